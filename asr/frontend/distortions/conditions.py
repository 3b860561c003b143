"""Test conditions, written as text: `clean`, `factory@12`, `telephone+white@20`, `shift:2`."""

import re
import zlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from asr.audio.source import Audio, AudioSource
from asr.corpus.model import Utterance, corpora_folder, existing
from asr.errors import AsrError
from asr.files import file_digest
from asr.frontend.distortions.channels import convolve, telephone_channel, tilted
from asr.frontend.distortions.noise import Noise, add_noise
from asr.frontend.distortions.parallel_corpus import ParallelCorpus

CLEAN = "clean"
_TELEPHONE = "simulated_telephone"
_NUMBER = r"-?\d{1,3}(?:\.\d+)?"
_STEEPEST_DB = 48  # an octave
_FORMS = (
    "clean, NOISE@SNR_DB, band:LOW_HZ-HIGH_HZ@SNR_DB, telephone, ir:FILE, corpus:FOLDER, "
    "tilt:DB, gain:DB, shift:MS, or several joined by +"
)


def shifted(audio: Audio, shift_ms: float) -> Audio:
    """Drop the first `shift_ms`, which moves every frame against the signal."""
    count = round(shift_ms * audio.rate / 1000)
    start_s = audio.start_s + count / audio.rate * audio.speed
    return replace(audio, samples=audio.samples[count:], start_s=start_s)


@dataclass(frozen=True)
class _Distortion:
    """One change to the audio: a noise, a channel, a gain, a shift or a second recording."""

    name: str
    note: str = ""
    noise: Noise | None = None
    response: tuple[str, str] | None = None  # path and digest
    amount: float = 0.0
    corpus: ParallelCorpus | None = None

    def __call__(self, audio: Audio, rng: np.random.Generator, training: bool) -> Audio:
        if self.noise:
            return add_noise(audio, self.noise, self.amount, rng, training)
        if self.response:
            return convolve(audio, *self.response)
        if self.name == _TELEPHONE:
            return telephone_channel(audio, rng)
        if self.name.startswith("tilt:"):
            return tilted(audio, self.amount)
        if self.name.startswith("gain:"):
            return replace(audio, samples=audio.samples * np.float32(10 ** (self.amount / 20)))
        return shifted(audio, self.amount)


@dataclass(frozen=True)
class Condition:
    """A series of distortions, in which speech is trained or tested.

    >>> import numpy as np
    >>> from asr.frontend import Audio, Condition
    >>> Condition.parse("telephone+white@20").name
    'simulated_telephone+white@20'
    >>> Condition.parse("gain:20")(Audio(np.array([0.05]), 8000), "an id").samples.tolist()
    [0.5]
    """

    distortions: tuple[_Distortion, ...] = ()

    @classmethod
    def parse(cls, text: str) -> "Condition":
        parts = (part for part in text.split("+") if part not in (CLEAN, "shift:0"))
        distortions = tuple(map(_parse, parts))
        if late := [each.name for each in distortions[1:] if each.corpus]:
            raise AsrError(
                f"the condition {text!r} is not valid: {late[0]} replaces the audio, "
                "so it must come first."
            )
        return cls(distortions)

    @property
    def name(self) -> str:
        """Says what was really used: `car@12` becomes `volvo@12` or `simulated_car@12`."""
        return "+".join(distortion.name for distortion in self.distortions) or CLEAN

    @property
    def notes(self) -> list[str]:
        return [distortion.note for distortion in self.distortions if distortion.note]

    @property
    def parallel_corpus(self) -> ParallelCorpus | None:
        return self.distortions[0].corpus if self.distortions else None

    @property
    def has_simulated_telephone(self) -> bool:
        return any(distortion.name == _TELEPHONE for distortion in self.distortions)

    def __call__(
        self,
        audio: Audio,
        utterance_id: str,
        training: bool = False,
        utterance: Utterance | None = None,
    ) -> Audio:
        """Distort the audio. Only the id seeds that, so every system and seed gets the same audio.

        With the `utterance`, a parallel corpus is searched by its path as well as by its id.
        """
        rng = np.random.default_rng([zlib.crc32(utterance_id.encode()), training])
        utterance = utterance or Utterance(utterance_id, AudioSource(utterance_id), ())
        for distortion in self.distortions:
            if distortion.corpus:
                audio = distortion.corpus.swap(audio, utterance)
            else:
                audio = distortion(audio, rng, training)
        return audio


def _parse(text: str) -> _Distortion:
    if text in ("telephone", _TELEPHONE):
        return _Distortion(_TELEPHONE, "The telephone channel is simulated.")
    if (match := re.fullmatch(rf"shift:({_NUMBER})", text)) and float(match[1]) >= 0:
        return _Distortion(text, amount=float(match[1]))
    if match := re.fullmatch(rf"gain:({_NUMBER})", text):
        return _Distortion(text, amount=float(match[1]))
    if (match := re.fullmatch(rf"tilt:({_NUMBER})", text)) and abs(float(match[1])) <= _STEEPEST_DB:
        note = f"{text} is a simulated microphone, whose response slopes by that many dB an octave."
        return _Distortion(text, note, amount=float(match[1]))
    if text.startswith("corpus:"):
        corpus = ParallelCorpus.named(text.removeprefix("corpus:"))
        name = corpus.folder.name
        note = f"corpus:{name} is each utterance as it was recorded in the corpus {name}."
        return _Distortion(f"corpus:{name}", note, corpus=corpus)
    if text.startswith("ir:"):
        named = corpora_folder() / "microphones" / f"{text[3:]}.wav"
        path = existing(Path(text[3:]).expanduser(), named)
        AudioSource(str(path)).info()
        note = f"ir:{path.stem} is a simulated channel: the impulse response {path.name}."
        return _Distortion(f"ir:{path.stem}", note, None, (str(path.resolve()), file_digest(path)))
    if match := re.fullmatch(rf"(.+)@({_NUMBER})", text):
        noise, snr_db = Noise.named(match[1]), float(match[2])
        note = f"{noise.name}@N is {noise.description}, N dB below the P.56 speech level."
        return _Distortion(f"{noise.name}@{snr_db:g}", note, noise, amount=snr_db)
    raise AsrError(f"the condition {text!r} is not valid. Valid: {_FORMS}")
