//! WSPR's three message types in 50 bits: a 28-bit name, a 15-bit extra and a 7-bit kind.

use super::error::MessageError;
use super::fields::{self, Fields, MAX_POWER_DBM, SQUARE, SQUARE_CHARS};
use super::hash::{WSPR_HASH_BITS, wspr_hash};
use super::radix::{self, ALPHANUMERIC, DIGITS};
use super::{FrameLength, Message, Payload};

const KIND_BITS: u32 = 7;
const EXTRA_BITS: u32 = WSPR_HASH_BITS;
/// The kind field holds this plus the power in type 1; type 3 counts down from below it.
const KIND_ZERO: u8 = 64;

const ALPHANUMERIC_OR_SPACE: &str = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ ";
const LETTER_OR_SPACE: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZ ";
const NAME: [&str; 6] = [
    ALPHANUMERIC_OR_SPACE,
    ALPHANUMERIC,
    DIGITS,
    LETTER_OR_SPACE,
    LETTER_OR_SPACE,
    LETTER_OR_SPACE,
];
const PREFIX: [&str; 3] = [ALPHANUMERIC_OR_SPACE; 3];
const ONE_CHARACTER_SUFFIX: u64 = 60_000;
const TWO_DIGIT_SUFFIX: u64 = 60_026;
/// Squares along each axis of the globe.
const GRID_SIDE: u64 = 180;

/// Whether a standard frame can carry this power.
pub(super) fn is_power_step(power_dbm: u8) -> bool {
    power_dbm <= MAX_POWER_DBM && matches!(power_dbm % 10, 0 | 3 | 7)
}

/// A call as type 1 or type 2 sends it.
struct PackedCall {
    base: u64,
    add_on: Option<u64>,
}

/// The one or two frames that carry `fields`.
pub(super) fn pack(fields: &Fields) -> Result<Vec<Message>, MessageError> {
    if let Some(shortened) = shorten_eswatini(fields) {
        return pack(&shortened);
    }
    let call = fields.call.clone();
    let power_dbm = fields.power_dbm;
    let packed = match pack_call(&call) {
        Ok(packed) => packed,
        Err(rule) => return Err(MessageError::CallNeedsLong { call, rule }),
    };
    check_power_step(power_dbm)?;
    let locator = fields.locator.as_deref();
    if fields.hashed && locator.is_none() {
        let rule = "add a 6-character locator, or drop the brackets";
        return Err(MessageError::Hashed { call, rule });
    }
    let first = match (packed.add_on, locator) {
        (Some(add_on), _) => type_2(fields, packed.base, add_on),
        (None, Some(locator)) => type_1(fields, packed.base, &locator[..SQUARE_CHARS])?,
        (None, None) => return Err(MessageError::MissingLocator { call, power_dbm }),
    };
    match locator {
        Some(locator) if locator.len() > SQUARE_CHARS => {
            let second = type_3(fields, locator)?;
            Ok(if fields.hashed {
                vec![second]
            } else {
                vec![first, second]
            })
        }
        Some(square) if fields.hashed || packed.add_on.is_some() => {
            Err(MessageError::NeedsSubsquare {
                call,
                first: first.to_string(),
                square: square.to_owned(),
                power_dbm,
            })
        }
        _ => Ok(vec![first]),
    }
}

/// By convention type 1 sends 3DA0 as 3D0. Receivers print the short form, and so do we.
fn shorten_eswatini(fields: &Fields) -> Option<Fields> {
    let rest = fields.call.strip_prefix("3DA0")?;
    let square = fields.locator.clone().filter(|l| l.len() == SQUARE_CHARS)?;
    let fits = rest.len() <= 3 && rest.chars().all(|c| c.is_ascii_uppercase());
    (fits && !fields.hashed).then(|| Fields {
        call: format!("3D0{rest}"),
        locator: Some(square),
        ..*fields
    })
}

fn check_power_step(power_dbm: u8) -> Result<(), MessageError> {
    if is_power_step(power_dbm) {
        return Ok(());
    }
    let is_step = |&power: &u8| is_power_step(power);
    Err(MessageError::PowerStep {
        power_dbm,
        below_dbm: (0..power_dbm).rfind(is_step).unwrap_or(0),
        above_dbm: (power_dbm..MAX_POWER_DBM)
            .find(is_step)
            .unwrap_or(MAX_POWER_DBM),
    })
}

fn type_1(fields: &Fields, base: u64, square: &str) -> Result<Message, MessageError> {
    let grid = pack_square(square).ok_or_else(|| MessageError::Locator(square.to_owned()))?;
    let payload = join(base, grid, KIND_ZERO + fields.power_dbm);
    Ok(Message::new(payload, fields, Some(square)))
}

fn type_2(fields: &Fields, base: u64, add_on: u64) -> Message {
    // The add-on needs 16 bits; the top one rides in the gap between legal powers.
    let kind = KIND_ZERO + fields.power_dbm + 1 + (add_on >> EXTRA_BITS) as u8;
    Message::new(join(base, add_on % (1 << EXTRA_BITS), kind), fields, None)
}

fn type_3(fields: &Fields, locator: &str) -> Result<Message, MessageError> {
    // Rotating the locator gives it the shape of a callsign.
    let rotated = format!("{}{}", &locator[1..], &locator[..1]);
    let name = radix::read(&rotated, &NAME);
    let name = name.ok_or_else(|| MessageError::Locator(locator.to_owned()))?;
    let hash = wspr_hash(&fields.call).into();
    let payload = join(name, hash, KIND_ZERO - 1 - fields.power_dbm);
    Ok(Message::new(payload, fields, Some(locator)))
}

