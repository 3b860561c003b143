"""Where a network computes, and in what precision."""

import platform
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import torch
from pydantic import StringConstraints

from asr.errors import AsrError
from asr.parallel import side_by_side
from asr.settings import Keyed

T = TypeVar("T")
R = TypeVar("R")
Precision = Literal["auto", "fp32", "bf16"]
Device = Annotated[str, StringConstraints(pattern=r"^(cpu|cuda(:\d+)?)$")]


@dataclass(frozen=True)
class Hardware(Keyed):
    """A device and a precision. `auto` is bf16 where the device has instructions for it."""

    device: Device = "cpu"
    precision: Precision = "fp32"

    @property
    def key(self) -> str:
        """Which card computes is no part of what it computes."""
        return f"{self.device.partition(':')[0]} {self.precision}"

    @property
    def is_gpu(self) -> bool:
        return self.device != "cpu"

    def resolved(self) -> "Hardware":
        """With a definite precision. Call it in the process that will compute."""
        if self.is_gpu and (lack := self._lack()):
            raise AsrError(f"device={self.device}: {lack}")
        if self.precision != "auto":
            return self
        return Hardware(self.device, "bf16" if self._has_bf16() else "fp32")

    def or_cpu(self) -> "Hardware":
        """For using a trained network, which a process with no card does on its processor."""
        if not self.is_gpu:
            return self.resolved()
        if not torch.cuda.is_available():
            return CPU
        return Hardware("cuda" if self._lack() else self.device, self.precision).resolved()

    def _lack(self) -> str | None:
        if not torch.cuda.is_available():
            return (
                "torch finds no CUDA device here. Use device=cpu, or send the training to a GPU "
                "with hydra/launcher=submitit_slurm."
            )
        count = torch.cuda.device_count()
        if int(self.device.partition(":")[2] or 0) >= count:
            return f"this machine has only cuda:0 to cuda:{count - 1}. Use device=cuda."
        return None

    def _has_bf16(self) -> bool:
        if not self.is_gpu:
            return getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
        with torch.cuda.device(self.device):
            return torch.cuda.is_bf16_supported(including_emulation=False)

    @property
    def dtype(self) -> torch.dtype:
        return torch.bfloat16 if self.precision == "bf16" else torch.float32

    @property
    def model_name(self) -> str:
        """That of the card, or of the processor."""
        if self.is_gpu:
            return torch.cuda.get_device_name(self.device)
        info = Path("/proc/cpuinfo")
        lines = info.read_text().splitlines() if info.exists() else []
        names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
        return names[0] if names else platform.processor() or platform.machine()

    def each(self, function: Callable[[T], R], parts: Sequence[T]) -> list[R]:
        """Cores share the parts of an update. A GPU has one queue, which one thread feeds best."""
        return list(map(function, parts)) if self.is_gpu else side_by_side(function, parts)

    def autocast(self) -> AbstractContextManager[object]:
        """Within it, a module of fp32 weights computes in this precision."""
        kind = torch.device(self.device).type
        return torch.autocast(kind, torch.bfloat16, enabled=self.precision == "bf16")


CPU = Hardware()


@contextmanager
def explaining_full_memory() -> Iterator[None]:
    try:
        yield
    except torch.cuda.OutOfMemoryError as error:
        raise AsrError(
            "the GPU's memory is full. Lower train.batch_size or the network's size, set threads=1 "
            "so that one expert uses it at a time, or use device=cpu. Finished steps are kept."
        ) from error


def choose_repeatable_kernels() -> None:
    """cuDNN would otherwise pick its convolutions by timing them, and some add in any order."""
    torch.backends.cudnn.deterministic = True
    torch.backends.cudnn.benchmark = False


@contextmanager
def without_denormals() -> Iterator[None]:
    """In this thread, take floats under 1e-38 as zero. Processors are many times slower on them."""
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)
