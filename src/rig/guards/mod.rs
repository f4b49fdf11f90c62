//! The checks that a signal passes before `bbc key` or the station may transmit it.
//!
//! A [`Refusal`] or a [`Doubt`] states its cause and names no flag or key. Each front end adds the
//! remedy in its own terms.

mod doubts;
mod windows;

use std::ops::RangeInclusive;

use super::bands::{self, BandError, Centre};
use super::calibration::Calibration;
use super::frequency::{Frequency, FrequencyError};
use super::keying::{Burst, RigMode};
use crate::io::schedule::morse;
use crate::modes::DEFAULT_CENTRE_HZ;
pub(crate) use doubts::Doubt;
use windows::Shaping;
pub(crate) use windows::nearest_window;

/// What an SSB filter passes, with room for the widest mode.
const PASSBAND_HZ: RangeInclusive<f64> = 450.0..=2550.0;
/// The longest time between identifications under 47 CFR 97.119.
const IDENTIFY_EVERY_S: f64 = 600.0;

/// Why a signal may not be sent.
#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("a key line cannot shift the frequency")]
    NeedsAudio,
    #[error(
        "Morse takes a call of up to {} letters, digits and /",
        morse::MAX_CALL_CHARS
    )]
    MorseCall,
    #[error(transparent)]
    Band(#[from] BandError),
    #[error("{centre} is not in the band of the dial, {home}")]
    OtherBand { centre: Frequency, home: Frequency },
    #[error(
        "a signal {width_hz:.0} Hz wide on {centre} would overlap the WSPR window around {window}: \
         move at least {clearance_hz:.0} Hz from there"
    )]
    WsprWindow {
        centre: Frequency,
        width_hz: f64,
        window: Frequency,
        clearance_hz: f64,
    },
    #[error(
        "{centre} is not {} to {} Hz above the dial, {home}",
        PASSBAND_HZ.start(),
        PASSBAND_HZ.end()
    )]
    OutsidePassband { centre: Frequency, home: Frequency },
    /// The dial that the signal needs is not a radio frequency.
    #[error(transparent)]
    Dial(#[from] FrequencyError),
}

/// How the signal reaches the rig.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Drive {
    /// A key line, with the carrier on the dial.
    KeyLine,
    /// Printed edges. They are taken to be keyed as a line is, but can also shift the frequency.
    Edges,
    /// Audio at a set frequency, with the dial that far below the signal.
    Audio { audio_hz: f64 },
    /// Audio from a rig that listens on the dial `home` between frames, and stays there if it can.
    #[cfg_attr(not(any(test, feature = "station")), expect(dead_code))]
    Transceiver { home: Frequency, can_retune: bool },
}

impl Drive {
    pub(crate) fn rig_mode(self) -> RigMode {
        match self {
            Self::KeyLine | Self::Edges => RigMode::Cw,
            Self::Audio { .. } | Self::Transceiver { .. } => RigMode::Usb,
        }
    }
}

/// The identification in Morse after each frame.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Morse<'a> {
    /// `None` means after every mode but WSPR.
    pub(crate) is_wanted: Option<bool>,
    /// `None` means the call in the frame's message.
    pub(crate) call: Option<&'a str>,
    pub(crate) wpm: u8,
}

/// What the checks need to know of a transmitter.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Guards<'a> {
    pub(crate) drive: Drive,
    pub(crate) morse: Morse<'a>,
    pub(crate) calibration: Calibration,
    /// Allows a signal in a WSPR window, or outside a transceiver's band.
    pub(crate) is_forced: bool,
}

/// Where a signal that has passed is to be sent.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Placement {
    /// The true radio frequency of the signal's centre.
    pub(crate) centre: Frequency,
    /// What the rig must show.
    pub(crate) dial: Frequency,
    /// Zero for a key line.
    pub(crate) audio_hz: f64,
}

