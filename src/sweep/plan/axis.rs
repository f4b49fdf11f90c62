//! The quantity that an experiment varies.

use serde::{Deserialize, Serialize};

use crate::channel::{Draw, Scene, SceneError};
use crate::design::{DESIGN_KEYS, Keys};
use crate::sweep::run::Target;
use crate::sweep::stats::rounded;

const MAX_VALUES: usize = 1000;
/// The most steps between a search's ends.
const MAX_STEPS: f64 = 2000.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum AxisName {
    SnrDb,
    JsDb,
    Count,
    StartOffsetS,
    ClockPpm,
    DriftHz,
    SpreadHz,
    BandwidthHz,
    Duty,
    GapS,
    Slow,
    WarmUpHz,
    PhaseNoiseHz,
    RestartDeg,
    RelayMs,
    PeriodS,
    DynamicRangeDb,
    Steps,
    Tones,
    Parts,
    Slots,
    Marks,
    Lead,
    Tail,
}

impl AxisName {
    /// As experiment files spell it.
    pub(crate) fn key(self) -> String {
        serde_json::json!(self).as_str().unwrap_or("").to_owned()
    }

    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::SnrDb => "key-down SNR in 2500 Hz (dB)",
            Self::JsDb => "jammer-to-signal ratio, J/S (dB)",
            Self::Count => "stations",
            Self::StartOffsetS => "start offset (s)",
            Self::ClockPpm => "symbol-clock error (ppm)",
            Self::DriftHz => "drift over the frame (Hz)",
            Self::SpreadHz => "Doppler spread (Hz)",
            Self::BandwidthHz => "jammer bandwidth (Hz)",
            Self::Duty => "jammer duty (0 to 1)",
            Self::GapS => "gap (s)",
            Self::Slow => "slow-down factor",
            Self::WarmUpHz => "warm-up (Hz)",
            Self::PhaseNoiseHz => "oscillator line width (Hz)",
            Self::RestartDeg => "largest phase jump at key-down (degrees)",
            Self::RelayMs => "delay of the relay (ms)",
            Self::PeriodS => "jammer period (s)",
            Self::DynamicRangeDb => "receiver dynamic range (dB)",
            Self::Steps => "steps in a frame",
            Self::Tones => "tones",
            Self::Parts => "parts of a step",
            Self::Slots => "slots in a frame",
            Self::Marks => "marks in a frame",
            Self::Lead => "marks in the lead",
            Self::Tail => "marks in the tail",
        }
    }

    /// As it follows a number.
    pub(crate) fn unit(self) -> &'static str {
        match self.key().rsplit('_').next() {
            Some("db") => " dB",
            Some("hz") => " Hz",
            Some("s") => " s",
            Some("ms") => " ms",
            Some("ppm") => " ppm",
            Some("deg") => "°",
            _ => "",
        }
    }

    /// Its key, if it is one of a design's.
    pub(super) fn design_key(self) -> Option<String> {
        Some(self.key()).filter(|key| DESIGN_KEYS.contains(&key.as_str()))
    }

    pub(crate) fn is_count(self) -> bool {
        matches!(
            self,
            Self::Count | Self::Slow | Self::Tones | Self::Parts | Self::Slots
        )
    }

    pub(super) fn is_db(self) -> bool {
        matches!(self, Self::SnrDb | Self::JsDb | Self::DynamicRangeDb)
    }

    /// `scene` with this quantity set in its first station or jammer, or in its fading, gap or design.
    pub(super) fn apply(self, scene: &Scene, value: f64) -> Result<Scene, SceneError> {
        let mut scene = scene.clone();
        let lacks = |part| SceneError::new("name", format!("add a {part} to the scene to vary"));
        let starts = scene.stations.first().map(|first| scene.starts_of(first));
        let station = scene.stations.first_mut().ok_or(lacks("station"));
        let jammer = scene.jammers.first_mut().ok_or(lacks("jammer"));
        let shifted = |draw: Draw, by: f64| Draw::between(draw.low + by, draw.high + by);
        // A range keeps its width, so that a crowd stays unequal.
        let centre = |draw: &mut Draw| {
            let half = (draw.high - draw.low) / 2.0;
            *draw = Draw::between(value - half, value + half);
        };
        match self {
            Self::SnrDb => centre(&mut station?.snr_db),
            Self::JsDb => centre(&mut jammer?.js_db),
            Self::Count | Self::Slow if !(value >= 0.0 && value.fract() == 0.0) => {
                return Err(SceneError::new(
                    &self.key(),
                    "must be a whole number, and not negative",
                ));
            }
            Self::Count => station?.count = value as u32,
            Self::Slow => scene.slow = value as u32,
            Self::WarmUpHz => centre(&mut station?.warm_up_hz),
            Self::PhaseNoiseHz => centre(&mut station?.phase_noise_hz),
            Self::RestartDeg => station?.restart_deg = value,
            Self::RelayMs => station?.relay_ms = value,
            Self::PeriodS => jammer?.period_s = Some(value),
            Self::DynamicRangeDb => scene.dynamic_range_db = Some(value),
            Self::StartOffsetS => station?.start_s = starts.map(|draw| shifted(draw, value)),
            Self::ClockPpm => centre(&mut station?.clock_ppm),
            Self::DriftHz => centre(&mut station?.drift_hz),
            Self::SpreadHz => scene.fading.as_mut().ok_or(lacks("fading"))?.spread_hz = value,
            Self::BandwidthHz => {
                let jammer = jammer?;
                jammer.bandwidth_hz = Some(value);
                jammer.bandwidth_ratio = None;
            }
            Self::Duty => jammer?.duty = Some(value),
            Self::Steps
            | Self::Tones
            | Self::Parts
            | Self::Slots
            | Self::Marks
            | Self::Lead
            | Self::Tail => {
                scene.mode = scene.mode.altered(&Keys::of_number(&self.key(), value))?;
            }
            Self::GapS => scene.gap.as_mut().ok_or(lacks("gap"))?.duration_s = value,
        }
        scene.check()?;
        Ok(scene)
    }
}

