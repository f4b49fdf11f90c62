//! Plausible stations for simulations.

use rand::{Rng, RngExt};

use super::fields::{MAX_POWER_DBM, SQUARE, SUBSQUARE};
use super::radix::DIGITS;
use super::{FrameLength, short};

const LETTERS: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZ";
const SUFFIXES: [&str; 4] = ["", "/P", "/MM", "/QRP"];

/// The text of a valid one-frame message.
pub(super) fn text(rng: &mut impl Rng, length: FrameLength) -> String {
    let before = rng.random_range(1..=2);
    let after = rng.random_range(2..=3);
    let call = [
        draw(rng, &[LETTERS; 2][..before]),
        draw(rng, &[DIGITS]),
        draw(rng, &[LETTERS; 3][..after]),
    ]
    .concat();
    let mut powers = (0..=MAX_POWER_DBM).collect::<Vec<_>>();
    let (suffix, locator) = match length {
        FrameLength::Short => {
            powers.retain(|&power_dbm| short::is_power_step(power_dbm));
            ("", draw(rng, &SQUARE))
        }
        FrameLength::Long => (pick(rng, &SUFFIXES), draw(rng, &SUBSQUARE)),
    };
    format!("{call}{suffix} {locator} {}", pick(rng, &powers))
}

fn draw(rng: &mut impl Rng, alphabets: &[&str]) -> String {
    alphabets
        .iter()
        .map(|alphabet| char::from(pick(rng, alphabet.as_bytes())))
        .collect()
}

fn pick<T: Copy>(rng: &mut impl Rng, items: &[T]) -> T {
    items[rng.random_range(0..items.len())]
}
