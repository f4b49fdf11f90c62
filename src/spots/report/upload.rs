//! Runs each service on its own thread, so that a dead server never holds up decoding.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use super::Report;
use super::gate::{self, Destination};
use crate::spots::clock::{Now, system_clock};
use crate::spots::reception::Reception;

/// Over half an hour of the busiest band.
const QUEUE_REPORTS: usize = 1000;
const TICK: Duration = Duration::from_secs(1);
/// The services show recent spots, so one that has waited longer than this is dropped.
const MAX_AGE_S: f64 = 3000.0;

/// Somewhere to send reports. An error is one line for the operator.
pub(super) trait Service: Send + 'static {
    const NAME: &str;
    const DESTINATION: Destination;

    fn submit(&mut self, report: &Report, now: Now) -> Result<(), String>;

    /// Sends what is due, or all that is left if this is the `last` call.
    fn flush(&mut self, _now: Now, _last: bool) -> Result<(), String> {
        Ok(())
    }
}

/// The services that were asked for.
pub(super) struct Uploads {
    queues: Vec<(&'static str, Destination, SyncSender<Report>)>,
    /// Each thread holds a copy, so the channel closes when they have all finished.
    warn: Sender<String>,
    warnings: Receiver<String>,
}

impl Uploads {
    pub(super) fn new() -> Self {
        let (warn, warnings) = mpsc::channel();
        Self {
            queues: Vec::new(),
            warn,
            warnings,
        }
    }

    pub(super) fn add<S: Service>(&mut self, service: S) {
        let (queue, reports) = mpsc::sync_channel(QUEUE_REPORTS);
        let warn = self.warn.clone();
        thread::spawn(move || serve(service, &reports, &warn));
        self.queues.push((S::NAME, S::DESTINATION, queue));
    }

    /// Queues a spot for each service that may have it. Never waits.
    pub(super) fn offer(&self, reception: &Reception, is_live: bool) {
        let call = reception.spot.message.call().unwrap_or_default();
        for (name, destination, queue) in &self.queues {
            let warning = match gate::admit(reception, is_live, *destination) {
                Ok(report) => (queue.try_send(report).err())
                    .map(|_| format!("{name}: too many spots wait; {call} was not sent")),
                Err(cause) => (cause.is_unexpected())
                    .then(|| format!("{name}: the spot of {call} was not uploaded: {cause}")),
            };
            if let Some(warning) = warning {
                let _ = self.warn.send(warning);
            }
        }
    }

    /// What has gone wrong since the last call.
    pub(super) fn warnings(&self) -> impl Iterator<Item = String> {
        self.warnings.try_iter()
    }

    /// Gives the services `timeout` to send what is left, and returns the last warnings.
    pub(super) fn finish(self, timeout: Duration) -> Vec<String> {
        drop((self.queues, self.warn));
        let deadline = Instant::now() + timeout;
        let mut warnings = Vec::new();
        loop {
            let left = deadline.saturating_duration_since(Instant::now());
            match self.warnings.recv_timeout(left) {
                Ok(warning) => warnings.push(warning),
                Err(RecvTimeoutError::Disconnected) => return warnings,
                Err(RecvTimeoutError::Timeout) => {
                    warnings.push("stopping with spots that are not yet uploaded".to_owned());
                    return warnings;
                }
            }
        }
    }
}

fn serve<S: Service>(mut service: S, reports: &Receiver<Report>, warn: &Sender<String>) {
    let mut clock = system_clock();
    let check = |outcome: Result<(), String>| {
        if let Err(cause) = outcome {
            let _ = warn.send(format!("{}: {cause}", S::NAME));
        }
    };
    loop {
        match (reports.recv_timeout(TICK), clock()) {
            (Ok(report), now) if now.utc_s - report.utc_s > MAX_AGE_S => {
                check(Err(format!(
                    "the spot of {} is too old to send",
                    report.call
                )));
            }
            (Ok(report), now) => check(service.submit(&report, now)),
            (Err(RecvTimeoutError::Timeout), now) => check(service.flush(now, false)),
            (Err(RecvTimeoutError::Disconnected), now) => return check(service.flush(now, true)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::tests::{NOON_S, reception};
    use super::*;
    use crate::modes::Mode;

    /// Hangs on each report until its channel closes.
    struct Hung(Receiver<()>);

    impl Service for Hung {
        const NAME: &str = "hung";
        const DESTINATION: Destination = Destination::PskReporter;

        fn submit(&mut self, _: &Report, _: Now) -> Result<(), String> {
            self.0.recv().map_err(|_| "released".to_owned())
        }
    }

    fn aged(age_s: f64) -> Reception {
        Reception {
            utc_s: Some(system_clock()().utc_s - age_s),
            ..reception(Mode::Wspr, "K1ABC FN42 37", &[])
        }
    }

    #[test]
    fn only_what_the_gate_admits_is_queued_and_a_wrong_clock_gets_a_warning() {
        let (queue, reports) = mpsc::sync_channel(3);
        let mut uploads = Uploads::new();
        uploads
            .queues
            .push(("service", Destination::WsprNet, queue));
        for (mode, late_s) in [(Mode::Mfsk, 0.0), (Mode::Wspr, 0.0), (Mode::Wspr, 25.0)] {
            let mut spot = reception(mode, "K1ABC FN42 37", &[]);
            spot.utc_s = Some(NOON_S + 1.0 + late_s);
            uploads.offer(&spot, true);
        }
        let sent = Vec::from_iter(reports.try_iter().map(|report| (report.mode, report.dt_s)));
        assert_eq!(sent, [(Mode::Wspr, 0.0)]);
        let warnings = Vec::from_iter(uploads.warnings());
        assert!(
            warnings.len() == 1 && warnings[0].contains("clock"),
            "{warnings:?}"
        );
    }

    #[test]
    fn a_hung_service_holds_up_neither_offers_nor_the_exit() {
        let (_hold, held) = mpsc::channel();
        let mut uploads = Uploads::new();
        uploads.add(Hung(held));
        for _ in 0..QUEUE_REPORTS + 2 {
            uploads.offer(&aged(0.0), true);
        }
        assert!(
            uploads
                .warnings()
                .next()
                .unwrap()
                .contains("K1ABC was not sent")
        );
        let last = uploads.finish(Duration::from_millis(20)).pop().unwrap();
        assert!(last.contains("not yet uploaded"));
    }

    #[test]
    fn a_stale_spot_is_not_submitted() {
        let mut uploads = Uploads::new();
        uploads.add(Hung(mpsc::channel().1));
        uploads.offer(&aged(3100.0), true);
        uploads.offer(&aged(100.0), true);
        assert_eq!(
            uploads.finish(Duration::from_secs(60)),
            [
                "hung: the spot of K1ABC is too old to send",
                "hung: released"
            ]
        );
    }
}
