//! Where the search spends its work: strong frames first, then ever weaker ones.

mod searches;

use std::ops::Range;

use super::acquire::{Acquisition, Spacing};
use super::field::Field;
use super::grid::Grid;
use super::metric::Metric;
use super::residual::{Residual, View};
use super::{Scheme, Sighting, Stage};
use crate::design::FRAME_S;
use crate::message::FrameLength;
use crate::receiver::explain::Test;
use crate::receiver::search::Search;

/// How far a strong frame may hang over either end of the samples.
pub(super) const STRONG_OVERHANG_S: f64 = 36.0;
/// How far a weak frame may, since it needs nearly all its marks.
const WEAK_OVERHANG_S: f64 = 4.0;
/// Weak frames are sought in this many seconds of starts at a time, each with its own beam.
const WEAK_STARTS_S: f64 = 45.0;
/// The marks of a lead that the strong search sums. It takes twice as many if a mark has under four
/// choices.
const STRONG_LEAD_MARKS: usize = 32;
/// The most marks of a lead that the weak search sums: twice as many as `cw` has. More would make
/// acquisition most of the work.
const WEAK_LEAD_MARKS: usize = 128;

/// A lead this good is searched on its own, with a narrow beam. Noise makes a few dozen such.
const CLEAR_LEAD_NATS: f32 = 11.0;
// Work limits, for each pass and each frame-length of samples: the leads searched, and the
// verifications that may fail. Each frame that is found allows two more of those.
const MAX_CLEAR_PEAKS: f64 = 1500.0;
const MAX_FAILURES: f64 = 60.0;

pub(super) struct Searcher<'a> {
    scheme: &'a Scheme<'a>,
    pub(super) residual: Residual<'a>,
    search: &'a Search<'a>,
    duration_s: f64,
    max_clear_peaks: usize,
    max_failures: usize,
    /// In the latest pass.
    failures: usize,
    /// The frequencies of the certain leads that a limit left unsearched, when they were last looked at.
    skipped_hz: Vec<f64>,
    /// The frames whose branches have been searched in vain.
    unbranched: Vec<Sighting>,
}

/// The residual, cleaned and measured for one round of searches.
struct Pass<'a> {
    view: View<'a>,
    metric: Metric,
    field: Field,
    /// The mid-frame times that the whole pass covers.
    middles_s: Range<f64>,
}

impl<'a> Searcher<'a> {
    pub(super) fn new(
        scheme: &'a Scheme,
        residual: Residual<'a>,
        search: &'a Search,
        duration_s: f64,
    ) -> Self {
        let frame_lengths = (duration_s / FRAME_S).max(1.0);
        Self {
            scheme,
            residual,
            search,
            duration_s,
            max_clear_peaks: (MAX_CLEAR_PEAKS * frame_lengths) as usize,
            max_failures: (MAX_FAILURES * frame_lengths) as usize,
            failures: 0,
            skipped_hz: Vec::new(),
            unbranched: Vec::new(),
        }
    }

    /// One round on the latest survey. Returns whether it subtracted any new frame.
    pub(super) fn find_more(&mut self, grid: &Grid) -> bool {
        let before = self.found();
        self.failures = 0;
        // This round looks again only where a frame may still hide.
        self.skipped_hz
            .retain(|&freq_hz| !self.residual.may_hide(freq_hz));
        self.search.failure_log.clear();
        self.find_strong(grid);
        if self.found() == before && self.search.runs(Stage::Weak) {
            // The weak pass cleans more deeply, so it gets a new allowance of failures.
            self.failures = 0;
            self.find_weak(grid);
        }
        self.found() > before
    }

    pub(super) fn was_cut_short(&self) -> bool {
        !self.skipped_hz.is_empty()
    }

    fn beam_width(&self) -> usize {
        self.search.settings.beam_width as usize
    }

    pub(super) fn found(&self) -> usize {
        self.residual.frames.len()
    }

    fn field(&self, grid: &Grid, metric: &Metric) -> Field {
        let stretch_s = FRAME_S * self.search.max_clock;
        Field::new(
            self.scheme,
            grid,
            metric,
            STRONG_OVERHANG_S + stretch_s + 2.0 * self.scheme.mark_s,
        )
    }

    /// The mid-frame times of frames that hang over the ends by at most `overhang_s`.
    fn middles_s(&self, overhang_s: f64) -> Range<f64> {
        FRAME_S / 2.0 - overhang_s..self.duration_s - FRAME_S / 2.0 + overhang_s
    }

