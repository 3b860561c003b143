"""Cutting a long recording at its pauses, so that time and memory grow only with its length."""

from dataclasses import replace

import numpy as np

from asr.audio.source import Audio

WHOLE_UP_TO_S = 40
_SHORTEST_S, _LONGEST_S, _STEP_S, _PAUSE_STEPS = 10, 30, 0.01, 30


def split_at_pauses(audio: Audio) -> list[Audio]:
    """Pieces of 10 to 30 s, each cut in the middle of the quietest 300 ms within reach."""
    step, cuts = round(_STEP_S * audio.rate), [0]
    while len(audio.samples) - cuts[-1] > WHOLE_UP_TO_S * audio.rate:
        first = cuts[-1] + _SHORTEST_S * audio.rate
        count = (_LONGEST_S - _SHORTEST_S) * audio.rate // step
        power = audio.samples[first : first + count * step].reshape(count, step).var(axis=1)
        quietest = int(np.convolve(power, np.ones(_PAUSE_STEPS), "valid").argmin())
        cuts.append(first + (quietest + _PAUSE_STEPS // 2) * step)
    return [
        replace(audio, samples=audio.samples[first:end], start_s=audio.start_s + first / audio.rate)
        for first, end in zip(cuts, [*cuts[1:], len(audio.samples)])
    ]
