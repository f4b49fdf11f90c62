//! What a scene holds. `docs/channel.md` describes every key.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::{Draw, Jammer, MAX_PATH_PPM, Outside, PathName, one_or_many};
use crate::message::FrameLength;
use crate::modes::{DEFAULT_CENTRE_HZ, FRAME_S, Mode};

/// The version of the scene format.
pub(crate) const VERSION: u32 = 1;
/// A WSPR slot: the length of a scene unless its frames need more.
const SLOT_S: f64 = 120.0;
/// Half the width of a WSPR sub-band.
pub(super) const HALF_BAND_HZ: f64 = 100.0;

/// Transmitters, interference and noise. Values given as ranges are drawn anew for each seed.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Scene {
    pub(crate) version: u32,
    pub(crate) mode: Mode,
    pub(crate) long: bool,
    pub(crate) slow: u32,
    pub(crate) duration_s: Option<f64>,
    pub(crate) noise: bool,
    /// A recording to use as the noise. The caller reads it, because the channel opens no file.
    pub(crate) recording: Option<PathBuf>,
    #[serde(rename = "station", deserialize_with = "one_or_many")]
    pub(crate) stations: Vec<Station>,
    #[serde(rename = "jammer", deserialize_with = "one_or_many")]
    pub(crate) jammers: Vec<Jammer>,
    pub(crate) fading: Option<Fading>,
    pub(crate) crashes: Option<Crashes>,
    pub(crate) gap: Option<Gap>,
    pub(crate) clip_db: f64,
    /// The path of the stations that do not set their own.
    pub(crate) path: PathName,
    /// How far the receiver's own noise, in the reference bandwidth, lies below its loudest input.
    pub(crate) dynamic_range_db: Option<f64>,
    /// What stations with no mode of their own send in place of `mode`, which is then WSPR.
    #[serde(skip)]
    pub(crate) outside: Option<Outside>,
}

impl Default for Scene {
    fn default() -> Self {
        Self {
            version: VERSION,
            mode: Mode::Cw,
            long: false,
            slow: 1,
            duration_s: None,
            noise: true,
            recording: None,
            stations: Vec::new(),
            jammers: Vec::new(),
            fading: None,
            crashes: None,
            gap: None,
            clip_db: 0.0,
            path: PathName::Ideal,
            dynamic_range_db: None,
            outside: None,
        }
    }
}

impl Scene {
    pub(crate) fn mode_of(&self, station: &Station) -> Mode {
        station.mode.unwrap_or(self.mode)
    }

    pub(crate) fn outside_of(&self, station: &Station) -> Option<&Outside> {
        self.outside.as_ref().filter(|_| station.mode.is_none())
    }

    pub(super) fn path_of<'a>(&'a self, station: &'a Station) -> &'a PathName {
        station.path.as_ref().unwrap_or(&self.path)
    }

    /// The nominal width of its signal.
    pub(crate) fn width_hz_of(&self, station: &Station) -> f64 {
        let own_hz = self.mode_of(station).nominal_bandwidth_hz();
        self.outside_of(station).map_or(own_hz, |o| o.width_hz) / f64::from(self.slow)
    }

    /// The nominal length of its frame.
    pub(crate) fn frame_s_of(&self, station: &Station) -> f64 {
        self.outside_of(station)
            .map_or(self.frame_s(), |o| o.frame_s)
    }

    pub(crate) fn length_of(&self, station: &Station) -> FrameLength {
        if station.long.unwrap_or(self.long) {
            FrameLength::Long
        } else {
            FrameLength::Short
        }
    }

    /// By default WSPR starts on time, and the other modes wherever a frame fits the slot.
    pub(crate) fn starts_of(&self, station: &Station) -> Draw {
        station.start_s.unwrap_or(match self.mode_of(station) {
            Mode::Wspr => Draw::between(0.5, 1.5),
            _ => Draw::between(0.0, 8.0 * f64::from(self.slow)),
        })
    }

