"""Perturbations of standardised features, drawn anew for each example of each batch."""

import numpy as np
from numba import njit

from asr.acoustic.settings import Layout, TrainSettings

_COLUMN_MASKS = 2
_COLOUR_TERMS = 8


def warp_bands(examples: np.ndarray, width: int, most: float, rng: np.random.Generator) -> None:
    """Move the bands of each example [frames, columns] as another vocal tract length would.

    On the mel scale that is nearly a shift (Jaitly and Hinton, 2013). It is largest, the share
    `most` of the axis, in the middle, and fades out toward both ends.
    """
    bands = np.arange(width)
    shape = np.sin(np.pi * (bands + 0.5) / width) ** 0.5
    shifts = rng.uniform(-most, most, (len(examples), 1)) * width
    _read_bands_at(examples, np.clip(bands + shifts * shape, 0, width - 1))


@njit(cache=True, nogil=True)
def _read_bands_at(examples: np.ndarray, places: np.ndarray) -> None:
    width = places.shape[1]
    old = np.zeros(width + 1, np.float32)
    for n in range(len(examples)):
        below = places[n].astype(np.int64)
        share = (places[n] - below).astype(np.float32)
        for frame in examples[n]:
            for first in range(0, len(frame), width):
                run = frame[first : first + width]
                old[:width] = run
                for band in range(width):
                    lower = old[below[band]]
                    upper = old[below[band] + 1]
                    run[band] = (1 - share[band]) * lower + share[band] * upper


def colour_bands(examples: np.ndarray, width: int, spread: float, rng: np.random.Generator) -> None:
    """Add a smooth curve to each example's log bands, as another microphone and room would."""
    cosines = np.cos(np.pi * np.outer(np.arange(_COLOUR_TERMS), np.arange(width) + 0.5) / width)
    sizes = spread / np.sqrt(1 + np.arange(_COLOUR_TERMS))
    curves = rng.normal(0, sizes, (len(examples), _COLOUR_TERMS)) @ cosines
    examples += np.tile(curves, examples.shape[2] // width)[:, np.newaxis]


def mask_windows(
    windows: np.ndarray, period: int, max_columns: int, max_frames: int, rng: np.random.Generator
) -> None:
    """Set a run of frames, and the same run of columns in every `period`, to the mean (zero)."""
    count, context, _ = windows.shape
    widths = np.asarray(rng.integers(min(max_columns, period) + 1, size=count))
    lengths = np.asarray(rng.integers(min(max_frames, context) + 1, size=count))
    columns = (rng.random(count) * (period - widths + 1)).astype(np.int64)
    frames = (rng.random(count) * (context - lengths + 1)).astype(np.int64)
    _zero(windows, period, columns, widths, frames, lengths)


@njit(cache=True, nogil=True)
def _zero(
    windows: np.ndarray,
    period: int,
    columns: np.ndarray,
    widths: np.ndarray,
    frames: np.ndarray,
    lengths: np.ndarray,
) -> None:
    for n in range(len(windows)):
        windows[n, frames[n] : frames[n] + lengths[n]] = 0
        for first in range(columns[n], windows.shape[2], period):
            windows[n, :, first : first + widths[n]] = 0


def drop_streams(examples: np.ndarray, layout: Layout, rng: np.random.Generator) -> None:
    """Set some of each example's streams to the mean, never all (Mallidi and Hermansky, 2016)."""
    is_kept = np.zeros((len(examples), len(layout.streams)), bool)
    while (is_empty := ~is_kept.any(axis=1)).any():
        is_kept[is_empty] = rng.random((is_empty.sum(), len(layout.streams))) >= layout.dropout
    members = np.zeros((len(layout.streams), examples.shape[2]), np.float32)
    for number, places in enumerate(layout.streams):
        members[number, list(places)] = 1
    examples *= np.minimum(is_kept @ members, 1)[:, np.newaxis]


def _perturb_spectra(
    examples: np.ndarray, layout: Layout, settings: TrainSettings, rng: np.random.Generator
) -> None:
    if settings.warp:
        warp_bands(examples, layout.width, settings.warp, rng)
    if settings.colour:
        colour_bands(examples, layout.width, settings.colour, rng)
    if layout.dropout:
        drop_streams(examples, layout, rng)


def perturb_windows(
    windows: np.ndarray, layout: Layout, settings: TrainSettings, rng: np.random.Generator
) -> None:
    _perturb_spectra(windows, layout, settings, rng)
    if settings.mask_columns or settings.mask_frames:
        mask_windows(windows, layout.width, settings.mask_columns, settings.mask_frames, rng)


def perturb_chunks(
    chunks: np.ndarray, layout: Layout, settings: TrainSettings, rng: np.random.Generator
) -> None:
    """Augment chunks as windows are, but with several masks each (Park et al., 2019)."""
    _perturb_spectra(chunks, layout, settings, rng)
    for _ in range(_COLUMN_MASKS):
        mask_windows(chunks, layout.width, settings.mask_columns, 0, rng)
    for _ in range(max(chunks.shape[1] // settings.mask_every, 1)):
        mask_windows(chunks, layout.width, 0, settings.mask_frames, rng)
