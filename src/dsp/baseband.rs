//! Audio to complex baseband, by overlap-save filtering and decimation.

use std::f32::consts::PI;

use super::fft::{Transform, real_forward, wrap};
use super::{AUDIO_RATE_HZ, Complex32, phasor};

/// The audio samples that one baseband sample can stand for, at normal speed.
pub(crate) const DECIMATIONS: [usize; 10] = [32, 24, 18, 16, 12, 9, 8, 6, 4, 3];
/// Audio samples in one block at normal speed. An eighth of it is a multiple of every decimation.
const BLOCK: usize = 36_864;
/// Samples dropped at each end of a block, where the filter wraps around.
const GUARD: usize = BLOCK / 8;
/// Samples are clipped here so that sums of their squares stay finite.
const MAX_SAMPLE: f32 = 1e9;

/// A slice of the audio band, shifted to 0 Hz.
///
/// Sample `n` is at `n / rate` seconds with no filter delay. An audio tone of amplitude
/// A has magnitude A, and noise keeps its density relative to the tone's power.
#[derive(Debug, Clone)]
pub(crate) struct Baseband {
    pub(crate) samples: Vec<Complex32>,
    /// The audio frequency now at 0 Hz: the one asked for, within 1/2000 of the rate.
    pub(crate) centre_hz: f64,
}

impl Baseband {
    /// The response is flat this far from the centre, as a share of the output rate.
    pub(crate) const FLAT_SHARE: f64 = 0.42;

    /// One baseband for each of `slices`: a centre in Hz, and one of [`DECIMATIONS`], which
    /// `slow` multiplies. The audio is transformed once. Samples that are not finite count as silence.
    pub(crate) fn split(audio: &[f32], slices: &[(f64, usize)], slow: usize) -> Vec<Self> {
        let forward = real_forward(BLOCK * slow);
        let mut input = forward.make_input_vec();
        let mut spectrum = forward.make_output_vec();
        let mut scratch = forward.make_scratch_vec();
        let mut filters: Vec<Filter> = (slices.iter())
            .map(|&(centre_hz, decimation)| Filter::new(centre_hz, decimation, slow, audio.len()))
            .collect();
        for kept_from in (0..audio.len()).step_by((BLOCK - 2 * GUARD) * slow) {
            let first = kept_from as isize - (GUARD * slow) as isize;
            load(&mut input, audio, first);
            forward
                .process_with_scratch(&mut input, &mut spectrum, &mut scratch)
                .expect("the plan made these buffers");
            for filter in &mut filters {
                filter.add(&spectrum, first as f64 / input.len() as f64);
            }
        }
        let baseband = |filter: Filter| Self {
            centre_hz: filter.centre_bin as f64 * AUDIO_RATE_HZ / input.len() as f64,
            samples: filter.samples,
        };
        filters.into_iter().map(baseband).collect()
    }
}

/// Makes one baseband, a block at a time.
struct Filter {
    centre_bin: isize,
    /// From the lowest bin up.
    gains: Vec<f32>,
    inverse: Transform,
    samples: Vec<Complex32>,
    sample_count: usize,
}

impl Filter {
    fn new(centre_hz: f64, decimation: usize, slow: usize, audio_len: usize) -> Self {
        const FLAT: f32 = Baseband::FLAT_SHARE as f32;
        let len = BLOCK / decimation;
        let input_len = BLOCK * slow;
        // Flat, then a raised cosine that reaches zero at the band's edge.
        let gain = |index: usize| {
            let past_flat = ((index as f32 / len as f32 - 0.5).abs() - FLAT).max(0.0);
            (1.0 + (PI * past_flat / (0.5 - FLAT)).cos()) / input_len as f32
        };
        let sample_count = audio_len.div_ceil(decimation * slow);
        Self {
            centre_bin: (centre_hz * input_len as f64 / AUDIO_RATE_HZ).round() as isize,
            gains: (0..len).map(gain).collect(),
            inverse: Transform::inverse(len),
            samples: Vec::with_capacity(sample_count + len),
            sample_count,
        }
    }

    /// Takes the spectrum of the block that begins `blocks` lengths of a block into the audio.
    fn add(&mut self, spectrum: &[Complex32], blocks: f64) {
        let len = self.gains.len();
        // Each block's mixer starts at zero phase; this joins them up.
        let join = phasor(-(self.centre_bin as f64) * blocks);
        let mut block = vec![Complex32::ZERO; len];
        for (bin, gain) in (-(len as isize / 2)..).zip(&self.gains) {
            let source = usize::try_from(self.centre_bin + bin).ok();
            if let Some(value) = source
                .filter(|&bin| bin > 1)
                .and_then(|bin| spectrum.get(bin))
            {
                block[wrap(bin, len)] = value * join * gain;
            }
        }
        self.inverse.run(&mut block);
        let guard = len * GUARD / BLOCK;
        self.samples.extend_from_slice(&block[guard..len - guard]);
        self.samples.truncate(self.sample_count);
    }
}

/// Copies audio from index `first`, with silence beyond either end.
fn load(input: &mut [f32], audio: &[f32], first: isize) {
    input.fill(0.0);
    let source = audio.get(first.max(0) as usize..).unwrap_or(&[]);
    for (slot, &sample) in input[(-first).max(0) as usize..].iter_mut().zip(source) {
        *slot = if sample.is_finite() {
            sample.clamp(-MAX_SAMPLE, MAX_SAMPLE)
        } else {
            0.0
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tone(freq_hz: f64) -> Vec<f32> {
        (0..72_000)
            .map(|n| 0.5 * phasor(freq_hz * f64::from(n) / AUDIO_RATE_HZ).re)
            .collect()
    }

    #[test]
    fn a_tone_in_band_equals_the_mixed_down_tone() {
        let slices = DECIMATIONS.map(|decimation| (1300.0 + decimation as f64, decimation));
        for slow in [1, 2] {
            let bands = Baseband::split(&tone(1337.3), &slices, slow);
            for (band, decimation) in bands.iter().zip(DECIMATIONS) {
                let len = band.samples.len();
                let rate_hz = 12e3 / (decimation * slow) as f64;
                assert_eq!(len, 72_000 / (decimation * slow));
                for n in len / 6..len * 5 / 6 {
                    let expected = 0.5 * phasor((1337.3 - band.centre_hz) * n as f64 / rate_hz);
                    assert!(
                        (band.samples[n] - expected).norm() < 1e-3,
                        "{decimation} {n}"
                    );
                }
            }
        }
    }

    #[test]
    fn a_tone_out_of_band_is_removed() {
        let band = &Baseband::split(&tone(1950.0), &[(1500.0, 16)], 1)[0];
        assert!(
            band.samples[200..4300]
                .iter()
                .all(|sample| sample.norm() < 1e-4)
        );
    }

    #[test]
    fn samples_that_are_not_finite_count_as_silence() {
        let band = &Baseband::split(&[f32::NAN, f32::INFINITY, 0.0], &[(1500.0, 16)], 1)[0];
        assert_eq!(band.samples, [Complex32::ZERO]);
    }
}
