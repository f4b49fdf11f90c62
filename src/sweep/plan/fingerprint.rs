//! What a stored trial must share with a series to be one of its trials.
//!
//! The source code is no part of it. `run::probe` finds out whether another build behaves alike.

use super::Series;
use crate::channel::Scene;
use crate::design::description::Code;
use crate::io::scene_files;
use crate::modes::Mode;
use crate::receiver::revision::{EXACT, MEMORY, SHARED, TREE, WSPR};
use crate::sweep::distinct;

/// The release and all the revisions, for the record.
pub(crate) fn software_version() -> String {
    let release = env!("CARGO_PKG_VERSION");
    format!("{release}+shared{SHARED}.exact{EXACT}.tree{TREE}.wspr{WSPR}.memory{MEMORY}")
}

/// The name and the revision of the receiver that searches for `mode`.
fn receiver_of(mode: Mode) -> (&'static str, u32) {
    match mode.design().code {
        Code::Exact { .. } => ("exact", EXACT),
        Code::Tree { .. } => ("tree", TREE),
        Code::Wspr => ("wspr", WSPR),
    }
}

impl Series {
    /// Our receivers that its trials use. Another mode uses WSPR's too, if the scene may hold WSPR
    /// frames for it to subtract.
    fn own_receivers(&self) -> Vec<(&'static str, u32)> {
        if self.receiver.is_outside() {
            return Vec::new();
        }
        let scene = &self.scene;
        let settings = self.settings(scene);
        let is_wspr = |station| scene.mode_of(station) == Mode::Wspr;
        let has_wspr =
            scene.stations.iter().any(is_wspr) || scene.recording.is_some() || self.offair;
        let memory = settings.uses_memory().then_some(("memory", MEMORY));
        let modes = if has_wspr {
            settings.searched_modes()
        } else {
            settings.modes
        };
        distinct(modes.into_iter().map(receiver_of).chain(memory))
    }

    /// The names of the receivers that its trials run: some of our three and their memory, or an outside program.
    pub(crate) fn receivers_used(&self) -> Vec<String> {
        let own = self
            .own_receivers()
            .into_iter()
            .map(|(name, _)| name.to_owned());
        own.chain(
            self.receiver
                .is_outside()
                .then(|| self.receiver.to_string()),
        )
        .collect()
    }

    /// `programs` is a hash of any outside programs that it runs.
    pub(super) fn hash(&self, programs: Option<&str>) -> String {
        // The same recordings may lie elsewhere on another machine.
        let scene = Scene {
            recording: None,
            ..self.scene.clone()
        };
        let parts = serde_json::json!([
            SHARED,
            self.own_receivers(),
            self.seed,
            self.case,
            self.receiver,
            scene,
            self.overrides,
            self.axis.as_ref().map(|axis| axis.name),
            self.recordings.as_ref().map(|r| &r.fingerprint),
            scene_files::fingerprint(&self.files, &self.scene),
            programs.map(|programs| (programs, self.timeout)),
        ]);
        blake3::hash(parts.to_string().as_bytes()).to_hex()[..16].to_owned()
    }
}
