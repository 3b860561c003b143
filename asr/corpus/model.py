"""What every corpus layout is read into."""

import math
import os
import unicodedata
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple, Protocol, runtime_checkable

from asr.audio.source import AudioSource
from asr.errors import AsrError, counted, some
from asr.notes import Note, is_warning, warning
from asr.text.segments import SILENCE, Segment
from asr.text.words import Case, loses_apostrophes, split_words

Pronunciations = dict[str, list[tuple[str, ...]]]
# How many times larger or smaller than was asked a held-out set of whole speakers may be.
_NEAR_ENOUGH, _FARTHEST = 1.25, 2.0
_STRIPPED_APOSTROPHES = (
    "some apostrophes are stripped as quotation marks. If they are letters, such as a glottal "
    "stop, set corpus.keep_apostrophes=true."
)


@dataclass(frozen=True)
class Utterance:
    """A stretch of audio with its words, and any labels that the corpus has.

    `speaker` is None when unknown; `origin` is the file and line to name in a message.
    `text` is as it was written, and `recording` the corpus's name for the audio, where a reader
    keeps them. Neither changes a result, so neither is in the `repr` that is hashed.
    """

    id: str
    audio: AudioSource
    words: tuple[str, ...]
    speaker: str | None = None
    origin: str = ""
    phones: tuple[Segment, ...] = ()
    word_times: tuple[Segment, ...] = ()
    vowels: tuple[Segment, ...] = ()
    text: str = field(default="", repr=False, compare=False)
    recording: str = field(default="", repr=False, compare=False)


class Listed(NamedTuple):
    """An utterance as a file lists it, before its text is cleaned."""

    id: str
    audio: AudioSource
    text: str
    speaker: str | None
    origin: str
    split: str | None


class LeftOut(NamedTuple):
    """Files that are not used. With `is_warning`, they may be speech that was meant to be."""

    paths: list[Path]
    reason: str
    is_warning: bool

    def message(self, limit: int) -> str:
        count = "1 file is" if len(self.paths) == 1 else f"{len(self.paths):,} files are"
        text = f"{count} left out ({self.reason}): {some(list(map(str, self.paths)), limit)}"
        return warning(text) if self.is_warning else text


@dataclass
class Reading:
    """One pass over a corpus's files, which notes each problem and goes on.

    `notes` say what was understood and what was passed over. `used` holds the files that were
    read, apart from the utterances' audio. `untranscribed` says of each recording or segment that
    has no text where it is; a run goes on without those.
    """

    encoding: str | None = None
    problems: list[str] = field(default_factory=list)
    case: Case = "lower"
    notes: list[str] = field(default_factory=list)
    used: set[Path] = field(default_factory=set)
    left_out: list[LeftOut] = field(default_factory=list)
    untranscribed: list[str] = field(default_factory=list)

    def words(
        self, text: str, strip_punctuation: bool = False, keep_apostrophes: bool = False
    ) -> tuple[str, ...]:
        if strip_punctuation and not keep_apostrophes and loses_apostrophes(text):
            self.warn(_STRIPPED_APOSTROPHES)
        return split_words(
            text,
            case=self.case,
            strip_punctuation=strip_punctuation,
            keep_apostrophes=keep_apostrophes,
        )

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        self.note(warning(text))

    def leave_out(self, paths: Iterable[Path], reason: str, is_warning: bool) -> None:
        if listed := list(paths):
            self.left_out.append(LeftOut(listed, reason, is_warning))

    def report(self, files_named: int) -> list[str]:
        lines = [*self.notes, *(group.message(files_named) for group in self.left_out)]
        if lacking := self.untranscribed:
            lead = f"speech with no text is left out, in {counted(len(lacking), 'place')}:"
            more = ["..."] * (len(lacking) > files_named)
            lines.append(warning(" ".join([lead, *lacking[:files_named], *more])))
        return lines

    @property
    def warnings(self) -> list[str]:
        return [line for line in self.report(files_named=3) if is_warning(line)]

    @contextmanager
    def noting(self) -> Iterator[None]:
        try:
            yield
        except AsrError as error:
            self.problems.append(str(error))


