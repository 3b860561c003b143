"""The wiring from a config to the steps that train its experts."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from asr.acoustic import AnyExpert, Estimator
from asr.acoustic.settings import Layout
from asr.errors import AsrError, counted, with_counts
from asr.experiment.config import Config
from asr.experiment.wiring.bootstrap import BootstrapAlignment, BootstrapFromModel
from asr.experiment.wiring.experts import ExpertPlan, Experts
from asr.experiment.wiring.starting import Start
from asr.experiment.workspace import Workspace
from asr.frontend import Condition, Frames, FrontEnd
from asr.frontend.stage import Fittable, HasStatistics
from asr.hmm import HmmSettings, Topology
from asr.lazy import lazy
from asr.steps.align.alignment import Align
from asr.steps.align.bootstrap_aligner import bootstrap_features
from asr.steps.align.suspects import LeaveOutSuspects, Suspects
from asr.steps.frontend.encoding import Encode, with_encodings
from asr.steps.frontend.features import ExtractFeatures
from asr.steps.train.expert import TrainExpert
from asr.steps.train.fitting import FitStage
from asr.steps.train.labels import LabelFrames, Labelled
from asr.steps.train.masking import ExpertStep, MaskExpert
from asr.steps.train.realignment import Realign
from asr.steps.train.saved_expert import SavedExpert
from asr.steps.train.tying import Hmm, TieStates

log = logging.getLogger(__name__)

_TOLERABLE_SKIPPING = 0.05  # of the training audio


class Training:
    """The steps that train one config's experts.

    Making a step computes nothing, except that stages must be fitted to know the streams.
    """

    def __init__(self, workspace: Workspace, config: Config) -> None:
        self.workspace = workspace
        self.config = config
        self.data = workspace.data(config)
        self.words = workspace.words(config)
        self.condition = Condition.parse(config.train_condition)
        path = config.train.start_from
        self.start = Start(workspace, config, path) if path else None
        self._cache = workspace.cache
        self._unfitted = self.start.front_end if self.start else config.front_end(self.data.rate)
        self._partly_fitted = self._unfitted
        self._n_fitted = 0  # of its leaves
        if self.start and self.start.has_same_phones:
            features = partial(self._features, self._unfitted, copies=())
            self.aligner: BootstrapAlignment = BootstrapFromModel(
                workspace, config, self.start.model, features
            )
        else:
            self.aligner = BootstrapAlignment(workspace, config)

    @lazy
    def front_end(self) -> FrontEnd:
        """The front end, with each stage fitted on what the stages before it give in training."""
        while (step := self.next_fitting()) is not None:
            self._cache.build([step])
        return self._partly_fitted

    def next_fitting(self) -> FitStage | None:
        """Take up the stages whose fitting is in the cache, and return the first that is not."""
        leaves = self._partly_fitted.leaves
        for stage in leaves[self._n_fitted :]:
            if isinstance(stage, Fittable) and not (self.start and self.start.has_fitted(stage)):
                statistics = stage.statistics if isinstance(stage, HasStatistics) else ()
                step = self._fitting(type(stage)() if statistics else stage)
                if not self._cache.has(step):
                    return step
                learned = self._cache.get(step)
                values = {name: getattr(learned, name) for name in statistics}
                leaves[self._n_fitted] = replace(stage, **values) if statistics else learned  # type: ignore[type-var]
                self._partly_fitted = self._partly_fitted.with_leaves(leaves)
            self._n_fitted += 1
        return None

    def _fitting(self, stage: Any) -> FitStage:
        before = self._partly_fitted.before_leaf(self._n_fitted).for_training()
        return FitStage(
            stage=stage,
            before=before,
            speech=self.data.speech["train"],
            condition=self.condition,
            alignments=self.aligner.alignments("train"),
            encoded=self.encoding("train", before, self.condition),
        )

    @property
    def _augment(self) -> tuple[Any, ...]:
        stages = self.config.augment
        return tuple(stages[name] for name in sorted(stages) if stages[name] is not None)

    def encoding(
        self, split: str, front_end: FrontEnd, condition: Condition, augment: tuple[Any, ...] = ()
    ) -> Encode | None:
        speech = self.data.speech[split]
        is_all_used = self.config.train_minutes is None  # a small run encodes only its own part
        corpus = list(self.data.whole.speech.values()) if is_all_used else []
        hardware = self.config.hardware
        return Encode.for_front_end(speech, front_end, condition, augment, hardware, corpus)

    @lazy
    def _sample(self) -> Frames:
        """Some utterance's features. Only running the front end can tell what its columns are."""
        front_end = self.front_end.for_training()
        encoded = self.encoding("train", front_end, self.condition)
        for utterance in self.data.corpus.train:
            stored = encoded and encoded.for_sample(utterance, self._cache)
            audio = self.data.audio(utterance, self.condition if stored else Condition())
            if len(frames := with_encodings(front_end, stored, self._cache)(audio)):
                return frames
        raise AsrError("the training audio is all silent, or shorter than one window.")

    @property
    def streams(self) -> dict[str, tuple[int, ...]]:
        return self._sample.columns

    @lazy
    def _experts(self) -> Experts:
        saved = self.start.model.recognizer.experts if self.start else {}
        return Experts(self.config, self._sample, self.front_end, saved)

    @lazy
    def subsets(self) -> dict[str, list[int]]:
        """Each expert's columns."""
        return {name: plan.columns for name, plan in self._experts.all.items()}

    @property
    def streams_of_experts(self) -> dict[str, tuple[str, ...]]:
        return {name: plan.streams for name, plan in self._experts.all.items()}

    @property
    def n_extra_experts(self) -> int:
        return len(self._experts.all) - len(self._experts.of_streams)

    @property
    def widest(self) -> str:
        return max(self._experts.of_streams, key=lambda name: len(self.subsets[name]))

    def features(self, split: str, augmented: bool = True) -> ExtractFeatures:
        copies = self._augment if split == "train" and augmented else ()
        return self._features(self.front_end, split, copies)

    def _features(self, whole: FrontEnd, split: str, copies: tuple[Any, ...]) -> ExtractFeatures:
        front_end = whole.for_training()
        encoded = self.encoding(split, front_end, self.condition, copies)
        speech = self.data.speech[split]
        return ExtractFeatures(speech, front_end, self.condition, copies, encoded)

    @lazy
    def _previous(self) -> "Training":
        """The training that is one realignment earlier."""
        align = replace(self.config.align, refine=self.config.align.refine - 1)
        train = replace(self.config.train, epochs=align.refine_epochs or self.config.train.epochs)
        return Training(self.workspace, replace(self.config, align=align, train=train))

    def alignments(self, split: str) -> Align:
        of_all = self._alignments_of_all(split)
        if split == "train" and self.config.align.leave_out_suspects and self.aligner.checking:
            return LeaveOutSuspects(of_all.features, of_all, self.aligner.checking)
        return of_all

    def _alignments_of_all(self, split: str) -> Align:
        if not self.config.align.refine:
            return self.aligner.alignments(split)
        previous = self._previous
        return Realign(
            features=previous.features(split, augmented=False),
            dictionary=self.aligner.dictionary(split),
            expert=previous.expert_step(previous.widest),
            hmm=previous.hmm,
        )

    @lazy
    def hmm(self) -> Hmm:
        if self.start and self.start.hmm:
            return self.start.hmm
        settings = self.config.hmm
        outputs = HmmSettings(settings.unit, skip_penalty=None, chain=settings.chain)
        if settings.unit == "triphone":
            outputs = replace(settings, skip_penalty=None, min_frames=outputs.min_frames)
        tying = TieStates(
            phones=self.aligner.topology.phones,
            settings=outputs,
            features=bootstrap_features(self.data.speech["train"]),
            alignments=self.alignments("train"),
        )
        transitions = replace(outputs, skip_penalty=settings.skip_penalty)
        if settings.unit == "phone":
            transitions = replace(outputs, min_frames=settings.min_frames)
        return Hmm(tying, transitions)

    @lazy
    def topology(self) -> Topology:
        return self.hmm.topology(self._cache)

    @lazy
    def labels(self) -> dict[str, LabelFrames]:
        return {
            split: LabelFrames(self.features(split), self.alignments(split), self.hmm.tying)
            for split in ("train", "dev")
        }

    def examples(self, split: str) -> Labelled:
        return self.labels[split].examples(self._cache)

    def notes(self) -> list[str]:
        return [*self._experts.notes, *(self.start.notes() if self.start else ())]

    def skipping_warning(self) -> str | None:
        speech = self.data.speech["train"]
        reasons = self.skipped()
        skipped_s = speech.duration_s([u for u in speech.utterances if u.id in reasons])
        share = skipped_s / max(speech.duration_s(speech.utterances), 1e-9)
        if share <= _TOLERABLE_SKIPPING:
            return None
        causes = Counter(reason.partition(":")[0] for reason in reasons.values())
        skipped = counted(len(reasons), "utterance")
        return (
            f"{share:.0%} of the training audio is skipped, in {skipped}: "
            f"{with_counts(causes)}. `asr check` says more."
        )

    def expert_step(self, name: str) -> ExpertStep:
        return self._expert_steps[name]

    @lazy
    def _expert_steps(self) -> dict[str, ExpertStep]:
        steps: dict[str, ExpertStep] = {}
        layout = Layout(self._sample.stream_width, self._sample.stacked)
        for name, plan in self._experts.all.items():
            if self.config.streams.dropout and name in self._experts.of_streams:
                whole = self._training_step(*self._experts.shared_network(name))
                steps[name] = MaskExpert(name, whole, tuple(plan.columns))
            else:
                steps[name] = self._training_step(name, plan, layout)
        return steps

    def _training_step(self, name: str, plan: ExpertPlan, layout: Layout) -> TrainExpert:
        is_fitted = isinstance(plan.network, Estimator)
        start = self._start(name, plan)
        kept = self.start.model.topology if self.start and self.start.hmm else None
        is_fine_tuning = kept and start and start.has_outputs(kept)
        return TrainExpert(
            name=name,
            train=self.labels["train"],
            dev=self.labels["dev"],
            columns=tuple(plan.columns),
            layout=replace(layout, width=plan.n_bands or layout.width),
            network=plan.network,
            settings=plan.settings.for_fine_tuning
            if is_fine_tuning
            else plan.settings.without_start,
            start=start,
            kl_weight=plan.settings.start_kl if is_fine_tuning else 0.0,
            seed=plan.seed,
            hardware=self.config.cpu_hardware if is_fitted else self.config.hardware,
        )

    def _start(self, name: str, plan: ExpertPlan) -> SavedExpert | None:
        if not (path := plan.settings.start_from):
            return None
        return Start(self.workspace, self.config, path).expert(name, plan.columns, self._unfitted)

    def expert(self, name: str) -> AnyExpert:
        return self._cache.get(self.expert_step(name)).expert

    def suspects(self) -> Suspects:
        """The training utterances whose text seems wrong, and where."""
        return self._cache.get(self.aligner.checking) if self.aligner.checking else {}

    def skipped(self) -> dict[str, str]:
        """The training utterances that could not be aligned, and why."""
        failed = set(self._cache.get(self.labels["train"]).failed)
        reasons = {}
        for utterance in (u for u in self.data.corpus.train if u.id in failed):
            if not utterance.words:
                reasons[utterance.id] = "no text"
            elif not self.config.align.rounds:
                reasons[utterance.id] = "no phone times"
            elif unknown := self.words.unknown([utterance]):
                reasons[utterance.id] = (
                    f"not in the lexicon: {' '.join(self.words.with_causes(unknown))}"
                )
            elif self.config.align.leave_out_suspects and utterance.id in self.suspects():
                reasons[utterance.id] = f"the text seems wrong: {self.suspects()[utterance.id]}"
            else:
                reasons[utterance.id] = "too little audio for the text"
        return reasons


def fit_front_ends(trainings: Sequence[Training]) -> None:
    """Fit the front ends in parallel. Each alone would wait until its stages are first needed."""
    for cache in {training.workspace.cache for training in trainings}:
        while steps := list(filter(None, (training.next_fitting() for training in trainings))):
            cache.build(steps)


def train_all(experts: Sequence[tuple[Training, str]]) -> None:
    """Train the experts that the cache lacks, in parallel, the widest first."""
    steps = [training.expert_step(name) for training, name in experts]
    trainings = list(dict.fromkeys(training for training, _ in experts))
    for cache in {training.workspace.cache for training in trainings}:
        cache.check(steps)
        cache.build(labels for training in trainings for labels in training.labels.values())
        for warning in {training.skipping_warning() for training in trainings} - {None}:
            log.warning(warning)  # before the hours of training that it would spoil
        cache.build(sorted(steps, key=lambda step: -len(step.columns)))
