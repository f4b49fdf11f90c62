//! Jammers that know the hash and spend their marks on making the decoder work.

use std::cmp::Reverse;

use rand::RngExt;
use rand::rngs::ChaCha8Rng;

use crate::code::{Blake3Chain, CodeError, ExactCode, Layout, MemoChain, Packet, PrefixHash};

/// The slot count of the keyed modes.
pub(super) const SLOTS: usize = 8192;

/// A way of choosing marks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Attack {
    /// Whichever mark grows the decoder's tree most, again and again.
    Greedy,
    /// Whole random messages.
    Messages,
    /// Random messages without their trailing zeros, on which the tree does not branch.
    Prefixes,
}

impl Attack {
    pub(super) const ALL: [Self; 3] = [Self::Greedy, Self::Messages, Self::Prefixes];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Greedy => "greedy",
            Self::Messages => "random messages",
            Self::Prefixes => "random prefixes",
        }
    }

    /// The decoder's probes after each number of marks in `budgets`, which must ascend.
    /// `layout` has all its zeros at the end, and each trial has a hash of its own.
    pub(super) fn trial(
        self,
        layout: Layout,
        budgets: &[usize],
        rng: &mut ChaCha8Rng,
    ) -> Result<Vec<u64>, CodeError> {
        let domain = format!("attack {}", rng.random::<u64>());
        let count = budgets.last().copied().unwrap_or(0);
        let marks = match self {
            Self::Greedy => Greedy::new(&domain, layout).marks(count),
            Self::Messages => random_marks(&domain, layout, layout.marks(), count, rng),
            Self::Prefixes => random_marks(&domain, layout, layout.message_bits(), count, rng),
        };
        let code = ExactCode::new(Blake3Chain::new(&domain), layout, SLOTS)?;
        let probes = |&budget: &usize| {
            let packet = Packet::new(SLOTS, marks[..budget].iter().copied())?;
            Ok(code.decode(&packet, u64::MAX)?.probes)
        };
        budgets.iter().map(probes).collect()
    }
}

/// `count` different slots, from the first `depth` marks of one random message after another.
fn random_marks(
    domain: &str,
    layout: Layout,
    depth: usize,
    count: usize,
    rng: &mut ChaCha8Rng,
) -> Vec<usize> {
    let mut marks = Vec::new();
    let mut marked = [false; SLOTS];
    while marks.len() < count {
        let mut chain = Blake3Chain::new(domain);
        for index in 0..depth {
            let slot = chain.push(index < layout.message_bits() && rng.random()) as usize % SLOTS;
            if !std::mem::replace(&mut marked[slot], true) {
                marks.push(slot);
            }
        }
    }
    marks
}

/// The attack in section 8.2 of Bahn's dissertation.
struct Greedy {
    layout: Layout,
    chain: MemoChain,
    marked: Vec<bool>,
    /// For each empty slot, the probes that marking it would add.
    gains: Vec<u64>,
}

impl Greedy {
    fn new(domain: &str, layout: Layout) -> Self {
        Self {
            layout,
            chain: MemoChain::new(domain, layout.marks()),
            marked: vec![false; SLOTS],
            gains: vec![0; SLOTS],
        }
    }

    fn marks(&mut self, count: usize) -> Vec<usize> {
        (0..count).map_while(|_| self.add_mark()).collect()
    }

    fn add_mark(&mut self) -> Option<usize> {
        self.gains.fill(0);
        self.survey(0, None);
        let empty = (0..SLOTS).filter(|&slot| !self.marked[slot]);
        let best = empty.min_by_key(|&slot| Reverse(self.gains[slot]))?;
        self.marked[best] = true;
        Some(best)
    }

    /// Counts the probes below the current prefix if the slot `supposed` were marked too.
    /// If `supposed` is `None`, it tries each empty slot that it meets, and adds the result to `gains`.
    fn survey(&mut self, depth: usize, supposed: Option<usize>) -> u64 {
        let branches = usize::from(depth < self.layout.marks())
            + usize::from(depth < self.layout.message_bits());
        let mut probes = branches as u64;
        for bit in [false, true].into_iter().take(branches) {
            let slot = self.chain.push(bit) as usize % SLOTS;
            if self.marked[slot] || supposed == Some(slot) {
                probes += self.survey(depth + 1, supposed);
            } else if supposed.is_none() {
                self.gains[slot] += self.survey(depth + 1, Some(slot));
            }
            self.chain.pop(bit);
        }
        probes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_greedy_mark_is_the_best_of_all_by_the_real_decoder() {
        let layout = Layout::fixed(10, 0, 10, 3);
        let code = ExactCode::new(Blake3Chain::new("test"), layout, SLOTS).unwrap();
        let mut greedy = Greedy::new("test", layout);
        let mut marks = greedy.marks(100);
        let chosen = greedy.add_mark().unwrap();
        let mut probes_with = |slot| {
            marks.push(slot);
            let packet = Packet::new(SLOTS, marks.iter().copied()).unwrap();
            marks.pop();
            code.decode(&packet, u64::MAX).unwrap().probes
        };
        let probes: Vec<u64> = (0..SLOTS).map(&mut probes_with).collect();
        let least = *probes.iter().min().unwrap();
        assert_eq!(Some(&probes[chosen]), probes.iter().max());
        assert!((0..SLOTS).all(|slot| greedy.gains[slot] == probes[slot] - least));
    }
}
