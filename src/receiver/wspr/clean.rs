//! Removes interference that is concentrated in time, in frequency, or along a sweep.
//!
//! Whatever stands out is weighted by the inverse of its power. That also distorts strong
//! frames, so it is done only after those that can be decoded have been subtracted.

use crate::dsp::spectra::Spectra;
use crate::dsp::stats::{quantile, running_means};
use crate::dsp::{Complex32, energy};

/// One noise cell in 20,000 exceeds its mean by this factor.
const HOT_CELL: f32 = 10.0;
/// Cleaning that would remove less than this share of the energy is not done.
const MIN_SHARE: f32 = 0.004;

#[derive(Debug, Clone, Copy)]
pub(super) enum Cleaner {
    /// Static crashes and pulses.
    Bursts,
    /// Steady and slowly moving carriers.
    Carriers,
    /// Anything that comes and goes in spectra of this many samples.
    Sweeps(usize),
}

/// In the order of use. A strong carrier hides bursts, so they are looked for twice.
pub(super) const CLEANERS: [Cleaner; 6] = [
    Cleaner::Bursts,
    Cleaner::Carriers,
    Cleaner::Bursts,
    Cleaner::Sweeps(32),
    Cleaner::Sweeps(128),
    Cleaner::Sweeps(512),
];

impl Cleaner {
    /// Cleans `samples`, and returns whether there was anything to remove.
    pub(super) fn apply(self, samples: &mut [Complex32]) -> bool {
        let unwanted = match self {
            Self::Bursts => bursts(samples),
            Self::Carriers => carriers(samples),
            Self::Sweeps(len) => sweeps(samples, len),
        };
        let worthwhile = energy(&unwanted) > MIN_SHARE * energy(samples);
        if worthwhile {
            for (sample, unwanted) in samples.iter_mut().zip(unwanted) {
                *sample -= unwanted;
            }
        }
        worthwhile
    }
}

/// The lower quartile, leaving out digital silence.
fn lower_quartile(values: impl Iterator<Item = f32>) -> f32 {
    let mut live: Vec<f32> = values.filter(|&value| value > 1e-14).collect();
    quantile(&mut live, 0.25)
}

fn bursts(samples: &[Complex32]) -> Vec<Complex32> {
    /// Samples averaged on each side, the lower quartile of that average in unit noise,
    /// and the level that counts as a burst.
    const SCALES: [(usize, f32, f32); 2] = [(3, 0.71, 3.4), (32, 0.91, 1.7)];
    let powers: Vec<f32> = samples.iter().map(Complex32::norm_sqr).collect();
    let mut weights = vec![1.0_f32; samples.len()];
    for (reach, quartile, threshold) in SCALES {
        let means = running_means(&powers, reach);
        let usual = lower_quartile(means.iter().copied().step_by(16)) / quartile;
        for (weight, mean) in weights.iter_mut().zip(means) {
            if mean > threshold * usual {
                *weight = weight.min(usual / mean);
            }
        }
    }
    let unwanted = |(sample, weight): (&Complex32, f32)| sample * (1.0 - weight);
    samples.iter().zip(weights).map(unwanted).collect()
}

fn carriers(samples: &[Complex32]) -> Vec<Complex32> {
    const LEN: usize = 4096;
    /// A line is compared with the 3 Hz on each side, so a frame's own spectrum is spared.
    const REACH: usize = 32;
    const STRIDE: usize = 8;
    const STEADY_LINE: f32 = 3.0;
    let spectra = Spectra::new(samples, LEN as f64);
    let mut means = vec![0.0; LEN];
    for spectrum in spectra.cells.chunks_exact(LEN) {
        for (mean, cell) in means.iter_mut().zip(spectrum) {
            *mean += cell.norm_sqr() * (LEN / 4) as f32 / samples.len() as f32;
        }
    }
    let median_around = |middle: usize| {
        let bins = LEN + middle - REACH..LEN + middle + REACH;
        quantile(
            &mut bins.map(|bin| means[bin % LEN]).collect::<Vec<_>>(),
            0.5,
        )
    };
    let usual: Vec<f32> = (STRIDE / 2..LEN)
        .step_by(STRIDE)
        .map(median_around)
        .collect();
    unwanted(spectra, |bin, power| {
        let usual = usual[bin / STRIDE];
        if power > HOT_CELL * usual {
            usual / power.max(means[bin])
        } else if means[bin] > STEADY_LINE * usual {
            usual / means[bin]
        } else {
            1.0
        }
    })
}

fn sweeps(samples: &[Complex32], len: usize) -> Vec<Complex32> {
    /// The lower quartile of a noise cell's power, over its mean.
    const QUARTILE: f32 = 0.288;
    let spectra = Spectra::new(samples, len as f64);
    // An odd stride keeps a periodic sweep from always being seen in the same place.
    let stride = len * ((spectra.cells.len() / len / 200) | 1);
    let column = |bin: usize| spectra.cells[bin..].iter().step_by(stride);
    let usual: Vec<f32> = (0..len)
        .map(|bin| lower_quartile(column(bin).map(Complex32::norm_sqr)) / QUARTILE)
        .collect();
    unwanted(spectra, |bin, power| match power > HOT_CELL * usual[bin] {
        true => usual[bin] / power,
        false => 1.0,
    })
}

/// What is lost if each cell is scaled by `weight(bin, power)`.
fn unwanted(mut spectra: Spectra, weight: impl Fn(usize, f32) -> f32) -> Vec<Complex32> {
    let len = spectra.bins();
    for spectrum in spectra.cells.chunks_exact_mut(len) {
        for (bin, cell) in spectrum.iter_mut().enumerate() {
            *cell *= 1.0 - weight(bin, cell.norm_sqr());
        }
    }
    spectra.into_samples()
}
