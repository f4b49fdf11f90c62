//! Measures noise and interference, mostly in the tones that the sync vector leaves empty.

use std::array::from_fn;

use multiversion::multiversion;

use super::kalman::Measurement;
use super::tones::{Symbol, Symbols};
use super::{RATE_HZ, SPACING_HZ, SYMBOL_LEN};
use crate::design::wspr::{SYMBOLS, SYNC};
use crate::dsp::fft::{Transform, wrap};
use crate::dsp::lanes::Lanes;
use crate::dsp::spectra::hann;
use crate::dsp::stats::quantile;
use crate::dsp::{Baseband, Complex32, fast};

/// The noise assigned to silence, which says nothing of the bit.
const ERASED: f32 = 1e6;
/// The share of the time that another station spends on or beside a given tone.
const HIT_CHANCE: f32 = 0.3;

/// One symbol's two data tones.
pub(super) type Cell = [Measurement; 2];

/// A frame's data tones, scaled so that typical noise is 1.
pub(super) struct Observations {
    pub(super) cells: [Cell; SYMBOLS],
    /// The mean power of noise and interference in each.
    pub(super) backgrounds: [[f32; 2]; SYMBOLS],
    pub(super) powers: SymbolPowers,
}

/// What each symbol holds, whatever the message.
#[derive(Debug, Clone, Copy)]
pub(super) struct SymbolPowers {
    /// In the louder data tone.
    pub(super) loudest: [f32; SYMBOLS],
    /// In the other three tones.
    pub(super) stray: [f32; SYMBOLS],
}

impl SymbolPowers {
    fn of(symbols: &Symbols) -> Self {
        let mut powers = Self {
            loudest: [0.0; SYMBOLS],
            stray: [0.0; SYMBOLS],
        };
        for (at, symbol) in symbols.iter().enumerate() {
            let zero = symbol.data[0].norm_sqr();
            let one = symbol.data[1].norm_sqr();
            powers.loudest[at] = zero.max(one);
            powers.stray[at] = zero.min(one) + symbol.empty[0] + symbol.empty[1];
        }
        powers
    }
}

impl Observations {
    /// With no cell filled in yet.
    fn blank(symbols: &Symbols) -> Self {
        Self {
            cells: [[Measurement {
                parts: [Complex32::ZERO; 2],
                noise: 0.0,
                hit_odds: None,
                hit_noise: 0.0,
            }; 2]; SYMBOLS],
            backgrounds: [[0.0; 2]; SYMBOLS],
            powers: SymbolPowers::of(symbols),
        }
    }
}

/// The empty tones of the symbols that are not silent.
struct EmptyTones {
    live: [bool; SYMBOLS],
    by_tone: [Vec<f32>; 4],
    /// A level under anything that matters, which keeps ratios finite.
    least: f32,
}

impl EmptyTones {
    fn new(symbols: &Symbols) -> Self {
        let power =
            |s: &Symbol| s.data[0].norm_sqr() + s.data[1].norm_sqr() + s.empty[0] + s.empty[1];
        let mut powers = [0.0; SYMBOLS];
        (powers.iter_mut().zip(symbols)).for_each(|(out, symbol)| *out = power(symbol));
        let amplitude = powers.iter().map(|power| power.sqrt()).sum::<f32>() / SYMBOLS as f32;
        let mut live = [false; SYMBOLS];
        (live.iter_mut().zip(powers))
            .for_each(|(live, power)| *live = power > 1e-4 * amplitude * amplitude);
        let mut by_tone = from_fn(|_| Vec::with_capacity(SYMBOLS));
        for index in (0..SYMBOLS).filter(|&index| live[index]) {
            let lower = usize::from(1 - SYNC[index]);
            by_tone[lower].push(symbols[index].empty[0]);
            by_tone[lower + 2].push(symbols[index].empty[1]);
        }
        Self {
            live,
            by_tone,
            least: (1e-5 * amplitude * amplitude).max(1e-30),
        }
    }

    /// The typical power, and each tone's relative to it.
    fn levels(&self) -> (f32, [f32; 4]) {
        const CLIP: f32 = 4.5;
        /// A tone's log ratio r to the typical level is shrunk to r³ / (r² + CHANCE), since a small
        /// one is mostly chance.
        const CHANCE: f32 = 0.15;
        let levels = self.by_tone.each_ref().map(|powers| {
            (0..4).fold(f32::INFINITY, |level, _| {
                let sum: f32 = powers.iter().map(|power| power.min(CLIP * level)).sum();
                sum / powers.len().max(1) as f32 + self.least
            })
        });
        let typical = (levels.iter().map(|level| level.ln()).sum::<f32>() / 4.0).exp();
        let shrunk = levels.map(|level| {
            let ratio = (level / typical).ln();
            (ratio.powi(3) / (ratio * ratio + CHANCE)).exp()
        });
        (typical, shrunk)
    }
}

