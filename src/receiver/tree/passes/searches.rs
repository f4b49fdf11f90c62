//! The searches that a pass can make, from leads to subtracted frames.

use std::ops::Range;

use super::super::acquire::{Acquisition, Guess, Peak, Spacing};
use super::super::endings::Masked;
use super::super::family::CoherentPlan;
use super::super::outputs::Outputs;
use super::super::steady::{self, CoherentSearch};
use super::super::verify::Verifier;
use super::super::{Sighting, Stage, Track};
use super::{Pass, Searcher, WEAK_LEAD_MARKS};
use crate::code::Beam;
use crate::design::FRAME_S;
use crate::message::{FrameLength, Payload};
use crate::receiver::explain::Test;

/// No lead is credited with more, so that a lead with no message cannot fill the shared beam.
const MAX_LEAD_NATS: f32 = 14.0;
/// A lead this good is not chance, so leaving it unsearched is reported.
const CERTAIN_LEAD_NATS: f32 = 25.0;

/// Divides the work spent on weak frames of one length. A long frame needs a stronger signal, so
/// its lead is easier to find, and it gets a third of the work.
fn work_divisor(length: FrameLength) -> usize {
    if length == FrameLength::Short { 1 } else { 3 }
}

impl Searcher<'_> {
    /// Searches each clear peak on its own, and removes from `peaks` those at which there was a
    /// frame.
    pub(super) fn search_each(
        &mut self,
        pass: &Pass,
        acquisition: &Acquisition,
        length: FrameLength,
        peaks: &mut Vec<Peak>,
    ) {
        const GUESSES_PER_PEAK: usize = 6;
        let clear_nats = self.clear_nats(length);
        let mut searched = 0;
        peaks.retain(|&peak| {
            if peak.lead_nats < clear_nats || searched == self.max_clear_peaks {
                self.skip(acquisition, peak);
                return true;
            }
            searched += 1;
            let guesses = acquisition.guesses(peak, GUESSES_PER_PEAK);
            let outcome = self.search_place(pass, length, &guesses, &|_| 0.0, &[], 64);
            let failed = match outcome {
                Some(true) => None,
                _ if peak.lead_nats >= CERTAIN_LEAD_NATS => Some(Test::LeadAlone),
                Some(false) => None,
                None => Some(Test::Beam),
            };
            if let Some(test) = failed {
                (self.search.failure_log)
                    .note(&acquisition.track(peak), test.failure(peak.lead_nats));
            }
            outcome != Some(true)
        });
    }

    /// Searches more widely around the clear peaks, and at the place of every decoded frame. In a
    /// crowd, other stations shift a lead's peak, and cancelling a frame also removes the lead of
    /// any other that began at the same time and frequency.
    pub(super) fn search_in_crowd(
        &mut self,
        pass: &Pass,
        acquisition: &Acquisition,
        length: FrameLength,
        (middles_s, peaks): (&Range<f64>, &[Peak]),
    ) {
        // Together these cost about a millisecond a place.
        const PEAKS: usize = 40;
        const GUESSES_PER_PEAK: usize = 100;
        const WIDTH: usize = 512;
        /// About what refining the track will add to a path's score.
        const HEAD_START_NATS: f32 = 2.0;
        let clear = peaks
            .iter()
            .take((PEAKS / work_divisor(length)).min(2 * self.found()));
        let clear = clear.filter(|peak| peak.lead_nats >= self.clear_nats(length));
        let mut places: Vec<Vec<Peak>> = clear.map(|&peak| vec![peak]).collect();
        for Sighting { payload, track } in self.residual.frames.iter().map(|frame| frame.sighting) {
            if payload.length() == length && middles_s.contains(&track.middle_s) {
                places.push(
                    [-2, 1]
                        .iter()
                        .filter_map(|&rows| acquisition.beside(&track, rows))
                        .collect(),
                );
            }
        }
        for peaks in places {
            let around = |&peak: &Peak| acquisition.guesses(peak, GUESSES_PER_PEAK);
            let guesses: Vec<Guess> = peaks.iter().flat_map(around).collect();
            // The starting scores are log probabilities that sum to one over the guesses. A lead's
            // evidence is halved, since it may be another frame's.
            let best = guesses
                .iter()
                .map(|guess| guess.lead_nats)
                .fold(f32::MIN, f32::max);
            let weight = |guess: &Guess| 0.5 * (guess.lead_nats - best);
            let total = guesses
                .iter()
                .map(|guess| weight(guess).exp())
                .sum::<f32>()
                .ln();
            let start = |guess: &Guess| weight(guess) - total + HEAD_START_NATS;
            self.search_place(pass, length, &guesses, &start, &[], WIDTH);
        }
    }

    /// Searches under each decoded frame for a weaker one with the same beginning, whose shared marks
    /// have been cancelled with it.
    pub(super) fn search_branches(
        &mut self,
        pass: &Pass,
        length: FrameLength,
        middles_s: &Range<f64>,
    ) {
        const WIDTH: usize = 256;
        /// The score that a masked path keeps. It is below zero, so that only a branch can be verified.
        const START_NATS: f32 = -3.0;
        let frames = Vec::from_iter(self.residual.frames.iter().map(|frame| frame.found));
        for frame in frames {
            if frame.payload.length() != length
                || !middles_s.contains(&frame.track.middle_s)
                || self.unbranched.contains(&frame)
            {
                continue;
            }
            let before = self.found();
            let siblings = self.verifier(pass).siblings(&frame);
            self.search_place(
                pass,
                length,
                &self.guesses_around(&frame.track),
                &|_| START_NATS,
                &siblings,
                WIDTH,
            );
            if self.found() == before {
                let searched = self.residual.frames.iter().map(|frame| frame.found);
                self.unbranched.extend(
                    searched.filter(|other| *other == frame || siblings.contains(&other.payload)),
                );
            }
        }
    }

    /// Guesses within about half a mark and half a tone of `track`.
    fn guesses_around(&self, track: &Track) -> Vec<Guess> {
        let mark_s = self.scheme.mark_s;
        let steps = [0.0, -0.25, 0.25, -0.5, 0.5];
        let guess = |marks: f64, tones: f64| Guess {
            track: track.moved([marks * mark_s, tones / mark_s, 0.0, 0.0]),
            lead_nats: 0.0,
        };
        steps
            .iter()
            .flat_map(|&marks| steps.map(|tones| guess(marks, tones)))
            .collect()
    }

    /// Notes a peak that a work limit leaves unsearched, if it is surely a frame's lead.
    fn skip(&mut self, acquisition: &Acquisition, peak: Peak) {
        if peak.lead_nats >= CERTAIN_LEAD_NATS {
            self.skipped_hz.push(acquisition.track(peak).freq_hz);
        }
    }

    /// Searches the guesses at one place with a narrow beam, and verifies the best path. Returns
    /// `None` if no path survives, and otherwise whether that path was a new or a known frame.
    fn search_place(
        &mut self,
        pass: &Pass,
        length: FrameLength,
        guesses: &[Guess],
        start: &dyn Fn(&Guess) -> f32,
        masked: &[Payload],
        width: usize,
    ) -> Option<bool> {
        const VERIFY_WIDTH: usize = 512;
        let beam = Beam {
            finalists: 1,
            ..Beam::of_width(self.beam_width().min(width)).with_floor(-9.0)
        };
        let evidence = (pass.field).along(self.scheme, guesses.iter().map(|guess| guess.track));
        let evidence = Masked::new(self.scheme, &evidence, masked);
        let starts: Vec<f32> = guesses.iter().map(start).collect();
        let paths = self
            .scheme
            .code(length)
            .search_marks(&evidence, &starts, beam);
        let path = paths.first().filter(|path| path.score > 0.0)?;
        let suspect = Sighting::of_path(path, length, guesses[path.guess].track);
        if self.failures >= self.max_failures + 2 * self.found() {
            self.search
                .failure_log
                .note(&suspect.track, Test::Work.failure(0.0));
            self.skipped_hz.push(suspect.track.freq_hz);
            return Some(false);
        }
        let is_explained = self.verify(pass, suspect, VERIFY_WIDTH);
        self.failures += usize::from(!is_explained);
        Some(is_explained)
    }

    /// Lets the guesses around all the best peaks compete in one wide beam.
    pub(super) fn search_together(
        &mut self,
        pass: &Pass,
        acquisition: &Acquisition,
        length: FrameLength,
        peaks: &[Peak],
    ) {
        const PEAKS: usize = 300;
        const GUESSES_PER_PEAK: usize = 24;
        /// Refining seldom lifts a path that scores less to where it would pass.
        const PROMISING_NATS: f32 = 4.0;
        /// With no floor, about 1% more frames decode at the threshold.
        const FLOOR_NATS: f32 = 0.0;
        const MAX_PLACES: usize = 2;
        let (peaks, left_out) = peaks.split_at((PEAKS / work_divisor(length)).min(peaks.len()));
        left_out
            .iter()
            .for_each(|&peak| self.skip(acquisition, peak));
        let guesses: Vec<Guess> = peaks
            .iter()
            .flat_map(|&peak| acquisition.guesses(peak, GUESSES_PER_PEAK))
            .collect();
        let starts: Vec<f32> = guesses
            .iter()
            .map(|guess| guess.lead_nats.min(MAX_LEAD_NATS))
            .collect();
        let evidence = pass
            .field
            .along(self.scheme, guesses.iter().map(|guess| guess.track));
        let beam = Beam::of_width(self.beam_width().div_ceil(work_divisor(length)));
        let paths = (self.scheme.code(length)).search_marks(
            &evidence,
            &starts,
            beam.with_floor(FLOOR_NATS),
        );
        for &peak in peaks.iter().take(MAX_PLACES) {
            self.search
                .failure_log
                .note(&acquisition.track(peak), Test::Beam.failure(peak.lead_nats));
        }
        if let Some(best) = paths.first() {
            let outcome = Test::Path.require(best.score, PROMISING_NATS);
            self.search
                .failure_log
                .check(&guesses[best.guess].track, outcome);
        }
        let mut tried: Vec<Sighting> = Vec::new();
        for path in paths.iter().take_while(|path| path.score > PROMISING_NATS) {
            let suspect = Sighting::of_path(path, length, guesses[path.guess].track);
            let same_place = |other: &Sighting| self.scheme.overlap(&other.track, &suspect.track);
            if tried.len() < MAX_PLACES && !tried.iter().any(same_place) {
                self.verify(pass, suspect, self.beam_width().div_ceil(2));
                tried.push(suspect);
            }
        }
    }

    /// Searches by phase, in the cells where the lead has the most energy.
    pub(super) fn search_steady(&mut self, pass: &Pass, middles_s: &Range<f64>) {
        let scheme = self.scheme;
        let mut verifier = self.verifier(pass);
        let times_s = middles_s.start - 0.51 * FRAME_S..middles_s.end + 0.51 * FRAME_S;
        let (outputs, cells, drift_nats) = match scheme.family.coherent_plan {
            CoherentPlan::SharedBeam => {
                let outputs =
                    Outputs::measure(scheme, verifier.samples, verifier.background, times_s);
                (Some(outputs), 1000, steady::DRIFT_NATS)
            }
            // A lead of brief marks is longer, so it ranks better, and each cell is dearer to search.
            CoherentPlan::EachLock => (None, 150 + 5 * self.found().min(50), 0.0),
        };
        verifier.extra_nats += steady::EXTRA_NATS + drift_nats;
        let search = |length: FrameLength| {
            let acquisition = self.acquisition(pass, length, WEAK_LEAD_MARKS, Spacing::NOMINAL);
            let cells = acquisition
                .survey(middles_s, &|freq_hz| self.residual.may_hide(freq_hz))
                .best(cells / work_divisor(length));
            let tracks: Vec<Track> = cells
                .into_iter()
                .map(|cell| acquisition.track(cell))
                .collect();
            let steady = CoherentSearch {
                verifier: &verifier,
                length,
                lead: &scheme.lead(length, WEAK_LEAD_MARKS),
                work_divisor: work_divisor(length),
            };
            match &outputs {
                Some(outputs) => steady.search_together(outputs, &tracks),
                None => steady.search_each(&tracks),
            }
        };
        let found =
            (scheme.frames().map(|(length, _)| search(length))).find(|found| !found.is_empty());
        for sighting in found.unwrap_or_default() {
            self.residual.subtract(sighting, pass.view, true);
        }
    }

    fn verifier<'p>(&'p self, pass: &'p Pass) -> Verifier<'p> {
        let (samples, background) = pass
            .view
            .deep
            .unwrap_or((&self.residual.cleaned, pass.view.gentle));
        let extra_nats = (self.search).extra_nats(pass.middles_s.end - pass.middles_s.start);
        Verifier {
            scheme: self.scheme,
            search: self.search,
            samples,
            background,
            metric: &pass.metric,
            known: self.residual.known(),
            extra_nats,
        }
    }

    /// Verifies a suspect, and subtracts whatever passes. Returns whether it was a new or a known
    /// frame.
    fn verify(&mut self, pass: &Pass, suspect: Sighting, width: usize) -> bool {
        let verifier = self.verifier(pass);
        if verifier.is_known(&suspect) {
            return true;
        }
        let mut found = verifier.verify(suspect, width);
        if self.search.runs(Stage::Cancel) {
            let endings = verifier.other_endings(
                &self.residual.raw,
                found.first().unwrap_or(&suspect),
                &found,
            );
            found.extend(endings);
        }
        for &sighting in &found {
            self.residual.subtract(sighting, pass.view, false);
        }
        !found.is_empty()
    }
}
