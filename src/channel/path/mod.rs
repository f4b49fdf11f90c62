//! What lies between one transmitter and the receiver: its oscillator, and the ionosphere.
//!
//! A [`Route`] is one transmitter's draw of both. Its linear drift and clock error go into the
//! frame's timing, and all the rest becomes a [`Gain`].

mod gain;
mod hf;
mod measured;
mod oscillator;

use std::path::PathBuf;
use std::sync::Arc;

use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand::{Rng, RngExt, SeedableRng};
use serde::{Deserialize, Serialize};

pub(super) use gain::Gain;
use hf::Hf;
pub(crate) use measured::{MeasuredPath, mirrored};
pub(super) use oscillator::{Oscillator, restart_marks};

use super::{SceneError, SceneFiles};

/// No path, built in or measured, has a larger clock error.
pub(crate) const MAX_PATH_PPM: f64 = 12_000.0;

/// The value of a `path` key.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "String", into = "String")]
pub(crate) enum PathName {
    #[default]
    Ideal,
    Hf,
    /// Gains from `bbc paths -o`.
    File(PathBuf),
}

impl From<String> for PathName {
    fn from(text: String) -> Self {
        match text.trim().to_ascii_lowercase().as_str() {
            "ideal" => Self::Ideal,
            "hf" => Self::Hf,
            _ => Self::File(text.into()),
        }
    }
}

impl From<PathName> for String {
    fn from(name: PathName) -> Self {
        match name {
            PathName::Ideal => "ideal".into(),
            PathName::Hf => "hf".into(),
            PathName::File(file) => file.to_string_lossy().into_owned(),
        }
    }
}

#[derive(Debug, Clone)]
enum Medium {
    Ideal,
    Hf(Hf),
    /// The one that was drawn, and all of its file's.
    Replayed(Arc<MeasuredPath>, Vec<Arc<MeasuredPath>>),
}

/// One transmitter's path and oscillator.
#[derive(Debug, Clone)]
pub(super) struct Route {
    medium: Medium,
    oscillator: Oscillator,
    seed: u64,
}

impl Route {
    /// Always takes one random number, so that one route leaves the others as they were.
    pub(super) fn draw(
        name: &PathName,
        oscillator: impl FnOnce(&mut ChaCha8Rng) -> Oscillator,
        files: &SceneFiles,
        rng: &mut impl Rng,
    ) -> Result<Self, SceneError> {
        let mut rng = ChaCha8Rng::seed_from_u64(rng.random());
        let oscillator = oscillator(&mut rng);
        let medium = match name {
            PathName::Ideal => Medium::Ideal,
            PathName::Hf => Medium::Hf(Hf::draw(&mut rng)),
            PathName::File(file) => {
                let all = files.paths.get(file).cloned().unwrap_or_default();
                let chosen = all
                    .choose(&mut rng)
                    .ok_or_else(|| SceneFiles::lacks("path", file))?;
                Medium::Replayed(chosen.clone(), all)
            }
        };
        Ok(Self {
            medium,
            oscillator,
            seed: rng.random(),
        })
    }

    /// The path's linear change of frequency over a frame, which its gain leaves out.
    pub(super) fn drift_hz(&self) -> f64 {
        match &self.medium {
            Medium::Ideal => 0.0,
            Medium::Hf(hf) => hf.drift_hz(),
            Medium::Replayed(path, _) => path.drift_hz,
        }
    }

    pub(super) fn clock_ppm(&self) -> f64 {
        match &self.medium {
            Medium::Ideal => 0.0,
            Medium::Hf(hf) => hf.clock_ppm,
            Medium::Replayed(path, _) => path.clock_ppm,
        }
    }

    /// The route for a repeat. A measured path has only one frame's fading, so another's is drawn.
    pub(super) fn with_new_fading(&self, rng: &mut impl Rng) -> Self {
        let mut route = self.clone();
        if let Medium::Replayed(path, all) = &mut route.medium {
            *path = all.choose(rng).unwrap_or(path).clone();
        }
        route
    }

    /// The random numbers for one frame.
    pub(super) fn rng(&self, frame: u32) -> ChaCha8Rng {
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        rng.set_stream(frame.into());
        rng
    }

    /// The gain over `len` audio samples, or `None` if it is 1 throughout.
    pub(super) fn gain(&self, len: usize, rng: &mut impl Rng) -> Option<Gain> {
        let mut gain = match &self.medium {
            Medium::Ideal if self.oscillator.is_perfect() => return None,
            Medium::Ideal => Gain::unity(len),
            Medium::Hf(hf) => hf.gain(len, rng),
            Medium::Replayed(path, _) => path.gain(len),
        };
        gain.normalise();
        self.oscillator.disturb(&mut gain, rng);
        Some(gain)
    }
}
