"""TIMIT and NTIMIT, without the SA sentences that every speaker reads."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from asr.audio.source import AudioSource
from asr.corpus.inventory import list_unused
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
from asr.notes import Note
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


@dataclass(frozen=True)
class Timit:
    """The reader of TIMIT.

    `dev_speakers` is a list, or a file that holds one. They may come from TRAIN or from TEST.
    """

    root: str | None = None
    test_set: Literal["core", "complete"] = "core"
    dev_fraction: Fraction = 0.1
    dev_speakers: str | tuple[str, ...] = ()
    score_silence: bool = False

    def read(self, reading: Reading) -> Corpus:
        root = find_root(self.root, "timit")
        files = {(path.parent, path.name.lower()): path for path in files_below(root)}
        dev_speakers = self._dev_speakers({folder.name.lower() for folder, _ in files}, reading)
        parts: dict[str, list[Utterance]] = {"train": [], "test": []}
        shared_sentences = []
        outside_core = []
        for (folder, name), path in files.items():
            names = map(str.lower, path.relative_to(root).parts)
            halves = [half for half in names if half in ("train", "test")]
            if not halves:
                continue
            speaker = folder.name.lower()
            split = "dev" if speaker in dev_speakers else halves[-1]
            if name.startswith("sa"):
                shared_sentences.append(path)
            elif split == "test" and self.test_set == "core" and speaker not in CORE_TEST_SPEAKERS:
                outside_core.append(path)
            elif name.endswith(".phn"):
                with reading.noting():
                    parts.setdefault(split, []).append(_read_utterance(path, files, reading))
        if not parts["test"] and not reading.problems:
            raise AsrError(
                f"{root}: no {self.test_set} test sentences. Expected TEST/DR1/MDAB0/SX139.PHN "
                "and the like; corpus.test_set=complete takes every test speaker."
            )
        reading.leave_out(shared_sentences, "the SA sentences", is_warning=False)
        reading.leave_out(outside_core, "outside the core test set", is_warning=False)
        list_unused(root, (u for part in parts.values() for u in part), reading)

        lexicon = observed_pronunciations(parts["train"]) or None
        corpus = split_corpus("timit", parts, self.dev_fraction)
        if dev_speakers:
            corpus.notes.append(
                Note(f"The dev set is the {len(dev_speakers)} speakers who were listed.", "split")
            )
        return replace(
            corpus,
            lexicon=lexicon,
            observes_lexicon=lexicon is not None,
            phone_map=FOLD_TO_39,
            scores_silence=self.score_silence,
        )

    def _dev_speakers(self, present: set[str], reading: Reading) -> set[str]:
        if isinstance(self.dev_speakers, str):
            path = existing(Path(self.dev_speakers).expanduser())
            reading.used.add(path)
            names = [name for _, line in read_lines(path) for name in line.split()]
            if not names:
                raise AsrError(f"{path}: corpus.dev_speakers lists no speaker.")
        else:
            names = list(self.dev_speakers)
        speakers = set(map(str.lower, names))
        if tested := sorted(speakers & CORE_TEST_SPEAKERS):
            raise AsrError(f"corpus.dev_speakers: in the core test set: {some(tested)}.")
        if absent := sorted(speakers - present):
            raise AsrError(f"corpus.dev_speakers: not in the corpus: {some(absent)}.")
        return speakers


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
