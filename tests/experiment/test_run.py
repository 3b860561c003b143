import logging
import re

import numpy as np
import pytest
from helpers import SMALL, results, wired, write, write_kaldi, write_tone

from asr import Recognizer
from asr.api.hydra_app import launch
from asr.experiment.run import trained_on
from asr.frontend import Condition, Frames
from asr.recognizer import Features
from asr.recognizer.first_pass import first_pass_labels
from asr.scoring import score
from asr.steps.decode.grid import descend
from asr.text.transcripts import read_transcripts

pytestmark = pytest.mark.usefixtures("undrawn")

SYSTEMS = {"raw", "d", "dd", "raw-d", "raw-dd", "d-dd", "raw-d-dd", "fc-product", "fc-sum"}


def primary_row(folder):
    stored = results(folder)
    return next(row for row in stored["rows"] if row["system"] == stored["primary"])


def test_a_run_learns_and_its_rows_follow_from_its_files(tiny_run):
    stored = results(tiny_run)
    assert (stored["format"], stored["corpus"], stored["primary"]) == (1, "synthetic", "fc-product")
    assert {row["system"] for row in stored["rows"]} == SYSTEMS
    for row in stored["rows"]:
        scored = score(*(read_transcripts(tiny_run / row[key]) for key in ("ref", "hyp")))
        assert (row["errors"], row["value"], scored.missing) == (
            scored.errors.sum(),
            round(scored.rate, 2),
            [],
        )
    by_condition = {
        row["condition"]: row["value"] for row in stored["rows"] if row["system"] == "fc-product"
    }
    assert by_condition["clean"] < 15 < by_condition["white@0"]


def test_a_phone_loop_labels_frames_for_adaptation_with_their_contexts():
    system = wired(*SMALL, "hmm=triphone", "decoder.grammar=phone_loop", "adapt=linear_input")
    model = system.recognizer()
    agreements = []
    for frames, aligned in system.training.examples("dev"):
        features = Features(Frames(frames, np.arange(len(frames)) / 100, np.ones(len(frames))))
        agreements += list(first_pass_labels(model, features) == aligned)
    assert model.topology.n_outputs > model.decoder.topology.n_outputs
    assert np.mean(agreements) > 0.6


def test_an_extra_expert_has_its_own_training_and_is_left_out_where_it_cannot_hear():
    extra = "+extra_experts.slow={streams:d,train:{epochs:9,warp:0.1}}"
    training = wired(*SMALL, extra).training
    slow, usual = map(training.expert_step, ["slow", "raw-d-dd"])
    assert (slow.settings.epochs, usual.settings.epochs) == (9, 2)
    assert slow.columns == training.streams["d"]
    assert training.notes()[0].startswith("extra_experts.slow.train.warp is not applied")

    weighted = wired(*SMALL, extra, "streams.experts=[raw,d]", "combine.weights=[1,3]")
    assert weighted.outputs["fc-product"].combination.weights == (1, 3, 2)
    assert list(wired(*SMALL, extra, "recipe=time_shift").outputs) == ["raw-d-dd"]

    deaf = wired(*SMALL, extra, "dynamics=none")
    assert list(deaf.outputs) == ["raw"]
    assert "Warning: extra_experts.slow is left out" in deaf.training.notes()[0]


def test_another_rule_decoder_or_noise_trains_nothing(asr, tiny_run, tmp_path, monkeypatch):
    for step in (
        "expert.TrainExpert",
        "align.bootstrap_aligner.TrainAligner",
        "features.ExtractFeatures",
    ):
        monkeypatch.setattr(f"asr.steps.{step}.build", None)
    others = "combine=inverse_entropy", "decoder.beam=30", "conditions=[pink@5]", "lm.order=2"
    asr("run", "experiment=tiny", "streams.experts=[raw,d]", *others, "hydra.run.dir=b")
    assert results(tmp_path / "b")["primary"] == "fc-inverse-entropy"


