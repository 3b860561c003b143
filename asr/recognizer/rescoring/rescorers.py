"""The language models that can rescore, and what is asked of a user's own."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from asr.acoustic import Hardware
from asr.errors import AsrError
from asr.recognizer.rescoring.arpa_lm import ArpaLm
from asr.recognizer.rescoring.causal_lm import CausalLm
from asr.text.words import Case, is_tag

# A frozen dataclass that gives the natural log probability of each sentence of one N-best list.
Rescorer = Callable[[Sequence[tuple[str, ...]]], Sequence[float]]
_SUFFIXES_OF_FILES = ".arpa", ".lm", ".gz", ".txt"


def rescorer_named(
    name: str, encoding: str | None, case: Case, keeps_apostrophes: bool
) -> ArpaLm | CausalLm:
    """The rescorer that a name stands for.

    A file is an ARPA file. Anything else is a model's folder, or its name on the Hub.
    """
    path = Path(name).expanduser()
    if path.is_file() or (path.suffix.lower() in _SUFFIXES_OF_FILES and not path.is_dir()):
        return ArpaLm(name, encoding, case, keeps_apostrophes)
    return CausalLm(name)


def name_of(rescorer: Rescorer) -> str:
    if isinstance(rescorer, ArpaLm):
        return Path(rescorer.path).name
    return rescorer.model if isinstance(rescorer, CausalLm) else type(rescorer).__name__


def without_tags(words: Sequence[str]) -> tuple[str, ...]:
    return tuple(word for word in words if not is_tag(word))


def log_probs_by(
    rescorer: Rescorer, hypotheses: Sequence[Sequence[str]], hardware: Hardware
) -> list[float]:
    """The rescorer's log probabilities of one list's hypotheses.

    The rescorer sees each sentence once, and no noise tags.
    """
    spoken = list(map(without_tags, hypotheses))
    sentences = tuple(dict.fromkeys(spoken))
    if not sentences:
        return []
    given = rescorer(sentences, hardware) if isinstance(rescorer, CausalLm) else rescorer(sentences)
    try:
        log_probs = np.array(list(given), np.float64)
    except (TypeError, ValueError):
        log_probs = np.zeros(0)
    if log_probs.shape != (len(sentences),) or not np.isfinite(log_probs).all():
        raise AsrError(
            f"the rescorer {name_of(rescorer)} must return one finite log probability for each "
            "sentence that it is given."
        )
    by_sentence = dict(zip(sentences, log_probs.tolist()))
    return [by_sentence[sentence] for sentence in spoken]
