"""Where a network computes, and in what precision."""

import platform
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import torch
from pydantic import StringConstraints

from asr.errors import AsrError
from asr.parallel import map_in_parallel
from asr.settings import Keyed

T = TypeVar("T")
R = TypeVar("R")
Precision = Literal["auto", "fp32", "bf16"]
Device = Annotated[str, StringConstraints(pattern=r"^(cpu|cuda(:\d+)?)$")]

_ARCHITECTURE = re.compile(r"(?P<form>sm|compute)_(?P<major>\d+)(?P<minor>\d)(?P<suffix>[af]?)")
_CUDA_12_6 = (5, 0), (9, 0)  # the compute capabilities that torch's builds for it cover
_REINSTALL = (
    "pip install --force-reinstall {} torchaudio --index-url https://download.pytorch.org/whl/{}"
)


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
        if not torch.cuda.is_available():
            return (
                "torch finds no CUDA device here. Use device=cpu, or send the training to a GPU "
                "with hydra/launcher=submitit_slurm."
            )
        count = torch.cuda.device_count()
        if int(self.device.partition(":")[2] or 0) >= count:
            return f"this machine has only cuda:0 to cuda:{count - 1}. Use device=cuda."
        return _lack_of_kernels(self.device)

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
        """The model name of the GPU, or of the CPU."""
        if self.is_gpu:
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
        kind = torch.device(self.device).type
        return torch.autocast(kind, torch.bfloat16, enabled=self.precision == "bf16")


CPU = Hardware()


def _lack_of_kernels(device: str) -> str | None:
    """What to install, if this build of torch has no code for the GPU's architecture."""
    built = [found for name in torch.cuda.get_arch_list() if (found := _ARCHITECTURE.match(name))]
    if not built:  # as with ROCm, whose architectures have other names
        return None
    capability = torch.cuda.get_device_capability(device)
    if any(_runs_on(capability, code) for code in built):
        return None
    release = torch.__version__.partition("+")[0]
    if capability < _CUDA_12_6[0]:
        remedy = "No build that this package can use has any, so use device=cpu."
    elif capability <= _CUDA_12_6[1]:
        remedy = f"Install one that has: {_REINSTALL.format(f'torch=={release}', 'cu126')}"
    else:
        remedy = f"Install a newer one: {_REINSTALL.format('torch', 'cu130')}"
    return (
        f"{torch.cuda.get_device_name(device)} has compute capability "
        f"{capability[0]}.{capability[1]}, and this build of torch has no kernels for it, "
        f"only for {', '.join(code[0] for code in built)}. {remedy}"
    )


def _runs_on(capability: tuple[int, int], code: re.Match[str]) -> bool:
    """A binary runs on later GPUs of its major version, and PTX (`compute`) on any later one."""
    built_for = int(code["major"]), int(code["minor"])
    if code["suffix"] == "a":  # specific to one architecture
        return capability == built_for
    is_portable = code["form"] == "compute" and not code["suffix"]
    return capability >= built_for and (is_portable or capability[0] == built_for[0])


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
    """Make cuDNN deterministic.

    cuDNN would otherwise pick its convolutions by timing them, and some add in any order.
    """
    torch.backends.cudnn.deterministic = True
    torch.backends.cudnn.benchmark = False


@contextmanager
def without_denormals() -> Iterator[None]:
    """In this thread, take floats under 1e-38 as zero. CPUs are many times slower on them."""
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)
