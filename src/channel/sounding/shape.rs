//! A gain's frequency track, and its spread about that track.

use std::f64::consts::TAU;

use super::RATE_HZ;
use crate::dsp::fft::Transform;
use crate::dsp::stats::middle_width;
use crate::dsp::{Complex32, phasor};

/// The standard deviation of the window over which the track is a straight line. A shorter one
/// follows the fading, and a longer one misses a warm-up.
const TRACK_S: f64 = 9.0;
/// Where less of the mean power than this is heard, the track is not known.
const AUDIBLE_SHARE: f64 = 0.15;
/// This share of a Gaussian spectrum's power lies within ±σ, and ITU-R F.1487's spread is 2σ.
const SPREAD_SHARE: f64 = 0.68;

#[derive(Debug, Clone, Copy)]
pub(super) struct Shape {
    /// The straight line through the track: its middle and its rise.
    pub(super) offset_hz: f64,
    pub(super) drift_hz: f64,
    pub(super) bend_hz: f64,
    pub(super) spread_hz: f64,
}

/// An instantaneous frequency in Hz, and the power that weights it.
type Reading = (f64, f64);

/// Measures `gains`, and takes the straight line out of their frequency.
pub(super) fn straighten(gains: &mut [Complex32]) -> Shape {
    let reading = |pair: &[Complex32]| {
        let turn = pair[1] * pair[0].conj();
        (
            f64::from(turn.arg()) * RATE_HZ / TAU,
            f64::from(turn.norm()),
        )
    };
    let readings: Vec<Reading> = gains.windows(2).map(reading).collect();
    let middle = readings.len() as f64 / 2.0;
    let whole = Line::fit(&readings, middle, f64::INFINITY);
    let line_hz = |n: usize| whole.at_hz + whole.slope_hz * (n as f64 - middle);
    let near = |n: usize| Line::fit(&readings, n as f64, TRACK_S * RATE_HZ);
    let track: Vec<Line> = (0..gains.len()).map(near).collect();
    let audible = (0..gains.len()).filter(|&n| track[n].power > AUDIBLE_SHARE * whole.power);
    let departures_hz = audible.map(|n| track[n].at_hz - line_hz(n));
    let bend_hz = departures_hz.clone().fold(0.0, f64::max) - departures_hz.fold(0.0, f64::min);
    let mut centred = gains.to_vec();
    remove(&mut centred, |n| track[n].at_hz);
    remove(gains, line_hz);
    Shape {
        offset_hz: whole.at_hz,
        drift_hz: whole.slope_hz * gains.len() as f64,
        bend_hz,
        spread_hz: spread_hz(centred),
    }
}

struct Line {
    at_hz: f64,
    /// The change of frequency from one gain to the next.
    slope_hz: f64,
    power: f64,
}

impl Line {
    /// By least squares, weighted by power and by a Gaussian window about `middle`.
    fn fit(readings: &[Reading], middle: f64, sigma: f64) -> Self {
        let mut window = 0.0;
        let mut moments = [0.0; 3];
        let mut sums = [0.0; 2];
        for (n, (freq_hz, power)) in readings.iter().enumerate() {
            let apart = n as f64 + 0.5 - middle;
            let share = (-0.5 * (apart / sigma).powi(2)).exp();
            let weights = [1.0, apart, apart * apart].map(|x| x * share * power);
            window += share;
            moments = [0, 1, 2].map(|k| moments[k] + weights[k]);
            sums = [0, 1].map(|k| sums[k] + weights[k] * freq_hz);
        }
        let determinant = (moments[0] * moments[2] - moments[1].powi(2)).max(f64::MIN_POSITIVE);
        let limited = |freq_hz: f64| freq_hz.clamp(-RATE_HZ / 2.0, RATE_HZ / 2.0);
        Self {
            at_hz: limited((sums[0] * moments[2] - sums[1] * moments[1]) / determinant),
            slope_hz: limited((sums[1] * moments[0] - sums[0] * moments[1]) / determinant),
            power: moments[0] / window,
        }
    }
}

fn remove(gains: &mut [Complex32], freq_hz: impl Fn(usize) -> f64) {
    let mut turns = 0.0;
    for (n, gain) in gains.iter_mut().enumerate() {
        *gain *= phasor(-turns);
        turns += freq_hz(n) / RATE_HZ;
    }
}

fn spread_hz(mut gains: Vec<Complex32>) -> f64 {
    const BINS: usize = 1 << 13;
    gains.resize(BINS, Complex32::ZERO);
    Transform::forward(BINS).run(&mut gains);
    gains.rotate_right(BINS / 2);
    let powers: Vec<f32> = gains.iter().map(Complex32::norm_sqr).collect();
    middle_width(&powers, SPREAD_SHARE) as f64 * RATE_HZ / BINS as f64
}
