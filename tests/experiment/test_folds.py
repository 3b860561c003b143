from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from helpers import SMALL, composed, results, wired

import asr as package
from asr import AsrError
from asr.audio.source import AudioSource
from asr.cache import Cache
from asr.cache.store import default_cache_dir
from asr.corpus.folds import fold_of
from asr.corpus.model import Corpus, Utterance, observed_pronunciations
from asr.experiment.wiring.replicate import replicates
from asr.experiment.workspace import Workspace
from asr.frontend import Condition
from asr.steps.speech import Speech
from asr.text.transcripts import read_transcripts

pytestmark = pytest.mark.usefixtures("undrawn")


def corpus_of(n_speakers, are_known=True):
    utterances = [
        Utterance(f"{s}-{k}", AudioSource("x"), ("a",), f"s{s}" if are_known else None)
        for s in range(n_speakers)
        for k in range(1 + s % 3)
    ]
    return Corpus("c", utterances[2:], utterances[:1], utterances[1:2])


@pytest.mark.parametrize(("n_speakers", "n_folds"), [(4, 2), (5, 2), (6, 6), (84, 4), (23, 20)])
def test_every_utterance_is_tested_once_by_a_model_that_never_met_its_speaker(n_speakers, n_folds):
    corpus = corpus_of(n_speakers)
    everything = Counter(u.id for split in corpus.splits.values() for u in split)
    folds = [fold_of(corpus, n_folds, number) for number in range(n_folds)]
    assert Counter(u.id for fold in folds for u in fold.test) == everything
    assert max(Counter(u.id for fold in folds for u in fold.dev).values()) == 1
    for fold in folds:
        speakers = [{u.speaker for u in split} for split in fold.splits.values()]
        assert all(speakers)
        assert sum(map(len, speakers)) == len(set.union(*speakers)) == n_speakers
        assert Counter(u.id for split in fold.splits.values() for u in split) == everything


def test_on_dev_the_corpus_own_test_set_stays_unseen(speech):
    config = composed([*SMALL, "folds=2", "evaluate_on=dev"])
    (replicate,) = replicates(Workspace(Cache(default_cache_dir())), config)
    for system in replicate.systems:
        assert {u.id for u in system.data.utterances} == {u.id for u in speech.train + speech.dev}


def test_on_dev_the_held_out_folds_are_scored_in_the_training_half_of_a_noise(speech, tmp_path):
    config = composed([*SMALL, "folds=2", "evaluate_on=dev"])
    (replicate,) = replicates(Workspace(Cache(default_cache_dir())), config)
    decoded = replicate.refs_and_hyps([replicate.first.primary], Condition())[
        replicate.first.primary
    ]
    assert decoded.refs.keys() == {u.id for u in speech.train + speech.dev}

    noisy = Condition.parse(f"{speech.train[0].audio.location}@0")
    utterance = replicate.first.data.corpus.test[0]
    clean = replicate.first.data.audio(utterance, Condition())
    samples = replicate.first.data.audio(utterance, noisy).samples
    assert np.array_equal(samples, noisy(clean, utterance.id, training=True).samples)
    assert not np.array_equal(samples, noisy(clean, utterance.id, training=False).samples)


def test_folds_built_together_have_the_features_that_each_has_alone(tmp_path):
    config = composed([*SMALL, "folds=3", "train_condition=white@10", "normalize=speaker"])
    caches = Cache(tmp_path / "together"), Cache(tmp_path / "alone")
    (replicate,) = replicates(Workspace(Cache(default_cache_dir())), config)
    steps = [s.training.features(split) for s in replicate.systems for split in ("train", "test")]
    caches[0].build(steps)
    for step in (shard for split in steps for shard in split.shard_steps):
        together, alone = ((cache.folder(step) / "frames.f32").read_bytes() for cache in caches)
        assert together == alone


def test_train_minutes_limits_only_the_training_set():
    whole = wired(*SMALL).data
    total_s = whole.speech["train"].duration_s(whole.corpus.train)
    half = wired(*SMALL, f"train_minutes={total_s / 120}").data
    assert half.speech["train"].duration_s(half.corpus.train) == pytest.approx(total_s / 2, rel=0.2)
    assert (half.corpus.dev, half.corpus.test) == (whole.corpus.dev, whole.corpus.test)


