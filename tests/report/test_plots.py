from matplotlib.figure import Figure as Canvas

from asr.report.plots import png
from asr.report.snr import against_snr
from asr.scoring import Results, Row


def test_a_system_has_one_colour_and_one_legend_entry_across_noises(monkeypatch):
    heard = [("a", "pink@0"), ("b", "pink@0"), ("b", "white@0"), ("c", "white@0")]
    rows = [Row(system, condition, 0, "wer", 10, 1, 10, (5, 15)) for system, condition in heard]
    (figure,) = against_snr(Results("c", None, rows))
    drawn = []
    monkeypatch.setattr(Canvas, "savefig", lambda canvas, *_, **__: drawn.append(canvas))
    png(figure, "c")
    (canvas,) = drawn
    pink, white = ({line.get_label(): line.get_color() for line in a.lines} for a in canvas.axes)
    assert pink["b"] == white["b"]
    assert len({pink["a"], pink["b"], white["c"]}) == 3
    (legend,) = canvas.legends
    assert [text.get_text() for text in legend.texts] == ["a", "b", "c"]
