//! Scenes that a receiver cannot hear, whatever their levels, and why.

use super::axis::AxisName;
use super::series::Series;
use crate::channel::scene::{GapKind, Station};
use crate::channel::{Draw, JammerKind, Scene};
use crate::design::wspr::{SLOT_S, STARTS_S, nearest_slot};
use crate::modes::{DecodeSettings, Mode, WsprTiming};

/// No receiver looks for a frame of which less than this share is in the audio.
const LEAST_SHARE: f64 = 0.45;
/// A frame of which this share is in the audio loses under half a decibel.
const WHOLE_SHARE: f64 = 0.9;
/// WSPR is searched this far beyond the span. Other modes may be found as far outside it, and a
/// keyed mode further still, by its own width.
const BEYOND_SPAN_HZ: f64 = 10.0;

/// A reason for missed frames that is not the receiver's fault.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Hindrance {
    pub(super) cause: String,
    /// No frame of that station can decode.
    pub(super) is_total: bool,
}

/// What hinders the scored stations, and whether nothing at all can decode.
/// The quantity that the axis varies is not reported, unless no value of it can decode.
pub(super) fn hindrances(series: &Series) -> (Vec<String>, bool) {
    let values = series.axis.as_ref().map_or(vec![0.0], |axis| axis.extent());
    let swept = series.axis.as_ref().map(|axis| axis.name);
    let mut causes = Vec::new();
    let mut hopeless = Vec::new();
    let mut scored = 0;
    for scene in values
        .iter()
        .filter_map(|&value| series.scene_at(value).ok())
    {
        let settings = series.settings(&scene);
        for station in scene.stations.iter().filter(|s| s.scored && s.count > 0) {
            let check = ReachCheck {
                series,
                scene: &scene,
                station,
                settings: &settings,
            };
            let found = check.all();
            scored += 1;
            hopeless.extend(
                found
                    .iter()
                    .find(|(_, h)| h.is_total)
                    .map(|(_, h)| h.cause.clone()),
            );
            let unasked = found
                .into_iter()
                .filter(|(axis, _)| axis.is_none() || *axis != swept);
            causes.extend(unasked.map(|(_, hindrance)| hindrance.cause));
        }
    }
    causes.extend(idle_axis(series));
    match scored > 0 && hopeless.len() == scored {
        true => (hopeless.into_iter().take(1).collect(), true),
        false => (crate::sweep::distinct(causes), false),
    }
}

/// Why the axis changes nothing, if it does not.
fn idle_axis(series: &Series) -> Option<String> {
    let name = series.axis.as_ref()?.name;
    let scene = &series.scene;
    let cause = match name {
        AxisName::PeriodS
            if scene
                .jammers
                .first()
                .is_some_and(|j| j.duty() == 1.0 && j.kind != JammerKind::Swept) =>
        {
            "the jammer neither pulses nor sweeps"
        }
        AxisName::RestartDeg if !scene.mode_of(scene.stations.first()?).is_keyed() => {
            "the key is never up"
        }
        _ => return None,
    };
    Some(format!("{} changes nothing, since {cause}", name.key()))
}

struct ReachCheck<'a> {
    series: &'a Series,
    scene: &'a Scene,
    station: &'a Station,
    settings: &'a DecodeSettings,
}

fn hindrance(is_total: bool, cause: String) -> Option<Hindrance> {
    Some(Hindrance { cause, is_total })
}

