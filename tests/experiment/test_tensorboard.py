import pytest
from helpers import SMALL, results
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams import metadata

from asr.experiment import tensorboard
from asr.progress import watching_curves
from asr.scoring.plot_data import PlotData


def read(folder):
    return EventAccumulator(str(folder)).Reload()


def test_tensorboard_reads_a_runs_curves_settings_and_errors(tiny_run):
    (training,) = PlotData.load(tiny_run / "exhibits.json").figures
    for series in training.panels[1].series:
        (folder,) = tiny_run.glob(f"tensorboard/{series.label}-seed*")
        points = read(folder).Scalars("dev/frame_accuracy")
        assert [point.step for point in points] == series.x
        assert [point.value for point in points] == pytest.approx(series.y, abs=1e-3)
    events = read(tiny_run / "tensorboard")
    row = results(tiny_run)["rows"][-1]
    (error,) = events.Scalars(f"test_wer/{row['condition']}")
    assert error.value == pytest.approx(row["value"])
    content = events.PluginTagToContent("hparams")[metadata.SESSION_START_INFO_TAG]
    settings = metadata.parse_session_start_info_plugin_data(content).hparams
    assert (settings["train.epochs"].number_value, settings["combine"].string_value) == (
        2,
        "product",
    )


@pytest.mark.whole
def test_curves_are_there_while_training_and_once_when_it_is_repeated(asr, tmp_path, undrawn):
    def n_points(run):
        (folder,) = tmp_path.glob(f"{run}/tensorboard/*seed*")
        return len(read(folder).Scalars("train/loss"))

    seen = []
    with watching_curves(lambda _, curve: len(curve) == 2 and seen.append(n_points("live"))):
        asr("run", *SMALL, "seed=32", "hydra.run.dir=live")
    for run in ("live", "cached"):
        asr("run", *SMALL, "seed=32", f"hydra.run.dir={run}")
    assert (seen, n_points("live"), n_points("cached")) == ([1], 2, 2)


def test_without_the_extra_only_a_run_that_asks_for_it_is_refused(asr, monkeypatch):
    monkeypatch.setattr(tensorboard, "find_spec", lambda _: None)
    assert "'.[tensorboard]'" in asr("run", *SMALL, "tensorboard=true", status=2).err
