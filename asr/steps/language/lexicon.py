"""The pronunciations that a corpus is trained and tested with."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from asr.cache import Step, StepResults
from asr.corpus.model import Corpus, Utterance, existing
from asr.errors import AsrError, some, with_counts
from asr.language import LetterToSound, Lexicon, Pronunciation, arpa_words
from asr.language.lexicon import (
    cmu_lexicon,
    phone_uses,
    phones_of,
    read_lexicon,
    spelled,
    with_apostrophes_as_letters,
)
from asr.language.phone_set import suspicions
from asr.language.subwords import Segmenter
from asr.language.unknown_words import GARBAGE, for_tags, with_causes
from asr.lazy import lazy
from asr.notes import is_warning, warning
from asr.scoring.hints import lacks_spaces
from asr.settings import Count
from asr.steps.language.g2p import ApplyG2p, LearnLetterToSound
from asr.steps.language.start_lexicon import StartLexicon
from asr.steps.texts import Dictionary, Texts, WordList
from asr.text.segments import SILENCE
from asr.text.words import Case, is_punctuated, is_tag, normalize_word

_MOST_WORDS_OF_COMMANDS = 200


@dataclass(frozen=True, eq=False)
class LearnSubwords(Step[Segmenter]):
    """The step that learns to cut words into `n_pieces` pieces."""

    kind = "subwords"
    activity = "learning word pieces"

    text: Texts
    n_pieces: int

    def build(self, folder: Path, cache: StepResults) -> None:
        segmenter = Segmenter.learn(self.text.by_id.values(), self.n_pieces)
        (folder / "pieces.model").write_bytes(segmenter.model)

    def load(self, folder: Path) -> Segmenter:
        return Segmenter((folder / "pieces.model").read_bytes())


@dataclass(frozen=True)
class LexiconSettings:
    """The choice of the lexicon.

    `path` is a file, `cmudict` or `letters`; unset, the corpus's own lexicon, else letters.

    With `guess`, words that it lacks are pronounced by a G2P model learned from it.
    With `learn_probabilities`, a word's variants are weighted by their use in training.
    With `subwords`, that many word pieces are recognised; `auto` tries them on dev.
    """

    path: str | None = None
    vocabulary: Literal["auto", "lexicon", "training"] = "auto"
    guess: bool = True
    learn_probabilities: bool = False
    subwords: Count | Literal["auto"] | None = None


class Words:
    """A corpus's words with their pronunciations.

    `lexicon` is as it was given. `tags` and `g2p_lexicon` cover the rest of the `training_words`,
    which are those of the training and dev sets, since both are aligned.

    `start` is the lexicon of the model that is fine-tuned. Where the phones are that
    model's, `lexicon` has its entries too. Else `start` is None, and `why_not_start` says why.
    """

    def __init__(
        self,
        corpus: Corpus,
        settings: LexiconSettings,
        encoding: str | None,
        cache: StepResults,
        case: Case = "lower",
        start: StartLexicon | None = None,
    ) -> None:
        self.case = case
        self.keeps_apostrophes = corpus.keeps_apostrophes
        self._corpus = corpus
        self._settings = settings
        self._cache = cache
        self._source = settings.path or corpus.lexicon or "letters"
        self.is_spelled = self._source == "letters"
        self.problems: list[str] = []
        self._notes_on_file: list[str] = []
        self.training_words = words_of(corpus.train + corpus.dev)
        self.lexicon = self._given = self._read(encoding)
        self.start: StartLexicon | None = None
        self.why_not_start = start and self._go_on_from(start)
        has_garbage = not self.start or GARBAGE in self.start.phones
        tag_phone = GARBAGE if has_garbage else SILENCE
        self.tags = for_tags(self.training_words - self.lexicon.keys(), tag_phone)
        self.phones = phones_of(self.lexicon) | phones_of(self.tags)
        if self.start:
            self.phones = self.start.phones

    def _go_on_from(self, start: StartLexicon) -> str | None:
        """Take up the model's lexicon, or say why it does not suit.

        A `path` is obeyed. Any other lexicon gives way to the model's, if that knows the language.
        """
        other_phones = start.why_other_phones(self._given, self.training_words)
        if self.is_spelled and not start.is_spelled:
            other_phones = "it has phones, and this run has letters"
        if other_phones and self._settings.path:
            return other_phones
        # Two languages may share their letters, but not their sounds.
        if (other_phones or self.is_spelled) and (why := start.why_other_language(self.sentences)):
            return why
        if other_phones:
            given = self._letters if start.is_spelled else {}
            if new_letters := start.why_other_phones(given, self.training_words):
                return new_letters
            self._given, self._source, self.is_spelled = given, "letters", start.is_spelled
        self.start = start
        self.lexicon = start.extended(self._given)
        if lost := sorted(self._given.keys() - self.lexicon.keys()):
            text = f"words with a phone that the start model lacks are left out: {some(lost)}."
            self._notes_on_file.append(warning(text))
        return None

    @property
    def name(self) -> str:
        if not self.start or self.is_spelled:
            return self._name_of_source
        return "the start model's" + (f", with {self._name_of_source}" if self._given else "")

    @property
    def _name_of_source(self) -> str:
        if isinstance(self._source, dict):
            return "the corpus's own"
        names = {"letters": "each word's own letters", "cmudict": "CMUdict"}
        return names.get(str(self._source), Path(self._source).name)

    @lazy
    def sentences(self) -> list[tuple[str, ...]]:
        """The text of the training set alone."""
        return [utterance.words for utterance in self._corpus.train]

    @property
    def dev_sentences(self) -> list[tuple[str, ...]]:
        return [utterance.words for utterance in self._corpus.dev]

    @property
    def are_sentences(self) -> bool:
        """Whether the speech is running text, and not commands, numbers or single words."""
        lengths = list(map(len, self.sentences))
        is_varied = len(words_of(self._corpus.train)) > _MOST_WORDS_OF_COMMANDS
        return is_varied and sum(lengths) >= 2 * len(lengths)

    @property
    def n_subwords(self) -> int | None:
        return None if self._settings.subwords == "auto" else self._settings.subwords

    def segmenter(self, text: Texts) -> Segmenter:
        assert self.n_subwords
        return self._cache.get(LearnSubwords(text, self.n_subwords))

    @property
    def _letters(self) -> Lexicon:
        words = (word for word in self.training_words if not is_tag(word))
        return spelled(words, self.keeps_apostrophes)

    def _read(self, encoding: str | None) -> Lexicon:
        source = self._source
        if isinstance(source, dict):
            return {word: sorted(map(Pronunciation, source[word])) for word in sorted(source)}
        if source == "letters":
            return self._letters
        if source == "cmudict":
            return cmu_lexicon()
        path = existing(Path(source).expanduser())
        read = read_lexicon(
            path, encoding, self.problems, case=self.case, notes=self._notes_on_file
        )
        return with_apostrophes_as_letters(read) if self.keeps_apostrophes else read

    @lazy
    def notes(self) -> list[str]:
        """Notes on what was passed over in the lexicon, and on signs of a misread file."""
        notes = list(self._notes_on_file)
        if isinstance(self._source, str | Path) and self._source not in ("letters", "cmudict"):
            notes += suspicions(phone_uses(self.lexicon))
        utterances = (u for split in self._corpus.splits.values() for u in split)
        uses = Counter(word for utterance in utterances for word in utterance.words)
        unlisted = (word for word in uses if self.is_spelled or word not in self.lexicon)
        marked = (word for word in unlisted if is_punctuated(word, self.keeps_apostrophes))
        if punctuated := Counter({word: uses[word] for word in marked}):
            notes.append(
                warning(
                    f"punctuation is taken as part of these words: {with_counts(punctuated)}. "
                    "In the kaldi and folder layouts, corpus.strip_punctuation=true removes it."
                )
            )
        if lacks_spaces(uses.elements()):
            notes.append(
                warning(
                    "the text has no spaces between its words, so whole phrases count as "
                    "one. Put spaces between its words or characters."
                )
            )
        return notes

    @property
    def warnings(self) -> list[str]:
        return [note for note in self.notes if is_warning(note)]

    @lazy
    def _learning(self) -> LearnLetterToSound:
        return LearnLetterToSound(Dictionary(self.lexicon))

    @property
    def letter_to_sound(self) -> LetterToSound | None:
        if not self._settings.guess:
            return None
        return self._saved_g2p or self._cache.get(self._learning)

    @property
    def _saved_g2p(self) -> LetterToSound | None:
        """The start model's G2P model, if that is to be used.

        The start model's learned from a whole lexicon, of which the model holds only a part.
        """
        is_mostly_its = self.start and len(self._given) <= len(self.start.entries)
        return self.start.letter_to_sound if self.start and is_mostly_its else None

    def apply_g2p(self, words: Iterable[str]) -> Lexicon:
        """Pronunciations for those `words` that the lexicon lacks, as far as it is allowed."""
        unknown = sorted(word for word in words if word not in self.lexicon and not is_tag(word))
        if not unknown or self.is_spelled or not self._settings.guess:
            return {}
        if self.start and self._saved_g2p:
            return self.start.in_model_phones(self._saved_g2p.pronounce(unknown))
        return self._cache.get(ApplyG2p(self._learning, WordList(unknown)))

    @lazy
    def g2p_lexicon(self) -> Lexicon:
        return self.apply_g2p(self.training_words)

    @property
    def earlier_g2p_words(self) -> set[str]:
        """The words that still have the start model's G2P pronunciation."""
        return self.start.g2p_words - self._given.keys() if self.start else set()

    def pronounce(self, words: Iterable[str]) -> Lexicon:
        """The entries of those `words` that have any. Only training words get G2P here."""
        entries = {}
        for word in sorted(set(words)):
            known = self.lexicon.get(word) or self.tags.get(word) or self.g2p_lexicon.get(word)
            if variants := known or self._spelled(word):
                entries[word] = variants
        return entries

    def _spelled(self, word: str) -> list[Pronunciation]:
        if not self.is_spelled or is_tag(word):
            return []
        variants = spelled([word], self.keeps_apostrophes)[word]
        return [each for each in variants if self.phones.issuperset(each.phones)]

    def spoken_in(self, utterances: Sequence[Utterance]) -> Dictionary:
        return Dictionary(self.pronounce(words_of(utterances)))

    def unknown(self, utterances: Sequence[Utterance]) -> Counter[str]:
        counts = Counter(word for utterance in utterances for word in utterance.words)
        known = self.pronounce(counts)
        return Counter({word: count for word, count in counts.items() if word not in known})

    def with_causes(self, unknown: Iterable[str]) -> list[str]:
        return with_causes(unknown, None if self.is_spelled else self.letter_to_sound)

    def require_fit(self) -> None:
        """Refuse a lexicon that lacks most of the training text."""
        remedy = "Is it the right lexicon? Add them, or use lexicon.path=letters."
        train = self._corpus.train
        unknown = self.unknown(train)
        affected = [u for u in train if not unknown.keys().isdisjoint(u.words)]
        if 2 * len(affected) > len(train):
            raise AsrError(
                "most training utterances have words that the lexicon lacks: "
                f"{with_counts(unknown)}. {remedy}"
            )
        spoken = [word for utterance in train for word in utterance.words]
        by_g2p = Counter(word for word in spoken if word in self.g2p_lexicon)
        if 2 * by_g2p.total() > len(spoken):
            raise AsrError(
                f"most of the training text is not in the lexicon: {with_counts(by_g2p)}. {remedy}"
            )

    @lazy
    def loop(self) -> set[str]:
        """The words to recognise when no ARPA file names them.

        No word is there for being in the dev set, which would then be easier than the test set.
        """
        return self._own_loop.union(self.kept)

    @property
    def kept(self) -> list[str]:
        """The start model's words that stay in the vocabulary, in its order."""
        return self.start.vocabulary if self.start and self._settings.vocabulary == "auto" else []

    @property
    def _own_loop(self) -> set[str]:
        trained = words_of(self._corpus.train)
        choice = self._settings.vocabulary
        is_open = self._source in ("letters", "cmudict")
        if choice == "training" or (choice == "auto" and is_open) or self.is_spelled:
            return trained
        if choice == "auto" and self._corpus.word_list and not self._settings.path:
            return {normalize_word(word, self.case) for word in arpa_words(self._corpus.word_list)}
        if choice == "auto":
            return {*self._given, *trained}
        return set(self.lexicon)


def words_of(utterances: Iterable[Utterance]) -> set[str]:
    return {word for utterance in utterances for word in utterance.words}
