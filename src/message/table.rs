//! Naming the senders of type 3 messages from the calls heard before.

use std::collections::BTreeMap;

use super::Message;
use super::fields::SQUARE_CHARS;
use super::hash::wspr_hash;

/// What a [`CallTable`] can say about who sent a message.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Resolution {
    /// The message with its sender's call.
    Resolved(Message),
    /// Any of these calls may have sent it, and the evidence does not settle which, if any.
    Ambiguous(Vec<String>),
    /// No call heard has this hash, or each one that does was heard in another square.
    Unknown,
}

/// What was last heard from one call.
#[derive(Clone, Debug)]
pub(super) struct Station {
    pub call: String,
    pub locator: Option<String>,
    pub power_dbm: Option<u8>,
}

/// Every call heard, with its latest locator and power. Calls that share a hash are all kept.
///
/// `to_string` gives the form to keep in a file. `parse` reads that form or `wsprd`'s
/// `hashtable.txt`. Learn from all the frames of a period before resolving any of them.
///
/// ```
/// use bbc_beacon::message::{CallTable, Message, Resolution};
///
/// let sent: Message = "<KI7E> CN87WR 20".parse()?;
/// let received = Message::from_payload(sent.payload()).unwrap();
/// let mut table = CallTable::new();
/// table.learn(&"G0UPL IO91 23".parse()?); // The same hash, in another square.
/// assert_eq!(table.resolve(&received), Resolution::Unknown);
/// table.learn(&"KI7E CN87 20".parse()?);
/// assert_eq!(table.resolve(&received), Resolution::Resolved(sent));
/// # Ok::<(), bbc_beacon::message::MessageError>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct CallTable {
    /// Keyed by a count that rises with each hearing, so the first is the stalest.
    stations: BTreeMap<u64, Station>,
    /// From a hash and a call to its key in `stations`.
    index: BTreeMap<(u16, String), u64>,
}

impl CallTable {
    /// The most calls kept. Past this the one that has been silent longest is forgotten.
    pub const CAPACITY: usize = 100_000;

    /// An empty table.
    pub fn new() -> Self {
        Self::default()
    }

    /// The number of calls known.
    pub fn len(&self) -> usize {
        self.stations.len()
    }

    /// Whether no call is known.
    pub fn is_empty(&self) -> bool {
        self.stations.is_empty()
    }

    /// Records the sender of a message that spells out its call.
    ///
    /// Type 3 teaches nothing, even once resolved: one wrong guess would then confirm itself.
    pub fn learn(&mut self, message: &Message) {
        if let (Some(call), None) = (message.call(), message.call_hash()) {
            self.insert(Station {
                call: call.to_owned(),
                locator: message.locator.clone(),
                power_dbm: Some(message.power_dbm),
            });
        }
    }

    /// Adds the calls of `newer`, whose locators and powers win where both tables have them.
    pub fn merge(&mut self, newer: Self) {
        for station in newer.stations.into_values() {
            self.insert(station);
        }
    }

    /// Names the sender of a type 3 message. Any other message resolves to itself.
    pub fn resolve(&self, message: &Message) -> Resolution {
        let Some(hash) = message.call_hash() else {
            return Resolution::Resolved(message.clone());
        };
        let (placed, unplaced): (Vec<&Station>, Vec<&Station>) = self
            .index
            .range((hash, String::new())..(hash + 1, String::new()))
            .map(|(_, key)| &self.stations[key])
            .filter(|station| {
                let known = square(&station.locator);
                known.is_none() || known == square(&message.locator)
            })
            .partition(|station| station.locator.is_some());
        let sender = match (&placed[..], &unplaced[..]) {
            ([], []) => return Resolution::Unknown,
            ([only], _) => only,
            // With no square to compare, the power is the only check on the hash.
            ([], [only]) if only.power_dbm.is_none_or(|dbm| dbm == message.power_dbm) => only,
            _ => {
                let candidates = placed.iter().chain(&unplaced);
                return Resolution::Ambiguous(candidates.map(|s| s.call.clone()).collect());
            }
        };
        Resolution::Resolved(Message {
            call: Some(sender.call.clone()),
            ..message.clone()
        })
    }

