//! Tests of the receiver's stages together, at baseband.

use std::array::from_fn;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::bits::Model;
use super::kalman::PathModel;
use super::tones::{Spectrum, Symbol};
use super::*;
use crate::design::wspr::{SYNC, encode};
use crate::design::{Mode, Schedule, Transmission};
use crate::dsp::{energy, phasor};

pub(super) const MESSAGE: u64 = 0x0003_DC30_8E2C_3465;
const SLOT_LEN: usize = 45_000;

pub(super) fn baseband(sent: &Transmission) -> Vec<Complex32> {
    let schedule = Schedule::new(Mode::Wspr.design().intervals(accept::payload(MESSAGE)));
    let waveform = schedule.render(sent, RATE_HZ);
    let mut samples = vec![Complex32::ZERO; waveform.first as usize];
    samples.extend(waveform.samples);
    samples.resize(SLOT_LEN, Complex32::ZERO);
    samples
}

pub(super) fn track(start_s: f64, freq_hz: f64) -> Track {
    Track::at(start_s + FRAME_S / 2.0, freq_hz)
}

pub(super) fn gaussian(rng: &mut ChaCha8Rng) -> Complex32 {
    Complex32::new(rng.sample(StandardNormal), rng.sample(StandardNormal))
}

fn search(even_minute_s: Option<f64>) -> Search<'static> {
    Search {
        half_span_hz: 20.0,
        max_clock: 0.0,
        even_minute_s,
        ..Search::usual(RATE_HZ)
    }
}

#[test]
fn a_frame_is_subtracted_at_any_sample_rate() {
    let payload = payload(MESSAGE);
    let track = track(0.0, 51.0);
    let schedule = Schedule::new(Mode::Wspr.design().intervals(payload));
    for rate_hz in [RATE_HZ, 500.0, 3000.0] {
        let mut samples = schedule.render(&track.transmission(), rate_hz).samples;
        subtract(&mut samples, rate_hz, &[Sighting { payload, track }]);
        assert!(energy(&samples) < 1e-4 * samples.len() as f32, "{rate_hz}");
    }
}

#[test]
fn the_filter_bank_equals_plain_correlation() {
    const FIRST: usize = 390;
    let start_s = FIRST as f64 / RATE_HZ;
    let freq_hz = -37.3;
    let samples = baseband(&Transmission {
        start_s,
        ..Transmission::at(freq_hz + 0.3)
    });
    let track = track(start_s, freq_hz);
    let holes = Default::default();
    let subband = Spectrum::new(&samples).subband(freq_hz, &holes);
    let symbols = subband.bank(&track).symbols(&track);
    for (index, symbol) in symbols.iter().enumerate() {
        for bit in 0..2 {
            let tone = f64::from(SYNC[index] + 2 * bit) - CENTRE_TONE;
            let turns = |n: usize| -(freq_hz + tone * SPACING_HZ) * n as f64 / RATE_HZ;
            let product = |n: usize| samples[FIRST + index * SYMBOL_LEN + n] * phasor(turns(n));
            let plain = (0..SYMBOL_LEN).map(product).sum::<Complex32>().norm() / 16.0;
            let fast = symbol.data[usize::from(bit)].norm();
            assert!((fast - plain).abs() < 0.4, "{index}: {fast} {plain}");
        }
    }
}

/// The bound on false decodes rests on this.
#[test]
fn the_exponential_of_the_evidence_averages_one() {
    // Silence erases all but a few symbols, so that every pattern of those can be tried.
    const LIVE: usize = 8;
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let symbols = from_fn(|index| {
        let mut draw = |scale: f32| gaussian(&mut rng) * if index < LIVE { scale } else { 0.0 };
        Symbol {
            data: [draw(3.0), draw(2.0)],
            slopes: [draw(1.0), draw(1.0)],
            empty: [draw(1.0).norm_sqr(), draw(1.0).norm_sqr()],
            taken: [0.0, 0.3],
        }
    });
    for path in [PathModel::wandering(1.0), PathModel::fading(0.5)] {
        let uses_local_power = false;
        let soft = noise::steady(&symbols).demodulate(&Model {
            path,
            uses_local_power,
        });
        let ratio = |bits: usize| {
            let tones: [u8; SYMBOLS] = from_fn(|at| 2 * (bits >> at.min(LIVE) & 1) as u8);
            soft.evidence(&[[0; SYMBOLS], tones])[1].exp()
        };
        let ratios: Vec<f32> = (0..1 << LIVE).map(ratio).collect();
        let mean = ratios.iter().sum::<f32>() / ratios.len() as f32;
        assert!((mean - 1.0).abs() < 0.01, "{mean}");
        assert!(ratios.iter().any(|&ratio| ratio > 10.0));
    }
}

#[test]
fn the_level_does_not_matter() {
    let sent = Transmission::at(3.0);
    for level in [1e-20, 1e9] {
        let samples: Vec<_> = baseband(&sent).iter().map(|x| x * level).collect();

        let found = receive(&samples, &search(Some(0.0))).detections;
        assert_eq!(found.len(), 1, "{level}");
        assert_eq!(found[0].sighting.payload, accept::payload(MESSAGE));
    }
}

#[test]
fn silence_clicks_carriers_and_the_zero_message_are_not_frames() {
    let mut click = vec![Complex32::ZERO; SLOT_LEN];
    click[20_000] = Complex32::ONE;
    let carrier = (0..SLOT_LEN).map(|n| phasor(0.013 * n as f64)).collect();
    let mut zeros = vec![Complex32::ZERO; SLOT_LEN];
    let mut turns = 0.0;
    for (n, sample) in zeros.iter_mut().take(SYMBOLS * SYMBOL_LEN).enumerate() {
        turns += f64::from(SYNC[n / SYMBOL_LEN]) / SYMBOL_LEN as f64;
        *sample = phasor(turns);
    }
    assert_eq!(encode(0), SYNC);
    let silences = [0, 1, SLOT_LEN].map(|len| vec![Complex32::ZERO; len]);
    for samples in silences.into_iter().chain([click, carrier, zeros]) {
        let found = receive(&samples, &search(None)).detections;
        let is_valid =
            |d: &Detection| crate::message::Message::from_payload(d.sighting.payload).is_some();
        assert!(!found.iter().any(is_valid), "{found:?}");
    }
}

#[test]
fn the_noise_density_is_unbiased() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    let samples: Vec<_> = (0..SLOT_LEN).map(|_| gaussian(&mut rng)).collect();
    let ratio = noise::density(&samples) * RATE_HZ / 2.0;
    assert!((ratio - 1.0).abs() < 0.04, "{ratio}");
}
