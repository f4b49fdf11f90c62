"""Every WSPR spot in the recordings, with who found it and the evidence that it is real."""

import math
import re
import statistics
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.io import wavfile
from scipy.signal import resample_poly

from .countries import Countries
from .step import Record, Step

RATE_HZ = 12_000
SLOT_S = 120


def slots(spots: list[Record]) -> dict[float, list[Record]]:
    """The spots of one file, by the time of their even minute in it."""
    groups: list[list[Record]] = []
    for spot in sorted(spots, key=lambda spot: spot["start_s"]):
        if not groups or spot["start_s"] - groups[-1][-1]["start_s"] > 20:
            groups.append([])
        groups[-1].append(spot)

    def minute_s(group: list[Record]) -> float:
        usual_s: float = statistics.median(spot["start_s"] for spot in group) - 1
        return 0 if abs(usual_s) < 2 else round(usual_s, 1)

    return {minute_s(group): group for group in groups} or {0: []}


def wsprd(recording: Path, minute_s: float, *flags: str) -> dict[str, float]:
    """Its messages and their SNRs, from a file cut and resampled as it needs."""
    rate_hz, samples = wavfile.read(recording)
    samples = samples.reshape(len(samples), -1)[:, 0]
    if rate_hz != RATE_HZ or samples.dtype != np.int16:
        samples = resample_poly(samples.astype(float), RATE_HZ, rate_hz)
        samples = (samples * 30_000 / np.abs(samples).max()).astype(np.int16)
    first = round((SLOT_S + minute_s) * RATE_HZ)
    cut = np.pad(samples, SLOT_S * RATE_HZ)[first : first + SLOT_S * RATE_HZ]
    with tempfile.TemporaryDirectory() as folder:
        wavfile.write(Path(folder, "000000_0000.wav"), RATE_HZ, cut)
        command = ["wsprd", *flags, "000000_0000.wav"]
        run = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True)
    lines = [line.split() for line in run.stdout.splitlines()]
    return {unnamed(" ".join(words[5:])): float(words[1]) for words in lines if len(words) > 6}


def unnamed(message: str) -> str:
    """Which hashed calls a program can name depends on the order of its decodes."""
    return re.sub("<.*>", "<...>", message)


def slot_rows(recording: Path, minute_s: float, spots: list[Record]) -> list[Record]:
    found = {
        "ours": {unnamed(spot["message"]): spot["snr_db"] for spot in spots},
        "wsprd": wsprd(recording, minute_s),
        "wsprd_deep": wsprd(recording, minute_s, "-d"),
    }
    snrs_db = found["wsprd_deep"] | found["wsprd"] | found["ours"]
    return [
        {"file": recording.name, "minute_s": minute_s, "message": message, "snr_db": snr_db}
        | {name: int(message in messages) for name, messages in found.items()}
        for message, snr_db in sorted(snrs_db.items())
    ]


def main() -> None:
    step, countries = Step.from_arguments(), Countries()
    rows: list[Record] = []
    for recording in step.recordings:
        decode = ["decode", recording, "--mode", "wspr", "--json"]
        # The mirror image has the same noise and interference, and no valid frame.
        control = {"mirror_decodes": len(step.run(*decode, "--invert"))}
        for minute_s, spots in slots(step.run(*decode)).items():
            rows += [row | control for row in slot_rows(recording, minute_s, spots)]
    for row in rows:
        call, locator = row["message"].split()[:2]
        row["wsprd_elsewhere"] = int(
            any(
                other is not row
                and other["message"].split()[:2] == [call, locator]
                and (other["wsprd"] or other["wsprd_deep"])
                for other in rows
            )
        )
        home_km, chance = countries.distance_km(call, locator)
        row["home_km"] = "" if math.isnan(home_km) else round(home_km)
        row["chance_near_home"] = "" if math.isnan(chance) else round(chance, 4)
    step.write("spots", rows)


if __name__ == "__main__":
    main()
