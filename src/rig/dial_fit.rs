//! Fitting a [`Calibration`] to measured dial errors.

use std::path::Path;

use super::calibration::{Calibration, CalibrationError};
use super::frequency::Frequency;
use crate::io::file::{self, FileError};
use crate::io::table::{self, DecimalMark, Row, quote};

const MAX_FILE_BYTES: u64 = 1 << 20;
/// `Hz` comes last, because the others end with it.
const UNITS: [(&str, f64); 4] = [("ghz", 1e9), ("mhz", 1e6), ("khz", 1e3), ("hz", 1.0)];

/// Why measurements cannot be fitted.
#[derive(Debug, thiserror::Error)]
pub(crate) enum FitError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error("row {0}: {1}")]
    Row(usize, String),
    #[error(
        "a line needs errors at two different frequencies or more: give rows such as `10MHz 15.01`"
    )]
    TooFew,
    #[error(transparent)]
    Implausible(#[from] CalibrationError),
}

/// One measurement: a station on `freq` appeared `error_hz` higher.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Pair {
    pub(crate) freq: Frequency,
    pub(crate) error_hz: f64,
}

/// The least-squares line through some pairs.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Fit {
    pub(crate) calibration: Calibration,
    /// `None` for two pairs, which any line fits exactly.
    pub(crate) scatter: Option<Scatter>,
}

/// The standard deviation of the pairs about the line, and the standard errors of A and B.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Scatter {
    pub(crate) residual_hz: f64,
    pub(crate) a_hz: f64,
    pub(crate) b_ppm: f64,
}

pub(crate) fn fit(pairs: &[Pair]) -> Result<Fit, FitError> {
    if pairs.iter().all(|pair| pair.freq == pairs[0].freq) {
        return Err(FitError::TooFew);
    }
    let count = pairs.len() as f64;
    let sum = |term: &dyn Fn(&Pair) -> f64| pairs.iter().map(term).sum::<f64>();
    // With frequencies in MHz and errors in Hz, the slope is in ppm.
    let mhz = |pair: &Pair| pair.freq.hz() / 1e6;
    let mean_mhz = sum(&mhz) / count;
    let mean_hz = sum(&|pair| pair.error_hz) / count;
    let spread = sum(&|pair| (mhz(pair) - mean_mhz).powi(2));
    let b_ppm = sum(&|pair| (mhz(pair) - mean_mhz) * (pair.error_hz - mean_hz)) / spread;
    let calibration = Calibration::new(mean_hz - b_ppm * mean_mhz, b_ppm)?;
    let squares = sum(&|pair| (pair.error_hz - calibration.error_hz(pair.freq)).powi(2));
    let scatter = (pairs.len() > 2).then(|| {
        let residual_hz = (squares / (count - 2.0)).sqrt();
        Scatter {
            residual_hz,
            a_hz: residual_hz * (1.0 / count + mean_mhz.powi(2) / spread).sqrt(),
            b_ppm: residual_hz / spread.sqrt(),
        }
    });
    Ok(Fit {
        calibration,
        scatter,
    })
}

pub(crate) fn load_pairs(path: &Path) -> Result<Vec<Pair>, FitError> {
    parse_pairs(&file::read_loose_text(path, MAX_FILE_BYTES)?)
}

fn starts_with_digit(text: &str) -> bool {
    let text = text.trim_start_matches([' ', '\t', '"', '\'', '+', '.']);
    text.starts_with(|first: char| first.is_ascii_digit())
}

/// Each row is a frequency, an error and any notes. Units are in the cells or the header.
fn parse_pairs(text: &str) -> Result<Vec<Pair>, FitError> {
    let sample = text.lines().rfind(|line| starts_with_digit(line));
    let rows: Vec<Row> = table::rows(text, sample.unwrap_or(""))
        .map(attach_units)
        .collect();
    // A title and a header have no number in either column; a mistyped row has one.
    let is_words = |row: &&Row| {
        (0..2).all(|column| !starts_with_digit(row.cell(column).trim_start_matches('-')))
    };
    let (above, rows) = rows.split_at(rows.iter().take_while(is_words).count());
    // Units may have a row of their own, under the names.
    let is_units = |row: &Row| row.cells.iter().take(2).all(|cell| is_unit_or_blank(cell));
    let header_rows = 1 + usize::from(above.last().is_some_and(is_units));
    let heading = |column| {
        let header = above[above.len().saturating_sub(header_rows)..].iter();
        let words: Vec<&str> = header.map(|row| row.cell(column)).collect();
        words.concat().to_lowercase()
    };
    let unit_in = |heading: String| {
        UNITS
            .iter()
            .find(|unit| heading.contains(unit.0))
            .map(|unit| unit.1)
    };
    let swapped = heading(1).starts_with('f') && !heading(0).starts_with('f');
    let [freq, error] = if swapped { [1, 0] } else { [0, 1] };
    let freq_unit = unit_in(heading(freq));
    let error_unit = unit_in(heading(error)).or(Some(1.0));
    let mark = DecimalMark::of(rows.iter().flat_map(|row| [row.cell(0), row.cell(1)]));
    let pair = |row: &Row| {
        let fault = |cause| FitError::Row(row.number, cause);
        let hertz = |column, unit| hertz(row.cell(column), unit, mark).map_err(fault);
        let freq_hz = hertz(freq, freq_unit)?;
        let error_hz = hertz(error, error_unit)?;
        if starts_with_digit(row.cell(2)) && heading(2).is_empty() {
            return Err(fault(
                "it has a third number: give a frequency and an error, with decimal points".into(),
            ));
        }
        let freq = Frequency::from_hz(freq_hz).map_err(|error| fault(error.to_string()))?;
        Ok(Pair { freq, error_hz })
    };
    rows.iter().map(pair).collect()
}

