//! `wsprd`'s options, which cluster and take attached values as getopt allows.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::{CommandFactory, Parser};

use crate::cli::{Stdout, note, one_line};

const IGNORED: &str = "Accepted and ignored, since every search is the deepest";

/// Decodes one slot of WSPR, as wsprd does and into the same files
#[derive(Debug, Parser)]
#[command(name = "wsprd", args_override_self = true, disable_help_flag = true)]
#[command(help_template = "Usage: wsprd [options...] infile\n\n{about}\n\n{all-args}")]
pub(super) struct Args {
    /// A .wav or .c2 file whose name ends in its time, as in 261221_1600.wav; only the first is read
    #[arg(value_name = "infile", required = true)]
    pub(super) files: Vec<PathBuf>,
    /// The folder for wspr_spots.txt, ALL_WSPR.TXT and hashtable.txt
    #[arg(
        short = 'a',
        value_name = "DIR",
        default_value = ".",
        allow_hyphen_values = true
    )]
    pub(super) folder: PathBuf,
    /// Write what is left without the decoded frames to 000000_0001.c2, in the working folder
    #[arg(short = 'c')]
    pub(super) writes_residual: bool,
    /// The dial's error, which is subtracted
    #[arg(short = 'e', value_name = "HZ", default_value_t = 0.0, allow_hyphen_values = true, value_parser = number)]
    pub(super) dial_error_hz: f64,
    /// The dial frequency; a .c2 file's own is used in its place
    #[arg(short = 'f', value_name = "MHZ", default_value_t = 0.0, allow_hyphen_values = true, value_parser = number)]
    pub(super) dial_mhz: f64,
    /// Neither read nor write hashtable.txt
    #[arg(short = 'H')]
    pub(super) no_table: bool,
    /// The .wav file is WSPR-15
    #[arg(short = 'm')]
    pub(super) is_slow: bool,
    /// Search for no drift; it implies --spread
    #[arg(short = 'n')]
    pub(super) no_drift: bool,
    /// Keep a second spot of one call within 4 Hz
    #[arg(short = 'v')]
    pub(super) keeps_duplicates: bool,
    /// Search 150 Hz either side of the middle, and not 110
    #[arg(short = 'w')]
    pub(super) wide: bool,
    /// End each line of ALL_WSPR.TXT with the Doppler spread; so does a name that holds "spread"
    #[arg(long = "spread")]
    pub(super) logs_spread: bool,

    #[arg(short = 'B', short_aliases = ['d', 'J', 'q', 's', 't'], help = "Also -d, -J, -q, -s and -t", help_heading = IGNORED)]
    effort: bool,
    #[arg(short = 'C', short_aliases = ['o', 'z'], value_name = "N", allow_hyphen_values = true, help = "Also -o N and -z N", help_heading = IGNORED)]
    depth: Option<OsString>,
}

fn number(text: &str) -> Result<f64, &'static str> {
    let number = text.trim().parse().ok();
    number
        .filter(|number: &f64| number.abs() < 1e6)
        .ok_or("give a number")
}

impl Args {
    /// `words` begin with the program's name. If they are wrong, it prints the usage and gives `None`.
    pub(super) fn read(words: &[OsString]) -> io::Result<Option<Self>> {
        match Self::try_parse_from(words) {
            Ok(mut args) => {
                let name = Path::new(&words[0]).file_name().unwrap_or_default();
                args.logs_spread |= args.no_drift || name.to_string_lossy().contains("spread");
                Ok(Some(args))
            }
            Err(mistake) => {
                let is_request = words[1..]
                    .iter()
                    .all(|word| word == "--help" || word == "-h");
                if !is_request {
                    note(one_line(&mistake));
                }
                // wsprdaemon knows a working program by this reply.
                write!(Stdout, "{}", Self::command().render_help())?;
                Ok(None)
            }
        }
    }
}
