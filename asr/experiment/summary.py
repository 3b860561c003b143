"""What `asr check` understood of a corpus and its lexicon, for a user to compare with the truth."""

import unicodedata
from collections import Counter
from collections.abc import Iterator

from asr.errors import counted, some
from asr.language.lexicon import phone_uses
from asr.steps.data import Data
from asr.steps.lexicon import Words

_FILES_NAMED = 100
_SYMBOLS_SHOWN = 200
_RAREST = 5


def describe_corpus(data: Data) -> Iterator[str]:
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
