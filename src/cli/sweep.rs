//! `bbc sweep jam`, `bbc sweep my_experiment.toml --out results`

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use anyhow::ensure;
use clap::value_parser;
use indicatif::FormattedDuration;

use super::simulate::require_wav;
use super::{note, status};
use crate::plot::Size;
use crate::sweep::bare::replot;
use crate::sweep::radio::{RadioOptions, TrialExport};
use crate::sweep::{BUILT_IN, Experiment, Options, Progress, Shard, stop_programs};

const DEFAULT_OUT: &str = "results";
/// How often progress is logged when standard error is not a terminal.
const LOG_EVERY: Duration = Duration::from_secs(20);

#[derive(Debug, clap::Args)]
#[command(after_help = built_in_help())]
pub(super) struct Args {
    /// A built-in experiment, an experiment's .toml file, or a results .csv to plot again
    #[arg(value_name = "NAME|FILE")]
    experiment: PathBuf,
    /// The folder for results; a run resumes from what is there [default: results, or the .csv's]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Trials at each listed value, and the most in each threshold search
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=1_000_000))]
    trials: Option<u32>,
    /// Picks every random draw [default: the file's, or 1]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// Trials to run at once; the results are the same for any number [default: one a core]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Run or plot only this case; may be repeated
    #[arg(long = "case", value_name = "NAME")]
    cases: Vec<String>,
    /// Run or plot only these receivers; one that the experiment lacks joins every case
    #[arg(long = "receiver", value_name = "R[,R...]", value_delimiter = ',')]
    receivers: Vec<String>,
    /// Stop searches in dB when the 95% interval is within ± this
    #[arg(long, value_name = "DB")]
    precision: Option<f64>,
    /// The folder of WAV files for off-air cases
    #[arg(long, value_name = "DIR")]
    recordings: Option<PathBuf>,
    /// Run only part I of N, counted from 1
    #[arg(long, value_name = "I/N", conflicts_with_all = ["merge", "wav"])]
    shard: Option<Shard>,
    /// Run no new trials, and make the results from the shards in --out and in these folders
    #[arg(long, value_name = "DIR", num_args = 0.., conflicts_with = "wav")]
    merge: Option<Vec<PathBuf>>,
    /// Write one trial of one --case and --receiver as audio, with its ground truth
    #[arg(long, value_name = "FILE.wav")]
    wav: Option<PathBuf>,
    /// That trial's value on the axis
    #[arg(
        long,
        value_name = "VALUE",
        requires = "wav",
        allow_negative_numbers = true
    )]
    at: Option<f64>,
    /// That trial's index, as in NAME.trials.jsonl [default: 0]
    #[arg(long, value_name = "K", requires = "wav")]
    trial: Option<u32>,
    /// The figures' width or WIDTHxHEIGHT, as in 3.5in, 9x6cm or 1600x900px [default: 7in]
    #[arg(long, value_name = "SIZE")]
    size: Option<Size>,
    /// Also write the tables as LaTeX [default: NAME.tex beside the figures]
    #[arg(long, value_name = "FILE.tex", num_args = 0..=1, conflicts_with_all = ["shard", "wav"])]
    latex: Option<Option<PathBuf>>,
    /// When plotting a .csv again, also write its rows here, with the columns that it lacks
    #[arg(long, value_name = "FILE.csv")]
    csv: Option<PathBuf>,
    /// Print the experiment's file, to copy and edit, and run nothing
    #[arg(long)]
    show: bool,
}

fn built_in_help() -> String {
    let line = |(name, text): &(&str, &str)| {
        let purpose = text.lines().next().unwrap_or("").trim_start_matches("# ");
        format!("\n  {name:<15} {purpose}")
    };
    format!(
        "Built-in experiments:{}",
        BUILT_IN.iter().map(line).collect::<String>()
    )
}

