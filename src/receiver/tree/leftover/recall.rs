//! Testing each remembered message as one long sync word.

use multiversion::multiversion;

use super::super::acquire::Template;
use super::super::field::UNITS_PER_NAT;
use super::super::refine::refine;
use super::super::table::EvidenceTable;
use super::{Shape, TreeLeftover};
use crate::design::marks::Mark;
use crate::dsp::stats::{sort_falling, sort_rising};
use crate::message::Payload;
use crate::receiver::Sighting;
use crate::receiver::memory::WeakFrame;
use crate::receiver::memory::rules::{RECALL_REACH_HZ, Taken, cauchy_share};
use crate::receiver::search::Search;

/// Refining the track is a further guess. This pays for it.
const REFINING_NATS: f32 = 1.0;
/// The least evidence from the marks that depend on all of the call. A call that differs in one letter
/// shares most of the earlier marks, and reaches this with probability at most exp(-6).
const CALL_NATS: f32 = 6.0;
/// A lead may have been jammed or cancelled, so it counts against a frame only this far.
const LEAST_LEAD_NATS: f32 = -5.0;

/// The best place for a message in the field.
struct Suspect {
    sighting: Sighting,
    /// Minus the log of the probability of that place.
    cost_nats: f32,
    /// The log of the number of places that leads pay for.
    places_nats: f32,
    score_nats: f32,
}

/// A shape, so many rows from where a message was heard.
struct Line {
    shape: usize,
    rows: isize,
    cost_nats: f32,
}

pub(super) fn recall(
    leftover: &TreeLeftover,
    expected: &[Sighting],
    taken: &[Taken],
    needed_nats: f32,
    search: &Search,
) -> Vec<(Payload, WeakFrame)> {
    /// Verifying seldom adds more to a score from the field.
    const VERIFYING_GAIN_NATS: f32 = 12.0;
    /// A work limit, which noise does not reach.
    const MAX_FAILURES: usize = 40;
    let scheme = &leftover.scheme;
    let shapes = Shape::all(scheme, search);
    let lines = lines(leftover, &shapes, expected.len());
    let is_sent = |message: &&Sighting| scheme.design.tree(message.payload.length()).is_some();
    let best_place = |message| best_place(leftover, message, &shapes, &lines);
    let mut suspects = Vec::from_iter(expected.iter().filter(is_sent).filter_map(best_place));
    suspects.retain(|suspect| suspect.score_nats > needed_nats - VERIFYING_GAIN_NATS);
    sort_falling(&mut suspects, |suspect| suspect.score_nats);
    let mut found = Vec::new();
    for (tried, suspect) in suspects.iter().enumerate() {
        if tried - found.len() == MAX_FAILURES {
            break;
        }
        let frame = verify(leftover, suspect, taken, needed_nats, search);
        let frame = frame.filter(|frame| frame.nats >= needed_nats);
        found.extend(frame.map(|frame| (suspect.sighting.payload, frame)));
    }
    found
}

/// The likeliest lines, as many as the work allows for so many `messages`.
fn lines(leftover: &TreeLeftover, shapes: &[Shape], messages: usize) -> Vec<Line> {
    /// The marks that are summed in one block: about a quarter of a second's work.
    const WORK: f64 = 6e9;
    const MAX_LINES: usize = 300;
    /// The median distance between two frames of a station, with a little for the grid.
    const USUAL_MOVE_HZ: f64 = 0.35;
    let scheme = &leftover.scheme;
    let reach = (RECALL_REACH_HZ / scheme.row_hz).round() as isize;
    let mut lines = Vec::new();
    for rows in -reach..=reach {
        let share = cauchy_share(rows as f64 * scheme.row_hz, scheme.row_hz, USUAL_MOVE_HZ);
        lines.extend(shapes.iter().zip(0..).map(|(own, shape)| Line {
            shape,
            rows,
            cost_nats: own.cost_nats - share.ln() as f32,
        }));
    }
    sort_rising(&mut lines, |line| line.cost_nats);
    let cells = (leftover.middles_s.end - leftover.middles_s.start) / scheme.cell_s;
    let marks = scheme.design.parts(Default::default()).tail.end;
    let affordable = WORK / (cells * (marks * messages) as f64);
    lines.truncate((affordable as usize).clamp(1, MAX_LINES));
    // So that each shape's marks are placed once.
    sort_rising(&mut lines, |line| line.shape as u32);
    lines
}

