//! How loud a frame is at each time, from the marks of it that are known.

use crate::dsp::fast;
use crate::dsp::stats::quantile;

/// The energy of one known mark, over the noise's.
#[derive(Debug, Clone, Copy)]
pub(super) struct Reading {
    pub(super) time_s: f64,
    pub(super) level: f32,
}

/// A weighted mean of the readings around each time.
pub(super) struct Envelope {
    readings: Vec<Reading>,
    /// Of the whole frame.
    pub(super) mean: f32,
    /// The standard deviation of the Gaussian weights.
    width_s: f32,
}

impl Envelope {
    /// Takes the width with which the other readings best predict each, as a Rayleigh-faded energy.
    pub(super) fn fit(mut readings: Vec<Reading>) -> Self {
        const WIDTHS_S: [f32; 4] = [0.8, 2.0, 6.0, 100.0];
        /// A reading over this many times the upper quartile is interference.
        const LIMIT: f32 = 10.0;
        let mut levels = Vec::from_iter(readings.iter().map(|reading| reading.level));
        let limit = LIMIT * quantile(&mut levels, 0.75);
        (readings.iter_mut()).for_each(|reading| reading.level = reading.level.min(limit));
        let total: f32 = readings.iter().map(|reading| reading.level).sum();
        let mut envelope = Self {
            mean: total / readings.len() as f32,
            readings,
            width_s: 0.0,
        };
        let costs = WIDTHS_S.map(|width_s| {
            envelope.width_s = width_s;
            let cost = |(index, reading): (usize, &Reading)| {
                let predicted = envelope.without(Some(index), reading.time_s);
                predicted.ln() + reading.level / predicted
            };
            (
                envelope.readings.iter().enumerate().map(cost).sum::<f32>(),
                width_s,
            )
        });
        let best = costs.into_iter().min_by(|a, b| a.0.total_cmp(&b.0));
        envelope.width_s = best.map_or(envelope.width_s, |(_, width_s)| width_s);
        envelope
    }

    pub(super) fn at(&self, time_s: f64) -> f32 {
        self.without(None, time_s)
    }

    fn without(&self, left_out: Option<usize>, time_s: f64) -> f32 {
        /// The whole frame's mean counts as this many readings.
        const ANCHOR: f32 = 0.2;
        const REACH_WIDTHS: f32 = 4.0;
        let mut sum = ANCHOR * self.mean;
        let mut weights = ANCHOR;
        for (index, reading) in self.readings.iter().enumerate() {
            let widths = (reading.time_s - time_s) as f32 / self.width_s;
            if Some(index) != left_out && widths.abs() < REACH_WIDTHS {
                let weight = fast::exp(-0.5 * widths * widths);
                sum += weight * reading.level;
                weights += weight;
            }
        }
        sum / weights
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};
    use rand_distr::Exp1;

    use super::*;

    fn fitted(mean_at: fn(f64) -> f32) -> Envelope {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let reading = |n: u32| Reading {
            time_s: 1.5 * f64::from(n),
            level: mean_at(1.5 * f64::from(n)) * rng.sample::<f32, _>(Exp1),
        };
        Envelope::fit((0..70).map(reading).collect())
    }

    #[test]
    fn a_slow_fade_is_followed_and_quick_fading_is_averaged() {
        let slow = fitted(|time_s| if time_s < 50.0 { 1000.0 } else { 10.0 });
        assert!(slow.at(25.0) > 400.0 && slow.at(80.0) < 60.0);
        let quick = fitted(|_| 100.0);
        assert!(
            quick.width_s > 2.0 && (quick.mean - 100.0).abs() < 25.0,
            "{}",
            quick.width_s
        );
    }
}
