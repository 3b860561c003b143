"""`asr features`: features or posteriors as npz, Kaldi ark/scp or HTK files."""

import struct
import zipfile
from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from pathlib import Path

import kaldiio
import numpy as np

from asr.errors import AsrError
from asr.experiment.config import Config
from asr.experiment.wiring.system import System
from asr.experiment.workspace import Workspace
from asr.files import safe_name, staged, write_file
from asr.frontend import Condition, Frames
from asr.recognizer import Features, Recognizer

Items = Iterable[tuple[str, Frames]]
_HTK_USER = 9  # the columns are not in the order of any of HTK's named kinds


def export(workspace: Workspace, config: Config, folder: Path) -> list[Path]:
    """Write each split under `folder`, or with several conditions in a subfolder for each.

    Digital silence keeps its frames.
    """
    if config.folds and config.fold is None:
        raise AsrError("an export is of one fold: add fold=0, or leave out folds.")
    system = System(workspace, config.for_each_fold()[0])
    settings = config.export
    if len(system.training.front_end.candidates()) > 1:
        raise AsrError("an export needs one alpha: set normalize.alpha, not alpha_choices")
    recognizer = None
    if settings.what == "posteriors":
        recognizer = system.recognizer()
        names = recognizer.topology.output_names()
        write_file(folder / "outputs.txt", "".join(f"{name}\n" for name in names))
    write = {"npz": write_npz, "ark": write_ark, "htk": write_htk}[settings.format]
    written = []
    conditions = {each.name: each for each in map(Condition.parse, config.conditions or ["clean"])}
    for (name, condition), split in product(conditions.items(), settings.splits):
        stem = folder / safe_name(name) / split if len(conditions) > 1 else folder / split
        items = _features(system, split, condition)
        if recognizer:
            items = _posteriors(recognizer, items)
        if config.frame_rate and settings.format != "npz":  # the others assume even frames
            items = _noting_times(items, stem.with_suffix(".times.txt"))
        written.append(write(stem, items))
    return written


def _features(system: System, split: str, condition: Condition) -> Items:
    front_end = system.training.front_end.keeping_silence()
    speech = system.data.speech[split]
    for group in speech.groups:
        for utterance, frames in zip(group, front_end.together(speech.audios(group, condition))):
            yield utterance.id, frames


def _posteriors(recognizer: Recognizer, items: Items) -> Items:
    for key, frames in items:
        combined = np.exp(recognizer.log_posteriors(Features(frames)))
        yield key, replace(frames, values=combined / combined.sum(axis=1, keepdims=True))


def _noting_times(items: Items, path: Path) -> Items:
    lines = []
    for key, frames in items:
        lines.append(" ".join([key, *(f"{time_s:.5f}" for time_s in frames.times_s)]) + "\n")
        yield key, frames
    write_file(path, "".join(lines))


def write_npz(stem: Path, items: Items) -> Path:
    """<stem>.npz holds each id's values, and <stem>.times.npz its frames' centres in seconds."""
    with (
        staged(stem.with_suffix(".npz")) as values_path,
        staged(stem.with_suffix(".times.npz")) as times_path,
        zipfile.ZipFile(values_path, "w") as values,
        zipfile.ZipFile(times_path, "w") as times,
    ):
        for key, frames in items:
            for archive, array in ((values, frames.values), (times, frames.times_s)):
                with archive.open(f"{safe_name(key)}.npy", "w", force_zip64=True) as file:
                    np.save(file, array)
    return stem.with_suffix(".npz")


def write_ark(stem: Path, items: Items) -> Path:
    ark = stem.with_suffix(".ark")
    lines = []
    with staged(ark) as scratch, scratch.open("wb") as file:
        for key, frames in items:
            lines.append(f"{key} {ark.resolve()}:{file.tell() + len(key.encode()) + 1}\n")
            kaldiio.save_ark(file, {key: frames.values if len(frames) else np.zeros((0, 0), "f4")})
    write_file(stem.with_suffix(".scp"), "".join(sorted(lines)))
    return ark


def write_htk(folder: Path, items: Items) -> Path:
    taken = set()
    for key, frames in items:
        # On Windows and macOS, names that differ only in case would be one file.
        name = safe_name(key) if key.casefold() not in taken else safe_name(f"{key}*")
        taken.add(key.casefold())
        count, width = frames.values.shape
        header = struct.pack(">iihh", count, round(frames.hop_s * 1e7), 4 * width, _HTK_USER)
        write_file(folder / f"{name}.htk", header + frames.values.astype(">f4").tobytes())
    return folder
