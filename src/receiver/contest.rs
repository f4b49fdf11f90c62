//! Whether a frame's ending is contested, so that its locator and power cannot be believed.
//!
//! Anyone who has heard a beacon can send just the marks of another ending, and borrow the beginning
//! from the beacon itself. The code cannot tell which ending is the station's. But the forgery
//! shows: as a second frame with the same beginning, or as marks that are unlike the earlier ones.

use super::Sighting;
use super::marks::MarkReader;
use crate::design::marks::Mark;
use crate::design::{Design, Interval};
use crate::dsp::Complex32;
use crate::dsp::stats::quantile;

/// Frames on one track contest each other if they share this many bits: most of a call. Unrelated
/// calls share fewer all but once in some hundred thousand.
pub(super) const SHARED_BITS: usize = 22;
/// The log likelihood ratio at which an ending differs from its beginning. An honest frame's marks
/// are in no special order, so each of its few hundred tests reaches this with a probability of the
/// order of exp(-15).
const UNLIKE_NATS: f32 = 15.0;
/// Multiples of the beginning's median energy at which a mark counts as too loud.
const LOUD: [f32; 3] = [2.0, 4.0, 12.0];
/// The same at which another place in its row counts as sent too.
const DOUBLED: [f32; 3] = [0.06, 0.25, 1.0];

/// Whether two frames are different endings of one beginning.
pub(super) fn are_rivals(design: &Design, one: &Sighting, other: &Sighting) -> bool {
    one.payload != other.payload
        && one.payload.shared_bits(other.payload) >= SHARED_BITS
        && one.track.overlaps(&other.track, design.step_s())
}

/// Whether some ending of `frame` is far louder than its beginning, or has other marks beside its own.
pub(super) fn has_unlike_ending(
    design: &Design,
    rate_hz: f64,
    samples: &[Complex32],
    frame: &Sighting,
) -> bool {
    /// A mark is no mere noise if it is this many times as loud as the tones beside it.
    const OVER_NOISE: f32 = 4.0;
    let length = frame.payload.length();
    let reader = MarkReader::new(design, rate_hz, frame.track);
    let body = design.parts(length).body;
    // The lead is left out, since every station on the frequency adds to it.
    let marks = &design.marks(frame.payload)[body.start..];
    let energies = |place: &dyn Fn(Mark) -> Interval| -> Vec<f32> {
        let energy = |&mark: &Mark| reader.matched_energy(samples, place(mark));
        marks.iter().map(energy).collect()
    };
    let own = energies(&|mark| design.interval(mark));
    let usual = quantile(&mut own[..body.len().div_ceil(2)].to_vec(), 0.5);
    let rises = |energies: &[f32], multiples: [f32; 3]| {
        let rise_nats = |multiple| rise_nats(energies, multiple * usual, body.len());
        multiples
            .map(rise_nats)
            .iter()
            .any(|&nats| nats > UNLIKE_NATS)
    };
    // In WSPR these are the two tones that the sync vector leaves empty.
    let [near, far] = [1, 3].map(|flips| match design.lattice.tones {
        ..4 => vec![0.0; marks.len()],
        _ => energies(&|mark| other_tone(design, design.interval(mark), flips)),
    });
    let beside: Vec<f32> = near.iter().zip(&far).map(|(a, b)| a.max(*b)).collect();
    let without_noise = |energies: Vec<f32>| -> Vec<f32> {
        let kept = |(energy, beside): (f32, &f32)| energy * f32::from(energy > OVER_NOISE * beside);
        energies.into_iter().zip(&beside).map(kept).collect()
    };
    // With two choices, half of a forged ending's marks are the station's own, and the station's
    // others lie opposite the rest. With more choices, the station's ending decodes instead.
    let is_doubled = || {
        let opposite = |mark: Mark| {
            design.interval(Mark {
                choice: 1 - mark.choice,
                ..mark
            })
        };
        design.lattice.choices == 2 && rises(&without_noise(energies(&opposite)), DOUBLED)
    };
    // In hashed order, only a jammer that knows the message can aim at the ending's rows.
    let is_aimed_at =
        || design.tree(length).is_some_and(|code| code.is_hashed()) && rises(&beside, DOUBLED);
    rises(&without_noise(own.clone()), LOUD) || is_doubled() || is_aimed_at()
}

