"""A corpus made ready for experiments: read, checked and fingerprinted."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from asr.audio.bytes import archive_place
from asr.audio.source import Audio, AudioInfo, AudioSource
from asr.cache import Cache, Step, StepResults
from asr.corpus.folds import fold_of
from asr.corpus.model import (
    Corpus,
    GeneratingReader,
    Reader,
    Reading,
    Utterance,
    observed_pronunciations,
)
from asr.digests.files import FileDigests
from asr.errors import AsrError, some
from asr.frontend import Condition
from asr.frontend.distortions.parallel_corpus import ParallelCorpus, rescan_parallel_corpora
from asr.frontend.level import bandwidth_hz
from asr.lazy import lazy
from asr.notes import warning
from asr.progress import progress
from asr.settings import digest_of
from asr.steps.recordings import Recordings
from asr.steps.speech import Speech, evenly, located, without_text
from asr.text.words import Case

MAX_UTTERANCE_MINUTES = 30
_SHOWN_PROBLEMS = 10


@dataclass(frozen=True, eq=False)
class GenerateCorpus(Step[Corpus]):
    """The step that makes a synthetic corpus."""

    kind = "corpus"

    reader: GeneratingReader

    def build(self, folder: Path, cache: StepResults) -> None:
        self.reader.generate(folder)

    def load(self, folder: Path) -> Corpus:
        return self.reader.read_generated(folder)


class Data:
    """A corpus whose audio was found and hashed.

    `problems` lists what stops a run; `require_sound` raises them.
    """

    def __init__(
        self,
        reader: Reader | GeneratingReader,
        sample_rate: int | None,
        encoding: str | None,
        cache: Cache,
        case: Case = "lower",
        max_rate: int | None = None,
    ) -> None:
        rescan_parallel_corpora()  # so that they are as fresh as this corpus
        self.reading = Reading(encoding, case=case)
        if isinstance(reader, GeneratingReader):
            self.corpus = cache.get(GenerateCorpus(reader))
        else:
            self.corpus = reader.read(self.reading)
        if not isinstance(self.corpus, Corpus):
            raise AsrError(f"{type(reader).__name__}.read must return an asr.corpus.model.Corpus.")
        self.problems = self.reading.problems
        self.info: dict[str, AudioInfo] = {}
        self._file_digests: dict[str, str] = {}
        self._digest_cache = FileDigests(cache.root / "files" / f"{digest_of(repr(reader))}.json")
        self._inspect()
        self._digest_cache.save()
        self.rate = sample_rate or min(self._commonest_rate(), max_rate or 96000)
        self._recordings = Recordings(self.rate, sum(i.duration_s for i in self.info.values()))

    @property
    def whole(self) -> "Data":
        return self

    @property
    def utterances(self) -> list[Utterance]:
        return [utterance for split in self.corpus.splits.values() for utterance in split]

    def _inspect(self) -> None:
        origins: dict[str, str] = {}
        with progress("reading the corpus", len(self.utterances)) as advance:
            for utterance in self.utterances:
                if utterance.id in origins:
                    self.problems.append(
                        f"{utterance.origin}: duplicate id {utterance.id}, "
                        f"first at {origins[utterance.id]}."
                    )
                origins.setdefault(utterance.id, utterance.origin)
                try:
                    self._probe(utterance)
                except AsrError as error:
                    self.problems.append(located(error, utterance))
                advance(1)
        for split, listed in self.corpus.splits.items():
            if not self.problems and not any(u.words or u.phones for u in listed):
                self.problems.append(
                    f"the {split} set has no transcribed utterance. A corpus needs at least three."
                )

    def _probe(self, utterance: Utterance) -> None:
        audio = utterance.audio
        info = audio.info()
        if info.duration_s > MAX_UTTERANCE_MINUTES * 60:
            raise AsrError(
                f"{audio.location}: {info.duration_s / 60:.0f} minutes is over the limit of "
                f"{MAX_UTTERANCE_MINUTES} for one utterance of a corpus. Cut it into segments."
            )
        self.info[utterance.id] = info
        if audio.location not in self._file_digests:
            self._file_digests[audio.location] = audio_digest(audio, self._digest_cache)

    def _commonest_rate(self) -> int:
        rates = Counter(sorted(info.rate for info in self.info.values()))
        commonest = max(rates, key=lambda rate: rates[rate], default=16000)
        return max(commonest, 4000)

    def require_sound(self) -> None:
        _raise_any(self.problems)

    def require_recordings(self, condition: Condition, splits: Sequence[str]) -> None:
        """Refuse a condition whose parallel corpus lacks any utterance of these splits."""
        if second := condition.parallel_corpus:
            _raise_any(list(self.unmatched(second, splits)))

    def unmatched(self, second: ParallelCorpus, splits: Sequence[str]) -> Iterator[str]:
        """A problem for each utterance that has no recording of its own in the second corpus."""
        owners: dict[AudioSource, Utterance] = {}
        for u in (u for split in splits for u in self.corpus.splits[split] if u.id in self.info):
            try:
                source = second.source(u, self.info[u.id].duration_s)
            except AsrError as error:
                yield located(error, u)
                continue
            owner = owners.setdefault(source, u)
            if owner.audio.location != u.audio.location:
                yield located(f"{source.location} cannot be both {owner.id} and {u.id}.", u)

    def with_note(self, note: str) -> "Data":
        """A copy for the configs that the note is true of, as others share this one."""
        noted = copy(self)
        noted.__dict__["notes"] = [*self.notes, note]
        return noted

    @lazy
    def notes(self) -> list[str]:
        """Notes on the data, for a reader of the results."""
        corpus = self.corpus
        notes = [*corpus.notes, *self.reading.warnings]
        readable = [u for u in self.utterances if u.id in self.info]
        mixed = [u for u in readable if self.info[u.id].channels > 1 and u.audio.channel is None]
        if mixed:
            notes.append(
                f"{len(mixed)} stereo recordings are mixed down; corpus.channel picks one side."
            )
        if low := [u.id for u in readable if self.info[u.id].rate < self.rate]:
            text = f"less bandwidth than sample_rate={self.rate} holds: {some(low, 3)}."
            notes.append(warning(text, "bandwidth"))
        if shared := self.shared_speakers():
            text = f"{len(shared)} of the test speakers are also in training."
            notes.append(f"By design: {text}" if corpus.shares_speakers else warning(text))
        trained = {self._identity(u.audio) for u in corpus.train + corpus.dev}
        copied = [u.id for u in corpus.test if self._identity(u.audio) in trained]
        if leaked := sorted({*copied, *(u.id for u in self.overlapping_training())}):
            notes.append(warning(f"test audio that is also in training: {some(leaked, 3)}."))
        return notes

    def overlapping_training(self) -> list[Utterance]:
        """The test segments that lie mostly within other stretches, which are trained on."""
        trained = defaultdict(list)
        for u in (u for u in self.corpus.train + self.corpus.dev if u.id in self.info):
            trained[self._file_digests[u.audio.location]].append(u)

        def is_covered(tested: Utterance) -> bool:
            others = trained[self._file_digests[tested.audio.location]]
            if any(self._identity(u.audio) == self._identity(tested.audio) for u in others):
                return False  # a plain copy, which is reported as such
            shared_s = sum(self._shared_s(tested, other) for other in others)
            return 2 * shared_s > self.info[tested.id].duration_s

        return [u for u in self.corpus.test if u.id in self.info and is_covered(u)]

    def _shared_s(self, *pair: Utterance) -> float:
        """The overlap in seconds of two stretches of one recording.

        Its channels may hold different speakers.
        """
        if len({u.audio.channel for u in pair} - {None}) > 1:
            return 0.0
        end_s = min(u.audio.start_s + self.info[u.id].duration_s for u in pair)
        return max(end_s - max(u.audio.start_s for u in pair), 0.0)

    def audio_hash(self, utterance: Utterance) -> str:
        """A hash of the utterance's audio, wherever the file lies and whatever its text is."""
        audio = self._identity(utterance.audio)
        stretch = (
            audio.location,
            float(audio.start_s),
            audio.end_s and float(audio.end_s),
            audio.channel,
        )
        return hashlib.sha256(repr(stretch).encode()).hexdigest()[:12]

    def shared_speakers(self) -> list[Utterance]:
        """The first test utterance of each speaker who is also in training."""
        trained = {u.speaker for u in self.corpus.train + self.corpus.dev}
        firsts: dict[str, Utterance] = {}
        for utterance in self.corpus.test:
            if utterance.speaker is not None and utterance.speaker in trained:
                firsts.setdefault(utterance.speaker, utterance)
        return list(firsts.values())

    def _identity(self, audio: AudioSource) -> AudioSource:
        digest = self._file_digests.get(audio.location, audio.location)
        return replace(audio, location=digest, listed_at="")

    def _content(self, utterance: Utterance) -> bytes:
        return repr(replace(utterance, audio=self._identity(utterance.audio), origin="")).encode()

    def _digest(self, utterance: Utterance) -> str:
        return hashlib.sha256(self._content(utterance)).hexdigest()[:24]

    @lazy
    def _utterance_digests(self) -> dict[str, str]:
        return {u.id: self._digest(u) for u in self.utterances}

    @lazy
    def _audio_digests(self) -> dict[str, str]:
        return {u.id: self._digest(without_text(u)) for u in self.utterances}

    @lazy
    def digests(self) -> dict[str, str]:
        """A hash of each split's audio, text and labels, wherever its files lie."""
        digests = {}
        for split, utterances in self.corpus.splits.items():
            digest = hashlib.sha256()
            for utterance in utterances:
                digest.update(self._content(utterance))
            digests[split] = digest.hexdigest()[:24]
        return digests

    @lazy
    def speech(self) -> dict[str, Speech]:
        """Each split, for steps to take."""
        return self._speech()

    def _speech(self) -> dict[str, Speech]:
        digests = self.whole._utterance_digests, self.whole._audio_digests
        return {
            split: Speech(split, listed, self.info, self.rate, *digests, self._recordings)
            for split, listed in self.corpus.splits.items()
        }

    def key(self, split: str) -> tuple[str, int]:
        return self.digests[split], self.rate

    def groups(self, split: str) -> list[list[Utterance]]:
        return self.speech[split].groups

    @lazy
    def _speech_of(self) -> dict[str, Speech]:
        return {u.id: speech for speech in self.speech.values() for u in speech.utterances}

    def audio(self, utterance: Utterance, condition: Condition) -> Audio:
        return self._speech_of[utterance.id].audio(utterance, condition)

    def bandwidth_hz(self, condition: Condition) -> float:
        audios = self.speech["train"].audios(evenly(self.corpus.train, 15), condition)
        return float(np.median(list(map(bandwidth_hz, audios))))


