//! The built-in modes by name, and any other by its design.

use std::fmt;
use std::str::FromStr;
use std::sync::{LazyLock, Mutex, PoisonError};

use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::description::Checked;
use super::keys::{Keys, KeysVisitor};
use super::{Design, DesignError, Schedule};
use crate::message::{FrameLength, Message};

/// Each line is a variant, the name of its file in `designs/`, and its number in an EEPROM image.
/// That number is the variant's discriminant, so the compiler refuses one that is taken.
macro_rules! built_in {
    ($($(#[$doc:meta])* $variant:ident, $name:literal, $number:literal;)*) => {
        /// A way of putting a message on the air.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[repr(u8)]
        #[non_exhaustive]
        pub enum Mode {
            $($(#[$doc])* $variant = $number,)*
            /// A design that is not built in, from [`Mode::from_design`].
            #[non_exhaustive]
            Custom(&'static Design) = Mode::CUSTOM_NUMBER,
        }

        impl Mode {
            /// Every built-in mode.
            pub const ALL: &'static [Mode] = &[$(Mode::$variant),*];

            /// Everything about it.
            pub fn design(self) -> &'static Design {
                match self {
                    $(Mode::$variant => {
                        static DESIGN: LazyLock<Design> = LazyLock::new(|| {
                            Design::built_in($name, Mode::$variant.file().unwrap_or(""))
                        });
                        &DESIGN
                    })*
                    Mode::Custom(design) => design,
                }
            }

            /// The design file of a built-in mode, with its comments.
            pub(crate) fn file(self) -> Option<&'static str> {
                match self {
                    $(Mode::$variant => {
                        Some(include_str!(concat!("../../designs/", $name, ".toml")))
                    })*
                    Mode::Custom(_) => None,
                }
            }

            pub(crate) fn number(self) -> u8 {
                match self {
                    $(Mode::$variant => $number,)*
                    Mode::Custom(_) => Mode::CUSTOM_NUMBER,
                }
            }
        }
    };
}

built_in! {
    /// A keyed carrier, with hard decisions and the exact tree search.
    Classic, "classic", 0;
    /// A keyed carrier, with soft decisions.
    Cw, "cw", 1;
    /// 64-tone FSK at constant envelope, for weak signals.
    Mfsk, "mfsk", 2;
    /// WSPR, the baseline.
    Wspr, "wspr", 3;
    /// A slowly keyed carrier, which any CW transmitter can follow.
    Qrs, "qrs", 4;
    /// 128-tone FSK in hashed order, which gives a jammer no weak spot to aim at.
    Mfsk2, "mfsk2", 5;
}

/// Why a frame cannot be made or searched for.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ModeError {
    /// The text names no mode.
    #[error("unknown mode {0:?}: use {names}", names = Mode::names(|_| true))]
    Unknown(String),
    /// The mode has short frames only.
    #[error("{0} has no long frames: use {names}", names = Mode::names(|mode| mode.carries(FrameLength::Long)))]
    NoLongFrames(Mode),
    /// A number is outside its limits.
    #[error("{name} must be from {min} to {max}, not {value}")]
    #[non_exhaustive]
    OutOfRange {
        /// What the number is, with its unit.
        name: &'static str,
        /// The number given.
        value: f64,
        /// The lowest accepted value.
        min: f64,
        /// The highest accepted value.
        max: f64,
    },
}

/// Refuses a `value` outside `min..=max`, and so NaN.
pub(crate) fn check_range(
    name: &'static str,
    value: f64,
    min: f64,
    max: f64,
) -> Result<(), ModeError> {
    if (min..=max).contains(&value) {
        Ok(())
    } else {
        Err(ModeError::OutOfRange {
            name,
            value,
            min,
            max,
        })
    }
}

impl Mode {
    pub(crate) const CUSTOM_NUMBER: u8 = u8::MAX;

    /// The mode that the text of a design file describes. It is called `name` unless the file
    /// gives another. Each distinct design takes a few kilobytes until the program ends.
    pub fn from_design(name: &str, text: &str) -> Result<Self, DesignError> {
        Keys::read(text, |keys| Self::from_keys(name, keys))
    }

    pub(crate) fn from_keys(name: &str, keys: &Keys) -> Result<Self, DesignError> {
        /// They are kept so that a mode can be `Copy`.
        static CUSTOM: Mutex<Vec<&'static Design>> = Mutex::new(Vec::new());
        let Checked {
            mut name,
            mut design,
        } = Design::check(keys, name)?;
        match name.parse::<Self>() {
            Ok(built_in) if built_in.design().keys == design.keys => return Ok(built_in),
            // Its spots must not pass for the built-in mode's.
            Ok(_) => name += "-edited",
            Err(_) => {}
        }
        let mut all = CUSTOM.lock().unwrap_or_else(PoisonError::into_inner);
        let is_same = |old: &&&Design| old.name == name && old.keys == design.keys;
        if let Some(old) = all.iter().find(is_same) {
            return Ok(Self::Custom(old));
        }
        design.name = name.leak();
        let design = Box::leak(Box::new(design));
        all.push(design);
        Ok(Self::Custom(design))
    }

    /// The same design with other values for some keys.
    pub(crate) fn altered(self, changes: &Keys) -> Result<Self, DesignError> {
        match changes.0.is_empty() {
            true => Ok(self),
            false => Self::from_keys("", &self.design().altered(changes)),
        }
    }

    /// The name used on the command line and in files.
    pub fn name(self) -> &'static str {
        self.design().name
    }

    /// The built-in mode with this number in an EEPROM image.
    pub(crate) fn numbered(number: u8) -> Option<Self> {
        Self::ALL
            .iter()
            .copied()
            .find(|mode| mode.number() == number)
    }

    /// The built-in modes that pass `test`, as in "a, b or c".
    pub(crate) fn names(test: fn(Mode) -> bool) -> String {
        let modes = Self::ALL.iter().filter(|&&mode| test(mode));
        let names: Vec<&str> = modes.map(|mode| mode.name()).collect();
        match names.split_last() {
            Some((last, others @ [_, ..])) => format!("{} or {last}", others.join(", ")),
            _ => names.concat(),
        }
    }

    /// The whole design as one line of TOML, unless the name says it all.
    pub(crate) fn custom_line(self) -> Option<String> {
        (!self.is_built_in()).then(|| self.design().named_keys().to_string())
    }

    /// Whether it is in [`Mode::ALL`].
    pub fn is_built_in(self) -> bool {
        !matches!(self, Self::Custom(_))
    }

    /// Whether it is searched when no mode is named. An exact receiver is too dear for the
    /// little that it hears.
    pub(crate) fn is_searched_by_default(self) -> bool {
        !self.design().needs_every_mark()
    }

    /// Whether the mode keys one carrier on and off, rather than shifting its frequency.
    pub fn is_keyed(self) -> bool {
        self.design().lattice.tones == 1
    }

    /// Whether the mode has frames of this length.
    pub fn carries(self, length: FrameLength) -> bool {
        length == FrameLength::Short || self.design().tree(length).is_some()
    }

    /// The width of the main lobe (keyed modes) or of the set of tones.
    /// Noise of this width just covers the signal.
    pub fn nominal_bandwidth_hz(self) -> f64 {
        let design = self.design();
        design.lattice.tones as f64 * (1.0 / design.step_s())
    }

    /// The frame that carries `message`.
    pub fn schedule(self, message: &Message) -> Result<Schedule, ModeError> {
        let payload = message.payload();
        if !self.carries(payload.length()) {
            return Err(ModeError::NoLongFrames(self));
        }
        Ok(Schedule::new(self.design().intervals(payload)))
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for Mode {
    type Err = ModeError;

    fn from_str(text: &str) -> Result<Self, ModeError> {
        let named = |mode: &&Mode| mode.name().eq_ignore_ascii_case(text.trim());
        Mode::ALL
            .iter()
            .find(named)
            .copied()
            .ok_or_else(|| ModeError::Unknown(text.to_owned()))
    }
}

/// A built-in mode is its name, and any other the table of its design.
impl Serialize for Mode {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Custom(design) => design.named_keys().serialize(serializer),
            _ if serializer.is_human_readable() => serializer.serialize_str(self.name()),
            _ => serializer.serialize_unit_variant("Mode", self.number().into(), self.name()),
        }
    }
}

impl<'de> Deserialize<'de> for Mode {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            deserializer.deserialize_any(ModeVisitor)
        } else {
            deserializer.deserialize_enum("Mode", &[], ModeVisitor)
        }
    }
}

