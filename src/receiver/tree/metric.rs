//! From relative energy to evidence that a mark is present.
//!
//! A metric only has to be a good guess: the false-decode bound comes from normalising
//! afterwards, and holds for any metric.

/// Energies are kept as one byte: eight levels to the octave, from 2^-8 up.
pub(super) const LEVELS: usize = 256;
const LEVEL_SHIFT: u32 = 20;
const LOWEST_LEVEL: i32 = (127 - 8) << 3;

#[inline]
pub(super) fn level_of(energy: f32) -> u8 {
    ((energy.to_bits() as i32 >> LEVEL_SHIFT) - LOWEST_LEVEL).clamp(0, LEVELS as i32 - 1) as u8
}

/// The energy in the middle of a level.
fn energy_of(level: usize) -> f64 {
    f32::from_bits(((level as u32 + LOWEST_LEVEL as u32) << LEVEL_SHIFT) | 1 << (LEVEL_SHIFT - 1))
        .into()
}

/// A likelihood ratio for each level.
#[derive(Debug, Clone)]
pub(super) struct Metric {
    pub(super) ratios: [f32; LEVELS],
    pub(super) log_ratios: [f32; LEVELS],
}

impl Metric {
    fn new(ratio: impl Fn(f64) -> f64) -> Self {
        let ratios = std::array::from_fn(|level| ratio(energy_of(level)) as f32);
        Self {
            ratios,
            log_ratios: ratios.map(f32::ln),
        }
    }

    /// For strong frames: a cell's likelihood is proportional to its energy. That has no scale, so
    /// it works at any level, and it ranks the strongest frame of a crowd first.
    pub(super) fn energy_share() -> Self {
        Self::new(|energy| 0.3 + energy)
    }

    /// For a weak frame under a jammer that sends random tones at our symbol rate. A loud cell is
    /// then more often two of those tones than a mark, so it is trusted less.
    pub(super) fn among_tones() -> Self {
        // Worth 0.5 dB there. The optimum is broad.
        Self::new(|energy| (0.1 + energy).powf(0.8))
    }

    /// For frames whose marks are about `snr` times the background. The background is a mixture
    /// fitted to `histogram`, so a loud cell is evidence only if such cells are rare.
    pub(super) fn fitted(histogram: &[u32; LEVELS], snr: f64) -> Self {
        Self::against(&fit_mixture(histogram), snr)
    }

    /// The same for a `background` from [`fit_mixture`].
    pub(super) fn against(background: &[(f64, f64)], snr: f64) -> Self {
        // The density of a mark's energy: a mixture of a steady mark, a fading one, a much stronger
        // one and one that was lost.
        let with_mark = |energy: f64, mean: f64| {
            0.5 * rician(energy, mean, snr)
                + 0.44 * exponential(energy, mean + 1.2 * snr)
                + 0.04 * exponential(energy, mean + 8.0 * snr)
                + 0.02 * exponential(energy, mean)
        };
        Self::new(|energy| {
            let mix = |density: &dyn Fn(f64, f64) -> f64| -> f64 {
                background
                    .iter()
                    .map(|&(weight, mean)| weight * density(energy, mean))
                    .sum()
            };
            mix(&with_mark) / mix(&exponential)
        })
    }
}

fn exponential(energy: f64, mean: f64) -> f64 {
    (-energy / mean).exp() / mean
}

/// The density of the energy of a steady `signal` in Gaussian `noise`.
fn rician(energy: f64, noise: f64, signal: f64) -> f64 {
    (ln_bessel_i0(2.0 * (energy * signal).sqrt() / noise) - (energy + signal) / noise).exp() / noise
}

fn ln_bessel_i0(x: f64) -> f64 {
    if x > 10.0 {
        return x - 0.5 * (std::f64::consts::TAU * x).ln() + 1.0 / (8.0 * x);
    }
    let mut term = 1.0;
    let terms = (1..25).map(|k| {
        term *= x * x / f64::from(4 * k * k);
        term
    });
    terms.sum::<f64>().ln_1p()
}

/// Fits a mixture of exponential distributions by expectation-maximisation, and returns
/// the weight and mean of each.
pub(super) fn fit_mixture(histogram: &[u32; LEVELS]) -> Vec<(f64, f64)> {
    /// Every scale keeps this weight, which caps the evidence of any one cell.
    const LEAST_WEIGHT: f64 = 1e-5;
    const ITERATIONS: usize = 30;
    let means: Vec<f64> = (-3..16).map(|power| 3f64.powi(power)).collect();
    let mut weights: Vec<f64> = means
        .iter()
        .map(|&mean| if mean == 1.0 { 0.98 } else { 1e-3 })
        .collect();
    let total: f64 = histogram.iter().map(|&count| f64::from(count)).sum();
    let seen: Vec<(f64, Vec<f64>)> = (histogram
        .iter()
        .enumerate()
        .filter(|(_, count)| **count > 0))
    .map(|(level, &count)| {
        let densities = means
            .iter()
            .map(|&mean| exponential(energy_of(level), mean));
        (f64::from(count) / total, densities.collect())
    })
    .collect();
    for _ in 0..ITERATIONS {
        let mut next = vec![LEAST_WEIGHT; means.len()];
        for (share, densities) in &seen {
            let mixed: f64 = weights.iter().zip(densities).map(|(w, d)| w * d).sum();
            for ((next, weight), density) in next.iter_mut().zip(&weights).zip(densities) {
                *next += share * weight * density / mixed;
            }
        }
        weights = next;
    }
    weights.into_iter().zip(means).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The histogram of unit noise, with a share of cells that are 200 times as loud.
    fn histogram(loud_share: f32) -> [u32; LEVELS] {
        let mut histogram = [0; LEVELS];
        for (mean, cells) in [(1.0, 50_000), (200.0, (5e4 * loud_share) as usize)] {
            for n in 0..cells {
                histogram[usize::from(level_of(-mean * ((n as f32 + 0.5) / cells as f32).ln()))] +=
                    1;
            }
        }
        histogram
    }

    #[test]
    fn a_level_is_within_a_sixteenth_of_its_energy() {
        for energy in [0.01, 0.99, 1.0, 7.3, 1e6] {
            assert!(
                (energy_of(level_of(energy).into()) / f64::from(energy) - 1.0).abs() <= 1.0 / 16.0
            );
        }
        assert_eq!([0.0, -1.0, 1e30].map(level_of), [0, 0, 255]);
    }

    #[test]
    fn the_bessel_function_matches_tables() {
        for (x, i0) in [
            (1.0, 1.266_065_878f64),
            (5.0, 27.239_871_82),
            (20.0, 4.355_828_256e7),
        ] {
            assert!((ln_bessel_i0(x) - i0.ln()).abs() < 1e-3);
        }
    }

    #[test]
    fn a_loud_cell_is_evidence_only_where_loud_cells_are_rare() {
        let nats = |loud_share, energy| {
            Metric::fitted(&histogram(loud_share), 1.4).log_ratios[usize::from(level_of(energy))]
        };
        assert!(nats(0.0, 0.1) < -0.5 && nats(0.0, 6.0) > 2.0 && nats(0.0, 60.0) > 3.0);
        assert!(nats(0.1, 6.0) > 1.5 && nats(0.1, 60.0) < 0.5);
    }
}
