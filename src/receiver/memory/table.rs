//! The messages that a receiver has decoded, and where.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::design::Mode;
use crate::dsp::stats::sort_falling;
use crate::message::Payload;

/// A message is forgotten this long after it was last decoded. Two days span a path that opens
/// once a day.
const LIFETIME_S: f64 = 48.0 * 3600.0;
/// The most messages of one mode on one band. The oldest give way.
pub(crate) const MAX_PER_BAND: usize = 1000;
pub(super) const MAX_MESSAGES: usize = 20_000;
/// Frequencies that round to the same multiple of this are one band.
const BAND_HZ: f64 = 100e3;

/// The messages that a receiver has decoded in full, for [`recall`](crate::modes::DecodeSettings::recall).
///
/// Only a [`Stream`](crate::modes::Stream) adds to it, and clones share their contents. It holds up to
/// 1000 messages of each mode on each band, each for 48 hours. It prints as text that
/// [`parse`](str::parse) reads back.
///
/// ```
/// use bbc_beacon::modes::{DecodeSettings, Memory, Mode, Stream};
///
/// let mut settings = DecodeSettings::for_mode(Mode::Mfsk2);
/// settings.recall = true;
/// let memory = Memory::default();
/// let mut stream = Stream::new(settings)?.with_memory(&memory);
/// stream.push(&Mode::Mfsk2.schedule(&"K1ABC FN42 37".parse()?)?.audio(1500.0)?);
/// stream.finish();
/// assert_eq!(memory.to_string().parse::<Memory>()?.len(), 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, Default)]
pub struct Memory(Arc<Mutex<Contents>>);

#[derive(Debug, Clone, Default)]
pub(super) struct Contents {
    /// Newest first.
    pub(super) messages: Vec<Remembered>,
    /// The time of the latest audio.
    pub(super) now_s: f64,
}

/// A message, as it was last decoded.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Remembered {
    /// From [`Remembered::mode_key`].
    pub(crate) mode: String,
    pub(crate) payload: Payload,
    /// The radio frequency, or the audio frequency if the dial is not known.
    pub(crate) freq_hz: f64,
    pub(crate) drift_hz: f64,
    pub(crate) clock_ppm: f64,
    /// Seconds since 1970. Audio with no date follows on from the latest before it.
    pub(crate) heard_s: f64,
}

impl Remembered {
    /// One word for what is on the air. A design's name is left out, since it may be used again.
    pub(crate) fn mode_key(mode: Mode, slow: u32) -> String {
        let name = match mode.is_built_in() {
            true => mode.name().to_owned(),
            false => {
                let hash = blake3::hash(mode.design().to_string().as_bytes());
                format!("design-{}", &hash.to_hex()[..16])
            }
        };
        match slow {
            1 => name,
            _ => format!("{name}/{slow}"),
        }
    }
}

impl Memory {
    /// The number of messages, over all modes and bands.
    pub fn len(&self) -> usize {
        self.contents().messages.len()
    }

    /// Whether it holds no message.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub(super) fn contents(&self) -> MutexGuard<'_, Contents> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Adds `messages`, and forgets what is too old at `now_s` or has no room.
    pub(crate) fn learn(&self, messages: Vec<Remembered>, now_s: f64) {
        let mut contents = self.contents();
        let mut all = messages;
        all.append(&mut contents.messages);
        sort_falling(&mut all, |message| message.heard_s);
        let mut bands: BTreeMap<(&str, i64), BTreeSet<Payload>> = BTreeMap::new();
        for message in &all {
            let band = (message.freq_hz / BAND_HZ).round() as i64;
            let kept = bands.entry((&message.mode, band)).or_default();
            if now_s - message.heard_s < LIFETIME_S
                && kept.len() < MAX_PER_BAND
                && kept.insert(message.payload)
            {
                contents.messages.push(message.clone());
            }
        }
        contents.messages.truncate(MAX_MESSAGES);
        contents.now_s = now_s;
    }

    /// Adds what another receiver has learnt.
    pub(crate) fn merge(&self, other: &Self) {
        let Contents { messages, now_s } = other.contents().clone();
        let own_s = self.contents().now_s;
        self.learn(messages, if own_s == 0.0 { now_s } else { own_s });
    }

    /// The messages of one mode that were heard in `freqs_hz`, within their lifetime of `now_s`.
    pub(super) fn within(&self, mode: &str, freqs_hz: &Range<f64>, now_s: f64) -> Vec<Remembered> {
        let is_wanted = |message: &&Remembered| {
            message.mode == mode
                && freqs_hz.contains(&message.freq_hz)
                && (now_s - message.heard_s).abs() < LIFETIME_S
        };
        Vec::from_iter(self.contents().messages.iter().filter(is_wanted).cloned())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::message::FrameLength;

    fn heard(value: u128, freq_hz: f64, heard_s: f64) -> Remembered {
        Remembered {
            mode: "wspr".into(),
            payload: Payload::new(value, FrameLength::Short),
            freq_hz,
            drift_hz: 0.0,
            clock_ppm: 0.0,
            heard_s,
        }
    }

    #[test]
    fn a_message_is_kept_once_for_each_band_and_for_two_days() {
        let memory = Memory::default();
        let on_20_m = |now_s| memory.within("wspr", &(14e6..15e6), now_s);
        memory.learn(
            vec![heard(1, 14_097_010.0, 0.0), heard(1, 7_040_100.0, 0.0)],
            0.0,
        );
        memory.learn(vec![heard(1, 14_097_090.0, 600.0)], 600.0);
        assert_eq!(on_20_m(700.0), [heard(1, 14_097_090.0, 600.0)]);
        assert_eq!(memory.len(), 2);
        assert_eq!(on_20_m(700.0 + LIFETIME_S), []);
        memory.learn(Vec::new(), 300.0 + LIFETIME_S);
        assert_eq!(memory.len(), 1);
    }

    #[test]
    fn the_oldest_of_a_full_band_give_way_and_other_bands_keep_theirs() {
        let memory = Memory::default();
        memory.learn(vec![heard(0, 7e6, 0.0)], 0.0);
        let many = (1..=1200).map(|n| heard(n, 14e6, n as f64));
        memory.learn(many.collect(), 1200.0);
        let kept = memory.within("wspr", &(14e6..15e6), 1200.0);
        assert!(kept.iter().all(|message| message.heard_s > 200.0));
        assert_eq!((kept.len(), memory.len()), (MAX_PER_BAND, MAX_PER_BAND + 1));
    }
}
