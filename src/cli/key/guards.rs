//! The transmit guards as the flags set them, and their causes with a remedy in flags.

use std::io::{self, IsTerminal};

use anyhow::{anyhow, ensure};

use super::Args;
use crate::cli::encode::bad_id;
use crate::cli::note;
use crate::rig::frequency::Frequency;
use crate::rig::guards::{Doubt, Drive, Guards, Morse, Refusal};
use crate::rig::keying::{Burst, RigMode};

/// Gives each burst its Morse. With `--freq`, returns the dial and mode that the rig needs.
pub(super) fn check(
    args: &Args,
    bursts: &mut [Burst],
) -> anyhow::Result<Option<(Frequency, RigMode)>> {
    let guards = Guards {
        drive: drive(args, bursts),
        morse: Morse {
            is_wanted: (args.no_id || args.id.is_some()).then_some(!args.no_id),
            call: args.id.as_deref(),
            wpm: args.wpm,
        },
        calibration: args.calibration.unwrap_or_default(),
        is_forced: args.force,
    };
    check_flags(args)?;
    let mut doubts = Vec::new();
    let placement = match args.freq {
        Some(centre) => guards.check(bursts, centre, &mut doubts).map(Some),
        None => guards.check_signal(bursts, &mut doubts).map(|()| None),
    };
    let placement = placement.map_err(with_remedy)?;
    doubts.into_iter().for_each(warn);
    Ok(placement.map(|placement| (placement.dial, guards.drive.rig_mode())))
}

fn drive(args: &Args, bursts: &[Burst]) -> Drive {
    // A dry run of FSK stands for a run with audio, since no key line can send it.
    let is_audio = args.pcm || args.dry_run && !bursts.iter().all(Burst::is_keyed);
    if args.has_key_line() {
        Drive::KeyLine
    } else if is_audio {
        let audio_hz = args.audio_freq;
        Drive::Audio { audio_hz }
    } else {
        Drive::Edges
    }
}

fn check_flags(args: &Args) -> anyhow::Result<()> {
    ensure!(
        args.has_key_line() || args.pcm || args.edges || args.dry_run,
        "there is nothing to key: give --dtr PORT, --rts PORT, --gpio CHIP:LINE, --pcm or --dry-run"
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

fn with_remedy(cause: Refusal) -> anyhow::Error {
    match cause {
        Refusal::NeedsAudio => anyhow!("{cause}: use --pcm with an SSB rig, or --mode qrs"),
        Refusal::MorseCall => bad_id(),
        Refusal::WsprWindow { .. } => anyhow!("{cause}, or give --force"),
        Refusal::Dial(_) => anyhow!("the dial is --freq less --audio-freq: {cause}"),
        _ => cause.into(),
    }
}

fn warn(doubt: Doubt) {
    let remedy = match doubt {
        Doubt::NoCall => ": give --id CALL or --no-id",
        Doubt::NoBand { .. } => ": check --freq",
        Doubt::OutsideWindow { .. } => ": --freq is the signal's centre and not the dial",
        Doubt::OutsidePassband { .. } => ": check --audio-freq",
        Doubt::LateMorse | Doubt::BandEdge { .. } | Doubt::Beacons { .. } => "",
    };
    note(format_args!("warning: {doubt}{remedy}"));
}
