//! A frame's power, from the marks that interference has left alone.

use std::f32::consts::PI;

use super::QuietBand;
use crate::design::{Design, Interval};
use crate::dsp::Complex32;
use crate::dsp::mixer::tone_sum;
use crate::dsp::stats::quantile;
use crate::receiver::Sighting;
use crate::receiver::marks::MarkReader;

/// A frame's key-down power, as that of one sample.
#[derive(Debug, Clone, Copy)]
pub(super) struct Signal {
    pub(super) power: f32,
    /// The standard error of that.
    pub(super) error: f32,
    /// The share of its marks that were quiet.
    pub(super) quiet_share: f32,
}

/// One mark, through a Hann window with the bursts blanked.
struct Reading {
    /// The power at the mark's own place: signal + `noise_gain` × the noise of one sample.
    own: f32,
    noise_gain: f32,
    /// The noise of one sample, as measured at four places beside the mark.
    beside: [f32; 4],
}

impl Reading {
    fn mean_beside(&self) -> f32 {
        self.beside.iter().sum::<f32>() / 4.0
    }
}

impl QuietBand {
    /// The power of `frame`, which is the only decoded one in `alone`. `None` if too few marks are quiet.
    pub(super) fn signal(
        &self,
        design: &Design,
        frame: &Sighting,
        alone: &[Complex32],
    ) -> Option<Signal> {
        /// The mean of four noise cells is over this many times its lowest tenth once in a hundred.
        const HIT: f32 = 5.7;
        /// Interference under this share of a mark does not matter.
        const HARMLESS_SHARE: f32 = 0.05;
        /// Fading does not take a mark this far above the level that a tenth of them exceed.
        const LOUD: f32 = 8.0;
        const FEWEST_MARKS: usize = 16;
        let mut readings = self.read(design, frame, alone);
        let count = readings.len();
        let level = |readings: &[Reading], part: fn(&Reading) -> f32, share: f32| {
            quantile(&mut readings.iter().map(part).collect::<Vec<f32>>(), share)
        };
        let quiet = HIT * level(&readings, Reading::mean_beside, 0.1);
        let harmless = HARMLESS_SHARE * level(&readings, |r| r.own / r.noise_gain, 0.5);
        readings.retain(|reading| reading.mean_beside() <= quiet.max(harmless));
        let loud = LOUD * level(&readings, |reading| reading.own, 0.9);
        readings.retain(|reading| reading.own <= loud);
        if readings.len() < FEWEST_MARKS {
            return None;
        }
        // A mark that is mostly blanked holds more noise for its signal, and counts for less.
        let total_weight: f32 = readings.iter().map(|r| r.noise_gain.recip()).sum();
        let weight = |reading: &Reading| 1.0 / (reading.noise_gain * total_weight);
        let mean = |part: &dyn Fn(&Reading) -> f32| -> f32 {
            readings.iter().map(|r| weight(r) * part(r)).sum()
        };
        // A station may lie on one side, and a carrier shows only before and after.
        let [below, above, before, after] =
            [0, 1, 2, 3].map(|side| mean(&|reading| reading.beside[side]));
        let background = below.min(above).max(before.midpoint(after));
        let excess = |reading: &Reading| reading.own - background * reading.noise_gain;
        let power = mean(&excess);
        let variance = mean(&|reading| weight(reading) * (excess(reading) - power).powi(2));
        // Interference beside the marks tells only roughly how much of it is in them.
        let unknown = (background - self.noise.power).max(0.0) * mean(&|r| r.noise_gain);
        Some(Signal {
            power,
            error: (variance + unknown * unknown).sqrt(),
            quiet_share: readings.len() as f32 / count as f32,
        })
    }

    fn read(&self, design: &Design, frame: &Sighting, alone: &[Complex32]) -> Vec<Reading> {
        /// A mark of which less than this share is outside bursts is not read.
        const LEAST_OPEN_SHARE: f32 = 0.25;
        let reader = MarkReader::new(design, self.rate_hz, frame.track);
        let mark_s = design.step_s();
        let taper = |n: usize| (PI * (n as f32 + 0.5) / reader.len as f32).sin().powi(2);
        let window: Vec<f32> = (0..reader.len).map(taper).collect();
        let mut part = vec![Complex32::ZERO; reader.len];
        // For the weights w, this gives |Σ w·x·tone|², (Σ w)² and Σ w².
        let mut filter = |samples: &[Complex32], mark: Interval| {
            let (range, turns) = reader.locate(mark, samples.len())?;
            let weights = window
                .iter()
                .zip(&self.gate[range.clone()])
                .map(|(w, open)| w * open);
            let mut sum = 0.0;
            let mut squares = 0.0;
            for ((out, sample), weight) in part.iter_mut().zip(&samples[range]).zip(weights) {
                *out = sample * weight;
                sum += weight;
                squares += weight * weight;
            }
            let is_open = sum > LEAST_OPEN_SHARE * reader.len as f32 / 2.0;
            is_open.then(|| (tone_sum(&part, turns).norm_sqr(), sum * sum, squares))
        };
        let keyed_steps = match design.lattice.tones {
            1 => design.keyed_steps(frame.payload),
            _ => Vec::new(),
        };
        // Two places beside a mark and two at other times, or for a keyed carrier four empty slots.
        let sides = |mark: Interval| -> [Interval; 4] {
            if design.lattice.tones > 1 {
                let tone = |tones: f64| {
                    Interval::new(mark.start_s, mark_s, mark.offset_hz + tones / mark_s)
                };
                let later = |marks: f64| {
                    Interval::new(mark.start_s + marks * mark_s, mark_s, mark.offset_hz)
                };
                return [tone(-2.5), tone(2.5), later(-2.0), later(2.0)];
            }
            let step = (mark.start_s / mark_s).round() as usize;
            let is_empty = |step: &usize| keyed_steps.binary_search(step).is_err();
            let before = (0..step).rev().filter(is_empty).take(2);
            let mut empty = before.chain((step..).filter(is_empty));
            std::array::from_fn(|_| {
                Interval::new(empty.next().unwrap_or(step) as f64 * mark_s, mark_s, 0.0)
            })
        };
        let reading = |mark: Interval| {
            let (energy, signal_gain, noise_gain) = filter(alone, mark)?;
            let mut beside = [0.0; 4];
            for (density, side) in beside.iter_mut().zip(sides(mark)) {
                let (energy, _, noise_gain) = filter(&self.residual, side)?;
                *density = energy / noise_gain;
            }
            Some(Reading {
                own: energy / signal_gain,
                noise_gain: noise_gain / signal_gain,
                beside,
            })
        };
        let marks = design.timed_marks(frame.payload).into_iter();
        marks.filter_map(reading).collect()
    }
}
