//! A picture of one frame.

use plotters::prelude::*;

use super::looks::mode_colour;
use super::{
    Area, Drawn, Figure, GRID, LABEL_SIZE, PAGE_WIDTH, THIN, TICK_SIZE, TITLE_SIZE, font, printable,
};
use crate::io::schedule::LabelledFrame;

/// A keyed frame is folded into this many lines, so that each slot is a few pixels wide.
const LINES: usize = 16;
const HEIGHT: u32 = 1200;

/// A rectangle by two corners, in the units of the axes.
type Bar = [(f64, f64); 2];

impl Figure for LabelledFrame {
    fn size(&self) -> (u32, u32) {
        (PAGE_WIDTH, HEIGHT)
    }

    fn draw<B: DrawingBackend>(&self, area: &Area<B>) -> Drawn<B> {
        let label = &self.label;
        let grid = self.label.grid();
        let frame_s = self.schedule.duration_s();
        let keyed = label.mode.is_keyed();
        let line_s = frame_s / LINES as f64;
        let spacing_hz = 1.0 / grid.step_s;
        let reach_hz = (f64::from(grid.tones) / 2.0 + 0.5) * spacing_hz;
        let (width_s, heights, x_name, y_name) = if keyed {
            (
                line_s,
                0.5 - LINES as f64..0.5,
                "time along the line (s)",
                "start of the line (s)",
            )
        } else {
            (
                frame_s,
                -reach_hz..reach_hz,
                "time (s)",
                "offset from the centre (Hz)",
            )
        };
        let title = format!(
            "{} in {}: {frame_s:.1} s, key down {:.1}% of the time",
            printable(&label.message),
            label.mode,
            100.0 * self.schedule.duty()
        );
        let mut chart = ChartBuilder::on(area)
            .caption(title, font(TITLE_SIZE))
            .margin(30)
            .x_label_area_size(110)
            .y_label_area_size(170)
            .build_cartesian_2d(0.0..width_s, heights)?;
        let line_start = |height: &f64| format!("{:.1}", height.abs() * line_s);
        let mut mesh = chart.configure_mesh();
        if keyed {
            mesh.y_labels(LINES + 1).y_label_formatter(&line_start);
        }
        mesh.x_desc(x_name)
            .y_desc(y_name)
            .label_style(font(TICK_SIZE))
            .axis_desc_style(font(LABEL_SIZE))
            .axis_style(BLACK.stroke_width(THIN))
            .bold_line_style(GRID.stroke_width(THIN))
            .max_light_lines(0)
            .draw()?;
        let bars = if keyed {
            marks(self, line_s)
        } else {
            tones(self, spacing_hz)
        };
        chart.draw_series(
            bars.into_iter()
                .map(|bar| Rectangle::new(bar, mode_colour(label.mode).filled())),
        )?;
        Ok(())
    }
}

/// Line n is at height -n. A mark may run on into the next line.
fn marks(frame: &LabelledFrame, line_s: f64) -> Vec<Bar> {
    let mut bars = Vec::new();
    for line in (0..LINES).map(|line| line as f64) {
        for interval in frame.schedule.intervals() {
            let [from_s, to_s] = [interval.start_s, interval.end_s()]
                .map(|time_s| (time_s - line * line_s).clamp(0.0, line_s));
            if to_s - from_s > 1e-6 {
                bars.push([(from_s, 0.35 - line), (to_s, -0.35 - line)]);
            }
        }
    }
    bars
}

fn tones(frame: &LabelledFrame, spacing_hz: f64) -> Vec<Bar> {
    let half_hz = 0.4 * spacing_hz;
    let intervals = frame.schedule.intervals().iter();
    intervals
        .map(|i| {
            [
                (i.start_s, i.offset_hz + half_hz),
                (i.end_s(), i.offset_hz - half_hz),
            ]
        })
        .collect()
}
