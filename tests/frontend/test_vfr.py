import numpy as np
import pytest

from asr import AsrError
from asr.frontend import Frames, Mfcc, VariableFrameRate

SELECTORS = ("distance", "derivative", "cumulative_distance", "cumulative_derivative")


@pytest.mark.parametrize("selector", SELECTORS)
@pytest.mark.parametrize(("hop_ms", "target_ms"), [(10, 22.5), (2.5, 10)])
def test_the_fitted_threshold_reaches_its_frame_shift(speech, selector, hop_ms, target_ms):
    examples = [Mfcc(hop_ms=hop_ms)(u.audio.read()) for u in speech.train[:15]]
    stage = VariableFrameRate(selector, target_ms).fit(examples)
    kept = [stage(frames) for frames in examples]
    assert hop_ms * sum(map(len, examples)) / sum(map(len, kept)) == pytest.approx(
        target_ms, rel=0.02
    )
    assert set(kept[0].times_s) < set(examples[0].times_s)
    assert np.diff(kept[0].times_s).max() <= 0.0601


@pytest.mark.parametrize(
    ("selector", "threshold", "expected"),
    [
        ("distance", 2.5, [0, 7, 10, 13]),
        ("derivative", 0.9, [0, 6, 7, 8, 9, 10, 11, 12]),
        ("cumulative_distance", 5.25, [0, 11, 13]),  # only loud frames count, three times each
        ("cumulative_derivative", 5.25, [0, 11, 13]),
    ],
)
def test_each_selector_on_a_plateau_and_a_ramp(selector, threshold, expected):
    path = np.r_[np.zeros(5), np.arange(1, 11)][:, None]
    frames = Frames(path, np.arange(15) / 100, np.r_[np.full(10, 5.0), np.full(5, 7.0)])
    kept = VariableFrameRate(selector, max_gap_ms=None, threshold=threshold)(frames)
    assert np.round(kept.times_s * 100).tolist() == expected


def test_a_shift_out_of_reach_is_refused(speech):
    with pytest.raises(AsrError, match="out of reach"):
        VariableFrameRate(target_shift_ms=58).fit([Mfcc(hop_ms=12.5)(speech.train[0].audio.read())])


def test_a_window_taken_before_selection_has_fixed_times():
    path = np.r_[np.zeros(5), np.arange(1, 11)][:, None]
    frames = Frames(np.c_[path, np.arange(15)], np.arange(15) / 100, np.ones(15), {"raw": (0,)})
    stage = VariableFrameRate("distance", max_gap_ms=None, threshold=2.5, context=3)
    kept = stage(frames)
    assert kept.values[:, 1::2].tolist() == [[0, 0, 2], [5, 7, 9], [8, 10, 12], [11, 13, 14]]
    assert kept.times_s.tolist() == [0, 0.07, 0.1, 0.13]
    assert kept.columns == {"raw": (0, 2, 4)}
    assert np.flatnonzero(stage.levels(frames) > 1).tolist() == [7, 10, 13]
