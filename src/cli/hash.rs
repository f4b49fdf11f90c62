//! `bbc hash G0UPL KI7E --against calls.txt`: callsign hashes and their collisions.

use std::collections::{HashMap, HashSet};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::ensure;
use serde::Serialize;

use crate::io::file::read_loose_text;
use crate::message::{CallHashes, is_locator};

/// Over two million calls, which is most of the world's licences.
const MAX_FILE_BYTES: u64 = 32 << 20;

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    /// Callsigns, with any prefix or suffix
    #[arg(value_name = "CALL", required = true)]
    calls: Vec<String>,
    /// Also look for collisions with the calls in this list, call table or hashtable.txt
    #[arg(long, visible_alias = "file", value_name = "FILE")]
    against: Option<PathBuf>,
    /// Print one JSON object a call
    #[arg(long)]
    json: bool,
}

/// One kind of hash, and its value for one call.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
struct Key {
    hash: &'static str,
    value: u32,
    #[serde(skip)]
    title: &'static str,
}

#[derive(Debug, Serialize)]
struct Collision<'a> {
    #[serde(flatten)]
    key: Key,
    /// Every call with this value, the typed ones first.
    calls: Vec<&'a str>,
}

#[derive(Debug, Serialize)]
struct Record<'a> {
    #[serde(flatten)]
    hashes: &'a CallHashes,
    collisions: Vec<&'a Collision<'a>>,
}

pub(super) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let typed = args.calls.iter().map(|call| CallHashes::new(call));
    let typed = typed.collect::<Result<Vec<_>, _>>()?;
    let listed = args.against.as_deref().map(read_calls).transpose()?;
    let listed = listed.unwrap_or_default();
    let collisions = collisions(&typed, &listed);
    let mut out = BufWriter::new(super::Stdout);
    if args.json {
        write_json(&mut out, &typed, &collisions)?;
    } else {
        write_table(&mut out, &typed, &collisions)?;
        if collisions.is_empty() && typed.len() + listed.len() > 1 {
            writeln!(out, "no collisions")?;
        }
    }
    out.flush()?;
    Ok(ExitCode::SUCCESS)
}

fn keys(call: &CallHashes) -> [Key; 4] {
    [
        ("wspr", "WSPR", call.wspr.into()),
        ("ft8_10", "FT8 10-bit", call.ft8_10.into()),
        ("ft8_12", "FT8 12-bit", call.ft8_12.into()),
        ("ft8_22", "FT8 22-bit", call.ft8_22),
    ]
    .map(|(hash, title, value)| Key { hash, value, title })
}

/// The hashes that a typed call shares with any other call.
fn collisions<'a>(typed: &'a [CallHashes], listed: &'a [CallHashes]) -> Vec<Collision<'a>> {
    let mut sharing: HashMap<Key, Vec<&str>> = typed
        .iter()
        .flat_map(keys)
        .map(|key| (key, Vec::new()))
        .collect();
    let mut seen = HashSet::new();
    for call in typed.iter().chain(listed) {
        for key in keys(call) {
            if let Some(calls) = sharing.get_mut(&key)
                && seen.insert((key, &call.call))
            {
                calls.push(&call.call);
            }
        }
    }
    let in_typed_order = typed.iter().flat_map(keys);
    in_typed_order
        .filter_map(|key| {
            Some(Collision {
                key,
                calls: sharing.remove(&key)?,
            })
        })
        .filter(|collision| collision.calls.len() > 1)
        .collect()
}

fn read_calls(path: &Path) -> anyhow::Result<Vec<CallHashes>> {
    let (calls, skipped) = parse_calls(&read_loose_text(path, MAX_FILE_BYTES)?);
    let path = path.display();
    ensure!(
        !calls.is_empty(),
        "{path} holds no callsign: write one on each line"
    );
    if let Some(first) = skipped.first() {
        let count = skipped.len();
        super::note(format_args!(
            "warning: {path}: skipped {count} line(s) with no callsign, the first being line {first}"
        ));
    }
    Ok(calls)
}

/// The calls in a text, and the numbers of the lines that have words but no call.
fn parse_calls(text: &str) -> (Vec<CallHashes>, Vec<usize>) {
    let is_separator = |c: char| c.is_whitespace() || ",;|\"'".contains(c);
    let mut calls = Vec::new();
    let mut skipped = Vec::new();
    for (number, line) in (1..).zip(text.lines()) {
        let content = line.split('#').next().unwrap_or_default();
        let before = calls.len();
        for found in content
            .split(is_separator)
            .filter_map(|word| CallHashes::new(word).ok())
        {
            // A word such as HA90MR is a call if it comes first, and otherwise a locator.
            let may_be_call = calls.len() == before && found.call.len() > "FN42".len();
            if may_be_call || !is_locator(&found.call) {
                calls.push(found);
            }
        }
        if calls.len() == before && !content.chars().all(is_separator) {
            skipped.push(number);
        }
    }
    (calls, skipped)
}

fn write_table(
    out: &mut impl Write,
    typed: &[CallHashes],
    collisions: &[Collision],
) -> std::io::Result<()> {
    writeln!(
        out,
        "call          WSPR  FT8-10  FT8-12   FT8-22        c28"
    )?;
    for found in typed {
        let remark = if found.standard { "" } else { " (hashed)" };
        writeln!(
            out,
            "{:<11} {:>6} {:>7} {:>7} {:>8} {:>10}{remark}",
            found.call, found.wspr, found.ft8_10, found.ft8_12, found.ft8_22, found.c28
        )?;
    }
    for Collision { key, calls } in collisions {
        let calls = calls.join(", ");
        writeln!(
            out,
            "collision: {calls} share the {} hash {}",
            key.title, key.value
        )?;
    }
    Ok(())
}

fn write_json(out: &mut impl Write, typed: &[CallHashes], all: &[Collision]) -> anyhow::Result<()> {
    let by_key: HashMap<Key, &Collision> = all.iter().map(|found| (found.key, found)).collect();
    for hashes in typed {
        let own = keys(hashes).map(|key| by_key.get(&key).copied());
        let collisions = own.into_iter().flatten().collect();
        writeln!(
            out,
            "{}",
            serde_json::to_string(&Record { hashes, collisions })?
        )?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn calls_are_picked_out_of_lists_tables_and_spreadsheets() {
        let text = "call;grid\n\"g0upl\";IO91\n;\n 2711 ND6P DM04\n# K9X\nK1A, K2B # K3C\nHA90MR JN97AA 20\n?,FN42";
        let (calls, skipped) = parse_calls(text);
        let calls: Vec<&str> = calls.iter().map(|found| found.call.as_str()).collect();
        assert_eq!(calls, ["G0UPL", "ND6P", "K1A", "K2B", "HA90MR"]);
        assert_eq!(skipped, [1, 8]);
    }
}
