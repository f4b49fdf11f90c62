//! `kind = "slots"`: each of `marks` keys any of the frame's `slots`.

use super::description::{Code, Lattice, MAX_MARKS, Usual, fewest_marks};
use super::keys::{DesignError, Reader};
use crate::code::{Blake3Chain, Layout, PrefixHash};
use crate::message::{FrameLength, Payload};

const MIN_SLOTS: usize = 256;
/// A slot is then 6.75 ms long, and hardly holds its two edges.
pub(super) const MAX_SLOTS: usize = 16_384;
/// With a third of the slots read as marks, a wrong ending passes so many zeros once in 3e9.
const EXACT_TAIL: usize = 20;
/// As in `cw`.
const USUAL: Usual = Usual {
    short: [(64, 500), (80, 500)],
    long: [(1, 1), (3, 4)],
};

pub(super) fn read(keys: &mut Reader) -> Result<(Lattice, Code), DesignError> {
    let known = [
        "slots",
        "marks",
        "lead",
        "tail",
        "receiver",
        "long_lead",
        "long_tail",
    ];
    keys.allow(&known)?;
    let is_exact = keys.word("receiver", Some("tree"), &["tree", "exact"])? == 1;
    let slots = keys.count("slots", None, MIN_SLOTS..=MAX_SLOTS, "")?;
    let length = FrameLength::Short;
    let because = format!(" in {slots} slots");
    let code = if is_exact {
        keys.allow(&known[..5])?;
        // The receiver reads only a third of the slots as marks.
        let range = length.bits() + EXACT_TAIL..=MAX_MARKS.min(slots * 3 / 10);
        let marks = keys.count("marks", None, range, &because)?;
        let layout = keys.layout(length, marks, [0, EXACT_TAIL], [0, marks])?;
        let domain = keys.domain(layout);
        Code::Exact { domain, layout }
    } else {
        // With more marks, most slots are keyed and a mark says little.
        let range = fewest_marks(length, slots)..=MAX_MARKS.min(slots / 2);
        let marks = keys.count("marks", None, range, &because)?;
        keys.tree_code(marks, slots, &USUAL, |code| code)?
    };
    let lattice = Lattice {
        steps: slots,
        tones: 1,
        rows: vec![0],
        choices: slots,
    };
    Ok((lattice, code))
}

/// The textbook code: the first and last slots, and then one hash step for each mark.
pub(super) fn exact_words(
    domain: &str,
    layout: Layout,
    slots: usize,
    payload: Payload,
) -> Vec<u16> {
    let mut chain = Blake3Chain::new(domain);
    let mut bits = payload.bits();
    let word = |is_free: bool| chain.push(is_free && bits.next() == Some(true)) as u16;
    let hashed = layout.free_depths().into_iter().map(word);
    [0, slots as u16 - 1].into_iter().chain(hashed).collect()
}
