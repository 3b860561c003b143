"""Isolated words, made of connected speech."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from asr.audio.source import Audio, AudioSource
from asr.cache import Step, StepResults
from asr.corpus.model import Utterance
from asr.files import read_json, write_json
from asr.frontend import Condition
from asr.hmm.alignment import word_spans
from asr.steps.align.alignment import Align
from asr.text.segments import SILENCE, Segment
from asr.text.words import is_tag

_FADE_S = 0.005  # at each cut, so that it does not click


class _Cut(NamedTuple):
    """A word's place in its utterance, and the silence that is put before and after it."""

    word: str
    start_s: float
    end_s: float
    before_s: float
    after_s: float


@dataclass(frozen=True, eq=False)
class CutWords(Step[list[Utterance]]):
    """The step that makes an utterance of each word of a split.

    A word is put between the silences that begin and end its own recording.
    """

    kind = "corpus"
    activity = "cutting out words"

    alignments: Align

    def build(self, folder: Path, cache: StepResults) -> None:
        speech = self.alignments.features.speech
        alignments = cache.get(self.alignments)
        cuts = {}
        for number, utterance in enumerate(speech.utterances):
            audio = speech.audio(utterance, Condition())
            cuts[utterance.id] = list(_cuts(utterance, alignments[utterance.id], audio.duration_s))
            for place, cut in enumerate(cuts[utterance.id]):
                path = folder / f"{number}-{place}.wav"
                soundfile.write(path, _isolated(audio, cut), audio.rate, "FLOAT")
        write_json(folder / "cuts.json", cuts)

    def load(self, folder: Path) -> list[Utterance]:
        cuts = read_json(folder / "cuts.json")
        return [
            _utterance(whole, place, _Cut(*cut), folder / f"{number}-{place}.wav")
            for number, whole in enumerate(self.alignments.features.speech.utterances)
            for place, cut in enumerate(cuts[whole.id])
        ]


def _cuts(utterance: Utterance, alignment: np.ndarray, duration_s: float) -> Iterator[_Cut]:
    """The place of each word. There are none if the utterance could not be aligned."""
    spans = word_spans(alignment)
    if not spans or len(spans) != len(utterance.words):
        return
    before_s = spans[0][0]
    after_s = max(duration_s - spans[-1][1], 0.0)
    for word, (start_s, end_s) in zip(utterance.words, spans):
        if not is_tag(word):
            yield _Cut(word, start_s, end_s, before_s, after_s)


def _isolated(audio: Audio, cut: _Cut) -> np.ndarray:
    def faded(start_s: float, end_s: float) -> np.ndarray:
        piece = audio.samples[round(start_s * audio.rate) : round(end_s * audio.rate)]
        from_edge = np.minimum(np.arange(len(piece)), np.arange(len(piece))[::-1])
        return piece * np.minimum((from_edge + 1) / (_FADE_S * audio.rate), 1)

    before = faded(0, cut.before_s)
    after = faded(audio.duration_s - cut.after_s, audio.duration_s)
    return np.concatenate([before, faded(cut.start_s, cut.end_s), after])


def _utterance(whole: Utterance, place: int, cut: _Cut, path: Path) -> Utterance:
    """Any phone times that the corpus has move with the word."""
    shift_s = cut.before_s - cut.start_s
    end_s = cut.end_s + shift_s
    phones = tuple(
        Segment(label, max(start_s + shift_s, cut.before_s), min(phone_end_s + shift_s, end_s))
        for label, start_s, phone_end_s in whole.phones
        if cut.start_s <= (start_s + phone_end_s) / 2 < cut.end_s
    )
    before = Segment(SILENCE, 0.0, cut.before_s)
    after = Segment(SILENCE, end_s, end_s + cut.after_s)
    return replace(
        whole,
        id=f"{whole.id}-{place}",
        audio=AudioSource(str(path)),
        words=(cut.word,),
        phones=phones and (before, *phones, after),
        word_times=whole.word_times and (Segment(cut.word, cut.before_s, end_s),),
        vowels=(),
    )
