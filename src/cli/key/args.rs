//! The flags of `bbc key`.

use std::path::PathBuf;

use clap::{ArgGroup, value_parser};

use crate::cli::encode::FrameArgs;
use crate::io::schedule::morse::MAX_WPM;
use crate::modes::DEFAULT_CENTRE_HZ;
use crate::rig::bands::Centre;
use crate::rig::calibration::Calibration;
use crate::rig::frequency::audio_hz;
use crate::rig::scheduler::SHARES;

const OUTPUT: &str = "Output";
const RADIO: &str = "Radio";
const TIMING: &str = "Timing";
const IDENTIFICATION: &str = "Identification";

#[derive(Debug, clap::Args)]
#[command(group(ArgGroup::new("device").args(["dtr", "rts", "gpio", "pcm"])))]
pub(in crate::cli) struct Args {
    /// Call, locator and power in dBm, as in "K1ABC FN42 37"
    #[arg(required_unless_present = "schedule")]
    pub(super) message: Vec<String>,
    /// Play a saved .csv, .json or .bin schedule; give it twice to alternate a pair
    #[arg(long, value_name = "FILE", conflicts_with_all = ["message", "mode", "long", "slow"])]
    pub(super) schedule: Vec<PathBuf>,
    #[command(flatten)]
    pub(super) frame: FrameArgs,

    /// Key the DTR line of a serial port
    #[arg(long, value_name = "PORT", help_heading = OUTPUT)]
    pub(super) dtr: Option<String>,
    /// Key the RTS line of a serial port
    #[arg(long, value_name = "PORT", help_heading = OUTPUT)]
    pub(super) rts: Option<String>,
    /// Key a Linux GPIO line, as in gpiochip0:17
    #[arg(long, value_name = "CHIP:LINE", value_parser = gpio_line, help_heading = OUTPUT)]
    pub(super) gpio: Option<(String, u32)>,
    /// The GPIO line is low while the key is down
    #[arg(long, requires = "gpio", help_heading = OUTPUT)]
    pub(super) active_low: bool,
    /// Write shaped audio to standard output, for `aplay -f S16_LE -r 12000`
    #[arg(long, help_heading = OUTPUT)]
    pub(super) pcm: bool,
    /// The audio frequency of the signal's centre with --pcm
    #[arg(long, value_name = "HZ", default_value_t = DEFAULT_CENTRE_HZ, value_parser = audio_hz, help_heading = OUTPUT)]
    pub(super) audio_freq: f64,
    /// Print each edge as it is keyed
    #[arg(long, conflicts_with = "pcm", help_heading = OUTPUT)]
    pub(super) edges: bool,
    /// Print the edges in real time, but open no line, write no audio and leave the rig as it is
    #[arg(long, help_heading = OUTPUT)]
    pub(super) dry_run: bool,

    /// The radio frequency of the signal's centre, with its unit, as in 28.2305MHz; for WSPR, also a band as in 20m
    #[arg(long, allow_hyphen_values = true, help_heading = RADIO)]
    pub(super) freq: Option<Centre>,
    /// Tune the rig and switch its PTT through rigctld
    #[arg(long, value_name = "HOST[:PORT]", help_heading = RADIO)]
    pub(super) rigctld: Option<String>,
    /// The audio goes to the rig's microphone, and not to its USB or rear input
    #[arg(long, requires = "rigctld", help_heading = RADIO)]
    pub(super) microphone: bool,
    /// Correct the dial with a file from `bbc calibrate`, or with A,B as in 2.17Hz,1.288ppm
    #[arg(long, value_name = "FILE|A,B", requires = "freq", allow_hyphen_values = true, help_heading = RADIO)]
    pub(super) calibration: Option<Calibration>,
    /// Send a BBC signal even where it overlaps a WSPR window
    #[arg(long, help_heading = RADIO)]
    pub(super) force: bool,

    /// How many times to send the message; a pair takes two frames each time
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u32).range(1..), help_heading = TIMING)]
    pub(super) count: u32,
    /// Send until stopped
    #[arg(long, conflicts_with_all = ["count", "no_wait"], help_heading = TIMING)]
    pub(super) forever: bool,
    /// The share of the time to transmit, as 0.2 or 20%; the gaps are random [default: 0.2, or 1 with --period]
    #[arg(long, value_parser = fraction, help_heading = TIMING)]
    fraction: Option<f64>,
    /// Start frames only whole periods apart, so that `--repeats` can add them; 120 suits receivers' default
    #[arg(long, value_name = "SECONDS", help_heading = TIMING)]
    pub(super) period: Option<f64>,
    /// Repeat the same random gaps
    #[arg(long, help_heading = TIMING)]
    pub(super) seed: Option<u64>,
    /// Write the edges or the audio at once, on a simulated clock, with no hardware
    #[arg(long, help_heading = TIMING)]
    pub(super) no_wait: bool,

    /// The call to send in Morse after each frame [default: the message's, except in wspr]
    #[arg(long, value_name = "CALL", help_heading = IDENTIFICATION)]
    pub(super) id: Option<String>,
    /// Send no Morse
    #[arg(long, conflicts_with = "id", help_heading = IDENTIFICATION)]
    pub(super) no_id: bool,
    /// The Morse speed in words a minute, from 5 to 20
    #[arg(long, default_value_t = MAX_WPM, value_parser = value_parser!(u8).range(5..=i64::from(MAX_WPM)), help_heading = IDENTIFICATION)]
    pub(super) wpm: u8,
}

impl Args {
    /// Of the time, or of the periods.
    pub(super) fn share(&self) -> f64 {
        const USUAL: f64 = 0.2;
        (self.fraction).unwrap_or(if self.period.is_some() { 1.0 } else { USUAL })
    }

    pub(super) fn has_key_line(&self) -> bool {
        self.dtr.is_some() || self.rts.is_some() || self.gpio.is_some()
    }

    /// Whether the run reaches a radio other than through standard output.
    pub(super) fn touches_hardware(&self) -> bool {
        !self.dry_run && (self.has_key_line() || self.rigctld.is_some())
    }
}

fn gpio_line(text: &str) -> Result<(String, u32), &'static str> {
    text.rsplit_once(':')
        .and_then(|(chip, line)| Some((chip.to_owned(), line.parse().ok()?)))
        .ok_or("give a chip and a line number, as in gpiochip0:17")
}

fn fraction(text: &str) -> Result<f64, String> {
    let share = match text.strip_suffix('%') {
        Some(percent) => percent.trim().parse().map(|percent: f64| percent / 100.0),
        None => text.parse(),
    };
    share
        .ok()
        .filter(|share| SHARES.contains(share))
        .ok_or_else(|| {
            format!(
                "give a share from {} to 1, or a percentage as in 20%",
                SHARES.start()
            )
        })
}
