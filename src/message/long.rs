//! The 88-bit message: one mixed-radix number with the digits call, locator and power.
//!
//! Separate bit fields would take 58 + 25 + 6 = 89 bits.

use super::error::MessageError;
use super::fields::{Fields, MAX_CALL_CHARS, MAX_POWER_DBM, SQUARE, SUBSQUARE};
use super::{FrameLength, Message, Payload, radix};

/// The alphabet of FT8's callsign hashes.
const CALL: [&str; MAX_CALL_CHARS] = [" 0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ/"; MAX_CALL_CHARS];
const SQUARES: u64 = 18 * 18 * 10 * 10;
const SUBSQUARES: u64 = SQUARES * 24 * 24;
/// Subsquares come first, then squares, then this one value.
const NO_LOCATOR: u64 = SUBSQUARES + SQUARES;
const LOCATORS: u128 = NO_LOCATOR as u128 + 1;
const POWERS: u128 = MAX_POWER_DBM as u128 + 1;

/// The call, padded with spaces on the right, as a number in base 38.
pub(super) fn pack_call(call: &str) -> Result<u64, MessageError> {
    radix::read(&format!("{call:<MAX_CALL_CHARS$}"), &CALL).ok_or_else(|| MessageError::Call {
        call: call.to_owned(),
        rule: "use at most 11 of A-Z, 0-9 and /",
    })
}

pub(super) fn pack(fields: &Fields) -> Result<Message, MessageError> {
    if fields.hashed {
        return Err(MessageError::Hashed {
            call: fields.call.clone(),
            rule: "a long frame carries the whole call, so drop the brackets",
        });
    }
    let call = u128::from(pack_call(&fields.call)?);
    let locator = fields.locator.as_deref();
    let place = match locator {
        None => NO_LOCATOR,
        Some(text) => radix::read(text, &SUBSQUARE)
            .or_else(|| Some(SUBSQUARES + radix::read(text, &SQUARE)?))
            .ok_or_else(|| MessageError::Locator(text.to_owned()))?,
    };
    let value = (call * LOCATORS + u128::from(place)) * POWERS + u128::from(fields.power_dbm);
    let payload = Payload::new(value, FrameLength::Long);
    Ok(Message::new(payload, fields, locator))
}

/// The message that `payload` spells. The caller checks that it packs back to the same bits.
pub(super) fn unpack(payload: Payload) -> Option<Message> {
    let rest = payload.value() / POWERS;
    let power_dbm = payload.value() % POWERS;
    let call = radix::write((rest / LOCATORS) as u64, &CALL)?;
    let locator = match (rest % LOCATORS) as u64 {
        place @ ..SUBSQUARES => radix::write(place, &SUBSQUARE)?,
        NO_LOCATOR => String::new(),
        place => radix::write(place - SUBSQUARES, &SQUARE)?,
    };
    Message::parse(&format!("{call} {locator} {power_dbm}"), FrameLength::Long).ok()
}
