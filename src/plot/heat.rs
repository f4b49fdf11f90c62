//! Levels as shades of grey, and the bar that explains them.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::series::{Pixel, tick};
use super::{Area, Drawn, THIN, TICK_SIZE, font};

const SHADES: u8 = 16;
/// The room that [`Shading::bar`] needs.
pub(super) const BAR_HEIGHT: u32 = 130;

#[derive(Debug, Clone, Copy)]
pub(super) struct Shading {
    pub(super) white_db: f32,
    pub(super) black_db: f32,
}

impl Shading {
    fn shade(self, level_db: f32) -> u8 {
        let share = (level_db - self.white_db) / (self.black_db - self.white_db);
        (share.clamp(0.0, 1.0) * f32::from(SHADES)).round() as u8
    }

    fn grey(shade: u8) -> ShapeStyle {
        let grey = (255 - 255 * u16::from(shade) / u16::from(SHADES)) as u8;
        RGBColor(grey, grey, grey).filled()
    }

    /// Draws columns of levels. `corner` gives the lower left of a column's and a row's cell.
    /// It leaves white cells out and joins equal neighbours, which keeps an SVG small.
    pub(super) fn cells<B: DrawingBackend>(
        self,
        area: &Area<B>,
        levels_db: &[Vec<f32>],
        corner: impl Fn(usize, usize) -> Pixel,
    ) -> Drawn<B> {
        for (x, column) in levels_db.iter().enumerate() {
            let mut y = 0;
            for run in column.chunk_by(|&a, &b| self.shade(a) == self.shade(b)) {
                let shade = self.shade(run[0]);
                if shade > 0 {
                    let corners = [corner(x, y + run.len()), corner(x + 1, y)];
                    area.draw(&Rectangle::new(corners, Self::grey(shade)))?;
                }
                y += run.len();
            }
        }
        Ok(())
    }

    /// A level bar, with its label to the left and its ticks below.
    pub(super) fn bar<B: DrawingBackend>(
        self,
        area: &Area<B>,
        (left, top): Pixel,
        width: i32,
        label: &str,
    ) -> Drawn<B> {
        const THICKNESS: i32 = 36;
        let span_db = self.black_db - self.white_db;
        let x = |share: f32| left + (share.clamp(0.0, 1.0) * width as f32) as i32;
        let bottom = top + THICKNESS;
        let shades = f32::from(SHADES);
        for shade in 0..=SHADES {
            let [from, to] = [-0.5, 0.5].map(|side| x((f32::from(shade) + side) / shades));
            area.draw(&Rectangle::new(
                [(from, top), (to, bottom)],
                Self::grey(shade),
            ))?;
        }
        let ink = BLACK.stroke_width(THIN);
        area.draw(&Rectangle::new([(left, top), (left + width, bottom)], ink))?;
        let mut steps_db = [0.5, 1.0, 2.0, 5.0].into_iter();
        let step_db = steps_db.find(|step| span_db / step <= 6.0).unwrap_or(10.0);
        let ticks =
            (self.white_db / step_db).ceil() as i32..=(self.black_db / step_db).floor() as i32;
        for level_db in ticks.map(|index| index as f32 * step_db) {
            let at = x((level_db - self.white_db) / span_db);
            area.draw(&PathElement::new([(at, bottom), (at, bottom + 10)], ink))?;
            let style = font(TICK_SIZE).pos(Pos::new(HPos::Center, VPos::Top));
            area.draw_text(&tick(&level_db.into()), &style, (at, bottom + 16))?;
        }
        let style = font(TICK_SIZE).pos(Pos::new(HPos::Right, VPos::Center));
        area.draw_text(label, &style, (left - 25, top + THICKNESS / 2))
    }
}
