//! Audio to spots: one front end, and one loop over the modes. `docs/receiver.md` follows a sample
//! through these files.

// Parts of this module serve only the program.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod band;
mod cause;
mod contest;
mod explain;
#[cfg(test)]
mod fixture;
mod holes;
mod marks;
mod memory;
mod quiet;
mod search;
mod settings;
mod sighting;
mod spot;
mod track;

// The three receivers.
mod exact;
mod tree;
mod wspr;

pub(crate) mod revision;
pub(crate) mod scan;
#[cfg(feature = "cli")]
pub(crate) mod slot;
mod stream;

use std::ops::Range;

use rayon::prelude::*;

use band::Band;
pub(crate) use cause::Cause;
pub use explain::Miss;
pub(crate) use memory::rules::{SCATTER_DRIFT_HZ, SCATTER_HZ, SCATTER_S};
pub(crate) use memory::{MAX_PER_BAND, Remembered};
pub use memory::{Memory, MemoryError};
pub use settings::{DecodeSettings, Stage, WsprTiming};
use sighting::Sighting;
pub use spot::{Decoded, Spot};
pub use stream::Stream;
use track::Track;
#[cfg(feature = "cli")]
pub(crate) use wspr::Diagnostics;

use crate::design::{Mode, ModeError};
use crate::dsp::stats::sort_rising;
use crate::message::Payload;

/// When one mode is searched for, in the audio's own time.
#[derive(Debug, Clone, PartialEq)]
struct Window {
    mode: Mode,
    starts_s: Range<f64>,
    /// If WSPR is sought in its slots alone, the time of an even minute.
    even_minute_s: Option<f64>,
    clock_ppm: f64,
}

/// One search of one piece of audio.
struct Request<'a> {
    settings: &'a DecodeSettings,
    /// At most one for each mode of the settings.
    windows: Vec<Window>,
    /// Frames that an earlier search found. They are subtracted as those of this one are.
    known: &'a [Spot],
    /// Messages in the memory, which need less margin.
    remembered: &'a [(Mode, Payload)],
    /// Takes the WSPR frames found so far, and may return a wider window to search for more, before
    /// they are subtracted for the other modes.
    look_again: &'a (dyn Fn(&[Spot]) -> Option<Window> + Sync),
}

/// Finds the frames in 12 kHz audio of any level.
///
/// Memory grows with the length of `audio`, so give anything over a few minutes to a [`Stream`].
pub fn decode(audio: &[f32], settings: &DecodeSettings) -> Result<Decoded, ModeError> {
    settings.check()?;
    if matches!(settings.wspr_timing, WsprTiming::Auto { .. }) || settings.uses_memory() {
        // The stream's scanner is what judges the slots, and what recalls and adds.
        let mut stream = Stream::new(settings.clone())?;
        let mut decoded = stream.push(audio);
        decoded.append(stream.finish());
        sort_rising(&mut decoded.spots, |spot| spot.start_s);
        return Ok(decoded);
    }
    let request = Request {
        settings,
        windows: settings.windows(),
        known: &[],
        remembered: &[],
        look_again: &|_| None,
    };
    let mut decoded = receive(audio, &request);
    decoded.keep_modes(&settings.modes);
    Ok(decoded)
}

fn receive(audio: &[f32], request: &Request) -> Decoded {
    let settings = request.settings;
    let bands = Band::all(audio, settings, request.remembered);
    let waits = |mode: Mode| settings.subtracts_wspr_for(mode);
    let windows = |is_wanted: &dyn Fn(Mode) -> bool| -> Vec<Window> {
        let wanted = request.windows.iter().filter(|w| is_wanted(w.mode));
        wanted.cloned().collect()
    };
    let free = windows(&|mode| mode != Mode::Wspr && !waits(mode));
    let first = windows(&|mode| mode == Mode::Wspr);
    let waiting = windows(&waits);
    let in_turn = || {
        let mut decoded = search(&bands, &first, settings);
        let again = Vec::from_iter((request.look_again)(&decoded.spots));
        decoded.append(search(&bands, &again, settings));
        decoded.drop_repeats(settings.slow);
        let is_new = |old: &&Spot| {
            let is_same = |spot: &Spot| spot.is_same_frame(old, settings.slow);
            !decoded.spots.iter().any(is_same)
        };
        let known = decoded
            .spots
            .iter()
            .chain(request.known.iter().filter(is_new));
        let known: Vec<Spot> = known.cloned().collect();
        let is_needed = |band: &&Band| waiting.iter().any(|window| band.suits(window.mode));
        let needed: Vec<&Band> = bands.iter().filter(is_needed).collect();
        let cleared: Vec<Band> = needed.par_iter().map(|band| band.without(&known)).collect();
        decoded.append(search(&cleared, &waiting, settings));
        decoded
    };
    let (mut decoded, rest) = rayon::join(|| search(&bands, &free, settings), in_turn);
    decoded.append(rest);
    decoded.drop_repeats(settings.slow);
    explain::keep_best(&mut decoded.misses, &decoded.spots, settings.slow);
    decoded
}

/// The log of the odds by which a mode's receiver wants a message to beat its rivals.
pub(crate) fn odds_nats(mode: Mode) -> f64 {
    f64::from(if mode == Mode::Wspr {
        wspr::ODDS_NATS
    } else {
        tree::odds_nats(mode.design())
    })
}

/// Searches every band for every window, side by side.
fn search(bands: &[Band], windows: &[Window], settings: &DecodeSettings) -> Decoded {
    let mut jobs = Vec::new();
    for window in windows {
        let suited = bands.iter().filter(|band| band.suits(window.mode));
        jobs.extend(suited.map(|band| (band, window)));
    }
    let parts: Vec<Decoded> = (jobs.par_iter())
        .map(|(band, window)| band.search(window))
        .collect();
    let mut whole = Decoded::default();
    parts.into_iter().for_each(|part| whole.append(part));
    // A frame's sideband may lie within the window when the frame does not.
    whole.drop_repeats(settings.slow);
    let is_wanted = |mode: Mode, start_s: f64| {
        (windows.iter()).any(|window| window.mode == mode && window.starts_s.contains(&start_s))
    };
    explain::keep_best(&mut whole.misses, &whole.spots, settings.slow);
    whole
        .spots
        .retain(|spot| is_wanted(spot.mode, spot.start_s));
    whole
        .misses
        .retain(|miss| is_wanted(miss.mode, miss.start_s));
    whole
}
