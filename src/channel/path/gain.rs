//! A complex gain that changes slowly, on one ray or on several with their own delays.

use crate::channel::fading::STEP;
use crate::dsp::{AUDIO_RATE_HZ, Complex32, phasor};

/// The rate of a ray's gains, which are joined by straight lines.
pub(super) const RATE_HZ: f64 = AUDIO_RATE_HZ / STEP as f64;

#[derive(Debug, Clone)]
pub(super) struct Ray {
    /// The delay in audio samples.
    pub(super) delay: usize,
    pub(super) gains: Vec<Complex32>,
}

/// Time zero is a signal's first sample.
#[derive(Debug, Clone)]
pub(in crate::channel) struct Gain {
    pub(super) rays: Vec<Ray>,
}

/// The gains that cover `len` audio samples.
pub(super) fn steps(len: usize) -> usize {
    len / STEP + 2
}

impl Gain {
    pub(super) fn flat(gains: Vec<Complex32>) -> Self {
        Self {
            rays: vec![Ray { delay: 0, gains }],
        }
    }

    pub(in crate::channel) fn unity(len: usize) -> Self {
        Self::flat(vec![Complex32::ONE; steps(len)])
    }

    /// Makes the mean power 1, so that a stated SNR is the one received.
    pub(super) fn normalise(&mut self) {
        let power = |ray: &Ray| {
            let energy: f64 = ray.gains.iter().map(|g| f64::from(g.norm_sqr())).sum();
            energy / ray.gains.len() as f64
        };
        let scale = self.rays.iter().map(power).sum::<f64>().sqrt().recip() as f32;
        if scale.is_finite() {
            self.multiply(|_| scale.into());
        }
    }

    /// Multiplies every ray by a function of time, which is called in order of time.
    pub(super) fn multiply(&mut self, mut at_s: impl FnMut(f64) -> Complex32) {
        for step in 0..self.rays[0].gains.len() {
            let factor = at_s(step as f64 / RATE_HZ);
            (self.rays.iter_mut()).for_each(|ray| ray.gains[step] *= factor);
        }
    }

    /// Adds a frequency that is a function of time.
    pub(in crate::channel) fn shift(&mut self, mut offset_hz: impl FnMut(f64) -> f64) {
        let mut turns = 0.0;
        self.multiply(|time_s| {
            let factor = phasor(turns);
            turns += offset_hz(time_s + 0.5 / RATE_HZ) / RATE_HZ;
            factor
        });
    }

    /// Sends `signal`, whose first sample has the index `first`, along the rays.
    /// Before and after its own span the gain keeps its first and last values.
    pub(in crate::channel) fn apply(&self, signal: &mut [Complex32], first: isize) {
        // This works backwards from the end, so that the samples that a delayed ray needs are unchanged.
        let mut end = signal.len();
        while end > 0 {
            let last = first + end as isize - 1;
            let step = last.div_euclid(STEP as isize);
            let into = last.rem_euclid(STEP as isize);
            let from = end.saturating_sub(into as usize + 1);
            let skipped = (into as usize + 1 - (end - from)) as f32;
            let mut sums = [Complex32::ZERO; STEP];
            for Ray { delay, gains } in &self.rays {
                let at = |step: isize| gains[(step.max(0) as usize).min(gains.len() - 1)];
                let slope = (at(step + 1) - at(step)) / STEP as f32;
                let unheard = delay.saturating_sub(from).min(end - from);
                let base = at(step) + slope * (skipped + unheard as f32);
                let source = &signal[from.saturating_sub(*delay)..end.saturating_sub(*delay)];
                for ((sum, sample), n) in sums[unheard..].iter_mut().zip(source).zip(0i32..) {
                    *sum += sample * (base + slope * n as f32);
                }
            }
            signal[from..end].copy_from_slice(&sums[..end - from]);
            end = from;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn applying_equals_the_sample_by_sample_sum() {
        let ray = |delay, rate: f32| Ray {
            delay,
            gains: (0..9).map(|n| Complex32::cis(rate * n as f32)).collect(),
        };
        let gain = Gain {
            rays: vec![ray(0, 0.3), ray(41, -0.2)],
        };
        let signal: Vec<Complex32> = (0..350).map(|n| Complex32::cis(0.7 * n as f32)).collect();
        for first in [0, -45, 7] {
            let mut fast = signal.clone();
            gain.apply(&mut fast, first);
            for (n, sample) in fast.iter().enumerate() {
                let place = ((first + n as isize) as f32 / STEP as f32).clamp(0.0, 7.999_99);
                let along = |Ray { delay, gains }: &Ray| {
                    let step = place as usize;
                    let share = place.fract();
                    let gain = gains[step] * (1.0 - share) + gains[step + 1] * share;
                    Some(signal[n.checked_sub(*delay)?] * gain)
                };
                let slow: Complex32 = gain.rays.iter().filter_map(along).sum();
                assert!((sample - slow).norm() < 1e-4, "sample {n} from {first}");
            }
        }
    }
}
