//! A message at a place, and the one rule for when two of them are the same frame.

use super::Track;
use crate::design::Design;
use crate::message::Payload;

/// Reports of one frame differ by less than this, and a sender's next frame is a minute away.
const SAME_TIME_S: f64 = 2.0;
/// They are also within the main lobe of a mark, or this: the default drift that is searched.
const SAME_FREQ_HZ: f64 = 4.0;
/// Sidebands, hum and distortion carry a strong frame's message far from its centre. A copy that is
/// this much weaker is taken for one of those.
const SIDEBAND_DB: f64 = 10.0;
/// A copy of any strength is one too if it is in step, and no further off than mains hum puts it.
const IN_STEP_S: f64 = 0.25;
const HUM_HZ: f64 = 65.0;

/// A message at a place, decoded or only suspected.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Sighting {
    pub(super) payload: Payload,
    pub(super) track: Track,
}

impl Sighting {
    /// Whether this is `known` again. `weaker_db` is asked only if the frequencies differ.
    pub(super) fn repeats(
        &self,
        known: &Self,
        design: &Design,
        weaker_db: impl FnOnce() -> f64,
    ) -> bool {
        let near_hz = SAME_FREQ_HZ.max(1.5 / design.step_s());
        self.payload == known.payload
            && self.coincides(known)
            && ((self.track.freq_hz - known.track.freq_hz).abs() < near_hz
                || weaker_db() > SIDEBAND_DB)
    }

    /// Whether the two are one transmitter with close sidebands, each of which is worth cancelling.
    pub(super) fn is_sideband_of(&self, other: &Self) -> bool {
        self.payload == other.payload
            && (self.track.middle_s - other.track.middle_s).abs() < IN_STEP_S
            && (self.track.freq_hz - other.track.freq_hz).abs() < HUM_HZ
    }

    /// Whether one's marks, or what cancellation left of them, could be read as the other's.
    /// Sidebands reach across the whole band, so frequency does not matter.
    pub(super) fn coincides(&self, other: &Self) -> bool {
        self.payload.length() == other.payload.length()
            && (self.track.middle_s - other.track.middle_s).abs() < SAME_TIME_S
    }
}
