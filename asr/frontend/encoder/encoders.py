"""The encoders of Whisper (Radford et al., 2023) and of wav2vec 2.0 (Baevski et al., 2020).

Each takes up to 30 s of audio, and gives the hidden states of some layers. Number 0 is the input of
the first layer, and N is the output of the Nth. Only Whisper's last has the final layer norm.
"""

import math
from collections.abc import Sequence
from copy import deepcopy
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from asr.errors import AsrError
from asr.frontend.encoder.loading import LOCAL, explaining_failure, loading, with_its_weights

WINDOW_S = 30
_OTHER_LAYOUTS = "sew-d", "speecht5"
_ONLY_FOR_TRAINING = "masked_spec_embed"


class Whisper:
    """Whisper's encoder, cut to the audio's length. Padding to 30 s would cost many times more."""

    first_centre_s = 0.0

    def __init__(self, encoder: Any, extractor: Any) -> None:
        self.module = encoder
        self.rate = extractor.sampling_rate
        self.hop = 2 * extractor.hop_length
        self._extractor = extractor

    def n_frames(self, n_samples: int) -> int:
        return n_samples // self.hop

    def __call__(self, samples: np.ndarray, layers: Sequence[int]) -> list[torch.Tensor]:
        encoder = self.module
        # It was trained on sentences. A word cut from its silence needs some before it, and
        # every recording needs some after it.
        n_leading = max(self.n_frames(self.rate) - self.n_frames(len(samples)), 0)
        samples = np.pad(samples, (n_leading * self.hop, 0))
        length = min(len(samples) + self.rate, WINDOW_S * self.rate)
        inputs = self._extractor(samples, sampling_rate=self.rate, max_length=length)
        mel = torch.from_numpy(np.asarray(inputs.input_features)).to(encoder.conv1.weight)
        x = functional.gelu(encoder.conv2(functional.gelu(encoder.conv1(mel)))).transpose(1, 2)
        states = [x + encoder.embed_positions.weight[: x.shape[1]]]
        for layer in encoder.layers[: max(layers)]:
            states.append(layer(states[-1], None))
        if max(layers) == len(encoder.layers):
            states[-1] = encoder.layer_norm(states[-1])
        return [states[number][0, n_leading : self.n_frames(len(samples))] for number in layers]


class Wav2Vec:
    """An encoder that reads the waveform through convolutions, as HuBERT, WavLM and XLS-R do."""

    def __init__(self, model: Any, extractor: Any, deepest: int) -> None:
        # Some versions of transformers normalise the last state. So a spare layer comes last.
        layers = model.encoder.layers
        spare = layers[deepest] if deepest < len(layers) else deepcopy(layers[-1])
        model.encoder.layers = torch.nn.ModuleList([*layers[:deepest], spare])
        self.module = model
        self.rate = extractor.sampling_rate
        pooling = getattr(model.config, "squeeze_factor", 1)  # SEW averages neighbouring frames
        strides = [*model.config.conv_stride, pooling]
        kernels = [*model.config.conv_kernel, pooling]
        self.hop = math.prod(strides)
        self._span = 1 + sum((k - 1) * math.prod(strides[:n]) for n, k in enumerate(kernels))
        self.first_centre_s = self._span / 2 / self.rate
        self._extractor = extractor

    def n_frames(self, n_samples: int) -> int:
        return max((n_samples - self._span) // self.hop + 1, 0)

    def __call__(self, samples: np.ndarray, layers: Sequence[int]) -> list[torch.Tensor]:
        inputs = np.asarray(self._extractor(samples, sampling_rate=self.rate).input_values)
        waveform = torch.from_numpy(inputs).to(next(self.module.parameters()))
        states = self.module(waveform, output_hidden_states=True).hidden_states
        return [states[number][0] for number in layers]


Encoder = Whisper | Wav2Vec


def load_encoder(folder: Path, deepest: int, device: str, precision: str, stamp: str) -> Encoder:
    """Load an encoder.

    Threads share one copy. `stamp` tells apart the weights that a folder has held.
    """
    with loading:
        return _loaded(folder, deepest, device, precision, stamp)


@lru_cache(maxsize=2)
def _loaded(folder: Path, deepest: int, device: str, precision: str, _stamp: str) -> Encoder:
    with explaining_failure(folder, "encoder") as transformers:
        config = transformers.AutoConfig.from_pretrained(folder, **LOCAL)
        _require_suitable(config, folder, deepest)
        extractor = transformers.AutoFeatureExtractor.from_pretrained(folder, **LOCAL)
        module = _module_of(config, folder).eval().requires_grad_(False).float()
        is_whisper = config.model_type == "whisper"
        encoder = Whisper(module, extractor) if is_whisper else Wav2Vec(module, extractor, deepest)
        _require_known_frame_rate(encoder, folder, deepest)
    encoder.module.to(device, torch.bfloat16 if precision == "bf16" else torch.float32)
    return encoder


def _module_of(config: Any, folder: Path) -> Any:
    from transformers import AutoModel
    from transformers.models.whisper.modeling_whisper import WhisperEncoder

    is_bare = config.architectures == ["WhisperEncoder"]
    has_decoder = config.model_type == "whisper" and not is_bare
    loader: Any = WhisperEncoder if is_bare else AutoModel
    prefix = "encoder." if has_decoder else ""

    def is_needed(weight: str) -> bool:
        return weight.startswith(prefix) and weight != _ONLY_FOR_TRAINING

    model = with_its_weights(loader, folder, "encoder", is_needed)
    return model.encoder if has_decoder else model


def _require_known_frame_rate(encoder: Encoder, folder: Path, deepest: int) -> None:
    """Encode a second of silence. If its frames are not those expected, their times are wrong."""
    expected = encoder.n_frames(encoder.rate)
    for states in encoder(np.zeros(encoder.rate, np.float32), range(deepest + 1)):
        if len(states) != expected:
            raise AsrError(
                f"{folder}: this encoder gives {len(states)} frames for a second of audio, where "
                f"its config.json implies {expected}, so their times are unknown. Use another."
            )


def _require_suitable(config: Any, folder: Path, deepest: int) -> None:
    is_like_wav2vec = hasattr(config, "conv_stride") and config.model_type not in _OTHER_LAYOUTS
    if config.model_type != "whisper" and not is_like_wav2vec:
        raise AsrError(
            f"{folder}: a {config.model_type} model is neither Whisper nor like wav2vec 2.0. "
            "Try features.model=openai/whisper-base."
        )
    if deepest > config.num_hidden_layers:
        raise AsrError(
            f"features.layers: this encoder has no layer {deepest}. "
            f"Use 0 to {config.num_hidden_layers}."
        )
