//! The call table in a file.

use std::path::{Path, PathBuf};

use crate::io::file::{self, FileError};
use crate::message::{CallTable, CallTableError};

/// A full table takes about 2 MB.
const MAX_BYTES: u64 = 16 << 20;

#[derive(Debug, thiserror::Error)]
pub(crate) enum CallFileError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error("{}: {cause}", path.display())]
    Table {
        path: PathBuf,
        cause: CallTableError,
    },
    #[error(
        "{} is wsprd's table, which bbc does not overwrite: give it to --import-calls",
        .0.display()
    )]
    Foreign(PathBuf),
}

/// Reads our table or `wsprd`'s.
pub(crate) fn import(path: &Path) -> Result<CallTable, CallFileError> {
    parse(path, &file::read_text(path, MAX_BYTES)?)
}

/// Reads a table that [`save`] may replace. A file that does not exist yet is an empty table.
pub(crate) fn load(path: &Path) -> Result<CallTable, CallFileError> {
    if !path.exists() {
        return Ok(CallTable::new());
    }
    let text = file::read_text(path, MAX_BYTES)?;
    if CallTable::is_wsprd_text(&text) {
        return Err(CallFileError::Foreign(path.to_owned()));
    }
    parse(path, &text)
}

/// Adds `table` to the file, keeping what a receiver on another band has put there meanwhile.
pub(crate) fn save(path: &Path, table: &CallTable) -> Result<(), CallFileError> {
    let mut merged = load(path)?;
    merged.merge(table.clone());
    Ok(file::write_atomic(path, merged.to_string().as_bytes())?)
}

fn parse(path: &Path, text: &str) -> Result<CallTable, CallFileError> {
    text.parse().map_err(|cause| CallFileError::Table {
        path: path.to_owned(),
        cause,
    })
}