fn is_unit(cell: &str) -> bool {
    let word = cell.trim_matches(['(', ')', '[', ']']);
    UNITS.iter().any(|unit| word.eq_ignore_ascii_case(unit.0))
}

fn is_unit_or_blank(cell: &str) -> bool {
    is_unit(cell) || cell.is_empty() || cell == "-"
}

/// Rejoins `10 MHz` and `f (MHz)` where spaces separate the columns.
fn attach_units(mut row: Row) -> Row {
    row.cells.dedup_by(|cell, previous| {
        let joins = (is_unit(cell) || cell.starts_with('(')) && !is_unit_or_blank(previous);
        if joins {
            previous.push_str(cell);
        }
        joins
    });
    row
}

fn hertz(cell: &str, column_unit: Option<f64>, mark: DecimalMark) -> Result<f64, String> {
    let text = cell.to_lowercase();
    let (number, unit) = UNITS
        .iter()
        .find_map(|&(name, unit)| Some((text.strip_suffix(name)?, Some(unit))))
        .unwrap_or((&text, column_unit));
    let cell = quote(cell);
    match (mark.parse(number), unit) {
        (Some(number), Some(unit)) => Ok(number * unit),
        (Some(_), None) => Err(format!(
            "{cell} needs its unit: write 10MHz, or add the header f_mhz,d_hz"
        )),
        (None, _) => Err(format!(
            "{cell} is not a number: write rows such as `10MHz 15.01`"
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pairs_are_read_however_their_units_are_given() {
        let pair = |freq: &str, error_hz| Pair {
            freq: freq.parse().unwrap(),
            error_hz,
        };
        for text in [
            "2.5MHz 5.49\n10MHz -15",
            "# WWV\n2500 kHz  5.49 Hz  at dusk\n\n10 MHz -15 Hz",
            "f_mhz,d_hz,snr\n2.5,5.49,30\n10,-15,20",
            "My rig\nFrequency (kHz);Error (Hz)\n2500;5,49\n10000;-15\n;",
            "Error,Frequency\nHz,kHz\n5.49,2500\n-15,10000",
            "f_mhz,d\n-,hz\n2.5,5.49\n10,-15",
            "My rig\nf d\n[MHz] [Hz]\n2.5 5.49\n10 -15",
            "d_hz,f_mhz\n5.49,2.5\n-15,10",
            "f (MHz) d (Hz)\n2.5 5.49\n10 -15",
        ] {
            assert_eq!(
                parse_pairs(text).unwrap(),
                [pair("2.5MHz", 5.49), pair("10MHz", -15.0)]
            );
        }
    }

    #[test]
    fn doubtful_rows_are_refused_by_number() {
        for (text, cause) in [
            ("5MHz 1\n10 2", "row 2: \"10\" needs its unit"),
            ("x5MHz 1\n10MHz 2", "row 1: \"x5MHz\" is not a number"),
            ("5MHz 1\n10MHz NaN", "row 2: \"NaN\" is not a number"),
            ("5MHz 1\n-10MHz 2", "row 2: a frequency must be"),
            ("f_mhz,d_hz\n2,5,5,49", "row 2: it has a third number"),
            ("5MHz 1\n5MHz 2", "two different frequencies"),
            ("", "two different frequencies"),
            ("5MHz 5000001\n10MHz 10000002", "not a dial error"),
        ] {
            let error = parse_pairs(text).and_then(|pairs| fit(&pairs)).unwrap_err();
            assert!(error.to_string().contains(cause), "{error}");
        }
    }
}
