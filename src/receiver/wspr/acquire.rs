//! Finds likely frames by correlating tone energies with the sync vector.

use std::ops::Range;

use multiversion::multiversion;

use super::{SPACING_HZ, SYMBOL_LEN, SYMBOL_S, Track};
use crate::design::FRAME_S;
use crate::design::wspr::{SYMBOLS, SYNC};
use crate::dsp::Complex32;
use crate::dsp::fft::{Transform, wrap};
use crate::dsp::lanes::Lanes;
use crate::dsp::stats::{quantile, sort_falling};

const ROWS_PER_SYMBOL: usize = 4;
const BINS_PER_TONE: usize = 4;
const HOP: usize = SYMBOL_LEN / ROWS_PER_SYMBOL;
const FFT_LEN: usize = SYMBOL_LEN * BINS_PER_TONE;
const ROW_S: f64 = SYMBOL_S / ROWS_PER_SYMBOL as f64;
const BIN_HZ: f64 = SPACING_HZ / BINS_PER_TONE as f64;
/// Bins from the lowest tone to the highest.
const SIGNAL_BINS: usize = 3 * BINS_PER_TONE;
const DRIFT_STEP_HZ: f64 = 2.0 * BIN_HZ;
/// Half a step moves the ends of a frame by a tenth of a symbol.
pub(super) const CLOCK_STEP: f64 = 0.0025;
/// Starts that are searched together; their partial sums stay in the cache.
const TILE_ROWS: usize = 96;
/// Centres that are scored side by side.
const LANES: usize = 32;
/// A cell counts for at most this many times its column's mean.
const MAX_CELL: f32 = 8.0;
/// The penalty on a guess with drift or a clock error, in standard deviations of noise. Most frames
/// have neither.
const PENALTY: f32 = 0.45;
const MIN_SYNC: f32 = 2.4;
/// Energy above the noise floor supports a sync score, but only this far.
const MAX_ENERGY: f32 = 3.5;
const MIN_SCORE: f32 = 5.3;
/// Candidates kept within a tone's spacing of each other, in one tile.
const MAX_RIVALS: usize = 3;

