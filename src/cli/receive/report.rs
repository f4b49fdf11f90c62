//! The options for reporting spots, and the services that they start.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};

use super::Options;
use crate::cli::note;
use crate::modes::Mode;
use crate::spots::log::Log;
use crate::spots::reception::Reception;
use crate::spots::report::pskreporter::{DEFAULT_ADDRESS, PskReporter};
use crate::spots::report::upload::Uploads;
use crate::spots::report::wsprnet::{DEFAULT_URL, WsprNet};
use crate::spots::report::{Report, Station};

/// How long uploads may hold up the exit.
const PATIENCE: Duration = Duration::from_secs(15);

#[derive(Debug, clap::Args)]
#[group(skip)]
#[command(
    next_help_heading = "Reporting (live audio only; each needs --dial, --call and --locator)"
)]
pub(in crate::cli) struct ReportOptions {
    /// Append spots to this file as JSON with PSKReporter's stream field names
    #[arg(long, value_name = "FILE")]
    spots_json: Option<PathBuf>,
    /// Send spots to PSKReporter, or to another address
    #[arg(long, value_name = "HOST:PORT", num_args = 0..=1, default_missing_value = DEFAULT_ADDRESS)]
    pskreporter: Option<String>,
    /// Upload WSPR spots to WSPRnet, or to another address
    #[arg(long, value_name = "URL", num_args = 0..=1, default_missing_value = DEFAULT_URL)]
    wsprnet: Option<String>,
    /// Your callsign
    #[arg(long)]
    call: Option<String>,
    /// Your locator, of 4 or 6 characters
    #[arg(long)]
    locator: Option<String>,
}

pub(in crate::cli) struct Reporter {
    station: Station,
    json: Option<Log>,
    sequence_number: u64,
    uploads: Uploads,
}

impl ReportOptions {
    /// `None` unless some report was asked for.
    pub(in crate::cli) fn start(&self, options: &Options) -> anyhow::Result<Option<Reporter>> {
        if self.spots_json.is_none() && self.pskreporter.is_none() && self.wsprnet.is_none() {
            return Ok(None);
        }
        let station =
            Station::new(
                self.call
                    .as_ref()
                    .context("reporting needs your callsign: give --call")?,
                self.locator
                    .as_ref()
                    .context("reporting needs your locator: give --locator")?,
                Some(options.dial.context(
                    "reporting needs the dial frequency: give --dial, as in 14.0956MHz",
                )?),
            )?;
        ensure!(
            options.search().margin_nats >= 0.0,
            "a lowered margin lets wrong spots through: leave out --margin-nats to report"
        );
        Ok(Some(Reporter {
            uploads: self.uploads(options, &station)?,
            json: self.spots_json.as_deref().map(Log::open).transpose()?,
            sequence_number: 0,
            station,
        }))
    }

    fn uploads(&self, options: &Options, station: &Station) -> anyhow::Result<Uploads> {
        let search = options.search();
        ensure!(
            search.slow == 1 || (self.pskreporter.is_none() && self.wsprnet.is_none()),
            "the services have no name for slowed frames: leave out --slow, or use --spots-json"
        );
        if let Some(mode) = search.modes.iter().find(|mode| !mode.is_built_in())
            && (self.pskreporter.is_some() || self.wsprnet.is_some())
        {
            ensure!(
                search.modes.iter().any(|mode| mode.is_built_in()),
                "the services get only built-in modes, and {mode} is a design: use --spots-json"
            );
            note(format_args!(
                "note: {mode} is not built in, so its spots go to no service"
            ));
        }
        let mut uploads = Uploads::new();
        if let Some(url) = &self.wsprnet {
            ensure!(
                search.modes.contains(&Mode::Wspr),
                "WSPRnet takes WSPR alone: add wspr to --mode"
            );
            uploads.add(WsprNet::new(url, station)?);
        }
        if let Some(address) = &self.pskreporter {
            uploads.add(PskReporter::new(address, station)?);
            if search
                .modes
                .iter()
                .any(|&mode| mode != Mode::Wspr && mode.is_built_in())
            {
                note(
                    "note: BBC mode names are new to PSKReporter; ask its operator before you send \
                     them, or give --mode wspr",
                );
            }
        }
        Ok(uploads)
    }
}

impl Reporter {
    /// Passes on the spots that are fit to publish.
    pub(in crate::cli) fn offer(
        &mut self,
        heard: &[Reception],
        is_live: bool,
    ) -> anyhow::Result<()> {
        let mut lines = Vec::new();
        for report in heard.iter().filter_map(|heard| Report::new(heard, is_live)) {
            self.uploads.offer(&report);
            self.sequence_number += 1;
            lines.push(report.json(&self.station, self.sequence_number));
        }
        Ok(self.json.as_ref().map_or(Ok(()), |log| log.append(lines))?)
    }

    pub(in crate::cli) fn show_warnings(&self) {
        self.uploads.warnings().for_each(warn);
    }

    pub(in crate::cli) fn finish(self) {
        self.uploads.finish(PATIENCE).into_iter().for_each(warn);
    }
}

fn warn(warning: String) {
    note(format_args!("warning: {warning}"));
}