fn join(name: u64, extra: u64, kind: u8) -> Payload {
    let value = (name << EXTRA_BITS | extra) << KIND_BITS | u64::from(kind);
    Payload::new(value.into(), FrameLength::Short)
}

fn split(payload: Payload) -> (u64, u64, u8) {
    let value = payload.value() as u64;
    (
        value >> (EXTRA_BITS + KIND_BITS),
        (value >> KIND_BITS) % (1 << EXTRA_BITS),
        (value % (1 << KIND_BITS)) as u8,
    )
}

/// Packs a plain or compound call, or names the limit that it exceeds.
fn pack_call(call: &str) -> Result<PackedCall, &'static str> {
    const BAD_SUFFIX: &str = "a suffix is one letter or digit, or a number from 10 to 99";
    let parts: Vec<&str> = call.split('/').collect();
    let (base, add_on) = match parts[..] {
        [base] => (base, None),
        [prefix, base] if base.len() > 2 && prefix.len() <= base.len() => {
            match radix::read(&format!("{prefix:>3}"), &PREFIX) {
                // K1A/QRP has the lengths of a prefix and a call.
                _ if pack_base(base).is_err() && pack_base(prefix).is_ok() && base.len() == 3 => {
                    return Err(BAD_SUFFIX);
                }
                None => return Err("a prefix has at most three characters"),
                add_on => (base, add_on),
            }
        }
        [base, suffix] => (base, Some(pack_suffix(suffix).ok_or(BAD_SUFFIX)?)),
        _ => return Err("there is room for one prefix or one suffix, not both"),
    };
    let base = pack_base(base)?;
    Ok(PackedCall { base, add_on })
}

fn pack_base(call: &str) -> Result<u64, &'static str> {
    let is_digit_at = |index| call.as_bytes().get(index).is_some_and(u8::is_ascii_digit);
    let aligned = if is_digit_at(2) {
        format!("{call:<6}")
    } else {
        format!(" {call:<5}")
    };
    if call.starts_with("3DA0") {
        Err("3DA0 is spotted as 3D0 by convention, so type that")
    } else if !is_digit_at(1) && !is_digit_at(2) {
        Err("the second or third character must be a digit")
    } else if aligned.len() > NAME.len() {
        Err("it is too long, as at most three letters can follow the digit")
    } else {
        radix::read(&aligned, &NAME).ok_or("only letters can follow the third character")
    }
}

fn pack_suffix(suffix: &str) -> Option<u64> {
    let one = radix::read(suffix, &[ALPHANUMERIC]).map(|value| ONE_CHARACTER_SUFFIX + value);
    let two = radix::read(suffix, &[DIGITS; 2]).filter(|&number| number >= 10);
    one.or(two.map(|number| TWO_DIGIT_SUFFIX + number))
}

fn pack_square(square: &str) -> Option<u64> {
    let index = radix::read(square, &SQUARE)?;
    let fields = index / 100;
    let digits = index % 100;
    let east = fields / 18 * 10 + digits / 10;
    let north = fields % 18 * 10 + digits % 10;
    Some((GRID_SIDE - 1 - east) * GRID_SIDE + north)
}

fn unpack_square(grid: u64) -> Option<String> {
    let east = (GRID_SIDE - 1).checked_sub(grid / GRID_SIDE)?;
    let north = grid % GRID_SIDE;
    let fields = east / 10 * 18 + north / 10;
    radix::write(fields * 100 + east % 10 * 10 + north % 10, &SQUARE)
}

fn unpack_compound(base: &str, add_on: u64) -> Option<String> {
    let Some(suffix) = add_on.checked_sub(ONE_CHARACTER_SUFFIX) else {
        let prefix = radix::write(add_on, &PREFIX)?;
        return Some(format!("{}/{base}", prefix.trim_start()));
    };
    let suffix = radix::write(suffix, &[ALPHANUMERIC])
        .or_else(|| radix::write(add_on - TWO_DIGIT_SUFFIX, &[DIGITS; 2]))?;
    Some(format!("{base}/{suffix}"))
}

/// The call's hash, if `payload` is of type 3.
pub(super) fn call_hash(payload: Payload) -> Option<u16> {
    let (_, extra, kind) = split(payload);
    (payload.length() == FrameLength::Short && kind < KIND_ZERO).then_some(extra as u16)
}

/// The message that `payload` spells. The caller checks that it packs back to the same bits.
pub(super) fn unpack(payload: Payload) -> Option<Message> {
    let (name, extra, kind) = split(payload);
    let name = radix::write(name, &NAME)?;
    let Some(level) = kind.checked_sub(KIND_ZERO) else {
        // WSJT-X pads a square with spaces, for a compound call that has no subsquare.
        let locator = format!("{}{}", &name[5..], &name[..5]);
        let locator = locator.strip_suffix("  ").unwrap_or(&locator).to_owned();
        let power_dbm = KIND_ZERO - 1 - kind;
        return (fields::is_locator(&locator) && is_power_step(power_dbm)).then_some(Message {
            payload,
            call: None,
            locator: Some(locator),
            power_dbm,
        });
    };
    let base = name.trim();
    let power_dbm = (0..=level).rfind(|&power| is_power_step(power))?;
    let text = match u64::from(level - power_dbm).checked_sub(1) {
        None => format!("{base} {} {power_dbm}", unpack_square(extra)?),
        Some(top_bit) => {
            let call = unpack_compound(base, top_bit << EXTRA_BITS | extra)?;
            format!("{call} {power_dbm}")
        }
    };
    Message::parse(&text, FrameLength::Short).ok()
}
