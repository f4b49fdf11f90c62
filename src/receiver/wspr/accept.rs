//! Decides whether soft bits hold a message.
//!
//! A wrong codeword reaches evidence `e` with probability at most `exp(-e)`. A message's score is
//! its evidence plus the log of its prior probability. So the chance that any wrong one scores over
//! `m` is at most `exp(-m)`, for any interference that does not know the code.

use super::bits::SoftBits;
use super::decided;
use super::osd::ListDecoder;
use crate::design::wspr::{MESSAGE_BITS, encode};
use crate::message::{CallTable, FrameLength, Message, Payload};
use crate::receiver::explain::{Failure, Test};

/// The least score of a message.
const MARGIN_NATS: f32 = 11.0;
/// Codewords near the right one are not random, so the best must also beat those by this much.
pub(in crate::receiver) const ODDS_NATS: f32 = 6.0;
/// A codeword that differs from the best in fewer symbols is near it. Unrelated ones differ in 81 ±
/// 6, and one of those that scores well is a second station.
const NEAR_SYMBOLS: usize = 60;
/// Evidence that no deeper search will overturn.
const CONCLUSIVE_NATS: f32 = 35.0;
/// A message with less evidence than this, bit by bit, will not get near the margin.
const WORTH_RESCORING_NATS: f32 = 27.0;
/// Soft bits that claim less information than this hardly ever clear the margin.
pub(super) const MIN_INFORMATION_NATS: f32 = 33.0;
/// Each number of flips, with the least information at which it is worth its time.
const DEPTHS: [(usize, f32); 4] = [(2, 0.0), (3, 0.0), (4, 35.0), (5, 39.0)];

/// What changes the margins.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Margins<'a> {
    /// Added to each.
    pub(super) all_nats: f32,
    /// The best message needs less if it is one of these.
    pub(super) remembered: &'a [Payload],
    /// So does one from these stations, whatever its power.
    pub(super) listed: Option<&'a CallTable>,
}

impl Margins<'_> {
    /// The score and the odds that `message` needs, apart from `all_nats`.
    fn needed_nats(&self, message: u64) -> [f32; 2] {
        /// One of a thousand messages is e^26 times as likely as any other, and over half of that is given.
        const KNOWN_NATS: f32 = 14.0;
        let is_listed = |table: &CallTable| {
            Message::from_payload(payload(message)).is_some_and(|m| table.lists(&m))
        };
        if self.remembered.contains(&payload(message)) {
            // The station may have changed its power or locator, so half the odds are still needed.
            [MARGIN_NATS - KNOWN_NATS, ODDS_NATS / 2.0]
        } else if self.listed.is_some_and(is_listed) {
            // Its other powers are just as well known, so all the odds are.
            [MARGIN_NATS - KNOWN_NATS, ODDS_NATS]
        } else {
            [MARGIN_NATS, ODDS_NATS]
        }
    }
}

pub(super) fn payload(message: u64) -> Payload {
    Payload::new(message.into(), FrameLength::Short)
}

/// Minus the log of a message's prior probability.
fn prior_nats(message: u64) -> f32 {
    /// There are e^32.7 type 1 messages. Type 3 has 14 times fewer, and is sent that much less.
    const USUAL: f32 = 32.8;
    /// There are e^33.2 type 2 messages, and about one frame in thirty is one.
    const COMPOUND: f32 = 36.6;
    /// Bits that spell nothing are never reported, but a faulty station is worth cancelling.
    const INVALID: f32 = 43.0;
    match Message::from_payload(payload(message)) {
        Some(message) if message.locator().is_some() => USUAL,
        Some(_) => COMPOUND,
        // A carrier reads as all zeros. That message is made likely, so that it beats the messages
        // near it, and is then refused.
        None if message == 0 => 0.0,
        None => INVALID,
    }
}

/// The message bits in `soft`, if the evidence is beyond doubt.
pub(super) fn decode(soft: &SoftBits, max_flips: usize, margins: Margins) -> Result<u64, Failure> {
    let information = soft.information();
    Test::Information.require(information, MIN_INFORMATION_NATS)?;
    let max_cost = soft.most_evidence() - WORTH_RESCORING_NATS - margins.all_nats.min(0.0);
    let mut decoder = ListDecoder::new(&soft.log_odds);
    let mut ranking = Ranking {
        soft,
        scores: Vec::new(),
    };
    ranking.add([0]);
    for (flips, worthwhile) in DEPTHS {
        if flips > max_flips || information < worthwhile || ranking.scores[0].0 > CONCLUSIVE_NATS {
            break;
        }
        decoder.search(flips);
        ranking.add(decoder.messages(max_cost));
    }
    ranking.winner(margins)
}

struct Ranking<'a> {
    soft: &'a SoftBits,
    /// Each score and its message, best first.
    scores: Vec<(f32, u64)>,
}

