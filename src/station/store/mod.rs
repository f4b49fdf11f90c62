//! Spots in SQLite. One thread writes, and readers see only what is on the disk.

pub(super) mod query;
mod vote;
mod write;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, SyncSender};
use std::time::Duration;

use rusqlite::{Connection, OpenFlags};

pub(super) use write::Writer;

/// Entry `n` takes a file from version `n` to the next. An empty file is at version 0.
const UPGRADES: [&str; 3] = [
    include_str!("schema.sql"),
    include_str!("upgrade-2.sql"),
    include_str!("upgrade-3.sql"),
];
/// Marks the file as ours: "BBCs".
const APPLICATION_ID: i32 = 0x4242_4373;
/// Well over a minute of the busiest collector.
const QUEUE_JOBS: usize = 50_000;
const TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error("cannot use {} for spots ({cause}): choose another file with --db", path.display())]
    Open {
        path: PathBuf,
        cause: rusqlite::Error,
    },
    #[error("{} is another program's database: choose another file with --db", .0.display())]
    Foreign(PathBuf),
    #[error("{} has version {version} of the schema: use a newer bbc", path.display())]
    Newer { path: PathBuf, version: i32 },
}

/// Who heard a spot.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct ReceivingStation {
    pub(super) call: String,
    pub(super) locator: String,
    pub(super) software: String,
    pub(super) antenna: String,
}

/// A spot to be stored.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Entry {
    pub(super) time_s: i64,
    pub(super) frequency_hz: i64,
    pub(super) mode: String,
    pub(super) snr_db: Option<i8>,
    pub(super) is_snr_unreliable: bool,
    pub(super) sender: String,
    pub(super) sender_locator: String,
    pub(super) power_dbm: Option<u8>,
    pub(super) is_replay: bool,
    pub(super) is_contested: bool,
    pub(super) is_recalled: bool,
    /// The frames that were added, if any were.
    pub(super) frames: Option<u32>,
    pub(super) reporter: Arc<ReceivingStation>,
}

/// In capitals, if it looks like a call or a mode. Anything else is kept as it came.
pub(super) fn as_stored(name: &str) -> String {
    match name
        .chars()
        .all(|c| c.is_ascii_alphanumeric() || "/-".contains(c))
    {
        true => name.to_ascii_uppercase(),
        false => name.to_owned(),
    }
}

enum Job {
    Spot(Entry),
    Sent(i64, String, i64),
    /// A source, and its templates.
    Exporter(String, String),
    /// Dropped, which wakes its receiver, once every earlier job has been tried.
    Receipt(#[expect(dead_code, reason = "its end is the message")] mpsc::Sender<()>),
}

pub(super) struct Store {
    path: PathBuf,
    jobs: SyncSender<Job>,
}

impl Store {
    /// Makes the file if need be. Nothing is stored until the writer runs.
    pub(super) fn open(path: &Path) -> Result<(Self, Writer), StoreError> {
        let unusable = |cause| StoreError::Open {
            path: path.to_owned(),
            cause,
        };
        // With `./` in front, SQLite takes a name such as `:memory:` for an ordinary file.
        let file = Path::new(".").join(path);
        let database = Connection::open(&file).map_err(unusable)?;
        let number = |sql| {
            database
                .query_row(sql, [], |row| row.get::<_, i32>(0))
                .map_err(unusable)
        };
        let path = path.to_owned();
        let version = match number("PRAGMA application_id")? {
            APPLICATION_ID => number("PRAGMA user_version")?,
            _ if number("SELECT count(*) FROM sqlite_schema")? > 0 => {
                return Err(StoreError::Foreign(path));
            }
            _ => 0,
        };
        match usize::try_from(version)
            .ok()
            .and_then(|done| UPGRADES.get(done..))
        {
            None => return Err(StoreError::Newer { path, version }),
            Some([]) => {}
            Some(upgrades) => {
                // One transaction, so that a failure leaves the file at its old version.
                let script = format!(
                    "BEGIN; {} PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {}; COMMIT",
                    upgrades.concat(),
                    UPGRADES.len()
                );
                database.execute_batch(&script).map_err(unusable)?;
            }
        }
        let settings = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; \
                        PRAGMA journal_size_limit = 4000000; PRAGMA cache_size = -20000";
        database.execute_batch(settings).map_err(unusable)?;
        let (jobs, queue) = mpsc::sync_channel(QUEUE_JOBS);
        Ok((Self { path: file, jobs }, Writer::new(database, queue)))
    }

    /// Never waits. Returns whether the queue had room.
    pub(super) fn add(&self, entry: Entry) -> bool {
        self.jobs.try_send(Job::Spot(entry)).is_ok()
    }

    pub(super) fn add_sent(&self, time_s: i64, mode: String, frequency_hz: i64) {
        let _ = self.jobs.try_send(Job::Sent(time_s, mode, frequency_hz));
    }

    pub(super) fn add_exporter(&self, source: String, templates: String) {
        let _ = self.jobs.try_send(Job::Exporter(source, templates));
    }

    /// Waits a few seconds at most for all that has been added to reach the disk.
    pub(super) fn flush(&self) {
        let (receipt, dropped) = mpsc::channel();
        if self.jobs.try_send(Job::Receipt(receipt)).is_ok() {
            let _ = dropped.recv_timeout(TIMEOUT);
        }
    }

    pub(super) fn reader(&self) -> rusqlite::Result<query::Reader> {
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        Connection::open_with_flags(&self.path, flags).map(query::Reader)
    }
}