/// For Gaussian noise whose level may differ between tones and come in bursts.
pub(super) fn steady(symbols: &Symbols) -> Observations {
    let empty_tones = EmptyTones::new(symbols);
    let (typical, by_tone) = empty_tones.levels();
    let mut hot = [0.0; SYMBOLS];
    for ((hot, symbol), sync) in hot.iter_mut().zip(symbols).zip(SYNC) {
        let tone = usize::from(!sync & 1);
        *hot =
            0.5 * (symbol.empty[0] / by_tone[tone] + symbol.empty[1] / by_tone[tone + 2]) / typical;
    }
    let mut observations = Observations::blank(symbols);
    for (index, symbol) in symbols.iter().enumerate() {
        let around = &hot[index.saturating_sub(2)..SYMBOLS.min(index + 3)];
        let local_mean = around.iter().sum::<f32>() / around.len() as f32;
        // Noise alone seldom lifts either measure above 1.
        let burst = match empty_tones.live[index] {
            true => (local_mean - 0.7).max(hot[index] - 2.5).max(1.0),
            false => ERASED,
        };
        for bit in 0..2 {
            let background = burst * by_tone[usize::from(SYNC[index]) + 2 * bit];
            let tone = measure(symbol, bit, typical, background);
            observations.cells[index][bit] = tone;
            observations.backgrounds[index][bit] = tone.noise;
        }
    }
    observations
}

/// For a frame under another on the same frequency and nearly the same timing. That one never falls
/// in the empty tones, and shows only when both data tones are loud.
pub(super) fn shadowed(symbols: &Symbols) -> Observations {
    let mut observations = steady(symbols);
    for cell in &mut observations.cells {
        let [zero, one] = cell.map(|tone| tone.parts[0].norm_sqr());
        for tone in cell {
            tone.noise = tone.noise.max(zero.min(one));
        }
    }
    observations
}

/// For other stations, which hit a tone in some symbols and miss it in the rest.
/// Returns `None` if Gaussian noise explains the empty tones about as well.
pub(super) fn crowded(symbols: &Symbols) -> Option<Observations> {
    /// The log likelihood by which the mixtures must win.
    const MIN_GAIN: f32 = 10.0;
    let empty_tones = EmptyTones::new(symbols);
    let fits =
        (empty_tones.by_tone.each_ref()).map(|powers| Mixture::fit(powers, empty_tones.least));
    if fits.iter().map(|fit| fit.1).sum::<f32>() < MIN_GAIN {
        return None;
    }
    let typical = empty_tones.levels().0;
    let mut observations = Observations::blank(symbols);
    for (index, symbol) in symbols.iter().enumerate() {
        let scale = if empty_tones.live[index] { 1.0 } else { ERASED } / typical;
        for bit in 0..2 {
            let mixture = fits[usize::from(SYNC[index]) + 2 * bit].0;
            let quiet = measure(symbol, bit, typical, mixture.quiet * scale);
            observations.cells[index][bit] = Measurement {
                hit_odds: Some(mixture.hit_odds(symbol.data[bit].norm_sqr())),
                hit_noise: quiet.noise * mixture.hit / mixture.quiet,
                ..quiet
            };
            observations.backgrounds[index][bit] = quiet.noise * mixture.mean() / mixture.quiet;
        }
    }
    Some(observations)
}

#[inline(always)]
fn measure(symbol: &Symbol, bit: usize, typical: f32, noise: f32) -> Measurement {
    // What is left in a hole is scaled back up, and its noise with it.
    let kept = (1.0 - symbol.taken[bit]).max(0.05);
    let scale = typical.sqrt().recip() / kept;
    let noise = noise / (kept * kept);
    Measurement {
        parts: [symbol.data[bit] * scale, symbol.slopes[bit] * scale],
        noise,
        hit_odds: None,
        hit_noise: noise,
    }
}

/// A tone's mean power when it is left alone and when it is hit.
#[derive(Debug, Clone, Copy)]
struct Mixture {
    quiet: f32,
    hit: f32,
}

impl Mixture {
    /// Fits by expectation-maximisation. Also returns the log likelihood gained over one level.
    fn fit(powers: &[f32], least: f32) -> (Self, f32) {
        let count = powers.len().max(1) as f32;
        let mean = powers.iter().sum::<f32>() / count + least;
        let mut fit = Self {
            quiet: 0.3 * mean,
            hit: 2.6 * mean,
        };
        for _ in 0..4 {
            let (hits, hit_power, _) = hits(fit, powers);
            fit.quiet = (mean * count - hit_power).max(0.0) / (count - hits + 1e-3) + least;
            fit.hit = (hit_power / (hits + 1e-3)).max(fit.quiet);
        }
        let densities = count * ((HIT_CHANCE * mean / fit.hit).ln() - mean / fit.hit);
        (fit, densities - hits(fit, powers).2 + count)
    }

