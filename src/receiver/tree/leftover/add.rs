//! Decoding a message from the summed evidence of its repeats.
//!
//! Every guess from `leads` competes in one beam, which reads all the periods' fields. The best path
//! then aligns each frame, and picks the periods that carry it. Their exact evidence is summed,
//! normalised again, and judged as one frame's would be.

use super::super::acquire::Template;
use super::super::field::Lookup;
use super::super::refine::{KNEE, effort, first_steps, mark_energy};
use super::super::table::EvidenceTable;
use super::super::{Place, Scheme, Sighting, Track};
use super::leads::{self, Guess, Jitter, presences, renormalising_nats};
use super::{SNR_SHARE, TreeLeftover};
use crate::code::{BATCH, Beam, Column, Marks};
use crate::design::marks::Mark;
use crate::dsp::climb::climb;
use crate::message::{FrameLength, Payload};
use crate::receiver::memory::rules::{SCATTER_S, scatter_nats};
use crate::receiver::memory::{Period, Sum};
use crate::receiver::search::Search;

type Periods<'a> = &'a [Period<'a, TreeLeftover>];

/// The weight of each frame's evidence in a sum of so many. More frames are needed only when each is
/// weaker than the metric assumes.
fn weight_among(frames: f32) -> f32 {
    (4.0 / frames).powf(0.6).min(1.0)
}

pub(super) fn add(periods: Periods, search: &Search) -> Vec<Sum> {
    const GUESSES: usize = 4500;
    /// Each sum that is found allows one more.
    const MAX_FAILURES: usize = 2;
    let scheme = &periods[0].leftover.scheme;
    let mut sums = Vec::new();
    for (length, _) in scheme.frames() {
        // A long frame needs a stronger signal, so its lead is easier to find.
        let work_divisor = if length == FrameLength::Short { 1 } else { 3 };
        let mut guesses = leads::guesses(periods, length, GUESSES / work_divisor, search);
        let width = (search.settings.beam_width as usize).div_ceil(2 * work_divisor);
        let mut failures = 0;
        while failures < MAX_FAILURES + sums.len()
            && let Some((payload, best)) = best_path(periods, length, &guesses, width)
        {
            match verify(periods, payload, &guesses[best], search) {
                Some(sum) => sums.push(sum),
                None => failures += 1,
            }
            let place = guesses[best].frames[0].centre;
            guesses.retain(|guess| {
                let centre = &guess.frames[0].centre;
                (centre.middle_s - place.middle_s).abs() > scheme.mark_s + 2.0 * SCATTER_S
                    || (centre.freq_hz - place.freq_hz).abs() > 1.5 / scheme.mark_s
            });
        }
    }
    sums
}

/// The periods' fields as the beam sees them: guess `n` is a track and a weight in each.
struct Summed<'a> {
    periods: Vec<(Lookup<'a>, Vec<f32>)>,
    /// For each guess, what renormalises one mark.
    offsets_nats: Vec<f32>,
}

impl Marks for Summed<'_> {
    fn add(&self, guesses: &[u32], columns: &[Column], scores: &mut [f32]) {
        for (score, &guess) in scores.iter_mut().zip(guesses) {
            *score += self.offsets_nats[guess as usize] * columns.len() as f32;
        }
        for (lookup, weights) in &self.periods {
            let mut own = [0.0; BATCH];
            lookup.add(guesses, columns, &mut own);
            for ((score, &guess), nats) in scores.iter_mut().zip(guesses).zip(own) {
                *score += weights[guess as usize] * nats;
            }
        }
    }
}

