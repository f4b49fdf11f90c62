//! Runs a plan's trials on many threads, with results that do not depend on how many.
//!
//! `trial` renders one scene, passes it through a `receiver`, and has `score` count the errors.
//! A `monitor` for each series picks its next trial, by a list or a `search`, and says when to stop.
//! The `journal` stores every outcome with its `trace` and its `origin`, by which `probe` tells
//! whether another build's trials still hold. `workers` are the threads.

mod heard;
mod journal;
mod monitor;
mod origin;
mod probe;
mod receiver;
mod score;
mod search;
mod trace;
mod trial;
mod workers;

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

pub(super) use journal::Journal;
pub(super) use monitor::Monitor;
pub(crate) use monitor::Shard;
pub(super) use receiver::{DecodeOverrides, LONG, Receiver, flags as decode_flags};
pub(super) use score::Outcome;
pub(super) use search::{Crossing, MIN_TRIALS, Target, curve};
pub(super) use trial::render as render_trial;

use super::plan::{AxisName, Plan, Series};
use crate::sweep::{Options, Progress, SweepError};
use monitor::Task;
use trace::Trace;
use workers::Workers;

/// Hands the trials of all series to the threads, and takes in their outcomes.
struct Scheduler<'a> {
    series: &'a [&'a Series],
    monitors: Vec<Monitor>,
    journal: &'a mut Journal,
    /// The monitor to ask first. Taking them in turn mixes quick trials with slow ones, which
    /// steadies the estimate of the time left.
    turn: usize,
    running: usize,
    /// Trials found in the journal, which took no time.
    stored: u64,
    failure: Option<SweepError>,
    /// The warnings given so far.
    warned: Vec<String>,
}

impl Scheduler<'_> {
    /// A trial that is ready to run and not in the journal.
    fn next(&mut self) -> Option<(usize, Task)> {
        for step in 0..self.monitors.len() {
            let index = (self.turn + step) % self.monitors.len();
            let monitor = &mut self.monitors[index];
            let series = self.series[index];
            while let Some(task) = monitor.next() {
                let Some(outcome) = self.journal.take(series, task.0, task.1) else {
                    self.turn = index + 1;
                    return Some((index, task));
                };
                monitor.finish(task, outcome, series.trials);
                self.stored += 1;
            }
        }
        None
    }

    /// A broken program should not go unnoticed until the end of a long run.
    fn warn_once(&mut self, series: &Series, outcome: &Outcome, progress: &dyn Progress) {
        let receiver = &series.receiver;
        let limit_s = series.timeout.as_secs_f64();
        let hung =
            format!("{receiver} was stopped, at timeout_s = {limit_s} or for endless output");
        let (kind, text) = match &outcome.failure {
            _ if outcome.timed_out => (hung.clone(), hung),
            Some(failure) => (receiver.to_string(), format!("{receiver} {failure}")),
            None => return,
        };
        if !self.warned.contains(&kind) {
            self.warned.push(kind);
            progress.warn(&format!("{text}; the results count such trials"));
        }
    }

    fn report(&self, progress: &dyn Progress) {
        let sum = |of: fn(&Monitor) -> u64| self.monitors.iter().map(of).sum::<u64>() - self.stored;
        progress.advance(sum(|monitor| monitor.done), sum(|monitor| monitor.expected));
    }
}

/// Returns a monitor for each series of the plan.
///
/// In a search for the worst J/S, the plain cases go first. Each choice of a `vary` table is then
/// screened against the worst of them, so every shard needs all of those.
pub(super) fn run(
    plan: &Plan,
    mut journal: Journal,
    options: &Options,
    progress: &dyn Progress,
) -> Result<Vec<Monitor>, SweepError> {
    let is_screened = |series: &Series| plan.worst_case && series.is_choice() && seeks_js(series);
    let (choices, plain): (Vec<&Series>, Vec<&Series>) =
        plan.series.iter().partition(|s| is_screened(s));
    let shard = options.radio.shard.unwrap_or(Shard::WHOLE);
    let mut units = 0;
    let first_shard = if choices.is_empty() {
        shard
    } else {
        Shard::WHOLE
    };
    let monitors = plain
        .iter()
        .map(|series| Monitor::new(series, None, first_shard, &mut units));
    let first = run_series(&plain, monitors.collect(), &mut journal, options, progress)?;
    let monitor = |choice: &&Series| {
        Monitor::new(
            choice,
            worst_plain_db(choice, &plain, &first),
            shard,
            &mut units,
        )
    };
    let monitors = choices.iter().map(monitor).collect();
    let second = run_series(&choices, monitors, &mut journal, options, progress)?;
    let mut both = [first.into_iter(), second.into_iter()];
    Ok((plan
        .series
        .iter()
        .filter_map(|series| both[usize::from(is_screened(series))].next()))
    .collect())
}

