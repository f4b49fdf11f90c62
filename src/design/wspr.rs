//! WSPR on the air: its timing, a rate 1/2 convolutional code, an interleaver and the sync vector.

use std::ops::Range;

use super::description::Lattice;
use crate::code::Layout;
use crate::message::Payload;

/// From one even minute to the next.
pub(crate) const SLOT_S: f64 = 120.0;
/// A punctual frame starts this long after an even minute.
pub(crate) const START_S: f64 = 1.0;
/// The starts that belong to a slot, from its even minute: what one tile of the acquisition
/// covers, and more than `wsprd` searches.
pub(crate) const STARTS_S: Range<f64> = -5.0..10.5;

/// Channel symbols in a frame.
pub(crate) const SYMBOLS: usize = 162;
/// Message bits in a frame. Zeros follow them until the register is empty.
pub(crate) const MESSAGE_BITS: usize = 50;
/// The two parity checks on the 32-bit register, whose newest bit is the lowest.
const POLYNOMIALS: [u32; 2] = [0xF2D0_5351, 0xE461_3C47];

/// The low bit of each symbol.
pub(crate) const SYNC: [u8; SYMBOLS] = digits(
    b"110000001000111000100101111000000010010100000010110011\
      010001101000011010101010010010110001101010001000001001\
      001110110011010001110000010100110000000110101100011000",
);

/// The symbol that carries each coded bit.
pub(crate) const POSITIONS: [u8; SYMBOLS] = {
    let mut positions = [0; SYMBOLS];
    let mut count = 0u8;
    let mut filled = 0;
    while filled < SYMBOLS {
        if (count.reverse_bits() as usize) < SYMBOLS {
            positions[filled] = count.reverse_bits();
            filled += 1;
        }
        count = count.wrapping_add(1);
    }
    positions
};

/// A depth is a coded bit, before the interleaver. Each message bit makes two.
pub(crate) const LAYOUT: Layout = Layout::fixed(
    MESSAGE_BITS,
    0,
    2 * MESSAGE_BITS,
    SYMBOLS - 2 * MESSAGE_BITS,
);

/// The tone, 0 to 3, of each symbol.
pub(crate) type Tones = [u8; SYMBOLS];

/// The even minute nearest to a time that counts from one.
pub(crate) fn nearest_slot(time_s: f64) -> f64 {
    (time_s / SLOT_S).round() * SLOT_S
}

/// A coded bit chooses between the two tones that its symbol's sync bit allows.
pub(crate) fn lattice() -> Lattice {
    Lattice {
        steps: SYMBOLS,
        tones: 4,
        rows: POSITIONS.map(usize::from).into(),
        choices: 2,
    }
}

pub(crate) fn coded_bits(payload: Payload) -> Vec<u16> {
    let tones = encode(payload.value() as u64);
    let coded_bit = |position: u8| u16::from(tones[usize::from(position)] >> 1);
    POSITIONS.map(coded_bit).into()
}

const fn digits(text: &[u8; SYMBOLS]) -> [u8; SYMBOLS] {
    let mut values = *text;
    let mut index = 0;
    while index < SYMBOLS {
        values[index] -= b'0';
        index += 1;
    }
    values
}

/// The two coded bits for a state of the register, the first in the higher place.
#[inline(always)]
pub(crate) fn coded_pair(register: u32) -> usize {
    let [first, second] = POLYNOMIALS.map(|taps| (register & taps).count_ones() & 1);
    (first << 1 | second) as usize
}

/// The symbols for 50 message bits, the first sent in the highest place.
pub(crate) fn encode(message: u64) -> Tones {
    let mut tones = SYNC;
    let mut register = 0;
    for (step, positions) in POSITIONS.chunks_exact(2).enumerate() {
        let bit = step < MESSAGE_BITS && message >> (MESSAGE_BITS - 1 - step) & 1 == 1;
        register = register << 1 | u32::from(bit);
        let pair = coded_pair(register) as u8;
        tones[usize::from(positions[0])] += pair & 2;
        tones[usize::from(positions[1])] += (pair & 1) << 1;
    }
    tones
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn encodes_the_published_example() {
        let expected = digits(
            b"330020001020131222100323133220200032012322002232110233\
              210221321222033030301210212032132003323032203020201023\
              021112330231212221332000010320132222202332323320031222",
        );
        assert_eq!(encode(0x00F7_0C23_8B0D_1940 >> 6), expected);
    }

    #[test]
    fn the_interleaver_uses_every_symbol_once() {
        let mut positions = POSITIONS;
        positions.sort_unstable();
        assert!(positions.into_iter().eq(0..SYMBOLS as u8));
    }
}
