//! One receiver's view of a population of stations, some of which send type 3.

use std::collections::{HashMap, HashSet};

use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use serde::{Deserialize, Serialize};

use super::hashes::Spec;
use crate::message::{CallHashes, CallTable, FrameLength, Message, MessageError, Resolution};

const SUFFIXES: [&str; 4] = ["/P", "/M", "/A", "/1"];

/// How a receiver learns who sent a 6-character locator.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Method {
    /// One call a hash, as `wsprd` keeps them.
    NewestWins,
    CallTable,
    LongFrames,
}

impl Method {
    pub(super) const ALL: [Self; 3] = [Self::NewestWins, Self::CallTable, Self::LongFrames];
}

/// What became of the spots under one method.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Counts {
    pub(super) right: u32,
    pub(super) wrong: u32,
    pub(super) unnamed: u32,
}

impl Counts {
    fn add(&mut self, named: Option<&str>, sender: &str) {
        match named {
            Some(call) if call == sender => self.right += 1,
            Some(_) => self.wrong += 1,
            None => self.unnamed += 1,
        }
    }

    pub(super) fn spots(self) -> u32 {
        self.right + self.wrong + self.unnamed
    }
}

struct Station {
    call: String,
    is_heard: bool,
    /// The frame that spells out the call.
    first: Message,
    /// The type 3 frame and the long frame as they are received, if it sends them.
    precise: Option<[Option<Message>; 2]>,
}

/// The receiver hears some stations' first frames, and then one spot from each type 3 sender.
/// The counts are in the order of [`Method::ALL`].
pub(super) fn trial(
    spec: &Spec,
    size: u32,
    rng: &mut ChaCha8Rng,
) -> Result<[Counts; 3], MessageError> {
    let stations = draw(spec, size, rng)?;
    let mut newest = HashMap::new();
    let mut table = CallTable::new();
    for station in stations.iter().filter(|station| station.is_heard) {
        newest.insert(CallHashes::new(&station.call)?.wspr, station.call.as_str());
        table.learn(&station.first);
    }
    let mut counts = [Counts::default(); 3];
    for station in &stations {
        let Some([hashed, long]) = &station.precise else {
            continue;
        };
        let hash = hashed.as_ref().and_then(Message::call_hash);
        let resolved = match hashed.as_ref().map(|message| table.resolve(message)) {
            Some(Resolution::Resolved(message)) => Some(message),
            _ => None,
        };
        // A first frame decoded just before its type 3 is the newest, whatever came earlier.
        let is_fresh = station.is_heard && rng.random_bool(spec.fresh_share);
        let fresh = is_fresh.then_some(station.call.as_str());
        let names = [
            fresh.or(hash.and_then(|hash| newest.get(&hash).copied())),
            resolved.as_ref().and_then(Message::call),
            long.as_ref().and_then(Message::call),
        ];
        for (count, name) in counts.iter_mut().zip(names) {
            count.add(name, &station.call);
        }
    }
    Ok(counts)
}

fn draw(spec: &Spec, size: u32, rng: &mut ChaCha8Rng) -> Result<Vec<Station>, MessageError> {
    let squares = distinct(spec.squares, rng, Message::locator);
    let calls = distinct(size, rng, Message::call);
    let station = |mut call: String| {
        let is_compound = rng.random_bool(spec.compound_share);
        if is_compound {
            call.push_str(pick::<&str>(&SUFFIXES, rng));
        }
        let [east, north] = [(); 2].map(|()| rng.random_range('A'..='X'));
        let square = pick(&squares, rng);
        let power_dbm = pick(&spec.powers_dbm, rng);
        let text = format!("{call} {square}{east}{north} {power_dbm}");
        let pair = Message::parse_frames(&text, FrameLength::Short)?;
        let sent = [&pair[1], &Message::parse(&text, FrameLength::Long)?];
        let is_precise = is_compound || rng.random_bool(spec.subsquare_share);
        Ok(Station {
            call,
            is_heard: rng.random_bool(spec.heard_share),
            first: pair[0].clone(),
            precise: is_precise.then(|| sent.map(|frame| Message::from_payload(frame.payload()))),
        })
    };
    calls.into_iter().map(station).collect()
}

/// `count` different values of one field of random messages.
fn distinct(count: u32, rng: &mut ChaCha8Rng, field: fn(&Message) -> Option<&str>) -> Vec<String> {
    let mut seen = HashSet::new();
    std::iter::repeat_with(|| Message::random(rng, FrameLength::Short))
        .filter_map(|message| field(&message).map(str::to_owned))
        .filter(|value| seen.insert(value.clone()))
        .take(count as usize)
        .collect()
}

fn pick<'a, T>(items: &'a [T], rng: &mut ChaCha8Rng) -> &'a T {
    items
        .choose(rng)
        .expect("empty lists are refused when the file is read")
}
