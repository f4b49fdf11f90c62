//! A scene and a seed to audio and its ground truth.

use std::ops::Range;

use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;

use super::fading::Watterson;
use super::jammer::Attack;
use super::path::Route;
use super::scene::{Gap, GapKind, Scene};
use super::station::Transmitter;
use super::{
    Draw, RenderInputs, SceneError, SceneFiles, SentFrame, from_db, noise, room_for, sample_range,
    silence,
};
use crate::design::Waveform;
use crate::dsp::AUDIO_RATE_HZ;
use crate::dsp::stats::to_db;
use crate::modes::DEFAULT_CENTRE_HZ;

/// The amplitude, against full scale, of unit power, unless the peak needs less.
const USUAL_GAIN: f32 = 0.02;
const HIGHEST_PEAK: f32 = 0.95;

/// One draw of a scene.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Rendered {
    /// 12 kHz samples within ±1, already rounded to 16 bits as a WAV file holds them.
    pub audio: Vec<f32>,
    /// Every valid frame in the audio.
    pub frames: Vec<SentFrame>,
}

/// Each part of a scene has its own random numbers, so adding one leaves the rest unchanged.
#[derive(Debug, Clone, Copy)]
enum RngStream {
    Stations,
    Fading,
    Noise,
    Crashes,
    Gap,
    Jammers,
    Routes,
    JammerRoutes,
    Receiver,
}

impl RngStream {
    fn rng(self, seed: u64) -> ChaCha8Rng {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(self as u64);
        rng
    }
}

impl Scene {
    /// Makes the audio. The same seed always gives the same samples.
    ///
    /// A 12 kHz `recording` stands in for the white noise and sets the length, and every SNR is
    /// then against its noise floor.
    pub fn render(&self, seed: u64, recording: Option<&[f32]>) -> Result<Rendered, SceneError> {
        let inputs = RenderInputs {
            progress: |_, _| (),
            recording,
            files: &SceneFiles::default(),
            encoder: None,
        };
        self.render_with(seed, inputs)
    }

    /// As [`render`](Self::render), for a scene that names files or an outside mode.
    pub(crate) fn render_with(
        &self,
        seed: u64,
        inputs: RenderInputs<'_>,
    ) -> Result<Rendered, SceneError> {
        let mut rendered = self.mix(seed, inputs)?;
        digitise(&mut rendered.audio, self.clip_db);
        Ok(rendered)
    }

    /// The scene before the sound card, with noise of unit power in the reference bandwidth.
    pub(super) fn mix(&self, seed: u64, inputs: RenderInputs<'_>) -> Result<Rendered, SceneError> {
        self.check()?;
        let mut audio = self.background(seed, inputs.recording)?;
        let (victim, transmitters) = self.transmitters(seed, inputs.files)?;
        let mut gap_rng = RngStream::Gap.rng(seed);
        let gap = self.gap.map(|gap| {
            let range = self.gap_range(gap, victim.as_ref(), audio.len(), &mut gap_rng);
            (gap, range)
        });
        let gap_of = |kind: GapKind| gap.clone().filter(|(gap, _)| gap.kind == kind);
        let missing = gap_of(GapKind::Missing).map_or(0..0, |(_, range)| range);
        let mut without_stations = room_for(missing.len())?;
        without_stations.extend_from_slice(&audio[missing.clone()]);
        let mut frames = self.add_stations(&mut audio, &transmitters, inputs, seed)?;
        audio[missing].copy_from_slice(&std::mem::take(&mut without_stations));
        if let Some((gap, range)) = gap_of(GapKind::Static) {
            noise::add_white(&mut audio[range], gap.level_db, &mut gap_rng);
        }
        let mut rng = RngStream::Jammers.rng(seed);
        let mut routes = RngStream::JammerRoutes.rng(seed);
        for (jammer, victim) in self.jammers.iter().zip(victim.iter().cycle()) {
            let attack = Attack {
                jammer,
                scene: self,
                victim,
                inputs,
            };
            frames.extend(attack.add(&mut audio, &mut rng, &mut routes)?);
        }
        if let Some(range_db) = self.dynamic_range_db {
            // The receiver's gain is set once, so that the loudest moment just fits.
            let full_scale_db = to_db(f64::from(peak(&audio)).powi(2) / 2.0);
            noise::add_white(
                &mut audio,
                full_scale_db - range_db,
                &mut RngStream::Receiver.rng(seed),
            );
        }
        if let Some((_, range)) = gap_of(GapKind::Silent) {
            audio[range].fill(0.0);
        }
        Ok(Rendered { audio, frames })
    }

