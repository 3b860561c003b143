"""Scoring one file of transcripts against another, with notes on what may distort the rate."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple

from asr.errors import AsrError, some
from asr.notes import warning
from asr.scoring.errors import Costs, Score, score
from asr.scoring.hints import lacks_spaces, mixed_units, mixes_scripts
from asr.scoring.results import Metric
from asr.text.encodings import read_lines
from asr.text.transcripts import (
    NO_IDS_HINT,
    Transcripts,
    are_words,
    read_sentences,
    read_transcripts,
)
from asr.text.words import Case, characters, is_punctuated, is_tag, loses_apostrophes, split_words

Unit = Literal["word", "char", "mixed"]
_METRICS: dict[str, Metric] = {"word": "wer", "char": "cer", "mixed": "mer"}
_UNITS_OF: dict[Unit, Callable[[Iterable[str]], tuple[str, ...]]] = {
    "word": tuple,
    "char": characters,
    "mixed": mixed_units,
}


class Pairing(NamedTuple):
    """The words of both files by the references' ids, as they are written."""

    refs: Transcripts
    hyps: Transcripts


class Compared(NamedTuple):
    """The score of one file against another, with notes on it."""

    score: Score
    notes: list[str]


@dataclass(frozen=True)
class Comparison:
    """The options of `asr score`."""

    unit: Unit = "word"
    case: Case = "lower"
    strip_punctuation: bool = False
    has_ids: bool = True
    costs: Costs = "unit"
    encoding: str | None = None
    keep_apostrophes: bool = False

    @property
    def metric(self) -> Metric:
        return _METRICS[self.unit]

    def __call__(self, ref: Path, hyp: Path) -> Compared:
        pairing = self._by_id(ref, hyp) if self.has_ids else self._by_line(ref, hyp)
        ids_are_words = self.has_ids and are_words(pairing.refs)
        try:
            scored = self._score(pairing)
        except AsrError as error:
            hint = f" {NO_IDS_HINT}" if ids_are_words else ""
            raise AsrError(f"{ref}, {hyp}: {error}{hint}") from error
        notes = []
        if ids_are_words:
            ids = some(list(pairing.refs), 3)
            text = f"{ref}: the first word of each line is taken for its id: {ids}. {NO_IDS_HINT}"
            notes.append(warning(text))
        if not self.has_ids and _start_with_ids(pairing):
            notes.append(warning(f"{ref}: its lines seem to have ids, which --no-ids scores too."))
        if scored.missing:
            missing = some(scored.missing)
            notes.append(warning(f"{hyp}: no hypothesis, so counted as deletions: {missing}"))
        return Compared(scored, notes + self._notes_on_writing(pairing, scored))

    def _by_id(self, ref: Path, hyp: Path) -> Pairing:
        refs = read_transcripts(ref, self.encoding, case="keep")
        return Pairing(refs, _with_ids_of(refs, read_transcripts(hyp, self.encoding, case="keep")))

    def _by_line(self, ref: Path, hyp: Path) -> Pairing:
        ref_lines = read_sentences(ref, self.encoding)
        hyp_lines = read_sentences(hyp, self.encoding)
        n_lines = min(len(ref_lines), len(hyp_lines))
        if any(ref_lines[n_lines:]) or any(hyp_lines[n_lines:]):
            raise AsrError(
                f"{ref} has {len(ref_lines)} lines and {hyp} has {len(hyp_lines)}. "
                "With --no-ids they are paired in order, so an empty hypothesis needs a blank line."
            )
        return Pairing(_numbered(ref_lines[:n_lines]), _numbered(hyp_lines[:n_lines]))

    def _score(self, pairing: Pairing) -> Score:
        refs = self._units(pairing.refs)
        hyps = self._units(pairing.hyps)
        return score(refs, hyps, self.costs, keep_case=True)

    def _units(self, written: Transcripts) -> Transcripts:
        units = {}
        for key, words in written.items():
            text = " ".join(words)
            words = split_words(
                text,
                case=self.case,
                strip_punctuation=self.strip_punctuation,
                keep_apostrophes=self.keep_apostrophes,
            )
            units[key] = _UNITS_OF[self.unit](words)
        return units

    def _notes_on_writing(self, pairing: Pairing, scored: Score) -> list[str]:
        written = {word for side in pairing for words in side.values() for word in words}
        notes = []
        if not self.strip_punctuation and any(map(is_punctuated, written)):
            stripping = replace(self, strip_punctuation=True)
            notes += stripping._gain(pairing, scored, "punctuation", "--strip-punctuation")
        if self.strip_punctuation and not self.keep_apostrophes:
            notes += self._note_on_apostrophes(pairing)
        if self.case == "lower" and not set("".join(written)).isdisjoint("İı"):
            turkish = replace(self, case="turkish")
            notes += turkish._gain(pairing, scored, "Turkish I and İ", "--case turkish")
        ref_words = [word for words in pairing.refs.values() for word in words]
        if self.unit != "mixed" and mixes_scripts(ref_words):
            notes.append(
                "The text mixes a script without spaces with another. --unit mixed counts the "
                "characters of the first and the words of the second."
            )
        if self.unit == "word" and lacks_spaces(ref_words):
            notes.append(
                "The text has no spaces between its words, so whole phrases count as one. "
                "--unit char gives the character error rate."
            )
        if tags := sorted({u for pair in scored.confusions for u in pair if u and is_tag(u)}):
            notes.append(f"Tags count as words here, and are among the errors: {some(tags)}.")
        return notes

    def _note_on_apostrophes(self, pairing: Pairing) -> list[str]:
        if not any(
            loses_apostrophes(" ".join(words)) for side in pairing for words in side.values()
        ):
            return []
        rate = replace(self, keep_apostrophes=True)._score(pairing).rate
        text = (
            "apostrophes were stripped as quotation marks. If they are letters, such as a glottal "
            f"stop, add --keep-apostrophes: the rate is then {rate:.2f}%."
        )
        return [warning(text)]

    def _gain(self, pairing: Pairing, usual: Score, cause: str, option: str) -> list[str]:
        """A note, if these options find fewer errors than the `usual` score has."""
        try:
            scored = self._score(pairing)
        except AsrError:  # the references were nothing but punctuation
            return []
        if scored.errors.sum() >= usual.errors.sum():
            return []
        return [f"Some errors are only of {cause}. With {option} the rate is {scored.rate:.2f}%."]