/// The best message of the beam and the index of its guess, if it is worth verifying.
fn best_path(
    periods: Periods,
    length: FrameLength,
    guesses: &[Guess],
    width: usize,
) -> Option<(Payload, usize)> {
    /// No lead is credited with more, so that a lead with no message cannot fill the beam.
    const MAX_LEAD_NATS: f32 = 18.0;
    /// Aligning seldom lifts a path that scores less to where it would pass.
    const PROMISING_NATS: f32 = 4.0;
    let scheme = &periods[0].leftover.scheme;
    let mut summed = Summed {
        periods: Vec::new(),
        offsets_nats: vec![0.0; guesses.len()],
    };
    let presence = |guess: &Guess| guess.frames.iter().map(|frame| frame.presence).sum();
    let scales = Vec::from_iter(guesses.iter().map(presence).map(weight_among));
    for (index, period) in periods.iter().enumerate() {
        let frames = guesses.iter().map(|guess| guess.frames[index]);
        let weights = frames
            .clone()
            .zip(&scales)
            .map(|(frame, scale)| scale * frame.presence);
        let weights: Vec<f32> = weights.collect();
        for (offset, &weight) in summed.offsets_nats.iter_mut().zip(&weights) {
            *offset += renormalising_nats(scheme, weight);
        }
        let tracks = frames.map(|frame| frame.centre.retimed(frame.late_s, 0.0));
        (summed.periods).push((period.leftover.field.along(scheme, tracks), weights));
    }
    let starts = Vec::from_iter(
        guesses
            .iter()
            .map(|guess| guess.lead_nats.min(MAX_LEAD_NATS)),
    );
    let beam = Beam {
        finalists: 1,
        ..Beam::of_width(width).with_floor(0.0)
    };
    let paths = scheme.code(length).search_marks(&summed, &starts, beam);
    let best = paths.first().filter(|path| path.score > PROMISING_NATS)?;
    let track = guesses[best.guess].frames[0].centre;
    Some((Sighting::of_path(best, length, track).payload, best.guess))
}

/// One period's frame, while it is being aligned.
struct Member<'a> {
    leftover: &'a TreeLeftover,
    centre: Track,
    track: Track,
    presence: f32,
}

fn verify(periods: Periods, mut payload: Payload, guess: &Guess, search: &Search) -> Option<Sum> {
    /// Aligning and searching alternate at most this often.
    const MAX_ROUNDS: usize = 3;
    let newest = periods[0].leftover;
    let scheme = &newest.scheme;
    let length = payload.length();
    let mut members =
        Vec::from_iter(
            periods
                .iter()
                .zip(&guess.frames)
                .map(|(period, frame)| Member {
                    leftover: period.leftover,
                    centre: frame.centre,
                    track: frame.centre,
                    presence: frame.presence,
                }),
        );
    for _ in 0..MAX_ROUNDS {
        // A track that is fitted to a wrong ending fits the noise that supports that ending. So only
        // the marks before the ending choose the tracks and the periods.
        let mut head = scheme.design.marks(payload);
        let layout = scheme.code(length).layout();
        head.truncate(layout.depth_of_bit(length.bits() - length.ending_bits()));
        let weight = weight_among(members.iter().map(|member| member.presence).sum());
        align(scheme, &mut members, &head, weight);
        let tables = Vec::from_iter(members.iter().map(|m| m.leftover.tables(&m.track, search)));
        let costs_nats = Vec::from_iter(members.iter().map(|member| member.cost_nats(scheme)));
        let own_nats = |index: usize, marks: &[Mark]| {
            let table = EvidenceTable::sum(&[(tables[index].last()?, weight)]);
            Some(table.nats_of(marks) - costs_nats[index])
        };
        let evidence = |(index, member): (usize, &Member)| {
            let found = Sighting {
                payload,
                track: member.track,
            };
            let mut taken = periods[index].taken.iter();
            let is_free = member.leftover.held_s.contains(&member.track.middle_s)
                && !taken.any(|taken| taken.explains(scheme.design, &found));
            own_nats(index, &head)
                .filter(|_| is_free)
                .unwrap_or(f32::MIN)
        };
        let presences = presences(&Vec::from_iter(members.iter().enumerate().map(evidence)));
        (members.iter_mut().zip(presences))
            .for_each(|(member, presence)| member.presence = presence);
        let used = Vec::from_iter((0..members.len()).filter(|&n| members[n].presence > 0.5));
        if used.len() < 2 {
            return None;
        }

        let mut verifier = newest.verifier(search);
        let starts_s = newest.middles_s.end - newest.middles_s.start;
        verifier.extra_nats = search.extra_nats(starts_s)
            + choosing_nats(members.len(), used.len())
            + used.iter().map(|&index| costs_nats[index]).sum::<f32>();
        let weight = weight_among(used.len() as f32);
        let width = (search.settings.beam_width as usize).div_ceil(2);
        let mut promising = None;
        for detector in (0..tables[0].len()).rev() {
            let terms = Vec::from_iter(used.iter().map(|&n| (&tables[n][detector], weight)));
            let verdict = verifier.judge(
                &EvidenceTable::sum(&terms),
                length,
                members[0].track,
                &[],
                width,
            );
            if let Some(&Sighting { payload, .. }) = verdict.accepted.first() {
                let marks = scheme.design.marks(payload);
                let places = scheme.places(payload);
                // The lead is left out, since another station may have sent it.
                let frame = |&index: &usize| {
                    let Member {
                        leftover, track, ..
                    } = members[index];
                    let nats = own_nats(index, &marks[layout.lead()..])?;
                    Some((index, leftover.weak_frame(&places, track, nats)))
                };
                let frames = used.iter().filter_map(frame).collect();
                return Some(Sum { payload, frames });
            }
            promising = promising.or(verdict.promising);
        }
        payload = promising
            .map(|best| best.payload)
            .filter(|&best| best != payload)?;
    }
    None
}