    fn background(&self, seed: u64, recording: Option<&[f32]>) -> Result<Vec<f32>, SceneError> {
        let mut audio = match recording {
            Some(recording) => self.levelled(recording)?,
            None => silence((self.length_s() * AUDIO_RATE_HZ).round() as usize)?,
        };
        if self.noise && recording.is_none() {
            noise::add_white(&mut audio, 0.0, &mut RngStream::Noise.rng(seed));
        }
        if let Some(crashes) = self.crashes {
            noise::add_crashes(&mut audio, crashes, &mut RngStream::Crashes.rng(seed));
        }
        Ok(audio)
    }

    /// The recording, scaled so that its noise floor has unit power.
    fn levelled(&self, recording: &[f32]) -> Result<Vec<f32>, SceneError> {
        let end_s = self.duration_s.unwrap_or(f64::INFINITY);
        let recording = &recording[sample_range(0.0, end_s, recording.len())];
        let first = self.stations.first();
        let centre_hz = first.map_or(DEFAULT_CENTRE_HZ, |first| self.freqs_of(first).middle());
        let gain = noise::floor_power(recording, centre_hz).sqrt().recip() as f32;
        if !gain.is_normal() {
            let problem = format!("it has no noise near {centre_hz} Hz to set levels against");
            return Err(SceneError::new("recording", problem));
        }
        let scaled = |&sample: &f32| Some(sample * gain).filter(|x| x.is_finite()).unwrap_or(0.0);
        let mut audio = room_for(recording.len())?;
        audio.extend(recording.iter().map(scaled));
        Ok(audio)
    }

    /// The first station, drawn even if its count is 0, and every station that transmits.
    fn transmitters(
        &self,
        seed: u64,
        files: &SceneFiles,
    ) -> Result<(Option<Transmitter>, Vec<Transmitter>), SceneError> {
        let mut rng = RngStream::Stations.rng(seed);
        let mut routes = RngStream::Routes.rng(seed);
        let mut victim = None::<Transmitter>;
        let mut all = Vec::new();
        for station in &self.stations {
            let own_centre_hz = self.freqs_of(station).sample(&mut rng);
            let centre_hz = match &victim {
                Some(victim) if station.freq_hz.is_none() => victim.frame.freq_hz,
                _ => own_centre_hz,
            };
            for index in 0..station.count.max(1) {
                let route = Route::of_station(self, station, files, &mut routes)?;
                let transmitter = Transmitter::draw(self, station, centre_hz, route, &mut rng)?;
                victim.get_or_insert_with(|| transmitter.clone());
                if index < station.count {
                    all.push(transmitter);
                }
            }
        }
        Ok((victim, all))
    }

    fn add_stations(
        &self,
        audio: &mut [f32],
        all: &[Transmitter],
        inputs: RenderInputs<'_>,
        seed: u64,
    ) -> Result<Vec<SentFrame>, SceneError> {
        let mut rng = RngStream::Fading.rng(seed);
        let mut waveform = Waveform::default();
        let mut frames = Vec::new();
        for (index, transmitter) in all.iter().enumerate() {
            (inputs.progress)(index, all.len());
            let fading = (self.fading).map(|fading| Watterson::draw(fading, audio.len(), &mut rng));
            frames.extend(transmitter.add(audio, fading.as_ref(), inputs, &mut waveform)?);
        }
        Ok(frames)
    }

    fn gap_range(
        &self,
        gap: Gap,
        victim: Option<&Transmitter>,
        len: usize,
        rng: &mut ChaCha8Rng,
    ) -> Range<usize> {
        let anywhere = Draw::between(0.0, (self.frame_s() - gap.duration_s).max(0.0));
        let from_s = victim.map_or(0.0, |victim| victim.frame.start_s)
            + gap.start_s.unwrap_or(anywhere).sample(rng);
        sample_range(from_s, from_s + gap.duration_s, len)
    }
}

fn peak(audio: &[f32]) -> f32 {
    // Positive floats sort as their bits do, and an integer maximum vectorises.
    f32::from_bits(audio.iter().map(|x| x.abs().to_bits()).max().unwrap_or(0))
}

/// The sound card: clips `clip_db` below the peak, sets the level and rounds to 16 bits.
fn digitise(audio: &mut [f32], clip_db: f64) {
    /// Adding and removing 1.5 × 2²³ rounds to an integer, and unlike `round` it vectorises.
    const ROUNDER: f32 = 12_582_912.0;
    const FULL_SCALE: f32 = i16::MAX as f32;
    let limit = peak(audio) / from_db(clip_db).sqrt() as f32;
    let gain = FULL_SCALE * USUAL_GAIN.min(HIGHEST_PEAK / limit);
    for sample in audio {
        *sample = ((sample.clamp(-limit, limit) * gain + ROUNDER) - ROUNDER) / FULL_SCALE;
    }
}