fn seeks_js(series: &Series) -> bool {
    series.target().is_some()
        && series
            .axis
            .as_ref()
            .is_some_and(|a| a.name == AxisName::JsDb)
}

/// The lowest J/S threshold of the plain cases with the receiver of `choice`. Jammers that know the
/// message count only if that of `choice` does too.
fn worst_plain_db(choice: &Series, plain: &[&Series], monitors: &[Monitor]) -> Option<f64> {
    let level = |(series, monitor): (&&Series, &Monitor)| {
        let target = series.target().filter(|_| seeks_js(series))?;
        let is_peer = series.receiver == choice.receiver
            && (choice.knows_message() || !series.knows_message())
            && choice.target().is_some_and(|own| own.rate == target.rate);
        match monitor.search.as_ref().filter(|_| is_peer)?.crossing() {
            Crossing::Within { level, .. } => Some(level.max(target.easy)),
            Crossing::Never => Some(target.easy),
            Crossing::Always => None,
        }
    };
    let worst = plain
        .iter()
        .zip(monitors)
        .filter_map(level)
        .reduce(f64::min);
    // A level beyond the choice's own range cannot be tried, so it is then not screened.
    worst.filter(|&level| choice.target().is_some_and(|own| level < own.hard))
}

fn run_series(
    series: &[&Series],
    monitors: Vec<Monitor>,
    journal: &mut Journal,
    options: &Options,
    progress: &dyn Progress,
) -> Result<Vec<Monitor>, SweepError> {
    let mut scheduler = Scheduler {
        series,
        monitors,
        journal,
        turn: 0,
        running: 0,
        stored: 0,
        failure: None,
        warned: Vec::new(),
    };
    if options.radio.merge.is_some() || series.is_empty() {
        return match scheduler.next().map(|(index, _)| series[index]) {
            Some(series) => Err(SweepError::Incomplete {
                case: series.case.clone(),
                receiver: series.receiver.to_string(),
            }),
            None => Ok(scheduler.monitors),
        };
    }
    let workers = Workers::new(series, options.threads, progress)?;
    let shared = SharedScheduler {
        scheduler: Mutex::new(scheduler),
        changed: Condvar::new(),
    };
    workers.run(&|| shared.work(series, progress));
    let scheduler = (shared.scheduler.into_inner()).unwrap_or_else(PoisonError::into_inner);
    scheduler.failure.map_or(Ok(scheduler.monitors), Err)
}

struct SharedScheduler<'a> {
    scheduler: Mutex<Scheduler<'a>>,
    changed: Condvar,
}

impl<'a> SharedScheduler<'a> {
    fn lock(&self) -> MutexGuard<'_, Scheduler<'a>> {
        self.scheduler
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits for a trial to run. There is none once all are over or one has failed.
    fn claim(&self, progress: &dyn Progress) -> Option<(usize, Task)> {
        let mut scheduler = self.lock();
        while scheduler.failure.is_none() {
            let claimed = scheduler.next();
            scheduler.report(progress);
            if claimed.is_some() || scheduler.running == 0 {
                scheduler.running += usize::from(claimed.is_some());
                return claimed;
            }
            scheduler = (self.changed.wait(scheduler)).unwrap_or_else(PoisonError::into_inner);
        }
        None
    }

    fn work(&self, all: &[&Series], progress: &dyn Progress) {
        while let Some((index, task)) = self.claim(progress) {
            let series = all[index];
            let began = Instant::now();
            let result = run_trial(series, task);
            let seconds = began.elapsed().as_secs_f64();
            let mut scheduler = self.lock();
            let stored = result.and_then(|(outcome, trace)| {
                scheduler.warn_once(series, &outcome, progress);
                scheduler
                    .journal
                    .record(series, task, &outcome, trace, seconds)?;
                scheduler.monitors[index].finish(task, outcome, series.trials);
                Ok(())
            });
            scheduler.failure = scheduler.failure.take().or(stored.err());
            scheduler.running -= 1;
            self.changed.notify_all();
        }
    }
}

/// A panic becomes an error that names the trial; otherwise the other threads would wait for ever.
fn run_trial(
    series: &Series,
    (value, index): Task,
) -> Result<(Outcome, Option<Trace>), SweepError> {
    let attempt = || trial::run(series, value, index);
    std::panic::catch_unwind(attempt).unwrap_or_else(|_| {
        Err(SweepError::Crashed(format!(
            "--case {:?} --receiver {} --at {value} --trial {index}",
            series.case, series.receiver
        )))
    })
}
