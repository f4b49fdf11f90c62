//! Decides whether the trials that another build stored still hold, by running some of them again.
//!
//! The probes are each series' own trials, so they pass through exactly the jammers, paths, axis
//! and receivers that it uses, and a run that has nothing to resume pays nothing for them.
//! Other audio voids only its own series. A receiver that treats the same audio differently voids
//! every series that uses it, since most changes show in only some scenes.

use std::collections::HashSet;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::journal::Entry;
use super::trace::{Checksums, Tolerance, is_same_outcome};
use super::workers::Workers;
use super::{run_trial, trial};
use crate::sweep::distinct;
use crate::sweep::plan::Series;

/// The fewest trials that are rendered again: in each series, and in all.
const AUDIO_PROBES: (usize, usize) = (4, 32);
/// The fewest trials that are received again: in each series, and for each receiver.
const RECEIVER_PROBES: (usize, usize) = (2, 16);

/// The trials of one series from one build.
pub(super) struct Stored<'a> {
    pub(super) series: &'a Series,
    pub(super) entries: Vec<Entry>,
    /// What this build does differently, which voids them.
    pub(super) change: Option<String>,
}

impl<'a> Stored<'a> {
    pub(super) fn empty(series: &'a Series) -> Self {
        Self {
            series,
            entries: Vec::new(),
            change: None,
        }
    }
}

type Probe<'a> = (&'a Series, &'a Entry);

