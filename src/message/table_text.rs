//! A call table as text: our own form, and `wsprd`'s `hashtable.txt`.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use thiserror::Error;

use super::error::excerpt;
use super::fields;
use super::hash::wspr_hash;
use super::table::{CallTable, Station, square};

const HEADER: &str = "# bbc-beacon call table, version";
const VERSION: &str = "1";
const NOT_KNOWN: &str = "-";

/// A text that is not a call table.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
pub enum CallTableError {
    /// The table was written in a later format.
    #[error("this call table has version {0:?} and only {VERSION} is known: upgrade bbc")]
    Version(String),
    /// One line cannot be read.
    #[error("line {number} is {text:?}: write {expected}, or delete the line")]
    Line {
        /// Counted from 1.
        number: usize,
        /// The start of the line.
        text: String,
        /// What a line of this kind of file holds.
        expected: &'static str,
    },
}

impl CallTable {
    /// Whether `text` holds `wsprd`'s `hashtable.txt`, which must not be overwritten in our form.
    pub fn is_wsprd_text(text: &str) -> bool {
        let first_word = lines(text)
            .find(|(_, line)| !line.starts_with('#'))
            .and_then(|(_, line)| line.split_whitespace().next());
        version(text).is_none() && first_word.is_some_and(|word| word.parse::<u16>().is_ok())
    }
}

#[cfg_attr(not(feature = "cli"), allow(dead_code))]
impl CallTable {
    /// The stations in `wsprd`'s `hashtable.txt`. Any line that names none is passed over.
    pub(crate) fn from_wsprd_text(text: &str) -> Self {
        let mut table = Self::new();
        for (_, line) in lines(text) {
            let words: Vec<&str> = line.split_whitespace().collect();
            let hash = words[0].parse().ok();
            if let Some(station) = hash.and_then(|hash| wsprd_station(hash, &words[1..])) {
                table.insert(station);
            }
        }
        table
    }

    /// As `hashtable.txt`, which has room for one call to a hash: the one that was heard last.
    pub(crate) fn wsprd_text(&self) -> String {
        let by_hash = self
            .stations()
            .map(|station| (wspr_hash(&station.call), station));
        let line = |(hash, station): (u16, &Station)| {
            format!(
                "{hash:5} {} {}\n",
                station.call,
                square(&station.locator).unwrap_or("")
            )
        };
        let by_hash: BTreeMap<u16, &Station> = by_hash.collect();
        by_hash.into_iter().map(line).collect()
    }
}

impl fmt::Display for CallTable {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(formatter, "{HEADER} {VERSION}")?;
        for station in self.stations() {
            let locator = station.locator.as_deref().unwrap_or(NOT_KNOWN);
            let power = station.power_dbm.map(|dbm| dbm.to_string());
            let power = power.as_deref().unwrap_or(NOT_KNOWN);
            writeln!(formatter, "{} {locator} {power}", station.call)?;
        }
        Ok(())
    }
}

impl FromStr for CallTable {
    type Err = CallTableError;

    /// Reads either form. An empty text is an empty table.
    fn from_str(text: &str) -> Result<Self, CallTableError> {
        if let Some(other) = version(text).filter(|&found| found != VERSION) {
            return Err(CallTableError::Version(excerpt(other)));
        }
        let is_wsprd = Self::is_wsprd_text(text);
        let mut table = Self::new();
        for (number, line) in lines(text).filter(|(_, line)| !line.starts_with('#')) {
            let upper = line.to_ascii_uppercase();
            let words: Vec<&str> = upper.split_whitespace().collect();
            let refuse = |expected| CallTableError::Line {
                number,
                text: excerpt(line),
                expected,
            };
            if is_wsprd {
                let hash = words[0].parse();
                let hash =
                    hash.map_err(|_| refuse("a hash and a call, as in \"6521 K1ABC FN42\""))?;
                if let Some(station) = wsprd_station(hash, &words[1..]) {
                    table.insert(station);
                }
            } else {
                let expected = "a call, a locator or -, and dBm or -, as in \"K1ABC FN42 37\"";
                table.insert(station(&words).ok_or_else(|| refuse(expected))?);
            }
        }
        Ok(table)
    }
}

/// The lines that are not blank, trimmed and numbered from 1.
fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let text = text.trim_start_matches('\u{feff}');
    let separator = if text.contains('\n') { '\n' } else { '\r' };
    (1..)
        .zip(text.split(separator).map(str::trim))
        .filter(|(_, line)| !line.is_empty())
}

fn version(text: &str) -> Option<&str> {
    lines(text).find_map(|(_, line)| Some(line.strip_prefix(HEADER)?.trim()))
}

