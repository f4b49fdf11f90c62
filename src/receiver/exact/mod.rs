//! The textbook receiver, for a design with `receiver = "exact"`.
//!
//! It is Bahn's: the strongest third of the slots are marks, any mark may be the first slot and any
//! mark about a frame later the last, and the exact search runs on what lies between. So it has
//! no cleaning, no verification and no cancellation, and one missed mark loses the frame.

mod energy;
mod measure;
mod scan;
#[cfg(test)]
mod tests;

use super::search::{Reception, Search};
use crate::code::Layout;
use crate::design::Design;
use crate::dsp::Complex32;

/// Audio samples for each baseband sample. `classic` then has nine samples a slot.
pub(super) fn decimation(design: &Design) -> usize {
    if design.lattice.steps <= 8192 { 18 } else { 9 }
}

/// Where a design's slots fall among the samples.
#[derive(Clone, Copy)]
struct SlotGrid<'a> {
    design: &'a Design,
    rate_hz: f64,
    slots: usize,
    /// The samples in a slot, to the nearest.
    slot_len: usize,
    /// From the first slot to the last, with no clock error.
    frame_len: usize,
    /// Between the positions tried for an end mark: a third of a slot.
    end_step: usize,
    /// Silence added at each end, so that a frame may fill the recording to its last sample.
    pad: usize,
    /// Half a step off tune costs 0.26 dB.
    freq_step_hz: f64,
}

impl<'a> SlotGrid<'a> {
    fn new(design: &'a Design, rate_hz: f64) -> Self {
        let slots = design.lattice.steps;
        let exact_len = design.step_s() * rate_hz;
        let slot_len = exact_len.round() as usize;
        Self {
            design,
            rate_hz,
            slots,
            slot_len,
            frame_len: ((slots - 1) as f64 * exact_len).round() as usize,
            end_step: slot_len / 3,
            pad: 2 * slot_len,
            freq_step_hz: 0.27 / design.step_s(),
        }
    }
}

pub(super) fn receive(
    design: &Design,
    domain: &str,
    layout: Layout,
    baseband: &[Complex32],
    search: &Search,
) -> Reception {
    let grid = SlotGrid::new(design, search.rate_hz);
    let mut scanner = scan::Scanner::new(grid, domain, layout, search);
    if baseband.len() < scanner.shortest_frame() {
        return Reception::default();
    }
    let samples = grid.padded(baseband);
    let steps = (search.half_span_hz / grid.freq_step_hz).round() as i32;
    for freq_hz in (-steps..=steps).map(|step| f64::from(step) * grid.freq_step_hz) {
        scanner.scan(&grid.energies(&samples, freq_hz), freq_hz);
    }
    let hits = scanner.hits.iter();
    Reception {
        detections: hits
            .filter_map(|hit| grid.detection(&samples, hit, search))
            .collect(),
        cut_short: scanner.cut_short,
    }
}
