//! Beam search: the soft-decision walk down the tree of prefixes.

use std::f32::consts::{LN_2, LOG2_E};
use std::ops::Range;

use multiversion::multiversion;

use super::TreeCode;
use super::hash;
use super::lanes::{self, Digests, LANES};
use super::order::{Unused, take_rows};
use super::tree::{Level, WORDS_PER_DIGEST};
use crate::dsp::stats::sort_falling;

/// Wider beams are narrowed to this, which bounds the memory of a search.
const MAX_WIDTH: usize = 1 << 20;

/// What a receiver knows about each mark.
pub trait Evidence {
    /// The log-likelihood ratio, in nats, that the mark at `depth` with hash `word` was sent,
    /// if `guess` is right about the frame's timing and frequency.
    fn of_mark(&self, guess: usize, depth: usize, word: u16) -> f32;
}

/// The most prefixes that are grown at a time: many vectors, and few enough to stay in cache.
pub(crate) const BATCH: usize = 8 * LANES;

/// One mark of each prefix in a batch.
#[derive(Clone, Copy)]
pub(crate) struct Column {
    pub(crate) depth: usize,
    /// In hashed order, each mark's row. Otherwise that is the depth.
    pub(crate) rows: Option<[u16; BATCH]>,
    pub(crate) words: [u16; BATCH],
}

/// [`Evidence`], a batch at a time.
pub(crate) trait Marks {
    /// Adds the evidence for each prefix's marks to its score.
    fn add(&self, guesses: &[u32], columns: &[Column], scores: &mut [f32]);
}

impl<E: Evidence> Marks for E {
    fn add(&self, guesses: &[u32], columns: &[Column], scores: &mut [f32]) {
        for Column { depth, rows, words } in columns {
            for (index, (score, &guess)) in scores.iter_mut().zip(guesses).enumerate().take(BATCH) {
                let row = rows.as_ref().map_or(*depth, |rows| rows[index].into());
                *score += self.of_mark(guess as usize, row, words[index]);
            }
        }
    }
}

/// A whole message that survived a search.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Path {
    /// The guess that it grew from.
    pub guess: usize,
    /// The guess's starting score, plus the evidence of every mark after the lead, minus
    /// ln 2 for each message bit.
    pub score: f32,
    /// The log of the odds that this path is right: its likelihood over that of every other
    /// message, where a dropped prefix stands for all that it could have led to.
    pub odds: f32,
    /// The message.
    pub bits: Vec<bool>,
}

/// The limits of a beam search.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Beam {
    /// The most prefixes kept at each level.
    pub width: usize,
    /// Prefixes whose score falls below this are dropped, which abandons noise early.
    pub floor: f32,
    /// The most paths returned.
    pub finalists: usize,
}

impl Beam {
    /// A beam with no floor that returns up to 32 paths.
    pub fn of_width(width: usize) -> Self {
        Self {
            width,
            floor: f32::NEG_INFINITY,
            finalists: 32,
        }
    }

    pub(crate) fn with_floor(self, floor: f32) -> Self {
        Self { floor, ..self }
    }
}

/// The prefixes at one level.
#[derive(Default)]
struct Nodes {
    digests: Vec<Digests>,
    scores: Vec<f32>,
    guesses: Vec<u32>,
    /// Empty unless the order is hashed.
    unused: Vec<Unused>,
}

impl TreeCode {
    /// Searches below the lead, and returns the best paths first.
    ///
    /// Each entry of `starts` is the score of one guess at the frame's place, usually its
    /// lead's evidence. All guesses compete in one beam, so the work goes to the likely ones.
    pub fn search(&self, evidence: &impl Evidence, starts: &[f32], beam: Beam) -> Vec<Path> {
        self.search_marks(evidence, starts, beam)
    }

