//! Jammers. Each is made at any level, gated, and then scaled by its measured power.

mod informed;
mod keys;

use std::f64::consts::PI;

use rand::rngs::ChaCha8Rng;
use rand::{Rng, RngExt};

pub use keys::{Jammer, JammerKind};

use super::fading::Watterson;
use super::noise::Band;
use super::path::{Gain, Oscillator, Route};
use super::scene::{Scene, Station};
use super::station::Transmitter;
use super::{
    Draw, PathName, RenderInputs, Role, SceneError, SceneFiles, SentFrame, from_db, mean_power,
    sample_range, silence,
};
use crate::design::Waveform;
use crate::dsp::stats::to_db;
use crate::dsp::{AUDIO_RATE_HZ, analytic, phasor};

/// The rise and fall of a pulse, unless the pulse is too short for it.
const EDGE_S: f64 = 0.005;
const NYQUIST_HZ: f64 = AUDIO_RATE_HZ / 2.0;

/// One jammer, and what it is aimed at.
pub(super) struct Attack<'a> {
    pub(super) jammer: &'a Jammer,
    pub(super) scene: &'a Scene,
    pub(super) victim: &'a Transmitter,
    pub(super) inputs: RenderInputs<'a>,
}

impl Attack<'_> {
    /// Adds the jammer to `audio`, and returns the valid frames that it sent or forged.
    /// Paths and oscillators have random numbers of their own, in `routes`.
    pub(super) fn add(
        &self,
        audio: &mut [f32],
        rng: &mut impl Rng,
        routes: &mut impl Rng,
    ) -> Result<Vec<SentFrame>, SceneError> {
        let jammer = self.jammer;
        let victim = self.victim;
        let power = from_db(victim.frame.snr_db + jammer.js_db.sample(rng));
        let mut signal = silence(audio.len())?;
        let mut frames = self.make(&mut signal, rng, routes)?;
        if jammer.duty() < 1.0 {
            gate(&mut signal, jammer.duty(), jammer.period_s(), rng.random());
        }
        if !jammer.kind.is_marks() {
            self.silence_outside_target(&mut signal)?;
        }
        self.propagate(&mut signal, routes)?;
        let start_s = victim.frame.start_s;
        let during = sample_range(start_s, start_s + victim.frame_s(), signal.len());
        let measured = mean_power(&signal[during]);
        if measured == 0.0
            && jammer.duty() < 1.0
            && (jammer.depths.is_some() || jammer.symbols.is_some())
        {
            // In this draw every pulse missed what it was aimed at.
            return Ok(Vec::new());
        } else if !measured.is_normal() {
            let problem =
                "it is silent or out of band throughout the first station's frame: move it";
            return Err(SceneError::new("jammer", problem));
        }
        let gain = (power / measured).sqrt() as f32;
        for (out, sample) in audio.iter_mut().zip(&signal) {
            *out += gain * sample;
        }
        for frame in &mut frames {
            frame.snr_db += to_db(power / measured);
            frame.average_snr_db += to_db(power / measured);
        }
        Ok(frames)
    }

    /// Fills the silent `signal`, at any level.
    fn make(
        &self,
        signal: &mut [f32],
        rng: &mut impl Rng,
        routes: &mut impl Rng,
    ) -> Result<Vec<SentFrame>, SceneError> {
        let jammer = self.jammer;
        let offset_hz = jammer.offset_hz.sample(rng);
        let centre_hz = self.victim.frame.freq_hz + offset_hz;
        let width_hz = jammer.bandwidth_hz(self.scene);
        match jammer.kind {
            JammerKind::Carrier | JammerKind::Swept => {
                tone(signal, centre_hz, width_hz, jammer.period_s(), rng);
            }
            JammerKind::Narrow | JammerKind::Barrage | JammerKind::Pulsed => {
                let band = Band {
                    centre_hz,
                    width_hz,
                    filter_order: jammer.filter_order,
                };
                band.fill(signal, rng)?;
            }
            JammerKind::Wav => {
                let shift_hz = jammer
                    .centre_hz
                    .map_or(offset_hz, |own_hz| centre_hz - own_hz);
                self.play(signal, shift_hz, rng)?;
            }
            JammerKind::Mimic | JammerKind::Flood => {
                return self.add_frames(signal, centre_hz, rng, routes);
            }
            JammerKind::Tones | JammerKind::Leads | JammerKind::Forger | JammerKind::Shadow => {
                return self.add_marks(signal, rng);
            }
        }
        Ok(Vec::new())
    }

    /// Frames of the victim's mode with random messages. They fade as stations do, and each has
    /// its own draw of the scene's path unless the jammer names one.
    fn add_frames(
        &self,
        signal: &mut [f32],
        centre_hz: f64,
        rng: &mut impl Rng,
        routes: &mut impl Rng,
    ) -> Result<Vec<SentFrame>, SceneError> {
        let jammer = self.jammer;
        let scene = self.scene;
        let victim = &self.victim.frame;
        let from = |origin: f64, draw: Draw| Draw::between(origin + draw.low, origin + draw.high);
        let first = scene.stations.first();
        let station = Station {
            mode: first.and_then(|station| station.mode),
            long: first.and_then(|station| station.long),
            start_s: Some(from(victim.start_s, jammer.lag_s())),
            freq_hz: Some(match jammer.kind {
                JammerKind::Flood => from(victim.freq_hz, jammer.offset_hz),
                _ => Draw::fixed(centre_hz),
            }),
            path: jammer.path.as_ref().map(|_| PathName::Ideal),
            ..Station::default()
        };
        let mut frames = vec![];
        let mut waveform = Waveform::default();
        for _ in 0..jammer.count().unwrap_or(1) {
            let route = Route::of_station(scene, &station, self.inputs.files, routes)?;
            let mut transmitter = Transmitter::draw(scene, &station, centre_hz, route, rng)?;
            transmitter.frame.role = Role::Mimic;
            let fading = (scene.fading).map(|fading| Watterson::draw(fading, signal.len(), rng));
            frames.extend(transmitter.add(signal, fading.as_ref(), self.inputs, &mut waveform)?);
        }
        Ok(frames)
    }

    /// The user's audio from a random place, in a loop if it is too short.
    fn play(
        &self,
        signal: &mut [f32],
        shift_hz: f64,
        rng: &mut impl Rng,
    ) -> Result<(), SceneError> {
        let file = self.jammer.file.clone().unwrap_or_default();
        let sounds = &self.inputs.files.sounds;
        let sound = (sounds.get(&file).filter(|sound| !sound.is_empty()))
            .ok_or_else(|| SceneFiles::lacks("jammer.file", &file))?;
        let spare = sound.len().checked_sub(signal.len());
        let first = rng.random_range(0..=spare.unwrap_or(sound.len() - 1));
        let edge = (EDGE_S * AUDIO_RATE_HZ).min(sound.len() as f64 / 100.0);
        for (out, at) in signal.iter_mut().zip((0..sound.len()).cycle().skip(first)) {
            // Without edges, each join of the loop would click.
            let inside = at.min(sound.len() - 1 - at) as f64;
            *out = sound[at]
                * if inside < edge {
                    rise(inside / edge)
                } else {
                    1.0
                };
        }
        let kept_hz = (-shift_hz).max(0.0)..NYQUIST_HZ - shift_hz.max(0.0);
        analytic::edit(signal, kept_hz, |first, block| {
            for (sample, n) in block.iter_mut().zip(first..) {
                *sample *= phasor(shift_hz * n as f64 / AUDIO_RATE_HZ);
            }
        });
        Ok(())
    }

    /// Sends the whole signal through the jammer's own oscillator and path.
    fn propagate(&self, signal: &mut [f32], routes: &mut impl Rng) -> Result<(), SceneError> {
        let jammer = self.jammer;
        let mut drift_hz = 0.0;
        let oscillator = |rng: &mut ChaCha8Rng| {
            drift_hz = jammer.drift_hz.sample(rng);
            Oscillator {
                warm_up_hz: jammer.warm_up_hz.sample(rng),
                phase_noise_hz: jammer.phase_noise_hz.sample(rng),
            }
        };
        let name = jammer.path.as_ref().unwrap_or(&PathName::Ideal);
        let route = Route::draw(name, oscillator, self.inputs.files, routes)?;
        let drift_hz = drift_hz + route.drift_hz();
        let gain = route.gain(signal.len(), &mut route.rng(0));
        let Some(mut gain) = gain.or_else(|| (drift_hz != 0.0).then(|| Gain::unity(signal.len())))
        else {
            return Ok(());
        };
        // It drifts while the victim's frame lasts, and is on its centre in the middle.
        let start_s = self.victim.frame.start_s;
        let frame_s = self.victim.frame_s();
        gain.shift(|time_s| drift_hz * (((time_s - start_s) / frame_s).clamp(0.0, 1.0) - 0.5));
        analytic::edit(signal, 0.0..NYQUIST_HZ, |first, block| {
            gain.apply(block, first)
        });
        Ok(())
    }
}

