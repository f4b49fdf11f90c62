//! Schedule files. `docs/schedules.md` defines the formats.

mod check;
mod csv;
mod grid;
mod header;
mod image;
mod json;
pub(crate) mod morse;

use std::fmt;
use std::path::{Path, PathBuf};

use super::file::{self, FileError};
use crate::message::{FrameLength, Message};
use crate::modes::{Interval, Mode, ModeError, Schedule};
pub(crate) use grid::Grid;
pub(crate) use image::SMALL_EEPROM_BYTES;

/// The version of every schedule format.
const VERSION: u8 = 1;
/// Ten times the largest schedule that any mode could make.
const MAX_FILE_BYTES: u64 = 4 << 20;
/// The peak of transmit audio, as a share of full scale: room for resampling and mixing.
pub(crate) const AUDIO_LEVEL: f32 = 0.5;

/// Why a schedule cannot be written or read.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ScheduleError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    Mode(#[from] ModeError),
    #[error("cannot tell the format of {}: end its name with .wav, .csv, .json, .h or .bin", .0.display())]
    Extension(PathBuf),
    #[error("{} cannot be read back: give a .csv, .json or .bin schedule", .0.display())]
    WriteOnly(PathBuf),
    #[error(
        "the image takes {0} bytes and the largest AVR's EEPROM holds {max}: write a .h file for flash instead",
        max = image::MAX_BYTES
    )]
    ImageTooLarge(usize),
    #[error("{}: {fault}", path.display())]
    Invalid { path: PathBuf, fault: Fault },
}

/// What is wrong in a schedule file, and where.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Fault {
    #[error("{0}: {1}")]
    At(Place, String),
    #[error("{0}")]
    Whole(String),
    #[error("this is a version {0} schedule: use a newer bbc, or encode the message again")]
    Version(u64),
}

/// Where a file gives an interval, counted from 1.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Place {
    Row(usize),
    Interval(usize),
}

impl fmt::Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Row(number) => write!(formatter, "row {number}"),
            Self::Interval(number) => write!(formatter, "interval {number}"),
        }
    }
}

/// What a frame says, and how.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Label {
    pub(crate) mode: Mode,
    pub(crate) slow: u32,
    /// Empty if an edited file no longer says.
    pub(crate) message: String,
}

impl Label {
    /// The text may fit both a short and a long frame.
    fn readings(&self) -> impl Iterator<Item = Message> {
        [FrameLength::Short, FrameLength::Long]
            .into_iter()
            .filter_map(|length| Message::parse(&self.message, length).ok())
    }

    /// The call with which to identify.
    pub(crate) fn call(&self) -> Option<String> {
        self.readings().next()?.call().map(str::to_owned)
    }

    pub(crate) fn grid(&self) -> Grid {
        Grid::new(self.mode, self.slow)
    }
}

/// A frame, with what it says.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct LabelledFrame {
    pub(crate) label: Label,
    pub(crate) schedule: Schedule,
}

impl LabelledFrame {
    pub(crate) fn new(mode: Mode, message: &Message, slow: u32) -> Result<Self, ModeError> {
        Ok(Self {
            schedule: mode.schedule(message)?.slowed(slow)?,
            label: Label {
                mode,
                slow,
                message: message.to_string(),
            },
        })
    }

    pub(crate) fn to_csv(&self) -> String {
        csv::write(self)
    }

    /// Writes the format that the extension names. Only audio uses `centre_hz`.
    pub(crate) fn save(&self, path: &Path, centre_hz: f64) -> Result<(), ScheduleError> {
        let bytes = match extension(path).as_str() {
            "wav" => return self.save_audio(path, centre_hz, None),
            "csv" => self.to_csv().into_bytes(),
            "json" => json::write(self).into_bytes(),
            "h" => header::write(self).into_bytes(),
            "bin" => image::write(self)?,
            _ => return Err(ScheduleError::Extension(path.to_owned())),
        };
        Ok(file::write_atomic(path, &bytes)?)
    }

    /// Writes a WAV file of the frame, and of any `identification` after it.
    pub(crate) fn save_audio(
        &self,
        path: &Path,
        centre_hz: f64,
        identification: Option<&Schedule>,
    ) -> Result<(), ScheduleError> {
        let mut audio = self.schedule.audio(centre_hz)?;
        if let Some(morse) = identification {
            audio.extend(morse.audio(centre_hz)?);
        }
        audio.iter_mut().for_each(|sample| *sample *= AUDIO_LEVEL);
        Ok(file::write_wav(path, &audio)?)
    }
}

/// A schedule from a file, checked and safe to key.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Saved {
    /// `None` for a file that gives only times and offsets.
    pub(crate) label: Option<Label>,
    pub(crate) schedule: Schedule,
    /// Where the file stops being the frame of the message that it names.
    pub(crate) edited_at: Option<Place>,
}

/// What a file says, before it is checked.
struct Unchecked {
    label: Option<Label>,
    entries: Vec<(Place, Interval)>,
}

/// Reads an EEPROM image, JSON or CSV.
pub(crate) fn load(path: &Path) -> Result<Saved, ScheduleError> {
    let unchecked = match extension(path).as_str() {
        "wav" | "h" => return Err(ScheduleError::WriteOnly(path.to_owned())),
        "bin" => image::read(&file::read_bytes(path, MAX_FILE_BYTES)?),
        _ => match file::read_loose_text(path, MAX_FILE_BYTES)? {
            text if text.trim_start().starts_with('{') => json::read(&text),
            text => csv::read(&text),
        },
    };
    unchecked
        .and_then(check::check)
        .map_err(|fault| ScheduleError::Invalid {
            path: path.to_owned(),
            fault,
        })
}

/// The mode that a file names: its own design, or a built-in one.
fn mode_of(name: &str, design: Option<Mode>) -> Result<Mode, String> {
    match design {
        Some(mode) if mode.name().eq_ignore_ascii_case(name.trim()) => Ok(mode),
        Some(mode) => Err(format!(
            "its design is of {mode}, and not of its mode: correct one"
        )),
        None => name.parse().map_err(|cause: ModeError| cause.to_string()),
    }
}

fn extension(path: &Path) -> String {
    let extension = path.extension().unwrap_or_default();
    extension.to_string_lossy().to_ascii_lowercase()
}

#[cfg(test)]
mod tests;
