//! Frequency, mode and PTT through Hamlib's `rigctld`.
//!
//! PTT rises only once the rig itself has confirmed where it will transmit.

use std::thread::sleep;
use std::time::Duration;

use super::rigctld::{Link, refused};
use super::{KeyError, Switch};
use crate::rig::frequency::Frequency;

/// Many rigs tune in steps of 10 Hz.
const DIAL_TOLERANCE_HZ: f64 = 10.0;
/// For this long after a setting, Hamlib answers from its cache and not from the rig.
const CACHE_LIFE: Duration = Duration::from_millis(600);
const PTT_REMEDY: &str = "check that the rig is on, and rigctld's PTT type (-P)";

/// How the rig turns what we give it into a signal.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum RigMode {
    /// A key line: the carrier is on the dial frequency.
    Cw,
    /// Audio: the signal is above the dial frequency.
    Usb,
}

impl RigMode {
    /// Hamlib's names for the modes that will do, the usual one first.
    pub(crate) fn names(self) -> [&'static str; 2] {
        match self {
            Self::Cw => ["CW", "CWR"],
            Self::Usb => ["USB", "PKTUSB"],
        }
    }
}

/// How Hamlib can switch the rig to transmit.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Ptt {
    /// It cannot, so the rig must key itself by VOX or break-in.
    None,
    Plain,
    /// By a command that also chooses between the microphone and the data input, as in Kenwood's rigs.
    WithInput,
}

pub(crate) struct Rig {
    link: Link,
    ptt: Ptt,
}

/// A rig that has been tuned, and so may be keyed.
pub(crate) struct TunedRig {
    rig: Rig,
    dial: Frequency,
    mode: RigMode,
    /// Audio goes to the microphone, even if the rig has a data input.
    uses_microphone: bool,
    /// What the operator should know of the tuning.
    pub(crate) remarks: Vec<&'static str>,
}

/// Whether the two dials agree to within a rig's tuning step.
pub(crate) fn is_near(shown: Frequency, wanted: Frequency) -> bool {
    (shown.hz() - wanted.hz()).abs() <= DIAL_TOLERANCE_HZ
}

/// Whether a reply is a number other than zero. `None` if the rig cannot say.
fn is_set(reply: &str) -> Option<bool> {
    reply.parse().ok().map(|number: f64| number != 0.0)
}

impl Rig {
    /// Connects to `HOST` or `HOST:PORT` and checks that it answers. Changes nothing on the rig.
    pub(crate) fn connect(address: &str) -> Result<Self, KeyError> {
        const CHECK: &str = "\\chk_vfo";
        let mut link = Link::open(address)?;
        let reply = link.ask(CHECK)?;
        // Older servers put a label before the answer, and some other servers lack this command.
        if !(reply == "0" || reply == "CHKVFO 0" || reply.starts_with("RPRT")) {
            return Err(refused(
                CHECK,
                reply,
                "check the port, and run rigctld without --vfo",
            ));
        }
        let state = link.ask_all("\\dump_state").unwrap_or_default();
        let ptt = match state.iter().find_map(|line| line.strip_prefix("ptt_type=")) {
            Some("0x0") => Ptt::None,
            Some("0x5") => Ptt::WithInput,
            _ => Ptt::Plain,
        };
        Ok(Self { link, ptt })
    }

    /// Drops PTT. A lost connection would leave PTT on, so a failure is tried again on a new one.
    pub(crate) fn release(&mut self) -> Result<(), KeyError> {
        if self.ptt == Ptt::None {
            return Ok(());
        }
        (self.link.order("T 0", PTT_REMEDY)).or_else(|_| self.link.order("T 0", PTT_REMEDY))
    }

    pub(crate) fn dial(&mut self) -> Result<Frequency, KeyError> {
        let reply = self.link.ask("f")?;
        let shown = reply
            .parse()
            .ok()
            .and_then(|hz| Frequency::from_hz(hz).ok());
        shown.ok_or_else(|| {
            refused(
                "f",
                reply,
                "the rig must confirm its dial: check that it is on",
            )
        })
    }

    /// Refuses a rig that is neither on the dial where it listens nor on the one that it needs.
    /// The operator has moved it, perhaps to another antenna.
    #[cfg(feature = "station")]
    pub(crate) fn check_unmoved(
        &mut self,
        home: Frequency,
        dial: Frequency,
    ) -> Result<(), KeyError> {
        let found = self.dial()?;
        if is_near(found, home) || is_near(found, dial) {
            Ok(())
        } else {
            Err(KeyError::RigMoved { found, home })
        }
    }

