//! A transmitter's faults of phase: warm-up, phase noise, and a carrier that restarts.

use std::f64::consts::TAU;

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::gain::{Gain, RATE_HZ};
use crate::dsp::{Complex32, phasor};

/// The time constant of warm-up. Measured transmitters have all but settled after 40 s.
pub(super) const WARM_UP_S: f64 = 13.0;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(in crate::channel) struct Oscillator {
    /// How far from its final frequency it starts.
    pub(in crate::channel) warm_up_hz: f64,
    /// The full width at half power of its line, whose phase is a random walk.
    pub(in crate::channel) phase_noise_hz: f64,
}

impl Oscillator {
    pub(super) fn is_perfect(self) -> bool {
        self == Self::default()
    }

    pub(super) fn disturb(self, gain: &mut Gain, rng: &mut impl Rng) {
        if self.is_perfect() {
            return;
        }
        // The phase's variance grows by 2π times the line's width each second.
        let jitter_hz = (self.phase_noise_hz * RATE_HZ / TAU).sqrt();
        gain.shift(|time_s| {
            self.warm_up_hz * (-time_s / WARM_UP_S).exp()
                + jitter_hz * rng.sample::<f64, _>(StandardNormal)
        });
    }
}

/// Gives each stretch between silences a random phase step, within `most_deg` either way.
pub(in crate::channel) fn restart_marks(
    signal: &mut [Complex32],
    most_deg: f64,
    rng: &mut impl Rng,
) {
    let marks = signal.split_mut(|sample| *sample == Complex32::ZERO);
    for mark in marks.filter(|mark| !mark.is_empty()) {
        let turn = phasor(rng.random_range(-1.0..1.0) * most_deg / 360.0);
        mark.iter_mut().for_each(|sample| *sample *= turn);
    }
}