/// The ranges to search.
#[derive(Debug, Clone)]
pub(super) struct Limits {
    pub(super) starts_s: Range<f64>,
    pub(super) half_span_hz: f64,
    pub(super) max_drift_hz: f64,
    pub(super) max_clock: f64,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Candidate {
    pub(super) track: Track,
    /// The correlation with the sync vector, in standard deviations of noise.
    pub(super) sync: f32,
    /// The sync score plus the support from energy.
    pub(super) score: f32,
    /// The mean power in its four tones.
    pub(super) level: f32,
}

/// For each time and centre, the odd tones' energy less the even tones'.
struct Contrast {
    cells: Vec<f32>,
    width: usize,
    /// Columns on each side that only drifting frames reach.
    margin: usize,
    /// Each column's mean power over its four tones.
    levels: Vec<f32>,
    /// How far each column's level is above the noise floor, in standard deviations.
    energies: Vec<f32>,
}

/// The local peaks of the sync score. Power under `min_level` counts as silence.
pub(super) fn candidates(samples: &[Complex32], limits: &Limits, min_level: f32) -> Vec<Candidate> {
    let contrast = Contrast::new(samples, limits, min_level);
    let first = (limits.starts_s.start / ROW_S).floor() as isize;
    let end = (limits.starts_s.end / ROW_S).ceil() as isize + 1;
    let guesses = guesses(limits);
    let mut found = Vec::new();
    for row in (first..end).step_by(TILE_ROWS) {
        let tile = Tile::new(&contrast, limits, row..end.min(row + TILE_ROWS as isize));
        let peaks = tile.search(&contrast, &guesses);
        // A drifting guess can outscore two steady neighbours by taking half of each.
        let mut steady = tile.search(&contrast, &[(0.0, 0.0)]);
        steady.retain(|new| peaks.iter().all(|old| old.track != new.track));
        found.extend(steady);
        found.extend(peaks);
    }
    found
}

/// Every pair of drift in Hz and clock error to try.
fn guesses(limits: &Limits) -> Vec<(f64, f64)> {
    let steps = |limit: f64, step: f64| {
        let count = (limit / step).round() as i32;
        (-count..=count).map(move |index| f64::from(index) * step)
    };
    steps(limits.max_drift_hz + BIN_HZ / 2.0, DRIFT_STEP_HZ)
        .flat_map(|drift| steps(limits.max_clock, CLOCK_STEP).map(move |clock| (drift, clock)))
        .collect()
}

/// Power in symbol-long windows, in rows of `width` bins centred on 0 Hz.
fn spectrogram(samples: &[Complex32], width: usize) -> Vec<f32> {
    let mut transform = Transform::forward(FFT_LEN);
    let mut buffer = vec![Complex32::ZERO; FFT_LEN];
    let mut powers = Vec::with_capacity(samples.len() / HOP * width);
    let lowest = wrap(-(width as isize / 2), FFT_LEN);
    for window in samples.windows(SYMBOL_LEN).step_by(HOP) {
        buffer[..SYMBOL_LEN].copy_from_slice(window);
        buffer[SYMBOL_LEN..].fill(Complex32::ZERO);
        transform.run(&mut buffer);
        powers.extend(buffer[lowest..].iter().map(Complex32::norm_sqr));
        powers.extend(buffer[..=width / 2].iter().map(Complex32::norm_sqr));
    }
    powers
}

impl Contrast {
    fn new(samples: &[Complex32], limits: &Limits, min_level: f32) -> Self {
        let margin = (limits.max_drift_hz / 2.0 / BIN_HZ) as usize + 2;
        let width = 2 * ((limits.half_span_hz / BIN_HZ).ceil() as usize + margin) + 1;
        let bins = width + SIGNAL_BINS;
        let mut powers = spectrogram(samples, bins);
        let rows = powers.len() / bins;
        let mut means = vec![min_level; bins];
        for row in powers.chunks_exact(bins) {
            add_scaled(&mut means, row, 1.0 / rows as f32);
        }
        let scales: Vec<f32> = means.iter().map(|mean| mean.recip()).collect();
        let mut cells = vec![0.0; rows * width];
        for (row, out) in powers.chunks_mut(bins).zip(cells.chunks_mut(width)) {
            for (power, scale) in row.iter_mut().zip(&scales) {
                *power = (*power * scale).min(MAX_CELL);
            }
            for (tone, sign) in [-1.0, 1.0, -1.0, 1.0].into_iter().enumerate() {
                add_scaled(out, &row[tone * BINS_PER_TONE..], sign);
            }
        }
        let levels: Vec<f32> = means
            .windows(SIGNAL_BINS + 1)
            .map(|tones| tones.iter().step_by(BINS_PER_TONE).sum::<f32>() / 4.0)
            .collect();
        Self {
            cells,
            width,
            margin,
            energies: energies(&levels, rows),
            levels,
        }
    }

    fn row(&self, row: isize) -> Option<&[f32]> {
        let first = usize::try_from(row).ok()? * self.width;
        self.cells.get(first..first + self.width)
    }
}

/// Each level against the floor of its neighbourhood, which need not be flat across the band.
fn energies(levels: &[f32], rows: usize) -> Vec<f32> {
    const REACH: usize = 80;
    const STRIDE: usize = 16;
    const FLOOR_SHARE: f32 = 0.3;
    /// How many standard deviations that quantile lies under the mean.
    const FLOOR_OFFSET: f32 = 0.5;
    let deviations = (4.0 * (rows / ROWS_PER_SYMBOL).min(SYMBOLS) as f32).sqrt();
    let mut energies = Vec::with_capacity(levels.len());
    for (index, part) in levels.chunks(STRIDE).enumerate() {
        let middle = index * STRIDE + STRIDE / 2;
        let around = &levels[middle.saturating_sub(REACH)..levels.len().min(middle + REACH)];
        let floor = quantile(&mut around.to_vec(), FLOOR_SHARE);
        let energy = |level: &f32| (level / floor - 1.0) * deviations - FLOOR_OFFSET;
        energies.extend(
            part.iter()
                .map(|level| energy(level).clamp(0.0, MAX_ENERGY)),
        );
    }
    energies
}

/// Sync correlations over segments so short that drift and clock error only shift them.
struct Tile {
    starts: Range<isize>,
    segment_len: usize,
    /// Rows before and after `starts` that clock errors reach.
    reach: isize,
    /// By segment, then start, then column.
    sums: Vec<f32>,
}

impl Tile {
    fn new(contrast: &Contrast, limits: &Limits, starts: Range<isize>) -> Self {
        let strain = (limits.max_drift_hz / 4.0).max(limits.max_clock / 0.01);
        let segment_len = [18, 9, 6]
            .into_iter()
            .find(|&len| len as f64 * strain < 18.5)
            .unwrap_or(3);
        let reach = ((limits.max_clock + CLOCK_STEP) * FRAME_S / 2.0 / ROW_S).ceil() as isize;
        let rows = starts.start - reach..starts.end + reach;
        // Weights that sum to zero ignore steady carriers; noise then scores 0 +- 1.
        let ones = SYNC.iter().map(|&bit| f32::from(bit)).sum::<f32>() / SYMBOLS as f32;
        let scale = (4.0 * SYMBOLS as f32 * ones * (1.0 - ones)).sqrt().recip();
        let mut sums = vec![0.0; SYMBOLS / segment_len * rows.len() * contrast.width];
        let mut terms = Vec::new();
        for (index, out) in sums.chunks_exact_mut(contrast.width).enumerate() {
            let start = rows.start + (index % rows.len()) as isize;
            let first = index / rows.len() * segment_len;
            let term = |symbol: usize| {
                let row = contrast.row(start + (symbol * ROWS_PER_SYMBOL) as isize)?;
                Some((row, scale * (f32::from(SYNC[symbol]) - ones)))
            };
            terms.clear();
            terms.extend((first..first + segment_len).filter_map(term));
            weighted_sums(out, &terms);
        }
        // The last run of lanes reads a little past its row.
        sums.resize(sums.len() + LANES, 0.0);
        Self {
            starts,
            segment_len,
            reach,
            sums,
        }
    }

