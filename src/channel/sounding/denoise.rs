//! A short-time Wiener filter. Noise left in a gain would be replayed as part of the signal.

use super::strip;
use crate::channel::mirrored;
use crate::dsp::spectra::Spectra;
use crate::dsp::{Complex32, energy};

const SPECTRUM_S: f64 = 9.0;
/// The path's spectrum lies within this distance of the carrier.
const PATH_HZ: f64 = 3.0;
/// The noise is measured between these distances from the carrier.
const NOISE_HZ: [f64; 2] = [3.5, 6.0];
/// Subtracting a little more than the noise leaves few of its peaks standing.
const OVER_SUBTRACTION: f32 = 1.3;
/// A cell's power is averaged with this many spectra and bins either side.
const REACH: (usize, usize) = (2, 1);

/// The gains at [`super::RATE_HZ`] and unit power, and the noise's share of the power near the carrier.
pub(super) fn denoise(raw: &[Complex32]) -> Option<(Vec<Complex32>, f64)> {
    // The gains are mirrored to fill any end that the recording lacks, and to pad the filter.
    let is_heard = |sample: &Complex32| *sample != Complex32::ZERO;
    let first = raw.iter().position(is_heard)?;
    let last = raw.iter().rposition(is_heard)?;
    let heard = raw.get(first + 1..last).filter(|heard| heard.len() > 1)?;
    let margin = (SPECTRUM_S * strip::RATE_HZ) as usize;
    let extended: Vec<Complex32> = (0..raw.len() + 2 * margin)
        .map(|n| mirrored(heard, n as isize - (margin + first + 1) as isize))
        .collect();
    let mut spectra = Spectra::new(&extended, SPECTRUM_S * strip::RATE_HZ);
    let noise_share = filter(&mut spectra);
    let stride = (strip::RATE_HZ / super::RATE_HZ).round() as usize;
    let clean = spectra.into_samples();
    let mut gains: Vec<Complex32> =
        (clean[margin..][..raw.len()].iter().step_by(stride).copied()).collect();
    let scale = (gains.len() as f32 / energy(&gains)).sqrt();
    gains.iter_mut().for_each(|gain| *gain *= scale);
    scale.is_normal().then_some((gains, noise_share))
}

/// Returns the noise's share.
fn filter(spectra: &mut Spectra) -> f64 {
    let bins = spectra.bins();
    let apart_hz = |bin: usize| (bin as f64 / bins as f64 - 0.5).abs() * strip::RATE_HZ;
    let powers: Vec<f32> = spectra.cells.iter().map(Complex32::norm_sqr).collect();
    let frames: Vec<&[f32]> = powers.chunks(bins).collect();
    let around = |frame: usize| {
        &frames[frame.saturating_sub(REACH.0)..(frame + REACH.0 + 1).min(frames.len())]
    };
    let mean = |frames: &[&[f32]], bins: &[usize]| {
        let cells = frames
            .iter()
            .flat_map(|frame| bins.iter().map(|&bin| frame[bin]));
        cells.sum::<f32>() / (frames.len() * bins.len()) as f32
    };
    let within = |from_hz, to_hz| -> Vec<usize> {
        (0..bins)
            .filter(|&bin| (from_hz..to_hz).contains(&apart_hz(bin)))
            .collect()
    };
    let path_bins = within(0.0, PATH_HZ);
    let noise_bins = within(NOISE_HZ[0], NOISE_HZ[1]);
    for (index, cells) in spectra.cells.chunks_mut(bins).enumerate() {
        // Static comes and goes, so each spectrum has its own noise.
        let noise = mean(around(index), &noise_bins);
        for (bin, cell) in cells.iter_mut().enumerate() {
            *cell *= if apart_hz(bin) < PATH_HZ {
                let near: Vec<usize> = (bin - REACH.1..=bin + REACH.1).collect();
                (1.0 - OVER_SUBTRACTION * noise / mean(around(index), &near)).max(0.0)
            } else {
                0.0
            };
        }
    }
    f64::from(mean(&frames, &noise_bins) / mean(&frames, &path_bins))
}
