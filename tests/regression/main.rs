//! What each receiver decodes today, pinned so that no change loses any of it unseen.
//!
//! After a change that is meant to alter the counts, store them again with
//! `BBC_STORE=1 cargo test --release --test regression -- --include-ignored --skip shows`.
//! That refuses new counts for a receiver until its revision in `src/receiver/revision.rs` is raised.

mod curves;
#[cfg(feature = "cli")]
mod recordings;
#[path = "../../src/receiver/revision.rs"]
#[expect(dead_code, reason = "the suite runs without a memory")]
mod revision;

use std::fs;
use std::path::Path;

/// The lines of a stored file. With `BBC_STORE` set, it first becomes `measured`.
fn stored(name: &str, measured: Option<&[String]>) -> Vec<String> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/regression");
    if let Some(lines) = measured.filter(|_| std::env::var_os("BBC_STORE").is_some()) {
        fs::write(folder.join(name), lines.join("\n") + "\n").unwrap();
    }
    let text = fs::read_to_string(folder.join(name)).unwrap();
    text.lines().map(str::to_owned).collect()
}