/// Sets the `change` of each series that no longer holds. `all` come from one build.
pub(super) fn check(all: &mut [Stored<'_>], is_same_arithmetic: bool, workers: &Workers) {
    let (least_each, least_in_all) = AUDIO_PROBES;
    let count = least_each.max(least_in_all.div_ceil(all.len().max(1)));
    check_audio(all, count, is_same_arithmetic, workers);
    // The channel has changed, and perhaps only for a rare draw, so no sample will do.
    if all.iter().any(|stored| stored.change.is_some()) {
        check_audio(all, usize::MAX, is_same_arithmetic, workers);
    }
    let mut sets = distinct(all.iter().map(|stored| stored.series.receivers_used()));
    // A receiver that fails alone is then not tried again beside another.
    sets.sort_by_key(Vec::len);
    for set in sets {
        let users = all
            .iter()
            .filter(|s| s.change.is_none() && s.series.receivers_used() == set);
        if receives_alike(&users.collect::<Vec<_>>(), is_same_arithmetic, workers) {
            continue;
        }
        for stored in all.iter_mut().filter(|stored| stored.change.is_none()) {
            let used = stored.series.receivers_used();
            if set.iter().all(|receiver| used.contains(receiver)) {
                stored.change = Some(format!("{} receiver or scoring", set.join(" or ")));
            }
        }
    }
}

/// An outside program's arithmetic is not known, and may vary from run to run.
fn tolerance(series: &Series, is_same_arithmetic: bool) -> Tolerance {
    match is_same_arithmetic && !series.receiver.is_outside() {
        true => Tolerance::SAME_ARITHMETIC,
        false => Tolerance::OTHER_ARITHMETIC,
    }
}

fn check_audio(all: &mut [Stored<'_>], count: usize, is_same_arithmetic: bool, workers: &Workers) {
    for stored in all.iter_mut().filter(|stored| stored.change.is_none()) {
        let tolerance = tolerance(stored.series, is_same_arithmetic);
        let is_same = |(series, entry): Probe<'_>| {
            let render = || trial::render(series, entry.value, entry.trial);
            match (std::panic::catch_unwind(render), &entry.trace) {
                (Ok(Ok(Some(now))), Some(then)) => {
                    Checksums::of(&now.rendered.audio).matches(&then.audio, tolerance)
                }
                _ => false,
            }
        };
        if !passes(&choose(stored, count), 0, workers, &is_same) {
            stored.change = Some("channel or transmitter".into());
        }
    }
}

/// `users` are the series of one receiver, whose audio is known to be unchanged.
fn receives_alike(users: &[&Stored<'_>], is_same_arithmetic: bool, workers: &Workers) -> bool {
    let Some(first) = users.first() else {
        return true;
    };
    let (least_each, least_in_all) = RECEIVER_PROBES;
    let count = least_each.max(least_in_all.div_ceil(users.len()));
    let mut probes: Vec<Probe<'_>> = users.iter().flat_map(|user| choose(user, count)).collect();
    let tolerance = tolerance(first.series, is_same_arithmetic);
    let mut allowed = 0;
    if tolerance == Tolerance::OTHER_ARITHMETIC {
        // A last bit can tip a choice between candidates: now and then for one frame, and often
        // in a crowd.
        probes.retain(|(_, entry)| entry.outcome.frames <= 1);
        allowed = probes.len().div_ceil(3);
    }
    let is_same = |(series, entry): Probe<'_>| match (
        run_trial(series, (entry.value, entry.trial)),
        &entry.trace,
    ) {
        (Ok((outcome, Some(now))), Some(then)) => {
            is_same_outcome(&outcome, &entry.outcome, tolerance)
                && now.has_same_scores(then, tolerance)
        }
        _ => false,
    };
    passes(&probes, allowed, workers, &is_same)
}

/// Whether at most `allowed` of the probes differ. It stops as soon as more do.
fn passes(
    probes: &[Probe<'_>],
    allowed: usize,
    workers: &Workers,
    is_same: &(dyn Fn(Probe<'_>) -> bool + Sync),
) -> bool {
    let next = AtomicUsize::new(0);
    let differing = AtomicUsize::new(0);
    workers.run(&|| {
        while differing.load(Relaxed) <= allowed
            && let Some(&probe) = probes.get(next.fetch_add(1, Relaxed))
        {
            differing.fetch_add(usize::from(!is_same(probe)), Relaxed);
        }
    });
    differing.into_inner() <= allowed
}

/// Up to `count` trials that between them reach as much of the receiver as possible: each adds
/// the most kinds of event that the earlier ones lack. Ties go to a new value on the axis, and
/// then to the latest trial, which a search puts nearest the threshold.
fn choose<'a>(stored: &'a Stored<'_>, count: usize) -> Vec<Probe<'a>> {
    // A program that hung or crashed need not do so again.
    let is_repeatable =
        |entry: &&Entry| !entry.outcome.timed_out && entry.outcome.failure.is_none();
    let mut left: Vec<&Entry> = stored.entries.iter().filter(is_repeatable).collect();
    if count >= left.len() {
        return left
            .into_iter()
            .map(|entry| (stored.series, entry))
            .collect();
    }
    let mut chosen: Vec<Probe<'a>> = Vec::new();
    let mut seen = HashSet::new();
    for _ in 0..count {
        let rank = |&index: &usize| {
            let entry = left[index];
            let new_events = events(entry).difference(&seen).count();
            let is_new_value = chosen.iter().all(|(_, old)| old.value != entry.value);
            (new_events, is_new_value, entry.trial, entry.value.to_bits())
        };
        let entry = left.swap_remove((0..left.len()).max_by_key(rank).unwrap_or(0));
        seen.extend(events(entry));
        chosen.push((stored.series, entry));
    }
    chosen
}

fn events(entry: &Entry) -> HashSet<&str> {
    let outcome = &entry.outcome;
    let kinds = [
        ("decode", outcome.decodes > 0),
        ("miss", outcome.decodes < outcome.frames),
        ("false decode", !outcome.false_messages.is_empty()),
        ("other decode", outcome.others > 0 || outcome.forged > 0),
        ("unreliable SNR", !outcome.unreliable.is_empty()),
        ("contested", outcome.contested + outcome.contested_wrong > 0),
        ("cut short", outcome.cut_short),
    ];
    let happened = kinds
        .into_iter()
        .filter_map(|(kind, happened)| happened.then_some(kind));
    happened
        .chain(entry.trace.iter().flat_map(|trace| trace.tests()))
        .collect()
}
