//! Gaussian noise: white, band-limited and in crashes; and a recording's noise floor.

use std::f32::consts::{FRAC_1_SQRT_2, PI};

use rand::{Rng, RngExt};
use rand_distr::{Exp1, StandardNormal};

use super::scene::{Crashes, HALF_BAND_HZ};
use super::{SceneError, from_db, room_for, sample_range};
use crate::dsp::fft::{Transform, real_inverse, wrap};
use crate::dsp::stats::quantile;
use crate::dsp::{AUDIO_RATE_HZ, Baseband, Complex32, SNR_BANDWIDTH_HZ, phasor};

/// The variance of white noise that has unit power in the reference bandwidth.
pub(super) const WHITE_POWER: f64 = AUDIO_RATE_HZ / 2.0 / SNR_BANDWIDTH_HZ;
/// A crash ends after this many time constants, 52 dB down.
const CRASH_DECAYS: f64 = 6.0;

/// A circular Gaussian value of power 1.
pub(super) fn complex_normal(rng: &mut impl Rng) -> Complex32 {
    Complex32::new(rng.sample(StandardNormal), rng.sample(StandardNormal)) * FRAC_1_SQRT_2
}

/// Adds white noise that is `level_db` above unit power in the reference bandwidth.
pub(super) fn add_white(audio: &mut [f32], level_db: f64, rng: &mut impl Rng) {
    let sigma = (WHITE_POWER * from_db(level_db)).sqrt() as f32;
    for sample in audio {
        *sample += sigma * rng.sample::<f32, _>(StandardNormal);
    }
}

pub(super) fn add_crashes(audio: &mut [f32], crashes: Crashes, rng: &mut impl Rng) {
    let decay_s = crashes.decay_ms * 1e-3;
    let keep = (-1.0 / (decay_s * AUDIO_RATE_HZ)).exp() as f32;
    let mut time_s = rng.sample::<f64, _>(Exp1) / crashes.per_s;
    while time_s * AUDIO_RATE_HZ < audio.len() as f64 {
        let mut sigma = (WHITE_POWER * from_db(crashes.level_db.sample(rng))).sqrt() as f32;
        let range = sample_range(time_s, time_s + CRASH_DECAYS * decay_s, audio.len());
        for sample in &mut audio[range] {
            *sample += sigma * rng.sample::<f32, _>(StandardNormal);
            sigma *= keep;
        }
        time_s += rng.sample::<f64, _>(Exp1) / crashes.per_s;
    }
}

/// Noise that is flat across its width, and has a Butterworth filter's skirts or none.
#[derive(Debug, Clone, Copy)]
pub(super) struct Band {
    pub(super) centre_hz: f64,
    /// The width between the half-power points.
    pub(super) width_hz: f64,
    pub(super) filter_order: Option<u32>,
}

impl Band {
    /// Fills `audio`, at an arbitrary level.
    pub(super) fn fill(self, audio: &mut [f32], rng: &mut impl Rng) -> Result<(), SceneError> {
        /// A whole transform takes five times the memory of its audio.
        const MAX_WHOLE: usize = 1 << 23;
        // A multiple of a large power of two keeps the transform fast and the plans few.
        let len = audio.len();
        let padded = len.next_multiple_of(len.next_power_of_two().max(16) / 8);
        let (first, bins) = self.spectrum(padded, rng)?;
        if padded <= MAX_WHOLE {
            invert_whole(first, &bins, padded, audio);
        } else {
            invert_in_phases(first, &bins, padded, audio);
        }
        Ok(())
    }

    /// The first bin of a transform of length `padded` that is not empty, and the bins from it.
    fn spectrum(
        self,
        padded: usize,
        rng: &mut impl Rng,
    ) -> Result<(usize, Vec<Complex32>), SceneError> {
        let bin_hz = AUDIO_RATE_HZ / padded as f64;
        let bin = |freq_hz: f64| (freq_hz * padded as f64 / AUDIO_RATE_HZ).round() as usize;
        let half_hz = self.width_hz / 2.0;
        // Skirts are drawn until they are 160 dB down.
        let reach_hz = half_hz
            * self
                .filter_order
                .map_or(1.0, |n| 1e8f64.powf(1.0 / f64::from(n)));
        let low = bin(self.centre_hz - reach_hz);
        let high = bin(self.centre_hz + reach_hz);
        let bins = low.max(1)..(high + 1).min(padded / 2);
        let gain = |bin: usize, order: u32| {
            let widths = (bin as f64 * bin_hz - self.centre_hz) / half_hz;
            (1.0 + widths.powi(2 * order as i32)).sqrt().recip() as f32
        };
        let mut values = room_for(bins.len())?;
        let value = |bin| complex_normal(rng) * self.filter_order.map_or(1.0, |n| gain(bin, n));
        values.extend(bins.clone().map(value));
        Ok((bins.start, values))
    }
}

