"""Choosing what the decoder may hypothesise, and the language model over it."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

from asr.corpus.model import existing
from asr.errors import AsrError, counted, some
from asr.experiment.config import LmSettings
from asr.language import Lexicon, arpa_words, compile_arpa
from asr.language.arpa import arpa_counts
from asr.language.homophones import Tie, commonest_first, scores_without_context, ties, winners
from asr.language.ngram import NEVER_HYPOTHESISED
from asr.language.perplexity import perplexity
from asr.language.subwords import Segmenter, refuse_other_pieces, single_letters
from asr.language.unknown_words import GARBAGE
from asr.lazy import lazy
from asr.notes import warning
from asr.steps.language.language_model import (
    CompileLm,
    EstimateLm,
    ExtendLm,
    FlatLoop,
    ReadArpa,
    TextFile,
)
from asr.steps.language.lexicon import Words
from asr.steps.texts import Dictionary, Texts, WordList
from asr.text.prose import read_prose
from asr.text.segments import SILENCE
from asr.text.words import Case, normalize_word, with_plain_apostrophes

_ORDER_OF_WORDS = 3
_ORDER_OF_PIECES = 5


class Language:
    """A system's vocabulary and language model.

    Over words or their pieces, or over `phones` if those are given. `own_lm` is the corpus's ARPA
    file. Where nothing chooses another, the n-gram of a start model is kept.
    """

    def __init__(
        self,
        words: Words,
        settings: LmSettings,
        encoding: str | None,
        phones: Sequence[str] | None = None,
        own_lm: Path | None = None,
    ) -> None:
        self._words = words
        self._settings = settings
        self._encoding = encoding
        self._of_phones = phones is not None
        self._case: Case = "keep" if self._of_phones else words.case
        self._file = None
        if settings.path:
            self._file = TextFile(existing(Path(settings.path).expanduser()), encoding)
        elif own_lm and not (settings.order or settings.text or self._of_phones):
            self._file = TextFile(own_lm, None)
        is_chosen = self._file or settings.order or settings.text or words.n_subwords
        self._start = words.start if words.kept and not (is_chosen or self._of_phones) else None
        self._keeps_start_lm = bool(self._start and self._start.lm)
        if self.is_flat and (settings.required or settings.weight is not None):
            needer = "this experiment" if settings.required else "lm.weight"
            raise AsrError(f"{needer} needs a language model: set lm.path or lm.order.")
        self._g2p_for_lm: Lexicon = {}
        self._renamed: dict[str, str] = {}
        units = self._known_words() if phones is None else self._known_phones(phones)
        self.vocabulary = sorted(units)
        if not self.vocabulary:
            raise AsrError("the lexicon shares no word with the language model or the transcripts.")
        self._ties: list[Tie] = []
        if self._keeps_start_lm and settings.estimate:
            self._keeps_start_lm = self._is_start_lm_better()
        if self._keeps_start_lm:
            self.vocabulary = self._after_kept_words
        elif not (self.is_estimated or self._of_phones):
            self._settle_ties()

    @lazy
    def _after_kept_words(self) -> list[str]:
        """The vocabulary, with the start model's words first and in its order."""
        return list(dict.fromkeys([*self._words.kept, *self.vocabulary]))

    def _is_start_lm_better(self) -> bool:
        """Whether the start model's n-gram beats one of the training text in dev perplexity."""
        steps = self._extending(), self._estimating(Texts.numbered(self._text))
        kept, estimated = (
            perplexity(step.compile(), step.vocabulary.words, self._words.dev_sentences)
            for step in steps
        )
        return kept < estimated

    def _extending(self) -> ExtendLm:
        assert self._start
        return ExtendLm(WordList(self._after_kept_words), self._start.saved, self.dictionary)

    def _estimating(self, text: Texts) -> EstimateLm:
        words = WordList(self.vocabulary)
        return EstimateLm(words, text, self.order, self._settings.chosen_smoothing)

    def _settle_ties(self) -> None:
        """Order the homophones.

        Of two homophones with one score the first always wins, so put the commoner first.
        """
        scores = self._scores_without_context()
        counts = Counter(word for sentence in self._words.sentences for word in sentence)
        ranked = {word: scores[word] for word in self._commonest_first(scores, counts)}
        self._ties = ties(ranked, self._words.pronounce(set(scores)) | self._g2p_for_lm)
        if any(list(tied) != sorted(tied) for tied in self._ties):
            self.vocabulary = self._commonest_first(self.vocabulary, counts)

    def _commonest_first(self, words: Iterable[str], counts: Counter[str]) -> list[str]:
        """Sort words by falling count.

        Between words that are as common, a start model's order stands.
        """
        places = {word: place for place, word in enumerate(self._words.kept)}
        ordered = commonest_first(words, counts)
        return sorted(ordered, key=lambda word: (-counts[word], places.get(word, len(places))))

    def _scores_without_context(self) -> dict[str, float]:
        """The LM scores of the words that have no context.

        A file counts only if most of it is unigrams, as a flat loop's file is.
        """
        if not self._file:
            return dict.fromkeys(self.vocabulary, 0.0)
        path, encoding = self._file.path, self._file.encoding
        counts = arpa_counts(path, encoding)
        if 2 * counts.get(1, 0) <= sum(counts.values()):
            return {}
        lm = compile_arpa(path, self.vocabulary, encoding, partial(normalize_word, case=self._case))
        return scores_without_context(lm, self.vocabulary)

    @property
    def is_estimated(self) -> bool:
        settings = self._settings
        is_given = self._file or self._keeps_start_lm
        return not is_given and bool(settings.order or settings.text or settings.estimate)

    @property
    def is_flat(self) -> bool:
        return not (self._file or self._keeps_start_lm or self.is_estimated)

    @property
    def is_like_the_start_models(self) -> bool:
        """Whether both are flat loops or both are n-grams, so that the same weights may serve."""
        start = self._words.start
        return bool(start and self.is_flat != start.model.decoder.lm.log_prob.any())

    @property
    def suits_subwords(self) -> bool:
        return self.is_estimated and self._words.is_spelled and not self._of_phones

    @property
    def has_subwords(self) -> bool:
        return self._segmenter is not None

    @property
    def n_pieces(self) -> int:
        """The number of word pieces. A small text gives fewer than were asked for."""
        return self._segmenter.n_pieces if self._segmenter else 0

    @property
    def is_of_sentences(self) -> bool:
        return self._words.are_sentences and not self._of_phones

    @property
    def order(self) -> int:
        """The order of an n-gram that is estimated."""
        return self._settings.order or (_ORDER_OF_PIECES if self._segmenter else _ORDER_OF_WORDS)

    @lazy
    def more_text(self) -> list[tuple[str, ...]]:
        if not self._settings.text:
            return []
        path = existing(Path(self._settings.text).expanduser())
        return read_prose(path, self._encoding, self._case, self._words.keeps_apostrophes)

    @lazy
    def _text(self) -> list[tuple[str, ...]]:
        """All the words that an n-gram is estimated from."""
        more = self.more_text
        if self._words.n_subwords:  # a word that whole words would pass over leaves no pieces
            usable = self._words.pronounce(set().union(*more) - NEVER_HYPOTHESISED)
            more = [tuple(word for word in sentence if word in usable) for sentence in more]
        return [*self._words.sentences, *more]

    @lazy
    def _segmenter(self) -> Segmenter | None:
        if not self._words.n_subwords:
            return None
        if not self.suits_subwords:
            raise AsrError(
                "lexicon.subwords needs words that are spelled, and an n-gram that is estimated: "
                "set lexicon.path=letters, and lm.order=5 in place of any lm.path."
            )
        return self._words.segmenter(Texts.numbered(self._text))

    def units(self, words: Sequence[str]) -> tuple[str, ...]:
        """The words as the decoder would hypothesise them."""
        return self._segmenter(words) if self._segmenter else tuple(words)

    def _listed(self, file: TextFile) -> set[str]:
        tokens = arpa_words(file.path, file.encoding)
        refuse_other_pieces(file.path, tokens, self._words.lexicon)
        listed = {normalize_word(token, self._case) for token in tokens}
        if self._words.keeps_apostrophes:
            self._renamed |= {w: with_plain_apostrophes(w) for w in sorted(listed) if "‘" in w}
        return {self._renamed.get(word, word) for word in listed}

    def _known_words(self) -> set[str]:
        if self._segmenter:
            seen = {word for sentence in self._text for word in sentence}
            units = {*self.units(sorted(seen)), *single_letters(seen)} - NEVER_HYPOTHESISED
            return set(self._words.pronounce(units))
        listed = self._listed(self._file) if self._file else self._words.loop.union(*self.more_text)
        wanted = {word for word in listed if word.lower() not in NEVER_HYPOTHESISED}
        if self._file or self.more_text:
            self._g2p_for_lm = self._words.apply_g2p(wanted - self._words.training_words)
        return {*self._words.pronounce(wanted), *self._g2p_for_lm}

    def _known_phones(self, phones: Sequence[str]) -> set[str]:
        units = set(phones) - {SILENCE}
        if not self._file:
            return units
        listed = self._listed(self._file)
        # A file may write a phone in the other case, where that leaves no doubt.
        for token in sorted(listed - units):
            alike = [phone for phone in units if phone.lower() == token.lower()]
            if len(alike) == 1 and alike[0] not in listed:
                self._renamed[token] = alike[0]
        return (units & listed) | set(self._renamed.values())

    @lazy
    def seen_words(self) -> set[str]:
        """The vocabulary; or with subwords, the words that they were learned from."""
        return set().union(*self._text) if self._segmenter else set(self.vocabulary)

    def can_write(self, word: str) -> bool:
        if word in self.seen_words:
            return True
        return self.has_subwords and self.seen_characters.issuperset(word)

    @lazy
    def seen_characters(self) -> set[str]:
        return set("".join(self.seen_words))

    @lazy
    def dictionary(self) -> Dictionary:
        """The vocabulary's pronunciations, and for aligning those of training and start words."""
        start = self._words.start
        words = {*self.vocabulary, *self._words.training_words, *(start.entries if start else ())}
        known = self._words.pronounce(words)
        return Dictionary(known | self._g2p_for_lm)

    @property
    def g2p_lexicon(self) -> Lexicon:
        """The G2P pronunciations, with the training text's first, since they matter most."""
        return self._words.g2p_lexicon | self._g2p_for_lm

    @lazy
    def _word_list(self) -> WordList:
        return WordList(self.vocabulary)

    def lm_step(self, training_text: Callable[[], Texts]) -> CompileLm:
        if self._file:
            return ReadArpa(self._word_list, self._file, self._case, self._renamed)
        if self._keeps_start_lm:
            return self._extending()
        if not self.is_estimated:
            return FlatLoop(self._word_list)
        is_more = self.more_text or self._segmenter
        text = Texts.numbered(map(self.units, self._text)) if is_more else training_text()
        return self._estimating(text)

    @property
    def name(self) -> str:
        if self._file:
            return self._file.path.name
        if self._keeps_start_lm:
            return "the start model's"
        if self.is_flat:
            return f"a flat loop of {'phones' if self._of_phones else 'words'}"
        more = f" and {Path(self._settings.text).name}" if self._settings.text else ""
        pieces = f", over {self.n_pieces:,} word pieces" if self._segmenter else ""
        return f"a {self.order}-gram of the training text{more}{pieces}"

    @property
    def notes(self) -> list[str]:
        notes = [f"The lexicon is {self._words.name}.", f"The language model is {self.name}."]
        notes += self.warnings
        if self.g2p_lexicon:
            more = len(self._g2p_for_lm)
            n_words = counted(len(self._words.g2p_lexicon), "word")
            notes.append(
                f"G2P pronunciations are used for {n_words} of the training and dev text, "
                f"and {more:,} more of the language model."
            )
        if self._ties:
            model = "A flat loop" if self.is_flat else "The language model"
            notes.append(
                f"{model} cannot tell homophones apart, so it writes the commoner training "
                f"word: {winners(self._ties)}."
            )
        if tags := list(self._words.tags):
            sound = "share a garbage model" if GARBAGE in self._words.phones else "are silence"
            notes.append(f"Noise tags {sound}, and are not scored: {some(tags)}.")
        return notes

    @property
    def warnings(self) -> list[str]:
        if not (self.is_flat and self.is_of_sentences):
            return []
        text = (
            "these are sentences, and a flat loop takes any word to be as likely as any other. "
            "Add experiment=sentences, or lm.order=3 to keep your other settings."
        )
        return [warning(text)]
