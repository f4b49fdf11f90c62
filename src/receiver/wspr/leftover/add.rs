//! Decoding a message from the summed soft bits of its repeats.
//!
//! Candidates that recur at one place are taken for one station. Each of its frames is aligned by the
//! sync vector alone, so the sum can be judged as one frame would be.

use std::f32::consts::LN_2;

use super::super::accept::{self, Margins, payload};
use super::super::acquire::{CLOCK_STEP, Candidate};
use super::super::attempt::{demodulate, observe, usual_model};
use super::super::bits::SoftBits;
use super::super::refine::{Steps, refine};
use super::super::{SYMBOL_S, Track, decided};
use super::WsprLeftover;
use crate::design::wspr::{MESSAGE_BITS, encode};
use crate::dsp::stats::sort_falling;
use crate::receiver::memory::rules::scatter_nats;
use crate::receiver::memory::{Period, Sum};
use crate::receiver::search::Search;

type Periods<'a> = &'a [Period<'a, WsprLeftover>];

/// The candidates of one station, at most one from each period. Tracks are timed from the origin.
struct Cluster {
    tracks: Vec<Option<(Track, f32)>>,
    /// The sum of their squared sync scores, which is a little over the information that they hold.
    strength: f32,
}

/// One period's frame.
struct Member {
    period: usize,
    track: Track,
    soft: SoftBits,
}

pub(super) fn add(periods: Periods, search: &Search) -> Vec<Sum> {
    /// A weaker cluster cannot decode.
    const LEAST_STRENGTH: f32 = 40.0;
    /// A work limit. Each sum that is found allows one more.
    const MAX_FAILURES: usize = 8;
    let anchors = free_candidates(&periods[0]);
    let others = Vec::from_iter(periods[1..].iter().map(free_candidates));
    let mut clusters = Vec::from_iter(
        anchors
            .iter()
            .map(|anchor| Cluster::around(anchor, &others)),
    );
    clusters.retain(|cluster| cluster.tracks.iter().flatten().count() > 1);
    clusters.retain(|cluster| cluster.strength > LEAST_STRENGTH);
    sort_falling(&mut clusters, |cluster| cluster.strength);
    let mut sums = Vec::new();
    let mut tried: Vec<Track> = Vec::new();
    for cluster in clusters {
        let centre = mean(&cluster.tracks);
        if tried.len() < MAX_FAILURES + 2 * sums.len()
            && !tried.iter().any(|old| old.overlaps(&centre, SYMBOL_S))
        {
            tried.push(centre);
            sums.extend(decode(periods, align(periods, cluster), search));
        }
    }
    sums
}

/// Whether a frame that has been reported lies at this track of the leftover's own.
fn is_taken(period: &Period<WsprLeftover>, track: &Track) -> bool {
    let track = track.retimed(period.leftover.first_s, 0.0);
    (period.taken.iter()).any(|taken| taken.sighting.track.overlaps(&track, SYMBOL_S))
}

/// The candidates that no reported frame explains, timed from the origin.
fn free_candidates(period: &Period<WsprLeftover>) -> Vec<Candidate> {
    let mut candidates = period.leftover.candidates.clone();
    candidates.retain(|candidate| !is_taken(period, &candidate.track));
    for candidate in &mut candidates {
        candidate.track.middle_s -= period.leftover.origin_s;
    }
    candidates
}

impl Cluster {
    fn around(anchor: &Candidate, periods: &[Vec<Candidate>]) -> Self {
        /// The standard deviation of the difference between two candidates' starts.
        const APART_S: f64 = 0.2;
        /// The same for frequencies, whose differences have long tails.
        const APART_HZ: f64 = 0.5;
        /// What a match must exceed, since a slot has a hundred candidates from noise.
        const CHANCE_NATS: f32 = 2.0;
        let nats = |candidate: &Candidate| {
            let late = (candidate.track.middle_s - anchor.track.middle_s) / APART_S;
            let high = (candidate.track.freq_hz - anchor.track.freq_hz) / APART_HZ;
            let apart_nats = late * late / 2.0 + 2.0 * (high * high / 3.0).ln_1p();
            match high.abs() < 6.0 && late.abs() < 4.0 {
                true => candidate.sync.powi(2) / 2.0 - apart_nats as f32,
                false => 0.0,
            }
        };
        let best = |candidates: &Vec<Candidate>| {
            let best = candidates.iter().max_by(|a, b| nats(a).total_cmp(&nats(b)));
            best.filter(|best| nats(best) > CHANCE_NATS).copied()
        };
        let members = [Some(*anchor)].into_iter().chain(periods.iter().map(best));
        let tracks =
            Vec::from_iter(members.map(|member| member.map(|m| (m.track, m.sync.powi(2)))));
        Self {
            strength: tracks.iter().flatten().map(|(_, weight)| weight).sum(),
            tracks,
        }
    }
}

/// The weighted mean of one or more tracks.
fn mean(tracks: &[Option<(Track, f32)>]) -> Track {
    let mean = |of: fn(&Track) -> f64| {
        let terms = tracks
            .iter()
            .flatten()
            .map(|(track, weight)| (of(track), f64::from(*weight)));
        let (sum, total) = terms.fold((0.0, 0.0), |(sum, total), (x, w)| (sum + x * w, total + w));
        sum / total
    };
    Track {
        clock: mean(|track| track.clock),
        drift_hz: mean(|track| track.drift_hz),
        ..Track::at(mean(|track| track.middle_s), mean(|track| track.freq_hz))
    }
}

/// Aligns each period's frame, first loosely to find the station's mean track and then closely.
/// Returns the periods that seem to hold one, newest first.
fn align(periods: Periods, mut cluster: Cluster) -> Vec<Member> {
    /// The log likelihood ratio at which a period is used. A frame at -34 dB has about 5.
    const PRESENT_NATS: f32 = 2.5;
    /// A frame pays at most this for its scatter, since some stations jump by a few hertz.
    const JUMP_NATS: f32 = 6.0;
    let model = usual_model();
    for (widening, clock) in [(2.5, CLOCK_STEP), (1.0, 0.0)] {
        let steps = Steps {
            time_s: SYMBOL_S / 10.0,
            clock,
            freq_hz: 0.15,
            drift_hz: 0.3 * widening,
        };
        let common = mean(&cluster.tracks);
        for (period, own) in periods.iter().zip(&mut cluster.tracks) {
            let leftover = period.leftover;
            let centre = common.retimed(leftover.origin_s, 0.0);
            let subband = leftover.subband(&centre);
            let score = |bank: &_, track: &Track| {
                let prior_nats = scatter_nats(track, &centre, widening).min(JUMP_NATS);
                observe(bank, track).likelihood(&model) - prior_nats
            };
            let scored = |track: Track| (track, score(&subband.bank(&track), &track));
            let moved = own.map(|(own, _)| Track {
                middle_s: own.middle_s + leftover.origin_s,
                freq_hz: own.freq_hz,
                ..centre
            });
            let starts = [centre].into_iter().chain(moved).map(scored);
            let start = starts
                .max_by(|a, b| a.1.total_cmp(&b.1))
                .map_or(centre, |best| best.0);
            let (track, nats) = scored(refine(&subband, start, steps, &score));
            let is_present = nats > PRESENT_NATS && !is_taken(period, &track);
            *own = is_present.then_some((track.retimed(-leftover.origin_s, 0.0), nats));
        }
        if cluster.tracks.iter().flatten().count() < 2 {
            return Vec::new();
        }
    }
    let member = |(period, own): (usize, &Option<(Track, f32)>)| {
        let leftover = periods[period].leftover;
        let track = own.as_ref()?.0.retimed(leftover.origin_s, 0.0);
        let soft = demodulate(&leftover.subband(&track), track);
        Some(Member {
            period,
            track,
            soft,
        })
    };
    cluster
        .tracks
        .iter()
        .enumerate()
        .filter_map(member)
        .collect()
}

/// Decodes the sum of `members`. If that fails, two stations may be taking turns, so it tries the
/// half that are most like the newest.
fn decode(periods: Periods, mut members: Vec<Member>, search: &Search) -> Option<Sum> {
    let margins = Margins {
        all_nats: search.margin_nats(),
        ..Margins::default()
    };
    let attempt = |members: &[Member]| {
        let frames = Vec::from_iter(members.iter().map(|member| &member.soft));
        let message = accept::decode(&SoftBits::sum(&frames), 5, margins).ok()?;
        carry_one_message(&frames, message).then_some(message)
    };
    if members.len() < 2 {
        return None;
    }
    let message = attempt(&members).or_else(|| {
        keep_half_like_newest(&mut members);
        attempt(Some(&members).filter(|members| members.len() > 1)?)
    })?;
    let tones = encode(message);
    let frame = |Member {
                     period,
                     track,
                     soft,
                 }: &Member| {
        let nats = soft.evidence(&[tones])[0];
        (
            *period,
            periods[*period].leftover.weak_frame(message, *track, nats),
        )
    };
    Some(Sum {
        payload: payload(message),
        frames: members.iter().map(frame).collect(),
    })
}

/// Keeps the newest, and then in turn the frame whose soft bits agree best with the sum of those kept.
fn keep_half_like_newest(members: &mut Vec<Member>) {
    let mut others = members.split_off(1);
    while members.len() < others.len() {
        let kept = SoftBits::sum(&Vec::from_iter(members.iter().map(|member| &member.soft)));
        let agreement = |other: &Member| -> f32 {
            let pairs = kept.log_odds.iter().zip(&other.soft.log_odds);
            pairs.map(|(a, b)| a * b).sum()
        };
        sort_falling(&mut others, agreement);
        members.push(others.remove(0));
    }
    sort_falling(members, |member| -(member.period as f64));
}

/// Whether every frame agrees with every part of `message`.
///
/// The code is linear. Where two stations differ in their first bits and their last, the sum of
/// their frames supports two further messages, each with one station's beginning and the other's end.
/// Some of the frames then contradict each end of it.
fn carry_one_message(frames: &[&SoftBits], message: u64) -> bool {
    /// The log likelihood ratio at which about half the frames are taken to differ in a bit.
    const MIXED_NATS: f32 = 4.0;
    let by_frame = Vec::from_iter(
        frames
            .iter()
            .map(|soft| decided::evidence_by_bit(soft, message)),
    );
    let mixed_nats = |bit: usize| -> f32 {
        let of_frame = |nats: &[f32; MESSAGE_BITS]| (-nats[bit]).min(60.0).exp().ln_1p() - LN_2;
        by_frame.iter().map(of_frame).sum()
    };
    (0..MESSAGE_BITS).all(|bit| mixed_nats(bit) < MIXED_NATS)
}
