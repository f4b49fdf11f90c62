"""Stations decoded against stations sent."""

from matplotlib.figure import Figure

from ..results import heard, load
from .style import PAGE_IN, log_x, panels, pen

TITLES = {"200 Hz": "Spread over 200 Hz and 20 dB", "one centre": "On one centre, within 3 dB"}


def collisions() -> Figure:
    figure, both = panels(2, PAGE_IN, 2.6)
    for axes, (case, title) in zip(both, TITLES.items(), strict=True):
        rows = load("collisions", case=case)
        counts = sorted({float(row["value"]) for row in rows})
        for name in dict.fromkeys(row["receiver"] for row in rows):
            own = [row for row in rows if row["receiver"] == name]
            sent, found = [float(row["value"]) for row in own], [heard(row) for row in own]
            low, high = (
                [float(row[end]) * float(row["value"]) for row in own]
                for end in ("rate_low", "rate_high")
            )
            axes.plot(sent, found, label=name, **pen(name))
            axes.vlines(sent, low, high, colors=pen(name)["color"], linewidth=0.6)
            cut = [(float(row["value"]), heard(row)) for row in own if int(row["cut_short"])]
            for point in cut:
                axes.plot(*point, markerfacecolor="white", zorder=3, **pen(name))
        axes.set_ylim(0, axes.get_ylim()[1])
        every = [counts[0] * (counts[-1] / counts[0]) ** (step / 40) for step in range(41)]
        axes.plot(every, every, color="0.6", linestyle="dotted", label="all")
        log_x(axes, counts)
        axes.set(title=title, xlabel="stations sent", ylabel="stations decoded")
    figure.legend(*both[0].get_legend_handles_labels(), loc="outside right center")
    return figure
