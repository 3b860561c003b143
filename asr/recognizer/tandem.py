"""Tandem features (Hermansky, Ellis and Sharma, 2000)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np

from asr.audio.source import Audio
from asr.errors import AsrError
from asr.frontend import Fbank, Frames
from asr.frontend.features.spectrum import HopMs
from asr.recognizer.embedded import EmbeddedModel
from asr.recognizer.storage import load_parts, model_folder_in
from asr.settings import Count

_LEAST_POSTERIOR = 1e-10  # below this, a log posterior's swings would rule the KLT and say nothing
_LEARNED = {"learned": True}  # so that it is no key of the config


@dataclass(frozen=True, eq=False)
class Tandem:
    """A trained model's log posteriors, decorrelated by a Karhunen-Loève transform (KLT).

    `model` is a model's folder, or that of its run. Only `fit` opens it, and keeps a copy, so a
    fitted stage needs no other file. `trust` lets `fit` import the model's own classes.
    The posteriors are summed into `units`, and interpolated to a frame every `hop_ms`.
    """

    model: str | None = None
    units: Literal["phones", "states"] = "phones"
    components: Count | None = None
    hop_ms: HopMs = 10.0
    trust: bool = False
    embedded: Any = field(default=None, repr=False, metadata=_LEARNED)
    mean: np.ndarray | None = field(default=None, repr=False, metadata=_LEARNED)
    axes: np.ndarray | None = field(default=None, repr=False, metadata=_LEARNED)

    is_long_term: ClassVar[bool] = True

    def sources(self) -> list[Path]:
        if self.embedded:
            return []
        return [self._folder() / name for name in ("model.json", "weights.safetensors")]

    def fit(self, examples: Sequence[Audio]) -> Self:
        if self.embedded:
            return self
        opened = replace(self, embedded=self._opened())
        each = (opened.log_posteriors([audio])[0] for audio in examples)
        mean, axes = klt(frames.values[frames.log_energy != 0] for frames in each)
        if (self.components or 0) > len(mean):
            raise AsrError(
                f"features.components={self.components} is not valid: the model has only "
                f"{len(mean)} {self.units}."
            )
        return replace(opened, mean=mean, axes=axes[:, : self.components])

    def __call__(self, audio: Audio) -> Frames:
        return self.together([audio])[0]

    def together(self, utterances: Sequence[Audio]) -> list[Frames]:
        if self.mean is None or self.axes is None:
            raise AsrError("Tandem has no transform yet: call fit first")
        return [
            replace(frames, values=((frames.values - self.mean) @ self.axes).astype(np.float32))
            for frames in self.log_posteriors(utterances)
        ]

    def log_posteriors(self, utterances: Sequence[Audio]) -> list[Frames]:
        """The units' log posteriors on the usual frame centres, whatever the model's frames are."""
        found = []
        for audio, outputs in zip(utterances, self.embedded.log_posteriors(utterances)):
            usual = Fbank(hop_ms=self.hop_ms)(audio)  # for its times and energies
            values = interpolated(self._pooled(outputs.values), outputs.times_s, usual.times_s)
            found.append(replace(usual, values=values))
        return found

    def _pooled(self, log_posteriors: np.ndarray) -> np.ndarray:
        topology = self.embedded.topology
        if self.units == "phones":
            posteriors = topology.to_phones(log_posteriors)
        else:
            posteriors = np.exp(topology.to_states(log_posteriors))
            posteriors /= posteriors.sum(axis=1, keepdims=True)  # a rule's output need not sum to 1
        return np.log(posteriors + _LEAST_POSTERIOR)

    def _opened(self) -> EmbeddedModel:
        folder = self._folder()
        try:
            return EmbeddedModel.of(load_parts(folder, self.trust, "cpu", "fp32"))
        except AsrError as error:  # a run has a key where the other commands have a flag
            message = str(error).replace("--trust (trust=True)", "features.trust=true")
            raise AsrError(message) from error

    def _folder(self) -> Path:
        if not self.model:
            raise AsrError("features=tandem needs a trained model, as in features.model=RUN/model.")
        folder = model_folder_in(Path(self.model).expanduser())
        if (folder / "model.json").is_file():
            return folder
        raise AsrError(
            f"features.model={self.model}: no model.json there. Give the model/ folder of a run."
        )


def klt(utterances: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The mean [D] of all the rows, and their covariance's eigenvectors [D, D], largest first."""
    count, sums, products = 0, np.zeros(1), np.zeros(1)
    for values in utterances:
        rows = values.astype(np.float64)
        count += len(rows)
        sums = sums + rows.sum(axis=0)
        products = products + rows.T @ rows
    if not count:
        raise AsrError("the training audio is all silent, or shorter than one window.")
    mean = sums / count
    _, axes = np.linalg.eigh(products / count - np.outer(mean, mean))
    return mean, axes[:, ::-1].copy()


def interpolated(values: np.ndarray, times_s: np.ndarray, wanted_s: np.ndarray) -> np.ndarray:
    """Rows [T, D] at other times. With no rows to go by, they are 0."""
    if not len(values):
        return np.zeros((len(wanted_s), values.shape[1]))
    return np.column_stack([np.interp(wanted_s, times_s, column) for column in values.T])