@dataclass
class Corpus:
    """Three splits, and whatever else the corpus ships with.

    `word_list` is an ARPA file whose words make up the corpus's standard word loop.
    `language_model` is the ARPA file that the corpus's standard results use.
    `phone_map` folds phones before scoring; a phone mapped to "" is not scored.
    `scores_silence` counts silence as a phone in the phone error rate.
    `observes_lexicon` says that the lexicon was read off the training set, so a fold needs its own.
    `listeners` is the share of listeners who named each utterance's vowel, in percent.
    `has_worldbet_labels` says that the phone labels are Worldbet, and the lexicon ARPAbet.
    `is_telephone` says that the speech came over a telephone channel, so it needs no simulated one.
    `keeps_apostrophes` says that they are letters, also in any other text of its language.
    """

    name: str
    train: list[Utterance]
    dev: list[Utterance]
    test: list[Utterance]
    lexicon: Path | Pronunciations | Literal["cmudict"] | None = None
    word_list: Path | None = None
    phone_map: dict[str, str] = field(default_factory=dict)
    listeners: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    shares_speakers: bool = False  # by design, so that it is no problem to report
    language_model: Path | None = None
    scores_silence: bool = False
    observes_lexicon: bool = False
    has_worldbet_labels: bool = False
    is_telephone: bool = False
    keeps_apostrophes: bool = False

    def __post_init__(self) -> None:
        # The order of lines or directory entries must not change a result.
        for utterances in self.splits.values():
            utterances.sort(key=lambda utterance: utterance.id)

    @property
    def splits(self) -> dict[str, list[Utterance]]:
        return {"train": self.train, "dev": self.dev, "test": self.test}


@runtime_checkable
class Reader(Protocol):
    """A corpus reader: a frozen dataclass whose fields are the `corpus.*` settings."""

    def read(self, reading: Reading) -> Corpus: ...


@runtime_checkable
class GeneratingReader(Protocol):
    """A reader that makes its corpus, in a folder of the cache."""

    def generate(self, folder: Path) -> None: ...

    def read_generated(self, folder: Path) -> Corpus: ...


@runtime_checkable
class FoldedReader(Protocol):
    """A reader that divides its speakers into `folds`, and tests on the `fold`-th."""

    folds: int
    fold: int


def corpora_folder() -> Path:
    return Path(os.environ.get("ASR_CORPORA") or "data").expanduser()


def find_root(root: str | None, name: str | None = None, remedy: str = "") -> Path:
    """The corpus's folder: `corpus.root` if set, else `name` among the named corpora."""
    if root is None and name is None:
        raise AsrError("this layout needs its folder: add corpus.root=DIR")
    path = existing(Path(root).expanduser()) if root else corpora_folder() / str(name)
    if not path.exists():
        remedy = remedy or "Set corpus.root=DIR to the corpus's folder."
        raise AsrError(f"{path}: no corpus there. {remedy}")
    return path


def existing(*candidates: Path) -> Path:
    """The first path that exists, in either Unicode form; else the first as it is."""
    for path in candidates:
        text = str(path)
        for spelling in (text, *(unicodedata.normalize(form, text) for form in ("NFC", "NFD"))):
            if os.path.exists(spelling):  # noqa: PTH110 - Path.exists raises on overlong names
                return Path(spelling)
    return candidates[0]


