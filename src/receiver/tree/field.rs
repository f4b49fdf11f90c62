//! Evidence over the whole grid, in the fixed-point form that acquisition adds up.
//!
//! A mark's evidence is its likelihood ratio over the mean ratio of the places that it could have
//! taken. Here that mean is only close enough to rank guesses by; `verify` has it exactly.

use multiversion::multiversion;

use super::family::Choices;
use super::grid::Grid;
use super::metric::Metric;
use super::{Scheme, Track};
use crate::code::{BATCH, Column, Marks};
use crate::design::FRAME_S;
use crate::design::marks::Mark;
use crate::dsp::fast;

/// Fixed-point units in a nat. Fine enough that rounding does not add up over a frame.
pub(super) const UNITS_PER_NAT: f32 = 128.0;
/// Keeps the sum of a strong lead within 16 bits.
const MAX_NATS: f32 = 7.0;
/// With more choices than this, a row's mean is close to that of the whole band or the whole time,
/// which is cheaper.
const FEW_CHOICES: usize = 32;

/// Evidence with the layout of a [`Grid`], padded in time with cells of no evidence.
pub(super) struct Field {
    /// With few choices there are two planes, both indexed by a row's first choice. With two
    /// choices, each plane holds one choice's evidence. With more, the second plane holds minus the
    /// log of the row's mean.
    pub(super) units: Vec<i16>,
    /// Cells in a padded row.
    pub(super) stride: usize,
    /// The padding at each end of a row.
    pub(super) margin: usize,
    pub(super) rows: usize,
    /// For a design of few choices: the distance in `units` from the first choice to each.
    comb: Vec<usize>,
    /// The distance from the first choice to the mean, unless that has been taken off already.
    to_mean: Option<usize>,
}

fn to_units(nats: f32) -> i16 {
    (nats * UNITS_PER_NAT).round() as i16
}

fn limited(units: i16) -> i16 {
    const LIMIT: i16 = (MAX_NATS * UNITS_PER_NAT) as i16;
    units.clamp(-LIMIT, LIMIT)
}

/// Minus the log of each sum's `share`, in units.
#[multiversion(targets("x86_64+avx2"))]
fn log_means(sums: &[f32], share: f32, units: &mut [i16]) {
    for (unit, sum) in units.iter_mut().zip(sums) {
        *unit = nearest(-UNITS_PER_NAT * fast::ln(sum * share)) as i16;
    }
}

impl Field {
    pub(super) fn new(scheme: &Scheme, grid: &Grid, metric: &Metric, margin_s: f64) -> Self {
        let margin = (margin_s / scheme.cell_s) as usize;
        let rows = grid.levels.len() / grid.cells;
        let stride = grid.cells + 2 * margin;
        let mut field = Self {
            units: vec![0; rows * stride],
            stride,
            margin,
            rows,
            comb: Vec::new(),
            to_mean: None,
        };
        match scheme.family.choices {
            _ if scheme.choices <= FEW_CHOICES => field.fill_with_comb(scheme, grid, metric),
            Choices::Tones => field.fill_across_band(grid, metric),
            Choices::Slots => field.fill_along_time(scheme, grid, metric),
        }
        field
    }

    /// Takes each mean across the band, for a choice of many tones.
    fn fill_across_band(&mut self, grid: &Grid, metric: &Metric) {
        let mut sums = vec![0.0; grid.cells];
        for row in grid.levels.chunks(grid.cells).step_by(2) {
            for (sum, &level) in sums.iter_mut().zip(row) {
                *sum += metric.ratios[usize::from(level)];
            }
        }
        let norm = |sum: &f32| to_units((sum / self.rows.div_ceil(2) as f32).ln());
        let norms: Vec<i16> = sums.iter().map(norm).collect();
        let by_level = metric.log_ratios.map(to_units);
        for (padded, row) in
            (self.units.chunks_mut(self.stride)).zip(grid.levels.chunks(grid.cells))
        {
            for ((unit, &level), norm) in padded[self.margin..].iter_mut().zip(row).zip(&norms) {
                *unit = limited(by_level[usize::from(level)] - norm);
            }
        }
    }

