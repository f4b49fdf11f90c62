//! The adaptive search for the level at which a given share of frames decode.
//!
//! The decode rate is taken to fall along a logistic curve of unknown position and width. A grid
//! holds the posterior of both, from priors flat in position and in the logarithm of width. Trials
//! go where the posterior puts the crossing, and a little to each side so as to learn the width.

use crate::dsp::stats::sort_rising;
use crate::sweep::stats::rounded;

/// Trials that may be under way at once. Trial k is placed knowing only the trials up to
/// k - `IN_FLIGHT`, so the search is the same however many threads run it.
const IN_FLIGHT: u32 = 4;
/// Trial k goes at this quantile of the crossing's posterior, plus this many of the curve's widths.
const PLACEMENTS: [(f64, f64); IN_FLIGHT as usize] =
    [(0.2, -0.7), (0.8, 0.7), (0.4, -0.2), (0.6, 0.2)];
/// The offsets of the first trials from [`Target::near`], in steps.
const OPENING: [f64; IN_FLIGHT as usize] = [-16.0, 16.0, -7.0, 7.0];
/// No search stops on fewer trials.
pub(crate) const MIN_TRIALS: u32 = 12;
/// The curve's widths, in steps: the narrowest, the ratio between neighbours, and their number.
const NARROWEST: f64 = 0.7;
const WIDTH_RATIO: f64 = 1.45;
const WIDTHS: usize = 11;
/// The share of easy trials that fail anyway, and of hopeless ones that succeed, so that one
/// freak trial cannot throw the search.
const LAPSE_RATE: f64 = 0.01;
const GUESS_RATE: f64 = 0.002;
/// How far past each end the crossing may lie, as a share of the range.
const OVERHANG: f64 = 0.25;
const TAIL: f64 = 0.025;
/// A screened search ends if this many trials all decode at its level.
const SCREEN_TRIALS: u32 = 3;
/// A second point of the curve, such as 90%, is given only after this many trials.
const POINT_TRIALS: u32 = 24;
/// At least this many of them must lie on its easy side, or within this many widths past it.
const POINT_NEAR: (usize, f64) = (6, 1.5);
/// Its half-interval must be within this many times the precision, or within this many steps.
const POINT_PRECISION: (f64, f64) = (4.0, 8.0);

/// What a search looks for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Target {
    /// The ends of the range; frames decode at the first and fail at the second.
    pub(crate) easy: f64,
    pub(crate) hard: f64,
    /// The spacing of the levels tried.
    pub(crate) step: f64,
    pub(crate) rate: f64,
    /// The half-width of the 95% interval at which to stop.
    pub(crate) precision: f64,
    /// Where the first trials go. It saves trials, and is no part of the estimate.
    pub(crate) near: Option<f64>,
}

/// Where the rate crosses the target.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Crossing {
    Within {
        level: f64,
        /// The 95% interval, lower end first.
        interval: [f64; 2],
        /// See [`curve`].
        width: f64,
    },
    /// The rate is below the target even at the easy end.
    Never,
    /// The rate is above the target even at the hard end.
    Always,
}

/// The decode rate at x = `widths` to the hard side of the level at which it is `rate`:
/// guess + (1 − lapse − guess) / (1 + c eˣ), where c makes it `rate` at x = 0.
pub(crate) fn curve(rate: f64, widths: f64) -> f64 {
    let share = (rate - GUESS_RATE) / (1.0 - LAPSE_RATE - GUESS_RATE);
    GUESS_RATE + (1.0 - LAPSE_RATE - GUESS_RATE) / (1.0 + widths.exp() * (1.0 - share) / share)
}

/// A search in progress. Inside, positions count in steps from the easy end.
#[derive(Debug, Clone)]
pub(crate) struct Search {
    target: Target,
    /// The posterior, for each position and width.
    weights: Vec<[f64; WIDTHS]>,
    trials: u32,
    /// The position of each trial so far.
    tried: Vec<f64>,
    /// The level of the first trials, until one of them fails.
    screen: Option<f64>,
}