    fn acquisition<'p>(
        &self,
        pass: &'p Pass,
        length: FrameLength,
        marks: usize,
        spacing: Spacing,
    ) -> Acquisition<'p>
    where
        'a: 'p,
    {
        let lead = self.scheme.lead(length, marks);
        Acquisition::new(self.scheme, &pass.field, &lead, self.search, spacing)
    }

    /// The evidence at which a lead is searched on its own. It is lowered for a short lead with few
    /// choices, which could never reach [`CLEAR_LEAD_NATS`].
    fn clear_nats(&self, length: FrameLength) -> f32 {
        /// What is left of a strong lead between the guesses of the coarse search, less a margin.
        const SURE_SHARE: f32 = 0.4;
        let most = self.scheme.code(length).layout().lead() as f32 * self.scheme.most_nats();
        CLEAR_LEAD_NATS.min(SURE_SHARE * most)
    }

    /// A coarse search of every start, for frames well above the background.
    fn find_strong(&mut self, grid: &Grid) {
        let metric = Metric::energy_share();
        let field = self.field(grid, &metric);
        let middles_s = self.middles_s(STRONG_OVERHANG_S);
        let pass = Pass {
            view: View {
                gentle: &grid.background,
                deep: None,
            },
            metric,
            field,
            middles_s,
        };
        let marks = STRONG_LEAD_MARKS << usize::from(self.scheme.choices < 4);
        for (length, _) in self.scheme.frames() {
            let acquisition = self.acquisition(&pass, length, marks, Spacing::coarse(self.scheme));
            let mut peaks = acquisition
                .survey(&pass.middles_s, &|freq_hz| self.residual.may_hide(freq_hz))
                .peaks(self.clear_nats(length));
            self.search_each(&pass, &acquisition, length, &mut peaks);
        }
    }

    /// A fine search of the wanted starts, down to the decoding threshold.
    fn find_weak(&mut self, gentle: &Grid) {
        let slack_s = FRAME_S / 2.0 * self.search.max_clock + self.scheme.mark_s;
        let whole = self.middles_s(WEAK_OVERHANG_S);
        let wanted = &self.search.starts_s;
        let from_s = whole.start.max(wanted.start + FRAME_S / 2.0 - slack_s);
        let to_s = whole.end.min(wanted.end + FRAME_S / 2.0 + slack_s);
        if from_s >= to_s {
            return;
        }
        let deep = self.residual.survey_deeply();
        let grid = deep.as_ref().map_or(gentle, |(_, grid)| grid);
        let metric = match gentle.is_in_step {
            true => Metric::among_tones(),
            false => Metric::fitted(&grid.histogram, self.scheme.threshold_snr),
        };
        let pass = Pass {
            view: View {
                gentle: &gentle.background,
                deep: deep
                    .as_ref()
                    .map(|(samples, grid)| (samples.as_slice(), &grid.background)),
            },
            field: self.field(grid, &metric),
            metric,
            middles_s: from_s..to_s,
        };
        let parts = ((to_s - from_s) / WEAK_STARTS_S).ceil();
        let edge_s = |part: usize| from_s + (to_s - from_s) * part as f64 / parts;
        for part in 0..parts as usize {
            self.find_weak_in(&pass, &(edge_s(part)..edge_s(part + 1)));
        }
    }

    /// Tries the searches from the cheapest to the most costly, until one finds a frame.
    fn find_weak_in(&mut self, pass: &Pass, middles_s: &Range<f64>) {
        const LEAST_LEAD_NATS: f32 = 1.0;

        let before = self.found();
        let mut searches = Vec::new();
        for (length, _) in self.scheme.frames() {
            let acquisition =
                self.acquisition(pass, length, WEAK_LEAD_MARKS, Spacing::fine(self.scheme));
            let mut peaks = acquisition
                .survey(middles_s, &|freq_hz| self.residual.may_hide(freq_hz))
                .peaks(LEAST_LEAD_NATS);
            self.search_each(pass, &acquisition, length, &mut peaks);
            if let Some(&best) = peaks.first().filter(|_| !self.search.runs(Stage::Shared)) {
                let outcome = Test::Lead.require(best.lead_nats, self.clear_nats(length));
                self.search
                    .failure_log
                    .check(&acquisition.track(best), outcome);
            }
            searches.push((length, acquisition, peaks));
        }
        if self.found() == before && before > 0 {
            for (length, acquisition, peaks) in &searches {
                self.search_in_crowd(pass, acquisition, *length, (middles_s, peaks));
            }
        }
        if self.found() == before && self.search.runs(Stage::Cancel) {
            for (length, _) in self.scheme.frames() {
                self.search_branches(pass, length, middles_s);
            }
        }
        if self.found() == before && self.search.runs(Stage::Phase) {
            self.search_steady(pass, middles_s);
        }
        for (length, acquisition, peaks) in &searches {
            if self.found() == before && self.search.runs(Stage::Shared) {
                self.search_together(pass, acquisition, *length, peaks);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::clean::Cleaning;
    use super::*;
    use crate::design::Mode;
    use crate::dsp::phasor;
    use crate::receiver::fixture::noise;

    #[test]
    fn a_round_that_looks_only_near_a_notch_keeps_the_warning_of_a_limit_elsewhere() {
        const CARRIER_HZ: f64 = 60.0;
        let scheme = Scheme::new(Mode::Qrs.design());
        let search = Search::usual(scheme.rate_hz);
        let mut samples = noise(scheme.rate_hz, 1);
        for (n, sample) in samples.iter_mut().enumerate() {
            *sample += 3.0 * phasor(CARRIER_HZ * n as f64 / scheme.rate_hz);
        }
        for (skipped_hz, is_kept) in [(-60.0, true), (CARRIER_HZ, false)] {
            let residual = Residual::new(
                &scheme,
                &samples,
                &search,
                [Cleaning::None, Cleaning::Brief],
            );
            let mut searcher = Searcher::new(&scheme, residual, &search, 120.0);
            searcher.skipped_hz.push(skipped_hz);
            assert!(searcher.residual.start_notching());
            let grid = searcher.residual.survey();
            assert!(!searcher.find_more(&grid));
            assert_eq!(searcher.was_cut_short(), is_kept);
        }
    }
}
