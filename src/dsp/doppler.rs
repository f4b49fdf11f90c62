//! A fading gain from evenly spaced, noisy readings, by a Wiener filter that changes with time.
//!
//! It passes only the Doppler shifts at which the path has power just then. So it follows a bent
//! track or a split line, and takes little else with it.

use super::Complex32;
use super::spectra::Spectra;

// These three were set by the share of 100 stations that decode on real paths. The optimum is broad.
/// A shift is passed once its power is this many times the noise.
const LEAST_POWER: f32 = 1.8;
/// Power is averaged over this many spectra on each side, which is three windows' length.
const REACH: usize = 12;
/// Each neighbouring shift's share in that average.
const SIDE: f32 = 0.1;
/// Filtering and filling the gaps from the result alternate this often.
const FILLS: usize = 3;

/// What the filter makes of the readings.
pub(crate) struct Filtered {
    pub(crate) gains: Vec<Complex32>,
    /// The filter's mean response at each Doppler shift, with 0 Hz in the middle.
    pub(crate) response: Vec<f32>,
}

impl Filtered {
    /// The share of white noise that the gains hold.
    pub(crate) fn share(&self) -> f32 {
        self.response.iter().sum::<f32>() / self.response.len() as f32
    }
}

/// `noise` is the variance of one reading, and `bins`, a power of two, is the readings in a window.
/// Those that are `None` are filled from their neighbours. No shift is passed beyond `reach`, in
/// cycles a reading.
pub(crate) fn filter(
    readings: &[Option<Complex32>],
    noise: f32,
    bins: usize,
    reach: f64,
) -> Filtered {
    let filled = |gains: &[Complex32]| -> Vec<Complex32> {
        let pairs = readings.iter().zip(gains);
        pairs.map(|(read, gain)| read.unwrap_or(*gain)).collect()
    };
    let mut filtered = filter_whole(
        &filled(&vec![Complex32::ZERO; readings.len()]),
        noise,
        bins,
        reach,
    );
    for _ in (1..FILLS).filter(|_| readings.contains(&None)) {
        filtered = filter_whole(&filled(&filtered.gains), noise, bins, reach);
    }
    filtered
}

fn filter_whole(readings: &[Complex32], noise: f32, bins: usize, reach: f64) -> Filtered {
    let mut spectra = Spectra::new(readings, bins as f64);
    // A Hann window's squares sum to 3/8 of its length.
    let least = LEAST_POWER * noise * 0.375 * bins as f32;
    let powers: Vec<f32> = spectra.cells.iter().map(Complex32::norm_sqr).collect();
    let powers: Vec<&[f32]> = powers.chunks(bins).collect();
    let mut response = vec![0.0; bins];
    let mut means = vec![0.0; bins];
    for (index, spectrum) in spectra.cells.chunks_mut(bins).enumerate() {
        means.fill(0.0);
        let mut total = 0.0;
        let near = powers.iter().enumerate().take(index + REACH + 1);
        for (other, powers) in near.skip(index.saturating_sub(REACH)) {
            let weight = (REACH + 1 - other.abs_diff(index)) as f32;
            (means.iter_mut().zip(*powers)).for_each(|(mean, power)| *mean += weight * power);
            total += weight;
        }
        for (bin, (cell, response)) in spectrum.iter_mut().zip(&mut response).enumerate() {
            let sides = means[(bin + 1) & (bins - 1)] + means[bin.wrapping_sub(1) & (bins - 1)];
            let power = (SIDE * sides + (1.0 - 2.0 * SIDE) * means[bin]) / total;
            let is_near = bin.abs_diff(bins / 2) <= (reach * bins as f64) as usize;
            let gain = (1.0 - least / power).max(0.0) * f32::from(is_near);
            *cell *= gain;
            *response += gain / powers.len() as f32;
        }
    }
    let gains = spectra.into_samples();
    Filtered { gains, response }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phasor;

    #[test]
    fn a_split_and_bent_line_is_followed_through_gaps_and_the_noise_is_left() {
        let gain =
            |n: f64| 6.0 * phasor(0.1 * n + 3.0 * (-n / 90.0).exp()) + 3.0 * phasor(-0.07 * n);
        // The cubic phase stands in for noise of unit power.
        let reading = |n: f64| (n % 25.0 > 1.0).then(|| gain(n) + phasor(0.618_034 * n * n * n));
        let readings: Vec<_> = (0..512).map(|n| reading(n.into())).collect();
        let filtered = filter(&readings, 1.0, 32, 0.5);
        let errors = (0..)
            .zip(&filtered.gains)
            .map(|(n, found)| (found - gain(n.into())).norm_sqr());
        let error = errors.skip(16).take(480).sum::<f32>() / 480.0;
        // The path has a power of 45.
        assert!(
            error < 0.03 * 45.0 && filtered.share() < 0.4,
            "{error} {}",
            filtered.share()
        );
    }
}
