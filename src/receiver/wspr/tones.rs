//! One candidate's four matched filters.
//!
//! Tones differ by whole cycles a symbol, so the carrier's phase at each symbol's start does
//! not depend on the data. The outputs keep that phase.

use std::array::from_fn;
use std::cell::RefCell;
use std::rc::Rc;
use std::sync::LazyLock;

use multiversion::multiversion;

use super::{CENTRE_TONE, RATE_HZ, SPACING_HZ, SYMBOL_LEN, Track};
use crate::design::wspr::{SYMBOLS, SYNC};
use crate::dsp::Complex32;
use crate::dsp::fast::phasor;
use crate::dsp::fft::{Transform, wrap};
use crate::dsp::lanes::Lanes;
use crate::dsp::mixer::fill_chirp;
use crate::receiver::holes::Holes;

/// Samples a symbol once a candidate has been cut out of the band.
const NARROW_LEN: usize = 16;
const NARROW_RATE_HZ: f64 = NARROW_LEN as f64 * SPACING_HZ;
/// How far either end of a frame may move before the filters must be built again.
const SLACK_S: f64 = 1.5;

/// The slope filter's weight on each quarter of a symbol. Its mean square is 1.
pub(super) const SLOPE_WEIGHTS: [f32; 4] = [-1.341_641, -0.447_214, 0.447_214, 1.341_641];

/// One symbol's filter outputs.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Symbol {
    /// The tones that mean data 0 and data 1.
    pub(super) data: [Complex32; 2],
    /// How those two change during the symbol, if that was measured.
    pub(super) slopes: [Complex32; 2],
    /// The power in the two tones that the sync bit rules out, lower first.
    pub(super) empty: [f32; 2],
    /// The share of each data tone that the cancellation of other frames has taken.
    pub(super) taken: [f32; 2],
}

pub(super) type Symbols = [Symbol; SYMBOLS];

/// The transform of a whole stretch of baseband.
pub(super) struct Spectrum(Vec<Complex32>);

impl Spectrum {
    pub(super) fn new(samples: &[Complex32]) -> Self {
        let mut bins = samples.to_vec();
        let len = (samples.len() + SYMBOL_LEN).next_multiple_of(16_384);
        bins.resize(len, Complex32::ZERO);
        Transform::forward(len).run(&mut bins);
        Self(bins)
    }

    /// The transform's bins, from 0 Hz upwards and round.
    pub(super) fn bins(&self) -> &[Complex32] {
        &self.0
    }

    /// The 23 Hz around `freq_hz`.
    pub(super) fn subband<'a>(&self, freq_hz: f64, holes: &'a Holes) -> Subband<'a> {
        const TAPER_SHARE: f32 = 0.1;
        let wide = self.0.len();
        let len = self.0.len() * NARROW_LEN / SYMBOL_LEN;
        let centre = (freq_hz / RATE_HZ * wide as f64).round() as isize;
        let lowest = wrap(centre - len as isize / 2, wide);
        let mut samples = self.0[lowest..wide.min(lowest + len)].to_vec();
        samples.extend_from_slice(&self.0[..len - samples.len()]);
        let slope = (TAPER_SHARE * len as f32).recip();
        let scale = (wide as f32).recip();
        for (index, bin) in (0..len as i32).zip(&mut samples) {
            *bin *= (index.min(len as i32 - index) as f32 * slope).min(1.0) * scale;
        }
        samples.rotate_left(len / 2);
        Transform::inverse(len).run(&mut samples);
        Subband {
            samples,
            centre_hz: centre as f64 * RATE_HZ / wide as f64,
            holes,
            banks: RefCell::default(),
        }
    }
}

/// A narrow slice of the band.
pub(super) struct Subband<'a> {
    samples: Vec<Complex32>,
    centre_hz: f64,
    holes: &'a Holes,
    /// Those built so far, since the searches come back to the same few tracks.
    banks: RefCell<Vec<(Track, Rc<FilterBank>)>>,
}

impl Subband<'_> {
    /// Filters that follow the frequency and drift of `track`.
    pub(super) fn bank(&self, track: &Track) -> Rc<FilterBank> {
        /// The first is the candidate's own, and the rest are the latest.
        const KEPT: usize = 4;
        let mut banks = self.banks.borrow_mut();
        if let Some((_, bank)) = banks.iter().find(|(own, _)| own == track) {
            return bank.clone();
        } else if banks.len() == KEPT {
            banks.remove(1);
        }
        let bank = Rc::new(self.new_bank(track));
        banks.push((*track, bank.clone()));
        bank
    }

    fn new_bank(&self, track: &Track) -> FilterBank {
        let first = ((track.start_s() - SLACK_S) * NARROW_RATE_HZ) as isize;
        let len = ((track.length_s() + 2.0 * SLACK_S) * NARROW_RATE_HZ) as usize;
        let slope = track.drift_hz / track.length_s();
        let first_hz = track.freq_hz - self.centre_hz - CENTRE_TONE * SPACING_HZ
            + slope * (first as f64 / NARROW_RATE_HZ - track.middle_s);
        let mut mixer = vec![Complex32::ZERO; len];
        let curve = -0.5 * slope / NARROW_RATE_HZ.powi(2);
        fill_chirp(&mut mixer, 0.0, -first_hz / NARROW_RATE_HZ, curve);
        let silent = first.min(0).unsigned_abs().min(len);
        let heard = self.samples.get(first.max(0) as usize..).unwrap_or(&[]);
        let kept = |index: usize| {
            let place = (index as f64 + 0.5) / SYMBOLS as f64 - 0.5;
            let time_s = track.middle_s + place * track.length_s();
            let lowest_hz = track.freq_hz + place * track.drift_hz - CENTRE_TONE * SPACING_HZ;
            [0.0, 1.0, 2.0, 3.0]
                .map(|tone| self.holes.kept((time_s, lowest_hz + tone * SPACING_HZ)))
        };
        let has_hole = self
            .holes
            .has_hole_near(track.freq_hz, 2.0 * SPACING_HZ + track.drift_hz.abs());
        FilterBank {
            first,
            sums: accumulate(heard, &mut mixer, silent),
            kept: (0..SYMBOLS * usize::from(has_hole)).map(kept).collect(),
        }
    }
}

