//! A frame's SNR under interference that comes and goes, such as pulses or a sweep.
//!
//! A receiver's own figure then describes what its cleaning left, and can be tens of decibels out.
//! This takes both the signal and the noise from the marks that the interference missed.

use std::f32::consts::PI;

use super::search::Detection;
use crate::design::{Design, FRAME_S};
use crate::dsp::mixer::tone_sum;
use crate::dsp::stats::{quantile, to_db};
use crate::dsp::{Complex32, SNR_BANDWIDTH_HZ};

/// Interference comes and goes if its mean is this many times the quiet marks' level.
const UNEVEN: f32 = 1.5;
/// With fewer quiet marks than this, they may only be the least disturbed.
const LEAST_QUIET_SHARE: f32 = 0.65;
/// Nor are they surely quiet if more than this share of all marks is only a little louder.
const MOST_UNSURE_SHARE: f32 = 0.08;
/// What is left of a cancelled frame stays under this share of it.
const REMNANT_SHARE: f32 = 0.02;
/// The mean of four noise cells is over this many times its own mean once in a hundred.
const HIT: f32 = 2.5;
/// From the middle of the baseband, as a share of its rate: near the end of its flat part.
const FAR_SHARE: f64 = 0.4;
/// Noise that is this much louder beside a frame than far from it holds something else as well.
/// With a greater ratio, the far places are more likely to be outside the receiver's filter.
const RAISED: std::ops::Range<f32> = 1.5..8.0;
/// A narrower frame is measured against the quiet parts of the band.
const WIDE_HZ: f64 = 50.0;
/// Marks that hold this many times the noise beside them can be measured alone.
const CLEAR: f32 = 8.0;
/// The two figures agree if they are this close.
const AGREEMENT_DB: f64 = 1.2;
/// The mean squared power over the squared mean power. Noise has 2, a sweep 1, and pulses more.
const NOISE_LIKE: std::ops::Range<f32> = 1.7..3.0;

/// One mark, through a Hann window, in units of a sample's power.
struct Reading {
    /// At the mark's own place, in the samples as they were heard.
    own: f32,
    /// The mean at four places beside it, in the residual.
    beside: f32,
    /// The same far below and above every frame.
    far: [f32; 2],
    /// The means of the residual's power during the mark, and of its square.
    moments: [f32; 2],
}

/// Corrects the SNR of `found`, or marks it as unreliable, if it must.
/// `residual` is `heard` less every decoded frame, with no cleaning.
pub(super) fn check_snr(
    design: &Design,
    rate_hz: f64,
    [heard, residual]: [&[Complex32]; 2],
    found: Detection,
) -> Detection {
    let readings = read(design, rate_hz, [heard, residual], &found);
    let mean = |of: &[&Reading], part: fn(&Reading) -> f32| {
        of.iter().map(|reading| part(reading)).sum::<f32>() / of.len() as f32
    };
    let all: Vec<&Reading> = readings.iter().collect();
    let quiet = quiet(&all);
    let own = mean(&quiet, |r| r.own);
    let noise = mean(&quiet, |r| r.beside);
    let power = mean(&quiet, |r| r.moments[0]);
    let square = mean(&quiet, |r| r.moments[1]);
    // The window's noise bandwidth is 1.5 times a mark's.
    let signal = (own - noise) * (1.5 / (design.step_s() * rate_hz)) as f32;
    let snr_db = to_db(f64::from(signal / noise) * rate_hz / SNR_BANDWIDTH_HZ);

    // Interference that is quicker than a mark reaches them all, and shows only in its envelope.
    // A steady carrier has such an envelope too, but far more power than is found beside the marks.
    let is_too_quick = !NOISE_LIKE.contains(&(square / (power * power)))
        && (REMNANT_SHARE * signal..10.0 * noise).contains(&power);
    // A weak sweep hardly shows there, and passes for noise across a wide frame.
    let far = mean(&quiet, |r| r.far[0]).max(mean(&quiet, |r| r.far[1]));
    let is_wide = design.lattice.tones as f64 / design.step_s() > WIDE_HZ;
    let has_noise = noise > REMNANT_SHARE * own / 10.0;
    let is_raised = RAISED.contains(&(noise / far)) && has_noise;
    let is_blended = is_too_quick || is_wide && is_raised;
    let interference = mean(&all, |r| r.beside);
    let share = |count: usize| count as f32 / all.len() as f32;
    let unsure = all
        .iter()
        .filter(|r| (HIT * noise..4.0 * HIT * noise).contains(&r.beside));
    let is_measured = share(quiet.len()) > LEAST_QUIET_SHARE
        && share(unsure.count()) < MOST_UNSURE_SHARE
        && own > CLEAR * noise
        && !is_blended;
    // Faint interference may be the frame's own remnant.
    let is_disturbed = interference > UNEVEN * noise && interference > REMNANT_SHARE * own;
    // The receiver's figure is far more likely to read low than high.
    let excess_db = snr_db - found.snr_db;
    let replaces = is_measured && interference > UNEVEN * noise && excess_db > 0.0;
    // With no sign of interference, this figure may as well hold another station's marks.
    let differs = is_measured && !replaces && has_noise && excess_db > AGREEMENT_DB;
    let agrees = excess_db.abs() < AGREEMENT_DB && share(quiet.len()) > LEAST_QUIET_SHARE;
    // A sweep that never leaves a brief mark's band is in every reading alike.
    let is_buried =
        own < CLEAR * noise && noise > RAISED.end * far && excess_db < -3.0 * AGREEMENT_DB;
    Detection {
        snr_db: if replaces { snr_db } else { found.snr_db },
        is_snr_unreliable: is_blended
            || is_buried
            || differs
            || is_disturbed && !replaces && !agrees,
        ..found
    }
}