/// Reads a call, then optionally a locator, then optionally a power.
fn station(words: &[&str]) -> Option<Station> {
    let known = |index: usize| words.get(index).copied().filter(|&word| word != NOT_KNOWN);
    let call = known(0)?;
    let locator = known(1);
    fields::check_call(call).ok()?;
    let power_dbm = known(2).map(fields::parse_power).transpose().ok()?;
    (words.len() <= 3 && locator.is_none_or(fields::is_locator)).then(|| Station {
        call: call.to_owned(),
        locator: locator.map(str::to_owned),
        power_dbm,
    })
}

/// `wsprd` also stores its false decodes, so an entry that is no station is passed over.
fn wsprd_station(hash: u16, words: &[&str]) -> Option<Station> {
    station(words).filter(|station| wspr_hash(&station.call) == hash)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Frozen: every later release must read this file.
    const VERSION_1: &str = include_str!("../../tests/fixtures/calls-v1.txt");

    fn body(table: &CallTable) -> Vec<String> {
        let text = table.to_string();
        text.lines().skip(1).map(str::to_owned).collect()
    }

    #[test]
    fn version_1_is_read_and_written_unchanged() {
        let table: CallTable = VERSION_1.parse().unwrap();
        assert_eq!(table.len(), 5);
        assert_eq!(table.to_string(), VERSION_1);
        assert!(!CallTable::is_wsprd_text(VERSION_1));
    }

    #[test]
    fn an_editors_changes_do_not_matter() {
        for ending in ["\r\n", "\r", " \n\n"] {
            let edited = format!("\u{feff}{}", VERSION_1.to_lowercase().replace('\n', ending));
            assert_eq!(edited.parse::<CallTable>().unwrap().to_string(), VERSION_1);
        }
    }

    #[test]
    fn wsprds_table_is_imported_without_its_junk() {
        let text = " 2711 ND6P DM04\n 3000 0 A A000\n 3001 K1ABC FN42\n19735 PJ4/K1ABC \n";
        assert!(CallTable::is_wsprd_text(text));
        assert_eq!(
            body(&text.parse().unwrap()),
            ["ND6P DM04 -", "PJ4/K1ABC - -"]
        );
    }

    #[test]
    fn wsprds_table_is_written_as_it_writes_it_with_the_latest_call_of_each_hash() {
        let mut table =
            CallTable::from_wsprd_text("junk\n19735 PJ4/K1ABC \n11536 KI7E CN87\n 2711 ND6P DM04");
        let message = |text: &str| text.parse().unwrap();
        assert!(table.lists(&message("KI7E CN87 20")) && table.lists(&message("PJ4/K1ABC 37")));
        assert!(!table.lists(&message("KI7E CN88 20")) && !table.lists(&message("G0UPL CN87 20")));
        table.learn(&message("G0UPL IO91 23"));
        assert_eq!(
            table.wsprd_text(),
            " 2711 ND6P DM04\n11536 G0UPL IO91\n19735 PJ4/K1ABC \n"
        );
    }

    #[test]
    fn merging_keeps_what_the_newer_table_lacks() {
        let mut table: CallTable = "G0UPL IO91 23\nKI7E DM43 20".parse().unwrap();
        table.merge("11536 KI7E CN87".parse().unwrap());
        assert_eq!(body(&table), ["G0UPL IO91 23", "KI7E CN87 20"]);
    }

    #[test]
    fn damage_and_later_versions_are_refused() {
        for (text, cause) in [
            ("K1ABC FN42 37\n\nK1ABC ZZ99 37", "line 3"),
            ("K1ABC FN42 99", "line 1"),
            ("2711 ND6P DM04\nDear diary", "line 2"),
            ("# bbc-beacon call table, version 2\n", "upgrade"),
        ] {
            let error = text.parse::<CallTable>().unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }

    #[test]
    fn an_altered_table_is_refused_or_can_be_saved_and_read_again() {
        let ours = include_bytes!("../../tests/fixtures/calls-v1.txt");
        let wsprds = format!(
            "{:5} K1ABC FN42\n",
            crate::message::hash::wspr_hash("K1ABC")
        );
        crate::mangle::check(&[ours, wsprds.as_bytes()], 5000, |bytes| {
            let table = String::from_utf8_lossy(bytes).parse::<CallTable>();
            let saved = table.map(|table| table.to_string());
            let again = |text: &String| text.parse::<CallTable>().unwrap().to_string();
            saved.inspect(|text| assert_eq!(&again(text), text)).is_ok()
        });
    }
}
