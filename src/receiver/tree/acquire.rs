//! Finding leads: their evidence is summed over start, frequency, clock rate and drift.

use std::ops::Range;

use multiversion::multiversion;

use super::field::{Field, UNITS_PER_NAT};
use super::{Scheme, Track};
use crate::design::FRAME_S;
use crate::design::marks::Mark;
use crate::dsp::stats::sort_falling;
use crate::receiver::search::Search;

/// Starts summed side by side.
const LANES: usize = 32;
/// Starts summed side by side around one peak.
const NEAR_LANES: usize = 8;
/// The penalty on a template with a clock error or drift, since most transmitters have neither.
const PENALTY_NATS: f32 = 2.0;

/// The spacing of the guesses.
#[derive(Debug, Clone, Copy)]
pub(super) struct Spacing {
    /// Between clock rates: the shift at each end of the frame, in marks.
    pub(super) clock_marks: f64,
    /// Between drifts: the shift at each end of the frame, in units of a mark's bandwidth.
    pub(super) drift_bins: f64,
    /// Between frequencies, in rows of the grid.
    pub(super) rows: usize,
}

impl Spacing {
    /// For strong frames.
    pub(super) fn coarse(scheme: &Scheme) -> Self {
        Self {
            clock_marks: scheme.family.coarse_clock_marks,
            drift_bins: 0.7,
            rows: scheme.family.coarse_rows,
        }
    }

    /// For weak frames.
    pub(super) fn fine(scheme: &Scheme) -> Self {
        Self {
            // The step moves the frame's ends by 0.07 s, within limits of 0.17 and 0.5 of a mark.
            clock_marks: (0.07 / scheme.mark_s).clamp(0.17, 0.5),
            drift_bins: 0.4,
            rows: 1,
        }
    }

    /// One guess, with no clock error or drift.
    pub(super) const NOMINAL: Self = Self {
        clock_marks: f64::INFINITY,
        drift_bins: f64::INFINITY,
        rows: 1,
    };
}

/// One guess at where a frame is.
#[derive(Debug, Clone, Copy)]
pub(super) struct Guess {
    pub(super) track: Track,
    /// The evidence of its lead, in nats.
    pub(super) lead_nats: f32,
}

/// A start and frequency at which the lead's evidence is high.
#[derive(Debug, Clone, Copy)]
pub(super) struct Peak {
    row: usize,
    cell: usize,
    pub(super) lead_nats: f32,
}

/// Where some marks lie at one clock rate and drift.
pub(super) struct Template {
    /// With its middle at time zero and 0 Hz.
    track: Track,
    /// From the frame's middle to each mark, as a distance in the field.
    offsets: Vec<isize>,
    penalty: i16,
}

impl Template {
    /// `track` has its middle at time zero and 0 Hz.
    pub(super) fn new(scheme: &Scheme, field: &Field, marks: &[Mark], track: Track) -> Self {
        let mut offsets = Vec::new();
        for &mark in marks {
            field.add_offsets(scheme, &track, mark, &mut offsets);
        }
        Self {
            track,
            offsets,
            penalty: 0,
        }
    }

    /// Sets `sums` to the marks' evidence, for frames whose middles are at `cells` of a padded row.
    pub(super) fn sum(&self, field: &Field, row: usize, cells: Range<isize>, sums: &mut Vec<i16>) {
        let first = (row * field.stride).wrapping_add_signed(cells.start);
        sums.clear();
        sums.resize(cells.len().next_multiple_of(LANES), i16::MIN);
        best_over_templates(&field.units, first, std::slice::from_ref(self), sums);
        sums.truncate(cells.len());
    }
}

/// The search for one lead in one field.
pub(super) struct Acquisition<'a> {
    scheme: &'a Scheme<'a>,
    field: &'a Field,
    templates: Vec<Template>,
    spacing: Spacing,
    half_span_hz: f64,
}

impl<'a> Acquisition<'a> {
    pub(super) fn new(
        scheme: &'a Scheme,
        field: &'a Field,
        lead: &[Mark],
        search: &Search,
        spacing: Spacing,
    ) -> Self {
        let template = |track: Track| {
            let usual = track.clock == 0.0 && track.drift_hz == 0.0;
            let penalty = if usual {
                0.0
            } else {
                -PENALTY_NATS * UNITS_PER_NAT
            };
            Template {
                penalty: penalty as i16,
                ..Template::new(scheme, field, lead, track)
            }
        };
        Self {
            scheme,
            field,
            templates: templates(scheme, search, spacing)
                .into_iter()
                .map(template)
                .collect(),
            spacing,
            half_span_hz: search.half_span_hz,
        }
    }

