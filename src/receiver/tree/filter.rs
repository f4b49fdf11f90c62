//! The matched filter for a mark. Its phase is always that at the middle of the mark.

use std::ops::Range;

use super::family::Choices;
use super::{Place, Scheme, Track};
use crate::design::marks::Mark;
use crate::dsp::Complex32;
use crate::dsp::fast::phasor;
use crate::dsp::fft::{Transform, wrap};
use crate::dsp::mixer::{mix_down, tone_sum};

impl Scheme<'_> {
    /// The filter's weight, `from_middle_s` from its middle.
    #[inline]
    pub(super) fn pulse(&self, from_middle_s: f64) -> f32 {
        (0.5 + (self.mark_s / 2.0 - from_middle_s.abs()) * self.ramps_per_s).clamp(0.0, 1.0) as f32
    }

    /// The noise power of one sample, from the filter's mean energy in that noise.
    pub(super) fn noise_per_sample(&self, energy: f32) -> f32 {
        // A ramp of length R, centred on each edge, lowers the integral of the squared filter by R
        // / 6.
        energy / ((self.mark_s - 1.0 / (3.0 * self.ramps_per_s)) * self.rate_hz) as f32
    }

    /// The output for a mark at one time and frequency.
    #[inline]
    pub(super) fn correlate(
        &self,
        samples: &[Complex32],
        (time_s, freq_hz): (f64, f64),
    ) -> Complex32 {
        let sample_s = 1.0 / self.rate_hz;
        if !self.family.tapers_filter {
            let (mark, lag_s) = self.mark_at(samples, time_s);
            return tone_sum(mark, freq_hz * sample_s) * phasor(freq_hz * lag_s);
        }

        let range = self.around(
            time_s,
            (self.mark_s + 1.0 / self.ramps_per_s) / 2.0,
            samples.len(),
        );
        let first_s = range.start as f64 * sample_s - time_s;
        let last_s = first_s + (range.len() as f64 - 1.0) * sample_s;
        let turn = phasor(freq_hz * sample_s);
        // Horner's rule, which leaves the phase at the last sample.
        let sum = (samples[range].iter().zip(0..)).fold(Complex32::ZERO, |sum, (sample, n)| {
            sum * turn + sample * self.pulse(first_s + f64::from(n) * sample_s)
        });
        sum * phasor(-freq_hz * last_s)
    }

    /// The energy in `samples` of the marks at `places`.
    pub(super) fn energy(&self, samples: &[Complex32], track: &Track, places: &[Place]) -> f32 {
        let energy = |&place: &Place| self.correlate(samples, track.locate(place)).norm_sqr();
        places.iter().map(energy).sum()
    }

    /// Every place that a mark could take, a row at a time.
    pub(super) fn every_place(&self) -> Vec<Place> {
        let mut places = Vec::with_capacity(self.rows * self.choices);
        for row in 0..self.rows {
            places.extend((0..self.choices).map(|choice| self.place(Mark { row, choice })));
        }
        places
    }

    /// The output at [`every_place`](Self::every_place) along `track`.
    pub(super) fn demodulate(&self, samples: &[Complex32], track: &Track) -> Vec<Complex32> {
        let output = |place: Place| self.correlate(samples, track.locate(place));
        match self.family.choices {
            Choices::Tones => self.demodulate_tones(samples, track),
            Choices::Slots => self.every_place().into_iter().map(output).collect(),
        }
    }

    fn demodulate_tones(&self, samples: &[Complex32], track: &Track) -> Vec<Complex32> {
        let middle = self.choices / 2;
        let spacing_hz = track.tone_scale / self.mark_s;
        let mark_len = (self.mark_s * self.rate_hz).round();
        // The transform has one bin for each tone. It has four if the outer tones would otherwise
        // be over 1/30 of a bin off.
        let miss = (spacing_hz * mark_len / self.rate_hz - 1.0).abs() * middle as f64;
        let len = mark_len as usize * if miss < 0.032 { 1 } else { 4 };
        let mut transform = Transform::forward(len);
        let mut spectrum = vec![Complex32::ZERO; len];
        let mut outputs = Vec::with_capacity(self.rows * self.choices);
        let tone = |choice: usize| {
            let above_hz = (choice as f64 - middle as f64) * spacing_hz;
            (
                above_hz,
                wrap((above_hz * len as f64 / self.rate_hz).round() as isize, len),
            )
        };
        let tones: Vec<(f64, usize)> = (0..self.choices).map(tone).collect();
        for row in 0..self.rows {
            let (time_s, middle_hz) = track.locate(self.place(Mark {
                row,
                choice: middle,
            }));
            let (mark, lag_s) = self.mark_at(samples, time_s);
            spectrum.fill(Complex32::ZERO);
            mix_down(mark, middle_hz / self.rate_hz, &mut spectrum);
            transform.run(&mut spectrum);
            let output = |&(above_hz, bin): &(f64, usize)| {
                spectrum[bin] * phasor((middle_hz + above_hz) * lag_s)
            };
            outputs.extend(tones.iter().map(output));
        }
        outputs
    }

    /// The samples of the mark whose middle is at `time_s`, and the time from the first to that.
    #[inline]
    fn mark_at<'s>(&self, samples: &'s [Complex32], time_s: f64) -> (&'s [Complex32], f64) {
        let range = self.around(time_s, self.mark_s / 2.0, samples.len());
        let lag_s = time_s - range.start as f64 / self.rate_hz;
        (&samples[range], lag_s)
    }

    /// The samples, of `len` in all, that lie within `reach_s` of `time_s`.
    #[inline]
    fn around(&self, time_s: f64, reach_s: f64, len: usize) -> Range<usize> {
        let index = |time_s: f64| ((time_s * self.rate_hz + 1.0) as usize).min(len);
        index(time_s - reach_s)..index(time_s + reach_s)
    }
}
