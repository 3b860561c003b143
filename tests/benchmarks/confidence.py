"""How well each confidence finds the wrong words of `experiment=an4_fast`.

A threshold is the one with the best F1 score on the dev speakers. It is then tried on the test
speakers. Each speaker's utterances are recognised together, as those of a long recording are.
"""

from itertools import groupby

import numpy as np
from material import system_of

from asr.scoring import align_words

_THRESHOLDS = np.arange(1, 100) / 100


def _judged(model, utterances, from_lattice):
    """Each recognised word's confidence, and whether it is wrong."""
    confidences = []
    is_wrong = []
    for _, group in groupby(sorted(utterances, key=lambda u: u.speaker), lambda u: u.speaker):
        spoken = list(group)
        transcripts = model.transcribe_speaker([u.audio for u in spoken], lattice=from_lattice)
        for u, transcript in zip(spoken, transcripts, strict=True):
            confidences += [word.confidence for word in transcript.words]
            pairs = align_words(u.words, transcript.text.split())
            is_wrong += [ref != hyp for ref, hyp in pairs if hyp]
    return np.array(confidences), np.array(is_wrong)


def _f1(is_flagged, is_wrong):
    return 2 * (is_flagged & is_wrong).sum() / (is_flagged.sum() + is_wrong.sum())


def _share(found):
    return f"{found.mean():.0%} of {len(found)}"


def thresholds():
    system = system_of("experiment=an4_fast")
    model = system.recognizer()
    corpus = system.data.corpus
    for name in ("frames", "lattice"):
        confidences, is_wrong = _judged(model, corpus.dev, name == "lattice")
        threshold = max(_THRESHOLDS, key=lambda value: _f1(confidences < value, is_wrong))
        on_dev = _f1(confidences < threshold, is_wrong)
        confidences, is_wrong = _judged(model, corpus.test, name == "lattice")
        is_flagged = confidences < threshold
        yield {
            "Confidence": f"`{name}`",
            "Threshold": f"{threshold:.2f}",
            "F1 on dev": f"{on_dev:.2f}",
            "Wrong words found": _share(is_flagged[is_wrong]),
            "Words under it that are wrong": _share(is_wrong[is_flagged]),
            "Other words that are wrong": _share(is_wrong[~is_flagged]),
        }
