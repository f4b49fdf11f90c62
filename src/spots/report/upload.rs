//! Runs each service on its own thread, so that a dead server never holds up decoding.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use super::Report;
use crate::spots::clock::{Now, system_clock};

/// Over half an hour of the busiest band.
const QUEUE_REPORTS: usize = 1000;
const TICK: Duration = Duration::from_secs(1);
/// The services take spots as news, so older ones are dropped.
const MAX_AGE_S: f64 = 3000.0;

/// Somewhere to send reports. An error is one line for the operator.
pub(crate) trait Service: Send + 'static {
    const NAME: &str;

    fn submit(&mut self, report: &Report, now: Now) -> Result<(), String>;

    /// Sends what is due, or all that is left if this is the `last` call.
    fn flush(&mut self, _now: Now, _last: bool) -> Result<(), String> {
        Ok(())
    }
}

/// The services that were asked for.
pub(crate) struct Uploads {
    queues: Vec<(&'static str, SyncSender<Report>)>,
    /// Each thread holds a copy, so the channel closes when they have all finished.
    warn: Sender<String>,
    warnings: Receiver<String>,
}

impl Uploads {
    pub(crate) fn new() -> Self {
        let (warn, warnings) = mpsc::channel();
        Self {
            queues: Vec::new(),
            warn,
            warnings,
        }
    }

    pub(crate) fn add<S: Service>(&mut self, service: S) {
        let (queue, reports) = mpsc::sync_channel(QUEUE_REPORTS);
        let warn = self.warn.clone();
        thread::spawn(move || serve(service, &reports, &warn));
        self.queues.push((S::NAME, queue));
    }

    /// Never waits. A design's name would mean nothing to a service, or something else.
    pub(crate) fn offer(&self, report: &Report) {
        for (name, queue) in self.queues.iter().filter(|_| report.mode.is_built_in()) {
            if queue.try_send(report.clone()).is_err() {
                let call = &report.call;
                let _ = self
                    .warn
                    .send(format!("{name}: too many spots wait; {call} was not sent"));
            }
        }
    }

    /// What has gone wrong since the last call.
    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        self.warnings.try_iter()
    }

    /// Gives the services `patience` to send what is left, and returns the last warnings.
    pub(crate) fn finish(self, patience: Duration) -> Vec<String> {
        drop((self.queues, self.warn));
        let deadline = Instant::now() + patience;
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
    use super::super::tests::report;
    use super::*;
    use crate::modes::Mode;

    /// Hangs on each report until its channel closes.
    struct Hung(Receiver<()>);

    impl Service for Hung {
        const NAME: &str = "hung";

        fn submit(&mut self, _: &Report, _: Now) -> Result<(), String> {
            self.0.recv().map_err(|_| "released".to_owned())
        }
    }

    fn aged(age_s: f64) -> Report {
        Report {
            utc_s: system_clock()().utc_s - age_s,
            ..report(Mode::Wspr, "K1ABC FN42 37")
        }
    }

    #[test]
    fn a_design_that_is_not_built_in_reaches_no_service() {
        let (queue, reports) = mpsc::sync_channel(2);
        let mut uploads = Uploads::new();
        uploads.queues.push(("service", queue));
        let copy = Mode::from_design("copy", Mode::Mfsk.file().unwrap()).unwrap();
        for mode in [copy, Mode::Mfsk] {
            uploads.offer(&report(mode, "K1ABC FN42 37"));
        }
        let sent: Vec<Mode> = reports.try_iter().map(|report| report.mode).collect();
        assert_eq!(sent, [Mode::Mfsk]);
    }

    #[test]
    fn a_hung_service_holds_up_neither_offers_nor_the_exit() {
        let (_hold, held) = mpsc::channel();
        let mut uploads = Uploads::new();
        uploads.add(Hung(held));
        for _ in 0..QUEUE_REPORTS + 2 {
            uploads.offer(&aged(0.0));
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
        uploads.offer(&aged(3100.0));
        uploads.offer(&aged(100.0));
        assert_eq!(
            uploads.finish(Duration::from_secs(60)),
            [
                "hung: the spot of K1ABC is too old to send",
                "hung: released"
            ]
        );
    }
}
