"""Choosing among a front end's variants for each phone (Lussier and Biem, 2000, section 6)."""

from collections.abc import Sequence

import numpy as np

from asr.hmm.decoder import state_path
from asr.recognizer.scorer import Features, Scorer


def spliced_by_phone(scorer: Scorer, variants: Sequence[Features]) -> Features:
    """Splice the variants' posteriors, phone by phone.

    A pass with the first variant finds the phones. Each takes the variant that is surest.
    """
    first = variants[0]
    if not len(first.frames):
        return first
    starts = _phone_starts(scorer, first)
    confidences = []
    for features in variants:
        phones = scorer.topology.to_phones(scorer.log_posteriors(features))
        confidences.append(np.add.reduceat(np.log(np.maximum(phones, 1e-30)), starts).max(axis=1))
    durations = np.diff(starts, append=len(first.frames))
    chosen = np.repeat(np.argmax(confidences, axis=0), durations)
    posteriors = {}
    for expert in scorer.experts.values():
        each = np.stack([features.log_posteriors(expert) for features in variants])
        posteriors[expert] = each[chosen, np.arange(len(chosen))]
    return Features(first.frames, posteriors)


def _phone_starts(scorer: Scorer, features: Features) -> np.ndarray:
    scores = scorer.for_search(scorer.log_posteriors(features))
    starts = {0}
    for unit in scorer.best_path(features).units:
        contexts, path = state_path(scores, unit, scorer.decoder.topology)
        phones = np.array([phone for _, phone, _, _ in contexts])[path]
        starts.update(unit.first + np.flatnonzero(np.diff(phones, prepend=-1)))
    return np.array(sorted(starts))