/// A frame's score from the evidence of its lead and of its other marks.
///
/// The lead is every station's. It can pay for the place where it was found, and no more. A strong one
/// pays for many neighbouring places, so the log of their number must be taken from this score.
fn score_nats(lead_nats: f32, message_nats: f32, cost_nats: f32) -> f32 {
    message_nats + lead_nats.clamp(LEAST_LEAD_NATS, cost_nats) - cost_nats
}

/// The highest of the same scores, in the field's units and without the cost.
#[multiversion(targets("x86_64+avx2"))]
fn best_units(leads: &[i16], messages: &[i16], cost_units: i16) -> i16 {
    const LEAST_LEAD: i16 = (LEAST_LEAD_NATS * UNITS_PER_NAT) as i16;
    let total = |(&lead, message): (&i16, &i16)| {
        message.saturating_add(lead.max(LEAST_LEAD).min(cost_units))
    };
    leads
        .iter()
        .zip(messages)
        .map(total)
        .fold(i16::MIN, i16::max)
}

/// How many of these places their `leads` pay for. One that falls short by d nats counts as exp(-d).
#[multiversion(targets("x86_64+avx2"))]
fn paid_places(leads: &[i16], cost_units: i16) -> f32 {
    /// Places that fall further short add up to little.
    const REACH: i16 = (6.0 * UNITS_PER_NAT) as i16;
    let least = cost_units - REACH;
    if leads.iter().copied().fold(i16::MIN, i16::max) < least {
        return 0.0;
    }
    let near = leads.iter().filter(|&&lead| lead >= least);
    near.map(|&lead| (f32::from(lead.min(cost_units) - cost_units) / UNITS_PER_NAT).exp())
        .sum()
}

fn best_place(
    leftover: &TreeLeftover,
    message: &Sighting,
    shapes: &[Shape],
    lines: &[Line],
) -> Option<Suspect> {
    let TreeLeftover { scheme, field, .. } = leftover;
    let marks = scheme.design.marks(message.payload);
    let (lead, rest) = marks.split_at(scheme.code(message.payload.length()).layout().lead());
    let middles_s = &leftover.middles_s;
    let columns = leftover.column(middles_s.start)..leftover.column(middles_s.end) + 1;
    let start_nats = (columns.len() as f32).ln();
    let mut leads = Vec::new();
    let mut messages = Vec::new();
    let mut best: Option<Suspect> = None;
    let mut places = 0.0f32;
    for lines in lines.chunk_by(|a, b| a.shape == b.shape) {
        let shape = shapes[lines[0].shape].track(&message.track);
        let [lead, rest] = [lead, rest].map(|marks| Template::new(scheme, field, marks, shape));
        for line in lines {
            let row = leftover.row(message.track.freq_hz) + line.rows;
            if !(0..field.rows as isize).contains(&row) {
                continue;
            }
            lead.sum(field, row as usize, columns.clone(), &mut leads);
            rest.sum(field, row as usize, columns.clone(), &mut messages);
            let cost_nats = start_nats + line.cost_nats;
            let cost_units = (cost_nats * UNITS_PER_NAT) as i16;
            places += paid_places(&leads, cost_units);
            let units = best_units(&leads, &messages, cost_units);
            let score_nats = f32::from(units) / UNITS_PER_NAT - cost_nats;
            if best
                .as_ref()
                .is_none_or(|best| score_nats > best.score_nats)
            {
                let is_best =
                    |&n: &usize| best_units(&leads[n..=n], &messages[n..=n], cost_units) == units;
                let column = columns.start + (0..leads.len()).find(is_best)? as isize;
                best = Some(Suspect {
                    sighting: Sighting {
                        track: leftover.track_at(shape, row, column),
                        ..*message
                    },
                    cost_nats,
                    places_nats: 0.0,
                    score_nats,
                });
            }
        }
    }
    let places_nats = places.max(1.0).ln();
    best.map(|best| Suspect {
        places_nats,
        score_nats: best.score_nats - places_nats,
        ..best
    })
}

