//! `bbc paths recordings/*.wav -o paths.json`

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::ensure;

use super::receive::{Input, warn_cut_short};
use super::{is_closed_pipe, note};
use crate::channel::MeasuredPath;
use crate::channel::sounding::{Unfit, sound};
use crate::dsp::AUDIO_RATE_HZ;
use crate::dsp::stats::quantile;
use crate::io::path_file::{self, MAX_PATHS, Summary};
use crate::modes::{DEFAULT_CENTRE_HZ, DecodeSettings, FRAME_S, Mode, Spot, WsprTiming};
use crate::plot::{self, paths::PathGallery};
use crate::receiver::scan::Scanner;
use crate::sweep::Table;

/// Audio kept from before a scan, for the frames that it was the first to hold whole.
const KEPT_S: f64 = 2.0 * FRAME_S;

#[derive(Debug, clap::Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct Args {
    /// WAV or .c2 recordings of WSPR, of any length, or - for standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Save the gains as JSON, for a scene's or an experiment's `path`
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print one JSON object a path
    #[arg(long)]
    json: bool,
    /// Draw each path's Doppler spectrum against time, as .png or .svg
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// The middle of the audio frequencies to search; for I/Q, the offset from the centre
    #[arg(long, value_name = "HZ", default_value_t = DEFAULT_CENTRE_HZ)]
    freq: f64,
    /// The whole width to search
    #[arg(long, value_name = "HZ", default_value_t = 600.0)]
    span: f64,
    #[command(flatten)]
    input: Input,
}

/// The paths so far, and the count of frames passed over for each reason.
#[derive(Default)]
struct Survey {
    paths: Vec<(Summary, MeasuredPath)>,
    unfit: BTreeMap<Unfit, usize>,
}

impl Args {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        self.check()?;
        let mut survey = Survey::default();
        let mut status = ExitCode::SUCCESS;
        for path in &self.files {
            if let Err(error) = self.measure(path, &mut survey) {
                note(format_args!("error: {}: {error:#}", path.display()));
                status = ExitCode::FAILURE;
            }
        }
        if !survey.unfit.is_empty() {
            let counts = survey
                .unfit
                .iter()
                .map(|(why, count)| format!("{count} {why}"));
            note(format_args!(
                "frames passed over: {}",
                counts.collect::<Vec<_>>().join("; ")
            ));
        }
        if survey.paths.is_empty() && status != ExitCode::SUCCESS && survey.unfit.is_empty() {
            return Ok(status);
        } else if survey.paths.is_empty() {
            let freq_hz = self.freq;
            let half_hz = self.span / 2.0;
            let wants_files = self.output.is_some() || self.plot.is_some();
            let unwritten = if wants_files {
                ", so nothing was written"
            } else {
                ""
            };
            note(format_args!(
                "no strong, clear WSPR frame at {freq_hz} ± {half_hz} Hz{unwritten}"
            ));
            return Ok(status);
        }
        // A reader that has seen enough is no reason to lose the files.
        let printed = self.print(&survey.paths).map_err(anyhow::Error::from);
        self.save(&survey.paths)?;
        match printed {
            Err(error) if !is_closed_pipe(&error) => Err(error),
            _ => Ok(status),
        }
    }

    fn check(&self) -> anyhow::Result<()> {
        ensure!(self.freq.is_finite(), "--freq must be a number of Hz");
        self.search(DEFAULT_CENTRE_HZ).check()?;
        self.plot.as_deref().map(plot::Format::of).transpose()?;
        for output in self.output.iter().chain(&self.plot) {
            let name = output.display();
            let place = output.canonicalize().ok();
            let is_audio =
                |e: &std::ffi::OsStr| ["wav", "c2"].iter().any(|a| e.eq_ignore_ascii_case(a));
            let is_input =
                place.is_some() && self.files.iter().any(|f| f.canonicalize().ok() == place);
            ensure!(
                !is_input && !output.extension().is_some_and(is_audio),
                "{name} is a recording's name: write to another, such as paths.json"
            );
            let folder = Path::new(".").join(output).with_file_name("");
            ensure!(
                folder.is_dir(),
                "cannot write {name}: its folder does not exist"
            );
        }
        Ok(())
    }

    fn search(&self, freq_hz: f64) -> DecodeSettings {
        DecodeSettings {
            freq_hz,
            span_hz: self.span,
            // A strong frame's clock error is followed with no search, in a third of the time.
            clock_ppm: 0.0,
            wspr_timing: WsprTiming::Any,
            ..DecodeSettings::for_mode(Mode::Wspr)
        }
    }

    fn measure(&self, path: &Path, survey: &mut Survey) -> anyhow::Result<()> {
        let name = path.to_string_lossy();
        let mut recording = self.input.open(path, self.freq)?;
        let search = self.search(recording.tuning().in_track_hz(self.freq));
        let mut scanner = Scanner::new(search, recording.tracks())?;
        let mut tracks = vec![Vec::new(); recording.tracks()];
        let mut heard = Vec::new();
        loop {
            let block = recording.next_block();
            if let Ok(Some(block)) = &block {
                scanner.push(block);
                (tracks.iter_mut().zip(block)).for_each(|(track, new)| track.extend(new));
                if !scanner.is_full() {
                    continue;
                }
            }
            let is_last = !matches!(block, Ok(Some(_)));
            let minutes = recording.seconds_read() / 60.0;
            super::status(
                format_args!("{name}: measuring up to minute {minutes:.0}"),
                None,
            );
            let found = if is_last {
                scanner.finish()
            } else {
                scanner.scan()
            };
            warn_cut_short(&name, &found.cut_short, scanner.end_s());
            let origin_s = scanner.end_s() - tracks[0].len() as f64 / AUDIO_RATE_HZ;
            let local = |spot: &Spot| Spot {
                start_s: spot.start_s - origin_s,
                ..spot.clone()
            };
            heard.retain(|spot: &Spot| spot.start_s + FRAME_S > origin_s);
            heard.extend(found.spots.iter().map(|found| found.spot.clone()));
            let all: Vec<Spot> = heard.iter().map(local).collect();
            for found in &found.spots {
                match sound(&tracks[found.track], &local(&found.spot), &all) {
                    Ok(mut sounding) => {
                        ensure!(
                            survey.paths.len() < MAX_PATHS,
                            "a run measures at most {MAX_PATHS} paths"
                        );
                        sounding.spot.start_s += origin_s;
                        sounding.spot.freq_hz =
                            recording.tuning().in_recording_hz(sounding.spot.freq_hz);
                        survey
                            .paths
                            .push((Summary::new(&name, &sounding), sounding.path));
                    }
                    Err(unfit) => *survey.unfit.entry(unfit).or_default() += 1,
                }
            }
            if block?.is_none() {
                break;
            }
            for track in &mut tracks {
                track.drain(
                    ..track
                        .len()
                        .saturating_sub((KEPT_S * AUDIO_RATE_HZ) as usize),
                );
            }
        }
        for defect in recording.defects() {
            note(format_args!("warning: {name}: {defect}"));
        }
        Ok(())
    }

    fn print(&self, paths: &[(Summary, MeasuredPath)]) -> io::Result<()> {
        let mut out = super::Stdout;
        let summaries = paths.iter().map(|path| &path.0);
        if !self.json {
            return write!(out, "{}", table(&summaries.collect::<Vec<_>>()));
        }
        for summary in summaries {
            writeln!(out, "{}", serde_json::to_string(summary)?)?;
        }
        Ok(())
    }

    fn save(&self, paths: &[(Summary, MeasuredPath)]) -> anyhow::Result<()> {
        if let Some(output) = &self.output {
            path_file::save(output, paths)?;
            note(format_args!("wrote {}", output.display()));
        }
        if let Some(picture) = &self.plot {
            plot::save(&PathGallery::new(paths), picture)?;
            note(format_args!("wrote {}", picture.display()));
        }
        Ok(())
    }
}

