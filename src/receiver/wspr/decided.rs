//! Whether the audio decides every bit of a message.
//!
//! One message bit reaches about 30 coded bits, all within a run of 64. If interference destroys
//! those, the message ties with a rival that differs in that bit, however conclusive the rest of the
//! codeword is. The soft bits there may still claim to be sure, so their odds prove nothing.
//!
//! So the message is compared with each near rival on the symbols in which the two differ, in ways
//! that do not trust the soft bits' scale.

use std::sync::LazyLock;

use super::bits::{LogOdds, SoftBits, symbol_evidence as evidence};
use crate::design::wspr::{MESSAGE_BITS, POSITIONS, SYMBOLS, encode};
use crate::dsp::fast;
use crate::dsp::stats::quantile;
use crate::receiver::explain::{Failure, Test};

/// Rivals differ from the message within a run of this many bits. Where more bits than that are
/// undecided, some of these rivals tie too.
const SPAN_BITS: usize = 5;
/// The evidence that a damaged frame needs on the symbols that tell it from each rival. Symbols that
/// say nothing of the bits reach this with probability at most exp(-8).
const DAMAGED_NATS: f32 = 8.0;
/// There no symbol is trusted beyond these log odds, so that a few wrong ones do not lose a frame.
const DAMAGED_LOG_ODDS: f32 = 3.0;
/// A frame is damaged if some set of its symbols is this many standard errors worse or louder than the rest.
/// Fading and noise seldom do that, since the interleaver spreads each set over the frame.
const DAMAGED_SHORTFALL: f32 = 4.0;
/// In that comparison no symbol counts below this, so that a few outliers do not decide it.
const LEAST_SYMBOL_NATS: f32 = -0.7;

/// A change to a message, and the symbols that it changes.
struct Change {
    bits: u64,
    symbols: Vec<u8>,
}

impl Change {
    /// The code is linear, so the symbols do not depend on the message.
    fn new(bits: u64) -> Self {
        let tones = encode(bits);
        let is_changed = |&symbol: &u8| tones[usize::from(symbol)] >= 2;
        Self {
            bits,
            symbols: (0..SYMBOLS as u8).filter(is_changed).collect(),
        }
    }
}

static NEAR_CHANGES: LazyLock<Vec<Change>> = LazyLock::new(|| {
    let patterns = (1..1u64 << SPAN_BITS).step_by(2);
    let placed = patterns.flat_map(|pattern| (0..MESSAGE_BITS).map(move |place| pattern << place));
    let within = placed.filter(|bits| bits >> MESSAGE_BITS == 0);
    within.map(Change::new).collect()
});

fn sum_over(values: &[f32; SYMBOLS], symbols: &[u8]) -> f32 {
    symbols.iter().map(|&at| values[usize::from(at)]).sum()
}

/// For each message bit, first to last, the evidence of the 64 coded bits that it reaches. Another
/// message that differs in that bit agrees with those only by chance.
pub(super) fn evidence_by_bit(soft: &SoftBits, message: u64) -> [f32; MESSAGE_BITS] {
    const REACH: usize = 64;
    let evidences = soft.support(&encode(message)).map(evidence);
    std::array::from_fn(|bit| sum_over(&evidences, &POSITIONS[2 * bit..][..REACH]))
}

/// The least log odds of `message` against the near rivals that differ from it in its first `bits`.
pub(super) fn least_odds(soft: &SoftBits, message: u64, bits: usize) -> f32 {
    let support = soft.support(&encode(message));
    let changes = NEAR_CHANGES
        .iter()
        .filter(|change| change.bits >> (MESSAGE_BITS - bits) != 0);
    changes
        .map(|change| sum_over(&support, &change.symbols))
        .fold(f32::MAX, f32::min)
}

