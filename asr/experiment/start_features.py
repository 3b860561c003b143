"""The front end of a run that fine-tunes a model: the model's, unless a setting conflicts."""

from collections.abc import Iterator
from dataclasses import MISSING, fields, replace
from typing import Any

from asr.digests.files import declared_sources
from asr.errors import AsrError
from asr.experiment.config import Config
from asr.frontend import (
    BasisExpansion,
    Cms,
    Deltas,
    DropDigitalSilence,
    FrontEnd,
    PeakNorm,
    Plp,
    Pretrained,
    Rasta,
    SilenceBias,
    SpeakerNorm,
)
from asr.frontend.encoder.pretrained import Runtime
from asr.settings import classes_in, describe, parts_in

_USUAL_STAGES = Plp(), DropDigitalSilence(), Cms(), Deltas()  # those of a run that chooses none
_MAY_BE_NONE = {
    "normalize": (Cms, SpeakerNorm, Rasta, PeakNorm, SilenceBias),
    "dynamics": (Deltas, BasisExpansion),
}


def front_end_from(saved: FrontEnd, config: Config, sample_rate: int, where: str) -> FrontEnd:
    """The `saved` one, with all that its stages learned. `where` names its model."""
    own = config.front_end(sample_rate)
    saved = _with_own_encoders(saved.on(Runtime()), own)
    if not (conflicts := list(_conflicts(saved, own, config))):
        return saved
    if describe(own.for_training()) == describe(saved.for_training()):
        return own  # they differ only in what acts when recognising
    raise AsrError(
        f"{where} was trained on other features: {'; '.join(conflicts)}. "
        "Use the same, or leave them unset."
    )


def _with_own_encoders(saved: FrontEnd, own: FrontEnd) -> FrontEnd:
    """The saved front end, with the run's copies of its encoders.

    An encoder is known by its checksums, wherever it lies.
    """
    encoders = [stage for stage in own.leaves if isinstance(stage, Pretrained)]

    def found_as_in_the_run(stage: Any) -> Any:
        for encoder in encoders if isinstance(stage, Pretrained) else ():
            is_named = encoder.model != Pretrained.model or encoder.model == stage.model
            if is_named and declared_sources(encoder) == declared_sources(stage):
                return replace(stage, model=encoder.model, revision=encoder.revision)
        return stage

    return saved.with_leaves(map(found_as_in_the_run, saved.leaves))


def _conflicts(saved: FrontEnd, own: FrontEnd, config: Config) -> Iterator[str]:
    if saved.sample_rate != own.sample_rate:
        yield f"its sample_rate is {saved.sample_rate}, not {own.sample_rate}"
    names = ", ".join(type(stage).__name__ for stage in saved.leaves)
    for group, classes in _MAY_BE_NONE.items():
        used = set(classes_in(saved.stages)) - set(classes_in(own.stages))
        if getattr(config, group) is None and used.intersection(classes):
            yield f"its stages are {names}, but this run has {group}=none"
    for part in parts_in(own.stages):
        if any(describe(part) == describe(usual) for usual in _USUAL_STAGES):
            continue
        alike = [each for each in parts_in(saved.stages) if type(each) is type(part)]
        if alike:
            yield from min((list(_differences(each, part)) for each in alike), key=len)
        else:
            yield f"its stages are {names}, with no {type(part).__name__}"


def _differences(saved: Any, own: Any) -> Iterator[str]:
    """How two stages differ in the settings that the run has changed from their defaults."""
    for field in fields(own):
        ours, theirs = getattr(own, field.name), getattr(saved, field.name)
        if not field.init or any(parts_in(ours)):  # a stage within it is compared by itself
            continue
        is_default = field.default is not MISSING and describe(ours) == describe(field.default)
        if not is_default and describe(ours) != describe(theirs):
            yield (
                f"its {type(own).__name__} has {field.name}={describe(theirs)}, "
                f"not {describe(ours)}"
            )
