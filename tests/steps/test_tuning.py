from dataclasses import replace
from functools import cache

import numpy as np
from helpers import SMALL, results, wired

from asr.cache import Cache
from asr.hmm import Decoder
from asr.recognizer import Features
from asr.steps.decode.dev_errors import DevSet, best_by_rescoring
from asr.steps.decode.grid import Grid
from asr.steps.texts import ScoringMap


def counting(monkeypatch, owner, name):
    calls = []
    method = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(a) or method(*a, **k))
    return calls


def test_rescoring_finds_what_decoding_finds_in_far_fewer_searches(speech, monkeypatch):
    model = wired(*SMALL, "lm.order=2").recognizer()
    log_posteriors = {
        u.id: model.log_posteriors(Features(model.front_end(u.audio.read()))) for u in speech.dev
    }
    dev = DevSet(model, log_posteriors, {u.id: u.words for u in speech.dev}, ScoringMap())
    grid = Grid((0.5,), (-60, -20, 0, 15, 40, 70, 100, 130, 160), (1, 2, 4))  # a poor middle
    decodes = counting(monkeypatch, Decoder, "decode")
    lattices = counting(monkeypatch, Decoder, "lattice")
    exact = dev.best_by_decoding(grid)
    assert exact != grid.middle
    errors = cache(lambda search: np.array(dev.rescored_errors(grid, search)))
    assert best_by_rescoring(grid, lambda searches: list(map(errors, searches))) == exact
    assert len(lattices) <= 3 * len(log_posteriors) <= len(decodes) / 3


def test_with_everything_fixed_nothing_is_searched(tmp_path, monkeypatch):
    system = wired(*SMALL, "decoder.word_penalty=3", "combine.prior_scale=0.2")
    system.training.expert(system.primary)
    monkeypatch.setattr("asr.acoustic.Expert.__call__", None)
    system.tuning(system.primary).build(tmp_path, system.cache)
    tuned = system.tuning(system.primary).load(tmp_path)
    assert tuned == {"prior_scale": 0.2, "word_penalty": 3, "lm_weight": 1}


def test_only_so_many_frames_are_held(tmp_path, monkeypatch):
    system = wired(*SMALL, "tune.max_frames=700")
    expert = system.training.expert(system.primary)
    calls = counting(monkeypatch, type(expert), "__call__")
    system.tuning(system.primary).build(tmp_path, system.cache)
    assert 400 < sum(len(values) for _, values in calls) <= 700


def test_ending_on_an_edge_is_warned_of(asr, tmp_path, undrawn):
    narrow = "tune.word_penalties=[150,300,600]", "tune.widen=false"
    done = asr("run", *SMALL, *narrow, "hydra.run.dir=run")
    warning = (
        "tuning ended on an edge of tune.word_penalties for raw-d-dd (150). "
        "Add values to that list."
    )
    assert warning in done.err
    assert f"Warning: {warning}" in results(tmp_path / "run")["notes"]
    assert results(tmp_path / "run")["note_kinds"][f"Warning: {warning}"] == "grid_edge"
    grid = Grid((0, 1, 2), (0, 1, 2), (5,))
    assert grid.edges(grid.at((0, 0, 0))) == ["word_penalty"]
    assert grid.edges(grid.at((2, 1, 0))) == ["prior_scale"]


def test_the_language_model_and_graph_are_not_built_again(monkeypatch):
    system = wired(*SMALL, "lm.order=2")
    built = system.recognizer().decoder
    monkeypatch.setattr("asr.steps.language.language_model.EstimateLm.compile", None)
    monkeypatch.setattr("asr.hmm.decoder.GraphBuilder", None)
    settings = replace(built.settings, beam=5)
    again = system.graph.decoder(Cache(system.cache.root), settings)
    assert (again.graph.arcs == built.graph.arcs).all()
