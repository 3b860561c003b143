"""`asr check`: every problem in a corpus, lexicon and language model, without training."""

import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from asr.cache import Cache
from asr.errors import AsrError, counted, some, with_counts
from asr.experiment.config import Config
from asr.experiment.leaks import audio_leaks, text_leaks
from asr.experiment.wiring.language import Language
from asr.experiment.workspace import (
    SECOND_TELEPHONE_CHANNEL,
    Workspace,
    adds_second_telephone_channel,
    conditions_in_use,
)
from asr.frontend.frames import frame_centres_s
from asr.hmm import Topology
from asr.language.lexicon import phone_uses
from asr.notes import is_warning, kind_of, warning
from asr.parallel import parallel_map
from asr.steps.corpus.audio_survey import survey
from asr.steps.corpus.data import Data
from asr.steps.decode.rescoring import TryRescorer
from asr.steps.language.lexicon import Words
from asr.steps.texts import Texts

_FILES_NAMED = 100
_SYMBOLS_SHOWN = 200
_RAREST = 5


@dataclass
class Checked:
    """The findings of `asr check`. A run goes on past `problems`, but not past `obstacles`.

    With `suits_sentences`, the corpus is running text and the settings have no language model.
    """

    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    obstacles: list[str] = field(default_factory=list)
    suits_sentences: bool = False


def check(config: Config, cache: Cache) -> Checked:
    given = config.corpus, config.sample_rate, config.encoding
    data = Data(*given, cache, config.case, config.max_sample_rate)
    found = Checked(list(_corpus_problems(data)), list(describe_corpus(data)), list(data.problems))
    # The other warnings are above already, or come below as problems with their places.
    found.notes += [n for n in data.notes if not is_warning(n) or kind_of(n) == "bandwidth"]
    _check_audio(data, found)
    _check_conditions(data, config, found)
    found.notes += audio_leaks(config, data)
    try:
        start = Workspace(cache).start_lexicon(config)
        words = Words(data.corpus, config.lexicon, config.encoding, cache, config.case, start)
        _check_words(data, words, config, cache, found)
    except AsrError as error:
        found.obstacles.append(str(error))
    found.obstacles += _rescorer_problems(data, config, cache)
    for listed in (found.problems, found.notes, found.obstacles):
        listed[:] = dict.fromkeys(listed)
    return found


def _check_words(data: Data, words: Words, config: Config, cache: Cache, found: Checked) -> None:
    found.notes += describe_lexicon(words)
    found.obstacles += words.problems
    found.problems += _too_long(data, words, config)
    unknown = words.unknown(data.utterances)
    try:
        if config.decoder.grammar != "phone_loop":
            own_lm = data.corpus.language_model
            language = Language(words, config.lm, config.encoding, own_lm=own_lm)
            found.notes += [*language.notes, *_outside_vocabulary(data, language)]
            found.suits_sentences = bool(language.warnings)
            unknown = Counter({w: n for w, n in unknown.items() if w not in language.g2p_lexicon})
            # This reads an ARPA file whole.
            cache.build([language.lm_step(lambda: Texts.numbered(words.sentences))])
            found.notes += text_leaks(config, data, language, cache)
    finally:
        found.problems += _unknown_words(data, words, unknown)
    words.require_fit()


def _rescorer_problems(data: Data, config: Config, cache: Cache) -> Iterator[str]:
    sentence = next((u.words for u in data.utterances if u.words), ())
    try:
        if (rescorer := config.rescorer(data.corpus.keeps_apostrophes)) is not None:
            cache.build([TryRescorer(rescorer, sentence, config.hardware)])
    except AsrError as error:
        yield str(error)


def _corpus_problems(data: Data) -> Iterator[str]:
    for u in data.overlapping_training():
        yield f"{u.origin}: most of the audio of {u.id} is also in a training segment."
    for u in data.utterances:
        if not u.words:
            yield f"{u.origin}: {u.id} has empty text."
    if not data.corpus.shares_speakers:
        for u in data.shared_speakers():
            yield f"{u.origin}: the speaker {u.speaker} is in both train and test."


def _check_audio(data: Data, found: Checked) -> None:
    """Decode everything, which finds damage past a header, and copies saved in another format."""
    trained: dict[bytes, str] = {}
    for split, listed in data.corpus.splits.items():
        readable = [u for u in listed if u.id in data.info]
        surveys = parallel_map(survey, readable, f"checking {split} audio")
        for u, surveyed in zip(readable, surveys, strict=True):
            (found.problems if surveyed.is_readable else found.obstacles).extend(surveyed.problems)
            found.notes += map(warning, surveyed.warnings)
            if surveyed.digest is None:
                continue
            if split != "test":
                trained.setdefault(surveyed.digest, u.id)
            elif copied := trained.get(surveyed.digest):
                text = f"{u.origin}: {u.id} has the same audio as {copied} in training."
                found.problems.append(text)


