//! Measurements from inside a trial, by which a later build can tell whether it would run the
//! trial in the same way. They move with a change that is too small to alter the outcome.

use serde::{Deserialize, Serialize};

use super::score::{Outcome, storable};
use crate::io::file::as_read_from_wav;
use crate::modes::{Decoded, Miss, Spot};

/// How far two runs of one trial may differ, and still count as the same.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Tolerance {
    /// For a checksum of the audio, in 16-bit steps.
    audio: f64,
    /// For anything that a receiver measures, in its own unit: dB, s, Hz or nats.
    receiver: f64,
}

impl Tolerance {
    /// The same code and arithmetic give the same bits. This allows only for the trip through JSON.
    pub(super) const SAME_ARITHMETIC: Self = Self {
        audio: 1e-6,
        receiver: 1e-6,
    };
    /// Other vector instructions or another maths library round differently.
    pub(super) const OTHER_ARITHMETIC: Self = Self {
        audio: 1.0,
        receiver: 0.05,
    };
}

/// Four sums of n samples with pseudo-random signs, each divided by √n. A change in the audio moves
/// each by about its RMS, so unlike a hash they can be compared with a tolerance.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Checksums([f64; 4]);

impl Checksums {
    pub(super) fn of(audio: &[f32]) -> Self {
        /// Taking one sample in this many is enough, and makes the cost negligible.
        const STRIDE: usize = 31;
        const FULL_SCALE: f64 = 32_768.0;
        let taken: Vec<f32> = audio.iter().copied().step_by(STRIDE).collect();
        let mut sums = [0.0; 4];
        let mut state = 0u64;
        for sample in as_read_from_wav(&taken).flatten() {
            // Knuth's linear congruential generator, whose top four bits give the signs.
            state = state
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407);
            for (sum, bit) in sums.iter_mut().zip(60..) {
                *sum += f64::from(if state >> bit & 1 == 0 {
                    sample
                } else {
                    -sample
                });
            }
        }
        let scale = FULL_SCALE / (taken.len().max(1) as f64).sqrt();
        Self(sums.map(|sum| storable(sum * scale)))
    }

    pub(super) fn matches(&self, other: &Self, tolerance: Tolerance) -> bool {
        are_near(&self.0, &other.0, tolerance.audio)
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Trace {
    pub(super) audio: Checksums,
    /// Sums over all spots, wanted or not: SNR in dB, start in s, frequency and drift in Hz, and
    /// clock error in per cent.
    spots: [f64; 5],
    /// The best candidates that failed: the test that stopped each, then its score and any pass mark.
    misses: Vec<(String, Vec<f64>)>,
}

impl Trace {
    pub(super) fn new(audio: &[f32], decoded: &Decoded) -> Self {
        let total = |of: fn(&Spot) -> f64| storable(decoded.spots.iter().map(of).sum());
        let miss = |miss: &Miss| {
            let numbers = [miss.value].into_iter().chain(miss.needed).map(storable);
            (format!("{} {}", miss.mode, miss.test), numbers.collect())
        };
        Self {
            audio: Checksums::of(audio),
            spots: [
                total(|spot| spot.snr_db),
                total(|spot| spot.start_s),
                total(|spot| spot.freq_hz),
                total(|spot| spot.drift_hz),
                total(|spot| spot.clock_ppm * 1e-4),
            ],
            misses: decoded.misses.iter().map(miss).collect(),
        }
    }

    /// The receiver's tests that stopped a candidate.
    pub(super) fn tests(&self) -> impl Iterator<Item = &str> {
        self.misses.iter().map(|(test, _)| test.as_str())
    }

    /// Whether the receiver found the same spots, and gave the same scores to what it refused.
    pub(super) fn has_same_scores(&self, other: &Self, tolerance: Tolerance) -> bool {
        let mut misses = self.misses.iter().zip(&other.misses);
        are_near(&self.spots, &other.spots, tolerance.receiver)
            && self.tests().eq(other.tests())
            && misses.all(|(own, other)| are_near(&own.1, &other.1, tolerance.receiver))
    }
}

/// Whether the counts are equal, and the errors of the decodes are within the tolerance.
pub(super) fn is_same_outcome(one: &Outcome, other: &Outcome, tolerance: Tolerance) -> bool {
    let counts = |outcome: &Outcome| Outcome {
        errors: Vec::new(),
        ..outcome.clone()
    };
    counts(one) == counts(other)
        && are_near(
            one.errors.as_flattened(),
            other.errors.as_flattened(),
            tolerance.receiver,
        )
}

fn are_near(one: &[f64], other: &[f64], tolerance: f64) -> bool {
    one.len() == other.len()
        && one
            .iter()
            .zip(other)
            .all(|(a, b)| (a - b).abs() <= tolerance)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{Scene, Station};
    use crate::modes::Mode;

    fn audio(snr_db: f64) -> Vec<f32> {
        let scene = Scene::new(Mode::Mfsk).station(Station::new(snr_db));
        scene.render(1, None).unwrap().audio
    }

    #[test]
    fn checksums_show_a_hundredth_of_a_decibel_in_a_signal_at_the_threshold() {
        let [before, after] = [-33.0, -32.99].map(|snr_db| Checksums::of(&audio(snr_db)));
        assert!(!before.matches(&after, Tolerance::SAME_ARITHMETIC));
    }

    #[test]
    fn checksums_pass_another_rounding_but_not_another_signal() {
        let mut rounded_otherwise = audio(-20.0);
        let usual = Checksums::of(&rounded_otherwise);
        for sample in rounded_otherwise.iter_mut().step_by(100) {
            *sample += 1.0 / f32::from(i16::MAX);
        }
        let passes =
            |audio: &[f32]| usual.matches(&Checksums::of(audio), Tolerance::OTHER_ARITHMETIC);
        assert!(passes(&rounded_otherwise));
        assert!(!passes(&audio(-19.5)));
    }
}
