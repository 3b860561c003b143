"""Alignment with a text that lacks some of the speech, or has words that nobody spoke."""

from itertools import accumulate

import numpy as np
import pytest
import soundfile
from helpers import SMALL, results, write, write_kaldi
from hypothesis import given, settings
from hypothesis import strategies as st
from praatio import textgrid

from asr.hmm import HmmSettings, Topology, force_align
from asr.hmm.faults import align_around_faults, find_faults, finding
from asr.hmm.faults.fit import Fit, Stretch
from asr.hmm.faults.search import EDGE_COST, OUTER_EDGE_COST, WORD_COST, rough_path
from asr.language import Pronunciation

FOREIGN = ["seventy", "eleven", "thirty", "twelve", "sixteen", "ninety"]


@pytest.fixture(scope="module")
def long(speech, recognizer):
    """Many utterances joined, with their texts, and each word's times under the true text."""
    spoken = speech.train[:40]
    samples = np.concatenate([u.audio.read().samples for u in spoken])
    texts = [list(u.words) for u in spoken]
    true = recognizer.align(samples, [word for text in texts for word in text])
    return samples, texts, true


def starts(texts):
    return [0, *accumulate(map(len, texts))]


def moved_s(found, true):
    return max(abs(a.start_s - b.start_s) for a, b in zip(found, true, strict=True))


def test_a_true_text_has_no_faults_and_the_times_of_a_plain_alignment(recognizer, long):
    samples, _, true = long
    frames = recognizer.front_end(recognizer.read(samples))
    scores = recognizer.scores(recognizer.log_posteriors_in_blocks(frames))
    words = true.text.split()
    plain = force_align(scores, words, recognizer.topology, recognizer.decoder.lexicon)
    starts_s = [frames.spans_s()[0][unit.first] for unit in plain.units if unit.word]
    assert true.faults == ()
    assert [word.start_s for word in true.words] == pytest.approx(starts_s, abs=1e-4)


@pytest.mark.parametrize("cells", [10**9, 0], ids=["whole", "anchored"])
@pytest.mark.parametrize(("first", "end"), [(0, 6), (18, 22), (35, 40)])
def test_speech_that_the_text_lacks_costs_only_its_stretch(
    recognizer, long, monkeypatch, first, end, cells
):
    monkeypatch.setattr(finding, "_CELLS_WITHOUT_ANCHORS", cells)
    samples, texts, true = long
    a, b = starts(texts)[first], starts(texts)[end]
    kept = true.words[:a] + true.words[b:]
    found = recognizer.align(samples, [word.word for word in kept])
    (fault,) = found.faults
    assert (fault.kind, fault.words) == ("untranscribed", ())
    expected_s = true.words[a].start_s, true.words[b - 1].end_s
    assert (fault.start_s, fault.end_s) == pytest.approx(expected_s, abs=0.2)
    assert moved_s(found.words, kept) < 0.1


@pytest.mark.parametrize("before", [0, 20, 40])
def test_text_that_nobody_spoke_takes_no_time(recognizer, long, before):
    samples, texts, true = long
    place, words = starts(texts)[before], true.text.split()
    added = FOREIGN * 10
    found = recognizer.align(samples, [*words[:place], *added, *words[place:]])
    (fault,) = found.faults
    assert (fault.kind, fault.words) == ("unspoken", tuple(added))
    unspoken = found.words[place : place + len(added)]
    assert {(w.is_doubtful, w.phones, w.end_s - w.start_s) for w in unspoken} == {(True, (), 0)}
    assert moved_s([word for word in found.words if not word.is_doubtful], true.words) < 0.1


