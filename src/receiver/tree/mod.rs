//! The soft-decision receiver, for any design with a tree code. `docs/receiver.md` gives the method.
//!
//! | stage | files |
//! |---|---|
//! | derive grids and filters from the design | `family`, `scheme`, `filter` |
//! | clean, measure energy, and turn it into evidence | `clean`, `grid`, `metric`, `field` |
//! | acquire: find leads | `acquire` |
//! | search, for strong frames and then weak ones | `passes`, and `outputs`, `lock` and `steady` by phase |
//! | verify | `refine`, `table`, `verify`, `accept`, and `endings` and `envelope` for frames with one beginning |
//! | cancel | `cancel`, `model`, `phasors`, `residual` |
//! | recall and add | `leftover` |

mod accept;
mod acquire;
mod cancel;
mod clean;
mod endings;
mod envelope;
mod family;
mod field;
mod filter;
mod grid;
mod leftover;
mod lock;
mod metric;
mod model;
mod outputs;
mod passes;
mod phasors;
mod refine;
mod residual;
mod scheme;
mod steady;
mod table;
mod verify;

use clean::Cleaning;
use family::Family;
pub(super) use leftover::TreeLeftover;
use passes::{STRONG_OVERHANG_S, Searcher};
use residual::Residual;
pub(super) use scheme::decimation;
use scheme::{Place, Scheme};

use super::search::{Reception, Search};
use super::{Sighting, Stage, Track};
use crate::design::{Design, FRAME_S};
use crate::dsp::{Complex32, peak};

/// A work limit, which grows by one round for every frame that is found.
const SPARE_ROUNDS: usize = 40;

/// The log of the odds by which a design's best path must beat all others.
pub(super) fn odds_nats(design: &Design) -> f32 {
    Family::of(design).odds_nats
}

/// The cleaning for strong frames, and for weak ones.
fn cleanings(scheme: &Scheme, search: &Search) -> [Cleaning; 2] {
    if !search.runs(Stage::Clean) {
        [Cleaning::None; 2]
    } else if scheme.resembles_interference() {
        [Cleaning::None, Cleaning::Brief]
    } else {
        [Cleaning::Gentle, Cleaning::Deep]
    }
}

/// Searches, subtracts, and searches again while new frames appear.
pub(super) fn receive(design: &Design, baseband: &[Complex32], search: &Search) -> Reception {
    let scheme = Scheme::new(design);
    let duration_s = baseband.len() as f64 / scheme.rate_hz;
    let peak = peak(baseband);
    if duration_s < FRAME_S - 2.0 * STRONG_OVERHANG_S || !peak.is_normal() {
        return Reception::default();
    }
    // Scaled, so that no sum of powers leaves the range of a float.
    let samples: Vec<Complex32> = baseband.iter().map(|sample| sample / peak).collect();
    let residual = Residual::new(&scheme, &samples, search, cleanings(&scheme, search));
    let mut searcher = Searcher::new(&scheme, residual, search, duration_s);
    // One frame alone has nothing to gain from a refit.
    let mut rounds = 0;
    let mut refitted = 1;
    loop {
        let grid = searcher.residual.survey();
        rounds += 1;
        let is_spent = rounds > SPARE_ROUNDS + searcher.found();
        if !is_spent && searcher.find_more(&grid) {
            searcher.residual.refit_gains(&grid.background);
        } else if !is_spent && searcher.found() > refitted {
            refitted = searcher.found();
            searcher.residual.refit_tracks(&grid.background);
        } else if is_spent || !searcher.residual.start_notching() {
            return Reception {
                detections: searcher.residual.detections(&grid.background),
                cut_short: is_spent || searcher.was_cut_short(),
            };
        }
    }
}