/// The mark at the same time whose tone's number differs in the bits of `flips`.
fn other_tone(design: &Design, mark: Interval, flips: usize) -> Interval {
    let tones = design.lattice.tones;
    let centre = (tones - 1) as f64 / 2.0;
    let tone = (mark.offset_hz * design.step_s() + centre).round() as usize;
    let offset_hz = (((tone ^ flips) % tones) as f64 - centre) / design.step_s();
    Interval::new(mark.start_s, mark.duration_s, offset_hz)
}

/// The best log likelihood ratio for a step up, at some index up to `last_step`, in the share of
/// `energies` that exceed `level`. The other hypothesis is one share throughout.
fn rise_nats(energies: &[f32], level: f32, last_step: usize) -> f32 {
    // The log likelihood of so many successes in so many trials, at their own rate.
    let fit = |over: usize, count: usize| {
        let term = |part: usize| part as f32 * (part.max(1) as f32 / count as f32).ln();
        term(over) + term(count - over)
    };
    let count = energies.len();
    let all_over = energies.iter().filter(|&&energy| energy > level).count();
    let mut before = 0;
    let mut best = 0.0f32;
    for (step, &energy) in (1..count).zip(energies).take(last_step) {
        before += usize::from(energy > level);
        let after = all_over - before;
        if after * step > before * (count - step) {
            best = best.max(fit(before, step) + fit(after, count - step) - fit(all_over, count));
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::Mode;
    use crate::receiver::fixture::{add_marks, received, sighting};

    const RATE_HZ: f64 = 500.0;

    #[test]
    fn rivals_share_a_call_and_a_track() {
        let design = Mode::Mfsk2.design();
        let frame = sighting("K1ABC FN42 37");
        let mut elsewhere = sighting("K1ABC FN42 33");
        assert!(are_rivals(design, &frame, &elsewhere));
        elsewhere.track.freq_hz += 3.0;
        for other in [frame, elsewhere, sighting("G0UPL FN42 37")] {
            assert!(!are_rivals(design, &frame, &other), "{other:?}");
        }
    }

    #[test]
    fn an_ending_that_borrows_its_beginning_is_unlike_it() {
        let honest = sighting("K1ABC FN42 37");
        let forged = sighting("K1ABC FN42 33");
        for mode in [Mode::Wspr, Mode::Mfsk, Mode::Mfsk2, Mode::Qrs] {
            let design = mode.design();
            let mut samples = received(design, RATE_HZ, &honest, 1.0);
            assert!(
                !has_unlike_ending(design, RATE_HZ, &samples, &honest),
                "{mode}"
            );
            let own = design.timed_marks(honest.payload);
            let mut marks = design.timed_marks(forged.payload);
            marks.retain(|mark| !own.contains(mark));
            add_marks(
                &mut samples,
                RATE_HZ,
                forged.track,
                marks,
                Complex32::new(0.0, 4.0),
            );
            assert!(
                has_unlike_ending(design, RATE_HZ, &samples, &forged),
                "{mode}"
            );
        }
    }

    #[test]
    fn only_a_step_up_within_the_body_counts() {
        let step = |at: usize, before: f32, after: f32| {
            Vec::from_iter((0..100).map(|n| if n < at { before } else { after }))
        };
        assert!(rise_nats(&step(70, 0.0, 2.0), 1.0, 80) > 60.0);
        assert_eq!(rise_nats(&step(70, 2.0, 0.0), 1.0, 80), 0.0);
        assert_eq!(rise_nats(&[2.0; 100], 1.0, 80), 0.0);
    }
}
