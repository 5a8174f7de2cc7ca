"""What all pictures share: colours, bars, series over local time, and labels that stay text."""

from collections.abc import Mapping, Sequence
from datetime import UTC
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter

from esopt.data.axes import Axis, Floats

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PINK, SKY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
)
GREY, INK = "#9aa3ab", "#222b33"
COLOURS = (BLUE, ORANGE, GREEN, RED, PINK, SKY, INK, GREY)
MOST_BARS = 40
_LONGEST_LABEL, _LEGEND_LETTERS = 32, 95


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def as_plain_text(figure: Figure) -> Figure:
    """A label such as `$1 to $2` is not mathematics."""
    for text in figure.findobj(Text):
        text.set(parse_math=False, usetex=False)
    return figure


def style(axes: Axes, along: str = "y") -> None:
    """Numbers run along one axis, in full, with a light grid."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    numbers = axes.yaxis if along == "y" else axes.xaxis
    numbers.grid(color="#e4e8eb")
    numbers.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 12) + 0:,.8g}"))
    axes.set_axisbelow(True)


def legend(axes: Axes, columns: int = 6) -> None:
    """Above the axes, where it hides nothing."""
    drawn = [item for item in (*axes.patches, *axes.lines) if item.get_gid() == "entry"]
    entries: list[Any] = [*drawn, *axes.containers]
    labels = [str(entry.get_label()) for entry in entries]
    axes.legend(
        entries,
        labels,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=min(columns, max(_LEGEND_LETTERS // max(map(len, labels)), 1)),
        frameon=False,
        borderaxespad=0,
        columnspacing=1.2,
        handlelength=1.2,
    )


def bars(
    axes: Axes,
    labels: Sequence[Any],
    series: Mapping[str, Any],
    colours: Sequence[str] = COLOURS,
    form: str = "",
) -> None:
    """A row for each label, with a bar for each series. With a `form`, bars show their values."""
    rows, height = np.arange(len(labels)), 0.8 / len(series)
    for number, (name, values) in enumerate(series.items()):
        middles, colour = rows - 0.4 + (number + 0.5) * height, colours[number % len(colours)]
        values = np.where(np.isfinite(values), values, np.nan)
        drawn = axes.barh(middles, values, height, color=colour, label=name)
        if form:
            texts = [format(value, form) if np.isfinite(value) else "" for value in values]
            axes.bar_label(drawn, texts, padding=3)
            axes.margins(x=max(0.22, 0.06 * max(map(len, texts), default=0)))  # room for a sign
    style(axes, "x")
    axes.locator_params(axis="x", nbins=4)
    every = -(-len(labels) // MOST_BARS)
    axes.set_yticks(rows[::every], [_brief(label) for label in labels[::every]])
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)


def edges_of(time: Axis) -> Floats:
    """Where the boundaries of these slots lie along a time axis."""
    boundaries = time.boundaries
    if time.wall_clock is not None:
        stamps = boundaries.index if time.zoned is not None else boundaries.wall_clock
        return np.asarray(dates.date2num(np.asarray(stamps)))  # type: ignore[no-untyped-call]
    labels = boundaries.index.to_numpy()
    return np.asarray(labels if labels.dtype.kind in "iuf" else np.arange(len(labels)), float)


def label_time(axes: Axes, time: Axis, remark: str = "") -> None:
    if time.wall_clock is None:
        axes.set_xlabel(f"slot{remark}")
        return
    # Instants keep their order through a change of the clocks; only the ticks are local.
    zone = UTC if time.zoned is None else time.zoned.tz
    locator = dates.AutoDateLocator(zone, minticks=2, maxticks=9)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))  # type: ignore[no-untyped-call]
    name = "" if time.zoned is None else f" ({zone})"
    axes.set_xlabel(f"{'time' if time.local is None else 'local time'}{name}{remark}")


def trace(axes: Axes, edges: Floats, values: Floats, name: str, colour: str) -> None:
    """Steps for a value in each slot, and a line for a level on their boundaries."""
    look: dict[str, Any] = {"color": colour, "label": name, "linewidth": 1.2, "gid": "entry"}
    if len(values) == len(edges):
        axes.plot(edges, values, **look)
    else:
        axes.plot(edges, np.append(values, values[-1]), drawstyle="steps-post", **look)
    axes.set_xlim(edges[0], edges[-1])


def shade(axes: Axes, edges: Floats, low: Floats, high: Floats, colour: str) -> None:
    look: dict[str, Any] = {"color": colour, "alpha": 0.2, "linewidth": 0}
    if len(low) != len(edges):
        low, high, look["step"] = np.append(low, low[-1]), np.append(high, high[-1]), "post"
    axes.fill_between(edges, low, high, **look)


def _brief(label: Any) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in str(label))
    half = _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[: half - 1]}…{text[-half:]}"
