//! Where cancellation has taken the noise, and any other frame's marks, along with its own frame.
//!
//! A mark in such a hole is unknown, not absent. If the hole were read as quiet, it would count as
//! evidence against the mark's frame.

use std::f64::consts::PI;

/// The length of a mark, and the spacing of the cells in which holes are mapped.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Resolution {
    pub(super) mark_s: f64,
    pub(super) cell_s: f64,
    pub(super) row_hz: f64,
}

/// What the canceller of one frame has taken.
#[derive(Debug, Clone, Default)]
pub(super) struct Hole {
    /// The time and frequency of each mark that it followed.
    marks: Vec<(f64, f64)>,
    /// The share taken at whole rows from each of those, with the mark's own row in the middle.
    notch: Vec<f32>,
}

impl Hole {
    /// `response` is the canceller's, at offsets `step_hz` apart with 0 Hz in the middle. It is
    /// convolved with the sinc² response of a mark's matched filter.
    pub(super) fn new(
        resolution: Resolution,
        marks: Vec<(f64, f64)>,
        response: &[f32],
        step_hz: f64,
    ) -> Self {
        let half_hz = step_hz * (response.len() / 2) as f64;
        let reach = ((half_hz + 0.5 / resolution.mark_s) / resolution.row_hz) as i32;
        let share = |row: i32| {
            let term = |(bin, share): (usize, &f32)| {
                let apart_hz = f64::from(row) * resolution.row_hz + half_hz - bin as f64 * step_hz;
                let angle = (PI * apart_hz * resolution.mark_s).abs().max(1e-6) as f32;
                share * (angle.sin() / angle).powi(2)
            };
            let passed = response
                .iter()
                .enumerate()
                .filter(|(_, share)| **share > 0.0);
            (passed.map(term).sum::<f32>() * (step_hz * resolution.mark_s) as f32).min(1.0)
        };
        let notch = (-reach..=reach).map(share).collect();
        Self { marks, notch }
    }
}

/// The share of the noise that is left in each cell. Cell 0 is at time zero, and 0 Hz is the middle row.
#[derive(Debug, Clone, Default)]
pub(super) struct Holes {
    resolution: Resolution,
    rows: usize,
    cells: usize,
    /// Empty until there is a hole.
    kept: Vec<f32>,
    /// Whether each row has one.
    has_hole: Vec<bool>,
}

impl Holes {
    pub(super) fn new(resolution: Resolution, rows: usize, cells: usize) -> Self {
        Self {
            resolution,
            rows,
            cells,
            kept: Vec::new(),
            has_hole: vec![false; rows],
        }
    }

    pub(super) fn clear(&mut self) {
        self.kept.clear();
        self.has_hole.fill(false);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.kept.is_empty()
    }

    pub(super) fn has_hole_near(&self, freq_hz: f64, reach_hz: f64) -> bool {
        let mut rows = self.row_at(freq_hz - reach_hz)..=self.row_at(freq_hz + reach_hz);
        rows.any(|row| self.has_hole.get(row as usize) == Some(&true))
    }

    pub(super) fn add(&mut self, hole: &Hole) {
        let cells_per_mark = (self.resolution.mark_s / self.resolution.cell_s) as f32;
        let mut overlaps = Vec::new();
        for &(time_s, freq_hz) in &hole.marks {
            self.kept.resize(self.rows * self.cells, 1.0);
            let middle = (time_s / self.resolution.cell_s) as f32;
            let edge = |cell: f32| (cell.ceil() as usize).min(self.cells);
            let cells = edge(middle - cells_per_mark)..edge(middle + cells_per_mark);
            let overlap = |cell: usize| 1.0 - (cell as f32 - middle).abs() / cells_per_mark;
            overlaps.clear();
            overlaps.extend(cells.clone().map(overlap));
            let lowest = self.row_at(freq_hz) - (hole.notch.len() / 2) as isize;
            for (row, share) in (lowest..).zip(&hole.notch) {
                if (0..self.rows as isize).contains(&row) {
                    self.has_hole[row as usize] = true;
                    let kept = &mut self.kept[row as usize * self.cells..][cells.clone()];
                    (kept.iter_mut().zip(&overlaps))
                        .for_each(|(kept, by)| *kept *= 1.0 - share * by);
                }
            }
        }
    }

    /// A row's cells, if there is any hole.
    pub(super) fn row(&self, row: usize) -> Option<&[f32]> {
        self.kept.get(row * self.cells..(row + 1) * self.cells)
    }

    /// For a mark whose middle is at this time and frequency.
    #[inline]
    pub(super) fn kept(&self, (time_s, freq_hz): (f64, f64)) -> f32 {
        if self.kept.is_empty() {
            return 1.0;
        }
        let cell = ((time_s / self.resolution.cell_s + 0.5) as usize).min(self.cells - 1);
        let row = (self.row_at(freq_hz) as usize).min(self.rows);
        self.kept
            .get(row * self.cells + cell)
            .copied()
            .unwrap_or(1.0)
    }

    #[inline]
    fn row_at(&self, freq_hz: f64) -> isize {
        (freq_hz / self.resolution.row_hz + self.rows as f64 / 2.0) as isize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hole_is_as_deep_as_the_band_that_was_taken_and_as_long_as_its_mark() {
        let resolution = Resolution {
            mark_s: 1.0,
            cell_s: 0.25,
            row_hz: 0.5,
        };
        let kept = |response: &[f32], at: (f64, f64)| {
            let mut holes = Holes::new(resolution, 41, 40);
            holes.add(&Hole::new(resolution, vec![(5.0, 2.0)], response, 0.1));
            holes.kept(at)
        };
        // A tenth of a hertz is a tenth of the filter's noise, and none of that a whole tone away.
        assert!((kept(&[1.0], (5.0, 2.0)) - 0.9).abs() < 1e-4);
        assert!((kept(&[1.0], (5.5, 2.0)) - 0.95).abs() < 1e-4);
        assert!(kept(&[1.0], (5.0, 3.0)) > 0.999 && kept(&[1.0], (6.0, 2.0)) > 0.999);
        assert!(kept(&[1.0; 81], (5.0, 2.0)) < 0.03);
        assert_eq!(kept(&[1.0; 81], (5.0, -99.0)), 1.0);
    }
}
