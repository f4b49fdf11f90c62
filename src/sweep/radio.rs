//! Experiments made of radio trials: a scene through the channel, then through a receiver.
//!
//! `plan` turns the file into series, one for each case and receiver. `run` spreads their trials
//! over threads and keeps each in the journal, calling on `rivals` for outside programs. `report`
//! makes the CSV rows, and draws its tables and figures from nothing but those rows.

use std::path::{Path, PathBuf};

use super::plan::Plan;
use super::report::{self, Palette};
use super::run::{self, Journal, Receiver, Shard};
use super::{Experiment, Options, Progress, Report, SweepError, Table, distinct, write_csv};
use crate::channel::SentFrame;
use crate::io::design;
use crate::io::file::write_atomic;
use crate::io::truth::write_scene;

/// The command line's options for radio experiments.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct RadioOptions {
    /// Only these cases, unless empty.
    pub(crate) cases: Vec<String>,
    /// Only these receivers, unless empty.
    pub(crate) receivers: Vec<String>,
    /// The half-width at which searches in decibels stop.
    pub(crate) precision_db: Option<f64>,
    pub(crate) recordings: Option<PathBuf>,
    pub(crate) shard: Option<Shard>,
    /// Run no new trials, and report the trials in the results folder and in these.
    pub(crate) merge: Option<Vec<PathBuf>>,
    pub(crate) export: Option<TrialExport>,
    /// Where to write stored results again, with every present column.
    pub(crate) csv: Option<PathBuf>,
}

impl RadioOptions {
    /// Keeps the chosen cases and receivers. A case's name also chooses all that it varies.
    pub(super) fn select<T>(
        &self,
        all: &mut Vec<T>,
        names: impl Fn(&T) -> (&String, &Receiver),
    ) -> Result<(), SweepError> {
        let every_case = self.cases.is_empty();
        let every_receiver = self.receivers.is_empty();
        let exact = distinct(all.iter().map(|item| names(item).0.clone()));
        let is_case = |item: &T, wanted: &String| {
            let rest = names(item).0.strip_prefix(wanted);
            rest.is_some_and(|rest| {
                rest.is_empty() || rest.starts_with(": ") && !exact.contains(wanted)
            })
        };
        if let Some(name) = self
            .cases
            .iter()
            .find(|name| !all.iter().any(|item| is_case(item, name)))
        {
            let families = exact
                .iter()
                .map(|case| case.split(": ").next().unwrap_or(case).to_owned());
            return Err(SweepError::no_such("case", name, families));
        }
        all.retain(|item| every_case || self.cases.iter().any(|name| is_case(item, name)));
        let known = distinct(all.iter().map(|item| names(item).1.to_string()));
        if let Some(name) = self.receivers.iter().find(|name| !known.contains(name)) {
            let what = if every_case {
                "receiver"
            } else {
                "receiver in those cases called"
            };
            return Err(SweepError::no_such(what, name, known));
        }
        all.retain(|item| every_receiver || self.receivers.contains(&names(item).1.to_string()));
        Ok(())
    }
}

/// One trial, to be written as a WAV file.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct TrialExport {
    pub(crate) wav: PathBuf,
    pub(crate) value: Option<f64>,
    pub(crate) trial: u32,
}

pub(super) fn run(
    experiment: &Experiment,
    options: &Options,
    progress: &dyn Progress,
) -> Result<Report, SweepError> {
    let plan = Plan::new(experiment, options, progress)?;
    if let Some(export) = &options.radio.export {
        return write_trial(&plan, export);
    }
    options.make_folder()?;
    let journal = Journal::open(&plan, options, progress)?;
    let mut report = Report::default();
    report.files.extend(journal.path().map(Path::to_owned));
    let finished = run::run(&plan, journal, options, progress)?;
    if options.radio.shard.is_some() {
        return Ok(report);
    }
    let rows = report::rows(&plan, &finished);
    let path = options.out.join(format!("{}.csv", plan.name));
    write_csv(&path, &rows)?;
    report.files.push(path);
    report.add_results(&rows, &Palette::new(&rows), options, &plan.name)?;
    report::add_days(&plan, &rows, &options.out, &mut report)?;
    report.save_latex(options, &plan.name)?;
    Ok(report)
}

