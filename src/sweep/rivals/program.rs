//! Runs an outside program in a new folder, so that it remembers nothing, and for a limited time.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{env, thread};

use tempfile::TempDir;

use crate::dsp::AUDIO_RATE_HZ;
use crate::io::file::write_wav;
use crate::plot::printable;

/// WSJT-X's programs take the date and time from the name.
const WAV_NAME: &str = "000101_0000.wav";
/// A program that prints more than this has run away.
const MAX_OUTPUT_BYTES: u64 = 16 << 20;
const POLL: Duration = Duration::from_millis(10);

/// The process groups that are running.
static RUNNING: Mutex<Vec<u32>> = Mutex::new(Vec::new());

/// Why a program gave no answer.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum ProgramError {
    /// It was stopped, which costs one trial.
    TimedOut,
    /// It cannot work in any trial, so the sweep ends.
    Broken(String),
}

impl From<io::Error> for ProgramError {
    fn from(cause: io::Error) -> Self {
        Self::Broken(cause.to_string())
    }
}

/// A program that ended by itself.
pub(crate) struct Run {
    pub(crate) output: String,
    /// If it failed, its exit status and the last line of its standard error.
    pub(crate) failure: Option<String>,
}

/// The whole path of a program, from the PATH if it names no folder, and a hash of its file.
/// Programs such as `wsprd` print no version.
pub(crate) fn find(name: &Path) -> Option<(PathBuf, String)> {
    let folders = match name.components().count() {
        1 => env::split_paths(&env::var_os("PATH")?).collect(),
        _ => vec![PathBuf::new()],
    };
    let names = [
        name.to_owned(),
        name.with_added_extension(env::consts::EXE_EXTENSION),
    ];
    let mut paths = folders
        .iter()
        .flat_map(|folder| names.iter().map(|name| folder.join(name)));
    let path = std::path::absolute(paths.find(|path| path.is_file())?).ok()?;
    let hash = blake3::hash(&fs::read(&path).ok()?).to_string();
    Some((path, hash))
}

/// A folder for one run, which is removed afterwards.
pub(super) struct WorkDir(TempDir);

impl WorkDir {
    pub(crate) fn new() -> io::Result<Self> {
        tempfile::tempdir().map(Self)
    }

    pub(crate) fn folder(&self) -> &Path {
        self.0.path()
    }

    /// Writes `period_s` of `audio` from `from_s`, and returns the file's name.
    pub(super) fn write_slot(
        &self,
        audio: &[f32],
        from_s: f64,
        period_s: f64,
    ) -> io::Result<&'static str> {
        let rest = audio
            .iter()
            .skip((from_s * AUDIO_RATE_HZ) as usize)
            .copied();
        let len = (period_s * AUDIO_RATE_HZ) as usize;
        let slot: Vec<f32> = rest.chain(std::iter::repeat(0.0)).take(len).collect();
        write_wav(&self.folder().join(WAV_NAME), &slot).map_err(io::Error::other)?;
        Ok(WAV_NAME)
    }

    /// `words` are the program and its arguments.
    pub(crate) fn run(&self, words: &[String], timeout: Duration) -> Result<Run, ProgramError> {
        // Files, unlike pipes, cannot block the program or be held open by one that it started.
        let logs = [self.folder().join(".stdout"), self.folder().join(".stderr")];
        let mut command = Command::new(&words[0]);
        (command.args(&words[1..]).current_dir(self.folder()))
            .stdin(Stdio::null())
            .stdout(File::create(&logs[0])?)
            .stderr(File::create(&logs[1])?);
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let mut child = ChildGuard::start(&mut command)
            .map_err(|cause| ProgramError::Broken(format!("cannot run {}: {cause}", words[0])))?;
        let status = child.wait(timeout, &logs)?;
        drop(child);
        let failure = |complaints: String| {
            let last = complaints.lines().rfind(|line| !line.trim().is_empty());
            let last: String = printable(last.unwrap_or(""))
                .trim()
                .chars()
                .take(200)
                .collect();
            format!(
                "ended with {status}{}{last}",
                if last.is_empty() { "" } else { ": " }
            )
        };
        Ok(Run {
            output: read_log(&logs[0])?,
            failure: (!status.success()).then_some(failure(read_log(&logs[1])?)),
        })
    }
}

fn read_log(path: &Path) -> io::Result<String> {
    let mut bytes = Vec::new();
    File::open(path)?
        .take(MAX_OUTPUT_BYTES)
        .read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// A program that is stopped, with all that it started, when this is dropped.
struct ChildGuard(Child);

fn running() -> MutexGuard<'static, Vec<u32>> {
    RUNNING.lock().unwrap_or_else(PoisonError::into_inner)
}

impl ChildGuard {
    fn start(command: &mut Command) -> io::Result<Self> {
        let mut groups = running();
        let child = command.spawn()?;
        groups.push(child.id());
        Ok(Self(child))
    }

    fn wait(&mut self, timeout: Duration, logs: &[PathBuf]) -> Result<ExitStatus, ProgramError> {
        let began = Instant::now();
        let is_flooded = |log: &PathBuf| log.metadata().is_ok_and(|m| m.len() > MAX_OUTPUT_BYTES);
        loop {
            if let Some(status) = self.0.try_wait()? {
                return Ok(status);
            } else if began.elapsed() > timeout || logs.iter().any(is_flooded) {
                return Err(ProgramError::TimedOut);
            }
            thread::sleep(POLL);
        }
    }
}

impl Drop for ChildGuard {
    fn drop(&mut self) {
        // After Ctrl-C, `stop_programs` keeps this lock, so a program that it killed is never scored.
        running().retain(|&group| group != self.0.id());
        kill_group(self.0.id());
        // Both fail only if it has ended already.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[cfg(unix)]
fn kill_group(group: u32) {
    use nix::sys::signal::{Signal, killpg};
    // It fails only if the group is empty.
    let _ = killpg(nix::unistd::Pid::from_raw(group as i32), Signal::SIGKILL);
}

#[cfg(not(unix))]
fn kill_group(_group: u32) {}

/// Stops every outside program, for good. They are beyond the reach of the terminal's Ctrl-C.
/// The caller must then exit.
pub(crate) fn stop_programs() {
    let groups = running();
    groups.iter().copied().for_each(kill_group);
    std::mem::forget(groups);
}
