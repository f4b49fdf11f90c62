//! Measuring a path from a decoded WSPR frame, which is a known signal.
//!
//! `strip` takes the frame out of the baseband, which leaves the gain of the ionosphere and both
//! oscillators. `denoise` cleans that, and `shape` reads its drift, bend and spread.

mod denoise;
mod shape;
mod strip;
#[cfg(test)]
mod tests;

use crate::channel::{MAX_PATH_PPM, MeasuredPath};
use crate::dsp::AUDIO_RATE_HZ;
use crate::modes::{FRAME_S, Mode, Spot};

/// Weaker frames leave too much noise in the gain.
pub(crate) const MIN_SNR_DB: f64 = -17.0;
/// A neighbour within `NEIGHBOUR_HZ` spoils the gain, unless it is `NEIGHBOUR_DB` weaker.
const NEIGHBOUR_HZ: f64 = 7.0;
const NEIGHBOUR_DB: f64 = 15.0;
/// The largest share of the power within 3 Hz that may be noise. White noise gives 0.11 at -17 dB.
const MAX_NOISE_SHARE: f64 = 0.15;
/// A recording may lack this much of each end of the frame.
const MAX_MISSING_S: f64 = 2.0;
/// The sample rate of the gains: eight for each symbol.
const RATE_HZ: f64 = 8.0 * 162.0 / FRAME_S;

/// One station's path.
#[derive(Debug, Clone)]
pub(crate) struct Sounding {
    /// The spot, with the start, frequency, drift and clock error that were measured here.
    pub(crate) spot: Spot,
    /// The width of the middle 68% of the power, with the frequency's track removed.
    pub(crate) spread_hz: f64,
    /// The track's peak-to-peak departure from a straight line.
    pub(crate) bend_hz: f64,
    pub(crate) path: MeasuredPath,
}

/// Why a frame cannot be used to measure its path.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub(crate) enum Unfit {
    #[error("under {MIN_SNR_DB} dB")]
    Weak,
    #[error("with a neighbour within {NEIGHBOUR_HZ} Hz and {NEIGHBOUR_DB} dB")]
    Crowded,
    #[error("in too much noise or interference")]
    Noisy,
    #[error("not wholly in the recording")]
    Partial,
}

/// Measures the path of `spot`, which was heard among `all` in `audio`.
pub(crate) fn sound(audio: &[f32], spot: &Spot, all: &[Spot]) -> Result<Sounding, Unfit> {
    let is_neighbour = |other: &Spot| {
        other != spot
            && (other.start_s - spot.start_s).abs() < FRAME_S - MAX_MISSING_S
            && (other.freq_hz - spot.freq_hz).abs() < NEIGHBOUR_HZ
            && other.snr_db > spot.snr_db - NEIGHBOUR_DB
    };
    let end_s = spot.start_s + FRAME_S * (1.0 + spot.clock_ppm * 1e-6);
    let audio_s = audio.len() as f64 / AUDIO_RATE_HZ;
    if spot.snr_db < MIN_SNR_DB {
        return Err(Unfit::Weak);
    } else if spot.start_s < -MAX_MISSING_S || end_s > audio_s + MAX_MISSING_S {
        return Err(Unfit::Partial);
    } else if all.iter().any(is_neighbour) {
        return Err(Unfit::Crowded);
    }
    let schedule = Mode::Wspr
        .schedule(&spot.message)
        .map_err(|_| Unfit::Noisy)?;
    let (mut spot, raw) = strip::strip(audio, spot, &schedule);
    let (mut gains, noise_share) = denoise::denoise(&raw).ok_or(Unfit::Noisy)?;
    if noise_share > MAX_NOISE_SHARE {
        return Err(Unfit::Noisy);
    }
    let shape = shape::straighten(&mut gains);
    spot.freq_hz += shape.offset_hz;
    spot.drift_hz += shape.drift_hz;
    Ok(Sounding {
        path: MeasuredPath {
            gains,
            rate_hz: RATE_HZ,
            drift_hz: spot.drift_hz,
            clock_ppm: spot.clock_ppm.clamp(-MAX_PATH_PPM, MAX_PATH_PPM),
        },
        spot,
        spread_hz: shape.spread_hz,
        bend_hz: shape.bend_hz,
    })
}