/// Minus the log of the probability of one choice of `used` periods, if every count is as likely.
fn choosing_nats(periods: usize, used: usize) -> f32 {
    let ways = (0..used).map(|n| ((periods - n) as f32 / (n + 1) as f32).ln());
    ways.sum::<f32>() + (periods as f32).ln()
}

/// Moves all the frames together to where `marks` hold the most energy, and then each by itself as
/// far as the scatter makes likely.
fn align(scheme: &Scheme, members: &mut [Member], marks: &[Mark], weight: f32) {
    /// A period that is less likely to hold a frame has no say in the common track.
    const LEAST_PRESENCE: f32 = 0.2;
    let places: Vec<Place> = marks.iter().map(|&mark| scheme.place(mark)).collect();
    let jitter = Jitter::of(scheme);
    for member in members.iter_mut() {
        member.track = (member.centre).retimed(member.late_s(marks, jitter, weight), 0.0);
    }
    let energies = Vec::from_iter(members.iter().map(|member| {
        let TreeLeftover {
            samples,
            background,
            ..
        } = member.leftover;
        mark_energy(scheme, samples, background, &places, member.track)
    }));
    let steps = first_steps(scheme);
    let common = climb(steps, effort(2), &|step| {
        let present = members
            .iter()
            .zip(&energies)
            .filter(|(m, _)| m.presence > LEAST_PRESENCE);
        present
            .map(|(m, energy)| m.presence * energy(m.track.moved(step)))
            .sum()
    });
    // Near the usual energy e of a mark, ln(1 + e / KNEE) has the slope 1 / (KNEE + e), and the log
    // likelihood ratio has snr / (1 + snr).
    let snr = weight * (SNR_SHARE * scheme.threshold_snr) as f32;
    let nats_per_unit = snr / (1.0 + snr) * (KNEE + 1.0 + snr);
    let own_steps = [steps[0], steps[1], 0.0, steps[3] / 2.0];
    for (member, energy) in members.iter_mut().zip(&energies) {
        member.centre = member.centre.moved(common);
        let track = member.track.moved(common);
        member.track = track.moved(climb(own_steps, effort(1), &|step| {
            let track = track.moved(step);
            nats_per_unit * energy(track) - scatter_nats(&track, &member.centre, 1.0)
        }));
    }
}

impl Member<'_> {
    /// How much later than its centre `marks` show best in the field.
    fn late_s(&self, marks: &[Mark], jitter: Jitter, weight: f32) -> f64 {
        let leftover = self.leftover;
        let row = leftover.row(self.centre.freq_hz);
        if jitter.reach == 0 || row < 0 {
            return 0.0;
        }
        let shape = Track {
            middle_s: 0.0,
            freq_hz: 0.0,
            ..self.centre
        };
        let column = leftover.column(self.centre.middle_s);
        let columns = column - jitter.reach..column + jitter.reach + 1;
        let mut sums = Vec::new();
        let template = Template::new(&leftover.scheme, &leftover.field, marks, shape);
        template.sum(&leftover.field, row as usize, columns, &mut sums);
        let middle_s = leftover.track_at(shape, row, column).middle_s;
        middle_s + jitter.best(&sums, weight).0 - self.centre.middle_s
    }

    /// What its evidence must pay for a track that its own marks chose.
    fn cost_nats(&self, scheme: &Scheme) -> f32 {
        /// The log of the ratio of the scatter to the error that is left, over all three of time,
        /// frequency and drift, for a frame at the threshold.
        const FITTING_NATS: f32 = 0.8;
        FITTING_NATS + Jitter::of(scheme).cost_nats + scatter_nats(&self.track, &self.centre, 1.0)
    }
}
