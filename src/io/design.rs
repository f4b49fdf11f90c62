//! Finds the design that a name or a path stands for.

use std::path::{Path, PathBuf};

use toml::de::DeValue;

use super::file::{FileError, read_text};
use super::toml_file::{Mistake, Node, TomlFile};
use crate::channel::SceneError;
use crate::design::Keys;
use crate::modes::{DesignError, Mode, ModeError};

/// A hundred times a design with comments.
const MAX_BYTES: u64 = 64 << 10;

/// Why a mode cannot be found.
#[derive(Debug, thiserror::Error)]
pub(crate) enum FindError {
    #[error("{0}, or the path of a design file")]
    Unknown(ModeError),
    #[error(transparent)]
    File(#[from] FileError),
    #[error("{}, {cause}", path.display())]
    Invalid { path: PathBuf, cause: DesignError },
}

/// A built-in mode by its name, or else the design in the file at that path.
pub(crate) fn find(text: &str) -> Result<Mode, FindError> {
    find_from(Path::new(""), text)
}

/// As [`find`], with a relative path counted from `folder`.
pub(crate) fn find_from(folder: &Path, text: &str) -> Result<Mode, FindError> {
    let path = folder.join(text);
    match text.parse() {
        Ok(mode) => Ok(mode),
        Err(unknown) if !looks_like_a_path(text) && !path.is_file() => {
            Err(FindError::Unknown(unknown))
        }
        Err(_) => {
            let name = path.file_stem().unwrap_or_default().to_string_lossy();
            let mode = Mode::from_design(&name, &read_text(&path, MAX_BYTES)?);
            mode.map_err(|cause| FindError::Invalid { path, cause })
        }
    }
}

/// No mode's name has these.
pub(crate) fn looks_like_a_path(text: &str) -> bool {
    text.contains(['.', '/', '\\'])
}

/// The design in a table of `file`.
pub(crate) fn from_table(file: &TomlFile, table: &Node<'_>, name: &str) -> Result<Mode, Mistake> {
    let keys: Keys = file.parse(table)?;
    Mode::from_keys(name, &keys).map_err(|fault| file.place(table, fault.into()))
}

/// Wherever `node` names a mode, writes out any design that it means: one of `named`, a file or a table.
/// A scene or an experiment can then be read with no file at hand.
pub(crate) fn write_out(
    file: &TomlFile,
    node: &mut Node<'_>,
    named: &[Mode],
) -> Result<(), Mistake> {
    match node.get_mut() {
        DeValue::Array(items) => items
            .iter_mut()
            .try_for_each(|item| write_out(file, item, named)),
        DeValue::Table(table) => table.iter_mut().try_for_each(|(key, value)| {
            match (key.get_ref().as_ref(), value.get_mut()) {
                // The names of a user's own tables are not keys.
                ("design" | "rival", _) => Ok(()),
                ("also", DeValue::Array(items)) => {
                    (items.iter_mut()).try_for_each(|item| replace(file, "also", item, named))
                }
                ("mode", _) => replace(file, "mode", value, named),
                _ => write_out(file, value, named),
            }
        }),
        _ => Ok(()),
    }
}

fn replace(file: &TomlFile, key: &str, node: &mut Node<'_>, named: &[Mode]) -> Result<(), Mistake> {
    let mode = match node.get_ref() {
        DeValue::Table(_) => from_table(file, node, "")?,
        DeValue::String(text) => match named.iter().find(|mode| mode.name() == text) {
            Some(&mode) => mode,
            None => find_from(file.folder(), text)
                .map_err(|cause| file.place(node, SceneError::new(key, cause)))?,
        },
        _ => return Ok(()),
    };
    *node.get_mut() = DeValue::String(mode.custom_line().unwrap_or(mode.to_string()).into());
    Ok(())
}

/// A design file that gives `mode` under its own name, whatever the file is called.
pub(crate) fn text(mode: Mode) -> String {
    format!("name = '{mode}'\n{}", mode.design())
}
