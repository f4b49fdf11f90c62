//! When each burst starts.

use rand::RngExt;
use rand::rngs::ChaCha8Rng;

use super::Burst;

const WSPR_SLOT_S: f64 = 120.0;
/// WSPR starts this long after an even UTC minute.
const WSPR_DELAY_S: f64 = 1.0;

#[derive(Debug)]
pub(crate) struct Plan {
    /// How many times to send all the bursts in turn, or `None` for ever.
    pub(crate) count: Option<u32>,
    /// The share of the time, or of WSPR's slots, in which to transmit: above 0 and at most 1.
    pub(crate) fraction: f64,
    pub(crate) rng: ChaCha8Rng,
}

impl Plan {
    /// A random rest after `burst`, which keeps two beacons from colliding time after time.
    pub(super) fn gap_s(&mut self, burst: &Burst) -> f64 {
        let mean_bursts = 1.0 / self.fraction - 1.0;
        let bursts = 2.0 * mean_bursts * self.rng.random::<f64>();
        if burst.is_wspr() {
            let slots = bursts * (burst.duration_s() / WSPR_SLOT_S).ceil();
            // Rounding at random keeps the mean.
            (slots + self.rng.random::<f64>()).floor() * WSPR_SLOT_S
        } else {
            bursts * burst.duration_s()
        }
    }
}

/// The first start from `earliest_s` on, by a clock that was zero at Unix time `epoch_s`.
pub(crate) fn start_s(burst: &Burst, earliest_s: f64, epoch_s: f64) -> f64 {
    if burst.is_wspr() {
        earliest_s + (WSPR_DELAY_S - epoch_s - earliest_s).rem_euclid(WSPR_SLOT_S)
    } else {
        earliest_s
    }
}
