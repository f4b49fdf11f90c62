//! What the user tells a receiver.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Window;
use super::search::MAX_HALF_SPAN_HZ;
use crate::design::mode::check_range;
use crate::design::wspr::SLOT_S;
use crate::design::{DEFAULT_CENTRE_HZ, FRAME_S, MAX_SLOW, Mode, ModeError};
use crate::dsp::AUDIO_RATE_HZ;

const MAX_CLOCK_PPM: f64 = 50_000.0;
const MAX_DRIFT_HZ: f64 = 20.0;
const MAX_MARGIN_NATS: f64 = 20.0;
/// Such a beam takes about 200 MB and several seconds.
const MAX_BEAM_WIDTH: f64 = 262_144.0;
const MAX_REPEATS: f64 = 32.0;
/// At normal speed.
const MAX_PERIOD_S: f64 = 3600.0;
/// Each takes about 3.5 MB.
const MAX_KEPT_BLOCKS: f64 = 320.0;

/// A stage of the receivers that can be left out, to measure what it is worth.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Stage {
    /// Subtracting WSPR frames before another mode is searched.
    Subtract,
    /// Removing carriers, sweeps and static.
    Clean,
    /// The fine acquisition and every search that follows it, which leaves only strong frames.
    Weak,
    /// The search by phase, for frames on a steady path.
    Phase,
    /// The wide beam in which all the weak leads compete.
    Shared,
    /// The detector for marks that fading has spread in frequency.
    Spread,
    /// Subtracting a mode's own decoded frames, to find those under them.
    Cancel,
    /// Reading what cancellation took as unknown, rather than as quiet.
    Holes,
}

/// When the WSPR receiver expects frames.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum WsprTiming {
    /// Within seconds of the usual start in each two-minute slot, with an accurate symbol clock.
    Slots {
        /// The time in the audio of any even UTC minute; it may lie outside the audio.
        even_minute_s: f64,
    },
    /// At any start time, and any clock error up to [`DecodeSettings::clock_ppm`].
    Any,
    /// In the slots, and also at every start while the slots hold no punctual frames. This is what
    /// `bbc decode` does, and it suits a recording whose time is unknown or may be wrong.
    Auto {
        /// A first guess at the time in the audio of any even UTC minute.
        even_minute_s: f64,
    },
}

impl WsprTiming {
    /// The time of an even minute, if frames are expected in the slots.
    pub(crate) fn even_minute_s(self) -> Option<f64> {
        match self {
            Self::Slots { even_minute_s } | Self::Auto { even_minute_s } => Some(even_minute_s),
            Self::Any => None,
        }
    }

    /// Its name on the command line.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Slots { .. } => "slots",
            Self::Any => "any",
            Self::Auto { .. } => "auto",
        }
    }
}

/// What [`decode`](super::decode()) searches for. Start from `default()`.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct DecodeSettings {
    /// The modes to try.
    pub modes: Vec<Mode>,
    /// The middle of the audio frequencies at which a signal's centre may lie.
    pub freq_hz: f64,
    /// The whole width of those frequencies: 200 means 100 Hz either side.
    pub span_hz: f64,
    /// The largest symbol-clock error, either way.
    pub clock_ppm: f64,
    /// The largest drift over a frame, either way, before dividing by `slow`.
    pub drift_hz: f64,
    /// The slow-down factor that the transmitter used.
    pub slow: u32,
    /// Only frames that start in this range are reported.
    pub starts_s: Range<f64>,
    /// When WSPR frames are expected.
    pub wspr_timing: WsprTiming,
    /// The stages to leave out.
    pub skip: Vec<Stage>,
    /// The prefixes that the widest beam keeps. No other beam keeps more.
    pub beam_width: u32,
    /// Added to every margin that a frame must clear. Each nat below zero makes wrong spots about
    /// twice as common, so lower it only to measure that.
    pub margin_nats: f64,
    /// Whether to report the best candidates that failed.
    pub explain: bool,
    /// Whether to remember the messages that are decoded. A remembered message needs less margin, and
    /// a frame of it that is too weak to decode is reported as [recalled](super::Spot::is_recalled).
    pub recall: bool,
    /// The most periods whose frames are [added](super::Spot::frames), from 1 to 32. With 1, none are.
    pub repeats: u32,
    /// The time from one of a beacon's frames to its next. The default is 120 s times `slow`.
    pub period_s: Option<f64>,
}

impl Default for DecodeSettings {
    fn default() -> Self {
        Self {
            modes: (Mode::ALL.iter().copied())
                .filter(|mode| mode.is_searched_by_default())
                .collect(),
            freq_hz: DEFAULT_CENTRE_HZ,
            span_hz: 200.0,
            clock_ppm: 10_000.0,
            drift_hz: 4.0,
            slow: 1,
            starts_s: f64::NEG_INFINITY..f64::INFINITY,
            wspr_timing: WsprTiming::Slots { even_minute_s: 0.0 },
            skip: Vec::new(),
            beam_width: 8192,
            margin_nats: 0.0,
            explain: false,
            recall: false,
            repeats: 1,
            period_s: None,
        }
    }
}

