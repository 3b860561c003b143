"""TIMIT and NTIMIT. The SA sentences, which every speaker reads, are used only if listed."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple

from asr.audio.source import AudioSource
from asr.corpus.inventory import list_unused
from asr.corpus.layouts.split_lists import UNLISTED, SplitLists, Splits, with_unlisted_splits
from asr.corpus.model import (
    Corpus,
    Reading,
    Utterance,
    existing,
    files_below,
    find_root,
    observed_pronunciations,
    split_corpus,
)
from asr.errors import AsrError, some
from asr.notes import Note, warning
from asr.settings import Fraction
from asr.text.encodings import read_lines
from asr.text.labels import parse_segments
from asr.text.segments import SILENCE, Segment
from asr.text.words import split_words

CORE_TEST_SPEAKERS = frozenset({
    "fdhc0", "felc0", "fjlm0", "fmgd0", "fmld0", "fnlp0", "fpas0", "fpkt0", "mbpm0", "mcmj0",
    "mdab0", "mgrt0", "mjdh0", "mjln0", "mjmp0", "mklt0", "mlll0", "mlnt0", "mnjm0", "mpam0",
    "mtas1", "mtls0", "mwbt0", "mwew0",
})  # fmt: skip
VOWELS = frozenset({
    "aa", "ae", "ah", "ao", "aw", "ay", "eh", "er", "ey", "ih", "iy", "ow", "oy", "uh", "uw", "ux",
})  # fmt: skip
# Lee and Hon (1989): 61 labels fold to 39 classes, silence among them; the glottal stop goes.
FOLD_TO_39 = {
    "ao": "aa", "ax": "ah", "ax-h": "ah", "axr": "er", "el": "l", "em": "m", "en": "n",
    "eng": "ng", "hv": "hh", "ix": "ih", "nx": "n", "q": "", "ux": "uw", "zh": "sh",
} | dict.fromkeys(("bcl", "dcl", "gcl", "kcl", "pcl", "tcl", "epi", SILENCE), SILENCE)  # fmt: skip
_LABEL_RATE = 16000
_Files = dict[tuple[Path, str], Path]  # (folder, lower-case name) -> path
_SPEAKER = r"(?<![a-z0-9])([fm][a-z]{3}\d)"
_SENTENCE = r"(s[aix]\d+)(?![a-z0-9])"
# NTIMIT, also by its catalogue number, and the cellular, handset and single-channel versions.
_TELEPHONE_NAME = re.compile(r"(?<![a-z])([nch]timit|stc.?timit|ldc93s2)", re.IGNORECASE)
_TELEPHONE_HEADER = re.compile(rb"database_id -s\d+ [nch]timit", re.IGNORECASE)
_SPHERE_HEADER_BYTES = 1024


class _Sentence(NamedTuple):
    """The utterance that a file belongs to. `half` is train or test, as on the disc."""

    speaker: str
    name: str
    half: str

    @property
    def id(self) -> str:
        return f"{self.speaker}_{self.name}"

    @property
    def is_sa(self) -> bool:
        return self.name.startswith("sa")


@dataclass(frozen=True)
class Timit:
    """The reader of TIMIT.

    `dev_speakers` is a list, or a file that holds one. They may come from TRAIN or from TEST.
    The lists are files that name speakers or utterances, also from either half.
    `telephone` is found from the folder's name or the audio's header, if it is unset.
    """

    root: str | None = None
    test_set: Literal["core", "complete"] = "core"
    dev_fraction: Fraction = 0.1
    dev_speakers: str | tuple[str, ...] = ()
    score_silence: bool = False
    train_list: str | None = None
    dev_list: str | None = None
    test_list: str | None = None
    telephone: bool | None = None

    def read(self, reading: Reading) -> Corpus:
        root = find_root(self.root, "timit")
        files = {(path.parent, path.name.lower()): path for path in files_below(root)}
        sentences = {path: s for path in files.values() if (s := _sentence_of(path, root))}
        labelled = {path: s for path, s in sentences.items() if path.suffix.lower() == ".phn"}
        splits, notes = self._splits(list(labelled.values()), reading)
        if "test" not in splits.values():
            raise AsrError(
                f"{root}: no {self.test_set} test sentences. Expected TEST/DR1/MDAB0/SX139.PHN "
                "and the like; corpus.test_set=complete takes every test speaker."
            )
        parts: dict[str, list[Utterance]] = {split: [] for split in ("train", *splits.values())}
        for path, sentence in labelled.items():
            if sentence.id in splits:
                with reading.noting():
                    parts[splits[sentence.id]].append(_read_utterance(path, files, reading))
        self._leave_out({p: s for p, s in sentences.items() if s.id not in splits}, reading)
        utterances = [u for part in parts.values() for u in part]
        list_unused(root, utterances, reading)

        lexicon = observed_pronunciations(parts["train"]) or None
        corpus = split_corpus("timit", parts, self.dev_fraction)
        return replace(
            corpus,
            lexicon=lexicon,
            notes=[*notes, *corpus.notes],
            observes_lexicon=lexicon is not None,
            phone_map=FOLD_TO_39,
            scores_silence=self.score_silence,
            is_telephone=self._is_telephone(root, utterances, reading),
        )

    def _splits(self, sentences: list[_Sentence], reading: Reading) -> tuple[Splits, list[Note]]:
        members = defaultdict(list, {s.id: [s.id] for s in sentences})
        for sentence in sentences:
            if not sentence.is_sa:
                members[sentence.speaker].append(sentence.id)
        lists = SplitLists.of(self.train_list, self.dev_list, self.test_list)
        listed = lists.read(_names_in, members, reading)
        notes = lists.notes(listed)
        speakers = {s.id: s.speaker for s in sentences}
        if dev_speakers := self._dev_speakers(set(speakers.values()), reading):
            dev = [key for speaker in sorted(dev_speakers) for key in members[speaker]]
            if twice := [key for key in dev if key in listed]:
                raise AsrError(f"corpus.dev_speakers: also in a list: {some(twice)}.")
            listed |= dict.fromkeys(dev, "dev")
            text = f"The dev set is the {len(dev_speakers)} speakers who were listed."
            notes.append(Note(text, "split"))
        usual = {s.id: s.half for s in sentences if not (s.is_sa or self._is_outside_core(s))}
        taken = sorted({speakers[key] for key in listed} & CORE_TEST_SPEAKERS)
        if taken and not self.test_list:
            text = f"the test set lacks core speakers who are listed elsewhere: {some(taken)}."
            notes.append(warning(text, "split"))
        return with_unlisted_splits(listed, usual, speakers), notes

    def _is_outside_core(self, sentence: _Sentence) -> bool:
        tests_on_core = self.test_set == "core" and not self.test_list
        is_core = sentence.speaker in CORE_TEST_SPEAKERS
        return tests_on_core and sentence.half == "test" and not is_core

    def _leave_out(self, unused: dict[Path, _Sentence], reading: Reading) -> None:
        shared_sentences, outside_core, unlisted = [], [], []
        for path, sentence in unused.items():
            if sentence.is_sa:
                shared_sentences.append(path)
            elif self._is_outside_core(sentence):
                outside_core.append(path)
            elif self.train_list or self.dev_list or self.test_list:
                unlisted.append(path)
        reading.leave_out(shared_sentences, "the SA sentences", is_warning=False)
        reading.leave_out(outside_core, "outside the core test set", is_warning=False)
        reading.leave_out(unlisted, UNLISTED, is_warning=False)

    def _is_telephone(self, root: Path, utterances: list[Utterance], reading: Reading) -> bool:
        if self.telephone is not None:
            return self.telephone
        if not utterances:
            return False
        audio = Path(utterances[0].audio.location)
        is_telephone = _is_named_telephone(root, audio) or _has_telephone_header(audio)
        if is_telephone:
            reading.note("This is taken for telephone speech; corpus.telephone=false says not.")
        return is_telephone

    def _dev_speakers(self, present: set[str], reading: Reading) -> set[str]:
        if self.dev_speakers and self.dev_list:
            raise AsrError("corpus.dev_speakers and corpus.dev_list both give a dev set. Keep one.")
        if isinstance(self.dev_speakers, str):
            path = existing(Path(self.dev_speakers).expanduser())
            reading.used.add(path)
            names = [name for _, line in read_lines(path) for name in line.split()]
            if not names:
                raise AsrError(f"{path}: corpus.dev_speakers lists no speaker.")
        else:
            names = list(self.dev_speakers)
        speakers = set(map(str.lower, names))
        if not self.test_list and (tested := sorted(speakers & CORE_TEST_SPEAKERS)):
            raise AsrError(f"corpus.dev_speakers: in the core test set: {some(tested)}.")
        if absent := sorted(speakers - present):
            raise AsrError(f"corpus.dev_speakers: not in the corpus: {some(absent)}.")
        return speakers


def _sentence_of(path: Path, root: Path) -> _Sentence | None:
    names = [name.lower() for name in path.relative_to(root).parts]
    halves = [name for name in names if name in ("train", "test")]
    return _Sentence(path.parent.name.lower(), path.stem.lower(), halves[-1]) if halves else None


def _names_in(line: str) -> list[str]:
    """A line that has a sentence is of that utterance, even if a column gives its speaker too."""
    if re.search(rf"(?<![a-z]){_SENTENCE}", line):
        return list(map("_".join, re.findall(rf"{_SPEAKER}[\W_]*{_SENTENCE}", line)))
    return re.findall(rf"{_SPEAKER}[/\\]?(?=[\s,;|\"']|$)", line)


def _is_named_telephone(root: Path, audio: Path) -> bool:
    """Whether the path names a telephone corpus.

    A folder above the root counts only by its whole name, as it may be a project's.
    """
    own = root.absolute().name, root.resolve().name, *audio.relative_to(root).parts
    above = root.absolute().parts
    return any(map(_TELEPHONE_NAME.search, own)) or any(map(_TELEPHONE_NAME.fullmatch, above))


def _has_telephone_header(audio: Path) -> bool:
    try:
        with audio.open("rb") as file:
            return bool(_TELEPHONE_HEADER.search(file.read(_SPHERE_HEADER_BYTES)))
    except OSError:  # it is reported with the rest of the audio
        return False


def _read_utterance(labels: Path, files: _Files, reading: Reading) -> Utterance:
    stem = labels.stem.lower()
    speaker = labels.parent.name.lower()

    def beside(*suffixes: str) -> Path | None:
        found = (files.get((labels.parent, stem + suffix)) for suffix in suffixes)
        return next(filter(None, found), None)

    audio, timed, text = beside(".wav", ".flac", ".sph"), beside(".wrd"), beside(".txt")
    reading.used.update(filter(None, [labels, timed, text]))
    if audio is None:
        raise AsrError(f"{labels}: the audio for these labels is missing.")
    phones = tuple(
        phone._replace(label=SILENCE) if phone.label in ("h#", "pau") else phone
        for phone in _read_labels(labels)
    )
    word_times = _read_labels(timed) if timed else ()
    words = tuple(word.label for word in word_times)
    if not words and text:
        sentence = " ".join(" ".join(line.split()[2:]) for _, line in read_lines(text))
        words = split_words(sentence, strip_punctuation=True)
    vowels = tuple(phone for phone in phones if phone.label in VOWELS)
    source, key = AudioSource(str(audio)), f"{speaker}_{stem}"
    return Utterance(key, source, words, speaker, str(labels), phones, word_times, vowels)


def _read_labels(path: Path) -> tuple[Segment, ...]:
    lines = ((number, line.lower()) for number, line in read_lines(path))
    return parse_segments(path, lines, 1 / _LABEL_RATE)