    /// The best lead at each frequency that `is_wanted`, for each mid-frame time in `middles_s`.
    pub(super) fn survey(
        &self,
        middles_s: &Range<f64>,
        is_wanted: &dyn Fn(f64) -> bool,
    ) -> LeadScores {
        let scheme = self.scheme;
        let field = self.field;
        let to_cell = |time_s: f64| (time_s / scheme.cell_s + field.margin as f64) as usize;
        let cells = to_cell(middles_s.start)..to_cell(middles_s.end) + 1;
        let step = self.spacing.rows;
        let reach = (self.half_span_hz / scheme.row_hz / step as f64 + 0.5) as usize * step;
        let rows: Vec<usize> = (field.rows / 2 - reach..=field.rows / 2 + reach)
            .step_by(step)
            .collect();
        let mut units = Vec::with_capacity(rows.len() * cells.len());
        let mut line = vec![0; cells.len().next_multiple_of(LANES)];
        for &row in &rows {
            line.fill(i16::MIN);
            if is_wanted((row as f64 - (field.rows / 2) as f64) * scheme.row_hz) {
                let first = row * field.stride + cells.start;
                best_over_templates(&field.units, first, &self.templates, &mut line);
            }
            units.extend_from_slice(&line[..cells.len()]);
        }
        // A peak hides lesser cells within about half a mark in time and frequency.
        let near_cells = (scheme.mark_s / 2.0 / scheme.cell_s) as usize;
        LeadScores {
            units,
            rows,
            cells,
            near_cells,
        }
    }

    /// The track with no clock error or drift through the middle of a peak's cell.
    pub(super) fn track(&self, peak: Peak) -> Track {
        Track::at(
            (peak.cell as f64 - self.field.margin as f64) * self.scheme.cell_s,
            (peak.row as f64 - (self.field.rows / 2) as f64) * self.scheme.row_hz,
        )
    }

    /// A peak with no evidence, `rows` above the cell of `track`. Returns `None` if guesses around
    /// it would leave the field.
    pub(super) fn beside(&self, track: &Track, rows: isize) -> Option<Peak> {
        let row = (track.freq_hz / self.scheme.row_hz).round() as isize + rows;
        let row = (self.field.rows / 2).checked_add_signed(row)?;
        let cell = (track.middle_s / self.scheme.cell_s + self.field.margin as f64 + 0.5) as usize;
        (1..self.field.rows - 1).contains(&row).then_some(Peak {
            row,
            cell,
            lead_nats: 0.0,
        })
    }

    /// Up to `count` guesses around a peak, best first. A lead is too short to fix a weak
    /// frame's place exactly, so the runners-up are often closer than the winner.
    pub(super) fn guesses(&self, peak: Peak, count: usize) -> Vec<Guess> {
        /// Guesses further than this behind the peak are not worth a place in the beam.
        const BEHIND_NATS: f32 = 5.0;
        let field = self.field;
        let least = ((peak.lead_nats - BEHIND_NATS) * UNITS_PER_NAT) as i16;
        let first_cell = peak.cell.saturating_sub(NEAR_LANES / 2);
        let mut guesses = Vec::new();
        for row in peak.row - 1..=peak.row + 1 {
            for template in &self.templates {
                let sums =
                    sum_lead::<NEAR_LANES>(&field.units, row * field.stride + first_cell, template);
                for (lane, &units) in sums
                    .iter()
                    .enumerate()
                    .filter(|(_, units)| **units >= least)
                {
                    let Track {
                        middle_s, freq_hz, ..
                    } = self.track(Peak {
                        row,
                        cell: first_cell + lane,
                        ..peak
                    });
                    let track = Track {
                        middle_s,
                        freq_hz,
                        ..template.track
                    };
                    guesses.push(Guess {
                        track,
                        lead_nats: f32::from(units) / UNITS_PER_NAT,
                    });
                }
            }
        }
        sort_falling(&mut guesses, |guess| guess.lead_nats);
        guesses.truncate(count);
        guesses
    }
}

/// The evidence for a lead, over start and frequency.
pub(super) struct LeadScores {
    /// For each of `rows`, one value for each of `cells`.
    units: Vec<i16>,
    rows: Vec<usize>,
    cells: Range<usize>,
    near_cells: usize,
}

impl LeadScores {
    /// The local maxima above `least_nats`, best first.
    pub(super) fn peaks(&self, least_nats: f32) -> Vec<Peak> {
        let width = self.cells.len();
        let near_cells = self.near_cells;
        self.ranked((least_nats * UNITS_PER_NAT) as i16, |index| {
            let line = index / width;
            let n = index % width;
            let near = n.saturating_sub(near_cells)..(n + near_cells + 1).min(width);
            let lines = line.saturating_sub(1)..(line + 2).min(self.rows.len());
            let mut others = lines.flat_map(|line| near.clone().map(move |n| line * width + n));
            others.all(|other| (self.units[other], index) <= (self.units[index], other))
        })
    }

    /// The `count` best cells that have any evidence, neighbours included.
    pub(super) fn best(&self, count: usize) -> Vec<Peak> {
        let rank = self.units.len().saturating_sub(count);
        let least = *self.units.clone().select_nth_unstable(rank).1;
        let mut best = self.ranked(least.max(0), |_| true);
        best.truncate(count);
        best
    }

