//! The figures in which a series is one number: a threshold, a rate, or its false decodes.

use super::bounds::Bound;
use super::figures::{Palette, RATE_LABEL};
use super::results::{Row, StopReason};
use super::tables::{FEW_TRIALS_MARK, threshold};
use super::worst::{Ranking, cause_of, compare, width};
use crate::dsp::stats::sort_rising;
use crate::plot::intervals::{Entry, Group, Intervals, Reach};
use crate::plot::ruler::Scale;
use crate::sweep::distinct;
use crate::sweep::stats::poisson;

/// Each receiver's worst case, best first, under the sentence that says who won.
pub(super) fn worst(rows: &[Row], title: &str, palette: &Palette) -> Intervals {
    let every_row = rows;
    let group = |opening: &str, mut rows: Vec<&Row>| {
        let verdict = compare(&mut rows, every_row).unwrap_or("this is the worst.".into());
        let named = |row: &&Row| {
            let (label, entry) = entry(row, palette)?;
            let row_label = format!("{}, {}", row.receiver, width(row));
            let note = format!(
                "{}: {}",
                threshold(row).replace('-', "\u{2212}"),
                cause_of(row)
            );
            Some((
                label,
                Entry {
                    row: row_label,
                    note,
                    ..entry
                },
            ))
        };
        let (labels, entries): (Vec<String>, _) = rows.iter().filter_map(named).unzip();
        Some(Group {
            caption: format!("{opening} {verdict}"),
            x_label: labels.into_iter().next()?,
            scale: scale(rows[0]),
            entries,
        })
    };
    let all = Ranking::all(rows);
    let groups = all.iter().flat_map(Ranking::groups);
    Intervals {
        title: title.into(),
        groups: groups
            .filter_map(|(opening, rows)| group(opening, rows))
            .collect(),
        has_legend: false,
    }
}

/// Thresholds and single rates, grouped by what they measure.
pub(super) fn numbers(rows: &[Row], palette: &Palette) -> Vec<Group> {
    let series = rows.chunk_by(Row::is_same_series).map(|series| &series[0]);
    let entries: Vec<_> = series
        .filter_map(|row| Some((entry(row, palette)?, scale(row))))
        .collect();
    let group = |(label, scale): (&String, Scale)| {
        let mut own: Vec<Entry> = (entries.iter().filter(|((own, _), _)| own == label))
            .map(|((_, entry), _)| entry.clone())
            .collect();
        gather_rows(&mut own);
        Group {
            x_label: label.clone(),
            scale,
            entries: own,
            ..Group::default()
        }
    };
    let kinds = distinct(entries.iter().map(|((label, _), scale)| (label, *scale)));
    kinds.into_iter().map(group).collect()
}

/// The choices of a `vary` table come receiver by receiver, and each needs one row.
fn gather_rows(entries: &mut [Entry]) {
    let order = distinct(entries.iter().map(|entry| entry.row.clone()));
    sort_rising(entries, |entry| {
        order.iter().take_while(|row| **row != entry.row).count() as f64
    });
}

/// False decodes a trial, if the experiment has a series that looks for nothing else, or saw any.
/// Where it saw none, the arrow starts at the most that the trials allow.
pub(super) fn false_decodes(rows: &[Row], palette: &Palette) -> Option<Group> {
    let is_the_subject = rows.iter().any(|row| row.frames == 0 && row.axis.is_none());
    let entry = |series: &[Row]| {
        let total = |of: fn(&Row) -> u64| series.iter().map(|row| of(row) as f64).sum::<f64>();
        let count = total(|row| row.false_decodes);
        let trials = total(|row| row.trials);
        let interval = poisson(count).map(|end| end / trials);
        (is_the_subject || count > 0.0).then(|| Entry {
            row: series[0].case.clone(),
            style: palette.of(&series[0]),
            value: if count > 0.0 {
                count / trials
            } else {
                interval[1]
            },
            reach: if count > 0.0 {
                Reach::Interval(interval)
            } else {
                Reach::Under
            },
            note: format!("{count} in {trials}"),
        })
    };
    let mut entries: Vec<Entry> = rows
        .chunk_by(Row::is_same_series)
        .filter_map(entry)
        .collect();
    gather_rows(&mut entries);
    (!entries.is_empty()).then(|| Group {
        x_label: "false decodes a trial".into(),
        scale: Scale::Log,
        entries,
        ..Group::default()
    })
}

fn scale(row: &Row) -> Scale {
    match row.axis.is_some_and(|axis| axis.is_count()) {
        true => Scale::Log,
        false => Scale::Linear,
    }
}

/// A series as one entry, with the label of the axis that it is drawn on.
fn entry(row: &Row, palette: &Palette) -> Option<(String, Entry)> {
    let (label, value, reach) = match row.axis {
        None => {
            let interval = [100.0 * row.rate_low?, 100.0 * row.rate_high?];
            (
                RATE_LABEL.to_owned(),
                100.0 * row.rate?,
                Reach::Interval(interval),
            )
        }
        Some(_) if row.stop == StopReason::Screened => return None,
        Some(axis) => {
            let reach = match row.threshold_low.zip(row.threshold_high) {
                Some(interval) => Reach::Interval(interval.into()),
                None if row.bound == Some(Bound::Over) => Reach::Over,
                None => Reach::Under,
            };
            let percent = (100.0 * row.target_rate?).round();
            (
                format!("{} at {percent}% decoded", axis.label()),
                row.threshold?,
                reach,
            )
        }
    };
    let entry = Entry {
        row: row.case.clone(),
        style: palette.of(row),
        value,
        reach,
        note: if row.too_few_trials {
            FEW_TRIALS_MARK
        } else {
            ""
        }
        .into(),
    };
    Some((label, entry))
}
