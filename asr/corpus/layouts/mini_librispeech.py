"""Mini LibriSpeech: five hours of read books for training, and Kaldi's test set."""

from dataclasses import dataclass
from pathlib import Path

from asr.corpus.inventory import list_unused
from asr.corpus.layouts.librispeech import read_subset
from asr.corpus.model import Corpus, Reading, Utterance, existing, find_root
from asr.errors import AsrError
from asr.notes import Note

TRAIN = "train-clean-5"
DEV = "dev-clean"
TEST = "dev-clean-2"
LEXICON = "librispeech-lexicon.txt"
TRIGRAM = "3-gram.pruned.3e-7.arpa.gz"
_REMEDY = "Get it with `asr download mini_librispeech`, or set corpus.root."


@dataclass(frozen=True)
class MiniLibriSpeech:
    """The reader of Mini LibriSpeech.

    `root` holds the three subsets, or a LibriSpeech folder that does.
    """

    root: str | None = None

    def read(self, reading: Reading) -> Corpus:
        root = find_root(self.root, "mini_librispeech", _REMEDY)
        train = _read(root, TRAIN, reading)
        test = _read(root, TEST, reading)
        # The test set is a part of dev-clean, so tuning must leave its speakers out.
        test_speakers = {utterance.speaker for utterance in test}
        whole_dev = _read(root, DEV, reading)
        dev = [u for u in whole_dev if u.speaker not in test_speakers]
        tested = (Path(u.audio.location) for u in whole_dev if u.speaker in test_speakers)
        reading.leave_out(tested, f"the test speakers' part of {DEV}", is_warning=False)
        n_dev_speakers = len({utterance.speaker for utterance in dev})

        lexicon = _find(root, LEXICON)
        trigram = _find(root, TRIGRAM)
        reading.used.update([lexicon, trigram])
        for name in (TRAIN, DEV, TEST):  # `root` may hold all of LibriSpeech besides
            list_unused(_find(root, name), train + dev + test, reading)
        return Corpus(
            "mini_librispeech",
            train,
            dev,
            test,
            lexicon=lexicon if lexicon.is_file() else "cmudict",
            language_model=trigram if trigram.is_file() else None,
            notes=[
                Note(
                    f"The training set is {TRAIN}. The test set is {TEST}, on which Kaldi reports.",
                    "split",
                ),
                Note(
                    f"The dev set is the {n_dev_speakers} speakers of {DEV} who are not in {TEST}.",
                    "split",
                ),
            ],
        )


def _find(root: Path, name: str) -> Path:
    """OpenSLR's archives unpack into a folder named LibriSpeech."""
    return existing(root / name, root / "LibriSpeech" / name)


def _read(root: Path, name: str, reading: Reading) -> list[Utterance]:
    subset = _find(root, name)
    if not subset.is_dir():
        raise AsrError(f"{subset}: this subset of Mini LibriSpeech is missing. {_REMEDY}")
    return read_subset(subset, reading)
