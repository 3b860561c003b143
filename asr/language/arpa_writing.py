"""Writing a language model as an ARPA file."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from asr.language.automaton import LanguageModel
from asr.language.ngram_table import END, START

_LOG10_ZERO = -99


def arpa_text(lm: LanguageModel, vocabulary: Sequence[str]) -> str:
    orders = list(_lines_by_order(lm, [*vocabulary, END]))
    lines = ["\\data\\", *(f"ngram {n}={len(each)}" for n, each in enumerate(orders, 1))]
    for n, each in enumerate(orders, 1):
        lines += ["", f"\\{n}-grams:", *each]
    return "\n".join([*lines, "", "\\end\\", ""])


def _lines_by_order(lm: LanguageModel, words: Sequence[str]) -> Iterator[list[str]]:
    """The ARPA lines of each order, found breadth first.

    The first arc to reach a state spells that state's history.
    """
    log10_probs = (lm.log_prob / math.log(10)).tolist()
    log10_weights = (lm.backoff_weight / math.log(10)).tolist()
    start = int(lm.start[0])
    is_reached = np.zeros(len(lm.backoff_state), bool)
    is_reached[[0, start]] = True
    histories = {0: ""}
    longer = {start: f"{START} "} if start else {}
    lines = [f"{_LOG10_ZERO}\t{START}" + (f"\t{log10_weights[start]:.6f}" if start else "")]
    while histories:
        for state, history in histories.items():
            for arc in range(lm.first[state], lm.first[state + 1]):
                word, target = words[lm.word[arc]], lm.target[arc]
                lines.append(f"{log10_probs[arc]:.6f}\t{history}{word}")
                if word != END and not is_reached[target]:
                    is_reached[target] = True
                    longer[target] = f"{history}{word} "
                    lines[-1] += f"\t{log10_weights[target]:.6f}"
        yield lines
        histories, longer, lines = longer, {}, []
