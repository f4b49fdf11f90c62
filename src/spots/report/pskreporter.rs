//! PSKReporter's rules for pacing, templates and duplicates, over UDP.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};

use super::gate::Destination;
use super::ipfix::{Datagram, Element, Field};
use super::upload::Service;
use super::{Report, ReportError, SOFTWARE, Station};
use crate::modes::Mode;
use crate::spots::clock::Now;

pub(crate) const DEFAULT_ADDRESS: &str = "report.pskreporter.info:4739";

/// The least time between datagrams that are not full.
const INTERVAL_S: f64 = 300.0;
/// The least time between spots with the same call, mode and locator.
const REPEAT_S: f64 = 3600.0;
/// Added at random, so that receivers that start together do not send together.
const MAX_JITTER_S: f64 = 30.0;
/// Templates go in this many first datagrams, and then hourly.
const FIRST_TEMPLATES: u32 = 3;
const TEMPLATE_INTERVAL_S: f64 = 3600.0;
const MAX_DATAGRAM_BYTES: usize = 1400;
const AUTOMATIC_DECODE: i64 = 1;
/// Four bytes hold frequencies to 4.29 GHz.
const MAX_FOUR_BYTE_DIAL_HZ: f64 = 4.2e9;

pub(super) struct PskReporter {
    address: String,
    /// Kept for the whole run, since the server identifies a client by its source port.
    socket: Option<(UdpSocket, SocketAddr)>,
    receiver: Vec<Field>,
    /// Every spot goes within a second or two, with the templates.
    sends_at_once: bool,
    frequency_bytes: u16,
    domain: u32,
    pending: Vec<Vec<Field>>,
    /// When each recent call, mode and locator was last heard and accepted, in UTC.
    accepted_s: HashMap<(String, Mode, String), f64>,
    spots_sent: u32,
    datagrams_sent: u32,
    // On the steady clock, which starts with the service.
    due_s: f64,
    templates_due_s: f64,
}

/// Checks that `address` has the form of a host and a port, without looking the host up.
pub(super) fn parse_address(address: &str) -> Result<String, ReportError> {
    let is_valid = |(host, port): (&str, &str)| {
        !host.is_empty() && !host.contains('/') && port.parse::<u16>().is_ok_and(|port| port > 0)
    };
    if address.rsplit_once(':').is_some_and(is_valid) {
        Ok(address.to_owned())
    } else {
        Err(ReportError::Address(address.to_owned()))
    }
}

impl PskReporter {
    /// Touches the network only when there is something to send.
    pub(super) fn new(address: &str, station: &Station) -> Self {
        let mut receiver = vec![
            Field::text(Element::ReceiverCallsign, &station.call),
            Field::text(Element::ReceiverLocator, &station.locator),
            Field::text(Element::DecoderSoftware, SOFTWARE),
        ];
        let antenna = Some(&station.antenna).filter(|text| !text.is_empty());
        receiver.extend(antenna.map(|text| Field::text(Element::Antenna, text)));
        Self {
            address: address.to_owned(),
            socket: None,
            receiver,
            sends_at_once: false,
            frequency_bytes: 4 + u16::from(
                station
                    .dial
                    .is_none_or(|dial| dial.hz() > MAX_FOUR_BYTE_DIAL_HZ),
            ),
            domain: rand::random(),
            pending: Vec::new(),
            accepted_s: HashMap::new(),
            spots_sent: 0,
            datagrams_sent: 0,
            due_s: pause_s(),
            templates_due_s: 0.0,
        }
    }

    /// Sends every spot at once. A collector counts frames, so no repeat may be left out.
    pub(super) fn for_a_collector(self) -> Self {
        let sends_at_once = true;
        Self {
            sends_at_once,
            ..self
        }
    }

    fn record(&self, report: &Report) -> Vec<Field> {
        let frequency = report.rf_hz.round() as i64;
        vec![
            Field::text(Element::SenderCallsign, &report.call),
            Field::number(Element::Frequency, frequency, self.frequency_bytes),
            Field::number(Element::Snr, report.snr_db.into(), 1),
            Field::text(Element::Mode, &super::mode_name(report.mode)),
            Field::text(Element::SenderLocator, &report.locator),
            Field::number(Element::InformationSource, AUTOMATIC_DECODE, 1),
            Field::number(Element::FlowStartSeconds, report.utc_s as i64, 4),
        ]
    }

    fn datagram(&self, count: usize, now: Now, with_templates: bool) -> Vec<u8> {
        Datagram {
            export_s: now.utc_s as u32,
            sequence: self.spots_sent,
            domain: self.domain,
            with_templates,
            receiver: &self.receiver,
            senders: &self.pending[..count],
        }
        .bytes()
    }

