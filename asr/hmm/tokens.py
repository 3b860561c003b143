"""Compiled token passing (Young, Russell and Thornton, 1989), with pruning.

A token is a path's head. Tokens merge when they share a node and a language model state, and
the n-gram is applied at word ends, so back-off is exact and the graph holds each word once.

All that `pass_tokens` calls is here, because numba's cache notices edits to one file only.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, njit

from asr.hmm.network import NO_WORD
from asr.language.ngram import LanguageModel

# `link` is the path's last word end, `history` a hash of its words, `entry` the one that it has
# just left, and `sibling` the next token in the same bucket of the hash table.
_TOKEN = np.dtype(
    [("score", "f8"), ("node", "i4"), ("state", "i4"), ("link", "i4"), ("history", "u4"),
     ("entry", "i4"), ("sibling", "i4")], align=True,
)  # fmt: skip
# The best path that leaves `entry` for one non-emitting node and LM state, before frame `end`.
_LINK = np.dtype([("score", "f8"), ("entry", "i4"), ("end", "i4"), ("previous", "i4")], align=True)
# Any path that leaves `entry`, having begun it at the link `source`. `target` is the token that
# it competes for, and later that token's link. `log_prob` is the n-gram's.
_WORD_END = np.dtype(
    [("score", "f8"), ("source", "i4"), ("target", "i4"), ("entry", "i4"), ("log_prob", "f4")],
    align=True,
)
_LOOK_UP = np.dtype([("state", "i4"), ("word", "i4"), ("target", "i4"), ("log_prob", "f4")])

START_LINK = 0
_NONE = -1
_FIRST_ROOM = 256  # a power of two, as the hash tables need
_MOST_LOOK_UPS = 1 << 14
_UNCOLLECTED_LINKS = 1 << 16
_BINS = 512
_SAMPLED_TOKENS = 128
_MOVES_PER_TOKEN = 1.5  # some moves merge, so more than `max_active` of them must be let in
# Undeclared, a count's first value would be a type of its own, and its users compiled twice.
_COUNTS = dict.fromkeys(["n_active", "n_links", "n_moved", "n_pool", "n_word_ends"], int64)


class Tables(NamedTuple):
    """A `WeightedGraph` in the form that compiled code can take."""

    bounds: np.ndarray
    arcs: np.ndarray
    entries: np.ndarray
    lm_weight: float
    penalties: np.ndarray
    final: int
    n_non_emitting: int


class Pruning(NamedTuple):
    """The beams and the token limits of a search.

    `word_beam` and `max_word_ends` compare the tokens at non-emitting states with each other.
    """

    beam: float = np.inf
    max_active: int = 2**30
    word_beam: float = np.inf
    max_word_ends: int = 2**30


class Trellis(NamedTuple):
    """The result of a search.

    `finals` are the links at which a sentence can end, and `end_log_probs` are the n-gram's for
    ending there.
    """

    links: np.ndarray
    word_ends: np.ndarray
    finals: np.ndarray
    end_log_probs: np.ndarray


@njit(cache=True, nogil=True, locals=_COUNTS)
def pass_tokens(
    scores: np.ndarray,
    graph: Tables,
    lm: LanguageModel,
    lm_weight: float,
    pruning: Pruning,
    n_best: int,
    lattice_beam: float,
) -> Trellis:
    """Run the token-passing Viterbi search.

    Keeps the word ends within `lattice_beam` of their link, so none if that is negative.
    """
    active = np.zeros(_FIRST_ROOM, _TOKEN)
    active[0].state = lm.start[0]
    n_active = 1
    links = np.zeros(_FIRST_ROOM, _LINK)
    n_links = 1
    word_ends = np.empty(_FIRST_ROOM, _WORD_END)
    n_word_ends = 0
    # Tokens compete in the pool, which `buckets` indexes; the survivors become active.
    pool = np.empty(_FIRST_ROOM, _TOKEN)
    buckets = _hash_table(pool, pool[:0])
    enders = np.empty(_FIRST_ROOM, np.uint32)
    look_ups = _look_up_cache(lm)
    collect_at = _UNCOLLECTED_LINKS
    best = best_end = 0.0
    n_nodes = len(graph.bounds) // 2
    has_one_token_a_node = n_best == 1 and len(lm.first) == 2  # the LM has a single state

    for t in range(len(scores)):
        is_last = t == len(scores) - 1
        if lattice_beam < 0 and n_links > collect_at:
            n_links = _collect_links(links[:n_links], active[:n_active])
            collect_at = 2 * n_links + _UNCOLLECTED_LINKS

        # Score the frame.
        best = _best_move(active[:n_active], max(best, best_end), graph, scores[t])
        floor = -np.inf
        if not is_last and n_active > pruning.max_active // 8:
            floor = _likely_cutoff(active[:n_active], graph, scores[t], best, pruning)
        n_moved = 0
        n_pool = 0
        while True:
            is_by_node = has_one_token_a_node and len(buckets) >= n_nodes
            n_moved, n_pool, best = _move(
                active[:n_active], n_moved, graph, scores[t], pool, n_pool, buckets, best, floor,
                pruning.beam, n_best, is_by_node,
            )  # fmt: skip
            if n_moved == n_active:
                break
            pool = _grown(pool, 2 * len(pool))
            buckets = _hash_table(pool, pool[:n_pool])
        _empty_buckets(buckets, pool[:n_pool])

        # Prune. On the last frame any word may end, however poor.
        cutoff = -np.inf
        if not is_last:
            cutoff = max(
                floor, _cutoff(pool[:n_pool]["score"], best, pruning.beam, pruning.max_active)
            )
        if n_pool > len(active):
            active = _grown(active, n_pool)
        if n_pool > len(enders):
            enders = _grown(enders, n_pool)
        n_active, n_enders, n_exits = _keep(pool[:n_pool], cutoff, active, graph.bounds, enders)

        # End words.
        if n_exits > len(pool):
            pool = _grown(pool, n_exits)
            buckets = _hash_table(pool, pool[:0])
        if n_word_ends + n_exits > len(word_ends):
            word_ends = _grown(word_ends, n_word_ends + n_exits)
        fresh = word_ends[n_word_ends:]
        n_fresh, n_pool, best_end = _end_words(
            active, enders[:n_enders], graph, lm, lm_weight, look_ups, cutoff, pool, buckets, fresh,
            n_best,
        )  # fmt: skip
        arrived = pool[:n_pool]
        _empty_buckets(buckets, arrived)

        # Prune the non-emitting states, whose survivors start words in the next frame.
        if not is_last:
            cutoff = _cutoff(arrived["score"], best_end, pruning.word_beam, pruning.max_word_ends)
        if n_links + n_pool > len(links):
            links = _grown(links, n_links + n_pool)
        if n_active + n_pool > len(active):
            active = _grown(active, n_active + n_pool)
        n_links, n_active = _link(arrived, cutoff, t + 1, links, n_links, active, n_active)
        if lattice_beam >= 0:
            n_word_ends += _keep_word_ends(fresh[:n_fresh], arrived, lattice_beam)

    finals, end_log_probs = _end_sentences(active[:n_active], graph, lm)
    return Trellis(links[:n_links], word_ends[:n_word_ends], finals, end_log_probs)


# Moving through states


@njit(cache=True, nogil=True)
def _gain(arc: np.record, graph: Tables, frame: np.ndarray) -> float:
    # An unsigned index spares the test for counting from the end.
    penalty = graph.penalties[np.uint32(arc.kind)]
    return graph.lm_weight * arc.language - penalty + frame[np.uint32(arc.output)]


@njit(cache=True, nogil=True)
def _arcs_from(node: int, graph: Tables) -> tuple[np.uint32, np.uint32]:
    first = graph.bounds[np.uint32(2 * node)]
    end = graph.bounds[np.uint32(2 * node + 1)]
    return np.uint32(first), np.uint32(end)


@njit(cache=True, nogil=True)
def _best_move(active: np.ndarray, highest: float, graph: Tables, frame: np.ndarray) -> float:
    """The score after the best move of the token with the `highest` one.

    Knowing it prunes most other arcs.
    """
    best = -np.inf
    for token in active:
        if token.score >= highest:
            for a in range(graph.bounds[2 * token.node], graph.bounds[2 * token.node + 1]):
                best = max(best, token.score + _gain(graph.arcs[a], graph, frame))
            break
    return best


@njit(cache=True, nogil=True)
def _move(
    active: np.ndarray,
    n_moved: int,
    graph: Tables,
    frame: np.ndarray,
    pool: np.ndarray,
    n_pool: int,
    buckets: np.ndarray,
    best: float,
    floor: float,
    beam: float,
    n_best: int,
    is_by_node: bool,
) -> tuple[int, int, float]:
    """Pass `active[n_moved:]` along their arcs into the pool, stopping early if it may overflow.

    Returns `n_moved`, `n_pool` and `best` as they then stand.
    """
    floor = max(floor, best - beam)
    for k in range(np.uint32(n_moved), np.uint32(len(active))):
        token = active[k]
        start, state, link, history = token.score, token.state, token.link, token.history
        first, end = _arcs_from(token.node, graph)
        if n_pool + np.int64(end - first) > len(pool):
            return int(k), n_pool, best
        for a in range(first, end):
            arc = graph.arcs[a]
            score = start + _gain(arc, graph, frame)
            if score >= floor:
                if is_by_node:
                    slot = _slot_by_node(pool, n_pool, buckets, arc.target)
                else:
                    slot = _slot(pool, n_pool, buckets, arc.target, state, history, n_best)
                n_pool += slot == n_pool
                rival = pool[np.uint32(slot)]
                if score > rival.score:
                    rival.score = score
                    rival.link = link
                    rival.history = history
                    best = max(best, score)
                    floor = max(floor, best - beam)
    return len(active), n_pool, best


# Merging


@njit(cache=True, nogil=True)
def _hash(first: int, second: int, size: int) -> np.uint32:
    """An index below `size`, a power of two. Neighbouring nodes get neighbouring ones."""
    return np.uint32((first + ((second * 2246822519) >> 12)) & (size - 1))


@njit(cache=True, nogil=True)
def _slot(
    pool: np.ndarray,
    n_pool: int,
    buckets: np.ndarray,
    node: int,
    state: int,
    history: int,
    n_best: int,
) -> int:
    """The token that a path must beat. If it has no rival, a new one at `n_pool` with no score.

    A node holds, for each LM state, the `n_best` best paths that differ in their words.
    """
    bucket = _hash(node, state, len(buckets))
    n_rivals = 0
    worst = _NONE
    k = buckets[bucket]
    while k != _NONE:
        rival = pool[np.uint32(k)]
        if rival.node == node and rival.state == state:
            if n_best == 1 or rival.history == history:
                return k
            n_rivals += 1
            if worst == _NONE or rival.score < pool[worst].score:
                worst = k
        k = rival.sibling
    if n_rivals >= n_best:
        return worst
    token = pool[np.uint32(n_pool)]
    token.score = -np.inf
    token.node = node
    token.state = state
    token.sibling = buckets[bucket]
    buckets[bucket] = n_pool
    return n_pool


@njit(cache=True, nogil=True)
def _slot_by_node(pool: np.ndarray, n_pool: int, buckets: np.ndarray, node: int) -> int:
    """`_slot` where each node has one token and a bucket of its own, as in a small word loop."""
    slot = buckets[np.uint32(node)]
    if slot != _NONE:
        return slot
    token = pool[np.uint32(n_pool)]
    token.score = -np.inf
    token.node = node
    token.state = 0
    buckets[np.uint32(node)] = n_pool
    return n_pool


@njit(cache=True, nogil=True)
def _hash_table(pool: np.ndarray, tokens: np.ndarray) -> np.ndarray:
    """Buckets for all of `pool`, holding the `tokens` at its start."""
    buckets = np.full(4 * len(pool), _NONE, np.int32)
    for k, token in enumerate(tokens):
        bucket = _hash(token.node, token.state, len(buckets))
        token.sibling = buckets[bucket]
        buckets[bucket] = k
    return buckets


@njit(cache=True, nogil=True)
def _empty_buckets(buckets: np.ndarray, tokens: np.ndarray) -> None:
    for token in tokens:
        buckets[_hash(token.node, token.state, len(buckets))] = _NONE


# Pruning


@njit(cache=True, nogil=True)
def _cutoff(scores: np.ndarray, best: float, beam: float, most: int) -> float:
    """The level that about `most` scores reach, or the beam's edge if that is higher
    (histogram pruning: Steinbiss, Tran and Ney, 1994).
    """
    if len(scores) <= most:
        return best - beam
    spread = beam
    if beam == np.inf:
        spread = 0.0
        for score in scores:
            if score > -np.inf:
                spread = max(spread, best - score)
    width = spread / _BINS + 1e-12
    counts = np.zeros(_BINS, np.int32)
    for score in scores:
        depth = max(best - score, 0.0) / width
        if 0 <= depth < _BINS:
            counts[int(depth)] += 1
    for k in range(_BINS):
        most -= counts[k]
        if most <= 0:
            return best - width * (k + 1)
    return best - beam


@njit(cache=True, nogil=True)
def _likely_cutoff(
    active: np.ndarray, graph: Tables, frame: np.ndarray, best: float, pruning: Pruning
) -> float:
    """A little below where the histogram will cut, judging by the moves of a sample of tokens.

    Without it, most tokens would be made only to be dropped.
    """
    stride = max(len(active) // _SAMPLED_TOKENS, 1)
    n_moves = 0
    for token in active[::stride]:
        n_moves += graph.bounds[2 * token.node + 1] - graph.bounds[2 * token.node]
    most = int(_MOVES_PER_TOKEN * pruning.max_active / stride)
    if n_moves <= most:
        return -np.inf
    scores = np.empty(n_moves)
    k = 0
    for token in active[::stride]:
        for a in range(graph.bounds[2 * token.node], graph.bounds[2 * token.node + 1]):
            scores[k] = token.score + _gain(graph.arcs[a], graph, frame)
            k += 1
    return _cutoff(scores, best, pruning.beam, most)


@njit(cache=True, nogil=True)
def _keep(
    tokens: np.ndarray, cutoff: float, active: np.ndarray, bounds: np.ndarray, enders: np.ndarray
) -> tuple[int, int, int]:
    """Copy the survivors to `active`, and the places of those that have exits to `enders`.

    Returns the numbers of survivors, of those that have exits, and of their exits.
    """
    n_active = 0
    n_enders = 0
    n_exits = 0
    for token in tokens:
        survives = (token.score >= cutoff) & (token.score > -np.inf)
        its_exits = bounds[np.uint32(2 * token.node + 2)] - bounds[np.uint32(2 * token.node + 1)]
        active[np.uint32(n_active)] = token
        enders[np.uint32(n_enders)] = n_active
        n_active += survives
        n_enders += survives & (its_exits > 0)
        n_exits += survives * its_exits
    return n_active, n_enders, n_exits


# Ending words


@njit(cache=True, nogil=True)
def _lm_step(lm: LanguageModel, state: int, word: int) -> tuple[float, int]:
    """The word's log probability, and the state after it."""
    backed_off = 0.0
    while state != 0:
        low = np.int64(lm.first[state])
        count = lm.first[state + 1] - low
        while count > 1:
            half = count >> 1
            low = low + half if lm.word[np.uint64(low + half)] <= word else low
            count -= half
        if count == 1 and lm.word[low] == word:
            return backed_off + lm.log_prob[low], lm.target[low]
        backed_off += lm.backoff_weight[state]
        state = lm.backoff_state[state]
    return backed_off + lm.log_prob[word], lm.target[word]


