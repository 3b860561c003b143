"""`asr check`: every problem in a corpus, lexicon and language model, without training."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from asr.cache import Cache
from asr.errors import AsrError, with_counts
from asr.experiment.config import Config
from asr.experiment.language import Language
from asr.experiment.summary import describe_corpus, describe_lexicon
from asr.frontend.frames import frame_centres_s
from asr.hmm import Topology
from asr.notes import is_warning, kind_of, warning
from asr.parallel import parallel_map
from asr.steps.audio_survey import survey
from asr.steps.data import Data
from asr.steps.lexicon import Words
from asr.steps.texts import Texts


@dataclass(frozen=True)
class Checked:
    """What a check found: the problems that stop a run, and the notes that do not.

    With `suits_sentences`, the corpus is running text and the settings have no language model.
    """

    problems: list[str]
    notes: list[str]
    suits_sentences: bool = False


def check(config: Config, cache: Cache) -> Checked:
    given = config.corpus, config.sample_rate, config.encoding
    data = Data(*given, cache, config.case, config.max_sample_rate)
    suits_sentences = False
    notes = list(describe_corpus(data))
    # The other warnings are above already, or come below as problems with their places.
    notes += [note for note in data.notes if not is_warning(note) or kind_of(note) == "bandwidth"]
    audio = _check_audio(data)
    notes += audio.notes
    problems = [*data.problems, *_corpus_problems(data), *audio.problems]
    try:
        words = Words(data.corpus, config.lexicon, config.encoding, cache, config.case)
        notes += describe_lexicon(words)
        problems += [*words.problems, *_too_long(data, words, config)]
        unknown = words.unknown(data.utterances)
        try:
            if config.decoder.grammar != "phone_loop":
                own_lm = data.corpus.language_model
                language = Language(words, config.lm, config.encoding, own_lm=own_lm)
                notes += [*language.notes, *_outside_vocabulary(data, language)]
                suits_sentences = bool(language.warnings)
                unknown = Counter({w: n for w, n in unknown.items() if w not in language.guessed})
                cache.build(
                    [language.lm_step(lambda: Texts.numbered(words.sentences))]
                )  # this reads an ARPA file whole
        finally:
            problems += _unknown_words(data, unknown)
    except AsrError as error:
        problems.append(str(error))
    return Checked(list(dict.fromkeys(problems)), list(dict.fromkeys(notes)), suits_sentences)


def _corpus_problems(data: Data) -> Iterator[str]:
    for u in data.utterances:
        if not u.words:
            yield f"{u.origin}: {u.id} has empty text."
    if not data.corpus.shares_speakers:
        for u in data.shared_speakers():
            yield f"{u.origin}: the speaker {u.speaker} is in both train and test."


def _check_audio(data: Data) -> Checked:
    """Decode everything, which finds damage past a header, and copies saved in another format."""
    problems = []
    notes: list[str] = []
    trained: dict[bytes, str] = {}
    for split, listed in data.corpus.splits.items():
        readable = [u for u in listed if u.id in data.info]
        surveys = parallel_map(survey, readable, f"checking {split} audio")
        for u, found in zip(readable, surveys, strict=True):
            problems += found.problems
            notes += map(warning, found.warnings)
            if found.digest is None:
                continue
            if split != "test":
                trained.setdefault(found.digest, u.id)
            elif copied := trained.get(found.digest):
                problems.append(f"{u.origin}: {u.id} has the same audio as {copied} in training.")
    return Checked(problems, notes)


def _unknown_words(data: Data, unknown: Counter[str]) -> Iterator[str]:
    first_origins = {word: u.origin for u in reversed(data.utterances) for word in u.words}
    for word, count in unknown.most_common():
        yield f"{first_origins[word]}: unknown word {word} ({count} in all). Add it to the lexicon."


def _too_long(data: Data, words: Words, config: Config) -> Iterator[str]:
    topology = Topology.monophone(words.phones, config.hmm)
    lexicon = words.spoken_in(data.utterances).entries
    shift_ms = config.frame_shift_ms
    for u in (u for u in data.utterances if u.id in data.info):
        needed = topology.fewest_frames([word for word in u.words if word in lexicon], lexicon)
        duration_s = data.info[u.id].duration_s
        if needed > len(frame_centres_s(duration_s, shift_ms)):
            yield (
                f"{u.origin}: the text of {u.id} is too long for its audio: it needs "
                f"{needed * shift_ms / 1000:.2f} s and has {duration_s:.2f} s."
            )


def _outside_vocabulary(data: Data, language: Language) -> Iterator[str]:
    known = set(language.vocabulary)
    spoken = (word for u in data.corpus.test for word in u.words)
    outside = Counter(word for word in spoken if not known.issuperset(language.units([word])))
    if outside:
        yield f"Test words outside the vocabulary are errors: {with_counts(outside, 50)}."