impl Search {
    /// Grid positions in each step.
    const CELLS_A_STEP: f64 = 2.0;

    pub(crate) fn new(target: Target) -> Self {
        let steps = (target.hard - target.easy).abs() / target.step;
        let len = (steps * (1.0 + 2.0 * OVERHANG) * Self::CELLS_A_STEP).ceil();
        Self {
            target,
            weights: vec![[1.0 / (len * WIDTHS as f64); WIDTHS]; len as usize],
            trials: 0,
            tried: Vec::new(),
            screen: None,
        }
    }

    /// Begins near `level`, and gives up if the first trials all decode there.
    pub(super) fn screened_at(self, level: f64) -> Self {
        Self {
            screen: Some(self.level_near(level)),
            ..self
        }
    }

    pub(super) fn is_screening(&self) -> bool {
        self.screen.is_some()
    }

    pub(crate) fn is_screened_out(&self) -> bool {
        self.screen.is_some() && self.trials >= SCREEN_TRIALS
    }

    /// The number of trials that may be issued, given those observed so far.
    pub(super) fn horizon(&self) -> u32 {
        self.screen
            .map_or(self.trials + IN_FLIGHT, |_| SCREEN_TRIALS)
    }

    /// The level for the trial of this index.
    pub(crate) fn level(&self, trial: u32) -> f64 {
        if let Some(level) = self.screen {
            return level;
        }
        if let Some((near, steps)) = self.target.near.zip(OPENING.get(trial as usize)) {
            return self.level_near(near + steps * self.signed_step());
        }
        let (share, widths) = PLACEMENTS[trial as usize % PLACEMENTS.len()];
        let position = self.quantile(share) + widths * self.width();
        self.to_level(position.round().clamp(0.0, self.steps()))
    }

    /// Learns from one scene, which weighs as one trial however many frames it held.
    pub(super) fn observe(&mut self, level: f64, decoded_share: f64) {
        let tried = (level - self.target.easy) / self.signed_step();
        let first = self.position(0.5);
        let widths = widths();
        let mut total = 0.0;
        for (index, row) in self.weights.iter_mut().enumerate() {
            let past = tried - first - index as f64 / Self::CELLS_A_STEP;
            for (weight, width) in row.iter_mut().zip(widths) {
                let rate = curve(self.target.rate, past / width);
                *weight *= match decoded_share {
                    0.0 => 1.0 - rate,
                    1.0 => rate,
                    share => rate.powf(share) * (1.0 - rate).powf(1.0 - share),
                };
                total += *weight;
            }
        }
        self.weights.iter_mut().flatten().for_each(|w| *w /= total);
        self.trials += 1;
        self.tried.push(tried);
        self.screen = self.screen.filter(|_| decoded_share > self.target.rate);
    }

    /// Whether the search has reached its precision, left its range or been screened out.
    pub(crate) fn is_settled(&self) -> bool {
        self.is_screened_out()
            || self.trials >= MIN_TRIALS
                && match self.crossing() {
                    Crossing::Within { interval, .. } => {
                        interval[1] - interval[0] <= 2.0 * self.target.precision
                    }
                    Crossing::Never | Crossing::Always => true,
                }
    }

    pub(crate) fn crossing(&self) -> Crossing {
        let [low, middle, high] = [TAIL, 0.5, 1.0 - TAIL].map(|share| self.quantile(share));
        if high < 0.0 {
            return Crossing::Never;
        }
        if low > self.steps() {
            return Crossing::Always;
        }
        let one = self.to_level(low);
        let other = self.to_level(high);
        Crossing::Within {
            level: self.to_level(middle),
            interval: [one.min(other), one.max(other)],
            width: self.width() * self.signed_step(),
        }
    }

