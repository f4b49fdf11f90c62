//! A Kalman filter for the path's complex gain.
//!
//! The state is the gain's mean and slope over one symbol, each scaled to unit variance.
//! The slope recovers energy that fast fading throws out of the matched filter, and it
//! points to the next symbol's phase. Each step waits on the last, so several filters run side by
//! side in lanes for the price of one.

use std::array::from_fn;
use std::f64::consts::PI;

use super::SYMBOL_S;
use super::tones::SLOPE_WEIGHTS;
use crate::dsp::lanes::{ComplexLanes, Lanes};
use crate::dsp::{Complex32, fast};

type Matrix = [[f32; 2]; 2];

/// How the gain behaves from one symbol to the next.
#[derive(Debug, Clone, Copy)]
pub(super) struct PathModel {
    transition: Matrix,
    /// The shares of the signal's amplitude that the mean and the slope receive.
    pub(super) amplitudes: [f32; 2],
}

impl PathModel {
    /// A gain that is constant within a symbol and has this correlation with the next:
    /// 1 for a steady path, and 0 for a transmitter whose phase jumps.
    pub(super) fn wandering(memory: f32) -> Self {
        Self {
            transition: [[memory, 0.0], [0.0, 0.0]],
            amplitudes: [1.0, 0.0],
        }
    }

    /// Fading whose Gaussian Doppler spectrum is `spread_hz` wide at two standard deviations.
    pub(super) fn fading(spread_hz: f64) -> Self {
        const POINTS: usize = 16;
        let weight = |part: usize, point: usize| match part {
            0 => 1.0,
            _ => f64::from(SLOPE_WEIGHTS[point * SLOPE_WEIGHTS.len() / POINTS]),
        };
        let covariance = |later: usize, earlier: usize, lag: f64| {
            let term = |(a, b): (usize, usize)| {
                let apart_s = (lag + (a as f64 - b as f64) / POINTS as f64) * SYMBOL_S;
                let correlation = (-0.5 * (PI * spread_hz * apart_s).powi(2)).exp();
                weight(later, a) * weight(earlier, b) * correlation
            };
            let pairs = (0..POINTS).flat_map(|a| (0..POINTS).map(move |b| (a, b)));
            pairs.map(term).sum::<f64>() / (POINTS * POINTS) as f64
        };
        let amplitudes: [f64; 2] = from_fn(|part| covariance(part, part, 0.0).sqrt());
        // Matched only at a lag of one symbol, a slow fade would ring like an oscillator.
        let turn = PI * spread_hz * SYMBOL_S;
        let damping = [1.0, (1.0 - turn * (-2.0 * turn * turn).exp()).sqrt()];
        let scales: [f64; 2] = from_fn(|part| damping[part] / amplitudes[part]);
        let entry = |i: usize, j: usize| covariance(i, j, 1.0) * scales[i] * scales[j];
        Self {
            transition: from_fn(|i| from_fn(|j| entry(i, j) as f32)),
            amplitudes: amplitudes.map(|amplitude| amplitude as f32),
        }
    }

    /// The same path with time running backwards.
    pub(super) fn reversed(mut self) -> Self {
        self.transition = from_fn(|i| from_fn(|j| self.transition[j][i]));
        self
    }

    /// The correlation of the mean gain between neighbouring symbols.
    pub(super) fn memory(&self) -> f32 {
        self.transition[0][0]
    }
}

/// One tone's mean and slope over a symbol, in units of the signal's expected amplitude.
#[derive(Debug, Clone, Copy)]
pub(super) struct Measurement {
    pub(super) parts: [Complex32; 2],
    pub(super) noise: f32,
    /// The log odds that interference alone explains the mean, if any is expected.
    pub(super) hit_odds: Option<f32>,
    /// The noise in that case.
    pub(super) hit_noise: f32,
}

/// A [`PathModel`] in each lane.
pub(super) struct PathModels<const N: usize> {
    transition: [[Lanes<N>; 2]; 2],
    amplitudes: [Lanes<N>; 2],
}

