//! Every finished trial, one JSON object a line, appended as it ends.
//!
//! A trial is known by its series' fingerprint, its value and its index. So a run resumes by
//! looking trials up, shards merge by reading all their journals, a trial stored twice counts once,
//! and trials of another specification are kept but never used. Those of another build are used
//! only if they pass the probes.

use std::collections::{BTreeMap, HashMap};
use std::fs::{self, File, TryLockError};
use std::io::{Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::origin::Origin;
use super::probe::{self, Stored};
use super::score::Outcome;
use super::trace::Trace;
use super::workers::Workers;
use crate::io::file::read_bytes;
use crate::sweep::plan::{Plan, Series};
use crate::sweep::stats::rounded;
use crate::sweep::{Options, Progress, SweepError, distinct};

/// The version of the journal format.
const VERSION: u32 = 1;
const EXTENSION: &str = ".jsonl";
const MAX_BYTES: u64 = 4 << 30;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Entry {
    version: u32,
    fingerprint: String,
    case: String,
    receiver: String,
    pub(super) value: f64,
    pub(super) trial: u32,
    /// The wall time that it took.
    seconds: f64,
    #[serde(flatten)]
    pub(super) outcome: Outcome,
    // The first releases wrote neither of these.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    origin: Option<Origin>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) trace: Option<Trace>,
}

type Key = (String, String, u32);

fn key(fingerprint: &str, value: f64, trial: u32) -> Key {
    (fingerprint.to_owned(), format!("{:.6}", value + 0.0), trial)
}

#[derive(Debug)]
pub(crate) struct Journal {
    known: HashMap<Key, Outcome>,
    origin: Origin,
    /// A merge writes nothing.
    output: Option<Output>,
}

impl Journal {
    /// Locks this run's journal, and reads those of the experiment in the results folder and in
    /// the folders to merge.
    pub(crate) fn open(
        plan: &Plan,
        options: &Options,
        progress: &dyn Progress,
    ) -> Result<Self, SweepError> {
        let prefix = format!("{}.trials", plan.name);
        let choices = &options.radio;
        let shard = (choices.shard).map(|shard| format!("-{}-of-{}", shard.number, shard.count));
        let path = (options.out).join(format!("{prefix}{}{EXTENSION}", shard.unwrap_or_default()));
        let output = match choices.merge {
            Some(_) => None,
            None => Some(Output::open(path)?),
        };
        let mut entries = Vec::new();
        for folder in distinct(
            [&options.out]
                .into_iter()
                .chain(choices.merge.iter().flatten()),
        ) {
            for path in journals(folder, &prefix)? {
                entries.extend(read(&path)?);
            }
        }
        let mut journal = Self {
            known: HashMap::new(),
            origin: Origin::running(),
            output,
        };
        let mut voided = BTreeMap::new();
        for (origin, mut all) in by_origin(entries, plan, progress) {
            if origin.program != journal.origin.program {
                let count: usize = all.iter().map(|stored| stored.entries.len()).sum();
                progress.warn(&format!(
                    "checking {count} trials of another build, by running some again"
                ));
                let series: Vec<&Series> = all.iter().map(|stored| stored.series).collect();
                let workers = Workers::new(&series, options.threads, progress)?;
                probe::check(
                    &mut all,
                    origin.arithmetic == journal.origin.arithmetic,
                    &workers,
                );
            }
            for stored in all {
                match stored.change {
                    Some(change) => *voided.entry(change).or_insert(0) += stored.entries.len(),
                    None => journal.keep(stored.entries),
                }
            }
        }
        for (change, count) in voided {
            progress.warn(&format!(
                "{count} stored trials come from another build whose {change} differs, and are not counted"
            ));
        }
        if !journal.known.is_empty() && choices.merge.is_none() && choices.shard.is_none() {
            progress.warn(&format!(
                "resuming with {} stored trials",
                journal.known.len()
            ));
        }
        Ok(journal)
    }

    fn keep(&mut self, entries: Vec<Entry>) {
        for entry in entries {
            let key = key(&entry.fingerprint, entry.value, entry.trial);
            self.known.insert(key, entry.outcome);
        }
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        self.output.as_ref().map(|output| output.path.as_path())
    }

    pub(crate) fn take(&mut self, series: &Series, value: f64, trial: u32) -> Option<Outcome> {
        self.known.remove(&key(&series.fingerprint, value, trial))
    }

    pub(super) fn record(
        &mut self,
        series: &Series,
        (value, trial): (f64, u32),
        outcome: &Outcome,
        trace: Option<Trace>,
        seconds: f64,
    ) -> Result<(), SweepError> {
        let Some(Output { path, file, .. }) = &mut self.output else {
            return Ok(());
        };
        let entry = Entry {
            version: VERSION,
            fingerprint: series.fingerprint.clone(),
            case: series.case.clone(),
            receiver: series.receiver.to_string(),
            value,
            trial,
            seconds: rounded(seconds, 2),
            outcome: outcome.clone(),
            origin: Some(self.origin.clone()),
            trace,
        };
        let line = serde_json::to_string(&entry).map_err(std::io::Error::from);
        line.and_then(|line| file.write_all(format!("{line}\n").as_bytes()))
            .map_err(SweepError::writing(path))
    }
}

/// The entries that belong to the plan's series, grouped by their origin and then by their series.
fn by_origin<'a>(
    entries: Vec<Entry>,
    plan: &'a Plan,
    progress: &dyn Progress,
) -> Vec<(Origin, Vec<Stored<'a>>)> {
    let mut groups: Vec<(Origin, Vec<Stored<'a>>)> = Vec::new();
    let mut foreign = 0;
    for mut entry in entries {
        let is_same = |series: &Series| series.fingerprint == entry.fingerprint;
        let is_namesake =
            |s: &Series| s.case == entry.case && s.receiver.to_string() == entry.receiver;
        let Some((index, origin)) = plan
            .series
            .iter()
            .position(is_same)
            .zip(entry.origin.take())
        else {
            foreign += usize::from(plan.series.iter().any(is_namesake));
            continue;
        };
        let known = groups.iter().position(|(known, _)| *known == origin);
        let group = known.unwrap_or_else(|| {
            groups.push((origin, plan.series.iter().map(Stored::empty).collect()));
            groups.len() - 1
        });
        groups[group].1[index].entries.push(entry);
    }
    for (_, all) in &mut groups {
        all.retain(|stored| !stored.entries.is_empty());
    }
    if foreign > 0 {
        let reason = "come from another specification, seed or revision, and are not counted";
        progress.warn(&format!("{foreign} stored trials {reason}"));
    }
    groups
}

/// This run's journal, open at the end of its last whole line.
#[derive(Debug)]
struct Output {
    path: PathBuf,
    file: File,
    /// Another file, because a lock on Windows would stop other shards from reading the journal.
    _lock: File,
}

impl Output {
    fn open(path: PathBuf) -> Result<Self, SweepError> {
        // Windows can neither lock nor cut a file that is open only for appending.
        let open = |path: &Path| {
            let opened = File::options()
                .write(true)
                .create(true)
                .truncate(false)
                .open(path);
            opened.map_err(SweepError::writing(path))
        };
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let lock = open(&path.with_file_name(format!(".{name}.lock")))?;
        // Some cluster file systems have no locks, which is no reason to refuse.
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            return Err(SweepError::Busy(path));
        }
        let mut file = open(&path)?;
        let whole = whole_lines(&read_bytes(&path, MAX_BYTES)?).len() as u64;
        (file
            .set_len(whole)
            .and_then(|()| file.seek(SeekFrom::Start(whole))))
        .map_err(SweepError::writing(&path))?;
        Ok(Self {
            path,
            file,
            _lock: lock,
        })
    }
}

