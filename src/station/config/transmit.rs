//! The `[transmit]` table, under every guard of `bbc key`.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::{Config, Fault, at, mode, require};
use crate::io::schedule::{AUDIO_LEVEL, LabelledFrame, morse};
use crate::io::toml_file::TomlFile;
use crate::message::{FrameLength, Message};
use crate::modes::{DEFAULT_CENTRE_HZ, Mode};
use crate::rig::bands::{self, Centre};
use crate::rig::frequency::Frequency;
use crate::rig::keying::{self, Burst, SerialLine, Shaping};
use crate::rig::power::in_dbm;
use crate::rig::scheduler::SHARES;
use crate::station::audio::Device;

/// What an SSB filter passes with room for the widest mode. Outside it the rig must be retuned.
const PASSBAND_HZ: std::ops::RangeInclusive<f64> = 450.0..=2550.0;

#[derive(Debug, Deserialize)]
#[serde(untagged, expecting = "give dBm as in 37, or watts as in \"5W\"")]
pub(super) enum Power {
    Dbm(u8),
    Text(String),
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Keys {
    share: f64,
    /// Each mode, and its frequency.
    send: BTreeMap<String, String>,
    output: String,
    ptt: String,
    level_db: Option<f64>,
    #[serde(default)]
    microphone: bool,
    #[serde(default)]
    force: bool,
    morse: Option<bool>,
}

#[derive(Debug, Clone, PartialEq)]
pub(in crate::station) enum Ptt {
    Rig,
    Vox,
    Line(SerialLine, String),
}

/// One burst of the cycle.
#[derive(Debug)]
pub(in crate::station) struct Turn {
    pub(in crate::station) mode: Mode,
    pub(in crate::station) burst: Burst,
    pub(in crate::station) centre: Frequency,
    pub(in crate::station) dial: Frequency,
    pub(in crate::station) audio_hz: f64,
}

impl Turn {
    pub(in crate::station) fn name(&self) -> String {
        format!("{} on {}", self.mode, self.centre)
    }
}

#[derive(Debug)]
pub(in crate::station) struct Beacon {
    pub(in crate::station) share: f64,
    pub(in crate::station) messages: Vec<Message>,
    /// At least one.
    pub(in crate::station) turns: Vec<Turn>,
    /// The dial on which the station listens.
    pub(in crate::station) home: Frequency,
    pub(in crate::station) output: Device,
    /// The audio's peak, as a share of full scale.
    pub(in crate::station) level: f32,
    pub(in crate::station) ptt: Ptt,
    pub(in crate::station) uses_microphone: bool,
}

impl Keys {
    pub(super) fn check(
        self,
        power: Option<Power>,
        config: &mut Config,
        file: &TomlFile,
    ) -> Result<Beacon, Fault> {
        let home = config
            .dial
            .ok_or("a transmitter needs one, as in \"20m\"")
            .map_err(at("band"))?;
        let is_share = self.share == 0.0 || SHARES.contains(&self.share);
        require(
            is_share,
            "transmit.share",
            "give from 0.01 to 1, or 0 for the tune carrier alone",
        )?;
        require(
            !self.send.is_empty(),
            "transmit.send",
            "give a mode and its frequency, as in { wspr = \"20m\" }",
        )?;
        (self.level_db.iter())
            .try_for_each(|&db| Fault::limit("transmit.level_db", db, -60.0, 0.0))?;
        let ptt = match (self.ptt.as_str(), self.ptt.split_once(':')) {
            ("rigctld", _) if config.rigctld.is_some() => Ok(Ptt::Rig),
            ("rigctld", _) => Err("give rigctld's address too, as in rigctld = \"127.0.0.1\""),
            ("vox", _) => Ok(Ptt::Vox),
            (_, Some(("dtr", port))) => Ok(Ptt::Line(SerialLine::Dtr, port.into())),
            (_, Some(("rts", port))) => Ok(Ptt::Line(SerialLine::Rts, port.into())),
            _ => Err("give \"rigctld\", \"vox\", \"dtr:PORT\" or \"rts:PORT\""),
        };
        let (messages, mut turns) = (messages(power, config)?, Vec::new());
        for message in &messages {
            for (name, place) in &self.send {
                let key = format!("transmit.send.{name}");
                let turn = self.turn(mode(name, file, &key)?, message, place, home, config);
                turns.push(turn.map_err(at(&key))?);
            }
        }
        Ok(Beacon {
            share: self.share,
            messages,
            turns,
            home,
            output: self.output.parse().map_err(at("transmit.output"))?,
            level: self
                .level_db
                .map_or(AUDIO_LEVEL, |db| 10f32.powf(db as f32 / 20.0)),
            ptt: ptt.map_err(at("transmit.ptt"))?,
            uses_microphone: self.microphone,
        })
    }