@settings(max_examples=12, derandomize=True)
@given(st.integers(0, 1000), st.integers(0, 40), st.lists(st.sampled_from(FOREIGN), max_size=30))
def test_a_word_far_from_a_change_keeps_its_time_or_is_flagged(
    recognizer, long, place, n_cut, added
):
    samples, _, true = long
    words = true.text.split()
    place %= len(words)
    found = recognizer.align(samples, [*words[:place], *added, *words[place + n_cut :]]).words
    before = zip(found[: max(place - 3, 0)], true.words)
    after = zip(found[place + len(added) + 3 :], true.words[place + n_cut + 3 :], strict=True)
    for word, truth in [*before, *after]:
        assert word.is_doubtful or abs(word.start_s - truth.start_s) < 0.2


@pytest.mark.parametrize("change", ["half", "reversed", "another"])
def test_a_short_files_wrong_text_is_flagged_with_its_place(recognizer, speech, change):
    u = max(speech.train, key=lambda u: len(set(u.words)))
    half = len(u.words) // 2
    text = {"half": u.words[:half], "reversed": u.words[::-1], "another": FOREIGN[:3]}[change]
    faults = recognizer.align(u.audio, text).faults
    assert faults
    if change == "half":
        assert faults[0].start_s == pytest.approx(u.word_times[half].start_s, abs=0.2)


def test_the_command_lists_each_fault_and_marks_it_in_the_textgrid(asr, tiny_run, long, tmp_path):
    samples, texts, true = long
    place, words = starts(texts)[5], true.text.split()
    write(tmp_path / "data/a.txt", " ".join([*words[place:], *FOREIGN]))
    soundfile.write(tmp_path / "data/a.wav", samples, 8000)
    assert "speech that the text lacks" in asr("align", tiny_run, "data", "out").err
    lacking, unspoken = (tmp_path / "out/flagged.txt").read_text().splitlines()
    assert f"text that nobody spoke: {' '.join(FOREIGN)}" in unspoken
    grid = textgrid.openTextgrid(str(tmp_path / "out/a.TextGrid"), False)
    first, last = grid.getTier("faults").entries
    assert (first.label, last.label) == ("untranscribed", f"unspoken: {' '.join(FOREIGN)}")
    assert lacking == f"a\t{first.start:.2f} to {first.end:.2f} s: speech that the text lacks"
    assert [entry.label for entry in grid.getTier("words").entries] == words[place:]


def test_a_run_lists_wrong_transcripts_and_can_leave_them_out(asr, speech, tmp_path):
    root = write_kaldi(tmp_path / "data", speech)
    lines = dict(line.split(maxsplit=1) for line in (root / "train/text").read_text().splitlines())
    wrong = max(lines, key=lambda key: len(lines[key]))
    lines[wrong] = "eleven twelve"
    write(root / "train/text", "".join(f"{key} {text}\n" for key, text in lines.items()))
    run = "run", *SMALL, "corpus=kaldi", "corpus.root=data", "lexicon.path=data/lexicon.txt"
    assert "align.leave_out_suspects=true" in asr(*run, "hydra.run.dir=kept").out
    listed = [line.split()[0] for line in (tmp_path / "kept/suspects.txt").read_text().splitlines()]
    assert wrong in listed
    assert len(listed) < 0.1 * len(lines)
    asr(*run, "align.leave_out_suspects=true", "hydra.run.dir=left")
    kept, left = (results(tmp_path / name) for name in ("kept", "left"))
    assert (kept.get("skipped", {}), sorted(left["skipped"])) == ({}, listed)
    assert left["skipped"][wrong].startswith("the text seems wrong")


TOPOLOGY = Topology.monophone("abc", HmmSettings("phone", min_frames=1))
LEXICON = {word: [Pronunciation(tuple(word))] for word in ("a", "b", "c", "ab", "bc", "ca")}