impl ReachCheck<'_> {
    /// Every hindrance, each with the axis that would cause it on purpose.
    fn all(&self) -> Vec<(Option<AxisName>, Hindrance)> {
        let drift_hz = self.settings.drift_hz / f64::from(self.scene.slow);
        let all = [
            (None, self.mode()),
            (None, self.frequency()),
            (Some(AxisName::StartOffsetS), self.length().or(self.slot())),
            (Some(AxisName::GapS), self.gap()),
            (
                Some(AxisName::DriftHz),
                self.beyond("drift_hz", self.station.drift_hz, drift_hz),
            ),
            (
                Some(AxisName::ClockPpm),
                self.beyond("clock_ppm", self.station.clock_ppm, self.settings.clock_ppm),
            ),
        ];
        all.into_iter()
            .filter_map(|(axis, found)| Some((axis, found?)))
            .collect()
    }

    fn mode(&self) -> Option<Hindrance> {
        let mode = self.station.mode?;
        if self.series.rival.is_none() && self.settings.modes.contains(&mode) {
            return None;
        }
        let remedy = "add it to decode.also, or set scored = false";
        hindrance(
            true,
            format!("a scored station sends {mode}, which is not searched: {remedy}"),
        )
    }

    fn frequency(&self) -> Option<Hindrance> {
        let centres = self.scene.centres_of(self.station);
        let settings = self.settings;
        let half_hz = settings.span_hz / 2.0;
        let low_hz = settings.freq_hz - half_hz;
        let high_hz = settings.freq_hz + half_hz;
        let is_keyed = self.scene.mode_of(self.station).is_keyed();
        let spare_hz = BEYOND_SPAN_HZ / f64::from(self.scene.slow)
            + if is_keyed {
                self.scene.width_hz_of(self.station)
            } else {
                0.0
            };
        let is_wspr = self.scene.mode_of(self.station) == Mode::Wspr;
        let sure_hz = if is_wspr { spare_hz } else { 0.0 };
        if centres.low >= low_hz - sure_hz && centres.high <= high_hz + sure_hz {
            return None;
        }
        let is_outside = centres.high < low_hz - spare_hz || centres.low > high_hz + spare_hz;
        let place = match centres.low == centres.high {
            true => format!("{:.0}", centres.low),
            false => format!("{:.0} to {:.0}", centres.low, centres.high),
        };
        let share = if is_outside || centres.low == centres.high {
            ""
        } else {
            "partly "
        };
        let remedy = match self.series.receiver.is_outside() {
            true => "move it, unless the program searches there",
            false => "move it, or set decode.freq_hz and decode.span_hz",
        };
        hindrance(
            // What a rival searches is in its own command.
            is_outside && self.series.rival.is_none(),
            format!(
                "a station at {place} Hz is {share}outside the searched span of \
                 {low_hz:.0} to {high_hz:.0} Hz: {remedy}"
            ),
        )
    }

    /// The start and the end of the audio that the receiver is given.
    fn audio_s(&self) -> (f64, f64) {
        let scene = self.scene;
        let slow = f64::from(self.scene.slow);
        let end_s = match scene.recording {
            Some(_) => scene.duration_s.unwrap_or(f64::MAX).min(SLOT_S * slow),
            None => scene.length_s(),
        };
        let minute_s = self.series.overrides.even_minute_s;
        match self.series.rival.as_ref() {
            Some(rival) => (minute_s, end_s.min(minute_s + rival.period_s)),
            None if self.series.receiver.is_outside() => (minute_s, end_s.min(minute_s + SLOT_S)),
            None => (0.0, end_s),
        }
    }

    fn length(&self) -> Option<Hindrance> {
        let frame_s = self.scene.frame_s_of(self.station);
        let starts = self.scene.starts_of(self.station);
        let (from_s, to_s) = self.audio_s();
        let share =
            |start_s: f64| ((start_s + frame_s).min(to_s) - start_s.max(from_s)).max(0.0) / frame_s;
        let last_s = starts.high + self.station.last_start_s(frame_s);
        let least = share(starts.low).min(share(last_s));
        if least >= WHOLE_SHARE {
            return None;
        }
        let most = share(from_s.clamp(starts.low, last_s));
        let is_total = most < LEAST_SHARE;
        let (bound, percent) = if is_total {
            ("at most", most)
        } else {
            ("as little as", least)
        };
        hindrance(
            is_total,
            format!(
                "the audio from {from_s:.0} to {to_s:.0} s holds {bound} {:.0}% of a {frame_s:.1} s \
                 frame: change duration_s or start_s",
                100.0 * percent
            ),
        )
    }

    fn slot(&self) -> Option<Hindrance> {
        let WsprTiming::Slots { even_minute_s } = self.settings.wspr_timing else {
            return None;
        };
        let starts = self.scene.starts_of(self.station);
        let minute_s = even_minute_s + nearest_slot(starts.low - even_minute_s);
        let is_on_time = |start_s: f64| STARTS_S.contains(&(start_s - minute_s));
        let is_timed = self.scene.mode_of(self.station) == Mode::Wspr && self.scene.slow == 1;
        let keeps_slots = self
            .station
            .period_s
            .map_or(self.station.frames == 1, |s| s % SLOT_S == 0.0);
        if !is_timed || is_on_time(starts.low) && is_on_time(starts.high) && keeps_slots {
            return None;
        }
        let cause = "frames can start off the even minute, where this receiver does not look";
        hindrance(false, format!("{cause} (wspr-any does)"))
    }

    fn gap(&self) -> Option<Hindrance> {
        let gap = self.scene.gap.filter(|gap| gap.kind != GapKind::Static)?;
        let share = gap.duration_s / self.scene.frame_s_of(self.station);
        let cause = format!(
            "a gap of {} s can hide nearly all of a frame",
            gap.duration_s
        );
        hindrance(false, cause).filter(|_| share > 1.0 - LEAST_SHARE / 2.0)
    }

    fn beyond(&self, key: &str, drawn: Draw, searched: f64) -> Option<Hindrance> {
        let largest = drawn.largest();
        let cause =
            format!("{key} reaches {largest}, and decode.{key} searches only to {searched}");
        hindrance(false, cause).filter(|_| largest > searched && !self.series.receiver.is_outside())
    }
}
