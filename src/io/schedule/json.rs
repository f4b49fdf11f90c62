//! Schedules as JSON.

use serde::Deserialize;
use serde_json::json;

use super::{Fault, Label, LabelledFrame, Place, Unchecked, VERSION};
use crate::modes::{Interval, Mode};

#[derive(Deserialize)]
struct Versioned {
    version: Option<u64>,
}

#[derive(Deserialize)]
struct Stored {
    mode: Option<String>,
    design: Option<Mode>,
    slow: Option<u32>,
    message: Option<String>,
    intervals: Vec<StoredInterval>,
}

#[derive(Deserialize)]
struct StoredInterval {
    start_s: f64,
    duration_s: f64,
    offset_hz: f64,
}

/// One interval a line, so that the file can be read and edited like the CSV.
pub(super) fn write(LabelledFrame { label, schedule }: &LabelledFrame) -> String {
    let line = |interval: &Interval| {
        format!(
            r#"    {{"start_s": {:.6}, "duration_s": {:.6}, "offset_hz": {:.6}}}"#,
            interval.start_s, interval.duration_s, interval.offset_hz
        )
    };
    let lines: Vec<String> = schedule.intervals().iter().map(line).collect();
    let design = match label.mode.is_built_in() {
        true => String::new(),
        false => format!("\n  \"design\": {},", json!(label.mode)),
    };
    format!(
        r#"{{
  "version": {VERSION},
  "mode": "{}",{design}
  "slow": {},
  "message": {},
  "duration_s": {:.6},
  "intervals": [
{}
  ]
}}
"#,
        label.mode,
        label.slow,
        json!(label.message),
        schedule.duration_s(),
        lines.join(",\n")
    )
}

pub(super) fn read(text: &str) -> Result<Unchecked, Fault> {
    let malformed =
        |error| Fault::Whole(format!("{error}: correct it, or encode the message again"));
    // The version comes first, since a later one may have other keys.
    let Versioned { version } = serde_json::from_str(text).map_err(malformed)?;
    if let Some(version) = version.filter(|&version| version != u64::from(VERSION)) {
        return Err(Fault::Version(version));
    }
    let stored: Stored = serde_json::from_str(text).map_err(malformed)?;
    let entry = |(stored, number): (&StoredInterval, usize)| {
        let interval = Interval::new(stored.start_s, stored.duration_s, stored.offset_hz);
        (Place::Interval(number), interval)
    };
    let named = |name: String| super::mode_of(&name, stored.design).map_err(Fault::Whole);
    let mode = stored.mode.map(named).transpose()?;
    Ok(Unchecked {
        entries: stored.intervals.iter().zip(1..).map(entry).collect(),
        label: mode.map(|mode| Label {
            mode,
            slow: stored.slow.unwrap_or(1),
            message: stored.message.unwrap_or_default(),
        }),
    })
}
