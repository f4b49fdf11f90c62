//! The bursts in a band, and the steady noise between them.

use std::ops::Range;

use crate::dsp::Complex32;
use crate::dsp::fft::Transform;
use crate::dsp::spectra::{Spectra, hann};
use crate::dsp::stats::{quantile, running_means};

/// The noise is taken this far either side of 0 Hz, which any receiver's filter passes.
const PASSBAND_HZ: f64 = 110.0;
/// It is this quantile of the bins there, since most of them may hold stations or interference.
const QUIET_SHARE: f32 = 0.3;
/// The most that a bin is wide.
const BIN_HZ: f64 = 1.5;
/// A brief burst shows in the mean power within this time of a sample.
const BRIEF_REACH_S: f64 = 0.008;

/// Samples whose lasting narrow signals are turned down to near the noise, so that their fading is
/// not taken for bursts.
pub(super) struct Flattened {
    samples: Vec<Complex32>,
    /// The gain of each bin, with 0 Hz in the middle.
    gains: Vec<f32>,
    rate_hz: f64,
}

/// The steady noise.
#[derive(Debug, Clone, Copy)]
pub(super) struct Noise {
    /// That of one sample.
    pub(super) power: f32,
    /// It may be interference that fills the band.
    pub(super) is_doubtful: bool,
}

impl Flattened {
    pub(super) fn new(samples: &[Complex32], rate_hz: f64) -> Self {
        /// A bin's level is this quantile over time, which is high enough to see an FSK signal's tone.
        const BUSY_SHARE: f32 = 0.8;
        /// It is held to this many times the level of the quiet bins.
        const LIMIT: f32 = 3.0;
        let bins = bins(rate_hz);
        let mut spectra = Spectra::new(samples, bins as f64);
        let level = |bin: usize| {
            let cells = spectra.cells.iter().skip(bin).step_by(2 * bins);
            quantile(
                &mut Vec::from_iter(cells.map(Complex32::norm_sqr)),
                BUSY_SHARE,
            )
        };
        let levels: Vec<f32> = (0..bins).map(level).collect();
        let passband = PASSBAND_HZ / rate_hz;
        let limit = LIMIT * level_within(&levels, -passband..passband, QUIET_SHARE);
        let gain = |&level: &f32| match level > limit {
            true => (limit / level).sqrt().max(f32::EPSILON),
            false => 1.0,
        };
        let gains: Vec<f32> = levels.iter().map(gain).collect();
        (spectra.cells.iter_mut().zip(gains.iter().cycle())).for_each(|(cell, gain)| *cell *= gain);
        Self {
            samples: spectra.into_samples(),
            gains,
            rate_hz,
        }
    }

    /// For each sample, 0 if it is in a burst or in digital silence, and otherwise 1.
    pub(super) fn gate(&self) -> Vec<f32> {
        /// The time that is averaged on each side of a sample, and the multiple of the lowest tenth of
        /// those averages that white noise exceeds about once in a thousand.
        const SCALES: [(f64, f32); 2] = [(BRIEF_REACH_S, 4.6), (0.06, 1.9)];
        let mut powers: Vec<f32> = self.samples.iter().map(Complex32::norm_sqr).collect();
        let mut gate = vec![1.0; powers.len()];
        for (reach_s, burst) in SCALES {
            let means = running_means(&powers, (reach_s * self.rate_hz).ceil() as usize);
            let mut sample: Vec<f32> = means.iter().copied().step_by(16).collect();
            let silence = 1e-7 * quantile(&mut sample, 0.5);
            sample.retain(|&mean| mean > silence);
            let lowest_tenth = quantile(&mut sample, 0.1);
            for ((open, power), mean) in gate.iter_mut().zip(&mut powers).zip(means) {
                if !(silence..burst * lowest_tenth).contains(&mean) {
                    *open = 0.0;
                    // So that the long average sees only what the short one has let through.
                    *power = 2.0 * lowest_tenth;
                }
            }
        }
        gate
    }

