//! Soft bits, from filter outputs and a model of the path and the interference.

use std::array::from_fn;
use std::f32::consts::LN_2;

use multiversion::multiversion;

use super::kalman::{Estimate, Measurement, PathModel, PathModels, Tone, log_sum_and_share};
use super::noise::{Cell, Observations, SymbolPowers};
use crate::design::wspr::{SYMBOLS, Tones};
use crate::dsp::fast;
use crate::dsp::lanes::Lanes;

/// No symbol is trusted beyond these log odds: interference can fake any of them.
const MAX_LOG_ODDS: f32 = 7.0;
/// The signal's power is taken to be at least this share of the noise's.
const MIN_POWER: f32 = 0.3;
/// Taking out the signal's leakage never lowers the measured noise below this share.
const MIN_TRUE_NOISE: f32 = 0.75;

/// The natural log of the odds that each symbol's data bit is 1.
pub(super) type LogOdds = [f32; SYMBOLS];

/// What is assumed about the path and the interference.
#[derive(Debug, Clone, Copy)]
pub(super) struct Model {
    pub(super) path: PathModel,
    /// Whether the signal's power is measured locally, for slow fades with no steady phase.
    pub(super) uses_local_power: bool,
}

/// The share of the slope's power that leaks into an empty tone and passes for noise.
const LEAK: f32 = 0.23;
/// Filters that run side by side: one vector on most computers.
const LANES: usize = 8;

impl Model {
    /// The signal's whole power over the power that it adds to the tones' means.
    fn to_power(self) -> f32 {
        let [mean_share, slope_share] = self.path.amplitudes.map(|part| part * part);
        (mean_share - 1.7 * LEAK * slope_share).recip()
    }
}

impl Observations {
    /// For each of `paths`, the log likelihood of a frame of unknown bits against noise alone.
    pub(super) fn likelihoods(&self, paths: &[PathModel], uses_local_power: bool) -> Vec<f32> {
        let levels = self.levels(uses_local_power).1;
        let to_power = |path: PathModel| {
            Model {
                path,
                uses_local_power,
            }
            .to_power()
        };
        if let [path] = *paths {
            let to_power = Lanes([to_power(path)]);
            return one_likelihood(&self.cells, &levels, to_power, &PathModels::each(|_| path))
                .0
                .into();
        }
        let run = |paths: &[PathModel]| {
            let path = |lane: usize| paths[lane % paths.len()];
            let to_power = Lanes::each(|lane| to_power(path(lane)));
            let totals = many_likelihoods(&self.cells, &levels, to_power, &PathModels::each(path));
            totals.0.into_iter().take(paths.len())
        };
        paths.chunks(LANES).flat_map(run).collect()
    }

    pub(super) fn likelihood(&self, model: &Model) -> f32 {
        self.likelihoods(&[model.path], model.uses_local_power)[0]
    }

    pub(super) fn demodulate(&self, model: &Model) -> SoftBits {
        let cells = self.scaled(model);
        let path = model.path;
        let estimates = forward_backward(
            &cells,
            &PathModels::each(|lane| [path, path.reversed()][lane % 2]),
        );
        SoftBits {
            log_odds: all_log_odds(&cells, &estimates, &PathModels::each(|_| path)),
            powers: self.powers,
            tracking: Some(Tracking {
                cells,
                estimates,
                path,
            }),
        }
    }

    /// The power that the signal adds to the tones' means: over the whole frame, and around each
    /// symbol.
    fn levels(&self, uses_local_power: bool) -> (f32, [f32; SYMBOLS]) {
        /// Symbols on each side that measure the local power.
        const REACH: usize = 6;
        /// The whole frame's power is averaged in with the weight of this many symbols.
        const ANCHOR: f32 = 4.0;
        let mut excess = [(0.0, 0.0); SYMBOLS];
        for ((excess, cell), &backgrounds) in
            excess.iter_mut().zip(&self.cells).zip(&self.backgrounds)
        {
            *excess = excess_power(cell, backgrounds);
        }
        let mean = |(sum, weight): (f32, f32)| (sum / weight).max(MIN_POWER);
        let add = |a: (f32, f32), b: &(f32, f32)| (a.0 + b.0, a.1 + b.1);
        let overall = mean(excess.iter().fold((0.0, f32::MIN_POSITIVE), add));
        let mut levels = [overall; SYMBOLS];
        for (index, level) in levels.iter_mut().enumerate().filter(|_| uses_local_power) {
            let before = excess[index.saturating_sub(REACH)..index].iter();
            let after = excess[index + 1..SYMBOLS.min(index + 1 + REACH)].iter();
            *level = mean(after.fold(before.fold((ANCHOR * overall, ANCHOR), add), add));
        }
        (overall, levels)
    }

