from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from asr.audio.source import Audio
from asr.frontend import Cms, Deltas, FrontEnd, Mfcc
from asr.settings import code_pinned


@dataclass(frozen=True)
class CountedMfcc(Mfcc):
    calls: ClassVar[list] = []

    def __call__(self, audio):
        self.calls.append(self.order)
        return super().__call__(audio)


@dataclass(frozen=True)
class HalvesInPlace:
    def __call__(self, signal):
        (signal.samples if isinstance(signal, Audio) else signal.values)[:] /= 2
        return signal


def noise():
    samples = np.random.default_rng(0).normal(0, 0.1, (2, 4000)).astype(np.float32)
    return [Audio(each, 8000) for each in samples]


def test_front_ends_that_share_a_memory_give_what_each_gives_alone():
    mfcc = CountedMfcc()
    chains = [
        (mfcc, HalvesInPlace()),
        (HalvesInPlace(), mfcc),
        (mfcc, Deltas()),
        (mfcc, Cms(), Deltas()),
        (replace(mfcc, order=5),),
    ]
    front_ends = [FrontEnd(8000, stages) for stages in chains] + [FrontEnd(16000, (mfcc,))]
    audios = noise()
    memory = {}
    for front_end in front_ends:
        shared = front_end.together(audios, memory)
        for ours, alone in zip(shared, front_end.together(noise()), strict=True):
            np.testing.assert_array_equal(ours.values, alone.values)


def test_shared_features_are_computed_once():
    audios = noise()
    memory = {}
    calls_before = len(CountedMfcc.calls)
    with code_pinned():  # as in a run; the class's count of calls would pass for an edit
        for later in (Deltas(), Cms()):
            FrontEnd(8000, (CountedMfcc(), later)).together(audios, memory)
    assert len(CountedMfcc.calls) - calls_before == len(audios)
