//! Exactly normalised evidence along one track.

use super::accept::{MarkEvidence, PathScores};
use super::{Place, Scheme, Track};
use crate::code::Evidence;
use crate::design::description::Lattice;
use crate::design::marks::Mark;
use crate::dsp::{Complex32, fast};
use crate::message::Payload;

/// The evidence for every place that a mark could take along one track.
pub(super) struct EvidenceTable<'a> {
    /// A row at a time.
    nats: Vec<f32>,
    /// For each row, the expected evidence of the mark that was sent: the mean of L·ln L over its
    /// likelihood ratios L.
    expected: Vec<f32>,
    lattice: &'a Lattice,
    /// Zero if every mark lies in the one row.
    row_step: usize,
}

impl<'a> EvidenceTable<'a> {
    /// Applies `ratio` to the matched filter's outputs at every place along each of `tracks`.
    pub(super) fn read<const N: usize>(
        scheme: &Scheme<'a>,
        samples: &[Complex32],
        tracks: [Track; N],
        ratio: impl Fn([Complex32; N], Place) -> f32,
    ) -> Self {
        let outputs = tracks.map(|track| scheme.demodulate(samples, &track));
        let ratios = (scheme.every_place().into_iter().enumerate())
            .map(|(index, place)| ratio(std::array::from_fn(|n| outputs[n][index]), place));
        Self::normalised(ratios.collect(), &scheme.design.lattice)
    }

    /// Takes rows of likelihood ratios, and scales each to a mean of 1 over all words.
    pub(super) fn normalised(mut ratios: Vec<f32>, lattice: &'a Lattice) -> Self {
        const WORDS: usize = 1 << u16::BITS;
        // Unless the choices are a power of two, the first few have one word more than the rest.
        let each = WORDS / lattice.choices;
        let more = WORDS % lattice.choices;
        let mut expected = Vec::new();
        for row in ratios.chunks_mut(lattice.choices) {
            let sum = |ratios: &[f32]| ratios.iter().sum::<f32>() / WORDS as f32;
            let mean = each as f32 * sum(row) + sum(&row[..more]);
            let likelihoods: Vec<f32> = row.iter().map(|ratio| (ratio / mean).max(1e-30)).collect();
            (row.iter_mut().zip(&likelihoods)).for_each(|(nats, &ratio)| *nats = fast::ln(ratio));
            let weighted = row
                .iter()
                .zip(&likelihoods)
                .map(|(nats, ratio)| nats * ratio);
            expected.push(weighted.sum::<f32>() / row.len() as f32);
        }
        Self {
            row_step: if ratios.len() > lattice.choices {
                lattice.choices
            } else {
                0
            },
            nats: ratios,
            expected,
            lattice,
        }
    }

    /// The evidence of several frames of one message, each times its weight. There must be one or more.
    pub(super) fn sum(tables: &[(&Self, f32)]) -> Self {
        let first = tables[0].0;
        let mut sums = vec![0.0; first.nats.len()];
        for (table, weight) in tables {
            (sums.iter_mut().zip(&table.nats)).for_each(|(sum, nats)| *sum += weight * nats);
        }
        for row in sums.chunks_mut(first.lattice.choices) {
            let most = row.iter().copied().fold(f32::MIN, f32::max);
            (row.iter_mut()).for_each(|sum| *sum = fast::exp((*sum - most).max(-60.0)));
        }
        // Normalising each row again is what keeps the bound on false decodes.
        Self::normalised(sums, first.lattice)
    }

    pub(super) fn nats_of(&self, marks: &[Mark]) -> f32 {
        marks.iter().map(|&mark| self.at(mark)).sum()
    }

    #[inline]
    fn at(&self, Mark { row, choice }: Mark) -> f32 {
        self.nats[row * self.row_step + choice]
    }

    /// The scores of a message, from the marks that depend on `first_bit` or a later one. With bit 0,
    /// the lead counts too.
    pub(super) fn scores(&self, scheme: &Scheme, payload: Payload, first_bit: usize) -> PathScores {
        let marks = scheme.design.marks(payload).into_iter();
        let evidence = |mark: Mark| MarkEvidence {
            nats: self.at(mark),
            expected_nats: self.expected[mark.row.min(self.expected.len() - 1)],
        };
        let marks: Vec<MarkEvidence> = marks.map(evidence).collect();
        PathScores::new(scheme.code(payload.length()).layout(), &marks, first_bit)
    }
}

impl Evidence for EvidenceTable<'_> {
    #[inline]
    fn of_mark(&self, _guess: usize, row: usize, word: u16) -> f32 {
        let choice = self.lattice.choice(word);
        self.at(Mark { row, choice })
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::code::{Beam, Layout, TreeCode};
    use crate::design::Mode;

    #[test]
    fn the_ratios_average_one_over_all_words_for_any_number_of_choices() {
        let mode = Mode::from_design("x", "{ kind = 'slots', slots = 15000, marks = 500 }");
        let ratios = (0..15_000).map(|n| if n < 4000 { 9.0 } else { 1.0 });
        let table = EvidenceTable::normalised(ratios.collect(), &mode.unwrap().design().lattice);
        let sum: f64 = (0..=u16::MAX)
            .map(|word| f64::from(table.of_mark(0, 7, word)).exp())
            .sum();
        assert!((sum / 65_536.0 - 1.0).abs() < 1e-4, "{sum}");
    }

    /// The bound that the acceptance rule rests on, under interference that is far from Gaussian.
    #[test]
    fn unsent_messages_reach_a_score_no_more_often_than_the_bound() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);

        let trials = 1500;
        let least_nats = 2.0;
        let mut passed = 0;
        for trial in 0..trials {
            let code = TreeCode::new(&trial.to_string(), Layout::fixed(12, 0, 20, 4));
            let ratios = (0..24 * 64)
                .map(|n| rng.random_range(1.0..3.0) * if n % 64 < 9 { 8.0 } else { 1.0 });
            let table = EvidenceTable::normalised(ratios.collect(), &Mode::Mfsk.design().lattice);
            let paths = code.search(&table, &[0.0], Beam::of_width(256));
            passed += usize::from(paths[0].score > least_nats);
        }
        let bound = f64::from(trials) * (-f64::from(least_nats)).exp();
        assert!(
            (1..bound as usize).contains(&passed),
            "{passed} against {bound}"
        );
    }
}
