//! Finding the frequency, delay and drift at which a lead's marks add up in phase, for many leads
//! at once.

use std::hint::black_box;

use multiversion::multiversion;

use super::{Place, Scheme};
use crate::design::FRAME_S;
use crate::dsp::Complex32;
use crate::dsp::fast::phasor;
use crate::dsp::lanes::{ComplexLanes, Lanes};
use crate::dsp::stats::sort_falling;

const LANES: usize = 16;
// Each step is half the width of the peak, so that a lead between the guesses loses about 0.8 dB.
const FREQ_STEP_HZ: f64 = 0.5 / FRAME_S;
const DRIFT_STEP_HZ: f64 = 3.5 / FRAME_S;
/// The step in delay, times the signal's width in hertz.
const DELAY_STEP: f64 = 0.444;

/// How a frame differs from the track on which its lead was read.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Offset {
    pub(super) freq_hz: f64,
    pub(super) later_s: f64,
    pub(super) drift_hz: f64,
}

impl Offset {
    /// This offset with its frequency set to a number of steps.
    fn tuned(self, steps: isize) -> Self {
        let freq_hz = steps as f64 * FREQ_STEP_HZ;
        Self { freq_hz, ..self }
    }

    /// The phasor that removes this offset's phase error from the mark at `place`.
    #[inline]
    fn correction(&self, place: &Place) -> Complex32 {
        let time_s = f64::from(place.time_s);
        let freq_hz = self.freq_hz + self.drift_hz * time_s / (2.0 * FRAME_S);
        phasor(self.later_s * f64::from(place.offset_hz) - freq_hz * time_s)
    }
}

/// Every offset within one cell of the grid.
pub(super) struct Locks<'a> {
    lead: &'a [Place],
    /// Each delay and drift, with its correction at every mark.
    templates: Vec<(Offset, Vec<Complex32>)>,
    /// The corrections for each frequency from zero up, two at a time. Those below zero are their
    /// conjugates.
    freqs: Vec<Vec<[Complex32; 2]>>,
}

impl<'a> Locks<'a> {
    /// If `max_drift_hz` is zero, only zero drift is tried. Otherwise every other drift up to it
    /// is.
    pub(super) fn new(scheme: &Scheme, lead: &'a [Place], max_drift_hz: f64) -> Self {
        let steps = |reach: f64, step: f64| {
            let count = (reach / step - 0.5).ceil().max(0.0) as i32;
            (-count..=count).map(move |n| f64::from(n) * step)
        };
        let reach_s = scheme.family.coherent_delay_cells * scheme.cell_s;
        let mut templates = Vec::new();
        for later_s in steps(reach_s, DELAY_STEP / scheme.width_hz) {
            let drifts_hz = steps(max_drift_hz, DRIFT_STEP_HZ);
            for drift_hz in drifts_hz.filter(|&drift_hz| (drift_hz == 0.0) == (max_drift_hz == 0.0))
            {
                let offset = Offset {
                    freq_hz: 0.0,
                    later_s,
                    drift_hz,
                };
                templates.push((
                    offset,
                    lead.iter().map(|place| offset.correction(place)).collect(),
                ));
            }
        }
        let pair = |index: usize| {
            let at = |index| Offset::default().tuned(index as isize);
            let offsets = [at(2 * index), at(2 * index + 1)];
            lead.iter()
                .map(|place| offsets.map(|offset| offset.correction(place)))
                .collect()
        };
        let pairs = steps(scheme.row_hz / 2.0, FREQ_STEP_HZ).count() / 4 + 1;
        Self {
            lead,
            templates,
            freqs: (0..pairs).map(pair).collect(),
        }
    }

    /// The multiplications that one lead takes.
    pub(super) fn work(&self) -> usize {
        self.templates.len() * 2 * self.freqs.len() * self.lead.len()
    }

    /// The `most` offsets at which the squared sum of a lead's marks is highest and over `least`, best
    /// first, with that sum and the lead's index. A weak lead's own offset is often not its best.
    pub(super) fn over(
        &self,
        leads: &[Vec<Complex32>],
        mut least: f32,
        most: usize,
    ) -> Vec<(f32, usize, Offset)> {
        let mut found = Vec::new();
        let prune = |found: &mut Vec<(f32, usize, Offset)>| {
            sort_falling(found, |&(power, ..)| power);
            found.truncate(most);
        };
        for (first, leads) in (0..).step_by(LANES).zip(leads.chunks(LANES)) {
            let across = |mark: usize| {
                ComplexLanes::each(|lane| {
                    leads.get(lane).map_or(Complex32::ZERO, |lead| lead[mark])
                })
            };
            let marks: Vec<_> = (0..self.lead.len()).map(across).collect();
            scan(self, &marks, least, &mut |template, freq, [even, odd]| {
                for lane in 0..leads.len() {
                    let even = even.lane(lane);
                    let odd = odd.lane(lane) * Complex32::I;
                    let both = [(freq as isize, even + odd), (-(freq as isize), even - odd)];
                    for (steps, sum) in both.into_iter().take(freq + 1) {
                        if sum.norm_sqr() > least {
                            found.push((
                                sum.norm_sqr(),
                                first + lane,
                                self.templates[template].0.tuned(steps),
                            ));
                        }
                    }
                }
                // Beside a strong signal millions pass, so the bar rises to the worst that is kept.
                if found.len() / 2 > most {
                    prune(&mut found);
                    least = found.last().map_or(f32::INFINITY, |worst| worst.0);
                }
            });
        }
        prune(&mut found);
        found
    }
}

