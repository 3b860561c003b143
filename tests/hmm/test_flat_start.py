"""How the first alignment shares an utterance's speech among its words."""

from collections import Counter

import numpy as np
import pytest

from asr.hmm import HmmSettings, Topology
from asr.hmm.alignment import PHONE, flat_start
from asr.language import Pronunciation


def frames_by_phone(word, phones):
    """Of 120 loud frames, in which `word` is followed by a word of four phones."""
    lexicon = {word: [Pronunciation(phones)], "aaaa": [Pronunciation(("a",) * 4)]}
    topology = Topology.monophone({"a", "b", "spn"}, HmmSettings())
    times_s = 0.01 * np.arange(120)
    alignment = flat_start([word, "aaaa"], lexicon, topology, times_s, np.zeros(120))
    return Counter(topology.phones[int(phone)] for phone in alignment[:, PHONE])


def test_a_noise_tag_starts_as_long_as_a_word():
    assert frames_by_phone("[noise]", ("spn",)) == {"spn": 60, "a": 60}


@pytest.mark.parametrize(
    ("word", "phones", "n_frames"),
    [("b", ("b",), 24), ("<pause>", ("sil",), 24), ("<bb>", ("b", "b"), 40)],
)
def test_all_else_starts_as_long_as_its_phones(word, phones, n_frames):
    assert frames_by_phone(word, phones)[phones[0]] == n_frames
