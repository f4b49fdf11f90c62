//! WSPRnet's upload: one form-encoded POST a spot, for real WSPR alone.

use std::thread::sleep;
use std::time::Duration;

use ureq::Agent;
use ureq::http::Uri;

use super::gate::Destination;
use super::upload::Service;
use super::{Report, ReportError, SOFTWARE, Station};
use crate::modes::DEFAULT_CENTRE_HZ;
use crate::spots::clock::Now;
use crate::spots::reception::round;
use crate::spots::utc;

pub(crate) const DEFAULT_URL: &str = "http://wsprnet.org/post/";

/// The wait before each try.
const WAITS: [Duration; 3] = [
    Duration::from_millis(200),
    Duration::from_secs(3),
    Duration::from_secs(20),
];
const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_REPLY_BYTES: u64 = 1 << 16;
const SUCCESS: &str = "spot(s) added";
const WSPR_MODE_CODE: &str = "2";

pub(super) struct WsprNet {
    url: Uri,
    agent: Agent,
    station: Station,
    waits: [Duration; 3],
}

pub(super) fn parse_url(url: &str) -> Result<Uri, ReportError> {
    let is_plain = |uri: &Uri| uri.scheme_str() == Some("http") && uri.host().is_some();
    let parsed = url.parse().ok().filter(is_plain);
    parsed.ok_or_else(|| ReportError::Url(url.to_owned()))
}

impl WsprNet {
    /// Touches the network only when there is something to send.
    pub(super) fn new(url: Uri, station: &Station) -> Self {
        // Spots go to the address that was given, and nowhere else.
        let config = Agent::config_builder()
            .timeout_global(Some(TIMEOUT))
            .max_redirects(0)
            .proxy(None)
            .user_agent(SOFTWARE.replace(' ', "/"));
        Self {
            url,
            agent: config.build().into(),
            station: station.clone(),
            waits: WAITS,
        }
    }

    fn form(&self, report: &Report) -> [(&'static str, String); 15] {
        let Report { slot_s, dt_s, .. } = *report;
        let mhz = |hz: f64| format!("{:.6}", hz / 1e6);
        [
            ("function", "wspr".to_owned()),
            ("rcall", self.station.call.clone()),
            ("rgrid", self.station.locator.clone()),
            // WSJT-X gives the middle of the window.
            ("rqrg", mhz(report.dial_hz + DEFAULT_CENTRE_HZ)),
            ("date", utc::format(slot_s, "%y%m%d")),
            ("time", utc::format(slot_s, "%H%M")),
            ("sig", report.snr_db.to_string()),
            ("dt", format!("{:.1}", round(dt_s, 1))),
            ("drift", (report.drift_hz.round() as i32).to_string()),
            ("tqrg", mhz(report.rf_hz)),
            ("tcall", report.call.clone()),
            ("tgrid", report.locator.clone()),
            ("dbm", report.power_dbm.to_string()),
            (
                "version",
                concat!("bbc-", env!("CARGO_PKG_VERSION")).to_owned(),
            ),
            ("mode", WSPR_MODE_CODE.to_owned()),
        ]
    }

    /// Whether the reply says that the spot was added.
    fn post(&self, report: &Report) -> Result<bool, ureq::Error> {
        let mut reply = self.agent.post(&self.url).send_form(self.form(report))?;
        let body = reply.body_mut().with_config().limit(MAX_REPLY_BYTES);
        let text = body.lossy_utf8(true).read_to_string()?;
        // As in "1 out of 1 spot(s) added", where the first number may be 0.
        let is_added = |(before, _): (&str, &str)| {
            let added = before
                .rsplit_once(" out of ")
                .map_or(before, |(added, _)| added);
            added
                .trim_end()
                .rsplit(|c: char| !c.is_ascii_digit())
                .next()
                != Some("0")
        };
        Ok(text.split_once(SUCCESS).is_some_and(is_added))
    }

    fn post_with_retries(&self, report: &Report) -> Result<(), String> {
        let mut failure = String::new();
        for wait in self.waits {
            sleep(wait);
            // A refusal would only be repeated, so only a failure is tried again.
            match self.post(report) {
                Ok(true) => return Ok(()),
                Ok(false) => return Err("the reply does not say that it was added".into()),
                Err(error @ ureq::Error::StatusCode(..500)) => return Err(error.to_string()),
                Err(error) => failure = format!("{error}, at the last of {} tries", WAITS.len()),
            }
        }
        Err(failure)
    }
}

impl Service for WsprNet {
    const NAME: &str = "WSPRnet";
    const DESTINATION: Destination = Destination::WsprNet;

