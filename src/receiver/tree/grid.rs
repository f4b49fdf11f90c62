//! The energy of a mark at every time and frequency, relative to the background there.

use super::Scheme;
use super::clean::{Cleaning, usual};
use super::family::Choices;
use super::metric::{LEVELS, level_of};
use super::outputs::each_batch;
use crate::dsp::Complex32;
use crate::dsp::fast::phasor;
use crate::dsp::fft::wrap;
use crate::dsp::stats::{quantile, running_quantile};
use crate::receiver::holes::{Hole, Holes};

/// Silence and blanking are judged over this long.
const QUIET_BLOCK_S: f64 = 0.35;
/// A time or frequency is quiet when its power is under this share of the usual.
const QUIET_SHARE: f32 = 0.7;
/// The reach of the running quantile that gives the usual level at a frequency.
const FLOOR_REACH_HZ: f64 = 50.0;
/// A cell counts for at most this many times the level that it helps to estimate.
const CLIP: f32 = 3.0;

/// What a mark's matched filter reads when there is no mark.
///
/// Where cleaning, cancellation or silence has removed the noise, the missing mean is added back.
/// Such a cell then reads 1, and is no evidence for or against a mark.
#[derive(Debug, Clone)]
pub(super) struct Background {
    /// For each row, the reciprocal of the mean energy, and the share of it that is missing.
    rows: Vec<(f32, f32)>,
    /// For each row, the usual energy near it, with narrow interference left out.
    floors: Vec<f32>,
    /// For each cell in time, the share of the noise that is missing.
    missing: Vec<f32>,
    holes: Holes,
    cells_per_s: f64,
    rows_per_hz: f64,
}

impl Background {
    pub(super) fn rows(&self) -> usize {
        self.rows.len()
    }

    fn row_at(&self, freq_hz: f64) -> usize {
        ((freq_hz * self.rows_per_hz + self.rows.len() as f64 / 2.0) as usize)
            .min(self.rows.len() - 1)
    }

    /// An energy as a multiple of the background's mean.
    #[inline]
    pub(super) fn relative(&self, energy: f32, (time_s, freq_hz): (f64, f64)) -> f32 {
        let cell = (time_s * self.cells_per_s + 0.5) as isize;
        let missing = self.missing.get(cell as usize).copied().unwrap_or(1.0);
        let boost = boost(missing);
        let kept = self.holes.kept((time_s, freq_hz));
        relative(
            energy * boost,
            self.rows[self.row_at(freq_hz)],
            (1.0 - missing) * boost * kept,
        )
    }

    /// The reciprocal of the matched filter's mean energy at `freq_hz`.
    pub(super) fn scale(&self, freq_hz: f64) -> f32 {
        self.rows[self.row_at(freq_hz)].0
    }

    /// The matched filter's mean energy in the noise that a frame at `freq_hz` is heard against.
    /// It is taken across the band, where what is left of a strong frame does not raise it.
    pub(super) fn noise(&self, freq_hz: f64) -> f32 {
        /// Rows that are quieter still lie outside the receiver's filter.
        const PASSBAND_SHARE: f32 = 0.1;
        let least = PASSBAND_SHARE * self.floor(freq_hz);
        let mut passband: Vec<f32> = self
            .floors
            .iter()
            .copied()
            .filter(|&floor| floor >= least)
            .collect();
        // Above the median, since the filter's skirts are among them.
        let across = quantile(&mut passband, 0.65);
        // A wide station can raise most of the band, and yet miss a narrow frame's own frequency.
        across.min(1.2 * self.floor(freq_hz))
    }

    /// The matched filter's mean energy in the background around `freq_hz`.
    pub(super) fn floor(&self, freq_hz: f64) -> f32 {
        self.floors[self.row_at(freq_hz)]
    }
}

/// The gain for a time that lacks the share m of the usual noise: 1 + 3·m⁸. A very quiet time may
/// be a jammer's pause, in which a mark is much stronger evidence. If it is silence, the gain does
/// no harm.
#[inline]
fn boost(missing: f32) -> f32 {
    let fourth = (missing * missing) * (missing * missing);
    1.0 + 3.0 * fourth * fourth
}

