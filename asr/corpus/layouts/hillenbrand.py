"""Hillenbrand et al. (1995): twelve vowels in h-vowel-d words, with times and listeners' scores."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

from annotated_types import Ge

from asr.audio.source import AudioSource
from asr.corpus.inventory import list_unused
from asr.corpus.model import Corpus, Reading, Utterance, files_below, find_root, split_corpus
from asr.errors import AsrError
from asr.settings import Fraction, Natural
from asr.text.encodings import parse_seconds, read_lines
from asr.text.segments import Segment

# File names say `ei` where the corpus's readme says `ey`.
_WORDS = {
    "ae": ("had", "AE"),
    "ah": ("hod", "AA"),
    "aw": ("hawed", "AO"),
    "eh": ("head", "EH"),
    "ei": ("hayed", "EY"),
    "er": ("heard", "ER"),
    "ih": ("hid", "IH"),
    "iy": ("heed", "IY"),
    "oa": ("hoed", "OW"),
    "oo": ("hood", "UH"),
    "uh": ("hud", "AH"),
    "uw": ("who'd", "UW"),
}
_NAME = re.compile(rf"[mwbg]\d\d({'|'.join(_WORDS)})\b")


@dataclass(frozen=True)
class Hillenbrand:
    """The reader of Hillenbrand's vowels.

    Speakers are divided into `folds`, balanced over men, women and children; one is tested.
    """

    root: str | None = None
    folds: Annotated[int, Ge(2)] = 5
    fold: Natural = 0
    dev_fraction: Fraction = 0.1

    def __post_init__(self) -> None:
        if self.fold >= self.folds:
            raise AsrError(f"corpus.fold={self.fold} is not valid: use 0 to {self.folds - 1}")

    def read(self, reading: Reading) -> Corpus:
        root = find_root(self.root, "hillenbrand")
        times = _read_table(root / "timedata.dat", 2)
        utterances = []
        for path in files_below(root):
            name = path.stem.lower()
            if path.suffix.lower() != ".wav" or not _NAME.fullmatch(name):
                continue
            if name not in times:
                reading.problems.append(f"{root / 'timedata.dat'}: no times for {name}.")
                continue
            word, vowel = _WORDS[name[3:]]
            segment = Segment(vowel, times[name][0] / 1000, times[name][1] / 1000)
            audio = AudioSource(str(path))
            utterances.append(
                Utterance(name, audio, (word,), name[:3], str(path), vowels=(segment,))
            )
        tested = sorted({str(u.speaker) for u in utterances})[self.fold :: self.folds]
        parts = {
            "train": [u for u in utterances if u.speaker not in tested],
            "test": [u for u in utterances if u.speaker in tested],
        }
        answers = root / "iddata.dat"
        identified = _read_table(answers, 1) if answers.exists() else {}
        reading.used.update([root / "timedata.dat", answers])
        list_unused(root, utterances, reading)
        return replace(
            split_corpus("hillenbrand", parts, self.dev_fraction),
            lexicon={word: [("HH", vowel, "D")] for word, vowel in _WORDS.values()},
            listeners={name: row[0] for name, row in identified.items()},
        )


def _read_table(path: Path, columns: int) -> dict[str, list[float]]:
    table = {}
    for number, line in read_lines(path):
        if match := _NAME.match(line.lower()):
            fields = (line.split() + [""] * columns)[1 : 1 + columns]
            table[match[0]] = [parse_seconds(field, f"{path}:{number}") for field in fields]
    return table
