//! Every finished trial, one JSON object a line, appended as it ends.
//!
//! A trial is known by its series' fingerprint, its value and its index. So a run resumes by
//! looking trials up, shards merge by reading all their journals, a trial stored twice counts once,
//! and trials of another specification are kept but never used.

use std::collections::HashMap;
use std::fs::{self, File, TryLockError};
use std::io::{Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::score::Outcome;
use crate::io::file::read_bytes;
use crate::sweep::plan::{Plan, Series};
use crate::sweep::stats::rounded;
use crate::sweep::{Options, Progress, SweepError};

/// The version of the journal format.
const VERSION: u32 = 1;
const EXTENSION: &str = ".jsonl";
const MAX_BYTES: u64 = 4 << 30;

#[derive(Debug, Serialize, Deserialize)]
struct Entry {
    version: u32,
    fingerprint: String,
    case: String,
    receiver: String,
    value: f64,
    trial: u32,
    /// The wall time that it took.
    seconds: f64,
    #[serde(flatten)]
    outcome: Outcome,
}

type Key = (String, String, u32);

fn key(fingerprint: &str, value: f64, trial: u32) -> Key {
    (fingerprint.to_owned(), format!("{:.6}", value + 0.0), trial)
}

#[derive(Debug)]
pub(crate) struct Journal {
    known: HashMap<Key, Outcome>,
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
        let mut known = HashMap::new();
        let mut foreign = 0;
        for folder in [&options.out]
            .into_iter()
            .chain(choices.merge.iter().flatten())
        {
            for path in journals(folder, &prefix)? {
                for entry in read(&path)? {
                    let is_same = |series: &Series| series.fingerprint == entry.fingerprint;
                    let is_namesake = |s: &Series| {
                        s.case == entry.case && s.receiver.to_string() == entry.receiver
                    };
                    if plan.series.iter().any(is_same) {
                        known.insert(
                            key(&entry.fingerprint, entry.value, entry.trial),
                            entry.outcome,
                        );
                    } else if plan.series.iter().any(is_namesake) {
                        foreign += 1;
                    }
                }
            }
        }
        if foreign > 0 {
            let reason = "come from another specification, seed or build, and are not counted";
            progress.warn(&format!("{foreign} stored trials {reason}"));
        }
        if !known.is_empty() && choices.merge.is_none() && choices.shard.is_none() {
            progress.warn(&format!("resuming with {} stored trials", known.len()));
        }
        Ok(Self { known, output })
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
        };
        let line = serde_json::to_string(&entry).map_err(std::io::Error::from);
        line.and_then(|line| file.write_all(format!("{line}\n").as_bytes()))
            .map_err(SweepError::writing(path))
    }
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
