"""`asr run`: train, tune on dev, and test one config."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import mean

from asr.errors import AsrError, counted
from asr.experiment.config import Config
from asr.experiment.diagnosis import diagnose
from asr.experiment.facts import dev_decodings, dev_score, system_facts
from asr.experiment.fine_tuning import (
    add_start_model,
    compare_with_start_model,
    with_chosen_weights,
)
from asr.experiment.inspection import training_curves, worst_utterances
from asr.experiment.outcome import SUSPECTS, Outcome
from asr.experiment.units import with_chosen_units
from asr.experiment.wiring.replicate import Replicate, replicates
from asr.experiment.wiring.system import System, align_references
from asr.experiment.wiring.training import fit_front_ends, train_all
from asr.experiment.workspace import Workspace
from asr.frontend import Condition
from asr.language.arpa_writing import arpa_text
from asr.notes import warning
from asr.scoring.results import Metric, corpus_in_words
from asr.steps.corpus.data import Data
from asr.steps.decode.decoding import Decode


def run(workspace: Workspace, config: Config) -> Outcome:
    outcome = Outcome.start("Run", config, workspace.data(config))
    conditions = _conditions(config)
    _try_out(conditions, workspace.data(config))
    config, notes_on_units = with_chosen_units(workspace, config)
    config, notes_on_weights = with_chosen_weights(workspace, config)
    seeded = _replicates(workspace, config)
    systems = [system for replicate in seeded for system in replicate.systems]
    train_all([(system.training, name) for system in systems for name in system.training.subsets])
    align_references(systems)
    _list_suspects(seeded[0], outcome)
    workspace.cache.build(system.tuning(name) for system in systems for name in system.outputs)
    workspace.cache.build(step for system in systems for step in _decodings(system, conditions))
    for replicate in seeded:
        add_start_model(replicate, conditions, outcome)
        for condition in conditions:
            _test(replicate, condition, outcome)
        for system in replicate.systems:
            for name in system.outputs:
                outcome.record(name, replicate.seed, system, name)
        outcome.results.systems += system_facts(replicate, conditions)

    first = systems[0]
    experts = first.outputs[first.primary].experts
    outcome.results.primary = first.primary
    outcome.results.trained = [first.training.expert_step(name).key for name in experts]
    outcome.results.dev_error = round(mean(dev_score(s, s.primary).rate for s in systems), 2)
    if not first.of_phones:
        outcome.results.diagnosis, outcome.results.listings = diagnose(seeded)
    if first.language.is_estimated:
        lm = workspace.cache.get(first.graph.lm)
        outcome.language_model = arpa_text(lm, first.language.vocabulary)
    outcome.note([*seeded[0].notes(), *notes_on_units, *notes_on_weights])
    compare_with_start_model(seeded, outcome)
    outcome.warn_of_edges()
    for condition in conditions:
        outcome.note(condition.notes)
    outcome.plot_data = worst_utterances(first, first.primary)
    outcome.plot_data.figures.append(training_curves(first, list(first.training.subsets)))
    speech = first.data.speech["train"]
    outcome.recognizer = replace(
        first.recognizer(),
        bandwidth_hz=first.data.bandwidth_hz(first.training.condition),
        notes=(trained_on(speech.duration_s(speech.utterances), outcome.results.corpus),),
        letter_to_sound=first.training.words.letter_to_sound,
        g2p_words=frozenset({*first.language.g2p_lexicon, *first.training.words.earlier_g2p_words}),
        case=config.case,
    )
    return outcome


def trained_on(duration_s: float, corpus_name: str) -> str:
    seconds = round(duration_s)
    amount = counted(seconds, "second") if seconds < 90 else counted(round(seconds / 60), "minute")
    corpus = corpus_in_words(corpus_name)
    return f"Trained on {amount} of speech{corpus and f' from the {corpus}'}."


def _list_suspects(replicate: Replicate, outcome: Outcome) -> None:
    trainings = [system.training for system in replicate.systems]
    replicate.first.cache.build(filter(None, (each.aligner.checking for each in trainings)))
    suspects = {key: faults for each in trainings for key, faults in each.suspects().items()}
    if not suspects:
        return
    outcome.transcripts[SUSPECTS] = {key: (faults,) for key, faults in suspects.items()}
    found = f"{counted(len(suspects), 'training utterance')} seems wrong: see {SUSPECTS}."
    if replicate.first.config.align.leave_out_suspects:
        outcome.note([f"The text of {found} Such text is left out."])
    else:
        outcome.note([warning(f"the text of {found} align.leave_out_suspects=true omits it.")])


def _decodings(system: System, conditions: list[Condition]) -> Iterator[Decode]:
    """All of a system's decoding steps at once, so that they can be built in parallel."""
    for condition in conditions:
        for name in system.outputs:
            yield system.decoding(name, condition, system.config.scored_split)
    yield from dev_decodings(system)


def _test(replicate: Replicate, condition: Condition, outcome: Outcome) -> None:
    metric: Metric = "per" if replicate.first.of_phones else "wer"
    for name, decoded in replicate.refs_and_hyps(list(replicate.first.outputs), condition).items():
        row, _ = outcome.add(name, condition.name, replicate.seed, metric, decoded)
        outcome.results.rows.append(row)
        outcome.note([decoded.blocks.note(len(outcome.results.seeds))])


def _replicates(workspace: Workspace, config: Config) -> list[Replicate]:
    seeded = replicates(workspace, config)
    seeded[0].first.check()
    fit_front_ends([system.training for replicate in seeded for system in replicate.systems])
    return seeded


def _try_out(conditions: list[Condition], data: Data) -> None:
    """Refuse now a condition that does not suit the audio, such as a band above its limit."""
    for condition in conditions:
        data.audio(data.corpus.test[0], condition)


def _conditions(config: Config) -> list[Condition]:
    conditions = list(dict.fromkeys(map(Condition.parse, ("clean", *config.conditions))))
    if len({condition.name for condition in conditions}) < len(conditions):
        raise AsrError("two conditions use different files of the same name. Rename one.")
    return conditions
