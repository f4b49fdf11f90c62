//! The experiment harness.
//!
//! An experiment is a TOML file whose `kind` picks the module that reads and runs it. Each kind
//! gets the file and the [`Options`], writes its results, and returns a [`Report`].

pub(crate) mod bare;
mod built_in;
mod error;
mod plan;
pub(crate) mod radio;
mod report;
mod rivals;
mod run;
pub(crate) mod stats;

use std::path::{Path, PathBuf};

use serde::Deserialize;

pub(crate) use built_in::BUILT_IN;
pub(crate) use error::SweepError;
pub(crate) use report::{Report, Table, write_csv};
pub(crate) use rivals::stop_programs;
pub(crate) use run::Shard;

use crate::io::toml_file::TomlFile;
use crate::plot::Size;

/// What an experiment does.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Kind {
    /// Frames through the channel and a receiver.
    #[default]
    Radio,
    /// The bare code against mark density.
    Density,
    /// Callsign-hash collisions in a population.
    Hashes,
}

/// The command line's changes to an experiment.
#[derive(Debug, Clone, Default)]
pub(crate) struct Options {
    /// The folder for results.
    pub(crate) out: PathBuf,
    pub(crate) trials: Option<u32>,
    pub(crate) seed: Option<u64>,
    pub(crate) threads: usize,
    /// The size of the figures.
    pub(crate) size: Option<Size>,
    /// Also write the tables as LaTeX, to this file or beside the figures.
    pub(crate) latex: Option<Option<PathBuf>>,
    /// The options that only radio experiments take.
    pub(crate) radio: radio::RadioOptions,
}

/// Receives a running experiment's progress and warnings.
pub(crate) trait Progress: Sync {
    /// `done` of `total` steps are over. The total may shrink.
    fn advance(&self, done: u64, total: u64);

    /// Something that the user should know before the run ends.
    fn warn(&self, text: &str);
}

/// An experiment's file.
#[derive(Debug, Clone)]
pub(crate) struct Experiment {
    /// What its result files are called.
    pub(crate) name: String,
    pub(crate) file: TomlFile,
}

impl Experiment {
    /// Finds a built-in experiment by its name, or reads a file.
    pub(crate) fn find(name_or_path: &Path) -> Result<Self, SweepError> {
        let named = BUILT_IN.iter().find(|(name, _)| name_or_path == *name);
        let file = match named {
            Some((name, text)) => TomlFile {
                path: format!("{name}.toml").into(),
                text: text.to_string(),
            },
            None if name_or_path.extension().is_none() && !name_or_path.exists() => {
                return Err(SweepError::Unknown(name_or_path.to_owned()));
            }
            None => TomlFile::read(name_or_path)?,
        };
        let stem = file.path.file_stem().unwrap_or_default();
        let name = stem.to_string_lossy().into_owned();
        Ok(Self { name, file })
    }

    pub(crate) fn run(
        &self,
        options: &Options,
        progress: &dyn Progress,
    ) -> Result<Report, SweepError> {
        #[derive(Deserialize)]
        struct Header {
            #[serde(default)]
            kind: Kind,
        }

        let kind = self.file.parse::<Header>(&self.file.root()?)?.kind;
        if kind != Kind::Radio && options.radio != radio::RadioOptions::default() {
            return Err(SweepError::NotRadio(self.name.clone()));
        }
        match kind {
            Kind::Radio => radio::run(self, options, progress),
            Kind::Density => bare::density(self, options, progress),
            Kind::Hashes => bare::hashes(self, options, progress),
        }
    }
}

impl Options {
    /// Makes the results folder. Call it once the file is known to be good, before any work.
    pub(crate) fn make_folder(&self) -> Result<(), SweepError> {
        std::fs::create_dir_all(&self.out).map_err(SweepError::writing(&self.out))
    }
}

/// The distinct items, in order of first appearance.
fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = Vec::new();
    for item in items {
        if !seen.contains(&item) {
            seen.push(item);
        }
    }
    seen
}