/// Running sums of the mixed samples at each tone, from zero. The first `silent` of the mixer come
/// before the samples, and the sums stay level once those end.
#[multiversion(targets("x86_64+avx2+fma"))]
fn accumulate(samples: &[Complex32], mixer: &mut [Complex32], silent: usize) -> Vec<[f32; 8]> {
    /// (a + jb)·t = a·t + b·(jt), so each tone t is stored as t and as jt.
    static TONES: LazyLock<[[[f32; 8]; 2]; NARROW_LEN]> = LazyLock::new(|| {
        let tone = |n: usize, at: usize| phasor(-((n * (at / 2)) as f64) / NARROW_LEN as f64);
        let flat = |n: usize, by: Complex32| {
            from_fn(|at| [(tone(n, at) * by).re, (tone(n, at) * by).im][at % 2])
        };
        from_fn(|n| [Complex32::ONE, Complex32::I].map(|by| flat(n, by)))
    });
    let (before, rest) = mixer.split_at_mut(silent);
    let (during, after) = rest.split_at_mut(samples.len().min(rest.len()));
    before.fill(Complex32::ZERO);
    after.fill(Complex32::ZERO);
    (during.iter_mut().zip(samples)).for_each(|(mixer, sample)| *mixer *= sample);
    let tones = &*TONES;
    let mut sum = Lanes::all(0.0);
    let mut sums = vec![[0.0; 8]; mixer.len() + 1];
    for (n, (out, mixed)) in sums[1..].iter_mut().zip(&*mixer).enumerate() {
        let [straight, turned] = &tones[n % NARROW_LEN];
        sum = sum + (Lanes(*straight) * mixed.re + Lanes(*turned) * mixed.im);
        *out = sum.0;
    }
    sums
}

/// Running sums at each tone, from which symbols at any timing are cheap.
pub(super) struct FilterBank {
    first: isize,
    /// The real and imaginary parts at each tone in turn.
    sums: Vec<[f32; 8]>,
    /// For each symbol, the share of each tone that is not in a hole. Empty if none is near.
    kept: Vec<[f32; 4]>,
}

impl FilterBank {
    /// The outputs at the timing of `track`, without slopes.
    pub(super) fn symbols(&self, track: &Track) -> Symbols {
        measure(self, track, false)
    }

    /// The same with slopes, which take longer.
    pub(super) fn sloped_symbols(&self, track: &Track) -> Symbols {
        measure(self, track, true)
    }

    #[inline(always)]
    fn sum_to(&self, sample: f32) -> Lanes<8> {
        // A sample stands for the half interval on each side of it.
        let place = (sample + 0.5).clamp(0.0, (self.sums.len() - 2) as f32);
        let index = place as i32 as usize;
        let part = place - place as i32 as f32;
        let low = Lanes(self.sums[index]);
        let high = Lanes(self.sums[index + 1]);
        low + (high - low) * part
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn measure(bank: &FilterBank, track: &Track, with_slopes: bool) -> Symbols {
    /// The noise in a hole is scaled up as if at least this share of it were left.
    const LEAST_KEPT: f32 = 0.3;
    let start = track.start_s() * NARROW_RATE_HZ - bank.first as f64;
    let step = track.symbol_s() * NARROW_RATE_HZ;
    // Each tone's phase is counted from the start of its symbol.
    let mut turn = phasor(start / NARROW_LEN as f64);
    let advance = phasor(step / NARROW_LEN as f64);
    let mut before = bank.sum_to(start as f32);
    let mut symbols = [Symbol::default(); SYMBOLS];
    for (index, symbol) in symbols.iter_mut().enumerate() {
        let from = (start + index as f64 * step) as f32;
        let step = step as f32;
        let after = bank.sum_to(from + step);
        let data = usize::from(SYNC[index] & 1);
        let empty = usize::from(!SYNC[index] & 1);
        let lower = if data == 0 { Complex32::ONE } else { turn };
        let upper = lower * turn * turn;
        let tone =
            |all: &Lanes<8>, tone: usize| Complex32::new(all.0[2 * tone], all.0[2 * tone + 1]);
        let whole = after - before;
        symbol.data = [tone(&whole, data) * lower, tone(&whole, data + 2) * upper];
        symbol.empty = [
            tone(&whole, empty).norm_sqr(),
            tone(&whole, empty + 2).norm_sqr(),
        ];
        if with_slopes {
            let mut slopes = after * SLOPE_WEIGHTS[3] - before * SLOPE_WEIGHTS[0];
            for quarter in 1..4 {
                let rise = SLOPE_WEIGHTS[quarter] - SLOPE_WEIGHTS[quarter - 1];
                slopes = slopes - bank.sum_to(from + 0.25 * step * quarter as f32) * rise;
            }
            symbol.slopes = [tone(&slopes, data) * lower, tone(&slopes, data + 2) * upper];
        }
        if let Some(kept) = bank.kept.get(index) {
            symbol.taken = [1.0 - kept[data], 1.0 - kept[data + 2]];
            symbol.empty[0] /= kept[empty].max(LEAST_KEPT).sqrt();
            symbol.empty[1] /= kept[empty + 2].max(LEAST_KEPT).sqrt();
        }
        before = after;
        turn *= advance;
    }
    symbols
}
