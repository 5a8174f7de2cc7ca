"""Methods side by side: what each found, and how long it took."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from esopt.report.plots import drawing
from esopt.solvers.comparison import Comparison, Row


def comparison_figure(comparison: Comparison) -> Figure:
    rows = comparison.rows
    figure = drawing.new_figure(10, 1.2 + 0.35 * min(len(rows), drawing.MOST_BARS))
    left, right = figure.subplots(1, 2)
    labels = [": ".join(filter(None, [row.problem, row.method])) for row in rows]
    objectives = np.array([row.objective for row in rows], float)
    drawing.bars(left, labels, {"objective": objectives}, form=",.7g")
    left.set_xlabel("objective")
    for bar, row in zip(left.patches, rows, strict=True):
        bar.set_facecolor(drawing.BLUE if not _caveat(row) else drawing.SKY)

    seconds = np.array([row.seconds for row in rows], float)
    drawing.bars(right, labels, {"seconds": seconds}, [drawing.GREY], form=".2g")
    right.set_yticks(range(len(rows)), [_caveat(row) for row in rows])
    right.set_xlabel("seconds")
    if (seconds > 0).any():
        right.set_xscale("log")
        right.set_xlim(seconds[seconds > 0].min() / 5, np.nanmax(seconds) * 5)
        right.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        right.xaxis.set_minor_formatter(NullFormatter())
    return figure


def _caveat(row: Row) -> str:
    return ", ".join(word for word in (row.kind, row.status) if word not in ("exact", "optimal"))
