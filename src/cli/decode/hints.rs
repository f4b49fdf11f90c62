//! What to say about a recording in which nothing was found.

use std::path::Path;

use super::Args;
use crate::io::recording::Recording;
use crate::modes::{FRAME_S, Mode, Stage, WsprTiming};
use crate::receiver::scan::Scanner;
use crate::rig::guards::nearest_window;

/// The look at the mirror image allows for a crystal's error, which keeps it cheap.
const MIRROR_CLOCK_PPM: f64 = 200.0;
const MIRROR_BEAM_WIDTH: u32 = 256;

/// Says where we looked, and what the likeliest mistake is.
pub(super) fn nothing_in(recording: &Recording, args: &Args) -> String {
    let search = args.options.search();
    let length_s = recording.seconds_read();
    let frame_s = FRAME_S * f64::from(search.slow);
    let looked = format!(
        "no frames in {length_s:.1} s at {} ± {} Hz",
        search.freq_hz,
        search.span_hz / 2.0
    );
    if length_s < 0.9 * frame_s {
        return format!("{looked}; a frame lasts {frame_s:.1} s");
    }
    if holds_mirrored_frames(recording, args) == Some(true) {
        let remedy = match (args.options.reading().invert, recording.tracks()) {
            (true, _) => "leave out --invert",
            (false, 2) => "give --invert, and --iq if the two channels are I and Q",
            (false, _) => "give --invert",
        };
        return format!("{looked}; its mirror image holds some, so {remedy}");
    }
    let untried = (Mode::ALL.iter()).filter(|mode| !search.modes.contains(mode));
    let untried: Vec<&str> = untried.map(|mode| mode.name()).collect();
    let hints = [
        place_hint(recording, args),
        (!is_file(recording)).then(|| "for a mirrored spectrum, give --invert".into()),
        (!untried.is_empty()).then(|| format!("not tried: --mode {}", untried.join(","))),
    ];
    let clauses: Vec<String> = [Some(looked)].into_iter().chain(hints).flatten().collect();
    clauses.join("; ")
}

fn place_hint(recording: &Recording, args: &Args) -> Option<String> {
    let search = args.options.search();
    let dial = args.options.dial_of(recording);
    let window_hz = dial.and_then(|dial| Some(nearest_window(dial)?.hz() - dial.hz()));
    let is_elsewhere = |hz: &f64| {
        hz.abs() < f64::from(recording.layout().rate_hz) / 2.0
            && (hz - search.freq_hz).abs() > search.span_hz / 2.0
    };
    if let Some(hz) = window_hz.filter(|hz| is_elsewhere(hz) && recording.is_tuned_iq()) {
        Some(format!("the WSPR window is at --freq {hz:.0}"))
    } else if recording.is_tuned_iq() && search.freq_hz != 0.0 {
        Some("if the I/Q is centred on the signals, give --freq 0".into())
    } else if recording.tracks() == 2 {
        Some("if the two channels are I and Q, give --iq".into())
    } else if search.modes == [Mode::Wspr] && args.options.keeps_wspr_to_slots() {
        Some("for frames off the even minute or with a poor clock, give --wspr-timing any".into())
    } else {
        None
    }
}

/// Whether it can be read a second time.
fn is_file(recording: &Recording) -> bool {
    recording.share_read().is_some()
}

/// Reads the first minutes again the other way up, and looks quickly for clear frames.
fn holds_mirrored_frames(recording: &Recording, args: &Args) -> Option<bool> {
    let mut search = args.options.search();
    let mut reading = args.options.reading();
    // In audio, a keyed carrier is its own mirror image.
    search
        .modes
        .retain(|mode| recording.is_iq() || !mode.is_keyed());
    if search.modes.is_empty() || !is_file(recording) {
        return None;
    }
    reading.invert ^= true;
    let mut paths = recording.parts().iter().map(|part| Path::new(&part.name));
    let mut mirrored = Recording::open(paths.next()?, &reading).ok()?;
    mirrored.following = paths.map(Path::to_owned).collect();
    search.freq_hz = mirrored.tuning().in_track_hz(search.freq_hz);
    search.clock_ppm = search.clock_ppm.min(MIRROR_CLOCK_PPM);
    search.beam_width = MIRROR_BEAM_WIDTH;
    search.skip = vec![Stage::Weak, Stage::Spread, Stage::Cancel, Stage::Subtract];
    search.wspr_timing = WsprTiming::Auto { even_minute_s: 0.0 };
    let scanner = Scanner::new(search, mirrored.tracks()).ok()?;
    let mut scanner = args.scanner(&mirrored, scanner);
    while !scanner.is_full()
        && let Some(block) = mirrored.next_block().ok()?
    {
        scanner.push(&block);
    }
    Some(!scanner.finish().spots.is_empty())
}
