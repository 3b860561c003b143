"""Combination rules that look at the signal, at the posteriors over time, or at the priors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Annotated, ClassVar, Literal

import numpy as np
from annotated_types import MinLen
from scipy.special import log_expit, log_softmax, softmax

from asr.acoustic.combination import Combination
from asr.acoustic.context import Context
from asr.acoustic.streams import MOST_STREAMS
from asr.errors import AsrError
from asr.settings import Count, Positive

DECIBELS = 10 / np.log(10)  # in a natural logarithm of power
_FLOOR_PERCENTILE, _SPEECH_PERCENTILE = 10, 90
_SMOOTHING_S = 0.05


@dataclass(frozen=True)
class SnrWeights(Combination):
    """Weigh each expert by the chance that all its bands are reliable.

    With `exclusive`, the other bands must also be unreliable, as in Morris et al. (2001). That
    leaves one expert where the default combines all that are unharmed, and makes more errors.

    A band is reliable by a sigmoid of its SNR, which is one half at `threshold_db` and rises over
    about `slope_db`. The SNR is estimated from the noisy signal alone: over the whole utterance,
    or with `window_ms` over that much time around each frame.
    """

    rule: Literal["product", "sum"] = "product"
    threshold_db: float = 11.0
    slope_db: Positive = 2.0
    window_ms: Positive | None = None
    exclusive: bool = False

    short_name: ClassVar[str] = "snr"

    def frame_weights(self, log_posteriors: Sequence[np.ndarray], context: Context) -> np.ndarray:
        if not context.frames.stream_energies:
            raise AsrError(f"the rule {self.name} needs each band's energy: set streams.bands.")
        log_odds = {
            band: (snr_db - self.threshold_db) / self.slope_db
            for band, snr_db in self.snrs_db(context).items()
        }
        log_weights = np.zeros((len(context.experts), len(context.frames)))
        for log_weight, streams in zip(log_weights, context.experts.values()):
            for band, odds in log_odds.items():
                if band in streams:
                    log_weight += log_expit(odds)
                elif self.exclusive:
                    log_weight += log_expit(-odds)
        return softmax(log_weights, axis=0)

    def snrs_db(self, context: Context) -> dict[str, np.ndarray]:
        """Each band's SNR [T]."""
        frames = context.frames
        window_s = self.window_ms and self.window_ms / 1000
        return {
            band: estimated_snr_db(log_energy, frames.hop_s, window_s)
            for band, log_energy in frames.stream_energies.items()
        }


def estimated_snr_db(log_energy: np.ndarray, hop_s: float, window_s: float | None) -> np.ndarray:
    """How far a band's loud frames rise above its quiet ones, which hold only noise."""
    if window_s is None:
        floor, speech = np.percentile(log_energy, [_FLOOR_PERCENTILE, _SPEECH_PERCENTILE])
        return np.full(len(log_energy), DECIBELS * (speech - floor))
    from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d  # slow to import

    smooth = uniform_filter1d(log_energy, max(round(_SMOOTHING_S / hop_s), 1))
    size = max(round(window_s / hop_s), 1)
    return DECIBELS * (maximum_filter1d(smooth, size) - minimum_filter1d(smooth, size))


@dataclass(frozen=True)
class MMeasure(Combination):
    """Keep the `best` experts by the M-measure (Hermansky, Variani and Peddinti, 2013).

    Speech sounds that lie `gaps_ms` apart are seldom the same, so an expert that tells them apart
    gives posteriors that diverge over such gaps. Noise makes them all alike.
    """

    rule: Literal["product", "sum"] = "product"
    best: Count = 3
    gaps_ms: Annotated[tuple[Positive, ...], MinLen(1)] = (200, 400, 600, 800)

    short_name: ClassVar[str] = "m-measure"

    def frame_weights(self, log_posteriors: Sequence[np.ndarray], context: Context) -> np.ndarray:
        times_s = context.frames.times_s
        measures = [m_measure(each, times_s, self.gaps_ms) for each in log_posteriors]
        weights = np.zeros((len(measures), len(times_s)))
        weights[np.argsort(measures, kind="stable")[-self.best :]] = 1
        return weights


def m_measure(log_posteriors: np.ndarray, times_s: np.ndarray, gaps_ms: Sequence[float]) -> float:
    """The mean symmetric Kullback-Leibler divergence between frames that lie each gap apart.

    In an utterance that is shorter than all the gaps, the gap is half of it.
    """
    span_s = times_s[-1] - times_s[0]
    gaps_s = [ms / 1000 for ms in gaps_ms if ms / 1000 <= span_s] or [span_s / 2]
    posteriors = np.exp(log_posteriors)
    means = []
    for gap_s in gaps_s:
        later = np.searchsorted(times_s, times_s + gap_s - 1e-5)
        later = later[later < len(times_s)]
        now = slice(len(later))
        terms = (posteriors[now] - posteriors[later]) * (
            log_posteriors[now] - log_posteriors[later]
        )
        means.append(terms.sum(axis=1).mean())
    return float(np.mean(means))


@dataclass(frozen=True)
class Approximate(Combination):
    """The approximate full combination (Morris, Hagen and Bourlard, 1999).

    It needs only the single streams' experts. If the streams are independent given the state,
    a subset's posterior is the product of theirs, with all but one of their priors divided out.
    """

    rule: Literal["product", "sum"] = "sum"

    short_name: ClassVar[str] = "approximate"

    def __post_init__(self) -> None:
        if self.weights or self.learn_weights:
            raise AsrError("combine=approximate weighs all subsets alike, so it takes no weights.")

    def experts_needed(self, experts: Mapping[str, Sequence[str]]) -> list[str]:
        single = [name for name, streams in experts.items() if len(streams) == 1]
        if not 2 <= len(single) <= MOST_STREAMS:
            raise AsrError(
                f"combine=approximate needs 2 to {MOST_STREAMS} experts of one stream each, "
                f"and there are {len(single)}. Set streams.subsets=each."
            )
        return single

    def __call__(
        self, log_posteriors: Sequence[np.ndarray], context: Context | None = None
    ) -> np.ndarray:
        assert context
        members = np.array(list(product((0, 1), repeat=len(log_posteriors)))[1:], np.float32)
        log_priors = np.asarray(context.log_priors, np.float32)
        log_ratios = np.stack(log_posteriors) - log_priors
        subsets = log_softmax(np.tensordot(members, log_ratios, 1) + log_priors, axis=2)
        return Combination(self.rule)(list(subsets))
