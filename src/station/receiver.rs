//! Audio to stored and reported spots, from a device that may come and go.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, SyncSender};
use std::thread;
use std::time::Duration;

use super::Shared;
use super::archive::{Cutter, Piece};
use super::audio::{self, AudioError};
use super::board::{News, Topic};
use super::config::{Config, Input};
use super::dial::Dials;
use super::store::{Entry, Reporter};
use crate::io::recording::{Layout, ReadOptions, Recording, STANDARD_INPUT, SampleFormat};
use crate::message::CallTable;
use crate::modes::FRAME_S;
use crate::receiver::scan::{Found, Scanner};
use crate::spots::clock::system_clock;
use crate::spots::listen::{Event, Listener, Notice};
use crate::spots::reception::{RadioSetup, Reception};
use crate::spots::report::upload::Uploads;
use crate::spots::report::{Report, SOFTWARE, mode_name};

const RETRY: Duration = Duration::from_secs(2);
/// How long uploads may hold up the exit.
const PATIENCE: Duration = Duration::from_secs(15);
/// Pieces that may wait for a slow disk.
const QUEUE_PIECES: usize = 4;

/// Turns what a scan found into spots, and sends them everywhere that they go.
pub(super) struct Publisher<'a> {
    shared: &'a Shared,
    dials: &'a Dials,
    reporter: Arc<Reporter>,
    calls: CallTable,
    uploads: Uploads,
}

pub(super) fn scanner(config: &Config, tracks: usize) -> Result<Scanner, AudioError> {
    Scanner::new(config.search(), tracks).map_err(AudioError::other)
}

pub(super) fn run(shared: &Arc<Shared>) {
    let (config, board) = (&shared.config, &shared.board);
    let fixed = config.dial.filter(|_| config.rigctld.is_none());
    let dials = Dials::new(fixed);
    board.state().dial = fixed;
    let (pieces, to_save) = mpsc::sync_channel::<Piece>(QUEUE_PIECES);
    let is_over = &AtomicBool::new(false);
    thread::scope(|scope| {
        if let Some(address) = &config.rigctld {
            scope.spawn(|| dials.follow(address, shared));
        }
        if let Some(folder) = &config.save_audio {
            scope.spawn(move || {
                // Standard input may never end, and its thread holds the queue open.
                loop {
                    let is_last_call = is_over.load(Ordering::Relaxed);
                    match to_save.recv_timeout(RETRY) {
                        Ok(piece) => board.check(Topic::Archive, piece.save(folder)),
                        Err(mpsc::RecvTimeoutError::Timeout) if !is_last_call => {}
                        Err(_) => return,
                    }
                }
            });
        }
        let Some(input) = &config.input else {
            return;
        };
        let mut publisher = Publisher::new(shared, &dials);
        loop {
            let outcome = listen(shared, input, &mut publisher, pieces.clone());
            let is_pipe = matches!(input, Input::Standard { .. });
            let mut state = board.state();
            state.level = None;
            state.receiving = if is_pipe {
                "The input has ended"
            } else {
                "Waiting for the audio input"
            }
            .into();
            drop(state);
            board.check(Topic::Input, outcome);
            if is_pipe || !shared.control.rest(RETRY) {
                break;
            }
        }
        drop(pieces);
        is_over.store(true, Ordering::Relaxed);
        while shared.control.rest(RETRY) {}
        (publisher.uploads.finish(PATIENCE).iter())
            .for_each(|text| board.warn(Topic::Uploads, text));
    });
}

/// Opens the input on a thread of its own, since a pipe may stay silent for ever.
fn open(shared: &Shared, input: &Input) -> Result<Option<Recording>, AudioError> {
    let (input, channel) = (input.clone(), shared.config.channel);
    let options = move |raw, channel| ReadOptions {
        raw,
        channel,
        ..ReadOptions::default()
    };
    let opening = thread::spawn(move || match input {
        Input::Standard { rate_hz } => {
            let raw = rate_hz.map(|rate_hz| Layout {
                rate_hz,
                channels: 1,
                format: SampleFormat::S16,
            });
            Recording::open(Path::new(STANDARD_INPUT), &options(raw, Some(channel)))
                .map_err(AudioError::other)
        }
        Input::Device(device) => {
            let (stream, layout) = audio::record(&device, channel)?;
            Recording::new(stream, "", &options(Some(layout), Some(channel)))
                .map_err(AudioError::other)
        }
    });
    while !opening.is_finished() {
        if !shared.control.rest(Duration::from_millis(20)) {
            return Ok(None);
        }
    }
    let opened = opening
        .join()
        .map_err(|_| AudioError::other("the sound driver crashed"))?;
    opened.map(Some)
}

