//! `bbc encode "K1ABC FN42 37" --mode mfsk -o frame.wav`

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{anyhow, ensure};

use crate::io::design;
use crate::io::schedule::morse::{self, MAX_CALL_CHARS, MAX_WPM};
use crate::io::schedule::{LabelledFrame, SMALL_EEPROM_BYTES};
use crate::message::{FrameLength, Message};
use crate::modes::{DEFAULT_CENTRE_HZ, Mode};
use crate::plot;
use crate::rig::frequency::audio_hz;
use crate::rig::power;

/// How to send a message.
#[derive(Debug, clap::Args)]
pub(super) struct FrameArgs {
    #[arg(long, default_value = "cw", value_parser = design::find, help = format!("{}, or a design file", Mode::names(|_| true)))]
    pub(super) mode: Mode,
    /// Send any call, a 6-character locator and any power in one frame (not classic or wspr)
    #[arg(long)]
    long: bool,
    /// Make the frame N times as long and N times as narrow
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub(super) slow: u32,
}

impl FrameArgs {
    pub(super) fn length(&self) -> FrameLength {
        if self.long {
            FrameLength::Long
        } else {
            FrameLength::Short
        }
    }

    /// `text` with any power in watts as the nearest that the frame can carry, which is stated.
    pub(super) fn in_dbm(&self, text: &str) -> String {
        let (text, remark) = power::in_dbm(text, self.length());
        remark.into_iter().for_each(super::note);
        text
    }
}

/// The error for an `--id` that cannot be sent in Morse.
pub(super) fn bad_id() -> anyhow::Error {
    anyhow!("--id takes a call of up to {MAX_CALL_CHARS} letters, digits and /")
}

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    /// Call, locator and power in dBm, as in "K1ABC FN42 37"
    #[arg(required = true)]
    message: Vec<String>,
    #[command(flatten)]
    frame: FrameArgs,
    /// The audio frequency of the signal's centre in a WAV file
    #[arg(long, value_name = "HZ", default_value_t = DEFAULT_CENTRE_HZ, value_parser = audio_hz, allow_negative_numbers = true)]
    freq: f64,
    /// Follow the frame in a WAV file with the message's call in Morse
    #[arg(long)]
    morse: bool,
    /// The same with this call
    #[arg(long, value_name = "CALL")]
    id: Option<String>,
    /// The Morse speed in words a minute, from 5 to 20
    #[arg(long, default_value_t = MAX_WPM, value_parser = clap::value_parser!(u8).range(5..=i64::from(MAX_WPM)))]
    wpm: u8,
    /// Write audio (.wav), a schedule (.csv, .json), a C header (.h) or an EEPROM image (.bin)
    /// instead of printing the schedule
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Also draw the schedule as .svg or .png
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
}

pub(super) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let message = Message::parse(
        &args.frame.in_dbm(&args.message.join(" ")),
        args.frame.length(),
    )?;
    let frame = LabelledFrame::new(args.frame.mode, &message, args.frame.slow)?;
    let has_end = |end: &str| {
        let own = args.output.as_ref().and_then(|path| path.extension());
        own.is_some_and(|own| own.eq_ignore_ascii_case(end))
    };
    let call = args.id.as_deref().or(message.call().filter(|_| args.morse));
    let morse = call
        .map(|call| morse::schedule(call, args.wpm).ok_or_else(bad_id))
        .transpose()?;
    ensure!(
        morse.is_none() || has_end("wav"),
        "only a WAV file takes Morse: give -o FILE.wav. `bbc key` and the firmware add their own"
    );
    if let Some(path) = &args.plot {
        plot::save(&frame, path)?;
    }
    match &args.output {
        Some(path) => {
            match &morse {
                Some(morse) => frame.save_audio(path, args.freq, Some(morse))?,
                None => frame.save(path, args.freq)?,
            }
            let bytes = path.metadata().map_or(0, |metadata| metadata.len());
            if has_end("bin") && bytes > SMALL_EEPROM_BYTES as u64 {
                super::note(format_args!(
                    "warning: the image takes {bytes} bytes, and an ATtiny85 holds {SMALL_EEPROM_BYTES}"
                ));
            }
        }
        None => super::Stdout.write_all(frame.to_csv().as_bytes())?,
    }
    Ok(ExitCode::SUCCESS)
}
