"""Convolutions over time and frequency, ahead of a network (Abdel-Hamid et al., 2014).

The same filters serve every band, so a formant that another speaker moves is still recognised.
"""

from collections.abc import Sequence

import torch
from torch import nn

from asr.errors import AsrError


class BandConvolutions(nn.Module):
    """Convolutional layers that map [batch, T, maps * bands] to [batch, T, width].

    Each stream, and each of a row's stacked frames, is one input map.
    """

    def __init__(self, n_inputs: int, bands: int, channels: Sequence[int], width: int) -> None:
        super().__init__()
        if n_inputs % bands:
            raise AsrError(f"network.bands={bands} does not divide the {n_inputs} feature columns.")
        self.bands = bands
        self.layers = nn.Sequential()
        n_maps = n_inputs // bands
        for number, count in enumerate(channels):
            span = 5 if number == 0 else 3
            stride = 2 if number % 2 == 0 else 1  # every other layer halves the bands
            layer = nn.Conv2d(n_maps, count, (3, span), (1, stride), padding=(1, span // 2))
            nn.init.kaiming_normal_(layer.weight)
            self.layers.extend([layer, nn.ReLU(inplace=True)])
            n_maps = count
            bands = -(-bands // stride)
        self.project = nn.Linear(n_maps * bands, width)

    def forward(self, frames: torch.Tensor) -> torch.Tensor:
        maps = frames.unflatten(2, (-1, self.bands)).transpose(1, 2)  # [batch, maps, T, bands]
        maps = self.layers(maps.contiguous(memory_format=torch.channels_last))
        return self.project(maps.permute(0, 2, 3, 1).flatten(2))
