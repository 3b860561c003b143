"""`asr inspect`."""

from argparse import ArgumentParser
from collections.abc import Sequence
from pathlib import Path

from asr.cli.status import SUCCESS
from asr.files import safe_name, write_file


def inspect(arguments: Sequence[str]) -> int:
    parser = ArgumentParser("asr inspect", description="Draw one utterance, expert by expert.")
    parser.add_argument("run", type=Path, help="the folder of a finished run")
    parser.add_argument("id", help="an utterance of its corpus, as ref.txt names it")
    parser.add_argument("--condition", default="clean", help="such as factory@12")
    parser.add_argument("--system", help="another row of the run's table than the saved model")
    parser.add_argument("--out", type=Path, help="a .png or .pdf; by default in RUN/inspected/")
    parser.add_argument("--trust", action="store_true", help="import the run's own classes")
    args = parser.parse_args(arguments)
    if args.out and args.out.suffix.lower() not in (".png", ".pdf"):
        parser.error("--out must end in .png or .pdf")
    from asr.api.finished import Run  # these are slow to import
    from asr.experiment.inspect_utterance import figure_of
    from asr.report.timeline import timeline

    run = Run.load(args.run, trust=args.trust)
    found = run.inspect(args.id, args.condition, system=args.system)
    name = safe_name("-".join(filter(None, [found.id, found.condition, args.system])))
    out = args.out or args.run / "inspected" / f"{name}.png"
    write_file(out, timeline(figure_of(found), out.suffix.lower()[1:]))
    print(f"Condition:  {found.condition}")
    print(f"Reference:  {found.reference or '(it cannot be aligned)'}")
    print(f"Hypothesis: {found.hypothesis}")
    print(f"Saved in {out}")
    return SUCCESS