    /// Sends the first `count` pending spots. UDP has no receipt, so there is no second try.
    fn send(&mut self, count: usize, now: Now) -> Result<(), String> {
        let with_templates = self.sends_at_once
            || self.datagrams_sent < FIRST_TEMPLATES
            || now.steady_s >= self.templates_due_s;
        let bytes = self.datagram(count, now, with_templates);
        self.pending.drain(..count);
        self.due_s = now.steady_s + pause_s();
        self.transmit(&bytes)
            .map_err(|cause| format!("{count} spots were not sent to {}: {cause}", self.address))?;
        self.spots_sent = self.spots_sent.wrapping_add(count as u32);
        self.datagrams_sent = self.datagrams_sent.saturating_add(1);
        if with_templates {
            self.templates_due_s = now.steady_s + TEMPLATE_INTERVAL_S;
        }
        Ok(())
    }

    fn transmit(&mut self, bytes: &[u8]) -> io::Result<()> {
        let (socket, server) = match self.socket.take() {
            Some(open) => open,
            None => open(&self.address)?,
        };
        let sent = socket.send_to(bytes, server);
        self.socket = Some((socket, server));
        sent.map(drop)
    }
}

fn pause_s() -> f64 {
    INTERVAL_S + rand::random_range(0.0..MAX_JITTER_S)
}

fn open(address: &str) -> io::Result<(UdpSocket, SocketAddr)> {
    // UDP cannot tell us that an IPv6 route is broken, so IPv4 comes first.
    let server = address.to_socket_addrs()?.min_by_key(SocketAddr::is_ipv6);
    let server = server.ok_or_else(|| io::Error::other("the name has no address"))?;
    let any: IpAddr = match server {
        SocketAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        SocketAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    };
    Ok((UdpSocket::bind((any, 0))?, server))
}

impl Service for PskReporter {
    const NAME: &str = "PSKReporter";
    const DESTINATION: Destination = Destination::PskReporter;

    fn submit(&mut self, report: &Report, now: Now) -> Result<(), String> {
        let age_s = |accepted_s: f64| report.utc_s - accepted_s;
        // Spots arrive only roughly in order of time, so entries are kept a little past the hour.
        self.accepted_s
            .retain(|_, &mut time_s| age_s(time_s) < REPEAT_S + INTERVAL_S);
        let key = (report.call.clone(), report.mode, report.locator.clone());
        let last_s = self.accepted_s.get(&key);
        if !self.sends_at_once && last_s.is_some_and(|&time_s| age_s(time_s).abs() < REPEAT_S) {
            return Ok(());
        }
        self.accepted_s.insert(key, report.utc_s);
        self.pending.push(self.record(report));
        let count = self.pending.len();
        if self.datagram(count, now, true).len() > MAX_DATAGRAM_BYTES {
            self.send(count - 1, now)?;
        }
        Ok(())
    }

    fn flush(&mut self, now: Now, last: bool) -> Result<(), String> {
        if self.pending.is_empty() || (now.steady_s < self.due_s && !last && !self.sends_at_once) {
            return Ok(());
        }
        self.send(self.pending.len(), now)
    }
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use super::super::tests::{NOON_S, report, station};
    use super::*;

    fn at(steady_s: f64) -> Now {
        let utc_s = NOON_S + steady_s;
        Now { steady_s, utc_s }
    }

    fn loopback() -> (UdpSocket, PskReporter) {
        let server = UdpSocket::bind("127.0.0.1:0").unwrap();
        server
            .set_read_timeout(Some(std::time::Duration::from_secs(30)))
            .unwrap();
        let address = server.local_addr().unwrap().to_string();
        (server, PskReporter::new(&address, &station()))
    }

    fn hear(client: &mut PskReporter, call: &str, time_s: f64) {
        let report = Report {
            call: call.to_owned(),
            utc_s: NOON_S + time_s,
            ..report(Mode::Wspr, "K1ABC FN42 37")
        };
        client.submit(&report, at(time_s)).unwrap();
    }

    /// Every datagram that the client has sent, checked to come from one port.
    fn received(server: &UdpSocket, client: &PskReporter) -> Vec<Vec<u8>> {
        let mut first_source = None;
        let mut buffer = [0; 2000];
        let mut receive = |_| {
            let (length, source) = server.recv_from(&mut buffer).unwrap();
            assert_eq!(*first_source.get_or_insert(source), source);
            buffer[..length].to_vec()
        };
        (0..client.datagrams_sent).map(&mut receive).collect()
    }

    fn header_word(datagram: &[u8], index: usize) -> u32 {
        u32::from_be_bytes(datagram.as_chunks().0[index])
    }