impl Args {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        let path = &self.experiment;
        let mut out = super::Stdout;
        let report = if has_extension(path, "csv") {
            let options = self.options(&Path::new(".").join(path).with_file_name(""))?;
            let selection = RadioOptions {
                cases: self.cases.clone(),
                receivers: self.receivers.clone(),
                csv: self.csv.clone(),
                ..RadioOptions::default()
            };
            ensure!(
                options.radio == selection && self.trials.is_none() && self.seed.is_none(),
                "a .csv is only plotted again, so it takes only --out, --case, --receiver, --size, --latex and --csv: \
                 name the experiment to run it"
            );
            replot(path, &options)?
        } else {
            ensure!(
                self.csv.is_none(),
                "--csv is for stored results: a run writes NAME.csv in --out"
            );
            let experiment = Experiment::find(path)?;
            if self.show {
                out.write_all(experiment.file.text.as_bytes())?;
                return Ok(ExitCode::SUCCESS);
            }
            stop_programs_on_signal();
            experiment.run(&self.options(Path::new(DEFAULT_OUT))?, &Meter::new())?
        };
        for file in &report.files {
            note(format_args!("wrote {}", file.display()));
        }
        for warning in &report.warnings {
            note(format_args!("warning: {warning}"));
        }
        for table in &report.tables {
            write!(out, "\n{table}")?;
        }
        Ok(ExitCode::SUCCESS)
    }

    fn options(&self, default_out: &Path) -> anyhow::Result<Options> {
        ensure!(
            self.precision.is_none_or(|db| (0.0..=100.0).contains(&db)),
            "--precision must be from 0 to 100 dB"
        );
        self.wav.as_deref().map(require_wav).transpose()?;
        ensure!(
            self.latex
                .iter()
                .flatten()
                .all(|path| has_extension(path, "tex")),
            "--latex writes a file: end its name with .tex"
        );
        ensure!(
            self.csv.iter().all(|path| has_extension(path, "csv")),
            "--csv writes a file: end its name with .csv"
        );
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Ok(Options {
            out: self.out.clone().unwrap_or(default_out.to_owned()),
            trials: self.trials,
            seed: self.seed,
            threads: self.threads.map_or(cores, usize::from),
            size: self.size,
            latex: self.latex.clone(),
            radio: RadioOptions {
                cases: self.cases.clone(),
                receivers: self.receivers.clone(),
                precision_db: self.precision,
                recordings: self.recordings.clone(),
                shard: self.shard,
                merge: self.merge.clone(),
                csv: self.csv.clone(),
                export: self.wav.clone().map(|wav| TrialExport {
                    wav,
                    value: self.at,
                    trial: self.trial.unwrap_or(0),
                }),
            },
        })
    }
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension()
        .is_some_and(|own| own.eq_ignore_ascii_case(wanted))
}

fn stop_programs_on_signal() {
    const INTERRUPTED: i32 = 130;
    // This declines if a signal is being ignored, as under nohup, whose choice must stand.
    let _ = ctrlc::try_set_handler(|| {
        stop_programs();
        std::process::exit(INTERRUPTED);
    });
}

/// A progress bar on a terminal, and a line now and then in a log.
struct Meter {
    began: Instant,
    logged: Mutex<Instant>,
}

impl Meter {
    fn new() -> Self {
        Self {
            began: Instant::now(),
            logged: Mutex::new(Instant::now()),
        }
    }
}

impl Progress for Meter {
    fn advance(&self, done: u64, total: u64) {
        // Trials differ a hundredfold in cost, so the mean rate predicts better than the recent one.
        let left = total.saturating_sub(done) as f64 / done as f64;
        let eta = Duration::try_from_secs_f64(self.began.elapsed().as_secs_f64() * left);
        let eta = eta.map_or("unknown".into(), |eta| FormattedDuration(eta).to_string());
        let line = format!("{done}/{total} trials, ETA {eta}");
        if !io::stderr().is_terminal()
            && let Ok(mut logged) = self.logged.lock()
            && logged.elapsed() >= LOG_EVERY
        {
            *logged = Instant::now();
            note(&line);
        }
        status(line, Some(done as f64 / total as f64));
    }

    fn warn(&self, text: &str) {
        note(format_args!("note: {text}"));
    }
}
