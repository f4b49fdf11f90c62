//! Results as tables for the terminal: a line for each case, and a column for each receiver.

use super::bounds::Bound;
use super::results::{Row, SECOND_RATE, StopReason, receivers_in_order};
use super::worst::Ranking;
use crate::dsp::stats::sort_rising;
use crate::sweep::plan::AxisName;
use crate::sweep::{Table, distinct};

/// Follows a figure that rests on too few trials.
pub(super) const FEW_TRIALS_MARK: &str = "?";

/// One table of the rates at fixed values, then those of each kind of threshold, then the worst cases.
pub(super) fn tables(rows: &[Row]) -> Vec<Table> {
    let kind = |row: &Row| row.axis.zip(row.target_rate);
    let mut kinds = distinct(rows.iter().map(kind));
    sort_rising(&mut kinds, |kind| u8::from(kind.is_some()));
    let mut tables = Vec::new();
    for wanted in kinds {
        let rows: Vec<&Row> = rows.iter().filter(|row| kind(row) == wanted).collect();
        match wanted {
            Some((axis, rate)) => {
                tables.push(thresholds(&rows, axis, rate));
                tables.extend(second_points(&rows).filter(|_| rate != SECOND_RATE));
            }
            None => tables.push(rates(&rows)),
        }
    }
    tables.extend(Ranking::all(rows).iter().map(Ranking::table));
    tables
}

fn rates(rows: &[&Row]) -> Table {
    let label = |row: &Row| match row.axis.zip(row.value) {
        Some((axis, value)) => format!("{}, {} {value}", row.case, axis.key()),
        None => row.case.clone(),
    };
    let cell = |row: &Row| match row.rate {
        Some(rate) => format!("{:.0}% ({}/{})", 100.0 * rate, row.decodes, row.frames),
        None => format!("{} false in {}", row.false_decodes, row.trials),
    };
    let cases = distinct(rows.iter().map(|row| &row.case));
    let place = |row: &Row| cases.iter().position(|&case| *case == row.case);
    let mut rows = rows.to_vec();
    let value = |row: &Row| row.value.unwrap_or(0.0);
    sort_rising(&mut rows, |row| value(row));
    sort_rising(&mut rows, |row| place(row).unwrap_or(0) as f64);
    let mut lines = grid(&rows, &rows, label, cell);
    lines.extend(totals(&rows));
    Table::new("Frames decoded".into(), lines)
}

/// Leaves out the choices of jammer that were screened out for every receiver.
pub(super) fn without_harmless<'a>(rows: &[&'a Row]) -> Vec<&'a Row> {
    let searched = rows.iter().filter(|row| row.stop != StopReason::Screened);
    let is_choice = |case: &String| {
        rows.iter()
            .any(|row| row.case == *case && row.stop == StopReason::Screened)
    };
    let cases = distinct(
        searched
            .filter(|row| !(row.fails_throughout() && is_choice(&row.case)))
            .map(|row| &row.case),
    );
    rows.iter()
        .copied()
        .filter(|row| cases.contains(&&row.case))
        .collect()
}

fn thresholds(rows: &[&Row], axis: AxisName, rate: f64) -> Table {
    let mut lines = grid(
        &without_harmless(rows),
        rows,
        |row| row.case.clone(),
        threshold,
    );
    lines.extend(totals(rows));
    let opening = if axis == AxisName::JsDb {
        "Jamming survived"
    } else {
        "Threshold"
    };
    let label = axis.label();
    let percent = (100.0 * rate).round();
    let caption = format!("{opening}: {label} at which {percent}% decode, ± its 95% interval");
    let mut table = Table::new(caption, lines);
    if rows.iter().any(|row| row.too_few_trials) {
        table.notes.push(format!(
            "{FEW_TRIALS_MARK} marks too few trials: run again with more --trials."
        ));
    }
    if rows.iter().any(|row| row.stop == StopReason::Screened) {
        let note =
            "A weaker jammer did no harm just past the worst plain case, and was not searched.";
        table.notes.push(note.into());
    }
    table
}

