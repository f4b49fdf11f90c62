//! What a scene names but does not hold. The channel itself opens no file and runs no program.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{MeasuredPath, SceneError};
use crate::message::Message;

/// The contents of the files that a scene names, by those names.
#[derive(Debug, Clone, Default)]
pub(crate) struct SceneFiles {
    pub(crate) paths: BTreeMap<PathBuf, Vec<Arc<MeasuredPath>>>,
    /// The 12 kHz audio of `wav` jammers.
    pub(crate) sounds: BTreeMap<PathBuf, Arc<Vec<f32>>>,
}

impl SceneFiles {
    pub(super) fn lacks(key: &str, file: &Path) -> SceneError {
        let problem = format!("{file:?} is a file, which only the bbc program reads");
        SceneError::new(key, problem)
    }
}

/// Makes the noise-free 12 kHz audio of one frame of an outside mode.
pub(super) type Encoder<'a> = &'a dyn Fn(&Message) -> Result<Vec<f32>, SceneError>;

#[derive(Clone, Copy)]
pub(crate) struct RenderInputs<'a> {
    /// Audio to use in place of the white noise.
    pub(crate) recording: Option<&'a [f32]>,
    pub(crate) files: &'a SceneFiles,
    pub(crate) encoder: Option<Encoder<'a>>,
    /// Called with the number of stations rendered so far, and their total.
    pub(crate) progress: fn(usize, usize),
}
