//! The Watterson channel of ITU-R F.1487.

use rand::Rng;

use super::noise::complex_normal;
use super::scene::Fading;
use crate::dsp::fft::{Transform, wrap};
use crate::dsp::{AUDIO_RATE_HZ, Complex32};

/// A path's gain is drawn once in this many audio samples, and interpolated linearly.
pub(super) const STEP: usize = 32;
/// The Doppler spectrum is drawn out to this many standard deviations.
const SIGMAS: f64 = 5.0;

/// One transmitter's two paths. Their mean power adds to 1 over many draws, not within each.
pub(super) struct Watterson {
    gains: [Vec<Complex32>; 2],
    delay: usize,
}

impl Watterson {
    /// Draws paths that cover `len` audio samples.
    pub(super) fn draw(fading: Fading, len: usize, rng: &mut impl Rng) -> Self {
        Self {
            gains: [(); 2].map(|()| path_gain(fading.spread_hz, len / STEP + 2, rng)),
            delay: (fading.delay_ms * 1e-3 * AUDIO_RATE_HZ).round() as usize,
        }
    }

    /// Adds `signal`, whose first sample belongs at index `first` of `audio`.
    pub(super) fn add(&self, audio: &mut [f32], signal: &[Complex32], first: isize, gain: f32) {
        for (gains, delay) in self.gains.iter().zip([0, self.delay as isize]) {
            let (at, signal) = overlap(audio.len(), signal, first + delay);
            let mut done = 0;
            while done < signal.len() {
                let step = (at + done) / STEP;
                let into = (at + done) % STEP;
                let count = (STEP - into).min(signal.len() - done);
                let slope = (gains[step + 1] - gains[step]) * (gain / STEP as f32);
                let base = gains[step] * gain + slope * into as f32;
                let block = audio[at + done..][..count].iter_mut();
                for ((out, sample), n) in block.zip(&signal[done..]).zip(0i32..) {
                    *out += (sample * (base + slope * n as f32)).re;
                }
                done += count;
            }
        }
    }
}

/// The part of `signal` that falls inside `len` samples, and where it starts in them.
pub(super) fn overlap(len: usize, signal: &[Complex32], first: isize) -> (usize, &[Complex32]) {
    let at = (first.max(0) as usize).min(len);
    let signal = signal.get((-first).max(0) as usize..).unwrap_or(&[]);
    (at, &signal[..signal.len().min(len - at)])
}

/// At least `len` samples of a complex Gaussian process of power 1/2.
pub(super) fn path_gain(spread_hz: f64, len: usize, rng: &mut impl Rng) -> Vec<Complex32> {
    // The process is periodic, so leave room between its end and its start.
    let len = (len + len / 4).next_power_of_two();
    let bin_hz = AUDIO_RATE_HZ / (STEP * len) as f64;
    let sigma_bins = (spread_hz / 2.0 / bin_hz).max(1e-3);
    let reach = (SIGMAS * sigma_bins) as isize;
    let power = |bin: isize| (-0.5 * (bin as f64 / sigma_bins).powi(2)).exp();
    let total: f64 = (-reach..=reach).map(power).sum();
    let mut gains = vec![Complex32::ZERO; len];
    for bin in -reach..=reach {
        gains[wrap(bin, len)] += complex_normal(rng) * (0.5 * power(bin) / total).sqrt() as f32;
    }
    Transform::inverse(len).run(&mut gains);
    gains
}
