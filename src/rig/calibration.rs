//! A rig's dial error, d = A + B·f: what the rig shows, minus the true frequency.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde::Deserialize;

use super::frequency::{Frequency, FrequencyError};
use crate::io::file::{self, FileError};

const VERSION: u32 = 1;
const MAX_FILE_BYTES: u64 = 1 << 16;
const MAX_A_HZ: f64 = 100_000.0;
const MAX_B_PPM: f64 = 1000.0;

/// Why a calibration cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum CalibrationError {
    #[error("{0}; give a file from `bbc calibrate -o`, or A and B as in 2.17Hz,1.288ppm")]
    File(#[from] FileError),
    #[error("{} is not a calibration ({cause}): make one with `bbc calibrate -o`", path.display())]
    Malformed { path: PathBuf, cause: String },
    #[error("{} is a version {version} calibration: use a newer bbc", path.display())]
    Version { path: PathBuf, version: u32 },
    #[error(
        "A = {a_hz:.2} Hz and B = {b_ppm:.2} ppm are not a dial error, which is within \
         {MAX_A_HZ} Hz and {MAX_B_PPM} ppm: check the units"
    )]
    Implausible { a_hz: f64, b_ppm: f64 },
}

/// A station on f appears at f + A + B·f on the rig. The default is a perfect dial.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Calibration {
    a_hz: f64,
    b_ppm: f64,
}

#[derive(Deserialize)]
struct Stored {
    version: u32,
    a_hz: f64,
    b_ppm: f64,
}

impl Calibration {
    pub(crate) fn new(a_hz: f64, b_ppm: f64) -> Result<Self, CalibrationError> {
        if a_hz.abs() <= MAX_A_HZ && b_ppm.abs() <= MAX_B_PPM {
            Ok(Self { a_hz, b_ppm })
        } else {
            Err(CalibrationError::Implausible { a_hz, b_ppm })
        }
    }

    pub(crate) fn a_hz(self) -> f64 {
        self.a_hz
    }

    pub(crate) fn b_ppm(self) -> f64 {
        self.b_ppm
    }

    /// The dial error at a true frequency.
    pub(crate) fn error_hz(self, actual: Frequency) -> f64 {
        self.a_hz + self.b_ppm * 1e-6 * actual.hz()
    }

    /// What the rig must show in order to be on `actual`.
    pub(crate) fn shown(self, actual: Frequency) -> Result<Frequency, FrequencyError> {
        actual.offset(self.error_hz(actual))
    }

    /// The true frequency of a signal that appears at `shown`: the dial plus the audio frequency.
    pub(crate) fn actual(self, shown: Frequency) -> Result<Frequency, FrequencyError> {
        Frequency::from_hz((shown.hz() - self.a_hz) / (1.0 + self.b_ppm * 1e-6))
    }

    fn load(path: &Path) -> Result<Self, CalibrationError> {
        let text = file::read_text(path, MAX_FILE_BYTES)?;
        let path = path.to_owned();
        match toml::from_str::<Stored>(&text) {
            Ok(stored) if stored.version == VERSION => Self::new(stored.a_hz, stored.b_ppm),
            Ok(Stored { version, .. }) => Err(CalibrationError::Version { path, version }),
            Err(error) => {
                let before = text.bytes().take(error.span().map_or(0, |span| span.start));
                let line = 1 + before.filter(|&byte| byte == b'\n').count();
                let cause = format!("line {line}: {}", error.message().replace('\n', ", "));
                Err(CalibrationError::Malformed { path, cause })
            }
        }
    }

    pub(crate) fn save(self, path: &Path) -> Result<(), FileError> {
        let Self { a_hz, b_ppm } = self;
        let text = format!(
            "# Dial error: a station on f appears at f + A + B*f.\n\
             version = {VERSION}\na_hz = {a_hz:.6}\nb_ppm = {b_ppm:.9}\n"
        );
        file::write_atomic(path, text.as_bytes())
    }
}

impl FromStr for Calibration {
    type Err = CalibrationError;

    /// Reads the value of `--calibration`: `2.17Hz,1.288ppm`, `2.17,1.288`, or a file's name.
    fn from_str(text: &str) -> Result<Self, CalibrationError> {
        let number = |text: &str, unit: &str| {
            let text = text.trim().to_ascii_lowercase();
            text.strip_suffix(unit).unwrap_or(&text).trim().parse().ok()
        };
        text.split_once(',')
            .and_then(|(a, b)| Some(Self::new(number(a, "hz")?, number(b, "ppm")?)))
            .unwrap_or_else(|| Self::load(Path::new(text)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn correcting_undoes_the_dial_error() {
        let calibration: Calibration = "2Hz, 1.5 ppm".parse().unwrap();
        let actual: Frequency = "1296MHz".parse().unwrap();
        let shown = calibration.shown(actual).unwrap();
        assert_eq!(shown.hz(), 1_296_001_946.0);
        assert_eq!(calibration.actual(shown), Ok(actual));
    }

    #[test]
    fn a_saved_calibration_reads_back() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("rig,1.toml");
        let calibration = Calibration::new(-2.17, 1.288471).unwrap();
        calibration.save(&path).unwrap();
        let read: Calibration = path.to_str().unwrap().parse().unwrap();
        assert_eq!(read, calibration);
    }

    #[test]
    fn absurd_numbers_are_refused() {
        for text in ["NaN,0", "0,inf", "0,1e6", "2.17"] {
            assert!(text.parse::<Calibration>().is_err(), "{text}");
        }
    }
}
