//! Takes a frame's tones out of the audio, at the timing that leaves the smoothest carrier.

use crate::design::Transmission;
use crate::dsp::spectra::Spectra;
use crate::dsp::stats::quantile;
use crate::dsp::{AUDIO_RATE_HZ, Baseband, Complex32};
use crate::modes::{FRAME_S, Schedule, Spot};

const DECIMATION: usize = 256;
pub(super) const RATE_HZ: f64 = AUDIO_RATE_HZ / DECIMATION as f64;
/// Audio kept either side of the frame.
const MARGIN_S: f64 = 3.0;
/// Short enough that drift does not smear a spectrum.
const SPECTRUM_S: f64 = 5.0;
/// The first step in the time of the frame's middle and of its ends, and how often it is halved.
const FIRST_STEP_S: f64 = 0.08;
const HALVINGS: u32 = 7;
/// A clock is taken to be right unless an error explains the audio better by this many nats.
const CLOCK_NATS: f64 = 6.0;

struct Stripper<'a> {
    baseband: Baseband,
    spot: &'a Spot,
    schedule: &'a Schedule,
}

/// The time of the frame's middle, and the delay of its end that its clock error causes, in seconds.
type Timing = [f64; 2];

/// The spot with its timing refined, and what is left without the frame, at [`RATE_HZ`].
pub(super) fn strip(audio: &[f32], spot: &Spot, schedule: &Schedule) -> (Spot, Vec<Complex32>) {
    let index = |time_s: f64| ((time_s * AUDIO_RATE_HZ) as usize).min(audio.len());
    let first = index(spot.start_s - MARGIN_S);
    let near = &audio[first..index(spot.start_s + FRAME_S + MARGIN_S)];
    let stripper = Stripper {
        baseband: Baseband::split(near, &[(spot.freq_hz, DECIMATION)], 1).remove(0),
        spot,
        schedule,
    };
    let origin_s = first as f64 / AUDIO_RATE_HZ;
    let late_s = spot.clock_ppm * 1e-6 * FRAME_S / 2.0;
    let middle_s = spot.start_s - origin_s + FRAME_S / 2.0 + late_s;
    let floor = stripper.floor([middle_s, late_s]);
    let (free, free_nats) = stripper.climb([middle_s, late_s], 2, floor);
    let (exact, exact_nats) = stripper.climb([free[0], 0.0], 1, floor);
    let timing = if free_nats > exact_nats + CLOCK_NATS {
        free
    } else {
        exact
    };
    let sent = stripper.transmission(timing);
    let refined = Spot {
        start_s: origin_s + sent.start_s,
        clock_ppm: sent.clock_ppm,
        ..spot.clone()
    };
    (refined, stripper.remainder(timing))
}

impl Stripper<'_> {
    fn transmission(&self, [middle_s, late_s]: Timing) -> Transmission {
        Transmission {
            start_s: middle_s - FRAME_S / 2.0 - late_s,
            drift_hz: self.spot.drift_hz,
            clock_ppm: 2e6 * late_s / FRAME_S,
            ..Transmission::at(self.spot.freq_hz - self.baseband.centre_hz)
        }
    }

    /// The baseband over the frame, times the conjugate of the frame.
    fn remainder(&self, timing: Timing) -> Vec<Complex32> {
        let replica = self.schedule.render(&self.transmission(timing), RATE_HZ);
        let heard = |n: isize| self.baseband.samples.get(usize::try_from(n).ok()?);
        let stripped = |(sent, n): (&Complex32, isize)| {
            heard(n).map_or(Complex32::ZERO, |sample| sample * sent.conj())
        };
        (replica.samples.iter().zip(replica.first..))
            .map(stripped)
            .collect()
    }

    fn powers(&self, timing: Timing) -> Vec<f32> {
        // Every timing is judged on the same number of samples, about the frame's middle.
        const JUDGED: usize = (0.98 * FRAME_S * RATE_HZ) as usize;
        let remainder = self.remainder(timing);
        let skipped = remainder.len().saturating_sub(JUDGED) / 2;
        let mut middle = remainder[skipped..].to_vec();
        middle.resize(JUDGED, Complex32::ZERO);
        // A sudden end would spread over the spectrum as a timing error does.
        let edge = (SPECTRUM_S / 2.0 * RATE_HZ) as usize;
        for n in 0..edge {
            let level = (std::f32::consts::FRAC_PI_2 * n as f32 / edge as f32)
                .sin()
                .powi(2);
            middle[n] *= level;
            middle[JUDGED - 1 - n] *= level;
        }
        let spectra = Spectra::new(&middle, SPECTRUM_S * RATE_HZ);
        // Other stations lie beyond the middle quarter, and say nothing of this one's timing.
        let near = 3 * spectra.bins() / 8..5 * spectra.bins() / 8;
        let frames = spectra.cells.chunks(spectra.bins());
        let cells = frames.flat_map(|frame| &frame[near.clone()]);
        cells.map(Complex32::norm_sqr).collect()
    }

    /// A few times the noise in a cell, so that noise alone hardly moves the score.
    fn floor(&self, timing: Timing) -> f32 {
        (6.0 * quantile(&mut self.powers(timing), 0.5)).max(f32::MIN_POSITIVE)
    }

    /// Whittle's log-likelihood with the spectrum unknown: −Σ ln(1 + power / floor) over the
    /// independent cells. A wrong timing makes sidebands, which lower it.
    fn nats(&self, timing: Timing, floor: f32) -> f64 {
        /// The spectra overlap by three quarters, so only one cell in this many is independent.
        const OVERLAP: f64 = 4.0;
        let cost = |power: f32| f64::from((power / floor).ln_1p());
        -self.powers(timing).into_iter().map(cost).sum::<f64>() / OVERLAP
    }

    /// Improves the first `free` numbers of the timing.
    fn climb(&self, mut best: Timing, free: usize, floor: f32) -> (Timing, f64) {
        const MAX_MOVES: u32 = 8;
        let mut best_nats = self.nats(best, floor);
        for halving in 0..HALVINGS {
            let step_s = FIRST_STEP_S / f64::from(1 << halving);
            for (axis, sign) in (0..free).flat_map(|axis| [(axis, 1.0), (axis, -1.0)]) {
                for _ in 0..MAX_MOVES {
                    let mut next = best;
                    next[axis] += sign * step_s;
                    let nats = self.nats(next, floor);
                    if nats <= best_nats {
                        break;
                    }
                    best = next;
                    best_nats = nats;
                }
            }
        }
        (best, best_nats)
    }
}