    /// Takes each mean along the time, for a choice of many slots. It is a running mean, or every
    /// path would score well wherever a row is louder than elsewhere in the samples.
    fn fill_along_time(&mut self, scheme: &Scheme, grid: &Grid, metric: &Metric) {
        /// Five blocks hold enough slots that the mean's error costs under 0.05 dB.
        const BLOCK_S: f64 = 4.0;
        const REACH: usize = 2;
        let block = (BLOCK_S / scheme.cell_s) as usize;
        let by_level = metric.log_ratios.map(to_units);
        let sum = |levels: &[u8]| -> f32 {
            let ratios = levels
                .iter()
                .step_by(2)
                .map(|&level| metric.ratios[usize::from(level)]);
            ratios.sum::<f32>() * levels.len() as f32 / levels.len().div_ceil(2) as f32
        };
        for (padded, row) in
            (self.units.chunks_mut(self.stride)).zip(grid.levels.chunks(grid.cells))
        {
            let sums: Vec<f32> = row.chunks(block).map(sum).collect();
            let blocks = padded[self.margin..]
                .chunks_mut(block)
                .zip(row.chunks(block));
            for (index, (units, levels)) in blocks.enumerate() {
                let near = index.saturating_sub(REACH)..sums.len().min(index + REACH + 1);
                let cells = row.len().min(near.end * block) - near.start * block;
                let norm = to_units((sums[near].iter().sum::<f32>() / cells as f32).ln());
                for (unit, &level) in units.iter_mut().zip(levels) {
                    *unit = limited(by_level[usize::from(level)] - norm);
                }
            }
        }
    }

    /// Takes each mean over the very cells that the choices fall in.
    fn fill_with_comb(&mut self, scheme: &Scheme, grid: &Grid, metric: &Metric) {
        let place = |choice| scheme.place(Mark { row: 0, choice });
        let tooth = |choice: usize| {
            let first = place(0);
            let this = place(choice);
            let rows = f64::from(this.offset_hz - first.offset_hz) / scheme.row_hz;
            let cells = f64::from(this.time_s - first.time_s) / scheme.cell_s;
            rows.round() as usize * self.stride + cells.round() as usize
        };
        self.comb = (0..scheme.choices).map(tooth).collect();
        let plane = self.units.len();
        let by_level = metric.log_ratios.map(to_units);
        let mut ratios = vec![1.0; plane + self.comb[scheme.choices - 1]];
        for (index, row) in grid.levels.chunks(grid.cells).enumerate() {
            let first = index * self.stride + self.margin;
            let cells = self.units[first..].iter_mut().zip(&mut ratios[first..]);
            for ((unit, ratio), &level) in cells.zip(row) {
                *unit = by_level[usize::from(level)];
                *ratio = metric.ratios[usize::from(level)];
            }
        }
        self.units.resize(2 * plane, 0);
        let (firsts, seconds) = self.units.split_at_mut(plane);
        let mut sums = vec![0.0; self.stride];
        for (first, means) in (0..)
            .step_by(self.stride)
            .zip(seconds.chunks_mut(self.stride))
        {
            sums.fill(0.0);
            for tooth in &self.comb {
                (sums.iter_mut().zip(&ratios[first + tooth..])).for_each(|(sum, r)| *sum += r);
            }
            log_means(&sums, 1.0 / scheme.choices as f32, means);
        }
        self.to_mean = Some(plane);
        // One look-up in place of two halves the work of the acquisition and of the beam.
        if let [_, tooth] = self.comb[..] {
            let means = seconds.to_vec();
            (seconds.iter_mut().zip(&firsts[tooth..])).for_each(|(mean, own)| *mean += own);
            (firsts.iter_mut().zip(means)).for_each(|(own, mean)| *own += mean);
            self.comb = vec![0, plane];
            self.to_mean = None;
        }
    }

    /// Adds the distances in `units`, from the middle of a frame, whose values sum to the evidence
    /// for `mark`. `track` has its middle at time zero and 0 Hz.
    pub(super) fn add_offsets(
        &self,
        scheme: &Scheme,
        track: &Track,
        mark: Mark,
        to: &mut Vec<isize>,
    ) {
        let offset = |choice: usize| {
            let (time_s, freq_hz) = track.locate(scheme.place(Mark { choice, ..mark }));
            (freq_hz / scheme.row_hz).round() as isize * self.stride as isize
                + (time_s / scheme.cell_s).round() as isize
        };
        match self.comb.get(mark.choice) {
            Some(&tooth) => {
                let distances = [tooth].into_iter().chain(self.to_mean);
                to.extend(distances.map(|by| offset(0) + by as isize))
            }
            None => to.push(offset(mark.choice)),
        }
    }

