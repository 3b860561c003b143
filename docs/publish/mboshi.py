"""The manifests of the published runs on Mboshi (Godard et al., 2018).

The corpus's `dev` folder is the test set. A run holds its own dev set out of the training rows.
"""

import csv
import random
from pathlib import Path

from asr.corpus.model import find_root

HALF_HOUR_SENTENCES = 600
_WHERE_FROM = "Copy full_corpus_newsplit of besacier/mboshi-french-parallel-corpus to there."


def write_manifests() -> None:
    """Write `all.csv` and `half_hour.csv` into the corpus's folder."""
    root = find_root(None, "mboshi", _WHERE_FROM)
    train, test = _rows(root, "train", "train"), _rows(root, "dev", "test")
    half_hour = sorted(random.Random(0).sample(train, HALF_HOUR_SENTENCES))
    for name, rows in (("all", train), ("half_hour", half_hour)):
        with (root / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([("audio", "text", "speaker", "split"), *rows, *test])


def _rows(root: Path, folder: str, split: str) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for path in sorted((root / folder).glob("*.wav")):
        text = path.with_suffix(".mb.cleaned").read_text(encoding="utf-8").strip()
        speaker = path.name.partition("_")[0]
        rows.append((f"{folder}/{path.name}", text, speaker, split))
    return rows
