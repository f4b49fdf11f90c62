//! Sharpening a track, with a whole path's marks as the sync word.

use super::grid::Background;
use super::{Place, Scheme, Track};
use crate::dsp::Complex32;
use crate::dsp::climb::{Effort, climb};

/// A guess from the grid can be this many steps from the summit.
pub(super) fn effort(sweeps: usize) -> Effort {
    Effort { sweeps, strides: 4 }
}

/// The track near `track` along which the marks at `places` hold the most energy.
pub(super) fn refine(
    scheme: &Scheme,
    samples: &[Complex32],
    background: &Background,
    places: &[Place],
    track: Track,
    sweeps: usize,
) -> Track {
    /// Energy counts in proportion up to about this many times the noise, and then
    /// logarithmically, so that a few loud cells cannot pull the track.
    const KNEE: f32 = 4.0;
    // Fixed at the first track, or the track would drift toward wherever the background is low.
    let scales: Vec<f32> = places
        .iter()
        .map(|&place| background.scale(track.locate(place).1) / KNEE)
        .collect();
    let objective = |track: Track| -> f32 {
        let of_mark = |(&place, scale): (&Place, &f32)| {
            (scheme.correlate(samples, track.locate(place)).norm_sqr() * scale).ln_1p()
        };
        places.iter().zip(&scales).map(of_mark).sum()
    };
    // Each step moves the marks by about a tenth of their length or bandwidth.
    let time_s = 0.1 * scheme.mark_s;
    let freq_hz = 0.12 / scheme.mark_s;
    let drift_hz = scheme.family.drift_step * freq_hz;
    let steps = [time_s, freq_hz, 1.7 * time_s, drift_hz];
    let track = track.moved(climb(steps, effort(sweeps), &|step| {
        objective(track.moved(step))
    }));
    // The tones may or may not scale with the symbol clock, so both are tried.
    let [fixed, scaled] = [1.0, 1.0 / track.stretch()].map(|tone_scale| Track {
        tone_scale,
        ..track
    });
    if scheme.reach_hz > 0.0 && objective(scaled) > objective(fixed) {
        scaled
    } else {
        fixed
    }
}
