//! A simulated scene on disk: a WAV file, and its ground truth as JSON beside it.

use std::path::{Path, PathBuf};

use super::file::{FileError, write_atomic, write_wav};
use crate::channel::{Rendered, Scene, SentFrame};

/// The version of the ground-truth format.
const VERSION: u32 = 1;

/// Writes both files, and returns the path of the ground truth. `outside` gives the mode and the
/// text of a frame that another program made.
pub(crate) fn write_scene(
    wav: &Path,
    scene: &Scene,
    seed: u64,
    rendered: &Rendered,
    outside: impl Fn(&SentFrame) -> Option<[String; 2]>,
) -> Result<PathBuf, FileError> {
    let path = wav.with_extension("truth.json");
    let refused = |cause: serde_json::Error| FileError::Write {
        path: path.clone(),
        cause: cause.into(),
    };
    let described = |frame: &SentFrame| {
        let mut keys = serde_json::json!(frame);
        if let Some([mode, message]) = outside(frame) {
            keys["mode"] = mode.into();
            keys["message"] = message.into();
        }
        keys
    };
    let truth = serde_json::json!({
        "version": VERSION,
        "software": env!("CARGO_PKG_VERSION"),
        "seed": seed,
        "frames": rendered.frames.iter().map(described).collect::<Vec<_>>(),
        "scene": serde_json::to_value(scene.explicit()).map_err(refused)?,
    });
    write_wav(wav, &rendered.audio)?;
    write_atomic(&path, format!("{truth:#}\n").as_bytes())?;
    Ok(path)
}
