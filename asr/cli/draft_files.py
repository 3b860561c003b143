"""The TextGrid, ELAN and subtitle files that `asr transcribe` writes."""

import logging
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from asr.audio.source import Audio
from asr.corpus.annotations import is_elan, open_annotation, recording_of
from asr.errors import AsrError, counted
from asr.text import subtitles
from asr.text.elan import Eaf
from asr.text.segments import Segment
from asr.text.tiers import Tier, speech_tiers
from asr.text.timings import textgrid
from asr.text.utterances import utterances

if TYPE_CHECKING:
    from asr.recognizer import Recognizer, Transcript

log = logging.getLogger(__name__)

DRAFT_FORMATS = ("textgrid", "eaf", "srt", "vtt")
_SUBTITLES = {"srt": subtitles.srt, "vtt": subtitles.vtt}


def own_format(annotation: Path) -> str:
    return "eaf" if is_elan(annotation) else "textgrid"


def draft(transcript: "Transcript", audio: Audio, recording: Path, form: str, target: Path) -> str:
    """A new file in the recording's own times, which is to lie at `target`."""
    words = [word.segment for word in transcript.words]
    if form in _SUBTITLES:
        return _SUBTITLES[form](
            utterances(words, subtitles.LONGEST_CUE_S, 2 * subtitles.LINE_CHARS)
        )
    confidences = [Segment(f"{w.confidence:.3f}", w.start_s, w.end_s) for w in transcript.words]
    tiers = [
        Tier("utterances", utterances(words)),
        Tier("words", words),
        Tier("confidence", confidences),
    ]
    return _of_tiers(tiers, audio, recording, form, target)


def filled_copy(
    recognizer: "Recognizer", path: Path, form: str, target: Path, args: Namespace
) -> str:
    """The segmented file with words in its empty intervals. Another format gets only its speech."""
    from asr.recognizer.blanks import texts_for_blanks, without_pauses  # torch is slow to import

    if not path.is_file():
        raise AsrError(f"{path}: no such file.")
    recording = recording_of(path, args.encoding)
    annotation = open_annotation(path, recording, args.encoding)
    tiers = speech_tiers(path, annotation.tiers(), args.tiers, "--tiers", with_blanks=True)
    if not tiers:
        raise AsrError(f"{path}: no tier has intervals of speech. Give the recording itself.")
    audio = recognizer.read(recording, channel=args.channel)
    if not is_elan(path):
        (transcript,) = recognizer.recognize([audio])
        tiers = without_pauses(tiers, [word.segment for word in transcript.words])
    try:
        texts = texts_for_blanks(recognizer, audio, tiers)
    except AsrError as error:
        raise AsrError(f"{path}: {error}") from error
    log.info("%s: filled %s.", path, counted(len(texts), "empty interval"))
    if form != own_format(path):
        return _of_tiers(
            [_with_texts(tier, texts) for tier in tiers], audio, recording, form, target
        )
    if isinstance(annotation, Eaf):
        annotation.move(target, recording)
    return annotation.filled(texts)


def _with_texts(tier: Tier, texts: dict[int, str]) -> Tier:
    new = [Segment(texts[key], *span) for key, *span in tier.blanks if key in texts]
    return replace(tier, intervals=_in_order([*tier.intervals, *new]))


def _in_order(intervals: Sequence[Segment]) -> list[Segment]:
    return sorted(intervals, key=lambda interval: interval.start_s)


def _of_tiers(tiers: Sequence[Tier], audio: Audio, recording: Path, form: str, target: Path) -> str:
    if form in _SUBTITLES:
        return _SUBTITLES[form](_in_order([each for tier in tiers for each in tier.intervals]))
    if form == "textgrid":
        return textgrid({tier.name: tier.intervals for tier in tiers}, audio.duration_s)
    eaf = Eaf.new(target, recording)
    for tier in tiers:
        eaf.add(tier)
    return eaf.xml()
