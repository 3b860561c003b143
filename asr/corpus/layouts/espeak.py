"""Speech, with word and phoneme times, from the eSpeak NG library.

The library keeps state between sentences, so `synthetic` runs this in a process of its own.
"""

import ctypes
import os
from typing import Any

import espeakng_loader
import numpy as np

from asr.audio.source import Audio
from asr.text.segments import SILENCE, Segment

_SYNCHRONOUS, _PHONEME_EVENTS, _RATE, _PITCH = 2, 1, 1, 3
_END_OF_LIST, _WORD, _PHONEME = 0, 1, 7
_STRESS_MARKS = "',"


class _Event(ctypes.Structure):
    """eSpeak's record of a word or phoneme that starts."""

    _fields_ = (
        ("type", ctypes.c_int),
        ("identifier", ctypes.c_uint),
        ("text_position", ctypes.c_int),
        ("length", ctypes.c_int),
        ("audio_position_ms", ctypes.c_int),
        ("sample", ctypes.c_int),
        ("user_data", ctypes.c_void_p),
        ("name", ctypes.c_char * 8),
    )


_Callback = ctypes.CFUNCTYPE(
    ctypes.c_int, ctypes.POINTER(ctypes.c_short), ctypes.c_int, ctypes.POINTER(_Event)
)


class Espeak:
    """The eSpeak NG synthesiser."""

    def __init__(self, seed: int) -> None:
        self._library = ctypes.CDLL(espeakng_loader.get_library_path())
        # The library's buffer for its data path is short, so give it a relative one.
        os.chdir(espeakng_loader.get_data_path())
        self._rate = self._library.espeak_Initialize(_SYNCHRONOUS, 0, b".", _PHONEME_EVENTS)
        self._library.espeak_ng_SetRandSeed(ctypes.c_long(seed + 1))
        self._callback = _Callback(self._receive)
        self._library.espeak_SetSynthCallback(self._callback)
        self._chunks: list[np.ndarray] = []
        self._events: list[tuple[int, float, str]] = []

    def _receive(self, samples: Any, count: int, events: Any) -> int:
        if count > 0:
            self._chunks.append(np.ctypeslib.as_array(samples, (count,)).copy())
        index = 0
        while (event := events[index]).type != _END_OF_LIST:
            if event.type in (_WORD, _PHONEME):
                name = event.name.decode().lstrip(_STRESS_MARKS) if event.type == _PHONEME else ""
                self._events.append((event.type, event.audio_position_ms / 1000, name))
            index += 1
        return 0

    def speak(
        self, text: str, voice: str, words_per_minute: int, pitch: int
    ) -> tuple[Audio, list[list[Segment]]]:
        """The audio, and each word's phonemes."""
        self._chunks, self._events = [], []
        self._library.espeak_SetVoiceByName(f"en-us+{voice}".encode())
        self._library.espeak_SetParameter(_RATE, words_per_minute, 0)
        self._library.espeak_SetParameter(_PITCH, pitch, 0)
        encoded = text.encode() + b"\0"
        self._library.espeak_Synth(encoded, ctypes.c_size_t(len(encoded)), 0, 1, 0, 0, None, None)
        audio = Audio(np.concatenate(self._chunks).astype(np.float32) / 32768, self._rate)

        starts: list[tuple[int, float, str]] = []
        word = -1
        for kind, time_s, name in self._events:
            if kind == _WORD:
                word += 1
            elif name != ";":  # a linking glide, which belongs to the vowel before it
                starts.append((word, time_s, SILENCE if name.startswith("_") else name))
        words: list[list[Segment]] = [[] for _ in range(word + 1)]
        ends = [time_s for _, time_s, _ in starts[1:]] + [audio.duration_s]
        for (word, start_s, name), end_s in zip(starts, ends):
            if name != SILENCE and end_s > start_s:
                words[word].append(Segment(name, start_s, end_s))
        return audio, [phones for phones in words if phones]