    fn submit(&mut self, report: &Report, _: Now) -> Result<(), String> {
        let outcome = self.post_with_retries(report);
        outcome.map_err(|cause| format!("the spot of {} was not uploaded: {cause}", report.call))
    }
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader, Read, Write};
    use std::net::TcpListener;
    use std::sync::mpsc::{self, Receiver};

    use super::super::gate;
    use super::super::tests::{NOON_S, reception, report, station};
    use super::*;
    use crate::modes::Mode;
    use crate::receiver::scan::TrackSpot;
    use crate::spots::clock::system_clock;
    use crate::spots::reception::RadioSetup;

    const ADDED: (u16, &str) = (200, "1 out of 1 spot(s) added");

    /// A server on loopback that gives these replies, and passes on the forms that it is sent.
    fn serve(replies: &'static [(u16, &str)]) -> (WsprNet, Receiver<String>) {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}/post/", listener.local_addr().unwrap());
        let (pass_on, forms) = mpsc::channel();
        std::thread::spawn(move || {
            for (status, text) in replies {
                let mut stream = BufReader::new(listener.accept().unwrap().0);
                let lines = stream
                    .by_ref()
                    .lines()
                    .map(|line| line.unwrap().to_lowercase());
                let head: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
                assert_eq!(head[0], "post /post/ http/1.1");
                let length = head
                    .iter()
                    .find_map(|line| line.strip_prefix("content-length: "));
                let mut form = vec![0; length.unwrap().parse().unwrap()];
                stream.read_exact(&mut form).unwrap();
                pass_on.send(String::from_utf8(form).unwrap()).unwrap();
                let reply = format!("HTTP/1.1 {status} X\r\nConnection: close\r\n\r\n{text}");
                stream.get_mut().write_all(reply.as_bytes()).unwrap();
            }
        });
        let mut client = WsprNet::new(parse_url(&url).unwrap(), &station());
        client.waits = [Duration::ZERO; 3];
        (client, forms)
    }

    /// The outcome, and the forms that the server saw.
    fn upload(
        report: Report,
        replies: &'static [(u16, &str)],
    ) -> (Result<(), String>, Vec<String>) {
        let (mut client, forms) = serve(replies);
        let outcome = client.submit(&report, system_clock()());
        (outcome, forms.try_iter().collect())
    }

    fn wspr() -> Report {
        report(Mode::Wspr, "K1ABC FN42 37")
    }

    #[test]
    fn a_spot_is_posted_with_every_field() {
        let expected = format!(
            "function=wspr&rcall=N0CALL%2FP&rgrid=EM48AB&rqrg=14.097100&date=270115&time=1200\
             &sig=-9&dt=1.1&drift=-1&tqrg=14.097046&tcall=K1ABC&tgrid=FN42&dbm=37&version=bbc-{}\
             &mode=2",
            env!("CARGO_PKG_VERSION")
        );
        assert_eq!(upload(wspr(), &[ADDED]), (Ok(()), vec![expected]));
    }

    #[test]
    fn the_dial_is_posted_after_calibration_like_the_signal() {
        let setup = RadioSetup {
            calibration: "10Hz,0ppm".parse().unwrap(),
            ..RadioSetup::default()
        };
        let spot = reception(Mode::Wspr, "K1ABC FN42 37", &[]).spot;
        let spots = vec![TrackSpot { spot, track: 0 }];
        let spots = setup.identify(
            spots,
            &mut Default::default(),
            |_| Some(NOON_S),
            |_| station().dial,
        );
        let report = gate::admit(&spots[0], true, Destination::WsprNet).unwrap();
        let form = upload(report, &[ADDED]).1.remove(0);
        assert!(
            form.contains("rqrg=14.097090") && form.contains("tqrg=14.097036"),
            "{form}"
        );
    }

    #[test]
    fn a_failing_server_gets_three_tries_and_a_refusing_one_gets_one() {
        const BUSY: (u16, &str) = (503, "");
        let count = |replies| {
            let (outcome, forms) = upload(wspr(), replies);
            (outcome.is_ok(), forms.len())
        };
        assert_eq!(count(&[BUSY, ADDED]), (true, 2));
        assert_eq!(count(&[BUSY, BUSY, BUSY, ADDED]), (false, 3));
        assert_eq!(count(&[(404, ""), ADDED]), (false, 1));
        assert_eq!(count(&[(200, "log in first"), ADDED]), (false, 1));
        assert_eq!(count(&[(200, "<b>0 out of 1 spot(s) added")]), (false, 1));
    }
}
