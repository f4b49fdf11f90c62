//! Building a scene in code. `docs/channel.md` gives the meaning and limits of each value.

use std::ops::RangeInclusive;
use std::str::FromStr;

use super::scene::{Fading, Scene, Station};
use super::{Draw, Jammer, JammerKind, PathName, SceneError};
use crate::message::{FrameLength, Message};
use crate::modes::Mode;

impl From<f64> for Draw {
    fn from(value: f64) -> Self {
        Self::fixed(value)
    }
}

impl From<RangeInclusive<f64>> for Draw {
    fn from(range: RangeInclusive<f64>) -> Self {
        Self::between(*range.start(), *range.end())
    }
}

/// Reads the text of a scene file, which can set every key but those that name other files.
impl FromStr for Scene {
    type Err = SceneError;

    fn from_str(text: &str) -> Result<Self, SceneError> {
        let scene: Self = crate::toml_value::from_str(text).map_err(|error| {
            let before = text.bytes().take(error.span.map_or(0, |span| span.start));
            let line = 1 + before.filter(|&byte| byte == b'\n').count();
            SceneError::new(&format!("line {line}"), error.message)
        })?;
        scene.check().map(|()| scene)
    }
}

impl Scene {
    /// White noise, and no station yet. [`render`](Self::render) checks the values that follow.
    pub fn new(mode: Mode) -> Self {
        Self::default().mode(mode)
    }

    /// Sets the mode of the stations that do not set their own.
    pub fn mode(self, mode: Mode) -> Self {
        Self { mode, ..self }
    }

    /// Adds a group of stations. Jammers aim at the first.
    pub fn station(mut self, station: Station) -> Self {
        self.stations.push(station);
        self
    }

    /// Adds a jammer.
    pub fn jammer(mut self, jammer: Jammer) -> Self {
        self.jammers.push(jammer);
        self
    }

    /// Gives each station its own draw of a real path.
    pub fn hf_paths(self) -> Self {
        let path = PathName::Hf;
        Self { path, ..self }
    }

    /// Gives each station two Rayleigh paths.
    pub fn fading(self, delay_ms: f64, spread_hz: f64) -> Self {
        let fading = Some(Fading {
            delay_ms,
            spread_hz,
        });
        Self { fading, ..self }
    }

    /// The length of the audio.
    pub fn duration_s(mut self, duration_s: f64) -> Self {
        self.duration_s = Some(duration_s);
        self
    }
}

impl Station {
    /// One station with a random message, start and frequency.
    pub fn new(snr_db: impl Into<Draw>) -> Self {
        let snr_db = snr_db.into();
        Self {
            snr_db,
            ..Self::default()
        }
    }

    /// Makes it `count` stations, each with its own draws.
    pub fn count(self, count: u32) -> Self {
        Self { count, ..self }
    }

    /// Sets its mode, in place of the scene's.
    pub fn mode(mut self, mode: Mode) -> Self {
        self.mode = Some(mode);
        self
    }

    /// What it sends, in a frame of that message's length.
    pub fn message(mut self, message: &Message) -> Self {
        self.long = Some(message.payload().length() == FrameLength::Long);
        self.message = Some(message.to_string());
        self
    }

    /// Sets its start, counted from the first sample.
    pub fn start_s(mut self, start_s: impl Into<Draw>) -> Self {
        self.start_s = Some(start_s.into());
        self
    }

    /// Sets the frequency of the signal's centre.
    pub fn freq_hz(mut self, freq_hz: impl Into<Draw>) -> Self {
        self.freq_hz = Some(freq_hz.into());
        self
    }

    /// Makes it a beacon that sends so many `frames`, `period_s` apart, each with new fading and the
    /// scatter of real repeats.
    pub fn repeating(mut self, frames: u32, period_s: f64) -> Self {
        self.frames = frames;
        self.period_s = Some(period_s);
        self
    }

    /// Sets the change of frequency over one frame.
    pub fn drift_hz(mut self, drift_hz: impl Into<Draw>) -> Self {
        self.drift_hz = drift_hz.into();
        self
    }

    /// Sets the symbol-clock error. A positive one makes the frame run long.
    pub fn clock_ppm(mut self, clock_ppm: impl Into<Draw>) -> Self {
        self.clock_ppm = clock_ppm.into();
        self
    }
}

impl Jammer {
    /// With its kind's defaults, at this average power over the first station's key-down power.
    pub fn new(kind: JammerKind, js_db: impl Into<Draw>) -> Self {
        Self {
            kind,
            js_db: js_db.into(),
            offset_hz: Draw::default(),
            bandwidth_hz: None,
            bandwidth_ratio: None,
            duty: None,
            period_s: None,
            lag_s: None,
            count: None,
            filter_order: None,
            path: None,
            drift_hz: Draw::default(),
            warm_up_hz: Draw::default(),
            phase_noise_hz: Draw::default(),
            file: None,
            centre_hz: None,
            depths: None,
            symbols: None,
            knows_message: None,
            bits: None,
        }
    }

    /// Sets the offset of its centre from the victim's.
    pub fn offset_hz(mut self, offset_hz: impl Into<Draw>) -> Self {
        self.offset_hz = offset_hz.into();
        self
    }

    /// Sets the bandwidth of its noise or its sweep.
    pub fn width_hz(mut self, width_hz: f64) -> Self {
        self.bandwidth_hz = Some(width_hz);
        self
    }

    /// It is on for `duty` of each period.
    pub fn pulsed(mut self, duty: f64, period_s: f64) -> Self {
        self.duty = Some(duty);
        self.period_s = Some(period_s);
        self
    }
}
