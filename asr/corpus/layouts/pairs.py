"""Recordings that each have a transcript beside them: plain text, HTK labels, or tiers."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from asr.audio.source import AUDIO_SUFFIXES, AudioSource
from asr.corpus.annotations import (
    ANNOTATION_SUFFIXES,
    best_recording,
    is_annotation,
    is_elan,
    open_annotation,
    recording_of,
)
from asr.corpus.inventory import TRANSCRIPT_SUFFIXES
from asr.corpus.model import Listed, Reading
from asr.corpus.splits import exact_split, named_split, split_of_folders
from asr.errors import AsrError, some
from asr.text.encodings import nfc, read_lines
from asr.text.labels import labels_in
from asr.text.other_layouts import layout_of_prose
from asr.text.segments import Segment
from asr.text.tiers import Tier, speech_tiers
from asr.text.transcripts import file_ids, make_id

_READ_AS_TIMES = (
    "Some .lab files have only two numbers and a word, and the numbers are read as times. If they "
    "are spoken, rename those files to .txt."
)
_NOT_A_SPEAKERS_FOLDER = re.compile(r"(wav|flac|mp3|audio|clip|recording)s?|data|speech", re.I)
_TIERS_OPTION = "corpus.tiers (--tiers for asr align)"


class Pairs:
    """The recordings among `files`, which lie below `root`. `tiers` names those with speech."""

    def __init__(
        self, root: Path, files: Sequence[Path], reading: Reading, tiers: Sequence[str] = ()
    ) -> None:
        self._root = root
        self._reading = reading
        self._tiers = tiers
        self._namesakes: dict[str, list[Path]] = defaultdict(list)
        for path in files:
            self._namesakes[_stem(path)].append(path)
        audio = [path for path in files if path.suffix.lower() in AUDIO_SUFFIXES]
        self._linked = self._links(list(filter(is_elan, files)), audio)
        self.recordings = [path for path in audio if not self._has_better_copy(path)]

    def _links(self, elan_files: Sequence[Path], audio: Sequence[Path]) -> dict[Path, Path]:
        """For a recording, the ELAN file that links it and has no audio of its own name."""
        audio_stems = set(map(_stem, audio))
        links: dict[Path, Path] = {}
        for path in (path for path in elan_files if _stem(path) not in audio_stems):
            with suppress(AsrError):  # it is then listed among the files that are left out
                links.setdefault(recording_of(path, self._reading.encoding).resolve(), path)
        return {path: links[path.resolve()] for path in audio if links and path.resolve() in links}

    def _has_better_copy(self, recording: Path) -> bool:
        """An annotated video often lies beside its own sound track."""
        transcript = self.transcript_of(recording)
        if transcript is None or not is_annotation(transcript):
            return False
        return best_recording(self._namesakes[_stem(recording)]) not in (recording, None)

    def transcript_of(self, recording: Path) -> Path | None:
        if self._tiers and (annotation := self._beside(recording, ANNOTATION_SUFFIXES)):
            return annotation
        return self._beside(recording, TRANSCRIPT_SUFFIXES)

    def _beside(self, recording: Path, suffixes: Sequence[str]) -> Path | None:
        by_suffix = {path.suffix.lower(): path for path in self._namesakes[_stem(recording)]}
        found = (by_suffix[suffix] for suffix in suffixes if suffix in by_suffix)
        return next(found, self._linked.get(recording))

    def read(self) -> list[Listed]:
        folders = [path.relative_to(self._root).parts[:-1] for path in self.recordings]
        keys = file_ids(self.recordings, self._root)
        marks = _split_folders(folders)
        splits = [split_of_folders([name for name in own if name in marks]) for own in folders]
        speakers = _speakers([[name for name in own if name not in marks] for own in folders])
        listed = []
        for path, key, split, speaker in zip(self.recordings, keys, splits, speakers):
            self._reading.used.add(path)
            whole = Listed(key, AudioSource(str(path)), "", speaker, "", split)
            with self._reading.noting():
                listed += self._utterances_of(path, whole)
        self._report_lone_transcripts()
        return listed

    def _utterances_of(self, recording: Path, whole: Listed) -> list[Listed]:
        transcript = self.transcript_of(recording)
        if transcript is None:
            self._reading.untranscribed.append(
                f"{recording}: no transcript. Put {recording.stem}.txt, .lab, .TextGrid or .eaf "
                "beside it."
            )
            return []
        if is_annotation(transcript):
            return self._intervals(transcript, whole)
        self._reading.used.add(transcript)
        lines = self._lines(transcript)
        if (layout := layout_of_prose(lines)) is None:
            return [whole._replace(text=" ".join(lines), origin=f"{transcript}:1")]
        if annotation := self._beside(recording, ANNOTATION_SUFFIXES):
            self._reading.leave_out([transcript], layout, is_warning=False)
            return self._intervals(annotation, whole)
        raise AsrError(
            f"{transcript}:1: this is {layout}, and no plain transcript. Give the .eaf or "
            ".TextGrid file, a manifest with start and end columns, or only the words."
        )

    def _lines(self, transcript: Path) -> list[str]:
        lines = [line for _, line in read_lines(transcript, self._reading.encoding)]
        if transcript.suffix.lower() == ".lab" and (labels := labels_in(lines)) is not None:
            if len(lines) == 1 and float(lines[0].split()[0]) > 0:
                self._reading.note(_READ_AS_TIMES)
            return labels
        if any(path.suffix.lower() == ".phn" for path in self._namesakes[_stem(transcript)]):
            return [re.sub(r"^0\s+\d+\s", "", line) for line in lines]  # TIMIT's sample range
        return lines

    def _intervals(self, path: Path, whole: Listed) -> list[Listed]:
        reading = self._reading
        reading.used.add(path)
        whole = whole._replace(origin=f"{path}:1")
        tiers = open_annotation(path, Path(whole.audio.location), reading.encoding).tiers()
        spoken = speech_tiers(path, tiers, self._tiers, _TIERS_OPTION)
        if not spoken:
            reading.untranscribed.append(f"{path}:1: no tier holds a transcript.")
            return []
        kind = "ELAN" if is_elan(path) else "TextGrid"
        if ignored := [tier.name for tier in tiers if tier not in spoken]:
            tell = reading.note if self._tiers else reading.warn
            tell(f"{kind} tiers that are ignored: {some(ignored)}.")
        reading.note(f"{kind} tiers used: {some([tier.name for tier in spoken])}.")
        listed = [utterance for tier in spoken for utterance in _utterances_in(tier, whole)]
        return [listed[0]._replace(id=whole.id)] if len(listed) == 1 else listed

    def _report_lone_transcripts(self) -> None:
        """Report transcripts that have no audio.

        In the root, or in a folder with no audio, a text file may well be something else.
        """
        folders = {path.parent for path in self.recordings} - {self._root}
        audio_stems = set(map(_stem, self.recordings))
        for stem, paths in self._namesakes.items():
            texts = [path for path in paths if path.suffix.lower() in (".txt", ".lab")]
            if stem in audio_stems or not texts or texts[0].parent not in folders:
                continue
            problem = f"{texts[0]}:1: the audio for this transcript is missing."
            if others := [path.name for path in paths if path not in texts]:
                problem += f" {some(others)} is in no audio format that is read."
            self._reading.problems.append(problem)
            self._reading.used.add(texts[0])


def _utterances_in(tier: Tier, whole: Listed) -> Iterator[Listed]:
    intervals = tier.intervals
    if tier.is_of_words and all(len(interval.label.split()) == 1 for interval in intervals):
        text = " ".join(interval.label for interval in intervals)
        intervals = [Segment(text, 0.0, intervals[-1].end_s)]
    for number, interval in enumerate(intervals, 1):
        yield whole._replace(
            id=make_id(f"{whole.id} {tier.name} {number:04d}"),
            audio=AudioSource(whole.audio.location, interval.start_s, interval.end_s),
            text=interval.label,
            speaker=tier.speaker or whole.speaker,
        )


def _speakers(folders: Sequence[Sequence[str]]) -> list[str | None]:
    """For each file's folders, the outermost that does not merely wrap the others."""
    names = [
        [name for name in own if not _NOT_A_SPEAKERS_FOLDER.fullmatch(name)] for own in folders
    ]
    while all(len(own) > 1 for own in names) and len({own[0] for own in names}) == 1:
        names = [own[1:] for own in names]
    return [nfc(own[0]) if own else None for own in names]


def _split_folders(folders: Sequence[Sequence[str]]) -> set[str]:
    """The folders that name a split. Within train/, or with no train or test, dev_rao is a name."""
    names: set[str] = set()
    for own in folders:
        names.update(list(filter(exact_split, own)) or filter(named_split, own))
    if {"train", "test"}.isdisjoint(map(named_split, names)):
        return set(filter(exact_split, names))
    return names


def _stem(path: Path) -> str:
    return nfc(str(path.with_suffix("")))
