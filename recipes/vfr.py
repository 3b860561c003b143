"""Macías-Guarasa et al. (2003): scenarios and methods for variable frame rate."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from asr.experiment.config import Config
from asr.experiment.recipe import Claim, Curves, Plan, Plot, Relation, Setup, Study, Table, cells
from asr.experiment.studies import frame_rates, noise_levels

TITLE = "Variable frame rate (Macías-Guarasa et al., 2003)"
USUAL_MS = 10
FEWER_MS = 22.5
WHITE = ("noisex_white@20", "noisex_white@15")
VOLVO = ("car@15", "car@3")
NOISES = (*WHITE, *VOLVO)

BASE = Setup("fixed 10 ms", ("features.hop_ms=10",))
MATCHED = {noise: Setup("matched training", (f"train_condition={noise}",)) for noise in NOISES}
# Deltas span the same time as at a 10 ms hop.
_DENSE = (
    "frame_rate=vfr",
    "frame_rate.target_shift_ms=10",
    "features.hop_ms=2.5",
    "dynamics.reach=8",
)
DENSE = Setup("vfr 2.5 to 10 ms", (*_DENSE, "frame_rate.max_gap_ms=20"))
UNCAPPED = Setup("vfr, uncapped", (*_DENSE, "frame_rate.max_gap_ms=null"))
# With the waveform pre-emphasised, rumble no longer dominates the energy that weights each frame.
_EMPHASISED = (
    "waveform=iir_preemphasis",
    "waveform.iir_preemphasis.numerator=[1,-0.97]",
    "waveform.iir_preemphasis.denominator=[1]",
    "features.preemphasis=0",
)
BASE_EMPHASISED = Setup("fixed, emphasised energy", (*BASE.overrides, *_EMPHASISED))
UNCAPPED_EMPHASISED = Setup("vfr, uncapped, emphasised energy", (*UNCAPPED.overrides, *_EMPHASISED))

NOTES = (
    "The paper's figures are 100 less its recognition rates on VESTEL's isolated words.",
    "At every mean frame shift, the network's input spans about the same time and it gets as many "
    "updates. As in the paper, the states are the same, so a phone's least duration is not.",
    "Unlike the paper's, these selectors cap a gap (at 60 ms; at 20 ms from a 2.5 ms hop) unless "
    "marked uncapped, and their energy weights average 1 in each utterance.",
)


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


class _Rates:
    """The systems of scenario 1."""

    def __init__(self, config: Config) -> None:
        self.fixed = {ms: self._fixed(ms, config) for ms in (5, 10, 15, FEWER_MS, 30, 40)}
        self.distance = self._selector("distance", config)
        self.derivative = self._selector("derivative", config)
        self.cumulative = self._selector("cumulative_distance", config)
        self.selectors = [
            self.distance,
            self.derivative,
            self.cumulative,
            self._selector("cumulative_derivative", config),
        ]
        self.figure_3 = [BASE, self.fixed[FEWER_MS], *self.selectors]

    @staticmethod
    def _fixed(ms: float, config: Config) -> Setup:
        if ms == USUAL_MS:
            return BASE
        delta_reach = f"dynamics.reach={max(round(2 * USUAL_MS / ms), 1)}"
        overrides = f"features.hop_ms={ms}", delta_reach, *_matched_to(ms, config)
        return Setup(f"fixed {ms:g} ms", overrides)

    @staticmethod
    def _selector(name: str, config: Config) -> Setup:
        vfr = "frame_rate=vfr", f"frame_rate.selector={name}", "frame_rate.target_shift_ms=22.5"
        return Setup(name.replace("_", " "), (*vfr, *_matched_to(FEWER_MS, config)))


def _tables(rates: _Rates) -> list[Table]:
    in_noise = "Scenario 3: additive noise"
    return [
        Table("figure3", "Scenario 1: fewer frames, from 10 to 22.5 ms", rates.figure_3, ["clean"]),
        Table("figure4", "Fixed frame shifts", list(rates.fixed.values()), ["clean"]),
        Table(
            "modelling",
            "Scenario 2: finer frames, from 2.5 to 10 ms",
            (BASE, DENSE, UNCAPPED),
            ["clean"],
            {BASE.name: [100 - 84.97], UNCAPPED.name: [100 - 84.57]},
        ),
        Table("noise", in_noise, (BASE, DENSE, UNCAPPED), NOISES),
        Table("noise", in_noise, (BASE_EMPHASISED, UNCAPPED_EMPHASISED), VOLVO),
        *(Table("noise", in_noise, [MATCHED[noise]], [noise]) for noise in NOISES),
    ]


def _in_noise(title: str, noises: tuple[str, ...]) -> Curves:
    systems = {
        "matched training": MATCHED,
        "clean training": dict.fromkeys(noises, BASE),
        "VFR, gaps capped": dict.fromkeys(noises, DENSE),
        "VFR, uncapped": dict.fromkeys(noises, UNCAPPED),
    }
    bars = {}
    for label, setups in systems.items():
        bars[label] = [(noise.partition("@")[2], (setups[noise], noise)) for noise in noises]
    return Curves(title, "SNR (dB)", bars=dict(bars))


def _plots(rates: _Rates) -> list[Plot]:
    bars = [(setup.name, (setup, "clean")) for setup in rates.figure_3]
    line = [(ms, (setup, "clean")) for ms, setup in rates.fixed.items()]
    noises = [_in_noise("white", WHITE), _in_noise("car", VOLVO)]
    return [
        Plot("figure3", "Figure 3: fixed and variable rates", [Curves("", "", bars={"": bars})]),
        Plot("figure4", "Figure 4: fixed shifts", [Curves("", "frame shift (ms)", {"": line})]),
        Plot("figures5-6", "Figures 5 and 6: additive noise", noises, columns=2),
    ]


def _claim(
    text: str, setup: Setup, relation: Relation, other: Setup, section: str, *heard: str
) -> Claim:
    return Claim(text, cells(setup, *heard), relation, cells(other, *heard), section=section)


def _claims_in_noise() -> Iterator[Claim]:
    text = "VFR helps in white noise"
    yield replace(_claim(text, UNCAPPED, "lower", BASE, "§4.3", *WHITE), is_main=True)
    yield _claim("With gaps capped, VFR helps in white noise", DENSE, "lower", BASE, "§4.3", *WHITE)
    text = "VFR does not help in car noise at 15 dB"
    yield _claim(text, UNCAPPED, "not_lower", BASE, "§4.3", "car@15")
    yield _claim("VFR helps in car noise at 3 dB", UNCAPPED, "lower", BASE, "§4.3", "car@3")
    text = "With the energy taken after pre-emphasis, VFR helps in car noise at 3 dB"
    yield _claim(text, UNCAPPED_EMPHASISED, "lower", BASE_EMPHASISED, "§4.3", "car@3")
    for kind, (mild, severe) in (("white", WHITE), ("car", VOLVO)):
        yield Claim(
            f"VFR gains more at the lower SNR of {kind} noise",
            cells(UNCAPPED, severe),
            "lower",
            cells(UNCAPPED, mild),
            relative_to=(cells(BASE, severe), cells(BASE, mild)),
            section="§4.3",
        )
        yield Claim(
            f"Matched training beats VFR in {kind} noise",
            [(MATCHED[noise], noise) for noise in (mild, severe)],
            "lower",
            cells(UNCAPPED, mild, severe),
            section="§5",
        )


def _claims_on_clean_speech(rates: _Rates) -> Iterator[Claim]:
    best = rates.cumulative
    for simple in (rates.distance, rates.derivative):
        text = f"The cumulative weighted distance selects better than the {simple.name}"
        yield _claim(text, best, "lower", simple, "§2")
    yield _claim("Dropping over half the frames costs nothing", best, "not_higher", BASE, "§4.1")
    text = "VFR is no better than a fixed rate with as many frames"
    yield _claim(text, best, "not_lower", rates.fixed[FEWER_MS], "§4.1")
    yield _claim("A fixed shift of 5 ms hurts", rates.fixed[5], "higher", BASE, "§4.1")
    for ms in (15, FEWER_MS):
        text = f"A fixed shift of {ms:g} ms costs nothing"
        yield _claim(text, rates.fixed[ms], "not_higher", BASE, "§4.1")
    text = "VFR from 2.5 ms does not help on clean speech"
    claim = _claim(text, UNCAPPED, "not_lower", BASE, "§4.2")
    yield replace(claim, printed=(100 - 84.57, 100 - 84.97))


def _studies(rates: _Rates) -> list[Study]:
    counted: dict[Setup, tuple[str, ...]] = dict.fromkeys(rates.figure_3, ("clean",))
    counted |= dict.fromkeys((DENSE, UNCAPPED), ("clean", *NOISES))
    return [
        Study(frame_rates.kept_frames, rates.selectors),
        Study(partial(frame_rates.frame_counts, counted), list(counted)),
        Study(partial(noise_levels.in_band_snrs, NOISES), [BASE]),
    ]


@dataclass(frozen=True)
class Vfr:
    def plan(self, config: Config) -> Plan:
        rates = _Rates(config)
        claims = [*_claims_in_noise(), *_claims_on_clean_speech(rates)]
        return Plan(TITLE, DENSE, _tables(rates), claims, _plots(rates), _studies(rates), NOTES)
