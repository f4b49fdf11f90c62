//! Ordered-statistics decoding: re-encodes the 50 surest independent bits, with a few flipped.
//!
//! A sequential decoder must get through 50 steps at rate 1/2 before the tail helps it.
//! This uses all 162 bits at once, and its work does not grow as the signal weakens.

use std::array::from_fn;
use std::ops::BitXor;
use std::sync::LazyLock;

use multiversion::multiversion;

use super::bits::LogOdds;
use crate::design::wspr::{MESSAGE_BITS, SYMBOLS, encode};
use crate::dsp::stats::sort_falling;

const CHECKS: usize = SYMBOLS - MESSAGE_BITS;
/// Messages kept for rescoring.
const LIST_LEN: usize = 12;
/// Flips whose log odds sum to more than this are too unlikely to try.
const MAX_FLIP_COST: f32 = 17.0;

/// For each symbol, the message bits whose parity it carries.
static COLUMNS: LazyLock<[u64; SYMBOLS]> = LazyLock::new(|| {
    let rows: [_; MESSAGE_BITS] = from_fn(|bit| encode(1 << bit));
    from_fn(|symbol| {
        (0..MESSAGE_BITS)
            .map(|bit| u64::from(rows[bit][symbol] >> 1) << bit)
            .sum()
    })
});

/// A codeword, or a change to one.
#[derive(Debug, Clone, Copy, Default)]
struct Word {
    message: u64,
    /// The bits outside the basis, surest lowest.
    checks: u128,
    /// The summed log odds of the basis bits that are flipped.
    cost: f32,
}

impl BitXor for Word {
    type Output = Self;

    fn bitxor(self, other: Self) -> Self {
        Self {
            message: self.message ^ other.message,
            checks: self.checks ^ other.checks,
            cost: self.cost + other.cost,
        }
    }
}

/// A search that can be deepened one flip at a time.
pub(super) struct ListDecoder {
    /// The unflipped word. Its checks are relative to the hard decisions.
    base: Word,
    /// One flip of each basis bit, least sure first.
    flips: [Word; MESSAGE_BITS],
    /// Every two flips, ordered by the surer of them.
    pairs: Vec<Word>,
    /// The surest 64 checks of each pair.
    sieves: Vec<u64>,
    /// Words that fail more of those checks are not scored.
    max_failures: u32,
    /// The cost of each byte of failed checks.
    costs: [[f32; 256]; CHECKS / 8],
    /// Costs and messages, best first.
    list: Vec<(f32, u64)>,
}

impl ListDecoder {
    /// Starts the search, with no flips and with one.
    pub(super) fn new(log_odds: &LogOdds) -> Self {
        let (basis, checks) = choose_basis(log_odds);
        let word = |message: u64, cost: f32| {
            let parity = |symbol: usize| u128::from((COLUMNS[symbol] & message).count_ones() & 1);
            Word {
                message,
                checks: checks.iter().rfold(0, |bits, &at| bits << 1 | parity(at)),
                cost,
            }
        };
        let flips: [Word; MESSAGE_BITS] = from_fn(|index| {
            let (symbol, message) = basis[MESSAGE_BITS - 1 - index];
            word(message, log_odds[symbol].abs())
        });
        let ones = basis.iter().filter(|(symbol, _)| log_odds[*symbol] > 0.0);
        let mut base = word(ones.fold(0, |sum, (_, message)| sum ^ message), 0.0);
        let hard = |bits: u128, &at: &usize| bits << 1 | u128::from(log_odds[at] > 0.0);
        base.checks ^= checks.iter().rfold(0, hard);
        let pairs: Vec<Word> = (0..MESSAGE_BITS)
            .flat_map(|high| (0..high).map(move |low| flips[high] ^ flips[low]))
            .collect();
        let weights: Vec<f32> = checks.iter().map(|&at| log_odds[at].abs()).collect();
        let mut decoder = Self {
            base,
            flips,
            sieves: pairs.iter().map(|pair| pair.checks as u64).collect(),
            pairs,
            max_failures: max_failures(&weights[..64]),
            costs: from_fn(|byte| byte_costs(&weights[8 * byte..])),
            list: Vec::new(),
        };
        decoder.offer(base);
        for flip in flips {
            decoder.offer(base ^ flip);
        }
        decoder
    }

    /// Tries the words with exactly `flips` flips, which must be at least 2.
    pub(super) fn search(&mut self, flips: usize) {
        self.descend(self.base, MESSAGE_BITS, flips);
    }

    /// The best messages so far, leaving out those that cost more than `max_cost`:
    /// the summed log odds of the bits that contradict them.
    pub(super) fn messages(&self, max_cost: f32) -> impl Iterator<Item = u64> {
        let affordable = self
            .list
            .iter()
            .take_while(move |entry| entry.0 <= max_cost);
        affordable.map(|&(_, message)| message)
    }

