//! The checks that a schedule in any format must pass before it can key a transmitter.

use super::{Fault, Grid, Label, LabelledFrame, Place, Saved, Unchecked};
use crate::dsp::stats::sort_rising;
use crate::io::table::quote;
use crate::modes::{FRAME_S, Interval, MAX_SLOW, Schedule};

/// A value within this share of a step or tone has been rounded, and is restored.
const GRID_TOLERANCE: f64 = 0.05;
const MIN_DURATION_S: f64 = 0.001;
const MAX_END_S: f64 = FRAME_S * MAX_SLOW as f64 * 1.05;
const MAX_OFFSET_HZ: f64 = 1000.0;
/// The longest unbroken carrier on one frequency at normal speed, and the same for a keyed mode.
const MAX_STEADY_S: f64 = 20.0;
const MAX_MARK_S: f64 = 1.0;
/// Times closer than this are equal.
const EPSILON_S: f64 = 2e-6;

pub(super) fn check(Unchecked { label, mut entries }: Unchecked) -> Result<Saved, Fault> {
    if entries.is_empty() {
        return Err(Fault::Whole(
            "it has no intervals: encode the message again".into(),
        ));
    }
    label.as_ref().map_or(Ok(()), check_label)?;
    for (place, interval) in &mut entries {
        let fault = |cause| Fault::At(*place, cause);
        check_limits(interval, label.as_ref()).map_err(fault)?;
        if let Some(label) = &label {
            *interval = snap(interval, label).map_err(fault)?;
        }
    }
    // A spreadsheet may have sorted the rows by another column.
    sort_rising(&mut entries, |entry| entry.1.start_s);
    join(&mut entries, steady_limit_s(label.as_ref()))?;

    let mut schedule = Schedule::new(entries.iter().map(|entry| entry.1).collect());
    match &label {
        Some(label) => {
            schedule.duration_s *= f64::from(label.slow);
            schedule.edge_s *= f64::from(label.slow);
            schedule.slow = label.slow;
        }
        None => schedule.duration_s = entries[entries.len() - 1].1.end_s() + schedule.edge_s,
    }
    Ok(Saved {
        edited_at: label.as_ref().and_then(|label| first_edit(label, &entries)),
        label,
        schedule,
    })
}

fn check_label(label: &Label) -> Result<(), Fault> {
    let Label { slow, message, .. } = label;
    if !(1..=MAX_SLOW).contains(slow) {
        Err(Fault::Whole(format!(
            "slow must be from 1 to {MAX_SLOW}, not {slow}"
        )))
    } else if !message.is_empty() && label.call().is_none() {
        let message = quote(message);
        Err(Fault::Whole(format!(
            "{message} is not a message: correct it or leave it empty"
        )))
    } else {
        Ok(())
    }
}

fn steady_limit_s(label: Option<&Label>) -> f64 {
    let Some(label) = label else {
        return MAX_STEADY_S;
    };
    // A design with long steps or few tones may hold one tone for longer by chance. The limit is
    // then a run that happens only once in billions of steps.
    let grid = label.grid();
    let (least_s, run) = match grid.tones {
        1 => (MAX_MARK_S, 24.0),
        tones => (MAX_STEADY_S, 32.0 / f64::from(tones.ilog2())),
    };
    (f64::from(label.slow) * least_s).max((run * grid.step_s).ceil())
}

fn check_limits(interval: &Interval, label: Option<&Label>) -> Result<(), String> {
    [
        ("start_s", interval.start_s, 0.0, MAX_END_S.floor()),
        (
            "duration_s",
            interval.duration_s,
            MIN_DURATION_S,
            steady_limit_s(label),
        ),
        (
            "offset_hz",
            interval.offset_hz,
            -MAX_OFFSET_HZ,
            MAX_OFFSET_HZ,
        ),
    ]
    .into_iter()
    .find(|(_, value, min, max)| !(min..=max).contains(&value))
    .map_or(Ok(()), |(name, value, min, max)| {
        Err(format!("{name} must be from {min} to {max}, not {value:?}"))
    })
}

/// Undoes rounding, and refuses a value that rounding or editing has moved off the grid.
fn snap(interval: &Interval, label: &Label) -> Result<Interval, String> {
    let grid = label.grid();
    let mode = label.mode;
    let Grid {
        steps,
        tones,
        step_s,
    } = grid;
    let whole = |name: &str, value: f64, count: f64, min: f64, max: f64| {
        let nearest = count.round();
        if (count - nearest).abs() <= GRID_TOLERANCE && (min..=max).contains(&nearest) {
            return Ok(nearest);
        }
        Err(format!(
            "{name} {value} does not fit {mode}'s {steps} steps of {step_s:.4} s: save the file \
             with all its decimals, or remove its mode to key other values"
        ))
    };
    let &Interval {
        start_s,
        duration_s,
        offset_hz,
        ..
    } = interval;
    let steps = f64::from(steps);
    let tones = f64::from(tones);
    let first = whole("start_s", start_s, start_s / step_s, 0.0, steps - 1.0)?;
    let length = whole(
        "duration_s",
        duration_s,
        duration_s / step_s,
        1.0,
        steps - first,
    )?;
    // A keyed carrier has no tone spacing, so no offset can be put down to rounding.
    let tone = if grid.is_keyed() {
        offset_hz
    } else {
        grid.tone_at(offset_hz)
    };
    let tone = whole("offset_hz", offset_hz, tone, 0.0, tones - 1.0)?;
    Ok(grid.interval(first, length, tone))
}

/// Closes the gaps and overlaps that rounding leaves, and refuses real overlaps and long carriers.
fn join(entries: &mut [(Place, Interval)], steady_limit_s: f64) -> Result<(), Fault> {
    let mut steady_from_s = entries[0].1.start_s;
    for index in 1..entries.len() {
        let (place, next) = entries[index];
        let (earlier, previous) = &mut entries[index - 1];
        let gap_s = next.start_s - previous.end_s();
        let rounding_s = (previous.duration_s / 100.0).min(0.002);
        if gap_s < -rounding_s {
            let cause = format!(
                "it starts at {:.4} s and overlaps {earlier}, which ends at {:.4} s: move or \
                 delete one of them",
                next.start_s,
                previous.end_s()
            );
            return Err(Fault::At(place, cause));
        }
        if gap_s <= rounding_s {
            previous.duration_s += gap_s;
        }
        if gap_s > rounding_s || next.offset_hz != previous.offset_hz {
            steady_from_s = next.start_s;
        }
        if next.end_s() - steady_from_s > steady_limit_s + EPSILON_S {
            let cause = format!(
                "with the intervals before it, it holds one carrier for over {steady_limit_s} s: \
                 shorten them or leave a gap"
            );
            return Err(Fault::At(place, cause));
        }
    }
    Ok(())
}

fn first_edit(label: &Label, entries: &[(Place, Interval)]) -> Option<Place> {
    let same = |(entry, original): &(&(Place, Interval), &Interval)| {
        (entry.1.start_s - original.start_s).abs() < EPSILON_S
            && (entry.1.end_s() - original.end_s()).abs() < EPSILON_S
            && (entry.1.offset_hz - original.offset_hz).abs() < 1e-6
    };
    let (matching, whole) = label
        .readings()
        .filter_map(|message| LabelledFrame::new(label.mode, &message, label.slow).ok())
        .map(|frame| {
            let original = frame.schedule.intervals();
            let matching = entries.iter().zip(original).take_while(same).count();
            (matching, matching == original.len().max(entries.len()))
        })
        .max()?;
    (!whole).then(|| entries[matching.min(entries.len() - 1)].0)
}
