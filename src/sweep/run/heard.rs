//! The memory with which a trial begins: what earlier, stronger frames would have left in it.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::DecodeOverrides;
use super::trial::Trial;
use crate::channel::{Role, Scene, SceneError, Station};
use crate::message::Message;
use crate::modes::{Memory, Mode};
use crate::receiver::{MAX_PER_BAND, Remembered, SCATTER_HZ};

impl DecodeOverrides {
    /// Refuses a memory that cannot be filled as asked.
    pub(crate) fn check_memory(&self, scene: &Scene) -> Result<(), SceneError> {
        let count = self.remembered.unwrap_or(0);
        SceneError::limit("remembered", count, 0.0, MAX_PER_BAND as f64)?;
        let refuse = |problem: String| Err(SceneError::new("heard_instead", problem));
        match (&self.heard_instead, scene.stations.first()) {
            (None, _) => Ok(()),
            (Some(text), Some(first)) if count > 0 => Message::parse(text, scene.length_of(first))
                .map(drop)
                .or_else(|cause| refuse(cause.to_string())),
            (Some(_), _) => refuse("it needs a station, and `remembered` of 1 or more".into()),
        }
    }
}

impl Trial {
    /// The scored stations' messages, and then random ones at the frequencies of a usual station.
    /// Each has only its message and a frequency: no start, drift or clock error.
    pub(super) fn remembered(&self, overrides: &DecodeOverrides) -> Vec<Remembered> {
        let scene = &self.scene;
        let mut rng = ChaCha8Rng::seed_from_u64(!self.seed);
        let remembered = |mode: Mode, message: &Message, freq_hz: f64| Remembered {
            mode: Remembered::mode_key(mode, scene.slow),
            payload: message.payload(),
            freq_hz,
            drift_hz: 0.0,
            clock_ppm: 0.0,
            heard_s: 0.0,
        };
        let mut messages = Vec::new();
        let mut instead = overrides.heard_instead.as_deref();
        let frames = self.rendered.frames.iter();
        for frame in frames.filter(|frame| frame.role == Role::Wanted && !frame.is_repeat) {
            let length = frame.message.payload().length();
            let other = instead
                .take()
                .and_then(|text| Message::parse(text, length).ok());
            // The earlier frame and this one each have the scatter of a repeat.
            let moved_hz = 2f64.sqrt() * SCATTER_HZ * rng.sample::<f64, _>(StandardNormal);
            let message = other.as_ref().unwrap_or(&frame.message);
            messages.push(remembered(frame.mode, message, frame.freq_hz + moved_hz));
        }
        let count = overrides.remembered.unwrap_or(0) as usize;
        messages.truncate(count);
        let usual = Station::default();
        while messages.len() < count {
            let message = Message::random(&mut rng, scene.length_of(&usual));
            let freq_hz = scene.freqs_of(&usual).sample(&mut rng);
            messages.push(remembered(scene.mode, &message, freq_hz));
        }
        messages
    }

    pub(crate) fn memory(&self, overrides: &DecodeOverrides) -> Memory {
        let memory = Memory::default();
        memory.learn(self.remembered(overrides), 0.0);
        // As `bbc decode --memory` would read it, with its numbers rounded.
        memory.to_string().parse().unwrap_or(memory)
    }
}
