//! The code tree of the soft modes, in which a run of zeros shares one hash output.

use std::ops::Range;

use super::Layout;
use super::hash::{self, Digest};
use super::order::rank;

/// A digest holds this many 16-bit words.
pub(super) const WORDS_PER_DIGEST: usize = 16;

/// One hash step, and the marks that are drawn from its output.
#[derive(Debug, Clone)]
pub(super) struct Level {
    /// Whether the step absorbs a message bit rather than a zero.
    pub(super) free: bool,
    pub(super) depths: Range<usize>,
}

/// A BLAKE3 code in which each mark is a 16-bit word of a digest.
///
/// A message bit always takes a hash step. The zeros after it use the next words of the
/// same digest, and take a step only when all 16 are spent.
#[derive(Debug, Clone)]
pub struct TreeCode {
    layout: Layout,
    pub(super) root: Digest,
    pub(super) levels: Vec<Level>,
    /// In hashed order, how many low bits of a word choose within its row.
    pub(super) choice_bits: Option<u32>,
}

impl TreeCode {
    /// Codes with different domains are unrelated, and so have different leads.
    pub fn new(domain: &str, layout: Layout) -> Self {
        let mut levels: Vec<Level> = Vec::new();
        for (depth, free) in layout.free_depths().into_iter().enumerate() {
            match levels.last_mut() {
                Some(level) if !free && level.depths.len() < WORDS_PER_DIGEST => {
                    level.depths.end += 1;
                }
                _ => levels.push(Level {
                    free,
                    depths: depth..depth + 1,
                }),
            }
        }
        Self {
            layout,
            root: hash::root(domain),
            levels,
            choice_bits: None,
        }
    }

    /// The same code with each mark after the lead in a row that its word picks. A search then
    /// gives [`Evidence`](super::Evidence) the row in place of the depth.
    /// It must have at most [`MAX_ROWS`](super::MAX_ROWS) marks.
    pub(crate) fn in_hashed_order(self, choice_bits: u32) -> Self {
        Self {
            choice_bits: Some(choice_bits),
            ..self
        }
    }

    pub(crate) fn is_hashed(&self) -> bool {
        self.choice_bits.is_some()
    }

    /// The row of the mark at each depth, given every word.
    pub(crate) fn rows(&self, words: &[u16]) -> Vec<usize> {
        let lead = self.layout.lead();
        let marks = self.layout.marks();
        let mut rows = Vec::from_iter(0..marks);
        if let Some(bits) = self.choice_bits {
            let mut unused = Vec::from_iter(lead..marks);
            for depth in lead..marks {
                rows[depth] = unused.remove(rank(words[depth], bits, marks - depth) as usize);
            }
        }
        rows
    }

    /// The layout that the code was built with.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// The word of every mark, in order of depth. Bits that `message` lacks count as zeros.
    pub fn words(&self, message: impl IntoIterator<Item = bool>) -> Vec<u16> {
        let mut message = message.into_iter();
        let mut digest = self.root;
        let mut words = Vec::with_capacity(self.layout.marks());
        for level in &self.levels {
            digest = hash::step(&digest, level.free && message.next().unwrap_or(false));
            words.extend((0..level.depths.len()).map(|index| hash::word(&digest, index)));
        }
        words
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mark_depends_on_its_prefix_alone() {
        let layout = Layout::new(4, 20, 14, 30).unwrap();
        let code = TreeCode::new("test", layout);
        let first = code.words([true, false, false, true]);
        let second = code.words([true, false, true, true]);
        assert_eq!(first.len(), layout.marks());
        for (depth, (a, b)) in first.iter().zip(&second).enumerate() {
            assert_eq!(a == b, depth < layout.depth_of_bit(2), "depth {depth}");
        }
    }
}
