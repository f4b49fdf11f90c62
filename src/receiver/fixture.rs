//! Frames and noise at baseband, for the tests of single stages.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::{Sighting, Track};
use crate::design::{Design, FRAME_S, Interval, Schedule};
use crate::dsp::Complex32;
use crate::dsp::stats::sort_rising;
use crate::message::Message;

/// A frame that starts 2 s into the samples, at 10 Hz.
pub(super) fn sighting(text: &str) -> Sighting {
    Sighting {
        payload: text.parse::<Message>().unwrap().payload(),
        track: Track::at(2.0 + FRAME_S / 2.0, 10.0),
    }
}

/// Two minutes of white noise, with a power of 1.
pub(super) fn noise(rate_hz: f64, seed: u64) -> Vec<Complex32> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut part = || rng.sample::<f32, _>(StandardNormal) * 0.5f32.sqrt();
    let sample = |_| Complex32::new(part(), part());
    (0..(120.0 * rate_hz) as usize).map(sample).collect()
}

/// Adds `marks` along `track`.
pub(super) fn add_marks(
    samples: &mut [Complex32],
    rate_hz: f64,
    track: Track,
    mut marks: Vec<Interval>,
    gain: Complex32,
) {
    sort_rising(&mut marks, |mark| mark.start_s);
    let waveform = Schedule::new(marks).render(&track.transmission(), rate_hz);
    let heard = samples[waveform.first as usize..].iter_mut();
    heard
        .zip(waveform.samples)
        .for_each(|(sample, sent)| *sample += gain * sent);
}

/// Noise with a frame of this key-down `power` in it.
pub(super) fn received(
    design: &Design,
    rate_hz: f64,
    frame: &Sighting,
    power: f32,
) -> Vec<Complex32> {
    let mut samples = noise(rate_hz, 1);
    add_marks(
        &mut samples,
        rate_hz,
        frame.track,
        design.intervals(frame.payload),
        power.sqrt().into(),
    );
    samples
}
