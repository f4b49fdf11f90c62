"""The first seconds of one message in each mode, from the schedules that key a transmitter."""

import json

from .step import Record, Step

MESSAGE = "K1ABC FN42 37"
SHOWN_S = 16


def measure(step: Step) -> None:
    schedule = step.work / "schedule.json"
    rows: list[Record] = []
    for mode in ["cw", "qrs", "wspr", "mfsk", "mfsk2"]:
        step.run("encode", MESSAGE, "--mode", mode, "-o", schedule)
        intervals = json.loads(schedule.read_text(encoding="utf-8"))["intervals"]
        rows += [{"mode": mode} | each for each in intervals if each["start_s"] < SHOWN_S]
    step.write("waveforms", rows)


if __name__ == "__main__":
    measure(Step.from_arguments())
