"""The files that `asr align` writes: one for each recording, and one for each turn."""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from asr.corpus.annotations import is_elan
from asr.corpus.model import Utterance
from asr.errors import AsrError, some
from asr.files import distinct_names
from asr.text.elan import Eaf
from asr.text.segments import Segment
from asr.text.tiers import Tier
from asr.text.timings import ctm_lines, textgrid
from asr.text.transcripts import make_id, recording_names

if TYPE_CHECKING:
    from asr.recognizer import Transcript, Word

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Turn:
    """One utterance, whose times count from its own start. If it failed, it has no `transcript`."""

    utterance: Utterance
    duration_s: float
    transcript: "Transcript | None"

    @property
    def placed(self) -> list["Word"]:
        """The aligned words, without those that have no place in the speech."""
        return [word for word in self.transcript.words if word.phones] if self.transcript else []

    @property
    def words(self) -> list[Segment]:
        return [word.segment for word in self.placed]

    @property
    def phones(self) -> list[Segment]:
        return [phone for word in self.placed for phone in word.phones]

    @property
    def faults(self) -> list[Segment]:
        if self.transcript is None:
            return [Segment("failed", 0.0, self.duration_s)]
        return [
            Segment(": ".join(filter(None, [f.kind, " ".join(f.words)])), f.start_s, f.end_s)
            for f in self.transcript.faults
        ]

    @property
    def span(self) -> Segment:
        """Its text as it was written, in the recording's times."""
        audio = self.utterance.audio
        end_s = audio.start_s + self.duration_s
        if audio.end_s is not None and abs(audio.end_s - end_s) < 0.001:
            end_s = audio.end_s  # as it was listed, and not rounded to samples
        return Segment(self.utterance.text.strip(), round(audio.start_s, 6), round(end_s, 6))

    def in_recording(self, segment: Segment) -> Segment:
        """The segment in the recording's times.

        It ends within the turn, as the next turn may start there.
        """
        _, start_s, end_s = self.span
        times_s = (min(round(start_s + time_s, 6), end_s) for time_s in segment[1:])
        return Segment(segment.label, *times_s)


@dataclass(frozen=True)
class Recording:
    """The turns of one recording, in order of time."""

    name: str
    turns: list[Turn]

    @property
    def path(self) -> Path | None:
        """The audio file. None for a command's output or an archive's entry."""
        audio = self.turns[0].utterance.audio
        return (
            None if audio.is_command or not Path(audio.location).is_file() else Path(audio.location)
        )

    @property
    def duration_s(self) -> float:
        with suppress(AsrError):  # it may be over the limit that its turns are within
            return replace(self.turns[0].utterance.audio, start_s=0.0, end_s=None).info().duration_s
        return max(turn.span.end_s for turn in self.turns)

    @property
    def is_one_turn(self) -> bool:
        return len(self.turns) == 1 and self.turns[0].duration_s >= self.duration_s

    def tiers(self, with_text: bool = True) -> Iterator[Tier]:
        """Named as the Montreal Forced Aligner's are: `words`, or `Ann - words` among several."""
        tracks = self._tracks()
        for label, turns in tracks.items():
            contents = {
                "words": _joined(turns, lambda turn: turn.words),
                "phones": _joined(turns, lambda turn: turn.phones),
                "faults": _joined(turns, lambda turn: turn.faults),
                "utterances": [turn.span for turn in turns if with_text],
            }
            for content, intervals in contents.items():
                if intervals or content in ("words", "phones"):
                    name = f"{label} - {content}" if len(tracks) > 1 else content
                    yield Tier(name, intervals, participant=turns[0].utterance.speaker or "")

    def _tracks(self) -> dict[str, list[Turn]]:
        """Each speaker's turns. A tier's intervals cannot overlap, so such a turn gets another."""
        tracks: dict[str, list[Turn]] = defaultdict(list)
        for turn in self.turns:
            label = speaker = turn.utterance.speaker or "speaker"
            number = 1
            while tracks[label] and tracks[label][-1].span.end_s > turn.span.start_s:
                number += 1
                label = f"{speaker} ({number})"
            tracks[label].append(turn)
        return tracks


def _joined(turns: Sequence[Turn], segments_of: Callable[[Turn], list[Segment]]) -> list[Segment]:
    moved = (turn.in_recording(segment) for turn in turns for segment in segments_of(turn))
    return [segment for segment in moved if segment.end_s > segment.start_s]


