"""A folder of audio files with a transcript beside each, or with a manifest."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from asr.audio.source import AUDIO_SUFFIXES
from asr.corpus.inventory import list_unused, warn_if_named_test
from asr.corpus.layouts.manifest import is_manifest
from asr.corpus.layouts.manifest_rows import listed_in
from asr.corpus.layouts.pairs import Pairs
from asr.corpus.model import (
    Corpus,
    Listed,
    Reading,
    Utterance,
    existing,
    files_below,
    find_root,
    split_corpus,
)
from asr.corpus.splits import exact_split, named_split
from asr.errors import AsrError
from asr.settings import Fraction, Natural

_Entry = tuple[str | None, Utterance]  # the split, where one is given
_Manifests = dict[Path, str | None]  # each one's split, where its name gives one


@dataclass(frozen=True)
class Folder:
    """The reader of a user's folder of recordings.

    `root` is a folder or a manifest. Without a manifest, a file's folder names its speaker.
    """

    root: str | None = None
    manifest: str | None = None
    strip_punctuation: bool = True
    channel: Natural | None = None
    dev_fraction: Fraction = 0.1
    test_fraction: Fraction = 0.1

    def read(self, reading: Reading) -> Corpus:
        parts = defaultdict(list)
        for split, utterance in self.entries(reading):
            parts[split or "train"].append(utterance)
        if set(parts) == {"dev"}:
            parts["train"] = parts.pop("dev")
        if "test" not in parts:
            warn_if_named_test(Path(self.manifest or self.root or ""), reading)
        elif "train" not in parts and not reading.problems:
            raise AsrError(
                f"{self.root or self.manifest}: there is nothing to train on, as all of it is "
                "named as test or dev data. Add a train set, or rename what you would train on."
            )
        return split_corpus("folder", parts, self.dev_fraction, self.test_fraction)

    def entries(self, reading: Reading) -> list[_Entry]:
        root = find_root(self.root or self.manifest)
        if root.is_file() and root.suffix.lower() in AUDIO_SUFFIXES:
            raise AsrError(f"{root}: expected a folder of audio and text files, or a manifest.")
        if root.is_file():
            return self._cleaned(listed_in({root: None}, None, reading), reading)
        entries = self._cleaned(self._listed_below(root, reading), reading)
        list_unused(root, (utterance for _, utterance in entries), reading, texts_matter=True)
        return entries

    def _listed_below(self, root: Path, reading: Reading) -> list[Listed]:
        if self.manifest:
            manifest = existing(root / self.manifest, Path(self.manifest))
            return listed_in({manifest: None}, root, reading)
        files = files_below(root)
        pairs = Pairs(root, files, reading)
        transcripts = filter(None, map(pairs.transcript_of, pairs.recordings))
        kinds = {path.suffix.lower() for path in transcripts}
        # TextGrids beside a manifest's recordings are more likely an aligner's output.
        if kinds <= {".textgrid"} and (manifests := _find_manifests(root, files)):
            return listed_in(manifests, None, reading)
        if not pairs.recordings:
            suffixes = ", ".join(sorted({path.suffix or path.name for path in files})) or "nothing"
            raise AsrError(
                f"{root}: no audio files and no .csv, .tsv, .json or .jsonl manifest. "
                f"It holds: {suffixes}"
            )
        return pairs.read()

    def _cleaned(self, listed: Sequence[Listed], reading: Reading) -> list[_Entry]:
        entries = []
        for each in listed:
            audio = each.audio
            if audio.channel is None:
                audio = replace(audio, channel=self.channel)
            words = reading.words(each.text, self.strip_punctuation)
            utterance = Utterance(each.id, audio, words, each.speaker, each.origin)
            entries.append((each.split, utterance))
        return entries


def _find_manifests(root: Path, files: Sequence[Path]) -> _Manifests:
    """Those named after splits, in `root` or one folder down; or else the only one in `root`."""
    near = [path for path in files if root in (path.parent, path.parent.parent)]
    exact: _Manifests = {}
    loose: _Manifests = {}
    unnamed = []
    for path in filter(is_manifest, near):
        folder = "" if path.parent == root else path.parent.name
        if split := exact_split(path.stem) or exact_split(folder):
            exact[path] = split
        elif split := named_split(path.stem) or named_split(folder):
            loose[path] = split
        elif not folder:
            unnamed.append(path)
    # Beside train.csv, train_small.csv is a variant of it and not more data.
    named = exact | {path: split for path, split in loose.items() if split not in exact.values()}
    if not named and len(unnamed) > 1:
        names = ", ".join(path.name for path in unnamed)
        raise AsrError(f"{root}: several manifests ({names}). Set corpus.manifest=FILE.")
    return named or dict.fromkeys(unnamed)