struct ModeVisitor;

impl<'de> Visitor<'de> for ModeVisitor {
    type Value = Mode;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("the name of a mode, or a table of a design's keys")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Mode, E> {
        if text.starts_with('{') {
            let unplaced = |fault| {
                E::custom(DesignError {
                    line: None,
                    ..fault
                })
            };
            return Mode::from_design("", text).map_err(unplaced);
        }
        text.parse().map_err(E::custom)
    }

    fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<Mode, A::Error> {
        Mode::from_keys("", &KeysVisitor.visit_map(table)?).map_err(de::Error::custom)
    }

    // A binary format holds a built-in mode as a variant, by its number or its name.
    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Mode, E> {
        let unknown = || E::invalid_value(de::Unexpected::Unsigned(number), &self);
        (u8::try_from(number).ok().and_then(Mode::numbered)).ok_or_else(unknown)
    }

    fn visit_enum<A: de::EnumAccess<'de>>(self, data: A) -> Result<Mode, A::Error> {
        let (mode, variant) = data.variant_seed(self)?;
        de::VariantAccess::unit_variant(variant).map(|()| mode)
    }
}

impl<'de> de::DeserializeSeed<'de> for ModeVisitor {
    type Value = Mode;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Mode, D::Error> {
        deserializer.deserialize_identifier(self)
    }
}
