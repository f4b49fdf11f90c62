//! Testing the remembered messages on the soft bits of each candidate near them.
//!
//! The sync vector finds a candidate and aligns it, and is no evidence of who sent it. Nothing before
//! the test depends on the message, so a silent station's evidence reaches e with probability at most
//! exp(-e).

use super::super::acquire::Candidate;
use super::super::attempt::{observe, readings, usual_model};
use super::super::bits::SoftBits;
use super::super::decided;
use super::{WsprLeftover, slots};
use crate::design::wspr::{Tones, encode};
use crate::message::Payload;
use crate::receiver::memory::WeakFrame;
use crate::receiver::memory::rules::RECALL_REACH_HZ;
use crate::receiver::search::Search;
use crate::receiver::{Sighting, Stage};

pub(super) fn recall(
    leftover: &WsprLeftover,
    expected: &[Sighting],
    needed_nats: f32,
    search: &Search,
) -> Vec<(Payload, WeakFrame)> {
    /// Refining the track and the model seldom adds more evidence.
    const REFINING_GAIN_NATS: f32 = 16.0;
    let word = |message: &Sighting| encode(message.payload.value() as u64);
    let words: Vec<Tones> = expected.iter().map(word).collect();
    let mut found = Vec::new();
    for candidate in &leftover.candidates {
        let track = candidate.track;
        let is_near = |(message, _): &(&Sighting, &Tones)| {
            (message.track.freq_hz - track.freq_hz).abs() < RECALL_REACH_HZ
        };
        let mut near = Vec::from_iter(expected.iter().zip(&words).filter(is_near));
        if near.is_empty() {
            continue;
        }
        let cost_nats = |message: &Sighting| cost_nats(leftover, candidate, message);
        let subband = leftover.subband(&track);
        let rough = observe(&subband.bank(&track), &track).demodulate(&usual_model());
        near.retain(|(message, word)| {
            rough.plain_evidence(word) - cost_nats(message) > needed_nats - REFINING_GAIN_NATS
        });
        if near.is_empty() {
            continue;
        }
        let readings = readings(&subband, track, search.runs(Stage::Phase));
        let choosing_nats = (readings.len() as f32).ln();
        for (track, soft) in &readings {
            for &(message, word) in &near {
                let payload = message.payload;
                let nats = soft.evidence(&[*word])[0] - choosing_nats - cost_nats(message);
                if nats >= needed_nats && bears_out_call(soft, payload, search.margin_nats()) {
                    found.push((
                        payload,
                        leftover.weak_frame(payload.value() as u64, *track, nats),
                    ));
                }
            }
        }
    }
    found
}

/// Minus the log of the share of a message's chances that is spent on one candidate. Over the
/// candidates of an empty or a busy slot, the shares add up to about 1.
fn cost_nats(leftover: &WsprLeftover, candidate: &Candidate, message: &Sighting) -> f32 {
    /// The usual distance between two frames of a station, with the error of a candidate.
    const USUAL_MOVE_HZ: f64 = 0.6;
    /// Noise seldom reaches this sync score, and lower ones are ever more common.
    const CLEAR_SYNC: f32 = 4.5;
    const NATS_PER_SYNC: f32 = 1.5;
    /// Most frequencies have no candidate at all.
    const SPARSITY_NATS: f32 = 1.5;
    let moved = (candidate.track.freq_hz - message.track.freq_hz) / USUAL_MOVE_HZ;
    ((1.0 + moved * moved) * slots(&leftover.starts_s)).ln() as f32
        + NATS_PER_SYNC * (CLEAR_SYNC - candidate.sync).max(0.0)
        - SPARSITY_NATS
}

/// Whether the soft bits favour this call over those that resemble it. A call that differs in one
/// letter shares three quarters of its codeword, so the total cannot tell.
fn bears_out_call(soft: &SoftBits, payload: Payload, margin_nats: f32) -> bool {
    /// The least evidence in the coded bits that each bit of the call reaches.
    const BIT_NATS: f32 = 1.5;
    let message = payload.value() as u64;
    let bits = payload.sender_bits();
    let by_bit = decided::evidence_by_bit(soft, message);
    by_bit[..bits]
        .iter()
        .all(|&nats| nats >= BIT_NATS + margin_nats)
        && decided::least_odds(soft, message, bits) >= margin_nats
}
