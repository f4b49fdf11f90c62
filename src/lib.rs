//! A weak-signal beacon on BBC (Baird-Bahn-Collins) concurrent codes, with WSPR as its
//! baseline and a channel simulator to compare them.
//!
//! ```
//! use bbc_beacon::message::Message;
//! use bbc_beacon::modes::{DecodeSettings, Mode, decode};
//!
//! let message: Message = "K1ABC FN42 37".parse()?;
//! let audio = Mode::Mfsk.schedule(&message)?.audio(1500.0)?;
//! let heard = decode(&audio, &DecodeSettings::for_mode(Mode::Mfsk))?;
//! assert_eq!(heard.spots[0].message, message);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`message`] turns text into bits, [`code`] is the concurrent code alone, [`modes`] puts it
//! on the air, in a built-in design or in yours, and [`channel`] simulates what happens there.
//! All four build with default
//! features off, which leaves out the `bbc` program and its plotting, serial and network crates.

// The crates whose types appear in this one's, so that callers need not match their versions.
pub use {bitvec, rand, serde};

// Each module uses only those above it.
#[cfg(test)]
mod mangle;
mod toml_value;

pub mod message;

pub mod dsp;

pub mod code;

mod design;

mod receiver;

pub mod modes;

pub mod channel;

#[cfg(feature = "cli")]
mod io;
#[cfg(feature = "cli")]
mod plot;
#[cfg(feature = "cli")]
mod rig;
#[cfg(feature = "cli")]
mod spots;
#[cfg(feature = "cli")]
mod sweep;

#[cfg(feature = "station")]
mod station;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