    /// The evidence along each of `tracks`.
    pub(super) fn along<'a>(
        &'a self,
        scheme: &'a Scheme,
        tracks: impl Iterator<Item = Track>,
    ) -> Lookup<'a> {
        Lookup {
            field: self,
            scheme,
            lines: tracks
                .map(|track| Line::new(scheme, &track, self))
                .collect(),
        }
    }
}

/// A [`Track`] in the units of the field.
#[derive(Debug, Clone, Copy)]
struct Line {
    cell: f32,
    cells_per_s: f32,
    row: f32,
    rows_per_s: f32,
    rows_per_hz: f32,
}

impl Line {
    fn new(scheme: &Scheme, track: &Track, field: &Field) -> Self {
        Self {
            cell: (track.middle_s / scheme.cell_s + field.margin as f64) as f32,
            cells_per_s: (track.stretch() / scheme.cell_s) as f32,
            row: (track.freq_hz / scheme.row_hz + (field.rows / 2) as f64) as f32,
            rows_per_s: (track.drift_hz / FRAME_S / scheme.row_hz) as f32,
            rows_per_hz: (track.tone_scale / scheme.row_hz) as f32,
        }
    }
}

/// Rounds a number under 2²², in two instructions where a cast takes ten.
#[inline(always)]
fn nearest(value: f32) -> i32 {
    const ROUNDER: f32 = 12_582_912.0;
    ((value + ROUNDER).to_bits() as i32).wrapping_sub(ROUNDER.to_bits() as i32)
}

/// A field as the beam search sees it: guess `n` is track `n`.
pub(super) struct Lookup<'a> {
    field: &'a Field,
    scheme: &'a Scheme<'a>,
    lines: Vec<Line>,
}

impl Marks for Lookup<'_> {
    fn add(&self, guesses: &[u32], columns: &[Column], scores: &mut [f32]) {
        look_up(self, guesses, columns, scores);
    }
}

/// Each loop does one thing to the whole batch, so that the arithmetic is in vectors and the loads
/// from the field, which mostly miss the nearest cache, overlap.
#[multiversion(targets("x86_64+avx512f+avx512bw", "x86_64+avx2"))]
fn look_up(lookup: &Lookup<'_>, guesses: &[u32], columns: &[Column], scores: &mut [f32]) {
    let Lookup { field, scheme, .. } = *lookup;
    let count = guesses.len().min(BATCH);
    let mut lines = [[0.0; BATCH]; 5];
    for n in 0..count {
        let line = &lookup.lines[guesses[n] as usize];
        lines[0][n] = line.cell;
        lines[1][n] = line.cells_per_s;
        lines[2][n] = line.row;
        lines[3][n] = line.rows_per_s;
        lines[4][n] = line.rows_per_hz;
    }
    let [cells, cells_per_s, rows, rows_per_s, rows_per_hz] = &lines;
    let (first, next) = scheme.first_and_next_choice();
    let choices = scheme.choices as u32;
    let stride = field.stride as i32;
    let at = |index: usize| field.units.get(index).map_or(0, |&units| i32::from(units));
    let mut sums = [0; BATCH];
    let mut indices = [0i32; BATCH];
    let mut times_s = [0.0; BATCH];
    let mut chosen = [0u32; BATCH];
    for column in columns {
        match &column.rows {
            Some(rows) => (0..count).for_each(|n| times_s[n] = scheme.row_time_s(rows[n].into())),
            None => times_s.fill(scheme.row_time_s(column.depth)),
        }
        match choices.is_power_of_two() {
            true => (0..BATCH).for_each(|n| chosen[n] = u32::from(column.words[n]) & (choices - 1)),
            false => (0..count).for_each(|n| chosen[n] = u32::from(column.words[n]) % choices),
        }
        // With a comb, the index is that of the first choice, and the comb gives the distance to
        // the chosen one.
        let share = f32::from(field.comb.is_empty());
        for n in 0..BATCH {
            let choice = chosen[n] as i32 as f32 * share;
            let time_s = times_s[n] + choice * next.time_s;
            let offset_hz = choice * next.offset_hz + first.offset_hz;
            let row = rows[n] + rows_per_s[n] * time_s + rows_per_hz[n] * offset_hz;
            let cell = cells[n] + cells_per_s[n] * time_s;
            indices[n] = nearest(row)
                .wrapping_mul(stride)
                .wrapping_add(nearest(cell));
        }
        if field.comb.is_empty() {
            (0..count).for_each(|n| sums[n] += at(indices[n] as usize));
            continue;
        }
        let past = |n: usize, by: usize| at((indices[n] as usize).wrapping_add(by));
        (0..count).for_each(|n| sums[n] += past(n, field.comb[chosen[n] as usize]));
        if let Some(to_mean) = field.to_mean {
            (0..count).for_each(|n| sums[n] += past(n, to_mean));
        }
    }
    for (score, sum) in scores.iter_mut().zip(sums) {
        *score += sum as f32 / UNITS_PER_NAT;
    }
}

