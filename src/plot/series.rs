//! How series are told apart: by colour, by marker and by dashes, so that any one is enough.

use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::{Area, Drawn, LABEL_SIZE, THICK, TITLE_SIZE, font, looks, printable};

pub(super) type Pixel = (i32, i32);

const MARKER_RADIUS: f64 = 15.0;
const BAR_WIDTH: u32 = 3;
const BAR_CAP: i32 = 9;
/// Corners, the angle of the first in turns, and the size that gives each shape the same weight.
const SHAPES: [(u32, f64, f64); 5] = [
    (3, 0.75, 1.3),
    (4, 0.125, 1.2),
    (24, 0.0, 1.0),
    (4, 0.0, 1.25),
    (3, 0.25, 1.3),
];
/// Dash and space in pixels; `None` is solid.
const DASHES: [Option<(u32, u32)>; 4] = [Some((7, 11)), Some((34, 14)), None, Some((17, 11))];
const TITLE_HEIGHT: u32 = 80;
const LEGEND_HEIGHT: u32 = 60;
/// The least room for a series in the legend.
const LEGEND_PITCH: u32 = 340;
pub(super) const ARROW_LENGTH: i32 = 70;

/// A series' name in the legend, and the number that picks its look.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Style {
    index: usize,
    pub(crate) name: String,
}

impl Style {
    /// A receiver looks the same in every figure. `all` are those of its experiment.
    pub(crate) fn of_receiver(name: String, all: &[String]) -> Self {
        let index = looks::receiver_index(&name, all);
        Self { index, name }
    }

    /// A series that is no receiver, and takes no receiver's colour.
    pub(crate) fn other(name: &str, number: usize) -> Self {
        Self {
            index: looks::FIRST_OTHER + number,
            name: name.into(),
        }
    }

    fn colour(&self) -> RGBColor {
        looks::colour(self.index)
    }

    pub(super) fn line<B: DrawingBackend>(&self, area: &Area<B>, path: Vec<Pixel>) -> Drawn<B> {
        let stroke = self.colour().stroke_width(THICK);
        match DASHES[self.index % DASHES.len()] {
            _ if path.len() < 2 => Ok(()),
            Some((dash, space)) => area.draw(&DashedPathElement::new(path, dash, space, stroke)),
            None => area.draw(&PathElement::new(path, stroke)),
        }
    }

    /// Our four modes' own receivers are filled, as are a study's first series. The rest are hollow.
    pub(super) fn marker<B: DrawingBackend>(&self, area: &Area<B>, at: Pixel) -> Drawn<B> {
        area.draw(&Polygon::new(self.outline(at, 1.0), self.colour()))?;
        if self.index % looks::FIRST_OTHER >= DASHES.len() {
            area.draw(&Polygon::new(self.outline(at, 0.58), WHITE))?;
        }
        Ok(())
    }

    /// A small, pale marker.
    pub(super) fn dot<B: DrawingBackend>(&self, area: &Area<B>, at: Pixel) -> Drawn<B> {
        area.draw(&Polygon::new(
            self.outline(at, 0.6),
            self.colour().mix(0.45),
        ))
    }

    fn outline(&self, (x, y): Pixel, scale: f64) -> Vec<Pixel> {
        let (corners, first_turns, size) = SHAPES[self.index % SHAPES.len()];
        let corner = |index: u32| {
            let turns = first_turns + f64::from(index) / f64::from(corners);
            let (sin, cos) = (std::f64::consts::TAU * turns).sin_cos();
            let pixels = |share: f64| (share * MARKER_RADIUS * size * scale).round() as i32;
            (x + pixels(cos), y + pixels(sin))
        };
        (0..corners).map(corner).collect()
    }

    /// A level or upright interval, with a cap at each end.
    pub(super) fn bar<B: DrawingBackend>(&self, area: &Area<B>, ends: [Pixel; 2]) -> Drawn<B> {
        let (dx, dy) = if ends[0].0 == ends[1].0 {
            (BAR_CAP, 0)
        } else {
            (0, BAR_CAP)
        };
        let caps = ends.map(|(x, y)| [(x - dx, y - dy), (x + dx, y + dy)]);
        [ends, caps[0], caps[1]]
            .iter()
            .try_for_each(|path| self.stroke(area, path))
    }

