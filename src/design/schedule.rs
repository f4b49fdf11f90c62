//! When the key is down, and on which tone.

use super::mode::check_range;
use super::{FRAME_S, MAX_SLOW, ModeError};

/// The rise and fall time of shaped keying, centred on the nominal edge.
pub(crate) const EDGE_S: f64 = 0.005;

/// A time for which the key is down on one frequency.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Interval {
    /// From the start of the frame.
    pub start_s: f64,
    /// How long it lasts.
    pub duration_s: f64,
    /// From the signal's centre.
    pub offset_hz: f64,
}

impl Interval {
    pub(crate) fn new(start_s: f64, duration_s: f64, offset_hz: f64) -> Self {
        Self {
            start_s,
            duration_s,
            offset_hz,
        }
    }

    /// When it ends, from the start of the frame.
    pub fn end_s(&self) -> f64 {
        self.start_s + self.duration_s
    }
}

/// One frame, as a transmitter sees it.
#[derive(Debug, Clone, PartialEq)]
pub struct Schedule {
    /// In order, and not overlapping.
    pub(crate) intervals: Vec<Interval>,
    pub(crate) duration_s: f64,
    pub(crate) edge_s: f64,
    /// How much it has been slowed, in all.
    pub(crate) slow: u32,
}

impl Schedule {
    /// A frame of the usual length and edge shape.
    pub(crate) fn new(intervals: Vec<Interval>) -> Self {
        Self {
            intervals,
            duration_s: FRAME_S,
            edge_s: EDGE_S,
            slow: 1,
        }
    }

    /// The keyed intervals in order. Adjacent slots of a keyed mode form one interval;
    /// an FSK mode has one for each symbol.
    pub fn intervals(&self) -> &[Interval] {
        &self.intervals
    }

    /// The length of the frame, including any silence at its end.
    pub fn duration_s(&self) -> f64 {
        self.duration_s
    }

    /// The share of the frame for which the key is down.
    pub fn duty(&self) -> f64 {
        self.intervals
            .iter()
            .map(|interval| interval.duration_s)
            .sum::<f64>()
            / self.duration_s
    }

    /// Starts every interval later, as a relay would. One that is too short for that is lost.
    pub(crate) fn close_late(&mut self, late_s: f64) {
        self.intervals.retain_mut(|interval| {
            interval.start_s += late_s;
            interval.duration_s -= late_s;
            interval.duration_s > 0.0
        });
    }

    /// The same frame, `factor` times as long and `factor` times as narrow.
    /// All the factors applied to a frame may come to [`MAX_SLOW`].
    pub fn slowed(mut self, factor: u32) -> Result<Self, ModeError> {
        let total = f64::from(self.slow) * f64::from(factor);
        check_range("the slow-down factor", total, 1.0, MAX_SLOW.into())?;
        self.slow *= factor;
        let factor = f64::from(factor);
        for interval in &mut self.intervals {
            interval.start_s *= factor;
            interval.duration_s *= factor;
            interval.offset_hz /= factor;
        }
        self.duration_s *= factor;
        self.edge_s *= factor;
        Ok(self)
    }
}
