//! `kind = "fsk"`: one of `tones` in each of `steps`, at constant envelope.

use super::FRAME_S;
use super::description::{Code, Lattice, MAX_MARKS, Usual, fewest_marks, spread_rows};
use super::keys::{DesignError, Reader};
use crate::code::{MAX_ROWS, TreeCode};
use crate::message::FrameLength;

const MAX_TONES: usize = 512;
/// Half of what an SSB transmitter passes, so that it still fits around 1500 Hz.
const MAX_WIDTH_HZ: f64 = 1500.0;

pub(super) fn read(keys: &mut Reader) -> Result<(Lattice, Code), DesignError> {
    keys.allow(&[
        "steps",
        "tones",
        "lead",
        "tail",
        "order",
        "long_lead",
        "long_tail",
    ])?;
    let is_hashed = keys.word("order", Some("fixed"), &["fixed", "hashed"])? == 1;
    let tones = keys.power_of_two("tones", MAX_TONES)?;
    let most = if is_hashed { MAX_ROWS } else { MAX_MARKS };
    let most = most.min((MAX_WIDTH_HZ * FRAME_S) as usize / tones);
    let order = if is_hashed { " in hashed order" } else { "" };
    let range = fewest_marks(FrameLength::Short, tones)..=most;
    let steps = keys.count("steps", None, range, &format!(" for {tones} tones{order}"))?;
    let in_order = |code: TreeCode| match is_hashed {
        true => code.in_hashed_order(tones.ilog2()),
        false => code,
    };
    let lattice = Lattice {
        steps,
        tones,
        rows: spread_rows(steps, 1),
        choices: tones,
    };
    Ok((
        lattice,
        keys.tree_code(steps, tones, &Usual::ROWS, in_order)?,
    ))
}
