//! Verifying a promising path: search again on exactly normalised evidence, and apply `accept`.

use super::accept::{Margins, MarkEvidence, PathScores, rarity_nats};
use super::grid::Background;
use super::metric::{Metric, level_of};
use super::refine::refine;
use super::{Place, Scheme, Sighting, Stage, Track};
use crate::code::{Beam, Evidence, Path};
use crate::design::description::Lattice;
use crate::design::marks::Mark;
use crate::dsp::stats::to_db;
use crate::dsp::{Complex32, fast};
use crate::message::{FrameLength, Message, Payload};
use crate::receiver::explain::{Failure, Test};
use crate::receiver::search::Search;

/// Refining and searching alternate at most this often.
const MAX_ROUNDS: usize = 3;
/// A prefix that has fallen to this score will not recover enough to pass.
const HOPELESS_NATS: f32 = -12.0;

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
    fn normalised(mut ratios: Vec<f32>, lattice: &'a Lattice) -> Self {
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

    #[inline]
    fn at(&self, Mark { row, choice }: Mark) -> f32 {
        self.nats[row * self.row_step + choice]
    }

    fn scores(&self, scheme: &Scheme, payload: Payload) -> PathScores {
        let marks = scheme.design.marks(payload).into_iter();
        let evidence = |mark: Mark| MarkEvidence {
            nats: self.at(mark),
            expected_nats: self.expected[mark.row.min(self.expected.len() - 1)],
        };
        let marks: Vec<MarkEvidence> = marks.map(evidence).collect();
        PathScores::new(scheme.code(payload.length()).layout(), &marks)
    }
}

impl Evidence for EvidenceTable<'_> {
    #[inline]
    fn of_mark(&self, _guess: usize, row: usize, word: u16) -> f32 {
        let choice = self.lattice.choice(word);
        self.at(Mark { row, choice })
    }
}

impl Sighting {
    pub(super) fn of_path(path: &Path, length: FrameLength, track: Track) -> Self {
        let value = (path.bits.iter()).fold(0, |value, &bit| value << 1 | u128::from(bit));
        let payload = Payload::new(value, length);
        Self { payload, track }
    }

    /// The energy in the marks, as they are in `samples`.
    pub(super) fn energy(&self, scheme: &Scheme, samples: &[Complex32]) -> f32 {
        scheme.energy(samples, &self.track, &scheme.places(self.payload))
    }

    pub(super) fn branches_from(&self, other: &Self) -> bool {
        /// Paths that share fewer bits differ in so many marks that the usual margins are enough.
        const PREFIX_BITS: usize = 16;
        let prefix = |sighting: &Self| sighting.payload.bits().take(PREFIX_BITS);
        self.coincides(other) && prefix(self).eq(prefix(other))
    }
}

/// A frame that has been accepted.
#[derive(Debug, Clone, Copy)]
pub(super) struct KnownFrame {
    pub(super) sighting: Sighting,
    /// The energy in its marks before it was subtracted.
    pub(super) energy: f32,
}

/// The result of one search of a table.
#[derive(Default)]
pub(super) struct Verdict {
    /// The new frames that pass.
    pub(super) accepted: Vec<Sighting>,
    /// The best path, if it is new and good enough to refine the track with.
    pub(super) promising: Option<Sighting>,
    /// The one of `accepted` that passed only by its odds.
    winner: Option<Sighting>,
    /// The best path's score, or 0 if there is none.
    score: f32,
}

/// What verification looks at.
pub(super) struct Verifier<'a> {
    pub(super) scheme: &'a Scheme<'a>,
    pub(super) search: &'a Search<'a>,
    pub(super) samples: &'a [Complex32],
    pub(super) background: &'a Background,
    pub(super) metric: &'a Metric,
    pub(super) known: Vec<KnownFrame>,
    /// Added to the margins of a search that made more guesses than usual.
    pub(super) extra_nats: f32,
}

