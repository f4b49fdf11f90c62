use super::*;
use crate::design::Mode;
use crate::dsp::phasor;
use crate::receiver::fixture::{noise, received, sighting};

const RATE_HZ: f64 = 500.0;
/// With noise of 1 in [`RATE_HZ`], this is an SNR of -4 dB.
const POWER: f32 = 2.0;

/// What is added to sample `n`, given fresh noise.
type Interference = fn(usize, Complex32) -> Complex32;

fn none(_: usize, _: Complex32) -> Complex32 {
    Complex32::ZERO
}

fn pulses(n: usize, noise: Complex32) -> Complex32 {
    noise * if n % 700 < 120 { 100.0 } else { 0.0 }
}

fn carrier(n: usize, _: Complex32) -> Complex32 {
    30.0 * phasor(-0.19 * n as f64)
}

/// Across 100 Hz every 5 s.
fn slow_sweep(n: usize, _: Complex32) -> Complex32 {
    let time_s = (n % 2500) as f64 / RATE_HZ;
    10.0 * phasor((10.0 * time_s - 50.0) * time_s)
}

/// Across the whole band every 0.7 s.
fn quick_sweep(n: usize, _: Complex32) -> Complex32 {
    10.0 * phasor((n * n) as f64 / 700.0)
}

/// The report of a frame whose receiver claimed these levels, and cancelled `cancelled` of its amplitude.
fn report(mode: Mode, interference: Interference, levels: Levels, cancelled: f32) -> Detection {
    let frame = sighting("K1ABC FN42 37");
    let disturbed = |power: f32| -> Vec<Complex32> {
        let samples = received(mode.design(), RATE_HZ, &frame, power)
            .into_iter()
            .zip(noise(RATE_HZ, 2));
        samples
            .enumerate()
            .map(|(n, (sample, fresh))| sample + interference(n, fresh))
            .collect()
    };
    let residual = disturbed(POWER * (1.0 - cancelled).powi(2));
    let quiet = QuietBand::measure(mode.design(), RATE_HZ, &[frame], &residual);
    quiet.detection(mode.design(), frame, levels, &disturbed(POWER))
}

#[test]
fn the_noise_is_measured_between_bursts_and_beside_carriers_and_sweeps() {
    for (index, interference) in [none, pulses, carrier, slow_sweep].into_iter().enumerate() {
        let samples = noise(RATE_HZ, 1)
            .into_iter()
            .zip(noise(RATE_HZ, 2))
            .enumerate();
        let samples =
            Vec::from_iter(samples.map(|(n, (sample, fresh))| sample + interference(n, fresh)));
        let noise = QuietBand::measure(Mode::Wspr.design(), RATE_HZ, &[], &samples).noise;
        assert!(
            (noise.power - 1.0).abs() < 0.12 && !noise.is_doubtful,
            "{index}: {noise:?}"
        );
    }
}

#[test]
fn figures_that_the_quiet_marks_bear_out_are_kept() {
    let levels = Levels {
        signal: 1.02 * POWER,
        noise: 0.95,
    };
    for mode in [Mode::Wspr, Mode::Mfsk2, Mode::Qrs] {
        let found = report(mode, none, levels, 1.0);
        assert_eq!(found, levels.unchecked(found.sighting, RATE_HZ), "{mode}");
    }
}

#[test]
fn figures_that_pulses_have_spoilt_are_replaced_even_if_the_frame_was_hardly_cancelled() {
    let levels = Levels {
        signal: 0.1 * POWER,
        noise: 50.0,
    };
    for mode in [Mode::Wspr, Mode::Mfsk2, Mode::Qrs] {
        let found = report(mode, pulses, levels, 0.3);
        assert!(
            (found.snr_db + 4.0).abs() < 0.7 && !found.is_snr_unreliable,
            "{mode}: {found:?}"
        );
    }
}

#[test]
fn a_sweep_that_fills_the_band_is_not_taken_for_its_noise() {
    let levels = Levels {
        signal: POWER,
        noise: 100.0,
    };
    assert!(report(Mode::Mfsk2, quick_sweep, levels, 1.0).is_snr_unreliable);
}
