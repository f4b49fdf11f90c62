//! Finding a lead that repeats: its evidence is summed over the periods that seem to hold it.

use std::collections::BTreeMap;
use std::f32::consts::LN_2;
use std::ops::Range;

use multiversion::multiversion;

use super::super::acquire::Template;
use super::super::field::UNITS_PER_NAT;
use super::super::{Scheme, Track};
use super::{SNR_SHARE, Shape, TreeLeftover};
use crate::design::marks::Mark;
use crate::dsp::stats::sort_falling;
use crate::message::FrameLength;
use crate::receiver::memory::Period;
use crate::receiver::memory::rules::SCATTER_S;
use crate::receiver::search::Search;

/// The evidence given to a place that cannot hold a new frame.
const ABSENT: i16 = (-20.0 * UNITS_PER_NAT) as i16;
/// A lead's evidence is weighted by this, since frames that need adding are weaker than the metric's.
const LEAD_WEIGHT: f32 = 0.75;
/// How far a transmitter's period may be from the receiver's, as a share of it.
const MAX_PERIOD_ERROR: f64 = 200e-6;

/// One guess at where a station's frames are.
pub(super) struct Guess {
    /// For each period.
    pub(super) frames: Vec<GuessedFrame>,
    pub(super) lead_nats: f32,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct GuessedFrame {
    /// Where it would be with no scatter.
    pub(super) centre: Track,
    /// How much later its own lead is.
    pub(super) late_s: f64,
    /// The probability that the station sent it.
    pub(super) presence: f32,
}

/// What to add to a mark's evidence times `weight`, so that its exponential again has a mean of 1.
///
/// For energies in noise, with a = snr / (1 + snr), it is ln(1 − weight·a) − weight·ln(1 − a).
pub(super) fn renormalising_nats(scheme: &Scheme, weight: f32) -> f32 {
    let snr = (SNR_SHARE * scheme.threshold_snr) as f32;
    let slope = snr / (1.0 + snr);
    let of_many_choices = (1.0 - weight * slope).ln() - weight * (1.0 - slope).ln();
    of_many_choices * (1.0 - 1.0 / scheme.choices as f32)
}

/// The probability that each period holds a frame, from its evidence. The share of the periods that
/// the station uses is estimated along with them.
pub(super) fn presences(nats: &[f32]) -> Vec<f32> {
    let mut presences = vec![0.5; nats.len()];
    for _ in 0..3 {
        let share = (presences.iter().sum::<f32>() + 1.0) / (nats.len() + 2) as f32;
        for (presence, nats) in presences.iter_mut().zip(nats) {
            *presence = share / (share + (1.0 - share) * (-nats).min(60.0).exp());
        }
    }
    presences
}

/// How each frame's own start is sought, if marks are so brief that the scatter would hide them.
#[derive(Debug, Clone, Copy)]
pub(super) struct Jitter {
    /// The cells of the field that count as one start of the station.
    bucket: usize,
    /// The cells either side that are tried.
    pub(super) reach: isize,
    /// Minus the log of the probability of the likeliest start.
    pub(super) cost_nats: f32,
    cell_s: f64,
}

impl Jitter {
    pub(super) fn of(scheme: &Scheme) -> Self {
        let cell_s = scheme.cell_s;
        let is_brief = scheme.mark_s < 4.0 * SCATTER_S;
        let cells = if is_brief { SCATTER_S / cell_s } else { 0.0 };
        Self {
            bucket: (cells.round() as usize).max(1),
            reach: (2.5 * cells).round() as isize,
            // The normal density at its peak is 1 / (2.5 σ), and starts half a mark apart are distinct.
            cost_nats: (5.0 * cells * cell_s / scheme.mark_s).max(1.0).ln() as f32,
            cell_s,
        }
    }

    /// The best of `sums`, which are at the cells within reach: how late it is, and its score.
    pub(super) fn best(&self, sums: &[i16], weight: f32) -> (f64, f32) {
        let mut best = (0.0, f32::MIN);
        for (cell, &units) in (-self.reach..).zip(sums) {
            let late_s = cell as f64 * self.cell_s;
            let prior_nats = (late_s / SCATTER_S).powi(2) as f32 / 2.0 + self.cost_nats;
            let nats = weight * f32::from(units) / UNITS_PER_NAT - prior_nats;
            if nats > best.1 {
                best = (late_s, nats);
            }
        }
        best
    }