    /// Whether a message spells out a call that was heard, and the square that was heard with it.
    pub(crate) fn lists(&self, message: &Message) -> bool {
        let Some(call) = message.call().filter(|_| message.call_hash().is_none()) else {
            return false;
        };
        let key = self.index.get(&(wspr_hash(call), call.to_owned()));
        key.is_some_and(|key| square(&self.stations[key].locator) == square(&message.locator))
    }

    /// The stations, stalest first.
    pub(super) fn stations(&self) -> impl Iterator<Item = &Station> {
        self.stations.values()
    }

    pub(super) fn insert(&mut self, mut station: Station) {
        let key = self.stations.last_key_value().map_or(0, |(key, _)| key + 1);
        let earlier = self.index.insert(index_key(&station), key);
        if let Some(earlier) = earlier.and_then(|key| self.stations.remove(&key)) {
            station.locator = station.locator.or(earlier.locator);
            station.power_dbm = station.power_dbm.or(earlier.power_dbm);
        }
        self.stations.insert(key, station);
        if self.len() > Self::CAPACITY
            && let Some((_, stalest)) = self.stations.pop_first()
        {
            self.index.remove(&index_key(&stalest));
        }
    }
}

fn index_key(station: &Station) -> (u16, String) {
    (wspr_hash(&station.call), station.call.clone())
}

pub(super) fn square(locator: &Option<String>) -> Option<&str> {
    locator.as_deref().map(|locator| &locator[..SQUARE_CHARS])
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What a receiver that heard `heard` makes of the type 3 frame `sent`.
    fn outcome(heard: &[&str], sent: &str) -> String {
        let mut table = CallTable::new();
        for text in heard {
            table.learn(&text.parse().unwrap());
        }
        let payload = sent.parse::<Message>().unwrap().payload();
        match table.resolve(&Message::from_payload(payload).unwrap()) {
            Resolution::Resolved(message) => message.to_string(),
            Resolution::Ambiguous(calls) => format!("maybe {}", calls.join(" ")),
            Resolution::Unknown => "unknown".to_owned(),
        }
    }

    const KI7E: &str = "<KI7E> CN87WR 20";

    #[test]
    fn the_square_settles_a_collision_in_either_order() {
        for heard in [
            ["G0UPL IO91 23", "KI7E CN87 20"],
            ["KI7E CN87 20", "G0UPL IO91 23"],
        ] {
            for sent in [KI7E, "<G0UPL> IO91WM 30"] {
                assert_eq!(outcome(&heard, sent), sent);
            }
        }
    }

    #[test]
    fn a_name_heard_in_another_square_is_refused() {
        assert_eq!(outcome(&["G0UPL IO91 20"], KI7E), "unknown");
    }

    #[test]
    fn two_calls_in_one_square_are_ambiguous() {
        let heard = ["G0UPL CN87 23", "KI7E CN87 20"];
        assert_eq!(outcome(&heard, KI7E), "maybe G0UPL KI7E");
    }

    #[test]
    fn a_station_that_moves_is_followed() {
        assert_eq!(outcome(&["KI7E DM43 20", "KI7E CN87 20"], KI7E), KI7E);
        assert_eq!(outcome(&["KI7E CN87 20", "KI7E DM43 20"], KI7E), "unknown");
    }

    #[test]
    fn a_compound_call_is_checked_by_its_power() {
        let sent = "<PJ4/K1ABC> FK52UD 37";
        assert_eq!(outcome(&["PJ4/K1ABC 37"], sent), sent);
        assert_eq!(outcome(&["PJ4/K1ABC 10"], sent), "maybe PJ4/K1ABC");
    }

    #[test]
    fn type_3_teaches_nothing() {
        assert_eq!(outcome(&[KI7E], KI7E), "unknown");
    }

    #[test]
    fn a_full_table_forgets_the_call_silent_longest() {
        let station = |number: usize| Station {
            call: format!("K{number:02}"),
            locator: None,
            power_dbm: None,
        };
        let mut table = CallTable::new();
        for number in (0..CallTable::CAPACITY).chain([0, CallTable::CAPACITY]) {
            table.insert(station(number));
        }
        assert_eq!([table.len(), table.index.len()], [CallTable::CAPACITY; 2]);
        let knows = |call| table.stations().any(|station| station.call == call);
        assert!(knows("K00") && !knows("K01") && knows("K02"));
    }
}
