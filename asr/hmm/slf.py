"""Lattices in HTK's Standard Lattice Format (SLF)."""

import re

import numpy as np

from asr.hmm.lattice import Lattice

_NULL = "!NULL"


def to_slf(
    lattice: Lattice,
    starts_s: np.ndarray,
    ends_s: np.ndarray,
    utterance: str,
    word_penalty: float = 0.0,
    lm_weight: float = 1.0,
) -> str:
    """The text of a lattice whose frames have these times. Scores are natural logs.

    A link says the word of the node that it ends at. A silence is !NULL, for which HTK charges no
    word penalty. `p` is a link's posterior.
    """
    # A node lies where the frame after it starts.
    edges_s = np.append(starts_s, ends_s[-1] if len(ends_s) else 0.0)
    posteriors = lattice.posteriors(word_penalty, lm_weight)
    nodes: list[str] = []
    links: list[str] = []
    written_as: list[int] = []

    def add_node(time_s: float, word: str) -> int:
        nodes.append(f"I={len(nodes)} t={time_s:.3f} W={word}")
        return len(nodes) - 1

    def add_link(source: int, target: int, acoustic: float, language: float, share: float) -> None:
        scores = f"a={acoustic:.4f} l={language:.4f} p={share:.6g}"
        links.append(f"J={len(links)} S={source} E={target} {scores}")

    for time_s, arrivals in zip(edges_s[lattice.node_frames], _arrivals(lattice)):
        word_nodes = {word: add_node(time_s, word) for word in arrivals}
        for word, numbers in arrivals.items():
            for k in numbers:
                arc = lattice.arcs[k]
                source = written_as[arc["source"]]
                add_link(source, word_nodes[word], arc["acoustic"], arc["language"], posteriors[k])
        # HTK allows a node one word, so different words meet at a further node that has none.
        if len(word_nodes) != 1:
            meeting = add_node(time_s, _NULL)
            for word, numbers in arrivals.items():
                add_link(word_nodes[word], meeting, 0.0, 0.0, posteriors[numbers].sum())
        written_as.append(len(nodes) - 1)

    if not links:  # HTK needs a start and an end, even where nothing was said
        add_link(0, add_node(edges_s[-1], _NULL), 0.0, 0.0, 1.0)
    header = [
        "VERSION=1.0",
        f"UTTERANCE={_escaped(utterance)}",
        f"lmscale={lm_weight:g}",
        f"wdpenalty={0.0 - word_penalty:g}",  # HTK adds it, where the search subtracts
        f"N={len(nodes)} L={len(links)}",
    ]
    return "\n".join([*header, *nodes, *links, ""])


def _arrivals(lattice: Lattice) -> list[dict[str, list[int]]]:
    """For each node, the arcs into it, by their word as it is written."""
    words = [_NULL if label.word is None else _escaped(label.word) for label in lattice.labels]
    arrivals: list[dict[str, list[int]]] = [{} for _ in lattice.node_frames]
    for number, arc in enumerate(lattice.arcs):
        arrivals[arc["target"]].setdefault(words[arc["label"]], []).append(number)
    return arrivals


def _escaped(text: str) -> str:
    """Escape a string for HTK.

    HTK ends a string at white space, and takes one that opens with a quote as quoted.
    """
    return re.sub(r"""^'|["\\\s]""", r"\\\g<0>", text)