#[inline]
fn relative(energy: f32, (scale, missing_in_row): (f32, f32), kept: f32) -> f32 {
    energy * scale + 1.0 - (1.0 - missing_in_row) * kept
}

/// Relative energies as logarithmic levels: one row a frequency, with 0 Hz in the middle row.
pub(super) struct Grid {
    pub(super) levels: Vec<u8>,
    /// Cells in a row. Cell `n` is a mark whose middle is at `n` hops.
    pub(super) cells: usize,
    pub(super) background: Background,
    /// How often each level occurs where the background is intact.
    pub(super) histogram: [u32; LEVELS],
    /// Much of the energy is in tones that change together, at this design's own rate.
    pub(super) is_in_step: bool,
}

impl Grid {
    /// Covers frequencies up to `reach_hz` either side of 0 Hz. `samples` must not be empty.
    pub(super) fn measure(
        scheme: &Scheme,
        samples: &[Complex32],
        reach_hz: f64,
        cleaning: Cleaning,
        cancelled: &[&Hole],
    ) -> Self {
        let half_rows = ((reach_hz / scheme.row_hz).ceil() as usize).min(scheme.fft_len / 2 - 1);
        let cells = samples.len().div_ceil(scheme.hop);
        let energies = energies(scheme, samples, half_rows, cells);
        let log_means = log_means(&energies, cells);
        let missing = missing_in_time(
            &log_means,
            ((QUIET_BLOCK_S / scheme.cell_s) as usize).max(1),
        );
        // Cells half a mark apart are enough to estimate from.
        let stride = (scheme.mark_s / 2.0 / scheme.cell_s).ceil() as usize;
        let intact: Vec<usize> = (0..cells)
            .step_by(stride)
            .filter(|&n| missing[n] == 0.0)
            .collect();
        let mut holes = Holes::new(scheme.resolution(), 2 * half_rows + 1, cells);
        cancelled.iter().for_each(|hole| holes.add(hole));
        let mean = |(row, energies): (usize, &[f32])| {
            // The mean is corrected for the noise that holes have removed. A cell that keeps the
            // share k of its noise counts as √k rather than k, because the remains of the cancelled
            // frame partly refill it.
            let kept = |kept: &[f32]| {
                intact.iter().map(|&n| kept[n].sqrt()).sum::<f32>() / intact.len().max(1) as f32
            };
            robust_mean(&intact.iter().map(|&n| energies[n]).collect::<Vec<f32>>())
                / holes.row(row).map_or(1.0, kept).max(0.05)
        };
        let means: Vec<f32> = energies.chunks(cells).enumerate().map(mean).collect();
        // Deep cleaning leaves nothing above the noise, and may have emptied half the rows.
        let share = if cleaning == Cleaning::Deep { 0.7 } else { 0.5 };
        let floors = running_quantile(&means, (FLOOR_REACH_HZ / scheme.row_hz) as usize, share);
        let rows: Vec<(f32, f32)> = (means.iter().zip(&floors))
            .map(|(&mean, &floor)| {
                let level = if !cleaning.notches() {
                    // A narrow frame would raise the means of its own rows.
                    floor
                } else if mean > floor / QUIET_SHARE {
                    mean
                } else {
                    // Halfway between the row's mean and the floor, since the mean alone is a noisy
                    // estimate.
                    floor.max((mean + floor) / 2.0)
                };
                (1.0 / level, shortfall(mean, floor))
            })
            .collect();

        let mut levels = Vec::with_capacity(energies.len());
        let mut histogram = [0; LEVELS];
        let whole = vec![1.0; cells];
        for (index, (energies, &row)) in energies.chunks(cells).zip(&rows).enumerate() {
            let first = levels.len();
            let kept = holes.row(index).unwrap_or(&whole);
            let cells = energies.iter().zip(&missing).zip(kept);
            levels.extend(cells.map(|((&e, &m), &k)| {
                level_of(relative(e * boost(m), row, (1.0 - m) * boost(m) * k))
            }));
            if row.1 == 0.0 {
                intact
                    .iter()
                    .for_each(|&n| histogram[usize::from(levels[first + n])] += 1);
            }
        }
        Self {
            levels,
            cells,
            background: Background {
                rows,
                floors,
                missing,
                holes,
                cells_per_s: 1.0 / scheme.cell_s,
                rows_per_hz: 1.0 / scheme.row_hz,
            },
            histogram,
            is_in_step: scheme.family.choices == Choices::Tones
                && is_in_step(&log_means, scheme.cell_s / scheme.mark_s),
        }
    }
}

