//! Runs a plan's trials on many threads, with results that do not depend on how many.

pub(super) mod bounds;
pub(super) mod journal;
pub(super) mod lane;
pub(super) mod receiver;
pub(super) mod score;
pub(super) mod search;
pub(super) mod trial;

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Instant;

use super::plan::Plan;
use super::plan::axis::AxisName;
use super::plan::series::Series;
use crate::channel::MAX_DURATION_S;
use crate::sweep::{Options, Progress, SweepError};
use journal::Journal;
use lane::{Lane, Shard, Task};
use score::Outcome;
use search::Crossing;

/// Scenes longer than this share the memory of one of the longest, about 1.2 GB.
const LONG_SCENE_S: f64 = 600.0;

/// What the threads share.
struct Board<'a> {
    series: &'a [&'a Series],
    lanes: Vec<Lane>,
    journal: &'a mut Journal,
    /// The lane to ask first. Taking them in turn keeps the time estimate honest.
    turn: usize,
    running: usize,
    /// Trials found in the journal, which took no time.
    stored: u64,
    failure: Option<SweepError>,
    /// The warnings given so far.
    warned: Vec<String>,
}

impl Board<'_> {
    /// A trial that is ready to run and not in the journal.
    fn next(&mut self) -> Option<(usize, Task)> {
        for step in 0..self.lanes.len() {
            let index = (self.turn + step) % self.lanes.len();
            let (lane, series) = (&mut self.lanes[index], self.series[index]);
            while let Some(task) = lane.next() {
                let Some(outcome) = self.journal.take(series, task.0, task.1) else {
                    self.turn = index + 1;
                    return Some((index, task));
                };
                lane.finish(task, outcome, series.trials);
                self.stored += 1;
            }
        }
        None
    }

    /// A broken program should not go unnoticed until the end of a long run.
    fn warn_once(&mut self, series: &Series, outcome: &Outcome, progress: &dyn Progress) {
        let (receiver, limit_s) = (&series.receiver, series.timeout.as_secs_f64());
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
        let sum = |of: fn(&Lane) -> u64| self.lanes.iter().map(of).sum::<u64>() - self.stored;
        progress.advance(sum(|lane| lane.done), sum(|lane| lane.expected));
    }
}

