//! Keeps a search from claiming more than its trials show.
//!
//! A posterior always has a middle and an interval, even when both come from the prior alone.
//! This works on rows, so that stored results are judged as new ones are.

use serde::Serialize;

use super::results::{Row, StopReason};
use crate::dsp::stats::sort_rising;
use crate::sweep::run::MIN_TRIALS;

/// An interval may reach past the searched range by this share of it before it becomes a bound.
const OVERHANG: f64 = 0.1;

/// The side of `threshold` on which the true one lies, when the trials give only a bound.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Bound {
    Over,
    Under,
}

/// Decides whether the threshold of one series is an estimate or a bound. Every table and figure,
/// the paper's included, takes that from the column which this sets.
pub(super) fn judge(series: &mut [Row]) {
    withdraw_unsupported(series);
    for row in series {
        let (harder, easier) = match row.is_harder_upward() {
            true => (Bound::Over, Bound::Under),
            false => (Bound::Under, Bound::Over),
        };
        row.bound = match row.stop {
            StopReason::Always | StopReason::Screened => Some(harder),
            StopReason::Never => Some(easier),
            StopReason::Trials | StopReason::Precision => None,
        };
    }
}

/// Turns the threshold into a bound, or marks it, if the trials do not support it.
fn withdraw_unsupported(series: &mut [Row]) {
    let total = |of: fn(&Row) -> u64| series.iter().map(|row| of(row) as f64).sum::<f64>();
    // If an outside program hung or failed in most trials, the threshold does not describe its mode.
    let is_broken =
        total(|row| row.timeouts.max(row.program_failures)) > total(|row| row.trials) / 2.0;
    let unjudged = (is_broken && series[0].threshold.is_some()).then_some((None, true));
    let Some((bound, too_few)) = verdict(series).or(unjudged) else {
        return;
    };
    let too_few = too_few || is_broken;
    for row in series {
        row.too_few_trials = too_few;
        if let Some((stop, level)) = bound {
            row.stop = stop;
            row.threshold = Some(level);
            row.threshold_low = None;
            row.threshold_high = None;
        }
        if bound.is_some() || too_few {
            row.curve_width = None;
            row.threshold_90 = None;
            row.threshold_90_low = None;
            row.threshold_90_high = None;
        }
    }
}

/// Any bound that replaces the threshold, and whether there were too few trials.
fn verdict(series: &[Row]) -> Option<(Option<(StopReason, f64)>, bool)> {
    let first = series.first()?;
    let easy = first.search_easy?;
    let hard = first.search_hard?;
    let trials: u128 = series.iter().map(|row| u128::from(row.trials)).sum();
    let is_few = trials < MIN_TRIALS.into();
    // From 0 at the easy end to 1 at the hard one.
    let place = |level: f64| (level - easy) / (hard - easy);
    let by_place = |a: &f64, b: &f64| place(*a).total_cmp(&place(*b));
    let mut ends = [first.threshold_low?, first.threshold_high?];
    sort_rising(&mut ends, |&end| place(end));
    let levels =
        |wanted: fn(&&Row) -> bool| series.iter().filter(wanted).filter_map(|row| row.value);
    let hardest_decode = levels(|row| row.decodes > 0).max_by(by_place);
    let easiest_miss = levels(|row| row.decodes < row.frames).min_by(by_place);
    let past_easy = -place(ends[0]);
    let past_hard = place(ends[1]) - 1.0;
    let is_inside = (0.0..=1.0).contains(&place(first.threshold?));
    let allowed = if is_few || !is_inside { 0.0 } else { OVERHANG };
    let bound = match (hardest_decode, easiest_miss) {
        (decode, None) => (StopReason::Always, decode?),
        (None, Some(miss)) => (StopReason::Never, miss),
        _ if past_easy <= allowed && past_hard <= allowed => return Some((None, is_few)),
        _ if past_easy <= 0.0 => (StopReason::Always, ends[0]),
        _ if past_hard <= 0.0 => (StopReason::Never, ends[1]),
        _ => (
            StopReason::Always,
            levels(|row| row.decodes > 0).min_by(by_place)?,
        ),
    };
    Some((Some(bound), first.stop != StopReason::Precision))
}