    /// A bound: an arrow from a stop, toward where the truth lies. It has no marker, which would
    /// read as a measured value.
    pub(super) fn arrow<B: DrawingBackend>(
        &self,
        area: &Area<B>,
        (x, y): Pixel,
        is_over: bool,
    ) -> Drawn<B> {
        let along = |pixels: i32| if is_over { x + pixels } else { x - pixels };
        let barb = along(ARROW_LENGTH - 22);
        let head = vec![(barb, y - 12), (along(ARROW_LENGTH), y), (barb, y + 12)];
        self.stroke(area, &[(x, y - 13), (x, y + 13)])?;
        area.draw(&PathElement::new(
            [(x, y), (barb, y)],
            self.colour().stroke_width(THICK),
        ))?;
        area.draw(&Polygon::new(head, self.colour()))
    }

    fn stroke<B: DrawingBackend>(&self, area: &Area<B>, path: &[Pixel]) -> Drawn<B> {
        area.draw(&PathElement::new(
            path,
            self.colour().stroke_width(BAR_WIDTH),
        ))
    }
}

/// The title and the legend across the top of a figure.
pub(super) struct Heading<'a> {
    title: &'a str,
    styles: Vec<&'a Style>,
    width: u32,
}

impl<'a> Heading<'a> {
    pub(super) fn new(title: &'a str, styles: impl Iterator<Item = &'a Style>, width: u32) -> Self {
        let mut styles: Vec<&Style> = styles.collect();
        styles.sort();
        styles.dedup();
        Self {
            title,
            styles,
            width,
        }
    }

    fn columns(&self) -> usize {
        let longest = self
            .styles
            .iter()
            .map(|style| style.name.chars().count())
            .max();
        let pitch = LEGEND_PITCH.max(170 + LABEL_SIZE / 2 * longest.unwrap_or(0) as u32);
        (self.width / pitch).max(1) as usize
    }

    pub(super) fn height(&self) -> u32 {
        TITLE_HEIGHT + LEGEND_HEIGHT * self.styles.len().div_ceil(self.columns()) as u32
    }

    pub(super) fn draw<B: DrawingBackend>(&self, area: &Area<B>, with_lines: bool) -> Drawn<B> {
        let width = self.width as i32;
        let pitch = self.width as i32 / self.columns() as i32;
        let middle = (width / 2, TITLE_HEIGHT as i32 / 2);
        fitted_text(
            area,
            self.title,
            TITLE_SIZE,
            HPos::Center,
            middle,
            self.width - 40,
        )?;
        for (styles, row) in self.styles.chunks(self.columns()).zip(0..) {
            let y = (TITLE_HEIGHT + LEGEND_HEIGHT * row + LEGEND_HEIGHT / 2) as i32;
            let left = (width - pitch * styles.len() as i32) / 2 + 20;
            for (style, x) in styles.iter().zip((left..).step_by(pitch as usize)) {
                if with_lines {
                    style.line(area, vec![(x, y), (x + 130, y)])?;
                }
                style.marker(area, (x + if with_lines { 65 } else { 110 }, y))?;
                let room = pitch as u32 - 160;
                fitted_text(
                    area,
                    &style.name,
                    LABEL_SIZE,
                    HPos::Left,
                    (x + 145, y),
                    room,
                )?;
            }
        }
        Ok(())
    }
}

/// Draws a user's text, smaller if it would be wider than `room` pixels.
pub(super) fn fitted_text<B: DrawingBackend>(
    area: &Area<B>,
    text: &str,
    size: u32,
    align: HPos,
    at: Pixel,
    room: u32,
) -> Drawn<B> {
    let text = printable(text);
    let (width, _) = area.estimate_text_size(&text, &font(size))?;
    let size = size.min(size * room / width.max(1)).max(1);
    area.draw_text(&text, &font(size).pos(Pos::new(align, VPos::Center)), at)
}

/// `text` in lines that are about `room` pixels wide at most.
pub(super) fn wrapped(text: &str, size: u32, room: u32) -> Vec<String> {
    // A letter of the font is a little under half as wide as it is high.
    let most_chars = (room * 100 / (size * 47)) as usize;
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.chars().count() + word.chars().count() < most_chars => {
                *line += &format!(" {word}")
            }
            _ => lines.push(word.into()),
        }
    }
    lines
}

/// A tick's label, with no needless zeros and a true minus sign.
pub(super) fn tick(value: &f64) -> String {
    ((value * 1e9).round() / 1e9 + 0.0)
        .to_string()
        .replace('-', "\u{2212}")
}
