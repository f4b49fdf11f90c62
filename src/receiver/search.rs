//! What each of the three receivers is asked, and what it answers.
//!
//! A receiver works at normal speed, around 0 Hz, on baseband of any length and level. The
//! slow-down factor, the audio frequency and wide spans are handled once for all, in `band`.

use std::ops::Range;

use super::explain::FailureLog;
use super::{DecodeSettings, Sighting, Stage};
use crate::design::Mode;
use crate::message::{CallTable, Payload};

/// The widest range of centres that a receiver searches in one call, either side of 0 Hz.
pub(super) const MAX_HALF_SPAN_HZ: f64 = 100.0;

/// Where to look, and how. Times count from the first sample.
#[derive(Debug)]
pub(super) struct Search<'a> {
    pub(super) rate_hz: f64,
    /// Centres lie this far either side of 0 Hz.
    pub(super) half_span_hz: f64,
    /// As a fraction.
    pub(super) max_clock: f64,
    /// The starts that the caller wants, possibly unbounded. Frames outside it matter only
    /// as interference, and may be reported or not.
    pub(super) starts_s: Range<f64>,
    /// If WSPR is sought in its slots alone, the time of an even minute.
    pub(super) even_minute_s: Option<f64>,
    /// For the drift, the stages and the beam.
    pub(super) settings: &'a DecodeSettings,
    /// Messages that were decoded before, which need less margin.
    pub(super) remembered: Vec<Payload>,
    /// WSPR stations that were decoded before, with any power.
    pub(super) listed: Option<&'a CallTable>,
    /// Where candidates that fail are noted.
    pub(super) failure_log: FailureLog,
}

impl Search<'_> {
    pub(super) fn runs(&self, stage: Stage) -> bool {
        !self.settings.skip.contains(&stage)
    }

    /// If not, WSPR is searched only so that it can be subtracted, and weak frames do not matter.
    pub(super) fn reports_wspr(&self) -> bool {
        self.settings.modes.contains(&Mode::Wspr)
    }

    /// The log of how many more guesses a search of so many starts makes than the tree receiver's
    /// margins allow for: 20 s of starts, clocks within 1% and drifts within 4 Hz.
    pub(super) fn extra_nats(&self, starts_s: f64) -> f32 {
        let ranges = [
            starts_s / 20.0,
            self.max_clock / 0.01,
            self.settings.drift_hz / 4.0,
        ];
        ranges.iter().map(|ratio| ratio.max(1.0).ln() as f32).sum()
    }

    /// What is added to every margin of the rule that accepts a frame.
    pub(super) fn margin_nats(&self) -> f32 {
        self.settings.margin_nats as f32
    }
}

#[cfg(test)]
impl Search<'static> {
    /// The default search of one band, at any start.
    pub(super) fn usual(rate_hz: f64) -> Self {
        static SETTINGS: std::sync::LazyLock<DecodeSettings> =
            std::sync::LazyLock::new(DecodeSettings::default);
        Self {
            rate_hz,
            half_span_hz: MAX_HALF_SPAN_HZ,
            max_clock: 0.01,
            starts_s: SETTINGS.starts_s.clone(),
            even_minute_s: None,
            settings: &SETTINGS,
            remembered: Vec::new(),
            listed: None,
            failure_log: FailureLog::new(false),
        }
    }
}

/// One frame, in the units of [`Search`].
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Detection {
    pub(super) sighting: Sighting,
    pub(super) snr_db: f64,
    pub(super) is_snr_unreliable: bool,
}

impl Detection {
    pub(super) fn new(sighting: Sighting, snr_db: f64) -> Self {
        Self {
            sighting,
            snr_db,
            is_snr_unreliable: false,
        }
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct Reception {
    pub(super) detections: Vec<Detection>,
    /// A work limit ended the search while promising candidates remained.
    pub(super) cut_short: bool,
}
