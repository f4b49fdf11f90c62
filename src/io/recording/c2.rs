//! WSJT-X's `.c2`: two minutes of I/Q at 375 Hz, centred 1500 Hz above the dial.

use super::pcm::SampleFormat;
use super::{Layout, RecordingError};
use crate::dsp::Complex32;

/// A 14-byte name, the period in minutes and the dial in MHz.
pub(super) const HEADER_BYTES: usize = 26;
pub(super) const FRAMES: u64 = 45_000;
pub(super) const CENTRE_HZ: f64 = 1500.0;
pub(super) const LAYOUT: Layout = Layout {
    rate_hz: 375,
    channels: 2,
    format: SampleFormat::F32,
};
const MAX_DIAL_MHZ: f64 = 300_000.0;

/// Whether a stream that starts with `head` is `.c2`. The format has no signature.
pub(super) fn is_c2(head: &[u8], name: &str) -> bool {
    let is_name = |bytes: &[u8]| bytes.iter().all(|&b| b == 0 || (b' '..=b'~').contains(&b));
    name.to_ascii_lowercase().ends_with(".c2")
        || fields(head).is_some_and(|(period, _)| matches!(period, 2 | 15) && is_name(&head[..14]))
}

/// The dial frequency in Hz, unless it was left at zero.
pub(super) fn dial_hz(head: &[u8]) -> Result<Option<f64>, RecordingError> {
    match fields(head) {
        Some((2, dial_mhz)) if (0.0..MAX_DIAL_MHZ).contains(&dial_mhz) => {
            Ok((dial_mhz > 0.0).then_some((dial_mhz * 1e9).round() / 1e3))
        }
        Some((15, _)) => Err(RecordingError::Wspr15),
        _ => Err(RecordingError::Damaged("no .c2 period and dial")),
    }
}

/// A whole file, of two minutes or of WSPR-15.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct C2 {
    /// 2 or 15.
    pub(crate) minutes: i32,
    pub(crate) dial_mhz: f64,
    pub(crate) samples: Vec<Complex32>,
}

impl C2 {
    /// Takes what there is of a file that is cut short. Samples that are not finite count as silence.
    pub(crate) fn parse(bytes: &[u8]) -> Result<Self, RecordingError> {
        let is_sound = |&(minutes, dial_mhz): &(i32, f64)| {
            matches!(minutes, 2 | 15) && (0.0..MAX_DIAL_MHZ).contains(&dial_mhz)
        };
        let header = fields(bytes).filter(is_sound);
        let (minutes, dial_mhz) =
            header.ok_or(RecordingError::Damaged("no .c2 period and dial"))?;
        let floats = bytes[HEADER_BYTES..]
            .as_chunks()
            .0
            .iter()
            .map(|&word| f32::from_le_bytes(word));
        let floats = Vec::from_iter(floats.map(|x| if x.is_finite() { x } else { 0.0 }));
        // The file holds I and minus Q.
        let samples = floats
            .as_chunks()
            .0
            .iter()
            .map(|&[i, q]| Complex32::new(i, -q));
        Ok(Self {
            minutes,
            dial_mhz,
            samples: samples.take(FRAMES as usize).collect(),
        })
    }

    /// Always of full length. `name` is the file's own.
    pub(crate) fn to_bytes(&self, name: &[u8; 14]) -> Vec<u8> {
        let mut bytes = [
            &name[..],
            &self.minutes.to_le_bytes(),
            &self.dial_mhz.to_le_bytes(),
        ]
        .concat();
        for sample in &self.samples {
            bytes.extend([sample.re, -sample.im].map(f32::to_le_bytes).as_flattened());
        }
        bytes.resize(HEADER_BYTES + 8 * FRAMES as usize, 0);
        bytes
    }
}

fn fields(head: &[u8]) -> Option<(i32, f64)> {
    let period = i32::from_le_bytes(*head.get(14..)?.first_chunk()?);
    let dial_mhz = f64::from_le_bytes(*head.get(18..)?.first_chunk()?);
    Some((period, dial_mhz))
}