    fn ranked(&self, least: i16, keep: impl Fn(usize) -> bool) -> Vec<Peak> {
        let width = self.cells.len();
        let mut peaks: Vec<Peak> = (self.units.iter().enumerate())
            .filter(|&(index, &units)| units >= least && keep(index))
            .map(|(index, &units)| Peak {
                row: self.rows[index / width],
                cell: self.cells.start + index % width,
                lead_nats: f32::from(units) / UNITS_PER_NAT,
            })
            .collect();
        sort_falling(&mut peaks, |peak| peak.lead_nats);
        peaks
    }
}

/// Evenly spaced values from `-limit` to `limit` that include 0, each within half of `step`
/// of any value in that range.
fn symmetric(limit: f64, step: f64) -> impl Iterator<Item = f64> + Clone {
    let count = (limit / step - 0.5).ceil().max(0.0) as i32;
    (-count..=count).map(move |n| f64::from(n) * limit / (f64::from(count) + 0.5))
}

fn templates(scheme: &Scheme, search: &Search, spacing: Spacing) -> Vec<Track> {
    let clock_step = spacing.clock_marks * scheme.mark_s / (FRAME_S / 2.0);
    let drifts = symmetric(
        search.settings.drift_hz,
        2.0 * spacing.drift_bins / scheme.mark_s,
    );
    let mut tracks = Vec::new();
    for error in symmetric(search.max_clock, clock_step) {
        // Whether the tones scale with the clock is not known. While the two cases are within
        // a third of a tone at the band's edge, halfway between serves both.
        let apart = (error * scheme.reach_hz * scheme.mark_s).abs() > 1.0 / 3.0;
        let shares: &[f64] = if apart { &[0.0, 1.0] } else { &[0.5] };
        for share in shares {
            let tone_scale = 1.0 / (1.0 + share * error);
            let track = |drift_hz| Track {
                middle_s: 0.0,
                freq_hz: 0.0,
                clock: error,
                drift_hz,
                tone_scale,
            };
            tracks.extend(drifts.clone().map(track));
        }
    }
    tracks
}

/// The lead's evidence for `N` consecutive starts. A mark outside the field adds nothing.
#[inline(always)]
fn sum_lead<const N: usize>(units: &[i16], middle: usize, template: &Template) -> [i16; N] {
    let mut sums = [template.penalty; N];
    let Some(last) = units.len().checked_sub(N) else {
        return sums;
    };
    for &offset in &template.offsets {
        let from = middle.wrapping_add_signed(offset);
        if from <= last {
            for (sum, mark) in sums.iter_mut().zip(&units[from..][..N]) {
                *sum = sum.saturating_add(*mark);
            }
        }
    }
    sums
}

/// Raises each of `best`, for consecutive starts from `first`, to the best template's sum.
#[multiversion(targets("x86_64+avx512f+avx512bw", "x86_64+avx2"))]
fn best_over_templates(units: &[i16], first: usize, templates: &[Template], best: &mut [i16]) {
    // The wider the run, the less is spent on each mark's address.
    let (wide, rest) = best.as_chunks_mut::<{ 4 * LANES }>();
    let after = first.wrapping_add(wide.len() * 4 * LANES);
    raise(units, first, templates, wide);
    raise(units, after, templates, rest.as_chunks_mut::<LANES>().0);
}

#[inline(always)]
fn raise<const N: usize>(
    units: &[i16],
    first: usize,
    templates: &[Template],
    runs: &mut [[i16; N]],
) {
    for (index, best) in runs.iter_mut().enumerate() {
        for template in templates {
            let sums = sum_lead::<N>(units, first.wrapping_add(index * N), template);
            // Through memory, or the compiler splits the running maxima among odd registers.
            for (best, sum) in std::hint::black_box(&mut *best).iter_mut().zip(&sums) {
                *best = (*sum).max(*best);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn vector_sums_equal_one_sum_at_a_time() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let units: Vec<i16> = (0..2000).map(|_| rng.random_range(-900..900)).collect();
        let track = Track::at(0.0, 0.0);
        let templates: Vec<Template> = (0..5)
            .map(|n| {
                let offsets = (0..20)
                    .map(|_| rng.random_range(-800..800) as isize)
                    .collect();
                Template {
                    track,
                    offsets,
                    penalty: -50 * n,
                }
            })
            .collect();
        let mut best = [i16::MIN; 6 * LANES];
        best_over_templates(&units, 900, &templates, &mut best);
        for (start, &found) in (900isize..).zip(&best) {
            let sum = |template: &Template| {
                template.penalty
                    + template
                        .offsets
                        .iter()
                        .map(|offset| units[(start + offset) as usize])
                        .sum::<i16>()
            };
            assert_eq!(Some(found), templates.iter().map(sum).max());
        }
    }

    #[test]
    fn every_value_in_range_is_within_half_a_step_of_a_guess() {
        assert_eq!(symmetric(0.0, 1.0).collect::<Vec<_>>(), [0.0]);
        for value in (-40..=40).map(|n| f64::from(n) / 10.0) {
            assert!(symmetric(4.0, 0.93).any(|guess| (guess - value).abs() <= 0.465));
        }
    }
}
