//! Hands a parsed TOML value to serde, and keeps the place of any mistake.
//!
//! The toml crate's own reader has three kinds of table, and serde compiles every struct once for
//! each. This has one.

use std::fmt;
use std::ops::Range;

use serde::de::{
    self, DeserializeSeed, IntoDeserializer, MapAccess, SeqAccess, Unexpected, Visitor,
};
use serde::{Deserializer, forward_to_deserialize_any};
use toml::Spanned;
use toml::de::{DeString, DeTable, DeValue};

/// A parsed value that remembers where each part of it was written.
pub(crate) type Node<'a> = Spanned<DeValue<'a>>;

/// Reads a whole file's text.
pub(crate) fn from_str<T: de::DeserializeOwned>(text: &str) -> Result<T, Error> {
    let table = DeTable::parse(text).map_err(|error| Error {
        message: error.message().to_owned(),
        span: error.span(),
    })?;
    let root = Spanned::new(table.span(), DeValue::Table(table.into_inner()));
    T::deserialize(Value(&root))
}

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Error {
    pub(crate) message: String,
    /// Of the innermost key or value at fault.
    pub(crate) span: Option<Range<usize>>,
}

impl de::Error for Error {
    fn custom<T: fmt::Display>(message: T) -> Self {
        let message = message.to_string();
        Self {
            message,
            span: None,
        }
    }
}

impl Error {
    fn at(mut self, span: Range<usize>) -> Self {
        self.span.get_or_insert(span);
        self
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Value<'a>(pub(crate) &'a Node<'a>);

/// What a visitor is given for anything but a table or a list.
enum Plain<'a> {
    Text(&'a str),
    Signed(i64),
    Unsigned(u64),
    Float(f64),
    Flag(bool),
}

impl<'a> Value<'a> {
    fn plain(self) -> Result<Plain<'a>, Error> {
        let too_large = || de::Error::custom("the number is too large");
        match self.0.get_ref() {
            DeValue::String(text) => Ok(Plain::Text(text)),
            DeValue::Boolean(flag) => Ok(Plain::Flag(*flag)),
            DeValue::Integer(number) => {
                let digits = number.as_str();
                let radix = number.radix();
                (i64::from_str_radix(digits, radix).map(Plain::Signed))
                    .or(u64::from_str_radix(digits, radix).map(Plain::Unsigned))
                    .map_err(|_| too_large())
            }
            DeValue::Float(number) => number
                .as_str()
                .parse()
                .map(Plain::Float)
                .map_err(|_| too_large()),
            other => Err(de::Error::invalid_type(
                Unexpected::Other(other.type_str()),
                &"a number or text",
            )),
        }
    }
}

impl<'de> Deserializer<'de> for Value<'_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.0.get_ref() {
            DeValue::Array(items) => {
                let mut items = Items(items.iter());
                let value = visitor.visit_seq(&mut items)?;
                match items.0.next() {
                    Some(_) => Err(de::Error::custom("the list is too long")),
                    None => Ok(value),
                }
            }
            DeValue::Table(table) => visitor.visit_map(Entries(table.iter(), None)),
            _ => match self.plain()? {
                Plain::Text(text) => visitor.visit_str(text),
                Plain::Signed(number) => visitor.visit_i64(number),
                Plain::Unsigned(number) => visitor.visit_u64(number),
                Plain::Float(number) => visitor.visit_f64(number),
                Plain::Flag(flag) => visitor.visit_bool(flag),
            },
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_some(self)
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_unit()
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _name: &str,
        _fields: &[&str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        match self.0.get_ref() {
            DeValue::Table(table) => visitor.visit_map(Entries(table.iter(), None)),
            DeValue::Array(items) => visitor.visit_seq(&mut Items(items.iter())),
            other => Err(de::Error::invalid_type(
                Unexpected::Other(other.type_str()),
                &"a table",
            )),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _name: &str,
        variants: &[&str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        match self.0.get_ref() {
            DeValue::String(word) => {
                let known = variants
                    .iter()
                    .find(|known| known.eq_ignore_ascii_case(word.trim()));
                visitor.visit_enum(known.copied().unwrap_or(word).into_deserializer())
            }
            other => Err(de::Error::invalid_type(
                Unexpected::Other(other.type_str()),
                &"a word in quotes",
            )),
        }
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf unit unit_struct
        newtype_struct seq tuple tuple_struct map identifier
    }
}

struct Items<'a>(std::slice::Iter<'a, Node<'a>>);

impl<'de> SeqAccess<'de> for Items<'_> {
    type Error = Error;

    fn next_element_seed<T: DeserializeSeed<'de>>(
        &mut self,
        seed: T,
    ) -> Result<Option<T::Value>, Error> {
        let read = |item| {
            seed.deserialize(Value(item))
                .map_err(|error| error.at(item.span()))
        };
        self.0.next().map(read).transpose()
    }
}

/// The entries of a table, and the value of the key that was just read.
struct Entries<'a>(
    toml::map::Iter<'a, Spanned<DeString<'a>>, Node<'a>>,
    Option<&'a Node<'a>>,
);

impl<'de> MapAccess<'de> for Entries<'_> {
    type Error = Error;

    fn next_key_seed<K: DeserializeSeed<'de>>(
        &mut self,
        seed: K,
    ) -> Result<Option<K::Value>, Error> {
        let Some((key, value)) = self.0.next() else {
            return Ok(None);
        };
        self.1 = Some(value);
        let read = seed.deserialize(key.get_ref().as_ref().into_deserializer());
        read.map(Some).map_err(|error: Error| error.at(key.span()))
    }

    fn next_value_seed<T: DeserializeSeed<'de>>(&mut self, seed: T) -> Result<T::Value, Error> {
        let value = self
            .1
            .ok_or_else(|| de::Error::custom("a value has no key"))?;
        seed.deserialize(Value(value))
            .map_err(|error| error.at(value.span()))
    }
}
