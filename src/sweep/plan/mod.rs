//! From an experiment file and the command line to a [`Plan`]: one [`Series`] for each case and
//! receiver, checked and ready to run.
//!
//! `spec` reads the file's layers, and `registry` the names of its receivers. `series` and `axis`
//! describe the trials, and `fingerprint` identifies them in a journal. `reach` finds scenes that
//! cannot be heard, and `recordings` loads off-air noise.

mod axis;
mod fingerprint;
mod reach;
mod recordings;
mod registry;
mod series;
mod spec;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(super) use axis::AxisName;
pub(super) use fingerprint::software_version;
pub(super) use series::Series;

use super::distinct;
use super::radio::RadioOptions;
use super::rivals::wsprd;
use super::run::Receiver;
use crate::channel::{SceneError, SceneFiles};
use crate::io::design;
use crate::io::scene_files::gather;
use crate::io::toml_file::{Node, TomlFile};
use crate::sweep::{Experiment, Options, Progress, SweepError};
use recordings::Recordings;
use registry::Registry;
use series::SeriesName;
use spec::{Header, Oscillator, choices, combine};

const DEFAULT_SEED: u64 = 1;

/// An experiment, checked and ready to run.
#[derive(Debug)]
pub(super) struct Plan {
    pub(super) name: String,
    pub(super) title: String,
    pub(super) worst_case: bool,
    pub(super) oscillators: Vec<Oscillator>,
    pub(super) series: Vec<Series>,
}

/// A series, and the TOML that its mistakes are reported at.
type SeriesWithSource<'a> = (Series, Node<'a>);

impl Plan {
    /// Checks the whole file, even the cases that `options` leave out.
    pub(super) fn new(
        experiment: &Experiment,
        options: &Options,
        progress: &dyn Progress,
    ) -> Result<Self, SweepError> {
        let file = &experiment.file;
        let name = &experiment.name;
        let mut root = file.root()?;
        let mut header: Header = file.parse(&root)?;
        header.check().map_err(|fault| file.place(&root, fault))?;
        let mut registry = Registry::new(file, &root, std::mem::take(&mut header.rivals))?;
        let listed =
            (header.receivers(&mut registry, file.folder())).map_err(|f| file.place(&root, f))?;
        let resolve = |name: &String| {
            registry
                .resolve(Path::new(""), name)
                .map_err(SweepError::Receiver)
        };
        let asked: Vec<Receiver> = options
            .radio
            .receivers
            .iter()
            .map(resolve)
            .collect::<Result<_, _>>()?;
        header
            .check_special(&registry)
            .map_err(|fault| file.place(&root, fault))?;
        design::write_out(file, &mut root, &registry.designs)?;
        // A receiver on the command line that the file never names joins every case.
        let added = || {
            asked
                .iter()
                .filter(|&asked| !listed.iter().any(|case| case.contains(asked)))
        };
        let seed = options.seed.or(header.seed).unwrap_or(DEFAULT_SEED);
        let mut all = Vec::new();
        for (index, receivers) in listed.iter().enumerate() {
            let family = header.cases.get(index).map_or(name, |case| &case.name);
            for receiver in distinct(receivers.iter().chain(added())) {
                let combined = combine(&root, index, receiver);
                let varied = choices(&combined, &file.text, all.len());
                for (choice, node) in varied.map_err(|fault| file.place(&combined, fault))? {
                    let name = SeriesName {
                        family: family.clone(),
                        case: choice.map_or(family.clone(), |choice| format!("{family}: {choice}")),
                        receiver: receiver.clone(),
                    };
                    let rival = registry.rivals.get(&receiver.to_string());
                    let series = Series::read(file, &node, name, rival, seed)?;
                    if header.worst_case && series.scene.mode != receiver.mode() {
                        let problem =
                            "a worst case is of one design: give each a [design.NAME] table";
                        return Err(file.place(&node, SceneError::new("alter", problem)).into());
                    }
                    all.push((series, node));
                }
            }
        }
        let mut loader = ResourceLoader::new(file, progress);
        Ok(Self {
            series: loader.load_all(choose(all, options, &asked)?, options)?,
            name: name.clone(),
            title: header.title.unwrap_or(name.clone()),
            worst_case: header.worst_case,
            oscillators: header.oscillators,
        })
    }
}

/// Applies the command line's selection and overrides.
fn choose<'a>(
    mut all: Vec<SeriesWithSource<'a>>,
    options: &Options,
    receivers: &[Receiver],
) -> Result<Vec<SeriesWithSource<'a>>, SweepError> {
    let choices = &RadioOptions {
        receivers: receivers.iter().map(Receiver::to_string).collect(),
        ..options.radio.clone()
    };
    choices.select(&mut all, |(series, _)| (&series.case, &series.receiver))?;
    all.retain(|(series, _)| !series.on_request || !choices.cases.is_empty());
    for (series, _) in &mut all {
        series.trials = options.trials.unwrap_or(series.trials);
        if let Some(axis) = series.axis.as_mut().filter(|axis| axis.name.is_db()) {
            axis.precision = choices.precision_db.or(axis.precision);
        }
        if series.offair && choices.recordings.is_some() {
            series.scene.recording.clone_from(&choices.recordings);
        }
    }
    Ok(all)
}