    /// Replaces `sums` with about the same for each bucket, but the two at each end.
    fn pool(&self, sums: &mut Vec<i16>) {
        if self.reach == 0 {
            return;
        }
        let buckets = sums.len() / self.bucket;
        for bucket in 0..buckets {
            let cells = &sums[bucket * self.bucket..][..self.bucket];
            sums[bucket] = cells.iter().copied().fold(i16::MIN, i16::max);
        }
        let cost = |nats: f32| ((nats + self.cost_nats) / LEAD_WEIGHT * UNITS_PER_NAT) as i16;
        let costs = [2.0, 0.5, 0.0, 0.5, 2.0].map(cost);
        let mut pooled = vec![ABSENT; buckets];
        for (shift, cost) in costs.into_iter().enumerate() {
            for (best, sum) in pooled[2..buckets - 2].iter_mut().zip(&sums[shift..]) {
                *best = sum.saturating_sub(cost).max(*best);
            }
        }
        *sums = pooled;
    }
}

/// One period's field, with cells counted from the first start of the newest block.
struct Plane<'a> {
    leftover: &'a TreeLeftover,
    age: usize,
    first_column: isize,
    held: Range<isize>,
    /// For each shape.
    templates: Vec<Template>,
    /// The rows and cells around each frame that has been reported.
    taken: Vec<(Range<isize>, Range<isize>)>,
}

impl<'a> Plane<'a> {
    fn new(
        period: &Period<'a, TreeLeftover>,
        first_s: f64,
        lead: &[Mark],
        shapes: &[Track],
    ) -> Self {
        let leftover = period.leftover;
        let scheme = &leftover.scheme;
        let first_column = leftover.column(leftover.origin_s + first_s);
        let cells = |from_s: f64, to_s: f64| {
            leftover.column(from_s) - first_column..leftover.column(to_s) - first_column + 1
        };
        let around = |Track {
                          middle_s, freq_hz, ..
                      }: Track| {
            let reach_s = 1.2 * scheme.mark_s;
            let reach_hz = 1.5 / scheme.mark_s;
            let rows = leftover.row(freq_hz - reach_hz)..leftover.row(freq_hz + reach_hz) + 1;
            (rows, cells(middle_s - reach_s, middle_s + reach_s))
        };
        let template = |&shape: &Track| Template::new(scheme, &leftover.field, lead, shape);
        Self {
            leftover,
            age: period.age,
            first_column,
            held: cells(leftover.held_s.start, leftover.held_s.end),
            templates: shapes.iter().map(template).collect(),
            taken: (period
                .taken
                .iter()
                .map(|taken| around(taken.sighting.track)))
            .collect(),
        }
    }

    /// Sets `sums` to the lead's evidence at `cells`.
    fn sum(&self, shape: usize, row: isize, cells: Range<isize>, sums: &mut Vec<i16>) {
        let columns = self.first_column + cells.start..self.first_column + cells.end;
        self.templates[shape].sum(&self.leftover.field, row as usize, columns, sums);
        let index = |cell: isize| (cell.clamp(cells.start, cells.end) - cells.start) as usize;
        sums[..index(self.held.start)].fill(ABSENT);
        sums[index(self.held.end)..].fill(ABSENT);
        for (_, cells) in self.taken.iter().filter(|(rows, _)| rows.contains(&row)) {
            sums[index(cells.start)..index(cells.end)].fill(ABSENT);
        }
    }
}

/// A place at which the periods' leads add up.
#[derive(Debug, Clone, Copy)]
struct Peak {
    units: i16,
    row: isize,
    bucket: usize,
    shape: usize,
    slip: usize,
}

/// The search for one length of frame.
struct Survey<'a> {
    planes: Vec<Plane<'a>>,
    shapes: Vec<Shape>,
    tracks: Vec<Track>,
    /// How many buckets earlier each period's frame is than the next, for each guess at the period.
    slips: Vec<f64>,
    jitter: Jitter,
    buckets: usize,
    rows: Range<isize>,
    /// Added to the weighted evidence of each lead.
    lead_offset_nats: f32,
}