/// Returns a lane for each series of the plan.
///
/// In a search for the worst J/S, the plain cases go first. Each choice of a `vary` table is then
/// screened against the worst of them, so every shard needs all of those.
pub(super) fn run(
    plan: &Plan,
    mut journal: Journal,
    options: &Options,
    progress: &dyn Progress,
) -> Result<Vec<Lane>, SweepError> {
    let is_screened = |series: &Series| plan.worst_case && series.is_choice() && seeks_js(series);
    let (choices, plain): (Vec<&Series>, Vec<&Series>) =
        plan.series.iter().partition(|s| is_screened(s));
    let (shard, mut units) = (options.radio.shard.unwrap_or(Shard::WHOLE), 0);
    let first_shard = if choices.is_empty() {
        shard
    } else {
        Shard::WHOLE
    };
    let lanes = plain
        .iter()
        .map(|series| Lane::new(series, None, first_shard, &mut units));
    let first = run_lanes(&plain, lanes.collect(), &mut journal, options, progress)?;
    let lane =
        |choice: &&Series| Lane::new(choice, to_beat(choice, &plain, &first), shard, &mut units);
    let lanes = choices.iter().map(lane).collect();
    let second = run_lanes(&choices, lanes, &mut journal, options, progress)?;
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

/// The lowest J/S that the receiver of `choice` withstood, from jammers that know no more than it.
fn to_beat(choice: &Series, plain: &[&Series], lanes: &[Lane]) -> Option<f64> {
    let level = |(series, lane): (&&Series, &Lane)| {
        let target = series.target().filter(|_| seeks_js(series))?;
        let is_peer = series.receiver == choice.receiver
            && (choice.knows_message() || !series.knows_message())
            && choice.target().is_some_and(|own| own.rate == target.rate);
        match lane.search.as_ref().filter(|_| is_peer)?.crossing() {
            Crossing::Within { level, .. } => Some(level.max(target.easy)),
            Crossing::Never => Some(target.easy),
            Crossing::Always => None,
        }
    };
    let worst = plain.iter().zip(lanes).filter_map(level).reduce(f64::min);
    // Trials at the end of its own range would show nothing of a level beyond that.
    worst.filter(|&level| choice.target().is_some_and(|own| level < own.hard))
}

fn run_lanes(
    series: &[&Series],
    lanes: Vec<Lane>,
    journal: &mut Journal,
    options: &Options,
    progress: &dyn Progress,
) -> Result<Vec<Lane>, SweepError> {
    let mut board = Board {
        series,
        lanes,
        journal,
        turn: 0,
        running: 0,
        stored: 0,
        failure: None,
        warned: Vec::new(),
    };
    if options.radio.merge.is_some() || series.is_empty() {
        return match board.next().map(|(index, _)| series[index]) {
            Some(series) => Err(SweepError::Incomplete {
                case: series.case.clone(),
                receiver: series.receiver.to_string(),
            }),
            None => Ok(board.lanes),
        };
    }
    // Each worker is a pool of one thread, so the receivers' own parallel loops stay inside it.
    let pool = |_| rayon::ThreadPoolBuilder::new().num_threads(1).build();
    let pools = (0..workers(series, options.threads, progress)).map(pool);
    let pools = pools.collect::<Result<Vec<_>, _>>()?;
    let shared = Shared {
        board: Mutex::new(board),
        changed: Condvar::new(),
    };
    thread::scope(|scope| {
        for pool in &pools {
            scope.spawn(|| pool.install(|| shared.work(series, progress)));
        }
    });
    let board = (shared.board.into_inner()).unwrap_or_else(PoisonError::into_inner);
    board.failure.map_or(Ok(board.lanes), Err)
}

fn workers(series: &[&Series], threads: usize, progress: &dyn Progress) -> usize {
    let longest_s = series
        .iter()
        .map(|series| series.longest_s())
        .fold(0.0, f64::max);
    let room = ((MAX_DURATION_S / longest_s) as usize).max(1);
    if longest_s > LONG_SCENE_S && room < threads {
        progress.warn(&format!(
            "scenes of {longest_s:.0} s run {room} at a time, to bound the memory"
        ));
        return room;
    }
    threads.max(1)
}

struct Shared<'a> {
    board: Mutex<Board<'a>>,
    changed: Condvar,
}

impl<'a> Shared<'a> {
    fn lock(&self) -> MutexGuard<'_, Board<'a>> {
        self.board.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits for a trial to run. There is none once all are over or one has failed.
    fn claim(&self, progress: &dyn Progress) -> Option<(usize, Task)> {
        let mut board = self.lock();
        while board.failure.is_none() {
            let claimed = board.next();
            board.report(progress);
            if claimed.is_some() || board.running == 0 {
                board.running += usize::from(claimed.is_some());
                return claimed;
            }
            board = (self.changed.wait(board)).unwrap_or_else(PoisonError::into_inner);
        }
        None
    }

    fn work(&self, all: &[&Series], progress: &dyn Progress) {
        while let Some((index, task)) = self.claim(progress) {
            let (series, began) = (all[index], Instant::now());
            let result = run_trial(series, task);
            let seconds = began.elapsed().as_secs_f64();
            let mut board = self.lock();
            let stored = result.and_then(|outcome| {
                board.warn_once(series, &outcome, progress);
                board.journal.record(series, task, &outcome, seconds)?;
                board.lanes[index].finish(task, outcome, series.trials);
                Ok(())
            });
            board.failure = board.failure.take().or(stored.err());
            board.running -= 1;
            self.changed.notify_all();
        }
    }
}

/// A panic becomes an error that names the trial; otherwise the other threads would wait for ever.
fn run_trial(series: &Series, (value, index): Task) -> Result<Outcome, SweepError> {
    let attempt = || trial::run(series, value, index);
    std::panic::catch_unwind(attempt).unwrap_or_else(|_| {
        Err(SweepError::Crashed(format!(
            "--case {:?} --receiver {} --at {value} --trial {index}",
            series.case, series.receiver
        )))
    })
}