/// The `axis` table: a list of `values`, or a `search` from the easy end to the hard one.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Axis {
    pub(crate) name: AxisName,
    pub(crate) values: Option<Vec<f64>>,
    search: Option<Vec<f64>>,
    rate: Option<f64>,
    step: Option<f64>,
    near: Option<f64>,
    pub(crate) precision: Option<f64>,
}

impl Axis {
    /// Its values, or the ends of its search.
    pub(super) fn extent(&self) -> Vec<f64> {
        (self.values.clone().or(self.search.clone())).unwrap_or_default()
    }

    /// What to search for, unless the axis is a list.
    pub(crate) fn target(&self) -> Option<Target> {
        let &[easy, hard] = self.search.as_deref()? else {
            return None;
        };
        let step = self.step.unwrap_or(match self.name {
            name if name.is_db() => 0.25,
            name if name.is_count() => 1.0,
            _ => (hard - easy).abs() / 200.0,
        });
        let usual_precision = if self.name.is_db() { 0.3 } else { 2.0 * step };
        Some(Target {
            easy,
            hard,
            step,
            rate: self.rate.unwrap_or(0.5),
            precision: self.precision.unwrap_or(usual_precision),
            near: self.near,
        })
    }

    pub(crate) fn check(&self, scene: &Scene) -> Result<(), SceneError> {
        let (key, values) = match (&self.values, &self.search) {
            (Some(values), None) => ("values", values),
            (None, Some(ends)) => ("search", ends),
            _ => {
                return Err(SceneError::new(
                    "values",
                    "give either `values` or `search`",
                ));
            }
        };
        if !(1..=MAX_VALUES).contains(&values.len()) {
            return Err(SceneError::new(
                key,
                format!("give 1 to {MAX_VALUES} numbers"),
            ));
        }
        for (index, &value) in values.iter().enumerate() {
            (self.name.apply(scene, value)).map_err(|fault| match fault.key.as_str() {
                "name" => fault,
                _ => SceneError::new(key, format!("at {value}, {fault}")),
            })?;
            if values[..index]
                .iter()
                .any(|&v| rounded(v, 6) == rounded(value, 6))
            {
                return Err(SceneError::new(
                    key,
                    format!("{value} is there twice: remove one"),
                ));
            }
        }
        if self.search.is_some() {
            self.check_search(scene)?;
        }
        Ok(())
    }

    fn check_search(&self, scene: &Scene) -> Result<(), SceneError> {
        let refuse = |key, problem: &str| Err(SceneError::new(key, problem));
        let Some(target) = self.target() else {
            return refuse(
                "search",
                "give two numbers: the easy end, then the hard one",
            );
        };
        if self.name.design_key().is_some() {
            return refuse(
                "search",
                "a design has no easy end: give `values`, or put this key in `vary`",
            );
        }
        let harder_upward = match self.name {
            AxisName::SnrDb | AxisName::DynamicRangeDb => Some(false),
            AxisName::JsDb | AxisName::Count | AxisName::GapS => Some(true),
            _ => None,
        };
        if harder_upward == Some(target.hard < target.easy) {
            return refuse("search", "put the easy end first, where frames decode");
        }
        let is_scored = scene.stations.iter().any(|s| s.scored && s.count > 0);
        if !is_scored {
            return refuse("search", "add a scored station to the scene");
        }
        if self.name.is_count() && target.step.fract() != 0.0 {
            return refuse("step", "must be a whole number");
        }
        let span = (target.hard - target.easy).abs();
        SceneError::limit("step", target.step, span / MAX_STEPS, span)?;
        SceneError::limit("near", target.near.unwrap_or(0.0), -1e9, 1e9)?;
        SceneError::limit("rate", target.rate, 0.05, 0.95)?;
        SceneError::limit("precision", target.precision, 0.0, span)
    }
}