/// Draws the figures and tables again from a results file alone.
pub(crate) fn replot(csv: &Path, text: &str, options: &Options) -> Result<Report, SweepError> {
    let mut rows = report::read_rows(csv, text)?;
    let palette = Palette::new(&rows);
    (options.radio).select(&mut rows, |row| (&row.case, &row.receiver))?;
    // The worst of a selection need not be the worst of the file.
    report::judge(&mut rows);
    options.make_folder()?;
    let name = csv.file_stem().unwrap_or_default().to_string_lossy();
    let mut report = Report::default();
    if let Some(path) = &options.radio.csv {
        write_csv(path, &rows)?;
        report.files.push(path.clone());
    }
    report.add_results(&rows, &palette, options, &name)?;
    report.save_latex(options, &name)?;
    Ok(report)
}

fn write_trial(plan: &Plan, export: &TrialExport) -> Result<Report, SweepError> {
    let refuse = |remedy: String| Err(SweepError::NotOneTrial(remedy));
    let [series] = &plan.series[..] else {
        return refuse("choose one --case and one --receiver".into());
    };
    let value = match (&series.axis, export.value) {
        (Some(axis), None) => return refuse(format!("give its {} with --at", axis.name.key())),
        (None, Some(_)) => return refuse("this case has no axis, so leave out --at".into()),
        (_, value) => value.unwrap_or(0.0),
    };
    let Some(trial) = run::render_trial(series, value, export.trial)? else {
        return refuse("its encoder hung, so raise timeout_s".into());
    };
    let outside = |frame: &SentFrame| {
        let rival = series.rival.as_ref().filter(|_| frame.is_outside)?;
        Some([series.receiver.to_string(), rival.text(&frame.message)])
    };
    let truth = write_scene(
        &export.wav,
        &trial.scene,
        trial.seed,
        &trial.rendered,
        outside,
    )?;
    let (outcome, _) = trial.receive(series)?;
    let wrong = outcome.false_messages.len() as u32;
    let counts = [
        outcome.frames,
        outcome.decodes,
        wrong,
        outcome.forged,
        outcome.others,
    ];
    let heading = ["frames", "decodes", "false decodes", "forged", "others"];
    let mut table = Table::new(
        format!(
            "{}, {}, trial {}",
            series.case, series.receiver, export.trial
        ),
        vec![
            heading.map(String::from).into(),
            counts.map(|n| n.to_string()).into(),
        ],
    );
    let mut files = vec![export.wav.clone(), truth];
    if !series.receiver.is_outside() {
        let settings = series.settings(&trial.scene);
        let mut modes = Vec::new();
        for &mode in &settings.modes {
            let path = export.wav.with_extension(format!("{mode}.toml"));
            modes.push(if mode.is_built_in() {
                mode.to_string()
            } else {
                write_atomic(&path, design::text(mode).as_bytes())?;
                files.push(path.clone());
                path.display().to_string()
            });
        }
        let mut flags = run::decode_flags(&modes, &settings);
        let memory = trial.memory(&series.overrides);
        if !memory.is_empty() {
            let path = export.wav.with_extension("memory");
            write_atomic(&path, memory.to_string().as_bytes())?;
            flags += &format!(" --memory {}", path.display());
            files.push(path);
        }
        table.notes.push(format!(
            "To hear the same, give bbc decode this file and: {flags}"
        ));
    }
    table
        .notes
        .extend(outcome.timed_out.then(|| "The decoder hung.".into()));
    table.notes.extend(
        outcome
            .failure
            .map(|failure| format!("The decoder {failure}")),
    );
    Ok(Report {
        files,
        tables: vec![table],
        ..Report::default()
    })
}