    /// The cells in units of the signal's amplitude, with the signal's own leakage taken out of
    /// their noise. The likelihoods leave it in, since models can be compared only at equal noise.
    fn scaled(&self, model: &Model) -> [Cell; SYMBOLS] {
        let (overall, levels) = self.levels(model.uses_local_power);
        let to_power = model.to_power();
        let leak = LEAK * model.path.amplitudes[1].powi(2) * overall * to_power;
        let true_noise = (1.0 - leak).max(MIN_TRUE_NOISE);
        let mut cells = self.cells;
        for (cell, level) in cells.iter_mut().zip(levels) {
            let share = (level * to_power).recip();
            for tone in cell {
                *tone = Measurement {
                    parts: [tone.parts[0] * share.sqrt(), tone.parts[1] * share.sqrt()],
                    noise: tone.noise * true_noise * share,
                    hit_noise: tone.hit_noise * share,
                    ..*tone
                };
            }
        }
        cells
    }
}

/// The estimate at the next symbol, and the log likelihood of this one, whose bit is unknown.
#[inline(always)]
fn step<const N: usize>(
    estimate: Estimate<N>,
    tones: [Tone<N>; 2],
    paths: &PathModels<N>,
) -> (Estimate<N>, Lanes<N>) {
    let (if_zero, zero) = estimate.updated(&tones[0], paths);
    let (if_one, one) = estimate.updated(&tones[1], paths);
    let (both, chance) = log_sum_and_share(zero, one);
    (if_zero.mixed(if_one, chance).predicted(paths), both - LN_2)
}

#[inline(always)]
fn likelihood<const N: usize>(
    cells: &[Cell],
    levels: &[f32],
    to_power: Lanes<N>,
    paths: &PathModels<N>,
) -> Lanes<N> {
    let mut estimate = Estimate::PRIOR;
    let mut total = Lanes::all(0.0);
    for ([zero, one], &level) in cells.iter().zip(levels) {
        let power = to_power * level;
        let tones = [
            Tone::each(|_| zero).against(power),
            Tone::each(|_| one).against(power),
        ];
        let (next, fit) = step(estimate, tones, paths);
        estimate = next;
        total = total + fit;
    }
    total
}

#[multiversion(targets("x86_64+avx2"))]
fn one_likelihood(
    cells: &[Cell],
    levels: &[f32],
    to_power: Lanes<1>,
    paths: &PathModels<1>,
) -> Lanes<1> {
    likelihood(cells, levels, to_power, paths)
}

#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
fn many_likelihoods(
    cells: &[Cell],
    levels: &[f32],
    to_power: Lanes<LANES>,
    paths: &PathModels<LANES>,
) -> Lanes<LANES> {
    likelihood(cells, levels, to_power, paths)
}

/// The estimate before each step. Lane 0 runs forwards and lane 1 backwards; two more fill the vector.
#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
fn forward_backward(cells: &[Cell; SYMBOLS], paths: &PathModels<4>) -> Vec<Estimate<4>> {
    let mut estimate = Estimate::PRIOR;
    let mut estimates = Vec::with_capacity(SYMBOLS);
    for (forward, backward) in cells.iter().zip(cells.iter().rev()) {
        estimates.push(estimate);
        let cell = |lane: usize| {
            if lane.is_multiple_of(2) {
                forward
            } else {
                backward
            }
        };
        let tones = [
            Tone::each(|lane| &cell(lane)[0]),
            Tone::each(|lane| &cell(lane)[1]),
        ];
        estimate = step(estimate, tones, paths).0;
    }
    estimates
}

#[inline(always)]
fn log_odds(
    estimate: Estimate<LANES>,
    tones: [Tone<LANES>; 2],
    paths: &PathModels<LANES>,
) -> Lanes<LANES> {
    let odds = estimate.updated(&tones[1], paths).1 - estimate.updated(&tones[0], paths).1;
    odds.map(|odds| {
        if odds.is_nan() {
            0.0
        } else {
            odds.clamp(-MAX_LOG_ODDS, MAX_LOG_ODDS)
        }
    })
}

#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
fn all_log_odds(
    cells: &[Cell; SYMBOLS],
    estimates: &[Estimate<4>],
    paths: &PathModels<LANES>,
) -> LogOdds {
    let mut all = [0.0; SYMBOLS];
    for (run, all) in all.chunks_mut(LANES).enumerate() {
        let at = |lane: usize| (run * LANES + lane).min(SYMBOLS - 1);
        let earlier = Estimate::each(0, |lane| &estimates[at(lane)]);
        let later = Estimate::each(1, |lane| &estimates[SYMBOLS - 1 - at(lane)]);
        let tones = [
            Tone::each(|lane| &cells[at(lane)][0]),
            Tone::each(|lane| &cells[at(lane)][1]),
        ];
        all.copy_from_slice(&log_odds(earlier.joined(later), tones, paths).0[..all.len()]);
    }
    all
}