    /// The level at which another `rate` decodes, and its 95% interval, if the trials support one.
    pub(crate) fn point(&self, rate: f64) -> Option<[f64; 3]> {
        let logit = |rate: f64| ((rate - GUESS_RATE) / (1.0 - LAPSE_RATE - rate)).ln();
        let apart = logit(self.target.rate) - logit(rate);
        let mut cells = Vec::new();
        for (row, index) in self.weights.iter().zip(0..) {
            let position = self.position(f64::from(index) + 0.5);
            cells.extend(
                widths()
                    .map(|width| position + apart * width)
                    .into_iter()
                    .zip(*row),
            );
        }
        sort_rising(&mut cells, |cell| cell.0);
        let quantile = |share: f64| {
            let mut left = share;
            let passed = cells.iter().find(|cell| {
                left -= cell.1;
                left <= 0.0
            });
            passed.map_or(f64::INFINITY, |cell| cell.0)
        };
        let [low, middle, high] = [TAIL, 0.5, 1.0 - TAIL].map(quantile);
        let near = self
            .tried
            .iter()
            .filter(|&&at| at <= middle + POINT_NEAR.1 * self.width());
        let widest =
            (POINT_PRECISION.0 * self.target.precision / self.target.step).max(POINT_PRECISION.1);
        let is_supported = self.trials >= POINT_TRIALS
            && near.count() >= POINT_NEAR.0
            && (low >= 0.0 && high <= self.steps())
            && high - low <= 2.0 * widest;
        let [middle, one, other] = [middle, low, high].map(|position| self.to_level(position));
        is_supported.then_some([middle, one.min(other), one.max(other)])
    }

    /// The nearest level that can be tried.
    fn level_near(&self, level: f64) -> f64 {
        let position = (level - self.target.easy) / self.signed_step();
        self.to_level(position.round().clamp(0.0, self.steps()))
    }

    fn steps(&self) -> f64 {
        (self.target.hard - self.target.easy) / self.signed_step()
    }

    fn signed_step(&self) -> f64 {
        (self.target.step).copysign(self.target.hard - self.target.easy)
    }

    fn to_level(&self, position: f64) -> f64 {
        rounded(self.target.easy + position * self.signed_step(), 6)
    }

    /// The position `cells` into the grid.
    fn position(&self, cells: f64) -> f64 {
        cells / Self::CELLS_A_STEP - OVERHANG * self.steps()
    }

    fn quantile(&self, share: f64) -> f64 {
        let mut left = share;
        for (index, row) in self.weights.iter().enumerate() {
            let weight: f64 = row.iter().sum();
            if weight >= left {
                return self.position(index as f64 + left / weight);
            }
            left -= weight;
        }
        self.position(self.weights.len() as f64)
    }

    /// The curve's width in steps, as the geometric mean of its posterior.
    fn width(&self) -> f64 {
        let weighted = |row: &[f64; WIDTHS]| (0..WIDTHS).map(|n| n as f64 * row[n]).sum::<f64>();
        NARROWEST * WIDTH_RATIO.powf(self.weights.iter().map(weighted).sum())
    }
}