pub(super) fn invert_whole(first: usize, bins: &[Complex32], padded: usize, audio: &mut [f32]) {
    let plan = real_inverse(padded);
    let mut spectrum = plan.make_input_vec();
    let mut whole = plan.make_output_vec();
    (spectrum.iter_mut().skip(first).zip(bins)).for_each(|(slot, bin)| *slot = *bin);
    plan.process(&mut spectrum, &mut whole)
        .expect("the plan made these buffers, and both end bins are zero");
    audio.copy_from_slice(&whole[..audio.len()]);
}

/// As [`invert_whole`], in less memory. For each p, the samples `x[32 m + p]` are the inverse transform
/// of `X[k] exp(2πi k p / N)`, with k folded modulo N/32.
pub(super) fn invert_in_phases(first: usize, bins: &[Complex32], padded: usize, audio: &mut [f32]) {
    const PHASES: usize = 32;
    const RUN: usize = 1024;
    let mut transform = Transform::inverse(padded / PHASES);
    let mut folded = vec![Complex32::ZERO; padded / PHASES];
    for phase in 0..PHASES {
        let turn = |bin: usize| phasor(bin as f64 * phase as f64 / padded as f64);
        let ramp: Vec<Complex32> = (0..RUN).map(turn).collect();
        folded.fill(Complex32::ZERO);
        for (run, from) in bins.chunks(RUN).zip((first..).step_by(RUN)) {
            let base = turn(from);
            let mut slot = from % folded.len();
            for (bin, step) in run.iter().zip(&ramp) {
                folded[slot] += bin * step * base;
                slot = if slot + 1 == folded.len() {
                    0
                } else {
                    slot + 1
                };
            }
        }
        transform.run(&mut folded);
        for (out, value) in audio.iter_mut().skip(phase).step_by(PHASES).zip(&folded) {
            *out = 2.0 * value.re;
        }
    }
}

/// The power in the reference bandwidth of the noise between the signals around `centre_hz`.
///
/// It is the 30th percentile, across frequency, of the spectrum averaged over time.
pub(super) fn floor_power(audio: &[f32], centre_hz: f64) -> f64 {
    const DECIMATION: usize = 32;
    const BINS: usize = 512;
    const SHARE: f32 = 0.3;
    /// The standard normal quantile of `SHARE`.
    const SHARE_Z: f64 = -0.5244;
    let window = |n: usize| (PI * (n as f32 + 0.5) / BINS as f32).sin().powi(2);
    let bin_hz = AUDIO_RATE_HZ / (DECIMATION * BINS) as f64;
    let reach = (HALF_BAND_HZ / bin_hz) as isize;
    let mut powers = vec![0.0; 2 * reach as usize + 1];
    let mut transform = Transform::forward(BINS);
    let mut spectra = 0.0;
    let mut baseband = Baseband::split(audio, &[(centre_hz, DECIMATION)], 1)
        .remove(0)
        .samples;
    let sources = audio.chunks(DECIMATION * BINS);
    for (block, source) in baseband.chunks_exact_mut(BINS).zip(sources) {
        // Recorders pad with silence, which is not noise.
        if source.iter().all(|&sample| sample == 0.0) {
            continue;
        }
        (block.iter_mut().enumerate()).for_each(|(n, sample)| *sample *= window(n));
        transform.run(block);
        for (power, bin) in powers.iter_mut().zip(-reach..) {
            *power += block[wrap(bin, BINS)].norm_sqr();
        }
        spectra += 1.0;
    }
    // Wilson and Hilferty's quantile of a mean of exponentials removes the percentile's bias.
    let bias = (1.0 - 1.0 / (9.0 * spectra) + SHARE_Z / (3.0 * f64::sqrt(spectra))).powi(3);
    let window_gain = 3.0 / 8.0 * (BINS * BINS) as f64;
    // Baseband power is twice the audio's.
    let bin_power = f64::from(quantile(&mut powers, SHARE)) / (2.0 * spectra * bias * window_gain);
    bin_power * SNR_BANDWIDTH_HZ / bin_hz
}
