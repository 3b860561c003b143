"""Warnings that test speech, or its text, has reached a model."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

from asr.cache import Cache
from asr.errors import counted, some
from asr.experiment.config import Config
from asr.experiment.front_end import features_of
from asr.experiment.wiring.language import Language
from asr.language.perplexity import has_every_trigram
from asr.notes import warning
from asr.recognizer import Tandem
from asr.recognizer.storage import training_audio
from asr.steps.corpus.data import Data
from asr.steps.texts import Texts

_Sentence = tuple[str, ...]
# A shorter sentence may well be in any text, or have all its trigrams in any large model.
_TELLING_WORDS = 5
_TELLING_WORDS_IN_ARPA = 8
_CONSEQUENCES = {"test": "The error rate may be too low", "dev": "Tuning may trust it too much"}


def text_leaks(config: Config, data: Data, language: Language, cache: Cache) -> list[str]:
    if config.decoder.grammar == "phone_loop":
        return []
    notes: list[str] = []
    for split, consequence in _CONSEQUENCES.items():
        sentences = [u.words for u in data.corpus.splits[split] if u.words]
        sources = {f"lm.text={config.lm.text}": _n_in_text(sentences, language.more_text)}
        if language.is_estimated and split == "test":
            trained = [u.words for u in data.corpus.train]
            long = [words for words in sentences if len(words) >= _TELLING_WORDS]
            sources["the training text, and so the language model,"] = _n_in_text(long, trained)
        if config.lm.path:
            sources[f"lm.path={config.lm.path}, by its trigrams,"] = _n_known(
                sentences, language, cache
            )
        for source, count in sources.items():
            if count:
                share = f"{count:,} of the {len(sentences):,} {split} sentences"
                notes.append(warning(f"{source} holds {share}. {consequence}.", "method"))
    return notes


def _n_in_text(sentences: Sequence[_Sentence], text: Sequence[_Sentence]) -> int:
    """Count the sentences that are in the text.

    A sentence counts if it is a line of the text. A long one may lie within or across lines.
    """
    found = set(sentences).intersection(text) | set(_within(sentences, text))
    count = sum(sentence in found for sentence in sentences)
    is_telling = any(len(sentence) >= _TELLING_WORDS for sentence in found)
    return count if is_telling or 2 * count > len(sentences) else 0


def _within(sentences: Sequence[_Sentence], text: Sequence[_Sentence]) -> Iterator[_Sentence]:
    by_opening = defaultdict(list)
    for sentence in {each for each in sentences if len(each) >= _TELLING_WORDS}:
        by_opening[sentence[:_TELLING_WORDS]].append(sentence)
    words = tuple(chain.from_iterable(text))
    for first in range(len(words) if by_opening else 0):
        for sentence in by_opening.get(words[first : first + _TELLING_WORDS], ()):
            if words[first : first + len(sentence)] == sentence:
                yield sentence


def _n_known(sentences: Sequence[_Sentence], language: Language, cache: Cache) -> int:
    """Count the sentences whose every trigram an ARPA file has.

    An ARPA file has no sentences, so this counts only if it knows most of the long ones.
    """
    if not language.is_of_sentences:
        return 0
    long = [sentence for sentence in sentences if len(sentence) >= _TELLING_WORDS_IN_ARPA]
    lm = cache.get(language.lm_step(lambda: Texts({})))
    count = sum(has_every_trigram(lm, language.vocabulary, long))
    return count if 2 * count > len(long) else 0


def audio_leaks(config: Config, data: Data) -> list[str]:
    notes: list[str] = []
    for key, folder in _earlier_models(config):
        trained_on = training_audio(Path(folder).expanduser())
        tested = data.corpus.test
        if ids := [u.id for u in tested if trained_on and data.audio_hash(u) in trained_on]:
            text = f"{key}={folder} was trained on {counted(len(ids), 'test utterance')}"
            notes.append(warning(f"{text}: {some(ids, 3)}. {_CONSEQUENCES['test']}.", "method"))
    return notes


def all_training_audio(config: Config, data: Data) -> frozenset[str]:
    """The hashes of the training set's audio, and of that of the models that it builds on."""
    earlier = (training_audio(Path(folder).expanduser()) for _, folder in _earlier_models(config))
    return frozenset(map(data.audio_hash, data.corpus.train)).union(*earlier)


def _earlier_models(config: Config) -> Iterator[tuple[str, str]]:
    for prefix, trained in config.trained_by_prefix.items():
        if trained.train.start_from:
            yield f"{prefix}train.start_from", trained.train.start_from
    for features in features_of(config.features):
        if isinstance(features, Tandem) and features.model:
            yield "features.model", features.model
