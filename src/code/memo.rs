//! A BLAKE3 chain that remembers the prefixes it has hashed.

use super::PrefixHash;
use super::hash::{self, Digest};

/// About 24 MB. The chain starts afresh when it is trimmed above this.
const MAX_NODES: usize = 1 << 19;
/// No node has the root as a child, so its index also means "not yet hashed".
const ROOT: u32 = 0;

#[derive(Debug, Clone, Copy, Default)]
struct Node {
    children: [u32; 2],
    /// The low 16 bits of each child's hash, here so that a probe reads one node.
    outputs: [u16; 2],
}

/// Gives the low 16 bits of what [`Blake3Chain`](super::Blake3Chain) gives.
///
/// A receiver that tries millions of timings walks the same top of the tree for each one,
/// and so hashes almost nothing.
#[derive(Debug, Clone)]
pub(crate) struct MemoChain {
    nodes: Vec<Node>,
    digests: Vec<Digest>,
    /// The node at each depth, as far as `depth`.
    path: Vec<u32>,
    depth: usize,
}

impl MemoChain {
    /// A chain for prefixes of up to `max_bits`.
    pub(crate) fn new(domain: &str, max_bits: usize) -> Self {
        Self {
            nodes: vec![Node::default()],
            digests: vec![hash::root(domain)],
            path: vec![ROOT; max_bits + 1],
            depth: 0,
        }
    }

    /// Bounds the memory. It acts only at the empty prefix, so call it between walks.
    #[inline]
    pub(crate) fn trim(&mut self) {
        if self.nodes.len() > MAX_NODES && self.depth == 0 {
            self.nodes = vec![Node::default()];
            self.digests.truncate(1);
        }
    }

    #[cold]
    fn grow(&mut self, parent: usize, bit: bool) {
        let digest = hash::step(&self.digests[parent], bit);
        let child = self.nodes.len() as u32;
        let parent = &mut self.nodes[parent];
        parent.children[usize::from(bit)] = child;
        parent.outputs[usize::from(bit)] = hash::word(&digest, 0);
        self.digests.push(digest);
        self.nodes.push(Node::default());
    }
}

impl PrefixHash for MemoChain {
    #[inline]
    fn push(&mut self, bit: bool) -> u64 {
        let current = self.path[self.depth] as usize;
        if self.nodes[current].children[usize::from(bit)] == ROOT {
            self.grow(current, bit);
        }
        let node = &self.nodes[current];
        self.depth += 1;
        self.path[self.depth] = node.children[usize::from(bit)];
        node.outputs[usize::from(bit)].into()
    }

    #[inline]
    fn pop(&mut self, _bit: bool) {
        self.depth -= 1;
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::code::Blake3Chain;

    #[test]
    fn equals_the_plain_chain_before_and_after_a_trim() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let mut memo = MemoChain::new("test", 500);
        let mut plain = Blake3Chain::new("test");
        for _ in 0..MAX_NODES / 400 {
            let bits: Vec<bool> = (0..500).map(|_| rng.random()).collect();
            for &bit in &bits {
                assert_eq!(memo.push(bit), plain.push(bit) & 0xFFFF);
            }
            for &bit in bits.iter().rev() {
                memo.pop(bit);
                plain.pop(bit);
            }
            memo.trim();
        }
        assert!(memo.nodes.len() < MAX_NODES / 2);
    }
}
