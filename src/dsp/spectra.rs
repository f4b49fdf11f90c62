//! Short-time spectra that can be edited and turned back into samples.

use std::f32::consts::PI;

use super::Complex32;
use super::fft::Transform;

pub(crate) fn hann(len: usize) -> Vec<f32> {
    (0..len)
        .map(|n| (PI * n as f32 / len as f32).sin().powi(2))
        .collect()
}

/// Hann-windowed spectra that overlap by three quarters, with 0 Hz in the middle bin.
pub(crate) struct Spectra {
    /// One frame after another.
    pub(crate) cells: Vec<Complex32>,
    window: Vec<f32>,
    sample_count: usize,
}

impl Spectra {
    /// A frame has the first power of two of samples from `least_len`.
    pub(crate) fn new(samples: &[Complex32], least_len: f64) -> Self {
        let len = (least_len as usize).next_power_of_two().max(4);
        let hop = len / 4;
        // The alternating sign moves 0 Hz to the middle, so that neighbours are adjacent.
        let mut window = hann(len);
        window
            .iter_mut()
            .skip(1)
            .step_by(2)
            .for_each(|weight| *weight = -*weight);
        let mut padded = vec![Complex32::ZERO; len - hop];
        padded.extend_from_slice(samples);
        padded.resize(
            padded.len().next_multiple_of(hop) + len - hop,
            Complex32::ZERO,
        );
        let mut cells = Vec::with_capacity(4 * padded.len());
        for frame in padded.windows(len).step_by(hop) {
            cells.extend(
                frame
                    .iter()
                    .zip(&window)
                    .map(|(sample, weight)| sample * weight),
            );
        }
        Transform::forward(len).run(&mut cells);
        Self {
            cells,
            window,
            sample_count: samples.len(),
        }
    }

    /// Cells in a frame.
    pub(crate) fn bins(&self) -> usize {
        self.window.len()
    }

    /// The inverse, by weighted overlap-add.
    pub(crate) fn into_samples(mut self) -> Vec<Complex32> {
        let len = self.bins();
        let hop = self.bins() / 4;
        let mut inverse = Transform::inverse(len);
        let mut padded = vec![Complex32::ZERO; self.sample_count + 2 * len];
        // Four overlapping squared Hann windows sum to 3/2.
        let scale = 1.0 / (1.5 * len as f32);
        for (index, frame) in self.cells.chunks_mut(len).enumerate() {
            if frame.iter().all(|cell| *cell == Complex32::ZERO) {
                continue;
            }
            inverse.run(frame);
            for ((sum, sample), weight) in padded[index * hop..]
                .iter_mut()
                .zip(frame)
                .zip(&self.window)
            {
                *sum += *sample * (weight * scale);
            }
        }
        padded[len - hop..][..self.sample_count].to_vec()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phasor;

    #[test]
    fn unedited_spectra_give_the_samples_back() {
        let samples: Vec<Complex32> = (0..1001)
            .map(|n| phasor(0.001 * f64::from(n * n)))
            .collect();
        let back = Spectra::new(&samples, 100.0).into_samples();
        assert_eq!(back.len(), samples.len());
        assert!(
            back.iter()
                .zip(&samples)
                .all(|(a, b)| (a - b).norm() < 1e-5)
        );
    }
}
