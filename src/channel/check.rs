//! The limits of a scene.

use super::scene::{Scene, Station, VERSION};
use super::{Draw, Jammer};
use crate::message::Message;
use crate::modes::{DesignError, MAX_SLOW, ModeError};

/// The longest scene, and the longest recording to use as one.
pub(crate) const MAX_DURATION_S: f64 = 7200.0;
const MAX_FRAMES: u32 = 2000;
const MAX_JAMMERS: usize = 100;
pub(super) const MAX_LEVEL_DB: f64 = 100.0;
const FREQ_HZ: [f64; 2] = [100.0, 5900.0];

/// Why a scene cannot be made.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{key}: {problem}")]
#[non_exhaustive]
pub struct SceneError {
    /// The dotted path of the key at fault, with lists counted from 0, as in `station.0.snr_db`.
    pub key: String,
    /// What is wrong, and what is accepted.
    pub problem: String,
}

pub(super) type Checked = Result<(), SceneError>;

impl From<DesignError> for SceneError {
    fn from(fault: DesignError) -> Self {
        Self::new(&fault.key, fault.problem)
    }
}

impl SceneError {
    pub(crate) fn new(key: &str, problem: impl ToString) -> Self {
        Self {
            key: key.to_owned(),
            problem: problem.to_string(),
        }
    }

    /// The same fault, as seen from the table that holds `table`.
    pub(crate) fn inside(self, table: &str) -> Self {
        Self::new(&format!("{table}.{}", self.key), self.problem)
    }

    /// Refuses a `value` outside `min..=max`, and so NaN.
    pub(crate) fn limit(key: &str, value: impl Into<f64>, min: f64, max: f64) -> Checked {
        let value = value.into();
        let problem = || format!("must be from {min} to {max}, not {value}");
        let within = (min..=max).contains(&value);
        within
            .then_some(())
            .ok_or_else(|| Self::new(key, problem()))
    }
}

pub(super) fn limit(key: &str, value: impl Into<Option<f64>>, min: f64, max: f64) -> Checked {
    limit_draw(key, value.into().map(Draw::fixed), min, max)
}

pub(super) fn limit_draw(key: &str, draw: impl Into<Option<Draw>>, min: f64, max: f64) -> Checked {
    let Some(Draw { low, high }) = draw.into() else {
        return Ok(());
    };
    SceneError::limit(key, low, min, max)?;
    SceneError::limit(key, high, min, max)?;
    require(
        key,
        low <= high,
        format_args!("put the lower end first: [{high}, {low}]"),
    )
}

pub(super) fn require(key: &str, holds: bool, problem: impl ToString) -> Checked {
    holds
        .then_some(())
        .ok_or_else(|| SceneError::new(key, problem))
}

impl Scene {
    /// Refuses values outside their limits, and keys that contradict each other.
    pub fn check(&self) -> Result<(), SceneError> {
        let newer = format_args!("this release reads version {VERSION}: upgrade bbc");
        require("version", self.version == VERSION, newer)?;
        limit("slow", f64::from(self.slow), 1.0, MAX_SLOW.into())?;
        limit("duration_s", self.duration_s, 1.0, MAX_DURATION_S)?;
        limit("clip_db", self.clip_db, 0.0, MAX_LEVEL_DB)?;
        limit("dynamic_range_db", self.dynamic_range_db, 0.0, 200.0)?;
        for (index, station) in self.stations.iter().enumerate() {
            self.check_station(station)
                .map_err(|fault| fault.inside(&format!("station.{index}")))?;
        }
        for (index, jammer) in self.jammers.iter().enumerate() {
            (jammer.check(self)).map_err(|fault| fault.inside(&format!("jammer.{index}")))?;
        }
        self.check_size()?;
        self.check_path()
    }

