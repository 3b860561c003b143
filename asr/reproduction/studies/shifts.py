"""What dropping one sample does to features and scores (Basu et al., 1998, section 2.3)."""

from dataclasses import dataclass, replace
from itertools import starmap
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from asr.audio.source import Audio
from asr.cache import JsonStep, StepResults
from asr.experiment.wiring.system import System
from asr.frontend import Condition, Fbank
from asr.hmm import force_align
from asr.hmm.decoder import state_path
from asr.recognizer import Features, Recognizer
from asr.reproduction.recipe import Findings, Setup
from asr.scoring.plot_data import Figure, Image, Panel, Series
from asr.scoring.results import Listing
from asr.steps.decode.decoding import Model
from asr.steps.speech import Speech
from asr.steps.texts import Dictionary

SCORE_CHANGE = "score change"
WITH_PREEMPHASIS = "pre-emphasis"
WITHOUT_PREEMPHASIS = "no pre-emphasis"
_PREEMPHASES = {WITH_PREEMPHASIS: 0.97, WITHOUT_PREEMPHASIS: 0.0}
LOWEST_BAND = {name: f"lowest band, {name}" for name in _PREEMPHASES}
_OF_HISTOGRAMS = (
    "How far each word's forced-alignment score moves when one sample is dropped. The last bar "
    "holds all larger changes. Figures 3 to 5 have the same axes."
)


class WordScore(NamedTuple):
    """A word's alignment score before and after a shift."""

    word: str
    before: float
    after: float

    @property
    def change(self) -> float:
        return abs(self.before - self.after)


def _one_sample_later(audio: Audio) -> Audio:
    """The audio less its first sample, padded to the same length so as to have the same frames."""
    return replace(audio, samples=np.concatenate([audio.samples[1:], audio.samples[-1:]]))


def _in_full_precision(recognizer: Recognizer) -> Recognizer:
    """Rounding to bf16 moves a score by more than the shift does."""
    experts = {
        name: expert.on(replace(expert.hardware, precision="fp32"))
        for name, expert in recognizer.experts.items()
    }
    return replace(recognizer, experts=experts)


@dataclass(frozen=True, eq=False)
class ScoreWords(JsonStep[dict[str, list[WordScore]]]):
    """Each word's forced-alignment score before and after the shift, by utterance."""

    kind = "study"

    model: Model
    speech: Speech
    dictionary: Dictionary
    condition: Condition

    def compute(self, cache: StepResults) -> Any:
        recognizer = _in_full_precision(self.model.recognizer(cache))
        found = {}
        for utterance in self.speech.utterances:
            audio = self.speech.audio(utterance, self.condition)
            before = self._scores(recognizer, audio, utterance.words)
            after = self._scores(recognizer, _one_sample_later(audio), utterance.words)
            found[utterance.id] = list(zip(utterance.words, before, after))
        return found

    def load(self, folder: Path) -> dict[str, list[WordScore]]:
        stored = super().load(folder)
        return {key: list(starmap(WordScore, words)) for key, words in stored.items()}

    def _scores(self, recognizer: Recognizer, audio: Audio, words: tuple[str, ...]) -> list[float]:
        topology = recognizer.topology
        lexicon = self.dictionary.entries
        frames = recognizer.front_end(audio)
        if not len(frames) or any(word not in lexicon for word in words):
            return []
        scores = recognizer.scores(recognizer.log_posteriors(Features(frames)))
        path = force_align(scores, words, topology, lexicon)
        totals = []
        for unit in path.units if path else ():
            if unit.word is not None:
                contexts, states = state_path(scores, unit, topology)
                outputs = np.array(list(map(topology.output, contexts)))[states]
                totals.append(float(scores[np.arange(unit.first, unit.end), outputs].sum()))
        return totals


def _word_scores(system: System) -> dict[str, list[WordScore]]:
    split = system.config.scored_split
    dictionary = system.training.aligner.dictionary(split)
    model = system.model(system.primary)
    speech = system.data.speech[split]
    return system.cache.get(ScoreWords(model, speech, dictionary, system.training.condition))


def score_changes(systems: dict[Setup, System]) -> Findings:
    """Table 1 for the first system, and a histogram (Figures 3-5) for each of the others."""
    scores = {setup: _word_scores(system) for setup, system in systems.items()}
    first, *others = scores
    findings = Findings(listings=[_longest_utterance(scores[first])])
    changes = {}
    for setup in others:
        by_utterance = [[word.change for word in words] for words in scores[setup].values()]
        findings.measures[setup, SCORE_CHANGE] = np.array([np.mean(c or 0) for c in by_utterance])
        changes[setup] = np.concatenate(by_utterance)
    top = max(float(np.percentile(np.concatenate(list(changes.values())), 98)), 1e-3)
    panels = [_histogram(changes[setup], top) for setup in others]
    y_top = 1.05 * max(max(panel.series[0].y) for panel in panels)
    for number, (setup, panel) in enumerate(zip(others, panels), 3):
        title = f"Figure {number}: score changes, {setup.name}"
        shown = [replace(panel, y_top=y_top)]
        findings.figures.append(Figure(f"figure{number}", title, shown, caption=_OF_HISTOGRAMS))
    return findings


