//! Clock tolerances as days of unattended running.
//!
//! A beacon is set on time once. Its oscillator's error then both stretches each frame and moves
//! the starts. It is heard until the starts leave the receiver's window, or not at all if the
//! stretch is too much.

use std::path::Path;

use serde::Serialize;

use super::inert;
use super::results::{Row, StopReason};
use crate::sweep::plan::{AxisName, Plan};
use crate::sweep::run::Receiver;
use crate::sweep::stats::rounded;
use crate::sweep::{Report, SweepError, Table, distinct, write_csv};

const DAY_S: f64 = 86_400.0;
/// Starts repeat every two minutes, so a receiver that takes this offset either way takes any.
const ANY_OFFSET_S: f64 = 60.0;

#[derive(Debug, Serialize)]
struct DaysRow {
    #[serde(with = "inert")]
    oscillator: String,
    ppm: f64,
    receiver: Receiver,
    start_tolerance_s: f64,
    clock_tolerance_ppm: f64,
    days: f64,
}

/// Adds NAME.days.csv and its table, if the file has oscillators and both kinds of search ran.
pub(crate) fn add_days(
    plan: &Plan,
    rows: &[Row],
    folder: &Path,
    report: &mut Report,
) -> Result<(), SweepError> {
    let measured = |receiver| Some((receiver, tolerances(rows, receiver)?));
    let receivers = distinct(rows.iter().map(|row| &row.receiver));
    let receivers: Vec<_> = receivers.into_iter().filter_map(measured).collect();
    if plan.oscillators.is_empty() || receivers.is_empty() {
        return Ok(());
    }
    let names = receivers.iter().map(|(receiver, _)| receiver.to_string());
    let mut lines = vec![[String::new()].into_iter().chain(names).collect()];
    let mut all = Vec::new();
    for oscillator in &plan.oscillators {
        let mut line = vec![format!("{}, {} ppm", oscillator.name, oscillator.ppm)];
        for &(receiver, (start_tolerance_s, clock_tolerance_ppm)) in &receivers {
            let days = days(oscillator.ppm, start_tolerance_s, clock_tolerance_ppm);
            line.push(match days {
                f64::INFINITY => "no limit".into(),
                0.0 => "not heard".into(),
                ..0.1 => format!("{days:.4}"),
                _ => format!("{days:.1}"),
            });
            all.push(DaysRow {
                oscillator: oscillator.name.clone(),
                ppm: oscillator.ppm,
                receiver: receiver.clone(),
                start_tolerance_s,
                clock_tolerance_ppm,
                days: rounded(days, 5),
            });
        }
        lines.push(line);
    }
    let path = folder.join(format!("{}.days.csv", plan.name));
    write_csv(&path, &all)?;
    report.files.push(path);
    (report.tables).push(Table::new("Days of unattended running".into(), lines));
    Ok(())
}

/// The start offset and the clock error that a receiver tolerates. The offset is that of the worse
/// direction, because nobody picks the sign of a clock's error. The clock error is that of the best
/// case, because a listener does pick the receiver's settings.
fn tolerances(rows: &[Row], receiver: &Receiver) -> Option<(f64, f64)> {
    let reaches = |axis| {
        let own = move |row: &&Row| &row.receiver == receiver && row.axis == Some(axis);
        rows.iter().filter(own).filter_map(|row| match row.stop {
            StopReason::Never => Some(0.0),
            _ => row.threshold.map(f64::abs),
        })
    };
    let start_s = reaches(AxisName::StartOffsetS).reduce(f64::min)?;
    Some((start_s, reaches(AxisName::ClockPpm).reduce(f64::max)?))
}

fn days(ppm: f64, start_tolerance_s: f64, clock_tolerance_ppm: f64) -> f64 {
    if ppm > clock_tolerance_ppm {
        0.0
    } else if start_tolerance_s >= ANY_OFFSET_S {
        f64::INFINITY
    } else {
        start_tolerance_s / (ppm * 1e-6 * DAY_S)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crystal_leaves_a_four_second_window_in_two_days() {
        assert_eq!(rounded(days(20.0, 4.0, 9000.0), 2), 2.31);
        assert_eq!(days(20.0, 60.0, 9000.0), f64::INFINITY);
        assert_eq!(days(20_000.0, 60.0, 9000.0), 0.0);
    }
}
