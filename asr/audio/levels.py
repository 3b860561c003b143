"""What a recording's levels show: clipping, near silence, cancelling channels, a wrong scale."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from asr.audio.findings import CLIPPED, NEARLY_SILENT, RESCALED, SILENT, Finding

_NEARLY_SILENT_DB = -50
_CLIPPED_SHARE = 0.001  # of a channel's samples, in flat tops at its highest or lowest value
_LEAST_FLAT_SAMPLES = 20  # a short, coarsely quantised recording has a few by chance
_OVERLOADED_SHARE = 0.01  # of its samples, at full scale; lossy coding leaves no tops flat
_FULL = 0.99
_MOST_OVERSHOOT = 1.5  # floats that go higher were never held to full scale
_LEAST_CLIPPED_SWING = 0.05  # below it, coarse quantisation alone makes flat tops
_CANCELLED_SHARE = 0.25  # of the power that a mix of unrelated channels would have
_MOST_UNIT_PEAK = 16


class _Channel:
    """The running level statistics of one channel."""

    def __init__(self) -> None:
        self.highest = -np.inf
        self.lowest = np.inf
        self.power = 0.0  # summed over the samples
        self._count = 0
        self._flat_at: Counter[float] = Counter()
        self._at_full_scale = 0

    def add(self, samples: np.ndarray) -> None:
        highest = float(samples.max())
        lowest = float(samples.min())
        self.highest = max(self.highest, highest)
        self.lowest = min(self.lowest, lowest)
        self._count += len(samples)
        for extreme in {highest, lowest} - {0.0}:
            is_at = samples == extreme
            self._flat_at[extreme] += int(np.count_nonzero(is_at[:-2] & is_at[1:-1] & is_at[2:]))
        if max(highest, -lowest) >= _FULL:
            self._at_full_scale += int(np.count_nonzero(np.abs(samples) >= _FULL))

    @property
    def peak(self) -> float:
        return max(self.highest, -self.lowest, 0.0)

    @property
    def swing(self) -> float:
        """The peak, whatever the offset."""
        return max(self.highest - self.lowest, 0.0) / 2

    def clipped_share(self, full_scale: float) -> float:
        """0 unless there is enough clipping to matter."""
        if self.swing < _LEAST_CLIPPED_SWING * full_scale:
            return 0.0
        overloaded = self._at_full_scale / self._count
        if overloaded > _OVERLOADED_SHARE and self.peak < _MOST_OVERSHOOT:
            return overloaded
        n_flat = self._flat_at[self.highest] + self._flat_at[self.lowest]
        if n_flat < max(_CLIPPED_SHARE * self._count, _LEAST_FLAT_SAMPLES):
            return 0.0
        return n_flat / self._count


class LevelMeter:
    """A meter of a recording's levels.

    Takes the channels that are used, block by block, with their mix.
    """

    def __init__(self, n_channels: int) -> None:
        self._channels = [_Channel() for _ in range(n_channels)]
        self._mix_power = 0.0

    def add(self, block: np.ndarray, mix: np.ndarray) -> None:
        """Measure a `block` [samples, channels] and its mix."""
        is_mixed = len(self._channels) > 1
        for channel, samples in zip(self._channels, np.ascontiguousarray(block.T)):
            channel.add(samples)
            if is_mixed:
                channel.power += _summed_power(samples)
        if is_mixed:
            self._mix_power += _summed_power(mix)

    def channel_to_use_alone(self) -> int | None:
        """The loudest, if the channels cancel in their mix."""
        powers = [channel.power for channel in self._channels]
        if_unrelated = sum(powers) / len(powers) ** 2
        if self._mix_power < _CANCELLED_SHARE * if_unrelated:
            return int(np.argmax(powers))
        return None

    @property
    def _peak(self) -> float:
        return max(channel.peak for channel in self._channels)

    @property
    def _bits(self) -> int:
        return 16 if self._peak <= 2**16 else 32

    @property
    def full_scale(self) -> float:
        """1, unless these floats hold the values of integer samples."""
        return 1.0 if self._peak <= _MOST_UNIT_PEAK else 2.0 ** (self._bits - 1)

    def findings(self) -> Iterator[Finding]:
        if self.full_scale != 1:
            text = f"floats reach {self._peak:.0f}, so they are read on the {self._bits}-bit scale."
            yield Finding(RESCALED, text)
        swing = max(channel.swing for channel in self._channels) / self.full_scale
        if not swing:
            yield Finding(SILENT, "the audio is empty or silent.")
        elif (level_db := 20 * np.log10(swing)) < _NEARLY_SILENT_DB:
            yield Finding(
                NEARLY_SILENT,
                f"it is nearly silent: its peak level is {level_db:.0f} dB of full scale. "
                "Check its gain, channel and sample format.",
            )
        if share := max(channel.clipped_share(self.full_scale) for channel in self._channels):
            text = f"it is clipped: at least {share:.1%} of its samples are at the limit."
            yield Finding(CLIPPED, text)


def _summed_power(samples: np.ndarray) -> float:
    return float(samples.var(dtype=np.float64)) * len(samples)
