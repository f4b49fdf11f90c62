//! Power in watts, as operators think of it.

use crate::message::FrameLength;

/// `text` with any power in watts as the nearest that the frame can carry, and a note that says so.
pub(crate) fn in_dbm(text: &str, length: FrameLength) -> (String, Option<String>) {
    let Some((rest, typed, dbm)) = split_watts(text) else {
        return (text.to_owned(), None);
    };
    let legal =
        (0..=60).filter(|power| length == FrameLength::Long || matches!(power % 10, 0 | 3 | 7));
    let error_db = |power: &u8| (f64::from(*power) - dbm).abs();
    // Legal powers are at most 4 dB apart, so one further off than 2 is out of range.
    let nearest = legal.min_by(|a, b| error_db(a).total_cmp(&error_db(b)));
    match nearest.filter(|power| error_db(power) <= 2.0) {
        Some(dbm) => (
            format!("{rest} {dbm}"),
            Some(format!("note: {typed} is sent as {dbm} dBm")),
        ),
        None => (format!("{rest} {}", typed.replace(' ', "")), None),
    }
}

/// What comes before a last field such as `5W` or `200 mW`, that field, and its value in dBm.
fn split_watts(text: &str) -> Option<(&str, &str, f64)> {
    let text = text.trim();
    let number = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let milliwatts = match text[number.len()..].to_ascii_lowercase().as_str() {
        "mw" => 1.0,
        "w" | "watt" | "watts" => 1e3,
        "kw" => 1e6,
        _ => return None,
    };
    let (rest, number) = number.trim_end().rsplit_once(char::is_whitespace)?;
    let dbm = 10.0 * (number.parse::<f64>().ok()? * milliwatts).log10();
    Some((rest, text[rest.len()..].trim_start(), dbm))
}