impl Ranking<'_> {
    fn add(&mut self, messages: impl IntoIterator<Item = u64>) {
        let is_new = |message: &u64| self.scores.iter().all(|entry| entry.1 != *message);
        let messages: Vec<u64> = messages.into_iter().filter(is_new).collect();
        let words: Vec<_> = messages.iter().copied().map(encode).collect();
        for (message, evidence) in messages.into_iter().zip(self.soft.evidence(&words)) {
            let score = evidence - prior_nats(message);
            let place = self.scores.partition_point(|entry| entry.0 > score);
            self.scores.insert(place, (score, message));
        }
    }

    fn winner(mut self, margins: Margins) -> Result<u64, Failure> {
        let margin_nats = margins.all_nats;
        let (score, message) = self.scores[0];
        // The zero message has no prior penalty, so it is first whenever nothing else scores.
        let best_other = self.scores.iter().find(|entry| entry.1 != 0);
        let (best_score, best) = best_other.copied().unwrap_or((f32::NEG_INFINITY, 0));
        Test::Evidence.require(best_score, margins.needed_nats(best)[0] + margin_nats)?;
        Test::Validity.require((message != 0).into(), 1.0)?;
        // The nearest codewords differ in a bit or two, and the list may have missed them.
        if score < CONCLUSIVE_NATS {
            for pattern in [0b1, 0b11] {
                let places = MESSAGE_BITS - u64::ilog2(pattern) as usize;
                self.add((0..places).map(|place| message ^ pattern << place));
            }
        }
        let (score, message) = self.scores[0];
        let [least_score, odds_nats] = margins.needed_nats(message);
        // One of the nearest codewords may have overtaken a remembered message.
        Test::Evidence.require(score, least_score + margin_nats)?;
        let tones = encode(message);
        let is_near = |rival: u64| {
            let differing = encode(rival).into_iter().zip(tones).filter(|(a, b)| a != b);
            differing.count() < NEAR_SYMBOLS
        };
        let mut rivals = self.scores[1..]
            .iter()
            .take_while(|rival| rival.0 > score - odds_nats - margin_nats);
        if let Some(rival) = rivals.find(|rival| is_near(rival.1)) {
            Test::Odds.require(score - rival.0, odds_nats + margin_nats)?;
        }
        Test::Validity.require((message != 0).into(), 1.0)?;
        let listed = self.scores[1..].iter().map(|rival| rival.1);
        let near: Vec<u64> = listed.filter(|&rival| is_near(rival)).collect();
        let valid_prior_nats =
            |bits| Message::from_payload(payload(bits)).map(|_| prior_nats(bits));
        decided::require(
            self.soft,
            message,
            &near,
            &valid_prior_nats,
            [odds_nats, margin_nats],
        )?;
        Ok(message)
    }
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;
    use std::ops::Range;

    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    use super::super::bits::Model;
    use super::super::kalman::PathModel;
    use super::super::noise;
    use super::super::tests::gaussian;
    use super::super::tones::{Symbol, Symbols};
    use super::*;
    use crate::design::wspr::POSITIONS;

    /// What reaches the two data tones of a symbol, besides the frame and the noise.
    type Jammer = fn(&mut ChaCha8Rng, &mut Symbol);

    /// Decodes a random message of this `amplitude`, with `jammer` on a run of its coded bits.
    fn trial(
        seed: u64,
        amplitude: f32,
        run: Range<usize>,
        jammer: Jammer,
    ) -> (u64, Result<u64, Failure>) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let message = Message::random(&mut rng, FrameLength::Short)
            .payload()
            .value() as u64;
        let tones = encode(message);
        let mut symbols: Symbols = from_fn(|at| {
            let mut data = [gaussian(&mut rng), gaussian(&mut rng)];
            data[usize::from(tones[at] / 2)] += amplitude;
            Symbol {
                data,
                slopes: [gaussian(&mut rng), gaussian(&mut rng)],
                empty: from_fn(|_| gaussian(&mut rng).norm_sqr()),
                taken: [0.0; 2],
            }
        });
        for &at in &POSITIONS[run] {
            jammer(&mut rng, &mut symbols[usize::from(at)]);
        }
        let model = Model {
            path: PathModel::wandering(0.0),
            uses_local_power: false,
        };
        (
            message,
            decode(
                &noise::steady(&symbols).demodulate(&model),
                3,
                Margins::default(),
            ),
        )
    }

    fn loud_noise(rng: &mut ChaCha8Rng, symbol: &mut Symbol) {
        symbol.data = symbol.data.map(|tone| tone + 8.0 * gaussian(rng));
        symbol.empty = from_fn(|_| 64.0 * gaussian(rng).norm_sqr());
    }

    /// It leaves the empty tones alone, so the soft bits are sure and wrong.
    fn random_tone(rng: &mut ChaCha8Rng, symbol: &mut Symbol) {
        symbol.data[rng.random_range(0..2)].im += 12.0;
    }

    #[test]
    fn a_frame_is_accepted_and_noise_is_not() {
        for seed in 0..20 {
            let (sent, heard) = trial(seed, 3.8, 0..0, loud_noise);
            assert_eq!(heard, Ok(sent));
            assert!(trial(seed, 0.0, 0..0, loud_noise).1.is_err());
        }
    }

    #[test]
    fn a_message_with_a_bit_that_only_jammed_symbols_carry_is_withheld() {
        for jammer in [loud_noise, random_tone] {
            for run in [0..64, 40..106, 90..162] {
                for seed in 0..20 {
                    let (_, heard) = trial(seed, 8.0, run.clone(), jammer);
                    assert!(heard.is_err(), "{run:?} {seed}");
                }
            }
        }
    }

    #[test]
    fn a_short_run_of_lost_bits_is_corrected() {
        let trials = Vec::from_iter((0..20).map(|seed| trial(seed, 8.0, 50..58, loud_noise)));
        assert!(
            trials
                .iter()
                .all(|(sent, heard)| heard.is_err() || *heard == Ok(*sent))
        );
        assert!(trials.iter().filter(|(_, heard)| heard.is_ok()).count() >= 16);
    }
}
