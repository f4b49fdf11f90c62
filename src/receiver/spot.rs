//! What a search gives back.

use super::{Miss, Sighting, Track};
use crate::design::{FRAME_S, Mode};
use crate::dsp::stats::{sort_falling, sort_rising};
use crate::message::Message;

/// One decoded frame.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Spot {
    /// The mode that it was sent in.
    pub mode: Mode,
    /// What it said.
    pub message: Message,
    /// Key-down power over the noise in 2500 Hz.
    pub snr_db: f64,
    /// Interference left too little of the frame or of the noise alone, so the SNR may be far out.
    pub is_snr_unreliable: bool,
    /// Another frame here has the same beginning, or the ending is unlike the rest. Someone may have
    /// forged an ending, so the locator and power cannot be believed.
    pub is_contested: bool,
    /// It was too weak to decode, and matches a message that was decoded before. That vouches for the
    /// call alone: the locator and the power come from the memory.
    pub is_recalled: bool,
    /// The frames that were added to decode it, or 1. The time and frequency are the first one's.
    pub frames: u32,
    /// From the first sample; negative if the frame began before the audio.
    pub start_s: f64,
    /// The audio frequency of the signal's centre at mid-frame.
    pub freq_hz: f64,
    /// The change of frequency over the frame.
    pub drift_hz: f64,
    /// The symbol-clock error; positive if the frame ran long.
    pub clock_ppm: f64,
}

impl Spot {
    /// Whether it was decoded from one frame, rather than recalled or added.
    pub fn is_ordinary(&self) -> bool {
        !self.is_recalled && self.frames == 1
    }

    pub(super) fn later(&self, by_s: f64) -> Self {
        Self {
            start_s: self.start_s + by_s,
            ..self.clone()
        }
    }

    /// Whether two reports, as from overlapping searches, describe one transmission.
    pub(crate) fn is_same_frame(&self, other: &Spot, slow: u32) -> bool {
        let apart_db = || (self.snr_db - other.snr_db).abs();
        let [this, that] = [self, other].map(|spot| spot.sighting(0.0, slow));
        self.mode == other.mode
            && (this.repeats(&that, self.mode.design(), apart_db) || this.is_sideband_of(&that))
    }

    /// As a receiver sees it, in baseband around `centre_hz` that is played back at normal speed.
    pub(super) fn sighting(&self, centre_hz: f64, slow: u32) -> Sighting {
        let slow = f64::from(slow);
        let clock = self.clock_ppm * 1e-6;
        let middle_s = self.start_s / slow + FRAME_S * (1.0 + clock) / 2.0;
        Sighting {
            payload: self.message.payload(),
            track: Track {
                clock,
                drift_hz: self.drift_hz * slow,
                ..Track::at(middle_s, (self.freq_hz - centre_hz) * slow)
            },
        }
    }
}

/// The result of [`decode`](super::decode()).
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Decoded {
    /// The frames, in order of start.
    pub spots: Vec<Spot>,
    /// The modes in which a work limit ended the search early, so that frames may be missing.
    pub cut_short: Vec<Mode>,
    /// The best candidates that failed, if [`explain`](super::DecodeSettings::explain) is set.
    pub misses: Vec<Miss>,
}

impl Decoded {
    pub(crate) fn append(&mut self, other: Self) {
        self.spots.extend(other.spots);
        self.misses.extend(other.misses);
        for mode in other.cut_short {
            if !self.cut_short.contains(&mode) {
                self.cut_short.push(mode);
            }
        }
    }

    /// Drops what was found in a mode that was searched only so that it could be subtracted.
    pub(super) fn keep_modes(&mut self, modes: &[Mode]) {
        self.spots.retain(|spot| modes.contains(&spot.mode));
        self.misses.retain(|miss| modes.contains(&miss.mode));
        self.cut_short.retain(|mode| modes.contains(mode));
    }

    /// Keeps one report of each frame: the strongest, which had it best centred.
    pub(super) fn drop_repeats(&mut self, slow: u32) {
        sort_falling(&mut self.spots, |spot| spot.snr_db);
        for spot in std::mem::take(&mut self.spots) {
            match self
                .spots
                .iter_mut()
                .find(|kept| kept.is_same_frame(&spot, slow))
            {
                // Only one of the searches may have found its rival.
                Some(kept) => kept.is_contested |= spot.is_contested,
                None => self.spots.push(spot),
            }
        }
        sort_rising(&mut self.spots, |spot| spot.start_s);
    }
}