impl<const N: usize> PathModels<N> {
    pub(super) fn each(path: impl Fn(usize) -> PathModel) -> Self {
        Self {
            transition: from_fn(|i| from_fn(|j| Lanes::each(|lane| path(lane).transition[i][j]))),
            amplitudes: from_fn(|i| Lanes::each(|lane| path(lane).amplitudes[i])),
        }
    }
}

/// A [`Measurement`] in each lane. Either all of them expect interference, or none does.
#[derive(Clone, Copy)]
pub(super) struct Tone<const N: usize> {
    parts: [ComplexLanes<N>; 2],
    noise: Lanes<N>,
    is_crowded: bool,
    hit_odds: Lanes<N>,
    hit_noise: Lanes<N>,
}

impl<const N: usize> Tone<N> {
    #[inline(always)]
    pub(super) fn each<'a>(tone: impl Fn(usize) -> &'a Measurement) -> Self {
        Self {
            parts: [
                ComplexLanes::each(|lane| tone(lane).parts[0]),
                ComplexLanes::each(|lane| tone(lane).parts[1]),
            ],
            noise: Lanes::each(|lane| tone(lane).noise),
            is_crowded: tone(0).hit_odds.is_some(),
            hit_odds: Lanes::each(|lane| tone(lane).hit_odds.unwrap_or(0.0)),
            hit_noise: Lanes::each(|lane| tone(lane).hit_noise),
        }
    }

    /// In units of a signal that has this `power`.
    #[inline(always)]
    pub(super) fn against(self, power: Lanes<N>) -> Self {
        let share = power.recip();
        let scale = share.map(f32::sqrt);
        Self {
            parts: [self.parts[0] * scale, self.parts[1] * scale],
            noise: self.noise * share,
            hit_noise: self.hit_noise * share,
            ..self
        }
    }
}

/// A symmetric matrix: its first entry, the one off the diagonal, and its last.
type Symmetric<const N: usize> = [Lanes<N>; 3];

/// A Gaussian estimate about the state, in each lane.
#[derive(Debug, Clone, Copy)]
pub(super) struct Estimate<const N: usize> {
    mean: [ComplexLanes<N>; 2],
    covariance: Symmetric<N>,
}

impl<const N: usize> Estimate<N> {
    pub(super) const PRIOR: Self = Self {
        mean: [ComplexLanes::ZERO; 2],
        covariance: [Lanes::all(1.0), Lanes::all(0.0), Lanes::all(1.0)],
    };

