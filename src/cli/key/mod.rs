//! `bbc key "K1ABC FN42 37" --dtr /dev/ttyUSB0 --freq 28.2305MHz`

mod args;
mod guards;
mod report;

use std::io;
use std::path::Path;
use std::process::ExitCode;

use super::{note, signals};
use crate::io::schedule::{self, AUDIO_LEVEL, LabelledFrame};
use crate::message::Message;
use crate::rig::frequency::Frequency;
use crate::rig::keying::{
    self, Burst, Clock, EdgeOutput, KeyError, Outlet, Output, PcmOutput, Rig, RigMode, SerialLine,
    SimulatedClock, StopFlag, Switch, SystemClock, Transmitter,
};
use crate::rig::scheduler::{Period, Scheduler};
use anyhow::{Context, ensure};
pub(super) use args::Args;

/// Shells report death by signal n as this plus n.
const SIGNAL_STATUS: u8 = 128;

/// Every check comes before the first thing that could key a transmitter.
pub(super) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let mut bursts = bursts(&args)?;
    let tuning = guards::check(&args, &mut bursts)?;
    let period = args
        .period
        .map(|length_s| Period::new(length_s, &Vec::from_iter(&bursts)));
    let period = period.transpose().context("--period")?;

    let stop = signals::catch()?;
    let rig = args.rigctld.as_deref().map(Rig::connect).transpose()?;
    let output = output(&args, &bursts, &stop)?;
    let ptt = tuning.map_or(Ok(None), |(dial, mode)| tune(&args, rig, dial, mode))?;
    let clock: Box<dyn Clock> = if args.no_wait {
        Box::new(SimulatedClock::new(stop.clone()))
    } else {
        Box::new(SystemClock::new(stop.clone()))
    };
    let count = (!args.forever).then_some(args.count);
    let mut scheduler =
        Scheduler::new(args.share(), args.seed.unwrap_or_else(rand::random)).with_period(period);

    let mut transmitter = Transmitter::new(clock, output, ptt);
    let outcome = transmitter.run(&bursts, count, &mut scheduler, &mut report::progress);
    if !args.no_wait {
        report::summary(transmitter.timing());
    }
    match (outcome, stop.signal()) {
        (Ok(()), _) => Ok(ExitCode::SUCCESS),
        (Err(KeyError::Stopped), Some(signal)) => {
            note("stopped with the key up and PTT off");
            Ok(ExitCode::from(SIGNAL_STATUS + signal as u8))
        }
        // Unwrapped, so that a closed pipe is recognised.
        (Err(KeyError::Write(cause)), _) => Err(cause).context("cannot write to standard output"),
        (Err(error), _) => Err(error.into()),
    }
}

fn bursts(args: &Args) -> anyhow::Result<Vec<Burst>> {
    if !args.schedule.is_empty() {
        return args.schedule.iter().map(|path| load(path)).collect();
    }
    let text = args.message.join(" ");
    let frame = &args.frame;
    ensure!(
        !Path::new(&text).is_file(),
        "{text} is a file: play it with --schedule {text}"
    );
    let burst = |message| Ok(LabelledFrame::new(frame.mode, message, frame.slow)?.into());
    Message::parse_frames(&frame.in_dbm(&text), frame.length())?
        .iter()
        .map(burst)
        .collect()
}

fn load(path: &Path) -> anyhow::Result<Burst> {
    let saved = schedule::load(path)?;
    if let Some(place) = saved.edited_at {
        note(format_args!(
            "warning: {}: from {place} on, this is not the frame of its message; keying it as written",
            path.display()
        ));
    }
    Ok(Burst::new(saved.label, saved.schedule))
}

fn output(args: &Args, bursts: &[Burst], stop: &StopFlag) -> anyhow::Result<Box<dyn Output>> {
    let outlet = || Outlet::new(io::stdout(), stop.clone(), args.no_wait);
    if args.dry_run {
        return Ok(Box::new(EdgeOutput::new(None, Some(outlet()))));
    }
    if args.pcm {
        return Ok(Box::new(PcmOutput::new(
            outlet(),
            bursts,
            args.audio_freq,
            AUDIO_LEVEL,
        )?));
    }
    let key = match (&args.dtr, &args.rts, &args.gpio) {
        (Some(port), ..) => Some(keying::open_serial(port, SerialLine::Dtr)?),
        (_, Some(port), _) => Some(keying::open_serial(port, SerialLine::Rts)?),
        (.., Some((chip, line))) => Some(keying::open_gpio(chip, *line, args.active_low)?),
        _ => None,
    };
    Ok(Box::new(EdgeOutput::new(key, args.edges.then(outlet))))
}

/// Tunes the rig and returns its PTT, or tells the operator where to tune.
fn tune(
    args: &Args,
    rig: Option<Rig>,
    dial: Frequency,
    mode: RigMode,
) -> anyhow::Result<Option<Box<dyn Switch>>> {
    let name = mode.names()[0];
    match rig {
        Some(_) if args.dry_run => note(format_args!(
            "dry run: rigctld answers, and would be tuned to {dial} {name}"
        )),
        Some(rig) => {
            let rig = rig.tune(dial, mode, args.microphone)?;
            rig.remarks.iter().for_each(note);
            note(format_args!("tuned the rig to {dial} {name}"));
            return Ok(Some(Box::new(rig)));
        }
        None => note(format_args!("the rig's dial must be on {dial} {name}")),
    }
    Ok(None)
}
