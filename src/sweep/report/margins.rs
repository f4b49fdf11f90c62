//! The calibration of the rule that accepts a frame: false decodes against its margin.
//!
//! As shipped they are too rare to count. So the margins are lowered until they are common, and the
//! trend is followed back.

use super::figures::Palette;
use super::results::{Row, receivers_in_order};
use crate::dsp::stats::sort_rising;
use crate::modes::Mode;
use crate::plot::chart::{Curve, Panel, Point};
use crate::plot::ruler::Scale;
use crate::plot::series::Style;
use crate::receiver::odds_nats;
use crate::sweep::run::{DecodeOverrides, Receiver};
use crate::sweep::stats::poisson;
use crate::sweep::{Table, distinct};

/// A trend needs false decodes at two margins, and this many in all.
const LEAST_FALSE: f64 = 10.0;

/// One receiver's decodes at one margin, over all cases.
#[derive(Debug, Clone, Copy)]
struct Count {
    margin_nats: f64,
    decodes: f64,
    wrong: f64,
}

pub(super) struct Calibration<'a> {
    row: &'a Row,
    counts: Vec<Count>,
    /// `[a, b]` in ln(false decodes / true decodes) = a + b × margin_nats.
    trend: Option<[f64; 2]>,
}

/// One for each receiver that ran at several margins.
pub(super) fn calibrations(rows: &[Row]) -> Vec<Calibration<'_>> {
    let margin = |row: &Row| {
        let overrides: DecodeOverrides = serde_json::from_str(&row.decode).unwrap_or_default();
        overrides.margin_nats.unwrap_or(0.0)
    };
    let calibration = |receiver: &Receiver| {
        let own = rows
            .iter()
            .filter(|row| row.receiver == *receiver && row.decodes > 0);
        let own: Vec<(f64, &Row)> = own.map(|row| (margin(row), row)).collect();
        let count = |margin_nats: f64| {
            let rows = || own.iter().filter(|own| own.0 == margin_nats);
            Count {
                margin_nats,
                decodes: rows().map(|own| own.1.decodes as f64).sum(),
                wrong: rows().map(|own| own.1.false_decodes as f64).sum(),
            }
        };
        let mut counts: Vec<Count> = distinct(own.iter().map(|own| own.0))
            .into_iter()
            .map(count)
            .collect();
        sort_rising(&mut counts, |count| count.margin_nats);
        let row = own.first()?.1;
        let trend = trend(&counts);
        (counts.len() > 1).then_some(Calibration { row, counts, trend })
    };
    receivers_in_order(rows)
        .into_iter()
        .filter_map(calibration)
        .collect()
}

/// The maximum-likelihood `[a, b]`, if the false decodes at margin m are Poisson with a mean of
/// decodes × exp(a + b m).
fn trend(counts: &[Count]) -> Option<[f64; 2]> {
    let total: f64 = counts.iter().map(|count| count.wrong).sum();
    if total < LEAST_FALSE || counts.iter().filter(|count| count.wrong > 0.0).count() < 2 {
        return None;
    }
    let expected = |slope: f64, count: &Count| count.decodes * (slope * count.margin_nats).exp();
    let sum = |of: &dyn Fn(&Count) -> f64| counts.iter().map(of).sum::<f64>();
    // At the best slope, the expected false decodes have the same mean margin as those seen.
    let seen = sum(&|count| count.wrong * count.margin_nats) / total;
    let mut slopes = [-5.0, 5.0];
    for _ in 0..40 {
        let slope = f64::midpoint(slopes[0], slopes[1]);
        let mean = sum(&|count| expected(slope, count) * count.margin_nats)
            / sum(&|count| expected(slope, count));
        slopes[usize::from(mean > seen)] = slope;
    }
    Some([
        (total / sum(&|count| expected(slopes[0], count))).ln(),
        slopes[0],
    ])
}

impl Calibration<'_> {
    /// `None` if there was no false decode to draw.
    pub(super) fn panel(&self, palette: &Palette) -> Option<Panel> {
        let point = |count: &Count| Point {
            x: count.margin_nats,
            y: count.wrong / count.decodes,
            bar: poisson(count.wrong).map(|end| (count.margin_nats, end / count.decodes)),
        };
        let points: Vec<Point> = self
            .counts
            .iter()
            .filter(|count| count.wrong > 0.0)
            .map(point)
            .collect();
        let lowest = points.first()?.x.min(0.0);
        let line = |[level, slope]: [f64; 2]| {
            let margins = (0..=24).map(|step| lowest * f64::from(step) / 24.0);
            margins
                .map(|x| (x, (level + slope * x).min(0.0).exp()))
                .collect()
        };
        // A stored design is only a name, and has the tree receiver's rule.
        let mode = match &self.row.receiver {
            Receiver::Other(_) => Mode::Cw,
            receiver => receiver.mode(),
        };
        let bound = Curve {
            style: Style::other("bound on the odds", 0),
            line: line([-odds_nats(mode), -1.0]),
            ..Curve::default()
        };
        let measured = Curve {
            style: palette.of(self.row),
            line: self.trend.map(line).unwrap_or_default(),
            points,
            ..Curve::default()
        };
        Some(Panel {
            title: self.row.receiver.to_string(),
            x_label: "change of every margin (nats)".into(),
            y_label: "false decodes a true one".into(),
            y_scale: Scale::Log,
            curves: vec![bound, measured],
            ..Panel::default()
        })
    }
}

pub(super) fn table(all: &[Calibration<'_>]) -> Option<Table> {
    let mut margins = distinct(
        all.iter()
            .flat_map(|one| &one.counts)
            .map(|count| count.margin_nats),
    );
    sort_rising(&mut margins, |&margin| margin);
    let line = |label: String, cell: &dyn Fn(&Calibration) -> Option<String>| -> Vec<String> {
        let cells = all.iter().map(|one| cell(one).unwrap_or("-".into()));
        [label].into_iter().chain(cells).collect()
    };
    let mut rows = vec![line("margin, nats".into(), &|one| {
        Some(one.row.receiver.to_string())
    })];
    rows.extend(margins.iter().map(|&margin| {
        line(format!("{margin:+}"), &|one| {
            let count = one
                .counts
                .iter()
                .find(|count| count.margin_nats == margin)?;
            Some(format!("{} / {}", count.wrong, count.decodes))
        })
    }));
    rows.push(line("trend at 0".into(), &|one| {
        Some(format!("{:.0e}", one.trend?[0].exp()))
    }));
    (!all.is_empty()).then(|| {
        Table::new(
            "False decodes / true decodes, against the margin".into(),
            rows,
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_trend_recovers_an_exponential_and_needs_more_than_one_margin() {
        let count = |margin_nats: f64, decodes: f64| Count {
            margin_nats,
            decodes,
            wrong: decodes * (-9.0 - 0.7 * margin_nats).exp(),
        };
        let [level, slope] =
            trend(&[count(-8.0, 900.0), count(-5.0, 300.0), count(0.0, 5e3)]).unwrap();
        assert!((level + 9.0).abs() < 1e-6 && (slope + 0.7).abs() < 1e-6);
        assert_eq!(trend(&[count(-8.0, 900.0), count(0.0, 0.0)]), None);
    }
}