def _raise_any(problems: Sequence[str]) -> None:
    lines = list(problems[:_SHOWN_PROBLEMS])
    if more := len(problems) - len(lines):
        lines.append(f"... and {more} more. `asr check` lists them all.")
    if lines:
        raise AsrError("\n".join(lines))


class Resplit(Data):
    """The same recordings in other splits, such as one fold of a cross-validation has.

    With `is_for_choosing`, its test split is made of training speakers.
    """

    def __init__(self, whole: Data, corpus: Corpus, is_for_choosing: bool = False) -> None:
        self.corpus = corpus
        self.reading = whole.reading
        self.problems = whole.problems
        self.info = whole.info
        self.rate = whole.rate
        self._file_digests = whole._file_digests
        self._recordings = whole._recordings
        self._whole = whole
        self._is_for_choosing = is_for_choosing

    @property
    def whole(self) -> Data:
        return self._whole

    @lazy
    def speech(self) -> dict[str, Speech]:
        speech = {name: replace(each, is_of_a_fold=True) for name, each in self._speech().items()}
        if self._is_for_choosing:  # under another name, it does not get a noise's test half
            speech["test"] = replace(speech["test"], split="held-out")
        return speech


def resplit(
    whole: Data, n_folds: int | None, fold: int | None, with_test: bool, minutes: float | None
) -> Data:
    """One fold of the corpus, if one is named, with at most about `minutes` of training speech."""
    corpus = whole.corpus
    is_folded = n_folds is not None and fold is not None
    if n_folds is not None and fold is not None:
        corpus = fold_of(corpus, n_folds, fold, with_test)
    if minutes is not None:
        kept = Resplit(whole, corpus).speech["train"].share(corpus.train, minutes)
        note = f"Training uses evenly spaced utterances of at most about {minutes:g} minutes."
        corpus = replace(corpus, train=kept, notes=[*corpus.notes, note])
        if corpus.observes_lexicon:
            corpus = replace(corpus, lexicon=observed_pronunciations(kept))
    return Resplit(whole, corpus, is_for_choosing=is_folded and not with_test)


def audio_digest(source: AudioSource, digest_cache: FileDigests) -> str:
    """A hash of a recording's bytes.

    An archive's entry has the digest that it would have as a file.
    """
    if source.is_command:
        return _of_bytes(source)
    if place := archive_place(source.location):
        archive, offset = place
        return digest_cache.of_part(archive, offset, partial(_of_bytes, source))
    return digest_cache.of(Path(source.location))


def _of_bytes(source: AudioSource) -> str:
    with source.open_bytes() as file:
        return hashlib.sha256(file.read()).hexdigest()
