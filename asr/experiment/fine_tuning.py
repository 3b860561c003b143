"""Fine-tuning: keeping the start model's search weights, and comparing the run with that model."""

from dataclasses import replace

from asr.experiment.config import Config
from asr.experiment.facts import dev_score
from asr.experiment.outcome import Outcome
from asr.experiment.wiring.replicate import Replicate, first_system
from asr.experiment.wiring.system import System
from asr.experiment.wiring.training import train_all
from asr.experiment.workspace import Workspace
from asr.frontend import Condition
from asr.notes import Note, log_warnings, warning
from asr.recognizer import Recognizer
from asr.scoring import score
from asr.scoring.refs_and_hyps import RefsAndHyps
from asr.scoring.results import Metric
from asr.scoring.significance import SIGNIFICANCE, paired_p
from asr.steps.train.baseline import DecodeWithSaved
from asr.text.words import is_tag, normalize_word

START_MODEL = "start-model"


def with_chosen_weights(workspace: Workspace, config: Config) -> tuple[Config, list[str]]:
    """Keep the start model's weights for the search, unless tuning is surely better on dev.

    A small dev set tunes badly, and worse if the model was trained on it. The first seed and fold
    choose for all.
    """
    if not config.train.start_from:
        return config, []
    tuned = first_system(workspace, config)
    start = tuned.training.start
    if not (start and start.hmm and tuned.language.is_like_the_start_models):
        return config, []
    keeping = _with_weights_of(start.model.recognizer, config)
    if keeping == config or not _is_comparable(tuned):
        return config, []
    tuned.check()
    train_all([(tuned.training, name) for name in tuned.training.subsets])
    kept = first_system(workspace, keeping)
    gains = dev_score(kept, kept.primary).errors - dev_score(tuned, tuned.primary).errors
    if gains.sum() > 0 and paired_p(gains) < SIGNIFICANCE:
        return config, []
    text = "The search keeps the start model's weights, as tuning was not surely better on dev."
    return keeping, [Note(text, "method")]


def _with_weights_of(model: Recognizer, config: Config) -> Config:
    """The config with the model's search weights, for each that it leaves to tuning."""
    combine, decoder, lm = config.combine, config.decoder, config.lm
    if combine.prior_scale is None:
        combine = replace(combine, prior_scale=model.combination.prior_scale)
    if decoder.word_penalty is None:
        decoder = replace(decoder, word_penalty=model.word_penalty)
    if lm.weight is None and model.decoder.lm.log_prob.any():
        lm = replace(lm, weight=model.lm_weight)
    return replace(config, combine=combine, decoder=decoder, lm=lm)


def _is_comparable(system: System) -> bool:
    """Whether there is a start model, and it too recognises words, or phones."""
    if not (start := system.training.start):
        return False
    return system.of_phones == (start.model.recognizer.decoder.settings.grammar == "phone_loop")


def add_start_model(replicate: Replicate, conditions: list[Condition], outcome: Outcome) -> None:
    """Score the start model beside the run's systems.

    Its rows have no `SystemFacts`, so no sweep takes it for a system that the run trained.
    """
    first = replicate.first
    if not _is_comparable(first):
        return
    metric: Metric = "per" if first.of_phones else "wer"
    for condition in conditions:
        split = first.config.scored_split
        decoded = RefsAndHyps.pooled(
            [_decode_with_start_model(fold, condition, split) for fold in replicate.systems]
        )
        row, _ = outcome.add(START_MODEL, condition.name, replicate.seed, metric, decoded)
        outcome.results.rows.append(row)


def compare_with_start_model(replicates: list[Replicate], outcome: Outcome) -> None:
    """Note both models' error rates on dev and on clean scored speech, over all seeds and folds."""
    systems = [system for replicate in replicates for system in replicate.systems]
    first = systems[0]
    if not _is_comparable(first):
        return
    conditions = {"dev": first.training.condition, first.config.scored_split: Condition()}
    rates = {split: _rates(systems, each, split) for split, each in conditions.items()}
    figures = ", and ".join(
        f"{before:.1f}% on {split}, where {first.primary} has {after:.1f}%"
        for split, (before, after) in rates.items()
    )
    note = Note(f"The start model has an error rate of {figures}.", "method")
    if better_on := [split for split, (before, after) in rates.items() if before < after]:
        note = warning(
            f"the start model was the better one on {' and '.join(better_on)}. It has {figures}.",
            "method",
        )
    log_warnings([note])
    outcome.note([note])


def _rates(systems: list[System], condition: Condition, split: str) -> tuple[float, float]:
    """The start model's error rate, and the primary system's."""
    before = after = total = 0
    for system in systems:
        decoded = _decode_with_start_model(system, condition, split)
        (hyps,) = system.hypotheses([system.primary], condition, split).values()
        scored = score(decoded.refs, hyps, keep_case=True)
        before += score(decoded.refs, decoded.hyps, keep_case=True).errors.sum()
        after += scored.errors.sum()
        total += scored.lengths.sum()
    return 100 * before / total, 100 * after / total


def _decode_with_start_model(system: System, condition: Condition, split: str) -> RefsAndHyps:
    training = system.training
    assert training.start
    decoding = DecodeWithSaved(
        model=training.start.model,
        speech=system.data.speech[split],
        condition=condition,
        with_pauses=system.scoring_map.keeps_silence,
        encoded=training.encoding(split, training.front_end, condition),
    )
    refs = system.references(split)
    hyps = {}
    for key, units in system.cache.get(decoding).items():
        if not system.of_phones:
            units = [normalize_word(word, system.config.case) for word in units if not is_tag(word)]
        if key in refs:
            hyps[key] = system.as_scored(units)
    speaker_of = {u.id: u.speaker for u in system.data.corpus.splits[split] if u.speaker}
    return RefsAndHyps(refs, hyps, speaker_of)
