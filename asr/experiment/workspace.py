"""What the systems of one run share: the cache, and corpora and lexicons already read."""

from collections.abc import Callable
from typing import Any, TypeVar

from asr.cache import Cache
from asr.errors import AsrError
from asr.experiment.config import Config
from asr.notes import log_warnings
from asr.settings import fingerprint
from asr.steps.audio_survey import audio_notes
from asr.steps.data import Data, resplit
from asr.steps.lexicon import Words

T = TypeVar("T")
_SHOWN_PROBLEMS = 10


class Workspace:
    """The cache, with the corpora and lexicons that were read."""

    def __init__(self, cache: Cache) -> None:
        self.cache = cache

    def once(self, key: Any, make: Callable[[], T]) -> T:
        """Make a value at most once for these settings, whichever thread asks."""
        return self.cache.once(fingerprint(key), make)

    def data(self, config: Config) -> Data:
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

    def words(self, config: Config) -> Words:
        corpus = self.data(config).corpus
        settings = config.lexicon, config.encoding

        def read() -> Words:
            words = Words(corpus, *settings, self.cache, config.case)
            log_warnings(words.warnings)
            return words

        words = self.once(("words", config.splitting, settings, config.case), read)
        if words.problems:
            raise AsrError("\n".join(words.problems[:_SHOWN_PROBLEMS]))
        return words
