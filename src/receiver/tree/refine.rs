//! Sharpening a track, with a whole path's marks as the sync word.

use super::grid::Background;
use super::{Place, Scheme, Track};
use crate::dsp::Complex32;
use crate::dsp::climb::{Effort, climb};

/// A guess from the grid can be this many steps from the summit.
pub(super) fn effort(sweeps: usize) -> Effort {
    Effort { sweeps, strides: 4 }
}

/// Energy counts in proportion up to about this many times the noise, and then logarithmically, so
/// that a few loud cells cannot pull the track.
pub(super) const KNEE: f32 = 4.0;

/// The sum of ln(1 + energy / [`KNEE`]) over the marks at `places`, for tracks near `track`.
pub(super) fn mark_energy<'a>(
    scheme: &'a Scheme<'a>,
    samples: &'a [Complex32],
    background: &Background,
    places: &'a [Place],
    track: Track,
) -> impl Fn(Track) -> f32 + use<'a> {
    // Fixed at the first track, or the track would drift toward wherever the background is low.
    let scales: Vec<f32> = places
        .iter()
        .map(|&place| background.scale(track.locate(place).1) / KNEE)
        .collect();
    move |track: Track| {
        let of_mark = |(&place, scale): (&Place, &f32)| {
            (scheme.correlate(samples, track.locate(place)).norm_sqr() * scale).ln_1p()
        };
        places.iter().zip(&scales).map(of_mark).sum()
    }
}

/// For [`Track::moved`]. Each moves the marks by about a tenth of their length or bandwidth.
pub(super) fn first_steps(scheme: &Scheme) -> [f64; 4] {
    let time_s = 0.1 * scheme.mark_s;
    let freq_hz = 0.12 / scheme.mark_s;
    [
        time_s,
        freq_hz,
        1.7 * time_s,
        scheme.family.drift_step * freq_hz,
    ]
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
    let objective = mark_energy(scheme, samples, background, places, track);
    let track = track.moved(climb(first_steps(scheme), effort(sweeps), &|step| {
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
