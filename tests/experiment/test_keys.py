"""Each setting changes the keys of just the steps that depend on it."""

from dataclasses import fields, is_dataclass

import pytest
from helpers import SMALL, wired, write

from asr.experiment.config import Config
from asr.frontend import Condition

BASE = "experiment=tiny", "streams.experts=[raw,d]", "features=fbank", "hmm=triphone", "lm.order=2"

DECODING = {"decoding"}
TUNING = {"tuning"} | DECODING
GRAPH = {"graph"} | TUNING
EXPERT = {"expert"} | TUNING
LABELS = {"labels"} | EXPERT
FEATURES = {"features"} | LABELS
TYING = {"topology"} | LABELS | GRAPH
ALIGNMENT = {"alignment"} | TYING
ALIGNER = {"aligner"} | ALIGNMENT
SETTINGS = {
    "threads=7 overwrite=true export.format=ark export.what=posteriors": set(),
    "conditions=[white@3] seeds=2 export.splits=[dev] cache_dir=elsewhere": set(),
    "hmm.min_frames=3 encoding=cp1252 launch.max_jobs=3 launch.cpu_jobs={{}}": set(),
    "paired=[seed] tensorboard=false": set(),
    "rescore.model={arpa} rescore.n_best=3": {"rescoring"} | DECODING,
    "rescore.weight=1 rescore.ngram_weight=1 rescore.word_bonus=1": set(),  # with no model
    "rescore.revision=main rescore.capitals=none": set(),
    "device=cuda": EXPERT,
    "streams.experts=[] streams.bands=2": FEATURES,
    "streams.dropout=0.3": EXPERT | {"masking"},
    "streams.experts=[] streams.own_dynamics=true": FEATURES,
    "combine.rule=inverse_entropy combine.entropy_threshold=1": TUNING,
    "combine=[product,sum] rules.sum.prior_scale=1": set(),  # the primary system is the first
    "folds=2 fold=1": ALIGNER | FEATURES | {"lm"},
    "train_minutes=0.5": ALIGNER | FEATURES | {"lm"},
    "streams.copies=2": EXPERT,
    "evaluate_on=dev": DECODING,
    "adapt=linear_input": DECODING,
    "features.fft_shifts_ms=[0,2] features.average_in_training=false": DECODING,
    "combine.rule=sum": TUNING,
    "combine.weights=[1,2]": TUNING,
    "combine.learn_weights=true": TUNING,
    "combine.prior_scale=0.1": TUNING,
    "decoder.beam=9": TUNING,
    "decoder.max_active=9": TUNING,
    "decoder.grammar=isolated": GRAPH,
    "decoder.max_word_ends=9": TUNING,
    "decoder.word_beam=9": TUNING,
    "decoder.lattice_beam=9": TUNING,
    "decoder.silence_penalty=9": TUNING,
    "tune.max_frames=9": TUNING,
    "tune.widen=false": TUNING,
    "lm.smoothing=kneser_ney": {"lm"} | GRAPH,
    "lm.estimate=true": {"lm"} | GRAPH,
    "lm.text={text}": {"lm"} | GRAPH,
    "lexicon.subwords=auto": set(),  # only a run tries them
    "hmm.right_context=false": TYING,
    "max_sample_rate=6000": ALIGNER | FEATURES,
    "max_sample_rate=16000 train.start_from=null": set(),
    "train.start_rate=0.5 train.start_kl=0.1": set(),  # with no model to fine-tune
    "train.max_updates=77": EXPERT,
    "lexicon.learn_probabilities=true": {"variants"} | GRAPH,
    "lexicon.guess=false lm.required=true align.refine_epochs=1": set(),  # none applies here
    "decoder.word_penalty=1": TUNING,
    "tune.prior_scales=[1]": TUNING,
    "tune.word_penalties=[1]": TUNING,
    "tune.lm_weights=[1]": TUNING,
    "tune.max_utterances=3": TUNING,
    "lm.weight=3": TUNING,
    "hmm.skip_penalty=1": GRAPH,
    "lm.order=3": {"lm"} | GRAPH,
    "lm.order=null lm.path={arpa}": {"lm"} | GRAPH,
    "streams.experts=[raw,dd]": EXPERT,
    "streams.experts=[] streams.subsets=single": EXPERT,
    "network=tdnn": EXPERT,
    "+extra_experts.other.streams=d": EXPERT,
    "mlp.hidden=[3]": EXPERT,
    "mlp.context=3": EXPERT,
    "mlp.context_step=3": EXPERT,
    **{f"train.{name}=77": EXPERT for name in ("epochs", "patience", "min_updates", "batch_size")},
    **{f"train.{name}=7": EXPERT for name in ("mask_columns", "mask_frames", "mmi_tolerance")},
    **{f"train.{name}=7": EXPERT for name in ("chunk_frames", "shard_size", "mask_every")},
    **{f"train.{name}=0.2": EXPERT for name in ("learning_rate", "weight_decay", "dropout", "mmi")},
    **{f"train.{name}=0.2": EXPERT for name in ("label_smoothing", "mixup", "warp", "stretch")},
    "train.colour=0.2": set(),  # it is left out where there are deltas
    "train.optimizer=muon": EXPERT,
    "features.bands=20": FEATURES,
    "normalize=none": FEATURES,
    "dynamics.reach=3": FEATURES,
    "waveform=iir_preemphasis": FEATURES,
    "augment=speed": FEATURES,
    "+stages.cms._target_=asr.frontend.Cms": FEATURES,
    "frame_rate=low": FEATURES,
    "frame_rate=vfr": FEATURES,
    "streams.experts=[] streams.window_scales=[1,3]": FEATURES,
    "streams.window_scales=[1,3] streams.split_first_window=true": FEATURES,
    "train_condition=white@9": FEATURES,
    "hmm.unit=state": TYING,
    "hmm.tied_states=120": TYING,
    "hmm.min_state_frames=9": TYING,
    "hmm.cross_word=true": TYING,
    "hmm.chain=true": TYING,
    "align.refine=1": ALIGNMENT,
    "align.leave_out_suspects=true": ALIGNMENT | {"suspects"},
    "align.rounds=2": ALIGNER,
    "align.updates=2": ALIGNER,
    "align.minutes=2": ALIGNER,
    "align.start=labels": ALIGNER,
    "seed=1": ALIGNER,
    "precision=bf16": ALIGNER,
    "lexicon.path=letters": ALIGNER,
    "lexicon.vocabulary=training": set(),  # the corpus's lexicon has just those words
    "sample_rate=6000": ALIGNER | FEATURES,
    "case=keep": set(),  # the text is in lower case, and no ARPA file is read
    "corpus.size=30": ALIGNER | FEATURES | {"lm"},
}