/// Finds the files and programs that series need, each once.
struct ResourceLoader<'a> {
    file: &'a TomlFile,
    progress: &'a dyn Progress,
    recordings: HashMap<(PathBuf, u32), Arc<Recordings>>,
    files: SceneFiles,
}

impl<'a> ResourceLoader<'a> {
    fn new(file: &'a TomlFile, progress: &'a dyn Progress) -> Self {
        Self {
            file,
            progress,
            recordings: HashMap::new(),
            files: SceneFiles::default(),
        }
    }

    /// Leaves out, with a warning, the series that cannot run or could only score nothing.
    fn load_all(
        &mut self,
        all: Vec<SeriesWithSource<'_>>,
        options: &Options,
    ) -> Result<Vec<Series>, SweepError> {
        let mut ready = Vec::new();
        let mut left_out = Notes::default();
        let mut warnings = Notes::default();
        for (mut series, node) in all {
            let programs = match self.check_runnable(&mut series) {
                Ok((programs, causes)) => {
                    causes
                        .into_iter()
                        .for_each(|cause| warnings.add(&series, cause));
                    programs
                }
                Err(reason) => {
                    left_out.add(&series, reason);
                    continue;
                }
            };
            self.load_files(&mut series, &node)?;
            series.fingerprint = series.hash(programs.as_deref());
            ready.push(series);
        }
        if ready.is_empty() {
            let reasons = left_out
                .lines()
                .into_iter()
                .reduce(|all, next| format!("{all}; {next}"));
            let on_request = "every case has on_request = true: name one with --case";
            return Err(SweepError::NothingToRun(
                reasons.unwrap_or(on_request.into()),
            ));
        }
        for reason in left_out.lines() {
            self.progress.warn(&format!("left out: {reason}"));
        }
        warnings
            .lines()
            .iter()
            .for_each(|warning| self.progress.warn(warning));
        if options.radio.recordings.is_some() && !ready.iter().any(|series| series.offair) {
            (self.progress).warn("--recordings has no effect: no chosen case has `offair = true`");
        }
        Ok(ready)
    }

    /// Returns a hash of the series' outside programs and the warnings about its stations, or else
    /// the reason why it cannot run.
    fn check_runnable(&self, series: &mut Series) -> Result<(Option<String>, Vec<String>), String> {
        let missing = |name: &str| {
            let is_wsjtx = ["wsprd", "jt9", "fst4sim", "q65sim"].contains(&name);
            let place = if is_wsjtx {
                "on the PATH (it comes with WSJT-X)"
            } else {
                "to be found"
            };
            format!("it needs {name} {place}")
        };
        let programs = match &mut series.rival {
            Some(rival) => Some(rival.locate(self.file).map_err(|name| missing(&name))?),
            None if series.receiver.is_outside() => Some(
                wsprd::fingerprint(series.receiver == Receiver::WsprdDeep)
                    .ok_or(missing("wsprd"))?,
            ),
            None => None,
        };
        if let Some(obstacle) = series.obstacle {
            return Err(obstacle.into());
        } else if series.offair && series.scene.recording.is_none() {
            return Err("off-air cases need a folder of WAV files, given with --recordings".into());
        }
        match reach::hindrances(series) {
            (causes, true) => Err(causes.concat()),
            (causes, false) => Ok((programs, causes)),
        }
    }

    fn load_files(&mut self, series: &mut Series, node: &Node<'_>) -> Result<(), SweepError> {
        let defects = gather(&mut self.files, &series.scene, self.file)
            .map_err(|fault| self.file.place(node, fault.inside("scene")))?;
        defects.iter().for_each(|defect| self.progress.warn(defect));
        series.files = self.files.clone().into();
        if let Some(path) = &series.scene.recording {
            let key = (path.clone(), series.scene.slow);
            if !self.recordings.contains_key(&key) {
                let opened = Recordings::open(path, key.1, self.progress)?;
                self.recordings.insert(key.clone(), opened.into());
            }
            series.recordings = self.recordings.get(&key).cloned();
        }
        Ok(())
    }
}

/// Warnings about series, as (text, receiver, case), gathered so that each text is printed once.
#[derive(Default)]
struct Notes(Vec<(String, String, String)>);

impl Notes {
    fn add(&mut self, series: &Series, text: String) {
        (self.0).push((
            text,
            series.receiver.to_string(),
            format!("{:?}", series.family),
        ));
    }

    fn lines(&self) -> Vec<String> {
        const MAX_CASES: usize = 3;
        let line = |text: &String| {
            let own = || self.0.iter().filter(|note| note.0 == *text);
            let receivers = distinct(own().map(|note| note.1.as_str())).join(", ");
            let cases = match distinct(own().map(|note| note.2.as_str())) {
                cases if cases.len() > MAX_CASES => format!("{} cases", cases.len()),
                cases => cases.join(", "),
            };
            format!("{receivers} in {cases}: {text}")
        };
        distinct(self.0.iter().map(|note| &note.0))
            .into_iter()
            .map(line)
            .collect()
    }
}
