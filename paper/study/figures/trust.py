"""The calibration of the rule that accepts a frame."""

import json

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import chi2

from ..results import load
from .style import PAGE_IN, colour, panels, pen

# The odds by which the best message must beat the rest, as shipped.
ODDS_NATS = {"cw": 8, "qrs": 8, "mfsk": 9, "mfsk2": 9, "wspr": 6}


def margins() -> Figure:
    figure, each = panels(len(ODDS_NATS), PAGE_IN, 1.9, sharey=True)
    for axes, (name, odds_nats) in zip(each, ODDS_NATS.items(), strict=True):
        for row in load("margins", receiver=name):
            change_nats = json.loads(row["decode"]).get("margin_nats") or 0
            wrong, right = int(row["false_decodes"]), int(row["decodes"])
            high = chi2.ppf(0.975, 2 * wrong + 2) / 2 / right
            if wrong:
                low = chi2.ppf(0.025, 2 * wrong) / 2 / right
                axes.vlines(change_nats, low, high, colors=colour(name), linewidth=0.6)
                axes.plot(change_nats, wrong / right, **pen(name))
            else:
                axes.errorbar(change_nats, high, 0.5 * high, uplims=True, color=colour(name))
        changes_nats = np.linspace(-12, 0, 25)
        bound = np.minimum(1, np.exp(-odds_nats - changes_nats))
        axes.plot(changes_nats, bound, color="0.5", linestyle="dashed")
        axes.set(title=name, yscale="log", ylim=(5e-5, 1.5), xticks=[-10, -5, 0])
    each[0].set_ylabel("false decodes a true one")
    figure.supxlabel("change of every margin, nats (0 is as shipped)", fontsize=7.5)
    return figure