impl DecodeSettings {
    /// The default search, for one mode.
    pub fn for_mode(mode: Mode) -> Self {
        Self {
            modes: vec![mode],
            ..Self::default()
        }
    }

    /// The timing that applies: a slowed frame does not fit a two-minute slot.
    pub(crate) fn wspr_timing(&self) -> WsprTiming {
        match self.slow {
            1 => self.wspr_timing,
            _ => WsprTiming::Any,
        }
    }

    /// Each mode that is asked for, once. WSPR is added if it must be subtracted for one of them.
    pub(crate) fn searched_modes(&self) -> Vec<Mode> {
        let needs_wspr = self.modes.iter().any(|&mode| self.subtracts_wspr_for(mode));
        let mut modes = Vec::new();
        for mode in self
            .modes
            .iter()
            .copied()
            .chain(needs_wspr.then_some(Mode::Wspr))
        {
            if !modes.contains(&mode) {
                modes.push(mode);
            }
        }
        modes
    }

    pub(super) fn subtracts_wspr_for(&self, mode: Mode) -> bool {
        mode.design().subtracts_wspr() && !self.skip.contains(&Stage::Subtract)
    }

    pub(crate) fn uses_memory(&self) -> bool {
        self.recall || self.repeats > 1
    }

    /// The blocks of starts into which the memory cuts a period, and the length of each.
    pub(super) fn blocks(&self) -> (usize, f64) {
        let longest_s = SLOT_S * f64::from(self.slow);
        let period_s = self.period_s.unwrap_or(longest_s);
        // A period that is a hair over a multiple needs no further block.
        let count = (period_s / longest_s - 0.05).ceil();
        (count as usize, period_s / count)
    }

    /// Refuses to keep more audio for adding than fits in about a gigabyte.
    pub(super) fn check_history(&self, tracks: usize) -> Result<(), ModeError> {
        let bands = (self.span_hz * f64::from(self.slow) / (2.0 * MAX_HALF_SPAN_HZ)).ceil();
        let blocks = self.blocks().0 * (self.repeats as usize - 1) * self.modes.len() * tracks;
        let name = "the earlier repeats × the modes × the two-minute slots in a period × the span in 200 Hz";
        check_range(name, blocks as f64 * bands.max(1.0), 0.0, MAX_KEPT_BLOCKS)
    }

    /// One for each mode that is searched.
    pub(super) fn windows(&self) -> Vec<Window> {
        let window = |mode: Mode| Window {
            mode,
            starts_s: self.starts_s.clone(),
            even_minute_s: self.wspr_timing().even_minute_s(),
            clock_ppm: self.clock_ppm,
        };
        self.searched_modes().into_iter().map(window).collect()
    }

    /// Refuses numbers outside their limits.
    pub fn check(&self) -> Result<(), ModeError> {
        let nyquist_hz = AUDIO_RATE_HZ / 2.0;
        check_range(
            "the audio frequency in Hz",
            self.freq_hz,
            1.0,
            nyquist_hz - 1.0,
        )?;
        check_range("the span in Hz", self.span_hz, 0.0, nyquist_hz)?;
        check_range("the clock error in ppm", self.clock_ppm, 0.0, MAX_CLOCK_PPM)?;
        check_range("the drift in Hz", self.drift_hz, 0.0, MAX_DRIFT_HZ)?;
        check_range(
            "the slow-down factor",
            self.slow.into(),
            1.0,
            MAX_SLOW.into(),
        )?;
        check_range(
            "the beam's width",
            self.beam_width.into(),
            1.0,
            MAX_BEAM_WIDTH,
        )?;
        check_range(
            "the margin in nats",
            self.margin_nats,
            -MAX_MARGIN_NATS,
            MAX_MARGIN_NATS,
        )?;
        check_range(
            "the number of repeats",
            self.repeats.into(),
            1.0,
            MAX_REPEATS,
        )?;
        if let Some(period_s) = self.period_s {
            let slow = f64::from(self.slow);
            check_range(
                "the period in seconds",
                period_s,
                FRAME_S * slow,
                MAX_PERIOD_S * slow,
            )?;
        }
        self.check_history(1)?;
        for start_s in [self.starts_s.start, self.starts_s.end] {
            check_range(
                "a start in seconds",
                start_s,
                f64::NEG_INFINITY,
                f64::INFINITY,
            )?;
        }
        let even_minute_s = self.wspr_timing.even_minute_s().unwrap_or(0.0);
        check_range("the even minute in seconds", even_minute_s, -1e12, 1e12)
    }
}
