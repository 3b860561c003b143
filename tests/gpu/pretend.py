"""A CUDA device that a machine without one can pretend to have.

Its tensors are ordinary ones with a tag on their storage. Operations pass the tag on, and refuse
what a real GPU refuses: mixed operands, `.numpy()`, and a recurrent layer's backward pass in eval
mode. The numbers are the CPU's. It cannot show real kernels, memory or speed, and as torch's
modes are per thread, it sees only the thread that entered it.
"""

from contextlib import ExitStack, contextmanager, nullcontext
from unittest.mock import patch

import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

NAME = "Pretend GPU"
_GPU = torch.device("cuda", 0)
_MOVES = torch.Tensor.to, torch.Tensor.cpu, torch.Tensor.cuda
_RECURRENT = torch.gru, torch.lstm, torch.rnn_tanh, torch.rnn_relu
_TRAIN_ARGUMENT = 6


def is_on_gpu(tensor):
    return getattr(tensor.untyped_storage(), "is_on_gpu", False)


def _tensors(values):
    return [value for value in tree_leaves(values) if isinstance(value, torch.Tensor)]


def _tag(values):
    for tensor in _tensors(values):
        tensor.untyped_storage().is_on_gpu = True
    return values


class Gpu:
    """`n_copies` counts those between host and GPU. With `is_full`, every copy to it fails."""

    def __init__(self):
        self.n_copies = 0
        self.is_full = False
        self.is_computing = False  # so what an operation makes for itself is on the GPU too
        self.is_moving = False

    def moved(self, tensor, to_gpu):
        if to_gpu and self.is_full:
            raise torch.cuda.OutOfMemoryError("CUDA out of memory")
        self.n_copies += 1
        with patch.object(self, "is_moving", True):
            copy = tensor.clone()
        return _tag(copy) if to_gpu else copy


class _Move(torch.autograd.Function):
    @staticmethod
    def forward(context, tensor, gpu, to_gpu):
        context.back = gpu, not to_gpu
        return gpu.moved(tensor, to_gpu)

    @staticmethod
    def backward(context, gradient):
        gpu, to_gpu = context.back
        return gpu.moved(gradient, to_gpu), None, None


class _Functions(TorchFunctionMode):
    def __init__(self, gpu):
        super().__init__()
        self._gpu = gpu

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs = dict(kwargs or {})
        if function in _MOVES:
            return self._move(function, *args, **kwargs)
        uses_gpu = any(map(is_on_gpu, _tensors((args, kwargs))))
        if uses_gpu and function == torch.Tensor.device.__get__:
            return _GPU
        if uses_gpu and function in (torch.Tensor.numpy, torch.Tensor.__array__):
            raise TypeError("can't convert cuda:0 device type tensor to numpy")
        if kwargs.get("device") and torch.device(kwargs["device"]).type == "cuda":
            made = function(*args, **kwargs | {"device": "cpu"})
            is_data = function in (torch.tensor, torch.as_tensor)
            return self._gpu.moved(made, to_gpu=True) if is_data else _tag(made)
        with patch.object(self._gpu, "is_computing", uses_gpu):
            result = function(*args, **kwargs)
        is_evaluating = uses_gpu and function in _RECURRENT and not args[_TRAIN_ARGUMENT]
        if is_evaluating and result[0].requires_grad:
            result[0].register_hook(_refuse_backward_in_eval_mode)
        return result

    def _move(self, function, tensor, *args, **kwargs):
        to_gpu = function is torch.Tensor.cuda
        if function is torch.Tensor.to:
            if args and isinstance(args[0], torch.Tensor):
                to_gpu, dtype = is_on_gpu(args[0]), args[0].dtype
            else:
                device, dtype, *_ = torch._C._nn._parse_to(*args, **kwargs)
                to_gpu = device.type == "cuda" if device else is_on_gpu(tensor)
            tensor = tensor.to(dtype or tensor.dtype)
        return tensor if to_gpu == is_on_gpu(tensor) else _Move.apply(tensor, self._gpu, to_gpu)


def _refuse_backward_in_eval_mode(gradient):
    raise RuntimeError("cudnn RNN backward can only be called in training mode")


class _Operations(TorchDispatchMode):
    """Below autograd, so it sees the backward pass too."""

    def __init__(self, gpu):
        super().__init__()
        self._gpu = gpu

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        with torch._C.DisableTorchFunction():
            return self._run(operation, args, kwargs or {})

    def _run(self, operation, args, kwargs):
        gpu = self._gpu
        result = operation(*args, **kwargs)
        operands = _tensors((args, kwargs))
        on_gpu = list(map(is_on_gpu, operands))
        if gpu.is_moving or operation is torch.ops.aten.lift_fresh.default:
            return result
        if operation is torch.ops.aten.copy_.default:
            gpu.n_copies += len(set(on_gpu)) - 1
            return result
        if not (any(on_gpu) or (gpu.is_computing and not operands)):
            return result
        on_host = [each for each in operands if each.dim() and not is_on_gpu(each)]
        if on_host and operation.overloadpacket is not torch.ops.aten.index:
            raise RuntimeError(f"{operation}: expected all tensors to be on the same device")
        gpu.n_copies += len(on_host) + (operation is torch.ops.aten._local_scalar_dense.default)
        return _tag(result)


@contextmanager
def pretending():
    """Within it, `cuda` is a device of this thread. Yields its `Gpu`."""
    gpu = Gpu()
    answers = {
        "is_available": lambda: True,
        "device_count": lambda: 1,
        "device": lambda device: nullcontext(),
        "get_device_name": lambda device: NAME,
        "get_device_capability": lambda device: (7, 5),
        "get_arch_list": lambda: ["sm_75", "sm_80"],
        "is_bf16_supported": lambda including_emulation=True: False,
        "manual_seed": lambda seed: None,  # the CPU's generator serves
        "get_rng_state": lambda device: torch.zeros(1),
        "set_rng_state": lambda state, device: None,
    }
    with ExitStack() as stack:
        stack.enter_context(patch.multiple(torch.cuda, **answers))
        stack.enter_context(_Operations(gpu))
        stack.enter_context(_Functions(gpu))
        yield gpu
