//! The streaming receiver.

use super::scan::Scanner;
use super::{DecodeSettings, Decoded, Memory};
use crate::design::ModeError;

/// Decodes 12 kHz audio of any length, in bounded memory, and reports each frame once.
/// Times count from the first sample that was pushed.
pub struct Stream {
    scanner: Scanner,
    starts_s: std::ops::Range<f64>,
}

impl Stream {
    /// Samples taken in at a time, which is how far the window can overfill.
    pub(crate) const BLOCK: usize = 1200;

    /// Refuses settings outside their limits.
    pub fn new(settings: DecodeSettings) -> Result<Self, ModeError> {
        let starts_s = settings.starts_s.clone();
        let scanner = Scanner::of_one_track(settings)?;
        Ok(Self { scanner, starts_s })
    }

    /// Recalls from `memory` and adds to it, if [`recall`](DecodeSettings::recall) is set. Otherwise
    /// each stream starts with an empty one. Keep one memory for each band.
    pub fn with_memory(mut self, memory: &Memory) -> Self {
        self.scanner = self.scanner.with_memory(memory);
        self
    }

    /// Gives the time of the first sample, in seconds since 1970, by which the memory forgets. Without
    /// it the audio follows on from the memory's last. Call it after [`with_memory`](Self::with_memory).
    pub fn starting_at(mut self, utc_s: f64) -> Self {
        if utc_s.abs() < 1e12 {
            self.scanner.set_epoch(utc_s);
        }
        self
    }

    /// Takes the next samples. It searches only when its window of some minutes is full,
    /// which is cheapest, and so most calls return nothing.
    pub fn push(&mut self, audio: &[f32]) -> Decoded {
        let mut decoded = Decoded::default();
        for block in audio.chunks(Self::BLOCK) {
            self.scanner.push(&[block]);
            if self.scanner.is_full() {
                decoded.append(self.scan(Scanner::scan));
            }
        }
        decoded
    }

    /// For live audio: searches if enough has arrived since the last search. Called after each
    /// push, it gives a frame within about 20 s of its end.
    pub fn catch_up(&mut self) -> Decoded {
        match self.scanner.is_due() {
            true => self.scan(Scanner::scan),
            false => Decoded::default(),
        }
    }

    /// The remaining frames, at the end of the audio.
    pub fn finish(mut self) -> Decoded {
        self.scan(Scanner::finish)
    }

    fn scan(&mut self, scan: fn(&mut Scanner) -> super::scan::Found) -> Decoded {
        let found = scan(&mut self.scanner);
        let spots = found.spots.into_iter().map(|found| found.spot);
        Decoded {
            spots: spots
                .filter(|spot| self.starts_s.contains(&spot.start_s))
                .collect(),
            cut_short: found.cut_short,
            misses: found.misses,
        }
    }
}

impl std::fmt::Debug for Stream {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "Stream at {} s", self.scanner.end_s())
    }
}
