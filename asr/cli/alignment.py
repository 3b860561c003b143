"""`asr align`."""

import logging
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from asr.cli.aligned_files import Turn, ctm_files, elan_files, recordings_of, textgrid_files
from asr.cli.model_options import load_model, model_parser
from asr.cli.status import MISTAKE, SUCCESS
from asr.corpus.annotations import is_annotation
from asr.corpus.inventory import list_unused
from asr.corpus.layouts.folder import Folder
from asr.corpus.layouts.kaldi import Kaldi
from asr.corpus.model import Reading, Utterance, existing
from asr.errors import AsrError, counted, some
from asr.files import write_file
from asr.notes import log_warnings
from asr.progress import progress
from asr.text.timings import absurdities

if TYPE_CHECKING:
    from asr.recognizer import Recognizer

log = logging.getLogger(__name__)

_LISTS = ("failed.txt", "flagged.txt", "guessed.txt")


def _parser() -> ArgumentParser:
    parser = model_parser("align", "Find word and phone times for known transcripts.")
    parser.add_argument(
        "data_dir", type=Path, help="a Kaldi data folder, audio beside text files, or a manifest"
    )
    parser.add_argument("out_dir", type=Path)
    parser.add_argument("--format", choices=("textgrid", "eaf", "ctm"), default="textgrid")
    parser.add_argument(
        "--no-turns", action="store_true", help="write only whole recordings, in their own times"
    )
    parser.add_argument("--lexicon", type=Path, help="pronunciations to add to the model's")
    parser.add_argument(
        "--no-guess", action="store_true", help="fail on an unknown word instead of using G2P"
    )
    parser.add_argument("--encoding", help="the code page of text files that are not Unicode")
    parser.add_argument("--allow-commands", action="store_true", help="run the commands in wav.scp")
    parser.add_argument(
        "--overwrite", action="store_true", help="replace files in OUT_DIR that differ"
    )
    return parser


def align(arguments: Sequence[str]) -> int:
    args = _parser().parse_intermixed_args(arguments)
    if args.out_dir.is_file():
        raise AsrError(f"{args.out_dir} is a file. OUT_DIR is a folder.")
    # The text stays as it is written, for the model to clean as it would any other.
    reading = Reading(args.encoding, case="keep")
    utterances = _read(args, reading)
    _without_own_output(reading, args.out_dir)
    problems = reading.problems + reading.untranscribed
    reading.untranscribed = []
    log_warnings(reading.warnings)
    recognizer = load_model(args)
    if args.lexicon:
        recognizer = recognizer.with_pronunciations(args.lexicon, args.encoding)
    turns = _align_all(recognizer, utterances, problems, g2p=not args.no_guess)

    files = _files(turns, args, reading.used)
    if not args.overwrite:
        _require_free(args.out_dir, files)
    if args.lexicon and args.lexicon.resolve() == (args.out_dir / "guessed.txt").resolve():
        raise AsrError(f"{args.lexicon} would be written anew. Rename your corrected copy.")
    files["flagged.txt"] = _flagged(turns)
    if oov := _g2p_pronunciations(turns):
        files["guessed.txt"] = "".join(f"{word} {phones}\n" for word, phones in oov.items())
        log.warning("guessed.txt has the G2P pronunciations of: %s", some(list(oov)))
    elif (args.out_dir / "guessed.txt").exists():
        files["guessed.txt"] = ""
    # Listed in the folder too, where an earlier run's file for the same utterance may lie.
    files["failed.txt"] = "".join(f"{problem}\n" for problem in problems)
    for name, content in files.items():
        write_file(args.out_dir / name, content)
    for problem in problems:
        print(f"error: {problem}", file=sys.stderr)
    aligned = counted(sum(turn.transcript is not None for turn in turns), "utterance")
    print(f"Aligned {aligned} into {args.out_dir}; {len(problems)} failed.")
    return MISTAKE if problems else SUCCESS


def _read(args: Namespace, reading: Reading) -> list[Utterance]:
    folder = existing(args.data_dir)
    if not folder.exists():
        raise AsrError(f"{folder}: no such folder.")
    if (folder / "wav.scp").exists():
        if args.tiers:
            raise AsrError(f"{folder} is a Kaldi data folder, which has no tiers for --tiers.")
        utterances = Kaldi(None, args.allow_commands, args.channel).read_folder(folder, reading)
        list_unused(folder, utterances, reading)
        return utterances
    reader = Folder(
        str(folder), strip_punctuation=False, channel=args.channel, tiers=tuple(args.tiers)
    )
    return [utterance for _, utterance in reader.entries(reading)]


def _without_own_output(reading: Reading, out_dir: Path) -> None:
    """OUT_DIR may lie within DATA_DIR, and hold an earlier run's files."""
    groups = reading.left_out
    reading.left_out = []
    for group in groups:
        paths = (path for path in group.paths if not _is_output(path, out_dir))
        reading.leave_out(paths, group.reason, group.is_warning)


def _is_output(path: Path, out_dir: Path) -> bool:
    is_ours = is_annotation(path) or path.name in _LISTS
    return is_ours and path.parent.resolve() == out_dir.resolve()


def _align_all(
    recognizer: "Recognizer", utterances: Sequence[Utterance], problems: list[str], g2p: bool
) -> list[Turn]:
    """A turn for each utterance whose audio can be found, also if its text cannot be aligned."""
    turns: dict[str, Turn] = {}
    with progress("aligning", len(utterances)) as advance:
        for u in utterances:
            try:
                if u.id in turns:
                    raise AsrError("duplicate id.")
                turns[u.id] = Turn(u, u.audio.info().duration_s, transcript=None)
                if not recognizer.words_of(u.words):
                    raise AsrError("the text is empty.")
                transcript = recognizer.align(u.audio, u.words, g2p=g2p)
                turns[u.id] = replace(turns[u.id], transcript=transcript)
            except AsrError as error:
                problems.append(f"{u.origin}: {u.id}: {error}")
            advance(1)
    return [turns[key] for key in sorted(turns) if turns[key].duration_s]


def _files(turns: Sequence[Turn], args: Namespace, inputs: set[Path]) -> dict[str, str]:
    recordings = recordings_of(turns)
    if args.format == "ctm":
        return ctm_files(recordings, by_turn=not args.no_turns)
    if args.format == "eaf":
        return elan_files(recordings, args.out_dir, inputs, args.encoding)
    return textgrid_files(recordings, args.out_dir, inputs, with_turns=not args.no_turns)


def _flagged(turns: Sequence[Turn]) -> str:
    lines = []
    for turn in turns:
        if not turn.transcript:
            continue
        signs = absurdities(turn.words, turn.transcript.confidence, turn.duration_s)
        for reason in (*turn.transcript.faults, *signs):
            log.warning("%s: suspicious alignment: %s", turn.utterance.id, reason)
            lines.append(f"{turn.utterance.id}\t{reason}\n")
    return "".join(lines)


def _g2p_pronunciations(turns: Sequence[Turn]) -> dict[str, str]:
    words = (word for turn in turns for word in turn.placed if word.from_g2p)
    return dict(sorted((w.word, " ".join(phone.label for phone in w.phones)) for w in words))


def _require_free(folder: Path, files: dict[str, str]) -> None:
    for name, content in files.items():
        path = folder / name
        if path.exists() and path.read_bytes() != content.encode():
            raise AsrError(
                f"{path} is there already, and differs. Choose another folder, or --overwrite."
            )
