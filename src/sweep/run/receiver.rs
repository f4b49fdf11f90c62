//! The receivers that an experiment can name. Each gets the audio and the settings, and no more.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::io::file::as_read_from_wav;
use crate::message::FrameLength;
use crate::modes::{DecodeSettings, Decoded, Memory, Mode, ModeError, Stage, Stream, WsprTiming};

/// Ends the name of a receiver that is sent long frames.
pub(crate) const LONG: &str = "-long";

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "String", into = "String")]
pub(crate) enum Receiver {
    /// Ours, for one mode and length of frame.
    Own {
        mode: Mode,
        is_long: bool,
    },
    /// Our WSPR receiver, searching every start and clock rate.
    WsprAny,
    Wsprd,
    WsprdDeep,
    /// A [`Rival`](crate::sweep::rivals::Rival) by its name. In stored results it may also be a design.
    Other(String),
}

impl From<String> for Receiver {
    fn from(name: String) -> Self {
        Self::built_in(&name).unwrap_or(Self::Other(name))
    }
}

impl From<Receiver> for String {
    fn from(receiver: Receiver) -> Self {
        receiver.to_string()
    }
}

impl fmt::Display for Receiver {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Own {
                mode,
                is_long: true,
            } => formatter.pad(&format!("{mode}{LONG}")),
            Self::Own { mode, .. } => mode.fmt(formatter),
            Self::WsprAny => formatter.pad("wspr-any"),
            Self::Wsprd => formatter.pad("wsprd"),
            Self::WsprdDeep => formatter.pad("wsprd-deep"),
            Self::Other(name) => formatter.pad(name),
        }
    }
}

/// The `decode` table: what the receiver is told, where that differs from `bbc decode`'s defaults.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct DecodeOverrides {
    /// Other modes to try, whose decodes can then be false.
    also: Vec<Mode>,
    freq_hz: Option<f64>,
    span_hz: Option<f64>,
    clock_ppm: Option<f64>,
    drift_hz: Option<f64>,
    pub(crate) even_minute_s: f64,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    skip: Vec<Stage>,
    #[serde(skip_serializing_if = "Option::is_none")]
    beam_width: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) margin_nats: Option<f64>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) recall: bool,
    /// The messages that the memory holds when a trial begins. Any number but 0 sets `recall`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) remembered: Option<u32>,
    /// What was heard before on the first station's frequency, in place of its own message.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) heard_instead: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    repeats: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    period_s: Option<f64>,
}

impl DecodeOverrides {
    /// An outside program can only be given the audio from the even minute on, and the calls
    /// that it has heard.
    pub(crate) fn suits_outside(&self) -> bool {
        let even_minute_s = self.even_minute_s.max(0.0);
        *self
            == Self {
                even_minute_s,
                remembered: self.remembered,
                ..Self::default()
            }
    }
}

impl Receiver {
    pub(crate) fn of(mode: Mode) -> Self {
        let is_long = false;
        Self::Own { mode, is_long }
    }

    /// Those for short frames, and then those for long ones.
    pub(crate) fn of_modes(modes: &[Mode]) -> Vec<Self> {
        let long = modes.iter().filter(|mode| mode.carries(FrameLength::Long));
        let long = long.map(|&mode| Self::Own {
            mode,
            is_long: true,
        });
        modes.iter().copied().map(Self::of).chain(long).collect()
    }

    pub(crate) fn all_built_in() -> Vec<Self> {
        [
            Self::of_modes(Mode::ALL),
            vec![Self::WsprAny, Self::Wsprd, Self::WsprdDeep],
        ]
        .concat()
    }

    pub(crate) fn built_in(name: &str) -> Option<Self> {
        (Self::all_built_in().into_iter())
            .find(|receiver| receiver.to_string().eq_ignore_ascii_case(name.trim()))
    }

