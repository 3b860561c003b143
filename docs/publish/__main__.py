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
    write_pages(load_records())
    if not args.pages:
        _publish(args.names or _stale())


def _publish(names: list[str]) -> None:
    """One that fails, as for want of its corpus, stops no other."""
    problems = []
    for name in names:
        try:
            carry_out(name, EXPERIMENTS[name]).save(name)
        except AsrError as error:
            problems.append(str(error))
        write_pages(load_records())
    if problems:
        raise AsrError("\n".join(dict.fromkeys(problems)))


def _stale() -> list[str]:
    commits = {name: record.commit for name, record in load_records().items()}
    return [name for name, each in EXPERIMENTS.items() if commits.get(name) != code_commit(each)]


try:
    main()
except AsrError as error:
    sys.exit(f"error: {error}")
