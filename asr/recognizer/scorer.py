"""From features to the scores that the search reads."""

from dataclasses import dataclass, field, replace

import numpy as np

from asr.acoustic import AnyExpert, Context, Reference, scaled_likelihoods
from asr.acoustic.experts.fitted import LEAST_LOG_POSTERIOR
from asr.acoustic.streams import streams_of
from asr.errors import AsrError
from asr.frontend import Frames
from asr.hmm import Hypothesis
from asr.parallel import cpu_timed
from asr.recognizer.parts import Parts

_BLOCK_FRAMES = 8192


@dataclass(eq=False)
class Features:
    """One utterance's features, and each expert's posteriors once they are asked for.

    `shifted` has the features of its shifted copies, if adaptation learns from any.
    Only an oracle is told its `reference`.

    >>> from asr import Recognizer
    >>> recognizer = Recognizer.load("my_run")
    >>> ((features,),) = recognizer.extract_features([recognizer.read("speech.wav")])
    >>> log_posteriors = recognizer.log_posteriors(features)
    >>> log_posteriors.shape == (len(features.frames), recognizer.topology.n_outputs)
    True
    >>> recognizer.search(log_posteriors).words
    ('zero', 'seventeen', 'three')
    """

    frames: Frames
    _posteriors: dict[AnyExpert, np.ndarray] = field(default_factory=dict)
    shifted: tuple[Frames, ...] = ()
    reference: Reference | None = None
    cpu_s: dict[AnyExpert, float] = field(default_factory=dict)  # of each expert's posteriors

    def log_posteriors(self, expert: AnyExpert) -> np.ndarray:
        if expert not in self._posteriors:
            with cpu_timed() as clock:
                self._posteriors[expert] = expert(self.frames.values)
            self.cpu_s[expert] = clock.seconds
        return self._posteriors[expert]


@dataclass(frozen=True, eq=False, repr=False)
class Scorer(Parts):
    """The acoustic half of a recogniser, from features to the best path."""

    def log_posteriors(self, features: Features) -> np.ndarray:
        """The experts' combined output [T, outputs]."""
        each = [features.log_posteriors(expert) for expert in self.experts.values()]
        rule = self.combination
        if rule.is_built_in:
            return rule(each)
        if not len(features.frames):
            return each[0]
        # Copies, since other systems share these posteriors and a user's rule may edit them.
        copies = [values.copy() for values in each]
        combined = (
            rule(copies, context=self.context(features)) if rule.reads_context else rule(copies)
        )
        combined = np.asarray(combined, np.float32)
        if combined.shape != each[0].shape or not (combined < np.inf).all():
            raise AsrError(
                f"the rule {type(self.combination).__name__} must return log posteriors "
                f"{list(each[0].shape)}, as each expert gives, with no NaN."
            )
        return np.maximum(combined, LEAST_LOG_POSTERIOR)

    def context(self, features: Features) -> Context:
        if self.combination.is_oracle and features.reference is None:
            raise AsrError("an oracle needs the reference, so only a run can test it.")
        streams = features.frames.columns
        experts = {name: streams_of(name, e.columns, streams) for name, e in self.experts.items()}
        reference = features.reference if self.combination.is_oracle else None
        return Context(experts, features.frames, self.log_priors, reference)

    def scores(self, log_posteriors: np.ndarray) -> np.ndarray:
        prior_scale = self.combination.prior_scale
        return scaled_likelihoods(
            log_posteriors, self.log_priors, 1.0 if prior_scale is None else prior_scale
        )

    def for_search(self, log_posteriors: np.ndarray) -> np.ndarray:
        """Scores for `decoder`, whose phone loop has no contexts."""
        if self.decoder.topology == self.topology:
            return self.scores(log_posteriors)
        pooled = replace(self, log_priors=self.topology.to_states(self.log_priors))
        return pooled.scores(self.topology.to_states(log_posteriors))

    def best_path(self, features: Features) -> Hypothesis:
        if not len(features.frames):
            return Hypothesis(0.0, [])
        return self.search(self.log_posteriors(features))

    def search(self, log_posteriors: np.ndarray) -> Hypothesis:
        scores = self.for_search(log_posteriors)
        return self.decoder.decode(scores, self.word_penalty, self.lm_weight)[0]

    def log_posteriors_in_blocks(self, frames: Frames) -> np.ndarray:
        """The combined log posteriors, in overlapping blocks that bound the experts' memory."""
        reach = max(expert.reach for expert in self.experts.values())
        blocks = []
        for first in range(0, len(frames), _BLOCK_FRAMES):
            lead = min(first, reach)
            padded = frames.select(slice(first - lead, first + _BLOCK_FRAMES + reach))
            blocks.append(self.log_posteriors(Features(padded))[lead : lead + _BLOCK_FRAMES])
        return np.concatenate(blocks)
