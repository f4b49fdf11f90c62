//! Improves a candidate's track before its bits are known.

use std::array::from_fn;

use multiversion::multiversion;

use super::acquire::CLOCK_STEP;
use super::tones::{FilterBank, Subband, Symbols};
use super::{SPACING_HZ, SYMBOL_S, Track};
use crate::design::wspr::SYMBOLS;
use crate::dsp::Complex32;
use crate::dsp::climb::{Effort, climb};
use crate::dsp::fast::phasor;
use crate::dsp::fft::{Transform, wrap};

/// The first steps of a climb. A step of zero leaves that field alone.
#[derive(Debug, Clone, Copy)]
pub(super) struct Steps {
    pub(super) time_s: f64,
    pub(super) clock: f64,
    pub(super) freq_hz: f64,
    pub(super) drift_hz: f64,
}

/// The track near `track` that scores best, by one parabola in each field.
pub(super) fn refine(
    subband: &Subband,
    track: Track,
    steps: Steps,
    score: &dyn Fn(&FilterBank, &Track) -> f32,
) -> Track {
    const EFFORT: Effort = Effort {
        sweeps: 1,
        strides: 0,
    };
    let moved = |[time_s, clock, freq_hz, drift_hz]: [f64; 4]| Track {
        clock: track.clock + clock,
        ..track.moved([time_s, freq_hz, 0.0, drift_hz])
    };
    // Timing comes first, while the filters need not be built again.
    let bank = subband.bank(&track);
    let objective = |step: [f64; 4]| match step {
        [.., 0.0, 0.0] => score(&bank, &moved(step)),
        _ => score(&subband.bank(&moved(step)), &moved(step)),
    };
    let steps = [steps.time_s, steps.clock, steps.freq_hz, steps.drift_hz];
    moved(climb(steps, EFFORT, &objective))
}

/// Amplitude in the tones that the sync vector allows over that in the others.
/// It needs no steady phase.
pub(super) fn contrast(symbols: &Symbols) -> f32 {
    let mut allowed = 0.0;
    let mut empty = f32::MIN_POSITIVE;
    for symbol in symbols {
        allowed += (symbol.data[0].norm_sqr() + symbol.data[1].norm_sqr()).sqrt();
        empty += (symbol.empty[0] + symbol.empty[1]).sqrt();
    }
    allowed / empty
}

/// The sum of both data tones holds the carrier whatever was sent. Bursts are limited,
/// and the mean power is 1.
fn pilots(symbols: &Symbols) -> [Complex32; SYMBOLS] {
    const LIMIT: f32 = 3.0;
    let mean_power = |values: &[Complex32]| {
        values.iter().map(Complex32::norm_sqr).sum::<f32>() / SYMBOLS as f32 + f32::MIN_POSITIVE
    };
    let mut sums = [Complex32::ZERO; SYMBOLS];
    (sums.iter_mut().zip(symbols)).for_each(|(sum, symbol)| *sum = symbol.data[0] + symbol.data[1]);
    let cap = LIMIT * mean_power(&sums);
    (sums.iter_mut()).for_each(|sum| *sum *= (cap / sum.norm_sqr().max(cap)).sqrt());
    let scale = mean_power(&sums).sqrt().recip();
    sums.iter_mut().for_each(|sum| *sum *= scale);
    sums
}

const SEGMENTS: usize = 9;
const SEGMENT_LEN: usize = SYMBOLS / SEGMENTS;
const SEGMENT_BINS: usize = 64;
const SEGMENT_BIN_HZ: f64 = SPACING_HZ / SEGMENT_BINS as f64;

/// Looks near `track` for a carrier whose phase holds for twelve seconds at a time.
/// Returns `None` if noise could explain the best one.
pub(super) fn lock(subband: &Subband, track: Track, search_clock: bool) -> Option<Track> {
    /// Noise averages 9, and its best guess reaches about 24.
    const MIN_POWER: f32 = 27.0;
    let clocks = i32::from(search_clock);
    let (rough, power) = best_line(subband, track, (3, SYMBOL_S / 12.0), (2 * clocks, 0.5), 14);
    (power > MIN_POWER)
        .then(|| best_line(subband, rough, (2, SYMBOL_S / 32.0), (2 * clocks, 0.2), 3).0)
}