@njit(cache=True, nogil=True)
def sentence_log_prob(lm: LanguageModel, words: np.ndarray) -> float:
    """The LM log probability of these words, given by their numbers, and of the sentence's end."""
    total = 0.0
    state = lm.start[0]
    for word in words:
        log_prob, state = _lm_step(lm, state, word)
        total += log_prob
    return total + _lm_step(lm, state, lm.first[1] - 1)[0]


@njit(cache=True, nogil=True)
def _look_up_cache(lm: LanguageModel) -> np.ndarray:
    """An empty cache of n-gram look-ups.

    Its empty rows name state 0, so a look-up there is never taken from it.
    """
    size = _FIRST_ROOM
    while size < min(len(lm.word), _MOST_LOOK_UPS):
        size *= 2
    return np.zeros(size, _LOOK_UP)


@njit(cache=True, nogil=True, locals=_COUNTS)
def _end_words(
    active: np.ndarray,
    enders: np.ndarray,
    graph: Tables,
    lm: LanguageModel,
    lm_weight: float,
    look_ups: np.ndarray,
    cutoff: float,
    pool: np.ndarray,
    buckets: np.ndarray,
    word_ends: np.ndarray,
    n_best: int,
) -> tuple[int, int, float]:
    """Pass the `enders` along their exits into the empty pool, noting each in `word_ends`.

    Returns the number of word ends, that of tokens in the pool, and the best score there.
    """
    n_word_ends = 0
    n_pool = 0
    best = -np.inf
    for k in enders:
        token = active[k]
        for a in range(graph.bounds[2 * token.node + 1], graph.bounds[2 * token.node + 2]):
            arc = graph.arcs[a]
            word = graph.entries[arc.output].word
            score = token.score + graph.lm_weight * arc.language
            log_prob = 0.0
            state = token.state
            history = token.history
            if word != NO_WORD:
                # A rare word that shares its states with a common one came this far on the other's
                # look-ahead. Judging it by its own spares most look-ups.
                if score + lm_weight * lm.log_prob[word] < cutoff:
                    continue
                # A word goes on ending for several frames, and each look-up is a binary search.
                known = look_ups[_hash(word, state, len(look_ups))]
                if state == 0 or known.state != state or known.word != word:
                    known.state = state
                    known.word = word
                    known.log_prob, known.target = _lm_step(lm, state, word)
                log_prob = known.log_prob
                state = known.target
                history = np.uint32((np.int64(history) * 1000003 + word + 1) % 4294967291)
            score += lm_weight * log_prob
            if not (score >= cutoff and score > -np.inf):
                continue
            slot = _slot(pool, n_pool, buckets, arc.target, state, history, n_best)
            n_pool = max(n_pool, slot + 1)
            if score > pool[slot].score:
                pool[slot].score = score
                pool[slot].link = token.link
                pool[slot].history = history
                pool[slot].entry = arc.output
                best = max(best, score)
            word_end = word_ends[n_word_ends]
            n_word_ends += 1
            word_end.score = score
            word_end.source = token.link
            word_end.target = slot
            word_end.entry = arc.output
            word_end.log_prob = log_prob
    return n_word_ends, n_pool, best


