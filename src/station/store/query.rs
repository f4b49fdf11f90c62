//! Reading spots back. A user's text reaches SQL only as a parameter.

use std::collections::BTreeMap;

use rusqlite::types::Value;
use rusqlite::{Connection, Row, params_from_iter};
use serde::Serialize;

use crate::rig::bands;
use crate::station::geo;

pub(crate) struct Reader(pub(super) Connection);

/// Which spots are wanted. The default is all of them.
#[derive(Debug, Clone, Default)]
pub(crate) struct Filter {
    /// The start of the sender's or the receiver's call.
    pub(crate) call: Option<String>,
    /// The whole of the sender's.
    pub(crate) sender: Option<String>,
    pub(crate) band_hz: Option<[f64; 2]>,
    pub(crate) mode: Option<String>,
    pub(crate) since_s: Option<i64>,
}

/// The first ten fields are those of `--spots-json`.
#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Spot {
    sequence_number: i64,
    frequency: i64,
    pub(crate) mode: String,
    #[serde(rename = "sNR")]
    snr: Option<i64>,
    flow_start_seconds: i64,
    pub(crate) sender_callsign: String,
    pub(crate) sender_locator: String,
    pub(crate) receiver_callsign: String,
    pub(crate) receiver_locator: String,
    receiver_decoder_software: String,
    antenna_information: String,
    #[serde(rename = "sNRUnreliable")]
    is_snr_unreliable: bool,
    power_dbm: Option<i64>,
    band: Option<&'static str>,
    distance_km: Option<f64>,
    /// From the receiver.
    bearing_deg: Option<f64>,
    pub(crate) wrong_band: bool,
    pub(crate) heard_once: bool,
    pub(crate) replay: bool,
    pub(crate) simulated: bool,
    pub(crate) contested: bool,
    recalled: bool,
    /// The frames that were added, or 1.
    frames: u32,
}

impl Spot {
    /// The fields' names, for a table that may have no rows to take them from.
    pub(crate) const COLUMNS: [&str; 23] = [
        "sequenceNumber",
        "frequency",
        "mode",
        "sNR",
        "flowStartSeconds",
        "senderCallsign",
        "senderLocator",
        "receiverCallsign",
        "receiverLocator",
        "receiverDecoderSoftware",
        "antennaInformation",
        "sNRUnreliable",
        "powerDbm",
        "band",
        "distanceKm",
        "bearingDeg",
        "wrongBand",
        "heardOnce",
        "replay",
        "simulated",
        "contested",
        "recalled",
        "frames",
    ];

    /// The fields that other people wrote.
    pub(crate) fn texts(&mut self) -> [&mut String; 7] {
        [
            &mut self.mode,
            &mut self.sender_callsign,
            &mut self.sender_locator,
            &mut self.receiver_callsign,
            &mut self.receiver_locator,
            &mut self.receiver_decoder_software,
            &mut self.antenna_information,
        ]
    }

    fn read(row: &Row) -> rusqlite::Result<Self> {
        let (sender_locator, receiver_locator): (String, String) = (row.get(6)?, row.get(8)?);
        let path = geo::path(&receiver_locator, &sender_locator);
        let frequency = row.get(1)?;
        Ok(Self {
            sequence_number: row.get(0)?,
            frequency,
            mode: row.get(2)?,
            snr: row.get(3)?,
            flow_start_seconds: row.get(4)?,
            sender_callsign: row.get(5)?,
            sender_locator,
            receiver_callsign: row.get(7)?,
            receiver_locator,
            receiver_decoder_software: row.get(9)?,
            antenna_information: row.get(10)?,
            is_snr_unreliable: row.get(11)?,
            power_dbm: row.get(12)?,
            band: bands::name_at(frequency as f64),
            distance_km: path.map(|path| path.0),
            bearing_deg: path.map(|path| path.1),
            wrong_band: row.get(13)?,
            replay: row.get(14)?,
            heard_once: row.get(15)?,
            simulated: false,
            contested: row.get(16)?,
            recalled: row.get(17)?,
            frames: row.get(18)?,
        })
    }

    /// Whether it may be drawn on the map and counted in a comparison.
    pub(crate) fn is_believed(&self) -> bool {
        !self.wrong_band && !self.contested
    }