impl Verifier<'_> {
    /// The new frames at the place of `suspect`: usually none or one.
    pub(super) fn verify(&self, mut suspect: Sighting, width: usize) -> Vec<Sighting> {
        /// A shorter mark hardly fades within its length, at the 0.5 Hz of a usual path.
        const SPREADING_MARK_S: f64 = 0.5;
        /// The locator and the power, in which a wrong ending most often differs.
        const ENDING_BITS: usize = 22;
        let scheme = self.scheme;
        let length = suspect.payload.length();
        let may_spread = scheme.mark_s > SPREADING_MARK_S && self.search.runs(Stage::Spread);
        let layout = scheme.code(length).layout();
        let undisputed = layout.depth_of_bit(layout.message_bits() - ENDING_BITS);
        let refine = |places: &[Place], track, sweeps| {
            refine(scheme, self.samples, self.background, places, track, sweeps)
        };
        let judge = |track: Track, is_spread| {
            let table = if is_spread {
                self.spread_table(&track)
            } else {
                self.table(&track)
            };
            self.judge(&table, length, track, width)
        };
        for _ in 0..MAX_ROUNDS {
            let track = refine(&scheme.places(suspect.payload), suspect.track, 2);
            let mut verdict = judge(track, false);
            let mut is_spread = false;
            if verdict.accepted.is_empty() && may_spread {
                let spread = judge(track, true);
                if !spread.accepted.is_empty() || spread.score > verdict.score {
                    (verdict, is_spread) = (spread, true);
                }
            }
            // A track that is refined on a wrong ending fits the noise that supports that ending.
            // So a winner must also be the best path on a track that is refined without the
            // ending's marks.
            if let Some(winner) = verdict.winner {
                let places = &scheme.places(winner.payload)[..undisputed];
                let again = judge(refine(places, track, 3), is_spread).promising;
                if again.is_none_or(|best| best.payload != winner.payload) {
                    verdict
                        .accepted
                        .retain(|found| found.payload != winner.payload);
                    verdict.promising = again;
                }
            }
            match verdict.promising {
                Some(best) if verdict.accepted.is_empty() && best.payload != suspect.payload => {
                    suspect = best
                }
                _ => return verdict.accepted,
            }
        }
        Vec::new()
    }

    /// Whether `suspect` is a known frame, or one of its sidebands.
    pub(super) fn is_known(&self, suspect: &Sighting) -> bool {
        self.known.iter().any(|KnownFrame { sighting, energy }| {
            let weaker_db = || to_db((energy / suspect.energy(self.scheme, self.samples)).into());
            suspect.repeats(sighting, self.scheme.design, weaker_db)
        })
    }

    fn table(&self, track: &Track) -> EvidenceTable<'_> {
        EvidenceTable::read(self.scheme, self.samples, [*track], |[output], place| {
            let energy = self
                .background
                .relative(output.norm_sqr(), track.locate(place));
            self.metric.ratios[usize::from(level_of(energy))]
        })
    }

    /// The evidence for marks that fade within their own length, and so spread in frequency.
    fn spread_table(&self, track: &Track) -> EvidenceTable<'_> {
        /// For the energy half a tone below, on and above the tone: near the best quadratic
        /// detector for a threshold signal with 0.5 to 1 Hz of Doppler spread.
        const WEIGHTS: [f32; 3] = [0.22, 0.42, 0.22];
        const MAX_NATS: f32 = 8.0;
        let tracks =
            [-0.5, 0.0, 0.5].map(|tones| track.moved([0.0, tones / self.scheme.mark_s, 0.0, 0.0]));
        EvidenceTable::read(self.scheme, self.samples, tracks, |outputs, place| {
            let energy = |output: Complex32| {
                self.background
                    .relative(output.norm_sqr(), track.locate(place))
            };
            let nats: f32 = outputs
                .into_iter()
                .zip(WEIGHTS)
                .map(|(output, weight)| weight * energy(output))
                .sum();
            fast::exp(nats.min(MAX_NATS))
        })
    }

    /// Searches `table`, which was read along `track`.
    pub(super) fn judge(
        &self,
        table: &EvidenceTable,
        length: FrameLength,
        track: Track,
        width: usize,
    ) -> Verdict {
        let width = width.min(self.search.settings.beam_width as usize);
        let beam = Beam::of_width(width).with_floor(HOPELESS_NATS);
        let paths = self.scheme.code(length).search(table, &[0.0], beam);
        let score = paths.first().map_or(HOPELESS_NATS, |best| best.score);
        let mut verdict = Verdict {
            score: score.max(0.0),
            ..Verdict::default()
        };
        self.search
            .failure_log
            .check(&track, Test::Path.require(score, 0.0));
        for (rank, path) in paths.iter().take_while(|path| path.score > 0.0).enumerate() {
            let sighting = Sighting::of_path(path, length, track);
            let outcome = self.accept(table, path, &sighting, rank == 0);
            if outcome.is_err() && rank > 0 || self.is_known(&sighting) {
                continue;
            }
            verdict.promising = verdict.promising.or(Some(sighting).filter(|_| rank == 0));
            if let Some(stands_alone) = self.search.failure_log.check(&track, outcome) {
                verdict.winner = verdict.winner.or(Some(sighting).filter(|_| !stands_alone));
                verdict.accepted.push(sighting);
            }
        }
        verdict
    }

    /// Applies the tests. `Ok(true)` means that the path passes without its odds.
    fn accept(
        &self,
        table: &EvidenceTable,
        path: &Path,
        found: &Sighting,
        is_best: bool,
    ) -> Result<bool, Failure> {
        let scores = table.scores(self.scheme, found.payload);
        let margins = Margins {
            search_nats: self.extra_nats,

            all_nats: self.search.margin_nats(),
        };

        // Once a frame is subtracted, its ending no longer competes, so the odds of a path with the
        // same prefix mean nothing.
        let is_branch = || {
            self.known
                .iter()
                .any(|known| found.branches_from(&known.sighting))
        };
        let message = || Message::from_payload(found.payload);
        let stands_alone = match scores.stands_alone(margins) {
            Ok(()) => true,
            Err(failure) if !is_best || is_branch() => return Err(failure),
            Err(_) => {
                let odds = path.odds - message().as_ref().map_or(0.0, rarity_nats);
                scores.wins(odds, self.scheme.family.odds_nats, margins)?;
                false
            }
        };
        Test::Validity.require(message().is_some().into(), 1.0)?;
        Ok(stands_alone)
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::code::{Layout, TreeCode};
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
