//! From finished trials to results: the CSV rows, and the tables and figures drawn from them alone.
//!
//! | job | files |
//! |---|---|
//! | make, write and read the rows | `results`, `width` |
//! | decide what is a bound, and which jammer is the worst | `bounds`, `worst` |
//! | tables | `tables`, `latex`, `clocks` |
//! | figures | `figures`, `summary`, `space`, `margins`, `repeats` |

mod bounds;
mod clocks;
mod figures;
mod latex;
mod margins;
mod repeats;
mod results;
mod space;
mod summary;
mod tables;
mod width;
mod worst;

use std::collections::BTreeSet;
use std::fmt;
use std::path::{Path, PathBuf};

use serde::Serialize;

pub(super) use clocks::add_days;
pub(super) use figures::Palette;
pub(super) use results::{Row, judge, read_rows, rows};

use super::{Options, SweepError};
use crate::io::file::write_atomic;
use crate::plot::{self, Figure};

/// The outcome of an experiment.
#[derive(Debug, Clone, Default)]
pub(crate) struct Report {
    pub(crate) files: Vec<PathBuf>,
    pub(crate) tables: Vec<Table>,
    pub(crate) warnings: BTreeSet<String>,
}

impl Report {
    /// Adds the tables of radio results, and saves their figures under `name`.
    pub(super) fn add_results(
        &mut self,
        rows: &[Row],
        palette: &Palette,
        options: &Options,
        name: &str,
    ) -> Result<(), SweepError> {
        self.tables = tables::tables(rows);
        self.tables
            .extend(margins::table(&margins::calibrations(rows)));
        figures::save(rows, palette, options, name, self)
    }

    /// Saves `figure` as STEM.svg and STEM.png.
    pub(crate) fn save_figure(
        &mut self,
        figure: &impl Figure,
        options: &Options,
        stem: &str,
    ) -> Result<(), SweepError> {
        for extension in ["svg", "png"] {
            let path = options.out.join(format!("{stem}.{extension}"));
            let bytes = plot::save_sized(figure, &path, options.size)?;
            // The SVG holds all the text of the PNG.
            let text = str::from_utf8(&bytes).ok();
            self.warnings.extend(text.and_then(plot::warn_of_glyphs));
            self.files.push(path);
        }
        Ok(())
    }

    /// Saves the tables as LaTeX, if the user asked for that.
    pub(crate) fn save_latex(&mut self, options: &Options, stem: &str) -> Result<(), SweepError> {
        if let Some(path) = options.latex.clone() {
            let path = path.unwrap_or(options.out.join(format!("{stem}.tex")));
            write_atomic(&path, latex::tables(&self.tables).as_bytes())?;
            self.files.push(path);
        }
        Ok(())
    }
}

/// Text in columns: the first aligned left, and the others right.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Table {
    pub(crate) caption: String,
    /// The first row is the heading.
    pub(crate) rows: Vec<Vec<String>>,
    /// Sentences that follow it.
    pub(crate) notes: Vec<String>,
}

impl Table {
    pub(crate) fn new(caption: String, rows: Vec<Vec<String>>) -> Self {
        Self {
            caption,
            rows,
            notes: Vec::new(),
        }
    }
}

impl fmt::Display for Table {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |column: usize| {
            let cells = self.rows.iter().filter_map(|row| row.get(column));
            cells.map(|cell| cell.chars().count()).max().unwrap_or(0)
        };
        let widths: Vec<usize> = (0..self.rows.first().map_or(0, Vec::len))
            .map(width)
            .collect();
        writeln!(formatter, "{}", plot::printable(&self.caption))?;
        for row in &self.rows {
            for (column, (cell, &width)) in row.iter().zip(&widths).enumerate() {
                let cell = plot::printable(cell);
                match column {
                    0 => write!(formatter, "{cell:<width$}")?,
                    _ => write!(formatter, "   {cell:>width$}")?,
                }
            }
            writeln!(formatter)?;
        }
        (self.notes.iter()).try_for_each(|note| writeln!(formatter, "{}", plot::printable(note)))
    }
}

/// Writes one CSV row for each item, under a header of their field names.
pub(crate) fn write_csv(path: &Path, rows: &[impl Serialize]) -> Result<(), SweepError> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let written = rows.iter().try_for_each(|row| writer.serialize(row));
    written.map_err(|cause| SweepError::writing(path)(cause.into()))?;
    writer.flush().map_err(SweepError::writing(path))?;
    Ok(write_atomic(path, writer.get_ref())?)
}

/// For `#[serde(with)]`: a user's text in a CSV cell, where a spreadsheet must not run it.
pub(super) mod inert {
    use serde::{Deserialize, Deserializer, Serializer};

    pub(crate) fn serialize<S: Serializer>(text: &str, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&crate::io::table::inert(text))
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(cell: D) -> Result<String, D::Error> {
        let text = String::deserialize(cell)?;
        Ok(text.strip_prefix('\'').unwrap_or(&text).to_owned())
    }
}
