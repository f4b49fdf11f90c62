//! Random packets through the exact search, and what theory expects of them.

use std::collections::HashSet;

use rand::RngExt;
use rand::rngs::ChaCha8Rng;

use crate::code::{Blake3Chain, CodeError, ExactCode, Layout, Packet};

/// No point is run whose expected work is over a hundredth of this.
const WORK_LIMIT: u64 = 100 * MAX_EXPECTED_PROBES as u64;
/// Past the critical density the work grows without bound, so curves stop here.
pub(super) const MAX_EXPECTED_PROBES: f64 = 20_000.0;

/// A code and what is sent in it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Setup {
    pub(super) message_bits: usize,
    pub(super) body: usize,
    pub(super) tail: usize,
    pub(super) slots: usize,
    pub(super) messages: usize,
    /// Random marks are added until the packet is this full.
    pub(super) density: f64,
}

/// What one packet gave, or the mean that theory gives.
#[derive(Debug, Clone, Copy)]
pub(super) struct Outcome {
    pub(super) density: f64,
    pub(super) false_messages: f64,
    /// Probes, over those for the same messages with no stray mark in the way.
    pub(super) work: f64,
    pub(super) cut_short: bool,
}

impl Setup {
    pub(super) fn layout(&self) -> Layout {
        Layout::fixed(self.message_bits, 0, self.body, self.tail)
    }

    /// A real path takes one probe a mark, and one more at each message bit.
    pub(super) fn clean_probes(&self) -> f64 {
        (self.messages * (self.body + self.tail + self.message_bits)) as f64
    }

    pub(super) fn trial(&self, rng: &mut ChaCha8Rng) -> Result<Outcome, CodeError> {
        let hash = Blake3Chain::new(&format!("density {}", rng.random::<u64>()));
        let code = ExactCode::new(hash, self.layout(), self.slots)?;
        let mut packet = Packet::new(self.slots, [])?;
        let mut sent = HashSet::new();
        while sent.len() < self.messages {
            let message: Vec<bool> = (0..self.message_bits).map(|_| rng.random()).collect();
            packet.superpose(&code.encode(message.iter().copied())?)?;
            sent.insert(message);
        }
        let wanted = (self.density * self.slots as f64).round() as usize;
        let mut missing = wanted.saturating_sub(packet.bits().count_ones());
        while missing > 0 {
            let slot = rng.random_range(0..self.slots);
            missing -= usize::from(!packet.bits()[slot]);
            packet.mark(slot)?;
        }
        let found = code.decode(&packet, WORK_LIMIT * self.messages as u64)?;
        let messages = found
            .messages
            .iter()
            .map(|bits| bits.iter().by_vals().collect());
        Ok(Outcome {
            density: packet.density(),
            false_messages: messages
                .filter(|bits: &Vec<bool>| !sent.contains(bits))
                .count() as f64,
            work: found.probes as f64 / self.clean_probes(),
            cut_short: found.cut_short,
        })
    }

    /// The means for messages that share no prefix, followed level by level.
    /// Unlike the published formulas, this holds for any layout and length.
    pub(super) fn expected(&self, density: f64) -> Outcome {
        let mut live = 0.0;
        let mut probes = 0.0;
        for free in self.layout().free_depths() {
            let children = (1.0 + live) * if free { 2.0 } else { 1.0 };
            probes += children;
            live = density * (children - 1.0);
        }
        let messages = self.messages as f64;
        Outcome {
            density,
            false_messages: messages * live,
            work: messages * probes / self.clean_probes(),
            cut_short: false,
        }
    }

    /// False messages by equation 11.7 of the BBC report, for a long textbook code.
    pub(super) fn published_false_messages(&self, density: f64) -> Option<f64> {
        let live = self.published_live_prefixes(density)?;
        Some(self.messages as f64 * density.powi(self.tail as i32) * live)
    }

    /// Work by equation 11.3 of the report, which leaves out the trailing zeros.
    pub(super) fn published_work(&self, density: f64) -> Option<f64> {
        Some(1.0 + self.published_live_prefixes(density)?)
    }

    fn published_live_prefixes(&self, density: f64) -> Option<f64> {
        (self.body == self.message_bits && density < 0.5).then(|| density / (1.0 - 2.0 * density))
    }

    /// The density that the messages' own marks are expected to reach.
    pub(super) fn own_density(&self) -> f64 {
        let marks = self.messages * (self.body + self.tail);
        1.0 - (1.0 - 1.0 / self.slots as f64).powf(marks as f64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_level_by_level_means_tend_to_the_published_formulas() {
        let setup = Setup {
            message_bits: 5000,
            body: 5000,
            tail: 3,
            slots: 1,
            messages: 7,
            density: 0.4,
        };
        let expected = setup.expected(0.4);
        assert!((setup.published_false_messages(0.4).unwrap() - 7.0 * 0.064 * 2.0).abs() < 1e-9);
        assert!((expected.false_messages - 7.0 * 0.064 * 2.0).abs() < 1e-9);
        assert!((expected.work - setup.published_work(0.4).unwrap()).abs() < 0.01);
    }
}