fn widths() -> [f64; WIDTHS] {
    std::array::from_fn(|index| NARROWEST * WIDTH_RATIO.powi(index as i32))
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    /// Searches a receiver whose threshold varies normally from trial to trial, which is not the
    /// curve that the search assumes.
    fn search(rate: f64, mean_db: f64, sigma_db: f64, rng: &mut ChaCha8Rng) -> Search {
        let mut search = Search::new(Target {
            easy: -20.0,
            hard: -36.0,
            step: 0.25,
            rate,
            precision: 0.3,
            near: None,
        });
        let mut levels: VecDeque<f64> = (0..IN_FLIGHT).map(|trial| search.level(trial)).collect();
        while let Some(level) = levels.pop_front() {
            let needed_db = mean_db + sigma_db * rng.sample::<f64, _>(StandardNormal);
            search.observe(level, f64::from(level > needed_db));
            if !search.is_settled() {
                levels.push_back(search.level(search.trials + levels.len() as u32));
            }
        }
        search
    }

    #[test]
    fn the_interval_covers_the_true_threshold_in_few_trials() {
        const RUNS: u32 = 200;
        // The rate, its normal quantile, the curve's sigma, and the most trials on average.
        let cases = [
            (0.5, 0.0, 0.6, 70),
            (0.5, 0.0, 1.2, 170),
            (0.9, 1.2816, 0.6, 150),
        ];
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        for (rate, z, sigma_db, most_trials) in cases {
            let mut covered = 0;
            let mut trials = 0;
            for _ in 0..RUNS {
                let mean_db = rng.random_range(-32.0..-26.0);
                let search = search(rate, mean_db, sigma_db, &mut rng);
                let Crossing::Within { interval, .. } = search.crossing() else {
                    panic!("no crossing near {mean_db}");
                };
                let truth_db = mean_db + z * sigma_db;
                covered += u32::from((interval[0]..interval[1]).contains(&truth_db));
                trials += search.trials;
            }
            println!(
                "{rate}, {sigma_db} dB: {covered} covered, {} trials",
                trials / RUNS
            );
            assert!(covered >= RUNS * 91 / 100 && trials <= RUNS * most_trials);
        }
    }

    #[test]
    fn the_90_percent_point_is_covered_where_it_is_given() {
        let mut rng = ChaCha8Rng::seed_from_u64(3);
        let mut given = 0;
        let mut covered = 0;
        for sigma_db in [0.6, 1.2].repeat(100) {
            let mean_db = rng.random_range(-32.0..-26.0);
            if let Some([_, low, high]) = search(0.5, mean_db, sigma_db, &mut rng).point(0.9) {
                given += 1;
                covered += u32::from((low..high).contains(&(mean_db + 1.2816 * sigma_db)));
            }
        }
        println!("90% point: {covered} covered of {given} given");
        assert!(given >= 120 && covered >= given * 9 / 10);
        assert_eq!(search(0.5, -60.0, 1.0, &mut rng).point(0.9), None);
    }

    #[test]
    fn a_wrong_guess_places_the_first_trials_and_does_not_sway_the_result() {
        let plain = search(0.5, -30.0, 1.0, &mut ChaCha8Rng::seed_from_u64(4)).target;
        let mut search = Search::new(Target {
            near: Some(-24.0),
            ..plain
        });
        assert_eq!([0, 1].map(|trial| search.level(trial)), [-20.0, -28.0]);
        for trial in 0..40 {
            let level = search.level(trial);
            search.observe(level, f64::from(level > -33.1));
        }
        assert!(
            matches!(search.crossing(), Crossing::Within { level, .. } if (level + 33.1).abs() < 0.2)
        );
    }

    #[test]
    fn a_screen_ends_the_search_only_if_nothing_fails() {
        let fresh = search(0.5, -30.0, 1.0, &mut ChaCha8Rng::seed_from_u64(4)).target;
        for (shares, is_over) in [([1.0; 3], true), ([1.0, 0.0, 1.0], false)] {
            let mut search = Search::new(fresh).screened_at(-27.1);
            assert_eq!((search.level(2), search.horizon()), (-27.0, 3));
            shares
                .into_iter()
                .for_each(|share| search.observe(-27.0, share));
            assert_eq!(
                (search.is_settled(), search.horizon() == 3),
                (is_over, is_over)
            );
        }
    }

    #[test]
    fn a_threshold_outside_the_range_is_reported_as_such() {
        let mut rng = ChaCha8Rng::seed_from_u64(2);
        for (mean_db, expected) in [(-60.0, Crossing::Always), (0.0, Crossing::Never)] {
            let search = search(0.5, mean_db, 1.0, &mut rng);
            assert_eq!(search.crossing(), expected);
            assert!(search.trials < 20);
        }
    }
}
