//! The gain of a decoded frame's path, from its replica's correlation with the samples.
//!
//! A wideband model leaves the least of its own frame, but also removes the most of other frames.
//! So the narrowest one that explains the frame is used.

use super::{Scheme, Sighting};
use crate::dsp::gain::{Piece, gains, slow_gains, unexplained};
use crate::dsp::{Complex32, doppler};
use crate::receiver::holes::Hole;

/// About 7 s of pieces, in which a warm-up moves the frequency by less than a usual path's spread.
const WINDOW_PIECES: usize = 32;

/// A gain for each piece, and the hole that subtracting the frame leaves in the noise.
#[derive(Debug, Default)]
pub(super) struct GainModel {
    pub(super) gains: Vec<Complex32>,
    pub(super) hole: Hole,
}

impl GainModel {
    /// `noise` is the power of one sample of everything else.
    pub(super) fn fit(scheme: &Scheme, sighting: &Sighting, pieces: &[Piece], noise: f32) -> Self {
        if !scheme.family.has_doppler_spectrum {
            let gains = gains(pieces, noise);
            let hole = Hole::default();
            return Self { gains, hole };
        }
        let piece_s = scheme.mark_s / (pieces.len() / scheme.rows) as f64;
        let piece_len = (piece_s * scheme.rate_hz) as f32;
        let mut pieces = pieces.to_vec();
        let mut places = scheme.places(sighting.payload);
        places.drain(..leave_out_shared_lead(scheme, sighting, &mut pieces));

        let reading =
            |piece: &Piece| (piece.energy > 0.5 * piece_len).then(|| piece.product / piece.energy);
        let readings: Vec<Option<Complex32>> = pieces.iter().map(reading).collect();
        let fading = doppler::filter(&readings, noise / piece_len, WINDOW_PIECES, 0.5);
        // The two models are compared by their error on fresh samples. For the Doppler filter that
        // is Stein's estimate: residual + 2 × share of noise passed × noise. The slow gains are
        // predicted from the other pieces, so their residual needs no correction.
        let left = unexplained(&pieces, &fading.gains);
        let share = fading.share();
        let heard = readings.iter().flatten().count() as f32;
        let white = (left / (1.0 - share).max(0.1)).max(noise * heard);
        let (error, gains) = slow_gains(&pieces);
        if error < left + 2.0 * share * white {
            let hole = Hole::default();
            return Self { gains, hole };
        }
        let marks = places.into_iter().map(|place| sighting.track.locate(place));
        let step_hz = 1.0 / (piece_s * WINDOW_PIECES as f64);
        Self {
            hole: Hole::new(
                scheme.resolution(),
                marks.collect(),
                &fading.response,
                step_hz,
            ),
            gains: fading.gains,
        }
    }
}

/// Frames that start together on one frequency have their leads on top of each other. A fit to that
/// sum would take the other leads too, and spoil the gains on either side. So a lead that is too
/// loud is silenced in `pieces`. Returns how many marks that was.
fn leave_out_shared_lead(scheme: &Scheme, sighting: &Sighting, pieces: &mut [Piece]) -> usize {
    /// Rayleigh fading alone takes a lead of 20 marks this far above the rest 3% of the time.
    const TOO_LOUD: f32 = 1.6;
    let lead = scheme.lead(sighting.payload.length(), usize::MAX);
    let parts = pieces.len() / scheme.rows;
    let indices = || {
        let firsts = lead
            .iter()
            .map(|mark| scheme.design.lattice.first_step(mark.row) * parts);
        firsts.flat_map(|first| first..first + parts)
    };
    let power = |piece: &Piece| piece.product.norm_sqr();
    let in_lead: f32 = indices().map(|index| power(&pieces[index])).sum();
    let elsewhere = pieces.iter().map(power).sum::<f32>() - in_lead;
    if in_lead / lead.len() as f32 <= TOO_LOUD * elsewhere / (scheme.rows - lead.len()) as f32 {
        return 0;
    }
    for index in indices() {
        pieces[index].product = Complex32::ZERO;
        pieces[index].energy = 0.0;
    }
    lead.len()
}
