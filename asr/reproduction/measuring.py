"""Carrying out a recipe's study on every seed and fold."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from asr.reproduction.recipe import Cell, Findings, Setup, Study
from asr.reproduction.trial import Trial
from asr.scoring.blocks import Blocks
from asr.scoring.contrasts import mean_rate
from asr.scoring.results import Listing


class Measured(NamedTuple):
    """A study's measure over all seeds and folds."""

    amounts: np.ndarray  # [seeds, utterances]
    blocks: Blocks


def measure(
    study: Study, trials: Mapping[Setup, Sequence[Trial]]
) -> tuple[Findings, dict[Cell, Measured]]:
    """Run a study, and return the first run's findings and the measures of all."""
    if not study.setups:
        return study.measure({}), {}
    n_seeds = min(len(trials[setup]) for setup in study.setups)
    first = min((trials[setup][0] for setup in study.setups), key=lambda trial: len(trial.folds))
    folds = range(len(first.folds))

    def findings(seed: int, fold: int) -> Findings:
        return study.measure({s: trials[s][seed].folds[fold].system for s in study.setups})

    shown = findings(0, 0)
    if not shown.measures:
        return shown, {}
    runs = [
        [findings(seed, fold) if seed or fold else shown for fold in folds]
        for seed in range(n_seeds)
    ]
    measured = {}
    for cell in shown.measures:
        amounts = [np.concatenate([fold.measures[cell] for fold in run]) for run in runs]
        counts = [len(fold.measures[cell]) for fold in runs[0]]
        measured[cell] = Measured(np.array(amounts), _blocks(first, counts))
    return shown, measured


def means(study: Study, measured: Mapping[Cell, Measured]) -> Listing:
    """Each measure's mean over utterances and seeds, with its 95% interval."""
    rows: list[list[str | int | float]] = []
    for (setup, name), (amounts, blocks) in measured.items():
        mean = mean_rate(amounts, np.ones(amounts.shape[1]), blocks)
        low, high = mean.interval
        rows.append(
            [
                setup.label or setup.name,
                name,
                float(f"{mean.value:.3g}"),
                f"[{low:.3g}, {high:.3g}]",
            ]
        )
    return Listing(study.title, ["system", "measure", "mean", "95% interval"], rows, study.name)


def _blocks(trial: Trial, counts: Sequence[int]) -> Blocks:
    """The resampling blocks of a study's measure.

    `counts` has each fold's amounts. Unless they are one an utterance, no speaker is known.
    """
    systems = [fold.system for fold in trial.folds]
    tested = [system.data.corpus.splits[system.config.scored_split] for system in systems]
    if list(map(len, tested)) != list(counts):
        items = np.arange(sum(counts))
        return Blocks(items, np.repeat(np.arange(len(counts)), counts), names=list(map(str, items)))
    utterances = [utterance for fold in tested for utterance in fold]
    speaker_of = {u.id: u.speaker for u in utterances if u.speaker is not None}
    fold_of = {u.id: number for number, fold in enumerate(tested) for u in fold}
    return Blocks.of([u.id for u in utterances], speaker_of, fold_of)
