//! The figure of an experiment that compares designs: each of its results against width.

use super::figures::{Palette, RATE_LABEL};
use super::results::Row;
use super::worst::Ranking;
use crate::dsp::stats::sort_rising;
use crate::modes::Mode;
use crate::plot::chart::{Curve, Panel, Point};
use crate::plot::ruler::Scale;
use crate::plot::series::Style;
use crate::sweep::distinct;

/// The figure is drawn only for this many of the user's own designs, or more.
const LEAST_DESIGNS: usize = 4;
/// Each family's name, and what marks it in a result's design.
const FAMILIES: [(&str, &str); 4] = [
    ("FSK, fixed order", "order = 'fixed'"),
    ("FSK, hashed order", "order = 'hashed'"),
    ("keyed steps", "kind = 'keyed'"),
    ("keyed slots", "receiver = 'tree'"),
];

/// One panel for each kind of worst case, and for each case that is a single rate.
pub(super) fn panels(rows: &[Row], palette: &Palette) -> Vec<Panel> {
    let own = rows
        .iter()
        .filter(|row| !row.design.is_empty() && !is_built_in(row));
    if distinct(own.map(|row| &row.design)).len() < LEAST_DESIGNS {
        return Vec::new();
    }
    let mut panels = Vec::new();
    for ranking in Ranking::all(rows) {
        let worst = ranking.blind();
        let Some((first, axis)) = worst.first().and_then(|row| Some((row, row.axis?))) else {
            continue;
        };
        let cases = distinct(
            rows.iter()
                .filter(|row| row.axis == Some(axis))
                .map(|row| &row.case),
        );
        let title = if cases.len() == 1 {
            &first.case
        } else {
            "the worst case"
        };
        let level = |row: &Row| Some([row.threshold?, row.threshold_low?, row.threshold_high?]);
        panels.push(panel([title, axis.label()], &worst, level, palette));
    }
    let single = || {
        rows.iter()
            .filter(|row| row.axis.is_none() && row.frames > 0)
    };
    for case in distinct(single().map(|row| &row.case)) {
        let own: Vec<&Row> = single().filter(|row| row.case == *case).collect();
        let rate =
            |row: &Row| Some([row.rate?, row.rate_low?, row.rate_high?].map(|rate| 100.0 * rate));
        panels.push(panel([case, RATE_LABEL], &own, rate, palette));
    }
    panels.retain(|panel| !panel.curves.is_empty());
    panels
}

fn is_built_in(row: &Row) -> bool {
    row.receiver.to_string().parse::<Mode>().is_ok()
}

/// `value` gives a row's figure and the ends of its interval. Each family is a line, and each
/// built-in mode has its own marker.
fn panel(
    [title, label]: [&str; 2],
    rows: &[&Row],
    value: fn(&Row) -> Option<[f64; 3]>,
    palette: &Palette,
) -> Panel {
    let point = |row: &&Row| {
        let x = row.width_hz?;
        let [y, low, high] = value(row)?;
        let bar = [(x, low), (x, high)];
        Some(Point { x, y, bar })
    };
    let family = |(number, (name, sign)): (usize, (&str, &str))| {
        let members = || rows.iter().filter(|row| row.design.contains(sign));
        let mut line: Vec<_> = members()
            .filter_map(point)
            .map(|point| (point.x, point.y))
            .collect();
        sort_rising(&mut line, |&(x, _)| x);
        Curve {
            style: Style::other(name, number),
            line,
            points: members()
                .filter(|row| !is_built_in(row))
                .filter_map(point)
                .collect(),
            ..Curve::default()
        }
    };
    let named = rows.iter().filter(|row| is_built_in(row)).map(|row| Curve {
        style: palette.of(row),
        points: point(row).into_iter().collect(),
        ..Curve::default()
    });
    let curves = FAMILIES.into_iter().enumerate().map(family).chain(named);
    Panel {
        title: title.into(),
        x_label: "width that holds 99% of the power (Hz)".into(),
        y_label: label.into(),
        x_scale: Scale::Log,
        leaves_out_zero: true,
        curves: curves.filter(|curve| !curve.points.is_empty()).collect(),
        ..Panel::default()
    }
}
