"""The typed form of a run's config, and the checks between its parts."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Annotated, Any, Literal

from annotated_types import Ge, Le, MinLen

from asr.acoustic import (
    Approximate,
    Combination,
    Estimator,
    Hardware,
    MlpSettings,
    Network,
    SnrWeights,
    Streams,
    Tdnn,
    TrainSettings,
)
from asr.acoustic.hardware import Device, Precision
from asr.compat.moved import with_old_names
from asr.corpus.model import GeneratingReader, Reader
from asr.errors import AsrError
from asr.experiment.front_end import SeveralFeatures, features_of, stages_from_features
from asr.frontend import (
    BasisExpansion,
    Condition,
    Fbank,
    FrontEnd,
    PeakNorm,
    SilenceBias,
    StackFrames,
    VariableFrameRate,
)
from asr.frontend.stage import HasBands, HasHop, HasWindow, ReadsFiles
from asr.hmm import HmmSettings, SearchSettings
from asr.recognizer.limits import MAX_N_BEST
from asr.recognizer.rescoring.causal_lm import Capitals, CausalLm
from asr.recognizer.rescoring.rescorers import Rescorer, rescorer_named
from asr.recognizer.rescoring.second_pass import N_BEST
from asr.settings import Count, Natural, NonNegative, Positive, SampleRate, build
from asr.steps.language.language_model import Smoothing
from asr.steps.language.lexicon import LexiconSettings
from asr.text.words import Case


@dataclass(frozen=True)
class LmSettings:
    """The choice of the language model.

    It is an ARPA file, or with `order` or `text` an n-gram of the training text and that file.
    With none of them it is the corpus's own, if it has one. Else it is an n-gram if `estimate` is
    set, and a flat loop unless one is `required`.
    """

    path: str | None = None
    order: Annotated[Count, Le(6)] | None = None
    weight: NonNegative | None = None
    required: bool = False
    text: str | None = None
    estimate: bool = False
    smoothing: Smoothing | None = None

    @property
    def chosen_smoothing(self) -> Smoothing:
        return self.smoothing or ("kneser_ney" if self.text or self.estimate else "witten_bell")


@dataclass(frozen=True)
class AlignSettings:
    """Embedded training of the bootstrap aligner on at most `minutes` of speech.

    Each `refine` pass then trains the system's widest expert, for `refine_epochs` if that is set,
    and aligns again with it. With `leave_out_suspects`, the experts do not train on an utterance
    whose text seems wrong to the bootstrap aligner.
    """

    start: Literal["flat", "labels"] = "flat"
    rounds: Natural = 7
    updates: Count = 250
    minutes: Positive = 60.0
    refine: Natural = 0
    refine_epochs: Count | None = None
    leave_out_suspects: bool = False


@dataclass(frozen=True)
class DecoderSettings(SearchSettings):
    """The settings of the search, with a word penalty that is tuned unless it is set."""

    word_penalty: float | None = None

    @property
    def search(self) -> SearchSettings:
        shared = {f.name: getattr(self, f.name) for f in fields(SearchSettings)}
        return SearchSettings(**shared)


@dataclass(frozen=True)
class TuneSettings:
    """The values tried on dev for each setting that the config leaves unset.

    Each expert's posteriors are held in memory, for at most `max_frames` frames. With `widen`, a
    list goes on beyond an end at which its best value lies.
    """

    prior_scales: Annotated[tuple[NonNegative, ...], MinLen(1)] = (0, 0.25, 0.5, 0.75, 1)
    word_penalties: Annotated[tuple[float, ...], MinLen(1)] = (-8, 0, 4, 8, 13, 19, 27, 38, 55)
    lm_weights: Annotated[tuple[NonNegative, ...], MinLen(1)] = (1, 2, 4, 6, 9, 13)
    max_utterances: Count = 300
    max_frames: Count = 60_000
    widen: bool = True


@dataclass(frozen=True)
class RescoreSettings:
    """A second pass, in which `model` rescores the `n_best` hypotheses of the first.

    It is an ARPA file, a causal model's folder or name on the Hub, or a user's own rescorer.
    `revision` and `capitals` are a causal model's. A weight that is unset is tuned.
    """

    model: Any = None
    revision: str | None = None
    capitals: Capitals = CausalLm.capitals
    n_best: Annotated[int, Ge(2), Le(MAX_N_BEST)] = N_BEST
    weight: NonNegative | None = None
    ngram_weight: NonNegative | None = None
    word_bonus: float | None = None


@dataclass(frozen=True)
class ExtraExpert:
    """An expert with a network and training of its own, on `streams` such as `raw-d`.

    It shares the others' features and states, so the rules combine it with them.
    """

    streams: str
    network: Any = None  # None is the MLP
    train: TrainSettings = field(default_factory=TrainSettings)


@dataclass(frozen=True)
class ExportSettings:
    """The settings of `asr features`."""

    what: Literal["features", "posteriors"] = "features"
    format: Literal["npz", "ark", "htk"] = "npz"
    splits: tuple[Literal["train", "dev", "test"], ...] = ("train", "dev", "test")


@dataclass(frozen=True)
class LaunchSettings:
    """How a launcher is used. A wave of steps goes round-robin to at most `max_jobs`.

    `cpu_jobs` holds other values of the launcher's keys, for the steps that want no GPU.
    """

    max_jobs: Count = 32
    cpu_jobs: dict[str, Any] = field(default_factory=dict)


@with_old_names
@dataclass(frozen=True)
class Config:
    """All the settings of a run."""

    corpus: Any = None
    sample_rate: SampleRate | None = None
    encoding: str | None = None
    lexicon: LexiconSettings = field(default_factory=LexiconSettings)
    lm: LmSettings = field(default_factory=LmSettings)

    augment: dict[str, Any] = field(default_factory=dict)
    waveform: dict[str, Any] = field(default_factory=dict)
    features: Any = None
    stages: dict[str, Any] = field(default_factory=dict)
    normalize: Any = None
    dynamics: Any = None
    frame_rate: Any = None

    streams: Streams = field(default_factory=Streams)
    mlp: MlpSettings = field(default_factory=MlpSettings)
    train: TrainSettings = field(default_factory=TrainSettings)
    align: AlignSettings = field(default_factory=AlignSettings)
    hmm: HmmSettings = field(default_factory=HmmSettings)
    combine: Combination = field(default_factory=Combination)
    adapt: Any = None
    decoder: DecoderSettings = field(default_factory=DecoderSettings)
    tune: TuneSettings = field(default_factory=TuneSettings)

    conditions: tuple[str, ...] = ("clean",)
    train_condition: str = "clean"
    evaluate_on: Literal["test", "dev"] = "test"
    seed: Natural = 0
    seeds: Count = 1
    recipe: Any = None
    export: ExportSettings = field(default_factory=ExportSettings)

    device: Device = "cpu"
    precision: Precision = "auto"
    threads: Count | None = None
    cache_dir: str | None = None
    overwrite: bool = False
    network: Any = None  # None is the MLP
    case: Case = "lower"
    folds: Annotated[int, Ge(2)] | None = None
    fold: Natural | None = None
    extra_experts: dict[str, Any] = field(default_factory=dict)
    train_minutes: Positive | None = None
    max_sample_rate: SampleRate | None = None
    launch: LaunchSettings = field(default_factory=LaunchSettings)
    rules: dict[str, Any] = field(default_factory=dict)
    paired: tuple[str, ...] = ()
    tensorboard: bool | None = None
    rescore: RescoreSettings = field(default_factory=RescoreSettings)

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Config":
        """Check every setting. An empty group, such as `normalize=none`, is no stage."""
        if "experiment" in values:
            raise AsrError("an experiment's file must start with the line `# @package _global_`.")
        values = {key: value for key, value in values.items() if value != {}}
        if isinstance(features := values.get("features"), dict) and "_target_" not in features:
            values["features"] = SeveralFeatures.from_dict(features)
        config = build(cls, values)
        config = replace(config, extra_experts=_extra_experts(config.extra_experts))
        config = replace(config, rules=_rules(config.rules))
        config._check_stages()
        config._check_parts()
        if conflicts := list(_conflicts(config)):
            raise AsrError("\n".join(conflicts))
        for text in (*config.conditions, config.train_condition):
            Condition.parse(text)
        if config.device != "cpu":  # only where a step runs is it known what the GPU can do
            return config
        return replace(config, precision=config.hardware.resolved().precision)

    @property
    def hardware(self) -> Hardware:
        return Hardware(self.device, self.precision)

    @property
    def cpu_hardware(self) -> Hardware:
        """The CPU, for models too small to be worth a GPU's queue, or that cannot use one."""
        return Hardware() if self.hardware.is_gpu else self.hardware

    @property
    def expert_streams(self) -> Streams:
        """The stream subsets that get experts.

        The approximate full combination alone needs only the single streams' experts.
        """
        is_approximate = isinstance(self.combine, Approximate) and not self.rules
        if is_approximate and self.streams.subsets == "full":
            return replace(self.streams, subsets="each")
        return self.streams

    @property
    def frame_shift_ms(self) -> float:
        """The mean time from one frame to the next, as far as the settings tell."""
        if isinstance(self.frame_rate, VariableFrameRate):
            return self.frame_rate.target_shift_ms
        first, *_ = features_of(self.features)
        hop_ms = first.hop_ms if isinstance(first, HasHop) else 10.0
        if isinstance(self.frame_rate, StackFrames):
            return hop_ms * self.frame_rate.count
        return hop_ms

    def for_each_seed(self) -> list["Config"]:
        return [replace(self, seed=self.seed + k, seeds=1) for k in range(self.seeds)]

    def for_each_fold(self) -> list["Config"]:
        """A config for each fold. No two folds have the same seed, whichever seeds are run."""
        if self.folds is None:
            return [self]
        numbers = range(self.folds) if self.fold is None else [self.fold]
        return [replace(self, fold=k, seed=self.seed * self.folds + k) for k in numbers]

    @property
    def splitting(self) -> tuple[Any, ...]:
        """All that decides which utterances each split has."""
        folds = self.folds, self.fold, self.evaluate_on if self.folds else None
        return self.corpus, *folds, self.train_minutes

    @property
    def scored_split(self) -> str:
        """The split that is scored. A fold's held-out speakers are always its `test` split."""
        return "test" if self.folds else self.evaluate_on

    def front_end(self, sample_rate: int) -> FrontEnd:
        others = list(self.stages.values()), self.normalize, self.dynamics, self.frame_rate
        waveform = (stage for stage in self.waveform.values() if stage is not None)
        stages = *waveform, *stages_from_features(self.features, *others, self.streams)
        return FrontEnd(sample_rate, stages)

    def rescorer(self, keeps_apostrophes: bool) -> Rescorer | None:
        settings = self.rescore
        if not isinstance(settings.model, str):
            return settings.model
        named = rescorer_named(settings.model, self.encoding, self.case, keeps_apostrophes)
        if isinstance(named, CausalLm):
            return replace(named, revision=settings.revision, capitals=settings.capitals)
        return named

    def _check_stages(self) -> None:
        optional = "normalize", "dynamics", "frame_rate", "adapt"
        slots = {name: getattr(self, name) for name in optional}
        if isinstance(self.features, SeveralFeatures) and self.features.streams:
            slots |= {f"features.{each.name}": each.features for each in self.features.streams}
        else:
            slots["features"] = self.features or {}  # the one stage that cannot be left out
        for group in ("augment", "waveform", "stages"):
            slots |= {f"{group}.{name}": stage for name, stage in getattr(self, group).items()}
        for name, stage in slots.items():
            if stage is not None and not callable(stage):
                raise AsrError(
                    f"{name}={stage!r} is not a stage: choose an option of the group, or give "
                    "the _target_ of a dataclass that has __call__."
                )
        for stage in self.augment.values():
            if isinstance(stage, ReadsFiles):
                stage.sources()  # so that a missing file is named now

    def _check_parts(self) -> None:
        if not isinstance(self.corpus, Reader | GeneratingReader):
            raise AsrError(
                "corpus is not a corpus reader. Choose one, as in corpus=an4, or give the "
                "_target_ of a dataclass that has read(reading)."
            )
        for prefix, trained in self.trained_by_prefix.items():
            if not isinstance(trained.network, Network | Estimator | None):
                raise AsrError(
                    f"{prefix}network is not a network. Choose one, as in network=tdnn, or give "
                    "the _target_ of a dataclass that has build(n_inputs, n_outputs), or one "
                    "that has both fit(examples, n_outputs) and from_arrays(arrays)."
                )

    @property
    def trained_by_prefix(self) -> dict[str, "Config | ExtraExpert"]:
        """All that has a `network` and a `train`, by what comes before those keys."""
        extra = {f"extra_experts.{name}.": each for name, each in self.extra_experts.items()}
        return {"": self, **extra}