fn whole_lines(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes
        .iter()
        .rposition(|&b| b == b'\n')
        .map_or(0, |at| at + 1)]
}

fn journals(folder: &Path, prefix: &str) -> Result<Vec<PathBuf>, SweepError> {
    let mut paths = Vec::new();
    for entry in fs::read_dir(folder).map_err(SweepError::reading(folder))? {
        let entry = entry.map_err(SweepError::reading(folder))?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with(prefix) && name.ends_with(EXTENSION) {
            paths.push(entry.path());
        }
    }
    paths.sort();
    Ok(paths)
}

fn read(path: &Path) -> Result<Vec<Entry>, SweepError> {
    let bytes = read_bytes(path, MAX_BYTES)?;
    let parse = |(text, line): (&[u8], u64)| {
        let entry = serde_json::from_slice(text).ok();
        (entry.filter(|entry: &Entry| entry.version == VERSION)).ok_or_else(|| {
            SweepError::Damaged {
                path: path.to_owned(),
                line,
                problem: "this release cannot read this trial: delete the line to run it again"
                    .into(),
            }
        })
    };
    let lines = whole_lines(&bytes).split(|&byte| byte == b'\n').zip(1..);
    lines
        .filter(|(text, _)| !text.trim_ascii().is_empty())
        .map(parse)
        .collect()
}