def _longest_utterance(scores: dict[str, list[WordScore]]) -> Listing:
    key = max(scores, key=lambda key: len(scores[key]))
    rows: list[list[str | int | float]] = []
    for word in scores[key]:
        percent = 100 * word.change / max(abs(word.before), 1e-9)
        rows.append([word.word, round(word.before, 2), round(word.after, 2), round(percent, 2)])
    title = f"Table 1: word scores before and after dropping one sample of {key}"
    return Listing(title, ["word", "unshifted", "shifted", "change (%)"], rows, "table1")


def _histogram(changes: np.ndarray, top: float) -> Panel:
    counts, edges = np.histogram(np.minimum(changes, top), np.linspace(0, top, 31))
    series = Series("", edges.tolist(), counts.astype(float).tolist(), "histogram")
    x_label = "change in a word's score (nats, clipped)"
    return Panel("", x_label, "words", [series])


def log_mel_changes(systems: dict[Setup, System]) -> Findings:
    """Figure 1: the relative change of the log mel spectrum, with and without pre-emphasis.

    It is measured over all bands, and in the lowest, where the paper places the harm.
    """
    ((setup, system),) = systems.items()
    speech = system.data.speech[system.config.scored_split]
    findings = Findings()
    shown: dict[str, np.ndarray] = {}
    by_band = []
    for name, coefficient in _PREEMPHASES.items():
        bank = Fbank(preemphasis=coefficient, spectrum="magnitude")
        means = []
        for utterance in speech.utterances:
            change = _percent_change(bank, speech.audio(utterance, system.training.condition))
            means.append(change.sum(axis=0) / max(len(change), 1))
            if change.size:
                shown.setdefault(name, change)
        findings.measures[setup, name] = np.mean(means, axis=1)
        findings.measures[setup, LOWEST_BAND[name]] = np.array(means)[:, 0]
        bands = [float(band) for band in range(1, bank.bands + 1)]
        by_band.append(Series(name, bands, np.mean(means, axis=0).round(4).tolist()))
    top = max(np.percentile(change, 99.5) for change in shown.values())  # one scale for both
    panels = []
    for name, change in shown.items():
        n_frames, n_bands = change.shape
        values = np.minimum(change, top).T.round(3).tolist()
        image = Image(values, (0, n_frames, 0.5, n_bands + 0.5), "change (%)", darkest=float(top))
        panels.append(Panel(name, "frame", "mel band", image=image))
    title = "Figure 1: change in the log mel spectrum when one sample is dropped"
    mean_panel = Panel("", "mel band", "mean change (%)", by_band)
    findings.figures += [
        Figure("figure1", title, panels, caption="One test utterance. Both have the same scale."),
        Figure(
            "bands",
            "The change in each mel band when one sample is dropped",
            [mean_panel],
            caption="The mean over the test utterances of one fold.",
        ),
        _impulse_train(),
    ]
    return findings


def _percent_change(bank: Fbank, audio: Audio) -> np.ndarray:
    before = bank(audio).values
    after = bank(_one_sample_later(audio)).values
    return 100 * np.abs(before - after).astype(np.float64) / np.maximum(before, 1)


def _impulse_train() -> Figure:
    """Figure 2: a window about as long as the pitch period holds one pulse or two."""
    rate = 8000
    window = Fbank(window="rectangular", preemphasis=0)
    train = np.zeros(640, np.float32)
    train[80::176] = 1 / 32768
    ms = (np.arange(len(train)) * 1000 / rate).tolist()
    panels = []
    for centre_ms in (32.0, 43.0, 50.0):
        power, _ = window.power_spectra(Audio(train, rate), np.array([centre_ms / 1000]))
        inside = [1.2 if abs(t - centre_ms) < 12.5 else 0.0 for t in ms]
        signal = [
            Series("pulses", ms, (train * 32768).tolist(), "curve"),
            Series("window", ms, inside, "curve"),
        ]
        hz = np.linspace(0, rate / 2, power.shape[1]).tolist()
        spectrum = Series("", hz, np.sqrt(power[0]).round(3).tolist(), "curve")
        panels += [
            Panel(f"window centred on {centre_ms:g} ms", "time (ms)", "amplitude", signal),
            Panel("its spectrum", "frequency (Hz)", "magnitude", [spectrum]),
        ]
    title = "Figure 2: window placement on an impulse train"
    caption = "A 25 ms window holds two pulses or one, so the spectrum is rippled or flat."
    return Figure("figure2", title, panels, 2, shows_corpus=False, caption=caption)
