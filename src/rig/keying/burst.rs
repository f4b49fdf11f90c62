//! What is sent while PTT is on: a frame and its Morse.

use crate::io::schedule::{Label, LabelledFrame};
use crate::modes::{Interval, Mode, Schedule};

/// The most silence that is played after a frame's last mark. More means a schedule was cut short.
const MAX_TRAILING_S: f64 = 2.0;

/// A frame, and the Morse identification that follows it.
#[derive(Debug, Clone)]
pub(crate) struct Burst {
    pub(crate) label: Option<Label>,
    pub(crate) frame: Schedule,
    pub(crate) identification: Option<Schedule>,
}

impl Burst {
    pub(crate) fn new(label: Option<Label>, mut frame: Schedule) -> Self {
        let slow = label.as_ref().map_or(1, |label| label.slow);
        let end_s = frame.intervals.last().map_or(0.0, Interval::end_s);
        frame.duration_s = frame
            .duration_s
            .min(end_s + MAX_TRAILING_S * f64::from(slow));
        Self {
            label,
            frame,
            identification: None,
        }
    }

    pub(crate) fn is_wspr(&self) -> bool {
        self.label
            .as_ref()
            .is_some_and(|label| label.mode == Mode::Wspr)
    }

    /// Whether it stays on one frequency, so that a key line can send it.
    pub(crate) fn is_keyed(&self) -> bool {
        self.widest_offset_hz() == 0.0
    }

    pub(in crate::rig) fn widest_offset_hz(&self) -> f64 {
        let intervals = self.frame.intervals().iter();
        intervals
            .map(|interval| interval.offset_hz.abs())
            .fold(0.0, f64::max)
    }

    /// The length of a slot or symbol, against which an edge's lateness is judged.
    pub(super) fn step_s(&self) -> f64 {
        let durations = self
            .frame
            .intervals()
            .iter()
            .map(|interval| interval.duration_s);
        match &self.label {
            Some(label) => label.grid().step_s,
            None => durations.fold(f64::INFINITY, f64::min),
        }
    }

    /// The frame and then any identification, each with its name.
    pub(super) fn parts(&self) -> impl Iterator<Item = (&'static str, &Schedule)> {
        let identification = self.identification.iter().map(|schedule| ("id", schedule));
        [("frame", &self.frame)].into_iter().chain(identification)
    }

    pub(crate) fn duration_s(&self) -> f64 {
        self.parts().map(|(_, part)| part.duration_s()).sum()
    }
}

impl From<LabelledFrame> for Burst {
    fn from(frame: LabelledFrame) -> Self {
        Self::new(Some(frame.label), frame.schedule)
    }
}
