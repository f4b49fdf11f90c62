//! The hashed order, in which a mark's word also picks its row from those still unused.

use std::ops::Range;

use multiversion::multiversion;

use super::lanes::LANES;

/// The most rows of a code in hashed order.
pub(crate) const MAX_ROWS: usize = 32 * WORDS;
const WORDS: usize = 8;

/// Which of the `left` unused rows a word picks, by its bits above the lowest `spent_bits`.
#[inline(always)]
pub(super) fn rank(word: u16, spent_bits: u32, left: usize) -> u32 {
    ((u32::from(word) >> spent_bits << spent_bits) * left as u32) >> 16
}

/// The rows that each of [`LANES`] prefixes has not used, one bit each.
#[derive(Debug, Clone, Copy, Default)]
#[repr(align(64))]
pub(super) struct Unused([[u32; LANES]; WORDS]);

impl Unused {
    pub(super) fn all(rows: Range<usize>) -> Self {
        let mut unused = Self::default();
        for row in rows {
            (unused.0[row / 32].iter_mut()).for_each(|bits| *bits |= 1 << (row % 32));
        }
        unused
    }

    /// As [`Digests::copy_lane`](super::lanes::Digests::copy_lane), for a code of so many `rows`.
    #[inline(always)]
    pub(super) fn copy_lane<const N: usize>(
        &mut self,
        place: usize,
        from: &Self,
        from_lane: usize,
        rows: usize,
    ) {
        for (to, from) in self.0.iter_mut().zip(&from.0).take(rows.div_ceil(32)) {
            to.as_chunks_mut().0[place % (LANES / N)] = [from[from_lane % LANES]; N];
        }
    }
}

/// Takes a row for each of `words`, which are those at `depth` of a code with so many `marks`.
#[multiversion(targets("x86_64+avx512f+avx512bw+avx512vpopcntdq", "x86_64+avx2"))]
pub(super) fn take_rows(
    all: &mut [Unused],
    words: &[u16],
    spent_bits: u32,
    (depth, marks): (usize, usize),
    rows: &mut [u16],
) {
    let runs = (words.as_chunks::<LANES>().0.iter()).zip(rows.as_chunks_mut::<LANES>().0);
    for (Unused(unused), (words, rows)) in all.iter_mut().zip(runs) {
        let unused = &mut unused[..marks.div_ceil(32)];
        let mut ahead = [0; LANES];
        let mut ranks = [0; LANES];
        let mut chosen = [0u32; LANES];
        let mut places = [0u32; LANES];
        for lane in 0..LANES {
            ahead[lane] = rank(words[lane], spent_bits, marks - depth) as i32;
        }
        // The row lies in the last word that the count has not yet passed.
        for (first, bits) in (0u32..).step_by(32).zip(unused.iter()) {
            // This keeps the compiler from vectorising over the words, where it should over the
            // prefixes.
            let bits = std::hint::black_box(bits);
            for lane in 0..LANES {
                let keep = (ahead[lane] >> 31) as u32;
                chosen[lane] = chosen[lane] & keep | bits[lane] & !keep;
                places[lane] = places[lane] & keep | first & !keep;
                ranks[lane] = ranks[lane] & keep | ahead[lane] as u32 & !keep;
                ahead[lane] -= bits[lane].count_ones() as i32;
            }
        }
        for lane in 0..LANES {
            places[lane] += nth_one(chosen[lane], ranks[lane]);
            rows[lane] = places[lane] as u16;
        }
        for (index, bits) in (0..).zip(unused) {
            let bits = std::hint::black_box(bits);
            for lane in 0..LANES {
                bits[lane] &= !(u32::from(places[lane] / 32 == index) << (places[lane] % 32));
            }
        }
    }
}

/// The place of the one that has `rank` ones below it.
#[inline(always)]
fn nth_one(bits: u32, mut rank: u32) -> u32 {
    let mut place = 0;
    for width in [16, 8, 4, 2, 1] {
        let count = (bits >> place & ((1 << width) - 1)).count_ones();
        let is_above = u32::from(rank >= count).wrapping_neg();
        rank -= count & is_above;
        place += width & is_above;
    }
    place
}

#[cfg(test)]
mod tests {
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn taking_equals_removing_from_a_list() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        for (rows, spent_bits) in [(20..128, 6), (0..MAX_ROWS, 1), (63..130, 9)] {
            let mut unused = [Unused::all(rows.clone())];
            let mut lists = vec![Vec::from_iter(rows.clone()); LANES];
            for depth in rows.clone() {
                let (words, mut taken): ([u16; LANES], _) = (rng.random(), [0; LANES]);
                take_rows(
                    &mut unused,
                    &words,
                    spent_bits,
                    (depth, rows.end),
                    &mut taken,
                );
                for ((list, word), row) in lists.iter_mut().zip(words).zip(taken) {
                    let rank = (usize::from(word >> spent_bits) * list.len()) >> (16 - spent_bits);
                    assert_eq!(usize::from(row), list.remove(rank));
                }
            }
        }
    }
}
