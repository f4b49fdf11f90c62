//! The JSON replies. Programs read them, so a key may be added but never changed or removed.
//!
//! `page/api.js` has the page's view of these types, and a test holds it to real replies. A stored
//! spot is [`Spot`](crate::station::store::query::Spot).

use std::collections::BTreeMap;

use serde::Serialize;

use crate::station::board::CollectorCounts;
use crate::station::waterfall::View;

/// Longitude and latitude, in degrees.
type Position = [f64; 2];

/// `GET /api/status`, and the reply to Stop, Resume and Tune.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Status<'a> {
    /// Seconds since 1970.
    pub(super) now: f64,
    pub(super) started: f64,
    pub(super) has_input: bool,
    pub(super) demo: bool,
    pub(super) may_control: bool,
    pub(super) call: &'a str,
    pub(super) locator: &'a str,
    pub(super) position: Option<Position>,
    /// What the receiver is doing, as a phrase.
    pub(super) receiving: String,
    pub(super) dial_hz: Option<f64>,
    pub(super) level: Option<InputLevel>,
    pub(super) beacon: Option<BeaconStatus>,
    pub(super) collected: Option<CollectorCounts>,
    pub(super) warnings: Vec<String>,
    pub(super) waterfall: View,
    pub(super) bands: Vec<&'static str>,
    pub(super) modes: Vec<ModeNames>,
}

#[derive(Serialize)]
pub(super) struct InputLevel {
    /// Relative to full scale.
    pub(super) db: f64,
    pub(super) advice: Option<&'static str>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct BeaconStatus {
    pub(super) doing: String,
    pub(super) on_air: bool,
    pub(super) enabled: bool,
}

#[derive(Serialize)]
pub(super) struct ModeNames {
    pub(super) name: &'static str,
    /// The name that stored spots carry.
    pub(super) reported: String,
}

/// `GET /api/paths`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Paths {
    /// A limit was reached, so older paths may be missing.
    pub(super) cut_short: bool,
    pub(super) paths: Vec<Path>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Path {
    pub(super) sender: String,
    pub(super) receiver: String,
    pub(super) mode: String,
    pub(super) from: Position,
    pub(super) to: Position,
    pub(super) heard_once: bool,
}

/// `GET /api/compare`.
#[derive(Serialize)]
pub(super) struct Comparison {
    /// The frames sent in each mode. Empty unless the sender is this station.
    pub(super) sent: BTreeMap<String, i64>,
    pub(super) receivers: Vec<ReceiverScores>,
}

#[derive(Serialize)]
pub(super) struct ReceiverScores {
    pub(super) receiver: String,
    pub(super) modes: BTreeMap<String, ModeScore>,
}

/// The SNRs leave out those that are marked as unreliable.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct ModeScore {
    pub(super) heard: u32,
    pub(super) median_db: Option<f32>,
    pub(super) weakest_db: Option<f32>,
}

/// `POST /api/decode`.
#[derive(Serialize)]
pub(super) struct DecodedUpload {
    /// The lines of `bbc decode --json`, passed on as they are.
    pub(super) spots: Vec<serde_json::Value>,
    pub(super) notes: Vec<String>,
}

/// The body of any refusal.
#[derive(Serialize)]
pub(super) struct ErrorBody {
    pub(super) error: String,
}
