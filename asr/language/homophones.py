"""Words that sound alike, which only a language model can tell apart."""

from collections import Counter, defaultdict

from asr.language.lexicon import Lexicon, Pronunciation


def ties(lexicon: Lexicon, counts: Counter[str]) -> list[tuple[str, ...]]:
    """Each set of words that share a pronunciation, with the commonest first."""
    by_sound: dict[Pronunciation, list[str]] = defaultdict(list)
    for word in commonest_first(set(lexicon), counts):
        for pronunciation in set(lexicon[word]):
            by_sound[pronunciation].append(word)
    return sorted({tuple(words) for words in by_sound.values() if len(words) > 1})


def commonest_first(words: set[str], counts: Counter[str]) -> list[str]:
    return sorted(words, key=lambda word: (-counts[word], word))
