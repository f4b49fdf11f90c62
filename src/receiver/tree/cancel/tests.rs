use super::super::clean::Cleaning;
use super::super::grid::Grid;
use super::*;
use crate::design::Mode;
use crate::dsp::phasor;
use crate::receiver::fixture::{noise, received, sighting};

const MODES: [Mode; 4] = [Mode::Mfsk, Mode::Mfsk2, Mode::Qrs, Mode::Cw];
const POWER: f32 = 100.0;

/// Fits a frame from a track that is a little out. Returns it, and what is left of `samples`.
fn cancel<'a>(
    scheme: &'a Scheme,
    samples: &[Complex32],
) -> (TreeFit<'a>, Vec<Complex32>, Background) {
    let background = Grid::measure(
        scheme,
        &noise(scheme.rate_hz, 2),
        110.0,
        Cleaning::None,
        &[],
    )
    .background;
    let mut found = sighting("K1ABC FN42 37");
    found.track = found
        .track
        .moved([0.05 * scheme.mark_s, 0.05 / scheme.mark_s, 0.0, 0.0]);
    let mut frame = TreeFit::new(scheme, found, samples, false);
    let mut left = samples.to_vec();
    let mut cleaned = samples.to_vec();
    (0..2).for_each(|_| frame.subtract(&mut left, &mut cleaned, &background));
    (frame, left, background)
}

fn distance(one: &[Complex32], other: &[Complex32]) -> f32 {
    one.iter().zip(other).map(|(a, b)| (a - b).norm_sqr()).sum()
}

#[test]
fn a_steady_or_fading_frame_is_measured_and_taken_out_and_the_noise_is_left() {
    for mode in MODES {
        for (doppler_hz, most_left) in [(0.0, 1e-3), (0.15, 1e-2)] {
            let scheme = Scheme::new(mode.design());
            let noise = noise(scheme.rate_hz, 1);
            let mut samples = received(
                scheme.design,
                scheme.rate_hz,
                &sighting("K1ABC FN42 37"),
                POWER,
            );
            // Two rays, whose powers add up to 1 when they differ in frequency.
            let second = if doppler_hz > 0.0 { 0.6f32 } else { 0.0 };
            for (n, (sample, noise)) in samples.iter_mut().zip(&noise).enumerate() {
                let gain = (1.0 - second * second).sqrt()
                    + second * phasor(doppler_hz * n as f64 / scheme.rate_hz);
                *sample = noise + (*sample - noise) * gain;
            }
            let (frame, left, background) = cancel(&scheme, &samples);
            let share = distance(&left, &noise) / distance(&samples, &noise);
            assert!(share < most_left, "{mode} {doppler_hz}: {share}");
            let levels = frame.levels(&background);
            assert!(
                (levels.signal / POWER - 1.0).abs() < 0.1,
                "{mode}: {levels:?}"
            );
            assert!((levels.noise - 1.0).abs() < 0.15, "{mode}: {levels:?}");
        }
    }
}

#[test]
fn what_was_subtracted_can_be_put_back() {
    for mode in MODES {
        let scheme = Scheme::new(mode.design());
        let samples = received(
            scheme.design,
            scheme.rate_hz,
            &sighting("K1ABC FN42 37"),
            POWER,
        );
        let (frame, mut left, _) = cancel(&scheme, &samples);
        frame.restore([&mut left, &mut []]);
        assert!(
            distance(&left, &samples) < 1e-9 * energy(&samples),
            "{mode}"
        );
    }
}
