"""Test conditions in words, for the tables and figures of a paper."""

import re
from collections.abc import Sequence

_TELEPHONE = "simulated_telephone"
_NOISES = {
    "volvo": "car",
    "factory1": "factory",
    "recorded_white": "white",
    "moving_band": "moving-band",
}
_FORMS = {
    r"shift:(.+)": r"shift of \1 ms",
    r"tilt:(.+)": r"simulated tilt of \1 dB an octave",
    r"gain:(.+)": r"gain of \1 dB",
    r"ir:(.+?)_*": r"microphone \1",
    r"corpus:(.+)": r"\1 recordings",
    _TELEPHONE: "simulated telephone channel",
    "train": "training set",
}


def in_words(condition: str) -> str:
    """A condition in words, as `gain of 6 dB + car noise, 12 dB` for `gain:6+volvo@12`."""
    return " + ".join(map(_part_in_words, condition.split("+")))


def noise_in_words(noise: str) -> str:
    if band := re.fullmatch(r"band:(\d+)-(\d+)", noise):
        return f"noise in {band[1]} to {band[2]} Hz"
    return f"{_NOISES.get(noise, noise).replace('_', ' ')} noise"


def _part_in_words(part: str) -> str:
    noise, is_noisy, snr_db = part.rpartition("@")
    if is_noisy and not part.startswith("corpus:"):
        return f"{noise_in_words(noise)}, {snr_db} dB"
    for pattern, words in _FORMS.items():
        if match := re.fullmatch(pattern, part):
            return match.expand(words)
    return part


def headings(conditions: Sequence[str]) -> tuple[list[str], str]:
    """A label for each of a table's conditions, and a sentence on what they all share."""
    shared = ""
    if len(conditions) > 1 and all(each.split("+")[0] == _TELEPHONE for each in conditions):
        shared = "All the speech passes a simulated telephone channel."
        conditions = [each.partition("+")[2] or "clean" for each in conditions]
    if any(each.startswith("shift:") for each in conditions):
        conditions = ["shift:0" if each == "clean" else each for each in conditions]
    return list(map(in_words, conditions)), shared
