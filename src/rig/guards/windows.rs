//! Keeping BBC signals out of the WSPR windows.

use super::Refusal;
use crate::rig::bands;
use crate::rig::frequency::Frequency;
use crate::rig::keying::Burst;

const WINDOW_ABOVE_DIAL_HZ: f64 = 1500.0;
pub(super) const WINDOW_WIDTH_HZ: f64 = 200.0;

/// How the carrier rises and falls.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Shaping {
    /// A key line. The rig may soften the edges, but we cannot know that.
    Hard,
    /// Our own audio.
    Shaped,
}

/// A width that holds 99% of the power of the frame, and of its identification.
/// The tests measure these figures.
pub(super) fn width_hz(burst: &Burst, shaping: Shaping) -> f64 {
    /// The length of `cw`'s marks. A schedule with no mode is taken to have these.
    const MARK_S: f64 = 0.0135;
    let slow = f64::from(burst.label.as_ref().map_or(1, |label| label.slow));
    let mode = burst.label.as_ref().map(|label| label.mode);
    let rate_ratio = mode.map_or(1.0, |mode| MARK_S / mode.design().step_s());
    // With hard keying the width goes as 1 / (a mark's length). The 5 ms edges of shaped audio
    // narrow short marks more than long ones, and the measured widths go as that to the 0.45.
    let (marks_hz, morse_hz) = match shaping {
        Shaping::Hard => (1500.0 * rate_ratio, 250.0),
        Shaping::Shaped => (
            (250.0 * rate_ratio.powf(0.45)).min(1500.0 * rate_ratio),
            120.0,
        ),
    };
    let skirts_hz = match mode.filter(|mode| !mode.is_keyed()) {
        Some(mode) => (2.7 / mode.design().step_s()).max(4.0),
        None => marks_hz,
    };
    let frame_hz = 2.0 * burst.widest_offset_hz() + skirts_hz / slow;
    frame_hz.max(burst.identification.as_ref().map_or(0.0, |_| morse_hz))
}

/// The centre of the WSPR window that is nearest to `freq`.
pub(crate) fn nearest_window(freq: Frequency) -> Option<Frequency> {
    let centres_hz = bands::ALL
        .iter()
        .flat_map(|band| band.wspr_dials_khz)
        .map(|dial_khz| dial_khz * 1e3 + WINDOW_ABOVE_DIAL_HZ);
    let distance_hz = |centre_hz: &f64| (centre_hz - freq.hz()).abs();
    Frequency::from_hz(centres_hz.min_by(|a, b| distance_hz(a).total_cmp(&distance_hz(b)))?).ok()
}

/// Refuses anything but WSPR where it would overlap a WSPR window.
pub(super) fn check_clear_of_wspr(
    burst: &Burst,
    centre: Frequency,
    shaping: Shaping,
) -> Result<(), Refusal> {
    let width_hz = width_hz(burst, shaping);
    let clearance_hz = ((width_hz + WINDOW_WIDTH_HZ) / 2.0).ceil();
    let overlapped =
        nearest_window(centre).filter(|window| (window.hz() - centre.hz()).abs() < clearance_hz);
    match overlapped {
        Some(window) if !burst.is_wspr() => Err(Refusal::WsprWindow {
            centre,
            width_hz,
            window,
            clearance_hz,
        }),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::Transmission;
    use crate::dsp::fft::Transform;
    use crate::dsp::{AUDIO_RATE_HZ, Complex32};
    use crate::io::schedule::morse;
    use crate::modes::{Mode, Schedule};
    use crate::rig::keying::tests::burst;

    /// The band that leaves 0.5% of the power on each side, from one transform of the whole.
    fn measure_hz(schedule: &Schedule, shaping: Shaping) -> f64 {
        let mut schedule = schedule.clone();
        if shaping == Shaping::Hard {
            schedule.edge_s = 0.0;
        }
        // Centred at half the rate, the spectrum is in order from its lowest frequency.
        let sent = Transmission::at(AUDIO_RATE_HZ / 2.0);
        let mut bins = schedule.render(&sent, AUDIO_RATE_HZ).samples;
        bins.resize(bins.len().next_power_of_two(), Complex32::ZERO);
        Transform::forward(bins.len()).run(&mut bins);
        let mut total = 0.0;
        let accumulate = |bin: &Complex32| {
            total += f64::from(bin.norm_sqr());
            total
        };
        let below: Vec<f64> = bins.iter().map(accumulate).collect();
        let bin_at = |share: f64| below.partition_point(|&power| power < share * total);
        (bin_at(0.995) - bin_at(0.005)) as f64 * AUDIO_RATE_HZ / bins.len() as f64
    }

    #[test]
    fn the_assumed_widths_cover_the_measured_bandwidths() {
        let designs = [
            "{ kind = 'fsk', steps = 512, tones = 4 }",
            "{ kind = 'keyed', steps = 256, parts = 4 }",
            "{ kind = 'slots', slots = 1024, marks = 200 }",
            "{ kind = 'slots', slots = 16384, marks = 500 }",
        ];
        let designs = designs.map(|text| (Mode::from_design("x", text).unwrap(), 1));
        let slowed = [&[(Mode::Cw, 4), (Mode::Mfsk, 4)], &designs[..]].concat();
        for shaping in [Shaping::Hard, Shaping::Shaped] {
            for (mode, slow) in Mode::ALL
                .iter()
                .map(|&mode| (mode, 1))
                .chain(slowed.clone())
            {
                let burst = burst(mode, slow);
                let measured_hz = measure_hz(&burst.frame, shaping);
                println!("{mode} --slow {slow}, {shaping:?}: {measured_hz:.1} Hz");
                let share = measured_hz / width_hz(&burst, shaping);
                assert!((0.6..=1.0).contains(&share), "{share}");
            }
            let mut narrow = burst(Mode::Wspr, 1);
            narrow.identification = morse::schedule("K1ABC", morse::MAX_WPM);
            let measured_hz = measure_hz(narrow.identification.as_ref().unwrap(), shaping);
            println!("Morse, {shaping:?}: {measured_hz:.1} Hz");
            assert!(measured_hz <= width_hz(&narrow, shaping));
        }
    }

    #[test]
    fn the_clearance_follows_the_width_of_the_signal() {
        use Shaping::{Hard, Shaped};
        for (mode, slow, shaping, centre, clear) in [
            (Mode::Wspr, 1, Shaped, "14097100Hz", true),
            (Mode::Mfsk, 1, Shaped, "14097100Hz", false),
            (Mode::Mfsk, 1, Shaped, "14096980Hz", false),
            (Mode::Mfsk, 1, Shaped, "14096950Hz", true),
            (Mode::Cw, 1, Shaped, "14097300Hz", false),
            (Mode::Cw, 1, Shaped, "14097400Hz", true),
            (Mode::Cw, 1, Hard, "14097400Hz", false),
            (Mode::Cw, 10, Hard, "14097400Hz", true),
            (Mode::Cw, 1, Shaped, "1296.5015MHz", false),
        ] {
            let result = check_clear_of_wspr(&burst(mode, slow), centre.parse().unwrap(), shaping);
            assert_eq!(result.is_ok(), clear, "{mode} {slow} {shaping:?} {centre}");
        }
    }
}
