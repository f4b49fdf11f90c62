//! Stored spots as a list, a CSV file, the paths of a map, and a comparison of modes.

use std::collections::{BTreeMap, HashSet};
use std::io::{self, Write};

use super::json::{Comparison, ModeScore, Path, Paths, ReceiverScores};
use super::reply::{Failure, JSON, Reply, Request};
use crate::dsp::stats::quantile;
use crate::io::table::inert;
use crate::modes::Mode;
use crate::rig::bands;
use crate::spots::report::mode_name;
use crate::station::store::as_stored;
use crate::station::store::query::{Filter, Spot};
use crate::station::{Shared, geo, now_s};

/// The newest spots that one answer draws on. A CSV file has no limit.
const MAX_SPOTS: u32 = 50_000;
const MAX_PATHS: usize = 3000;

fn filter(request: &Request) -> Result<Filter, Failure> {
    let call = |key| request.text(key).map(as_stored);
    let band = request
        .text("band")
        .map(bands::named)
        .transpose()
        .map_err(Failure::bad)?;
    let mode = |name: &str| name.parse::<Mode>().map_or(as_stored(name), mode_name);
    Ok(Filter {
        call: call("call"),
        sender: call("sender"),
        band_hz: band.map(|band| band.edges_hz()),
        mode: request.text("mode").map(mode),
        since_s: (request.number::<u32>("age")?).map(|age_s| now_s() as i64 - i64::from(age_s)),
    })
}

/// Gives `take` the spots that the request asks for, or the first `limit` of them.
fn each(
    shared: &Shared,
    request: &Request,
    limit: u32,
    take: &mut dyn FnMut(Spot) -> io::Result<()>,
) -> Result<(), Failure> {
    let mut left = request.number("limit")?.unwrap_or(limit).min(limit);
    let mut outcome = Ok(());
    let skipped = request.number("offset")?.unwrap_or(0);
    shared
        .store
        .reader()?
        .spots(&filter(request)?, skipped, &mut |mut spot| {
            spot.simulated = shared.config.is_demo;
            if left > 0 {
                outcome = take(spot);
                left -= 1;
            }
            outcome.is_ok() && left > 0
        })?;
    Ok(outcome?)
}

pub(super) fn list(shared: &Shared, request: &Request, reply: &mut Reply) -> Result<(), Failure> {
    reply.begin(JSON, None);
    reply.write_all(b"[")?;
    let mut separator = "";
    each(shared, request, MAX_SPOTS, &mut |spot| {
        reply.write_all(std::mem::replace(&mut separator, ",\n").as_bytes())?;
        Ok(serde_json::to_writer(&mut *reply, &spot)?)
    })?;
    reply.write_all(b"]\n")?;
    Ok(reply.flush()?)
}

pub(super) fn export(shared: &Shared, request: &Request, reply: &mut Reply) -> Result<(), Failure> {
    let name = if shared.config.is_demo {
        "simulated-spots.csv"
    } else {
        "spots.csv"
    };
    reply.begin("text/csv; charset=utf-8", Some(name));
    let mut table = csv::WriterBuilder::new()
        .has_headers(false)
        .from_writer(Unflushed(reply));
    table.write_record(Spot::COLUMNS).map_err(io::Error::from)?;
    each(shared, request, u32::MAX, &mut |mut spot| {
        for text in spot.texts() {
            *text = inert(text);
        }
        Ok(table.serialize(spot)?)
    })?;
    table.flush()?;
    drop(table);
    Ok(reply.flush()?)
}

/// A CSV writer flushes when it is dropped, which would send the head of a request that failed.
struct Unflushed<'a>(&'a mut Reply);

impl Write for Unflushed<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The newest spot of each sender, receiver and mode. Marked spots are left off the map.
pub(super) fn paths(shared: &Shared, request: &Request) -> Result<Paths, Failure> {
    let mut seen = HashSet::new();
    let mut paths = Vec::new();
    let mut spots = 0;
    each(shared, request, MAX_SPOTS, &mut |spot| {
        spots += 1;
        let ends = geo::position(&spot.sender_locator).zip(geo::position(&spot.receiver_locator));
        let ends = ends.filter(|_| spot.is_believed());
        let key = (spot.sender_callsign, spot.receiver_callsign, spot.mode);
        if let Some((from, to)) = ends.filter(|_| paths.len() < MAX_PATHS)
            && seen.insert(key.clone())
        {
            let (sender, receiver, mode) = key;
            paths.push(Path {
                sender,
                receiver,
                mode,
                from,
                to,
                heard_once: spot.heard_once,
            });
        }
        Ok(())
    })?;
    let cut_short = paths.len() == MAX_PATHS || spots == MAX_SPOTS;
    Ok(Paths { cut_short, paths })
}

/// One receiver's spots of one mode.
#[derive(Default)]
struct Tally {
    heard: u32,
    snrs_db: Vec<f32>,
}

impl Tally {
    fn score(mut self) -> ModeScore {
        ModeScore {
            heard: self.heard,
            median_db: (!self.snrs_db.is_empty()).then(|| quantile(&mut self.snrs_db, 0.5)),
            weakest_db: self.snrs_db.into_iter().reduce(f32::min),
        }
    }
}

/// How often, and how well, each receiver heard one sender in each mode. Recalled and added spots
/// count only if the request asks, since only this station has them.
pub(super) fn compare(shared: &Shared, request: &Request) -> Result<Comparison, Failure> {
    let filter = filter(request)?;
    let sender = filter
        .sender
        .as_ref()
        .ok_or_else(|| Failure::bad("name a sender"))?;
    let counts_memory = request.number::<u8>("memory")?.is_some_and(|flag| flag > 0);
    let mut receivers: BTreeMap<String, BTreeMap<String, Tally>> = BTreeMap::new();
    each(shared, request, MAX_SPOTS, &mut |spot| {
        if spot.is_believed() && !spot.replay && (spot.is_ordinary() || counts_memory) {
            let snr_db = spot.sure_snr_db();
            let tally = receivers
                .entry(spot.receiver_callsign)
                .or_default()
                .entry(spot.mode)
                .or_default();
            tally.heard += 1;
            tally.snrs_db.extend(snr_db.map(|db| db as f32));
        }
        Ok(())
    })?;
    let scores = |(receiver, modes): (String, BTreeMap<String, Tally>)| ReceiverScores {
        receiver,
        modes: modes
            .into_iter()
            .map(|(mode, tally)| (mode, tally.score()))
            .collect(),
    };
    let sent = match *sender == shared.config.call {
        true => shared.store.reader()?.sent(&filter)?,
        false => BTreeMap::new(),
    };
    let receivers = receivers.into_iter().map(scores).collect();
    Ok(Comparison { sent, receivers })
}
