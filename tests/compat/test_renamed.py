"""Methods, fields and keyword arguments still work under the names that a release gave them."""

import inspect
from dataclasses import fields, replace
from pkgutil import resolve_name

import numpy as np
import pytest
from helpers import FIXTURES, composed

from asr.acoustic import Hardware, MlpSettings, TrainSettings, initial_expert, train_expert
from asr.compat.moved import RENAMED_ARGUMENTS, RENAMED_MEMBERS
from asr.digests.package import OURS
from asr.frontend import Audio
from asr.hmm.graph import GraphBuilder
from asr.language import LetterToSound, Pronunciation
from asr.recognizer import Recognizer, Transcript, Word
from asr.reproduction.paper import SIMULATED_LINE, Arm

NOISE = Audio(np.random.default_rng(0).normal(0, 0.1, 8000).astype("f4"), 8000)


@pytest.fixture(scope="module")
def model():
    return Recognizer.load(FIXTURES / "format3/model")


@pytest.mark.parametrize("place", RENAMED_MEMBERS)
def test_each_old_member_gives_the_new_one(place):
    cls = resolve_name(place)
    for old, new in RENAMED_MEMBERS[place].items():
        if isinstance(getattr(cls, old), property):
            assert hasattr(cls, new) or new in {field.name for field in fields(cls)}
            assert getattr(cls, old).fget(type("Holder", (), {new: 7})) == 7
        else:
            assert getattr(cls, old) is getattr(cls, new)


@pytest.mark.parametrize("place", RENAMED_ARGUMENTS)
def test_each_old_argument_leads_to_one_that_exists(place):
    function = resolve_name(place)
    parameters = inspect.signature(function).parameters
    assert function.renamed_arguments == RENAMED_ARGUMENTS[place]
    for old, new in function.renamed_arguments.items():
        assert (old in parameters, new in parameters) == (False, True)


def test_a_program_recognises_step_by_step_in_the_old_words(model):
    from asr.recognizer import Heard

    memory = {}
    ((heard,),) = model.listen([NOISE], memory=memory)
    assert isinstance(heard, Heard)
    assert memory
    (frames,) = model.front_end.together([NOISE], memory=memory)
    assert len(model.front_end.run([NOISE], memory=memory)[0]) == len(frames)
    expected = model.log_posteriors(Heard(frames))
    assert np.array_equal(model.log_posteriors(heard=heard), expected)
    assert model.best_path(heard=heard) == model.search(expected)
    assert model.align(NOISE, "", guess=False) == Transcript()


def test_old_fields_are_read_and_replaced(model):
    changed = replace(model, guessed=frozenset({"one"}), unsayable={"azure": ["ZH"]})
    assert changed.guessed == changed.g2p_words == {"one"}
    assert changed.unsayable == changed.missing_phones == {"azure": ["ZH"]}
    word = Word("one", 0.0, 1.0, 1.0, (), is_guessed=True)
    assert (word.is_guessed, replace(word, is_guessed=False).from_g2p) == (True, False)
    assert not Transcript((word,)).with_guesses_marked(guessed=()).words[0].is_guessed
    graph = GraphBuilder(model.topology, junctions=2).build()
    assert (graph.n_junctions, replace(graph, n_junctions=5).n_non_emitting) == (2, 5)


def test_a_subclass_that_overrides_an_old_method_is_still_called(model):
    calls = []

    class Counting(Recognizer):
        def listen(self, audios, memory=None):
            calls.append(len(audios))
            return super().listen(audios, memory)

    assert Counting.load(FIXTURES / "format3/model").transcribe(NOISE) == model.transcribe(NOISE)
    assert calls == [1]


def test_training_takes_the_self_loop_outputs_by_their_old_name():
    examples = [(NOISE.samples[:200].reshape(100, 2), np.arange(100) // 5 % 2)]
    expert = initial_expert(examples, [0, 1], 2, MlpSettings((4,), 1), 0)
    settings = TrainSettings(epochs=1, min_updates=2, batch_size=64, stretch=0.3, mmi=0.5)
    given = expert, examples, 0, [], settings, Hardware(), 0
    old, new, neither = (
        train_expert(*given, **keywords)[1]
        for keywords in (
            {"held_outputs": np.array([1, 1])},
            {"self_loop_outputs": np.array([1, 1])},
            {},
        )
    )
    assert old == new != neither


def test_g2p_recipes_and_configs_answer_to_their_old_names():
    g2p = LetterToSound.learn({"ab": [Pronunciation(("A", "B"))]})
    assert g2p.guess(["ba"]) == {"ba": [Pronunciation(("B", "A"))]}
    assert g2p.unsayable("abc") == ["c"]
    assert Arm("", "", (SIMULATED_LINE,)).heard("clean") == ("telephone",)
    assert composed(["device=cuda"]).processor == Hardware()


def test_an_old_name_in_a_moved_module_has_the_new_ones_code_in_a_key():
    new = OURS.digest_of_import("asr.scoring.plot_data.PlotData")
    assert OURS.digest_of_import("asr.scoring.exhibits.Exhibits") == new