def test_unknown_speakers_are_warned_of_and_too_few_are_refused():
    assert "folds may share them" in fold_of(corpus_of(6, are_known=False), 3, 0).notes[-1]
    with pytest.raises(AsrError, match="folds=7 needs at least 7 speakers, and c has 6"):
        fold_of(corpus_of(6), 7, 0)
    with pytest.raises(AsrError, match="fold=3 needs folds=4"):
        composed(["folds=3", "fold=3"])


def test_a_lexicon_that_is_read_off_the_speech_is_each_folds_own(speech):
    fold = fold_of(speech, 2, 0)
    assert fold.lexicon == observed_pronunciations(fold.train) != speech.lexicon
    assert fold_of(replace(speech, observes_lexicon=False), 2, 0).lexicon == speech.lexicon


def test_each_fold_has_its_own_seed_and_fits_nothing_on_its_test_speakers(speech):
    config = composed([*SMALL, "folds=3", "seeds=2", "lm.order=2"])
    seeded = replicates(Workspace(Cache(default_cache_dir())), config)
    systems = [system for replicate in seeded for system in replicate.systems]
    assert len({system.config.seed for system in systems}) == 6
    for system in systems:
        tested = {u.speaker for u in system.data.corpus.test}
        waiting = [system.decoding(system.primary, Condition(), "test").model.tuning]
        speakers_read = set()
        for step in waiting:
            waiting += [each for each in step.inputs if each not in waiting]
            splits = [value for value in vars(step).values() if isinstance(value, Speech)]
            speakers_read |= {u.speaker for split in splits for u in split.utterances}
        assert speakers_read
        assert not speakers_read & tested


@pytest.mark.whole
def test_a_sweep_pools_its_folds_and_counts_their_variation(asr, tmp_path, speech):
    asr("run", "-m", *SMALL, "folds=3", "decoder.word_penalty=10,500", "hydra.sweep.dir=sweep")
    (job,) = tmp_path.glob("sweep/*word_penalty=10,*")
    stored = results(job)
    (row,) = stored["rows"]
    utterances = [u for split in speech.splits.values() for u in split]
    assert row["total"] == sum(len(u.words) for u in utterances)
    assert row["value"] < 30
    assert read_transcripts(job / row["hyp"]).keys() == {u.id for u in utterances}
    assert set(stored["fold_of"].values()) == {0, 1, 2}
    assert len(stored["tuned"]) == 3
    joint = results(tmp_path / "sweep")
    ((_, _, difference, p, _, _, runs),) = joint["listings"][0]["rows"]
    assert (difference > 50, p < 0.05, runs) == (True, True, "several")
    assert any("between 3 folds" in note for note in joint["notes"])

    asr("run", *SMALL, "folds=3", "fold=1", "decoder.word_penalty=10", "hydra.run.dir=one")
    alone = read_transcripts(tmp_path / "one" / row["hyp"])
    pooled = read_transcripts(job / row["hyp"])
    assert alone == {key: pooled[key] for key, fold in stored["fold_of"].items() if fold == 1}


ITSELF = """
from dataclasses import dataclass
from asr.reproduction.recipe import Claim, Plan, Setup, Table, cells

@dataclass(frozen=True)
class Itself:
    noise: str = "car@0"

    def plan(self, config):
        first, *others = [Setup(f"seed {seed}", (f"seed={seed}",)) for seed in (0, 10)]
        table = Table("t", "", [first, *others], [self.noise])
        theirs = cells(first, self.noise)
        claims = [Claim("", cells(each, self.noise), "lower", theirs) for each in others]
        return Plan("", first, [table], claims)
"""


@pytest.mark.whole
def test_on_real_speech_a_config_does_not_differ_from_itself(corpora, own_modules, tmp_path):
    corpora("noisex")
    corpora("an4")
    own_modules(itself=ITSELF)
    small = [*SMALL, "corpus=an4", "normalize=none", "align.minutes=5", "train.epochs=1"]
    run = package.reproduce("itself.Itself", [*small, "seeds=3"], tmp_path / "run")
    for claim in run.results.claims:
        assert (claim.verdict, claim.provisional, claim.set_aside) == ("inconclusive", False, False)
    once = package.reproduce("itself.Itself", small, tmp_path / "once")
    assert all(claim.provisional for claim in once.results.claims)
