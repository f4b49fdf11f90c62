//! A smoother for a path's gain that is only as wide as its Doppler spread.
//!
//! A steady signal is then subtracted with almost no harm to others on the same frequency,
//! and a fading one is still followed.

use super::Complex32;
use super::fft::Transform;
use super::stats::quantile;

/// The gain is never followed faster than this.
const MAX_DOPPLER_HZ: f64 = 2.0;
/// Where noise and other stations are measured.
const BACKGROUND_HZ: [f64; 2] = [0.8, 2.6];
/// Parts of the spectrum under this many times the background are left alone.
const MIN_EXCESS: f32 = 1.7;

pub(crate) struct Wiener {
    forward: Transform,
    inverse: Transform,
    /// The response from 0 Hz outwards, until it ends.
    response: Vec<f32>,
    len: usize,
    background: f64,
    power: f64,
}

impl Wiener {
    /// Designs the filter from the noisy gains themselves.
    pub(crate) fn design(gains: &[Complex32], rate_hz: f64) -> Self {
        let len = 2 * gains.len();
        let mut forward = Transform::forward(len);
        let spectrum = mirrored_spectrum(gains, &mut forward);
        let powers: Vec<f32> = spectrum[..gains.len()]
            .iter()
            .map(|bin| bin.norm_sqr() / len as f32)
            .collect();
        let bin = |freq_hz: f64| (freq_hz / rate_hz * len as f64) as usize;
        let mut quiet = powers[bin(BACKGROUND_HZ[0])..bin(BACKGROUND_HZ[1])].to_vec();
        let background = quantile(&mut quiet, 0.5) / std::f32::consts::LN_2;
        let levels = falling_fit(&powers[..bin(MAX_DOPPLER_HZ)]);
        let heard = levels.iter().take_while(|&&p| p > MIN_EXCESS * background);
        // Bin 0 appears once in the mirrored spectrum, and the others twice.
        let excess = heard.clone().map(|level| level - background).sum::<f32>();
        let excess = 2.0 * excess - (powers[0] - background).clamp(0.0, excess);
        Self {
            forward,
            inverse: Transform::inverse(len),
            response: heard.map(|level| 1.0 - background / level).collect(),
            len,
            background: background.into(),
            power: f64::from(excess) / len as f64,
        }
    }

    /// The variance of the noise in one measured gain.
    pub(crate) fn background(&self) -> f64 {
        self.background
    }

    /// The mean power of the gain without its noise.
    pub(crate) fn power(&self) -> f64 {
        self.power
    }

    /// The response at evenly spaced shifts with 0 Hz in the middle, and their spacing as a share
    /// of the rate.
    pub(crate) fn response(&self) -> (Vec<f32>, f64) {
        /// The response is smooth over this many bins.
        const STRIDE: usize = 4;
        let upper = self.response.iter().copied().step_by(STRIDE);
        let both = upper.clone().skip(1).rev().chain(upper);
        (both.collect(), STRIDE as f64 / self.len as f64)
    }

    /// Filters a series as long as the one that the filter was designed on.
    pub(crate) fn smooth(&mut self, gains: &[Complex32]) -> Vec<Complex32> {
        let mut spectrum = mirrored_spectrum(gains, &mut self.forward);
        let len = spectrum.len();
        for (index, bin) in spectrum.iter_mut().enumerate() {
            *bin *= self.response.get(index.min(len - index)).unwrap_or(&0.0) / len as f32;
        }
        self.inverse.run(&mut spectrum);
        spectrum.truncate(gains.len());
        spectrum
    }
}

/// Mirroring joins the ends without a step.
fn mirrored_spectrum(gains: &[Complex32], forward: &mut Transform) -> Vec<Complex32> {
    let mut spectrum: Vec<Complex32> = gains.iter().chain(gains.iter().rev()).copied().collect();
    forward.run(&mut spectrum);
    spectrum
}

/// The closest sequence that never rises, by pooling adjacent violators.
fn falling_fit(values: &[f32]) -> Vec<f32> {
    let mut pools: Vec<(f32, usize)> = Vec::new();
    for &value in values {
        let mut mean = value;
        let mut count = 1;
        while let Some((earlier, more)) = pools.pop_if(|pool| pool.0 <= mean) {
            mean = (mean * count as f32 + earlier * more as f32) / (count + more) as f32;
            count += more;
        }
        pools.push((mean, count));
    }
    let spread = |(mean, count)| std::iter::repeat_n(mean, count);
    pools.into_iter().flat_map(spread).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rising_runs_are_pooled() {
        let fit = falling_fit(&[9.0, 2.0, 4.0, 6.0, 1.0]);
        assert_eq!(fit, [9.0, 4.0, 4.0, 4.0, 1.0]);
    }
}
