"""The layers of a frozen pretrained encoder, as streams."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, NamedTuple, Self

import numpy as np
from annotated_types import MinLen

from asr.audio.source import Audio
from asr.digests.files import declared_sources
from asr.errors import AsrError
from asr.frontend.branches import Branch, Branches
from asr.frontend.encoder.encoder_files import ENCODER, encoder_files, encoder_folder, pinned_place
from asr.frontend.features.mel import Fbank, Mfcc
from asr.frontend.features.plp import Plp
from asr.frontend.features.spectrum import FULL_SCALE
from asr.frontend.frames import Frames
from asr.frontend.transforms.dynamics import Deltas
from asr.lazy import lazy
from asr.settings import Natural

if TYPE_CHECKING:
    from asr.frontend.encoder.encoders import Encoder

_OVERLAP_S = 4  # of two windows, each of which gives the half that is nearer to its middle
_LARGEST_HALF = float(np.finfo(np.float16).max)
_SPECTRAL = {"plp": Plp(hop_ms=10), "mfcc": Mfcc(), "fbank": Fbank()}


class Encoded(NamedTuple):
    """The concatenated layers [T, D] in half precision, with the time of the first and the hop."""

    values: np.ndarray
    first_centre_s: float
    hop_s: float


class Runtime(NamedTuple):
    """An encoder's device and precision, and the encodings that are stored, by `audio_key`."""

    device: str = "cpu"
    precision: str = "fp32"
    known: Mapping[str, Encoded] = {}


def audio_key(audio: Audio) -> str:
    return f"{hashlib.blake2b(audio.samples.tobytes(), digest_size=12).hexdigest()}@{audio.rate}"


@dataclass(frozen=True)
class Pretrained:
    """Features from an encoder: Whisper, or one like wav2vec 2.0.

    `model` is a folder, or a name on the Hugging Face Hub. Layer N is the stream `lN`.
    `beside` adds spectral features with their deltas, as one more stream of that name.
    `revision` is a branch, tag or commit on the Hub. A folder has none.
    """

    model: str = "openai/whisper-base"
    layers: Annotated[tuple[Natural, ...], MinLen(1)] = (4,)
    beside: Literal["plp", "mfcc", "fbank"] | None = None
    revision: str | None = None
    runtime: Runtime = field(default=Runtime(), init=False, compare=False, repr=False)

    hop_ms: ClassVar[float] = 20.0

    def __post_init__(self) -> None:
        if len(set(self.layers)) < len(self.layers):
            raise AsrError(f"features.layers={list(self.layers)} names a layer twice.")

    def sources(self) -> list[Path]:
        return encoder_files(self.model, self.revision)

    def pinned(self) -> Self:
        """A copy that names the same files from any folder, even if the Hub's model changes."""
        model, revision = pinned_place(ENCODER, self.model, self.revision)
        return replace(self, model=model, revision=revision)

    def on(self, runtime: Runtime) -> Self:
        copy = replace(self)
        object.__setattr__(copy, "runtime", runtime)  # no field, so it is in no key or saved model
        return copy

    def __getstate__(self) -> dict[str, object]:
        return {each.name: getattr(self, each.name) for each in fields(self) if each.init}

    def __call__(self, audio: Audio) -> Frames:
        if self.beside:
            if len(frames := self._with_spectra(audio)):
                return frames
            # Branches join no empty frames, so a second of silence tells the columns.
            silence = Audio(np.zeros(audio.rate, np.float32), audio.rate)
            return self._with_spectra(silence).select(slice(0))
        known = self.runtime.known.get(audio_key(audio))
        values, first_centre_s, hop_s = known or self.encode(audio)
        times_s = first_centre_s + hop_s * np.arange(len(values))
        by_layer = np.arange(values.shape[1]).reshape(len(self.layers), -1).tolist()
        streams = {f"l{layer}": tuple(columns) for layer, columns in zip(self.layers, by_layer)}
        return Frames(
            values.astype(np.float32), times_s, _log_energy(audio, times_s, hop_s), streams
        )

    @lazy
    def _with_spectra(self) -> Branches:
        assert self.beside
        layers = Branch("layers", (replace(self, beside=None).on(self.runtime),))
        return Branches((layers, Branch(self.beside, (_SPECTRAL[self.beside], Deltas()))))

    @lazy
    def _encoder(self) -> "Encoder":
        from asr.frontend.encoder.encoders import load_encoder  # it imports torch

        device, precision, _ = self.runtime
        stamp = str(declared_sources(self))
        folder = encoder_folder(self.model, self.revision)
        return load_encoder(folder, max(self.layers), device, precision, stamp)

    def encode(self, audio: Audio) -> Encoded:
        """Audio of any length, in overlapping windows."""
        import torch

        from asr.frontend.encoder.encoders import WINDOW_S

        encoder = self._encoder
        samples = audio.resampled(encoder.rate).samples
        window = WINDOW_S * encoder.rate
        margin = _OVERLAP_S * encoder.rate // encoder.hop // 2  # in frames
        step = window // encoder.hop - 2 * margin
        blocks = [np.zeros((0, len(self.layers) * encoder.module.config.hidden_size), np.float16)]
        for first in range(0, encoder.n_frames(len(samples)), step):
            chunk = samples[first * encoder.hop :][:window]
            with torch.no_grad():
                states = torch.hstack(encoder(chunk, self.layers)).float()
            states = states.clamp(-_LARGEST_HALF, _LARGEST_HALF).half().cpu()
            is_last = first * encoder.hop + window >= len(samples)
            blocks.append(
                states[margin if first else 0 : None if is_last else margin + step].numpy()
            )
            if is_last:
                break
        return Encoded(np.concatenate(blocks), encoder.first_centre_s, encoder.hop / encoder.rate)


def _log_energy(audio: Audio, times_s: np.ndarray, hop_s: float) -> np.ndarray:
    """The log energy of the samples within a hop of each time. It is 0 where they are all zero."""
    totals = np.r_[0, np.cumsum(np.square(audio.samples * FULL_SCALE, dtype=np.float64))]
    starts, ends = (
        np.round((times_s + side * hop_s) * audio.rate).astype(int).clip(0, len(audio.samples))
        for side in (-1, 1)
    )
    return np.log(np.maximum(totals[ends] - totals[starts], 1))
