//! The threads that run trials.

use std::thread;

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::channel::MAX_DURATION_S;
use crate::sweep::plan::Series;
use crate::sweep::{Progress, SweepError};

/// Scenes longer than this run on fewer threads, so that together they need no more memory than
/// the longest possible scene, about 1.2 GB.
const LONG_SCENE_S: f64 = 600.0;

/// Each worker is a pool of one thread, so the receivers' own parallel loops stay inside it.
pub(super) struct Workers(Vec<ThreadPool>);

impl Workers {
    /// As many as `threads`, or as the memory allows for the scenes of `series`.
    pub(super) fn new(
        series: &[&Series],
        threads: usize,
        progress: &dyn Progress,
    ) -> Result<Self, SweepError> {
        let longest_s = series
            .iter()
            .map(|series| series.longest_s())
            .fold(0.0, f64::max);
        let room = ((MAX_DURATION_S / longest_s) as usize).max(1);
        let mut count = threads.max(1);
        if longest_s > LONG_SCENE_S && room < threads {
            progress.warn(&format!(
                "scenes of {longest_s:.0} s run {room} at a time, to bound the memory"
            ));
            count = room;
        }
        let pools = (0..count).map(|_| ThreadPoolBuilder::new().num_threads(1).build());
        Ok(Self(pools.collect::<Result<_, _>>()?))
    }

    /// Calls `work` once on every worker, and waits for them all.
    pub(super) fn run(&self, work: &(dyn Fn() + Sync)) {
        thread::scope(|scope| {
            for pool in &self.0 {
                scope.spawn(move || pool.install(work));
            }
        });
    }
}
