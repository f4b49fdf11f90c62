//! Single figures with their intervals: a labelled row for each case, a marker for each series.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::ruler::{Ruler, Scale};
use super::series::{ARROW_LENGTH, Heading, Pixel, Style, fitted_text, wrapped};
use super::{Area, Drawn, Figure, GRID, LABEL_SIZE, PAGE_WIDTH, THIN, TICK_SIZE, font};

const ENTRY_HEIGHT: u32 = 34;
const ROW_PADDING: u32 = 24;
const TOP_MARGIN: u32 = 15;
const CAPTION_LINE_HEIGHT: u32 = 55;
const AXIS_HEIGHT: u32 = 120;
const SMALL_NOTE_SIZE: u32 = 30;

#[derive(Debug, Clone)]
pub(crate) struct Intervals {
    pub(crate) title: String,
    pub(crate) groups: Vec<Group>,
    /// Leave it out where each row is one series, and is named for it.
    pub(crate) has_legend: bool,
}

/// Entries on one axis. Those of one row are next to each other.
#[derive(Debug, Clone, Default)]
pub(crate) struct Group {
    /// A sentence above it, if not empty.
    pub(crate) caption: String,
    /// Groups with one label share one range.
    pub(crate) x_label: String,
    pub(crate) scale: Scale,
    pub(crate) entries: Vec<Entry>,
}

#[derive(Debug, Clone)]
pub(crate) struct Entry {
    pub(crate) row: String,
    pub(crate) style: Style,
    pub(crate) value: f64,
    pub(crate) reach: Reach,
    /// Written beside it.
    pub(crate) note: String,
}

/// Where the true value may lie.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Reach {
    Interval([f64; 2]),
    Over,
    Under,
}

impl Intervals {
    fn heading(&self, width: u32) -> Heading<'_> {
        let entries = self.groups.iter().flat_map(|group| &group.entries);
        let styles = entries
            .map(|entry| &entry.style)
            .filter(|_| self.has_legend);
        Heading::new(&self.title, styles, width)
    }

    fn ruler(&self, group: &Group) -> Ruler {
        let peers = self
            .groups
            .iter()
            .filter(|other| other.x_label == group.x_label);
        let entries = peers.flat_map(|group| &group.entries);
        let ends = entries.clone().flat_map(|entry| match entry.reach {
            Reach::Interval(ends) => ends,
            Reach::Over | Reach::Under => [entry.value; 2],
        });
        let room = |wanted: fn(&Entry) -> bool, share| {
            if entries.clone().any(wanted) {
                share
            } else {
                0.0
            }
        };
        let above =
            room(|e| matches!(e.reach, Reach::Over), 0.06f64).max(room(|e| e.note.len() > 1, 0.3));
        Ruler::holding(group.scale, ends)
            .widened(room(|e| matches!(e.reach, Reach::Under), 0.06), above)
    }
}

impl Figure for Intervals {
    fn size(&self) -> (u32, u32) {
        (PAGE_WIDTH, self.height_at(PAGE_WIDTH))
    }

    fn height_at(&self, width: u32) -> u32 {
        let fixed: u32 = self
            .groups
            .iter()
            .map(|group| group.fixed_height(width))
            .sum();
        self.heading(width).height()
            + fixed
            + self.groups.iter().map(Group::rows_height).sum::<u32>()
    }

    fn draw<B: DrawingBackend>(&self, area: &Area<B>) -> Drawn<B> {
        let (width, height) = area.dim_in_pixel();
        let heading = self.heading(width);
        heading.draw(area, false)?;
        // The rows take up any difference from the usual height.
        let rows_height = f64::from(self.groups.iter().map(Group::rows_height).sum::<u32>());
        let stretch =
            (1.0 + (f64::from(height) - f64::from(self.height_at(width))) / rows_height).max(0.1);
        let mut top = heading.height();
        for group in &self.groups {
            let height =
                group.fixed_height(width) + (f64::from(group.rows_height()) * stretch) as u32;
            let cell = area.clone().shrink((0, top), (width, height));
            group.draw(area, &cell, self.ruler(group))?;
            top += height;
        }
        Ok(())
    }
}

fn row_height(row: &[Entry]) -> u32 {
    2 * ROW_PADDING + ENTRY_HEIGHT * (row.len() as u32 - 1).max(1)
}

impl Group {
    fn rows(&self) -> impl Iterator<Item = &[Entry]> {
        self.entries.chunk_by(|a, b| a.row == b.row)
    }

    fn rows_height(&self) -> u32 {
        self.rows().map(row_height).sum()
    }

    fn caption_lines(&self, width: u32) -> Vec<String> {
        wrapped(&self.caption, LABEL_SIZE, width - 40)
    }

    fn top_height(&self, width: u32) -> u32 {
        let lines = self.caption_lines(width).len() as u32;
        TOP_MARGIN + lines * CAPTION_LINE_HEIGHT + lines.min(1) * 30
    }

