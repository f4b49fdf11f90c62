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

/// The call table, and any file that keeps it between runs.
#[derive(Default)]
pub(crate) struct Calls {
    pub(crate) table: CallTable,
    path: Option<PathBuf>,
}

impl Calls {
    /// Also writes the file, so that a path that cannot be written is refused before any work.
    pub(crate) fn open(path: Option<&Path>, imports: &[PathBuf]) -> Result<Self, CallFileError> {
        let mut table = CallTable::new();
        for path in imports {
            table.merge(import(path)?);
        }
        if let Some(path) = path {
            table.merge(load(path)?);
        }
        let path = path.map(Path::to_owned);
        let calls = Self { table, path };
        calls.save()?;
        Ok(calls)
    }

    pub(crate) fn save(&self) -> Result<(), CallFileError> {
        (self.path.as_ref()).map_or(Ok(()), |path| save(path, &self.table))
    }
}

/// Reads our table or `wsprd`'s.
fn import(path: &Path) -> Result<CallTable, CallFileError> {
    parse(path, &file::read_text(path, MAX_BYTES)?)
}

/// Reads a table that [`save`] may replace. A file that does not exist yet is an empty table.
fn load(path: &Path) -> Result<CallTable, CallFileError> {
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
fn save(path: &Path, table: &CallTable) -> Result<(), CallFileError> {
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
