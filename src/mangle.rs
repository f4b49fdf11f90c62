//! Cut and altered copies of good input, for the readers' property tests.

use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

/// What text formats give a meaning to, and numbers at the edges of their types.
const PIECES: [&str; 20] = [
    "\n",
    "\"",
    ",",
    ";",
    "\t",
    " ",
    "#",
    "-",
    ".",
    "0",
    "9",
    "é",
    "<",
    "/",
    "1e308",
    "1e-308",
    "NaN",
    "4294967295",
    "99999999999999999999",
    "\u{FEFF}",
];

/// Gives `reads` seeded alterations of the `seeds`. It must not panic, and says whether it read one.
/// Both answers must occur, or the alterations test too little.
pub(crate) fn check(seeds: &[&[u8]], rounds: usize, mut reads: impl FnMut(&[u8]) -> bool) {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let mut read = 0;
    for _ in 0..rounds {
        let mut bytes = seeds.choose(&mut rng).unwrap().to_vec();
        for _ in 0..rng.random_range(1..4) {
            alter(&mut bytes, &mut rng);
        }
        read += usize::from(reads(&bytes));
    }
    let is_mixed = (rounds / 200..rounds - rounds / 200).contains(&read);
    assert!(is_mixed, "{read} of {rounds} were read");
}

fn alter(bytes: &mut Vec<u8>, rng: &mut ChaCha8Rng) {
    // A header is short, and matters most.
    let reach = if rng.random() { 100 } else { usize::MAX };
    let at = rng.random_range(0..=bytes.len().min(reach));
    let end = (at + rng.random_range(0..12)).min(bytes.len());
    let (range, new) = match rng.random_range(0..6) {
        0 => (at..(at + 1).min(end), vec![rng.random()]),
        1 | 2 => (at..end, PIECES.choose(rng).unwrap().as_bytes().to_vec()),
        3 => (at..end, Vec::new()),
        4 => (at..at, bytes[at..end].repeat(rng.random_range(1..4))),
        _ => (at..bytes.len(), Vec::new()),
    };
    bytes.splice(range, new);
}
