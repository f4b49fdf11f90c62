//! Reading IPFIX in PSKReporter's dialect, from anyone, in bounded memory.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::MAX_EXPORTERS;
use crate::rig::frequency::Frequency;
use crate::spots::report::ipfix::{
    ENTERPRISE, ENTERPRISE_BIT, Element, RECEIVER_TEMPLATE_SET, SENDER_TEMPLATE_SET,
    VARIABLE_LENGTH, VERSION,
};
use crate::station::store::{Entry, ReceivingStation, as_stored};

/// Real clients use two to four templates, of up to a dozen fields.
const MAX_TEMPLATES: usize = 16;
const MAX_FIELDS: u16 = 40;
/// Real calls, locators and modes are far shorter. An antenna's description may be longer.
const MAX_NAME_BYTES: usize = 64;
const MAX_TEXT_BYTES: usize = 254;
/// A report from further in the future has a clock that cannot be trusted.
const MAX_EARLY_S: i64 = 3600;
const AUTOMATIC_DECODE: u64 = 1;
const UNKNOWN_SNR: i8 = -128;

/// The number of each field's element, or 0 for one that is not PSKReporter's, and its length.
type Template = Vec<(u16, u16)>;
/// An address, an observation domain and a port.
type Source = (IpAddr, u32, u16);

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Exporter {
    templates: BTreeMap<u16, Template>,
    #[serde(skip)]
    reporter: Option<Arc<ReceivingStation>>,
    #[serde(skip)]
    is_saved: bool,
    /// Whether it has given a report, and when it was last heard. The lowest is evicted first.
    #[serde(skip)]
    rank: (bool, u64),
}

/// What one message held.
#[derive(Debug, Default)]
pub(super) struct Message {
    pub(super) entries: Vec<Entry>,
    /// Records that are no use, and 1 for a message that is malformed or has no known template.
    pub(super) refused: u64,
    /// A source and its templates, if they are new and have proved useful.
    pub(super) to_save: Option<(String, String)>,
}

#[derive(Debug, Default)]
pub(super) struct Parser {
    exporters: BTreeMap<Source, Exporter>,
    ranks: BTreeSet<((bool, u64), Source)>,
    messages: u64,
}

fn take<'a>(bytes: &mut &'a [u8], count: usize) -> Option<&'a [u8]> {
    bytes.split_off(..count)
}

fn number(bytes: &[u8]) -> Option<u64> {
    (1..=8).contains(&bytes.len()).then(|| {
        bytes
            .iter()
            .fold(0, |sum, &byte| sum << 8 | u64::from(byte))
    })
}

fn word(bytes: &mut &[u8]) -> Option<u16> {
    Some(number(take(bytes, 2)?)? as u16)
}

impl Parser {
    /// Restores templates that were saved from [`Message::to_save`].
    pub(super) fn restore(&mut self, source: &str, templates: &str) {
        if let (Ok(source), Ok(mut exporter)) = (
            serde_json::from_str(source),
            serde_json::from_str::<Exporter>(templates),
        ) {
            exporter.is_saved = true;
            exporter.rank.0 = true;
            self.keep(source, exporter);
        }
    }

    fn keep(&mut self, source: Source, mut exporter: Exporter) {
        self.messages += 1;
        exporter.rank.1 = self.messages;
        if self.exporters.len() >= MAX_EXPORTERS
            && let Some((_, least)) = self.ranks.pop_first()
        {
            self.exporters.remove(&least);
        }
        self.ranks.insert((exporter.rank, source));
        self.exporters.insert(source, exporter);
    }

    /// A router may give a client a new port, so a new one inherits its domain's templates.
    fn claim(&mut self, source @ (address, domain, _): Source) -> Exporter {
        if let Some(exporter) = self.exporters.remove(&source) {
            self.ranks.remove(&(exporter.rank, source));
            return exporter;
        }
        let kin = self
            .exporters
            .range((address, domain, 0)..=(address, domain, u16::MAX));
        let latest = kin
            .map(|(_, exporter)| exporter)
            .max_by_key(|exporter| exporter.rank);
        Exporter {
            templates: latest
                .map(|exporter| exporter.templates.clone())
                .unwrap_or_default(),
            ..Exporter::default()
        }
    }

