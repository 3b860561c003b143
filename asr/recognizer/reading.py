"""Audio in any form that a user gives, made ready for a model."""

import os

from numpy.typing import ArrayLike

from asr.audio.findings import tell, tell_once, too_narrow
from asr.audio.source import ARRAY, Audio, AudioSource, Examined, examine_array
from asr.frontend.level import bandwidth_hz

AudioInput = str | os.PathLike[str] | AudioSource | Audio | ArrayLike


def read_for_model(
    audio: AudioInput, sample_rate: int | None, channel: int | None, rate: int, trained_hz: float
) -> Audio:
    """Read audio for a model, and warn of its faults.

    `sample_rate` is an array's own; `rate` and the bandwidth `trained_hz` are the model's.
    """
    if isinstance(audio, str | os.PathLike):
        audio = AudioSource(os.fspath(audio), channel=channel)
    if isinstance(audio, AudioSource):
        examined = audio.examine(rate)
    elif isinstance(audio, Audio):
        examined = Examined(audio.centred(), audio.rate, findings=())
    else:
        examined = examine_array(audio, sample_rate or rate, channel)
    resampled = examined.audio.resampled(rate)
    findings = list(examined.findings)
    found_hz = min(examined.own_rate / 2, bandwidth_hz(resampled))
    if found_hz < 0.75 * trained_hz:
        findings.append(too_narrow(found_hz, trained_hz))
    if isinstance(audio, AudioSource):
        tell_once(audio.location, findings)
    else:
        tell(ARRAY, [finding for finding in findings if finding.is_warning])
    return resampled
