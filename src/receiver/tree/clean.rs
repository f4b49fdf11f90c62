//! Removing narrow and brief interference before marks are measured.
//!
//! Most stages multiply amplitude by (usual power / power found). That is the maximal-ratio weight,
//! under which a drowned mark counts for little.

use super::Scheme;
use crate::dsp::spectra::Spectra;
use crate::dsp::stats::{quantile, running_quantile};
use crate::dsp::{Complex32, energy};

/// Interference up to about this wide stands out from the running median and is notched.
const NOTCH_WIDTH_HZ: f64 = 50.0;
/// A bin is notched when its median power is this many times its neighbours'.
const NOTCH_RATIO: f32 = 2.2;
/// Deep cleaning turns down any cell of the short-time spectrum above this many medians.
const CELL_RATIO: f32 = 20.0;
/// The shortest frames of the two short-time spectra.
const NOTCH_FRAME_S: f64 = 5.0;
const RIDGE_FRAME_S: f64 = 0.3;
/// A ridge is held to this many times the usual power, and falls beyond a further ratio.
const RIDGE_RATIO: f32 = 16.0;
const ERASE_RATIO: f32 = 100.0;
/// Long enough that a keyed signal's own marks do not move the median power in it.
const LEVEL_BLOCK_S: f64 = 0.4;
const LEVEL_RATIO: f32 = 1.55;
const IMPULSE_S: f64 = 0.013;
const IMPULSE_RATIO: f32 = 4.5;
/// With no noise at all, the usual level is taken to be this share of the mean power.
const QUIETEST_SHARE: f32 = 1e-3;

/// How much may be removed.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Cleaning {
    None,
    /// Only loud, brief interference. This spares a weak frame, however narrow.
    Brief,
    /// Only interference that is narrow or brief. This spares a wide frame, however strong.
    Gentle,
    /// Also whatever is much louder than a weak frame.
    Deep,
}

impl Cleaning {
    pub(super) fn notches(self) -> bool {
        matches!(self, Self::Gentle | Self::Deep)
    }
}

pub(super) fn clean(scheme: &Scheme, samples: &[Complex32], cleaning: Cleaning) -> Vec<Complex32> {
    /// Cleaning that leaves less than this share of the energy has met a jammer.
    const JAMMED_SHARE: f32 = 0.1;
    /// Removing brief interference first takes more of a frame, so it must leave at most this share
    /// of what the usual order leaves.
    const BETTER_SHARE: f32 = 0.7;
    let cleaned = narrow_first(scheme, samples, cleaning);
    if !matches!(cleaning, Cleaning::Deep | Cleaning::Brief)
        || energy(&cleaned) > JAMMED_SHARE * energy(samples)
    {
        return cleaned;
    }
    // The notch's long frames smear a very loud pulse or sweep over the time in which it was absent.
    let mut brief_first = samples.to_vec();
    for _ in 0..2 {
        blank(
            &mut brief_first,
            (IMPULSE_S * scheme.rate_hz / 2.0) as usize,
        );
    }
    let other = narrow_first(
        scheme,
        &limit_ridges(&brief_first, scheme.rate_hz),
        cleaning,
    );
    if energy(&other) < BETTER_SHARE * energy(&cleaned) {
        other
    } else {
        cleaned
    }
}

fn narrow_first(scheme: &Scheme, samples: &[Complex32], cleaning: Cleaning) -> Vec<Complex32> {
    let rate_hz = scheme.rate_hz;
    let mut cleaned = match cleaning {
        Cleaning::None => return samples.to_vec(),
        Cleaning::Brief => limit_ridges(samples, rate_hz),
        Cleaning::Gentle => notch(samples, rate_hz, cleaning),
        Cleaning::Deep => limit_ridges(&notch(samples, rate_hz, cleaning), rate_hz),
    };
    level(&mut cleaned, (LEVEL_BLOCK_S * rate_hz) as usize);
    if scheme.family.blanks_gently || cleaning != Cleaning::Gentle {
        blank(&mut cleaned, (IMPULSE_S * rate_hz / 2.0) as usize);
    }
    cleaned
}

/// The quantile at `share` of the values that are not silence.
fn nonsilent_quantile(values: &[f32], share: f32) -> f32 {
    // A recording that is nine tenths silence holds no frame.
    let silence = 1e-9 * quantile(&mut values.to_vec(), 0.9);
    let mut nonsilent: Vec<f32> = values
        .iter()
        .copied()
        .filter(|&value| value > silence)
        .collect();
    quantile(&mut nonsilent, share)
}

/// The typical value. It is a little below the median, so that a jammer that is on half the time
/// does not set it.
pub(super) fn usual(values: &[f32]) -> f32 {
    nonsilent_quantile(values, 0.4)
}

