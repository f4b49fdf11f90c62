//! Finding every ending of a frame: the messages that share its first bits, and so its first marks.
//!
//! The usual search loses them in two ways. A loud ending takes all the evidence of its rows, and
//! cleaning then turns those rows down. And cancelling one frame removes the marks that the others
//! share with it. So a frame's place is searched again from each branch of its path, with the marks
//! of the known frames masked.

use std::f32::consts::LN_2;

use super::envelope::{Envelope, Reading};
use super::metric::{LEVELS, Metric, fit_mixture, level_of};
use super::refine::refine;
use super::table::EvidenceTable;
use super::verify::{Verifier, first_own_bit};
use super::{Place, Scheme, Sighting, Track};
use crate::code::{Column, Marks, Path};
use crate::dsp::Complex32;
use crate::dsp::stats::quantile;
use crate::message::{Message, Payload};
use crate::receiver::contest::SHARED_BITS;

/// Evidence in which the known messages' marks are masked.
///
/// A prefix of a known message keeps its starting score all the way down the tree. So the beam
/// carries it to every branch, and a path that leaves it is scored on its own marks alone.
pub(super) struct Masked<'a> {
    evidence: &'a dyn Marks,
    /// For each depth, the known messages' words.
    words: Vec<Vec<u16>>,
    /// For each depth, whether it carries a message bit.
    is_free: Vec<bool>,
}

impl<'a> Masked<'a> {
    /// The `known` messages must all be of one length.
    pub(super) fn new(scheme: &Scheme, evidence: &'a dyn Marks, known: &[Payload]) -> Self {
        let mut masked = Self {
            evidence,
            words: Vec::new(),
            is_free: Vec::new(),
        };
        for payload in known {
            let code = scheme.code(payload.length());
            masked.is_free = code.layout().free_depths();
            masked.words.resize(masked.is_free.len(), Vec::new());
            for (words, word) in masked.words.iter_mut().zip(code.words(payload.bits())) {
                if !words.contains(&word) {
                    words.push(word);
                }
            }
        }
        masked
    }
}

impl Marks for Masked<'_> {
    fn add(&self, guesses: &[u32], columns: &[Column], scores: &mut [f32]) {
        let Some((first, known)) =
            (columns.first()).and_then(|c| Some((c, self.words.get(c.depth)?)))
        else {
            return self.evidence.add(guesses, columns, scores);
        };
        // The columns come from one hash output, so a prefix is known if its first word is. Another
        // prefix has the same 16 bits too seldom to matter, and then merely loses some evidence.
        let lanes = (0..scores.len()).filter(|&lane| known.contains(&first.words[lane]));
        let kept: Vec<(usize, f32)> = lanes.map(|lane| (lane, scores[lane])).collect();
        self.evidence.add(guesses, columns, scores);
        let refund = LN_2 * f32::from(self.is_free[first.depth]);
        for (lane, score) in kept {
            scores[lane] = score + refund;
        }
    }
}

