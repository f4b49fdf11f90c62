//! Why a sweep stops.

use std::io;
use std::path::{Path, PathBuf};

use super::{BUILT_IN, distinct};
use crate::channel::SceneError;
use crate::io::file::FileError;
use crate::io::records;
use crate::io::toml_file::Mistake;
use crate::modes::ModeError;
use crate::plot::PlotError;

#[derive(Debug, thiserror::Error)]
pub(crate) enum SweepError {
    #[error("no experiment is called {0:?}: name a .toml file, or one of {names}", names = names())]
    Unknown(PathBuf),
    #[error(
        "{0} runs no radio trials, so it takes only --out, --trials, --seed, --threads, --size and --latex"
    )]
    NotRadio(String),
    #[error("this experiment has no {what} {name:?}: use {known}")]
    NoSuch {
        what: &'static str,
        name: String,
        known: String,
    },
    #[error("--receiver: {0}")]
    Receiver(String),
    #[error("nothing is left to run: {0}")]
    NothingToRun(String),
    #[error("--wav writes one trial: {0}")]
    NotOneTrial(String),
    #[error("cannot use the recording {}: {cause}", path.display())]
    Recording { path: PathBuf, cause: String },
    #[error("a bug stopped a trial; to write its audio for a report, add --wav FILE.wav {0}")]
    Crashed(String),
    #[error("{receiver}: {cause}")]
    Program { receiver: String, cause: String },
    #[error("another sweep is writing {}: wait for it, or use another --out", .0.display())]
    Busy(PathBuf),
    #[error("{}, line {line}: {problem}", path.display())]
    Damaged {
        path: PathBuf,
        line: u64,
        problem: String,
    },
    #[error(
        "cannot merge: case {case:?} lacks trials for {receiver}; \
         run every shard to its end, with this build and the same file and options"
    )]
    Incomplete { case: String, receiver: String },
    #[error("cannot start a thread ({0}): ask for fewer with --threads")]
    Threads(#[from] rayon::ThreadPoolBuildError),
    #[error(transparent)]
    Mistake(#[from] Mistake),
    #[error(transparent)]
    Scene(#[from] SceneError),
    #[error(transparent)]
    Settings(#[from] ModeError),
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    Plot(#[from] PlotError),
}

fn names() -> String {
    let names: Vec<&str> = BUILT_IN.iter().map(|&(name, _)| name).collect();
    names.join(", ")
}

/// The fault in a row of results that cannot be drawn.
pub(super) const UNSOUND: &str = "its format is newer, or a number is out of range";

impl SweepError {
    pub(super) fn no_such(
        what: &'static str,
        name: &str,
        known: impl IntoIterator<Item = String>,
    ) -> Self {
        let name = name.to_owned();
        let known = format!("one of {:?}", distinct(known));
        Self::NoSuch { what, name, known }
    }

    pub(super) fn in_results(path: &Path) -> impl Fn(records::Fault) -> Self {
        move |(line, cause)| Self::Damaged {
            path: path.to_owned(),
            line: line as u64,
            problem: format!("{cause}: give the NAME.csv that bbc sweep wrote"),
        }
    }

    pub(super) fn reading(path: &Path) -> impl Fn(io::Error) -> Self {
        move |cause| {
            let path = path.to_owned();
            FileError::Read { path, cause }.into()
        }
    }

    pub(super) fn writing(path: &Path) -> impl Fn(io::Error) -> Self {
        move |cause| {
            let path = path.to_owned();
            FileError::Write { path, cause }.into()
        }
    }
}