    fn check_size(&self) -> Checked {
        let frames = |station: &Station| u64::from(station.count * station.frames);
        require(
            "station",
            self.stations.iter().map(frames).sum::<u64>() <= MAX_FRAMES.into(),
            format_args!("a scene holds at most {MAX_FRAMES} frames"),
        )?;
        require(
            "jammer",
            self.jammers.iter().filter_map(Jammer::count).sum::<u32>() <= MAX_FRAMES,
            format_args!("the jammers of a scene send at most {MAX_FRAMES} frames and streams"),
        )?;
        require(
            "station",
            self.length_s() <= MAX_DURATION_S,
            format_args!("the frames must end within {MAX_DURATION_S} s"),
        )?;
        require(
            "jammer",
            self.jammers.len() <= MAX_JAMMERS,
            format_args!("a scene holds at most {MAX_JAMMERS} jammers"),
        )?;
        require(
            "jammer",
            self.jammers.is_empty() || !self.stations.is_empty(),
            "a jammer takes its level from the first station: add one, with count = 0 to mute it",
        )
    }

    fn check_station(&self, station: &Station) -> Checked {
        limit("count", f64::from(station.count), 0.0, MAX_FRAMES.into())?;
        limit("frames", f64::from(station.frames), 1.0, 64.0)?;
        limit(
            "period_s",
            station.period_s,
            self.frame_s_of(station),
            MAX_DURATION_S,
        )?;
        limit(
            "periods",
            station.periods.map(f64::from),
            station.frames.into(),
            64.0,
        )?;
        limit("scatter", station.scatter, 0.0, 20.0)?;
        for (key, is_set) in [
            ("periods", station.periods.is_some()),
            ("scatter", station.scatter.is_some()),
        ] {
            require(
                key,
                !is_set || station.period_s.is_some(),
                "it needs period_s, such as 120",
            )?;
        }
        limit_draw("snr_db", station.snr_db, -MAX_LEVEL_DB, MAX_LEVEL_DB)?;
        limit_draw("start_s", station.start_s, -MAX_DURATION_S, MAX_DURATION_S)?;
        limit_draw("freq_hz", station.freq_hz, FREQ_HZ[0], FREQ_HZ[1])?;
        let centres = self.centres_of(station);
        let offsets = station.offset_hz.unwrap_or_default();
        let lowest_hz = (FREQ_HZ[0] - (centres.low - offsets.low)).floor();
        let highest_hz = (FREQ_HZ[1] - (centres.high - offsets.high)).ceil();
        limit_draw("offset_hz", station.offset_hz, -FREQ_HZ[1], FREQ_HZ[1])?;
        limit_draw("offset_hz", station.offset_hz, lowest_hz, highest_hz)?;
        limit_draw("drift_hz", station.drift_hz, -100.0, 100.0)?;
        limit_draw("clock_ppm", station.clock_ppm, -200_000.0, 200_000.0)?;
        limit_oscillator(station.warm_up_hz, station.phase_noise_hz)?;
        limit("restart_deg", station.restart_deg, 0.0, 180.0)?;
        limit("relay_ms", station.relay_ms, 0.0, 1000.0)?;
        let mode = self.mode_of(station);
        let length = self.length_of(station);
        require("long", mode.carries(length), ModeError::NoLongFrames(mode))?;
        if let Some(text) = &station.message {
            Message::parse(text, length).map_err(|cause| SceneError::new("message", cause))?;
        }
        Ok(())
    }

    fn check_path(&self) -> Checked {
        if let Some(fading) = self.fading {
            limit("fading.delay_ms", fading.delay_ms, 0.0, 100.0)?;
            limit("fading.spread_hz", fading.spread_hz, 0.0, 50.0)?;
        }
        if let Some(crashes) = self.crashes {
            limit("crashes.per_s", crashes.per_s, 0.0, 100.0)?;
            limit_draw("crashes.level_db", crashes.level_db, 0.0, MAX_LEVEL_DB)?;
            limit("crashes.decay_ms", crashes.decay_ms, 0.1, 1000.0)?;
        }
        if let Some(gap) = self.gap {
            limit("gap.duration_s", gap.duration_s, 0.0, MAX_DURATION_S)?;
            limit_draw("gap.start_s", gap.start_s, -MAX_DURATION_S, MAX_DURATION_S)?;
            limit("gap.level_db", gap.level_db, 0.0, MAX_LEVEL_DB)?;
        }
        Ok(())
    }
}

pub(super) fn limit_oscillator(warm_up_hz: Draw, phase_noise_hz: Draw) -> Checked {
    limit_draw("warm_up_hz", warm_up_hz, -20.0, 20.0)?;
    limit_draw("phase_noise_hz", phase_noise_hz, 0.0, 10.0)
}
