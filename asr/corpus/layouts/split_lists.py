"""Splits that are given by list files: `corpus.train_list`, `dev_list` and `test_list`."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from asr.corpus.model import Reading, existing
from asr.errors import AsrError, counted
from asr.notes import Note
from asr.text.encodings import read_lines

Splits = dict[str, str]  # each utterance's split, by its id in lower case
UNLISTED = "in no list"
_COMMENT = re.compile(r"^[#;].*|\s#.*")
_HEADER = re.compile(r"\W*(id|utt|speaker|spk|file|path|name|audio|wav)\D*")
_SHOWN_PROBLEMS = 10


@dataclass(frozen=True)
class SplitLists:
    """The list file of each split that has one."""

    paths: dict[str, Path]

    @classmethod
    def of(cls, train: str | None, dev: str | None, test: str | None) -> "SplitLists":
        given = {"train": train, "dev": dev, "test": test}
        return cls({split: existing(Path(p).expanduser()) for split, p in given.items() if p})

    def read(
        self,
        names_in: Callable[[str], list[str]],
        members: Mapping[str, Sequence[str]],
        reading: Reading,
    ) -> Splits:
        """The split of each utterance that is listed.

        `names_in` finds the utterances or speakers that a lower-case line names.
        `members` has the utterances that each such name stands for.
        """
        splits: Splits = {}
        origins: dict[str, str] = {}
        problems: list[str] = []
        for split, path in self.paths.items():
            reading.used.add(path)
            for origin, name in _entries(path, names_in, reading.encoding, problems):
                if name not in members:
                    problems.append(f"{origin}: {name} is not in the corpus.")
                for key in members.get(name, ()):
                    origins.setdefault(key, origin)
                    if splits.setdefault(key, split) != split:
                        problems.append(
                            f"{origin}: {key} is in two lists: corpus.{split}_list, and "
                            f"corpus.{splits[key]}_list at {origins[key]}. Keep it in one."
                        )
                        break
        if len(problems) > _SHOWN_PROBLEMS:
            problems[_SHOWN_PROBLEMS:] = [f"... and {len(problems) - _SHOWN_PROBLEMS:,} more."]
        if problems:
            raise AsrError("\n".join(problems))
        return splits

    def notes(self, listed: Splits) -> list[Note]:
        sizes = Counter(listed.values())
        return [
            Note(
                f"The {split} list, {path.name}, has {counted(sizes[split], 'utterance')}.", "split"
            )
            for split, path in self.paths.items()
        ]


def with_unlisted_splits(listed: Splits, usual: Splits, speakers: Mapping[str, str]) -> Splits:
    """Each utterance's split.

    A split with no list keeps its `usual` utterances, but for the speakers of any list. Otherwise a
    test speaker's other utterances would be trained on.
    """
    listed_splits = set(listed.values())
    listed_speakers = {speakers[key] for key in listed}
    splits = listed | {
        key: split
        for key, split in usual.items()
        if split not in listed_splits and speakers[key] not in listed_speakers
    }
    if emptied := sorted(set(usual.values()) - set(splits.values())):
        raise AsrError(
            f"the lists leave no speaker for the {emptied[0]} set. Give corpus.{emptied[0]}_list."
        )
    return splits


def _entries(
    path: Path, names_in: Callable[[str], list[str]], encoding: str | None, problems: list[str]
) -> Iterator[tuple[str, str]]:
    """Each name in a list, after its file and line."""
    lines = [(number, _COMMENT.sub("", line)) for number, line in read_lines(path, encoding)]
    lines = [(number, line) for number, line in lines if line]
    if lines and _HEADER.fullmatch(lines[0][1].lower()):
        del lines[0]
    if not lines:
        problems.append(f"{path}: the list is empty.")
    for number, line in lines:
        names = dict.fromkeys(names_in(line.lower()))
        if not names:
            problems.append(f"{path}:{number}: {line[:80]!r} names nothing in the corpus.")
        yield from ((f"{path}:{number}", name) for name in names)