    /// By default a signal lies anywhere that is wholly inside the sub-band.
    pub(crate) fn freqs_of(&self, station: &Station) -> Draw {
        let half_band_hz = HALF_BAND_HZ / f64::from(self.slow);
        let room_hz = (half_band_hz - self.width_hz_of(station) / 2.0).max(0.0);
        let inside = Draw::between(DEFAULT_CENTRE_HZ - room_hz, DEFAULT_CENTRE_HZ + room_hz);
        station.freq_hz.unwrap_or(inside)
    }

    /// Where the centres of its signals can lie, once any offset is added.
    pub(crate) fn centres_of(&self, station: &Station) -> Draw {
        let Some(offsets) = station.offset_hz else {
            return self.freqs_of(station);
        };
        let shared = match self.stations.first() {
            Some(first) if station.freq_hz.is_none() && !std::ptr::eq(first, station) => {
                self.centres_of(first)
            }
            _ => self.freqs_of(station),
        };
        Draw::between(shared.low + offsets.low, shared.high + offsets.high)
    }

    /// The files of measured paths that it names, each with its key.
    pub(crate) fn path_files(&self) -> Vec<(String, &Path)> {
        let stations = (self.stations.iter().zip(0..))
            .map(|(station, index)| (format!("station.{index}.path"), station.path.as_ref()));
        let jammers = (self.jammers.iter().zip(0..))
            .map(|(jammer, index)| (format!("jammer.{index}.path"), jammer.path.as_ref()));
        let names = [("path".to_owned(), Some(&self.path))].into_iter();
        (names.chain(stations).chain(jammers))
            .filter_map(|(key, name)| match name? {
                PathName::File(file) => Some((key, file.as_path())),
                PathName::Ideal | PathName::Hf => None,
            })
            .collect()
    }

    /// The same scene with the defaults that depend on other keys written out, for the record.
    pub(crate) fn explicit(&self) -> Self {
        let mut scene = self.clone();
        for (index, station) in scene.stations.iter_mut().enumerate() {
            station.start_s = Some(self.starts_of(station));
            if index == 0 || station.offset_hz.is_none() {
                station.freq_hz = Some(self.freqs_of(station));
            }
        }
        for jammer in &mut scene.jammers {
            jammer.bandwidth_hz = Some(jammer.bandwidth_hz(self)).filter(|&width| width > 0.0);
            jammer.bandwidth_ratio = None;
            jammer.duty = Some(jammer.duty());
            jammer.period_s = Some(jammer.period_s());
            jammer.count = jammer.count();
        }
        scene
    }

    pub(super) fn frame_s(&self) -> f64 {
        FRAME_S * f64::from(self.slow)
    }

    /// The length when no recording sets it.
    pub(crate) fn length_s(&self) -> f64 {
        let latest_end_s = |station: &Station| {
            let is_ideal = *self.path_of(station) == PathName::Ideal;
            let path_ppm = if is_ideal { 0.0 } else { MAX_PATH_PPM };
            let stretch = 1.0 + (station.clock_ppm.high + path_ppm) * 1e-6;
            let frame_s = self.frame_s_of(station) * stretch;
            let whole_periods_s = station
                .period_s
                .map_or(0.0, |s| s * f64::from(station.periods()));
            whole_periods_s
                .max(self.starts_of(station).high + station.last_start_s(frame_s) + frame_s)
        };
        let ends_s = self.stations.iter().map(latest_end_s);
        let least_s = SLOT_S * f64::from(self.slow);
        self.duration_s
            .unwrap_or(ends_s.fold(least_s, f64::max).ceil())
    }
}