/// Up to `count` guesses, each of which has a frame in the newest period. Sums without it were
/// searched when the periods before it ended.
pub(super) fn guesses(
    periods: &[Period<TreeLeftover>],
    length: FrameLength,
    count: usize,
    search: &Search,
) -> Vec<Guess> {
    /// So that one strong lead cannot fill the beam.
    const GUESSES_PER_PLACE: usize = 24;
    let survey = Survey::new(periods, length, count, search);
    let mut places: BTreeMap<(isize, usize), usize> = BTreeMap::new();
    let has_room = |peak: &Peak| {
        let guesses = places.entry((peak.row / 3, peak.bucket / 4)).or_default();
        *guesses += 1;
        *guesses <= GUESSES_PER_PLACE
    };
    let peaks = survey.peaks(3 * count).into_iter().filter(has_room);
    peaks.take(count).map(|peak| survey.guess(peak)).collect()
}

impl<'a> Survey<'a> {
    fn new(
        periods: &[Period<'a, TreeLeftover>],
        length: FrameLength,
        guesses: usize,
        search: &Search,
    ) -> Self {
        /// The marks that are summed in each period, for each guess that is wanted. Where that does
        /// not cover every shape, the least likely are left out.
        const WORK_PER_GUESS: usize = 70_000;
        const MAX_LEAD_MARKS: usize = 128;
        let newest = periods[0].leftover;
        let scheme = &newest.scheme;
        let jitter = Jitter::of(scheme);
        let bucket_s = jitter.bucket as f64 * scheme.cell_s;
        let buckets = ((newest.middles_s.end - newest.middles_s.start) / bucket_s) as usize + 1;
        let rows = newest.row(-search.half_span_hz)..newest.row(search.half_span_hz) + 1;
        let lead = scheme.lead(length, MAX_LEAD_MARKS);
        let mut shapes = Shape::all(scheme, search);
        let work = rows.len() * buckets * jitter.bucket * lead.len();
        shapes.truncate((WORK_PER_GUESS * guesses / work).max(3));
        let tracks = Vec::from_iter(shapes.iter().map(|shape| shape.track(&Track::at(0.0, 0.0))));

        let oldest = periods[periods.len() - 1].age as f64;
        let (blocks, block_s) = search.settings.blocks();
        let period_s = blocks as f64 * block_s / f64::from(search.settings.slow);
        let slip_s = (0.4 * scheme.mark_s).max(2.0 * SCATTER_S) / oldest;
        let slips = (MAX_PERIOD_ERROR * period_s / slip_s).round().min(4.0) as i32;
        let first_s = newest.middles_s.start - newest.origin_s;
        let plane = |period| Plane::new(period, first_s, &lead, &tracks);
        Self {
            planes: periods.iter().map(plane).collect(),
            slips: Vec::from_iter((-slips..=slips).map(|n| f64::from(n) * slip_s / bucket_s)),
            lead_offset_nats: lead.len() as f32 * renormalising_nats(scheme, LEAD_WEIGHT),
            shapes,
            tracks,
            jitter,
            buckets,
            rows,
        }
    }

    /// How many buckets before the newest frame's a plane has its own.
    fn shift(&self, plane: &Plane, slip: usize) -> isize {
        (self.slips[slip] * plane.age as f64).round() as isize
    }

    /// The best `count` places, best first.
    fn peaks(&self, count: usize) -> Vec<Peak> {
        let to_units = |nats: f32| (nats * UNITS_PER_NAT) as i16;
        let oldest = &self.planes[self.planes.len() - 1];
        let pad = 2 + self.shift(oldest, 0).abs();
        let bucket = self.jitter.bucket as isize;
        let cells = -pad * bucket..(self.buckets as isize + pad) * bucket;
        let offset = to_units(self.lead_offset_nats);
        let slips = self.slips.len();
        let mut totals = vec![0; self.shapes.len() * slips * self.buckets];
        let mut sums = Vec::new();
        let mut peaks: Vec<Peak> = Vec::new();
        let mut least = 0;
        for row in self.rows.clone() {
            for (shape, totals) in self
                .shapes
                .iter()
                .zip(totals.chunks_mut(slips * self.buckets))
            {
                totals.fill(to_units(self.shapes[0].cost_nats - shape.cost_nats));
            }
            for plane in &self.planes {
                for (shape, totals) in totals.chunks_mut(slips * self.buckets).enumerate() {
                    plane.sum(shape, row, cells.clone(), &mut sums);
                    self.jitter.pool(&mut sums);
                    for (slip, totals) in totals.chunks_mut(self.buckets).enumerate() {
                        let sums = &sums[(pad - self.shift(plane, slip)) as usize..];
                        accumulate(totals, sums, offset, plane.age == 0);
                    }
                }
            }
            for (run, totals) in totals.chunks(32).enumerate() {
                if totals.iter().copied().fold(i16::MIN, i16::max) <= least {
                    continue;
                }
                let over = (32 * run..)
                    .zip(totals)
                    .filter(|(_, units)| **units > least);
                peaks.extend(over.map(|(index, &units)| Peak {
                    units,
                    row,
                    bucket: index % self.buckets,
                    slip: index / self.buckets % slips,
                    shape: index / self.buckets / slips,
                }));
            }
            if peaks.len() > 2 * count {
                let mut units = Vec::from_iter(peaks.iter().map(|peak| peak.units));
                least = *units.select_nth_unstable(peaks.len() - count).1;
                peaks.retain(|peak| peak.units >= least);
            }
        }
        sort_falling(&mut peaks, |peak| peak.units);
        peaks.truncate(count);
        peaks
    }

    fn guess(&self, peak: Peak) -> Guess {
        let Jitter { bucket, reach, .. } = self.jitter;
        let mut sums = Vec::new();
        let mut nats = Vec::new();
        let mut frames = Vec::new();
        for plane in &self.planes {
            let own = peak.bucket as isize - self.shift(plane, peak.slip);
            let cell = own * bucket as isize + bucket as isize / 2;
            plane.sum(
                peak.shape,
                peak.row,
                cell - reach..cell + reach + 1,
                &mut sums,
            );
            let (late_s, lead_nats) = self.jitter.best(&sums, LEAD_WEIGHT);
            nats.push(lead_nats + self.lead_offset_nats);
            let column = plane.first_column + cell;
            frames.push(GuessedFrame {
                centre: (plane.leftover).track_at(self.tracks[peak.shape], peak.row, column),
                late_s,
                presence: 0.0,
            });
        }
        for (frame, presence) in frames.iter_mut().zip(presences(&nats)) {
            frame.presence = presence;
        }
        Guess {
            frames,
            lead_nats: f32::from(peak.units) / UNITS_PER_NAT,
        }
    }
}

/// Adds each lead's weighted evidence s to `totals`. Unless the frame `is_certain`, it is as likely
/// absent as not, and ln((1 + exp(s)) / 2) is added instead.
#[multiversion(targets("x86_64+avx512f+avx512bw", "x86_64+avx2"))]
fn accumulate(totals: &mut [i16], sums: &[i16], offset: i16, is_certain: bool) {
    /// ln(1 + exp(s)) exceeds max(s, 0) by about (KNEE − |s|)² / 1024 units, within the knee.
    const KNEE: i16 = 301;
    const HALF: i16 = (LN_2 * UNITS_PER_NAT) as i16;
    // Three quarters, which is LEAD_WEIGHT.
    let weighted = |sum: i16| (sum - (sum >> 2)).saturating_add(offset);
    let pairs = totals.iter_mut().zip(sums);
    if is_certain {
        return pairs.for_each(|(total, &sum)| *total = total.saturating_add(weighted(sum)));
    }
    for (total, &sum) in pairs {
        let units = weighted(sum);
        let near = (KNEE - units.abs()).max(0) >> 1;
        *total = total.saturating_add(units.max(0) + ((near * near) >> 8) - HALF);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fixed_point_sum_follows_its_formula() {
        let sums = Vec::from_iter((-3000..3000).step_by(7));
        for is_certain in [true, false] {
            let mut totals = vec![0; sums.len()];
            accumulate(&mut totals, &sums, 64, is_certain);
            for (&total, &sum) in totals.iter().zip(&sums) {
                let nats = LEAD_WEIGHT * f32::from(sum) / UNITS_PER_NAT + 0.5;
                let expected = if is_certain {
                    nats
                } else {
                    nats.exp().ln_1p() - LN_2
                };
                assert!(
                    (f32::from(total) / UNITS_PER_NAT - expected).abs() < 0.13,
                    "{sum}"
                );
            }
        }
    }

    #[test]
    fn a_doubtful_period_is_used_only_among_periods_that_are() {
        let doubtful = |others: f32| presences(&[0.0, 9.0, others, others, others, others])[0];
        assert!(doubtful(5.0) > 0.8 && doubtful(-5.0) < 0.35);
    }
}
