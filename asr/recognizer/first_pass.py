"""The labels that adaptation learns from: those of the best path before it."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from asr.hmm.decoder import state_path
from asr.hmm.hypothesis import Unit
from asr.recognizer.scorer import Features, Scorer


def first_pass_labels(scorer: Scorer, features: Features) -> np.ndarray:
    """Each frame's output, or -1 if no path fits."""
    units = scorer.best_path(features).units
    if scorer.decoder.topology != scorer.topology:
        units = list(_between_pauses(units))
    scores = scorer.scores(scorer.log_posteriors(features))
    labels = np.full(len(scores), -1)
    for unit in units:
        contexts, path = state_path(scores, unit, scorer.topology)
        outputs = np.array(list(map(scorer.topology.output, contexts)))
        labels[unit.first : unit.end] = outputs[path]
    return labels


def labelled_copies(features: Features, labels: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The shifted copies' features, with labels.

    A frame of a shifted copy takes the label of the nearest frame of the original.
    """
    copies = filter(len, features.shifted)
    return [(copy.values, labels[features.frames.nearest(copy.times_s)]) for copy in copies]


def _between_pauses(units: Sequence[Unit]) -> Iterator[Unit]:
    """Join the phones between pauses.

    A phone loop's phones have no contexts until they are joined, as if into long words.
    """
    for is_pause, group in groupby(units, key=lambda unit: unit.word is None):
        run = list(group)
        if is_pause:
            yield from run
        else:
            phones = tuple(phone for unit in run for phone in unit.phones)
            yield run[0]._replace(phones=phones, end=run[-1].end)
