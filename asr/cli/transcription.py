"""`asr transcribe`."""

import json
import logging
import os
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Sequence
from itertools import chain, count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from asr.cli.model_options import load_model, model_parser
from asr.cli.status import MISTAKE, SUCCESS
from asr.corpus.model import existing
from asr.errors import AsrError
from asr.files import common_folder, safe_name, write_file
from asr.text.timings import ctm_lines
from asr.text.transcripts import file_ids, make_id

if TYPE_CHECKING:
    from asr.recognizer import Transcript, Word

log = logging.getLogger(__name__)


def transcribe(arguments: Sequence[str]) -> int:
    parser = model_parser("transcribe", "Recognise audio files.")
    parser.add_argument("audio", nargs="+")
    parser.add_argument(
        "--format",
        choices=("text", "json", "ctm", "slf"),
        default="text",
        help="json gives one object a line, and slf a word lattice in HTK's format",
    )
    parser.add_argument(
        "--confidence",
        choices=("frames", "lattice"),
        default="frames",
        help="from the phones' frame posteriors, or the words' lattice posteriors",
    )
    parser.add_argument("--n-best", type=int, default=1, metavar="N", help="alternatives, for json")
    parser.add_argument(
        "--same-speaker", action="store_true", help="normalise and adapt over all the files"
    )
    parser.add_argument("--lm", help="an ARPA file or a plain text, whose words are recognised")
    parser.add_argument("--lexicon", help="pronunciations; without --lm, its words are added")
    parser.add_argument("--encoding", help="of those two files, if it is not Unicode")
    parser.add_argument("--lm-weight", type=float, help="in place of the tuned one")
    parser.add_argument("--word-penalty", type=float, help="in place of the tuned one")
    parser.add_argument(
        "--out", type=Path, metavar="FOLDER", help="write a file for each recording"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace files there that differ")
    args = parser.parse_intermixed_args(arguments)
    recognizer = load_model(args).with_language(
        args.lm,
        args.lexicon,
        encoding=args.encoding,
        lm_weight=args.lm_weight,
        word_penalty=args.word_penalty,
    )
    if args.format == "slf" and len(args.audio) > 1 and args.out is None:
        log.warning("HTK reads one lattice from a file. --out FOLDER writes a file for each.")
    ids = _ids(args.audio)
    # sclite wants each id once, and in order.
    files = sorted(ids, key=lambda path: ids[path]) if args.format == "ctm" else args.audio
    speakers = [files] if args.same_speaker else [[path] for path in files]
    lattice = args.format == "slf" or args.confidence == "lattice"
    status = SUCCESS
    for paths in speakers:
        readable = []
        audios = []
        for path in paths:
            try:
                audios.append(recognizer.read(existing(Path(path)), channel=args.channel))
                readable.append(path)
            except AsrError as error:
                print(f"error: {error}", file=sys.stderr)
                status = MISTAKE
        for path, transcript in zip(readable, recognizer.recognize(audios, args.n_best, lattice)):
            text = _formatted(path, ids[path], transcript, args)
            if args.out is None:
                print(text, end="", flush=True)
            elif not _written(text, ids[path], args):
                status = MISTAKE
    return status


def _written(text: str, key: str, args: Namespace) -> bool:
    path = args.out / f"{safe_name(key)}.{'txt' if args.format == 'text' else args.format}"
    if path.exists() and path.read_bytes() != text.encode() and not args.overwrite:
        print(f"error: {path} holds something else. --overwrite replaces it.", file=sys.stderr)
        return False
    write_file(path, text)
    return True


def _ids(names: Sequence[str]) -> dict[str, str]:
    """Each file's stem, with as much of its path and suffix as sets it apart."""
    paths = {name: Path(os.path.normpath(Path(name).absolute())) for name in names}
    root = common_folder([path.parent for path in paths.values()])
    stems = file_ids(list(paths.values()), root)
    uses = Counter(stems)
    ids: dict[str, str] = {}
    taken = set()
    for (name, path), stem in zip(paths.items(), stems):
        wanted = stem if uses[stem] == 1 else make_id(stem + path.suffix)
        choices = chain([wanted], (f"{wanted}-{number}" for number in count(2)))
        ids[name] = next(key for key in choices if key.lower() not in taken)  # sclite ignores case
        taken.add(ids[name].lower())
    return ids


def _formatted(path: str, key: str, transcript: "Transcript", args: Namespace) -> str:
    form = args.format
    if form == "text":
        return f"{transcript.text}\n" if args.out else f"{path}\t{transcript.text}\n"
    if form == "slf" and transcript.lattice:
        return transcript.lattice.slf(key)
    if form == "ctm":
        segments = [word.segment for word in transcript.words]
        confidences = [word.confidence for word in transcript.words]
        return ctm_lines(key, segments, confidences, args.channel)
    record = {
        "path": path,
        "text": transcript.text,
        "words": list(map(_record, transcript.words)),
        "n_best": [{"text": text, "score": round(score, 3)} for text, score in transcript.n_best],
    }
    return json.dumps(record, ensure_ascii=False) + "\n"


def _record(word: "Word") -> dict[str, Any]:
    return {
        "word": word.word,
        "start": word.start_s,
        "end": word.end_s,
        "confidence": word.confidence,
        "phones": [{"phone": p.label, "start": p.start_s, "end": p.end_s} for p in word.phones],
    }
