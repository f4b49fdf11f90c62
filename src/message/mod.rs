//! Beacon messages: text to bits and back, and callsign hashes.
//!
//! ```
//! use bbc_beacon::message::Message;
//!
//! let message: Message = "k1abc fn42 37dBm".parse()?;
//! assert_eq!(message.to_string(), "K1ABC FN42 37");
//! assert_eq!(Message::from_payload(message.payload()), Some(message));
//! # Ok::<(), bbc_beacon::message::MessageError>(())
//! ```

mod error;
mod fields;
mod hash;
mod long;
mod payload;
mod radix;
mod random;
mod short;
mod table;
mod table_text;

use std::fmt;
use std::str::FromStr;

use rand::Rng;

pub use error::MessageError;
use fields::Fields;
#[cfg(feature = "cli")]
pub(crate) use fields::is_locator;
pub use hash::CallHashes;
pub use payload::{FrameLength, Payload};
pub use table::{CallTable, Resolution};
pub use table_text::CallTableError;

#[cfg(test)]
mod tests;

/// The content of one frame: one of WSPR's three types, or a long message.
///
/// A type 3 message is received without its call, so it differs from the one that was sent until
/// it is resolved. Compare [`payload`](Self::payload)s to see whether two frames are the same.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Message {
    payload: Payload,
    call: Option<String>,
    locator: Option<String>,
    power_dbm: u8,
}

impl Message {
    fn new(payload: Payload, fields: &Fields, locator: Option<&str>) -> Self {
        Self {
            payload,
            call: Some(fields.call.clone()),
            locator: locator.map(str::to_owned),
            power_dbm: fields.power_dbm,
        }
    }

    /// Reads a text that fits one frame. Case, spacing and a trailing `dBm` do not matter.
    ///
    /// # Errors
    /// Nothing is rounded or cut: a text that one frame cannot carry exactly is refused.
    pub fn parse(text: &str, length: FrameLength) -> Result<Self, MessageError> {
        let mut frames = Self::parse_frames(text, length)?;
        if let [first, second] = &frames[..] {
            let first = first.to_string();
            let second = second.to_string();
            return Err(MessageError::NeedsPair { first, second });
        }
        Ok(frames.remove(0))
    }

    /// Reads a text as one frame, or as the pair of short frames that a 6-character locator takes.
    ///
    /// # Errors
    /// Refuses a text that the frames cannot carry exactly.
    pub fn parse_frames(text: &str, length: FrameLength) -> Result<Vec<Self>, MessageError> {
        let fields = Fields::parse(text)?;
        match length {
            FrameLength::Short => short::pack(&fields),
            FrameLength::Long => Ok(vec![long::pack(&fields)?]),
        }
    }

    /// Unpacks received bits. Returns `None` unless some valid text packs to exactly these bits.
    pub fn from_payload(payload: Payload) -> Option<Self> {
        match payload.length() {
            FrameLength::Short => short::unpack(payload),
            FrameLength::Long => long::unpack(payload),
        }
        .filter(|message| message.payload == payload)
    }

    /// Draws a plausible type 1 or long message.
    pub fn random(rng: &mut impl Rng, length: FrameLength) -> Self {
        Self::parse(&random::text(rng, length), length).expect("drawn from valid fields")
    }

    /// The bits that are sent.
    pub fn payload(&self) -> Payload {
        self.payload
    }

    /// The call with any prefix or suffix, or `None` for an unresolved type 3 message.
    pub fn call(&self) -> Option<&str> {
        self.call.as_deref()
    }

    /// The 15-bit hash that a type 3 message sends in place of its call.
    pub fn call_hash(&self) -> Option<u16> {
        short::call_hash(self.payload)
    }

    /// The locator of 4 or 6 characters, if the message has one.
    pub fn locator(&self) -> Option<&str> {
        self.locator.as_deref()
    }

    /// The transmitter power that the message reports.
    pub fn power_dbm(&self) -> u8 {
        self.power_dbm
    }
}

impl fmt::Display for Message {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let call = self.call().unwrap_or("...");
        let name = match self.call_hash() {
            Some(_) => format!("<{call}>"),
            None => call.to_owned(),
        };
        let power_dbm = self.power_dbm;
        formatter.pad(&match self.locator() {
            Some(locator) => format!("{name} {locator} {power_dbm}"),
            None => format!("{name} {power_dbm}"),
        })
    }
}

impl FromStr for Message {
    type Err = MessageError;

    /// Reads a text that fits one short frame.
    fn from_str(text: &str) -> Result<Self, MessageError> {
        Self::parse(text, FrameLength::Short)
    }
}
