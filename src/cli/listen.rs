//! `arecord -q -t raw -f S16_LE -r 48000 | bbc listen --rate 48000 --log spots.jsonl`

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Context;

use super::note;
use super::receive::{Calls, Options, Printer, ReportOptions, Reporter, explain, warn_cut_short};
use crate::io::recording::{Recording, STANDARD_INPUT};
use crate::modes::{DecodeSettings, FRAME_S};
use crate::receiver::scan::Found;
use crate::spots::clock::system_clock;
use crate::spots::listen::{Event, Listener};
use crate::spots::log::Log;
use crate::spots::reception::RadioSetup;

const INPUT_NAME: &str = "standard input";
/// What a shell reports for a program that Ctrl-C ended.
const INTERRUPTED: i32 = 130;

static STOP: AtomicBool = AtomicBool::new(false);

#[derive(Debug, clap::Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct Args {
    /// Append every spot to this JSON Lines file
    #[arg(long, value_name = "FILE")]
    log: Option<PathBuf>,
    #[command(flatten)]
    options: Options,
    #[command(flatten)]
    reporting: ReportOptions,
}

/// Everywhere that spots go.
struct Outputs {
    setting: RadioSetup,
    calls: Calls,
    log: Option<Log>,
    reporter: Option<Reporter>,
    printer: Printer,
}

impl Args {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        let options = &self.options;
        options.check()?;
        let reporter = self.reporting.start(options)?;
        let log = self.log.as_deref().map(Log::open).transpose()?;
        let calls = Calls::open(options)?;
        let recording = options
            .open(Path::new(STANDARD_INPUT))
            .context(INPUT_NAME)?;
        let mut outputs = Outputs {
            setting: options.setting(&recording)?,
            calls,
            log,
            reporter,
            printer: Printer::new(options.format(), false),
        };
        let scanner = options.scanner(&recording)?;
        stop_on_signal();
        note(greeting(&options.search(), &recording));
        let mut listener =
            Listener::start(recording, scanner, system_clock(), |_: &[f32], _, _| ());
        let outcome = listen(&mut listener, &mut outputs);
        if let Some(reporter) = outputs.reporter {
            reporter.finish();
        }
        outcome?;
        if outputs.printer.count == 0 {
            note(format_args!("no frames in {:.1} s", listener.end_s()));
        }
        outputs.printer.finish()?;
        Ok(ExitCode::SUCCESS)
    }
}

fn greeting(search: &DecodeSettings, recording: &Recording) -> String {
    let modes: Vec<&str> = search.modes.iter().map(|mode| mode.name()).collect();
    let kind = if recording.is_iq() { "I/Q" } else { "audio" };
    format!(
        "listening for {} at {} ± {} Hz, in {kind} at {} Hz; a frame lasts {:.0} s",
        modes.join(", "),
        search.freq_hz,
        search.span_hz / 2.0,
        recording.layout().rate_hz,
        FRAME_S * f64::from(search.slow)
    )
}

/// The first signal finishes the pending audio, and the second ends the program at once.
fn stop_on_signal() {
    // This declines if a signal is being ignored, as under nohup, whose choice must stand.
    let _ = ctrlc::try_set_handler(|| {
        if STOP.swap(true, Ordering::Relaxed) {
            std::process::exit(INTERRUPTED);
        }
    });
}

fn listen(listener: &mut Listener, outputs: &mut Outputs) -> anyhow::Result<()> {
    let mut is_level_told = false;
    while !STOP.load(Ordering::Relaxed) {
        match listener.step() {
            Event::Found(found) => outputs.publish(found, listener)?,
            Event::Notice(notice) => note(format_args!("warning: {notice}")),
            Event::Level(level) if !std::mem::replace(&mut is_level_told, true) => {
                note(format_args!("input level: {level}"));
            }
            Event::Level(_) | Event::Idle => {
                outputs.reporter.iter().for_each(Reporter::show_warnings)
            }
            Event::End(defects) => {
                for defect in defects.context(INPUT_NAME)? {
                    note(format_args!("warning: {INPUT_NAME}: {defect}"));
                }
                return Ok(());
            }
        }
    }
    let found = listener.finish();
    outputs.publish(found, listener)
}

impl Outputs {
    fn publish(&mut self, found: Found, listener: &Listener) -> anyhow::Result<()> {
        warn_cut_short(INPUT_NAME, &found.cut_short, listener.end_s());
        explain(INPUT_NAME, &found.misses, self.setting.tuning);
        let utc_at = |time_s| listener.utc_at(time_s);
        let heard = self
            .setting
            .identify(found.spots, &mut self.calls.table, utc_at);
        if heard.is_empty() {
            return Ok(());
        }
        let is_live = listener.is_live();
        let lines = heard
            .iter()
            .map(|heard| heard.json(STANDARD_INPUT, Some(is_live)));
        // The log comes first. A full disk is no reason to stop listening.
        let outcomes = [
            self.log.as_ref().map(|log| Ok(log.append(lines)?)),
            self.reporter
                .as_mut()
                .map(|reporter| reporter.offer(&heard, is_live)),
            Some(self.calls.save()),
        ];
        for error in outcomes.into_iter().flatten().filter_map(Result::err) {
            note(format_args!("warning: {error:#}"));
        }
        Ok(self.printer.print(STANDARD_INPUT, &heard, Some(is_live))?)
    }
}