def _check_conditions(data: Data, config: Config, found: Checked) -> None:
    for condition, splits in conditions_in_use(config):
        if second := condition.parallel_corpus:
            # Folds divide the speakers anew, so any split's may be trained or tested on.
            found.obstacles += data.unmatched(
                second, _splits_in_folds(config) if config.folds else splits
            )
    if adds_second_telephone_channel(config, data):
        found.notes.append(SECOND_TELEPHONE_CHANNEL)


def _splits_in_folds(config: Config) -> tuple[str, ...]:
    return ("train", "dev", "test") if config.evaluate_on == "test" else ("train", "dev")


def _unknown_words(data: Data, words: Words, unknown: Counter[str]) -> Iterator[str]:
    first_origins = {word: u.origin for u in reversed(data.utterances) for word in u.words}
    counts = dict(unknown.most_common())
    for (word, count), named in zip(counts.items(), words.with_causes(counts)):
        cause = named.removeprefix(word)
        what = f"unknown word {word} ({count} in all){cause}"
        yield f"{first_origins[word]}: {what}. Add it to the lexicon."


def _too_long(data: Data, words: Words, config: Config) -> Iterator[str]:
    topology = Topology.monophone(words.phones, config.hmm)
    lexicon = words.spoken_in(data.utterances).entries
    shift_ms = config.frame_shift_ms
    for u in (u for u in data.utterances if u.id in data.info):
        needed = topology.fewest_frames([word for word in u.words if word in lexicon], lexicon)
        duration_s = data.info[u.id].duration_s
        if needed > len(frame_centres_s(duration_s, shift_ms)):
            yield (
                f"{u.origin}: the text of {u.id} is too long for its audio: it needs "
                f"{needed * shift_ms / 1000:.2f} s and has {duration_s:.2f} s."
            )


def _outside_vocabulary(data: Data, language: Language) -> Iterator[str]:
    known = set(language.vocabulary)
    spoken = (word for u in data.corpus.test for word in u.words)
    outside = Counter(word for word in spoken if not known.issuperset(language.units([word])))
    if outside:
        yield f"Test words outside the vocabulary are errors: {with_counts(outside, 50)}."


def describe_corpus(data: Data) -> Iterator[str]:
    """Describe the corpus as it was read, for a user to compare with the truth."""
    for split, utterances in data.corpus.splits.items():
        seconds = sum(data.info[u.id].duration_s for u in utterances if u.id in data.info)
        speakers = sorted({u.speaker for u in utterances if u.speaker is not None})
        named = f"{counted(len(speakers), 'speaker')} ({some(speakers, 3)})"
        yield (
            f"{split}: {counted(len(utterances), 'utterance')}, {seconds / 60:.1f} minutes "
            f"({seconds / 3600:.2f} hours), {named if speakers else 'speakers unknown'}"
        )
    rates = Counter(info.rate for info in data.info.values())
    if len(rates) > 1:
        listed = ", ".join(f"{count:,} at {rate:,} Hz" for rate, count in rates.most_common())
        yield f"The recordings have several rates: {listed}. All are used at {data.rate:,} Hz."
    yield from data.reading.report(_FILES_NAMED)
    characters = Counter("".join(word for u in data.utterances for word in u.words))
    visible = Counter({_visible(character): n for character, n in characters.items()})
    yield f"The text has {len(visible)} characters: {_inventory(visible, 'text')}"


def describe_lexicon(words: Words) -> Iterator[str]:
    uses = phone_uses(words.lexicon)
    size = f"{len(words.lexicon):,} words and {len(uses)} phones"
    yield f"The lexicon has {size}: {_inventory(uses, 'lexicon')}"
    yield from words.notes


def _inventory(uses: Counter[str], source: str) -> str:
    shown = " ".join(sorted(symbol for symbol, _ in uses.most_common(_SYMBOLS_SHOWN)))
    more = " ..." if len(uses) > _SYMBOLS_SHOWN else ""
    rarest = ", ".join(f"{symbol} ({n})" for symbol, n in uses.most_common()[::-1][:_RAREST])
    return f"{shown}{more}\n  The rarest: {rarest}, by their counts in the {source}"


def _visible(character: str) -> str:
    if not character.isprintable():
        return f"U+{ord(character):04X}"
    return f"◌{character}" if unicodedata.category(character).startswith("M") else character
