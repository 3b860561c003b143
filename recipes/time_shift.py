"""Basu, Ittycheriah and Maes (1998): time shift invariant speech recognition."""

from dataclasses import dataclass, replace

from asr.experiment.config import Config
from asr.experiment.recipe import Claim, Plan, Relation, Setup, Study, Table, cells
from asr.experiment.studies import shifts

TITLE = "Time shift (Basu, Ittycheriah and Maes, 1998)"
SHIFTS = tuple(f"shift:{ms}" for ms in range(5))
TWO = "features.fft_shifts_ms=[0,2.5]"
THREE = "features.fft_shifts_ms=[0,1.8,3.6]"
AT_TEST = "features.average_in_training=false"

BASE = Setup("base")
AVERAGED = (Setup("2xFFT", (TWO,)), Setup("3xFFT", (THREE,)))
AVERAGED_AT_TEST = (
    Setup("2xFFT at test", (TWO, AT_TEST)),
    Setup("3xFFT at test", (THREE, AT_TEST)),
)
WAVELET = Setup("wavelet", ("features=wavelet_cepstra",))
SHIFTED = Setup("base+shifted", ("augment=time_shift",))

PLAIN = ("features.preemphasis=0", "features.spectrum=magnitude")
HAMMING = Setup("Hamming and log", PLAIN)
HANN = Setup("Hann and log", (*PLAIN, "features.window=hann"))
REGULARISED = Setup("Hann and regularised log", (*HANN.overrides, "features.log=regularised"))

METHOD_1 = Table(
    "method1",
    "Methods 1 and 3: FFT averaging and wavelet cepstra",
    (BASE, *AVERAGED, *AVERAGED_AT_TEST, WAVELET),
    SHIFTS,
    {
        "base": (3.70, 3.47, 3.42, 3.47, 3.80),
        "2xFFT": (3.56, 3.40, 3.74, 3.49, 3.51),
        "3xFFT": (3.65, 3.42, 3.35, 3.53, 3.53),
    },
    spread=True,
    printed_spread={"base": (3.57, 0.028), "2xFFT": (3.54, 0.013), "3xFFT": (3.49, 0.013)},
)
WINDOWS = Table(
    "windows",
    "Windows and logarithms, without pre-emphasis",
    (HAMMING, HANN, REGULARISED),
    ["clean"],
)
STUDIES = (
    Study(shifts.log_mel_changes, [BASE], measures=list(shifts.LOWEST_BAND.values())),
    Study(
        shifts.score_changes,
        [BASE, HAMMING, HANN, REGULARISED],
        needs_experts=True,
        measures=[shifts.SCORE_CHANGE],
    ),
)
NOTES = (
    "The paper's figures are for two telephone tasks, of 1,857 and 20,000 words.",
    "The condition clean is a shift of 0 ms.",
)


def _method_2(longer: Setup) -> Table:
    return Table(
        "method2",
        "Method 2: training on shifted copies",
        (BASE, longer, SHIFTED, WAVELET),
        SHIFTS,
        {
            "base": (24.55, 19.51, 20.37, 20.13, 21.76),
            "base+shifted": (19.36, 19.44, 19.05, 20.13, 21.30),
        },
        spread=True,
        printed_spread={"base": (21.26, 4.05), "base+shifted": (19.85, 0.81)},
    )


def _under_shifts(
    text: str,
    setup: Setup,
    relation: Relation,
    section: str,
    printed: tuple[float, float] | None = None,
    other: Setup = BASE,
) -> Claim:
    ours = cells(setup, *SHIFTS)
    return Claim(text, ours, relation, cells(other, *SHIFTS), section=section, printed=printed)


def _lower(text: str, setup: Setup, other: Setup, condition: str) -> Claim:
    return Claim(text, cells(setup, condition), "lower", cells(other, condition), section="§2.3")


def _claims(longer: Setup) -> list[Claim]:
    text = "Training on shifted copies lowers the error rate"
    main = _under_shifts(text, SHIFTED, "lower", "§3.2", (19.85, 21.26))
    return [
        replace(main, is_main=True),
        _under_shifts(
            "Shifted copies beat a baseline with as many updates",
            SHIFTED,
            "lower",
            "a control for §3.2",
            other=longer,
        ),
        Claim(
            "A shift of a few milliseconds changes the error rate",
            cells(BASE, *SHIFTS),
            "differ",
            section="§2.1",
        ),
        _under_shifts(
            "Training on shifted copies is steadier under shifts",
            SHIFTED,
            "steadier",
            "§3.2",
            (0.81, 4.05),
        ),
        *(
            _under_shifts(
                f"{s.name} is steadier under shifts", s, "steadier", "§3.1", (0.013, 0.028)
            )
            for s in AVERAGED
        ),
        *(
            _under_shifts(f"{s.name} is steadier under shifts", s, "steadier", "§2.2")
            for s in AVERAGED_AT_TEST
        ),
        _under_shifts("Wavelet cepstra are steadier under shifts", WAVELET, "steadier", "§3"),
        _lower("A Hann window steadies word scores", HANN, HAMMING, shifts.SCORE_CHANGE),
        _lower("The regularised log steadies word scores", REGULARISED, HANN, shifts.SCORE_CHANGE),
        _lower("A Hann window lowers the error rate", HANN, HAMMING, "clean"),
        _lower("The regularised log lowers the error rate", REGULARISED, HANN, "clean"),
        Claim(
            "The lowest mel band moves less without pre-emphasis",
            cells(BASE, shifts.LOWEST_BAND[shifts.WITHOUT_PREEMPHASIS]),
            "lower",
            cells(BASE, shifts.LOWEST_BAND[shifts.WITH_PREEMPHASIS]),
            section="§2.3",
        ),
    ]


@dataclass(frozen=True)
class ShiftInvariance:
    def plan(self, config: Config) -> Plan:
        # Shifted copies bring five times the updates, so one baseline gets as many.
        epochs = f"train.epochs={5 * config.train.epochs}"
        longer = Setup("base, 5x updates", (epochs, "train.patience=null"))
        tables = METHOD_1, _method_2(longer), WINDOWS
        return Plan(TITLE, BASE, tables, _claims(longer), studies=STUDIES, notes=NOTES)
