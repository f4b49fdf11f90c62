//! What is so at this moment, for the page and the terminal.

use std::collections::BTreeMap;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Mutex, MutexGuard};

use super::lock;
use super::waterfall::Waterfall;
use crate::rig::frequency::Frequency;
use crate::spots::level::Level;
use crate::spots::reception::Reception;

/// A terminal that has stopped reading loses lines, and holds nothing up.
const QUEUE_LINES: usize = 1000;

/// What the terminal is told.
#[derive(Debug)]
pub(crate) enum News {
    Note(String),
    /// Spots, and whether they came in real time.
    Spots(Vec<Reception>, bool),
    End,
}

/// Each has at most one warning, which stands until its cause has gone.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Topic {
    Beacon,
    Moved,
    Store,
    Input,
    Rig,
    Decoder,
    Archive,
    Uploads,
}

/// What has become of other receivers' reports.
#[derive(Debug, Clone, Copy, Default, serde::Serialize)]
pub(super) struct Tally {
    pub(super) taken: u64,
    /// For want of room in the queue.
    pub(super) lost: u64,
    /// Datagrams and records that could not be used.
    pub(super) refused: u64,
}

pub(super) struct State {
    /// What the receiver is doing, and the beacon, as a phrase each.
    pub(super) receiving: String,
    pub(super) sending: String,
    /// PTT is or may be on.
    pub(super) is_on_air: bool,
    pub(super) dial: Option<Frequency>,
    pub(super) level: Option<Level>,
    pub(super) waterfall: Waterfall,
    pub(super) warnings: BTreeMap<Topic, String>,
    pub(super) collected: Tally,
}

pub(super) struct Board {
    state: Mutex<State>,
    news: SyncSender<News>,
}

impl Board {
    pub(super) fn new(search_hz: [f64; 2]) -> (Self, Receiver<News>) {
        let (news, terminal) = mpsc::sync_channel(QUEUE_LINES);
        let state = Mutex::new(State {
            receiving: "No audio input".into(),
            sending: String::new(),
            is_on_air: false,
            dial: None,
            level: None,
            waterfall: Waterfall::new(search_hz),
            warnings: BTreeMap::new(),
            collected: Tally::default(),
        });
        (Self { state, news }, terminal)
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    pub(super) fn tell(&self, news: News) {
        let _ = self.news.try_send(news);
    }

    pub(super) fn note(&self, text: impl ToString) {
        self.tell(News::Note(text.to_string()));
    }

    /// The terminal hears of it only when it changes.
    pub(super) fn warn(&self, topic: Topic, text: impl ToString) {
        let text = text.to_string();
        if self.state().warnings.insert(topic, text.clone()).as_ref() != Some(&text) {
            self.note(format_args!("warning: {text}"));
        }
    }

    pub(super) fn clear(&self, topic: Topic) {
        self.state().warnings.remove(&topic);
    }

    /// Warns of a failure, or withdraws the last warning.
    pub(super) fn check(&self, topic: Topic, outcome: Result<(), impl ToString>) {
        match outcome {
            Ok(()) => self.clear(topic),
            Err(cause) => self.warn(topic, cause),
        }
    }
}
