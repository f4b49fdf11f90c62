//! Reading the marks of a decoded frame, in any mode.

use std::ops::Range;

use super::Track;
use crate::design::{Design, FRAME_S, Interval};
use crate::dsp::Complex32;
use crate::dsp::mixer::{fill_chirp, tone_sum};

/// Finds a frame's marks among the samples.
pub(super) struct MarkReader {
    track: Track,
    rate_hz: f64,
    mark_s: f64,
    /// The samples in a mark.
    pub(super) len: usize,
}

impl MarkReader {
    pub(super) fn new(design: &Design, rate_hz: f64, track: Track) -> Self {
        let mark_s = design.step_s();
        Self {
            track,
            rate_hz,
            mark_s,
            len: (mark_s * rate_hz).round() as usize,
        }
    }

    /// The samples of `mark` and its frequency in turns a sample, unless it is not all within the
    /// first `len` samples.
    pub(super) fn locate(&self, mark: Interval, len: usize) -> Option<(Range<usize>, f64)> {
        let track = &self.track;
        let from_middle_s = mark.start_s + (self.mark_s - FRAME_S) / 2.0;
        let start_s = track.middle_s + from_middle_s * track.stretch() - self.mark_s / 2.0;
        let freq_hz = track.freq_hz
            + track.drift_hz * from_middle_s / FRAME_S
            + track.tone_scale * mark.offset_hz;
        let first = usize::try_from((start_s * self.rate_hz).ceil() as isize).ok()?;
        (first + self.len <= len).then_some((first..first + self.len, freq_hz / self.rate_hz))
    }

    /// Subtracts the tone at `mark` that best fits the samples, by least squares with these `weights`.
    /// Its gain may slope, as it does in fading.
    pub(super) fn remove(&self, samples: &mut [Complex32], weights: &[f32], mark: Interval) {
        let Some((range, turns)) = self.locate(mark, samples.len()) else {
            return;
        };
        let weights = &weights[range.clone()];
        let samples = &mut samples[range];
        let mut tone = vec![Complex32::ZERO; self.len];
        fill_chirp(&mut tone, 0.0, turns, 0.0);
        let mut moments = [0.0; 3];
        for (n, weight) in weights.iter().enumerate() {
            let n = n as i32 as f32;
            moments = [
                moments[0] + weight,
                moments[1] + weight * n,
                moments[2] + weight * n * n,
            ];
        }
        let total = moments[0].max(f32::MIN_POSITIVE);
        let middle = moments[1] / total;
        // The level and the slope are orthogonal under the weights, so each is fitted alone. The slope
        // is held back, since it is extended into the bursts.
        let spread =
            (moments[2] - middle * moments[1]).max(0.0) + total * (0.1 * self.len as f32).powi(2);
        let mut level = Complex32::ZERO;
        let mut slope = Complex32::ZERO;
        for n in 0..self.len {
            let product = samples[n] * tone[n].conj() * weights[n];
            level += product;
            slope += product * (n as i32 as f32 - middle);
        }
        level /= total;
        slope /= spread;
        for n in 0..self.len {
            samples[n] -= tone[n] * (level + slope * (n as i32 as f32 - middle));
        }
    }

    /// The matched filter's energy at `mark`, or 0 if it lies outside the samples.
    pub(super) fn matched_energy(&self, samples: &[Complex32], mark: Interval) -> f32 {
        self.locate(mark, samples.len())
            .map_or(0.0, |(range, turns)| {
                (tone_sum(&samples[range], turns) / self.len as f32).norm_sqr()
            })
    }
}
