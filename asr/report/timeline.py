"""Drawing panels one under another, on one time axis."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from asr.report.plots import SCREEN, draw_image, saved, styled
from asr.scoring.plot_data import Figure, Panel

_ROW_INCHES = 0.125
_SPECTROGRAM_ROWS = 12
_TIER_ROWS = 2
_GAP_INCHES = 0.26  # holds a panel's title
_TOP_INCHES = 0.6
_BOTTOM_INCHES = 0.5


def timeline(figure: Figure, kind: str) -> bytes:
    """Draw the figure as a `png` or a `pdf`. Each panel is as high as its rows need."""
    heights = [_ROW_INCHES * _n_rows(panel) for panel in figure.panels]
    total = sum(heights) + _GAP_INCHES * (len(heights) - 1) + _TOP_INCHES + _BOTTOM_INCHES
    with styled(SCREEN):
        canvas = Canvas((SCREEN.width, total))
        canvas.suptitle(figure.title, y=1 - 0.1 / total)
        top = total - _TOP_INCHES
        for panel, height in zip(figure.panels, heights):
            axes = canvas.add_axes((0.11, (top - height) / total, 0.77, height / total))
            _draw(axes, panel)
            top -= height + _GAP_INCHES
        axes.tick_params(labelbottom=True)
        axes.set_xlabel(figure.panels[-1].x_label)
        return saved(canvas, kind, 110, {"Software" if kind == "png" else "CreationDate": None})


def _n_rows(panel: Panel) -> int:
    if panel.tiers:
        return _TIER_ROWS * len(panel.tiers)
    return (
        max(len(panel.image.row_names), 3)
        if panel.image and panel.image.row_names
        else _SPECTROGRAM_ROWS
    )


def _draw(axes: Axes, panel: Panel) -> None:
    assert panel.image
    axes.set_title(panel.title, loc="left", pad=2)
    axes.set_ylabel(panel.y_label)
    axes.tick_params(labelbottom=False)
    if not panel.tiers:
        draw_image(axes, panel.image)
        return
    axes.set(xlim=panel.image.extent[:2], ylim=(len(panel.tiers), 0), yticks=[])
    for number, tier in enumerate(panel.tiers):
        for label, start_s, end_s in tier:
            axes.bar(start_s, 1, end_s - start_s, number, align="edge", fc="0.93", ec="0.4", lw=0.5)
            size = 8 if number == 0 else 6
            axes.text(
                (start_s + end_s) / 2, number + 0.5, label, ha="center", va="center", size=size
            )
