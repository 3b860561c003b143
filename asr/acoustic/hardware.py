"""Where a network computes, and in what precision.

torch is imported only where it is used, since MLPs recognise in fp32 without it.
"""

import platform
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TypeVar

from llvmlite.binding import get_host_cpu_features
from pydantic import StringConstraints

from asr.errors import AsrError
from asr.parallel import map_in_parallel
from asr.settings import Keyed

if TYPE_CHECKING:
    import torch

T = TypeVar("T")
R = TypeVar("R")
Precision = Literal["auto", "fp32", "bf16"]
Device = Annotated[str, StringConstraints(pattern=r"^(cpu|cuda(:\d+)?)$")]

_X86 = "x86_64", "AMD64"


@dataclass(frozen=True)
class Hardware(Keyed):
    """A device and a precision. `auto` is bf16 where the device has instructions for it."""

    device: Device = "cpu"
    precision: Precision = "fp32"

    @property
    def key(self) -> str:
        """The device's type and the precision. Which GPU computes changes no result."""
        return f"{self.device.partition(':')[0]} {self.precision}"

    @property
    def is_gpu(self) -> bool:
        return self.device != "cpu"

    def resolved(self) -> "Hardware":
        """A copy with a definite precision. Call it in the process that will compute."""
        if self.is_gpu and (lack := self._lack()):
            raise AsrError(f"device={self.device}: {lack}")
        if self.precision != "auto":
            return self
        return Hardware(self.device, "bf16" if self._has_bf16() else "fp32")

    def or_cpu(self) -> "Hardware":
        """The hardware for using a trained network: this, or the CPU if no GPU is usable."""
        if not self.is_gpu:
            return self.resolved()
        choices = self, Hardware("cuda", self.precision)
        return next((each.resolved() for each in choices if not each._lack()), CPU)

    def _lack(self) -> str | None:
        from asr.acoustic.gpu import lack_of

        return lack_of(self.device)

    def _has_bf16(self) -> bool:
        if not self.is_gpu:
            return platform.machine() in _X86 and get_host_cpu_features().get("avx512bf16", False)
        import torch

        with torch.cuda.device(self.device):
            return torch.cuda.is_bf16_supported(including_emulation=False)

    @property
    def dtype(self) -> "torch.dtype":
        import torch

        return torch.bfloat16 if self.precision == "bf16" else torch.float32

    @property
    def model_name(self) -> str:
        """The model name of the GPU, or of the CPU."""
        if self.is_gpu:
            import torch

            return torch.cuda.get_device_name(self.device)
        info = Path("/proc/cpuinfo")
        lines = info.read_text().splitlines() if info.exists() else []
        names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
        return names[0] if names else platform.processor() or platform.machine()

    def each(self, function: Callable[[T], R], parts: Sequence[T]) -> list[R]:
        """Map a function over the parts of an update.

        Cores share the parts of an update. A GPU has one queue, which one thread feeds best.
        """
        return list(map(function, parts)) if self.is_gpu else map_in_parallel(function, parts)

    def autocast(self) -> AbstractContextManager[object]:
        """A context in which a module of fp32 weights computes in this precision."""
        import torch

        kind = torch.device(self.device).type
        return torch.autocast(kind, torch.bfloat16, enabled=self.precision == "bf16")


CPU = Hardware()


@contextmanager
def explaining_full_memory() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        import torch

        if not isinstance(error, torch.cuda.OutOfMemoryError):
            raise
        raise AsrError(
            "the GPU's memory is full. Lower train.batch_size or the network's size, set threads=1 "
            "so that one expert uses it at a time, or use device=cpu. Finished steps are kept."
        ) from error


def choose_repeatable_kernels() -> None:
    """Make cuDNN deterministic.

    cuDNN would otherwise pick its convolutions by timing them, and some add in any order.
    """
    import torch

    torch.backends.cudnn.deterministic = True
    torch.backends.cudnn.benchmark = False


@contextmanager
def without_denormals() -> Iterator[None]:
    """In this thread, take floats under 1e-38 as zero. CPUs are many times slower on them."""
    import torch

    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)