def keys(*overrides):
    system = wired(*BASE, "precision=fp32", *overrides)
    waiting = [system.decoding(system.primary, Condition(), system.config.scored_split)]
    found = set()
    while waiting:
        step = waiting.pop()
        if step.key not in found:
            found.add(step.key)
            waiting += step.inputs
    return found


@pytest.fixture(scope="module")
def usual():
    return keys()


@pytest.mark.parametrize("overrides", SETTINGS)
def test_a_setting_changes_just_the_steps_that_depend_on_it(overrides, usual, tmp_path):
    arpa = write(tmp_path / "lm", "\\data\\\nngram 1=2\n\\1-grams:\n-1 </s>\n-1 six\n\\end\\\n")
    text = write(tmp_path / "text", "six six")
    new = keys(*overrides.format(arpa=arpa, text=text).split()) - usual
    assert {key.partition("/")[0] for key in new} == SETTINGS[overrides]


def test_every_setting_is_listed():
    tried = {o.lstrip("+").partition("=")[0] for listed in SETTINGS for o in listed.split()}
    groups = {key.partition(".")[0] for key in tried}
    untried = []
    for setting in fields(Config):
        default = getattr(Config(), setting.name)
        if is_dataclass(default):
            untried += {f"{setting.name}.{each.name}" for each in fields(default)} - tried
        elif setting.name not in groups:
            untried.append(setting.name)
    assert untried == ["recipe"]


def test_settings_of_what_is_not_used_change_nothing():
    assert keys("hmm=state", "hmm.tied_states=9") == keys("hmm=state")
    assert keys("network=tdnn", "mlp.context=3") == keys("network=tdnn")


def test_systems_that_share_experts_share_their_posteriors(speech, monkeypatch):
    system = wired(*SMALL, "streams.experts=[raw,d]")
    system.cache.build(map(system.tuning, system.outputs))
    expert_class = type(system.training.expert("raw"))
    compute = expert_class.__call__
    calls = []
    monkeypatch.setattr(expert_class, "__call__", lambda e, x: calls.append(e) or compute(e, x))
    system.hypotheses(list(system.outputs), Condition.parse("pink@33"), "test")
    assert (len(system.outputs), len(calls)) == (4, 2 * len(speech.test))
