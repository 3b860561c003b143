"""The Free Spoken Digit Dataset: six speakers' isolated digits at 8 kHz."""

import re
from dataclasses import dataclass

from asr.audio.source import AudioSource
from asr.corpus.inventory import list_unused
from asr.corpus.model import Corpus, Reading, Utterance, files_below, find_root
from asr.errors import AsrError
from asr.notes import Note

_DIGITS = {
    "zero": "Z IH R OW",
    "one": "W AH N",
    "two": "T UW",
    "three": "TH R IY",
    "four": "F AO R",
    "five": "F AY V",
    "six": "S IH K S",
    "seven": "S EH V AH N",
    "eight": "EY T",
    "nine": "N AY N",
}
_TEST_TAKES, _DEV_TAKES = range(5), range(5, 10)


@dataclass(frozen=True)
class Fsdd:
    """The reader of FSDD: its official split, or with `test_speaker` one speaker tested."""

    root: str | None = None
    test_speaker: str | None = None

    def read(self, reading: Reading) -> Corpus:
        root = find_root(self.root, "fsdd", "Get it with `asr download fsdd`, or set corpus.root.")
        parts: dict[str, list[Utterance]] = {"train": [], "dev": [], "test": []}
        for path in files_below(root / "recordings"):
            if path.suffix.lower() != ".wav":
                continue
            match = re.fullmatch(r"(\d)_(.+)_(\d+)", path.stem)
            if not match:
                reading.problems.append(f"{path}: expected a name like 7_jackson_32.wav.")
                continue
            word, speaker, take = list(_DIGITS)[int(match[1])], match[2], int(match[3])
            tested = speaker == self.test_speaker if self.test_speaker else take in _TEST_TAKES
            split = "test" if tested else "dev" if take in _DEV_TAKES else "train"
            audio = AudioSource(str(path))
            parts[split].append(Utterance(path.stem, audio, (word,), speaker, str(path)))
        if self.test_speaker and not parts["test"]:
            known = ", ".join(sorted({str(utterance.speaker) for utterance in parts["train"]}))
            raise AsrError(f"corpus.test_speaker={self.test_speaker} is unknown. Valid: {known}")
        list_unused(root, (u for part in parts.values() for u in part), reading)
        return Corpus(
            "fsdd",
            parts["train"],
            parts["dev"],
            parts["test"],
            lexicon={word: [tuple(phones.split())] for word, phones in _DIGITS.items()},
            notes=[
                Note(
                    "The dev set is takes 5-9 of the training speakers, who are too few to split.",
                    "split",
                )
            ],
            shares_speakers=not self.test_speaker,
        )