    fn fixed_height(&self, width: u32) -> u32 {
        self.top_height(width) + AXIS_HEIGHT
    }

    fn draw<B: DrawingBackend>(&self, figure: &Area<B>, cell: &Area<B>, ruler: Ruler) -> Drawn<B> {
        let width = cell.dim_in_pixel().0;
        for (line, y) in self
            .caption_lines(width)
            .iter()
            .zip((55..).step_by(CAPTION_LINE_HEIGHT as usize))
        {
            fitted_text(cell, line, LABEL_SIZE, HPos::Left, (20, y), width - 40)?;
        }
        let text_width =
            |entry: &Entry| Ok(cell.estimate_text_size(&entry.row, &font(LABEL_SIZE))?.0);
        let widths: Result<Vec<u32>, DrawingAreaErrorKind<_>> =
            self.entries.iter().map(text_width).collect();
        let label_width =
            (widths?.into_iter().max().unwrap_or(0) + 60).clamp(width / 6, width * 2 / 5);
        let mut axes = ChartBuilder::on(cell)
            .margin_top(self.top_height(width))
            .margin_left(label_width)
            .margin_right(50)
            .margin_bottom(15)
            .x_label_area_size(AXIS_HEIGHT - 15)
            .build_cartesian_2d(ruler, 0.0..1.0)?;
        axes.configure_mesh()
            .disable_y_mesh()
            .max_light_lines(0)
            .bold_line_style(GRID.stroke_width(THIN))
            .axis_style(BLACK.stroke_width(THIN))
            .set_all_tick_mark_size(10)
            .x_labels(((width - label_width) / 130) as usize)
            .label_style(font(TICK_SIZE))
            .draw()?;
        let (across, down) = axes.plotting_area().get_pixel_range();
        let under = ((across.start + across.end) / 2, down.end + 85);
        let room = 2 * (width - under.0 as u32) - 20;
        fitted_text(figure, &self.x_label, LABEL_SIZE, HPos::Center, under, room)?;
        let x = |value: f64| axes.backend_coord(&(value, 0.0)).0;
        let stretched =
            |pixels: u32| (pixels as usize * down.len() / self.rows_height() as usize) as i32;
        let mut above = 0;
        for row in self.rows() {
            let top = down.start + stretched(above);
            let middle = down.start + stretched(above + row_height(row) / 2);
            let rule = [(20, top), (across.end, top)];
            figure.draw(&PathElement::new(rule, BLACK.mix(0.35).stroke_width(THIN)))?;
            fitted_text(
                figure,
                &row[0].row,
                LABEL_SIZE,
                HPos::Left,
                (20, middle),
                label_width - 40,
            )?;
            for (entry, index) in row.iter().zip(0..) {
                let y = middle + (2 * index + 1 - row.len() as i32) * stretched(ENTRY_HEIGHT) / 2;
                let ends = entry.draw(figure, |value| (x(value), y))?;
                let size = if row.len() == 1 {
                    TICK_SIZE
                } else {
                    SMALL_NOTE_SIZE
                };
                entry.annotate(figure, ends, [across.start, across.end], y, size)?;
            }
            above += row_height(row);
        }
        Ok(())
    }
}

impl Entry {
    /// Returns how far left and right it reaches.
    fn draw<B: DrawingBackend>(
        &self,
        figure: &Area<B>,
        pixel: impl Fn(f64) -> Pixel,
    ) -> Result<[i32; 2], DrawingAreaErrorKind<B::ErrorType>> {
        let (x, y) = pixel(self.value);
        match self.reach {
            Reach::Interval(ends) => {
                let ends = ends.map(&pixel);
                self.style.bar(figure, ends)?;
                self.style.marker(figure, (x, y))?;
                Ok([ends[0].0.min(x - 15), ends[1].0.max(x + 15)])
            }
            Reach::Over => self
                .style
                .arrow(figure, (x, y), true)
                .map(|()| [x, x + ARROW_LENGTH]),
            Reach::Under => self
                .style
                .arrow(figure, (x, y), false)
                .map(|()| [x - ARROW_LENGTH, x]),
        }
    }

    /// Writes the note on the right, or on the left if it fits only there.
    fn annotate<B: DrawingBackend>(
        &self,
        figure: &Area<B>,
        [left, right]: [i32; 2],
        [first, last]: [i32; 2],
        y: i32,
        size: u32,
    ) -> Drawn<B> {
        const GAP: i32 = 18;
        if self.note.is_empty() {
            return Ok(());
        }
        let width = figure.estimate_text_size(&self.note, &font(size))?.0 as i32;
        let room_left = left - first - GAP;
        let room_right = last + 40 - right - GAP;
        let (align, x, room) = match width <= room_right || room_right >= room_left {
            true => (HPos::Left, right + GAP, room_right),
            false => (HPos::Right, left - GAP, room_left),
        };
        fitted_text(figure, &self.note, size, align, (x, y), room.max(1) as u32)
    }
}
