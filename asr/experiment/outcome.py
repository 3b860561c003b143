"""Collecting a run's or a recipe's scores, with the transcripts that they came from."""

import platform
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from importlib.metadata import version

from asr.acoustic import Hardware
from asr.acoustic.training.loop import Epoch
from asr.digests.files import declared_sources
from asr.errors import some
from asr.experiment.config import Config
from asr.experiment.front_end import features_of
from asr.experiment.wiring.system import System
from asr.files import safe_name
from asr.frontend import Pretrained
from asr.frontend.encoder.encoder_files import import_transformers
from asr.notes import kind_of, log_warnings, warning
from asr.parallel import available_cores
from asr.recognizer import CausalLm, Recognizer
from asr.scoring import Results, Row, Score, score
from asr.scoring.plot_data import PlotData
from asr.scoring.refs_and_hyps import RefsAndHyps
from asr.scoring.results import Metric
from asr.scoring.tallies import Tally, tally
from asr.settings import digest_of
from asr.steps.corpus.data import Data
from asr.steps.train.masking import MaskExpert
from asr.text.transcripts import Transcripts

G2P_FILE = "guessed.txt"
SUSPECTS = "suspects.txt"
_GRIDS = {
    "prior_scale": "tune.prior_scales",
    "word_penalty": "tune.word_penalties",
    "lm_weight": "tune.lm_weights",
}
_PACKAGES = ("hybrid-asr", "torch", "numpy", "scipy", "numba", "soundfile", "soxr", "hydra-core")


@dataclass
class Outcome:
    """All that a run or recipe writes to its folder.

    `transcripts` maps a path within the run's folder to what belongs there.
    """

    results: Results
    plot_data: PlotData = field(default_factory=PlotData)
    transcripts: dict[str, Transcripts] = field(default_factory=dict)
    recognizer: Recognizer | None = None
    tallies: list[Tally] = field(default_factory=list)
    language_model: str = ""  # one that was estimated, in ARPA's format
    curves: dict[str, list[Epoch]] = field(default_factory=dict)  # by each expert's label
    _at_edge: dict[str, dict[str, str]] = field(default_factory=dict)

    @classmethod
    def start(cls, title: str, config: Config, data: Data) -> "Outcome":
        results = Results(data.corpus.name, None, [], title=title)
        results.digests = scored_digests(config, data)
        results.case = config.case
        results.seeds = [seeded.seed for seeded in config.for_each_seed()]
        results.versions = {"python": platform.python_version()}
        results.versions |= {package: version(package) for package in _PACKAGES}
        rescorer = config.rescorer(data.corpus.keeps_apostrophes)
        declared_sources(rescorer)  # so that a missing file is named before anything trains
        parts = *features_of(config.features), rescorer
        if any(isinstance(each, Pretrained | CausalLm) for each in parts):
            results.versions["transformers"] = import_transformers().__version__
        results.hardware = describe_hardware(config.hardware.or_cpu())
        return cls(results)

    def add(
        self,
        system: str,
        condition: str,
        seed: int,
        metric: Metric,
        decoded: RefsAndHyps,
        table: str | None = None,
    ) -> tuple[Row, Score]:
        """Score the hypotheses and keep them. The caller puts the row among the results."""
        folders = [table, system, condition] if table else [system, condition]
        suffix = "" if seed == self.results.seeds[0] else f".seed{seed}"
        hyp_path = f"hyp/{'/'.join(map(safe_name, folders))}{suffix}.txt"
        ref_path = self._path_of_references(decoded.refs)
        self.transcripts[ref_path] = decoded.refs
        self.transcripts[hyp_path] = decoded.hyps
        self.results.speaker_of |= decoded.speaker_of
        self.results.fold_of |= decoded.fold_of
        scored = score(decoded.refs, decoded.hyps, keep_case=True)  # what should be folded has been
        blocks = decoded.blocks
        cell = table or "", system, condition
        self.tallies += tally(cell, seed, scored.errors, scored.lengths, blocks)
        row = Row.of(scored, system, condition, seed, metric, blocks)
        return replace(row, ref=ref_path, hyp=hyp_path, table=table), scored

    def _path_of_references(self, refs: Transcripts) -> str:
        """Rows that have the same references share a file."""
        paths = [path for path in self.transcripts if path.startswith("ref")]
        for path in paths:
            if self.transcripts[path] == refs:
                return path
        return f"ref-{len(paths) + 1}.txt" if paths else "ref.txt"

    def record(
        self, label: str, seed: int, system: System, output: str, overrides: Sequence[str] = ()
    ) -> None:
        """Record a system's tuned values, G2P pronunciations and skipped utterances.

        `overrides` set like labels apart.
        """
        run = "" if seed == self.results.seeds[0] else f", seed {seed}"
        if system.config.fold is not None:
            run += f", fold {system.config.fold}"
        tuning = system.tuning(output)
        tuned = system.cache.get(tuning)
        if second_pass := system.rescoring(output):
            weights = system.cache.get(second_pass)
            tuned = tuned | {f"rescore_{name}": value for name, value in weights.items()}
            if weights["weight"] == 0 and second_pass.fixed.weight is None:
                self.note([f"The rescorer did not help {label}{run} on dev, so its weight is 0."])
        self.results.tuned[" ".join([label, *overrides]) + run] = tuned
        for setting in tuning.edges(system.cache):
            # Systems that share a tuning are named once.
            at_edge = self._at_edge.setdefault(setting, {})
            at_edge.setdefault(tuning.key, f"{label}{run} ({tuned[setting]:g})")
        for expert in tuning.ensemble.experts:
            gpu = system.cache.get(expert).gpu
            network = expert.whole if isinstance(expert, MaskExpert) else expert
            self.curves[network.label] = system.cache.get(expert).curve
            if gpu and gpu not in self.results.hardware:
                self.results.hardware += f"; trained on {gpu}"
        self.results.skipped |= system.training.skipped()
        if skipping := system.training.skipping_warning():
            self.results.notes = list(dict.fromkeys([warning(skipping), *self.results.notes]))
        for word, (pronunciation,) in system.language.g2p_lexicon.items():
            self.transcripts.setdefault(G2P_FILE, {})[word] = pronunciation.phones

    def warn_of_edges(self) -> None:
        """Warn of tunings that ended on a grid's edge, once every system is recorded."""
        for setting, by_tuning in self._at_edge.items():
            shown = list(by_tuning.values())
            note = warning(
                f"tuning ended on an edge of {_GRIDS[setting]} for {some(shown, 3)}. "
                "Add values to that list.",
                "grid_edge",
            )
            log_warnings([note])
            self.note([note])

    def note(self, notes: list[str]) -> None:
        self.results.notes = list(dict.fromkeys(self.results.notes + notes))
        self.results.note_kinds |= {
            note: kind_of(note) for note in notes if kind_of(note) != "remark"
        }


def scored_digests(config: Config, data: Data) -> dict[str, str]:
    """A hash of each split. Pooled folds have a test set of their own."""
    if config.folds and config.fold is None:
        return data.digests | {"test": digest_of(f"{config.folds} folds of {data.digests}")}
    return dict(data.digests)


def describe_hardware(hardware: Hardware) -> str:
    if hardware.is_gpu:
        return f"{hardware.model_name}, {hardware.precision}"
    cores = "1 core" if available_cores() == 1 else f"{available_cores()} cores"
    return f"{hardware.model_name}, {cores}, {hardware.precision}"
