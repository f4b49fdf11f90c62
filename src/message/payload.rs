//! The bits of one frame.

use serde::{Deserialize, Serialize};

/// How many message bits a frame carries.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum FrameLength {
    /// WSPR's 50 bits.
    #[default]
    Short,
    /// 88 bits, which hold any call and a 6-character locator. BBC modes only.
    Long,
}

impl FrameLength {
    /// The number of message bits.
    pub const fn bits(self) -> usize {
        match self {
            Self::Short => 50,
            Self::Long => 88,
        }
    }

    /// How many of the last bits carry the locator and the power.
    pub(crate) const fn ending_bits(self) -> usize {
        match self {
            Self::Short => 22,
            Self::Long => 31,
        }
    }
}

/// The message bits of one frame, whether or not they mean anything.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Payload {
    value: u128,
    length: FrameLength,
}

impl Payload {
    /// Takes the low `length.bits()` bits of `value`. The most significant is sent first.
    pub const fn new(value: u128, length: FrameLength) -> Self {
        let value = value & ((1 << length.bits()) - 1);
        Self { value, length }
    }

    /// The bits as a number, the last one sent in the lowest place.
    pub const fn value(&self) -> u128 {
        self.value
    }

    /// Which frame carries these bits.
    pub const fn length(&self) -> FrameLength {
        self.length
    }

    /// How many of its first bits are also `other`'s. Frames of different lengths share none.
    pub(crate) fn shared_bits(&self, other: Self) -> usize {
        let pairs = self
            .bits()
            .zip(other.bits())
            .filter(|_| self.length == other.length);
        pairs.take_while(|(own, other)| own == other).count()
    }

    /// How many of its first bits it takes to name the sender.
    pub(crate) fn sender_bits(&self) -> usize {
        /// A call's prefix, suffix or hash lies where a plain call has its locator.
        const POWER_BITS: usize = 7;
        let is_plain =
            |message: super::Message| message.call().is_some() && message.locator().is_some();
        match self.length == FrameLength::Long
            || super::Message::from_payload(*self).is_some_and(is_plain)
        {
            true => self.length.bits() - self.length.ending_bits(),
            false => self.length.bits() - POWER_BITS,
        }
    }

    /// The bits in the order in which they are sent.
    pub fn bits(&self) -> impl Iterator<Item = bool> + use<> {
        let value = self.value;
        (0..self.length.bits())
            .rev()
            .map(move |place| value >> place & 1 == 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn masks_to_length_and_sends_the_top_bit_first() {
        let payload = Payload::new(0b110 << 48 | 1, FrameLength::Short);
        assert_eq!(payload.value(), 1 << 49 | 1);
        let bits: Vec<bool> = payload.bits().collect();
        assert_eq!(bits.len(), 50);
        assert_eq!((bits[0], bits[1], bits[49]), (true, false, true));
    }
}
