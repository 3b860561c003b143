"""Whether torch can compute on a GPU, and what to do if it cannot."""

import re

import torch

_ARCHITECTURE = re.compile(r"(?P<form>sm|compute)_(?P<major>\d+)(?P<minor>\d)(?P<suffix>[af]?)")
_CUDA_12_6 = (5, 0), (9, 0)  # the compute capabilities that torch's builds for it cover
_REINSTALL = (
    "pip install --force-reinstall {} torchaudio --index-url https://download.pytorch.org/whl/{}"
)


def lack_of(device: str) -> str | None:
    """Why the device cannot be used, or None if it can."""
    if not torch.cuda.is_available():
        return (
            "torch finds no CUDA device here. Use device=cpu, or send the training to a GPU "
            "with hydra/launcher=submitit_slurm."
        )
    count = torch.cuda.device_count()
    if int(device.partition(":")[2] or 0) >= count:
        return f"this machine has only cuda:0 to cuda:{count - 1}. Use device=cuda."
    return _lack_of_kernels(device)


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