/// Decodes until the input or the station ends.
fn listen(
    shared: &Arc<Shared>,
    input: &Input,
    publisher: &mut Publisher,
    pieces: SyncSender<Piece>,
) -> Result<(), AudioError> {
    let (config, board) = (&shared.config, &shared.board);
    let Some(recording) = open(shared, input)? else {
        return Ok(());
    };
    board.clear(Topic::Input);
    let modes: Vec<&str> = config.modes.iter().map(|mode| mode.name()).collect();
    let listening = format!("Listening for {}", modes.join(", "));
    let [low_hz, high_hz] = config.search_hz;
    board.note(format_args!("{listening}, from {low_hz} to {high_hz} Hz"));
    board.state().receiving = listening;
    let mut tap = Tap {
        shared: Arc::clone(shared),
        cutter: Cutter::default(),
        pieces,
    };
    let tap = move |audio: &[f32], end_s, is_live| tap.push(audio, end_s, is_live);
    let mut listener = Listener::start(recording, scanner(config, 1)?, system_clock(), tap);
    while shared.control.is_open() {
        match listener.step() {
            Event::Found(found) => {
                publisher.publish(found, |s| listener.utc_at(s), listener.is_live())
            }
            Event::Level(level) => board.state().level = Some(level),
            Event::Notice(Notice::Replay) => {
                board.note(format_args!("warning: {}", Notice::Replay));
                board.state().receiving = "Decoding a replay".into();
            }
            Event::Notice(notice) => board.warn(Topic::Decoder, notice),
            Event::Idle => {
                (publisher.uploads.warnings()).for_each(|text| board.warn(Topic::Uploads, text))
            }
            Event::End(end) => return end.map(drop).map_err(AudioError::other),
        }
    }
    let found = listener.finish();
    publisher.publish(found, |s| listener.utc_at(s), listener.is_live());
    Ok(())
}

/// Sees the audio as it arrives, while the decoder may be busy.
struct Tap {
    shared: Arc<Shared>,
    cutter: Cutter,
    pieces: SyncSender<Piece>,
}

impl Tap {
    fn push(&mut self, audio: &[f32], end_s: f64, is_live: bool) {
        let mut state = self.shared.board.state();
        state.waterfall.push(audio, end_s);
        let dial = state.dial;
        drop(state);
        // A replay's times are not those of its signals.
        let piece = match is_live && self.shared.config.save_audio.is_some() {
            true => self.cutter.push(audio, end_s, dial),
            false => self.cutter.finish().and(None),
        };
        if piece.is_some_and(|piece| self.pieces.try_send(piece).is_err()) {
            (self.shared.board).warn(
                Topic::Archive,
                "the disk is too slow, and audio was not saved",
            );
        }
    }
}

impl Drop for Tap {
    fn drop(&mut self) {
        let _ = self
            .cutter
            .finish()
            .map(|piece| self.pieces.try_send(piece));
    }
}

impl<'a> Publisher<'a> {
    pub(super) fn new(shared: &'a Shared, dials: &'a Dials) -> Self {
        let config = &shared.config;
        let reporter = Reporter {
            call: config.call.clone(),
            locator: config.locator.clone(),
            software: SOFTWARE.into(),
            antenna: config.antenna.clone(),
        };
        Self {
            shared,
            dials,
            reporter: reporter.into(),
            calls: CallTable::new(),
            // The configuration has been checked by making these once.
            uploads: config.uploads().unwrap_or_else(|_| Uploads::new()),
        }
    }

    pub(super) fn publish(
        &mut self,
        found: Found,
        utc_at: impl Fn(f64) -> Option<f64>,
        is_live: bool,
    ) {
        let Shared {
            config,
            board,
            store,
            ..
        } = self.shared;
        let cut_short = (found.cut_short.first()).map(|mode| {
            format!("the {mode} search reached its work limit, so frames may be missing")
        });
        board.check(Topic::Decoder, cut_short.map_or(Ok(()), Err));
        let mut spots = RadioSetup::default().identify(found.spots, &mut self.calls, utc_at);
        spots.retain(|heard| !config.is_own(&heard.spot.message));
        for heard in &mut spots {
            let start_s = heard.utc_s.unwrap_or_default();
            // A replay's times run ahead of the clock, and of the dial's history.
            let dial = match is_live {
                true => self.dials.during(start_s..start_s + FRAME_S),
                false => board.state().dial,
            };
            let shown = dial.and_then(|dial| dial.offset(heard.spot.freq_hz).ok());
            heard.rf = shown.and_then(|shown| config.calibration.actual(shown).ok());
            if heard.rf.is_none() {
                let message = &heard.spot.message;
                board.note(format_args!(
                    "note: {message} is withheld: the dial moved or was not known"
                ));
            }
            self.entry(heard, start_s, is_live)
                .map(|entry| store.add(entry));
            Report::new(heard, is_live).inspect(|report| self.uploads.offer(report));
        }
        if spots.is_empty() {
            return;
        }
        // Nothing is shown before it is safe.
        store.settle();
        for heard in &spots {
            (board.state().waterfall).mark(&heard.spot, heard.utc_s.unwrap_or_default());
        }
        board.tell(News::Spots(spots, is_live));
    }

    fn entry(&self, heard: &Reception, start_s: f64, is_live: bool) -> Option<Entry> {
        let (spot, message) = (&heard.spot, &heard.spot.message);
        Some(Entry {
            time_s: start_s as i64,
            frequency_hz: heard.rf?.hz().round() as i64,
            mode: mode_name(spot.mode),
            snr_db: Some(spot.snr_db.round() as i8),
            is_snr_unreliable: spot.is_snr_unreliable,
            sender: message.call()?.to_owned(),
            sender_locator: message.locator().unwrap_or_default().to_owned(),
            power_dbm: Some(message.power_dbm()),
            is_replay: !is_live,
            reporter: Arc::clone(&self.reporter),
        })
    }
}
