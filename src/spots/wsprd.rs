//! A spot in the columns of `wsprd`'s output and files. `docs/wsprd.md` lists them.

use crate::message::Message;
use crate::receiver::Diagnostics;

// These columns tell of `wsprd`'s own search, which ours does not resemble. Its hosts need numbers there.
const PASS: u32 = 1;
const BLOCK_SIZE: u32 = 1;
const JITTER: u32 = 0;
/// Its code for ordered-statistics decoding, which is the only kind that ours does.
const DECODER: u32 = 1;
const CYCLES: u32 = 1;
const METRIC: u32 = 0;

pub(crate) struct WsprdSpot<'a> {
    /// As `HHMM`.
    pub(crate) time: &'a str,
    pub(crate) snr_db: f64,
    /// How late the frame was.
    pub(crate) dt_s: f64,
    pub(crate) freq_hz: f64,
    pub(crate) drift_hz: f64,
    pub(crate) message: &'a Message,
}

impl WsprdSpot<'_> {
    /// With the power in two columns.
    fn text(&self) -> String {
        let text = self.message.to_string();
        let (name, power) = text.rsplit_once(' ').unwrap_or_default();
        format!("{name} {power:>2}")
    }

    fn columns(&self) -> (&str, f64, f64, f64, i32, String) {
        let drift = self.drift_hz.round() as i32;
        (
            self.time,
            self.snr_db,
            self.dt_s,
            self.freq_hz / 1e6,
            drift,
            self.text(),
        )
    }

    /// For standard output. WSJT-X cuts the end off each line, so the last space must stay.
    pub(crate) fn screen_line(&self) -> String {
        let (time, snr_db, dt_s, mhz, drift, text) = self.columns();
        format!("{time} {snr_db:3.0} {dt_s:4.1} {mhz:10.6} {drift:2}  {text} ")
    }

    /// For `wspr_spots.txt`. `date` is as `YYMMDD`.
    pub(crate) fn upload_line(&self, date: &str, diagnostics: &Diagnostics) -> String {
        let (time, snr_db, dt_s, mhz, drift, text) = self.columns();
        let sync = (10.0 * diagnostics.sync) as u32;
        format!(
            "{date} {time} {sync:3} {snr_db:3.0} {dt_s:4.1} {mhz:10.6}  {text:<22} {drift:2} {CYCLES:5} {JITTER:4}"
        )
    }

    /// For `ALL_WSPR.TXT`.
    pub(crate) fn log_line(&self, date: &str, diagnostics: &Diagnostics) -> String {
        let (time, snr_db, dt_s, mhz, drift, text) = self.columns();
        let Diagnostics {
            sync, hard_errors, ..
        } = diagnostics;
        format!(
            "{date} {time} {snr_db:3.0} {dt_s:5.2} {mhz:11.7}  {text:<22} {drift:2} {sync:5.2} \
             {PASS:2} {BLOCK_SIZE:2} {JITTER:4} {DECODER:2} {hard_errors:3} {CYCLES:5} {METRIC:5}"
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_line_has_wsprds_columns() {
        let spot = WsprdSpot {
            time: "1600",
            snr_db: -13.2,
            dt_s: 0.021,
            freq_hz: 14_097_100.04,
            drift_hz: -0.3,
            message: &"K1ABC FN42 7".parse().unwrap(),
        };
        let diagnostics = Diagnostics {
            sync: 0.699,
            hard_errors: 3,
            spread_hz: 0.0,
        };
        assert_eq!(
            spot.screen_line(),
            "1600 -13  0.0  14.097100  0  K1ABC FN42  7 "
        );
        assert_eq!(
            spot.upload_line("261221", &diagnostics),
            "261221 1600   6 -13  0.0  14.097100  K1ABC FN42  7           0     1    0"
        );
        assert_eq!(
            spot.log_line("261221", &diagnostics),
            "261221 1600 -13  0.02  14.0971000  K1ABC FN42  7           0  0.70  1  1    0  1   3     1     0"
        );
    }
}
