//! `path = "hf"`: a model of the paths and transmitters that WSPR stations really have.
//!
//! `docs/paths.md` gives the measurements that set these figures.

use rand::{Rng, RngExt};

use super::gain::{Gain, RATE_HZ, Ray, steps};
use super::oscillator::WARM_UP_S;
use crate::channel::fading::path_gain;
use crate::channel::{Draw, from_db};
use crate::dsp::AUDIO_RATE_HZ;
use crate::modes::FRAME_S;

/// A distribution, as points (share, value) of its cumulative distribution function.
type Quantiles = [(f64, f64)];

const SPREAD_HZ: &Quantiles = &[
    (0.0, 0.0),
    (0.05, 0.02),
    (0.22, 0.13),
    (0.47, 0.39),
    (0.65, 0.52),
    (0.83, 0.59),
    (0.93, 0.76),
    (1.0, 1.0),
];
/// The linear drift over a frame, apart from warm-up.
const DRIFT_HZ: &Quantiles = &[
    (0.0, 0.0),
    (0.3, 0.05),
    (0.65, 0.18),
    (0.9, 0.6),
    (0.98, 1.5),
    (1.0, 3.0),
];
const WARM_UP_HZ: &Quantiles = &[
    (0.0, 0.0),
    (0.72, 0.0),
    (0.76, 0.8),
    (0.92, 1.7),
    (1.0, 3.0),
];
const CLOCK_PPM: &Quantiles = &[
    (0.0, 0.0),
    (0.7, 0.0),
    (0.75, 1600.0),
    (0.86, 2000.0),
    (0.88, 7600.0),
    (1.0, 7750.0),
];
/// The standard deviation of the slow fades.
const FADE_DB: &Quantiles = &[(0.0, 0.0), (0.5, 1.0), (0.9, 3.0), (1.0, 7.0)];
/// The Doppler spread of the slow fades: a fade lasts about half a minute.
const FADE_HZ: f64 = 0.02;
/// A path of less spread has one steady ray.
const STEADY_HZ: f64 = 0.02;
/// The share of paths whose spread is the distance between two narrow lines.
const SPLIT_SHARE: f64 = 0.15;
/// A line's own spread, as a share of that distance.
const LINE_SHARE: f64 = 0.25;
/// WSPR is too narrow to show delay. These are ITU-R F.1487's, for middle latitudes.
const DELAY_MS: Draw = Draw::between(0.5, 2.0);

/// One station's draw.
#[derive(Debug, Clone)]
pub(super) struct Hf {
    spread_hz: f64,
    is_split: bool,
    delay_ms: f64,
    fade_db: f64,
    steady_drift_hz: f64,
    warm_up_hz: f64,
    pub(super) clock_ppm: f64,
}

fn sample(quantiles: &Quantiles, rng: &mut impl Rng) -> f64 {
    let share: f64 = rng.random();
    let above = quantiles.partition_point(|point| point.0 <= share);
    let low = quantiles[above - 1];
    let high = quantiles[above];
    low.1 + (high.1 - low.1) * (share - low.0) / (high.0 - low.0)
}

fn either_way(quantiles: &Quantiles, rng: &mut impl Rng) -> f64 {
    sample(quantiles, rng) * if rng.random() { 1.0 } else { -1.0 } + 0.0
}

/// The least-squares line through exp(−t/τ) over a frame of length T ≫ τ. With s = τ/T, its value
/// at mid-frame is s, and its rise over the frame is −12 s (1/2 − s).
const WARM_UP_LINE: (f64, f64) = {
    let share = WARM_UP_S / FRAME_S;
    (share, -12.0 * share * (0.5 - share))
};

impl Hf {
    pub(super) fn draw(rng: &mut impl Rng) -> Self {
        Self {
            spread_hz: sample(SPREAD_HZ, rng),
            is_split: rng.random_bool(SPLIT_SHARE),
            delay_ms: DELAY_MS.sample(rng),
            fade_db: sample(FADE_DB, rng),
            steady_drift_hz: either_way(DRIFT_HZ, rng),
            warm_up_hz: either_way(WARM_UP_HZ, rng),
            clock_ppm: either_way(CLOCK_PPM, rng),
        }
    }

    pub(super) fn drift_hz(&self) -> f64 {
        self.steady_drift_hz + self.warm_up_hz * WARM_UP_LINE.1
    }

    pub(super) fn gain(&self, len: usize, rng: &mut impl Rng) -> Gain {
        let mut gain = if self.spread_hz < STEADY_HZ {
            Gain::unity(len)
        } else {
            self.fading(len, rng)
        };
        if self.warm_up_hz != 0.0 {
            // The linear part is already in the frame's drift, so only the remainder is added here.
            let length_s = len as f64 / AUDIO_RATE_HZ;
            let (middle, rise) = WARM_UP_LINE;
            gain.shift(|time_s| {
                let line = middle + rise * (time_s / length_s - 0.5);
                self.warm_up_hz * ((-time_s / WARM_UP_S).exp() - line)
            });
        }
        gain
    }

    fn fading(&self, len: usize, rng: &mut impl Rng) -> Gain {
        let own_hz = self.spread_hz * if self.is_split { LINE_SHARE } else { 1.0 };
        let late = (self.delay_ms * 1e-3 * AUDIO_RATE_HZ).round() as usize;
        let rays = [(0, 0.5), (late, -0.5)].map(|(delay, side)| {
            let mut gains = path_gain(own_hz, steps(len), rng);
            gains.truncate(steps(len));
            let mut ray = Gain::flat(gains);
            if self.is_split {
                ray.shift(|_| side * self.spread_hz);
            }
            let gains = ray.rays.swap_remove(0).gains;
            Ray { delay, gains }
        });
        let mut gain = Gain { rays: rays.into() };
        // The real part of this gain has a variance of 1/4, so twice it is standard normal.
        let fades = path_gain(FADE_HZ, steps(len), rng);
        gain.multiply(|time_s| {
            let normal = 2.0 * fades[(time_s * RATE_HZ).round() as usize].re;
            (from_db(self.fade_db * f64::from(normal) / 2.0) as f32).into()
        });
        gain
    }
}
