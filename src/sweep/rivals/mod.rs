//! Outside programs in a trial.
//!
//! A [`Rival`] is another program's mode: a command that writes one frame as audio, and a command
//! that decodes audio. `wsprd` decodes our own WSPR frames, and `program` runs any of these.

mod program;
pub(super) mod wsprd;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use regex_lite::Regex;
use serde::{Deserialize, Serialize};

pub(super) use program::ProgramError;
pub(crate) use program::stop_programs;

use crate::channel::{Outside, SceneError};
use crate::io::recording::read_audio;
use crate::io::toml_file::TomlFile;
use crate::message::{FrameLength, Message};
use crate::modes::{DEFAULT_CENTRE_HZ, FRAME_S};
use program::WorkDir;

const MAX_PERIOD_S: f64 = 1800.0;
const ENCODED_NAME: &str = "frame.wav";

/// A `[rival.NAME]` table.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Rival {
    /// A program and its arguments, which no shell reads.
    encode: Vec<String>,
    decode: Vec<String>,
    /// The text that a station sends.
    message: String,
    /// Picks the lines that are decodes, and with a group called `message`, their text.
    pattern: String,
    centre_hz: f64,
    width_hz: f64,
    frame_s: f64,
    /// The audio that the decoder is given, from the even minute.
    pub(super) period_s: f64,
    symbols: Option<u32>,
    tones: Option<u32>,
    /// The bits of its payload.
    bits: Option<u32>,
    /// The file in its folder from which the decoder reads the stations that it has heard.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) calls_file: Option<String>,
}

impl Default for Rival {
    fn default() -> Self {
        Self {
            encode: Vec::new(),
            decode: Vec::new(),
            message: "{call} {locator} {power}".into(),
            pattern: r"\S".into(),
            centre_hz: DEFAULT_CENTRE_HZ,
            width_hz: 0.0,
            frame_s: FRAME_S,
            period_s: 120.0,
            symbols: None,
            tones: None,
            bits: None,
            calls_file: None,
        }
    }
}

pub(super) fn built_in() -> BTreeMap<String, Rival> {
    crate::toml_value::from_str(include_str!("rivals.toml")).expect("a test reads this text")
}

/// No country's calls begin with Q, and WSJT-X sends such a message as free text, cut short.
fn sendable_call(message: &Message) -> String {
    match message.call().unwrap_or("") {
        call if call.starts_with('Q') => call.replacen('Q', "K", 1),
        call => call.to_owned(),
    }
}

impl Rival {
    pub(super) fn check(&self) -> Result<(), SceneError> {
        let refuse = |key, problem: &str| Err(SceneError::new(key, problem));
        let lacks = |words: &[String], name| !words.iter().skip(1).any(|word| word.contains(name));
        if lacks(&self.encode, "{message}") {
            return refuse(
                "encode",
                r#"give a program and its arguments, one of them "{message}""#,
            );
        } else if lacks(&self.decode, "{wav}") {
            return refuse(
                "decode",
                r#"give a program and its arguments, one of them "{wav}""#,
            );
        } else if !self.message.contains("{call}") {
            return refuse(
                "message",
                "put {call} in it, so that stations can be told apart",
            );
        } else if self.symbols.is_some() != self.tones.is_some() {
            return refuse("tones", "give both `symbols` and `tones`, or neither");
        } else if self
            .calls_file
            .as_ref()
            .is_some_and(|name| Path::new(name).file_name() != Some(name.as_ref()))
        {
            return refuse("calls_file", "give a name with no folder");
        } else if self.width_hz == 0.0 {
            return refuse("width_hz", "give the width of the signal");
        }
        Regex::new(&self.pattern).map_err(|cause| SceneError::new("pattern", cause))?;
        SceneError::limit("centre_hz", self.centre_hz, 100.0, 5900.0)?;
        SceneError::limit("width_hz", self.width_hz, 0.01, 2800.0)?;
        SceneError::limit("period_s", self.period_s, 1.0, MAX_PERIOD_S)?;
        SceneError::limit("frame_s", self.frame_s, 0.1, self.period_s)?;
        SceneError::limit("symbols", self.symbols.unwrap_or(1), 1.0, 1e4)?;
        SceneError::limit("bits", self.bits.unwrap_or(1), 1.0, 1e6)?;
        SceneError::limit("tones", self.tones.unwrap_or(1), 1.0, 1e4)
    }

    /// The time on the air for each bit of the payload, if its size is given.
    pub(super) fn bit_s(&self) -> Option<f64> {
        Some(self.frame_s / f64::from(self.bits?))
    }

    pub(super) fn outside(&self) -> Outside {
        Outside {
            centre_hz: self.centre_hz,
            width_hz: self.width_hz,
            frame_s: self.frame_s,
            grid: self.symbols.zip(self.tones),
        }
    }

    /// Finds both programs, and returns a hash of them and of this table; or the name of one that
    /// is missing. A program named with a folder counts from the experiment's `file`.
    pub(super) fn locate(&mut self, file: &TomlFile) -> Result<String, String> {
        let mut hasher = blake3::Hasher::new();
        hasher.update(serde_json::json!(self).to_string().as_bytes());
        for name in [&mut self.encode, &mut self.decode]
            .into_iter()
            .filter_map(|c| c.first_mut())
        {
            let has_folder = Path::new(name).components().count() > 1;
            let named = if has_folder {
                file.resolve(Path::new(name))
            } else {
                name.as_str().into()
            };
            let (path, hash) = program::find(&named).ok_or(name.clone())?;
            hasher.update(hash.as_bytes());
            *name = path.to_string_lossy().into_owned();
        }
        Ok(hasher.finalize().to_string())
    }