/// The usual level around each bin. Running quantiles keep the edge of a crowd or of a filter
/// sharp.
fn floors(levels: &[f32], rate_hz: f64, cleaning: Cleaning) -> Vec<f32> {
    let reach = (NOTCH_WIDTH_HZ / rate_hz * levels.len() as f64) as usize;
    if cleaning == Cleaning::Gentle {
        return running_quantile(levels, reach, 0.5);
    }
    // The lower quartile finds the noise between stations that fill half the band. It is taken
    // on each side, since one side may be outside the receiver's filter.
    let side = 2 * reach / 3;
    let lows = running_quantile(levels, side, 0.25);
    (0..levels.len())
        .map(|bin| lows[bin.saturating_sub(side)].max(lows[(bin + side).min(lows.len() - 1)]))
        .collect()
}

/// Flattens whatever stands out for a moment, such as a sweeping carrier. A ridge is first
/// cut down to a limit, which leaves a strong frame readable, and is erased only if far louder.
fn limit_ridges(samples: &[Complex32], rate_hz: f64) -> Vec<Complex32> {
    /// In noise, the usual power over the power that a fifth of the cells are below.
    const USUAL_OVER_LOW: f32 = 2.29;
    let mut spectra = Spectra::new(samples, RIDGE_FRAME_S * rate_hz);
    let powers = |first: usize, stride: usize| -> Vec<f32> {
        spectra
            .cells
            .iter()
            .skip(first)
            .step_by(stride)
            .map(Complex32::norm_sqr)
            .collect()
    };
    // Behind a narrow filter most of the band is far quieter than the noise that matters.
    let overall = usual(&powers(0, 7));
    let in_bin = |bin| USUAL_OVER_LOW * nonsilent_quantile(&powers(bin, 2 * spectra.bins()), 0.2);
    let limits: Vec<f32> = (0..spectra.bins())
        .map(|bin| RIDGE_RATIO * overall.max(in_bin(bin)))
        .collect();
    for (cell, limit) in spectra.cells.iter_mut().zip(limits.iter().cycle()) {
        let excess = cell.norm_sqr() / limit;
        if excess > 1.0 {
            *cell /= (excess * (excess / ERASE_RATIO).max(1.0)).sqrt();
        }
    }
    spectra.into_samples()
}

pub(super) fn notch(samples: &[Complex32], rate_hz: f64, cleaning: Cleaning) -> Vec<Complex32> {
    let mut spectra = Spectra::new(samples, NOTCH_FRAME_S * rate_hz);
    let levels = bin_levels(&spectra);
    let floors = floors(&levels, rate_hz, cleaning);
    let gains: Vec<f32> = (levels.iter().zip(&floors))
        .map(|(&level, &floor)| {
            if level > NOTCH_RATIO * floor {
                floor / level
            } else {
                1.0
            }
        })
        .collect();
    let cell_ratio = if cleaning == Cleaning::Deep {
        CELL_RATIO
    } else {
        f32::INFINITY
    };
    for spectrum in spectra.cells.chunks_mut(gains.len()) {
        for ((cell, gain), floor) in spectrum.iter_mut().zip(&gains).zip(&floors) {
            *cell *= gain.min(cell_ratio * floor / cell.norm_sqr());
        }
    }
    spectra.into_samples()
}

/// The frequencies around which deep notching would take out as much as the noise in `width_hz`.
pub(super) fn notched_hz(samples: &[Complex32], rate_hz: f64, width_hz: f64) -> Vec<f64> {
    let spectra = Spectra::new(samples, NOTCH_FRAME_S * rate_hz);
    let len = spectra.bins();
    let bin_hz = rate_hz / spectra.bins() as f64;
    let floors = floors(&bin_levels(&spectra), rate_hz, Cleaning::Deep);
    let mut excess = vec![0.0; len];
    for spectrum in spectra.cells.chunks(len) {
        for ((excess, cell), floor) in excess.iter_mut().zip(spectrum).zip(&floors) {
            *excess += (cell.norm_sqr() / floor - CELL_RATIO / 2.0).max(0.0);
        }
    }
    // A floor is about 0.6 of the noise's mean.
    let frames = spectra.cells.len() / len;
    let width = (width_hz / bin_hz).ceil() as usize;
    let is_loud =
        |(_, near): &(usize, &[f32])| near.iter().sum::<f32>() > (frames * width) as f32 / 0.6;
    let loud = excess.windows(width).enumerate().filter(is_loud);
    loud.map(|(bin, _)| (bin + width / 2) as f64 * bin_hz - rate_hz / 2.0)
        .collect()
}

