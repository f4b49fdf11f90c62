//! The monitor of one series: it issues the trials, collects their outcomes and says when to stop.

use std::collections::{BTreeMap, VecDeque};
use std::str::FromStr;

use super::score::Outcome;
use super::search::Search;
use crate::sweep::plan::Series;

/// A choice of jammer is screened this far past the worst J/S known.
const SCREEN_MARGIN_DB: f64 = 3.0;

/// One of `count` parts of an experiment, numbered from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Shard {
    pub(crate) number: u32,
    pub(crate) count: u32,
}

impl Shard {
    pub(super) const WHOLE: Self = Self {
        number: 1,
        count: 1,
    };

    fn owns(self, unit: u64) -> bool {
        unit % u64::from(self.count) == u64::from(self.number - 1)
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse =
            |(number, count): (&str, &str)| Some((number.parse().ok()?, count.parse().ok()?));
        match text.split_once('/').and_then(parse) {
            Some((number, count)) if (1..=count).contains(&number) => Ok(Self { number, count }),
            _ => Err("give I/N, with I from 1 to N"),
        }
    }
}

/// A trial's value on the axis, and its index.
pub(super) type Task = (f64, u32);

/// The state of one series in one shard.
pub(crate) struct Monitor {
    /// Each value and its outcome, by trial index.
    pub(crate) outcomes: BTreeMap<u32, Vec<(f64, Outcome)>>,
    pub(crate) search: Option<Search>,
    waiting: Box<dyn Iterator<Item = Task> + Send>,
    placed: VecDeque<Task>,
    /// The number of trials that a search has issued, and the number that it has observed.
    issued: u32,
    observed: u32,
    /// The number of trials that are expected in all, and the number that have finished.
    pub(crate) expected: u64,
    pub(crate) done: u64,
    /// The worst threshold known before it began, if it is screened against that.
    pub(crate) worst_plain_db: Option<f64>,
}

impl Monitor {
    /// A search is one unit of a shard's work, since each trial depends on those before it.
    /// Any other trial is a unit of its own. `units` counts them over the monitors.
    pub(crate) fn new(
        series: &Series,
        worst_plain_db: Option<f64>,
        shard: Shard,
        units: &mut u64,
    ) -> Self {
        let values = series
            .axis
            .as_ref()
            .map_or(Some(vec![0.0]), |axis| axis.values.clone());
        let values = values.unwrap_or_default();
        let first = *units;
        let points = values.len() as u64;
        let trials = u64::from(series.trials);
        *units += (points * trials).max(1);
        // Trials of one value are neighbours in the count, so that shards get equal loads.
        let mine = (0..points * trials)
            .filter(move |n| shard.owns(first + n % points * trials + n / points));
        let mut monitor = Self {
            outcomes: BTreeMap::new(),
            search: series
                .target()
                .filter(|_| shard.owns(first))
                // If a plain jammer already wins at the easy end, no choice can be worse.
                .filter(|target| worst_plain_db.is_none_or(|level| level > target.easy))
                .map(|target| match worst_plain_db {
                    Some(level) => Search::new(target).screened_at(level + SCREEN_MARGIN_DB),
                    None => Search::new(target),
                }),
            worst_plain_db,
            expected: mine.clone().count() as u64,
            waiting: Box::new(
                mine.map(move |n| (values[(n % points) as usize], (n / points) as u32)),
            ),
            placed: VecDeque::new(),
            issued: 0,
            observed: 0,
            done: 0,
        };
        monitor.place(series.trials);
        monitor
    }

    /// Issues a search's next trials, a few ahead of those that it has observed, until it settles.
    fn place(&mut self, most_trials: u32) {
        let Some(search) = &self.search else { return };
        let is_settled = search.is_settled();
        while !is_settled && self.issued < most_trials.min(search.horizon()) {
            self.placed
                .push_back((search.level(self.issued), self.issued));
            self.issued += 1;
        }
        let is_short = is_settled || search.is_screening();
        self.expected = if is_short { self.issued } else { most_trials }.into();
    }

    pub(crate) fn next(&mut self) -> Option<Task> {
        self.placed.pop_front().or_else(|| self.waiting.next())
    }

    /// A search learns from trials in the order of their indices, whatever order they end in.
    pub(crate) fn finish(&mut self, (value, index): Task, outcome: Outcome, most_trials: u32) {
        self.outcomes
            .entry(index)
            .or_default()
            .push((value, outcome));
        self.done += 1;
        while let (Some(search), Some(next)) = (&mut self.search, self.outcomes.get(&self.observed))
        {
            for (value, outcome) in next {
                let missed = f64::from(outcome.frames - outcome.decodes);
                search.observe(*value, 1.0 - missed / f64::from(outcome.frames.max(1)));
            }
            self.observed += 1;
            self.place(most_trials);
        }
    }
}