/// The share of `usual` that `found` lacks, or 0 if that is within chance.
fn shortfall(found: f32, usual: f32) -> f32 {
    if found < QUIET_SHARE * usual {
        1.0 - found / usual
    } else {
        0.0
    }
}

fn energies(scheme: &Scheme, samples: &[Complex32], half_rows: usize, cells: usize) -> Vec<f32> {
    let bins: Vec<usize> = (-(half_rows as isize)..=half_rows as isize)
        .map(|bin| wrap(bin, scheme.fft_len))
        .collect();

    let mut energies = vec![0.0; bins.len() * cells];
    each_batch(scheme, samples, 0..cells, &mut |first, spectra| {
        for (row, &bin) in energies.chunks_mut(cells).zip(&bins) {
            for (energy, spectrum) in row[first..]
                .iter_mut()
                .zip(spectra.chunks_exact(scheme.fft_len))
            {
                *energy = spectrum[bin].norm_sqr();
            }
        }
    });
    energies
}

/// For each time, the mean of the band's log energies. A few loud cells hardly move it.
fn log_means(energies: &[f32], cells: usize) -> Vec<f32> {
    let mut means = vec![0.0; cells];
    let share = cells as f32 / energies.len() as f32;
    for row in energies.chunks(cells) {
        (means.iter_mut().zip(row)).for_each(|(mean, &energy)| *mean += share * rough_log2(energy));
    }
    means
}

/// Finds the times at which the whole band is quieter than usual.
fn missing_in_time(log_means: &[f32], block_len: usize) -> Vec<f32> {
    let powers: Vec<f32> = (log_means.chunks(block_len))
        .map(|block| (block.iter().sum::<f32>() / block.len() as f32).exp2())
        .collect();
    let usual = usual(&powers);
    (0..log_means.len())
        .map(|cell| shortfall(powers[cell / block_len], usual))
        .collect()
}

/// Whether the band is full of tones that change together at our symbol rate. Such tones leave the
/// cells between them empty once a step, so the mean log energy oscillates at that rate. The
/// oscillation is measured in short runs, to allow for a clock error.
fn is_in_step(log_means: &[f32], steps_per_cell: f64) -> bool {
    const RUN_STEPS: f64 = 16.0;
    /// In octaves. Off-air recordings reach 0.015, and 40 streams of `mfsk2`'s tones 0.08.
    const LEAST_BEAT: f32 = 0.03;
    let beat = |run: &[f32]| {
        let mean = run.iter().sum::<f32>() / run.len() as f32;
        let turned = (0..)
            .zip(run)
            .map(|(n, log)| phasor(f64::from(n) * steps_per_cell) * (log - mean));
        turned.sum::<Complex32>().norm() / run.len() as f32
    };
    let runs = log_means.chunks_exact((RUN_STEPS / steps_per_cell).round() as usize);
    let beat = quantile(&mut runs.map(beat).collect::<Vec<f32>>(), 0.5);
    beat > LEAST_BEAT
}

/// Within 0.06 of log2, from the bits of the float. Zero gives -127.
#[inline]
fn rough_log2(value: f32) -> f32 {
    value.to_bits() as i32 as f32 / (1 << 23) as f32 - 126.943
}

