//! A frame as whole numbers: which slots are marked, or which tone each step takes.

use crate::modes::{FRAME_S, Interval, Mode, Schedule};

/// The times and frequencies that a mode can use.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Grid {
    /// Slots or symbols in a frame.
    pub(crate) steps: u16,
    /// One, for a keyed carrier.
    pub(crate) tones: u16,
    pub(crate) step_s: f64,
}

impl Grid {
    pub(super) fn new(mode: Mode, slow: u32) -> Self {
        let (steps, tones) = mode.design().steps_and_tones();
        let steps = steps as u16;
        let tones = tones as u16;
        Self {
            steps,
            tones,
            step_s: FRAME_S * f64::from(slow) / f64::from(steps),
        }
    }

    pub(super) fn is_keyed(self) -> bool {
        self.tones == 1
    }

    pub(super) fn step_us(self) -> u32 {
        (self.step_s * 1e6).round() as u32
    }

    /// The distance between tones, or zero for a keyed carrier.
    pub(super) fn spacing_microhertz(self) -> u32 {
        u32::from(!self.is_keyed()) * (1e6 / self.step_s).round() as u32
    }

    /// The number of the tone at `offset_hz`, which is whole if the offset is on the grid.
    pub(super) fn tone_at(self, offset_hz: f64) -> f64 {
        offset_hz * self.step_s + f64::from(self.tones - 1) / 2.0
    }

    pub(super) fn interval(self, first_step: f64, steps: f64, tone: f64) -> Interval {
        let offset_hz = (tone - self.tone_at(0.0)) / self.step_s;
        Interval::new(first_step * self.step_s, steps * self.step_s, offset_hz)
    }

    /// The marked slots in rising order, or the tone of each step.
    pub(super) fn table(self, schedule: &Schedule) -> Vec<u16> {
        let step_at = |time_s: f64| (time_s / self.step_s).round() as u16;
        let entries = |interval: &Interval| {
            let tone = self.tone_at(interval.offset_hz).round() as u16;
            (step_at(interval.start_s)..step_at(interval.end_s()))
                .map(move |step| if self.is_keyed() { step } else { tone })
        };
        schedule.intervals().iter().flat_map(entries).collect()
    }

    /// The inverse of [`table`](Self::table).
    pub(super) fn intervals(self, table: &[u16]) -> Vec<Interval> {
        if self.is_keyed() {
            table
                .chunk_by(|a, b| a.checked_add(1) == Some(*b))
                .map(|run| self.interval(run[0].into(), run.len() as f64, 0.0))
                .collect()
        } else {
            let symbol =
                |(step, &tone): (usize, &u16)| self.interval(step as f64, 1.0, tone.into());
            table.iter().enumerate().map(symbol).collect()
        }
    }
}
