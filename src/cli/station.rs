//! `bbc station station.toml`, `bbc station --demo`

use std::io::Write;
use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::process::ExitCode;
use std::thread;
use std::time::Duration;

use super::receive::{Format, Printer};
use super::{Stdout, note, signals};
use crate::station::config::Config;
use crate::station::{Service, TerminalEvent, audio};

/// The longest that a signal goes unnoticed.
const POLL: Duration = Duration::from_millis(20);
/// How long a terminal that has stopped reading may hold up the exit.
const TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    /// The station's file; docs/station.md lists its keys. With none, it neither listens nor transmits
    #[arg(value_name = "CONFIG.toml")]
    config: Option<PathBuf>,
    /// The page's port, or 0 for any that is free [default: 8192]
    #[arg(long, value_name = "N")]
    port: Option<u16>,
    /// The page's address; on any but loopback it is read-only without a token [default: 127.0.0.1]
    #[arg(long, value_name = "ADDR")]
    bind: Option<IpAddr>,
    /// Keep the spots in this SQLite file [default: spots.sqlite, beside the station's file]
    #[arg(long, value_name = "FILE")]
    db: Option<PathBuf>,
    /// Take other receivers' reports, as PSKReporter does, as in 0.0.0.0:4739
    #[arg(long, value_name = "ADDR:PORT", value_parser = address)]
    collect: Option<SocketAddr>,
    /// Fill the page from a simulated band; nothing is kept, keyed or reported
    #[arg(long, conflicts_with = "collect")]
    demo: bool,
    /// List the sound devices, by the names that the station's file takes
    #[arg(long, exclusive = true)]
    devices: bool,
}

fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let found = text
        .to_socket_addrs()
        .ok()
        .and_then(|all| all.min_by_key(SocketAddr::is_ipv6));
    found.ok_or("give an address and a port, as in 0.0.0.0:4739")
}

pub(super) fn run(args: Args) -> anyhow::Result<ExitCode> {
    if args.devices {
        return list_devices();
    }
    let mut config = args
        .config
        .as_deref()
        .map(Config::read)
        .transpose()?
        .unwrap_or_default();
    if args.demo && (args.config.is_some() || args.db.is_some()) {
        note("note: the demonstration uses no radio, and leaves the real spots alone");
    }
    config.page.port = args.port.unwrap_or(config.page.port);
    config.page.bind = args.bind.unwrap_or(config.page.bind);
    config.database = args.db.unwrap_or(config.database);
    config.collect = args.collect.or(config.collect);
    config.is_demo = args.demo;
    config.remarks.iter().for_each(note);

    let stop = signals::catch()?;
    let (service, events) = Service::start(config)?;
    let url = service.url.clone();
    let collector = service.collector;
    // Printing can block, and this thread must be free to lift the key.
    let printing = thread::spawn(move || {
        collector.inspect(|address| note(format_args!("collecting reports on {address}")));
        note(format_args!("the page is at {url}"));
        let mut printer = Printer::new(Format::Table, false);
        for event in events {
            match event {
                TerminalEvent::Note(line) => note(line),
                // Simulated spots stay off standard output, where a log would keep them.
                TerminalEvent::Spots(spots, is_live) => {
                    drop((!args.demo).then(|| printer.print("", &spots, Some(is_live))))
                }
                TerminalEvent::End => break,
            }
        }
    });
    while stop.signal().is_none() {
        thread::sleep(POLL);
    }
    let is_released = service.finish();
    for _ in (0..TIMEOUT.as_millis() / POLL.as_millis()).take_while(|_| !printing.is_finished()) {
        thread::sleep(POLL);
    }
    // The warning has been printed.
    Ok(if is_released {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}

fn list_devices() -> anyhow::Result<ExitCode> {
    let devices = audio::devices();
    for device in &devices {
        let key = if device.is_input { "input" } else { "output" };
        let name = &device.name;
        writeln!(Stdout, "{key} = {name:?}  # {}", device.description)?;
    }
    if devices.is_empty() {
        note(
            "no sound device was found: plug one in, and install pulseaudio-utils or alsa-utils, \
              or build with --features sound",
        );
    }
    Ok(ExitCode::SUCCESS)
}