    /// The log odds that a tone of this power was hit, if our signal is not in it.
    #[inline(always)]
    fn hit_odds(self, power: f32) -> f32 {
        let prior = HIT_CHANCE / (1.0 - HIT_CHANCE) * self.quiet / self.hit;
        fast::ln(prior) + power / self.quiet - power / self.hit
    }

    #[inline(always)]
    fn hit_chance(self, power: f32) -> f32 {
        (1.0 + fast::exp(-self.hit_odds(power).clamp(-80.0, 30.0))).recip()
    }

    fn mean(self) -> f32 {
        self.quiet + HIT_CHANCE * (self.hit - self.quiet)
    }
}

/// The sums, over `powers`, of the chance of a hit, of that times the power, and of its log.
#[multiversion(targets("x86_64+avx2"))]
fn hits(mixture: Mixture, powers: &[f32]) -> (f32, f32, f32) {
    let mut sums = [Lanes::<8>::all(0.0); 3];
    for run in powers.chunks(8) {
        let is_used = Lanes::each(|lane| f32::from(lane < run.len()));
        let powers = Lanes::each(|lane| run.get(lane).copied().unwrap_or(0.0));
        let chances = powers.map(|power| mixture.hit_chance(power));
        let logs = chances.map(fast::ln) * is_used;
        let chances = chances * is_used;
        sums = [
            sums[0] + chances,
            sums[1] + chances * powers,
            sums[2] + logs,
        ];
    }
    let [hits, power, logs] = sums.map(|sum| sum.0.iter().sum());
    (hits, power, logs)
}

/// Whether any 6 Hz of the band is nearly always louder than something close by on each side, as a
/// frame above about -28 dB makes it. A wide mode spends too little time in any one place.
pub(super) fn has_narrow_signal(samples: &[Complex32]) -> bool {
    /// Noise and a strong wide frame reach about 1.3.
    const LOUDER: f32 = 1.45;
    /// In tone spacings.
    const REACH: usize = 8;
    let columns = powers(samples, Baseband::FLAT_SHARE * RATE_HZ);
    let lower_quartile = |tones: &[Vec<f32>]| {
        let sums = (0..tones[0].len()).map(|at| tones.iter().map(|tone| tone[at]).sum());
        quantile(&mut Vec::from_iter(sums), 0.25)
    };
    let levels: Vec<f32> = columns.windows(4).map(lower_quartile).collect();
    let least = |side: &[f32]| side.iter().copied().fold(f32::INFINITY, f32::min);
    levels
        .windows(2 * REACH + 1)
        .any(|near| near[REACH] > LOUDER * least(&near[..REACH]).max(least(&near[REACH + 1..])))
}

/// The noise power in one hertz, from the quieter parts of the band.
pub(super) fn density(samples: &[Complex32]) -> f64 {
    const HALF_BAND_HZ: f64 = 110.0;
    const QUIET_SHARE: f32 = 0.3;
    /// What clipping and the choice of quiet bins leave of white noise.
    const BIAS: f64 = 0.945;
    let clipped_mean = |mut column: Vec<f32>| {
        let cap = 3.0 * quantile(&mut column, 0.75);
        column.iter().map(|power| power.min(cap)).sum::<f32>() / column.len().max(1) as f32
    };
    let mut means = Vec::from_iter(powers(samples, HALF_BAND_HZ).into_iter().map(clipped_mean));
    f64::from(quantile(&mut means, QUIET_SHARE)) / RATE_HZ / BIAS
}

/// For each tone spacing within `reach_hz`, its power over time, as that of one sample of noise.
fn powers(samples: &[Complex32], reach_hz: f64) -> Vec<Vec<f32>> {
    let reach = (reach_hz / SPACING_HZ) as isize;
    let taper = hann(SYMBOL_LEN);
    let gain: f32 = taper.iter().map(|w| w * w).sum();
    let mut transform = Transform::forward(SYMBOL_LEN);
    let mut columns = vec![Vec::new(); 2 * reach as usize];
    for window in samples.windows(SYMBOL_LEN).step_by(SYMBOL_LEN / 2) {
        let mut buffer: Vec<_> = window.iter().zip(&taper).map(|(x, w)| x * w).collect();
        transform.run(&mut buffer);
        for (bin, column) in (-reach..).zip(&mut columns) {
            column.push(buffer[wrap(bin, SYMBOL_LEN)].norm_sqr() / gain);
        }
    }
    columns
}
