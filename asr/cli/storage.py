"""`asr download`."""

from argparse import ArgumentParser
from collections.abc import Sequence
from pathlib import Path

from asr.corpus.downloads import openslr
from asr.corpus.downloads.github import SOURCES, fetch
from asr.corpus.model import corpora_folder


def download(arguments: Sequence[str]) -> int:
    parser = ArgumentParser(
        "asr download", description="Get a free corpus, and verify its content."
    )
    parser.add_argument("name", choices=[*sorted(SOURCES), "mini_librispeech"])
    parser.add_argument(
        "--root", type=Path, default=corpora_folder(), help="by default $ASR_CORPORA, or data"
    )
    parser.add_argument(
        "--url",
        help="a mirror of the archive, or a file:// copy; for mini_librispeech, the address of "
        "a folder that holds its five files",
    )
    args = parser.parse_args(arguments)
    target = args.root / args.name
    if args.name in SOURCES:
        fetch(SOURCES[args.name], target, args.url)
        licence = SOURCES[args.name].licence
    else:
        openslr.fetch_mini_librispeech(target, args.url)
        licence = openslr.LICENCE
    print(f"{args.name} is in {target}. Its licence: {licence}.")
    return 0
