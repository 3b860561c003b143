"""Macías-Guarasa et al. (2003): scenarios and methods for variable frame rate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

from asr.experiment.config import Config
from asr.reproduction.factors import (
    GMM,
    NARROW_BAND,
    NORMALISATION,
    SIMULATED_TELEPHONE,
    Arm,
    Factor,
)
from asr.reproduction.paper import Paper
from asr.reproduction.recipe import Claim, Curves, Plan, Plot, Relation, Setup, Study, Table, cells
from asr.reproduction.studies import frame_rates, noise_levels

TITLE = "Variable frame rate (Macías-Guarasa et al., 2003)"
NOTES = (
    "The paper's figures are for VESTEL's isolated words. An error rate is 100 less its own.",
    "At every mean frame shift, the network's input spans about the same time and it gets as many "
    "updates. As in the paper, the states are the same, so a phone's least duration is not.",
)
ISOLATED = "decoder.grammar=isolated"
FACTORS = (
    Factor(
        "model",
        "Context-dependent HMMs of 45 allophones.",
        guessed="The kind of density, and the numbers of states and Gaussians.",
        overrides=GMM,
    ),
    NARROW_BAND,
    NORMALISATION,
    Factor(
        "features",
        "10 MFCC and log energy, with their deltas. Any frame may be dropped.",
        guessed="The form of the energy weight, and whether deltas are taken before selection.",
    ),
    Factor(
        "task",
        "1,946 isolated words, in NOISEX's white and car noise at P.56 levels.",
        guessed="How much silence lies around a word.",
        overrides=(ISOLATED,),
    ),
)
FIXED_RATE_ERRORS = round(100 - 84.97, 2)
VFR_ERRORS = round(100 - 84.57, 2)

USUAL_MS = 10
FEWER_MS = 22.5
FIXED_MS = (5, USUAL_MS, 15, FEWER_MS, 30, 40)
SELECTORS = {
    "distance": "classical method",
    "derivative": "derivative method",
    "cumulative_distance": "cumulative distance",
    "cumulative_derivative": "cumulative derivative",
}
WHITE = ("noisex_white@20", "noisex_white@15")
VOLVO = ("car@15", "car@3")
NOISES = (*WHITE, *VOLVO)
MATCHED = "FFR, trained in the noise"
UNCAPPED = "frame_rate.max_gap_ms=null"
# Deltas span the same time as at a 10 ms hop.
DENSE = ("frame_rate.target_shift_ms=10", "features.hop_ms=2.5", "dynamics.reach=8", UNCAPPED)


def _matched_to(shift_ms: float, config: Config) -> tuple[str, ...]:
    """The settings that count frames, scaled to count as much time as they do at 10 ms."""
    rate = USUAL_MS / shift_ms
    step = max(round(config.mlp.context_step * rate), 1)
    reach = max(round(config.mlp.offsets.max() * rate / step), 1)
    penalties = ",".join(f"{penalty * rate:.3g}" for penalty in config.tune.word_penalties)
    beam = config.decoder.beam
    return (
        f"decoder.beam={beam * rate:.3g}" if beam else "decoder.beam=null",
        f"mlp.context={2 * reach + 1}",
        f"mlp.context_step={step}",
        f"train.batch_size={max(round(config.train.batch_size * rate), 1)}",
        f"tune.word_penalties=[{penalties}]",
    )


def _window_before_selection(config: Config) -> tuple[str, ...]:
    """The selector gathers the frames that the MLP would read at a fixed rate."""
    return (
        f"frame_rate.context={config.mlp.context}",
        f"frame_rate.context_step_ms={config.mlp.context_step * USUAL_MS}",
        "mlp.context=1",
    )


class _Systems:
    """The paper's systems in one set-up."""

    def __init__(self, arm: Arm, config: Config, window_before_selection: bool) -> None:
        self.arm = arm
        self._config = config
        is_mlp = config.network is None and GMM[0] not in arm.overrides
        self._window = (
            _window_before_selection(config) if is_mlp and window_before_selection else ()
        )
        self.fixed = {ms: self._fixed(ms) for ms in FIXED_MS}
        self.base = self.fixed[USUAL_MS]
        self.selectors = list(map(self._selector, SELECTORS))
        dense = "frame_rate=vfr", *DENSE, *self._window
        self.dense = self._setup("vfr, uncapped", "VFR, from 2.5 to 10 ms", *dense)
        self.matched = {
            noise: self._setup("matched training", MATCHED, f"train_condition={condition}")
            for noise, condition in zip(NOISES, arm.conditions(*NOISES))
        }

    def _setup(self, name: str, label: str, *overrides: str) -> Setup:
        """A run that asks for phones keeps them."""
        if self._config.decoder.grammar == "phone_loop":
            return self.arm.setup(name, *overrides, "decoder.grammar=phone_loop", label=label)
        task = "words" if ISOLATED in self.arm.overrides else "recognition"
        return self.arm.setup(name, *overrides, task=task, label=label)

    def _fixed(self, ms: float) -> Setup:
        overrides = [f"features.hop_ms={ms}"]
        if ms != USUAL_MS:
            overrides.append(f"dynamics.reach={max(round(2 * USUAL_MS / ms), 1)}")
            overrides += _matched_to(ms, self._config)
        return self._setup(f"fixed {ms:g} ms", f"FFR, {ms:g} ms", *overrides)

    def _selector(self, name: str) -> Setup:
        vfr = ["frame_rate=vfr", f"frame_rate.selector={name}", "frame_rate.target_shift_ms=22.5"]
        if self.arm.is_published:
            vfr.append(UNCAPPED)
        scaled = _matched_to(FEWER_MS, self._config)
        label = f"VFR, {SELECTORS[name]}"
        return self._setup(name.replace("_", " "), label, *vfr, *scaled, *self._window)

    @property
    def fewer_frames(self) -> list[Setup]:
        return [self.base, self.fixed[FEWER_MS], *self.selectors]

    def in_noise(self, setups: Sequence[Setup], *noises: str) -> Table:
        title = "Figures 5 and 6: additive noise"
        return Table("noise", title, setups, self.arm.conditions(*noises), as_accuracy=True)

    def on_clean_speech(self, name: str, title: str, setups: Sequence[Setup]) -> Table:
        printed = {self.base.name: [FIXED_RATE_ERRORS], self.dense.name: [VFR_ERRORS]}
        return Table(
            name, title, setups, self.arm.conditions("clean"), dict(printed), as_accuracy=True
        )

    def modelling(self) -> Table:
        title = "Section 4.2: from 2.5 to 10 ms"
        return self.on_clean_speech("modelling", title, (self.base, self.dense))

    def claim(
        self, text: str, setup: Setup, relation: Relation, other: Setup, section: str, *noises: str
    ) -> Claim:
        conditions = self.arm.conditions(*noises or ["clean"])
        return Claim(
            text, cells(setup, *conditions), relation, cells(other, *conditions), section=section
        )

    def main_claim(self) -> Claim:
        text = "VFR helps in white noise"
        return replace(
            self.claim(text, self.dense, "lower", self.base, "§4.3", *WHITE), is_main=True
        )