impl Guards<'_> {
    /// Runs every check on `bursts`, which are to share one frequency, and gives each its Morse.
    /// What is doubtful but allowed is added to `doubts`, once.
    pub(crate) fn check(
        &self,
        bursts: &mut [Burst],
        centre: Centre,
        doubts: &mut Vec<Doubt>,
    ) -> Result<Placement, Refusal> {
        // The Morse comes first because it can be wider than the frame.
        self.check_signal(bursts, doubts)?;
        let centre = centre.frequency(bursts.iter().all(Burst::is_wspr))?;
        let shaping = match self.drive.rig_mode() {
            RigMode::Cw => Shaping::Hard,
            RigMode::Usb => Shaping::Shaped,
        };
        if !self.is_forced {
            self.check_band(centre)?;
            for burst in bursts.iter() {
                windows::check_clear_of_wspr(burst, centre, shaping)?;
            }
        }
        for burst in bursts.iter() {
            for doubt in doubts::about_frequency(burst, centre, shaping) {
                doubt.add_to(doubts);
            }
        }
        self.place(centre, doubts)
    }

    /// The first part of [`check`](Self::check), for a run that has no radio frequency.
    pub(crate) fn check_signal(
        &self,
        bursts: &mut [Burst],
        doubts: &mut Vec<Doubt>,
    ) -> Result<(), Refusal> {
        if matches!(self.drive, Drive::KeyLine) && !bursts.iter().all(Burst::is_keyed) {
            return Err(Refusal::NeedsAudio);
        }
        (bursts.iter_mut()).try_for_each(|burst| self.identify(burst, doubts))
    }

    fn identify(&self, burst: &mut Burst, doubts: &mut Vec<Doubt>) -> Result<(), Refusal> {
        if !self.morse.is_wanted.unwrap_or(!burst.is_wspr()) {
            return Ok(());
        }
        let given = self.morse.call.map(str::to_owned);
        let Some(call) = given.or_else(|| burst.label.as_ref()?.call()) else {
            Doubt::NoCall.add_to(doubts);
            return Ok(());
        };
        let morse = morse::schedule(&call, self.morse.wpm).ok_or(Refusal::MorseCall)?;
        burst.identification = Some(morse);
        if burst.duration_s() > IDENTIFY_EVERY_S {
            Doubt::LateMorse.add_to(doubts);
        }
        Ok(())
    }

    /// Another band may need another antenna.
    fn check_band(&self, centre: Frequency) -> Result<(), Refusal> {
        match self.drive {
            Drive::Transceiver { home, .. }
                if bands::name_at(centre.hz()) != bands::name_at(home.hz() + DEFAULT_CENTRE_HZ) =>
            {
                Err(Refusal::OtherBand { centre, home })
            }
            _ => Ok(()),
        }
    }

    /// Chooses the dial and the audio frequency that put the signal on `centre`.
    fn place(&self, centre: Frequency, doubts: &mut Vec<Doubt>) -> Result<Placement, Refusal> {
        let shown_hz = self.calibration.shown(centre)?.hz();
        let dial_below = |audio_hz: f64| Frequency::from_hz((shown_hz - audio_hz).round());
        let (dial, audio_hz) = match self.drive {
            Drive::KeyLine | Drive::Edges => (dial_below(0.0)?, 0.0),
            Drive::Audio { audio_hz } => {
                // The operator chose it, and may have a wider filter.
                if !PASSBAND_HZ.contains(&audio_hz) {
                    Doubt::OutsidePassband { audio_hz }.add_to(doubts);
                }
                (dial_below(audio_hz)?, audio_hz)
            }
            Drive::Transceiver { home, can_retune } => {
                let dial = if PASSBAND_HZ.contains(&(shown_hz - home.hz())) {
                    home
                } else if can_retune {
                    dial_below(DEFAULT_CENTRE_HZ)?
                } else {
                    return Err(Refusal::OutsidePassband { centre, home });
                };
                (dial, shown_hz - dial.hz())
            }
        };
        Ok(Placement {
            centre,
            dial,
            audio_hz,
        })
    }
}

#[cfg(test)]
mod tests;
