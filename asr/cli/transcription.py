"""`asr transcribe`."""

import json
import logging
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from asr.cli.draft_files import DRAFT_FORMATS, draft, filled_copy, own_format
from asr.cli.model_options import load_model, model_parser
from asr.cli.status import MISTAKE, SUCCESS
from asr.corpus.annotations import is_annotation
from asr.corpus.model import existing
from asr.errors import AsrError
from asr.files import safe_name, write_file
from asr.text.timings import ctm_lines
from asr.text.transcripts import distinct_ids, recording_names

if TYPE_CHECKING:
    from asr.recognizer import Recognizer, Transcript, Word

log = logging.getLogger(__name__)

_SUFFIXES = {"text": "txt", "textgrid": "TextGrid"}


def _parser() -> ArgumentParser:
    parser = model_parser("transcribe", "Recognise audio files.")
    parser.add_argument(
        "audio", nargs="+", help="recordings, or TextGrid and ELAN files with intervals to fill"
    )
    parser.add_argument(
        "--format",
        choices=("text", "json", "ctm", "slf", *DRAFT_FORMATS),
        help="by default text, or a segmented file's own. json gives one object a line, and slf "
        "a word lattice in HTK's format",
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
    parser.add_argument("--encoding", help="the code page of text files that are not Unicode")
    parser.add_argument("--lm-weight", type=float, help="in place of the tuned one")
    parser.add_argument("--word-penalty", type=float, help="in place of the tuned one")
    parser.add_argument(
        "--rescore",
        metavar="MODEL",
        help="an ARPA file, or a causal language model's folder or name, to rescore the best "
        "hypotheses; none turns off the model's own",
    )
    parser.add_argument("--rescore-weight", type=float, help="in place of the tuned or usual one")
    parser.add_argument(
        "--out", type=Path, metavar="FOLDER", help="write a file for each recording"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace files there that differ")
    return parser


def transcribe(arguments: Sequence[str]) -> int:
    args = _parser().parse_intermixed_args(arguments)
    segmented = [name for name in args.audio if is_annotation(Path(name))]
    _check_format(args, segmented)
    recognizer = load_model(args).with_language(
        args.lm,
        args.lexicon,
        encoding=args.encoding,
        lm_weight=args.lm_weight,
        word_penalty=args.word_penalty,
    )
    recognizer = _with_rescoring(recognizer, args)
    output = _Output(args)
    for name in segmented:
        path = existing(Path(name))
        form = args.format or own_format(path)
        with output.noting():
            output.put(
                name, form, filled_copy(recognizer, path, form, output.target(name, form), args)
            )
    files = [name for name in args.audio if name not in segmented]
    if args.format == "ctm":  # sclite wants each id once, and in order
        files = sorted(set(files), key=lambda name: output.ids[name])
    for names in [files] if args.same_speaker else [[name] for name in files]:
        _transcribe_speaker(recognizer, names, output, args)
    return output.status


def _with_rescoring(recognizer: "Recognizer", args: Namespace) -> "Recognizer":
    model = recognizer.rescoring.model if recognizer.rescoring else None
    if args.rescore:
        model = None if args.rescore == "none" else args.rescore
    if model is None and args.rescore_weight is not None:
        raise AsrError("--rescore-weight needs a model that rescores: add --rescore MODEL.")
    return recognizer.with_rescoring(model, encoding=args.encoding, weight=args.rescore_weight)


def _check_format(args: Namespace, segmented: Sequence[str]) -> None:
    if segmented and args.format not in (None, *DRAFT_FORMATS):
        raise AsrError(
            f"{segmented[0]}: a segmented file is written as {', '.join(DRAFT_FORMATS)}. For "
            f"--format {args.format}, give the recording itself."
        )
    if args.tiers and not segmented:
        raise AsrError("--tiers needs a TextGrid or an ELAN file, in place of its recording.")
    if len(args.audio) == 1 or args.out:
        return
    if segmented or args.format in DRAFT_FORMATS:
        raise AsrError("such a file holds one recording, so add --out FOLDER.")
    if args.format == "slf":
        log.warning("HTK reads one lattice from a file. --out FOLDER writes a file for each.")


class _Output:
    """The writer of the results: to a file for each in `--out`, or else to standard output."""

    def __init__(self, args: Namespace) -> None:
        self._args = args
        self._names = recording_names(args.audio)
        self.ids = distinct_ids(args.audio)
        self.status = SUCCESS

    def target(self, name: str, form: str) -> Path:
        stem = safe_name((self._names if form in DRAFT_FORMATS else self.ids)[name])
        return (self._args.out or Path()) / f"{stem}.{_SUFFIXES.get(form, form)}"

    def put(self, name: str, form: str, text: str) -> None:
        if self._args.out is None:
            print(text, end="", flush=True)
            return
        path = self.target(name, form)
        if path.exists() and path.samefile(existing(Path(name))):
            raise AsrError(f"{path} is the original, and only a copy is filled. Change --out.")
        if path.exists() and path.read_bytes() != text.encode() and not self._args.overwrite:
            raise AsrError(f"{path} holds something else. --overwrite replaces it.")
        write_file(path, text)

    @contextmanager
    def noting(self) -> Iterator[None]:
        """One file that fails stops no other."""
        try:
            yield
        except AsrError as error:
            print(f"error: {error}", file=sys.stderr)
            self.status = MISTAKE


def _transcribe_speaker(
    recognizer: "Recognizer", names: Sequence[str], output: _Output, args: Namespace
) -> None:
    form = args.format or "text"
    lattice = form == "slf" or args.confidence == "lattice"
    readable = []
    audios = []
    for name in names:
        with output.noting():
            audios.append(recognizer.read(existing(Path(name)), channel=args.channel))
            readable.append(name)
    transcripts = recognizer.recognize(audios, args.n_best, lattice)
    for name, audio, transcript in zip(readable, audios, transcripts):
        if form in DRAFT_FORMATS:
            text = draft(transcript, audio, existing(Path(name)), form, output.target(name, form))
        else:
            text = _formatted(name, output.ids[name], transcript, args)
        with output.noting():
            output.put(name, form, text)


def _formatted(path: str, key: str, transcript: "Transcript", args: Namespace) -> str:
    form = args.format or "text"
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
        "n_best": [_alternative(text, score, transcript) for text, score in transcript.n_best],
    }
    return json.dumps(record, ensure_ascii=False) + "\n"


def _alternative(text: str, score: float, transcript: "Transcript") -> dict[str, Any]:
    parts = transcript.score_parts.get(text)
    scores = {"score": score} | (parts._asdict() if parts else {})
    return {"text": text} | {name: round(value, 3) for name, value in scores.items()}


def _record(word: "Word") -> dict[str, Any]:
    return {
        "word": word.word,
        "start": word.start_s,
        "end": word.end_s,
        "confidence": word.confidence,
        "phones": [{"phone": p.label, "start": p.start_s, "end": p.end_s} for p in word.phones],
    }
