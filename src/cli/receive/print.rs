//! Spots on standard output.

use std::io::{self, Write};

use crate::cli::{Stdout, note};
use crate::dsp::stats::sort_rising;
use crate::modes::Spot;
use crate::spots::reception::{Reception, round};
use crate::spots::utc;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(in crate::cli) enum Format {
    /// Columns under a heading
    Table,
    /// One object a line
    Json,
    /// The lines of wsprd, for WSPR alone
    Wsprd,
}

/// Prints the spots of one input after another.
pub(in crate::cli) struct Printer {
    format: Format,
    /// Whether a table needs the input's name above it.
    is_titled: bool,
    /// The input whose heading was printed last.
    headed: Option<String>,
    /// The spots printed so far for this input.
    pub(in crate::cli) count: usize,
}

impl Printer {
    pub(in crate::cli) fn new(format: Format, is_titled: bool) -> Self {
        Self {
            format,
            is_titled,
            headed: None,
            count: 0,
        }
    }

    /// `live` is as for [`Reception::json`].
    pub(in crate::cli) fn print(
        &mut self,
        name: &str,
        spots: &[Reception],
        live: Option<bool>,
    ) -> io::Result<()> {
        let mut spots: Vec<&Reception> = spots.iter().collect();
        if self.format == Format::Wsprd {
            // These lines have no place for a doubt, and the programs that read them upload each one.
            spots.retain(|heard| {
                let message = &heard.spot.message;
                let doubt = doubt(&heard.spot);
                if let Some(doubt) = &doubt {
                    note(format_args!("note: {name}: {message} is left out, since these lines cannot say \"{doubt}\""));
                }
                doubt.is_none()
            });
            sort_rising(&mut spots, |heard| heard.spot.freq_hz);
            sort_rising(&mut spots, |heard| heard.slot().0 + 0.0);
        }
        let mut out = Stdout;
        for heard in spots {
            match self.format {
                Format::Table => self.print_row(&mut out, name, heard)?,
                Format::Json => writeln!(out, "{}", heard.json(name, live))?,
                Format::Wsprd => writeln!(out, "{}", heard.wsprd_line())?,
            }
            self.count += 1;
        }
        out.flush()
    }

    /// Ends an input.
    pub(in crate::cli) fn finish(&mut self) -> io::Result<()> {
        self.count = 0;
        self.headed = None;
        match self.format {
            Format::Wsprd => writeln!(Stdout, "<DecodeFinished>"),
            Format::Table | Format::Json => Ok(()),
        }
    }

    fn print_row(&mut self, out: &mut impl Write, name: &str, heard: &Reception) -> io::Result<()> {
        let mut heading = String::new();
        let mut row = String::new();
        for (title, width, cell) in columns(heard) {
            heading += &format!("{title:>width$}  ");
            row += &format!("{cell:>width$}  ");
        }
        if self.headed.as_deref() != Some(name) {
            self.headed = Some(name.to_owned());
            if self.is_titled {
                writeln!(out, "{name}:")?;
            }
            writeln!(out, "{heading}message")?;
        }
        write!(out, "{row}{}", heard.spot.message)?;
        if let Some(doubt) = doubt(&heard.spot) {
            write!(out, "  ({doubt})")?;
        }
        if !heard.candidates.is_empty() {
            write!(out, "  (ambiguous: {})", heard.candidates.join(" or "))?;
        }
        writeln!(out)
    }
}

/// How a spot differs from an ordinary one, if it does.
fn doubt(spot: &Spot) -> Option<String> {
    match spot.frames {
        _ if spot.is_contested => Some("contested".into()),
        _ if spot.is_recalled => Some("recalled".into()),
        1 => None,
        frames => Some(format!("{frames} frames added")),
    }
}

/// The title, width and content of each column that is known.
fn columns(heard: &Reception) -> impl Iterator<Item = (&'static str, usize, String)> {
    let spot = &heard.spot;
    let doubt = if spot.is_snr_unreliable { "?" } else { "" };
    let fixed = |value, places| Some(format!("{:.*}", places as usize, round(value, places)));
    [
        (
            "utc",
            20,
            heard.utc_s.map(|time| utc::format(time + 0.5, "%FT%TZ")),
        ),
        ("start_s", 8, fixed(spot.start_s, 2)),
        ("mode", 7, Some(spot.mode.to_string())),
        ("snr_db", 6, fixed(spot.snr_db, 1).map(|snr| snr + doubt)),
        ("freq_hz", 7, fixed(spot.freq_hz, 1)),
        (
            "rf_mhz",
            12,
            heard.rf.and_then(|rf| fixed(rf.hz() / 1e6, 7)),
        ),
        ("drift_hz", 8, fixed(spot.drift_hz, 1)),
        ("clock_ppm", 9, fixed(spot.clock_ppm, 0)),
        ("channel", 7, heard.channel.map(|number| number.to_string())),
    ]
    .into_iter()
    .filter_map(|(title, width, cell)| Some((title, width, cell?)))
}