#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
fn evidences(soft: &Tracking, words: &[&Tones; LANES]) -> Lanes<LANES> {
    let paths = PathModels::each(|_| soft.path);
    let mut estimate = Estimate::PRIOR;
    let mut total = Lanes::all(0.0);
    for (index, (cell, later)) in soft
        .cells
        .iter()
        .zip(soft.estimates.iter().rev())
        .enumerate()
    {
        let bit = |lane: usize| words[lane][index] >> 1 & 1;
        let tones = [Tone::each(|_| &cell[0]), Tone::each(|_| &cell[1])];
        let odds = log_odds(estimate.joined(Estimate::each(1, |_| later)), tones, &paths);
        let against = odds * Lanes::each(|lane| 1.0 - 2.0 * f32::from(bit(lane)));
        total = total - log_sum_and_share(Lanes::all(0.0), against).0 + LN_2;
        let sent = Tone::each(|lane| &cell[usize::from(bit(lane))]);
        estimate = estimate.updated(&sent, &paths).0.predicted(&paths);
    }
    total
}

/// A cell's estimate of the signal's power times its weight, and that weight.
fn excess_power(cell: &Cell, backgrounds: [f32; 2]) -> (f32, f32) {
    let weight = |bit: usize| (backgrounds[bit].max(1.0) * backgrounds[bit].max(1.0)).recip();
    let weights = [weight(0), weight(1)];
    let excess = |bit: usize| weights[bit] * (cell[bit].parts[0].norm_sqr() - backgrounds[bit]);
    (excess(0) + excess(1), 0.5 * (weights[0] + weights[1]))
}

/// A demodulated frame.
pub(super) struct SoftBits {
    pub(super) log_odds: LogOdds,
    pub(super) powers: SymbolPowers,
    /// A sum of frames has none.
    tracking: Option<Tracking>,
}

/// What it takes to follow the path's gain along a codeword.
struct Tracking {
    cells: [Cell; SYMBOLS],
    /// From [`forward_backward`].
    estimates: Vec<Estimate<4>>,
    path: PathModel,
}

/// A symbol's evidence, ln(2·P), where P is the probability that these log odds give its bit.
pub(super) fn symbol_evidence(log_odds: f32) -> f32 {
    LN_2 - fast::ln(1.0 + fast::exp(-log_odds))
}

impl SoftBits {
    /// The soft bits of several frames that carry one message.
    pub(super) fn sum(frames: &[&Self]) -> Self {
        let total = |of: &dyn Fn(&Self) -> &[f32; SYMBOLS]| -> [f32; SYMBOLS] {
            from_fn(|at| frames.iter().map(|frame| of(frame)[at]).sum())
        };
        Self {
            log_odds: total(&|frame| &frame.log_odds)
                .map(|odds| odds.clamp(-MAX_LOG_ODDS, MAX_LOG_ODDS)),
            powers: SymbolPowers {
                loudest: total(&|frame| &frame.powers.loudest),
                stray: total(&|frame| &frame.powers.stray),
            },
            tracking: None,
        }
    }

    /// The log odds for each bit that `tones` has.
    pub(super) fn support(&self, tones: &Tones) -> LogOdds {
        from_fn(|at| self.log_odds[at] * if tones[at] >= 2 { 1.0 } else { -1.0 })
    }

    /// The evidence for `tones`, taking each bit alone.
    pub(super) fn plain_evidence(&self, tones: &Tones) -> f32 {
        self.support(tones).map(symbol_evidence).iter().sum()
    }

    /// The information, in nats, that the soft bits claim to hold.
    pub(super) fn information(&self) -> f32 {
        let of_bit = |odds: f32| {
            let lesser = fast::exp(-odds.abs());
            LN_2 - fast::ln(1.0 + lesser) - odds.abs() * lesser / (1.0 + lesser)
        };
        self.log_odds.map(of_bit).iter().sum()
    }

    /// The evidence, taking each bit alone, for a codeword that no bit contradicts.
    pub(super) fn most_evidence(&self) -> f32 {
        let of_bit = |odds: f32| LN_2 - fast::ln(1.0 + fast::exp(-odds.abs()));
        self.log_odds.map(of_bit).iter().sum()
    }

    /// For each of `words`, the log of how much likelier it is than random bits.
    ///
    /// Each bit's probability is fixed before that bit is looked at, so over random bits the
    /// exponential of this has mean 1, whatever the interference and however wrong the model.
    pub(super) fn evidence(&self, words: &[Tones]) -> Vec<f32> {
        let Some(tracking) = &self.tracking else {
            return words.iter().map(|word| self.plain_evidence(word)).collect();
        };
        let run = |words: &[Tones]| {
            let totals = evidences(tracking, &from_fn(|lane| &words[lane % words.len()]));
            totals.0.into_iter().take(words.len())
        };
        words.chunks(LANES).flat_map(run).collect()
    }
}
