"""Choices that a recogniser must make the same way every time."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from helpers import SMALL, wired, write, write_kaldi

from asr.acoustic.adaptation import LinearInput, _Transform
from asr.experiment.check import check
from asr.frontend import Condition
from asr.recognizer import speaker_groups


def flat_arpa(path, words):
    """As CMU's tools write one, with a bigram of the sentence marks alone."""
    lines = "".join(f"-1.5 {word} -0.1\n" for word in ["<s>", "</s>", *words])
    counts = f"ngram 1={len(words) + 2}\nngram 2=1"
    return write(path, f"\\data\\\n{counts}\n\\1-grams:\n{lines}\\2-grams:\n0 </s> <s>\n\\end\\\n")


@pytest.mark.parametrize("has_a_file", [False, True], ids=["flat loop", "flat file"])
def test_of_homophones_the_commoner_training_word_wins_and_the_tie_is_told(
    has_a_file, speech, tmp_path
):
    root = write_kaldi(tmp_path / "data", speech)
    common = [word for word in ("one", "two", "six", "eight") if word in speech.lexicon]
    alike = "".join(f"a{word} {' '.join(speech.lexicon[word][0])}\n" for word in common)
    write(root / "lexicon.txt", (root / "lexicon.txt").read_text() + alike)
    corpus = "corpus=kaldi", f"corpus.root={root}", f"lexicon.path={root}/lexicon.txt"
    lm = flat_arpa(tmp_path / "flat.arpa", [*speech.lexicon, *(f"a{word}" for word in common)])
    system = wired(*SMALL, *corpus, *[f"lm.path={lm}"] * has_a_file)
    model = system.recognizer()
    recognised = set()
    for u in speech.test:
        best = model.transcribe(u.audio).text
        assert model.transcribe(u.audio, n_best=3).text == best
        assert model.transcribe(u.audio, lattice=True).text == best
        recognised.update(best.split())
    assert recognised & set(common)
    assert not recognised & {f"a{word}" for word in common}
    for notes in (system.notes(), check(system.config, system.cache).notes):
        assert any("one (not aone)" in note for note in notes)


@pytest.mark.parametrize(
    ("lm", "told"),
    [(None, "one (not won)"), ("flat.arpa", "one (not won)"), ("text.txt", None)],
)
def test_a_tie_among_a_saved_models_new_words_is_told(
    lm, told, recognizer, speech, tmp_path, caplog
):
    lexicon = write(tmp_path / "more.txt", f"won {' '.join(speech.lexicon['one'][0])}\n")
    flat_arpa(tmp_path / "flat.arpa", ["one", "two", "won"])
    write(tmp_path / "text.txt", "one two\ntwo won\n")
    recognizer.with_language(lm and tmp_path / lm, lexicon, lm_weight=1)
    assert told in caplog.text if told else "alike" not in caplog.text


def test_a_saved_model_groups_a_speakers_files_as_the_run_does(speech, monkeypatch):
    monkeypatch.setattr(speaker_groups, "SPEAKER_GROUP_S", 3)
    system = wired(*SMALL, "normalize=speaker")
    part = system.data.speech["train"]
    spoken = [replace(u, speaker="one") for u in part.utterances[:7]]
    groups = replace(part, utterances=spoken, ready_groups=None).groups
    assert len(groups) > 1
    model = system.recognizer()
    by_run = {}
    for group in groups:
        found = model.decode(model.extract_features(part.audios(group, Condition())))
        by_run |= {u.id: transcript.n_best[0] for u, transcript in zip(group, found)}
    together = model.transcribe_speaker([u.audio for u in spoken])
    assert [t.text for t in together] == [by_run[u.id][0] for u in spoken]
    assert [t.n_best[0][1] for t in together] == pytest.approx([by_run[u.id][1] for u in spoken])


def test_adaptation_has_a_map_for_each_kind_of_column():
    system = wired(*SMALL, "streams.window_scales=[1,3]", "streams.split_first_window=true")
    frames = system.training.front_end(system.data.corpus.test[0].audio.read())
    values = torch.from_numpy(frames.values)
    transform = _Transform(values, frames.stream_width, 1, frames.own_streams)
    transform.descend(transform(values)[:, frames.columns["raw"]].square().sum(), 0.1)
    has_moved = (transform(values) != values).any(dim=0).numpy()
    first_window = sorted(k for name in ("raw", "d", "dd") for k in frames.columns[name])
    assert np.flatnonzero(has_moved).tolist() == first_window


def test_an_adaptation_is_told_of_the_streams_if_it_asks():
    told = []

    class Asking(LinearInput):
        def __call__(self, examples, experts, width, own_streams=()):
            told.append(own_streams)
            return [values for values, _ in examples]

    def not_asking(examples, experts, width):
        return [values for values, _ in examples]

    system = wired(*SMALL)
    audio = system.data.corpus.test[0].audio
    model = system.recognizer()
    for adaptation in (Asking(), not_asking):
        text = replace(model, adaptation=adaptation).transcribe(audio).text
        assert text == model.transcribe(audio).text
    assert told == [model.front_end(model.read(audio)).own_streams]
