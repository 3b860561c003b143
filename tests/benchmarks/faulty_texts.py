"""Alignment and training with transcripts whose faults are planted, and so known."""

import json
import tempfile
from collections import Counter
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from material import system_of, untrained
from scale import measured

REMOVED, ADDED, SWAPPED = 0.10, 0.05, 0.10
NEAR_S = 0.2
_SMALL = "experiment=an4_fast"
_UNTUNED = "decoder.word_penalty=0 combine.prior_scale=1"
MODELS = {
    "AN4": _SMALL,
    "LibriSpeech": f"{_SMALL} corpus=mini_librispeech train_minutes=60 train.epochs=3 {_UNTUNED}",
}


class Line(NamedTuple):
    """A sentence of a faulty text. A foreign one has no `number` among those that were spoken."""

    words: tuple[str, ...]
    number: int | None


def chapters(utterances):
    """LibriSpeech's chapters, or else each speaker's utterances."""

    def chapter(utterance):
        return utterance.speaker, Path(utterance.audio.location).parent

    ordered = sorted(utterances, key=lambda u: (chapter(u), u.id))
    return [list(group) for _, group in groupby(ordered, chapter)]


def joined_audio(utterances):
    return np.concatenate([u.audio.read().samples for u in utterances])


def faulty_text(spoken, others, rng):
    lines = []
    for number, utterance in enumerate(spoken):
        if rng.random() < ADDED:
            lines.append(Line(others[rng.integers(len(others))].words, None))
        if rng.random() >= REMOVED:
            lines.append(Line(utterance.words, number))
    return lines


def words_of(lines):
    return [word for line in lines for word in line.words]


def by_line(transcript, lines):
    words = iter(transcript.words)
    return [[next(words) for _ in line.words] for line in lines]


def counted(spoken, true, lines, found):
    """`true` is the alignment with the text that was spoken, and `found` that with `lines`."""
    counts = Counter()
    true_words = by_line(true, spoken)

    def is_reported(words):
        start_s, end_s = words[0].start_s, words[-1].end_s
        least_s = min(NEAR_S, (end_s - start_s) / 2)
        return any(min(f.end_s, end_s) - max(f.start_s, start_s) > least_s for f in found.faults)

    for line, words in zip(lines, by_line(found, lines)):
        n_doubtful = sum(word.is_doubtful for word in words)
        if line.number is None:
            counts.update(faults=1, reported=2 * n_doubtful > len(words))
            continue
        counts.update(right=1, flagged=n_doubtful > 0 or is_reported(true_words[line.number]))
        for word, truth in zip(words, true_words[line.number]):
            moved_s = max(abs(word.start_s - truth.start_s), abs(word.end_s - truth.end_s))
            counts.update(words=1, near=moved_s <= NEAR_S)
    for number in set(range(len(spoken))) - {line.number for line in lines}:
        counts.update(faults=1, reported=is_reported(true_words[number]))
    return counts


def summary(counts):
    def share(part, whole):
        return f"{counts[part] / counts[whole]:.1%} of {counts[whole]:,}"

    return {
        f"Words that stay within {NEAR_S} s": share("near", "words"),
        "Faults reported": share("reported", "faults"),
        "Right sentences flagged": share("flagged", "right"),
    }


def _model_and_speech(name):
    system = system_of(*MODELS[name].split())
    words = system.training.words
    model = replace(system.recognizer(), letter_to_sound=words.letter_to_sound)
    test = system.data.corpus.test
    return model._with_added(words.spoken_in(test).entries, {}), test


def alignment():
    for name in MODELS:
        model, test = _model_and_speech(name)
        rng = np.random.default_rng(0)
        counts = Counter()
        for spoken in chapters(test):
            audio = joined_audio(spoken)
            lines = faulty_text(spoken, [u for u in test if u.speaker != spoken[0].speaker], rng)
            true, found = (model.align(audio, words_of(text)) for text in (spoken, lines))
            counts += counted(spoken, true, lines, found)
        yield {"Corpus": name, **summary(counts)}


def an_hour():
    model, test = _model_and_speech("LibriSpeech")
    ordered = [utterance for chapter in chapters(test) for utterance in chapter]
    n_spoken = np.searchsorted(np.cumsum([u.audio.info().duration_s for u in ordered]), 3600)
    spoken, others = ordered[:n_spoken], ordered[n_spoken:]
    costs = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        model.save(folder / "model")
        (folder / "data").mkdir()
        soundfile.write(folder / "data/hour.wav", joined_audio(spoken), 16000)
        for lines in (spoken, faulty_text(spoken, others, np.random.default_rng(0))):
            (folder / "data/hour.txt").write_text(" ".join(words_of(lines)))
            places = folder / "model", folder / "data", folder / "out"
            costs.append(measured("align", *places, "--overwrite"))
    (_, perfect_s, _), (_, faulty_s, peak) = costs
    yield {
        "Aligned": "An hour with faults",
        "CPU seconds": f"{faulty_s:.0f}",
        "Time, as a multiple of the true text's": f"{faulty_s / perfect_s:.2f}",
        "Peak GB": f"{peak:.2f}",
    }


def swapped_texts(utterances, rng):
    """By id: for a share of the utterances, the text of the next one that was drawn."""
    drawn = [utterances[k] for k in rng.permutation(len(utterances))]
    drawn = drawn[: round(SWAPPED * len(drawn))]
    pairs = zip(drawn, [*drawn[1:], drawn[0]])
    return {u.id: other.words for u, other in pairs if u.words != other.words}


def training(seed=0):
    system = untrained("corpus=an4")
    corpus = system.data.corpus
    wrong = swapped_texts(corpus.train, np.random.default_rng(seed))
    rows = [
        {
            "id": u.id,
            "audio": u.audio.location,
            "text": " ".join(wrong.get(u.id, u.words)),
            "speaker": u.speaker,
            "split": split,
        }
        for split, utterances in corpus.splits.items()
        for u in utterances
    ]
    lexicon = system.training.aligner.lexicon
    entries = (f"{word} {' '.join(each.phones)}\n" for word in lexicon for each in lexicon[word])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "list.jsonl").write_text("\n".join(map(json.dumps, rows)))
        (folder / "lexicon.txt").write_text("".join(entries))
        files = f"corpus.root={folder}/list.jsonl", f"lexicon.path={folder}/lexicon.txt"
        suspects = untrained("corpus=folder", *files).training.suspects().keys()
    n_right = len(corpus.train) - len(wrong)
    n_found = len(suspects & wrong.keys())
    yield {
        "Trained on": "AN4",
        "Swapped texts listed": f"{n_found / len(wrong):.1%} of {len(wrong)}",
        "Right ones listed": f"{len(suspects - wrong.keys()) / n_right:.1%} of {n_right}",
    }