    /// The same for evidence in batches. It is compiled once, whatever the evidence.
    pub(crate) fn search_marks(
        &self,
        evidence: &dyn Marks,
        starts: &[f32],
        beam: Beam,
    ) -> Vec<Path> {
        let lead_levels = self.levels.iter().take_while(|level| !level.free).count();
        let (lead, levels) = self.levels.split_at(lead_levels);
        let after_lead = lead
            .iter()
            .fold(self.root, |digest, _| hash::step(&digest, false));
        let rows = self.layout().lead()..self.layout().marks();
        let runs = starts.len().div_ceil(LANES);
        let mut nodes = Nodes {
            digests: vec![Digests::all(&after_lead); runs],
            unused: (self.choice_bits).map_or(vec![], |_| vec![Unused::all(rows); runs]),
            scores: starts.to_vec(),
            guesses: (0..starts.len() as u32).collect(),
        };
        let width = beam.width.min(MAX_WIDTH);
        let mut children = Nodes::default();
        let mut keys = Vec::new();
        // The parents of each level, as indices into the level above.
        let mut history: Vec<Vec<u32>> = Vec::with_capacity(levels.len());
        let mut dropped = f32::NEG_INFINITY;
        let column = Column {
            depth: 0,
            rows: self.choice_bits.map(|_| [0; BATCH]),
            words: [0; BATCH],
        };
        let mut columns = [column; WORDS_PER_DIGEST];
        for level in levels {
            let (parents, rest) = best(&nodes.scores, width, beam.floor, &mut keys);
            if parents.is_empty() {
                return Vec::new();
            }
            dropped = log_sum(dropped, rest);
            let columns = &mut columns[..level.depths.len()];
            children.grow(self, (&nodes, &parents), level, columns, evidence);
            std::mem::swap(&mut nodes, &mut children);
            history.push(parents);
        }
        let (finalists, rest) = best(&nodes.scores, beam.finalists, beam.floor, &mut keys);
        let score = |node: u32| nodes.scores[node as usize];
        let path = |&node: &u32| {
            let others = finalists
                .iter()
                .filter(|&&other| other != node)
                .map(|&other| score(other));
            Path {
                guess: nodes.guesses[node as usize] as usize,
                score: score(node),
                odds: score(node) - others.fold(log_sum(dropped, rest), log_sum),
                bits: trace(levels, &history, node),
            }
        };
        let mut paths: Vec<Path> = finalists.iter().map(path).collect();
        sort_falling(&mut paths, |path| path.score);
        paths
    }
}

impl Nodes {
    /// Becomes the children of `parents`. At a free level, child `2 i + bit` is from parent `i`.
    fn grow(
        &mut self,
        code: &TreeCode,
        (above, parents): (&Nodes, &[u32]),
        level: &Level,
        columns: &mut [Column],
        evidence: &dyn Marks,
    ) {
        let count = parents.len() << usize::from(level.free);
        self.digests
            .resize(count.div_ceil(LANES), Digests::default());
        self.scores.resize(count, 0.0);
        self.guesses.resize(count, 0);
        if code.choice_bits.is_some() {
            self.unused.resize(count.div_ceil(LANES), Unused::default());
        }
        let marks = code.layout().marks();
        for first in (0..count).step_by(BATCH) {
            let batch = first..count.min(first + BATCH);
            let runs = first / LANES..batch.end.div_ceil(LANES);
            match level.free {
                true => self.copy::<2>(above, parents, batch.clone(), marks),
                false => self.copy::<1>(above, parents, batch.clone(), marks),
            }
            let digests = &mut self.digests[runs.clone()];
            lanes::step(digests, level.free);
            for (index, column) in columns.iter_mut().enumerate() {
                column.depth = level.depths.start + index;
                for (words, digests) in column.words.as_chunks_mut().0.iter_mut().zip(&*digests) {
                    *words = digests.words(index);
                }
                if let Some((bits, rows)) = code.choice_bits.zip(column.rows.as_mut()) {
                    let unused = &mut self.unused[runs.clone()];
                    take_rows(unused, &column.words, bits, (column.depth, marks), rows);
                }
            }
            evidence.add(
                &self.guesses[batch.clone()],
                columns,
                &mut self.scores[batch],
            );
        }
    }