/// Each bin's median power over time, smoothed a little in frequency.
fn bin_levels(spectra: &Spectra) -> Vec<f32> {
    let len = spectra.bins();
    // Every other frame is nearly independent, and is enough.
    let frames: Vec<&[Complex32]> = spectra.cells.chunks(len).step_by(2).collect();
    let powers: Vec<f32> = frames
        .iter()
        .map(|frame| frame.iter().step_by(4).map(Complex32::norm_sqr).sum())
        .collect();
    let faint = 0.01 * usual(&powers);
    let nonsilent: Vec<&[Complex32]> = frames
        .into_iter()
        .zip(powers)
        .filter(|&(_, power)| power > faint)
        .map(|(frame, _)| frame)
        .collect();
    let mut column = Vec::new();
    let medians: Vec<f32> = (0..len)
        .map(|bin| {
            column.clear();
            column.extend(nonsilent.iter().map(|frame| frame[bin].norm_sqr()));
            quantile(&mut column, 0.5)
        })
        .collect();
    let at = |bin: usize| medians[bin % len];
    (0..len)
        .map(|bin| (at(bin + len - 1) + at(bin) + at(bin + 1)) / 3.0)
        .collect()
}

fn usual_power(powers: &[f32], samples: &[Complex32]) -> f32 {
    let mean = energy(samples) / samples.len() as f32;
    usual(powers).max(QUIETEST_SHARE * mean)
}

/// Turns down stretches in which the background itself is loud.
fn level(samples: &mut [Complex32], block_len: usize) {
    let mut scratch = Vec::new();
    let medians: Vec<f32> = samples
        .chunks(block_len)
        .map(|block| {
            scratch.clear();
            scratch.extend(block.iter().map(Complex32::norm_sqr));
            quantile(&mut scratch, 0.5)
        })
        .collect();
    let limit = LEVEL_RATIO * usual_power(&medians, samples);
    // Straight lines between the blocks' middles, so that the gain does not splatter.
    let gain = |block: usize| 1f32.min(limit / medians[block.min(medians.len() - 1)]);
    for (index, block) in samples.chunks_mut(block_len).enumerate() {
        let before = gain(index.saturating_sub(1));
        let here = gain(index);
        let after = gain(index + 1);
        if before.min(here).min(after) < 1.0 {
            for (n, sample) in block.iter_mut().enumerate() {
                let along = n as f32 / block_len as f32 - 0.5;
                let neighbour = if along < 0.0 { before } else { after };
                *sample *= here.min(here + along.abs() * 2.0 * (neighbour - here));
            }
        }
    }
}

/// Turns down brief bursts, judged by the power within `reach` samples.
fn blank(samples: &mut [Complex32], reach: usize) {
    let mut powers = vec![0.0; reach];
    powers.extend(samples.iter().map(Complex32::norm_sqr));
    powers.resize(samples.len() + 2 * reach, 0.0);
    let mut local = vec![0.0; samples.len()];
    for shift in 0..=2 * reach {
        for (sum, power) in local.iter_mut().zip(&powers[shift..]) {
            *sum += power / (2 * reach + 1) as f32;
        }
    }
    let sparse: Vec<f32> = local.iter().copied().step_by(16).collect();
    let limit = IMPULSE_RATIO * usual_power(&sparse, samples);
    for (sample, power) in samples.iter_mut().zip(local) {
        *sample *= 1f32.min(limit / power);
    }
}

#[cfg(test)]
pub(super) mod tests {
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;
    use crate::design::Mode;
    use crate::dsp::phasor;

    /// Two minutes of `mfsk` baseband, of unit power.
    pub(in crate::receiver::tree) fn noise() -> Vec<Complex32> {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let mut part = || rng.sample::<f32, _>(StandardNormal) / 2f32.sqrt();
        (0..45_000)
            .map(|_| Complex32::new(part(), part()))
            .collect()
    }

    /// The mean power of what cleaning leaves, beyond the noise itself.
    fn damage(interference: impl Fn(usize) -> Complex32) -> f32 {
        let noise = noise();
        let heard: Vec<Complex32> = noise
            .iter()
            .enumerate()
            .map(|(n, x)| x + interference(n))
            .collect();
        let cleaned = clean(&Scheme::new(Mode::Mfsk.design()), &heard, Cleaning::Gentle);
        cleaned
            .iter()
            .zip(&noise)
            .map(|(a, b)| (a - b).norm_sqr())
            .sum::<f32>()
            / noise.len() as f32
    }

    #[test]
    fn noise_passes_and_interference_does_not() {
        assert!(damage(|_| Complex32::ZERO) < 0.005);
        assert!(damage(|n| 30.0 * phasor(0.0517 * n as f64)) < 0.05);
        assert!(damage(|n| Complex32::from(if n % 1000 == 0 { 300.0 } else { 0.0 })) < 0.05);
    }
}