/// Passes if `message` beats each rival by `odds_nats`. The rivals are those near it, and `others`.
/// `prior_nats` is minus the log of a message's prior probability, or `None` if nobody can send it.
pub(super) fn require(
    soft: &SoftBits,
    message: u64,
    others: &[u64],
    prior_nats: &dyn Fn(u64) -> Option<f32>,
    [odds_nats, margin_nats]: [f32; 2],
) -> Result<(), Failure> {
    let support = soft.support(&encode(message));
    let scale = best_scale(&support);
    let evidences = support.map(|odds| evidence(odds.clamp(-DAMAGED_LOG_ODDS, DAMAGED_LOG_ODDS)));
    let is_damaged = is_damaged(soft, &evidences);
    let own_prior_nats = prior_nats(message).unwrap_or(0.0);
    let others: Vec<Change> = others
        .iter()
        .map(|other| Change::new(other ^ message))
        .collect();
    for change in NEAR_CHANGES.iter().chain(&others) {
        let odds = scale * sum_over(&support, &change.symbols);
        let nats = sum_over(&evidences, &change.symbols);
        let is_unsupported = is_damaged && nats < DAMAGED_NATS + margin_nats;
        // Priors differ by less than the odds that are needed, so most rivals need no unpacking.
        if (odds < 2.0 * odds_nats + margin_nats || is_unsupported)
            && let Some(rival_prior_nats) = prior_nats(message ^ change.bits)
        {
            if is_damaged {
                Test::Bits.require(nats, DAMAGED_NATS + margin_nats)?;
            }
            let odds = odds + rival_prior_nats - own_prior_nats;
            Test::Odds.require(odds, odds_nats + margin_nats)?;
        }
    }
    Ok(())
}

/// Whether some set of symbols fits the message worse than the rest, or is louder. The decoder picks
/// the message that fits the damaged symbols best, so the fit alone can hide the damage.
fn is_damaged(soft: &SoftBits, evidences: &[f32; SYMBOLS]) -> bool {
    let quietness = |powers: [f32; SYMBOLS]| {
        // Adding the median keeps a few silent symbols from deciding it.
        let median = quantile(&mut powers.clone(), 0.5).max(f32::MIN_POSITIVE);
        powers.map(|power| -fast::ln(power + median))
    };
    let measures = [
        evidences.map(|nats| nats.max(LEAST_SYMBOL_NATS)),
        quietness(soft.powers.loudest),
        quietness(soft.powers.stray),
    ];
    measures
        .iter()
        .any(|values| worst_shortfall(values) > DAMAGED_SHORTFALL)
}

/// The factor, at most 1, by which the log odds best fit the message. It is below 1 if they are
/// too sure, as under interference that the model of the noise has missed.
fn best_scale(support: &LogOdds) -> f32 {
    let fit = |scale: &f32| {
        support
            .iter()
            .map(|odds| evidence(scale * odds))
            .sum::<f32>()
    };
    let scales = [1.0, 0.8, 0.6, 0.45, 0.3].map(|scale| (fit(&scale), scale));
    let best = scales.into_iter().max_by(|a, b| a.0.total_cmp(&b.0));
    best.map_or(1.0, |(_, scale)| scale)
}

/// How far the worst set of symbols falls below the frame's mean, in standard errors of a random set
/// of its size. The sets are the runs of coded bits, and the symbols that each single bit changes.
fn worst_shortfall(values: &[f32; SYMBOLS]) -> f32 {
    const SHORTEST_RUN: usize = 32;
    const RUN_STEP: usize = 6;
    let count = SYMBOLS as f32;
    let mean = values.iter().sum::<f32>() / count;
    let deviations = values.map(|value| value - mean);
    let variance = deviations.iter().map(|x| x * x).sum::<f32>() / count + 1e-4;
    let shortfall = |symbols: &[u8]| {
        let size = symbols.len() as f32;
        -sum_over(&deviations, symbols) / (variance * size * (1.0 - size / count)).sqrt()
    };
    let mut worst = 0.0f32;
    for first in (0..SYMBOLS).step_by(RUN_STEP) {
        let ends = first + SHORTEST_RUN..=SYMBOLS.min(first + SYMBOLS - SHORTEST_RUN);
        for end in ends.rev().step_by(RUN_STEP) {
            worst = worst.max(shortfall(&POSITIONS[first..end]));
        }
    }
    let single_bits = NEAR_CHANGES.iter().take(MESSAGE_BITS);
    single_bits.fold(worst, |worst, change| worst.max(shortfall(&change.symbols)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_alters_the_same_symbols_of_any_message() {
        let message = 0x0003_DC30_8E2C_3465;
        let tones = encode(message);
        for change in NEAR_CHANGES.iter() {
            let rival = encode(message ^ change.bits);
            let differing =
                (0..SYMBOLS as u8).filter(|&at| rival[usize::from(at)] != tones[usize::from(at)]);
            assert!(
                differing.eq(change.symbols.iter().copied()),
                "{:b}",
                change.bits
            );
        }
    }
}