fn table(paths: &[&Summary]) -> Table {
    let heading = [
        "file, message",
        "start s",
        "freq Hz",
        "SNR dB",
        "spread Hz",
        "drift Hz",
        "bend Hz",
        "clock ppm",
    ];
    let line = |path: &&Summary| {
        let file = Path::new(&path.file).file_name().unwrap_or_default();
        vec![
            format!("{}, {}", file.display(), path.message),
            format!("{:.2}", path.start_s),
            format!("{:.1}", path.freq_hz),
            format!("{:.1}", path.snr_db),
            format!("{:.2}", path.spread_hz),
            format!("{:+.2}", path.drift_hz),
            format!("{:.2}", path.bend_hz),
            format!("{:+.0}", path.clock_ppm),
        ]
    };
    let mut rows = vec![heading.map(String::from).into()];
    rows.extend(paths.iter().map(line));
    // Quantiles of a handful would say nothing.
    let shares = [0.1, 0.5, 0.9].into_iter().filter(|_| paths.len() >= 10);
    rows.extend(shares.map(|share| {
        let under = |of: fn(&Summary) -> f64| {
            let mut sizes: Vec<f32> = paths.iter().map(|path| of(path).abs() as f32).collect();
            quantile(&mut sizes, share)
        };
        let mut cells = vec![format!("({:.0}% are at most)", 100.0 * share)];
        cells.resize(4, String::new());
        let in_hz = [
            under(|p| p.spread_hz),
            under(|p| p.drift_hz),
            under(|p| p.bend_hz),
        ];
        cells.extend(in_hz.map(|hz| format!("{hz:.2}")));
        cells.push(format!("{:.0}", under(|p| p.clock_ppm)));
        cells
    }));
    Table::new(format!("Paths measured: {}", paths.len()), rows)
}
