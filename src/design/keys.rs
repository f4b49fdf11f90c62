//! A design as keys and values: read from TOML or any serde format, checked, and written as a line.

use std::fmt;
use std::ops::RangeInclusive;

use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use toml::de::{DeTable, DeValue};

/// Far more than a design has, and few enough to look through for each one.
const MAX_KEYS: usize = 64;
/// The most of a user's text that an error quotes.
const MAX_QUOTED: usize = 60;

/// Why a design cannot be used.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{}{key}: {problem}", line.map_or(String::new(), |line| format!("line {line}: ")))]
#[non_exhaustive]
pub struct DesignError {
    /// Counted from 1, if the design was read from text.
    pub line: Option<usize>,
    /// The key at fault.
    pub key: String,
    /// What is wrong, and what is accepted.
    pub problem: String,
}

impl DesignError {
    pub(super) fn new(key: &str, problem: impl ToString) -> Self {
        Self {
            line: None,
            key: quotable(key),
            problem: problem.to_string(),
        }
    }
}

fn quotable(text: &str) -> String {
    let printable = |c: char| if c.is_control() { ' ' } else { c };
    text.chars().take(MAX_QUOTED).map(printable).collect()
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Value {
    Count(usize),
    Word(String),
    /// Anything that no key takes, as an error should describe it.
    Other(String),
}

impl fmt::Display for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Count(count) => write!(formatter, "{count}"),
            // Single quotes need no escape in a C string or a JSON one.
            Self::Word(word) => write!(formatter, "'{}'", quotable(word)),
            Self::Other(what) => formatter.write_str(&quotable(what)),
        }
    }
}

/// A design's keys, in the order in which they were given.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Keys(pub(super) Vec<(String, Value)>);

impl Keys {
    /// Reads a design file or its one-line form, and gives its keys to `build`.
    /// A mistake gets the line of its key.
    pub(super) fn read<T>(
        text: &str,
        build: impl FnOnce(&Self) -> Result<T, DesignError>,
    ) -> Result<T, DesignError> {
        let text = text.trim_start_matches('\u{FEFF}').trim_end();
        let line_of = |at: usize| 1 + text.bytes().take(at).filter(|&b| b == b'\n').count();
        let parsed = if text.starts_with('{') {
            DeValue::parse(text).map(|value| value.into_inner().as_table().cloned())
        } else {
            DeTable::parse(text).map(|table| Some(table.into_inner()))
        };
        let table = parsed.map(Option::unwrap_or_default).map_err(|error| {
            let line = line_of(error.span().map_or(0, |span| span.start));
            let quoted = format!("`{}`", text.lines().nth(line - 1).unwrap_or("").trim());
            DesignError {
                line: Some(line),
                ..DesignError::new(&quoted, error.message())
            }
        })?;
        let entries = table.iter().take(MAX_KEYS);
        let entries =
            entries.map(|(key, value)| (key.get_ref().to_string(), value.get_ref().into()));
        build(&Self(entries.collect())).map_err(|fault| DesignError {
            line: Some(
                table
                    .get(&*fault.key)
                    .map_or(1, |at| line_of(at.span().start)),
            ),
            ..fault
        })
    }

    /// One key with a number, which need not be one that it takes.
    pub(crate) fn of_number(key: &str, number: f64) -> Self {
        Self(vec![(key.to_owned(), number.into())])
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(name, _)| name.as_str())
    }

    pub(super) fn get(&self, key: &str) -> Option<&Value> {
        let entry = self.0.iter().find(|(name, _)| name == key);
        entry.map(|(_, value)| value)
    }

    pub(super) fn set(&mut self, key: &str, value: Value) {
        match self.0.iter_mut().find(|(name, _)| name == key) {
            Some(entry) => entry.1 = value,
            None => self.0.push((key.to_owned(), value)),
        }
    }
}

/// As a TOML table on one line.
impl fmt::Display for Keys {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pairs = self.0.iter().map(|(key, value)| format!("{key} = {value}"));
        write!(formatter, "{{ {} }}", pairs.collect::<Vec<_>>().join(", "))
    }
}

/// Takes the keys of one design, and notes each value that results.
pub(super) struct Reader<'a> {
    pub(super) given: &'a Keys,
    /// Every key that decides what is on the air, with defaults filled in.
    pub(super) taken: Keys,
}

