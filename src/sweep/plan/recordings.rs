//! Real recordings as the noise of trials: a file or a folder, cut into two-minute pieces.

use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::channel::MAX_DURATION_S;
use crate::dsp::AUDIO_RATE_HZ;
use crate::io::recording::read_audio;
use crate::modes::FRAME_S;
use crate::sweep::{Progress, SweepError};

const PIECE_S: f64 = 120.0;

/// Each trial reads its file again, so that a folder of any size fits in memory.
#[derive(Debug)]
pub(crate) struct Recordings {
    pieces: Vec<(PathBuf, Range<usize>)>,
    /// A hash of the samples.
    pub(super) fingerprint: String,
}

impl Recordings {
    /// Reads every file once. In a folder, those that cannot be used are passed over with a warning.
    pub(super) fn open(
        path: &Path,
        slow: u32,
        progress: &dyn Progress,
    ) -> Result<Self, SweepError> {
        let samples = |time_s: f64| (time_s * f64::from(slow) * AUDIO_RATE_HZ) as usize;
        let piece_len = samples(PIECE_S);
        let frame_len = samples(FRAME_S);
        let mut pieces = Vec::new();
        let mut hasher = blake3::Hasher::new();
        for file in files(path)? {
            let long_enough = |audio: Vec<f32>| match audio.len() >= frame_len {
                true => Ok(audio),
                false => Err(unusable(&file, "it is shorter than a frame")),
            };
            let audio = match read(&file).and_then(long_enough) {
                Ok(audio) => audio,
                Err(error) if path.is_dir() => {
                    progress.warn(&format!("left out: {error}"));
                    continue;
                }
                Err(error) => return Err(error),
            };
            for (piece, first) in audio.chunks(piece_len).zip((0..).step_by(piece_len)) {
                if piece.len() >= frame_len && piece.iter().any(|&sample| sample != 0.0) {
                    let bytes: Vec<u8> = piece.iter().flat_map(|x| x.to_le_bytes()).collect();
                    hasher.update(&bytes);
                    pieces.push((file.clone(), first..first + piece.len()));
                }
            }
        }
        if pieces.is_empty() {
            return Err(unusable(path, "it holds no WAV audio as long as a frame"));
        }
        let fingerprint = hasher.finalize().to_string();
        Ok(Self {
            pieces,
            fingerprint,
        })
    }

    /// The file and samples for a trial. Trials take the pieces in turn.
    pub(crate) fn piece(&self, trial: u32) -> Result<(PathBuf, Vec<f32>), SweepError> {
        let (path, range) = &self.pieces[trial as usize % self.pieces.len()];
        match read(path)?.get(range.clone()) {
            Some(piece) => Ok((path.clone(), piece.to_vec())),
            None => Err(unusable(path, "it changed during the run: run again")),
        }
    }
}

fn files(path: &Path) -> Result<Vec<PathBuf>, SweepError> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let entries = fs::read_dir(path).map_err(SweepError::reading(path))?;
    let paths = entries.map(|entry| entry.map(|entry| entry.path()));
    let mut files = (paths.collect::<Result<Vec<_>, _>>()).map_err(SweepError::reading(path))?;
    files.retain(|file| {
        file.extension()
            .is_some_and(|e| e.eq_ignore_ascii_case("wav"))
    });
    files.sort();
    Ok(files)
}

fn read(path: &Path) -> Result<Vec<f32>, SweepError> {
    let (audio, _defects) =
        read_audio(path, MAX_DURATION_S).map_err(|cause| unusable(path, cause))?;
    Ok(audio)
}

fn unusable(path: &Path, cause: impl ToString) -> SweepError {
    SweepError::Recording {
        path: path.to_owned(),
        cause: cause.to_string(),
    }
}
