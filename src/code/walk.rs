//! The depth-first walk of the prefix tree, over any hash and any test of a mark.

use std::hint::select_unpredictable;

use super::{Layout, PrefixHash};

/// What one walk cost.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Effort {
    /// Prefixes hashed and looked up.
    pub(crate) probes: u64,
    pub(crate) cut_short: bool,
}

/// A layout made ready for many walks.
#[derive(Debug, Clone)]
pub(crate) struct Walker {
    /// For each depth, whether it carries a message bit.
    free: Vec<bool>,
    /// The padded bits of the current prefix.
    path: Vec<bool>,
    /// From index 1, the depths whose message bit has yet to be tried as a one. Index 0 is the root.
    forks: Vec<usize>,
    /// The depth after the last message bit.
    tail_start: usize,
    message_bits: u64,
}

impl Walker {
    pub(crate) fn new(layout: Layout) -> Self {
        Self {
            free: layout.free_depths(),
            path: vec![false; layout.marks()],
            forks: vec![0; layout.message_bits() + 2],
            tail_start: layout.depth_of_bit(layout.message_bits() - 1) + 1,
            message_bits: layout.message_bits() as u64,
        }
    }

    /// Calls `deliver` with each padded message whose hashes all pass `is_marked`, zeros first.
    ///
    /// A probe costs one unit of `work_limit` and a message one for each of its bits, so the
    /// limit bounds memory as well as time. It may be overrun by one tail of zeros. `hash` is
    /// left at the prefix where it started.
    #[inline]
    pub(crate) fn walk(
        &mut self,
        hash: &mut impl PrefixHash,
        is_marked: impl Fn(u64) -> bool,
        mut work_limit: u64,
        mut deliver: impl FnMut(&[bool]),
    ) -> Effort {
        let path = &mut self.path[..];
        let forks = &mut self.forks[..];
        let free = &self.free[..self.tail_start];
        let mut depth = 0;
        let mut bit = false;
        let mut open_forks = 0;
        let mut probes = 0;
        // Whether a slot is marked is a coin toss, so this loop selects rather than branches.
        while probes < work_limit {
            probes += 1;
            let mut alive = is_marked(hash.push(bit));
            path[depth] = bit;
            forks[open_forks + 1] = depth;
            open_forks += usize::from(free[depth] & !bit);
            if depth + 1 == free.len() && alive {
                let zeros = path.len() - free.len();
                let passed = marked_zeros(hash, &is_marked, zeros);
                probes += zeros.min(passed + 1) as u64;
                if passed == zeros {
                    deliver(path);
                    work_limit = work_limit.saturating_sub(self.message_bits);
                }
                alive = false;
            }
            let next = select_unpredictable(alive, depth + 1, forks[open_forks]);
            rewind(hash, &path[next..=depth]);
            let Some(still_open) = open_forks.checked_sub(usize::from(!alive)) else {
                let cut_short = false;
                return Effort { probes, cut_short };
            };
            depth = next;
            bit = !alive;
            open_forks = still_open;
        }
        rewind(hash, &path[..depth]);
        let cut_short = true;
        Effort { probes, cut_short }
    }
}

#[inline]
fn rewind(hash: &mut impl PrefixHash, bits: &[bool]) {
    for &bit in bits.iter().rev() {
        hash.pop(bit);
    }
}

/// How many of the next `zeros` zeros are marked before the first that is not.
#[inline]
fn marked_zeros(
    hash: &mut impl PrefixHash,
    is_marked: impl Fn(u64) -> bool,
    zeros: usize,
) -> usize {
    let passed = (0..zeros)
        .take_while(|_| is_marked(hash.push(false)))
        .count();
    for _ in 0..zeros.min(passed + 1) {
        hash.pop(false);
    }
    passed
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::code::Glowworm;

    #[test]
    fn the_hash_is_rewound_wherever_the_limit_falls() {
        let mut walker = Walker::new(Layout::new(3, 1, 5, 2).unwrap());
        let mut hash = Glowworm::new();
        let expected = hash.clone().push(true);
        let mut outcomes = Vec::new();
        for limit in 0..100 {
            outcomes.push(walker.walk(&mut hash, |_| true, limit, |_| ()).cut_short);
            assert_eq!(hash.clone().push(true), expected, "limit {limit}");
        }
        outcomes.dedup();
        assert_eq!(outcomes, [true, false]);
    }
}
