//! A decoded frame's complex gain over time.

use std::ops::Range;

use super::Complex32;

/// Smoothing times to choose from, from fast fading to a steady path.
const SMOOTHING_S: [f32; 7] = [0.1, 0.25, 0.6, 1.5, 4.0, 12.0, 100.0];

/// A stretch of a frame that is short enough to have one gain.
#[derive(Debug, Clone)]
pub(crate) struct Piece {
    /// Indices into the frame's replica.
    pub(crate) range: Range<usize>,
    /// From mid-frame.
    pub(crate) time_s: f32,
    /// The samples times the conjugate replica, summed.
    pub(crate) product: Complex32,
    /// The replica's energy where there were samples.
    pub(crate) energy: f32,
}

/// The gain of each piece, given the noise power of one sample.
///
/// Each piece's gain is predicted from the others, with the smoothing that predicts best. It then
/// moves toward the piece's own reading by the share 1 - noise / prediction error. So a steady
/// frame is subtracted without taking noise or other frames with it, and one with no phase
/// continuity at all is still subtracted.
pub(crate) fn gains(pieces: &[Piece], noise: f32) -> Vec<Complex32> {
    let (error, predicted) = best_prediction(pieces, &SMOOTHING_S);
    /// The noise is overstated by this, so that an error in it does not make a steady frame look
    /// unsteady.
    const NOISE_MARGIN: f32 = 1.3;
    let heard = pieces.iter().filter(|piece| piece.energy > 0.0).count();
    let trust = (1.0 - NOISE_MARGIN * noise * heard as f32 / error).max(0.0);
    let blend = |(piece, gain): (&Piece, Complex32)| {
        if piece.energy > 0.0 {
            gain + (piece.product / piece.energy - gain) * trust
        } else {
            gain
        }
    };
    pieces.iter().zip(predicted).map(blend).collect()
}

/// The gains of a path that changes over many seconds if at all, and the energy that they leave
/// unexplained. They take next to nothing else with them.
pub(crate) fn slow_gains(pieces: &[Piece]) -> (f32, Vec<Complex32>) {
    best_prediction(pieces, &SMOOTHING_S[4..])
}

/// The energy that `gains` leave in the pieces.
pub(crate) fn unexplained(pieces: &[Piece], gains: &[Complex32]) -> f32 {
    let heard = pieces
        .iter()
        .zip(gains)
        .filter(|(piece, _)| piece.energy > 0.0);
    heard
        .map(|(piece, gain)| (piece.product - gain * piece.energy).norm_sqr() / piece.energy)
        .sum()
}

fn best_prediction(pieces: &[Piece], smoothings_s: &[f32]) -> (f32, Vec<Complex32>) {
    (smoothings_s.iter())
        .map(|&smoothing_s| predict(pieces, smoothing_s))
        .map(|predicted| (unexplained(pieces, &predicted), predicted))
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .unwrap_or_default()
}

/// Each piece's gain from all the others, weighted by exp(-distance / `smoothing_s`).
fn predict(pieces: &[Piece], smoothing_s: f32) -> Vec<Complex32> {
    let mut sums = vec![(Complex32::ZERO, 0.0); pieces.len()];
    let decays: Vec<f32> = pieces
        .windows(2)
        .map(|pair| ((pair[0].time_s - pair[1].time_s) / smoothing_s).exp())
        .collect();
    let mut forward = (Complex32::ZERO, 0.0);
    let mut backward = (Complex32::ZERO, 0.0);
    let carry = |sum: (Complex32, f32), piece: &Piece, decay: f32| {
        (
            (sum.0 + piece.product) * decay,
            (sum.1 + piece.energy) * decay,
        )
    };
    for (n, m) in (0..decays.len()).zip((0..decays.len()).rev()) {
        forward = carry(forward, &pieces[n], decays[n]);
        backward = carry(backward, &pieces[m + 1], decays[m]);
        sums[n + 1] = (sums[n + 1].0 + forward.0, sums[n + 1].1 + forward.1);
        sums[m] = (sums[m].0 + backward.0, sums[m].1 + backward.1);
    }
    sums.into_iter()
        .map(|(product, energy)| product / energy.max(1e-12))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phasor;

    fn pieces(product: impl Fn(f64) -> Complex32) -> Vec<Piece> {
        let piece = |n: i32| {
            let time_s = 0.2 * n as f32 + 0.05 * (n % 3) as f32;
            Piece {
                range: 0..0,
                time_s,
                product: product(n.into()),
                energy: 1.0,
            }
        };
        (0..400).map(piece).collect()
    }

    /// Stands in for noise of unit power.
    fn scatter(n: f64) -> Complex32 {
        phasor(0.618_034 * n * n * n)
    }

    #[test]
    fn the_recursion_equals_the_weighted_mean_of_the_others() {
        let pieces = pieces(scatter);
        for (index, found) in predict(&pieces, 0.7).into_iter().enumerate() {
            let others = || {
                pieces
                    .iter()
                    .enumerate()
                    .filter(move |&(other, _)| other != index)
            };
            let weight = |piece: &Piece| (-(piece.time_s - pieces[index].time_s).abs() / 0.7).exp();
            let sum: Complex32 = others()
                .map(|(_, piece)| piece.product * weight(piece))
                .sum();
            let expected = sum / others().map(|(_, piece)| weight(piece)).sum::<f32>();
            assert!((found - expected).norm() < 1e-4);
        }
    }

    #[test]
    fn a_steady_gain_is_smoothed_and_a_jumping_one_is_followed() {
        let steady = gains(&pieces(|n| scatter(n) + 3.0), 1.0);
        assert!(steady.iter().all(|gain| (gain - 3.0).norm() < 0.3));
        let jumping = pieces(|n| scatter(n) * 30.0);
        assert!(
            gains(&jumping, 1.0)
                .iter()
                .zip(&jumping)
                .all(|(gain, piece)| (gain - piece.product).norm() < 0.3)
        );
    }
}
