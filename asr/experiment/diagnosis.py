"""The figures that help to explain a run's error rate."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from statistics import geometric_mean, mean

from asr.experiment.wiring.replicate import Replicate
from asr.experiment.wiring.system import UNRESCORED, System
from asr.frontend import Condition
from asr.language.perplexity import perplexity
from asr.scoring import score
from asr.scoring.refs_and_hyps import RefsAndHyps
from asr.scoring.results import Diagnosis, Listing
from asr.steps.decode.rescoring_weights import errors_of
from asr.text.transcripts import Transcripts
from asr.text.words import characters


def diagnose(replicates: list[Replicate]) -> tuple[Diagnosis, list[Listing]]:
    """Diagnose the primary system on clean speech, pooled over the folds.

    The listings are the first seed's.
    """
    replicate = replicates[0]
    first = replicate.first
    by_seed = [
        each.refs_and_hyps([first.primary], Condition())[first.primary] for each in replicates
    ]
    cers = [round(character_error_rate(each.refs, each.hyps), 2) for each in by_seed]
    is_seen = [
        word in system.language.seen_words
        for system in replicate.systems
        for sentence in _references(system).values()
        for word in sentence
    ]
    diagnosis = Diagnosis(
        lexicon=first.training.words.name,
        language_model=first.language.name,
        unseen_percent=round(100 * is_seen.count(False) / len(is_seen), 2),
        perplexity=round(geometric_mean(map(_perplexity, replicate.systems)), 1),
        cer=cers[0],
        cer_by_seed=cers,
    )
    listings = [_by_speaker(by_seed[0], first.primary)] if by_seed[0].speaker_of else []
    if first.rescorer is not None:
        listings.append(_n_best_lists(replicate))
    if len(replicates) > 1:
        listings = [
            replace(each, title=f"{each.title}, seed {replicate.seed}") for each in listings
        ]
    return diagnosis, listings


def character_error_rate(refs: Transcripts, hyps: Transcripts) -> float:
    spelled = ({key: characters(words) for key, words in side.items()} for side in (refs, hyps))
    return score(next(spelled), next(spelled), keep_case=True).rate


def _references(system: System) -> Transcripts:
    return system.references(system.config.scored_split)


def _perplexity(system: System) -> float:
    language = system.language
    if language.is_flat:
        return len(language.vocabulary)
    sentences = map(language.units, _references(system).values())
    return perplexity(system.cache.get(system.graph.lm), language.vocabulary, sentences)


def _n_best_lists(replicate: Replicate) -> Listing:
    config, primary = replicate.first.config, replicate.first.primary
    rows: list[list[str | int | float]] = []
    for condition in dict.fromkeys(map(Condition.parse, ("clean", *config.conditions))):
        passes = replicate.refs_and_hyps([primary + UNRESCORED, primary], condition).values()
        rates = [score(each.refs, each.hyps, keep_case=True).rate for each in passes]
        lists = [each for fold in replicate.systems for each in _errors_in_lists(fold, condition)]
        n_words = sum(len(ref) for fold in replicate.systems for ref in _references(fold).values())
        oracle = 100 * sum(map(min, lists)) / n_words
        length = mean(map(len, lists))
        rows.append([condition.name, *(round(each, 1) for each in (*rates, oracle, length))])
    return Listing(
        f"The {config.rescore.n_best}-best lists: {primary}",
        ["condition", "first pass WER (%)", "rescored WER (%)", "oracle WER (%)", "mean length"],
        rows,
        name="n_best",
    )


def _errors_in_lists(system: System, condition: Condition) -> Iterator[list[int]]:
    """The errors of each hypothesis of each N-best list.

    Where no path fits, the one hypothesis is empty.
    """
    lists = system.cache.get(system.lists(system.primary, condition, system.config.scored_split))
    for key, ref in _references(system).items():
        hypotheses = [system.as_scored(each.words) for each in lists[key]]
        yield errors_of(hypotheses or [()], ref).tolist()


def _by_speaker(decoded: RefsAndHyps, system: str) -> Listing:
    scored = score(decoded.refs, decoded.hyps, keep_case=True)
    counts: dict[str, list[int]] = defaultdict(lambda: [0, 0])
    for key, errors, length in zip(scored.ids, scored.errors.tolist(), scored.lengths.tolist()):
        speaker = counts[decoded.speaker_of.get(key, "(unknown)")]
        speaker[0] += errors
        speaker[1] += length
    rates = {name: 100 * errors / max(total, 1) for name, (errors, total) in counts.items()}
    worst_first = sorted(counts, key=lambda name: (-rates[name], name))
    return Listing(
        f"Errors by speaker: {system}, clean",
        ["speaker", "WER (%)", "errors", "words"],
        [[name, round(rates[name], 1), *counts[name]] for name in worst_first],
        name="speakers",
    )