    /// Where in `sums` each segment of a frame lies, for the first start and centre.
    fn offsets(&self, contrast: &Contrast, (drift_hz, clock): (f64, f64)) -> Vec<usize> {
        let segments = SYMBOLS / self.segment_len;
        let rows = self.starts.len() + 2 * self.reach as usize;
        let offset = |segment: usize| {
            let place = (segment as f64 + 0.5) / segments as f64 - 0.5;
            let row = self.reach as f64 + place * clock * FRAME_S / ROW_S;
            let column = contrast.margin as f64 + place * drift_hz / BIN_HZ;
            (segment * rows + row.round() as usize) * contrast.width + column.round() as usize
        };
        (0..segments).map(offset).collect()
    }

    fn search(&self, contrast: &Contrast, guesses: &[(f64, f64)]) -> Vec<Candidate> {
        let columns = contrast.width - 2 * contrast.margin;
        let template = |&(drift_hz, clock): &(f64, f64)| {
            let unusual = u8::from(drift_hz != 0.0) + u8::from(clock != 0.0);
            (
                -PENALTY * f32::from(unusual),
                self.offsets(contrast, (drift_hz, clock)),
            )
        };
        let templates: Vec<_> = guesses.iter().map(template).collect();
        let mut best = vec![(0.0, 0); self.starts.len() * columns];
        for (row, best) in best.chunks_exact_mut(columns).enumerate() {
            best_guesses(best, &self.sums[row * contrast.width..], &templates);
        }
        let mut peaks = Vec::new();
        for (index, &(sync, guess)) in best.iter().enumerate() {
            if sync < MIN_SYNC {
                continue;
            }
            let row = index / columns;
            let column = index % columns + contrast.margin;
            let score = sync + contrast.energies[column];
            if score > MIN_SCORE && is_peak(&best, columns, index) {
                let (drift_hz, clock) = guesses[guess as usize];
                let track = Track {
                    middle_s: (self.starts.start + row as isize) as f64 * ROW_S + FRAME_S / 2.0,
                    clock,
                    freq_hz: (column as f64 - (contrast.width / 2) as f64) * BIN_HZ,
                    drift_hz,
                    tone_scale: 1.0,
                };
                let level = contrast.levels[column];
                peaks.push(Candidate {
                    track,
                    sync,
                    score,
                    level,
                });
            }
        }
        thin(peaks)
    }
}

fn is_peak(best: &[(f32, u32)], columns: usize, index: usize) -> bool {
    let around = |at: usize, len: usize| at.saturating_sub(2)..len.min(at + 3);
    around(index / columns, best.len() / columns).all(|row| {
        around(index % columns, columns).all(|at| best[row * columns + at].0 <= best[index].0)
    })
}

fn thin(mut peaks: Vec<Candidate>) -> Vec<Candidate> {
    sort_falling(&mut peaks, |peak| peak.score);
    let mut kept: Vec<Candidate> = Vec::new();
    for peak in peaks {
        let is_rival = |other: &&Candidate| {
            (other.track.freq_hz - peak.track.freq_hz).abs() < SPACING_HZ + BIN_HZ / 2.0
        };
        if kept.iter().filter(is_rival).count() < MAX_RIVALS {
            kept.push(peak);
        }
    }
    kept
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn add_scaled(sums: &mut [f32], values: &[f32], scale: f32) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum += value * scale;
    }
}

