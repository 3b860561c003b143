"""Word and phone times for a known text, with the stretches where it is wrong."""

from collections.abc import Sequence
from dataclasses import replace

from asr.frontend import Frames
from asr.hmm.faults import align_around_faults, find_faults
from asr.language import Lexicon
from asr.recognizer.scorer import Scorer
from asr.recognizer.transcript import Transcript, Word, timed


def aligned(
    scorer: Scorer, frames: Frames, words: Sequence[str], lexicon: Lexicon
) -> Transcript | None:
    """Force-align words, and mark the text's faults.

    None if no word has a place, and the frames are too few for the text.
    """
    if not len(frames):
        return None
    topology = scorer.topology
    log_posteriors = scorer.log_posteriors_in_blocks(frames)
    scores = scorer.scores(log_posteriors)
    finding = find_faults(log_posteriors, frames.spans_s(), words, topology, lexicon)
    path, numbers = align_around_faults(scores, words, finding, topology, lexicon)
    if not numbers and topology.fewest_frames(words, lexicon) > len(frames):
        return None
    transcript = timed([path], scores, log_posteriors, topology, frames)
    placed = dict(zip(numbers, transcript.words, strict=True))
    for fault, stretch in finding.faults:
        middle_s = round((fault.start_s + fault.end_s) / 2, 5)
        for number in range(stretch.first_word, stretch.end_word):
            word = placed.get(number, Word(words[number], middle_s, middle_s, 0.0, ()))
            placed[number] = replace(word, is_doubtful=True)
    return replace(
        transcript,
        words=tuple(placed[number] for number in range(len(words))),
        n_best=((" ".join(words), path.score),),
        faults=tuple(fault for fault, _ in finding.faults),
    )
