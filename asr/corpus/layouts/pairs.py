"""Recordings that each have a transcript beside them: plain text, HTK labels or a TextGrid."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from asr.audio.source import AUDIO_SUFFIXES, AudioSource
from asr.corpus.inventory import TRANSCRIPT_SUFFIXES
from asr.corpus.model import Listed, Reading
from asr.corpus.splits import exact_split, named_split, split_of_folders
from asr.errors import AsrError, some
from asr.text.encodings import nfc, read_lines
from asr.text.labels import labels_in
from asr.text.segments import Segment
from asr.text.textgrids import Tier, read_tiers
from asr.text.transcripts import file_ids, make_id

_READ_AS_TIMES = (
    "Some .lab files have only two numbers and a word, and the numbers are read as times. If they "
    "are spoken, rename those files to .txt."
)
_NOT_A_SPEAKERS_FOLDER = re.compile(r"(wav|flac|mp3|audio|clip|recording)s?|data|speech", re.I)
_NOT_A_SPEAKERS_TIER = re.compile(
    r"(text|utterance|sentence|phrase|transcript|transcription|word|)s?|ort|orthography", re.I
)
# Aligners name their tiers `words` and `phones`, or `speaker - words` and `speaker - phones`.
_WORD_TIER = re.compile(r"(?:(?P<speaker>.+) - )?words?", re.I)
_NOT_SPEECH_TIER = re.compile(r"(.+ - )?(phone|phoneme|syllable|note|comment|translation)s?", re.I)


class Pairs:
    """The recordings among `files`, which lie below `root`."""

    def __init__(self, root: Path, files: Sequence[Path], reading: Reading) -> None:
        self._root = root
        self._reading = reading
        self._namesakes: dict[str, list[Path]] = defaultdict(list)
        for path in files:
            self._namesakes[_stem(path)].append(path)
        self.recordings = [path for path in files if path.suffix.lower() in AUDIO_SUFFIXES]

    def transcript_of(self, recording: Path) -> Path | None:
        by_suffix = {path.suffix.lower(): path for path in self._namesakes[_stem(recording)]}
        return next((by_suffix[each] for each in TRANSCRIPT_SUFFIXES if each in by_suffix), None)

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
            raise AsrError(
                f"{recording}: no transcript. Put {recording.stem}.txt, .lab or .TextGrid "
                "beside it."
            )
        self._reading.used.add(transcript)
        whole = whole._replace(origin=f"{transcript}:1")
        if transcript.suffix.lower() == ".textgrid":
            return self._intervals(transcript, whole)
        lines = [line for _, line in read_lines(transcript, self._reading.encoding)]
        if transcript.suffix.lower() == ".lab" and (labels := labels_in(lines)) is not None:
            if len(lines) == 1 and float(lines[0].split()[0]) > 0:
                self._reading.note(_READ_AS_TIMES)
            lines = labels
        elif any(path.suffix.lower() == ".phn" for path in self._namesakes[_stem(recording)]):
            lines = [re.sub(r"^0\s+\d+\s", "", line) for line in lines]  # TIMIT's sample range
        return [whole._replace(text=" ".join(lines))]

    def _intervals(self, path: Path, whole: Listed) -> list[Listed]:
        tiers = read_tiers(path, self._reading.encoding)
        spoken = [t for t in tiers if t.intervals and not _NOT_SPEECH_TIER.fullmatch(t.name)]
        # Beside a tier of whole utterances, a tier of words only says the same again.
        spoken = [tier for tier in spoken if not _WORD_TIER.fullmatch(tier.name)] or spoken
        if not spoken:
            raise AsrError(f"{path}:1: no interval tier of the TextGrid holds a transcript.")
        if ignored := [tier.name for tier in tiers if tier not in spoken]:
            self._reading.warn(f"TextGrid tiers that are ignored: {some(ignored)}.")
        self._reading.note(f"TextGrid tiers used: {some([tier.name for tier in spoken])}.")
        listed = [utterance for tier in spoken for utterance in _utterances_in(tier, whole)]
        return [listed[0]._replace(id=whole.id)] if len(listed) == 1 else listed

    def _report_lone_transcripts(self) -> None:
        """In the root, or in a folder with no audio, a text file may well be something else."""
        folders = {path.parent for path in self.recordings} - {self._root}
        heard = set(map(_stem, self.recordings))
        for stem, paths in self._namesakes.items():
            texts = [path for path in paths if path.suffix.lower() in (".txt", ".lab")]
            if stem in heard or not texts or texts[0].parent not in folders:
                continue
            problem = f"{texts[0]}:1: the audio for this transcript is missing."
            if others := [path.name for path in paths if path not in texts]:
                problem += f" {some(others)} is in no audio format that is read."
            self._reading.problems.append(problem)
            self._reading.used.add(texts[0])


def _utterances_in(tier: Tier, whole: Listed) -> Iterator[Listed]:
    name = tier.name
    intervals = tier.intervals
    if of_words := _WORD_TIER.fullmatch(name):
        name = of_words["speaker"] or ""
        if all(len(interval.label.split()) == 1 for interval in intervals):
            text = " ".join(interval.label for interval in intervals)
            intervals = [Segment(text, 0.0, intervals[-1].end_s)]
    for number, interval in enumerate(intervals, 1):
        yield whole._replace(
            id=make_id(f"{whole.id} {tier.name} {number:04d}"),
            audio=AudioSource(whole.audio.location, interval.start_s, interval.end_s),
            text=interval.label,
            speaker=whole.speaker if _NOT_A_SPEAKERS_TIER.fullmatch(name) else name,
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
