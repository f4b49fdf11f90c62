//! The textbook concurrent code: one hash step a mark, and a search that misses nothing.

use bitvec::prelude::BitVec;

use super::packet::{self, CodeError, Packet};
use super::walk::Walker;
use super::{Layout, PrefixHash};

/// A concurrent code of any layout and slot count, over any prefix hash.
///
/// ```
/// use bbc_beacon::code::{ExactCode, Glowworm, Layout};
///
/// let code = ExactCode::new(Glowworm::new(), Layout::new(4, 0, 4, 16)?, 1024)?;
/// let mut packet = code.encode([true, false, true, true])?;
/// packet.superpose(&code.encode([false, false, true, false])?)?;
/// let found = code.decode(&packet, 1_000_000)?;
/// assert_eq!((found.messages.len(), found.cut_short), (2, false));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct ExactCode<H> {
    hash: H,
    layout: Layout,
    slots: usize,
    /// Where each message bit sits in the padded message.
    bit_depths: Vec<usize>,
    walker: Walker,
}

/// The result of [`ExactCode::decode`].
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Found {
    /// The messages whose marks are all in the packet, in order with zeros first.
    pub messages: Vec<BitVec>,
    /// How many prefixes were hashed and looked up.
    pub probes: u64,
    /// The work limit ended the search, so later messages may be missing.
    pub cut_short: bool,
}

impl<H: PrefixHash + Clone> ExactCode<H> {
    /// A code in which each prefix marks the slot that is its hash modulo `slots`.
    pub fn new(hash: H, layout: Layout, slots: usize) -> Result<Self, CodeError> {
        packet::check_slot_count(slots)?;
        Ok(Self {
            hash,
            layout,
            slots,
            bit_depths: (0..layout.message_bits())
                .map(|bit| layout.depth_of_bit(bit))
                .collect(),
            walker: Walker::new(layout),
        })
    }

    /// The packet of one message, which must be as long as the layout says.
    pub fn encode(&self, message: impl IntoIterator<Item = bool>) -> Result<Packet, CodeError> {
        let message: Vec<bool> = message.into_iter().collect();
        let expected = self.layout.message_bits();
        let found = message.len();
        if found != expected {
            return Err(CodeError::MessageLength { expected, found });
        }
        let mut padded = vec![false; self.layout.marks()];
        for (&depth, bit) in self.bit_depths.iter().zip(message) {
            padded[depth] = bit;
        }
        let mut hash = self.hash.clone();
        let slot_of = |bit| (hash.push(bit) % self.slots as u64) as usize;
        Packet::new(self.slots, padded.into_iter().map(slot_of))
    }

    /// Finds every message in `packet`, or stops at `work_limit` and says so.
    ///
    /// A probe costs one unit of work, and a message one for each of its bits. Below the critical
    /// density a message takes a few probes a mark; above it the tree grows exponentially.
    pub fn decode(&self, packet: &Packet, work_limit: u64) -> Result<Found, CodeError> {
        packet.check_length(self.slots)?;
        let is_marked = packet.reader();
        let slots = self.slots as u64;
        // A division costs as much as a whole Glowworm step.
        Ok(if slots.is_power_of_two() {
            self.search(|hash| is_marked((hash & (slots - 1)) as usize), work_limit)
        } else {
            self.search(|hash| is_marked((hash % slots) as usize), work_limit)
        })
    }

    fn search(&self, is_marked: impl Fn(u64) -> bool, work_limit: u64) -> Found {
        let mut messages = Vec::new();
        let deliver = |padded: &[bool]| messages.push(self.unpad(padded));
        let mut walker = self.walker.clone();
        let mut hash = self.hash.clone();
        let effort = walker.walk(&mut hash, is_marked, work_limit, deliver);
        Found {
            messages,
            probes: effort.probes,
            cut_short: effort.cut_short,
        }
    }

    /// Fills whole words, as pushing onto a `BitVec` costs about a probe for each bit.
    fn unpad(&self, padded: &[bool]) -> BitVec {
        const WORD_BITS: usize = usize::BITS as usize;
        let pack = |depths: &[usize]| {
            let bits = depths.iter().map(|&depth| usize::from(padded[depth]));
            bits.rfold(0, |word, bit| word << 1 | bit)
        };
        let mut message = BitVec::from_vec(self.bit_depths.chunks(WORD_BITS).map(pack).collect());
        message.truncate(self.bit_depths.len());
        message
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::code::{Blake3Chain, Glowworm};

    /// Checks the search against trying every message in turn, and counts the messages found.
    fn compare_with_brute_force(hash: impl PrefixHash + Clone, rng: &mut ChaCha8Rng) -> usize {
        let bits = rng.random_range(1..=7);
        let [lead, spare, tail] = [(); 3].map(|()| rng.random_range(0..3));
        let layout = Layout::new(bits, lead, bits + spare, tail).unwrap();
        let slots = [1, 64, 100, 256][rng.random_range(0..4)];
        let code = ExactCode::new(hash, layout, slots).unwrap();
        let packet = Packet::new(slots, (0..slots).filter(|_| rng.random_bool(0.7))).unwrap();
        let is_covered = |message: &BitVec| {
            let own = code.encode(message.iter().by_vals()).unwrap();
            own.bits().iter_ones().all(|slot| packet.bits()[slot])
        };
        let expected: Vec<BitVec> = (0..1 << bits)
            .map(|value| (0..bits).rev().map(|i| value >> i & 1 == 1).collect())
            .filter(is_covered)
            .collect();
        let found = code.decode(&packet, u64::MAX).unwrap();
        assert_eq!((&found.messages, found.cut_short), (&expected, false));
        expected.len()
    }

    #[test]
    fn the_search_equals_brute_force() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let mut messages = 0;
        for _ in 0..100 {
            messages += compare_with_brute_force(Glowworm::new(), &mut rng);
            messages += compare_with_brute_force(Blake3Chain::new("test"), &mut rng);
        }
        assert!(messages > 500, "{messages}");
    }

    #[test]
    fn a_packet_of_all_ones_is_cut_short() {
        let code = ExactCode::new(Glowworm::new(), Layout::fixed(1000, 0, 1000, 0), 64).unwrap();
        let found = code
            .decode(&Packet::new(64, 0..64).unwrap(), 100_000)
            .unwrap();
        assert!(found.cut_short && found.probes <= 100_000);
        assert!((90..=100).contains(&found.messages.len()));
    }

    #[test]
    fn wrong_lengths_are_refused() {
        let code = ExactCode::new(Glowworm::new(), Layout::fixed(2, 0, 2, 0), 64).unwrap();
        assert!(code.encode([true]).is_err() && code.encode([true; 3]).is_err());
        assert!(code.decode(&Packet::new(65, []).unwrap(), 10).is_err());
    }
}