def read_speakers(path: Path, ids: Sequence[str], encoding: str | None) -> dict[str, str]:
    """Each of these utterances' speaker, from lines of `id speaker`."""
    listed: dict[str, str] = {}
    for number, line in read_lines(path, encoding):
        key, *names = line.split()
        if len(names) != 1:
            raise AsrError(f"{path}:{number}: expected an id and its speaker, as in utt2spk.")
        if listed.setdefault(key, names[0]) != names[0]:
            raise AsrError(f"{path}:{number}: {key} has a second speaker.")
    folded = {key.casefold(): speaker for key, speaker in listed.items()}
    if missing := [key for key in ids if key.casefold() not in folded]:
        raise AsrError(f"{path}: no speaker for {some(missing)}.")
    return {key: listed.get(key, folded[key.casefold()]) for key in ids}


def _numbered(sentences: list[str]) -> Transcripts:
    return {f"{n:09d}": split_words(text, case="keep") for n, text in enumerate(sentences, 1)}


def _start_with_ids(pairing: Pairing) -> bool:
    firsts = [words[0] for words in pairing.refs.values() if words]
    return len(set(firsts)) == len(firsts) and all(re.search(r"\d", word) for word in firsts)


def _with_ids_of(refs: Transcripts, hyps: Transcripts) -> Transcripts:
    """Match ids whatever their letter case, as sclite does, where that merges none."""
    spelling = {key.casefold(): key for key in refs}
    respelled = {}
    for key, words in hyps.items():
        respelled[key if key in refs else spelling.get(key.casefold(), key)] = words
    return respelled if len(respelled) == len(hyps) else hyps
