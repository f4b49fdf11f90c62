//! `bbc calibrate pairs.txt -o rig.toml`, or `bbc calibrate wwv.wav --dial 9998.5kHz --station 10MHz`

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, ensure};
use serde_json::json;

use super::note;
use crate::io::recording::read_audio;
use crate::rig::dial_fit::{self, Fit, Pair};
use crate::rig::frequency::Frequency;
use crate::rig::tone;

const MAX_RECORDING_S: f64 = 600.0;
/// Above mains hum, and below the edge of 12 kHz audio.
const AUDIO_BAND_HZ: (f64, f64) = (200.0, 5500.0);
const DEFAULT_SPAN_HZ: f64 = 200.0;
/// Extensions that mean a recording, some of which the reader only explains how to convert.
const RECORDINGS: [&str; 8] = ["wav", "wave", "c2", "flac", "mp3", "ogg", "opus", "m4a"];

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    /// Rows of a frequency and the dial error there, as in "10MHz 15.01"; or a recording of a tone
    file: PathBuf,
    /// Save the fit, for --calibration in key, decode and listen
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// The USB dial frequency of the recording, with its unit
    #[arg(long, requires = "station", help_heading = "Recordings")]
    dial: Option<Frequency>,
    /// The true frequency of the recorded carrier, with its unit; prints a row to fit
    #[arg(long, requires = "dial", help_heading = "Recordings")]
    station: Option<Frequency>,
    /// Look near this audio frequency [default: --station less --dial, or everywhere]
    #[arg(long, value_name = "HZ", help_heading = "Recordings")]
    freq: Option<f64>,
    /// The whole width to search around that frequency
    #[arg(long, value_name = "HZ", default_value_t = DEFAULT_SPAN_HZ, help_heading = "Recordings")]
    span: f64,
}

pub(super) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let extension = args.file.extension().unwrap_or_default();
    let is_recording = RECORDINGS
        .iter()
        .any(|name| extension.eq_ignore_ascii_case(name));
    let text = if is_recording || args.dial.is_some() || args.freq.is_some() {
        measure(&args)
    } else {
        fit(&args)
    };
    writeln!(
        super::Stdout,
        "{}",
        text.with_context(|| args.file.display().to_string())?
    )?;
    Ok(ExitCode::SUCCESS)
}

fn fit(args: &Args) -> anyhow::Result<String> {
    let pairs = dial_fit::load_pairs(&args.file)?;
    let Fit {
        calibration,
        scatter,
    } = dial_fit::fit(&pairs)?;
    if let Some(path) = &args.output {
        ensure!(
            path.canonicalize().ok() != Some(args.file.canonicalize()?),
            "-o would replace the measurements: name another file"
        );
        calibration.save(path)?;
    }
    let a_hz = calibration.a_hz();
    let b_ppm = calibration.b_ppm();
    let residual_hz = |pair: &Pair| pair.error_hz - calibration.error_hz(pair.freq);
    if args.json {
        let object = json!({
            "a_hz": a_hz,
            "b_ppm": b_ppm,
            "a_error_hz": scatter.map(|scatter| scatter.a_hz),
            "b_error_ppm": scatter.map(|scatter| scatter.b_ppm),
            "residuals_hz": pairs.iter().map(residual_hz).collect::<Vec<_>>(),
        });
        return Ok(object.to_string());
    }
    let mut lines = vec![format!("A = {a_hz:.2} Hz"), format!("B = {b_ppm:.6} ppm")];
    lines.extend(scatter.map(|scatter| {
        format!(
            "standard errors {:.2} Hz and {:.6} ppm; scatter about the line {:.2} Hz",
            scatter.a_hz, scatter.b_ppm, scatter.residual_hz
        )
    }));
    lines.push(format!(
        "\n{:>16} {:>10} {:>12}",
        "frequency", "error_hz", "residual_hz"
    ));
    let row = |pair: &Pair| {
        format!(
            "{:>16} {:10.2} {:12.2}",
            pair.freq,
            pair.error_hz,
            residual_hz(pair)
        )
    };
    lines.extend(pairs.iter().map(row));
    Ok(lines.join("\n"))
}

fn measure(args: &Args) -> anyhow::Result<String> {
    ensure!(
        args.output.is_none(),
        "one tone cannot give A and B: collect the rows that --dial and --station print, and fit those"
    );
    let expected_hz = args
        .station
        .zip(args.dial)
        .map(|(station, dial)| station.hz() - dial.hz());
    let (low_hz, high_hz) = band_hz(args.freq.or(expected_hz), args.span)?;
    let (audio, defects) = read_audio(&args.file, MAX_RECORDING_S)?;
    for defect in defects {
        note(format_args!("warning: {}: {defect}", args.file.display()));
    }
    let tone = tone::measure(&audio, low_hz..=high_hz).with_context(|| {
        format!("no steady tone from {low_hz} to {high_hz} Hz: record for longer, or change --freq and --span")
    })?;
    let error_hz = expected_hz.map(|expected_hz| tone.freq_hz - expected_hz);
    let found = format!(
        "tone at {:.3} Hz, {:.0} dB over the spectrum around it",
        tone.freq_hz, tone.prominence_db
    );
    Ok(match args.station.zip(error_hz) {
        _ if args.json => {
            json!({"freq_hz": tone.freq_hz, "prominence_db": tone.prominence_db, "error_hz": error_hz}).to_string()
        }
        Some((station, error_hz)) => {
            note(found);
            format!("{station}  {error_hz:.3} Hz")
        }
        None => found,
    })
}

fn band_hz(centre_hz: Option<f64>, span_hz: f64) -> anyhow::Result<(f64, f64)> {
    let (low_hz, high_hz) = AUDIO_BAND_HZ;
    ensure!(
        (1.0..=high_hz).contains(&span_hz),
        "--span must be from 1 to {high_hz} Hz"
    );
    let Some(centre_hz) = centre_hz else {
        return Ok(AUDIO_BAND_HZ);
    };
    ensure!(
        (low_hz..=high_hz).contains(&centre_hz),
        "the tone would be at {centre_hz:?} Hz, not from {low_hz} to {high_hz} Hz: record in USB \
         with the dial about 1.5 kHz below the station"
    );
    Ok((
        (centre_hz - span_hz / 2.0).max(low_hz / 2.0),
        centre_hz + span_hz / 2.0,
    ))
}
