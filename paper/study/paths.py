"""Measures the paths in the recordings, and saves their gains for the sweeps to replay.

Only their statistics go into the results, since the recordings may not be redistributed.
"""

import json
from pathlib import Path

from .step import Step

# Near the median of the paper's paths.
CALM_HZ = 0.25
COLUMNS = ["message", "snr_db", "spread_hz", "drift_hz", "bend_hz", "clock_ppm"]


def measure(step: Step) -> None:
    everything = step.work / "all.json"
    step.run("paths", *step.recordings, "--json", "-o", everything)
    saved = json.loads(everything.read_text(encoding="utf-8"))
    # A sweep knows this file by its contents, which must not depend on where the recordings are.
    paths = [path | {"file": Path(path["file"]).name} for path in saved["paths"]]
    sets = {
        "all": paths,
        "calm": [path for path in paths if path["spread_hz"] < CALM_HZ],
        "spread": [path for path in paths if path["spread_hz"] >= CALM_HZ],
    }
    for name, chosen in sets.items():
        text = json.dumps(saved | {"paths": chosen})
        (step.work / f"{name}.json").write_text(text, encoding="utf-8")
    step.write(
        "paths",
        [
            {"file": path["file"], "calm": str(path["spread_hz"] < CALM_HZ).lower()}
            | {column: path[column] for column in COLUMNS}
            for path in paths
        ],
    )


if __name__ == "__main__":
    measure(Step.from_arguments())