def test_a_cached_run_neither_trains_nor_decodes(asr, tiny_run, tmp_path, monkeypatch):
    monkeypatch.setattr("asr.acoustic.Expert.__call__", None)
    monkeypatch.setattr("asr.hmm.Decoder.decode", None)
    printed = asr(
        "run", "experiment=tiny", "conditions=[white@10,white@0]", "hydra.run.dir=again"
    ).out
    assert results(tmp_path / "again")["rows"] == results(tiny_run)["rows"]
    assert max(map(len, printed.splitlines())) <= 80
    assert "synthetic" in printed


COMBINATIONS = {
    "vfr": "augment=time_shift frame_rate=vfr normalize=rasta hmm=phone hmm.min_frames=2",
    "basis": "features=warped_cepstra waveform=iir_preemphasis dynamics=basis "
    "features.dilation_bins=3",
    "mixed networks": "features=fbank +extra_experts.tdnn.streams=raw adapt=linear_input "
    "+extra_experts.tdnn.network={_target_:asr.acoustic.Tdnn,width:48,dilations:[1,2]} "
    "+extra_experts.tdnn.train={epochs:1,min_updates:150} adapt.updates=3",
    "torchaudio": "features=torchaudio features.transform=LFCC +features.arguments.n_lfcc=13",
    "tdnn": "network=tdnn network.width=48 streams.experts=[raw,d] combine=sum frame_rate=vfr "
    "hmm=phone hmm.min_frames=2 adapt=linear_input adapt.updates=5",
}
COSTLY_COMBINATIONS = {
    "wavelet": "features=wavelet_cepstra normalize=silence_bias normalize.alpha_choices=[0,1] "
    "frame_rate=vfr",
    "multiscale": "streams=multiscale features.fft_shifts_ms=[0,2.5] combine.learn_weights=true "
    "lm.order=3",
    "triphone": "hmm=triphone align.refine=1 normalize=speaker adapt=linear_input "
    "augment=[speed,noise] features=fbank train.mask_columns=3 train.dropout=0.1 precision=fp32",
    "chain": "network=tdnn network.width=48 features=fbank streams.experts=[raw,d] frame_rate=low "
    "hmm=chain hmm.tied_states=120 train.mmi=0.8 train.optimizer=muon train.chunk_frames=32 "
    "train.min_updates=120 train.batch_size=512 align.refine=1 adapt=linear_input "
    "adapt.updates=3 tune.word_penalties=[0,3]",
}


@pytest.mark.parametrize(
    "overrides",
    [
        *(pytest.param(text, id=name) for name, text in COMBINATIONS.items()),
        *(pytest.param(t, id=n, marks=pytest.mark.whole) for n, t in COSTLY_COMBINATIONS.items()),
    ],
)
def test_stages_combine_and_survive_saving(tmp_path, speech, overrides):
    system = wired(*SMALL, *overrides.split())
    hyps = system.hypotheses([system.primary], Condition(), "test")[system.primary]
    assert score(system.references("test"), hyps).rate < 40
    system.recognizer().save(tmp_path)
    model = Recognizer.load(tmp_path)
    assert {u.id: tuple(model.transcribe(u.audio).text.split()) for u in speech.test} == hyps
    gaps = [
        found.start_s - true.start_s
        for u in speech.test
        for found, true in zip(model.align(u.audio, u.words).words, u.word_times)
    ]
    assert np.median(np.abs(gaps)) < 0.04  # times stay true, also where frames are dropped


@pytest.mark.whole
def test_realigning_on_cached_experts_does_not_hang(asr, asr_process):
    asr("run", *SMALL, "hmm=triphone")
    process = asr_process("run", *SMALL, "hmm=triphone", "align.refine=1", "threads=2")
    assert "trained expert" in process.communicate(timeout=600)[0]