    /// Fills each lane from the lane `from` of another estimate.
    #[inline(always)]
    pub(super) fn each<'a, const M: usize>(
        from: usize,
        estimate: impl Fn(usize) -> &'a Estimate<M>,
    ) -> Self {
        Self {
            mean: [
                ComplexLanes::each(|lane| estimate(lane).mean[0].lane(from)),
                ComplexLanes::each(|lane| estimate(lane).mean[1].lane(from)),
            ],
            covariance: [
                Lanes::each(|lane| estimate(lane).covariance[0].0[from]),
                Lanes::each(|lane| estimate(lane).covariance[1].0[from]),
                Lanes::each(|lane| estimate(lane).covariance[2].0[from]),
            ],
        }
    }

    /// The estimate given that this tone was sent, and the log likelihood of that against noise.
    #[inline(always)]
    pub(super) fn updated(self, tone: &Tone<N>, paths: &PathModels<N>) -> (Self, Lanes<N>) {
        if !tone.is_crowded {
            return self.updated_in_noise(tone, paths, [tone.noise; 2]);
        }
        // Stations on neighbouring tones reach the slope whether or not they hit this one.
        let slope_noise = (tone.noise * tone.hit_noise).map(f32::sqrt);
        let quiet = self.updated_in_noise(tone, paths, [tone.noise, slope_noise]);
        let hit = self.updated_in_noise(tone, paths, [tone.hit_noise, slope_noise]);
        let (total, share) = log_sum_and_share(quiet.1, hit.1 + tone.hit_odds);
        let absent = log_sum_and_share(Lanes::all(0.0), tone.hit_odds).0;
        (quiet.0.mixed(hit.0, share), total - absent)
    }

    #[inline(always)]
    fn updated_in_noise(
        mut self,
        tone: &Tone<N>,
        paths: &PathModels<N>,
        noises: [Lanes<N>; 2],
    ) -> (Self, Lanes<N>) {
        let mean = self.observe::<0>(tone.parts[0], paths.amplitudes[0], noises[0]);
        let slope = self.observe::<1>(tone.parts[1], paths.amplitudes[1], noises[1]);
        (self, mean.0 + slope.0 + (mean.1 * slope.1).map(fast::ln))
    }

    /// Takes in one part of a tone. The likelihood of it against noise is the exponential of the
    /// first result, times the second.
    #[inline(always)]
    fn observe<const PART: usize>(
        &mut self,
        heard: ComplexLanes<N>,
        amplitude: Lanes<N>,
        noise: Lanes<N>,
    ) -> (Lanes<N>, Lanes<N>) {
        let [a, b, d] = self.covariance;
        let cross_covariance = [
            self.covariance[PART] * amplitude,
            self.covariance[PART + 1] * amplitude,
        ];
        let precision = (noise + cross_covariance[PART] * amplitude).recip();
        let innovation = heard - self.mean[PART] * amplitude;
        let gains = [
            cross_covariance[0] * precision,
            cross_covariance[1] * precision,
        ];
        self.mean = [
            self.mean[0] + innovation * gains[0],
            self.mean[1] + innovation * gains[1],
        ];
        self.covariance = [
            a - cross_covariance[0] * gains[0],
            b - cross_covariance[0] * gains[1],
            d - cross_covariance[1] * gains[1],
        ];
        let fit = heard.dot(heard) * noise.recip() - innovation.dot(innovation) * precision;
        (fit, noise * precision)
    }

    /// The Gaussian nearest to a mixture in which `other` has probability `share`.
    #[inline(always)]
    pub(super) fn mixed(self, other: Self, share: Lanes<N>) -> Self {
        let apart = [other.mean[0] - self.mean[0], other.mean[1] - self.mean[1]];
        let [a, b, d] = self.covariance;
        let others = other.covariance;
        let rest = Lanes::all(1.0) - share;
        Self {
            mean: [
                self.mean[0] + apart[0] * share,
                self.mean[1] + apart[1] * share,
            ],
            covariance: [
                rest * (a + share * apart[0].dot(apart[0])) + share * others[0],
                rest * (b + share * apart[0].dot(apart[1])) + share * others[1],
                rest * (d + share * apart[1].dot(apart[1])) + share * others[2],
            ],
        }
    }

    /// The estimate one symbol further on.
    #[inline(always)]
    pub(super) fn predicted(self, paths: &PathModels<N>) -> Self {
        /// The prior's variance, and a little that keeps rounding from making the covariance singular.
        const PRIOR: f32 = 1.0 + 2e-5;
        let [[p, q], [r, s]] = paths.transition;
        let [a, b, d] = self.covariance;
        let a = a - 1.0;
        let d = d - 1.0;
        let half = [
            [p * a + q * b, p * b + q * d],
            [r * a + s * b, r * b + s * d],
        ];
        Self {
            mean: [
                self.mean[0] * p + self.mean[1] * q,
                self.mean[0] * r + self.mean[1] * s,
            ],
            covariance: [
                half[0][0] * p + half[0][1] * q + PRIOR,
                half[0][0] * r + half[0][1] * s,
                half[1][0] * r + half[1][1] * s + PRIOR,
            ],
        }
    }

    /// Joins estimates from the two sides of a symbol, counting the prior once.
    #[inline(always)]
    pub(super) fn joined(self, other: Self) -> Self {
        /// Mixtures can be broader than the prior. This share of their precision always stays.
        const LEAST_PRECISION: f32 = 0.5;
        let own = inverse(self.covariance);
        let others = inverse(other.covariance);
        let [a, b, d] = [own[0] + others[0], own[1] + others[1], own[2] + others[2]];
        let weakest = (a + d) * 0.5 - ((a - d) * (a - d) * 0.25 + b * b).map(f32::sqrt);
        let prior = (weakest * (1.0 - LEAST_PRECISION)).map(|prior| prior.clamp(0.0, 1.0));
        let covariance = inverse([a - prior, b, d - prior]);
        let own = apply(own, self.mean);
        let others = apply(others, other.mean);
        Self {
            mean: apply(covariance, [own[0] + others[0], own[1] + others[1]]),
            covariance,
        }
    }
}