    fn turn(
        &self,
        mode: Mode,
        message: &Message,
        place: &str,
        home: Frequency,
        config: &mut Config,
    ) -> Result<Turn, Box<dyn std::error::Error>> {
        let mut burst = Burst::from(LabelledFrame::new(mode, message, 1)?);
        if self.morse.unwrap_or(!burst.is_wspr()) {
            burst.identification = morse::schedule(&config.call, morse::MAX_WPM);
        }
        let centre = place.parse::<Centre>()?.frequency(burst.is_wspr())?;
        if !self.force {
            if bands::name_at(centre.hz()) != bands::name_at(home.hz() + DEFAULT_CENTRE_HZ) {
                let cause = format!(
                    "{centre} is not in the band of the dial, {home}: change one, or set force = true"
                );
                return Err(cause.into());
            }
            let clear = keying::check_clear_of_wspr(&burst, centre, Shaping::Shaped);
            clear.map_err(|cause| {
                cause
                    .to_string()
                    .replace("give --force", "set force = true")
            })?;
        }
        for doubt in keying::doubts(&burst, centre, Shaping::Shaped) {
            let remark = format!("warning: {}", doubt.replace("--freq", "transmit.send"));
            config
                .remarks
                .extend(Some(remark).filter(|remark| !config.remarks.contains(remark)));
        }
        let shown_hz = config.calibration.shown(centre)?.hz();
        let dial = if PASSBAND_HZ.contains(&(shown_hz - home.hz())) {
            home
        } else if config.rigctld.is_some() {
            Frequency::from_hz((shown_hz - DEFAULT_CENTRE_HZ).round())?
        } else {
            let (low, high) = PASSBAND_HZ.into_inner();
            let cause = format!(
                "{centre} is not {low} to {high} Hz above the dial, {home}: move it, or give rigctld"
            );
            return Err(cause.into());
        };
        Ok(Turn {
            mode,
            burst,
            centre,
            dial,
            audio_hz: shown_hz - dial.hz(),
        })
    }
}

/// One frame with the square, or the pair that a compound call needs.
fn messages(power: Option<Power>, config: &mut Config) -> Result<Vec<Message>, Fault> {
    let power = match power
        .ok_or("a transmitter needs one, as in 37 or \"5W\"")
        .map_err(at("power"))?
    {
        Power::Dbm(dbm) => dbm.to_string(),
        Power::Text(text) => text,
    };
    let (plain, remark) = in_dbm(&format!("K1ABC FN42 {power}"), FrameLength::Short);
    let power_dbm = plain.parse::<Message>().map_err(at("power"))?.power_dbm();
    config.remarks.extend(remark);
    let frames = |locator| {
        Message::parse_frames(
            &format!("{} {locator} {power_dbm}", config.call),
            FrameLength::Short,
        )
    };
    (frames(&config.locator[..4]).or_else(|_| frames(&config.locator))).map_err(|cause| {
        // Its advice would be about flags that the station lacks.
        let cause = cause.to_string();
        let problem = cause.split([';', ':']).next().unwrap_or_default();
        Fault::new(
            "call",
            format!("{problem}: the station sends only what WSPR can"),
        )
    })
}
