"""How well and how fast unknown words are pronounced."""

import time
import zlib

from rapidfuzz.distance import Levenshtein

from asr.language.letter_to_sound import LetterToSound
from asr.language.lexicon import cmu_lexicon

HELD_OUT = 0  # The settings were chosen on tenth 1, with a model learned from tenths 2 to 9.


def tenth(word):
    return zlib.crc32(word.encode()) % 10


def error_rates(predicted, references):
    """Each G2P pronunciation is scored against the nearest of its word's variants."""
    wrong_words = 0
    wrong_phones = 0
    n_phones = 0
    for word, variants in references.items():
        pronunciation = predicted[word][0].phones if word in predicted else ()
        edits, length = min(
            (Levenshtein.distance(pronunciation, v.phones), len(v.phones)) for v in variants
        )
        if edits:
            wrong_words += 1
        wrong_phones += edits
        n_phones += length
    return {
        "Words wrong": f"{wrong_words / len(references):.2%} of {len(references):,}",
        "Phones wrong": f"{wrong_phones / n_phones:.2%} of {n_phones:,}",
    }


def letter_to_sound():
    lexicon = cmu_lexicon()
    held_out = {word: variants for word, variants in lexicon.items() if tenth(word) == HELD_OUT}
    training = {word: variants for word, variants in lexicon.items() if word not in held_out}
    start = time.perf_counter()
    model = LetterToSound.learn(training)
    learning_seconds = time.perf_counter() - start
    model.pronounce(["compile"])
    start = time.perf_counter()
    predicted = model.pronounce(held_out)
    g2p_seconds = time.perf_counter() - start
    megabytes = sum(array.nbytes for array in model.arrays().values()) / 1e6
    yield {
        "Learned from": f"{len(training):,} words",
        **error_rates(predicted, held_out),
        "Seconds to learn": f"{learning_seconds:.1f}",
        "Seconds to guess": f"{g2p_seconds:.1f}",
        "MB": f"{megabytes:.1f}",
    }