    /// Hamlib's name for the rig's mode.
    pub(crate) fn mode(&mut self) -> Result<String, KeyError> {
        match self.link.ask_first("m")? {
            reply if reply.starts_with("RPRT") => {
                Err(refused("m", reply, "the rig must confirm its mode"))
            }
            name => Ok(name.escape_debug().take(20).collect()),
        }
    }

    /// Turns split and XIT off, sets the dial to the nearest hertz, and sets the mode unless the rig
    /// is in one that will do.
    pub(crate) fn tune(
        mut self,
        dial: Frequency,
        mode: RigMode,
        uses_microphone: bool,
    ) -> Result<TunedRig, KeyError> {
        const REMEDY: &str = "check that the rig is on and can use this frequency and mode";
        let link = &mut self.link;
        let mut remarks = Vec::new();
        match is_set(&link.ask_first("s")?) {
            Some(true) => {
                link.order("S 0 VFOA", "turn split off on the rig")?;
                remarks.push("note: the rig was in split, which is now off");
            }
            Some(false) => {}
            None => remarks
                .push("warning: the rig cannot say whether it is in split: check that it is not"),
        }
        if is_set(&link.ask("z")?) == Some(true) {
            link.order("Z 0", "clear XIT on the rig")?;
            remarks.push("note: the rig had an XIT offset, which is now cleared");
        }
        link.order(&format!("F {:.0}", dial.hz()), REMEDY)?;
        if !mode.names().contains(&link.ask_first("m")?.as_str()) {
            link.order(&format!("M {} 0", mode.names()[0]), REMEDY)?;
            // Some rigs move the dial when the mode changes.
            link.order(&format!("F {:.0}", dial.hz()), REMEDY)?;
        }
        if self.ptt == Ptt::None {
            remarks.push(
                "note: rigctld has no PTT type (-P), so the rig must key itself by VOX or break-in",
            );
        }
        sleep(CACHE_LIFE);
        let mut tuned = TunedRig {
            rig: self,
            dial,
            mode,
            uses_microphone,
            remarks,
        };
        tuned.confirm().map(|()| tuned)
    }
}

impl TunedRig {
    fn read_back(&mut self) -> Result<(), KeyError> {
        let link = &mut self.rig.link;
        let dial = self.dial;
        let wrong = |found: String| {
            Err(KeyError::RigElsewhere {
                found,
                dial,
                mode: self.mode.names()[0],
            })
        };
        if is_set(&link.ask_first("s")?) == Some(true) {
            return wrong("is in split".into());
        } else if is_set(&link.ask("z")?) == Some(true) {
            return wrong("has an XIT offset".into());
        }
        let shown = self.rig.dial()?;
        if !is_near(shown, dial) {
            return wrong(format!("is on {shown}"));
        }
        match self.rig.mode()? {
            mode if self.mode.names().contains(&mode.as_str()) => Ok(()),
            mode => wrong(format!("is in {mode}")),
        }
    }

    #[cfg(feature = "station")]
    pub(crate) fn into_rig(self) -> Rig {
        self.rig
    }
}

impl Switch for TunedRig {
    /// Hamlib's cache is turned off meanwhile, where it allows that, so that the answers are the rig's.
    fn confirm(&mut self) -> Result<(), KeyError> {
        let cache_ms = self.rig.link.ask("\\get_cache")?.parse::<i32>().ok();
        let Some(cache_ms) = cache_ms.filter(|&cache_ms| cache_ms != 0) else {
            return self.read_back();
        };
        self.rig.link.ask("\\set_cache 0")?;
        let outcome = self.read_back();
        outcome.and(
            self.rig
                .link
                .ask(&format!("\\set_cache {cache_ms}"))
                .map(drop),
        )
    }

    fn set(&mut self, on: bool) -> Result<(), KeyError> {
        let is_data = self.mode == RigMode::Usb && !self.uses_microphone;
        match (self.rig.ptt, on) {
            (Ptt::None, _) | (_, false) => self.rig.release(),
            (Ptt::WithInput, true) if is_data => self.rig.link.order("T 3", PTT_REMEDY),
            (_, true) => self.rig.link.order("T 1", PTT_REMEDY),
        }
    }
}
