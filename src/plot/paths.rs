//! Measured paths, each as its Doppler spectrum against time.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::heat::{BAR_HEIGHT, Shading};
use super::series::{fitted_text, tick};
use super::{Area, Drawn, Figure, LABEL_SIZE, PAGE_WIDTH, THIN, TITLE_SIZE, font};
use crate::channel::MeasuredPath;
use crate::dsp::spectra::Spectra;
use crate::dsp::stats::sort_rising;
use crate::dsp::{Complex32, phasor};
use crate::io::path_file::Summary;

const MAX_SHOWN: usize = 60;
const MAX_COLUMNS: usize = 4;
const TOP: u32 = 150;
const PANEL_HEIGHT: u32 = 430;
const SMALL_SIZE: u32 = 30;
const SPECTRUM_S: f64 = 9.0;
const REACH_HZ: f64 = 2.5;
const SHADING: Shading = Shading {
    white_db: -25.0,
    black_db: 0.0,
};

pub(crate) struct PathGallery<'a> {
    /// In order of spread. Of very many, an even sample of that order.
    shown: Vec<&'a (Summary, MeasuredPath)>,
    count: usize,
}

impl<'a> PathGallery<'a> {
    pub(crate) fn new(paths: &'a [(Summary, MeasuredPath)]) -> Self {
        let mut all: Vec<_> = paths.iter().collect();
        sort_rising(&mut all, |path| path.0.spread_hz);
        let shown = all.len().min(MAX_SHOWN);
        Self {
            shown: (0..shown).map(|n| all[n * all.len() / shown]).collect(),
            count: paths.len(),
        }
    }

    /// Rows and columns.
    fn grid(&self) -> (usize, usize) {
        let count = self.shown.len().max(1);
        (count.div_ceil(MAX_COLUMNS), count.min(MAX_COLUMNS))
    }
}

impl Figure for PathGallery<'_> {
    fn size(&self) -> (u32, u32) {
        (
            PAGE_WIDTH,
            TOP + PANEL_HEIGHT * self.grid().0 as u32 + BAR_HEIGHT,
        )
    }

    fn draw<B: DrawingBackend>(&self, area: &Area<B>) -> Drawn<B> {
        let title = match self.shown.len() {
            shown if shown < self.count => format!("{shown} of {} measured paths", self.count),
            shown => format!("Measured paths: {shown}"),
        };
        let axes = "Frequency (Hz) against time in the frame (s), in order of Doppler spread";
        let middle = PAGE_WIDTH as i32 / 2;
        let room = PAGE_WIDTH - 40;
        fitted_text(area, &title, TITLE_SIZE, HPos::Center, (middle, 45), room)?;
        fitted_text(area, axes, LABEL_SIZE, HPos::Center, (middle, 105), room)?;
        let cells = area.margin(TOP, BAR_HEIGHT, 0, 0).split_evenly(self.grid());
        for ((summary, path), cell) in self.shown.iter().zip(&cells) {
            draw_path(area, cell, summary, path)?;
        }
        let top = (self.size().1 - BAR_HEIGHT + 20) as i32;
        SHADING.bar(
            area,
            (middle, top),
            800,
            "Power against the path's peak (dB)",
        )
    }
}

fn draw_path<B: DrawingBackend>(
    figure: &Area<B>,
    cell: &Area<B>,
    summary: &Summary,
    path: &MeasuredPath,
) -> Drawn<B> {
    let room = cell.dim_in_pixel().0 - 80;
    let length_s = path.gains.len() as f64 / path.rate_hz;
    let lines = [
        format!("{}, {:.0} dB", summary.message, summary.snr_db),
        format!(
            "spread {:.2}, drift {:+.1}, bend {:.1}",
            summary.spread_hz, summary.drift_hz, summary.bend_hz
        ),
    ];
    for (line, y) in lines.iter().zip([30, 65]) {
        fitted_text(cell, line, SMALL_SIZE, HPos::Left, (65, y), room)?;
    }
    let mut axes = ChartBuilder::on(cell)
        .margin_top(90)
        .margin_right(20)
        .x_label_area_size(50)
        .y_label_area_size(65)
        .build_cartesian_2d(0.0..length_s, -REACH_HZ..REACH_HZ)?;
    let (levels_db, hop_s, bin_hz) = levels_db(path);
    let middle_row = levels_db.first().map_or(0, Vec::len) as f64 / 2.0;
    SHADING.cells(figure, &levels_db, |column, row| {
        let time_s = ((column as f64 - 0.5) * hop_s).clamp(0.0, length_s);
        axes.backend_coord(&(time_s, (row as f64 - middle_row) * bin_hz))
    })?;
    axes.configure_mesh()
        .disable_mesh()
        .axis_style(BLACK.stroke_width(THIN))
        .x_labels(5)
        .y_labels(6)
        .x_label_formatter(&tick)
        .y_label_formatter(&tick)
        .label_style(font(SMALL_SIZE))
        .draw()
}

/// The spectra of the path with its drift put back, the time between them, and their resolution.
fn levels_db(path: &MeasuredPath) -> (Vec<Vec<f32>>, f64, f64) {
    let length_s = path.gains.len() as f64 / path.rate_hz;
    let drifting = |(n, gain): (usize, &Complex32)| {
        let time_s = n as f64 / path.rate_hz;
        gain * phasor(0.5 * path.drift_hz * (time_s / length_s - 1.0) * time_s)
    };
    let gains: Vec<Complex32> = path.gains.iter().enumerate().map(drifting).collect();
    let spectra = Spectra::new(&gains, SPECTRUM_S * path.rate_hz);
    let bins = spectra.bins();
    let bin_hz = path.rate_hz / spectra.bins() as f64;
    let reach = (REACH_HZ / bin_hz - 0.5) as usize;
    let peak = spectra
        .cells
        .iter()
        .map(Complex32::norm_sqr)
        .fold(0.0, f32::max);
    let column = |frame: &[Complex32]| {
        let near = frame[bins / 2 - reach..=bins / 2 + reach].iter();
        near.map(|cell| 10.0 * (cell.norm_sqr() / peak).log10())
            .collect()
    };
    // The second spectrum is the one centred on time zero.
    let columns = spectra.cells.chunks(bins).skip(1).map(column).collect();
    (columns, bins as f64 / 4.0 / path.rate_hz, bin_hz)
}