    /// The noise where `gate` is open.
    pub(super) fn noise(&self, gate: &[f32]) -> Noise {
        /// What the quantile of the bins reads in white noise.
        const BIAS: f32 = 0.955;
        /// The outermost flat part of the baseband, as shares of its rate.
        const EDGE: Range<f64> = 0.34..0.4;
        /// If the passband is this much louder than both edges, it is full of something else.
        const RAISED: f32 = 1.5;
        let bins = self.gains.len();
        let mut spectrum = quiet_spectrum(&self.samples, gate, bins);
        spectrum.rotate_left(bins / 2);
        (spectrum.iter_mut().zip(&self.gains)).for_each(|(level, gain)| *level /= gain * gain);
        let passband = PASSBAND_HZ / self.rate_hz;
        let power = level_within(&spectrum, -passband..passband, QUIET_SHARE) / BIAS;
        let lower = level_within(&spectrum, -EDGE.end..-EDGE.start, 0.5);
        let upper = level_within(&spectrum, EDGE, 0.5);
        let is_raised = power > RAISED * lower.max(upper);
        Noise {
            power,
            is_doubtful: is_raised || is_filled_by_a_sweep(&self.samples, gate, power),
        }
    }
}

/// For each sample, one over the power around it, under which a burst counts for next to nothing.
pub(super) fn burst_weights(samples: &[Complex32], rate_hz: f64) -> Vec<f32> {
    let powers: Vec<f32> = samples.iter().map(Complex32::norm_sqr).collect();
    let means = running_means(&powers, (BRIEF_REACH_S * rate_hz).ceil() as usize);
    let usual = quantile(&mut Vec::from_iter(means.iter().copied().step_by(16)), 0.3)
        .max(f32::MIN_POSITIVE);
    means.iter().map(|&mean| usual / mean.max(usual)).collect()
}

fn bins(rate_hz: f64) -> usize {
    ((rate_hz / BIN_HZ) as usize).next_power_of_two().max(4)
}

/// A quantile of the bins between two frequencies, in turns a sample. 0 Hz is the middle bin.
fn level_within(spectrum: &[f32], turns: Range<f64>, share: f32) -> f32 {
    let bin =
        |turns: f64| (((0.5 + turns) * spectrum.len() as f64) as usize).min(spectrum.len() - 1);
    quantile(
        &mut spectrum[bin(turns.start)..=bin(turns.end)].to_vec(),
        share,
    )
}

/// The noise in each of `len` bins, as the power of one sample of white noise. It leaves out
/// the bursts, and the times at which a sweep or a station's tone is in the bin.
fn quiet_spectrum(samples: &[Complex32], gate: &[f32], len: usize) -> Vec<f32> {
    /// A cell over this many times its bin's mean is left out.
    const HIT: f32 = 4.0;
    /// The mean of the exponential distribution's values under that: 1 - 4 / (e⁴ - 1).
    const KEPT_MEAN: f32 = 0.9254;
    /// The lower quartile of that distribution, over its mean.
    const QUARTILE: f32 = 0.288;
    let taper = hann(len);
    let mut transform = Transform::forward(len);
    let mut columns = vec![Vec::new(); len];
    for (part, gate) in samples.windows(len).zip(gate.windows(len)).step_by(len / 2) {
        let weights = || taper.iter().zip(gate).map(|(w, open)| w * open);
        let gain: f32 = weights().map(|weight| weight * weight).sum();
        if gain > 0.05 * len as f32 {
            let mut cells: Vec<Complex32> =
                part.iter().zip(weights()).map(|(x, w)| x * w).collect();
            transform.run(&mut cells);
            (columns.iter_mut().zip(cells))
                .for_each(|(column, cell)| column.push(cell.norm_sqr() / gain));
        }
    }
    let quiet_mean = |column: &mut Vec<f32>| {
        (0..3).fold(quantile(column, 0.25) / QUARTILE, |mean, _| {
            let kept = || column.iter().filter(|&&power| power <= HIT * mean);
            kept().sum::<f32>() / kept().count().max(1) as f32 / KEPT_MEAN
        })
    };
    columns.iter_mut().map(quiet_mean).collect()
}

/// A quick sweep has a spectrum as flat as noise, but a constant envelope. So has a carrier, but
/// that has far more power than `noise`.
fn is_filled_by_a_sweep(samples: &[Complex32], gate: &[f32], noise: f32) -> bool {
    /// The mean squared power over the squared mean power is 2 for noise, and 1 for a sweep.
    const LEAST_KURTOSIS: f32 = 1.6;
    let moment = |order: i32| {
        let terms = samples
            .iter()
            .zip(gate)
            .map(|(x, open)| open * (x.norm_sqr() / noise).powi(order));
        terms.sum::<f32>() / gate.iter().sum::<f32>()
    };
    let power = moment(1);
    power < 1.5 && moment(2) < LEAST_KURTOSIS * power * power
}
