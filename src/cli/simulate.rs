//! `bbc simulate scene.toml -o scene.wav`

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, ensure};

use crate::channel::{MAX_DURATION_S, RenderInputs, Scene, SceneFiles};
use crate::dsp::AUDIO_RATE_HZ;
use crate::io::design;
use crate::io::recording::read_audio;
use crate::io::scene_files::gather;
use crate::io::toml_file::TomlFile;
use crate::io::truth::write_scene;
use crate::modes::FRAME_S;

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    /// The scene, as TOML; docs/channel.md lists the keys.
    scene: PathBuf,
    /// The WAV file to write. The ground truth goes beside it, as NAME.truth.json.
    #[arg(short, long, value_name = "FILE.wav")]
    output: PathBuf,
    /// Picks the noise, the messages and every value given as a range.
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

impl Args {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        require_wav(&self.output)?;
        let file = TomlFile::read(&self.scene)?;
        let mut root = file.root()?;
        design::write_out(&file, &mut root, &[])?;
        let scene: Scene = file.parse(&root)?;
        scene.check().map_err(|fault| file.place(&root, fault))?;
        let source = scene.recording.as_ref().map(|path| file.resolve(path));
        let recording = source.as_deref().map(read_recording).transpose()?;
        let mut files = SceneFiles::default();
        let defects =
            gather(&mut files, &scene, &file).map_err(|fault| file.place(&root, fault))?;
        for defect in defects {
            super::note(format_args!("warning: {defect}"));
        }
        let mut inputs =
            (source.into_iter()).chain(files.sounds.keys().map(|name| file.resolve(name)));
        ensure!(
            inputs.all(|path| path.canonicalize().ok() != self.output.canonicalize().ok()),
            "the output would replace the scene's recording: choose another name"
        );
        let inputs = RenderInputs {
            recording: recording.as_deref(),
            files: &files,
            encoder: None,
            progress: |done, total| {
                let share = done as f64 / total as f64;
                super::status(format_args!("station {} of {total}", done + 1), Some(share));
            },
        };
        let rendered =
            (scene.render_with(self.seed, inputs)).map_err(|fault| file.place(&root, fault))?;
        let truth = write_scene(&self.output, &scene, self.seed, &rendered, |_| None)?;
        let wav = self.output.display();
        let truth = truth.display();
        let length_s = rendered.audio.len() as f64 / AUDIO_RATE_HZ;
        let frames = rendered.frames.len();
        let frame_s = FRAME_S * f64::from(scene.slow);
        let is_cut = |start_s: f64| start_s < -frame_s / 2.0 || start_s + frame_s / 2.0 > length_s;
        let cut = rendered
            .frames
            .iter()
            .filter(|frame| is_cut(frame.start_s))
            .count();
        if cut > 0 {
            super::note(format_args!(
                "warning: a frame lasts {frame_s:.1} s, and most of {cut} of them lies outside the \
                 audio: change duration_s or start_s"
            ));
        }
        writeln!(
            super::Stdout,
            "wrote {wav} and {truth}: {length_s:.0} s, frames sent: {frames}"
        )?;
        Ok(ExitCode::SUCCESS)
    }
}

pub(super) fn require_wav(path: &Path) -> anyhow::Result<()> {
    ensure!(
        (path.extension()).is_some_and(|extension| extension.eq_ignore_ascii_case("wav")),
        "{} is not a WAV file's name: end it with .wav",
        path.display()
    );
    Ok(())
}

fn read_recording(path: &Path) -> anyhow::Result<Vec<f32>> {
    let (audio, defects) = read_audio(path, MAX_DURATION_S)
        .with_context(|| format!("cannot use the recording {}", path.display()))?;
    for defect in defects {
        super::note(format_args!("warning: {}: {defect}", path.display()));
    }
    Ok(audio)
}