impl Verifier<'_> {
    /// The frames that share a beginning with `frame` and are about as loud as that beginning,
    /// other than those in `found`. It reads `raw` samples, from which `frame` has not been
    /// subtracted. The ending of `frame` itself may be wrong.
    pub(super) fn other_endings(
        &self,
        raw: &[Complex32],
        frame: &Sighting,
        found: &[Sighting],
    ) -> Vec<Sighting> {
        /// A search returns 32 paths at most, and variants of a few strong ones can fill them.
        const MAX_SEARCHES: usize = 40;
        /// With weaker marks, the usual metric is as good.
        const LEAST_MARK_SNR: f32 = 3.0;
        let [lead, half_body] = self.beginning(frame);
        let readings = self.readings(raw, &frame.track, &half_body).into_iter();
        let mut levels = Vec::from_iter(readings.map(|reading| reading.level));
        if quantile(&mut levels, 0.5) < 1.0 + LEAST_MARK_SNR {
            return Vec::new();
        }
        let beginning = [lead, half_body].concat();
        let track = refine(
            self.scheme,
            self.samples,
            self.background,
            &beginning,
            frame.track,
            2,
        );
        let envelope = Envelope::fit(self.readings(raw, &track, &beginning));
        let table = self.level_matched_table(raw, &track, &envelope);
        let frame = &Sighting { track, ..*frame };
        let mut masked = self.siblings(frame);
        masked.extend(found.iter().map(|found| found.payload));
        let mut endings = Vec::new();
        for _ in 0..MAX_SEARCHES {
            let new = self.endings_in(&table, frame, &masked);
            if new.is_empty() {
                break;
            }
            masked.extend(new.iter().map(|new| new.payload));
            endings.extend(new);
        }
        endings
    }

    /// The new frames in `table`, which was read along the track of `frame`.
    fn endings_in(
        &self,
        table: &EvidenceTable,
        frame: &Sighting,
        masked: &[Payload],
    ) -> Vec<Sighting> {
        const WIDTH: usize = 512;
        let length = frame.payload.length();
        let accepted = |(rank, path): (usize, &Path)| {
            let found = Sighting::of_path(path, length, frame.track);
            let first_bit = first_own_bit(found.payload, masked);
            let passes = if first_bit >= SHARED_BITS {
                let scores = table.scores(self.scheme, found.payload, first_bit);
                scores
                    .is_another_ending(masked.len(), self.margins())
                    .is_ok()
                    && Message::from_payload(found.payload).is_some()
            } else {
                // No ending chose this track, so a winner needs no second one.
                let odds = (rank == 0 && masked.is_empty()).then_some(path.odds);
                self.accept(table, &found, masked, odds).is_ok()
            };
            (passes && !self.is_known(&found)).then_some(found)
        };
        let paths = self.paths(table, length, masked, WIDTH).0;
        paths.iter().enumerate().filter_map(accepted).collect()
    }

    /// The places of a frame's lead and of the first half of its body, which holds most of the call.
    fn beginning(&self, frame: &Sighting) -> [Vec<Place>; 2] {
        let body = self.scheme.design.parts(frame.payload.length()).body;
        let mut lead = self.scheme.places(frame.payload);
        lead.truncate(body.start + body.len().div_ceil(2));
        let half_body = lead.split_off(body.start);
        [lead, half_body]
    }

    /// The time of each of `places`, and its energy over the noise's.
    fn readings(&self, raw: &[Complex32], track: &Track, places: &[Place]) -> Vec<Reading> {
        let read = |&place: &Place| {
            let (time_s, freq_hz) = track.locate(place);
            let energy = self.scheme.correlate(raw, (time_s, freq_hz)).norm_sqr();
            Reading {
                time_s,
                level: energy * self.background.scale(freq_hz),
            }
        };
        places.iter().map(read).collect()
    }

    /// The evidence for marks as loud as `envelope` says, in which a far louder cell counts as
    /// interference.
    fn level_matched_table(
        &self,
        raw: &[Complex32],
        track: &Track,
        envelope: &Envelope,
    ) -> EvidenceTable<'_> {
        /// The most places in a row that share one reading of the envelope.
        const MAX_RUN: usize = 128;
        let scheme = self.scheme;
        // The metric covers a limited range, so a very strong frame is measured against a higher floor.
        let floor = (envelope.mean / 1000.0).max(1.0);
        let places = scheme.every_place();
        let level = |(output, &place): (Complex32, &Place)| {
            level_of(output.norm_sqr() * self.background.scale(track.locate(place).1) / floor)
        };
        let outputs = scheme.demodulate(raw, track).into_iter();
        let levels: Vec<u8> = outputs.zip(&places).map(level).collect();
        let mut histogram = [0; LEVELS];
        levels
            .iter()
            .for_each(|&level| histogram[usize::from(level)] += 1);
        let background = fit_mixture(&histogram);
        // One metric for each octave of the envelope.
        let mut metrics: Vec<(i32, Metric)> = Vec::new();
        let mut ratios = Vec::with_capacity(levels.len());
        let run = scheme.choices.min(MAX_RUN);
        for (levels, places) in levels.chunks(run).zip(places.chunks(run)) {
            let snr = envelope.at(track.locate(places[0]).0) / floor;
            let octave = snr.max(1.0).log2().round() as i32;
            let index = metrics
                .iter()
                .position(|metric| metric.0 == octave)
                .unwrap_or_else(|| {
                    metrics.push((octave, Metric::against(&background, 2f64.powi(octave))));
                    metrics.len() - 1
                });
            ratios.extend(
                levels
                    .iter()
                    .map(|&level| metrics[index].1.ratios[usize::from(level)]),
            );
        }
        EvidenceTable::normalised(ratios, &scheme.design.lattice)
    }
}
