//! One slot, from a `.wav` or a `.c2` file that its host may still be writing.

use std::fs;
use std::path::Path;
use std::thread;
use std::time::Duration;

use super::args::Args;
use crate::design::wspr::SLOT_S;
use crate::dsp::{AUDIO_RATE_HZ, Baseband, Complex32};
use crate::io::file::read_bytes;
use crate::io::recording::{C2, Layout, ReadOptions, Recording, SampleFormat};
use crate::modes::DEFAULT_CENTRE_HZ;
use crate::receiver::slot::Slot;
use crate::spots::utc;

/// WSPR-15 is this many times slower, and lies above the usual band.
const SLOW: u32 = 8;
const SLOW_CENTRE_HZ: f64 = 1612.5;
/// `wsprd` reads this much of a slot.
const READ_S: f64 = 114.0;
/// In the `.c2` file that `wsprd` makes from audio, a full-scale tone has this magnitude.
const C2_SCALE: f32 = 737.28;

pub(super) struct Input {
    /// In the scale of a `.c2` file.
    pub(super) baseband: Baseband,
    pub(super) slow: u32,
    /// Less its error.
    pub(super) dial_hz: f64,
    /// As `YYMMDD` and `HHMM`.
    pub(super) date: String,
    pub(super) time: String,
    is_from_audio: bool,
}

fn centre_hz(slow: u32) -> f64 {
    if slow == 1 {
        DEFAULT_CENTRE_HZ
    } else {
        SLOW_CENTRE_HZ
    }
}

impl Input {
    pub(super) fn read(args: &Args) -> anyhow::Result<Self> {
        /// Well over a whole `.c2` file.
        const MAX_C2_BYTES: u64 = 1 << 20;
        let path = &args.files[0];
        let is_from_audio = !path
            .extension()
            .is_some_and(|suffix| suffix.eq_ignore_ascii_case("c2"));
        let mut slow = if args.is_slow { SLOW } else { 1 };
        let mut dial_mhz = args.dial_mhz;
        let mut began_s = None;
        let baseband = if is_from_audio {
            await_writer(
                path,
                (2.0 * READ_S * AUDIO_RATE_HZ) as u64 * u64::from(slow),
            );
            let audio;
            (audio, began_s) = read_audio(path, SLOT_S * f64::from(slow))?;
            let slice = (centre_hz(slow), Slot::DECIMATION);
            let mut baseband = Baseband::split(&audio, &[slice], slow as usize).remove(0);
            (baseband.samples.iter_mut()).for_each(|sample| *sample *= C2_SCALE * slow as f32);
            baseband
        } else {
            let c2 = C2::parse(&read_bytes(path, MAX_C2_BYTES)?)?;
            slow = if c2.minutes == 2 { 1 } else { SLOW };
            dial_mhz = c2.dial_mhz;
            Baseband {
                samples: c2.samples,
                centre_hz: centre_hz(slow),
            }
        };
        let dated = began_s.map(|utc_s| utc::format(utc_s, "%y%m%d_%H%M"));
        let stamp = stamp(path).or(dated).unwrap_or("000000_0000".into());
        Ok(Self {
            baseband,
            slow,
            dial_hz: 1e6 * dial_mhz - args.dial_error_hz,
            date: stamp[..6].into(),
            time: stamp[7..].into(),
            is_from_audio,
        })
    }

    /// What `-c` writes of a residual.
    pub(super) fn c2_of(&self, mut samples: Vec<Complex32>) -> C2 {
        // The silence after what `wsprd` reads is a part of the noise level that sites publish.
        if self.is_from_audio {
            samples.truncate((READ_S * AUDIO_RATE_HZ) as usize / Slot::DECIMATION);
        }
        C2 {
            minutes: if self.slow == 1 { 2 } else { 15 },
            dial_mhz: self.dial_hz / 1e6,
            samples,
        }
    }
}

/// The `YYMMDD_HHMM` that ends a file's name, if one does.
fn stamp(path: &Path) -> Option<String> {
    let stem = path.file_stem()?.to_string_lossy();
    let stamp = stem.get(stem.len().checked_sub(11)?..)?;
    let fits = |(at, c): (usize, char)| {
        if at == 6 {
            c == '_'
        } else {
            c.is_ascii_digit()
        }
    };
    stamp.char_indices().all(fits).then(|| stamp.to_owned())
}

/// Waits while a file that is new or missing has under `whole_bytes`. JTDX starts its decoder and
/// its writer together.
fn await_writer(path: &Path, whole_bytes: u64) {
    const POLL: Duration = Duration::from_millis(50);
    const MAX_POLLS: u32 = 60;
    /// A file that has not changed for this long is finished.
    const SETTLED: Duration = Duration::from_secs(1);
    for poll in 0..MAX_POLLS {
        let is_finished = match fs::metadata(path) {
            Ok(file) => {
                let age = file.modified().ok().and_then(|time| time.elapsed().ok());
                file.len() >= whole_bytes || age.unwrap_or(POLL * poll) >= SETTLED
            }
            Err(_) => POLL * poll >= SETTLED,
        };
        if is_finished {
            return;
        }
        thread::sleep(POLL);
    }
}

/// Up to `max_s` of the first channel, and the UTC at which it began if the file says.
fn read_audio(path: &Path, max_s: f64) -> anyhow::Result<(Vec<f32>, Option<f64>)> {
    let options = ReadOptions {
        // `wsprd` does not read the header, so a file whose header is not yet written must do.
        raw: Some(Layout {
            rate_hz: AUDIO_RATE_HZ as u32,
            channels: 1,
            format: SampleFormat::S16,
        }),
        channel: Some(1),
        ..ReadOptions::default()
    };
    let mut recording = Recording::open(path, &options)?;
    let len = (max_s * AUDIO_RATE_HZ) as usize;
    let mut audio = Vec::with_capacity(len);
    while audio.len() < len
        && let Some(block) = recording.next_block()?
    {
        audio.extend_from_slice(&block[0]);
    }
    audio.truncate(len);
    Ok((audio, recording.origin().began.map(|began| began.utc_s)))
}
