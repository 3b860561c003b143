"""LibriSpeech in its own layout: subset/speaker/chapter/."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from asr.audio.source import AudioSource
from asr.corpus.inventory import list_unused
from asr.corpus.model import (
    Corpus,
    Reading,
    Utterance,
    existing,
    files_below,
    find_root,
    split_corpus,
)
from asr.corpus.splits import named_split
from asr.errors import AsrError
from asr.settings import Fraction
from asr.text.encodings import read_lines
from asr.text.transcripts import split_key

_OFFICIAL_NAME = re.compile(r"(train|dev|test)-(clean|other)(-\d+)?")


@dataclass(frozen=True)
class LibriSpeech:
    """The reader of LibriSpeech.

    A split left empty takes the subsets named after it (`train-*`, `dev-*`, `test-*`).

    With no training subset, all but the test subsets is split by speaker.
    """

    root: str | None = None
    train: tuple[str, ...] = ()
    dev: tuple[str, ...] = ()
    test: tuple[str, ...] = ()
    dev_fraction: Fraction = 0.1
    test_fraction: Fraction = 0.1

    def read(self, reading: Reading) -> Corpus:
        root = find_root(self.root, "LibriSpeech")
        found = _find_subsets(root)
        chosen = self._choose(root, list(found))
        parts: dict[str, list[Utterance]] = {}
        for split, subsets in chosen.items():
            for subset in subsets:
                parts.setdefault(split, []).extend(read_subset(subset, reading))
                reading.note(f"{subset} goes to the {split} set.")
        for subset, files in found.items():
            if reading.used.isdisjoint(files):
                reading.leave_out(files, f"{subset.name} is in no split", is_warning=False)
        list_unused(root, (u for part in parts.values() for u in part), reading)
        return split_corpus("librispeech", parts, self.dev_fraction, self.test_fraction)

    def _choose(self, root: Path, found: list[Path]) -> dict[str, list[Path]]:
        by_name = {subset.name: subset for subset in found}
        asked = {
            split: [by_name.get(name, root / name) for name in names]
            for split, names in (("train", self.train), ("dev", self.dev), ("test", self.test))
        }
        taken = {folder for folders in asked.values() for folder in folders}
        spare = [subset for subset in found if taken.isdisjoint([subset, *subset.parents])]
        chosen = {
            split: subsets or [subset for subset in spare if named_split(subset.name) == split]
            for split, subsets in asked.items()
        }
        if not chosen["train"]:
            chosen["train"] = [subset for subset in spare if named_split(subset.name) != "test"]
            chosen["dev"] = asked["dev"]
        if not found:
            raise AsrError(f"{root}: expected files such as dev-clean/84/121/84-121.trans.txt.")
        if not chosen["train"]:
            raise AsrError(
                f"{root}: there is nothing to train on in {', '.join(by_name)}. Add a training "
                "subset, or name one, as in corpus.train=[train-clean-100]."
            )
        return chosen


def _find_subsets(root: Path) -> dict[Path, list[Path]]:
    """Each subset's files, however deep it lies: archives unpack into a folder of their own."""
    subsets = defaultdict(list)
    for path in files_below(root):
        below = [root / folder for folder in path.relative_to(root).parents[:-1]]  # inmost first
        named = [folder for folder in below if named_split(folder.name)]
        if named or _OFFICIAL_NAME.fullmatch(root.name):
            subsets[named[0] if named else root].append(path)
        elif below:
            subsets[below[-1]].append(path)
    return {subset: files for subset, files in subsets.items() if any(map(_is_text, files))}


def _is_text(path: Path) -> bool:
    return path.name.endswith(".trans.txt")


def read_subset(subset: Path, reading: Reading) -> list[Utterance]:
    if not subset.is_dir():
        raise AsrError(f"{subset}: no such LibriSpeech subset.")
    utterances = []
    for path in filter(_is_text, files_below(subset)):
        reading.used.add(path)
        with reading.noting():
            for number, line in read_lines(path, reading.encoding):
                key, text = split_key(line)
                file = existing(path.parent / f"{key}.flac", path.parent / f"{key}.wav")
                speaker = key.split("-")[0]
                audio = AudioSource(str(file))
                where = f"{path}:{number}"
                utterances.append(Utterance(key, audio, reading.words(text), speaker, where))
    return utterances
