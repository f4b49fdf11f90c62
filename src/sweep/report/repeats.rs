//! The figure of an experiment with repeating beacons: the threshold against the number of frames.

use super::figures::Palette;
use super::results::{Row, receivers_in_order};
use crate::dsp::stats::sort_rising;
use crate::plot::chart::{Curve, Panel, Point};
use crate::plot::ruler::Scale;
use crate::sweep::distinct;
use crate::sweep::plan::AxisName;
use crate::sweep::run::Receiver;

fn point(row: &Row) -> Option<Point> {
    let x = f64::from(row.repeated_frames?);
    let bar = [(x, row.threshold_low?), (x, row.threshold_high?)];
    let y = row
        .threshold
        .filter(|_| row.axis == Some(AxisName::SnrDb))?;
    Some(Point { x, y, bar })
}

/// One panel for receivers that only add, and one for those that recall, if either has two numbers
/// of frames to compare.
pub(super) fn panels(rows: &[Row], palette: &Palette) -> Vec<Panel> {
    let panel = |(title, recall): (&str, bool)| {
        let series = rows.chunk_by(Row::is_same_series).map(|series| &series[0]);
        let own = Vec::from_iter(series.filter(|row| row.recall == recall && point(row).is_some()));
        let curve = |receiver: &Receiver| {
            let rows = Vec::from_iter(own.iter().filter(|row| row.receiver == *receiver));
            let mut points = Vec::from_iter(rows.iter().filter_map(|row| point(row)));
            sort_rising(&mut points, |point| point.x);
            Curve {
                style: palette.of(rows[0]),
                line: points.iter().map(|point| (point.x, point.y)).collect(),
                points,
                ..Curve::default()
            }
        };
        (distinct(own.iter().map(|row| row.repeated_frames)).len() > 1).then(|| Panel {
            title: title.into(),
            x_label: "frames sent".into(),
            y_label: "threshold: key-down SNR in 2500 Hz (dB)".into(),
            x_scale: Scale::Log,
            leaves_out_zero: true,
            curves: receivers_in_order(own.iter().copied())
                .into_iter()
                .map(curve)
                .collect(),
            ..Panel::default()
        })
    };
    let kinds = [("never heard before", false), ("heard before", true)];
    kinds.into_iter().filter_map(panel).collect()
}
