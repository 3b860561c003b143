"""Which experts a config trains, and how, given what its front end turns out to give."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from asr.acoustic import (
    AnyExpert,
    Estimator,
    Expert,
    MlpSettings,
    Network,
    NetworkExpert,
    Streams,
    Tdnn,
    TrainSettings,
)
from asr.acoustic.settings import Layout
from asr.acoustic.streams import streams_of, subset_named
from asr.errors import AsrError
from asr.experiment.config import Config, ExtraExpert
from asr.experiment.front_end import SeveralFeatures
from asr.frontend import Frames, FrontEnd, VariableFrameRate
from asr.frontend.stage import HasBands
from asr.hmm import Topology
from asr.notes import warning
from asr.settings import parts_in

_SEEDS_BETWEEN_COPIES = 1000
_SHORT_PHONE_MS = 50


class ExpertPlan(NamedTuple):
    """The input columns, network and training settings of one expert.

    `n_bands` is set where it reads one filter bank among several features.
    """

    columns: list[int]
    network: MlpSettings | Network | Estimator
    settings: TrainSettings
    seed: int
    streams: tuple[str, ...]
    n_bands: int | None = None


class Experts:
    """The plans of a config's experts.

    `sample` is some utterance's features, from `front_end`. `notes` say what they do not suit.
    `saved` are a start model's experts, which are trained unless `streams` chooses others.
    """

    def __init__(
        self, config: Config, sample: Frames, front_end: FrontEnd, saved: Mapping[str, AnyExpert]
    ) -> None:
        self._config = config
        self._sample = sample
        self._saved = saved
        self._front_end = front_end
        self.notes = list(self._notes_on_settings())
        self.of_streams = dict(self._of_streams())
        self.all = self.of_streams | dict(self._extra())

    def _notes_on_settings(self) -> Iterator[str]:
        config = self._config
        topology = Topology.monophone(["a"], config.hmm)
        n_frames = 1 if topology.chain else topology.states_per_phone
        least_ms = n_frames * config.frame_shift_ms
        if least_ms > _SHORT_PHONE_MS and not config.recipe:
            yield warning(
                f"a phone takes {n_frames} frames of {config.frame_shift_ms:g} ms, but many last "
                f"less than {least_ms:g} ms. That can double the errors on sentences. "
                "With hmm=chain, a phone may last one frame."
            )

    def _of_streams(self) -> Iterator[tuple[str, ExpertPlan]]:
        config = self._config
        network = config.network or config.mlp
        settings = self._suited(config.train, network, "train")
        if self._takes_saved:
            for name, expert in self._saved.items():
                if name not in config.extra_experts:
                    columns = expert.columns.tolist()
                    streams = streams_of(name, columns, self._sample.columns)
                    yield name, ExpertPlan(columns, network, settings, config.seed, streams)
            return
        for name, streams in config.expert_streams.choose(list(self._sample.columns)).items():
            for copy in range(config.streams.copies):
                seed = config.seed + _SEEDS_BETWEEN_COPIES * copy
                plan = ExpertPlan(self._columns(name), network, settings, seed, streams)
                yield f"{name}_{copy + 1}" if copy else name, plan

    @property
    def _takes_saved(self) -> bool:
        streams = self._config.expert_streams
        is_chosen = streams.experts or streams.copies > 1 or streams.dropout
        return bool(self._saved) and streams.subsets == Streams.subsets and not is_chosen

    def _extra(self) -> Iterator[tuple[str, ExpertPlan]]:
        config = self._config
        for name, extra in config.extra_experts.items():
            key = f"extra_experts.{name}"
            if name in self.of_streams:
                raise AsrError(f"{key} has the name of another expert. Rename it.")
            if reason := self._why_not(extra):
                self.notes.append(warning(f"{key} is left out: {reason}."))
                continue
            network = extra.network or config.mlp
            n_bands = self._bands_of_stream(extra.streams)
            settings = self._suited(extra.train, network, f"{key}.train", n_bands)
            if (
                isinstance(self._saved.get(name), Expert | NetworkExpert)
                and not settings.start_from
            ):
                settings = replace(settings, start_from=config.train.start_from)
            streams = subset_named(extra.streams, list(self._sample.columns))
            columns = self._columns(extra.streams)
            yield name, ExpertPlan(columns, network, settings, config.seed, streams, n_bands)

    def shared_network(self, name: str) -> tuple[str, ExpertPlan, Layout]:
        """The name, plan and layout of the one network that this expert is a part of."""
        sample = self._sample
        used = {stream for plan in self.of_streams.values() for stream in plan.streams}
        streams = tuple(stream for stream in sample.columns if stream in used)
        columns = list(dict.fromkeys(self._columns("-".join(streams))))
        places = tuple(tuple(map(columns.index, sample.columns[stream])) for stream in streams)
        layout = Layout(sample.stream_width, sample.stacked, places, self._config.streams.dropout)
        plan = self.of_streams[name]._replace(columns=columns, streams=streams)
        return "-".join(streams), plan, layout

    def _why_not(self, extra: ExtraExpert) -> str | None:
        if self._config.recipe:
            return "a recipe varies only the experts of `streams`"
        if not subset_named(extra.streams, list(self._sample.columns)):
            return f"the features have no streams {extra.streams}"
        network = extra.network
        n_bands = self._bands_of_stream(extra.streams) or self._n_bands
        if isinstance(network, Tdnn) and network.channels and network.bands != n_bands:
            return f"the features are not {network.bands} frequency bands"
        return None

    def _columns(self, streams: str) -> list[int]:
        sample = self._sample
        subset = subset_named(streams, list(sample.columns))
        columns = [column for stream in subset for column in sample.columns[stream]]
        # Stacked frames are kept in order of time, so that they can be taken apart again.
        return sorted(columns) if sample.stacked > 1 else columns

    @property
    def _n_bands(self) -> int | None:
        features = self._config.features
        if self._saved and not isinstance(features, SeveralFeatures):  # they may be the model's
            parts = parts_in(self._front_end.stages)
            features = next((part for part in parts if isinstance(part, HasBands)), None)
        if isinstance(features, HasBands) and features.n_bands == self._sample.stream_width:
            return features.n_bands
        return None

    def _bands_of_stream(self, name: str) -> int | None:
        """The bands in one of several features, if its columns are bands and their deltas."""
        several = self._config.features
        for stream in several.streams if isinstance(several, SeveralFeatures) else ():
            if stream.name == name and isinstance(stream.features, HasBands):
                n_bands = stream.features.n_bands
                n_columns = len(self._sample.columns.get(name, ())) // self._sample.stacked
                return n_bands if n_bands and n_columns and not n_columns % n_bands else None
        return None

    def _suited(
        self, settings: TrainSettings, network: Any, key: str, n_bands: int | None = None
    ) -> TrainSettings:
        """The settings without the perturbations that do not suit the features."""
        if isinstance(network, Estimator):
            return TrainSettings()  # it reads none, so a change to one must not fit it again
        reasons = {}
        if settings.warp and not (n_bands or self._n_bands):
            reasons["warp"] = "the features are not frequency bands"
        if settings.colour and (not self._n_bands or self._config.dynamics):
            reasons["colour"] = "the features are not frequency bands alone"
        if settings.stretch and isinstance(self._config.frame_rate, VariableFrameRate):
            reasons["stretch"] = "the frames are not evenly spaced"
        self.notes += [f"{key}.{name} is not applied: {why}." for name, why in reasons.items()]
        off: dict[str, Any] = dict.fromkeys(reasons, 0.0)
        return replace(settings, **off)