impl Reader<'_> {
    /// Refuses any key but `known`, before a misspelt one can be reported as missing.
    pub(super) fn allow(&self, known: &[&str]) -> Result<(), DesignError> {
        let is_known =
            |key: &&str| ["version", "name", "kind"].contains(key) || known.contains(key);
        let Some(key) = self.given.names().find(|key| !is_known(key)) else {
            return Ok(());
        };
        let problem = format!("this kind has no such key: use {}", known.join(", "));
        Err(DesignError::new(key, problem))
    }

    /// A whole number in `range`. `because` follows the range in an error.
    pub(super) fn count(
        &mut self,
        key: &str,
        default: Option<usize>,
        range: RangeInclusive<usize>,
        because: &str,
    ) -> Result<usize, DesignError> {
        let accepted = format!(
            "a whole number from {} to {}{because}",
            range.start(),
            range.end()
        );
        let default =
            default.map(|count| Value::Count(count.max(*range.start()).min(*range.end())));
        self.take(key, default, &accepted, |value| match value {
            Value::Count(count) => Some(*count).filter(|count| range.contains(count)),
            _ => None,
        })
    }

    /// A power of two from 2 to `most`.
    pub(super) fn power_of_two(&mut self, key: &str, most: usize) -> Result<usize, DesignError> {
        let accepted = format!("a power of two from 2 to {most}");
        self.take(key, None, &accepted, |value| match value {
            Value::Count(count) if count.is_power_of_two() && (2..=most).contains(count) => {
                Some(*count)
            }
            _ => None,
        })
    }

    /// The place in `words` of the one that was given, or of `default`.
    pub(super) fn word(
        &mut self,
        key: &str,
        default: Option<&str>,
        words: &[&str],
    ) -> Result<usize, DesignError> {
        let accepted = format!("\"{}\"", words.join("\" or \""));
        let default = default.map(|word| Value::Word(word.to_owned()));
        let index = self.take(key, default, &accepted, |value| match value {
            Value::Word(word) => words
                .iter()
                .position(|known| known.eq_ignore_ascii_case(word)),
            _ => None,
        })?;
        // The words go into the hash, so their case must not.
        self.taken.set(key, Value::Word(words[index].to_owned()));
        Ok(index)
    }

    fn take(
        &mut self,
        key: &str,
        default: Option<Value>,
        accepted: &str,
        check: impl Fn(&Value) -> Option<usize>,
    ) -> Result<usize, DesignError> {
        let missing = || DesignError::new(key, format!("it is missing: give {accepted}"));
        let value = self
            .given
            .get(key)
            .cloned()
            .or(default)
            .ok_or_else(missing)?;
        let refused = || DesignError::new(key, format!("must be {accepted}, not {value}"));
        let checked = check(&value).ok_or_else(refused)?;
        self.taken.set(key, value);
        Ok(checked)
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        if f64::from(number as u32) == number {
            Self::Count(number as usize)
        } else {
            Self::Other(number.to_string())
        }
    }
}

impl From<&DeValue<'_>> for Value {
    fn from(value: &DeValue<'_>) -> Self {
        match value {
            DeValue::String(word) => Self::Word(word.to_string()),
            DeValue::Integer(number) => u32::from_str_radix(number.as_str(), number.radix())
                .map_or(Self::Other(number.to_string()), |n| f64::from(n).into()),
            DeValue::Float(number) => number.as_str().parse().unwrap_or(f64::NAN).into(),
            other => Self::Other(format!("this {}", other.type_str())),
        }
    }
}

impl Serialize for Keys {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(key, value)| (key, value)))
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Count(count) => count.serialize(serializer),
            Self::Word(text) | Self::Other(text) => text.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Keys {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(KeysVisitor)
    }
}

pub(super) struct KeysVisitor;

impl<'de> Visitor<'de> for KeysVisitor {
    type Value = Keys;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a table of a design's keys")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut table: A) -> Result<Keys, A::Error> {
        let mut keys = Keys::default();
        while let Some(entry) = table.next_entry()? {
            keys.0.extend((keys.0.len() < MAX_KEYS).then_some(entry));
        }
        Ok(keys)
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ValueVisitor)
    }
}

struct ValueVisitor;

impl Visitor<'_> for ValueVisitor {
    type Value = Value;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a whole number or a word")
    }

    fn visit_str<E: de::Error>(self, word: &str) -> Result<Value, E> {
        Ok(Value::Word(word.to_owned()))
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Value, E> {
        Ok(number.into())
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Value, E> {
        self.visit_f64(number as f64)
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Value, E> {
        self.visit_f64(number as f64)
    }
}
