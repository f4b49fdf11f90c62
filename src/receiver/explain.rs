//! Why candidates failed.

use std::cell::RefCell;

use super::Track;
use crate::design::Mode;
use crate::dsp::stats::{sort_falling, sort_rising};

/// The most candidates reported for one mode.
const MAX_MISSES: usize = 5;

/// A candidate that was not decoded. Its message is withheld, since it is most likely wrong.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Miss {
    /// The mode that it was taken for.
    pub mode: Mode,
    /// As in a [`Spot`](super::Spot).
    pub start_s: f64,
    /// As in a [`Spot`](super::Spot).
    pub freq_hz: f64,
    /// How far it came: `acquire`, `search` or `verify`.
    pub stage: &'static str,
    /// The test that stopped it, as `docs/receiver.md` names it.
    pub test: &'static str,
    /// What it scored in that test.
    pub value: f64,
    /// What would have passed, if the test has a fixed threshold.
    pub needed: Option<f64>,
    pub(super) failed: Test,
    /// Orders the misses of a mode.
    progress: f64,
}

/// In the order in which a candidate meets them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Test {
    Lead,
    Contrast,
    Beam,
    Marks,
    Information,
    Path,
    LeadAlone,
    Work,
    Frame,
    Message,
    Evidence,
    Suffix,
    Bits,
    Odds,
    Validity,
}

impl Test {
    fn stage_and_name(self) -> (&'static str, &'static str) {
        match self {
            Self::Lead => ("acquire", "lead"),
            Self::Contrast => ("acquire", "contrast"),
            Self::Beam => ("search", "beam"),
            Self::Marks => ("search", "marks in a row"),
            Self::Information => ("search", "information"),
            Self::Path => ("search", "path score"),
            Self::LeadAlone => ("search", "lead alone"),
            Self::Work => ("search", "work limit"),
            Self::Frame => ("verify", "frame score"),
            Self::Message => ("verify", "message score"),
            Self::Evidence => ("verify", "evidence"),
            Self::Suffix => ("verify", "suffix score"),
            Self::Bits => ("verify", "weakest bit"),
            Self::Odds => ("verify", "odds"),
            Self::Validity => ("verify", "valid message"),
        }
    }

    /// Passes a `value` that reaches what is `needed`.
    pub(super) fn require(self, value: f32, needed: f32) -> Result<(), Failure> {
        let needed = Some(needed);
        if Some(value) >= needed {
            return Ok(());
        }
        Err(Failure {
            needed,
            ..self.failure(value)
        })
    }

    /// A failure of a test that has no fixed threshold.
    pub(super) fn failure(self, value: f32) -> Failure {
        Failure {
            test: self,
            value,
            needed: None,
        }
    }
}

/// A test that was failed.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Failure {
    pub(super) test: Test,
    value: f32,
    needed: Option<f32>,
}

/// The failures of one search. It keeps none unless they were asked for.
#[derive(Debug)]
pub(super) struct FailureLog(Option<RefCell<Vec<(Track, Failure)>>>);

impl FailureLog {
    pub(super) fn new(is_kept: bool) -> Self {
        Self(is_kept.then(RefCell::default))
    }

    pub(super) fn is_kept(&self) -> bool {
        self.0.is_some()
    }

    /// The value of an `outcome` that passed. A failure is noted at `track`.
    pub(super) fn check<T>(&self, track: &Track, outcome: Result<T, Failure>) -> Option<T> {
        outcome.map_err(|failure| self.note(track, failure)).ok()
    }

    pub(super) fn note(&self, track: &Track, failure: Failure) {
        (self.0.iter()).for_each(|failures| failures.borrow_mut().push((*track, failure)));
    }

    /// Forgets them, as when the band has changed since.
    pub(super) fn clear(&self) {
        self.0
            .iter()
            .for_each(|failures| failures.borrow_mut().clear());
    }

    /// Moves the failures to `other`, for a search of samples that begin `later_s` into its own.
    pub(super) fn move_to(self, other: &Self, later_s: f64) {
        for (track, failure) in self.0.map(RefCell::into_inner).unwrap_or_default() {
            other.note(&track.retimed(later_s, 0.0), failure);
        }
    }

    /// `locate` gives a track's start and frequency in the audio.
    pub(super) fn into_misses(self, mode: Mode, locate: impl Fn(&Track) -> [f64; 2]) -> Vec<Miss> {
        /// No score reaches this, so a later test always ranks first.
        const SCORES_PER_TEST: f64 = 1e6;
        let miss = |(track, failure): (Track, Failure)| {
            let [start_s, freq_hz] = locate(&track);
            let (stage, test) = failure.test.stage_and_name();
            let value = f64::from(failure.value);
            Miss {
                mode,
                start_s,
                freq_hz,
                stage,
                test,
                value,
                needed: failure.needed.map(f64::from),
                failed: failure.test,
                progress: f64::from(failure.test as u8) * SCORES_PER_TEST + value,
            }
        };
        let failures = self.0.map(RefCell::into_inner).unwrap_or_default();
        let misses = failures.into_iter().map(miss);
        misses.filter(|miss| miss.value.is_finite()).collect()
    }
}

/// Keeps the few of each mode that came furthest: one at each place, and none where a frame of
/// `decoded` lies, since those are its remains.
pub(crate) fn keep_best(misses: &mut Vec<Miss>, decoded: &[super::Spot], slow: u32) {
    sort_falling(misses, |miss| miss.progress);
    let mut kept: Vec<Miss> = Vec::new();
    for miss in misses.drain(..) {
        let step_s = miss.mode.design().step_s() * f64::from(slow);
        let is_here = |mode: Mode, start_s: f64, freq_hz: f64| {
            mode == miss.mode
                && (start_s - miss.start_s).abs() < step_s.max(0.1)
                && (freq_hz - miss.freq_hz).abs() < 2.0 / step_s
        };
        if kept.iter().filter(|old| old.mode == miss.mode).count() < MAX_MISSES
            && !kept
                .iter()
                .any(|old| is_here(old.mode, old.start_s, old.freq_hz))
            && !decoded
                .iter()
                .any(|spot| is_here(spot.mode, spot.start_s, spot.freq_hz))
        {
            kept.push(miss);
        }
    }
    sort_rising(&mut kept, |miss| miss.mode.number());
    *misses = kept;
}