    /// Copies each parent to `N` neighbouring children, and takes ln `N` from their scores.
    #[inline(always)]
    fn copy<const N: usize>(
        &mut self,
        above: &Nodes,
        parents: &[u32],
        children: Range<usize>,
        marks: usize,
    ) {
        let cost = (N - 1) as f32 * LN_2;
        let parents = &parents[children.start / N..children.end / N];
        for (run, parents) in self.digests[children.start / LANES..]
            .iter_mut()
            .zip(parents.chunks(LANES / N))
        {
            for (place, &parent) in parents.iter().enumerate() {
                run.copy_lane::<N>(
                    place,
                    &above.digests[parent as usize / LANES],
                    parent as usize,
                );
            }
        }
        let scores = self.scores[children.clone()]
            .as_chunks_mut::<N>()
            .0
            .iter_mut();
        let guesses = self.guesses[children.clone()].as_chunks_mut::<N>().0;
        for ((scores, guesses), &parent) in scores.zip(guesses).zip(parents) {
            *scores = [above.scores[parent as usize] - cost; N];
            *guesses = [above.guesses[parent as usize]; N];
        }
        let runs = self.unused.iter_mut().skip(children.start / LANES);
        for (run, parents) in runs.zip(parents.chunks(LANES / N)) {
            for (place, &parent) in parents.iter().enumerate() {
                let from = &above.unused[parent as usize / LANES];
                run.copy_lane::<N>(place, from, parent as usize, marks);
            }
        }
    }
}

/// ln(exp(a) + exp(b)).
fn log_sum(a: f32, b: f32) -> f32 {
    let low = a.min(b);
    let high = a.max(b);
    if low == f32::NEG_INFINITY {
        high
    } else {
        high + (low - high).exp().ln_1p()
    }
}

/// exp(`x`) within 4% for `x` from -80 to below 0, and 0 elsewhere. It writes `x` into the
/// bits of a float, and has no branch.
#[inline(always)]
fn rough_exp(x: f32) -> f32 {
    // Adding 256 fixes the binary point, so the mantissa holds the exponent that is wanted.
    let exponent = x * LOG2_E + (126.943 + 256.0);
    let mask = u32::from((x > -80.0) & (x < 0.0)).wrapping_neg();
    f32::from_bits((exponent.to_bits() & 0x7F_FFFF) << 8 & mask)
}

/// The sum of exp(score - `cutoff`) over the scores below `cutoff`, in vector lanes.
#[multiversion(targets("x86_64+avx2"))]
fn mass_below(scores: &[f32], cutoff: f32) -> f32 {
    let (runs, rest) = scores.as_chunks::<32>();
    let mut sums = [0.0; 32];
    for run in runs {
        for (sum, score) in sums.iter_mut().zip(run) {
            *sum += rough_exp(score - cutoff);
        }
    }
    sums.into_iter()
        .chain(rest.iter().map(|score| rough_exp(score - cutoff)))
        .sum()
}

/// Maps the bits of a float to an integer that sorts as the float does, and back.
#[inline]
fn sortable(bits: i32) -> i32 {
    bits ^ (((bits >> 31) as u32) >> 1) as i32
}

/// The indices of the `width` highest scores that reach `floor`, and the log of the summed
/// exponentials of the other scores.
fn best(scores: &[f32], width: usize, floor: f32, keys: &mut Vec<i32>) -> (Vec<u32>, f32) {
    let mut cutoff = floor;

    if scores.len() > width {
        keys.clear();
        keys.extend(scores.iter().map(|&score| sortable(score.to_bits() as i32)));
        let first_out = *keys.select_nth_unstable(scores.len() - width - 1).1;
        let first_out = f32::from_bits(sortable(first_out) as u32);
        cutoff = first_out.max(floor);
    }
    // Without a branch, since each score is as likely to pass as not.
    let mut chosen = vec![0; scores.len() + 1];
    let mut count = 0;
    for (index, &score) in (0..).zip(scores) {
        chosen[count] = index;
        count += usize::from(score >= cutoff);
    }
    chosen.truncate(count);
    // Of the scores that equal the cutoff, the last give way.
    let surplus = count.saturating_sub(width);
    let mut ties = chosen
        .iter()
        .enumerate()
        .rev()
        .filter(|&(_, &index)| scores[index as usize] == cutoff);
    if let Some((from, _)) = surplus.checked_sub(1).and_then(|last| ties.nth(last)) {
        let rest = chosen.split_off(from);
        chosen.extend(
            rest.into_iter()
                .filter(|&index| scores[index as usize] != cutoff),
        );
    }
    (
        chosen,
        cutoff + (mass_below(scores, cutoff) + surplus as f32).ln(),
    )
}

