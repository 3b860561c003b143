"""An expert whose network is any torch module that maps a run of frames to a run of logits."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import torch

from asr.acoustic.hardware import CPU, Hardware, explaining_full_memory
from asr.acoustic.protocols import ASSUMED_REACH, Network
from asr.acoustic.standardising import Standardising, saved_inputs
from asr.errors import AsrError
from asr.lazy import lazy

_WEIGHTS = "weights."
_generator_lock = threading.Lock()


@contextmanager
def seeded_torch(seed: int, device: str = "cpu") -> Iterator[None]:
    """Seed torch within a block.

    Modules draw on torch's one global generator, so threads take turns with it.
    """
    gpus = [] if device == "cpu" else [torch.device(device)]
    with _generator_lock, torch.random.fork_rng(gpus):
        torch.default_generator.manual_seed(seed)
        for gpu in gpus:
            with torch.cuda.device(gpu):
                torch.cuda.manual_seed(seed)
        yield


def generator_states(device: str) -> list[torch.Tensor]:
    on_gpu = [] if device == "cpu" else [torch.cuda.get_rng_state(device)]
    return [torch.get_rng_state(), *on_gpu]


def new_module(network: Network, n_inputs: int, n_outputs: int, seed: int) -> torch.nn.Module:
    """Build the network, and check that it gives one row of logits for each frame."""
    name = type(network).__name__
    frames = torch.zeros(2, 7, n_inputs)
    with seeded_torch(seed), torch.no_grad():
        module = network.build(n_inputs, n_outputs)
        if not isinstance(module, torch.nn.Module):
            raise AsrError(f"{name}.build must return a torch.nn.Module.")
        logits = module.eval()(frames)  # this also gives lazy layers their weights
    if not isinstance(logits, torch.Tensor) or logits.shape != (2, 7, n_outputs):
        found = list(logits.shape) if isinstance(logits, torch.Tensor) else type(logits).__name__
        raise AsrError(
            f"the network {name} must map frames {list(frames.shape)} to logits "
            f"{[2, 7, n_outputs]}, but it gave {found}."
        )
    return module


def weights_of(module: torch.nn.Module) -> dict[str, np.ndarray]:
    return {
        name: value.detach().cpu().numpy().copy() for name, value in module.state_dict().items()
    }


@dataclass(frozen=True, eq=False)
class NetworkExpert(Standardising):
    """An expert with any `network`, given `columns` standardised by `mean` and `scale`."""

    columns: np.ndarray
    mean: np.ndarray
    scale: np.ndarray
    network: Network
    n_outputs: int
    weights: dict[str, np.ndarray]
    hardware: Hardware = CPU

    reach = ASSUMED_REACH

    def arrays(self) -> dict[str, np.ndarray]:
        weights = {_WEIGHTS + name: value for name, value in self.weights.items()}
        return self.input_arrays() | weights | {"n_outputs": np.array([self.n_outputs])}

    @classmethod
    def from_arrays(
        cls, arrays: dict[str, np.ndarray], network: Network, hardware: Hardware
    ) -> "NetworkExpert":
        weights = {
            name.removeprefix(_WEIGHTS): value
            for name, value in arrays.items()
            if name.startswith(_WEIGHTS)
        }
        n_outputs = int(arrays["n_outputs"][0])
        n_saved = sum(value.size for value in weights.values())
        if max(getattr(network, "fewest_weights", 0), n_outputs) > n_saved:
            raise AsrError(
                f"the {n_saved:,} saved weights do not fit the network {type(network).__name__}, "
                "which is described as far larger. Copy the model again."
            )
        columns, mean, scale = saved_inputs(arrays).values()
        expert = cls(columns, mean, scale, network, n_outputs, weights, hardware)
        _ = expert.module  # weights that no longer fit their network are refused now
        return expert

    def with_weights(self, weights: dict[str, np.ndarray]) -> "NetworkExpert":
        return replace(self, weights=weights)

    def on(self, hardware: Hardware) -> "NetworkExpert":
        return replace(self, hardware=hardware)

    def make_module(self) -> torch.nn.Module:
        """A new module that holds these weights."""
        module = new_module(self.network, len(self.columns), self.n_outputs, seed=0)
        try:
            module.load_state_dict({k: torch.tensor(v) for k, v in self.weights.items()})
        except RuntimeError as error:
            raise AsrError(
                f"the saved weights do not fit the network {type(self.network).__name__}. "
                f"Has its code changed since training? {' '.join(str(error).split())[:300]}"
            ) from error
        return module.to(self.hardware.device)

    @lazy
    def module(self) -> torch.nn.Module:
        """The trained module, which only computes."""
        module = self.make_module().requires_grad_(False)
        for layer in module.modules():
            # Adaptation passes gradients through it, which cuDNN allows only in training mode.
            if isinstance(layer, torch.nn.RNNBase):
                layer.dropout = 0.0
                layer.training = True
        return module

    def logits(self, frames: torch.Tensor) -> torch.Tensor:
        """Logits from standardised frames [batch, T, columns]; gradients pass to them."""
        with self.hardware.autocast():
            return self.module(frames).float()

    chunk_logits = logits

    @explaining_full_memory()
    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Log posteriors [T, outputs] of one utterance's features [T, D]."""
        if not len(values):
            return np.zeros((0, self.n_outputs), np.float32)
        frames = torch.from_numpy(np.ascontiguousarray(self.standardised(values), np.float32))
        with torch.no_grad():
            logits = self.logits(frames[None].to(self.hardware.device))[0]
        return logits.log_softmax(1).cpu().numpy()
