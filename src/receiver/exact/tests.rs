//! The receiver on synthetic baseband.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::*;
use crate::design::description::Code;
use crate::design::{Mode, Transmission};
use crate::dsp::{SNR_BANDWIDTH_HZ, phasor};
use crate::message::{FrameLength, Message, Payload};
use crate::receiver::{DecodeSettings, decode};

const RATE_HZ: f64 = 12_000.0 / 18.0;

/// Two minutes of noise, at the level that gives a carrier of amplitude 1 an SNR of 0 dB.
struct Air {
    samples: Vec<Complex32>,
    rng: ChaCha8Rng,
}

impl Air {
    fn new(seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let deviation = (RATE_HZ / SNR_BANDWIDTH_HZ / 2.0).sqrt() as f32;
        let mut part = || deviation * rng.sample::<f32, _>(StandardNormal);
        let samples = (0..80_000)
            .map(|_| Complex32::new(part(), part()))
            .collect();
        Self { samples, rng }
    }

    fn send(&mut self, sent: Transmission, snr_db: f32) -> Payload {
        let message = Message::random(&mut self.rng, FrameLength::Short);
        let frame = Mode::Classic
            .schedule(&message)
            .unwrap()
            .render(&sent, RATE_HZ);
        let amplitude = 10f32.powf(snr_db / 20.0);
        for (sum, sample) in self.samples[frame.first as usize..]
            .iter_mut()
            .zip(frame.samples)
        {
            *sum += amplitude * sample;
        }
        message.payload()
    }

    fn anywhere(&mut self) -> Transmission {
        Transmission {
            start_s: self.rng.random_range(0.0..8.0),
            clock_ppm: self.rng.random_range(-1e4..1e4),
            drift_hz: self.rng.random_range(-4.0..4.0),
            ..Transmission::at(self.rng.random_range(-100.0..100.0))
        }
    }

    fn receive(&self) -> Reception {
        let design = Mode::Classic.design();
        let Code::Exact { domain, layout } = &design.code else {
            panic!("classic is exact");
        };
        receive(
            design,
            domain,
            *layout,
            &self.samples,
            &Search::usual(RATE_HZ),
        )
    }
}

#[test]
fn a_file_of_one_clean_frame_decodes_once_at_its_own_frequency() {
    let message: Message = "K1ABC FN42 37".parse().unwrap();
    let audio = Mode::Classic
        .schedule(&message)
        .unwrap()
        .audio(1537.0)
        .unwrap();
    let settings = DecodeSettings {
        span_hz: 1400.0,
        ..DecodeSettings::for_mode(Mode::Classic)
    };
    let decoded = decode(&audio, &settings).unwrap();
    assert_eq!(
        (decoded.spots.len(), decoded.cut_short.len()),
        (1, 0),
        "{decoded:?}"
    );
    let spot = &decoded.spots[0];
    assert_eq!(spot.message, message);
    assert!(
        spot.start_s.abs() < 0.002 && (spot.freq_hz - 1537.0).abs() < 0.2,
        "{spot:?}"
    );
    assert!(spot.snr_db.is_finite() && spot.snr_db > 30.0, "{spot:?}");
}

#[test]
fn a_frame_at_any_start_frequency_and_clock_is_found_and_measured() {
    for (seed, snr_db) in [-2.0, -2.0, 0.0, 10.0, 20.0, 40.0].into_iter().enumerate() {
        let mut air = Air::new(seed as u64);
        let sent = air.anywhere();
        let payload = air.send(sent, snr_db);
        let [found] = &air.receive().detections[..] else {
            panic!("not one detection of {sent:?}");
        };
        assert_eq!(found.sighting.payload, payload);
        let track = found.sighting.track.transmission();
        for (error, tolerance) in [
            (found.snr_db - f64::from(snr_db), 0.7),
            (track.start_s - sent.start_s, 0.002),
            (track.centre_hz - sent.centre_hz, 1.5),
            (track.clock_ppm - sent.clock_ppm, 30.0),
            (
                track.drift_hz - sent.drift_hz,
                if snr_db > 15.0 { 0.6 } else { 4.0 },
            ),
        ] {
            assert!(error.abs() < tolerance, "{found:?} for {sent:?}");
        }
    }
}

#[test]
fn three_frames_on_one_frequency_all_survive() {
    let mut air = Air::new(10);
    let mut sent = [1.0, 1.0, 4.321].map(|start_s| {
        air.send(
            Transmission {
                start_s,
                ..Transmission::at(30.0)
            },
            5.0,
        )
    });
    let mut heard: Vec<Payload> = air
        .receive()
        .detections
        .iter()
        .map(|d| d.sighting.payload)
        .collect();
    sent.sort();
    heard.sort();
    assert_eq!(heard, sent);
}

#[test]
fn strong_pulses_add_marks_but_remove_none() {
    let mut air = Air::new(11);
    let sent = air.anywhere();
    let payload = air.send(sent, 3.0);
    for (n, sample) in air
        .samples
        .iter_mut()
        .enumerate()
        .filter(|(n, _)| n % 700 < 70)
    {
        *sample += 100.0 * phasor(sent.centre_hz * n as f64 / RATE_HZ);
    }
    let heard: Vec<Payload> = air
        .receive()
        .detections
        .iter()
        .map(|d| d.sighting.payload)
        .collect();
    assert_eq!(heard, [payload]);
}

#[test]
fn noise_silence_and_jammers_give_no_frame() {
    let envelopes: [fn(usize) -> f32; 5] = [
        |_| 0.0,
        |_| 100.0,
        |n| if n % 27 < 9 { 100.0 } else { 0.0 },
        |n| {
            if (13_000..67_000).contains(&n) {
                0.0
            } else {
                100.0
            }
        },
        |n| n as f32,
    ];
    for noise_gain in [0.0, 1.0] {
        for envelope in envelopes {
            let mut air = Air::new(12);
            for (n, sample) in air.samples.iter_mut().enumerate() {
                *sample = *sample * noise_gain + envelope(n);
            }
            assert_eq!(air.receive().detections, []);
        }
    }
}

#[test]
fn audio_too_short_for_a_frame_gives_no_frame() {
    for length in [0, 1, 72_977, 72_980, 73_000] {
        let mut air = Air::new(13);
        air.samples.truncate(length);
        assert_eq!(air.receive().detections, []);
    }
}
