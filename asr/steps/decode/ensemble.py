"""What a recogniser is put together from."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

from asr.acoustic import Combination
from asr.cache import StepResults
from asr.frontend import FrontEnd
from asr.hmm import SearchSettings
from asr.recognizer import Features, Recognizer
from asr.settings import fingerprint
from asr.steps.decode.graph import BuildGraph
from asr.steps.train.labels import LabelFrames
from asr.steps.train.masking import ExpertStep


@dataclass(frozen=True)
class Ensemble:
    """Experts that were trained on the same frames, their rule, and the search that they feed."""

    experts: tuple[ExpertStep, ...]
    combination: Combination
    graph: BuildGraph
    search: SearchSettings

    @property
    def train(self) -> LabelFrames:
        return self.experts[0].train

    @property
    def dev(self) -> LabelFrames:
        return self.experts[0].dev

    def dev_features(self, dev_ids: Iterable[str], cache: StepResults) -> dict[str, Features]:
        features = cache.get(self.dev.features)
        return {key: Features(features.of(key)) for key in dev_ids}

    def recognizer(self, cache: StepResults, front_end: FrontEnd) -> Recognizer:
        """The recogniser, not yet tuned."""
        make_decoder = partial(self.graph.decoder, cache, self.search)
        return Recognizer(
            front_end,
            {step.name: cache.get(step).expert for step in self.experts},
            self.combination,
            cache.get(self.train).log_priors,
            self.graph.hmm.topology(cache),
            cache.once(fingerprint(self.graph, self.search), make_decoder),
        )
