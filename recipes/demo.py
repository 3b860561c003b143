"""What `make run` shows: why several experts can be better than one."""

from dataclasses import dataclass
from itertools import pairwise

from asr.experiment.config import Config
from asr.frontend import Fbank, SubBands
from asr.reproduction.recipe import Claim, Curves, Plan, Plot, Setup, Table, cells

TITLE = "A demonstration, designed to show the effect"
TABLE = "One expert on all three bands, or one on each subset of them"
NOTE = (
    "The demonstration was designed to show the effect: each noise is generated to fill one "
    "expert's band and spare the others. Bands help far less in noise that covers them all."
)
RATE = 8000
BANDS = (f"sample_rate={RATE}", "features=fbank", "streams.bands=3", "combine=snr")
FULL_BAND = Setup("full band", BANDS, "b1-b2-b3", label="One expert")
COMBINED = Setup("combined", BANDS, "fc-snr", label="Seven experts")


@dataclass(frozen=True)
class Demo:
    """The recipe that sets experts on every subset of three bands against one on all of them.

    They train on clean speech, and are tested with noise at `band_snr_db` in each band in turn.
    """

    band_snr_db: float = 0

    def plan(self, config: Config) -> Plan:
        noisy = {
            f"{low:.0f} to {high:.0f} Hz": f"band:{low:.0f}-{high:.0f}@{self.band_snr_db:g}"
            for low, high in pairwise(SubBands(Fbank(), 3).edges_hz(RATE))
        }
        conditions = {"none": "clean", **noisy}
        systems = FULL_BAND, COMBINED
        table = Table("demo", TABLE, systems, list(conditions.values()))
        claim = Claim(
            "In noise, seven experts beat one",
            cells(COMBINED, *noisy.values()),
            "lower",
            cells(FULL_BAND, *noisy.values()),
            is_main=True,
        )
        bars = {
            setup.label: [(name, (setup, condition)) for name, condition in conditions.items()]
            for setup in systems
        }
        plot = Plot("demo", TABLE, [Curves("", "noise", bars=dict(bars))], caption=NOTE)
        return Plan(TITLE, COMBINED, [table], [claim], [plot], notes=[NOTE])
