"""Small random tasks with context and chain phones, and brute force over them.

Only a topology's fields are read here, never its methods.
"""

import itertools
import math
from collections import defaultdict

import numpy as np

from asr.hmm import Topology
from asr.language import Pronunciation

WORDS = ["u", "v", "w"]
PHONES = ("sil", "a", "b")
EDGE = -1
PAUSE = Pronunciation(("sil",))


def random_topology(rng, cross_word, chain, phones=PHONES):
    outputs = itertools.count()

    def questions(depth):
        if depth == 0 or rng.random() < 0.2:
            return None
        asked = [p for p in range(EDGE, len(phones)) if rng.random() < 0.5]
        return int(rng.random() < 0.35), asked, questions(depth - 1), questions(depth - 1)

    def tree(shape):
        if shape is None:
            return next(outputs)
        side, asked, yes, no = shape
        return [side, asked, tree(yes), tree(no)]

    def trees(depth):
        if not chain:
            return tuple(tree(questions(depth)) for _ in range(3))
        shape = questions(depth)
        first_frame = tree(shape)
        other_frames = tree(shape)
        return first_frame, other_frames, other_frames

    forest = tuple(trees(0 if phone == "sil" else 3) for phone in phones)
    skip_penalty = None if chain or rng.random() < 0.25 else 0.7
    return Topology(phones, forest, 2 if chain else 3, skip_penalty, cross_word, chain)


def random_task(rng, cross_word, chain):
    topology = random_topology(rng, cross_word, chain)
    lexicon = {
        word: [
            Pronunciation(phones, -rng.random())
            for phones in sorted(
                {tuple(rng.choice(["a", "b"], rng.integers(1, 4)).tolist()) for _ in range(2)}
            )
        ]
        for word in WORDS
    }
    scores = 2 * rng.normal(size=(5 if chain else 9, topology.n_outputs))
    return topology, lexicon, scores.astype(np.float32)


def output(topology, left, phone, right, position):
    node = topology.trees[phone][position]
    while isinstance(node, list):
        side, asked, yes, no = node
        node = yes if (left, right)[side] in asked else no
    return node


def phone_score(scores, triphone, topology):
    """The best way for one phone to fill all these frames."""
    n = len(scores)
    if topology.chain:
        ways = [([0] + [1] * (n - 1), 0.0)]
    else:
        ways = [
            ([0] * a + [1] * (b - a) + [2] * (n - b), topology.skip_penalty if a == b else 0.0)
            for a, b in itertools.combinations_with_replacement(range(1, n), 2)
        ]
    totals = [
        sum(float(row[output(topology, *triphone, p)]) for row, p in zip(scores, positions)) - cost
        for positions, cost in ways
        if cost is not None
    ]
    return max(totals, default=-math.inf)


def unit_score(scores, phones, after, topology):
    """The best way for one pronunciation to fill all these frames."""
    left = topology.phones.index(after) if topology.cross_word else EDGE
    ids = [left, *map(topology.phones.index, phones), EDGE]
    best = -math.inf
    for cuts in itertools.combinations(range(1, len(scores)), len(phones) - 1):
        spans = itertools.pairwise([0, *cuts, len(scores)])
        parts = [
            phone_score(scores[a:b], ids[k : k + 3], topology) for k, (a, b) in enumerate(spans)
        ]
        best = max(best, sum(parts))
    return best


def brute_force(scores, topology, lexicon, lm_weight, silence_penalty=0.0):
    """The best score of each word sequence, before the n-gram and the word penalty."""
    units = [((), PAUSE._replace(log_prob=-silence_penalty))]
    units += [((word,), variant) for word in lexicon for variant in lexicon[word]]
    # reached[frame][last phone][words]
    reached = [defaultdict(dict) for _ in range(len(scores) + 1)]
    reached[0]["sil"][()] = 0.0
    for first, end in itertools.combinations(range(len(scores) + 1), 2):
        for (after, paths), (word, variant) in itertools.product(reached[first].items(), units):
            gain = unit_score(scores[first:end], variant.phones, after, topology)
            if gain == -math.inf:
                continue
            longer = reached[end][variant.phones[-1]]
            for words, total in paths.items():
                total += gain + lm_weight * variant.log_prob
                longer[words + word] = max(total, longer.get(words + word, -math.inf))
    best = {}
    for paths in reached[-1].values():
        for words, total in paths.items():
            best[words] = max(total, best.get(words, -math.inf))
    return best


def random_ngrams(rng, order):
    """Not normalised, so backing off often scores better than the n-gram that must be used."""
    ngrams = {(w,): (-3 * rng.random(), rng.normal()) for w in [*WORDS, "<s>", "</s>"]}
    for size in range(2, order + 1):
        for gram in itertools.product([*WORDS, "<s>"], *[WORDS] * (size - 2), [*WORDS, "</s>"]):
            if rng.random() < 0.4:
                ngrams[gram] = (-5 * rng.random(), rng.normal())
    longest = max(map(len, ngrams))
    return {g: (p, 0.0 if len(g) == longest else weight) for g, (p, weight) in ngrams.items()}


def sentence_log_prob(ngrams, words):
    def step(gram):
        if gram in ngrams:
            return ngrams[gram][0]
        return ngrams.get(gram[:-1], (0, 0))[1] + step(gram[1:])

    padded = ("<s>", *words, "</s>")
    return sum(step(padded[: k + 1]) for k in range(1, len(padded)))