def files_below(root: Path) -> list[Path]:
    """Every file under `root`, following links and leaving out hidden files and folders."""
    found, seen = [], set()
    for folder, folders, names in os.walk(root, followlinks=True):
        if (real := os.path.realpath(folder)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        found += [Path(folder, name) for name in sorted(names) if not name.startswith(".")]
    return found


def hold_out(
    utterances: Sequence[Utterance], fraction: float, notes: list[str], name: str
) -> tuple[list[Utterance], list[Utterance]]:
    """Split off about `fraction` of the utterances: whole speakers, if any come near that."""
    sizes = Counter(str(utterance.speaker) for utterance in utterances)
    are_known = all(utterance.speaker is not None for utterance in utterances)
    are_enough = are_known and len(sizes) >= (3 if name == "test" else 5)
    speakers = _speakers_to_hold(sizes, fraction) if are_enough else set()
    if speakers:
        note = f"The {name} set is {counted(len(speakers), 'speaker')}, held out of training."
    else:
        cause = "speakers are unknown or too few"
        if are_enough:
            cause = f"no speakers make up about corpus.{name}_fraction={fraction:g} of the corpus"
        risk = "it may share speakers with training"
        note = f"The {name} set is held-out utterances, as {cause}: {risk}."
    notes.append(Note(note, "split"))
    keys = [str(u.speaker) if speakers else u.id for u in utterances]
    held_out = speakers or _first_share(_shuffled(keys), fraction)
    rest = [u for u, key in zip(utterances, keys) if key not in held_out]
    return rest, [u for u, key in zip(utterances, keys) if key in held_out]


def _speakers_to_hold(sizes: Counter[str], fraction: float) -> set[str]:
    """That share of the speakers, unless they say far more or less than their share."""
    wanted = max(fraction * sizes.total(), 1)

    def excess(speakers: set[str]) -> float:
        """How many times too many or too few their utterances are."""
        size = sum(sizes[speaker] for speaker in speakers)
        return max(size / wanted, wanted / size) if size else math.inf

    ranked = _shuffled(sizes)
    usual = _first_share(ranked, fraction)
    if excess(usual) <= _NEAR_ENOUGH:
        return usual
    gathered: set[str] = set()
    n_gathered = 0
    for speaker in ranked:
        is_nearer = n_gathered + sizes[speaker] / 2 < wanted
        if is_nearer and len(gathered) + 1 < len(ranked):
            gathered.add(speaker)
            n_gathered += sizes[speaker]
    best = min([usual, gathered, *({speaker} for speaker in ranked)], key=excess)
    return best if excess(best) <= _FARTHEST else set()


def _shuffled(keys: Iterable[str]) -> list[str]:
    return sorted(set(keys), key=lambda key: (zlib.crc32(key.casefold().encode()), key))


def _first_share(ranked: Sequence[str], fraction: float) -> set[str]:
    """The first share of the items: at least one, and never all."""
    return set(ranked[: min(max(1, round(fraction * len(ranked))), len(ranked) - 1)])


def split_corpus(
    name: str, parts: dict[str, list[Utterance]], dev_fraction: float, test_fraction: float = 0.1
) -> Corpus:
    """A corpus from the splits given; those not given are held out of `train`."""
    notes: list[str] = []
    parts = dict(parts)
    for split, fraction in (("test", test_fraction), ("dev", dev_fraction)):
        if split not in parts:
            parts["train"], parts[split] = hold_out(parts.get("train", []), fraction, notes, split)
    return Corpus(name, parts.get("train", []), parts["dev"], parts["test"], notes=notes)


def observed_pronunciations(utterances: Iterable[Utterance], most: int = 3) -> Pronunciations:
    """Each word's commonest pronunciations, read off word and phone times."""
    counts: dict[str, Counter[tuple[str, ...]]] = defaultdict(Counter)
    for utterance in utterances:
        for word in utterance.word_times:
            phones = tuple(
                phone.label
                for phone in utterance.phones
                if phone.label != SILENCE
                and word.start_s <= (phone.start_s + phone.end_s) / 2 < word.end_s
            )
            if phones:
                counts[word.label][phones] += 1
    return {word: [p for p, _ in seen.most_common(most)] for word, seen in sorted(counts.items())}
