//! What is on the air: a mode's design, and a message as marks, a schedule and samples.

// Parts of this module serve only the program.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

// The description.
pub(crate) mod description;
mod keys;
pub(crate) mod marks;
pub(crate) mod mode;

// What is on the air, with one file for each kind of design.
mod fsk;
mod keyed;
pub(crate) mod schedule;
mod slots;
mod waveform;
pub(crate) mod wspr;

pub(crate) use description::DESIGN_KEYS;
pub use description::Design;
pub use keys::DesignError;
pub(crate) use keys::Keys;
pub(crate) use marks::Parts;
pub use mode::{Mode, ModeError};
pub use schedule::{Interval, Schedule};
pub(crate) use waveform::{Transmission, Waveform};

/// The length of a frame in every mode.
pub const FRAME_S: f64 = 110.592;

/// The usual audio frequency of a signal's centre.
pub const DEFAULT_CENTRE_HZ: f64 = 1500.0;

/// The largest slow-down factor.
pub const MAX_SLOW: u32 = 20;