/// For two log likelihoods: the log of their sum, and the second's share of it.
#[inline(always)]
pub(super) fn log_sum_and_share<const N: usize>(
    first: Lanes<N>,
    second: Lanes<N>,
) -> (Lanes<N>, Lanes<N>) {
    let lead = second - first;
    let lesser = Lanes::all(-30.0)
        .max(lead.map(|lead| -lead.abs()))
        .map(fast::exp);
    let own = lead.with(lesser, |lead, lesser| if lead > 0.0 { 1.0 } else { lesser });
    (
        first.max(second) + (lesser + 1.0).map(fast::ln),
        own / (lesser + 1.0),
    )
}

#[inline(always)]
fn apply<const N: usize>(
    [a, b, d]: Symmetric<N>,
    [x, y]: [ComplexLanes<N>; 2],
) -> [ComplexLanes<N>; 2] {
    [x * a + y * b, x * b + y * d]
}

#[inline(always)]
fn inverse<const N: usize>([a, b, d]: Symmetric<N>) -> Symmetric<N> {
    let scale = (a * d - b * b).recip();
    [d * scale, b * scale * -1.0, a * scale]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phasor;

    /// The log likelihood against noise of readings whose gain has this correlation from each to
    /// the next, by eliminating one reading at a time from their whole covariance matrix.
    fn plainly(readings: &[Complex32], memory: f32, noise: f32) -> f32 {
        let entry =
            |i: usize, j: usize| memory.powi(i.abs_diff(j) as i32) + noise * f32::from(i == j);
        let mut rows: Vec<Vec<f32>> = (0..readings.len())
            .map(|i| (0..readings.len()).map(|j| entry(i, j)).collect())
            .collect();
        let mut left = readings.to_vec();
        let mut total = 0.0;
        for (i, reading) in readings.iter().enumerate() {
            let pivot = rows[i].clone();
            let innovation = left[i];
            total += (reading.norm_sqr() / noise - innovation.norm_sqr() / pivot[i])
                + (noise / pivot[i]).ln();
            for (row, left) in rows.iter_mut().zip(&mut left).skip(i + 1) {
                let share = row[i] / pivot[i];
                *left -= innovation * share;
                (row.iter_mut().zip(&pivot)).for_each(|(entry, above)| *entry -= share * above);
            }
        }
        total
    }

    #[test]
    fn each_lane_gives_the_gaussian_likelihood_of_its_own_path() {
        const MEMORIES: [f32; 4] = [0.0, 0.5, 0.9, 1.0];
        let reading = |n: i32| phasor(0.03 * f64::from(n)) + 0.8 * phasor(0.618 * f64::from(n * n));
        let readings: Vec<Complex32> = (0..12).map(reading).collect();
        let paths = PathModels::<4>::each(|lane| PathModel::wandering(MEMORIES[lane]));
        let mut estimate = Estimate::PRIOR;
        let mut total = Lanes::all(0.0);
        for &reading in &readings {
            let tone = Measurement {
                parts: [reading, Complex32::I],
                noise: 0.7,
                hit_odds: None,
                hit_noise: 0.7,
            };
            let (updated, fit) = estimate.updated(&Tone::each(|_| &tone), &paths);
            estimate = updated.predicted(&paths);
            total = total + fit;
        }
        for (found, memory) in total.0.into_iter().zip(MEMORIES) {
            assert!(
                (found - plainly(&readings, memory, 0.7)).abs() < 0.02,
                "{memory}"
            );
        }
    }
}
