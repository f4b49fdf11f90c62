//! The front end: audio to baseband for every mode and part of the span, and back to spots.

use super::explain::FailureLog;
use super::search::{Detection, MAX_HALF_SPAN_HZ, Search};
use super::{DecodeSettings, Decoded, Sighting, Spot, Track, Window};
use super::{contest, exact, tree, wspr};
use crate::design::Mode;
use crate::design::description::Code;
use crate::dsp::stats::to_db;
use crate::dsp::{AUDIO_RATE_HZ, Baseband};
use crate::message::Message;

/// A part of the span that one call of a receiver can cover, at one sample rate.
#[derive(Debug, Clone)]
pub(super) struct Band<'a> {
    settings: &'a DecodeSettings,
    baseband: Baseband,
    decimation: usize,
    /// At normal speed, either side of the baseband's 0 Hz.
    half_span_hz: f64,
}

/// Audio samples for each baseband sample that a mode's receiver takes.
fn decimation(mode: Mode) -> usize {
    let design = mode.design();
    match design.code {
        Code::Tree { .. } => tree::decimation(design),
        Code::Exact { .. } => exact::decimation(design),
        Code::Wspr => wspr::DECIMATION,
    }
}

impl<'a> Band<'a> {
    /// Every band that the modes of `settings` need. Modes with one sample rate share theirs.
    pub(super) fn all(audio: &[f32], settings: &'a DecodeSettings) -> Vec<Self> {
        let slow = f64::from(settings.slow);
        let low_hz = (settings.freq_hz - settings.span_hz / 2.0).max(0.0);
        let high_hz = (settings.freq_hz + settings.span_hz / 2.0).min(AUDIO_RATE_HZ / 2.0);
        let count = ((high_hz - low_hz) * slow / (2.0 * MAX_HALF_SPAN_HZ) - 1e-9).ceil();
        let width_hz = (high_hz - low_hz) / count.max(1.0);
        let mut slices = Vec::new();
        for index in 0..(count as usize).max(1) {
            for mode in settings.searched_modes() {
                let slice = (low_hz + (index as f64 + 0.5) * width_hz, decimation(mode));
                if !slices.contains(&slice) {
                    slices.push(slice);
                }
            }
        }
        // Decimating further plays a slowed frame back at normal speed.
        let basebands = Baseband::split(audio, &slices, settings.slow as usize);
        let band = |(baseband, (centre_hz, decimation)): (Baseband, (f64, usize))| Self {
            settings,
            decimation,
            half_span_hz: slow * (width_hz / 2.0 + (baseband.centre_hz - centre_hz).abs()),
            baseband,
        };
        basebands.into_iter().zip(slices).map(band).collect()
    }

    pub(super) fn suits(&self, mode: Mode) -> bool {
        self.decimation == decimation(mode)
    }

    fn rate_hz(&self) -> f64 {
        AUDIO_RATE_HZ / self.decimation as f64
    }

    /// The same band with the WSPR frames among `known` taken out.
    pub(super) fn without(&self, known: &[Spot]) -> Self {
        let mut band = self.clone();
        let centre_hz = self.baseband.centre_hz;
        let frames = known.iter().filter(|spot| spot.mode == Mode::Wspr);
        let frames: Vec<Sighting> =
            (frames.map(|spot| spot.sighting(centre_hz, self.settings.slow))).collect();
        wspr::subtract(&mut band.baseband.samples, self.rate_hz(), &frames);
        band
    }

    /// Runs the receiver of one mode.
    pub(super) fn search(&self, window: &Window) -> Decoded {
        let settings = self.settings;
        let mode = window.mode;
        let slow = f64::from(self.settings.slow);
        let search = Search {
            rate_hz: self.rate_hz(),
            half_span_hz: self.half_span_hz,
            max_clock: window.clock_ppm * 1e-6,
            starts_s: window.starts_s.start / slow..window.starts_s.end / slow,
            even_minute_s: window.even_minute_s,
            settings,
            failure_log: FailureLog::new(settings.explain),
        };
        let design = mode.design();
        let samples = &self.baseband.samples;
        let reception = match &design.code {
            Code::Tree { .. } => tree::receive(design, samples, &search),
            Code::Exact { domain, layout } => {
                exact::receive(design, domain, *layout, samples, &search)
            }
            Code::Wspr => wspr::receive(samples, &search),
        };
        let locate = |track: &Track| {
            let freq_hz = self.baseband.centre_hz + track.freq_hz / slow;
            [track.start_s() * slow, freq_hz]
        };
        let is_contested = |frame: &Sighting| {
            let mut others = reception.detections.iter();
            others.any(|other| contest::are_rivals(design, frame, &other.sighting))
                || contest::has_unlike_ending(design, self.rate_hz(), samples, frame)
        };
        let to_spot = |found: &Detection| {
            let sighting = found.sighting;
            let [start_s, freq_hz] = locate(&sighting.track);
            let is_contested = is_contested(&sighting);
            Some(Spot {
                mode,
                message: Message::from_payload(sighting.payload)?,
                snr_db: found.snr_db - to_db(slow),
                // A contested frame's marks may come from two transmitters.
                is_snr_unreliable: found.is_snr_unreliable || is_contested,
                is_contested,
                start_s,
                freq_hz,
                drift_hz: sighting.track.drift_hz / slow,
                clock_ppm: sighting.track.clock * 1e6,
            })
        };
        Decoded {
            spots: reception.detections.iter().filter_map(to_spot).collect(),
            cut_short: reception.cut_short.then_some(mode).into_iter().collect(),
            misses: search.failure_log.into_misses(mode, locate),
        }
    }
}
