//! The matched filter's output, phase and all, at every cell of the grid.

use std::ops::Range;

use super::Scheme;
use super::grid::Background;
use crate::dsp::Complex32;
use crate::dsp::fast::phasor;
use crate::dsp::fft::{Transform, wrap};

/// Cells transformed at a time, so that each row of a grid is written a cache line at a time.
const BATCH: usize = 16;

/// Calls `visit` with the first cell of each batch of `cells`, and the spectra of that batch's
/// marks. Returns the time from a spectrum's phase reference to the middle of its mark.
pub(super) fn each_batch(
    scheme: &Scheme,
    samples: &[Complex32],
    cells: Range<usize>,
    visit: &mut dyn FnMut(usize, &[Complex32]),
) -> f64 {
    let reach = (0.75 * scheme.mark_s * scheme.rate_hz) as isize;
    let pulse: Vec<f32> = (-reach..=reach)
        .map(|n| scheme.pulse(n as f64 / scheme.rate_hz))
        .collect();
    let mut padded = vec![Complex32::ZERO; reach as usize];
    padded.extend_from_slice(samples);
    padded.resize(
        padded.len() + pulse.len() + BATCH * scheme.hop,
        Complex32::ZERO,
    );
    let mut transform = Transform::forward(scheme.fft_len);
    let mut spectra = vec![Complex32::ZERO; BATCH * scheme.fft_len];
    for first in cells.clone().step_by(BATCH) {
        let spectra = &mut spectra[..BATCH.min(cells.end - first) * scheme.fft_len];
        spectra.fill(Complex32::ZERO);
        for (n, frame) in spectra.chunks_mut(scheme.fft_len).enumerate() {
            let source = &padded[(first + n) * scheme.hop..];
            for ((slot, sample), weight) in frame.iter_mut().zip(source).zip(&pulse) {
                *slot = sample * weight;
            }
        }
        transform.run(spectra);
        visit(first, spectra);
    }
    reach as f64 / scheme.rate_hz
}

/// Outputs with unit noise power, a cell at a time, with 0 Hz in the middle row.
pub(super) struct Outputs {
    values: Vec<Complex32>,
    first_cell: usize,
    rows: usize,
    cell_s: f64,
    row_hz: f64,
    early_s: f64,
}

impl Outputs {
    /// Covers `times_s`, and the frequencies of `background`.
    pub(super) fn measure(
        scheme: &Scheme,
        samples: &[Complex32],
        background: &Background,
        times_s: Range<f64>,
    ) -> Self {
        let cell =
            |time_s: f64| ((time_s / scheme.cell_s) as usize).min(samples.len() / scheme.hop);
        let cells = cell(times_s.start)..cell(times_s.end);
        let rows = background.rows();
        let source = |row: usize| {
            let bin = row as isize - (rows / 2) as isize;
            (
                wrap(bin, scheme.fft_len),
                background.scale(bin as f64 * scheme.row_hz).sqrt(),
            )
        };
        let sources: Vec<(usize, f32)> = (0..rows).map(source).collect();
        let mut values = Vec::with_capacity(rows * cells.len());
        let early_s = each_batch(scheme, samples, cells.clone(), &mut |_, spectra| {
            for spectrum in spectra.chunks(scheme.fft_len) {
                values.extend(sources.iter().map(|&(bin, scale)| spectrum[bin] * scale));
            }
        });
        Self {
            values,
            first_cell: cells.start,
            rows,
            cell_s: scheme.cell_s,
            row_hz: scheme.row_hz,
            early_s,
        }
    }

    /// The output for a mark at this time and frequency, from the nearest cell, turned on by
    /// `turns` more. It is zero outside the grid.
    #[inline(always)]
    pub(super) fn at(&self, (time_s, freq_hz): (f64, f64), turns: f64) -> Complex32 {
        let cell = (time_s * self.cell_s.recip() + 0.5) as i32;
        let row = (freq_hz * self.row_hz.recip() + self.rows as f64 / 2.0) as i32;
        let index = (cell as usize)
            .wrapping_sub(self.first_cell)
            .wrapping_mul(self.rows);
        let Some(value) = (self.values.get(index.wrapping_add(row as usize)))
            .filter(|_| (row as usize) < self.rows)
        else {
            return Complex32::ZERO;
        };
        let row_hz = f64::from(row - (self.rows / 2) as i32) * self.row_hz;
        value
            * phasor(
                turns + row_hz * self.early_s + freq_hz * (time_s - f64::from(cell) * self.cell_s),
            )
    }
}

#[cfg(test)]
mod tests {
    use super::super::clean::{Cleaning, tests::noise};
    use super::super::grid::Grid;
    use super::*;
    use crate::design::Mode;

    #[test]
    fn a_tone_between_the_cells_has_the_phase_that_the_matched_filter_gives() {
        let scheme = Scheme::new(Mode::Mfsk.design());
        let background = Grid::measure(&scheme, &noise(), 60.0, Cleaning::None, &[]).background;
        for at in [(31.234, -47.11), (90.05, 12.93)] {
            let tone = |n: i32| phasor(at.1 * f64::from(n) / scheme.rate_hz);
            let samples: Vec<Complex32> = (0..45_000).map(tone).collect();
            let outputs = Outputs::measure(&scheme, &samples, &background, 20.0..100.0);
            let expected = scheme.correlate(&samples, at) * background.scale(at.1).sqrt();
            assert!((outputs.at(at, 0.25) / expected - Complex32::I).norm() < 0.07);
            assert_eq!(
                outputs.at((5.0, at.1), 0.0) + outputs.at((at.0, 99.0), 0.0),
                Complex32::ZERO
            );
        }
    }
}
