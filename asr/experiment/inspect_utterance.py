"""`asr inspect`: one utterance of a finished run, as that run decoded it."""

from difflib import get_close_matches
from typing import Any

import numpy as np

from asr.errors import AsrError, some
from asr.experiment.config import Config
from asr.experiment.fine_tuning import with_chosen_weights
from asr.experiment.inspection import on_even_times, posterior_panel, spectrogram
from asr.experiment.units import with_chosen_units
from asr.experiment.wiring.system import System
from asr.experiment.workspace import Workspace
from asr.frontend import Condition
from asr.recognizer import Inspection, Recognizer, Transcript
from asr.recognizer.inspection import inspected
from asr.scoring.plot_data import Figure, Image, Panel

_PHONES_SHOWN = 8
_CAPTION = (
    "The audio is as it was tested. Each panel of posteriors has the same phones: those that the "
    "rule found likeliest. The reference is aligned by the recogniser itself."
)


def inspect(
    workspace: Workspace,
    config: Config,
    saved: Recognizer,
    utterance_id: str,
    condition: Condition,
    system: str | None = None,
) -> Inspection:
    """Decode one utterance of a run, expert by expert.

    The `saved` model is the first fold's primary system. Any other comes from the cache.
    """
    folds = config.for_each_seed()[0].for_each_fold()
    fold, split = _place_of(workspace, folds, utterance_id)
    speech = workspace.data(folds[fold]).speech[split]
    group = next(group for group in speech.groups if any(u.id == utterance_id for u in group))
    place = [utterance.id for utterance in group].index(utterance_id)
    audios = speech.audios(group, condition)  # a speaker is normalised and adapted to as a whole
    if fold or system:
        config, _ = with_chosen_units(workspace, config)
        config, _ = with_chosen_weights(workspace, config)
        wired = System(workspace, config.for_each_fold()[fold])
        decoding = wired.decoding(wired.output(system), condition, split)
        recognizer = decoding.recognizer(workspace.cache)
        variants = decoding.with_references(recognizer.extract_features(audios), group, recognizer)
    else:
        recognizer, variants = saved, saved.extract_features(audios)
    features = recognizer.selected_features(variants)[place]
    return inspected(
        recognizer, audios[place], features, group[place].words, utterance_id, condition.name
    )


def _place_of(workspace: Workspace, folds: list[Config], utterance_id: str) -> tuple[int, str]:
    """The fold and the split that score it, or else any that hold it."""
    places = [(number, fold.scored_split) for number, fold in enumerate(folds)]
    places += [(0, split) for split in ("test", "dev", "train")]
    known = {}
    for number, split in reversed(places):
        for utterance in workspace.data(folds[number]).corpus.splits[split]:
            known[utterance.id] = number, split
    if utterance_id not in known:
        close = get_close_matches(utterance_id, known, 3)
        hint = f"Did you mean {some(close)}?" if close else "The run's ref.txt lists those tested."
        raise AsrError(f"the corpus has no utterance {utterance_id}. {hint}")
    return known[utterance_id]


def figure_of(found: Inspection) -> Figure:
    duration_s = found.audio.duration_s
    rows = on_even_times(found.frames, duration_s)
    likeliest = np.sort(np.argsort(-found.combined.sum(axis=0))[:_PHONES_SHOWN])

    def posteriors(title: str, values: np.ndarray) -> Panel:
        by_phone = {found.phones[phone]: values[rows, phone] for phone in likeliest}
        return posterior_panel(title, by_phone, duration_s)

    panels = [Panel("spectrogram", "time (s)", "kHz", image=spectrogram(found.audio))]
    panels.append(_alignment("reference", found.reference, duration_s))
    panels.append(_alignment("hypothesis", found.hypothesis, duration_s))
    if len(found.posteriors) > 1:
        if found.weights is not None:
            by_expert = dict(zip(found.posteriors, found.weights[:, rows]))
            panels.append(posterior_panel("the rule's weights", by_expert, duration_s, "weight"))
        panels.append(posteriors("combined", found.combined))
    panels += [posteriors(f"expert {name}", values) for name, values in found.posteriors.items()]
    return Figure("inspection", f"{found.id}, {found.condition}", panels, caption=_CAPTION)


def _alignment(title: str, transcript: Transcript | None, duration_s: float) -> Panel:
    words = [word for word in transcript.words if word.phones] if transcript else []
    blank = Image([[0.0]], (0, duration_s, 0, 1), darkest=1)
    if transcript is None:
        title += ": it cannot be aligned"
    phones = [phone for word in words for phone in word.phones]
    tiers: Any = [[word.segment for word in words], phones]
    return Panel(title, "time (s)", "", image=blank, tiers=tiers)
