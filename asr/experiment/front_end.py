"""From the config's groups to a chain of stages, with a branch for each of several features."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from asr.acoustic import Streams
from asr.errors import AsrError
from asr.frontend import (
    BasisExpansion,
    Branch,
    Branches,
    Cms,
    Deltas,
    DropDigitalSilence,
    PeakNorm,
    Pretrained,
    Rasta,
    SilenceBias,
    SpeakerNorm,
    SubBands,
    WithinStreams,
)
from asr.frontend.branches import by_window
from asr.frontend.stage import follows_dynamics
from asr.settings import build, describe

NONE = "none"
# The options of these groups, which a stream may name for itself.
_OPTIONS: dict[str, dict[str, Any]] = {
    "normalize": {
        "cms": Cms,
        "speaker": SpeakerNorm,
        "rasta": Rasta,
        "peak": PeakNorm,
        "silence_bias": SilenceBias,
    },
    "dynamics": {"deltas": Deltas, "basis": BasisExpansion},
}


@dataclass(frozen=True)
class Stream:
    """One of several features. Unless it has its own `normalize` and `dynamics`, it has the run's.

    Long-term features have neither, and an encoder has no dynamics.
    """

    name: str
    features: Any
    normalize: Any = None
    dynamics: Any = None

    def stages_or(self, normalize: Any, dynamics: Any) -> tuple[Any, Any]:
        if getattr(self.features, "is_long_term", False):
            normalize = dynamics = None
        elif isinstance(self.features, Pretrained):
            dynamics = None
        return _chosen(self.normalize, normalize), _chosen(self.dynamics, dynamics)


def _chosen(own: Any, usual: Any) -> Any:
    return None if own == NONE else own or usual


@dataclass(frozen=True)
class SeveralFeatures:
    """Several feature streams, as `features=[plp,mfcc]` gives.

    The first stream's frames set the times.
    """

    streams: tuple[Stream, ...]

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "SeveralFeatures":
        """Each stream's settings by its name. One that is set to null is left out.

        A plain key, as in `features.hop_ms`, is for every stream that has it at its default.
        """
        shared = {k: v for k, v in values.items() if not isinstance(v, dict | None)}
        streams = [_stream(name, each) for name, each in values.items() if isinstance(each, dict)]
        for key, value in shared.items():
            if not any(hasattr(stream.features, key) for stream in streams):
                raise AsrError(f"features.{key} is a setting of none of the streams.")
            streams = [_with_shared(stream, key, value) for stream in streams]
        return cls(tuple(streams))


def _with_shared(stream: Stream, key: str, value: Any) -> Stream:
    features = stream.features
    defaults = {field.name: field.default for field in fields(features)}
    if key not in defaults or getattr(features, key) != defaults[key]:
        return stream
    changed = describe(features) | {key: value}
    return replace(stream, features=build(Stream, {"name": "", "features": changed}).features)


def _stream(name: str, settings: dict[str, Any]) -> Stream:
    if "_target_" not in settings:
        raise AsrError(f"features.{name} is no stream: give it the _target_ of some features.")
    if not name.isidentifier():
        raise AsrError(f"features.{name}: use letters, digits and _ in a stream's name.")
    own = {group: _option(name, group, settings.get(group)) for group in _OPTIONS}
    features = {key: value for key, value in settings.items() if key not in _OPTIONS}
    try:
        return build(Stream, {"name": name, "features": features, **own})
    except AsrError as error:
        raise AsrError(f"the stream {name}: {error}") from error


def _option(stream: str, group: str, value: Any) -> Any:
    if not isinstance(value, str) or value == NONE:
        return value
    if value not in _OPTIONS[group]:
        valid = ", ".join([NONE, *_OPTIONS[group]])
        raise AsrError(f"features.{stream}.{group}={value} is not valid. Valid: {valid}")
    return _OPTIONS[group][value]()


def features_of(features: Any) -> list[Any]:
    if isinstance(features, SeveralFeatures):
        return [stream.features for stream in features.streams]
    return [features]


def stages_from_features(
    features: Any,
    own: Sequence[Any],
    normalize: Any,
    dynamics: Any,
    frame_rate: Any,
    streams: Streams,
) -> list[Any]:
    """The front end's stages from the features on.

    With several features, a user's `own` stages and the frame rate act on all of them joined.
    """
    if not isinstance(features, SeveralFeatures):
        return _chain(features, [*own, normalize, frame_rate], dynamics, streams)
    branches: list[Branch] = []
    for stream in features.streams:
        its_normalize, its_dynamics = stream.stages_or(normalize, dynamics)
        division = Streams() if branches else streams  # only the first is divided into bands
        chain = _chain(stream.features, [its_normalize], its_dynamics, division)
        branches.append(Branch(stream.name, tuple(chain)))
    return [Branches(tuple(branches)), *filter(_is_set, [*own, frame_rate])]


def _chain(features: Any, middle: Sequence[Any], dynamics: Any, streams: Streams) -> list[Any]:
    """The stages of one kind of features.

    Of the `middle` stages, those marked `follows_dynamics` come after the dynamics.
    """
    is_multiscale = streams.window_scales != (1,)
    if is_multiscale:
        features = by_window(features, streams.window_scales)
    elif streams.bands:
        features = SubBands(features, streams.bands)
    if is_multiscale or streams.bands or streams.own_dynamics:
        is_split = is_multiscale and (streams.split_first_window or len(streams.window_scales) == 1)
        dynamics = WithinStreams(tuple(filter(_is_set, [dynamics])), is_split)
    stages = [
        features,
        DropDigitalSilence(),
        *(stage for stage in middle if not follows_dynamics(stage)),
        dynamics,
        *(stage for stage in middle if follows_dynamics(stage)),
    ]
    return list(filter(_is_set, stages))


def _is_set(stage: Any) -> bool:
    return stage is not None
