"""A conversation goes into `asr align` and `asr transcribe` whole, and comes out whole."""

from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import pympi
import pysubs2
import pytest
import soundfile
from annotation_files import eaf, grid
from helpers import write
from praatio import textgrid

from asr.corpus.layouts.folder import Folder
from asr.corpus.model import Reading
from asr.text.segments import Segment


class Turn(NamedTuple):
    """`words` are aligned, and `recognised` is recognised, in the utterance's own file."""

    speaker: str
    start_s: float
    end_s: float
    words: list[Segment]
    recognised: str

    @property
    def text(self):
        return " ".join(word.label for word in self.words)

    @property
    def written(self):
        return f'"{self.text.title()}!"'


@pytest.fixture
def turns(speech, recognizer, tmp_path):
    """Those of data/my talk.wav. Its pauses are of the quiet with which each utterance opens."""
    pieces = []
    found = []
    for speaker, u in zip("ABAB", [u for u in speech.train if len(u.words) > 1]):
        samples = u.audio.read().samples
        samples = samples[: len(samples) // 8 * 8]  # whole milliseconds, as ELAN counts
        pieces.append(np.resize(samples[:240], 6400))
        start_s = sum(map(len, pieces)) / 8000
        pieces.append(samples)
        aligned = recognizer.align(samples, u.words).words
        words = [Segment(w.word, start_s + w.start_s, start_s + w.end_s) for w in aligned]
        recognised = recognizer.transcribe(samples).text
        found.append(Turn(speaker, start_s, sum(map(len, pieces)) / 8000, words, recognised))
    soundfile.write(write(tmp_path / "data/my talk.wav", ""), np.concatenate(pieces), 8000)
    return found


def tiers_of(turns, text):
    return {
        f"tx@{who}": [(t.start_s, t.end_s, text(t)) for t in turns if t.speaker == who]
        for who in "AB"
    }


def write_grid(tmp_path, turns, text=lambda turn: turn.written, **more):
    content = grid(tiers_of(turns, text) | more, turns[-1].end_s)
    return write(tmp_path / "data/my talk.TextGrid", content)


def write_eaf(tmp_path, turns, text=lambda turn: turn.written):
    tiers = tiers_of(turns, text) | {"ft@A<tx@A": ["oui & non", "si\u200bsi"]}
    return write(tmp_path / "data/my talk.eaf", eaf(tiers, media="old name.wav"))


def by_praatio(path):
    opened = textgrid.openTextgrid(str(path), False)
    return {name: list(map(tuple, opened.getTier(name).entries)) for name in opened.tierNames}


def by_pympi(path):
    opened = pympi.Elan.Eaf(str(path))
    return {
        name: sorted(
            (a / 1000, b / 1000, text)
            for a, b, text, *_ in opened.get_annotation_data_for_tier(name)
        )
        for name in opened.get_tier_names()
    }


def xml_of_tier(path, name):
    tier = ElementTree.parse(path).find(f"TIER[@TIER_ID='{name}']")
    return ElementTree.canonicalize(ElementTree.tostring(tier), strip_text=True)


def assert_words(entries, turns):
    true = [word for turn in turns for word in turn.words]
    assert [label for *_, label in entries] == [word.label for word in true]
    assert [start for start, *_ in entries] == pytest.approx([w.start_s for w in true], abs=0.001)


def test_an_alignment_has_each_speakers_tiers_in_the_recordings_times(
    asr, tiny_run, turns, tmp_path
):
    write_grid(tmp_path, turns)
    asr("align", tiny_run, "data", "out")
    tiers = by_praatio(tmp_path / "out/my talk.TextGrid")
    for who, own in (("A", turns[::2]), ("B", turns[1::2])):
        assert_words(tiers[f"{who} - words"], own)
        assert tiers[f"{who} - utterances"] == [(t.start_s, t.end_s, t.written) for t in own]
        assert {word[0] for word in tiers[f"{who} - words"]} < {
            p[0] for p in tiers[f"{who} - phones"]
        }
    alone = by_praatio(tmp_path / "out/my_talk_tx@B_0001.TextGrid")
    assert list(alone) == ["words", "phones"]
    assert alone["words"][0][0] + turns[1].start_s == pytest.approx(tiers["B - words"][0][0])

    asr("align", tiny_run, "data", "whole", "--no-turns")
    (only,) = (tmp_path / "whole").glob("*.TextGrid")
    only.replace(tmp_path / "data/my talk.TextGrid")
    again = [u for _, u in Folder(str(tmp_path / "data")).entries(Reading())]
    assert sorted((u.audio.start_s, u.speaker, u.text) for u in again) == [
        (turn.start_s, turn.speaker, turn.written) for turn in turns
    ]


def test_ctm_without_turns_is_in_the_recordings_times(asr, tiny_run, turns, tmp_path):
    write_grid(tmp_path, turns)
    asr("align", tiny_run, "data", "out", "--format", "ctm", "--no-turns")
    rows = [line.split() for line in (tmp_path / "out/words.ctm").read_text().splitlines()]
    assert {row[0] for row in rows} == {"my_talk"}
    assert_words([(float(row[2]), row[4]) for row in rows], turns)


def test_a_turn_that_fails_keeps_its_text_and_the_transcript_is_never_replaced(
    asr, tiny_run, turns, tmp_path
):
    source = write_grid(tmp_path, turns, lambda turn: "42" if turn is turns[0] else turn.text)
    before = source.read_bytes()
    asr("align", tiny_run, "data", "data", "--overwrite", status=2)
    tiers = by_praatio(tmp_path / "data/my talk.aligned.TextGrid")
    span = turns[0].start_s, turns[0].end_s
    assert (tiers["A - utterances"][0], tiers["A - faults"][0]) == (
        (*span, "42"),
        (*span, "failed"),
    )
    assert source.read_bytes() == before


def test_kaldis_overlapping_segments_get_tiers_of_their_own(asr, tiny_run, turns, tmp_path):
    turn = turns[1]
    write(tmp_path / "data/wav.scp", "call my talk.wav\n")
    write(tmp_path / "data/text", f"call {turn.text}\nv {turn.text}\n")
    span = f"call {turn.start_s} {turn.end_s}"
    write(tmp_path / "data/segments", f"call {span}\nv {span}\n")
    assert "call.turn.TextGrid" in asr("align", tiny_run, "data", "out").err
    tiers = by_praatio(tmp_path / "out/call.TextGrid")
    assert_words(tiers["speaker - words"], [turn])
    assert tiers["speaker (2) - words"] == tiers["speaker - words"]
    assert by_praatio(tmp_path / "out/call.turn.TextGrid") == by_praatio(
        tmp_path / "out/v.TextGrid"
    )


def test_an_elan_file_is_aligned_in_a_copy(asr, tiny_run, turns, tmp_path):
    source = write_eaf(tmp_path, turns)
    assert "--tiers" in asr("align", tiny_run, "data", "out", status=2).err
    for _ in range(2):  # the same file again is no conflict
        asr("align", tiny_run, "data", "out", "--tiers", "tx@*", "--format", "eaf")
    copy = tmp_path / "out/my talk.eaf"
    assert_words(by_pympi(copy)["B - words"], turns[1::2])
    for name in ("tx@A", "tx@B", "ft@A"):
        assert xml_of_tier(copy, name) == xml_of_tier(source, name)
    opened = pympi.Elan.Eaf(str(copy))
    assert opened.media_descriptors[0]["RELATIVE_MEDIA_URL"] == "../data/my talk.wav"
    assert opened.properties[-1] == ("lastUsedAnnotationId", str(opened.maxaid))


@pytest.mark.parametrize("form", ["TextGrid", "eaf", "srt", "vtt"])
def test_a_draft_is_cut_at_the_pauses(asr, tiny_run, turns, recognizer, tmp_path, form):
    asr("transcribe", tiny_run, "data/my talk.wav", "--format", form.lower(), "--out", "out")
    path = tmp_path / f"out/my talk.{form}"
    recognised = recognizer.transcribe(tmp_path / "data/my talk.wav").words
    if form in ("srt", "vtt"):
        found = [
            (cue.start / 1000, cue.end / 1000, cue.plaintext) for cue in pysubs2.load(str(path))
        ]
    else:
        tiers = by_pympi(path) if form == "eaf" else by_praatio(path)
        found = tiers["utterances"]
        assert [text for *_, text in tiers["words"]] == [word.word for word in recognised]
        confidences = [float(text) for *_, text in tiers["confidence"]]
        assert confidences == pytest.approx([word.confidence for word in recognised], abs=0.0006)
    assert " ".join(text for *_, text in found).split() == [word.word for word in recognised]
    true = [(turn.words[0].start_s, turn.words[-1].end_s) for turn in turns]
    assert np.array([each[:2] for each in found]) == pytest.approx(np.array(true), abs=0.25)


def test_a_textgrids_empty_turns_are_filled_and_its_pauses_are_not(asr, tiny_run, turns, tmp_path):
    notes = [(0, 1, "a\u200bb")]
    source = write_grid(tmp_path, turns, lambda turn: "mine" * (turn is turns[1]), notes=notes)
    asr("transcribe", tiny_run, source, "--out", "out")
    expected = tiers_of(turns, lambda turn: "mine" if turn is turns[1] else turn.recognised)
    assert by_praatio(tmp_path / "out/my talk.TextGrid") == expected | {"notes": notes}
    printed = asr("transcribe", tiny_run, source, "--format", "srt").out
    cues = [cue.plaintext.replace("\n", " ") for cue in pysubs2.SSAFile.from_string(printed)]
    assert cues == [turns[0].recognised, "mine", turns[2].recognised, turns[3].recognised]


def test_an_elan_files_empty_annotations_are_filled_and_the_rest_is_unchanged(
    asr, tiny_run, turns, tmp_path
):
    source = write_eaf(tmp_path, turns, lambda turn: "mine" * (turn is turns[1]))
    assert "--tiers" in asr("transcribe", tiny_run, source, "--out", "out", status=2).err
    asr("transcribe", tiny_run, source, "--out", "out", "--tiers", "tx@*")
    copy = tmp_path / "out/my talk.eaf"
    expected = tiers_of(turns, lambda turn: "mine" if turn is turns[1] else turn.recognised)
    assert {name: by_pympi(copy)[name] for name in expected} == expected
    assert xml_of_tier(copy, "ft@A") == xml_of_tier(source, "ft@A")

    before = source.read_bytes()
    flags = "--out", "data", "--tiers", "tx@*", "--overwrite"
    assert "is the original" in asr("transcribe", tiny_run, source, *flags, status=2).err
    assert source.read_bytes() == before


def test_a_dependent_tier_gets_an_annotation_for_each_of_its_parents(
    asr, tiny_run, turns, tmp_path
):
    segments = [(turn.start_s - 0.5, turn.end_s - 0.5, "id") for turn in turns]
    content = eaf({"ref": segments, "tx<ref": []}, media="my%20talk.wav", origin_ms=500)
    source = write(tmp_path / "data/story.eaf", content)
    asr("transcribe", tiny_run, source, "--out", "out", "--tiers", "tx")
    assert [text for *_, text in by_pympi(tmp_path / "out/story.eaf")["tx"]] == [
        t.recognised for t in turns
    ]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["a.wav", "b.wav", "--format", "srt"], "add --out FOLDER"),
        (["a.eaf", "--format", "ctm"], "give the recording itself"),
        (["a.wav", "--tiers", "tx"], "--tiers needs a TextGrid"),
        (["gone.eaf"], "no such file"),
        (["lone.eaf"], "Put lone.wav beside it"),
        (["data/my talk.eaf"], "lies outside the recording"),
        (["a.wav", "--lm-weight", "nan"], "lm_weight=nan is not valid"),
        (["a.wav", "--lm-weight", "-1"], "lm_weight=-1.0 is not valid"),
        (["a.wav", "--word-penalty", "inf"], "word_penalty=inf is not valid"),
    ],
)
def test_mistakes_have_their_causes(asr, tiny_run, turns, tmp_path, arguments, cause):
    for name in ("lone", "data/my talk"):
        write(tmp_path / f"{name}.eaf", eaf({"tx": [(0, 600, "")]}))
    assert cause in asr("transcribe", tiny_run, *arguments, status=2).err
