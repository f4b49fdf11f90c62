"""Stations decoded against stations sent."""

from matplotlib.figure import Figure

from ..results import Level, load
from .style import PAGE_IN, panels, pen, upright

TITLES = {"200 Hz": "Spread over 200 Hz and 20 dB", "one centre": "On one centre, within 3 dB"}


def collisions() -> Figure:
    figure, both = panels(2, PAGE_IN, 2.4, sharey=True)
    for axes, (case, title) in zip(both, TITLES.items(), strict=True):
        rows = load("collisions", case=case)
        for name in dict.fromkeys(row["receiver"] for row in rows):
            own = {float(row["value"]): row for row in rows if row["receiver"] == name}
            points = [(sent, Level.share(row, sent)) for sent, row in own.items()]
            upright(axes, points, label=name, **pen(name))
            for sent, found in points:
                if int(own[sent]["cut_short"]):
                    axes.plot(sent, found.value, markerfacecolor="white", zorder=3, **pen(name))
        axes.axline((0, 0), slope=1, color="0.6", linestyle="dotted", zorder=1)
        axes.set(title=title, xlabel="stations sent", xlim=(0, None), ylim=(-2, 100))
    both[0].set_ylabel("stations decoded")
    figure.legend(*both[0].get_legend_handles_labels(), loc="outside right center")
    return figure
