//! The time, frequency and strength of a frame whose message is known.

use std::f64::consts::{FRAC_1_PI, LN_2};

use super::SlotGrid;
use super::energy::Timing;
use super::scan::Hit;
use crate::design::schedule::EDGE_S;
use crate::dsp::fft::Transform;
use crate::dsp::stats::{quantile, to_db};
use crate::dsp::{Complex32, SNR_BANDWIDTH_HZ};
use crate::receiver::search::{Detection, Search};
use crate::receiver::{Sighting, Track};

/// Bins of 0.04 Hz.
const SPECTRUM_BINS: usize = 1 << 14;
/// A carrier's peak stands at least this far above the band's median. The splatter of a strong
/// frame elsewhere decodes too, but is flat.
const MIN_PEAK_RATIO: f32 = 4.0;
/// Keeps the SNR of a file with no noise finite, at about 75 dB.
const MIN_NOISE_SHARE: f64 = 1e-9;

impl SlotGrid<'_> {
    /// Measures `hit`, or returns `None` if it is the skirt of a frame outside the span.
    pub(super) fn detection(
        &self,
        samples: &[Complex32],
        hit: &Hit,
        search: &Search,
    ) -> Option<Detection> {
        let payload = hit.sighting.payload;
        let max_drift_hz = search.settings.drift_hz;
        let marks = self.design.keyed_steps(payload);
        let gaps = gaps(&marks);
        let peak_hz = |timing, marks| self.carrier_hz(samples, timing, marks, &gaps);
        let energies = self.energies(samples, peak_hz(hit.timing, &marks)?);
        let timing = self.refine(hit.timing, &energies, &marks);
        let freq_hz = peak_hz(timing, &marks)?;

        let (early, late) = marks.split_at(marks.len() / 2);
        let rise_hz = peak_hz(timing, late).zip(peak_hz(timing, early));
        // The two halves are centred half a frame apart.
        let drift_hz = rise_hz.map_or(0.0, |(late_hz, early_hz)| 2.0 * (late_hz - early_hz));
        let track = Track {
            drift_hz: drift_hz.clamp(-max_drift_hz, max_drift_hz),
            ..self.track(timing, freq_hz)
        };
        (freq_hz.abs() <= search.half_span_hz + self.freq_step_hz / 2.0).then(|| {
            let snr_db = self.snr_db(timing, &energies, &marks, &gaps);
            Detection::new(Sighting { payload, track }, snr_db)
        })
    }

    /// Moves each end by up to one step of the scan.
    fn refine(&self, rough: Timing, energies: &[f32], marks: &[usize]) -> Timing {
        let reach = self.end_step;
        let near = |end: usize| {
            let samples = end.saturating_sub(reach)..energies.len().min(end + reach + 1);
            samples.step_by(reach.div_ceil(8))
        };
        near(rough.first)
            .flat_map(|first| near(rough.last).map(move |last| Timing { first, last }))
            .map(|timing| (self.mean_energy(timing, energies, marks), timing))
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(rough, |(_, timing)| timing)
    }

    /// The peak of the marks' mean spectrum, less that of the gaps so that steady interference cancels.
    fn carrier_hz(
        &self,
        samples: &[Complex32],
        timing: Timing,
        marks: &[usize],
        gaps: &[usize],
    ) -> Option<f64> {
        let [on, off] = [marks, gaps].map(|slots| self.autocorrelation(samples, timing, slots));
        let mut bins = vec![Complex32::ZERO; SPECTRUM_BINS];
        for lag in 0..self.slot_len {
            bins[lag] = on[lag] - off[lag];
        }
        // The negative lags mirror the others, so the real part is half the spectrum.
        bins[0] /= 2.0;
        Transform::forward(SPECTRUM_BINS).run(&mut bins);
        let mut powers: Vec<f32> = bins.iter().map(|bin| bin.re).collect();
        let (bin, &peak) = (powers.iter().enumerate()).max_by(|a, b| a.1.total_cmp(b.1))?;
        let turns = bin as f64 / SPECTRUM_BINS as f64;
        (peak > MIN_PEAK_RATIO * quantile(&mut powers, 0.5))
            .then(|| (turns - turns.round()) * self.rate_hz)
    }

    /// The mean over `slots` of the autocorrelation within one slot.
    fn autocorrelation(
        &self,
        samples: &[Complex32],
        timing: Timing,
        slots: &[usize],
    ) -> Vec<Complex32> {
        let sample_of = self.sample_of(timing);
        let mut means = vec![Complex32::ZERO; self.slot_len];
        for &slot in slots {
            let window = &samples[sample_of(slot)..][..self.slot_len];
            for (lag, mean) in means.iter_mut().enumerate() {
                let products = window[lag..].iter().zip(window).map(|(a, b)| a * b.conj());
                *mean += products.sum::<Complex32>() / slots.len() as f32;
            }
        }
        means
    }

    fn snr_db(&self, timing: Timing, energies: &[f32], marks: &[usize], gaps: &[usize]) -> f64 {
        let sample_of = self.sample_of(timing);
        let slot_s = self.design.step_s();
        // The mean amplitude of a mark within its slot, given its raised-cosine edges.
        let amplitude = 1.0 - (0.5 - FRAC_1_PI) * EDGE_S / slot_s;
        let mut quiet: Vec<f32> = gaps.iter().map(|&slot| energies[sample_of(slot)]).collect();
        let marked = self.mean_energy(timing, energies, marks);
        // The median ignores other stations' marks. For noise it is ln 2 of the mean.
        let noise = (f64::from(quantile(&mut quiet, 0.5)) / LN_2).max(marked * MIN_NOISE_SHARE);
        let signal =
            (marked - self.mean_energy(timing, energies, gaps)).max(marked * MIN_NOISE_SHARE);
        to_db(signal / amplitude.powi(2) / (noise * slot_s * SNR_BANDWIDTH_HZ))
    }
}

/// The slots that neither hold nor touch a mark. The first and last slots are always marks.
fn gaps(marks: &[usize]) -> Vec<usize> {
    let between = |pair: &[usize]| pair[0] + 2..pair[1] - 1;
    marks.windows(2).flat_map(between).collect()
}