def _tables(systems: _Systems) -> Iterator[Table]:
    fixed = list(systems.fixed.values())
    yield systems.on_clean_speech("figure3", "Figure 3: from 10 to 22.5 ms", systems.fewer_frames)
    yield systems.on_clean_speech("figure4", "Figure 4: fixed frame shifts", fixed)
    yield systems.modelling()
    yield systems.in_noise((systems.base, systems.dense), *NOISES)
    if systems.arm.is_published:
        yield from (systems.in_noise([setup], noise) for noise, setup in systems.matched.items())


def _noise_panel(systems: _Systems, title: str, noises: Sequence[str]) -> Curves:
    trained = {
        "FFR": dict.fromkeys(noises, systems.base),
        "VFR": dict.fromkeys(noises, systems.dense),
    }
    if systems.arm.is_published:
        trained = {MATCHED: systems.matched, **trained}
    bars = {}
    for label, setups in trained.items():
        conditions = zip(noises, systems.arm.conditions(*noises))
        bars[label] = [
            (noise.partition("@")[2], (setups[noise], each)) for noise, each in conditions
        ]
    return Curves(title, "SNR (dB)", bars=dict(bars), as_accuracy=True)


def _plots(systems: _Systems) -> Iterator[Plot]:
    (clean,) = systems.arm.conditions("clean")
    bars = [(setup.label, (setup, clean)) for setup in systems.fewer_frames]
    panel = Curves("", "", bars={"": bars}, as_accuracy=True)
    title = "Figure 3: fixed rates, and VFR at a mean shift of 22.5 ms"
    yield Plot("figure3", title, [panel], caption="On clean speech. FFR is a fixed frame rate.")
    line = [(ms, (setup, clean)) for ms, setup in systems.fixed.items()]
    panel = Curves("", "frame shift (ms)", {"FFR": line}, as_accuracy=True)
    caption = "On clean speech, with the same states at every shift."
    yield Plot("figure4", "Figure 4: fixed frame shifts", [panel], caption=caption)
    caption = "FFR is a fixed shift of 10 ms, and VFR keeps as many frames of a 2.5 ms shift."
    if systems.arm.is_published:
        for number, kind, noises in ((5, "white", WHITE), (6, "car", VOLVO)):
            panels = [_noise_panel(systems, "", noises)]
            yield Plot(f"figure{number}", f"Figure {number}: {kind} noise", panels, 1, caption)
    else:
        panels = [_noise_panel(systems, *each) for each in (("white", WHITE), ("car", VOLVO))]
        yield Plot("figures5-6", "Figures 5 and 6: additive noise", panels, 2, caption)


