"""One look for every figure. A receiver has the colour that `bbc sweep` gives it."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from ..results import Level

PAGE_IN = 7.0
COLUMN_IN = 3.35

LOOK: dict[Any, Any] = {
    "font.size": 7.5,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    # The same results then give the same file.
    "svg.hashsalt": "bbc-beacon",
}

COLOURS = {
    "cw": "#d55e00",
    "qrs": "#be1e2d",
    "mfsk": "#0072b2",
    "mfsk2": "#003278",
    "wspr": "#000000",
    "wspr-any": "#7d7d7d",
    "wsprd": "#cc79a7",
    "fst4w": "#8c8c1e",
    "q65": "#783cc8",
}
MARKERS = dict(zip(COLOURS, "v^sDo<XP*", strict=True))
OTHER = "#5a8f8f"


def colour(receiver: str) -> str:
    return COLOURS.get(receiver, OTHER)


def pen(receiver: str) -> dict[str, Any]:
    return {"color": colour(receiver), "marker": MARKERS.get(receiver, "o")}


def panels(columns: int, width_in: float, height_in: float, **shared: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width_in, height_in), layout="constrained")
    return figure, figure.subplots(ncols=columns, **shared)


def log_x(axes: Axes, ticks: list[float]) -> None:
    axes.set_xscale("log")
    axes.set_xticks(ticks)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def across(axes: Axes, level: Level, y: float, **look: Any) -> None:
    """A level on the horizontal axis, with its interval."""
    error = [[level.value - level.low], [level.high - level.value]]
    axes.errorbar(level.value, y, xerr=error, **look)


def upright(axes: Axes, points: list[tuple[float, Level]], **look: Any) -> None:
    """Levels on the vertical axis, with their intervals. Bounds are left out."""
    shown = [(x, level) for x, level in points if not level.is_bound]
    error = [
        [level.value - level.low for _, level in shown],
        [level.high - level.value for _, level in shown],
    ]
    xs, ys = [x for x, _ in shown], [level.value for _, level in shown]
    axes.errorbar(xs, ys, yerr=error, elinewidth=0.6, **look)


def signed(value: float, sign: str = "") -> str:
    return f"{value:{sign}.1f}".replace("-", "−")
