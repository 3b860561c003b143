"""Choosing among the guesses: the headline set-up is the one whose baseline is nearest the paper's.

Only the baseline is trained for this, and only dev speech is scored. The method has no part in it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import mean
from typing import NamedTuple

from asr.experiment.config import Config
from asr.reproduction.factors import Arm
from asr.reproduction.paper import Paper
from asr.reproduction.trial import FoldTrial, Trial, Trials, build_all
from asr.scoring.results import Listing

WORKING_PERCENT = 50  # a baseline with more errors says little of a paper's claim
# Where a paper prints no baseline: as hard a task as stays safely under that limit.
UNPRINTED_PERCENT = 40
_LEAST_PERCENT = 0.1  # so that a dev set with no errors has a ratio


class DevBaseline(NamedTuple):
    """A reading's dev errors where the claim is tested, and where the paper prints them."""

    arm: Arm
    in_claim: float
    in_printed: dict[str, float]

    def ratio(self, printed: dict[str, float]) -> float:
        """How many times too high or too low its errors are, as a geometric mean."""
        pairs = [(self.in_printed[condition], printed[condition]) for condition in printed]
        pairs = pairs or [(self.in_claim, UNPRINTED_PERCENT)]
        return math.exp(mean(abs(math.log(max(ours, _LEAST_PERCENT) / aim)) for ours, aim in pairs))


def nearest(baselines: Sequence[DevBaseline], printed: dict[str, float]) -> DevBaseline:
    """The working baseline that is nearest the paper's, or else the one with the fewest errors.

    A tie goes to the first.
    """
    if working := [each for each in baselines if each.in_claim < WORKING_PERCENT]:
        return min(working, key=lambda each: each.ratio(printed))
    return min(baselines, key=lambda each: each.in_claim)


def with_headline(paper: Paper, config: Config, trials: Trials) -> tuple[Paper, list[Listing]]:
    """The paper with all its guesses named, and the table from which they were chosen."""
    claims = {arm: paper.main_claim(arm, config) for arm in paper.candidates()}
    tested = {arm: claim.others for arm, claim in claims.items() if claim and claim.others}
    if len(tested) < 2:
        return paper, []
    printed = paper.printed_baseline
    first_seeds: dict[Arm, Trial] = {}
    for arm, cells in tested.items():
        conditions = dict.fromkeys(
            [*(condition for _, condition in cells), *arm.conditions(*printed)]
        )
        first_seeds[arm] = trials.of(cells[0][0], list(conditions))[0]
    build_all(
        [fold for each in first_seeds.values() for fold in each.folds], FoldTrial.steps_for_dev
    )

    baselines = []
    for arm, trial in first_seeds.items():
        in_claim = mean(trial.dev_error(condition) for _, condition in tested[arm])
        in_printed = dict(zip(printed, map(trial.dev_error, arm.conditions(*printed))))
        baselines.append(DevBaseline(arm, in_claim, in_printed))
    chosen = nearest(baselines, printed)
    headline = tuple(guess.name for guess in chosen.arm.guesses)
    return replace(paper, headline=headline), [_listing(baselines, chosen, printed)]


def _listing(
    baselines: Sequence[DevBaseline], chosen: DevBaseline, printed: dict[str, float]
) -> Listing:
    aims = [f"{condition} (paper: {errors:g})" for condition, errors in printed.items()]
    ratio = "ratio to the paper's" if printed else f"ratio to {UNPRINTED_PERCENT}"
    rows: list[list[str | int | float]] = []
    for each in baselines:
        name = f"{each.arm.name} (headline)" if each is chosen else each.arm.name
        errors = [round(value, 1) for value in (each.in_claim, *each.in_printed.values())]
        rows.append([name, *errors, round(each.ratio(printed), 2)])
    title = "The baseline's errors on dev speech under each guess, in percent"
    return Listing(title, ["set-up", "where the claim is tested", *aims, ratio], rows, "guesses")