/// The sums of the marks times a frequency's cosine, and times its sine.
type Sums = [ComplexLanes<LANES>; 2];

/// Where there is no instruction for it, a fused product is a slow call.
#[inline(always)]
fn add(sums: Sums, mark: &ComplexLanes<LANES>, turn: Complex32, is_fused: bool) -> Sums {
    #[inline(always)]
    fn one(sum: Lanes<LANES>, part: Lanes<LANES>, by: f32, is_fused: bool) -> Lanes<LANES> {
        match is_fused {
            true => sum.with(part, |sum, part| part.mul_add(by, sum)),
            false => sum + part * by,
        }
    }
    let [even, odd] = sums;
    let ComplexLanes { re, im } = *mark;
    [
        ComplexLanes {
            re: one(even.re, re, turn.re, is_fused),
            im: one(even.im, im, turn.re, is_fused),
        },
        ComplexLanes {
            re: one(odd.re, re, turn.im, is_fused),
            im: one(odd.im, im, turn.im, is_fused),
        },
    ]
}

/// Whether the frequency or its negative, which share their products, is over `least` in any lane.
#[inline(always)]
fn is_over([even, odd]: Sums, least: f32) -> bool {
    let cross = (even.re * odd.im - even.im * odd.re).map(f32::abs);
    // Through memory, or the compiler takes the lanes apart.
    let power = black_box(even.dot(even) + odd.dot(odd) + cross * 2.0);
    power
        .0
        .iter()
        .fold(false, |any, &power| any | (power > least))
}

/// Calls `visit` with each template and frequency at which some lane is over `least`.
#[multiversion(targets("x86_64+avx512f+fma", "x86_64+avx2+fma"))]
fn scan(
    locks: &Locks<'_>,
    marks: &[ComplexLanes<LANES>],
    least: f32,
    visit: &mut dyn FnMut(usize, usize, &Sums),
) {
    let is_fused = multiversion::target::target_cfg_f!(target_feature = "fma");
    let mut turned = marks.to_vec();
    for (template, (_, turns)) in locks.templates.iter().enumerate() {
        for ((turned, mark), turn) in turned.iter_mut().zip(marks).zip(turns) {
            *black_box(turned) = mark.turned(*turn);
        }
        for (pair, turns) in locks.freqs.iter().enumerate() {
            let mut first = [ComplexLanes::ZERO; 2];
            let mut second = [ComplexLanes::ZERO; 2];
            for (mark, turns) in turned.iter().zip(turns) {
                first = add(first, mark, turns[0], is_fused);
                second = add(second, mark, turns[1], is_fused);
            }
            let (first, second) = black_box((first, second));
            if is_over(first, least) {
                visit(template, 2 * pair, &first);
            }
            if is_over(second, least) {
                visit(template, 2 * pair + 1, &second);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::Mode;
    use crate::message::FrameLength;

    #[test]
    fn the_lanes_equal_trying_every_offset_on_each_lead() {
        const LEAST: f32 = 140.0;
        let scheme = Scheme::new(Mode::Mfsk.design());
        let marks = scheme.lead(FrameLength::Short, 99).into_iter();
        let places: Vec<Place> = marks.map(|mark| scheme.place(mark)).collect();
        let locks = Locks::new(&scheme, &places, 0.07);
        let noise = super::super::clean::tests::noise();
        let leads: Vec<Vec<Complex32>> = noise.chunks(20).take(19).map(Vec::from).collect();
        let found = locks.over(&leads, LEAST, usize::MAX);
        let best = locks.over(&leads, LEAST, 3);
        assert!(
            found.len() > 8
                && best
                    .iter()
                    .map(|lock| lock.0)
                    .eq(found[..3].iter().map(|lock| lock.0))
        );
        let reach = 2 * locks.freqs.len() as isize - 1;
        assert!(found.len() > 20);
        for (index, lead) in leads.iter().enumerate() {
            for offset in (locks.templates.iter())
                .flat_map(|(template, _)| (-reach..=reach).map(|n| template.tuned(n)))
            {
                let terms = lead
                    .iter()
                    .zip(&places)
                    .map(|(mark, place)| mark * offset.correction(place));
                let power = terms.sum::<Complex32>().norm_sqr();
                let mut own = found.iter().filter(|hit| (hit.1, hit.2) == (index, offset));
                match (own.next(), own.next()) {
                    (Some(hit), again) => assert!((hit.0 - power).abs() < 0.1 && again.is_none()),
                    _ => assert!(power < LEAST + 0.1),
                }
            }
        }
    }
}
