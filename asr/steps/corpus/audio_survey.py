"""Decoding all of a corpus's audio, to find what its headers do not show."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

from asr.audio.findings import CUT_SHORT, OFFSET, SILENT, Finding
from asr.cache import Cache, JsonStep, StepResults
from asr.corpus.model import Utterance
from asr.errors import AsrError, some
from asr.notes import log_quietly, warning
from asr.parallel import parallel_map
from asr.steps.speech import Speech, located

_UNREADABLE = "unreadable"


@dataclass(frozen=True)
class Surveyed:
    """The findings from decoding one utterance's audio.

    `problems` lose speech, and `warnings` only spoil it. Both are led by file and line.

    `digest` is of the samples, if they hold any sound.
    """

    findings: tuple[Finding, ...]
    problems: list[str]
    warnings: list[str]
    digest: bytes | None

    @property
    def is_readable(self) -> bool:
        return all(finding.kind != _UNREADABLE for finding in self.findings)


def survey(utterance: Utterance) -> Surveyed:
    source = utterance.audio
    try:
        examined = source.examine()
    except AsrError as error:
        return Surveyed((Finding(_UNREADABLE, str(error)),), [located(error, utterance)], [], None)
    is_segment = source.start_s > 0 or source.end_s is not None
    name = f"{source.location} ({utterance.id})" if is_segment else source.location
    problems: list[str] = []
    warnings: list[str] = []
    for found in examined.warnings:
        listed = problems if found.kind in (CUT_SHORT, SILENT) else warnings
        listed.append(located(f"{name}: {found.text}", utterance))
    samples = examined.audio.samples
    digest = hashlib.sha256(samples.tobytes()).digest() if samples.any() else None
    return Surveyed(examined.findings, problems, warnings, digest)


@dataclass(frozen=True, eq=False)
class SurveyAudio(JsonStep[dict[str, list[str]]]):
    """The ids that have each kind of finding. It holds no paths, as its key has none."""

    kind = "audio_survey"
    activity = "checking the audio"

    speech: Speech

    def for_each_shard(self) -> list[Self]:
        return [replace(self, speech=shard) for shard in self.speech.shards]

    def gathered(self, parts: Sequence[dict[str, list[str]]]) -> dict[str, list[str]]:
        kinds = dict.fromkeys(kind for part in parts for kind in part)
        return {kind: sorted(key for part in parts for key in part.get(kind, ())) for kind in kinds}

    def compute(self, cache: StepResults) -> dict[str, list[str]]:
        utterances = self.speech.utterances
        surveys = parallel_map(survey, utterances, f"checking {self.speech.split} audio")
        ids = defaultdict(list)
        for utterance, surveyed in zip(utterances, surveys, strict=True):
            noted = {f.kind for f in surveyed.findings if f.is_warning or f.kind == OFFSET}
            for kind in sorted(noted):
                ids[kind].append(utterance.id)
        return ids


def audio_notes(splits: Iterable[Speech], cache: Cache) -> list[str]:
    """One note for each kind of finding, however many utterances have it."""
    ids: dict[str, list[str]] = defaultdict(list)
    for found in cache.get([SurveyAudio(speech) for speech in splits]):
        for kind, listed in found.items():
            ids[kind] += listed
    notes = []
    for kind, listed in ids.items():
        if kind == OFFSET:
            notes.append(f"Removed a DC offset from {len(listed):,} of the recordings.")
            log_quietly(f"these had a DC offset: {' '.join(listed)}")
        else:
            text = f"Utterances that are {kind}: {some(listed, 3)}. `asr check` lists them."
            notes.append(warning(text))
    return notes
