//! What `decode` and `listen` share: their options, the call table and the printing of spots.

mod input;
mod options;
mod picture;
mod print;
mod report;

use std::path::PathBuf;

pub(super) use input::Input;
pub(super) use options::Options;
pub(super) use picture::Picture;
pub(super) use print::{Format, Printer};
pub(super) use report::{ReportOptions, Reporter};

use super::note;
use crate::io::recording::Tuning;
use crate::message::CallTable;
use crate::modes::{Miss, Mode};
use crate::spots::calls;

/// The call table, and the file that keeps it between runs.
pub(super) struct Calls {
    pub(super) table: CallTable,
    path: Option<PathBuf>,
}

impl Calls {
    /// Also writes the file, so that a path that cannot be written is refused before any work.
    pub(super) fn open(options: &Options) -> anyhow::Result<Self> {
        let mut table = CallTable::new();
        for path in &options.import_calls {
            table.merge(calls::import(path)?);
        }
        if let Some(path) = &options.calls {
            table.merge(calls::load(path)?);
        }
        let calls = Self {
            table,
            path: options.calls.clone(),
        };
        calls.save()?;
        Ok(calls)
    }

    pub(super) fn save(&self) -> anyhow::Result<()> {
        match &self.path {
            Some(path) => Ok(calls::save(path, &self.table)?),
            None => Ok(()),
        }
    }
}

pub(super) fn warn_cut_short(name: &str, modes: &[Mode], end_s: f64) {
    for mode in modes {
        note(format_args!(
            "warning: {name}: the {mode} search reached its work limit in the audio up to \
             {end_s:.0} s, so frames may be missing; narrow --span, --clock-ppm or --drift-hz"
        ));
    }
}

pub(super) fn explain(name: &str, misses: &[Miss], tuning: Tuning) {
    if misses.is_empty() {
        return;
    }
    note(format_args!(
        "{name}: the best candidates that failed\n\
         start_s     mode  freq_hz  stage    test              value  needed"
    ));
    for miss in misses {
        let Miss {
            mode,
            start_s,
            stage,
            test,
            value,
            ..
        } = miss;
        let needed = miss
            .needed
            .map_or("-".into(), |needed| format!("{needed:.2}"));
        let freq_hz = tuning.in_recording_hz(miss.freq_hz);
        note(format_args!(
            "{start_s:7.2}  {mode:>7}  {freq_hz:7.1}  {stage:7}  {test:14}  {value:7.2}  {needed:>6}"
        ));
    }
}