/// Sets each of `sums` to the weighted sum of that column of the rows. A run of columns stays in
/// registers until all the rows are in it.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn weighted_sums(sums: &mut [f32], rows: &[(&[f32], f32)]) {
    let (runs, rest) = sums.as_chunks_mut::<LANES>();
    for (index, run) in runs.iter_mut().enumerate() {
        let mut sum = Lanes::<LANES>::all(0.0);
        for &(row, weight) in rows {
            let part = &row[index * LANES..][..LANES];
            sum = sum + Lanes::each(|lane| part[lane]) * weight;
        }
        *run = sum.0;
    }
    rest.fill(0.0);
    for &(row, weight) in rows {
        let part = &row[runs.len() * LANES..];
        (rest.iter_mut().zip(part)).for_each(|(sum, value)| *sum += value * weight);
    }
}

/// For each centre, the best score and the template that gives it. A template is a penalty, and the
/// places in `sums` of its segments.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn best_guesses(best: &mut [(f32, u32)], sums: &[f32], templates: &[(f32, Vec<usize>)]) {
    for (run, best) in best.chunks_mut(LANES).enumerate() {
        let mut scores = Lanes::<LANES>::all(0.0);
        let mut guesses = Lanes::all(0.0);
        for (guess, (penalty, offsets)) in (0u16..).zip(templates) {
            let mut sync = Lanes::all(*penalty);
            for offset in offsets {
                let part = &sums[offset + run * LANES..][..LANES];
                sync = sync + Lanes::each(|lane| part[lane]);
            }
            guesses = (sync - scores).with(
                guesses,
                |gain, old| if gain > 0.0 { guess.into() } else { old },
            );
            // Through memory, or the compiler takes the lanes apart.
            (scores, guesses) = std::hint::black_box((scores.max(sync), guesses));
        }
        for (best, (score, guess)) in best.iter_mut().zip(scores.0.into_iter().zip(guesses.0)) {
            *best = (score, guess as u32);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phasor;

    #[test]
    fn the_tiles_equal_correlating_each_frame_with_the_sync_vector() {
        let limits = Limits {
            starts_s: 0.0..2.0,
            half_span_hz: 20.0,
            max_drift_hz: 4.0,
            max_clock: 0.0,
        };
        // The cubic phase stands in for noise.
        let noise =
            (0..45_000i64).map(|n| phasor((n * n % 100_003 * n % 100_003) as f64 / 100_003.0));
        let contrast = Contrast::new(&noise.collect::<Vec<_>>(), &limits, 1e-6);
        let tile = Tile::new(&contrast, &limits, 3..9);
        let drifts_hz = [0.0, -3.0 * DRIFT_STEP_HZ];
        let ones = SYNC.iter().map(|&bit| f32::from(bit)).sum::<f32>() / SYMBOLS as f32;
        let plainly = |column: usize, drift_hz: f64| {
            let term = |(symbol, &bit): (usize, &u8)| {
                let place = ((symbol / 18) as f64 + 0.5) / 9.0 - 0.5;
                let column = (contrast.margin + column) as f64 + place * drift_hz / BIN_HZ;
                let row = contrast
                    .row(3 + (symbol * ROWS_PER_SYMBOL) as isize)
                    .unwrap();
                (f32::from(bit) - ones) * row[column.round() as usize]
            };
            let sum: f32 = SYNC.iter().enumerate().map(term).sum();
            sum / (4.0 * SYMBOLS as f32 * ones * (1.0 - ones)).sqrt()
        };
        let templates = drifts_hz.map(|drift_hz| (9.0, tile.offsets(&contrast, (drift_hz, 0.0))));
        let mut best = [(0.0, 0); 70];
        best_guesses(&mut best, &tile.sums, &templates);
        for (column, (score, guess)) in best.into_iter().enumerate() {
            let [steady, drifting] = drifts_hz.map(|drift_hz| 9.0 + plainly(column, drift_hz));
            assert!((score - steady.max(drifting)).abs() < 1e-3);
            assert_eq!(guess == 1, drifting > steady);
        }
    }
}
