//! Frequencies that are probably a slip. Only the operator knows their licence, so these are warnings.

use super::Burst;
use super::windows::{Shaping, WINDOW_WIDTH_HZ, nearest_window, width_hz};
use crate::rig::bands;
use crate::rig::frequency::Frequency;

/// The International Beacon Project's, each of which is kept clear for 1 kHz on either side.
const BEACONS_KHZ: [f64; 5] = [14_100.0, 18_110.0, 21_150.0, 24_930.0, 28_200.0];
const BEACON_GUARD_HZ: f64 = 1000.0;

/// What is doubtful about sending `burst` on `centre`, a sentence for each.
pub(crate) fn doubts(burst: &Burst, centre: Frequency, shaping: Shaping) -> Vec<String> {
    let (centre_hz, reach_hz, mut doubts) =
        (centre.hz(), width_hz(burst, shaping) / 2.0, Vec::new());
    let room_hz = |[low, high]: [f64; 2]| (centre_hz - low).min(high - centre_hz);
    match bands::ALL
        .iter()
        .map(|band| room_hz(band.edges_hz()))
        .fold(f64::MIN, f64::max)
    {
        ..0.0 => doubts.push(format!("{centre} is in no amateur band: check --freq")),
        room_hz if room_hz < reach_hz => doubts.push(format!(
            "a signal {:.0} Hz wide on {centre} crosses the edge of the amateur band",
            2.0 * reach_hz
        )),
        _ => {}
    }
    let is_near = |khz: &&f64| (*khz * 1e3 - centre_hz).abs() < BEACON_GUARD_HZ + reach_hz;
    doubts.extend(BEACONS_KHZ.iter().find(is_near).map(|khz| {
        format!(
            "{centre} is on the international beacons at {:.3} MHz: keep over 1 kHz from them",
            khz / 1e3
        )
    }));
    let is_outside = |window: &Frequency| (window.hz() - centre_hz).abs() > WINDOW_WIDTH_HZ / 2.0;
    let missed = nearest_window(centre)
        .filter(is_outside)
        .filter(|_| burst.is_wspr());
    doubts.extend(missed.map(|window| {
        format!(
            "WSPR receivers do not listen on {centre}: --freq is the signal's centre and not the dial, \
             and the nearest window is around {window}"
        )
    }));
    doubts
}
