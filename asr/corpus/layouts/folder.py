"""A folder of audio files with a transcript beside each, or with a manifest."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from asr.audio.source import AUDIO_SUFFIXES
from asr.corpus.annotations import is_annotation
from asr.corpus.inventory import list_unused, warn_if_named_test
from asr.corpus.layouts.lhotse import without_doubles
from asr.corpus.layouts.manifest import is_manifest, lists_speech
from asr.corpus.layouts.manifest_records import unpacked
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
from asr.corpus.splits import exact_split, named_split, split_of_folders
from asr.errors import AsrError
from asr.settings import Fraction, Natural

_Entry = tuple[str | None, Utterance]  # the split, where one is given
_Manifests = dict[Path, str | None]  # each one's split, where its name gives one


@dataclass(frozen=True)
class Folder:
    """The reader of a user's folder of recordings.

    `root` is a folder or a manifest. Without a manifest, a file's folder names its speaker.
    `tiers` has the names of the tiers that hold speech, with wildcards as in `tx@*`.
    """

    root: str | None = None
    manifest: str | None = None
    strip_punctuation: bool = True
    channel: Natural | None = None
    dev_fraction: Fraction = 0.1
    test_fraction: Fraction = 0.1
    tiers: str | tuple[str, ...] = ()
    keep_apostrophes: bool = False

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
        corpus = split_corpus("folder", parts, self.dev_fraction, self.test_fraction)
        return replace(corpus, keeps_apostrophes=self.keep_apostrophes)

    def entries(self, reading: Reading) -> list[_Entry]:
        root = find_root(self.root or self.manifest)
        if root.is_file() and (root.suffix.lower() in AUDIO_SUFFIXES or is_annotation(root)):
            raise AsrError(f"{root}: expected a folder of audio and text files, or a manifest.")
        if self.tiers and (root.is_file() or self.manifest):
            raise AsrError("a manifest has no tiers. Give the folder of TextGrids or ELAN files.")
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
        pairs = Pairs(
            root, files, reading, (self.tiers,) if isinstance(self.tiers, str) else self.tiers
        )
        transcripts = list(filter(None, map(pairs.transcript_of, pairs.recordings)))
        # TextGrids beside a manifest's recordings are more likely an aligner's output.
        if all(map(is_annotation, transcripts)) and not self.tiers:
            tables = list(filter(is_manifest, files))
            if transcripts:
                tables = list(filter(lists_speech, tables))
            if manifests := _find_manifests(root, tables) or _audiofolder(root, tables):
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
            words = reading.words(each.text, self.strip_punctuation, self.keep_apostrophes)
            utterance = Utterance(each.id, audio, words, each.speaker, each.origin, text=each.text)
            entries.append((each.split, utterance))
        return entries


def _find_manifests(root: Path, tables: Sequence[Path]) -> _Manifests:
    """The manifests named after splits, in `root` or one folder down; or else its only one."""
    near = [path for path in tables if root in (path.parent, path.parent.parent)]
    exact: _Manifests = {}
    loose: _Manifests = {}
    unnamed = []
    for path in without_doubles(near):
        folder = "" if path.parent == root else path.parent.name
        stem = unpacked(path).stem
        if split := exact_split(stem) or exact_split(folder):
            exact[path] = split
        elif split := named_split(stem) or named_split(folder):
            loose[path] = split
        elif not folder:
            unnamed.append(path)
    # Beside train.csv, train_small.csv is a variant of it and not more data.
    named = exact | {path: split for path, split in loose.items() if split not in exact.values()}
    if not named and len(unnamed) > 1:
        names = ", ".join(path.name for path in unnamed)
        raise AsrError(f"{root}: several manifests ({names}). Set corpus.manifest=FILE.")
    return named or dict.fromkeys(unnamed)


def _audiofolder(root: Path, tables: Sequence[Path]) -> _Manifests:
    """Hugging Face's layout has a `metadata` file beside the audio, as in data/train/."""
    found = (path for path in tables if unpacked(path).stem == "metadata" and lists_speech(path))
    return {path: split_of_folders(path.relative_to(root).parts[:-1]) for path in found}