    /// The mode that is sent to it. A rival's own waveform takes WSPR's place and timing.
    pub(crate) fn mode(&self) -> Mode {
        match self {
            Self::Own { mode, .. } => *mode,
            _ => Mode::Wspr,
        }
    }

    pub(crate) fn is_long(&self) -> bool {
        matches!(self, Self::Own { is_long: true, .. })
    }

    /// Whether it is another program.
    pub(crate) fn is_outside(&self) -> bool {
        matches!(self, Self::Wsprd | Self::WsprdDeep | Self::Other(_))
    }

    /// `mode` is its own, as the case has altered it.
    pub(crate) fn settings(
        &self,
        mode: Mode,
        overrides: &DecodeOverrides,
        slow: u32,
    ) -> DecodeSettings {
        let usual = DecodeSettings::default();
        let even_minute_s = overrides.even_minute_s;
        DecodeSettings {
            modes: crate::sweep::distinct([mode].into_iter().chain(overrides.also.clone())),
            freq_hz: overrides.freq_hz.unwrap_or(usual.freq_hz),
            span_hz: (overrides.span_hz).unwrap_or(usual.span_hz / f64::from(slow)),
            clock_ppm: overrides.clock_ppm.unwrap_or(usual.clock_ppm),
            drift_hz: overrides.drift_hz.unwrap_or(usual.drift_hz),
            slow,
            skip: overrides.skip.clone(),
            beam_width: overrides.beam_width.unwrap_or(usual.beam_width),
            margin_nats: overrides.margin_nats.unwrap_or(usual.margin_nats),
            recall: overrides.recall || overrides.remembered.is_some_and(|count| count > 0),
            repeats: overrides.repeats.unwrap_or(usual.repeats),
            period_s: overrides.period_s,
            wspr_timing: match self {
                Self::WsprAny => WsprTiming::Any,
                _ => WsprTiming::Slots { even_minute_s },
            },
            ..usual
        }
    }
}

/// Does what `bbc decode` with [`flags`] does to the WAV file of `audio`, sample for sample. In a
/// dense pile the last bit of a sample can decide half the frames.
pub(crate) fn receive(
    audio: &[f32],
    settings: &DecodeSettings,
    memory: &Memory,
) -> Result<Decoded, ModeError> {
    let mut stream = Stream::new(settings.clone())?.with_memory(memory);
    let mut decoded = Decoded::default();
    as_read_from_wav(audio).for_each(|block| decoded.append(stream.push(&block)));
    decoded.append(stream.finish());
    Ok(decoded)
}

/// The flags that give `bbc decode` these settings, with `modes` as names or paths.
pub(crate) fn flags(modes: &[String], settings: &DecodeSettings) -> String {
    let usual = DecodeSettings::default();
    let mut flags = format!("--mode {}", modes.join(","));
    for stage in &settings.skip {
        flags += &format!(" --skip {}", format!("{stage:?}").to_lowercase());
    }
    let timing = settings.wspr_timing.name();
    let even_minute_s = settings.wspr_timing.even_minute_s().unwrap_or(0.0);
    for (flag, value, usual) in [
        ("freq", settings.freq_hz, usual.freq_hz),
        ("span", settings.span_hz, usual.span_hz),
        ("clock-ppm", settings.clock_ppm, usual.clock_ppm),
        ("drift-hz", settings.drift_hz, usual.drift_hz),
        ("margin-nats", settings.margin_nats, usual.margin_nats),
        ("slow", settings.slow.into(), 1.0),
        ("repeats", settings.repeats.into(), 1.0),
        ("period", settings.period_s.unwrap_or(0.0), 0.0),
        (
            "beam-width",
            settings.beam_width.into(),
            usual.beam_width.into(),
        ),
    ] {
        if value != usual {
            flags += &format!(" --{flag} {value}");
        }
    }
    if settings.recall {
        flags += " --recall";
    }
    if settings.modes.contains(&Mode::Wspr) {
        flags += &format!(" --wspr-timing {timing} --even-minute {even_minute_s}");
    }
    flags
}