/// The least evidence from the marks that depend on `bit` or a later one.
///
/// Another station's frame supplies the earlier marks if its call begins alike. Most calls share their
/// first few bits, so those earn nothing. Each further bit is rarer, and the margin falls from that of
/// the whole score to that of the last bit of the sender's.
fn suffix_nats(bit: usize, sender_bits: usize, [whole_nats, last_nats]: [f32; 2]) -> f32 {
    const COMMON_BITS: usize = 8;
    let rarity = bit.saturating_sub(COMMON_BITS) as f32 / (sender_bits - 1 - COMMON_BITS) as f32;
    whole_nats + (last_nats - whole_nats) * rarity.min(1.0)
}

/// The frame with its score on exactly normalised evidence, if its marks bear out the whole call.
fn verify(
    leftover: &TreeLeftover,
    suspect: &Suspect,
    taken: &[Taken],
    needed_nats: f32,
    search: &Search,
) -> Option<WeakFrame> {
    let scheme = &leftover.scheme;
    let Sighting { payload, track } = suspect.sighting;
    let marks: Vec<Mark> = scheme.design.marks(payload);
    let places = scheme.places(payload);
    let layout = scheme.code(payload.length()).layout();
    let is_rival = |taken: &&Taken| {
        taken.may_forge(scheme.design, payload) && taken.sighting.coincides(&suspect.sighting)
    };
    let branch = |rival: &Taken| payload.shared_bits(rival.sighting.payload);
    let branches = taken.iter().filter(is_rival).map(branch);
    let own_bit = branches.fold(payload.sender_bits() - 1, usize::max);
    let track = refine(
        scheme,
        &leftover.samples,
        &leftover.background,
        &places,
        track,
        2,
    );
    let (lead, rest) = marks.split_at(layout.lead());
    let call_nats = CALL_NATS + search.margin_nats();
    let bears_out_call = |table: &&EvidenceTable| {
        (0..=own_bit).all(|bit| {
            let least_nats = suffix_nats(bit, payload.sender_bits(), [needed_nats, call_nats]);
            table.nats_of(&marks[layout.depth_of_bit(bit)..]) >= least_nats
        })
    };
    let mut tables = leftover.tables(&track, search);
    tables.extend(leftover.uncleaned_tables(&track));
    let guessing_nats = REFINING_NATS + (tables.len() as f32).ln() + suspect.places_nats;
    let scores = (tables.iter())
        .filter(bears_out_call)
        .map(|table| score_nats(table.nats_of(lead), table.nats_of(rest), suspect.cost_nats));
    let nats = scores.reduce(f32::max)? - guessing_nats;
    Some(leftover.weak_frame(&places, track, nats))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_beginning_that_many_calls_share_earns_nothing() {
        let least_nats = [0, 8, 27, 40].map(|bit| suffix_nats(bit, 28, [16.0, 6.0]));
        assert_eq!(least_nats, [16.0, 16.0, 6.0, 6.0]);
    }

    #[test]
    fn a_lead_pays_for_no_more_than_its_place_and_each_such_place_is_counted() {
        assert_eq!([9.0, 80.0].map(|lead| score_nats(lead, 3.0, 9.0)), [3.0; 2]);
        let units = |nats: f32| (nats * UNITS_PER_NAT) as i16;
        let leads = [-200.0, 0.0, 8.0, 9.0, 80.0].map(units);
        assert!((paid_places(&leads, units(9.0)) - 2.0 - (-1f32).exp()).abs() < 1e-5);
        assert_eq!(paid_places(&leads[..2], units(9.0)), 0.0);
    }
}
