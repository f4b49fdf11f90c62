//! An installed `wsprd`, run on one trial at a time. Its hash table holds only what the trial remembers.

use std::time::Duration;

use super::program::{self, ProgramError, WorkDir};
use crate::design::wspr::{SLOT_S, START_S};
use crate::message::{CallTable, FrameLength, Message};
use crate::modes::{Mode, Spot};

const PROGRAM: &str = "wsprd";
/// As WSJT-X and wsprdaemon run it.
const DEEP_FLAGS: [&str; 5] = ["-C", "500", "-o", "4", "-d"];

/// What one run of `wsprd` printed.
#[derive(Debug, Default)]
pub(crate) struct Decodes {
    pub(crate) spots: Vec<Spot>,
    /// The lines whose message is not valid.
    pub(crate) invalid: Vec<String>,
    pub(crate) failure: Option<String>,
}

/// A hash of the installed program and any flags, or `None` if there is none.
pub(crate) fn fingerprint(deep: bool) -> Option<String> {
    let flags = if deep {
        DEEP_FLAGS.concat()
    } else {
        String::new()
    };
    program::find(PROGRAM.as_ref()).map(|(_, hash)| hash + &flags)
}

pub(crate) fn receive(
    audio: &[f32],
    even_minute_s: f64,
    deep: bool,
    heard: &[Message],
    timeout: Duration,
) -> Result<Decodes, ProgramError> {
    let work_dir = WorkDir::new()?;
    let wav = work_dir.write_slot(audio, even_minute_s, SLOT_S)?;
    if !heard.is_empty() {
        let mut table = CallTable::new();
        heard.iter().for_each(|message| table.learn(message));
        std::fs::write(work_dir.folder().join("hashtable.txt"), table.wsprd_text())?;
    }
    let flags = if deep { &DEEP_FLAGS[..] } else { &[] };
    let words = [&[PROGRAM], flags, &[wav]].concat();
    let run = work_dir.run(
        &words.into_iter().map(String::from).collect::<Vec<_>>(),
        timeout,
    )?;
    let mut decodes = Decodes::default();
    let Some((lines, _)) = run.output.split_once("<DecodeFinished>") else {
        decodes.failure = run.failure.or(Some("did not finish".into()));
        return Ok(decodes);
    };
    for line in lines.lines().filter(|line| !line.trim().is_empty()) {
        match spot(line) {
            Some(spot) => decodes.spots.push(Spot {
                start_s: spot.start_s + even_minute_s,
                ..spot
            }),
            None => decodes.invalid.push(line.trim().to_owned()),
        }
    }
    Ok(decodes)
}

fn spot(line: &str) -> Option<Spot> {
    let words: Vec<&str> = line.split_whitespace().collect();
    let [_time, snr_db, offset_s, freq_mhz, drift_hz, message @ ..] = &words[..] else {
        return None;
    };
    Some(Spot {
        mode: Mode::Wspr,
        message: Message::parse(&message.join(" "), FrameLength::Short).ok()?,
        snr_db: snr_db.parse().ok()?,
        is_snr_unreliable: false,
        is_contested: false,
        is_recalled: false,
        frames: 1,
        start_s: offset_s.parse::<f64>().ok()? + START_S,
        freq_hz: freq_mhz.parse::<f64>().ok()? * 1e6,
        drift_hz: drift_hz.parse().ok()?,
        clock_ppm: 0.0,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_becomes_a_spot_only_if_its_message_is_valid() {
        let parsed = spot("0000  -9  1.5   0.001446 -1  ND6P DM04 30 ").unwrap();
        assert_eq!(parsed.message.to_string(), "ND6P DM04 30");
        assert_eq!(
            [parsed.snr_db, parsed.start_s, parsed.freq_hz.round()],
            [-9.0, 2.5, 1446.0]
        );
        assert_eq!(spot("0000 -30  0.1   0.001500  0  <...> FN42AX 37"), None);
    }
}
