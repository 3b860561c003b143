"""A look inside a system: its training curves and its worst utterances."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from asr.audio.source import Audio
from asr.cache import Step, StepResults
from asr.experiment.wiring.system import System
from asr.frontend import Condition, Fbank, Frames
from asr.frontend.frames import frame_centres_s
from asr.recognizer import Features, Recognizer
from asr.scoring import score
from asr.scoring.plot_data import TRAINING, Example, Figure, Image, Panel, PlotData, Series
from asr.steps.decode.decoding import Decode
from asr.steps.texts import ScoringMap, Texts

_EXAMPLES = 3
_LONGEST_S = 20
_COLUMNS = 240
_PHONES_SHOWN = 12


def training_curves(system: System, experts: Sequence[str]) -> Figure:
    losses = []
    accuracies = []
    for name in experts:
        curve = system.cache.get(system.training.expert_step(name)).curve
        epochs: list[Any] = [float(number) for number in range(1, len(curve) + 1)]
        losses.append(Series(name, epochs, [round(epoch.train_loss, 4) for epoch in curve]))
        accuracies.append(Series(name, epochs, [round(epoch.dev_accuracy, 4) for epoch in curve]))
    panels = [
        Panel("", "epoch", "training loss (nats)", losses),
        Panel("", "epoch", "dev frame accuracy (%)", accuracies),
    ]
    caption = "The first seed and fold of the system that is saved as the model."
    return Figure(TRAINING, "Training curves", panels, columns=2, caption=caption)


def spectrogram(audio: Audio) -> Image:
    duration_s = max(audio.duration_s, 0.03)
    hop_ms = max(audio.duration_s * 1000 / _COLUMNS, 2)
    analysis = Fbank(window_ms=128_000 / audio.rate)
    power, _ = analysis.power_spectra(audio, frame_centres_s(duration_s, hop_ms))
    level_db = 10 * np.log10(power.T.astype(np.float64) + 1)
    values = np.maximum(level_db - level_db.max(), -70).round()
    return Image(values.tolist(), (0, duration_s, 0, audio.rate / 2000), "dB")


def worst_utterances(system: System, name: str, condition: Condition | None = None) -> PlotData:
    condition = condition or Condition()
    split = system.config.scored_split
    decoding = system.decoding(name, condition, split)
    step = InspectWorst(name, decoding, Texts(system.references(split)), system.scoring_map)
    return PlotData(examples=system.cache.get(step), examples_of=f"{name}, {condition.name}")


@dataclass(frozen=True, eq=False)
class InspectWorst(Step[list[Example]]):
    """The audio, words and posteriors of the short utterances that have the most errors."""

    kind = "study"

    name: str
    decoding: Decode
    references: Texts
    scoring_map: ScoringMap

    def build(self, folder: Path, cache: StepResults) -> None:
        decoded = cache.get(self.decoding)
        hyps = {key: self.scoring_map(decoded[key]) for key in self.references.by_id}
        scored = score(self.references.by_id, hyps, keep_case=True)
        info = self.decoding.speech.info
        wrong = {key: errors for key, errors in zip(scored.ids, scored.errors) if errors}
        short = [key for key in wrong if info[key].duration_s <= _LONGEST_S]
        worst = sorted(short, key=lambda key: -wrong[key])[:_EXAMPLES]
        recognizer = self.decoding.recognizer(cache)
        examples = [self._example(recognizer, key, hyps[key]) for key in worst]
        PlotData(examples=examples).save(folder / "examples.json")

    def load(self, folder: Path) -> list[Example]:
        return PlotData.load(folder / "examples.json").examples

    def _example(self, recognizer: Recognizer, key: str, hyp: Sequence[str]) -> Example:
        speech = self.decoding.speech
        group = next(group for group in speech.groups if any(u.id == key for u in group))
        place = [utterance.id for utterance in group].index(key)
        audios = speech.audios(group, self.decoding.condition)
        variants = self.decoding.with_references(
            recognizer.extract_features(audios), group, recognizer
        )
        features = recognizer.selected_features(variants)[place]
        (decoded,) = replace(recognizer, adaptation=None).decode([[features]])
        audio = audios[place]
        spans = [(word.word, word.start_s, word.end_s) for word in decoded.words]
        title = "spectrogram and recognised words"
        panels = [Panel(title, "time (s)", "kHz", image=spectrogram(audio), spans=spans)]
        if len(features.frames):
            panels += self._posterior_panels(recognizer, features, audio.duration_s)
        ref = list(self.references.by_id[key])
        wav = base64.b64encode(audio.wav_bytes()).decode()
        return Example(key, ref, list(hyp), wav, Figure("example", "", panels))

    def _posterior_panels(
        self, recognizer: Recognizer, features: Features, duration_s: float
    ) -> list[Panel]:
        topology = recognizer.topology
        rows = on_even_times(features.frames, duration_s)
        combined = topology.to_phones(recognizer.log_posteriors(features)[rows])
        shown = np.sort(np.argsort(-combined.sum(axis=0))[:_PHONES_SHOWN])
        by_phone = {topology.phones[phone]: combined[:, phone] for phone in shown}
        panels = [posterior_panel(f"phone posteriors of {self.name}", by_phone, duration_s)]
        if len(recognizer.experts) > 1:
            best = np.arange(_COLUMNS), combined.argmax(axis=1)
            by_expert = {
                name: topology.to_phones(features.log_posteriors(expert)[rows])[best]
                for name, expert in recognizer.experts.items()
            }
            title = "each expert's posterior of the best phone above"
            panels.append(posterior_panel(title, by_expert, duration_s))
        return panels


def on_even_times(frames: Frames, duration_s: float) -> np.ndarray:
    """The frame for each column of an image, since frames may have been dropped."""
    _, ends_s = frames.spans_s()
    return np.searchsorted(ends_s, np.linspace(0, duration_s, _COLUMNS)).clip(max=len(ends_s) - 1)


def posterior_panel(
    title: str, rows: dict[str, np.ndarray], duration_s: float, scale: str = "posterior"
) -> Panel:
    values = np.array(list(rows.values()), np.float64).round(2).tolist()
    extent = 0, duration_s, -0.5, len(rows) - 0.5
    return Panel(title, "time (s)", "", image=Image(values, extent, scale, list(rows), darkest=1))