#[cfg(test)]
mod tests {
    use super::super::clean::{Cleaning, tests::noise};
    use super::*;
    use crate::design::Mode;

    /// The evidence for a mark by its definition, from the grid's nearest cells.
    fn plainly(scheme: &Scheme, grid: &Grid, metric: &Metric, track: &Track, mark: Mark) -> f32 {
        let ratio = |choice: usize| {
            let (time_s, freq_hz) = track.locate(scheme.place(Mark { choice, ..mark }));
            let row = freq_hz / scheme.row_hz + (grid.levels.len() / grid.cells) as f64 / 2.0;
            let cell = (time_s / scheme.cell_s).round() as usize;
            metric.ratios[usize::from(grid.levels[row as usize * grid.cells + cell])]
        };
        let mean = (0..scheme.choices).map(ratio).sum::<f32>() / scheme.choices as f32;
        (ratio(mark.choice) / mean).ln()
    }

    #[test]
    fn the_beam_and_the_acquisition_both_read_the_evidence_as_defined() {
        for (text, tolerance) in [
            ("{ kind = 'fsk', steps = 128, tones = 4 }", 0.025),
            ("{ kind = 'keyed', steps = 256, parts = 2 }", 0.025),
            ("{ kind = 'fsk', steps = 128, tones = 64 }", 0.35),
            ("{ kind = 'slots', slots = 1024, marks = 200 }", 0.15),
        ] {
            let scheme = Scheme::new(Mode::from_design("x", text).unwrap().design());
            let grid = Grid::measure(&scheme, &noise(), 70.0, Cleaning::None, &[]);
            let metric = Metric::energy_share();
            let field = Field::new(&scheme, &grid, &metric, 3.0);
            // A tenth of a cell off the grid, so that no rounding is a tie.
            let cell = (60.0 / scheme.cell_s) as usize;
            let row = 7;
            let nudge = Track::at(0.1 * scheme.cell_s, 0.1 * scheme.row_hz);
            let track = nudge.moved([
                cell as f64 * scheme.cell_s,
                row as f64 * scheme.row_hz,
                0.0,
                0.0,
            ]);
            let middle = (field.rows / 2 + row) * field.stride + field.margin + cell;
            let lookup = field.along(&scheme, [track].into_iter());
            for (row, word) in (0..100).zip((0..).step_by(331)) {
                let choice = usize::from(word) % scheme.choices;
                let mark = Mark { row, choice };
                let mut offsets = Vec::new();
                field.add_offsets(&scheme, &nudge, mark, &mut offsets);
                let units = offsets
                    .iter()
                    .map(|&by| field.units[middle.wrapping_add_signed(by)]);
                let column = Column {
                    depth: row,
                    rows: (row % 2 == 0).then_some([row as u16; BATCH]),
                    words: [word; BATCH],
                };
                let mut found = [0.0];
                lookup.add(&[0], &[column], &mut found);
                let [found] = found;
                assert_eq!(
                    found,
                    f32::from(units.sum::<i16>()) / UNITS_PER_NAT,
                    "{text}"
                );
                let expected = plainly(&scheme, &grid, &metric, &track, mark);
                assert!(
                    (found - expected).abs() < tolerance,
                    "{text}: {found} {expected}"
                );
            }
        }
    }
}