/// Searches a grid given as steps each way and their size: seconds for time, and
/// shares of the acquisition's step for the clock.
fn best_line(
    subband: &Subband,
    track: Track,
    (times, time_step_s): (i32, f64),
    (clocks, clock_share): (i32, f64),
    drifts: isize,
) -> (Track, f32) {
    let bank = subband.bank(&track);
    let mut transform = Transform::forward(SEGMENT_BINS);
    let mut best = (track, 0.0);
    for (time, clock) in (-times..=times).flat_map(|t| (-clocks..=clocks).map(move |c| (t, c))) {
        let mut moved = track;
        moved.middle_s += f64::from(time) * time_step_s;
        moved.clock += f64::from(clock) * clock_share * CLOCK_STEP;
        let powers = segment_powers(&pilots(&bank.symbols(&moved)), &mut transform);
        for drift in -drifts..=drifts {
            if let Some((bin, power)) = strongest_line(&powers, drift, best.1) {
                best = (moved, power);
                best.0.freq_hz += bin as f64 * SEGMENT_BIN_HZ;
                best.0.drift_hz += drift as f64 * SEGMENT_BIN_HZ * SEGMENTS as f64 / 4.0;
            }
        }
    }
    best
}

/// Each segment's spectrum twice over, so that shifted runs of it are contiguous.
type SegmentPowers = [[f32; 2 * SEGMENT_BINS]; SEGMENTS];

fn segment_powers(pilots: &[Complex32; SYMBOLS], transform: &mut Transform) -> SegmentPowers {
    let mut spectra = [[Complex32::ZERO; SEGMENT_BINS]; SEGMENTS];
    for (spectrum, segment) in spectra.iter_mut().zip(pilots.chunks(SEGMENT_LEN)) {
        spectrum[..SEGMENT_LEN].copy_from_slice(segment);
    }
    transform.run(spectra.as_flattened_mut());
    let mut powers = [[0.0; 2 * SEGMENT_BINS]; SEGMENTS];
    for (row, spectrum) in powers.iter_mut().zip(&spectra) {
        for (power, bin) in row.iter_mut().zip(spectrum) {
            *power = bin.norm_sqr() / SEGMENT_LEN as f32;
        }
        row.copy_within(..SEGMENT_BINS, SEGMENT_BINS);
    }
    powers
}

/// The best line that climbs `drift` quarter bins a segment: its bin at mid-frame and its power,
/// if that is over `least`.
#[multiversion(targets("x86_64+avx2"))]
fn strongest_line(powers: &SegmentPowers, drift: isize, least: f32) -> Option<(isize, f32)> {
    const REACH: isize = 20;
    let mut sums = [0.0; 2 * REACH as usize];
    for (place, row) in (-(SEGMENTS as isize / 2)..).zip(powers) {
        let first = wrap((place * drift + 2).div_euclid(4) - REACH, SEGMENT_BINS);
        for (sum, power) in sums.iter_mut().zip(&row[first..][..2 * REACH as usize]) {
            *sum += power;
        }
    }
    let is_over = sums.iter().fold(false, |any, &sum| any | (sum > least));
    is_over.then(|| {
        (-REACH..)
            .zip(sums)
            .fold((0, 0.0), |a, b| if b.1 > a.1 { b } else { a })
    })
}

/// Fine-tunes a locked track for a carrier whose phase holds over the whole frame.
pub(super) fn lock_whole_frame(subband: &Subband, track: Track) -> Track {
    const BINS: usize = 1024;
    const REACH: isize = 32;
    const DRIFTS: i32 = 10;
    const DRIFT_STEP_HZ: f64 = 0.0125;
    let pilots = pilots(&subband.bank(&track).symbols(&track));
    let mut transform = Transform::forward(BINS);
    let mut best = (track, 0.0);
    for drift_hz in (-DRIFTS..=DRIFTS).map(|step| f64::from(step) * DRIFT_STEP_HZ) {
        let mut spectrum: [Complex32; BINS] = from_fn(|index| match pilots.get(index) {
            Some(pilot) => {
                let place = (index as f64 + 0.5) / SYMBOLS as f64 - 0.5;
                pilot * phasor(-0.5 * drift_hz * track.length_s() * place * place)
            }
            None => Complex32::ZERO,
        });
        transform.run(&mut spectrum);
        for bin in -REACH..=REACH {
            let power = spectrum[wrap(bin, BINS)].norm_sqr();
            if power > best.1 {
                best = (track, power);
                best.0.freq_hz += bin as f64 * SPACING_HZ / BINS as f64;
                best.0.drift_hz += drift_hz;
            }
        }
    }
    best.0
}
