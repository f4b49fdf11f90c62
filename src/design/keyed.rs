//! `kind = "keyed"`: each of `steps` is cut into `parts`, and the key is down in one of them.

use super::description::{Code, Lattice, MAX_MARKS, Usual, fewest_marks, spread_rows};
use super::keys::{DesignError, Reader};
use super::slots::MAX_SLOTS;
use crate::message::FrameLength;

/// With more, `kind = "slots"` does as well.
const MAX_PARTS: usize = 32;

pub(super) fn read(keys: &mut Reader) -> Result<(Lattice, Code), DesignError> {
    keys.allow(&["steps", "parts", "lead", "tail", "long_lead", "long_tail"])?;
    let parts = keys.count("parts", None, 2..=MAX_PARTS, "")?;
    let range = fewest_marks(FrameLength::Short, parts)..=MAX_MARKS.min(MAX_SLOTS / parts);
    let steps = keys.count("steps", None, range, &format!(" for {parts} parts"))?;
    let lattice = Lattice {
        steps: steps * parts,
        tones: 1,
        rows: spread_rows(steps, parts),
        choices: parts,
    };
    Ok((
        lattice,
        keys.tree_code(steps, parts, &Usual::ROWS, |code| code)?,
    ))
}
