//! Hard decisions, and the exact search between every likely pair of end marks.

use std::collections::HashMap;
use std::ops::Range;

use super::SlotGrid;
use super::energy::Timing;
use crate::code::{Layout, MemoChain, PrefixHash, Walker};
use crate::dsp::stats::quantile;
use crate::message::{FrameLength, Payload};
use crate::receiver::Sighting;
use crate::receiver::explain::Test;
use crate::receiver::search::Search;

/// The strongest third are marks. A wrong path then passes the 450 zeros with chance 3^-450.
const UNMARKED_SHARE: f32 = 2.0 / 3.0;
/// Starts that share one threshold. Few beside a frame, so every frame is about a third marked.
const BLOCK_S: f64 = 6.912;
/// The threshold is set from one sample in this many, which visits every phase of the slot.
const THRESHOLD_STEP: usize = 4;
/// Work allowed for each pair of end positions. Noise takes 2/3 of a probe.
const WORK_PER_PAIR: u64 = 8;
/// Further work for each block, as a clean frame is found again at hundreds of timings.
const WORK_FOR_FRAMES: u64 = 4_000_000;
/// Work for one timing: about three times what the greedy attack forces in a third of the slots.
const WORK_PER_TIMING: u64 = 100_000;
/// Starts this far outside those wanted are tried too, as the first mark is only roughly placed.
const START_MARGIN_S: f64 = 0.432;
/// Noise takes two probes on average, so a walk of this many is worth explaining.
const NOTABLE_PROBES: u64 = 60;

/// A message, at the timing and frequency tried that gave its marks the most energy.
#[derive(Debug)]
pub(super) struct Hit {
    pub(super) sighting: Sighting,
    pub(super) timing: Timing,
    energy: f64,
}

/// Collects the frames found at each frequency in turn.
pub(super) struct Scanner<'a> {
    pub(super) hits: Vec<Hit>,
    pub(super) cut_short: bool,
    grid: SlotGrid<'a>,
    layout: Layout,
    search: &'a Search<'a>,
    freq_hz: f64,
    /// The samples at which a wanted frame may start.
    firsts: Range<usize>,
    /// The most by which the clock error moves the last mark, in samples.
    slack: usize,
    walker: Walker,
    chain: MemoChain,
    slots_of: HashMap<Payload, Vec<usize>>,
}

impl<'a> Scanner<'a> {
    pub(super) fn new(
        grid: SlotGrid<'a>,
        domain: &str,
        layout: Layout,
        search: &'a Search,
    ) -> Self {
        // The casts saturate, so an unbounded range becomes every sample.
        let sample = |time_s: f64| (time_s * grid.rate_hz + grid.pad as f64) as usize;
        let slack = (grid.frame_len as f64 * search.max_clock).ceil() as usize;
        Self {
            hits: Vec::new(),
            cut_short: false,
            grid,
            layout,
            search,
            freq_hz: 0.0,
            firsts: sample(search.starts_s.start - START_MARGIN_S)
                ..sample(search.starts_s.end + START_MARGIN_S),
            // One step more than the clock error, because the first mark is also on the grid.
            slack: slack.next_multiple_of(grid.end_step) + grid.end_step,
            walker: Walker::new(layout),
            chain: MemoChain::new(domain, layout.marks()),
            slots_of: HashMap::new(),
        }
    }

    /// The fewest samples that can hold a frame.
    pub(super) fn shortest_frame(&self) -> usize {
        self.grid.frame_len - self.slack
    }

    /// Searches the slot energies of one frequency.
    pub(super) fn scan(&mut self, energies: &[f32], freq_hz: f64) {
        self.freq_hz = freq_hz;
        let room = energies.len().saturating_sub(self.shortest_frame());
        let end = self.firsts.end.min(room);
        let block = (BLOCK_S * self.grid.rate_hz).round() as usize;
        for from in (self.firsts.start..end).step_by(block) {
            self.scan_block(energies, from..end.min(from + block));
        }
    }

