//! The receiver's memory in a file.

use std::path::{Path, PathBuf};

use crate::io::file::{self, FileError};
use crate::modes::{Memory, MemoryError};

/// A full memory takes about 1.5 MB.
const MAX_BYTES: u64 = 16 << 20;

#[derive(Debug, thiserror::Error)]
pub(crate) enum MemoryFileError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error("{}: {cause}", path.display())]
    Text { path: PathBuf, cause: MemoryError },
}

/// A memory, and any file that keeps it between runs.
#[derive(Default)]
pub(crate) struct MemoryFile {
    pub(crate) memory: Memory,
    path: Option<PathBuf>,
    /// What was last written.
    saved: String,
}

impl MemoryFile {
    /// Also writes the file, so that a path that cannot be written is refused before any work.
    pub(crate) fn open(path: Option<&Path>) -> Result<Self, MemoryFileError> {
        let mut file = Self {
            path: path.map(Path::to_owned),
            ..Self::default()
        };
        file.save()?;
        Ok(file)
    }

    /// Writes any change, keeping what a receiver on another band has put there meanwhile.
    pub(crate) fn save(&mut self) -> Result<(), MemoryFileError> {
        let Some(path) = self
            .path
            .as_ref()
            .filter(|_| self.memory.to_string() != self.saved)
        else {
            return Ok(());
        };
        if path.exists() {
            let stored = file::read_text(path, MAX_BYTES)?.parse();
            self.memory
                .merge(&stored.map_err(|cause| MemoryFileError::Text {
                    path: path.clone(),
                    cause,
                })?);
        }
        let text = self.memory.to_string();
        file::write_atomic(path, text.as_bytes())?;
        self.saved = text;
        Ok(())
    }
}
