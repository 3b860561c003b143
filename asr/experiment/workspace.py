"""What the systems of one run share: the cache, and corpora and lexicons already read."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from asr.cache import Cache
from asr.errors import AsrError
from asr.experiment.config import Config
from asr.experiment.front_end import features_of
from asr.frontend import Condition, Pretrained
from asr.notes import log_warnings, warning
from asr.settings import fingerprint
from asr.steps.corpus.audio_survey import audio_notes
from asr.steps.corpus.data import Data, resplit
from asr.steps.language.lexicon import Words
from asr.steps.language.start_lexicon import StartLexicon
from asr.steps.saved_model import SavedModel

T = TypeVar("T")
_SHOWN_PROBLEMS = 10
SECOND_TELEPHONE_CHANNEL = warning(
    "this corpus is telephone speech already, so the simulated channel is a second one. "
    "Leave `telephone` out of conditions and train_condition."
)


class Workspace:
    """The cache, with the corpora and lexicons that were read."""

    def __init__(self, cache: Cache) -> None:
        self.cache = cache

    def once(self, key: Any, make: Callable[[], T]) -> T:
        """Make a value at most once for these settings, whichever thread asks."""
        return self.cache.once(fingerprint(key), make)

    def start_model(self, config: Config) -> SavedModel | None:
        path = config.train.start_from
        return self.saved_model(config, path) if path else None

    def saved_model(self, config: Config, path: str) -> SavedModel:
        encoders = [s.model for s in features_of(config.features) if isinstance(s, Pretrained)]
        return self.once(("start", path, encoders), partial(_opened, path, encoders))

    def data(self, config: Config) -> Data:
        """The config's splits, once they are known to suit its conditions."""
        if config.sample_rate is None and (start := self.start_model(config)):
            rate = start.recognizer.front_end.sample_rate
            config = replace(config, sample_rate=min(rate, config.max_sample_rate or rate))
        audio = config.sample_rate, config.max_sample_rate, config.encoding, config.case
        conditions = config.train_condition, config.conditions, config.scored_split
        key = "checked data", config.splitting, audio, conditions
        return self.once(key, partial(self._checked_data, config))

    def _checked_data(self, config: Config) -> Data:
        data = self._data(config)
        for condition, splits in conditions_in_use(config):
            data.require_recordings(condition, splits)
        if not adds_second_telephone_channel(config, data):
            return data
        self.once("second channel", partial(log_warnings, [SECOND_TELEPHONE_CHANNEL]))
        return data.with_note(SECOND_TELEPHONE_CHANNEL)

    def _data(self, config: Config) -> Data:
        given = config.corpus, config.sample_rate, config.encoding
        settings = *given, config.max_sample_rate

        def read() -> Data:
            data = Data(*given, self.cache, config.case, config.max_sample_rate)
            log_warnings(data.reading.warnings)  # before the training that they might spoil
            return data

        data = self.once(("data", settings, config.case), read)
        data.require_sound()
        self.once(
            ("audio", settings, config.case),
            lambda: log_warnings(audio_notes(data.speech.values(), self.cache)),
        )
        if config.fold is None and config.train_minutes is None:
            return data
        splits = config.folds, config.fold, config.evaluate_on == "test", config.train_minutes
        return self.once(("splits", settings, config.case, splits), lambda: resplit(data, *splits))

    def start_lexicon(self, config: Config) -> StartLexicon | None:
        """The start model's lexicon.

        None if training starts from a corpus's labels, which have phones of their own.
        """
        start = self.start_model(config)
        return StartLexicon(start, config.case) if start and config.align.start == "flat" else None

    def words(self, config: Config) -> Words:
        corpus = self.data(config).corpus
        settings = config.lexicon, config.encoding

        def read() -> Words:
            words = Words(corpus, *settings, self.cache, config.case, self.start_lexicon(config))
            log_warnings(words.warnings)
            return words

        start = config.train.start_from and (config.train.start_from, config.align.start)
        words = self.once(("words", config.splitting, settings, config.case, start), read)
        if words.problems:
            raise AsrError("\n".join(words.problems[:_SHOWN_PROBLEMS]))
        return words


def _opened(path: str, encoders: list[str]) -> SavedModel:
    """Open a saved model.

    If the model's encoder has moved, one of the run's `encoders` may be a copy of it.
    """
    refusals = []
    for encoder in (None, *encoders):
        model = SavedModel(Path(path).expanduser(), encoder)
        try:
            model.recognizer  # noqa: B018
        except AsrError as refusal:
            refusals.append(refusal)
        else:
            return model
    raise refusals[0]


def conditions_in_use(config: Config) -> list[tuple[Condition, tuple[str, ...]]]:
    """Each of the config's conditions, with the splits that it is applied to."""
    tested = [(Condition.parse(text), (config.scored_split,)) for text in config.conditions]
    return [(Condition.parse(config.train_condition), ("train", "dev")), *tested]


def adds_second_telephone_channel(config: Config, data: Data) -> bool:
    """Whether a simulated telephone channel is put on the corpus's own telephone speech."""
    return data.corpus.is_telephone and any(
        condition.has_simulated_telephone and not condition.parallel_corpus
        for condition, _ in conditions_in_use(config)
    )
