"""The measured paths, and the thresholds on them and on simpler channels."""

import math

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MultipleLocator

from ..results import Level, load
from .style import COLUMN_IN, PAGE_IN, across, colour, log_x, panels, pen, upright

LEAST_DRIFT_HZ = 0.01
WAVEFORMS = {
    "wsprd": "WSPR, wsprd",
    "wspr": "WSPR, our receiver",
    "fst4w": "FST4W, 4 tones",
    "fsk4": "BBC, 4 tones",
    "fsk16": "BBC, 16 tones",
    "mfsk": "BBC, 64 tones (mfsk)",
    "mfsk2": "BBC, 128 tones (mfsk2)",
    "q65": "Q65, 65 tones",
    "qrs": "BBC, keyed (qrs)",
    "cw": "BBC, keyed (cw)",
}


def paths() -> Figure:
    figure, axes = panels(1, COLUMN_IN, 2.0)
    for has_poor_clock, label in ((False, "clock within 1000 ppm"), (True, "a worse clock")):
        rows = [r for r in load("paths") if (abs(float(r["clock_ppm"])) > 1000) == has_poor_clock]
        spreads_hz = [float(row["spread_hz"]) for row in rows]
        drifts_hz = [max(abs(float(row["drift_hz"])), LEAST_DRIFT_HZ) for row in rows]
        face = "white" if has_poor_clock else "0.25"
        axes.plot(spreads_hz, drifts_hz, "o", color="0.25", markerfacecolor=face, label=label)
    log_x(axes, [0.01, 0.03, 0.1, 0.3, 1])
    axes.set(xlabel="Doppler spread, Hz", ylabel="drift over a frame, Hz", yscale="log")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    figure.legend(loc="outside upper right", ncols=2)
    return figure


def doppler() -> Figure:
    figure, both = panels(2, PAGE_IN, 2.6, sharey=True)
    rows = load("doppler", target_rate="0.5")
    for axes, fault, label in zip(
        both, ("spread", "drift"), ("Doppler spread, Hz", "drift over a frame, Hz"), strict=True
    ):
        cases = ["steady", *dict.fromkeys(r["case"] for r in rows if r["case"].startswith(fault))]
        names = ["qrs", "wsprd", "fst4w", "q65", "wspr", "mfsk", "mfsk2"]
        for index, name in enumerate(names):
            own = {row["case"]: Level.of(row) for row in rows if row["receiver"] == name}
            # Moved a little apart, so that tied series stay visible.
            points = [(x + 0.025 * (index - 3), own[case]) for x, case in enumerate(cases)]
            upright(axes, points, label=name, **pen(name))
        axes.set_xticks(range(len(cases)), ["0", *(case.split()[1] for case in cases[1:])])
        axes.set_xlabel(label)
    both[0].set_ylabel("SNR at 50%, dB")
    both[0].yaxis.set_major_locator(MultipleLocator(2))
    figure.legend(*both[0].get_legend_handles_labels(), loc="outside right center")
    return figure


def energy() -> Figure:
    figure, (steady, faded) = panels(2, PAGE_IN, 2.7, sharey=True, sharex=True)
    limits = {row["waveform"]: row for row in load("limits")}
    limits["wsprd"] = limits["wspr"]
    ticks = {"coherent": "0.7", "energy": "0.35", "rayleigh": "#e69f00"}
    for y, name in enumerate(WAVEFORMS):
        for axes, rows, kinds in (
            (steady, load("doppler", case="steady", receiver=name), ["coherent", "energy"]),
            (faded, load("replayed", case="all paths", receiver=name), ["energy", "rayleigh"]),
        ):
            offset_db = float(rows[0]["ebn0_offset_db"])
            level = Level.of(rows[0]).moved(offset_db)
            across(axes, level, y, color=colour(name), marker="o", zorder=3)
            for kind in kinds if name in limits else []:
                limit_db = float(limits[name][kind]) + offset_db
                axes.vlines(limit_db, y - 0.35, y + 0.35, colors=ticks[kind], linewidth=2)
    steady.set_yticks(range(len(WAVEFORMS)), WAVEFORMS.values())
    steady.invert_yaxis()
    for axes, title in ((steady, "Perfect oscillator, white noise"), (faded, "Replayed paths")):
        axes.axvline(10 * math.log10(math.log(2)), color="0.2", linestyle="dashed", linewidth=0.8)
        axes.set(title=title, xlabel="Eb/N0 at 50%, dB")
        axes.xaxis.set_major_locator(MultipleLocator(2))
    key = {
        "measured": Line2D([], [], color="0.2", marker="o"),
        "Shannon's limit": Line2D([], [], color="0.2", linestyle="dashed", linewidth=0.8),
    } | {
        label: Line2D([], [], color=ink, marker="|", linestyle="", markersize=8, markeredgewidth=2)
        for label, ink in zip(
            ("known phase", "energy detection", "energy detection, Rayleigh"),
            ticks.values(),
            strict=True,
        )
    }
    figure.legend(key.values(), key.keys(), loc="outside lower center", ncols=5)
    return figure
