"""Runs on several streams and rules, and a look inside one."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from helpers import SMALL, built, composed, results, wired, write

import asr as package
from asr import AsrError, Recognizer, Run
from asr.acoustic import BestExpert, Expert
from asr.frontend import Condition
from asr.text.transcripts import read_transcripts

pytestmark = pytest.mark.usefixtures("undrawn")
BANDS = "experiment=tiny", "features=fbank", "streams.bands=2"
NOISE = "band:1500-4000@0"
FITTED = """
from dataclasses import dataclass, replace
from asr.frontend import Mfcc

@dataclass(frozen=True)
class Fitted:
    window_ms: float = 25
    n_examples: int = 0

    def fit(self, examples):
        return replace(self, n_examples=len(examples))

    def __call__(self, audio):
        assert self.n_examples
        return Mfcc(window_ms=self.window_ms)(audio)
"""


def hypotheses(folder, system, condition="clean"):
    (row,) = (
        r for r in results(folder)["rows"] if (r["system"], r["condition"]) == (system, condition)
    )
    return read_transcripts(folder / row["hyp"])


@pytest.mark.parametrize(
    "overrides",
    ["~features +features._target_=mine.Fitted streams=multiscale", "features=[plp,mine.Fitted]"],
)
def test_a_users_features_are_fitted_within_a_composite_stage(own_modules, overrides):
    own_modules(mine=FITTED)
    system = wired("experiment=tiny", *overrides.split())
    fitted = [
        stage.n_examples for stage in system.training.front_end.leaves if hasattr(stage, "fit")
    ]
    assert fitted == [60] * (3 if "multiscale" in overrides else 1)


def test_cached_frames_keep_their_streams_and_their_bands_energies():
    system = wired(*BANDS, "frame_rate=low")
    utterance = system.data.corpus.dev[0]
    cached = system.cache.get(system.training.features("dev")).of(utterance.id)
    fresh = system.training.front_end(system.data.audio(utterance, Condition()))
    assert (cached.streams, cached.stacked) == (fresh.streams, 3)
    np.testing.assert_array_equal(cached.values, fresh.values)
    np.testing.assert_allclose(cached.stream_energies["b2"], fresh.stream_energies["b2"])


def test_the_approximate_rule_trains_only_the_single_streams():
    assert list(wired("experiment=tiny", "combine=approximate").training.subsets) == [
        "raw",
        "d",
        "dd",
    ]
    listed = wired("experiment=tiny", "combine=[product,approximate]")
    assert len(listed.training.subsets) == 7
    assert listed.outputs["fc-approximate"].experts == ["raw", "d", "dd"]


def test_one_network_stands_in_for_every_subset_and_sees_only_its_streams():
    system = wired(*BANDS, "streams.dropout=0.3")
    assert (
        len({system.training.expert_step(name).whole.key for name in system.training.subsets}) == 1
    )
    frames = system.training.front_end(system.data.audio(system.data.corpus.test[0], Condition()))
    spoiled = frames.values.copy()
    spoiled[:, list(frames.streams["b2"])] += 9
    low, both = map(system.training.expert, ("b1", "b1-b2"))
    np.testing.assert_array_equal(low(spoiled), low(frames.values))
    assert np.abs(both(spoiled) - both(frames.values)).max() > 1


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("combine=oracle", "cannot be the model"),
        ("combine=[product,snr]", "needs streams.bands"),
        ("combine.entropy_threshold=mean", "needs combine=inverse_entropy"),
        ("combine=m_measure combine.learn_weights=true", "sets its own weights"),
        ("network=gmm streams.dropout=0.2", "trained by gradients"),
    ],
)
def test_a_rule_that_cannot_work_is_refused_before_training(overrides, message):
    with pytest.raises(AsrError, match=message):
        composed(overrides.split())


def test_a_band_that_the_audio_lacks_is_refused_before_training(asr, tmp_path):
    own = "conditions=['band:5000-6000@0']", f"cache_dir={tmp_path / 'cache'}", "corpus.size=5"
    assert "4000" in asr("run", *SMALL, *own, status=2).err.replace(",", "")
    assert not built(tmp_path / "cache", "expert", "aligner")


def test_an_oracle_can_neither_be_saved_nor_transcribe(recognizer, speech, tmp_path):
    oracle = replace(recognizer, combination=BestExpert())
    with pytest.raises(AsrError, match="cannot be saved"):
        oracle.save(tmp_path)
    with pytest.raises(AsrError, match="needs the reference"):
        oracle.transcribe(speech.test[0].audio.location)
    assert not list(tmp_path.iterdir())


@pytest.mark.whole
def test_further_rules_train_nothing_and_share_each_experts_posteriors(tmp_path, monkeypatch):
    own = *BANDS, f"conditions=['{NOISE}']", f"cache_dir={tmp_path / 'cache'}"
    package.run(own, tmp_path / "first")
    trained = built(tmp_path / "cache", "expert", "aligner")
    calls = Counter()
    compute = Expert.__call__

    def counting(expert, values):
        calls[id(expert), values.tobytes()] += 1
        return compute(expert, values)

    monkeypatch.setattr(Expert, "__call__", counting)
    rules = "combine=[product,snr,m_measure,approximate,inverse_entropy,oracle,oracle_snr]"
    run = package.run([*own, rules], tmp_path / "second")
    assert built(tmp_path / "cache", "expert", "aligner") == trained
    assert set(calls.values()) == {1}
    errors = {row.system: row.errors for row in run.results.rows if row.condition == NOISE}
    assert max(errors["fc-snr"], errors["oracle-by-snr"]) < errors["b1-b2"]
    assert errors["oracle-by-utterance"] <= errors["fc-product"]
    assert run.results.primary == "fc-product"
    assert any("oracles" in note and "oracle-by-snr" in note for note in run.results.notes)


@pytest.mark.whole
@pytest.mark.parametrize(
    "overrides",
    [
        "features=[plp,msg] frame_rate=vfr augment=time_shift adapt=linear_input",
        "features=mfcc streams.bands=2 combine=snr streams.dropout=0.2 adapt=linear_input",
    ],
)
def test_a_model_of_several_streams_is_saved_and_gives_its_runs_words(
    asr, tmp_path, speech, overrides
):
    asr("run", "experiment=tiny", *overrides.split(), "hydra.run.dir=run")
    stored = results(tmp_path / "run")
    expected = hypotheses(tmp_path / "run", stored["primary"])
    model = Recognizer.load(tmp_path / "run")
    for utterance in speech.test:  # each has a speaker of its own
        printed = model.transcribe(utterance.audio.location).text
        assert tuple(printed.split()) == expected[utterance.id]
    assert stored["rows"][-1]["value"] < 40


@pytest.mark.whole
def test_a_list_of_features_can_be_swept(asr, tmp_path):
    asr("run", "-m", *SMALL, "features=mfcc,[plp,mfcc]", "hydra.sweep.dir=sweep")
    systems = {row["system"] for row in results(tmp_path / "sweep")["rows"]}
    assert systems == {"features=mfcc", "features=plp+mfcc"}


def test_an_inspection_has_the_runs_own_hypothesis_and_its_audio(tiny_run, speech):
    run = Run.load(tiny_run)
    expected = hypotheses(tiny_run, "fc-product", "white@0")
    for utterance in speech.test[:4]:
        found = run.inspect(utterance.id, "white@0")
        assert tuple(found.hypothesis.text.split()) == expected[utterance.id]
    noisy = Condition.parse("white@0")(utterance.audio.examine().audio, utterance.id)
    np.testing.assert_array_equal(found.audio.samples, noisy.samples)
    assert tuple(found.reference.text.split()) == utterance.words
    assert len(found.posteriors) == 7
    assert found.posteriors["raw"].shape == (len(found.times_s), len(found.phones))
    np.testing.assert_allclose(found.weights, 1 / 7)
    other = run.inspect(utterance.id, "white@0", system="dd").hypothesis.text
    assert tuple(other.split()) == hypotheses(tiny_run, "dd", "white@0")[utterance.id]


@pytest.mark.whole
def test_an_inspection_pools_the_speaker_and_finds_the_fold_as_the_run_did(tmp_path):
    pooled = "normalize=speaker", "adapt=linear_input", "folds=2", "conditions=[white@5]"
    package.run([*SMALL, *pooled], tmp_path)
    run = Run.load(tmp_path)
    expected = hypotheses(tmp_path, "raw-d-dd", "white@5")
    speakers = Counter(run.results.speaker_of.values())
    chosen = [key for key in expected if speakers[run.results.speaker_of[key]] > 1][::3]
    assert {run.results.fold_of[key] for key in chosen} == {0, 1}
    for key in chosen:
        assert tuple(run.inspect(key, "white@5").hypothesis.text.split()) == expected[key]


def test_asr_inspect_draws_a_figure_and_names_a_near_id(asr, tiny_run, speech, tmp_path):
    key = speech.test[0].id
    printed = asr("inspect", tiny_run, key, "--condition", "white@10", "--out", "one.png").out
    assert (
        f"Hypothesis: {' '.join(hypotheses(tiny_run, 'fc-product', 'white@10')[key])}\n" in printed
    )
    assert (tmp_path / "one.png").read_bytes().startswith(b"\x89PNG")
    assert f"Did you mean {key}" in asr("inspect", tiny_run, key + "0", status=2).err


def test_a_config_that_names_other_code_is_inspected_only_with_trust(tiny_run, speech, tmp_path):
    config = (tiny_run / "config.yaml").read_text().replace("asr.frontend.Cms", "mine.Stage")
    write(tmp_path / "config.yaml", config)
    run = replace(Run.load(tiny_run), folder=tmp_path)
    with pytest.raises(AsrError, match=r"mine\.Stage.*--trust"):
        run.inspect(speech.test[0].id)


def test_exported_posteriors_are_those_of_the_conditions(asr, tmp_path, speech):
    export = "features", *SMALL, "export.what=posteriors", "export.splits=[test]"
    asr(*export, "conditions=[white@5]", "hydra.run.dir=one")
    asr(*export, "conditions=[clean,white@5]", "hydra.run.dir=two")
    key = speech.test[0].id
    alone, noisy, clean = (
        np.load(tmp_path / folder / "test.npz")[key]
        for folder in ("one", "two/white@5", "two/clean")
    )
    np.testing.assert_array_equal(alone, noisy)
    assert np.abs(noisy - clean).max() > 0.5


def test_an_extra_expert_can_convolve_the_one_stream_that_is_a_filter_bank():
    network = "{_target_:asr.acoustic.Tdnn,bands:24,channels:[2]}"
    extras = [
        f"+extra_experts.on_{name}={{streams:{name},network:{network},train:{{warp:0.1}}}}"
        for name in ("fbank", "plp")
    ]
    training = wired("experiment=tiny", "features=[plp,fbank]", *extras).training
    step = training.expert_step("on_fbank")
    assert (len(step.columns), step.layout.width, step.settings.warp) == (72, 24, 0.1)
    assert "on_plp" not in training.subsets