/// The message that leads to `node` of the last level.
fn trace(levels: &[Level], history: &[Vec<u32>], mut node: u32) -> Vec<bool> {
    let mut bits = Vec::new();
    for (level, parents) in levels.iter().zip(history).rev() {
        if level.free {
            bits.push(node & 1 == 1);
            node >>= 1;
        }
        node = parents[node as usize];
    }
    bits.reverse();
    bits
}

#[cfg(test)]
mod tests {
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::code::Layout;

    struct Noise(Vec<f32>);

    impl Evidence for Noise {
        fn of_mark(&self, guess: usize, depth: usize, word: u16) -> f32 {
            self.0[(guess * 7919 + depth * 131 + usize::from(word)) % self.0.len()]
        }
    }

    #[test]
    fn a_wide_beam_equals_scoring_every_message() {
        let code = TreeCode::new("test", Layout::new(8, 18, 21, 20).unwrap());
        compare_with_every_message(&code);
        compare_with_every_message(&code.in_hashed_order(4));
    }

    fn compare_with_every_message(code: &TreeCode) {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let noise = Noise((0..5000).map(|_| rng.random_range(-1.0..1.0)).collect());
        let starts = [0.5, -0.25];
        let mut every: Vec<Path> = (0..512)
            .map(|n| {
                let guess = n >> 8;
                let bits = (0..8).map(|i| n >> i & 1 == 1).collect::<Vec<_>>();
                let words = code.words(bits.iter().copied());
                let marks = code.rows(&words).into_iter().zip(words).skip(18);
                let sum: f32 = marks
                    .map(|(depth, word)| noise.of_mark(guess, depth, word))
                    .sum();
                Path {
                    guess,
                    score: starts[guess] + sum - 8.0 * LN_2,
                    odds: 0.0,
                    bits,
                }
            })
            .collect();
        every.sort_by(|a, b| b.score.total_cmp(&a.score));
        let found = code.search(&noise, &starts, Beam::of_width(512));
        assert_eq!(found.len(), 32);
        for (found, expected) in found.iter().zip(&every) {
            assert_eq!((found.guess, &found.bits), (expected.guess, &expected.bits));
            assert!((found.score - expected.score).abs() < 1e-3);
        }
        let others: f32 = every[1..].iter().map(|path| path.score.exp()).sum();
        assert!((found[0].odds - (every[0].score - others.ln())).abs() < 0.05);
    }

    #[test]
    fn the_dropped_mass_equals_a_sum_of_exponentials() {
        let scores: Vec<f32> = (0..203)
            .map(|n| (n * 37 % 101) as f32 / 7.0 - 9.0)
            .collect();
        let (chosen, found) = best(&scores, 50, -20.0, &mut Vec::new());
        let dropped = (0..203)
            .filter(|n| !chosen.contains(n))
            .map(|n| scores[n as usize].exp());
        assert!((found - dropped.sum::<f32>().ln()).abs() < 0.04);
    }

    #[test]
    fn selection_keeps_to_the_width_and_the_floor() {
        let scores = [1.0, -2.0, 1.0, 5.0, 1.0, -0.5];
        assert_eq!(best(&scores, 3, -9.0, &mut Vec::new()).0, [0, 2, 3]);
        assert_eq!(best(&scores, 5, 0.0, &mut Vec::new()).0, [0, 2, 3, 4]);
        assert_eq!(best(&scores, 9, -0.5, &mut Vec::new()).0, [0, 2, 3, 4, 5]);
        assert_eq!(best(&scores, 0, -9.0, &mut Vec::new()).0, [0; 0]);
    }
}
