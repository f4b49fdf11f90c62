"""The SNR at which each waveform's mean information reaches its payload, with known timing.

A symbol is one of `tones` orthogonal signals. Its information is log2(tones), less the mean
surprise of the tone that was sent, given the matched filters' outputs.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import i0e, logsumexp

from .step import Record, Step

# Each is used with both signs, which leaves an error of about 0.05 dB.
SYMBOLS_DRAWN = 20_000
# The tones that carry data, the symbols that do, their seconds, and the payload's bits.
# Leads and sync symbols carry none.
WAVEFORMS = {
    "wspr": (2, 162, 8192 / 12_000, 50),
    "fst4w": (4, 120, 8200 / 12_000, 50),
    "fsk4": (4, 135, 110.592 / 160, 50),
    "fsk16": (16, 108, 0.864, 50),
    "mfsk": (64, 108, 0.864, 50),
    "mfsk2": (128, 108, 0.864, 50),
    "q65": (64, 63, 16_000 / 12_000, 77),
}

Outputs = NDArray[np.complex128]
# The log-likelihood of each tone, from the outputs and the signal's amplitude.
Detector = Callable[[Outputs, float], NDArray[np.float64]]
DETECTORS: dict[str, Detector] = {
    "coherent": lambda y, a: 2 * a * y.real,
    "energy": lambda y, a: np.log(i0e(2 * a * np.abs(y))) + 2 * a * np.abs(y),
    "rayleigh": lambda y, a: np.abs(y) ** 2 * a**2 / (1 + a**2),
}


def limit_db(detector: str, tones: int, symbols: int, symbol_s: float, bits: int) -> float:
    draws = np.random.default_rng(1).normal(size=(2, SYMBOLS_DRAWN, tones + 1)) / np.sqrt(2)
    gaussian = np.concatenate([sign * (draws[0] + 1j * draws[1]) for sign in (1, -1)])
    fade, noise = gaussian[:, 0], gaussian[:, 1:]

    def spare_bits(snr_db: float) -> float:
        amplitude = float(np.sqrt(10 ** (snr_db / 10) * 2500 * symbol_s))
        outputs = noise.copy()
        outputs[:, 0] += amplitude * (fade if detector == "rayleigh" else 1)
        logs = DETECTORS[detector](outputs, amplitude)
        surprise = np.mean(logsumexp(logs, axis=1) - logs[:, 0])
        return float(symbols * (np.log(tones) - surprise) / np.log(2) - bits)

    return float(brentq(spare_bits, -40, -26, xtol=0.01))


def main() -> None:
    rows: list[Record] = [
        {"waveform": name} | {kind: round(limit_db(kind, *shape), 2) for kind in DETECTORS}
        for name, shape in WAVEFORMS.items()
    ]
    Step.from_arguments().write("limits", rows)


if __name__ == "__main__":
    main()
