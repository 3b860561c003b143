"""The words of the model that is fine-tuned, and whether they suit a corpus."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from asr.errors import some
from asr.language import LanguageModel, LetterToSound, Lexicon
from asr.language.lexicon import is_spelled, phones_of
from asr.language.subwords import continues_word
from asr.lazy import lazy
from asr.recognizer import Recognizer
from asr.recognizer.added_lexicon import with_variants
from asr.steps.saved_model import SavedModel
from asr.text.words import Case, is_tag, normalize_word

# The commonest few hundred words of a language are over half of any text in it.
_LEAST_SHARE_OF_RUNNING_WORDS = 0.5


@dataclass(frozen=True, eq=False)
class StartLexicon:
    """A model's pronunciations and vocabulary, in the letter `case` of the run."""

    saved: SavedModel
    case: Case

    @property
    def model(self) -> Recognizer:
        return self.saved.recognizer

    @lazy
    def phones(self) -> set[str]:
        return set(self.model.topology.phones)

    @lazy
    def entries(self) -> Lexicon:
        entries: Lexicon = {}
        for word, variants in self.model.decoder.lexicon.items():
            if not continues_word(word):
                folded = normalize_word(word, self.case)
                entries[folded] = list(dict.fromkeys([*entries.get(folded, ()), *variants]))
        return entries

    @lazy
    def is_spelled(self) -> bool:
        return is_spelled(self.entries)

    @property
    def letter_to_sound(self) -> LetterToSound | None:
        return self.model.letter_to_sound

    @lazy
    def g2p_words(self) -> set[str]:
        return {normalize_word(word, self.case) for word in self.model.g2p_words}

    @lazy
    def vocabulary(self) -> list[str]:
        """The vocabulary, in the model's order.

        One that recognises phones or word pieces gives all its words.
        """
        decoder = self.model.decoder
        if decoder.settings.grammar == "phone_loop" or any(map(continues_word, decoder.vocabulary)):
            return list(self.entries)
        return list(dict.fromkeys(normalize_word(word, self.case) for word in decoder.vocabulary))

    @property
    def lm(self) -> LanguageModel | None:
        """The model's n-gram, if it has one over `vocabulary`."""
        decoder = self.model.decoder
        is_over_words = self.vocabulary == list(decoder.vocabulary)
        return decoder.lm if is_over_words and decoder.lm.log_prob.any() else None

    def in_model_phones(self, lexicon: Lexicon) -> Lexicon:
        """The lexicon's pronunciations that are in the model's phones."""
        usable = {
            word: [variant for variant in variants if self.phones.issuperset(variant.phones)]
            for word, variants in lexicon.items()
        }
        return {word: variants for word, variants in usable.items() if variants}

    def extended(self, lexicon: Lexicon) -> Lexicon:
        return with_variants(self.entries, self.in_model_phones(lexicon), self.g2p_words)

    def why_other_phones(self, lexicon: Lexicon, words: Collection[str]) -> str | None:
        """Why the model cannot say these words as `lexicon` does, if it cannot."""
        used = {word: lexicon[word] for word in sorted(words) if word in lexicon}
        unusable = {word: used[word] for word in used.keys() - self.in_model_phones(used).keys()}
        if unusable:
            lacking = sorted(phones_of(unusable) - self.phones)
            return f"it has no phone {some(lacking, 5)} (in {some(sorted(unusable), 3)})"
        return None

    def why_other_language(self, sentences: Sequence[Sequence[str]]) -> str | None:
        spoken = [word for sentence in sentences for word in sentence if not is_tag(word)]
        share = sum(word in self.entries for word in spoken) / max(len(spoken), 1)
        if share < _LEAST_SHARE_OF_RUNNING_WORDS:
            return f"its lexicon has only {share:.0%} of the training text's running words"
        return None
