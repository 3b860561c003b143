"""What a lexicon's phones are like: ARPAbet or not, and which of them look like mistakes."""

import re
from collections import Counter
from collections.abc import Iterator

from asr.errors import with_counts
from asr.notes import warning
from asr.text.segments import SILENCE

# With TIMIT's additions to CMUdict's 39.
_VOWEL = r"a[aehowxy]|axr|ax-h|e[hlmnry]|eng|i[hxy]|o[wy]|u[hwx]"
_CONSONANT = r"[bdfgklmnpqrstvwyz]|[cdhjstz]h|ng|[dn]x|hv|[bdgkpt]cl"
_STRESSED_VOWEL = re.compile(rf"({_VOWEL})[012]", re.IGNORECASE)
_ARPABET = re.compile(rf"({_VOWEL})[012]?|{_CONSONANT}", re.IGNORECASE)
_PAUSE_OR_NOISE = re.compile(rf"{SILENCE}|sp|spn|nsn|lau|pau|epi|h#|[+<\[].*[+>\]]", re.IGNORECASE)
_ODD = re.compile(r".*[/\[\],;].*|-?\d[\d.]+|.{9,}")
_LARGE_LEXICON_PHONES = 5000
_RARE_USES = 2


def is_stressed_vowel(phone: str) -> bool:
    return _STRESSED_VOWEL.fullmatch(phone) is not None


def is_arpabet(uses: Counter[str]) -> bool:
    """Whether the phones are ARPAbet.

    Pinyin shares `ao1` and most consonants with it, but not its other toned vowels.
    """
    speech = Counter({phone: n for phone, n in uses.items() if not _is_pause_or_noise(phone)})
    numbered = Counter({phone: n for phone, n in speech.items() if phone[-1].isdigit()})
    return _arpabet_share(speech) > 0.7 and _arpabet_share(numbered) > 0.95


def _arpabet_share(uses: Counter[str]) -> float:
    fitting = sum(n for phone, n in uses.items() if _ARPABET.fullmatch(phone))
    return fitting / uses.total() if uses else 1.0


def _is_pause_or_noise(phone: str) -> bool:
    return _PAUSE_OR_NOISE.fullmatch(phone) is not None


def suspicions(uses: Counter[str]) -> Iterator[str]:
    """Warnings of phones that may be slips, or other fields that were taken for phones."""
    speech = Counter({phone: n for phone, n in uses.items() if not _is_pause_or_noise(phone)})
    odd = {phone for phone in speech if _ODD.fullmatch(phone)}
    # Only stress marks or capitals tell ARPAbet from a lexicon of plain letters.
    capitals = Counter({phone: n for phone, n in speech.items() if phone.isupper()})
    if is_arpabet(uses) and 2 * capitals.total() > speech.total():
        odd |= {phone for phone in speech if phone not in capitals or not _ARPABET.fullmatch(phone)}
    if odd:
        counts = Counter({phone: speech[phone] for phone in sorted(odd)})
        yield warning(f"odd phones in the lexicon: {with_counts(counts)}.")
    rare = Counter({p: n for p, n in speech.items() if n <= _RARE_USES and p not in odd})
    if rare and speech.total() >= _LARGE_LEXICON_PHONES:
        yield (
            warning(
                f"phones that the lexicon hardly uses: {with_counts(rare)}. They may be "
                "slips, or need spaces between them."
            )
        )