    pub(super) fn read(&mut self, from: SocketAddr, bytes: &[u8], now_s: i64) -> Message {
        let mut message = Message::default();
        let Some((export_s, domain, sets)) = header(bytes) else {
            message.refused = 1;
            return message;
        };
        let source = (from.ip(), domain, from.port());
        let mut exporter = self.claim(source);
        match exporter.read(sets) {
            Some(records) => {
                let entry =
                    |record: &Record| record.entry(exporter.reporter.as_ref()?, export_s, now_s);
                message.entries = records.iter().filter_map(entry).collect();
                message.refused = (records.len() - message.entries.len()) as u64;
            }
            None => message.refused = 1,
        }
        exporter.rank.0 |= !message.entries.is_empty();
        if !message.entries.is_empty() && !std::mem::replace(&mut exporter.is_saved, true) {
            message.to_save = serde_json::to_string(&source)
                .ok()
                .zip(serde_json::to_string(&exporter).ok());
        }
        self.keep(source, exporter);
        message
    }
}

/// The export time, the domain and the sets.
fn header(whole: &[u8]) -> Option<(i64, u32, &[u8])> {
    let mut bytes = whole;
    let is_sound = word(&mut bytes)? == VERSION && usize::from(word(&mut bytes)?) == whole.len();
    let [export_s, _, domain] = [(); 3].map(|()| take(&mut bytes, 4).and_then(number));
    is_sound.then_some((export_s? as i64, domain? as u32, bytes))
}

impl Exporter {
    /// The senders' records, unless the message is malformed.
    fn read<'a>(&mut self, mut sets: &'a [u8]) -> Option<Vec<Record<'a>>> {
        let mut senders = Vec::new();
        while sets.iter().any(|&byte| byte != 0) {
            let id = word(&mut sets)?;
            let length = word(&mut sets)?;
            let mut body = take(&mut sets, usize::from(length).checked_sub(4)?)?;
            // A remainder that is all zeros is padding.
            let padding = body.iter().rev().take_while(|&&byte| byte == 0).count();
            while body.len() > padding {
                if [SENDER_TEMPLATE_SET, RECEIVER_TEMPLATE_SET].contains(&id) {
                    self.read_template(&mut body, id == RECEIVER_TEMPLATE_SET)?;
                    continue;
                }
                let record = Record::read(self.templates.get(&id)?, &mut body)?;
                if record.field(Element::ReceiverCallsign).is_some() {
                    self.reporter = record.reporter().map(Arc::new);
                }
                senders.extend(
                    record
                        .field(Element::SenderCallsign)
                        .is_some()
                        .then_some(record),
                );
            }
        }
        Some(senders)
    }

    fn read_template(&mut self, body: &mut &[u8], has_scope: bool) -> Option<()> {
        let id = word(body)?;
        let count = word(body).filter(|count| (1..=MAX_FIELDS).contains(count))?;
        take(body, 2 * usize::from(has_scope))?;
        let field = |_| {
            let element = word(body)?;
            let length = word(body).filter(|&length| length > 0)?;
            let is_ours = match element & ENTERPRISE_BIT {
                0 => element == Element::FlowStartSeconds as u16,
                _ => number(take(body, 4)?)? == u64::from(ENTERPRISE),
            };
            Some((
                if is_ours {
                    element & !ENTERPRISE_BIT
                } else {
                    0
                },
                length,
            ))
        };
        let template = (0..count).map(field).collect::<Option<Template>>()?;
        (self.templates.len() < MAX_TEMPLATES || self.templates.contains_key(&id)).then_some(())?;
        self.is_saved &= self.templates.get(&id) == Some(&template);
        self.templates.insert(id, template);
        Some(())
    }
}

/// Each field's element and bytes.
struct Record<'a>(Vec<(u16, &'a [u8])>);

impl<'a> Record<'a> {
    fn read(template: &Template, body: &mut &'a [u8]) -> Option<Self> {
        let field = |&(element, length): &(u16, u16)| {
            let length = match length {
                VARIABLE_LENGTH => match take(body, 1)?[0] {
                    u8::MAX => word(body)?,
                    short => short.into(),
                },
                fixed => fixed,
            };
            Some((element, take(body, length.into())?))
        };
        template.iter().map(field).collect::<Option<_>>().map(Self)
    }