def _extra_experts(values: dict[str, Any]) -> dict[str, ExtraExpert]:
    """Build the extra experts' settings.

    One that is set to null is dropped, so that a command can undo an overlay's.
    """
    if misnamed := [name for name in values if not name.isidentifier()]:
        raise AsrError(f"extra_experts.{misnamed[0]}: use letters, digits and _ in its name.")
    return {
        name: build(ExtraExpert, settings, f"extra_experts.{name}.")
        for name, settings in values.items()
        if settings is not None
    }


def _rules(values: dict[str, Any]) -> dict[str, Combination]:
    """Build the further rules. One that is set to null is dropped."""
    rules = {}
    for name, rule in values.items():
        if isinstance(rule, dict):
            rules[name] = build(Combination, rule, f"rules.{name}.")
        elif isinstance(rule, Combination):
            rules[name] = rule
        elif rule is not None:
            raise AsrError(f"rules.{name} is no rule. List rules as in combine=[product,snr].")
    return rules


def _conflicts(config: Config) -> Iterator[str]:
    """Why the settings make no sense together, if they do not."""
    lm = config.lm
    if lm.path and (lm.order or lm.text):
        other = "lm.order" if lm.order else "lm.text"
        yield f"lm.path and {other} each choose the language model. Set one of them."
    if lm.text and config.decoder.grammar == "phone_loop":
        yield "lm.text holds words, so it does not go with decoder.grammar=phone_loop."
    if config.fold is not None and config.fold >= (config.folds or 0):
        fewest = max(config.fold + 1, 2)
        yield f"fold={config.fold} needs folds={fewest} or more, as folds count from 0."
    if config.align.rounds == 0 and config.align.start == "flat":
        yield "align.rounds=0 needs align.start=labels: a flat start is no alignment yet."
    for prefix, trained in config.trained_by_prefix.items():
        if trained.train.start_from and isinstance(trained.network, Estimator):
            yield f"{prefix}train.start_from needs a network that is trained by gradients."
        key = f"{prefix}train.dropout"
        if trained.train.dropout and trained.network:
            yield f"{key} is the MLP's. Another network has its own, as in network.dropout."
        elif trained.train.dropout and trained.train.mmi:
            yield f"{key} does not go with train.mmi."
    if config.streams.dropout and isinstance(config.network, Estimator):
        yield "streams.dropout needs a network that is trained by gradients."
    yield from _rescoring_conflicts(config)
    yield from _rule_conflicts(config)
    yield from _front_end_conflicts(config)