/// A raised-cosine edge, from 0 to 1.
fn rise(share: f64) -> f32 {
    (0.5 - 0.5 * (PI * share).cos()) as f32
}

/// A carrier that rises through `width_hz` once a period, with continuous phase.
fn tone(signal: &mut [f32], centre_hz: f64, width_hz: f64, period_s: f64, rng: &mut impl Rng) {
    let (first_turns, first_sweeps): (f64, f64) = rng.random();
    for (n, sample) in signal.iter_mut().enumerate() {
        let time_s = n as f64 / AUDIO_RATE_HZ;
        let progress = fraction(first_sweeps + time_s / period_s);
        let swept_turns = 0.5 * width_hz * period_s * progress * (progress - 1.0);
        *sample = phasor(first_turns + centre_hz * time_s + swept_turns).re;
    }
}

/// The fractional part of a positive number, several times faster than `fract` on x86-64.
fn fraction(value: f64) -> f64 {
    value - value as i64 as f64
}

/// Keeps `duty` of each period, between the half-amplitude points.
fn gate(signal: &mut [f32], duty: f64, period_s: f64, first_periods: f64) {
    let edge = (EDGE_S / period_s).min(duty).min(1.0 - duty);
    for (n, sample) in signal.iter_mut().enumerate() {
        let at = fraction(first_periods + n as f64 / (AUDIO_RATE_HZ * period_s));
        let inside = at.min(duty + edge - at);
        if inside <= 0.0 {
            *sample = 0.0;
        } else if inside < edge {
            *sample *= rise(inside / edge);
        }
    }
}
