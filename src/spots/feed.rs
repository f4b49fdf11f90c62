//! Reads a stream on its own thread, so that a live source never waits for the decoder.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender, TrySendError};
use std::thread;

use super::clock::{Now, is_too_fast};
use crate::dsp::AUDIO_RATE_HZ;
use crate::io::recording::{Defect, Recording, RecordingError};

/// Ten minutes of audio.
pub(super) const QUEUE_BLOCKS: usize = 6000;

/// Sees the first track as it arrives, with the UTC of its end, and whether it is live. It must not block.
pub(crate) trait Tap: FnMut(&[f32], f64, bool) + Send + 'static {}

impl<T: FnMut(&[f32], f64, bool) + Send + 'static> Tap for T {}

pub(super) struct Arrival {
    pub(super) block: Vec<Vec<f32>>,
    /// Samples before this block for which the queue had no room.
    pub(super) lost: usize,
    /// How much audio had been read, and when.
    pub(super) audio_s: f64,
    pub(super) elapsed_s: f64,
    pub(super) utc_s: f64,
    /// At some point the audio has arrived faster than real time.
    pub(super) is_replay: bool,
}

pub(super) enum Item {
    Audio(Arrival),
    End(Result<Vec<Defect>, RecordingError>),
}

pub(super) struct Feed {
    pub(super) items: Receiver<Item>,
    samples_read: Arc<AtomicU64>,
}

impl Feed {
    /// The thread ends with the input, or at the first block after the feed is dropped.
    pub(super) fn start(
        mut recording: Recording,
        clock: impl FnMut() -> Now + Send + 'static,
        tap: impl Tap,
        queue_blocks: usize,
    ) -> Self {
        let (sender, items) = mpsc::sync_channel(queue_blocks);
        let samples_read = Arc::new(AtomicU64::new(0));
        let count = Arc::clone(&samples_read);
        thread::spawn(move || {
            let end = pump(&mut recording, clock, tap, &sender, &count);
            // This fails only if nobody is listening.
            let _ = sender.send(Item::End(end.map(|()| recording.defects())));
        });
        Self {
            items,
            samples_read,
        }
    }

    /// The length of the audio read, whether or not it has left the queue.
    pub(super) fn read_s(&self) -> f64 {
        self.samples_read.load(Ordering::Relaxed) as f64 / AUDIO_RATE_HZ
    }
}

fn pump(
    recording: &mut Recording,
    mut clock: impl FnMut() -> Now,
    mut tap: impl Tap,
    sender: &SyncSender<Item>,
    samples_read: &AtomicU64,
) -> Result<(), RecordingError> {
    let mut began_s = None;
    let mut is_replay = false;
    let mut lost = 0;
    while let Some(block) = recording.next_block()? {
        let now = clock();
        let audio_s = recording.seconds_read();
        let samples = block[0].len();
        let elapsed_s = now.steady_s - *began_s.get_or_insert(now.steady_s);
        is_replay |= is_too_fast(audio_s, elapsed_s);
        tap(
            &block[0],
            now.utc_s + if is_replay { audio_s - elapsed_s } else { 0.0 },
            !is_replay,
        );
        samples_read.fetch_add(samples as u64, Ordering::Relaxed);
        let item = Item::Audio(Arrival {
            block,
            lost,
            audio_s,
            elapsed_s,
            utc_s: now.utc_s,
            is_replay,
        });
        // When the queue is full a replay waits, but live audio is dropped, since its source cannot wait.
        lost = match sender.try_send(item) {
            Ok(()) => 0,
            Err(TrySendError::Full(_)) if !is_replay => lost + samples,
            Err(TrySendError::Full(item)) => match sender.send(item) {
                Ok(()) => 0,
                Err(_) => break,
            },
            Err(TrySendError::Disconnected(_)) => break,
        };
    }
    Ok(())
}
