"""The `asr` command. Each subcommand imports what it needs only when it runs."""

import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import NamedTuple

from asr.api.process import logging_to_stderr
from asr.cli.status import INTERRUPTED, MISTAKE, SUCCESS
from asr.errors import AsrError, explain

_OBJECTS_BETWEEN_COLLECTIONS = 50_000


class Command(NamedTuple):
    """One subcommand of `asr`. `module` has a function of the command's name."""

    module: str
    job: str


COMMANDS = {
    "run": Command("experiments", "train, tune on dev, test and report"),
    "reproduce": Command("experiments", "make a paper's tables and test its claims"),
    "transcribe": Command("transcription", "recognise audio files with a trained model"),
    "align": Command("alignment", "find word and phone times for known transcripts"),
    "score": Command("results", "count errors, with an interval and a paired test"),
    "check": Command("experiments", "list every problem in a corpus, lexicon and language model"),
    "features": Command("experiments", "export features or posteriors"),
    "inspect": Command("inspection", "draw one utterance of a run, expert by expert"),
    "report": Command("reporting", "make one table and figure across runs"),
    "download": Command("storage", "get a free corpus"),
    "cache": Command("caching", "show what the cache holds, or prune it"),
}


def program() -> int:
    """`main` in a process of its own, which seldom looks for garbage.

    Python would search the libraries' million objects again and again as it imports them, and
    once more as it exits. That is a third of the time of a short command.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status = main()
    gc.freeze()
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:
        arguments = sys.argv[1:]
    name, *rest = arguments or [""]
    if name not in COMMANDS:
        return _print_usage(name)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A file or a pipe always gets UTF-8. An ASCII terminal must not end a finished run.
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        module = importlib.import_module(f"asr.cli.{COMMANDS[name].module}")
        with logging_to_stderr():
            return getattr(module, name)(rest)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return SUCCESS
    except (AsrError, OSError) as error:
        print(f"error: {explain(error)}", file=sys.stderr)
        return MISTAKE
    except KeyboardInterrupt:
        print("Interrupted. The same command resumes the work.", file=sys.stderr, flush=True)
        os._exit(INTERRUPTED)  # a normal exit would wait for the training threads


def _print_usage(typed: str) -> int:
    lines = [f"  {name:<11}{command.job}" for name, command in COMMANDS.items()]
    usage = "\n".join(["usage: asr COMMAND [--help] ...", "", *lines])
    if typed in ("-h", "--help"):
        print(usage)
        return SUCCESS
    if typed:
        print(f"error: unknown command {typed!r}", file=sys.stderr)
    print(usage, file=sys.stderr)
    return MISTAKE