@pytest.mark.whole
def test_phone_times_replace_the_flat_start(asr, tmp_path):
    asr(
        "run",
        *SMALL,
        "align.start=labels",
        "align.rounds=0",
        "hmm=triphone",
        "decoder.grammar=phone_loop",
        "lm.order=2",
        "hydra.run.dir=run",
    )
    row = primary_row(tmp_path / "run")
    assert (row["metric"], row["value"] < 35) == ("per", True)
    assert "corpus's own labels" in " ".join(results(tmp_path / "run")["notes"])


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("featurs=mfcc", "Did you mean features"),
        ("features=mfc", "mfcc"),
        ("train.epoch=3", "Valid in train: epochs"),
        ("+train.epoch=3", "Valid: epochs"),
        ("train.epochs=0", "greater than or equal to 1"),
        ("features.window=han", "'hamming', 'hann'"),
        ("conditions=[white]", "NOISE@SNR_DB"),
        ("combine.weights=[1,2]", "one number for each"),
        ("frame_rate=vfr frame_rate.target_shift_ms=5", "only drops frames"),
        ("frame_rate=vfr dynamics=basis frame_rate.follows_dynamics=false", "needs even frames"),
        ("lm.path=absent.arpa", "absent.arpa"),
        ("lm.weight=3", "needs a language model"),
        ("lm.required=true", "this experiment needs a language model"),
        ("hmm.cross_word=true", "hmm=triphone"),
        ("corpus=an4", "asr download an4"),
        ("device=tpu", "cpu"),
        ("+extra_experts.raw.streams=d", "name of another expert"),
        ("+extra_experts.x={streams:d,train:{epoch:1}}", "extra_experts.x.train.epoch. Valid"),
        ("+extra_experts.x={streams:d,network:tdnn}", "extra_experts.x.network is not a network"),
        ("network=tdnn train.dropout=0.1", "network.dropout"),
        ("~network +network._target_=asr.frontend.Cms", "build(n_inputs, n_outputs)"),
        ("features=torchaudio +features.arguments.nfft=3", "nfft"),
    ],
)
def test_a_mistake_is_refused_before_any_training(asr, monkeypatch, override, message):
    monkeypatch.setattr("asr.experiment.run.train_all", None)
    assert message in asr("run", "experiment=tiny", *override.split(), status=2).err


def test_a_perturbation_that_the_features_do_not_allow_is_left_out_with_a_note():
    cepstra = wired(*SMALL, "network=tdnn", "frame_rate=vfr").training
    bands = wired(*SMALL, "network=tdnn", "features=fbank").training
    left_out, applied = (each.expert_step("raw-d-dd").settings for each in (cepstra, bands))
    assert left_out.warp == left_out.stretch == 0 < min(applied.warp, applied.stretch)
    too_slow, *not_applied = cepstra.notes()
    assert "hmm=chain" in too_slow
    assert [note.split()[0] for note in not_applied] == ["train.warp", "train.stretch"]
    assert bands.notes() == []


@pytest.mark.whole
def test_the_error_rate_on_real_speech(corpora):
    corpora("an4")
    system = wired("experiment=an4_fast")
    hyps = system.hypotheses([system.primary], Condition(), "test")[system.primary]
    scored = score(system.references("test"), hyps)
    assert scored.lengths.sum() == 773
    assert scored.rate < 17  # 13 to 15 on the CPUs tried; with no learning, about 100


@pytest.mark.whole
def test_own_corpus_with_its_faults(asr, tmp_path, speech):
    root = write_kaldi(tmp_path / "my données (1)", speech)
    for split in ("train", "test"):
        write_tone(root / split / "audio/short.wav", 300 + 99 * len(split), seconds=0.01)
        for name, line in (
            ("wav.scp", "audio/short.wav"),
            ("text", "seven unheard"),
            ("utt2spk", split),
        ):
            with (root / split / name).open("a") as file:
                file.write(
                    f"short-{split} {line}\n".replace(" unheard", " unheard" * (split == "test"))
                )
    with (root / "lexicon.txt").open("a") as file:
        file.write("nineteenth n aI n t i: n T\n")
    command = (
        "run",
        *SMALL,
        "corpus=kaldi",
        f"corpus.root={root}",
        f"lexicon.path={root / 'lexicon.txt'}",
        "hydra.run.dir=run",
    )
    asr(*command)
    assert "unheard (1)" in (tmp_path / "run/results.md").read_text()
    first = results(tmp_path / "run")
    assert first["skipped"] == {"short-train": "too little audio for the text"}
    assert first["rows"][0]["total"] == 2 + sum(len(u.words) for u in speech.test)
    assert "nineteenth" in Recognizer.load(tmp_path / "run").decoder.vocabulary

    # An edit under the same name is noticed, and the earlier results are kept.
    write_tone(root / "test/audio" / f"{speech.test[0].id}.wav", seconds=0.01)
    assert "moved to previous-1" in asr(*command).err
    assert results(tmp_path / "run/previous-1") == first
    assert results(tmp_path / "run")["rows"][0]["errors"] > first["rows"][0]["errors"]


