"""What a sweep's table says of each system beside its score: dev errors, size and cost."""

from collections.abc import Iterator, Sequence

import numpy as np

from asr.experiment.wiring.replicate import Replicate
from asr.experiment.wiring.system import System
from asr.frontend import Condition
from asr.scoring import Score, score
from asr.scoring.results import SystemFacts
from asr.settings import fingerprint
from asr.steps.decode.decoding import Decode
from asr.steps.train.expert import TrainExpert
from asr.steps.train.masking import MaskExpert

_NOT_PARAMETERS = "mean", "scale"  # they standardise the inputs


def system_facts(replicate: Replicate, conditions: Sequence[Condition]) -> Iterator[SystemFacts]:
    folds = replicate.systems
    for name, output in replicate.first.outputs.items():
        is_oracle = output.combination.is_oracle
        experts = [expert for fold in folds for expert in trained_experts(fold, name)]
        yield SystemFacts(
            system=name,
            seed=replicate.seed,
            dev_errors=None if is_oracle else sum(_dev_errors(fold, name) for fold in folds),
            dev_total=sum(len(ref) for fold in folds for ref in fold.references("dev").values()),
            parameters=_count_parameters(replicate.first, name),
            train_cpu_s=round(sum(replicate.first.cache.costs(experts).values()), 2),
            decode_cpu_s={
                condition.name: round(sum(_decode_cpu_s(f, name, condition) for f in folds), 3)
                for condition in conditions
            },
            is_oracle=is_oracle,
        )


def dev_decodings(system: System) -> Iterator[Decode]:
    """The dev decodings that are needed, where tuning has not already counted the errors."""
    for name, output in system.outputs.items():
        if not output.combination.is_oracle and _counted_in_tuning(system, name) is None:
            yield system.decoding(name, system.training.condition, "dev")


def _dev_errors(system: System, name: str) -> int:
    counted = _counted_in_tuning(system, name)
    return int(dev_score(system, name).errors.sum()) if counted is None else counted


def _counted_in_tuning(system: System, name: str) -> int | None:
    """The dev errors that tuning counted, if they are the system's own.

    Tuning knows neither a second pass nor the stages that act only when recognising.
    """
    model = system.model(name)
    is_as_tuned = (
        name != system.primary
        and not (model.adaptation or system.rescoring(name))
        and fingerprint(model.front_end.candidates())
        == fingerprint([model.front_end.for_training()])
        and not model.tuning.scoring_map.by_characters
    )
    return model.tuning.dev_errors(system.cache) if is_as_tuned else None


def dev_score(system: System, name: str) -> Score:
    hyps = system.hypotheses([name], system.training.condition, "dev")
    return score(system.references("dev"), hyps[name], keep_case=True)


def trained_experts(system: System, name: str) -> list[TrainExpert]:
    """The steps that train a system's networks.

    With stream dropout, one network stands for many experts.
    """
    steps = map(system.training.expert_step, system.outputs[name].experts)
    networks = (step.whole if isinstance(step, MaskExpert) else step for step in steps)
    return list({step.key: step for step in networks}.values())


def _count_parameters(system: System, name: str) -> int:
    return sum(
        array.size
        for trained in system.cache.get(trained_experts(system, name))
        for key, array in trained.expert.arrays().items()
        if key not in _NOT_PARAMETERS and np.issubdtype(array.dtype, np.floating)
    )


def _decode_cpu_s(system: System, name: str, condition: Condition) -> float:
    """The CPU seconds from audio to words, so a pretrained encoder counts too."""
    decoding = system.decoding(name, condition, system.config.scored_split)
    cpu_s = sum(map(system.cache.own_cpu_s, decoding.passes))
    if encoded := decoding.encoded:  # a fold's encodings hold other utterances too
        n_encoded = sum(len(step.speech.utterances) for step in encoded.steps)
        share = len(encoded.speech.utterances) / n_encoded
        cpu_s += share * sum(map(system.cache.own_cpu_s, encoded.steps))
    return cpu_s