def _rescoring_conflicts(config: Config) -> Iterator[str]:
    model = config.rescore.model
    if model is None:
        return
    if model == "none":
        yield "rescore.model=none names no model. For no second pass, set rescore.model=null."
    if not (callable(model) or (isinstance(model, str) and model)):
        yield (
            f"rescore.model={model!r} is no language model. Give an ARPA file, a causal model's "
            "folder or name, or the _target_ of a dataclass that has __call__(sentences)."
        )
    if config.decoder.grammar == "phone_loop":
        yield "rescore.model scores words, so it does not go with decoder.grammar=phone_loop."


def _rule_conflicts(config: Config) -> Iterator[str]:
    if config.combine.is_oracle:
        yield (
            "an oracle needs the reference, so it cannot be the model. List it after a real rule, "
            "as in combine=[product,oracle]."
        )
    for rule in (config.combine, *config.rules.values()):
        if rule.entropy_threshold is not None and rule.rule != "inverse_entropy":
            yield "combine.entropy_threshold needs combine=inverse_entropy."
        if isinstance(rule, SnrWeights) and not config.streams.bands:
            yield f"the rule {rule.name} weighs frequency bands, so it needs streams.bands."


def _front_end_conflicts(config: Config) -> Iterator[str]:
    features, *others = features_of(config.features)
    is_multiscale = config.streams.window_scales != (1,)
    if is_multiscale and config.streams.bands:
        yield "streams=multiscale does not go with streams.bands: both divide the same features."
    if (
        others
        and isinstance(config.frame_rate, VariableFrameRate)
        and not config.frame_rate.follows_dynamics
    ):
        yield "with several features, frames are selected last: keep frame_rate.follows_dynamics."
    if is_multiscale and not isinstance(features, HasWindow):
        yield "streams=multiscale needs features that have a window_ms."
    in_parts = isinstance(config.normalize, SilenceBias) and config.normalize.part != "all"
    if in_parts and (is_multiscale or config.streams.bands or type(features) is Fbank):
        yield "normalize.part tells energy from cepstra, so it needs cepstra of one window length."
    n_bands = features.n_bands if isinstance(features, HasBands) and not others else None
    network = config.network
    if isinstance(network, Tdnn) and network.channels and network.bands != n_bands:
        yield f"network.channels needs features=fbank with features.bands={network.bands}."
    if isinstance(config.normalize, PeakNorm) and n_bands is None:
        yield "normalize=peak needs log band energies: use features=fbank."
    if is_multiscale and isinstance(config.frame_rate, StackFrames):
        yield "streams=multiscale does not go with frame_rate=low. Raise features.hop_ms instead."
    if not isinstance(config.frame_rate, VariableFrameRate):
        return
    if is_multiscale and config.frame_rate.context > 1:
        yield "streams=multiscale does not go with frame_rate.context. Use mlp.context instead."
    hop_ms = features.hop_ms if isinstance(features, HasHop) else 1.0
    if isinstance(config.dynamics, BasisExpansion):
        hop_ms *= max(round((config.dynamics.hop_ms or 0) / hop_ms), 1)
        if not config.frame_rate.follows_dynamics:
            yield "dynamics=basis needs even frames: keep frame_rate.follows_dynamics=true."
    if config.frame_rate.context > 1 and not config.frame_rate.follows_dynamics:
        yield "frame_rate.context needs frame_rate.follows_dynamics=true."
    if config.frame_rate.target_shift_ms <= hop_ms:
        yield (
            "frame_rate=vfr only drops frames, so frame_rate.target_shift_ms must exceed "
            f"the {hop_ms:g} ms hop. Raise it, or lower features.hop_ms."
        )