    /// Adds `flips` more flips to `word`, from among the first `below`.
    fn descend(&mut self, word: Word, below: usize, flips: usize) {
        if flips > 2 {
            for index in flips - 1..below {
                let next = word ^ self.flips[index];
                if next.cost + (flips - 1) as f32 * self.flips[0].cost > MAX_FLIP_COST && flips < 4
                {
                    break;
                }
                self.descend(next, index, flips - 1);
            }
            return;
        }
        let mut from = 0;
        let end = below * (below - 1) / 2;
        let checks = word.checks as u64;
        while let Some(at) = sift(&self.sieves[from..end], checks, self.max_failures) {
            self.offer(word ^ self.pairs[from + at]);
            from += at + 1;
        }
    }

    fn offer(&mut self, word: Word) {
        let bytes = self.costs.iter().zip(word.checks.to_le_bytes());
        let cost = bytes.fold(word.cost, |sum, (costs, byte)| {
            sum + costs[usize::from(byte)]
        });
        if self.list.get(LIST_LEN - 1).is_none_or(|last| cost < last.0) {
            let place = self.list.partition_point(|entry| entry.0 < cost);
            self.list.insert(place, (cost, word.message));
            self.list.truncate(LIST_LEN);
        }
    }
}

/// The surest independent symbols, each with the message that flips it alone among them;
/// and the other symbols. Both are surest first.
fn choose_basis(log_odds: &LogOdds) -> (Vec<(usize, u64)>, Vec<usize>) {
    let mut order: [usize; SYMBOLS] = from_fn(|symbol| symbol);
    sort_falling(&mut order, |&at| log_odds[at].abs());
    let mut messages: [u64; MESSAGE_BITS] = from_fn(|bit| 1 << bit);
    let mut basis = Vec::new();
    let mut checks = Vec::new();
    for symbol in order {
        let column = COLUMNS[symbol];
        let flips_it = |message: u64| (message & column).count_ones() & 1 == 1;
        let Some(found) = (basis.len()..MESSAGE_BITS).find(|&row| flips_it(messages[row])) else {
            checks.push(symbol);
            continue;
        };
        messages.swap(found, basis.len());
        let pivot = messages[basis.len()];
        messages = messages.map(|other| other ^ if flips_it(other) { pivot } else { 0 });
        messages[basis.len()] = pivot;
        basis.push(symbol);
    }
    (basis.into_iter().zip(messages).collect(), checks)
}

/// A count of failed checks that the right word seldom exceeds and wrong ones seldom reach.
fn max_failures(weights: &[f32]) -> u32 {
    let expected: f32 = weights.iter().map(|odds| 1.0 / (1.0 + odds.exp())).sum();
    (expected + 7.0).clamp(19.0, 24.0) as u32
}

fn byte_costs(weights: &[f32]) -> [f32; 256] {
    let mut costs = [0.0; 256];
    for byte in 1..256_usize {
        costs[byte] = costs[byte & (byte - 1)] + weights[byte.trailing_zeros() as usize];
    }
    costs
}

/// The index of the first of `sieves` that differs from `checks` in at most `limit` bits.
#[multiversion(targets("x86_64+avx2+popcnt", "x86_64+popcnt"))]
fn sift(sieves: &[u64], checks: u64, limit: u32) -> Option<usize> {
    sieves
        .iter()
        .position(|sieve| (sieve ^ checks).count_ones() <= limit)
}

#[cfg(test)]
mod tests {
    use super::*;

    const MESSAGE: u64 = 0x0003_DC30_8E2C_3465;

    /// Soft bits that get surer along the frame, with errors at the given symbols.
    fn log_odds(errors: &[usize]) -> LogOdds {
        let tones = encode(MESSAGE);
        from_fn(|at| {
            let one = (tones[at] >= 2) != errors.contains(&at);
            (1.0 + 0.01 * at as f32) * if one { 1.0 } else { -1.0 }
        })
    }

    #[test]
    fn each_depth_corrects_that_many_of_the_surest_bits() {
        for flips in 2..=5 {
            let errors = [161, 158, 150, 147, 140];
            let mut decoder = ListDecoder::new(&log_odds(&errors[..flips]));
            (2..flips).for_each(|fewer| decoder.search(fewer));
            assert!(decoder.messages(f32::MAX).all(|message| message != MESSAGE));
            decoder.search(flips);
            assert_eq!(
                decoder.messages(f32::MAX).next(),
                Some(MESSAGE),
                "{flips} flips"
            );
        }
    }

    #[test]
    fn tabulated_costs_equal_those_of_encoding_each_message() {
        let log_odds = log_odds(&[3, 40, 77, 160]);
        let mut decoder = ListDecoder::new(&log_odds);
        decoder.search(2);
        assert_eq!(decoder.list.len(), LIST_LEN);
        for (cost, message) in decoder.list {
            let pairs = encode(message).into_iter().zip(log_odds);
            let wrong = pairs.filter(|(tone, odds)| (*tone >= 2) != (*odds > 0.0));
            assert!((cost - wrong.map(|(_, odds)| odds.abs()).sum::<f32>()).abs() < 1e-3);
        }
    }
}
