"""The wiring of one config's recognisers: each expert alone and their combinations."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from statistics import mean
from typing import NamedTuple

from asr.acoustic import Combination
from asr.compat.moved import with_old_names
from asr.errors import AsrError, with_counts
from asr.experiment.config import Config
from asr.experiment.front_end import features_of
from asr.experiment.leaks import all_training_audio, audio_leaks, text_leaks
from asr.experiment.wiring.language import Language
from asr.experiment.wiring.training import Training
from asr.experiment.workspace import Workspace
from asr.frontend import Condition, Pretrained
from asr.lazy import lazy
from asr.notes import Note, log_warnings
from asr.recognizer import CausalLm, Recognizer
from asr.recognizer.rescoring.rescorers import name_of
from asr.scoring.refs_and_hyps import RefsAndHyps
from asr.steps.align.variants import CountVariants
from asr.steps.corpus.audio_survey import audio_notes
from asr.steps.decode.decoding import Decode, Model, OracleReferences
from asr.steps.decode.ensemble import Ensemble
from asr.steps.decode.graph import BuildGraph
from asr.steps.decode.grid import Grid
from asr.steps.decode.rescoring import ListBest, Rescore, ScoreLists, TryRescorer, TuneRescoring
from asr.steps.decode.rescoring_weights import FixedWeights
from asr.steps.decode.tuning import Tune
from asr.steps.texts import ScoringMap, Texts
from asr.text.segments import SILENCE
from asr.text.transcripts import Transcripts

UNADAPTED = "-unadapted"
UNRESCORED = "-unrescored"

_ON_DEV = Note("These figures are on the dev set, which also tuned the decoder.", "not_test")
_ON_HELD_OUT = Note(
    "These figures are on held-out training speakers, not on the test set.", "not_test"
)


class Output(NamedTuple):
    """One recogniser of a system: some experts, and the rule that combines them."""

    experts: list[str]
    combination: Combination


@with_old_names
class System:
    """The steps that tune and test one config's recognisers, for one seed and fold."""

    def __init__(self, workspace: Workspace, config: Config) -> None:
        self.config = config
        self.cache = workspace.cache
        self.training = Training(workspace, config)
        self.data = self.training.data
        self.of_phones = config.decoder.grammar == "phone_loop"
        self.rescorer = config.rescorer(self.data.corpus.keeps_apostrophes)
        self._workspace = workspace
        self._tunings: dict[str, Tune] = {}
        self._references: dict[str, Transcripts] = {}

    @lazy
    def outputs(self) -> dict[str, Output]:
        """Each recogniser's experts and rule. The last is the one that the config selects."""
        config = self.config
        experts = list(self.training.subsets)
        chosen = self._output(config.combine, "combine")
        alone = Combination(prior_scale=config.combine.prior_scale)
        outputs = {name: Output([name], alone) for name in experts}
        if len(experts) > 1:
            rule = chosen.combination
            for kind in ("sum", "product"):
                usual = Combination(kind, rule.weights, rule.learn_weights, rule.prior_scale)
                outputs[f"fc-{kind}"] = Output(experts, usual)
        for key, rule in config.rules.items():
            if rule.prior_scale is None:
                rule = replace(rule, prior_scale=config.combine.prior_scale)
            outputs[_name_of(key, rule)] = self._output(rule, f"rules.{key}")
        if len(experts) > 1 or not config.combine.is_built_in or config.rules:
            name = f"fc-{config.combine.name}"
            outputs.pop(name, None)
            outputs[name] = chosen
        primary, output = outputs.popitem()
        if config.adapt:
            outputs[primary + UNADAPTED] = output
        if self.rescorer is not None:
            outputs[primary + UNRESCORED] = output
        outputs[primary] = output
        return outputs

    def _output(self, rule: Combination, key: str) -> Output:
        experts = rule.experts_needed(self.training.streams_of_experts)
        n_extra = self.training.n_extra_experts
        if n_extra and len(rule.weights) == len(experts) - n_extra:  # they may go unlisted
            rule = replace(rule, weights=rule.weights + (mean(rule.weights),) * n_extra)
        if rule.weights and len(rule.weights) != len(experts):
            raise AsrError(f"{key}.weights needs one number for each of: {', '.join(experts)}")
        return Output(experts, rule)

    def check(self) -> None:
        """Refuse now, before any expert trains, the settings that do not suit the data."""
        log_warnings(self.language.warnings)
        self.cache.build([self.graph.lm])
        if self.rescorer is not None:
            sentence = self.data.corpus.splits["dev"][0].words
            self.cache.build([TryRescorer(self.rescorer, sentence, self.config.hardware)])
        log_warnings(self._leaks)
        self.output(None)
        log_warnings(self.training.notes())
        self.training.expert_step(self.training.widest)

    @property
    def primary(self) -> str:
        return list(self.outputs)[-1]

    def output(self, name: str | None) -> str:
        """A recogniser's name, checked; for None, the primary's."""
        if name is not None and name not in self.outputs:
            raise AsrError(
                f"these streams give no system {name}. They give: {', '.join(self.outputs)}"
            )
        return name or self.primary

    @lazy
    def language(self) -> Language:
        config = self.config
        phones = self.training.aligner.topology.phones if self.of_phones else None
        own_lm = self.data.corpus.language_model
        return self._workspace.once(
            (
                "language",
                config.splitting,
                config.lexicon,
                config.lm,
                config.encoding,
                config.case,
                phones,
                config.train.start_from,
            ),
            lambda: Language(self.training.words, config.lm, config.encoding, phones, own_lm),
        )

    def _spoken(self, split: str) -> Transcripts:
        """Each utterance's words; or its phones, where there are any to go by."""
        if not self.of_phones:
            return {u.id: u.words for u in self.data.corpus.splits[split]}
        aligner = self.training.aligner

        def find() -> Transcripts:
            return {
                key: tuple(phone.label for phone in phones)
                for key, phones in aligner.phones(split).items()
            }

        return self._workspace.once(("phones", aligner.alignments(split)), find)

    def _lm_text(self) -> Texts:
        spoken = self._spoken("train")
        if not self.of_phones:
            return Texts(spoken)
        return Texts(
            {key: tuple(p for p in phones if p != SILENCE) for key, phones in spoken.items()}
        )

    @lazy
    def scoring_map(self) -> ScoringMap:
        if not self.of_phones:
            return ScoringMap(dict.fromkeys(self.training.words.tags, ""))
        corpus = self.data.corpus
        phones = self.training.aligner.topology.phones
        return ScoringMap.of_phones(phones, corpus.phone_map, corpus.scores_silence)

    def as_scored(self, units: Sequence[str]) -> tuple[str, ...]:
        return self.scoring_map(units)

    def references(self, split: str) -> Transcripts:
        if split not in self._references:
            spoken = self._spoken(split)
            self._references[split] = {key: self.as_scored(units) for key, units in spoken.items()}
        return self._references[split]

    @lazy
    def graph(self) -> BuildGraph:
        training = self.training
        variants = None
        if self.config.lexicon.learn_probabilities:
            variants = CountVariants(training.alignments("train"), training.aligner.topology.phones)
        return BuildGraph(
            hmm=training.hmm,
            dictionary=self.language.dictionary,
            variants=variants,
            lm=self.language.lm_step(self._lm_text),
            grammar=self.config.decoder.grammar,
        )

    @lazy
    def _grid(self) -> Grid:
        config = self.config
        is_isolated = config.decoder.grammar == "isolated"
        penalties = (0,) if is_isolated else config.tune.word_penalties
        lm_weights = (1,) if self.language.is_flat else config.tune.lm_weights
        return Grid(
            prior_scale=_axis(config.combine.prior_scale, config.tune.prior_scales),
            word_penalty=_axis(config.decoder.word_penalty, penalties),
            lm_weight=_axis(config.lm.weight, lm_weights),
        )

    def tuning(self, name: str) -> Tune:
        if name not in self._tunings:
            output = self.outputs[name]
            if (rule := output.combination).is_oracle:  # it borrows the values of its plain rule
                output = Output(
                    output.experts, Combination(rule.rule, prior_scale=rule.prior_scale)
                )
            experts = tuple(map(self.training.expert_step, output.experts))
            # An unseen word is seldom wholly right, so word errors would hardly see it improve.
            scoring_map = replace(self.scoring_map, by_characters=self.language.has_subwords)
            spoken = self._spoken("dev")
            self._tunings[name] = Tune(
                ensemble=Ensemble(
                    experts, output.combination, self.graph, self.config.decoder.search
                ),
                grid=self._grid,
                max_utterances=self.config.tune.max_utterances,
                max_frames=self.config.tune.max_frames,
                references=Texts({key: scoring_map(units) for key, units in spoken.items()}),
                scoring_map=scoring_map,
                widens=self.config.tune.widen,
            )
        return self._tunings[name]

    def model(self, name: str) -> Model:
        """The parts of one recogniser.

        A run adapts its primary system. A recipe compares its systems, so it adapts them all.
        """
        is_primary = name.removesuffix(UNRESCORED) == self.primary
        adapts = is_primary or (self.config.recipe and not name.endswith(UNADAPTED))
        model = Model(self.tuning(name), self.training.front_end, adaptation=None)
        if (rule := self.outputs[name].combination).is_oracle:
            return replace(model, oracle=rule)
        return replace(model, adaptation=self.config.adapt) if adapts else model

    def rescoring(self, name: str) -> TuneRescoring | None:
        """The step that tunes a recogniser's second pass, if it has one.

        A run rescores its primary system, and a recipe all that it compares.
        """
        is_compared = self.config.recipe and not name.endswith((UNADAPTED, UNRESCORED))
        if self.rescorer is None or not (name == self.primary or is_compared):
            return None
        settings = self.config.rescore
        fixed = FixedWeights(settings.weight, settings.ngram_weight, settings.word_bonus)
        lists = self.lists(name, self.training.condition, "dev")
        first = self.tuning(name)
        scores = ScoreLists(lists, self.rescorer)
        return TuneRescoring(scores, fixed, first.references, first.scoring_map)

    def recognizer(self, name: str | None = None) -> Recognizer:
        name = name or self.primary
        second_pass = self.rescoring(name)
        return replace(
            self.model(name).recognizer(self.cache),
            rescoring=second_pass.rescoring(self.cache) if second_pass else None,
            keeps_apostrophes=self.data.corpus.keeps_apostrophes,
            training_audio=all_training_audio(self.config, self.data),
        )

    def decoding(self, name: str, condition: Condition, split: str) -> Decode:
        first_pass = self._first_pass(name, condition, split)
        if (tuning := self.rescoring(name)) is None:
            return first_pass
        scores = replace(tuning.scores, lists=self.lists(name, condition, split))
        return Rescore(**first_pass.settings, scores=scores, tuning=tuning)

    def lists(self, name: str, condition: Condition, split: str) -> ListBest:
        return ListBest.of(self._first_pass(name, condition, split), self.config.rescore.n_best)

    def _first_pass(self, name: str, condition: Condition, split: str) -> Decode:
        model = self.model(name)
        encoded = self.training.encoding(split, model.front_end, condition)
        speech = self.data.speech[split]
        known = (
            OracleReferences(Texts(self.references(split)), self.scoring_map)
            if model.oracle
            else None
        )
        return Decode(model, speech, condition, self.scoring_map.keeps_silence, encoded, known)

    def hypotheses(
        self, names: Sequence[str], condition: Condition, split: str
    ) -> dict[str, Transcripts]:
        decoded = self.cache.get([self.decoding(name, condition, split) for name in names])
        scored = self.references(split)
        return {
            name: {key: self.as_scored(units) for key, units in found.items() if key in scored}
            for name, found in zip(names, decoded)
        }

    def refs_and_hyps(self, names: Sequence[str], condition: Condition) -> dict[str, RefsAndHyps]:
        split = self.config.scored_split
        refs = self.references(split)
        speaker_of = {u.id: u.speaker for u in self.data.corpus.splits[split] if u.speaker}
        hypotheses = self.hypotheses(names, condition, split)
        return {name: RefsAndHyps(refs, hyps, speaker_of) for name, hyps in hypotheses.items()}

    @lazy
    def _leaks(self) -> list[str]:
        given = self.config, self.data
        return [*audio_leaks(*given), *text_leaks(*given, self.language, self.cache)]

    def notes(self) -> list[str]:
        training = self.training
        notes = [*self.data.notes, *self.language.notes, *self._leaks, *training.notes()]
        notes += training.condition.notes
        notes += audio_notes(self.data.whole.speech.values(), self.cache)
        if self.config.scored_split == "dev":
            notes.append(_ON_DEV)
        elif self.config.evaluate_on == "dev":
            notes.append(_ON_HELD_OUT)
        for features in features_of(self.config.features):
            if isinstance(features, Pretrained):
                text = f"The features come from {features.model}, which is a pretrained encoder."
                notes.append(Note(text, "method"))
        if oracles := [name for name, each in self.outputs.items() if each.combination.is_oracle]:
            text = f"These are oracles, which know what no recogniser can: {', '.join(oracles)}."
            notes.append(Note(text, "method"))
        which = "Every system" if self.config.recipe else self.primary
        if self.config.adapt:
            notes.append(f"{which} uses unsupervised adaptation to each test speaker.")
        notes += self._notes_on_rescoring(which)
        return notes + self._notes_on_text() + self._notes_on_references(self.config.scored_split)

    def _notes_on_rescoring(self, which: str) -> list[str]:
        if self.rescorer is None:
            return []
        text = (
            f"{which} rescores the {self.config.rescore.n_best} best hypotheses with "
            f"{name_of(self.rescorer)}."
        )
        if isinstance(self.rescorer, CausalLm):
            text += " That is a pretrained language model, which may have read the test text."
        return [Note(text, "method")]

    def _notes_on_text(self) -> list[str]:
        notes = self.training.words.warnings
        if self.config.case == "keep":
            notes.append("Letter case is kept, so a word in the wrong case is an error.")
        elif self.config.case == "turkish":
            notes.append("Words are in Turkish lower case: I is ı, and İ is i.")
        return notes

    def _notes_on_references(self, split: str) -> list[str]:
        silence = (
            "Silence is scored." if self.scoring_map.keeps_silence else "Silence is not scored."
        )
        if self.of_phones and self.training.aligner.has_own_phones(split):
            notes = [f"The reference phones are the corpus's own labels. {silence}"]
            n_labelled = len(self.references(split))
            n_all = len(self.data.corpus.splits[split])
            if n_labelled < n_all:
                notes.append(f"Only the labelled {n_labelled} of {n_all} utterances are scored.")
            return notes
        if self.of_phones:
            return [
                "The reference phones are model-labelled: the bootstrap aligner's choice among the "
                f"pronunciations of the reference words, on the clean audio. {silence}"
            ]
        spoken = (word for words in self.references(split).values() for word in words)
        if outside := Counter(word for word in spoken if not self.language.can_write(word)):
            return [f"Unknown {split} words, which count as errors: {with_counts(outside)}."]
        return []


def _name_of(key: str, rule: Combination) -> str:
    """A rule's system name. An oracle's name says that it is one."""
    name = key.replace("_", "-")
    if not rule.is_oracle:
        return f"fc-{name}"
    return f"oracle-{rule.name}" if key in ("oracle", "oracle_snr") else f"oracle-{name}"


def align_references(systems: Sequence[System]) -> None:
    """Build in parallel the alignments that give model-labelled phones."""
    for cache in {system.cache for system in systems}:
        cache.build(
            system.training.aligner.alignments(split)
            for system in systems
            for split in ("dev", system.config.scored_split)
            if system.of_phones and not system.training.aligner.has_own_phones(split)
        )


def _axis(fixed: float | None, values: Sequence[float]) -> tuple[float, ...]:
    return tuple(sorted(map(float, values if fixed is None else [fixed])))