    fn field(&self, element: Element) -> Option<&'a [u8]> {
        self.0
            .iter()
            .find(|field| field.0 == element as u16)
            .map(|field| field.1)
    }

    /// Empty if it is missing.
    fn text(&self, element: Element, most_bytes: usize) -> String {
        let text = String::from_utf8_lossy(self.field(element).unwrap_or_default());
        crate::plot::printable(&text[..text.floor_char_boundary(most_bytes)])
            .trim()
            .to_owned()
    }

    fn name(&self, element: Element) -> Option<String> {
        Some(as_stored(&self.text(element, MAX_NAME_BYTES))).filter(|name| !name.is_empty())
    }

    fn reporter(&self) -> Option<ReceivingStation> {
        Some(ReceivingStation {
            call: self.name(Element::ReceiverCallsign)?,
            locator: self.text(Element::ReceiverLocator, MAX_NAME_BYTES),
            software: self.text(Element::DecoderSoftware, MAX_TEXT_BYTES),
            antenna: self.text(Element::Antenna, MAX_TEXT_BYTES),
        })
    }

    /// Only an automatic decode counts, and not one from a log or a test.
    fn entry(&self, reporter: &Arc<ReceivingStation>, export_s: i64, now_s: i64) -> Option<Entry> {
        let number = |element| self.field(element).and_then(number);
        let time_s = number(Element::FlowStartSeconds).map_or(export_s, |time_s| time_s as i64);
        let is_decode =
            number(Element::InformationSource).is_none_or(|source| source == AUTOMATIC_DECODE);
        let frequency = Frequency::from_hz(number(Element::Frequency)? as f64).ok()?;
        (is_decode && (0..=now_s + MAX_EARLY_S).contains(&time_s)).then_some(())?;
        Some(Entry {
            time_s,
            frequency_hz: frequency.hz() as i64,
            mode: self.name(Element::Mode).unwrap_or_default(),
            snr_db: number(Element::Snr)
                .map(|snr| snr as i8)
                .filter(|&snr| snr != UNKNOWN_SNR),
            sender: self.name(Element::SenderCallsign)?,
            sender_locator: self.text(Element::SenderLocator, MAX_NAME_BYTES),
            reporter: Arc::clone(reporter),
            ..Entry::default()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spots::report::ipfix::{Datagram, Field};

    const NOW_S: i64 = 1_800_000_000;

    fn datagram(domain: u32, with_templates: bool, senders: &[(&str, i64)]) -> Vec<u8> {
        let sender = |&(call, source): &(&str, i64)| {
            vec![
                Field::text(Element::SenderCallsign, call),
                Field::number(Element::Frequency, 10_368_000_000, 5),
                Field::number(Element::Snr, -21, 1),
                Field::number(Element::InformationSource, source, 1),
                Field::text(Element::SenderLocator, ""),
            ]
        };
        let datagram = Datagram {
            export_s: NOW_S as u32,
            sequence: 0,
            domain,
            with_templates,
            receiver: &[
                Field::text(Element::ReceiverCallsign, "n0call"),
                Field::text(Element::Antenna, "<b>\n"),
            ],
            senders: &senders.iter().map(sender).collect::<Vec<_>>(),
        };
        datagram.bytes()
    }

    fn from(port: u16) -> SocketAddr {
        ([127, 0, 0, 1], port).into()
    }

    #[test]
    fn templates_outlast_a_new_port_a_flood_and_a_restart_and_test_records_do_not_count() {
        let mut parser = Parser::default();
        let first = parser.read(
            from(1),
            &datagram(7, true, &[("k1abc", 1), ("TEST", 0x81)]),
            NOW_S,
        );
        let entry = &first.entries[0];
        assert_eq!(
            (entry.sender.as_str(), entry.frequency_hz, entry.snr_db),
            ("K1ABC", 10_368_000_000, Some(-21))
        );
        assert_eq!(
            (
                &*entry.reporter.call,
                &*entry.reporter.antenna,
                first.refused
            ),
            ("N0CALL", "<b>", 1)
        );
        for domain in 8..8 + 3 * MAX_EXPORTERS as u32 {
            parser.read(from(9), &datagram(domain, true, &[("", 1)]), NOW_S);
        }
        assert_eq!(
            (parser.exporters.len(), parser.ranks.len()),
            (MAX_EXPORTERS, MAX_EXPORTERS)
        );
        let bare = datagram(7, false, &[("K1ABC", 1)]);
        let mut restarted = Parser::default();
        assert_eq!(parser.read(from(2), &bare, NOW_S).entries, first.entries);
        assert_eq!(Parser::default().read(from(1), &bare, NOW_S).refused, 1);
        let (source, templates) = first.to_save.unwrap();
        restarted.restore(&source, &templates);
        assert_eq!(restarted.read(from(1), &bare, NOW_S).entries, first.entries);
    }

    #[test]
    fn altered_datagrams_are_read_or_dropped() {
        let seed = datagram(7, true, &[("K1ABC", 1), ("G0UPL", 1)]);
        let mut parser = Parser::default();
        crate::mangle::check(&[&seed], 20_000, |bytes| {
            let mut bytes = bytes.to_vec();
            // The header's length is corrected, or the parser would stop before the altered sets.
            let length = (bytes.len() as u16).to_be_bytes();
            bytes
                .iter_mut()
                .skip(2)
                .zip(length)
                .for_each(|(byte, new)| *byte = new);
            !parser.read(from(1), &bytes, NOW_S).entries.is_empty()
        });
    }
}