    #[test]
    fn two_hours_of_spots_keep_the_pacing_template_and_duplicate_rules() {
        let (server, mut client) = loopback();
        for second in 0..7200 {
            if second % 120 == 0 {
                hear(
                    &mut client,
                    &format!("K1ABC/{}", second / 360),
                    second.into(),
                );
            }
            client.flush(at(second.into()), false).unwrap();
        }
        client.flush(at(7600.0), true).unwrap();
        // Each call is heard three times.
        assert_eq!(client.spots_sent, 20);
        let mut last_s = 0;
        let mut templates_s = 0;
        let mut spots = 0;
        for (index, datagram) in received(&server, &client).iter().enumerate() {
            let time_s = header_word(datagram, 1) - NOON_S as u32;
            assert!(time_s - last_s >= 300);
            assert_eq!(header_word(datagram, 2), spots);
            let has_templates = datagram[16..18] == [0, 3];
            assert_eq!(has_templates, index < 3 || time_s - templates_s >= 3600);
            templates_s = if has_templates { time_s } else { templates_s };
            last_s = time_s;
            spots += datagram
                .windows(5)
                .filter(|bytes| bytes == b"K1ABC")
                .count() as u32;
        }
        assert_eq!(spots, 20);
    }

    #[test]
    fn a_spot_is_repeated_hourly_but_a_new_locator_or_mode_goes_at_once() {
        let (_server, mut client) = loopback();
        (0..60).for_each(|slot| hear(&mut client, "K1ABC", 120.0 * f64::from(slot)));
        assert_eq!(client.pending.len(), 2);
        for (mode, text) in [(Mode::Wspr, "K1ABC FN43 37"), (Mode::Qrs, "K1ABC FN42 37")] {
            let utc_s = NOON_S + 7100.0;
            client
                .submit(
                    &Report {
                        utc_s,
                        ..report(mode, text)
                    },
                    at(7100.0),
                )
                .unwrap();
        }
        assert_eq!(client.pending.len(), 4);
    }

    #[test]
    fn a_full_datagram_goes_at_once() {
        let (server, mut client) = loopback();
        for number in 0..100 {
            hear(&mut client, &format!("K{number}ABC"), 1.0);
        }
        let datagrams = received(&server, &client);
        assert_eq!(datagrams.len(), 2);
        assert!(
            datagrams
                .iter()
                .all(|bytes| (1370..=1400).contains(&bytes.len()))
        );
        assert_eq!(client.spots_sent as usize + client.pending.len(), 100);
    }

    fn hex(bytes: &[u8], gap: &str) -> String {
        let pairs: Vec<String> = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
        pairs.join(gap)
    }

    /// The set ids, the values of PSKReporter's fields, and any complaint, according to tshark.
    fn dissect(datagram: &[u8]) -> Vec<String> {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(
            folder.path().join("dump"),
            format!("000000 {}\n", hex(datagram, " ")),
        )
        .unwrap();
        let run = |line: &str| {
            let words: Vec<&str> = line.split(' ').collect();
            let mut command = Command::new(words[0]);
            let output = command
                .args(&words[1..])
                .current_dir(&folder)
                .output()
                .unwrap();
            assert!(output.status.success(), "{line}");
            String::from_utf8(output.stdout).unwrap()
        };
        run("text2pcap -u 50000,4739 dump capture");
        let fields = run(
            "tshark -n -r capture -d udp.port==4739,cflow -T fields -e cflow.flowset_id \
             -e cflow.enterprise_private_entry -e _ws.expert",
        );
        fields
            .split('\t')
            .map(|field| field.trim().to_owned())
            .collect()
    }

    #[test]
    #[ignore = "needs tshark and text2pcap"]
    fn tshark_dissects_our_datagrams() {
        let (server, mut client) = loopback();
        let mut spot = report(Mode::Mfsk, "K1ABC FN42 37");
        client.submit(&spot, at(0.0)).unwrap();
        client.flush(at(0.0), true).unwrap();
        // tshark 4.0 skips a record with no field of fixed length, even in the published
        // example, so the receiver's is given one, longer than any padding, to be checked.
        client
            .receiver
            .push(Field::number(Element::FlowStartSeconds, 0, 4));
        spot.utc_s += REPEAT_S;
        client.submit(&spot, at(0.0)).unwrap();
        client.flush(at(0.0), true).unwrap();

        let list = |values: &[&[u8]]| {
            values
                .iter()
                .map(|bytes| hex(bytes, ""))
                .collect::<Vec<_>>()
                .join(",")
        };
        let receiver = list(&[b"N0CALL/P", b"EM48AB", SOFTWARE.as_bytes()]);
        let frequency = 14_097_046u32.to_be_bytes();
        let sender = list(&[
            b"K1ABC",
            &frequency,
            &[-9i8 as u8],
            b"BBC-MFSK",
            b"FN42",
            &[1],
        ]);
        let sets = "3,2,39314,39315";
        let datagrams = received(&server, &client);
        let plain = dissect(&datagrams[0]);
        assert!(plain[0] == sets && plain[1].ends_with(&sender), "{plain:?}");
        assert_eq!(
            dissect(&datagrams[1]),
            [sets, &format!("{receiver},{sender}"), ""]
        );
    }
}
