//! Slot energy at every sample, and where a frame's slots fall among the samples.

use rustfft::num_complex::Complex64;

use super::SlotGrid;
use crate::design::FRAME_S;
use crate::dsp::Complex32;
use crate::receiver::Track;

/// The samples at which a frame's two end marks begin.
#[derive(Debug, Clone, Copy)]
pub(super) struct Timing {
    pub(super) first: usize,
    pub(super) last: usize,
}

impl SlotGrid<'_> {
    /// Rescales between the end marks, which absorbs any clock error.
    #[inline]
    pub(super) fn sample_of(
        &self,
        Timing { first, last }: Timing,
    ) -> impl Fn(usize) -> usize + use<> {
        const FRACTION_BITS: u32 = 32;
        let slot_length = (((last - first) as u64) << FRACTION_BITS) / (self.slots as u64 - 1);
        move |slot| {
            let offset = slot as u64 * slot_length + (1 << (FRACTION_BITS - 1));
            first + (offset >> FRACTION_BITS) as usize
        }
    }

    pub(super) fn track(&self, timing: Timing, freq_hz: f64) -> Track {
        // A sample stands for the time from half a sample before it.
        let start_s = (timing.first as f64 - self.pad as f64 - 0.5) / self.rate_hz;
        let stretch = (timing.last - timing.first) as f64 / self.frame_len as f64;
        Track {
            clock: stretch - 1.0,
            ..Track::at(start_s + stretch * FRAME_S / 2.0, freq_hz)
        }
    }

    /// The mean of `energies` over `slots`.
    pub(super) fn mean_energy(&self, timing: Timing, energies: &[f32], slots: &[usize]) -> f64 {
        let sample_of = self.sample_of(timing);
        let energy = |&slot: &usize| f64::from(energies[sample_of(slot)]);
        slots.iter().map(energy).sum::<f64>() / slots.len() as f64
    }

    pub(super) fn padded(&self, baseband: &[Complex32]) -> Vec<Complex32> {
        let silence = vec![Complex32::ZERO; self.pad];
        [&silence, baseband, &silence].concat()
    }

    /// The energy at `freq_hz` of the slot that begins at each sample.
    pub(super) fn energies(&self, samples: &[Complex32], freq_hz: f64) -> Vec<f32> {
        let turn = Complex64::cis(-std::f64::consts::TAU * freq_hz / self.rate_hz);
        let mut tone = Complex64::ONE;
        let mut sum = Complex64::ZERO;
        // The running sum as it was a slot ago.
        let mut earlier = vec![sum; self.slot_len];
        let mut at = 0;
        let energy = |sample: &Complex32| {
            sum += Complex64::new(sample.re.into(), sample.im.into()) * tone;
            tone *= turn;
            let before = std::mem::replace(&mut earlier[at], sum);
            at = if at + 1 == self.slot_len { 0 } else { at + 1 };
            (sum - before).norm_sqr() as f32
        };
        let mut energies: Vec<f32> = samples.iter().map(energy).collect();
        energies.drain(..self.slot_len - 1);
        energies
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::Mode;
    use crate::dsp::phasor;

    fn grid() -> SlotGrid<'static> {
        SlotGrid::new(Mode::Classic.design(), 12_000.0 / 18.0)
    }

    #[test]
    fn fixed_point_rescaling_equals_rounding() {
        let first = 17;
        let last = 74_300;
        let sample_of = grid().sample_of(Timing { first, last });
        for slot in 0..8192 {
            let exact = first as f64 + (slot * (last - first)) as f64 / 8191.0;
            assert_eq!(sample_of(slot), exact.round() as usize);
        }
    }

    #[test]
    fn running_sums_equal_one_slot_at_a_time() {
        let samples: Vec<Complex32> = (0..500).map(|n| phasor(0.003 * f64::from(n * n))).collect();
        let energies = grid().energies(&samples, 40.0);
        assert_eq!(energies.len(), 492);
        for (slot, found) in samples.windows(9).zip(energies) {
            let terms = slot
                .iter()
                .zip(0..)
                .map(|(x, n)| x * phasor(-0.06 * f64::from(n)));
            assert!((terms.sum::<Complex32>().norm_sqr() - found).abs() < 1e-3);
        }
    }
}