def best_by_recursion(fit, words):
    """The best score of any path, and that of a fault, from the rules alone."""
    n_frames, best = len(fit.filler), {(0, 0): 0.0}

    def word_score(phones, first, end):
        column = fit.phones[:, TOPOLOGY.index[phones[0]]]
        if len(phones) == 1:
            return column[first:end].sum()
        cuts = range(first + 1, end)
        splits = (column[first:k].sum() + word_score(phones[1:], k, end) for k in cuts)
        return max(splits, default=-np.inf)

    def fault_score(first, end, first_word, end_word):
        entering = OUTER_EDGE_COST if (first, first_word) == (0, 0) else EDGE_COST
        leaving = OUTER_EDGE_COST if (end, end_word) == (n_frames, len(words)) else EDGE_COST
        passed = WORD_COST * (end_word - first_word)
        return fit.filler[first:end].sum() - entering - leaving - passed

    for t in range(n_frames + 1):
        for j in range(not t, len(words) + 1):
            ways = [s + fault_score(u, t, i, j) for (u, i), s in best.items() if i <= j]
            ways += [best[t - 1, j] + fit.phones[t - 1, 0]] if t else []
            ways += [best[u, j - 1] + word_score(words[j - 1], u, t) for u in range(t) if j]
            best[t, j] = max(ways)
    return best[n_frames, len(words)], word_score, fault_score


@pytest.mark.parametrize("seed", range(8))
def test_the_search_for_faults_finds_the_best_path(seed):
    rng = np.random.default_rng(seed)
    words = rng.choice(list(LEXICON), 4).tolist()
    fit = Fit.of(6 * rng.normal(size=(14, 4)).astype(np.float32), TOPOLOGY, np.full(14, 0.08))
    expected, word_score, fault_score = best_by_recursion(fit, words)
    path = rough_path(fit, words, Stretch(0, 14, 0, 4), TOPOLOGY, LEXICON)
    is_pause = np.ones(14, bool)
    for stretch in path.words + path.faults:
        is_pause[stretch.first : stretch.end] = False
    found = fit.phones[is_pause, 0].sum() + sum(fault_score(*each) for each in path.faults)
    found += sum(word_score(words[each.first_word], each.first, each.end) for each in path.words)
    assert found == pytest.approx(expected, abs=1e-2)


@pytest.mark.parametrize(("text", "kinds"), [("ab", []), ("c", ["mismatched"])])
def test_a_wrong_text_is_found_though_its_recording_is_too_short_to_repay_a_fault(text, kinds):
    phones = np.repeat([TOPOLOGY.index[phone] for phone in "ab"], 4)
    scores = 3 * np.eye(4, dtype=np.float32)[phones] - 3
    scores[:, 0] = -9
    times_s = 0.02 * np.arange(len(scores))
    found = find_faults(scores, (times_s, times_s + 0.02), [text], TOPOLOGY, LEXICON)
    assert [fault.kind for fault, _ in found.faults] == kinds


def test_a_pruned_search_that_strays_is_done_again(monkeypatch):
    words = ["a", "b", "c"] * 30
    phones = np.repeat([TOPOLOGY.index[word] for word in words], 20)
    scores = 8 * np.eye(4, dtype=np.float32)[phones] - 8
    times_s = 0.01 * np.arange(len(scores))
    found = find_faults(scores, (times_s, times_s + 0.01), words, TOPOLOGY, LEXICON)

    def straying(scores, words, *model, prune):
        return force_align(0 * scores if prune else scores, words, *model)

    monkeypatch.setattr("asr.hmm.faults.aligning.force_align", straying)
    path, numbers = align_around_faults(scores, words, found, TOPOLOGY, LEXICON)
    assert numbers == list(range(90))
    assert [unit.first for unit in path.units] == list(range(0, 1800, 20))


def test_a_long_stretch_without_anchors_is_aligned_and_said_to_be_unchecked(
    recognizer, long, monkeypatch
):
    monkeypatch.setattr(finding, "_MOST_CELLS", 10)
    samples, _, true = long
    found = recognizer.align(samples, true.text)
    assert {fault.kind for fault in found.faults} == {"unchecked"}
    assert all(word.is_doubtful for word in found.words)
    assert moved_s(found.words, true.words) < 0.1
