//! The frequency of a steady tone in audio.

use std::f32::consts::PI;
use std::ops::RangeInclusive;

use crate::dsp::fft::real_forward;

use crate::dsp::AUDIO_RATE_HZ;
use crate::dsp::stats::{quantile, to_db};

const MIN_LENGTH_S: f64 = 0.5;
/// The noise is measured this far either side of the peak, or further if that gives too few bins.
const NOISE_REACH_HZ: f64 = 25.0;
const MIN_NOISE_REACH_BINS: usize = 200;
/// White noise exceeds its median by this factor in one bin in 2^50. That allows for coloured noise.
const MIN_PROMINENCE: f32 = 50.0;
/// A peak under this share of the strongest bin is taken for a spur of rounding.
const DYNAMIC_RANGE: f32 = 1e-7;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Tone {
    pub(crate) freq_hz: f64,
    /// The peak over the median of the spectrum around it.
    pub(crate) prominence_db: f64,
}

/// The strongest tone in `band_hz` of 12 kHz audio, if it stands clear of the noise.
pub(crate) fn measure(audio: &[f32], band_hz: RangeInclusive<f64>) -> Option<Tone> {
    if (audio.len() as f64) < MIN_LENGTH_S * AUDIO_RATE_HZ {
        return None;
    }
    let power = spectrum(audio);
    let last = power.len() - 1;
    let bin_hz = AUDIO_RATE_HZ / 2.0 / last as f64;
    let bin_at = |hz: f64| ((hz / bin_hz).round() as usize).clamp(1, last - 1);
    let bins = bin_at(*band_hz.start())..=bin_at(*band_hz.end());
    let peak = bins.max_by(|&a, &b| power[a].total_cmp(&power[b]))?;

    let reach = bin_at(NOISE_REACH_HZ).max(MIN_NOISE_REACH_BINS);
    let mut around = power[peak.saturating_sub(reach)..last.min(peak + reach)].to_vec();
    let prominence = power[peak] / quantile(&mut around, 0.5).max(f32::MIN_POSITIVE);
    // The band's edge can cut the skirt of a stronger tone outside it.
    let is_summit = around.iter().all(|&other| other <= power[peak]);
    let is_real = power[peak] > DYNAMIC_RANGE * power.iter().copied().fold(0.0, f32::max);

    // The window's main lobe is nearly a parabola in decibels.
    let [left, top, right] = [peak - 1, peak, peak + 1].map(|bin| f64::from(power[bin]).ln());
    let shift = 0.5 * (left - right) / (left - 2.0 * top + right);
    (prominence > MIN_PROMINENCE && is_summit && is_real).then(|| Tone {
        freq_hz: (peak as f64 + shift) * bin_hz,
        prominence_db: to_db(prominence.into()),
    })
}

/// The power in each bin of one Hann-windowed transform, padded to at least twice the length.
fn spectrum(audio: &[f32]) -> Vec<f32> {
    let plan = real_forward((2 * audio.len()).next_power_of_two());
    let mut input = plan.make_input_vec();
    let mut output = plan.make_output_vec();
    let length = audio.len() as f32;
    for (n, (slot, sample)) in input.iter_mut().zip(audio).enumerate() {
        *slot = sample * (PI * n as f32 / length).sin().powi(2) / length;
    }
    plan.process(&mut input, &mut output)
        .expect("the plan made these buffers");
    output.iter().map(|bin| bin.norm_sqr()).collect()
}

#[cfg(test)]
mod tests {
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::dsp::phasor;

    /// Ten seconds of a tone in noise of unit power.
    fn audio(freq_hz: f64, amplitude: f32, seed: u64) -> Vec<f32> {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let sample = |n| {
            let noise: f32 = rng.sample(rand_distr::StandardNormal);
            noise + amplitude * phasor(freq_hz * f64::from(n) / AUDIO_RATE_HZ).re
        };
        (0..120_000).map(sample).collect()
    }

    #[test]
    fn a_tone_10_db_under_the_noise_is_measured_to_a_hundredth_of_a_hertz() {
        let amplitude = (2.0 * 0.1 * 2500.0 / 6000.0_f32).sqrt();
        for seed in 0..20 {
            let freq_hz = 300.0 + 123.457 * seed as f64;
            let tone = measure(&audio(freq_hz, amplitude, seed), 100.0..=5000.0).unwrap();
            assert!((tone.freq_hz - freq_hz).abs() < 0.01, "{tone:?}");
        }
    }

    #[test]
    fn noise_silence_and_a_tone_outside_the_band_are_not_tones() {
        assert!((0..20).all(|seed| measure(&audio(0.0, 0.0, seed), 100.0..=5000.0).is_none()));
        assert!(measure(&[0.0; 12_000], 100.0..=5000.0).is_none());
        assert!(measure(&audio(1600.3, 100.0, 0), 1400.0..=1600.0).is_none());
    }
}
