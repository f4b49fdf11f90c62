use super::*;
use crate::modes::Mode;
use crate::rig::keying::tests::burst;

const AUDIO: Drive = Drive::Audio { audio_hz: 1500.0 };

fn on_20_m(can_retune: bool) -> Drive {
    let home = bands::dial("20m").unwrap();
    Drive::Transceiver { home, can_retune }
}

fn guards(drive: Drive) -> Guards<'static> {
    Guards {
        drive,
        morse: Morse {
            is_wanted: None,
            call: None,
            wpm: morse::MAX_WPM,
        },
        calibration: Calibration::default(),
        is_forced: false,
    }
}

/// The dial and the audio frequency in hertz, and the doubts.
fn check(guards: Guards, modes: &[Mode], centre: &str) -> Result<(f64, f64, Vec<Doubt>), Refusal> {
    let mut bursts: Vec<Burst> = modes.iter().map(|&mode| burst(mode, 1)).collect();
    let mut doubts = Vec::new();
    let placement = guards.check(&mut bursts, centre.parse().unwrap(), &mut doubts)?;
    Ok((placement.dial.hz(), placement.audio_hz, doubts))
}

#[test]
fn each_drive_gets_the_dial_that_puts_the_signal_on_its_centre() {
    for (drive, centre, dial_hz, audio_hz) in [
        (Drive::KeyLine, "14.15MHz", 14_150_010.0, 0.0),
        (AUDIO, "14.15MHz", 14_148_510.0, 1500.0),
        (on_20_m(true), "14.15MHz", 14_148_510.0, 1500.0),
        (on_20_m(false), "14.0975MHz", 14_095_600.0, 1910.0),
    ] {
        let mut guards = guards(drive);
        guards.calibration = Calibration::new(10.0, 0.0).unwrap();
        let outcome = check(guards, &[Mode::Qrs], centre);
        assert_eq!(outcome, Ok((dial_hz, audio_hz, vec![])), "{drive:?}");
    }
}

#[test]
fn force_lifts_the_window_and_band_refusals_and_no_other() {
    for (drive, centre, cause, can_force) in [
        (AUDIO, "14.0971MHz", "WSPR window", true),
        (on_20_m(true), "14.0971MHz", "WSPR window", true),
        (on_20_m(true), "7.05MHz", "not in the band", true),
        (on_20_m(false), "14.15MHz", "above the dial", false),
        (Drive::KeyLine, "14.15MHz", "key line", false),
        (AUDIO, "20m", "band's name", false),
        (AUDIO, "1kHz", "from 1 Hz", false),
    ] {
        let mut guards = guards(drive);
        let refusal = check(guards, &[Mode::Mfsk], centre)
            .unwrap_err()
            .to_string();
        assert!(
            refusal.contains(cause) && !refusal.contains("--"),
            "{refusal}"
        );
        guards.is_forced = true;
        let forced = check(guards, &[Mode::Mfsk], centre);
        assert_eq!(forced.is_ok(), can_force, "{refusal}");
    }
}

#[test]
fn morse_counts_toward_the_width_and_is_never_silently_left_out() {
    let mut guards = guards(AUDIO);
    let refusal = check(guards, &[Mode::Mfsk], "14096945Hz");
    assert!(matches!(refusal, Err(Refusal::WsprWindow { .. })));
    guards.morse.call = Some("K1ABC-1");
    assert_eq!(
        check(guards, &[Mode::Mfsk], "14.15MHz"),
        Err(Refusal::MorseCall)
    );
    guards.morse.is_wanted = Some(false);
    assert!(check(guards, &[Mode::Mfsk], "14096945Hz").is_ok());
}

#[test]
fn every_burst_is_doubted_and_each_doubt_is_given_once() {
    let doubts = |drive, modes, centre| check(guards(drive), modes, centre).unwrap().2;
    // Only `cw` is wide enough to cross the edge.
    let near_edge = doubts(
        Drive::KeyLine,
        &[Mode::Qrs, Mode::Cw, Mode::Cw],
        "7.0002MHz",
    );
    assert!(
        matches!(near_edge[..], [Doubt::BandEdge { .. }]),
        "{near_edge:?}"
    );
    let audio_hz = 200.0;
    assert_eq!(
        doubts(Drive::Audio { audio_hz }, &[Mode::Qrs], "14.15MHz"),
        [Doubt::OutsidePassband { audio_hz }]
    );
}
