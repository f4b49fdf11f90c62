//! Morse identification.

use crate::modes::{Interval, Schedule};

/// The fastest automatic identification that 47 CFR 97.119 allows.
pub(crate) const MAX_WPM: u8 = 20;
pub(crate) const MAX_CALL_CHARS: usize = 20;
/// A dot at one word a minute, where PARIS is the word.
const DOT_AT_1_WPM_S: f64 = 1.2;

const CHARACTERS: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/";
const CODES: &str = ".- -... -.-. -.. . ..-. --. .... .. .--- -.- .-.. -- -. --- .--. --.- .-. \
                     ... - ..- ...- .-- -..- -.-- --.. ----- .---- ..--- ...-- ....- ..... \
                     -.... --... ---.. ----. -..-.";

/// Whether the key is down in each dot's time, from the first element to the last.
/// `None` unless `call` is letters, digits and `/`.
pub(super) fn units(call: &str) -> Option<Vec<bool>> {
    let mut units = Vec::new();
    for character in call.chars() {
        let index = CHARACTERS.find(character.to_ascii_uppercase())?;
        for element in CODES.split(' ').nth(index)?.chars() {
            units.extend(std::iter::repeat_n(
                true,
                if element == '-' { 3 } else { 1 },
            ));
            units.push(false);
        }
        units.extend([false; 2]);
    }
    units.truncate(units.len().checked_sub(3)?);
    Some(units)
}

/// `call` in Morse on the signal's centre, with a word's space before it and a dot's length after.
/// `None` unless it is up to [`MAX_CALL_CHARS`] letters, digits and `/`.
pub(crate) fn schedule(call: &str, wpm: u8) -> Option<Schedule> {
    const WORD_SPACE: usize = 7;
    let dot_s = DOT_AT_1_WPM_S / f64::from(wpm);
    let mut schedule = Schedule::new(Vec::new());
    let mut unit = WORD_SPACE;
    let units = units(call).filter(|_| call.len() <= MAX_CALL_CHARS)?;
    for run in units.chunk_by(|a, b| a == b) {
        if run[0] {
            let element = Interval::new(unit as f64 * dot_s, run.len() as f64 * dot_s, 0.0);
            schedule.intervals.push(element);
        }
        unit += run.len();
    }
    schedule.duration_s = (unit + 1) as f64 * dot_s;
    Some(schedule)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn drawn(call: &str) -> Option<String> {
        let draw = |down| if down { '=' } else { ' ' };
        Some(units(call)?.into_iter().map(draw).collect())
    }

    #[test]
    fn elements_and_spaces_have_their_standard_lengths() {
        assert_eq!(
            drawn("k9/z").unwrap(),
            "=== = ===   === === === === =   === = = === =   === === = ="
        );
        assert_eq!((drawn(""), drawn("K1?")), (None, None));
    }

    #[test]
    fn paris_takes_three_seconds_at_twenty_words_a_minute() {
        let paris = schedule("PARIS", MAX_WPM).unwrap();
        assert!((paris.intervals().last().unwrap().end_s() - 3.0).abs() < 1e-9);
    }
}
