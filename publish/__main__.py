import os
import sys
from argparse import ArgumentParser

from asr import AsrError
from publish.experiments import EXPERIMENTS
from publish.pages import write_pages
from publish.records import load_records
from publish.running import carry_out, code_commit


def main() -> None:
    parser = ArgumentParser("make results", description="Run experiments and publish them.")
    parser.add_argument(
        "names",
        nargs="*",
        help=f"of {', '.join(EXPERIMENTS)}; by default, those that this code has not yet run",
    )
    parser.add_argument("--pages", action="store_true", help="only write the stored figures")
    args = parser.parse_args()
    if unknown := set(args.names) - EXPERIMENTS.keys():
        parser.error(f"no such experiment: {', '.join(sorted(unknown))}")
    os.environ.setdefault("ASR_CORPORA", "data")
    if not args.pages:
        for name in args.names or _stale():
            carry_out(name, EXPERIMENTS[name]).save(name)
            write_pages(load_records())
    write_pages(load_records())


def _stale() -> list[str]:
    current = [name for name, record in load_records().items() if record.commit == code_commit()]
    return [name for name in EXPERIMENTS if name not in current]


try:
    main()
except AsrError as error:
    sys.exit(f"error: {error}")