    /// What a station with this message sends.
    pub(super) fn text(&self, message: &Message) -> String {
        let mut rng = ChaCha8Rng::seed_from_u64(message.payload().value() as u64);
        let other = Message::random(&mut rng, FrameLength::Short);

        (self.message.replace("{call}", &sendable_call(message)))
            .replace("{other_call}", &sendable_call(&other))
            .replace("{locator}", message.locator().unwrap_or(""))
            .replace("{power}", &message.power_dbm().to_string())
    }

    /// The noise-free audio of one frame.
    pub(super) fn encode(
        &self,
        message: &Message,
        timeout: Duration,
    ) -> Result<Vec<f32>, ProgramError> {
        let work_dir = WorkDir::new()?;
        let text = self.text(message);
        let filled = |word: &String| {
            word.replace("{wav}", ENCODED_NAME)
                .replace("{message}", &text)
        };
        let run = work_dir.run(&self.encode.iter().map(filled).collect::<Vec<_>>(), timeout)?;
        let broken = |problem: String| ProgramError::Broken(format!("its encoder {problem}"));
        if let Some(failure) = run.failure {
            return Err(broken(failure));
        }
        let [wav] = &wavs(work_dir.folder())[..] else {
            return Err(broken(
                "must write one WAV file, as {wav} or in its folder".into(),
            ));
        };
        let (audio, _defects) = read_audio(wav, 2.0 * MAX_PERIOD_S)
            .map_err(|cause| broken(format!("wrote audio that cannot be used: {cause}")))?;
        Ok(audio)
    }

    /// The text of each decode, and what the program said if it failed.
    pub(super) fn decode(
        &self,
        audio: &[f32],
        even_minute_s: f64,
        heard: &[Message],
        timeout: Duration,
    ) -> Result<(Vec<String>, Option<String>), ProgramError> {
        let work_dir = WorkDir::new()?;
        let wav = work_dir.write_slot(audio, even_minute_s, self.period_s)?;
        if let Some(name) = self.calls_file.as_ref().filter(|_| !heard.is_empty()) {
            let line =
                |m: &Message| format!("{} {}\n", sendable_call(m), m.locator().unwrap_or(""));
            fs::write(
                work_dir.folder().join(name),
                String::from_iter(heard.iter().map(line)),
            )?;
        }
        let words: Vec<String> = self
            .decode
            .iter()
            .map(|word| word.replace("{wav}", wav))
            .collect();
        let run = work_dir.run(&words, timeout)?;
        Ok((self.decodes(&run.output), run.failure))
    }

    fn decodes(&self, output: &str) -> Vec<String> {
        let Ok(pattern) = Regex::new(&self.pattern) else {
            return Vec::new();
        };
        let text = |line: &str| {
            let found = pattern.captures(line)?;
            Some(
                found
                    .name("message")
                    .map_or(line, |m| m.as_str())
                    .trim()
                    .to_owned(),
            )
        };
        output.lines().filter_map(text).collect()
    }
}

/// Whether a decoder's text holds the words that were sent, in any case and spacing.
pub(super) fn says(decoded: &str, sent: &str) -> bool {
    let words = |text: &str| -> Vec<String> {
        let parts = text.split(|c: char| !c.is_alphanumeric() && c != '/');
        parts
            .filter(|word| !word.is_empty())
            .map(str::to_uppercase)
            .collect()
    };
    let sent = words(sent);
    !sent.is_empty() && words(decoded).windows(sent.len()).any(|run| run == sent)
}

fn wavs(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    (entries.map(|entry| entry.path()))
        .filter(|path| {
            path.extension()
                .is_some_and(|e| e.eq_ignore_ascii_case("wav"))
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_built_in_rivals_read_their_decoders_lines() {
        let rivals = built_in();
        assert!(rivals.values().all(|rival| rival.check().is_ok()));
        let fst4w = "0000 -27  0.1 1500 `  K1ABC FN42 37      \n<DecodeFinished>   0   1   0";
        assert_eq!(rivals["fst4w"].decodes(fst4w), ["K1ABC FN42 37"]);
        let q65 = "0000 -25  0.2 1511 :  G4AB K1ABC FN42      q0 \n\
                   0000 -30 -0.5 1500 :  K1ABC W9XYZ EN37     q3 ";
        assert_eq!(rivals["q65"].decodes(q65), ["G4AB K1ABC FN42"]);
    }

    #[test]
    fn a_rival_is_never_sent_a_call_that_begins_with_q() {
        let q65 = &built_in()["q65"];
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let messages = (0..500).map(|_| Message::random(&mut rng, FrameLength::Short));
        let messages: Vec<Message> = messages.collect();
        assert!(messages.iter().any(|m| m.to_string().starts_with('Q')));
        for text in messages.iter().map(|message| q65.text(message)) {
            let mut calls = text.split(' ').take(2);
            assert!(calls.all(|call| !call.starts_with('Q')), "{text}");
        }
    }

    #[test]
    fn a_decode_holds_the_whole_words_that_were_sent() {
        assert!(says(
            r#"{"snr": -3, "message": "k1abc  FN42 3"}"#,
            "K1ABC FN42 3"
        ));
        assert!(!says("K1ABC FN42 37", "K1ABC FN42 3"));
        assert!(!says("PJ4/K1ABC FN42 3", "K1ABC FN42 3"));
    }
}
