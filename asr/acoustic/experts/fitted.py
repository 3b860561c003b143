"""An expert whose model trains itself, as Gaussian mixtures do."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, is_dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from asr.acoustic.hardware import CPU, Hardware
from asr.acoustic.protocols import ASSUMED_REACH, Arrays, Estimator, Examples, FrameClassifier
from asr.acoustic.standardising import Standardising, saved_inputs, standardiser
from asr.errors import AsrError

if TYPE_CHECKING:
    import torch

LEAST_LOG_POSTERIOR = -1e4  # stands for log 0, so that some path always survives
_MODEL = "model."


@dataclass(frozen=True, eq=False)
class FittedExpert(Standardising):
    """An expert whose model was fitted by its own method.

    `columns` of the features are standardised by `mean` and `scale`, and given to `model`.
    """

    columns: np.ndarray
    mean: np.ndarray
    scale: np.ndarray
    network: Estimator
    n_outputs: int
    model: FrameClassifier
    hardware: Hardware = CPU

    reach = ASSUMED_REACH

    def arrays(self) -> Arrays:
        own = {_MODEL + name: np.asarray(array) for name, array in self.model.arrays().items()}
        return self.input_arrays() | own | {"n_outputs": np.array([self.n_outputs])}

    @classmethod
    def from_arrays(cls, arrays: Arrays, network: Estimator, hardware: Hardware) -> "FittedExpert":
        own = {k.removeprefix(_MODEL): array for k, array in arrays.items() if k.startswith(_MODEL)}
        model = _checked(network.from_arrays(own), network, "from_arrays")
        columns, mean, scale = saved_inputs(arrays).values()
        return cls(columns, mean, scale, network, int(arrays["n_outputs"][0]), model, hardware)

    def on(self, hardware: Hardware) -> "FittedExpert":
        return replace(self, hardware=hardware)

    def chunk_logits(self, frames: "torch.Tensor") -> "torch.Tensor":
        if not hasattr(self.model, "logits"):
            raise AsrError(
                f"adaptation passes gradients through each expert, so {type(self.model).__name__} "
                "needs a method logits(frames) in torch. Add one, or use adapt=none."
            )
        return self.model.logits(frames.cpu())

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Log posteriors [T, outputs] of one utterance's features [T, D]."""
        shape = len(values), self.n_outputs
        if not len(values):
            return np.zeros(shape, np.float32)
        frames = self.standardised(values)
        log_posteriors = np.asarray(self.model(frames), np.float32)
        if log_posteriors.shape != shape or not log_posteriors.max() < np.inf:
            raise AsrError(
                f"{type(self.model).__name__} must map frames {list(frames.shape)} to log "
                f"posteriors {list(shape)}, with no NaN. It gave {list(log_posteriors.shape)}."
            )
        return np.maximum(log_posteriors, LEAST_LOG_POSTERIOR)


def fit_expert(
    estimator: Estimator,
    train: Examples,
    columns: Sequence[int],
    n_outputs: int,
    hardware: Hardware = CPU,
    seed: int = 0,
) -> FittedExpert:
    """Fit an expert by the estimator's own method.

    The estimator sees only the expert's `columns`, standardised. If it has a field named `seed`,
    this `seed` is added to that.

    >>> import numpy as np
    >>> from asr.acoustic import Gmm, fit_expert
    >>> labels = np.arange(200) % 2
    >>> values = np.random.default_rng(0).normal(10 * labels)[:, None]
    >>> expert = fit_expert(Gmm(gaussians=1), [(values, labels)], columns=[0], n_outputs=2)
    >>> expert(np.array([[9.0], [1.0]])).argmax(axis=1).tolist()
    [1, 0]
    """
    estimator = _reseeded(estimator, seed)
    chosen = np.array(columns)
    mean, scale = standardiser(train, columns)
    examples = _Mapped(train, lambda values: (values[:, chosen] - mean) * scale)
    model = _checked(estimator.fit(examples, n_outputs), estimator, "fit")
    return FittedExpert(chosen, mean, scale, estimator, n_outputs, model, hardware)


def _reseeded(estimator: Any, seed: int) -> Estimator:
    if is_dataclass(type(estimator)) and hasattr(estimator, "seed"):
        return replace(estimator, seed=estimator.seed + seed)
    return estimator


class _Mapped(Sequence[tuple[np.ndarray, np.ndarray]]):
    """Examples whose features are changed as each is read, so that none need stay in memory."""

    def __init__(self, examples: Examples, change: Callable[[np.ndarray], np.ndarray]) -> None:
        self._examples = examples
        self._change = change

    def __len__(self) -> int:
        return len(self._examples)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[k] for k in range(len(self))[index]]
        values, labels = self._examples[index]
        return self._change(values), labels


def _checked(model: Any, estimator: Estimator, method: str) -> FrameClassifier:
    if not isinstance(model, FrameClassifier):
        raise AsrError(
            f"{type(estimator).__name__}.{method} must return a model that has __call__(frames) "
            f"and arrays(), not {type(model).__name__}."
        )
    return model