    fn scan_block(&mut self, energies: &[f32], firsts: Range<usize>) {
        let origin = firsts.start;
        let step = self.grid.end_step;
        let shortest = self.shortest_frame();
        let longest = self.grid.frame_len + self.slack;
        let end = (firsts.end + longest).min(energies.len());
        let marks = strongest_third(&energies[origin..end]);
        let is_mark = |sample: usize| marks[sample - origin];
        let ends = |range: Range<usize>| range.step_by(step).filter(|&end| is_mark(end));

        let pairs = firsts.len().div_ceil(step) * (2 * self.slack / step + 1);
        let mut work_left = WORK_PER_PAIR * pairs as u64 + WORK_FOR_FRAMES;
        let lasts: Vec<usize> = ends(origin + shortest..end).collect();
        for first in ends(firsts) {
            let from = lasts.partition_point(|&last| last < first + shortest);
            for &last in lasts[from..]
                .iter()
                .take_while(|&&last| last <= first + longest)
            {
                let probes = self.try_timing(Timing { first, last }, is_mark, energies);
                let Some(left) = work_left.checked_sub(probes) else {
                    self.cut_short = true;
                    return;
                };
                work_left = left;
            }
        }
    }

    /// Runs the exact search, and returns the number of probes that it took.
    fn try_timing(
        &mut self,
        timing: Timing,
        is_mark: impl Fn(usize) -> bool,
        energies: &[f32],
    ) -> u64 {
        let sample_of = self.grid.sample_of(timing);
        let lattice = &self.grid.design.lattice;
        let is_marked = |hash: u64| is_mark(sample_of(lattice.choice(hash as u16)));
        let mut payloads = Vec::new();
        let layout = self.layout;
        let deliver = |padded: &[bool]| payloads.push(payload_of(layout, padded));
        self.chain.trim();
        let effort = self
            .walker
            .walk(&mut self.chain, is_marked, WORK_PER_TIMING, deliver);
        self.cut_short |= effort.cut_short;
        if effort.probes >= NOTABLE_PROBES
            && payloads.is_empty()
            && self.search.failure_log.is_kept()
        {
            self.explain(timing, &is_marked);
        }
        for payload in payloads {
            self.record(payload, timing, energies);
        }
        effort.probes
    }

    /// Walks again, to note how deep the best prefix came.
    #[cold]
    fn explain(&mut self, timing: Timing, is_marked: &dyn Fn(u64) -> bool) {
        let mut probe = DepthProbe {
            chain: &mut self.chain,
            depth: 0,
            deepest: 0,
        };
        self.walker
            .walk(&mut probe, is_marked, WORK_PER_TIMING, |_| ());
        let outcome = Test::Marks.require(probe.deepest as f32 - 1.0, self.layout.marks() as f32);
        self.search
            .failure_log
            .check(&self.grid.track(timing, self.freq_hz), outcome);
    }

    fn record(&mut self, payload: Payload, timing: Timing, energies: &[f32]) {
        let design = self.grid.design;
        let slots = self
            .slots_of
            .entry(payload)
            .or_insert_with(|| design.keyed_steps(payload));
        // A mark's sidelobes decode at every frequency, so the frequency is measured afterwards.
        let track = self.grid.track(timing, 0.0);
        let hit = Hit {
            sighting: Sighting { payload, track },
            timing,
            energy: self.grid.mean_energy(timing, energies, slots),
        };
        let is_same_frame =
            |known: &&mut Hit| hit.sighting.repeats(&known.sighting, design, || 0.0);
        match self.hits.iter_mut().find(is_same_frame) {
            Some(known) if hit.energy > known.energy => *known = hit,
            Some(_) => {}
            None => self.hits.push(hit),
        }
    }
}

/// A hash that notes the longest prefix that it is given.
struct DepthProbe<'a> {
    chain: &'a mut MemoChain,
    depth: usize,
    deepest: usize,
}

impl PrefixHash for DepthProbe<'_> {
    fn push(&mut self, bit: bool) -> u64 {
        self.depth += 1;
        self.deepest = self.deepest.max(self.depth);
        self.chain.push(bit)
    }

    fn pop(&mut self, bit: bool) {
        self.depth -= 1;
        self.chain.pop(bit);
    }
}

fn strongest_third(energies: &[f32]) -> Vec<bool> {
    let mut sample: Vec<f32> = energies.iter().step_by(THRESHOLD_STEP).copied().collect();
    let threshold = quantile(&mut sample, UNMARKED_SHARE);
    // Strictly above, so that silence has no marks.
    energies.iter().map(|&energy| energy > threshold).collect()
}

fn payload_of(layout: Layout, padded: &[bool]) -> Payload {
    let bits = (0..layout.message_bits()).map(|bit| padded[layout.depth_of_bit(bit)]);
    let value = bits.fold(0, |value, bit| value << 1 | u128::from(bit));
    Payload::new(value, FrameLength::Short)
}
