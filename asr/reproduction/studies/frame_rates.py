"""Which frames a variable frame rate keeps, and how many."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from asr.audio.source import Audio
from asr.cache import JsonStep, StepResults
from asr.experiment.inspection import spectrogram
from asr.experiment.wiring.system import System
from asr.frontend import Condition, FrontEnd, VariableFrameRate
from asr.reproduction.recipe import Findings, Setup
from asr.scoring.plot_data import Figure, Panel, Series
from asr.scoring.results import Listing
from asr.steps.speech import Speech


def kept_frames(
    systems: dict[Setup, System],
    name: str = "figures1-2",
    title: str = "Figures 1 and 2: the frames kept",
) -> Findings:
    """A short test utterance, and under it the frames that each system keeps."""
    first = next(iter(systems.values()))
    utterances = first.data.corpus.splits[first.config.scored_split]
    chosen = min(utterances, key=lambda u: abs(first.data.info[u.id].duration_s - 1.3))
    audio = first.data.audio(chosen, first.training.condition)
    panels = [Panel("", "time (s)", "frequency (kHz)", image=spectrogram(audio))]
    for setup, system in systems.items():
        front_end = system.training.front_end
        levels = list(_levels(front_end, audio))
        kept_s = front_end(audio).times_s.tolist()
        label = setup.label or setup.name
        panels.append(Panel(label, "time (s)", "change / threshold", levels, marks=kept_s))
    caption = "Under the spectrogram, each selector's measure of change. Red lines are kept frames."
    title = f'{title}, in "{" ".join(chosen.words)}"'
    return Findings([Figure(name, title, panels, caption=caption)])


def _levels(front_end: FrontEnd, audio: Audio) -> Iterator[Series]:
    """The selector's measure of change, if there is a selector."""
    for place, stage in enumerate(front_end.stages):
        if isinstance(stage, VariableFrameRate):
            frames = replace(front_end, stages=front_end.stages[:place])(audio)
            levels = stage.levels(frames).round(3).tolist() if len(frames) else []
            yield Series("", frames.times_s.tolist(), levels, "curve")


@dataclass(frozen=True, eq=False)
class CountFrames(JsonStep[float]):
    """Frames for each second of speech."""

    kind = "study"

    speech: Speech
    front_end: FrontEnd
    condition: Condition

    def compute(self, cache: StepResults) -> float:
        frames = 0
        seconds = 0.0
        for group in self.speech.groups:
            audios = self.speech.audios(group, self.condition)
            frames += sum(map(len, self.front_end.together(audios)))
            seconds += sum(audio.duration_s for audio in audios)
        return frames / seconds


def frame_counts(
    conditions: Mapping[Setup, Sequence[str]], systems: dict[Setup, System]
) -> Findings:
    """List each system's frame rate in each condition.

    The threshold is frozen after training, so each condition reaches a rate of its own.
    """
    rows: list[list[str | int | float]] = []
    for setup, system in systems.items():
        speech = system.data.speech[system.config.scored_split]
        for condition in map(Condition.parse, conditions[setup]):
            rate = system.cache.get(CountFrames(speech, system.training.front_end, condition))
            shift_ms = 1000 / max(rate, 1e-9)
            label = setup.label or setup.name
            rows.append([label, condition.name, round(rate, 1), round(shift_ms, 1)])
    header = ["system", "condition", "frames a second", "mean shift (ms)"]
    title = "Frames decoded for each second of speech"
    return Findings(listings=[Listing(title, header, rows, "frames")])
