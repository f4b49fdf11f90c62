//! Short runs of samples times a complex tone, in vector lanes.

use multiversion::multiversion;

use super::Complex32;
use super::fast::{near_phasor, phasor};

const LANES: usize = 16;

/// The conjugate tone over one run of lanes, and its turn from each run to the next.
#[inline(always)]
fn ramp(turns_per_sample: f64) -> ([Complex32; LANES], Complex32) {
    let mut ramp = [Complex32::ONE; LANES];
    let mut turn = phasor(-turns_per_sample);
    for filled in [1, 2, 4, 8] {
        for lane in 0..filled {
            ramp[filled + lane] = ramp[lane] * turn;
        }
        turn *= turn;
    }
    (ramp, turn)
}

/// Shifts `samples` down in frequency into `output`, with zero phase at the first sample.
pub(crate) fn mix_down(samples: &[Complex32], turns_per_sample: f64, output: &mut [Complex32]) {
    let (mut ramp, turn) = ramp(turns_per_sample);
    for (output, samples) in output.chunks_mut(LANES).zip(samples.chunks(LANES)) {
        for ((output, sample), tone) in output.iter_mut().zip(samples).zip(&mut ramp) {
            *output = sample * *tone;
            *tone *= turn;
        }
    }
}

/// The sum of what [`mix_down`] writes: one bin of a Fourier transform, at any frequency.
#[multiversion(targets("x86_64+avx2"))]
pub(crate) fn tone_sum(samples: &[Complex32], turns_per_sample: f64) -> Complex32 {
    let (ramp, turn) = ramp(turns_per_sample);
    // Horner's rule in each lane, from the last run back to the first.
    let (runs, rest) = samples.as_chunks::<LANES>();
    let mut sums = [Complex32::ZERO; LANES];
    sums[..rest.len()].copy_from_slice(rest);
    for run in runs.iter().rev() {
        for (sum, sample) in sums.iter_mut().zip(run) {
            *sum = *sum * turn + sample;
        }
    }
    sums.iter().zip(ramp).map(|(sum, tone)| sum * tone).sum()
}

/// Fills `out[n]` with the unit phasor at `turns + n (step + n curve)` cycles.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2+fma"))]
pub(crate) fn fill_chirp(out: &mut [Complex32], turns: f64, step: f64, curve: f64) {
    /// Adding and removing this rounds to a whole number, in a way that vectorises.
    const ROUNDER: f32 = 12_582_912.0;
    let turns = turns.fract() as f32;
    let step = step as f32;
    let curve = curve as f32;
    for (n, value) in out.iter_mut().enumerate() {
        let n = n as i32 as f32;
        let phase = turns + n * (step + n * curve);
        *value = near_phasor(phase - ((phase + ROUNDER) - ROUNDER));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phasor;

    #[test]
    fn the_fast_chirp_equals_the_library_phasor() {
        let mut chirp = [Complex32::ZERO; 256];
        fill_chirp(&mut chirp, -1234.3, 0.27, 1e-5);
        for (n, value) in chirp.iter().enumerate() {
            let n = n as f64;
            assert!((value - phasor(-1234.3 + n * (0.27 + n * 1e-5))).norm() < 1e-4);
        }
    }

    #[test]
    fn both_equal_the_definition() {
        for len in [0, 5, 16, 324] {
            let samples: Vec<Complex32> = (0..len).map(|n| phasor(0.01 * (n * n) as f64)).collect();
            let expected: Vec<Complex32> = (0..len)
                .map(|n| samples[n] * phasor(0.123 * n as f64))
                .collect();
            let mut mixed = vec![Complex32::ZERO; len];
            mix_down(&samples, -0.123, &mut mixed);
            assert!(
                mixed
                    .iter()
                    .zip(&expected)
                    .all(|(a, b)| (a - b).norm() < 1e-3)
            );
            assert!(
                (tone_sum(&samples, -0.123) - expected.iter().sum::<Complex32>()).norm() < 1e-2
            );
        }
    }
}