    /// Whether it was decoded from one frame. Other receivers report only such spots.
    pub(crate) fn is_ordinary(&self) -> bool {
        !self.recalled && self.frames == 1
    }

    /// The SNR, if it may be compared with others.
    pub(crate) fn sure_snr_db(&self) -> Option<i64> {
        self.snr.filter(|_| !self.is_snr_unreliable)
    }
}

impl Filter {
    /// Conditions on the columns that spots and sent frames share, and their parameters.
    fn common(&self) -> (Vec<&'static str>, Vec<Value>) {
        let mut conditions = vec!["1"];
        let mut values = Vec::new();
        if let Some(since_s) = self.since_s {
            conditions.push("time_s >= ?");
            values.push(since_s.into());
        }
        if let Some(band_hz) = self.band_hz {
            conditions.push("frequency_hz BETWEEN ? AND ?");
            values.extend(band_hz.map(|hz| Value::from(hz.round() as i64)));
        }
        if let Some(mode) = &self.mode {
            conditions.push("mode = ?");
            values.push(mode.clone().into());
        }
        (conditions, values)
    }

    /// The index to walk and the conditions, as SQL, and their parameters.
    fn sql(&self) -> (String, Vec<Value>) {
        let (mut conditions, mut values) = self.common();
        if let Some(call) = &self.call {
            conditions.push(
                "(sender BETWEEN ? AND ? OR receiver IN (SELECT id FROM receivers WHERE call BETWEEN ? AND ?))",
            );
            let range = [call.clone(), format!("{call}{}", char::MAX)];
            values.extend(range.iter().chain(&range).cloned().map(Value::from));
        }
        conditions.extend(self.sender.as_ref().map(|_| "sender = ?"));
        values.extend(self.sender.clone().map(Value::from));
        let index = if self.sender.is_some() {
            "spots_by_sender"
        } else {
            "spots_by_time"
        };
        (
            format!("INDEXED BY {index} WHERE {}", conditions.join(" AND ")),
            values,
        )
    }
}

impl Reader {
    /// Gives `take` the spots, newest first, from number `skipped` on, for as long as it wants more.
    pub(crate) fn spots(
        &self,
        filter: &Filter,
        skipped: u32,
        take: &mut dyn FnMut(Spot) -> bool,
    ) -> rusqlite::Result<()> {
        let (chosen, values) = filter.sql();
        // The filter reads only the index, so that a spot that fails it costs little.
        let mut ids = self.0.prepare(&format!(
            "SELECT id FROM spots {chosen} ORDER BY time_s DESC LIMIT -1 OFFSET {skipped}"
        ))?;
        let mut whole = self.0.prepare(
            "SELECT spots.id, frequency_hz, mode, snr_db, time_s, sender, sender_locator, call, locator,
                software, antenna, is_snr_unreliable, power_dbm, is_wrong_band, is_replay,
                NOT EXISTS (SELECT 1 FROM spots AS other WHERE other.sender = spots.sender AND other.id != spots.id
                    AND NOT other.is_contested AND NOT other.is_recalled),
                is_contested, is_recalled, coalesce(frames, 1)
             FROM spots JOIN receivers ON receivers.id = receiver WHERE spots.id = ?",
        )?;
        for id in ids.query_map(params_from_iter(values), |row| row.get::<_, i64>(0))? {
            if !take(whole.query_row([id?], Spot::read)?) {
                break;
            }
        }
        Ok(())
    }

    /// How many frames this station sent in each mode.
    pub(crate) fn sent(&self, filter: &Filter) -> rusqlite::Result<BTreeMap<String, i64>> {
        let (conditions, values) = filter.common();
        let sql = format!(
            "SELECT mode, count(*) FROM sent WHERE {} GROUP BY mode",
            conditions.join(" AND ")
        );
        let mut counts = self.0.prepare(&sql)?;
        counts
            .query_map(params_from_iter(values), |row| row.try_into())?
            .collect()
    }

    /// Each source and its templates, oldest first.
    pub(crate) fn exporters(&self) -> rusqlite::Result<Vec<(String, String)>> {
        let mut all = self
            .0
            .prepare("SELECT source, templates FROM exporters ORDER BY id")?;
        all.query_map([], |row| row.try_into())?.collect()
    }
}