/// The marks beside which there is only noise.
fn quiet<'a>(all: &[&'a Reading]) -> Vec<&'a Reading> {
    /// The mean of four noise cells is under this share of its mean a tenth of the time.
    const LOWEST_TENTH: f32 = 0.44;
    /// Fading does not take a mark this far above the median.
    const LOUD: f32 = 12.0;
    let level = |part: fn(&Reading) -> f32, of: &[&Reading], share: f32| {
        quantile(&mut of.iter().map(|r| part(r)).collect::<Vec<f32>>(), share)
    };
    let most = HIT * level(|r| r.beside, all, 0.1) / LOWEST_TENTH;
    let mut quiet: Vec<&Reading> = all.iter().copied().filter(|r| r.beside <= most).collect();
    let most = LOUD * level(|r| r.own, &quiet, 0.5);
    quiet.retain(|r| r.own <= most);
    quiet
}

fn read(
    design: &Design,
    rate_hz: f64,
    [heard, residual]: [&[Complex32]; 2],
    found: &Detection,
) -> Vec<Reading> {
    let track = found.sighting.track;
    let mark_s = design.step_s();
    let len = (mark_s * rate_hz).round() as usize;
    let weight = |n: usize| (PI * (n as f32 + 0.5) / len as f32).sin().powi(2);
    let window: Vec<f32> = (0..len).map(weight).collect();
    let gains = [2, 4].map(|power| window.iter().map(|w| w.powi(power)).sum::<f32>());
    let windowed = |samples: &[Complex32], middle_s: f64| -> Option<Vec<Complex32>> {
        let first = usize::try_from(((middle_s - mark_s / 2.0) * rate_hz).ceil() as isize).ok()?;
        let part = samples.get(first..first + len)?;
        Some(
            part.iter()
                .zip(&window)
                .map(|(sample, w)| sample * w)
                .collect(),
        )
    };
    let energy =
        |part: &[Complex32], freq_hz: f64| tone_sum(part, freq_hz / rate_hz).norm_sqr() / gains[0];
    let reading = |mark: crate::design::Interval| {
        let from_middle_s = mark.start_s + (mark_s - FRAME_S) / 2.0;
        let time_s = track.middle_s + from_middle_s * track.stretch();
        let freq_hz = track.freq_hz + track.drift_hz * from_middle_s / FRAME_S;
        let freq_hz = freq_hz + track.tone_scale * mark.offset_hz;
        let during = windowed(residual, time_s)?;
        let beside = match design.lattice.tones {
            1 => [-2.0, -1.0, 1.0, 2.0].map(|marks| {
                Some(energy(
                    &windowed(residual, time_s + marks * mark_s)?,
                    freq_hz,
                ))
            }),
            _ => {
                [-7.0, -5.0, 5.0, 7.0].map(|tones| Some(energy(&during, freq_hz + tones / mark_s)))
            }
        };
        let powers = || during.iter().map(Complex32::norm_sqr);
        Some(Reading {
            own: energy(&windowed(heard, time_s)?, freq_hz),
            beside: beside.into_iter().sum::<Option<f32>>()? / 4.0,
            far: [-FAR_SHARE, FAR_SHARE].map(|share| energy(&during, share * rate_hz)),
            moments: [
                powers().sum::<f32>() / gains[0],
                powers().map(|power| power * power).sum::<f32>() / gains[1],
            ],
        })
    };
    let marks = design.timed_marks(found.sighting.payload).into_iter();
    // Digital silence says nothing of the noise.
    marks
        .filter_map(reading)
        .filter(|r| r.own > 1e-20)
        .collect()
}
