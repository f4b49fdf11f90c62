//! Locking a replica to a decoded frame by its phase, which is far finer than its energy.

use super::refine::effort;
use crate::design::FRAME_S;
use crate::dsp::Complex32;
use crate::dsp::climb::climb;
use crate::dsp::fast::phasor;
use crate::dsp::fft::{Transform, wrap};
use crate::dsp::gain::Piece;

/// Noise alone does not reach this in any search here. See [`Fit::significance`].
const SIGNIFICANT: f32 = 23.0;

/// The best of a search for phasors that line up.
#[derive(Debug, Clone, Copy)]
pub(super) struct Fit {
    pub(super) point: [f64; 2],
    /// The sum's squared length over what random phases would give.
    pub(super) significance: f32,
}

impl Fit {
    pub(super) fn is_significant(&self) -> bool {
        self.significance > SIGNIFICANT
    }
}

/// Phasors whose phases, in turns, are each linear in two unknowns.
pub(super) struct Phasors(pub(super) Vec<(Complex32, [f64; 2])>);

impl Phasors {
    /// The pieces of a frame. The unknowns are the replica's errors of frequency and drift.
    pub(super) fn of_carrier(pieces: &[Piece]) -> Self {
        let slopes = |time_s: f64| [time_s, time_s * time_s / (2.0 * FRAME_S)];
        Self(
            pieces
                .iter()
                .map(|piece| (piece.product, slopes(piece.time_s.into())))
                .collect(),
        )
    }

    /// Each piece times the conjugates of those just before it. The first unknown is the replica's
    /// error of frequency, and the second is unused.
    pub(super) fn of_nearby_pairs(pieces: &[Piece]) -> Self {
        /// A path with 1 Hz of spread keeps most of its phase for this long.
        const NEAR_S: f32 = 0.35;
        let mut pairs = Vec::new();
        for (index, piece) in pieces.iter().enumerate() {
            let earlier = pieces[..index].iter().rev();
            for other in earlier.take_while(|other| piece.time_s - other.time_s < NEAR_S) {
                let apart_s = f64::from(piece.time_s - other.time_s);
                pairs.push((piece.product * other.product.conj(), [apart_s, 0.0]));
            }
        }
        Self(pairs)
    }

    /// The changes of tone in a frame of `per_step` pieces a step. The unknowns are the
    /// replica's errors of timing at the middle and at the ends: the sent phase is continuous,
    /// so a late replica sees it jump by the change of tone times the delay.
    pub(super) fn of_tone_changes(pieces: &[Piece], per_step: usize, offsets_hz: &[f64]) -> Self {
        let steps: Vec<&[Piece]> = pieces.chunks(per_step).collect();
        let change = |(pair, tones_hz): (&[&[Piece]], &[f64])| {
            // Pieces near the change count most, since a fading phase wanders.
            let weight = |(index, piece): (usize, &Piece)| piece.product * (index + 2) as f32;
            let before: Complex32 = pair[0].iter().enumerate().map(weight).sum();
            let after: Complex32 = pair[1].iter().rev().enumerate().map(weight).sum();
            let fall_hz = tones_hz[0] - tones_hz[1];
            (
                after * before.conj(),
                [
                    fall_hz,
                    fall_hz * f64::from(pair[1][0].time_s) / (FRAME_S / 2.0),
                ],
            )
        };
        Self(
            steps
                .windows(2)
                .zip(offsets_hz.windows(2))
                .map(change)
                .collect(),
        )
    }

    fn significance(&self, [a, b]: [f64; 2]) -> f32 {
        let sum: Complex32 = self
            .0
            .iter()
            .map(|(value, [x, y])| value * phasor(-a * x - b * y))
            .sum();
        sum.norm_sqr()
            / self
                .0
                .iter()
                .map(|(value, _)| value.norm_sqr())
                .sum::<f32>()
    }

    /// The best point near `from`, which must be within about `steps` of it.
    pub(super) fn polish(&self, from: [f64; 2], steps: [f64; 2]) -> Fit {
        // A step in the second unknown also moves the first, by their regression slope, so that the
        // two axes of the climb are uncorrelated.
        let dot = |i: usize, j: usize| self.0.iter().map(|(_, s)| s[i] * s[j]).sum::<f64>();
        let lean = dot(0, 1) / dot(0, 0);
        let moved = |[a, b]: [f64; 2]| [from[0] + a - lean * b, from[1] + b];
        let point = moved(climb(steps, effort(2), &|step| {
            self.significance(moved(step))
        }));
        Fit {
            point,
            significance: self.significance(point),
        }
    }

    /// The best point within `reach` of the origin. `steps` must sample the peak.
    pub(super) fn search(&self, reach: [f64; 2], steps: [f64; 2]) -> Fit {
        self.polish(self.scan(reach, steps), steps.map(|step| step / 2.0))
    }

    fn scan(&self, reach: [f64; 2], steps: [f64; 2]) -> [f64; 2] {
        // A transform sweeps the first unknown. It is long enough that rounding each slope
        // to a bin moves no phase by more than an eighth of a turn.
        let counts = [0, 1].map(|axis| (reach[axis] / steps[axis]).ceil() as isize);
        let len = (4 * counts[0] as usize).max(1).next_power_of_two();
        let mut transform = Transform::forward(len);
        let mut turning: Vec<(usize, Complex32, Complex32)> = (self.0.iter())
            .map(|(value, [x, y])| {
                let bin = wrap((x * steps[0] * len as f64).round() as isize, len);
                (
                    bin,
                    value * phasor(counts[1] as f64 * steps[1] * y),
                    phasor(-steps[1] * y),
                )
            })
            .collect();
        let mut sums = vec![Complex32::ZERO; len];
        let mut best = (0.0, [0.0; 2]);
        for second in -counts[1]..=counts[1] {
            sums.fill(Complex32::ZERO);
            for (bin, value, turn) in &mut turning {
                sums[*bin] += *value;
                *value *= *turn;
            }
            transform.run(&mut sums);
            for first in -counts[0]..=counts[0] {
                let height = sums[first as usize & (len - 1)].norm_sqr();
                if height > best.0 {
                    best = (height, [first as f64 * steps[0], second as f64 * steps[1]]);
                }
            }
        }
        best.1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_search_finds_a_carrier_and_its_drift() {
        let freq_hz = -1.234;
        let drift_hz = 2.5;
        let piece = |n: i32| {
            let time_s = f64::from(n * n % 1009) / 1009.0 * FRAME_S - FRAME_S / 2.0;
            let product = phasor((freq_hz + drift_hz * time_s / (2.0 * FRAME_S)) * time_s);
            Piece {
                range: 0..0,
                time_s: time_s as f32,
                product,
                energy: 1.0,
            }
        };
        let pieces: Vec<Piece> = (0..300).map(piece).collect();
        let fit = Phasors::of_carrier(&pieces).search([2.0, 3.0], [0.0045, 0.03]);
        assert!((fit.point[0] - freq_hz).abs() < 1e-4 && (fit.point[1] - drift_hz).abs() < 1e-3);
        assert!(fit.significance > 299.0);
    }
}