def _claims_in_noise(systems: _Systems) -> Iterator[Claim]:
    dense, base = systems.dense, systems.base
    yield systems.main_claim()
    text = "VFR does not help in car noise at 15 dB"
    yield systems.claim(text, dense, "not_lower", base, "§4.3", "car@15")
    yield systems.claim("VFR helps in car noise at 3 dB", dense, "lower", base, "§4.3", "car@3")
    for kind, noises in (("white", WHITE), ("car", VOLVO)):
        mild, severe = conditions = systems.arm.conditions(*noises)
        yield Claim(
            f"VFR gains more at the lower SNR of {kind} noise",
            cells(dense, severe),
            "lower",
            cells(dense, mild),
            relative_to=(cells(base, severe), cells(base, mild)),
            section="§4.3",
        )
        if systems.arm.is_published:
            matched = [(systems.matched[noise], each) for noise, each in zip(noises, conditions)]
            text = f"Matched training beats VFR in {kind} noise"
            yield Claim(text, matched, "lower", cells(dense, *conditions), section="§5")


def _claims_on_clean_speech(systems: _Systems) -> Iterator[Claim]:
    base, fixed = systems.base, systems.fixed
    *simple, cumulative_distance, cumulative_derivative = systems.selectors
    for other in simple:
        text = (
            f"The cumulative distance selects better than the {other.label.removeprefix('VFR, ')}"
        )
        yield systems.claim(text, cumulative_distance, "lower", other, "§2")
    for selector in (cumulative_distance, cumulative_derivative):
        text = f"Dropping over half the frames by the {selector.name} costs nothing"
        yield systems.claim(text, selector, "not_higher", base, "§4.1")
        text = f"The {selector.name} is no better than a fixed rate with as many frames"
        yield systems.claim(text, selector, "not_lower", fixed[FEWER_MS], "§4.1")
    yield systems.claim("A fixed shift of 5 ms hurts", fixed[5], "higher", base, "§4.1")
    for ms in (15, FEWER_MS):
        text = f"A fixed shift of {ms:g} ms costs nothing"
        yield systems.claim(text, fixed[ms], "not_higher", base, "§4.1")
    text = "VFR from 2.5 ms does not help on clean speech"
    claim = systems.claim(text, systems.dense, "not_lower", base, "§4.2")
    yield replace(claim, printed=(VFR_ERRORS, FIXED_RATE_ERRORS))


def _studies(systems: _Systems) -> Iterator[Study]:
    arm = systems.arm
    shown = {"figures1-2": ("Figures 1 and 2", systems.selectors)}
    if arm.is_published:
        shown = {
            "figure1": ("Figure 1", systems.selectors[:2]),
            "figure2": ("Figure 2", systems.selectors[2:]),
        }
    for name, (number, selectors) in shown.items():
        title = f"{number}: the frames kept"
        yield Study(partial(frame_rates.kept_frames, name=name, title=title), selectors)
    counted = dict.fromkeys(systems.selectors, arm.conditions("clean"))
    counted[systems.dense] = arm.conditions("clean", *NOISES)
    yield Study(partial(frame_rates.frame_counts, counted), list(counted))
    yield Study(partial(noise_levels.in_band_snrs, arm.conditions(*NOISES)), [systems.base])


@dataclass(frozen=True)
class Vfr(Paper):
    """The recipe for the variable frame rate paper.

    With `window_before_selection`, an MLP reads frames at fixed times, and not kept ones.
    """

    window_before_selection: bool = True

    factors: ClassVar[tuple[Factor, ...]] = FACTORS
    alternatives: ClassVar[tuple[Factor, ...]] = (SIMULATED_TELEPHONE,)
    # Its results in noise are only plotted.
    printed_baseline: ClassVar[dict[str, float]] = {"clean": FIXED_RATE_ERRORS}

    def main(self, arm: Arm, config: Config) -> Plan:
        systems = _Systems(arm, config, self.window_before_selection)
        tables = [systems.in_noise((systems.base, systems.dense), *WHITE), systems.modelling()]
        return Plan(TITLE, systems.dense, tables, [systems.main_claim()], notes=NOTES[:1])

    def whole(self, arm: Arm, config: Config) -> Plan:
        systems = _Systems(arm, config, self.window_before_selection)
        claims = [*_claims_in_noise(systems), *_claims_on_clean_speech(systems)]
        shown = list(_plots(systems)), list(_studies(systems))
        return Plan(TITLE, systems.dense, list(_tables(systems)), claims, *shown, NOTES)
