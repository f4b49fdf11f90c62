//! The modes: message to [`Schedule`], schedule to samples, samples to [`Spot`]s.
//!
//! A [`Mode`] is a [`Design`], built in or your own:
//!
//! ```
//! use bbc_beacon::modes::{DecodeSettings, Mode, Stream};
//!
//! let mode = Mode::from_design("fsk16", "kind = 'fsk'\nsteps = 128\ntones = 16")?;
//! let audio = mode.schedule(&"K1ABC FN42 37".parse()?)?.audio(1500.0)?;
//!
//! let mut stream = Stream::new(DecodeSettings::for_mode(mode))?;
//! let mut spots = Vec::new();
//! for block in audio.chunks(4096) {
//!     spots.extend(stream.push(block).spots);
//! }
//! spots.extend(stream.finish().spots);
//! assert_eq!((spots[0].mode.name(), spots[0].message.call()), ("fsk16", Some("K1ABC")));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub use crate::design::{
    DEFAULT_CENTRE_HZ, Design, DesignError, FRAME_S, Interval, MAX_SLOW, Mode, ModeError, Schedule,
};
pub use crate::receiver::{
    DecodeSettings, Decoded, Memory, MemoryError, Miss, Spot, Stage, Stream, WsprTiming, decode,
};
