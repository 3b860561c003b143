"""Words, as steps take them: keyed by their content."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from asr.language import Lexicon
from asr.lazy import lazy
from asr.settings import Keyed
from asr.text.segments import SILENCE
from asr.text.words import characters


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode(errors="replace")).hexdigest()[:24]


@dataclass(frozen=True, eq=False)
class Dictionary(Keyed):
    """A lexicon as a step's field."""

    entries: Lexicon

    @lazy
    def _key(self) -> str:
        return f"pronunciations of {len(self.entries)} words {_digest(self.entries)}"

    @property
    def key(self) -> str:
        return self._key


@dataclass(frozen=True, eq=False)
class WordList(Keyed):
    """A vocabulary as a step's field."""

    words: Sequence[str]

    @lazy
    def _key(self) -> str:
        return f"{len(self.words)} words {_digest(self.words)}"

    @property
    def key(self) -> str:
        return self._key


@dataclass(frozen=True, eq=False)
class Texts(Keyed):
    """Each utterance's words or phones."""

    by_id: Mapping[str, tuple[str, ...]]

    @classmethod
    def numbered(cls, sentences: Iterable[tuple[str, ...]]) -> "Texts":
        return cls({str(number): words for number, words in enumerate(sentences)})

    @lazy
    def _key(self) -> str:
        return f"{len(self.by_id)} texts {_digest(self.by_id)}"

    @property
    def key(self) -> str:
        return self._key


@dataclass(frozen=True)
class ScoringMap:
    """The map from decoded units to scored ones. One that `scored_as` maps to "" is left out."""

    scored_as: dict[str, str] = field(default_factory=dict)
    keeps_silence: bool = False
    by_characters: bool = False

    @classmethod
    def of_phones(
        cls, phones: Sequence[str], phone_map: Mapping[str, str], keeps_silence: bool = False
    ) -> "ScoringMap":
        """The map for phones, by the corpus's `phone_map`, such as TIMIT's from 61 to 39."""
        spelling = {} if keeps_silence else {SILENCE: ""}
        seen = set()
        for number, phone in enumerate(phones):
            if phone.casefold() in seen:  # so that sclite, which ignores case, agrees
                spelling[phone] = f"{phone}^{number}"
            seen.add(phone.casefold())
        folded = {phone: spelling.get(target, target) for phone, target in phone_map.items()}
        return cls(spelling | folded, keeps_silence)

    def __call__(self, units: Sequence[str]) -> tuple[str, ...]:
        scored = tuple(filter(None, (self.scored_as.get(unit, unit) for unit in units)))
        return characters(scored) if self.by_characters else scored