@njit(cache=True, nogil=True)
def _link(
    arrived: np.ndarray,
    cutoff: float,
    end: int,
    links: np.ndarray,
    n_links: int,
    active: np.ndarray,
    n_active: int,
) -> tuple[int, int]:
    """Give each survivor a new link and make it active. Returns `n_links` and `n_active`."""
    for token in arrived:
        if token.score < cutoff:
            token.link = _NONE
            continue
        link = links[n_links]
        link.score = token.score
        link.entry = token.entry
        link.end = end
        link.previous = token.link
        token.link = n_links
        n_links += 1
        active[n_active] = token
        n_active += 1
    return n_links, n_active


@njit(cache=True, nogil=True)
def _keep_word_ends(word_ends: np.ndarray, arrived: np.ndarray, lattice_beam: float) -> int:
    """Move to the front those that can be on a path within the beam, and count them."""
    n_kept = 0
    for word_end in word_ends:
        winner = arrived[word_end.target]
        if winner.link != _NONE and word_end.score >= winner.score - lattice_beam:
            word_end.target = winner.link
            word_ends[n_kept] = word_end
            n_kept += 1
    return n_kept


@njit(cache=True, nogil=True)
def _end_sentences(
    active: np.ndarray, graph: Tables, lm: LanguageModel
) -> tuple[np.ndarray, np.ndarray]:
    sentence_end = lm.first[1] - 1
    finals = np.empty(len(active), np.int32)
    log_probs = np.empty(len(active), np.float64)
    count = 0
    for token in active:
        if graph.final <= token.node < graph.n_non_emitting:
            finals[count] = token.link
            log_probs[count], _ = _lm_step(lm, token.state, sentence_end)
            count += 1
    return finals[:count], log_probs[:count]


# Memory


@njit(cache=True, nogil=True)
def _grown(rows: np.ndarray, needed: int) -> np.ndarray:
    size = len(rows)
    while size < needed:
        size *= 2
    longer = np.empty(size, rows.dtype)
    for k in range(len(rows)):
        longer[k] = rows[k]
    return longer


@njit(cache=True, nogil=True)
def _collect_links(links: np.ndarray, active: np.ndarray) -> int:
    """Drop the links that no token leads back to, renumber the others, and count them."""
    is_live = np.zeros(len(links), np.bool_)
    for token in active:
        is_live[token.link] = True
    for k in range(len(links) - 1, START_LINK, -1):
        if is_live[k]:
            is_live[links[k].previous] = True
    moved_to = np.zeros(len(links), np.int32)
    n_live = START_LINK + 1
    for k in range(START_LINK + 1, len(links)):
        if is_live[k]:
            links[k].previous = moved_to[links[k].previous]
            links[n_live] = links[k]
            moved_to[k] = n_live
            n_live += 1
    for token in active:
        token.link = moved_to[token.link]
    return n_live