/// `count` transmitters, each with its own draws.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Station {
    pub(crate) count: u32,
    pub(crate) mode: Option<Mode>,
    pub(crate) long: Option<bool>,
    pub(crate) message: Option<String>,
    pub(crate) snr_db: Draw,
    pub(crate) start_s: Option<Draw>,
    pub(crate) freq_hz: Option<Draw>,
    /// Each station's offset from a centre that the group shares. That centre is one draw of
    /// `freq_hz`, or else the first station's frequency.
    pub(crate) offset_hz: Option<Draw>,
    pub(crate) drift_hz: Draw,
    pub(crate) clock_ppm: Draw,
    /// The clock error also scales the tones' spacing, as in audio played at the wrong rate.
    pub(crate) resampled: bool,
    /// Frames sent back to back, unless there is a period.
    pub(crate) frames: u32,
    /// The time from one frame's start to the next one's. The frames are then a beacon's repeats.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) period_s: Option<f64>,
    /// The periods among which its frames lie at random. By default it uses every one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) periods: Option<u32>,
    /// Multiplies the usual scatter of repeats in start, frequency and drift.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) scatter: Option<f64>,
    /// Whether a sweep counts these frames in its decode rate.
    pub(crate) scored: bool,
    pub(crate) path: Option<PathName>,
    /// How far from its final frequency each frame starts.
    pub(crate) warm_up_hz: Draw,
    /// The full width at half power of the oscillator's line.
    pub(crate) phase_noise_hz: Draw,
    /// A keyed carrier comes back within this angle of its running phase; 180 is at any phase.
    pub(crate) restart_deg: f64,
    /// A keyed carrier comes on this late, and goes off on time.
    pub(crate) relay_ms: f64,
}

impl Station {
    /// The periods, or the lengths of a frame, that its frames span.
    pub(crate) fn periods(&self) -> u32 {
        self.periods.unwrap_or(self.frames)
    }

    /// How long after its own start its last frame may begin.
    pub(crate) fn last_start_s(&self, frame_s: f64) -> f64 {
        f64::from(self.periods().saturating_sub(1)) * self.period_s.unwrap_or(frame_s)
    }

    /// The frames that a sweep wants of the group. A beacon's repeats count as one.
    pub(crate) fn scored_frames(&self) -> u32 {
        let each = if self.period_s.is_some() {
            1
        } else {
            self.frames
        };
        u32::from(self.scored) * self.count * each
    }
}

impl Default for Station {
    fn default() -> Self {
        Self {
            count: 1,
            mode: None,
            long: None,
            message: None,
            snr_db: Draw::fixed(0.0),
            start_s: None,
            freq_hz: None,
            offset_hz: None,
            drift_hz: Draw::fixed(0.0),
            clock_ppm: Draw::fixed(0.0),
            resampled: false,
            frames: 1,
            period_s: None,
            periods: None,
            scatter: None,
            scored: true,
            path: None,
            warm_up_hz: Draw::fixed(0.0),
            phase_noise_hz: Draw::fixed(0.0),
            restart_deg: 0.0,
            relay_ms: 0.0,
        }
    }
}

/// Two independent Rayleigh paths of equal power, drawn anew for each station.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Fading {
    pub(super) delay_ms: f64,
    /// Twice the standard deviation of each path's Gaussian Doppler power spectrum.
    pub(crate) spread_hz: f64,
}

/// Bursts of noise that arrive at random and die away exponentially.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Crashes {
    pub(super) per_s: f64,
    /// A burst's first power over the steady noise.
    pub(crate) level_db: Draw,
    /// The time constant of its amplitude.
    pub(super) decay_ms: f64,
}

impl Default for Crashes {
    fn default() -> Self {
        Self {
            per_s: 2.0,
            level_db: Draw::between(10.0, 40.0),
            decay_ms: 20.0,
        }
    }
}

/// A stretch in which the stations cannot be heard.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Gap {
    pub(crate) kind: GapKind,
    pub(crate) duration_s: f64,
    /// Its start, counted from the first station's. By default it lies anywhere inside that frame.
    pub(crate) start_s: Option<Draw>,
    /// The power of the static over that of the steady noise.
    pub(crate) level_db: f64,
}

impl Default for Gap {
    fn default() -> Self {
        Self {
            kind: GapKind::Missing,
            duration_s: 30.0,
            start_s: None,
            level_db: 30.0,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum GapKind {
    /// The stations vanish and the noise goes on.
    Missing,
    /// Every sample is zero.
    Silent,
    /// Loud white noise covers everything.
    Static,
}