def recordings_of(turns: Sequence[Turn]) -> list[Recording]:
    """The recordings of which any turn was aligned."""
    unnamed = {turn.utterance.audio.location for turn in turns if not turn.utterance.recording}
    names = recording_names(sorted(unnamed))
    by_name = defaultdict(list)
    for turn in sorted(turns, key=lambda turn: (turn.span.start_s, turn.utterance.id)):
        by_name[turn.utterance.recording or names[turn.utterance.audio.location]].append(turn)
    found = (Recording(name, by_name[name]) for name in sorted(by_name))
    return [each for each in found if any(turn.transcript for turn in each.turns)]


def ctm_files(recordings: Sequence[Recording], by_turn: bool = True) -> dict[str, str]:
    """The texts of words.ctm and phones.ctm.

    sclite wants the lines in order of id, channel and time.
    """
    words = []
    phones = []
    for recording in recordings:
        for turn in recording.turns:
            key = turn.utterance.id if by_turn else make_id(recording.name)
            words += _ctm_rows(key, turn, turn.words, [w.confidence for w in turn.placed], by_turn)
            phones += _ctm_rows(key, turn, turn.phones, [], by_turn)
    files = {"words.ctm": words, "phones.ctm": phones}
    return {name: "".join(row[-1] for row in sorted(rows)) for name, rows in files.items()}


def _ctm_rows(
    key: str, turn: Turn, segments: list[Segment], confidences: list[float], by_turn: bool
) -> list[tuple[str, int, float, str]]:
    channel = turn.utterance.audio.channel or 0
    timed = segments if by_turn else list(map(turn.in_recording, segments))
    lines = ctm_lines(key, timed, confidences, channel).splitlines(keepends=True)
    return [(key, channel, segment.start_s, line) for segment, line in zip(timed, lines)]


def textgrid_files(
    recordings: Sequence[Recording], folder: Path, inputs: Collection[Path], with_turns: bool
) -> dict[str, str]:
    """The TextGrids' texts, by file name.

    A recording has the first claim to a name that it shares with one of its turns.
    """
    names = distinct_names(recording.name for recording in recordings)
    files = {}
    for recording in recordings:
        tiers = {tier.name: tier.intervals for tier in recording.tiers()}
        name = _beside_inputs(folder, names[recording.name], ".TextGrid", inputs)
        files[name] = textgrid(tiers, recording.duration_s)
    if not with_turns:
        return files
    turns = [(turn, each) for each in recordings for turn in each.turns if turn.transcript]
    turn_names = distinct_names(turn.utterance.id for turn, _ in turns)
    taken = {name.casefold() for name in names.values()}
    renamed = []
    for turn, recording in turns:
        stem = turn_names[turn.utterance.id]
        if stem.casefold() == names[recording.name].casefold() and recording.is_one_turn:
            continue
        if stem.casefold() in taken:
            stem += ".turn"
            renamed.append(f"{stem}.TextGrid")
        tiers = {"words": turn.words, "phones": turn.phones}
        if turn.faults:
            tiers["faults"] = turn.faults
        files[_beside_inputs(folder, stem, ".TextGrid", inputs)] = textgrid(tiers, turn.duration_s)
    if renamed:
        log.warning("turns that have a recording's name are written as: %s", some(renamed, 3))
    return files


def elan_files(
    recordings: Sequence[Recording], folder: Path, inputs: Collection[Path], encoding: str | None
) -> dict[str, str]:
    """The ELAN files' texts, by file name.

    Where the text came from an ELAN file, the tiers are added to a copy of that.
    """
    names = distinct_names(recording.name for recording in recordings)
    files = {}
    for recording in recordings:
        name = _beside_inputs(folder, names[recording.name], ".eaf", inputs)
        source = Path(recording.turns[0].utterance.origin.rpartition(":")[0])
        audio = recording.path
        if is_elan(source) and audio:
            eaf = Eaf.read(source, encoding)
            eaf.play(audio)
            eaf.move(folder / name, audio)
        else:
            eaf = Eaf.new(folder / name, audio)
        for tier in recording.tiers(with_text=not is_elan(source)):
            eaf.add(tier)
        files[name] = eaf.xml()
    return files


def _beside_inputs(folder: Path, stem: str, suffix: str, inputs: Collection[Path]) -> str:
    """A name that is not that of a file which was read, so that no transcript is ever replaced."""
    path = folder / f"{stem}{suffix}"
    namesakes = (each for each in inputs if each.name.casefold() == path.name.casefold())
    is_input = path.exists() and any(map(path.samefile, namesakes))
    return f"{stem}.aligned{suffix}" if is_input else path.name
