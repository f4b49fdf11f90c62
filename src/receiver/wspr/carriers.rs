//! Subtracts pure carriers, which would otherwise leak into every matched filter near them.

use std::f64::consts::PI;

use super::tones::Spectrum;
use super::{RATE_HZ, SYMBOL_LEN};
use crate::dsp::Complex32;
use crate::dsp::mixer::fill_chirp;
use crate::dsp::stats::quantile;

const MAX_CARRIERS: usize = 12;
/// A line is compared with the median of the spectrum this far on each side.
const PART_HZ: f64 = 3.0;
/// A frame's own spectral lines stand a few hundred times above that median.
const MIN_PROMINENCE: f32 = 1500.0;

pub(super) fn subtract_all(samples: &mut [Complex32]) {
    for _ in 0..MAX_CARRIERS {
        match strongest_line(samples) {
            Some(turns_per_sample) => subtract(samples, turns_per_sample),
            None => break,
        }
    }
}

fn strongest_line(samples: &[Complex32]) -> Option<f64> {
    let spectrum = Spectrum::new(samples);
    let powers: Vec<f32> = spectrum.bins().iter().map(Complex32::norm_sqr).collect();
    let len = powers.len();
    let mut best = (0, 0.0);
    let reach = (PART_HZ / RATE_HZ * len as f64) as usize;
    for (part, values) in powers.chunks(reach).enumerate() {
        let bins = (part * reach..).zip(values.iter().copied());
        let (bin, peak) = bins.max_by(|a, b| a.1.total_cmp(&b.1))?;
        let around = (len + bin - reach..len + bin + reach).step_by(3);
        let mut around: Vec<f32> = around.map(|at| powers[at % len]).collect();
        if peak > best.1 && peak > MIN_PROMINENCE * quantile(&mut around, 0.5) {
            best = (bin, peak);
        }
    }
    (best.1 > 0.0).then(|| best.0 as f64 / len as f64)
}

/// Refines the frequency from the turn between the two halves, then subtracts the best fit.
fn subtract(samples: &mut [Complex32], mut turns_per_sample: f64) {
    let len = samples.len();
    let mut tone = vec![Complex32::ZERO; len];
    let mut gain = Complex32::ZERO;
    for _ in 0..3 {
        for (index, part) in tone.chunks_mut(SYMBOL_LEN).enumerate() {
            let turns = turns_per_sample * (index * SYMBOL_LEN) as f64;
            fill_chirp(part, turns, turns_per_sample, 0.0);
        }
        let [early, late] = [0..len / 2, len / 2..len].map(|half| {
            let pairs = samples[half.clone()].iter().zip(&tone[half]);
            pairs.map(|(x, tone)| x * tone.conj()).sum::<Complex32>()
        });
        gain = (early + late) / len as f32;
        turns_per_sample += f64::from((late * early.conj()).arg()) / (PI * len as f64);
    }
    for (sample, tone) in samples.iter_mut().zip(tone) {
        *sample -= gain * tone;
    }
}
