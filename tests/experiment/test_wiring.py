"""Each part that a config names reaches the recogniser, and has its effect on the words."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
from helpers import SMALL, tone, wired, write, write_kaldi

from asr import AsrError, Recognizer
from asr.frontend import Condition
from asr.scoring import score

STAGES = """
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class Blanking:
    '''An adaptation that leaves nothing to recognise.'''

    def __call__(self, examples, experts, width):
        return [0 * values for values, _ in examples]


@dataclass(frozen=True)
class Company:
    '''When recognising, it blanks a speaker who does not come with `size` utterances.'''

    size: int

    def for_training(self):
        return None

    def __call__(self, frames):
        return replace(frames, values=0 * frames.values)

    def together(self, utterances):
        return utterances if len(utterances) == self.size else list(map(self, utterances))


@dataclass(frozen=True)
class Scaled:
    path: str

    def for_training(self):
        return None

    def sources(self):
        return [Path(self.path)]

    def __call__(self, frames):
        return replace(frames, values=frames.values * np.loadtxt(self.path, np.float32))
"""


def error_rate(system, name=None, condition="clean"):
    name = name or system.primary
    decoded = system.refs_and_hyps([name], Condition.parse(condition))[name]
    return score(decoded.refs, decoded.hyps).rate


@pytest.fixture
def stage(own_modules):
    own_modules(wiring_stages=STAGES)
    return lambda name, **fields: (
        f"+stages.own._target_=wiring_stages.{name}",
        *(f"+stages.own.{key}={value}" for key, value in fields.items()),
    )


@pytest.fixture
def two_test_speakers(tmp_path, speech):
    """The tiny corpus, whose twelve test utterances are six of each of two speakers."""
    test = [replace(u, speaker=f"speaker{k % 2}") for k, u in enumerate(speech.test)]
    root = write_kaldi(tmp_path / "data", replace(speech, test=test))
    return "corpus=kaldi", f"corpus.root={root}"


@pytest.mark.parametrize(
    ("overrides", "hz"),
    [
        ((), 2000),
        (("evaluate_on=dev",), 500),
        (("folds=2", "fold=1"), 2000),
        (("folds=2", "fold=1", "evaluate_on=dev"), 500),
    ],
)
def test_only_the_test_set_hears_the_second_half_of_a_noise(overrides, hz, tmp_path):
    halves = np.concatenate([tone(500, 20).samples, tone(2000, 20).samples])
    soundfile.write(tmp_path / "hum.wav", halves, 8000)
    noisy = Condition.parse(f"{tmp_path}/hum.wav@0")
    system = wired(*SMALL, *overrides)

    def peak_hz(speech):
        found = set()
        for utterance in speech.utterances[:4]:
            added = speech.audio(utterance, noisy).samples - utterance.audio.read().samples
            found.add(round(np.abs(np.fft.rfft(added)).argmax() * speech.rate / len(added), -2))
        return found

    decoding = system.decoding(system.primary, noisy, system.config.scored_split)
    assert peak_hz(decoding.speech) == {hz}
    for split in ("train", "dev"):
        assert peak_hz(system.training.features(split).speech) == {500}


def test_a_test_speakers_utterances_are_processed_together(stage, two_test_speakers):
    together, apart = (
        wired(*SMALL, *two_test_speakers, *stage("Company", size=size)) for size in (6, 1)
    )
    assert error_rate(together) < 20
    assert error_rate(apart) > 80


def test_training_features_are_normalised_over_each_speaker():
    system = wired(*SMALL, "normalize=speaker", "dynamics=none")
    features = system.cache.get(system.training.features("train"))
    for group in system.data.groups("train")[:3]:
        values = [features.of(utterance.id).values for utterance in group]
        assert np.abs(np.concatenate(values).mean(axis=0)).max() < 0.01
        assert np.abs(values[0].mean(axis=0)).max() > 0.1


def test_an_adaptation_reaches_the_primary_system_and_its_saved_model(
    own_modules, tmp_path, speech
):
    own_modules(wiring_stages=STAGES)
    system = wired(*SMALL, "+adapt._target_=wiring_stages.Blanking")
    assert error_rate(system, f"{system.primary}-unadapted") < 20
    assert error_rate(system) > 80
    system.recognizer().save(tmp_path)
    utterance = speech.test[0]
    found = Recognizer.load(tmp_path, trust=True).transcribe(utterance.audio.location)
    assert found.text != " ".join(utterance.words)


def test_the_linear_input_makes_a_recogniser_surer_of_faint_features(stage, tmp_path, speech):
    faint = stage("Scaled", path=write(tmp_path / "scale.txt", "0.4"))
    adapting = wired(*SMALL, *faint, "adapt=linear_input", "adapt.stiffness=10").recognizer()
    paths = [utterance.audio.location for utterance in speech.test[:6]]
    before, after = (
        np.mean([each.confidence for each in model.transcribe_speaker(paths)])
        for model in (replace(adapting, adaptation=None), adapting)
    )
    assert after > before + 0.1


def test_the_tuned_weights_are_those_that_decode():
    fixed = *SMALL, "tune.widen=false"
    usual, heavy, mixed = (
        wired(*fixed, "lm.order=2", f"tune.lm_weights={weights}")
        for weights in ("[1,2]", "[90,99]", "[2,3,99]")
    )
    assert error_rate(heavy) > 40 + error_rate(usual)
    assert mixed.recognizer().lm_weight < 99
    assert error_rate(wired(*fixed, "tune.word_penalties=[300,400]")) > 40 + error_rate(usual)
    assert error_rate(wired(*fixed, "tune.prior_scales=[20,30]")) > 40 + error_rate(usual)


def test_a_file_that_a_stage_opens_is_in_its_key_and_in_its_model(stage, tmp_path):
    path = write(tmp_path / "scale.txt", "1")
    system = wired(*SMALL, *stage("Scaled", path=path))
    assert error_rate(system) < 20
    system.recognizer().save(tmp_path / "model")
    Recognizer.load(tmp_path / "model", trust=True)

    write(path, "0")
    assert error_rate(wired(*SMALL, *stage("Scaled", path=path))) > 80
    with pytest.raises(AsrError, match="Scaled opens is not the one that the model was trained"):
        Recognizer.load(tmp_path / "model", trust=True)
    path.unlink()
    with pytest.raises(AsrError, match=r"scale\.txt: no such file, but Scaled\.sources names it"):
        wired(*SMALL, *stage("Scaled", path=path)).recognizer().save(tmp_path / "other")


def test_the_search_has_the_configs_limits():
    limits = "decoder.beam=33", "decoder.max_active=77", "decoder.silence_penalty=2"
    settings = wired(*SMALL, *limits).recognizer().decoder.settings
    assert (settings.beam, settings.max_active, settings.silence_penalty) == (33, 77, 2)


def test_learned_weights_are_those_that_combine_the_experts():
    system = wired("experiment=tiny", "streams.experts=[raw,dd]", "combine.learn_weights=true")
    raw, dd = system.recognizer().combination.weights
    assert raw > dd > 0


def test_a_pronunciation_that_nobody_uses_becomes_less_likely(tmp_path, speech):
    entries = [f"{word} {' '.join(each[0])}" for word, each in speech.lexicon.items()]
    unused = " ".join(speech.lexicon["seventeen"][0])
    path = write(tmp_path / "lexicon.txt", "\n".join([*entries, f"two {unused}"]))
    system = wired(*SMALL, f"lexicon.path={path}", "lexicon.learn_probabilities=true")
    used, never_used = system.recognizer().decoder.lexicon["two"]
    assert used.log_prob == 0
    assert never_used.log_prob < -1


def test_a_condition_reaches_the_decoder():
    system = wired(*SMALL)
    assert error_rate(system, condition="white@-10") > 40 + error_rate(system)
