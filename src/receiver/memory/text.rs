//! A [`Memory`] as text: a heading, a line for each message, and a checksum.
//!
//! The checksum refuses a file that has been cut short or edited, so that the memory holds only what
//! a receiver has decoded.

use std::fmt;
use std::str::FromStr;

use super::table::{MAX_MESSAGES, Memory, Remembered};
use crate::message::{FrameLength, Message, Payload};

const HEADING: &str = "bbc-beacon memory, version ";
const VERSION: &str = "1";

/// Why a text is not a [`Memory`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum MemoryError {
    /// It lacks the heading.
    #[error("it is not a receiver's memory, which only bbc writes: name a new file")]
    Foreign,
    /// It was written by a later release.
    #[error("this release reads version {VERSION} of the memory: upgrade bbc")]
    Version,
    /// Its lines do not match their checksum.
    #[error("the memory has been edited or damaged: delete it, and it will fill again")]
    Damaged,
}

fn checksum_line(lines: &[impl AsRef<str>]) -> String {
    let mut hasher = blake3::Hasher::new();
    for line in lines {
        hasher.update(line.as_ref().as_bytes()).update(b"\n");
    }
    format!("checksum {}", &hasher.finalize().to_hex()[..16])
}

fn write_line(message: &Remembered) -> String {
    format!(
        "{} {} {:x} {:.2} {:.2} {:.0} {:.0}",
        message.mode,
        message.payload.length().bits(),
        message.payload.value(),
        message.freq_hz,
        message.drift_hz,
        message.clock_ppm,
        message.heard_s,
    )
}

fn read_line(line: &str) -> Option<Remembered> {
    let words: Vec<&str> = line.split(' ').collect();
    let [mode, bits, value, freq_hz, drift_hz, clock_ppm, heard_s] = words[..] else {
        return None;
    };
    let lengths = [FrameLength::Short, FrameLength::Long];
    let length = (lengths.into_iter()).find(|length| Ok(length.bits()) == bits.parse())?;
    let payload = Payload::new(u128::from_str_radix(value, 16).ok()?, length);
    let number = |word: &str, limit: f64| word.parse().ok().filter(|x: &f64| x.abs() <= limit);
    Some(Remembered {
        mode: mode.to_owned(),
        payload: Message::from_payload(payload)?.payload(),
        freq_hz: number(freq_hz, 1e13)?,
        drift_hz: number(drift_hz, 1e3)?,
        clock_ppm: number(clock_ppm, 2e5)?,
        heard_s: number(heard_s, 1e13)?,
    })
}

impl fmt::Display for Memory {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines = Vec::from_iter(self.contents().messages.iter().map(write_line));
        writeln!(formatter, "{HEADING}{VERSION}")?;
        (lines.iter()).try_for_each(|line| writeln!(formatter, "{line}"))?;
        writeln!(formatter, "{}", checksum_line(&lines))
    }
}

impl FromStr for Memory {
    type Err = MemoryError;

    /// An empty text is an empty memory.
    fn from_str(text: &str) -> Result<Self, MemoryError> {
        let memory = Self::default();
        let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
        match lines.next().map(|line| line.strip_prefix(HEADING)) {
            None => return Ok(memory),
            Some(None) => return Err(MemoryError::Foreign),
            Some(Some(VERSION)) => {}
            Some(Some(_)) => return Err(MemoryError::Version),
        }
        let mut lines: Vec<&str> = lines.take(MAX_MESSAGES + 1).collect();
        if lines.pop() != Some(&checksum_line(&lines)) {
            return Err(MemoryError::Damaged);
        }
        let messages: Option<Vec<Remembered>> = lines.into_iter().map(read_line).collect();
        let messages = messages.ok_or(MemoryError::Damaged)?;
        let now_s = messages.first().map_or(0.0, |newest| newest.heard_s);
        let mut contents = memory.contents();
        contents.messages = messages;
        contents.now_s = now_s;
        drop(contents);
        Ok(memory)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Frozen: every later release must read it.
    const FROZEN: &str = include_str!("../../../tests/fixtures/memory-v1.txt");

    #[test]
    fn version_1_is_read_whole_and_written_back() {
        for text in [FROZEN.to_owned(), FROZEN.replace('\n', "\r\n")] {
            let memory: Memory = text.parse().unwrap();
            assert_eq!(memory.to_string(), FROZEN);
            let wspr = memory.within("wspr", &(14e6..15e6), 1_430_039_900.0);
            let message = Message::from_payload(wspr[0].payload).unwrap();
            assert_eq!(message.to_string(), "K1ABC FN42 37");
            assert_eq!(wspr[0].freq_hz, 14_097_046.3);
        }
    }

    #[test]
    fn a_list_that_no_receiver_wrote_is_refused() {
        let cut = &FROZEN[..FROZEN.find("checksum").unwrap()];
        for (text, cause) in [
            ("K1ABC FN42 37", MemoryError::Foreign),
            (
                &FROZEN.replace("version 1", "version 2"),
                MemoryError::Version,
            ),
            (&FROZEN.replace("46.30", "47.30"), MemoryError::Damaged),
            (cut, MemoryError::Damaged),
        ] {
            assert_eq!(text.parse::<Memory>().unwrap_err(), cause);
        }
    }
}