fn second_points(rows: &[&Row]) -> Option<Table> {
    let given: Vec<&Row> = rows
        .iter()
        .copied()
        .filter(|row| row.threshold_90.is_some())
        .collect();
    let cell = |row: &Row| {
        estimate(
            row.threshold_90,
            row.threshold_90_low,
            row.threshold_90_high,
        )
        .unwrap_or_default()
    };
    let caption = format!(
        "The same for {:.0}%, where the trials support it",
        100.0 * SECOND_RATE
    );
    (!given.is_empty())
        .then(|| Table::new(caption, grid(&given, rows, |row| row.case.clone(), cell)))
}

fn estimate(level: Option<f64>, low: Option<f64>, high: Option<f64>) -> Option<String> {
    let level = level?;
    let half = (high? - low?) / 2.0;
    let places = match half {
        ..0.01 => 3,
        ..0.1 => 2,
        _ => usize::from(half < 20.0),
    };
    Some(format!("{level:+.places$} ±{half:.places$}"))
}

pub(super) fn threshold(row: &Row) -> String {
    let bound = || {
        let level = row.threshold.unwrap_or(f64::NAN);
        let scale = if level.abs() < 1.0 { 1000.0 } else { 10.0 };
        // Rounding must not make a bound claim more.
        match row.bound == Some(Bound::Over) {
            _ if row.stop == StopReason::Screened => "weaker".into(),
            true => format!("over {:+}", (level * scale + 1e-6).floor() / scale),
            false => format!("under {:+}", (level * scale - 1e-6).ceil() / scale + 0.0),
        }
    };
    let text = estimate(row.threshold, row.threshold_low, row.threshold_high).unwrap_or_else(bound);
    if row.too_few_trials {
        format!("{text} {FEW_TRIALS_MARK}")
    } else {
        text
    }
}

/// The heading for the receivers of `all`, and a line for each label of `rows`.
fn grid(
    rows: &[&Row],
    all: &[&Row],
    label: impl Fn(&Row) -> String,
    cell: impl Fn(&Row) -> String,
) -> Vec<Vec<String>> {
    let heading = line("", all, |own| Some(own.first()?.receiver.to_string()));
    let lines = distinct(rows.iter().map(|row| label(row)))
        .into_iter()
        .map(|name| {
            line(&name, all, |own| {
                let is_wanted = |row: &&&Row| row.receiver == own[0].receiver && label(row) == name;
                Some(cell(rows.iter().find(is_wanted)?))
            })
        });
    [heading].into_iter().chain(lines).collect()
}

fn totals(rows: &[&Row]) -> Vec<Vec<String>> {
    let total = |label, of: fn(&Row) -> u64| {
        let sum = |own: &[&Row]| own.iter().map(|row| u128::from(of(row))).sum::<u128>();
        line(label, rows, |own| Some(sum(own).to_string()))
    };
    let mut lines = vec![
        total("(trials)", |row| row.trials),
        total("(false decodes)", |row| row.false_decodes),
    ];
    type Count = fn(&Row) -> u64;
    let rare: [(_, Count); 6] = [
        ("(forged decodes)", |row| row.forged_decodes),
        ("(of both, contested)", |row| row.contested_wrong),
        ("(trials cut short)", |row| row.cut_short),
        ("(trials timed out)", |row| row.timeouts),
        ("(program failures)", |row| row.program_failures),
        ("(weaker jammers)", |row| {
            (row.stop == StopReason::Screened).into()
        }),
    ];
    let seen = rare
        .into_iter()
        .filter(|(_, of)| rows.iter().any(|row| of(row) > 0));
    lines.extend(seen.map(|(label, of)| total(label, of)));
    lines
}

/// A label, then a cell made from each receiver's own rows.
fn line(label: &str, rows: &[&Row], cell: impl Fn(&[&Row]) -> Option<String>) -> Vec<String> {
    let cells = receivers_in_order(rows.iter().copied())
        .into_iter()
        .map(|receiver| {
            let own: Vec<&Row> = rows
                .iter()
                .copied()
                .filter(|row| &row.receiver == receiver)
                .collect();
            cell(&own).unwrap_or("-".into())
        });
    [label.to_owned()].into_iter().chain(cells).collect()
}
