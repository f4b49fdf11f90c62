//! The front end: audio to baseband for every mode and part of the span, and back to spots.

use super::explain::FailureLog;
use super::search::{Detection, MAX_HALF_SPAN_HZ, Search};
use super::{DecodeSettings, Decoded, Sighting, Spot, Track, Window};
use super::{contest, exact, tree, wspr};
use crate::design::Mode;
use crate::design::description::Code;
use crate::dsp::stats::to_db;
use crate::dsp::{AUDIO_RATE_HZ, Baseband, Complex32};
use crate::message::{Message, Payload};

/// A part of the span that one call of a receiver can cover, at one sample rate.
#[derive(Debug, Clone)]
pub(super) struct Band<'a> {
    settings: &'a DecodeSettings,
    remembered: &'a [(Mode, Payload)],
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
    pub(super) fn all(
        audio: &[f32],
        settings: &'a DecodeSettings,
        remembered: &'a [(Mode, Payload)],
    ) -> Vec<Self> {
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
            remembered,
            decimation,
            half_span_hz: slow * (width_hz / 2.0 + (baseband.centre_hz - centre_hz).abs()),
            baseband,
        };
        basebands.into_iter().zip(slices).map(band).collect()
    }

    /// A band that is already baseband.
    pub(super) fn of(
        baseband: Baseband,
        decimation: usize,
        half_span_hz: f64,
        settings: &'a DecodeSettings,
    ) -> Self {
        Self {
            settings,
            remembered: &[],
            baseband,
            decimation,
            half_span_hz,
        }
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
        let frames = known.iter().filter(|spot| spot.mode == Mode::Wspr);
        let frames: Vec<Sighting> = frames.map(|spot| self.sighting(spot)).collect();
        wspr::subtract(&mut band.baseband.samples, self.rate_hz(), &frames);
        band
    }

    pub(super) fn samples(&self) -> &[Complex32] {
        &self.baseband.samples
    }

    /// A spot as the receivers see it.
    pub(super) fn sighting(&self, spot: &Spot) -> Sighting {
        spot.sighting(self.baseband.centre_hz, self.settings.slow)
    }

    /// The same for a spot with no start.
    pub(super) fn track(&self, freq_hz: f64, drift_hz: f64, clock_ppm: f64) -> Track {
        let slow = f64::from(self.settings.slow);
        Track {
            clock: clock_ppm * 1e-6,
            drift_hz: drift_hz * slow,
            ..Track::at(0.0, (freq_hz - self.baseband.centre_hz) * slow)
        }
    }

    /// A track's start and frequency in the audio.
    fn locate(&self, track: &Track) -> [f64; 2] {
        let slow = f64::from(self.settings.slow);
        [
            track.start_s() * slow,
            self.baseband.centre_hz + track.freq_hz / slow,
        ]
    }

    /// An ordinary spot, unless the bits spell no message.
    pub(super) fn spot(&self, mode: Mode, found: &Detection) -> Option<Spot> {
        let slow = f64::from(self.settings.slow);
        let Sighting { payload, track } = found.sighting;
        let [start_s, freq_hz] = self.locate(&track);
        Some(Spot {
            mode,
            message: Message::from_payload(payload)?,
            snr_db: found.snr_db - to_db(slow),
            is_snr_unreliable: found.is_snr_unreliable,
            is_contested: false,
            is_recalled: false,
            frames: 1,
            start_s,
            freq_hz,
            drift_hz: track.drift_hz / slow,
            clock_ppm: track.clock * 1e6,
        })
    }

    /// What a receiver is asked, for one window.
    pub(super) fn search_of(&self, window: &Window) -> Search<'a> {
        let slow = f64::from(self.settings.slow);
        let remembered = self
            .remembered
            .iter()
            .filter(|(mode, _)| *mode == window.mode);
        Search {
            rate_hz: self.rate_hz(),
            half_span_hz: self.half_span_hz,
            max_clock: window.clock_ppm * 1e-6,
            starts_s: window.starts_s.start / slow..window.starts_s.end / slow,
            even_minute_s: window.even_minute_s,
            settings: self.settings,
            remembered: remembered.map(|&(_, payload)| payload).collect(),
            listed: None,
            failure_log: FailureLog::new(self.settings.explain),
        }
    }

    /// Runs the receiver of one mode.
    pub(super) fn search(&self, window: &Window) -> Decoded {
        self.run(window.mode, self.search_of(window))
    }

    pub(super) fn run(&self, mode: Mode, search: Search) -> Decoded {
        let design = mode.design();
        let samples = &self.baseband.samples;
        let reception = match &design.code {
            Code::Tree { .. } => tree::receive(design, samples, &search),
            Code::Exact { domain, layout } => {
                exact::receive(design, domain, *layout, samples, &search)
            }
            Code::Wspr => wspr::receive(samples, &search),
        };

        let is_contested = |frame: &Sighting| {
            let mut others = reception.detections.iter();
            others.any(|other| contest::are_rivals(design, frame, &other.sighting))
                || contest::has_unlike_ending(design, self.rate_hz(), samples, frame)
        };
        let to_spot = |found: &Detection| {
            let mut spot = self.spot(mode, found)?;
            spot.is_contested = is_contested(&found.sighting);
            // A contested frame's marks may come from two transmitters.
            spot.is_snr_unreliable |= spot.is_contested;
            Some(spot)
        };
        Decoded {
            spots: reception.detections.iter().filter_map(to_spot).collect(),
            cut_short: reception.cut_short.then_some(mode).into_iter().collect(),
            misses: search
                .failure_log
                .into_misses(mode, |track| self.locate(track)),
        }
    }
}
