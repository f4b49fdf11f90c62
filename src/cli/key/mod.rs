//! `bbc key "K1ABC FN42 37" --dtr /dev/ttyUSB0 --freq 28.2305MHz`

mod args;
mod report;

use std::io::{self, IsTerminal};
use std::path::Path;
use std::process::ExitCode;

use super::encode::identification;
use super::{note, signals};
use crate::io::schedule::{self, AUDIO_LEVEL, LabelledFrame};
use crate::message::Message;
use crate::rig::frequency::Frequency;
use crate::rig::keying::{
    self, Burst, Clock, EdgeOutput, KeyError, Outlet, Output, PcmOutput, Rig, RigMode, SerialLine,
    Shaping, SimulatedClock, StopFlag, Switch, SystemClock, Transmitter,
};
use crate::rig::scheduler::Scheduler;
use anyhow::{Context, ensure};
pub(super) use args::Args;

/// Shells report death by signal n as this plus n.
const SIGNAL_STATUS: u8 = 128;
/// The longest time between identifications under 47 CFR 97.119.
const IDENTIFY_EVERY_S: f64 = 600.0;

/// Every check comes before the first thing that could key a transmitter.
pub(super) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let mut bursts = bursts(&args)?;
    check_output(&args, &bursts)?;
    for burst in &mut bursts {
        identify(&args, burst)?;
    }
    let dial = args
        .freq
        .map(|centre| {
            dial(
                &args,
                &bursts,
                centre.frequency(bursts.iter().all(Burst::is_wspr))?,
            )
        })
        .transpose()?;

    let stop = signals::catch()?;
    let rig = args.rigctld.as_deref().map(Rig::connect).transpose()?;
    let output = output(&args, &bursts, &stop)?;
    let ptt = dial.map_or(Ok(None), |dial| {
        tune(&args, rig, dial, rig_mode(&args, &bursts))
    })?;
    let clock: Box<dyn Clock> = if args.no_wait {
        Box::new(SimulatedClock::new(stop.clone()))
    } else {
        Box::new(SystemClock::new(stop.clone()))
    };
    let count = (!args.forever).then_some(args.count);
    let mut scheduler = Scheduler::new(args.fraction, args.seed.unwrap_or_else(rand::random));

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
        // Bare, so that a closed pipe is known for what it is.
        (Err(KeyError::Write(cause)), _) => Err(cause).context("cannot write to standard output"),
        (Err(error), _) => Err(error.into()),
    }
}

fn bursts(args: &Args) -> anyhow::Result<Vec<Burst>> {
    if !args.schedule.is_empty() {
        return args.schedule.iter().map(|path| load(path)).collect();
    }
    let (text, frame) = (args.message.join(" "), &args.frame);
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

fn check_output(args: &Args, bursts: &[Burst]) -> anyhow::Result<()> {
    ensure!(
        args.has_key_line() || args.pcm || args.edges || args.dry_run,
        "there is nothing to key: give --dtr PORT, --rts PORT, --gpio CHIP:LINE, --pcm or --dry-run"
    );
    ensure!(
        !args.has_key_line() || bursts.iter().all(Burst::is_keyed),
        "a key line cannot shift the frequency: use --pcm with an SSB rig, or --mode qrs"
    );
    ensure!(
        !args.touches_hardware() || args.freq.is_some(),
        "there is no default transmit frequency: give --freq with its unit, as in 28.2305MHz"
    );
    ensure!(
        !args.touches_hardware() || !args.no_wait,
        "a transmitter needs real time: leave out --no-wait, or add --dry-run"
    );
    ensure!(
        !args.pcm || args.dry_run || !io::stdout().is_terminal(),
        "--pcm writes samples: pipe them to `aplay -f S16_LE -r 12000`"
    );
    Ok(())
}

fn identify(args: &Args, burst: &mut Burst) -> anyhow::Result<()> {
    if args.no_id || burst.is_wspr() && args.id.is_none() {
        return Ok(());
    }
    let Some(call) = args.id.clone().or_else(|| burst.label.as_ref()?.call()) else {
        note(
            "warning: the schedule names no call, so no Morse follows it: give --id CALL or --no-id",
        );
        return Ok(());
    };
    burst.identification = Some(identification(&call, args.wpm)?);
    if burst.duration_s() > IDENTIFY_EVERY_S {
        note("warning: over 10 minutes pass before the Morse: check your rules on identifying");
    }
    Ok(())
}

/// A dry run of FSK stands for a run with audio, since no key line can send it.
fn rig_mode(args: &Args, bursts: &[Burst]) -> RigMode {
    match args.pcm || args.dry_run && !bursts.iter().all(Burst::is_keyed) {
        true => RigMode::Usb,
        false => RigMode::Cw,
    }
}

/// What the rig must show for the signal to be on `centre`, if it may be there.
fn dial(args: &Args, bursts: &[Burst], centre: Frequency) -> anyhow::Result<Frequency> {
    let (shaping, audio_hz) = if rig_mode(args, bursts) == RigMode::Usb {
        (Shaping::Shaped, args.audio_freq)
    } else {
        (Shaping::Hard, 0.0)
    };
    for burst in bursts.iter().filter(|_| !args.force) {
        keying::check_clear_of_wspr(burst, centre, shaping)?;
    }
    for doubt in bursts
        .iter()
        .take(1)
        .flat_map(|burst| keying::doubts(burst, centre, shaping))
    {
        note(format_args!("warning: {doubt}"));
    }
    let shown = args.calibration.unwrap_or_default().shown(centre)?;
    Frequency::from_hz((shown.hz() - audio_hz).round())
        .context("the dial is --freq less --audio-freq")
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