/// The mean of exponentially distributed energies, little moved by marks among them.
fn robust_mean(energies: &[f32]) -> f32 {
    /// The ratio of an exponential distribution's mean to its geometric mean.
    const MEAN_OVER_GEOMETRIC: f32 = 1.781;
    /// With no noise at all, the level is taken to be this share of the plain mean.
    const QUIETEST_SHARE: f32 = 1e-5;
    let count = energies.len().max(1) as f32;
    let log_mean = energies
        .iter()
        .map(|&energy| rough_log2(energy))
        .sum::<f32>()
        / count;
    let mut mean = MEAN_OVER_GEOMETRIC * log_mean.exp2();
    for _ in 0..2 {
        let clipped: f32 = energies.iter().map(|energy| energy.min(CLIP * mean)).sum();
        mean = clipped / count / (1.0 - (-CLIP).exp());
    }
    mean.max(QUIETEST_SHARE * energies.iter().sum::<f32>() / count)
        .max(1e-30)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::Mode;
    use crate::receiver::Track;
    use crate::receiver::tree::clean::tests::noise;

    /// The matched filter's energy, straight from its definition.
    fn energy(scheme: &Scheme, samples: &[Complex32], (time_s, freq_hz): (f64, f64)) -> f32 {
        let term = |(n, sample): (usize, &Complex32)| {
            let from_middle_s = n as f64 / scheme.rate_hz - time_s;
            sample * scheme.pulse(from_middle_s) * crate::dsp::phasor(-freq_hz * from_middle_s)
        };
        samples
            .iter()
            .enumerate()
            .map(term)
            .sum::<Complex32>()
            .norm_sqr()
    }

    fn check_fast_paths(mode: Mode) {
        let scheme = &Scheme::new(mode.design());
        let samples = noise();
        let mean = (scheme.mark_s * scheme.rate_hz) as f32;
        // The fast paths take whole samples at the ends of a rectangular pulse.
        let agree =
            |found: f32, expected: f32| (found.sqrt() - expected.sqrt()).abs() < 0.12 * mean.sqrt();
        let cells = samples.len() / scheme.hop;
        let grid = energies(scheme, &samples, 5, cells);
        for (row, cell) in [(0, 0), (3, 300), (5, 17), (10, cells - 1)] {
            let at = (
                cell as f64 * scheme.cell_s,
                (row as f64 - 5.0) * scheme.row_hz,
            );
            assert!(agree(
                grid[row * cells + cell],
                energy(scheme, &samples, at)
            ));
        }
        let track = Track::at(57.123, -31.7).moved([0.0, 0.0, 0.2, 2.0]);
        let outputs = scheme.demodulate(&samples, &track);
        let places = scheme.every_place();
        for index in [0, 77, 1234, 4000].map(|index| index % places.len()) {
            let at = track.locate(places[index]);
            assert!(agree(
                outputs[index].norm_sqr(),
                energy(scheme, &samples, at)
            ));
            assert!((outputs[index] - scheme.correlate(&samples, at)).norm() < 0.12 * mean.sqrt());
        }
        let squares = (-2000..2000).map(|n| scheme.pulse(f64::from(n) / scheme.rate_hz).powi(2));
        assert!((scheme.noise_per_sample(squares.sum()) - 1.0).abs() < 0.02);
    }

    #[test]
    fn every_fast_matched_filter_equals_the_definition() {
        check_fast_paths(Mode::Cw);
        check_fast_paths(Mode::Mfsk);
        for text in [
            "{ kind = 'fsk', steps = 101, tones = 256 }",
            "{ kind = 'keyed', steps = 300, parts = 3 }",
        ] {
            check_fast_paths(Mode::from_design("x", text).unwrap());
        }
    }

    #[test]
    fn noise_and_silence_both_read_one() {
        let mut samples = noise();
        samples[10_000..20_000].fill(Complex32::ZERO);
        let background = Grid::measure(
            &Scheme::new(Mode::Mfsk.design()),
            &samples,
            50.0,
            Cleaning::Gentle,
            &[],
        )
        .background;
        assert!((background.relative(324.0, (80.0, 10.0)) - 1.0).abs() < 0.15);
        assert!((background.relative(0.0, (40.0, 10.0)) - 1.0).abs() < 0.01);
    }
}
