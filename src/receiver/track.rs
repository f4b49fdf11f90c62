//! Where a frame lies in time and frequency.

use crate::design::{FRAME_S, Transmission};

/// A frame's place in the baseband. It pivots on mid-frame, where an error in one field does
/// not shift the best value of another.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Track {
    pub(super) middle_s: f64,
    pub(super) freq_hz: f64,
    /// The symbol-clock error as a fraction; positive if the frame runs long.
    pub(super) clock: f64,
    pub(super) drift_hz: f64,
    /// See [`Transmission::tone_scale`].
    pub(super) tone_scale: f64,
}

impl Track {
    /// With no clock error or drift.
    pub(super) fn at(middle_s: f64, freq_hz: f64) -> Self {
        Self {
            middle_s,
            freq_hz,
            clock: 0.0,
            drift_hz: 0.0,
            tone_scale: 1.0,
        }
    }

    /// The received length of one nominal second.
    #[inline]
    pub(super) fn stretch(&self) -> f64 {
        1.0 + self.clock
    }

    pub(super) fn length_s(&self) -> f64 {
        FRAME_S * self.stretch()
    }

    pub(super) fn start_s(&self) -> f64 {
        self.middle_s - self.length_s() / 2.0
    }

    /// Whether two tracks put a mark of length `mark_s` in the same cell, at mid-frame.
    pub(super) fn overlaps(&self, other: &Self, mark_s: f64) -> bool {
        (self.middle_s - other.middle_s).abs() < mark_s
            && (self.freq_hz - other.freq_hz).abs() < 1.0 / mark_s
    }

    pub(super) fn transmission(&self) -> Transmission {
        Transmission {
            start_s: self.start_s(),
            centre_hz: self.freq_hz,
            drift_hz: self.drift_hz,
            clock_ppm: self.clock * 1e6,
            tone_scale: self.tone_scale,
        }
    }

    /// The track with its middle later by `middle_s`, and each end further out by `ends_s`.
    pub(super) fn retimed(&self, middle_s: f64, ends_s: f64) -> Self {
        Self {
            middle_s: self.middle_s + middle_s,
            clock: self.clock + ends_s / (FRAME_S / 2.0),
            ..*self
        }
    }

    /// The track after steps in its middle, frequency, ends and drift.
    pub(super) fn moved(&self, [middle_s, freq_hz, ends_s, drift_hz]: [f64; 4]) -> Self {
        Self {
            freq_hz: self.freq_hz + freq_hz,
            drift_hz: self.drift_hz + drift_hz,
            ..self.retimed(middle_s, ends_s)
        }
    }
}