@pytest.mark.whole
def test_with_no_lexicon_words_are_spelled(asr, tmp_path):
    arpa = "\\data\\\nngram 1=3\n\\1-grams:\n-1 </s>\n-1 SIX\n-1 ONE\n\\end\\\n"
    write(tmp_path / "two.arpa", arpa)
    asr(
        "run",
        *SMALL,
        "lexicon.path=letters",
        "lm.path=two.arpa",
        "decoder.grammar=isolated",
        "hydra.run.dir=run",
    )
    hyps = read_transcripts(tmp_path / "run" / primary_row(tmp_path / "run")["hyp"])
    assert set(hyps.values()) == {("six",), ("one",)}
    assert Recognizer.load(tmp_path / "run").decoder.lexicon["six"][0].phones == ("s", "i", "x")


@pytest.mark.whole
def test_a_run_does_not_overwrite_anothers_results(asr, tmp_path):
    asr("run", *SMALL, "hydra.run.dir=run")
    before = {path: path.read_bytes() for path in (tmp_path / "run").glob("[cr]*.*")}
    assert "overwrite=true" in asr("run", *SMALL, "lm.order=1", "hydra.run.dir=run", status=2).err
    assert {path: path.read_bytes() for path in before} == before
    asr("run", *SMALL, "lm.order=1", "hydra.run.dir=run", "overwrite=true")
    assert "1-gram" in " ".join(results(tmp_path / "run")["notes"])


def test_tuning_walks_to_a_broad_minimum_past_a_lucky_point():
    def errors(point):
        lucky = 15 * (point == (2, 4))  # lower than all its neighbours
        return 10 * (abs(point[0] - 1) + abs(point[1] - 7)) - lucky + 100

    assert descend(errors, [5, 9]) == (1, 7)
    assert descend(lambda point: 0, [5, 9]) == (2, 4)


@pytest.mark.parametrize(
    ("duration_s", "corpus", "note"),
    [
        (20.2, "folder", "Trained on 20 seconds of speech."),
        (65, "synthetic", "Trained on 65 seconds of speech from the synthetic corpus."),
        (1704, "kaldi", "Trained on 28 minutes of speech."),
    ],
)
def test_a_model_says_how_much_speech_it_had(duration_s, corpus, note):
    assert trained_on(duration_s, corpus) == note


def test_only_warnings_follow_the_table_and_the_report_has_the_rest(asr, tmp_path, undrawn):
    edge = "tune.word_penalties=[150,300]", "tune.widen=false"
    done = asr("run", "experiment=tiny", "streams=single", *edge, "hydra.run.dir=run")
    after = " ".join(done.out.partition("[95% interval]")[2].split())
    (warning,) = (note for note in results(tmp_path / "run")["notes"] if "Warning" in note)
    assert after == f"{warning} Saved in run"
    report = (tmp_path / "run/results.md").read_text()
    assert "Errors by speaker" in report
    assert "The speech is synthetic" in report


def test_no_line_of_an_http_request_reaches_the_terminal(monkeypatch, capsys):
    def task(_):
        for name in ("httpx", "httpx2", "my_module"):
            logging.getLogger(name).info("said by %s", name)

    monkeypatch.setattr(logging.getLogger(), "handlers", [])
    launch(task, ["hydra.run.dir=."])
    assert re.findall("said by (.+)", capsys.readouterr().out) == ["my_module"]
