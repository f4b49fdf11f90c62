//! From a message to its marks, and from marks to times and tones.

use std::ops::Range;

use super::description::{Code, Design, Lattice};
use super::{Interval, slots, wspr};
use crate::dsp::stats::sort_rising;
use crate::message::{FrameLength, Payload};

/// One of the places that a design's [`Lattice`] offers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Mark {
    pub(crate) row: usize,
    pub(crate) choice: usize,
}

/// The parts of a frame, as ranges of depths.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Parts {
    /// The marks that are the same for every message. WSPR has none.
    pub(crate) lead: Range<usize>,
    pub(crate) body: Range<usize>,
    /// The marks that depend on the last message bit, and alone carry it.
    pub(crate) tail: Range<usize>,
}

impl Lattice {
    /// The place in its row that a word of the code picks.
    #[inline]
    pub(crate) fn choice(&self, word: u16) -> usize {
        // A division would cost as much as the rest of a step of the beam.
        if self.choices.is_power_of_two() {
            usize::from(word) & (self.choices - 1)
        } else {
            (u32::from(word) % self.choices as u32) as usize
        }
    }

    pub(crate) fn first_step(&self, row: usize) -> usize {
        self.rows[row.min(self.rows.len() - 1)]
    }
}

impl Design {
    /// Short frames' for a length that the design lacks.
    pub(crate) fn parts(&self, length: FrameLength) -> Parts {
        // The exact code's first and last slots count as a lead.
        let (layout, ends) = match &self.code {
            Code::Tree { short, .. } => (self.tree(length).unwrap_or(short).layout(), 0),
            Code::Exact { layout, .. } => (*layout, 2),
            Code::Wspr => (wspr::LAYOUT, 0),
        };
        let lead = ends + layout.lead();
        let last_bit = ends + layout.depth_of_bit(layout.message_bits() - 1);
        Parts {
            lead: 0..lead,
            body: lead..last_bit,
            tail: last_bit..ends + layout.marks(),
        }
    }

    /// The marks of one frame, in order of depth. Two may fall in one slot.
    pub(crate) fn marks(&self, payload: Payload) -> Vec<Mark> {
        let tree = self.tree(payload.length());
        let words = match &self.code {
            Code::Tree { .. } => tree.map_or(Vec::new(), |code| code.words(payload.bits())),
            Code::Exact { domain, layout } => {
                slots::exact_words(domain, *layout, self.lattice.steps, payload)
            }
            Code::Wspr => wspr::coded_bits(payload),
        };
        let rows = tree.map_or_else(|| (0..words.len()).collect(), |code| code.rows(&words));
        let mark = |(row, word)| Mark {
            row,
            choice: self.lattice.choice(word),
        };
        rows.into_iter().zip(words).map(mark).collect()
    }

    /// The same as times and tones.
    pub(crate) fn timed_marks(&self, payload: Payload) -> Vec<Interval> {
        let marks = self.marks(payload).into_iter();
        marks.map(|mark| self.interval(mark)).collect()
    }

    /// The row of each of them.
    pub(crate) fn rows(&self, payload: Payload) -> Vec<usize> {
        self.marks(payload).iter().map(|mark| mark.row).collect()
    }

    /// The mark in `row` that `word` picks. Words are uniform over messages.
    pub(crate) fn timed_mark(&self, row: usize, word: u16) -> Interval {
        let choice = self.lattice.choice(word);
        self.interval(Mark { row, choice })
    }

    /// When the mark at `depth` is sent, as far as one can tell without the message.
    pub(crate) fn public_span(&self, length: FrameLength, depth: usize) -> Option<Interval> {
        let is_hashed = self.tree(length).is_some_and(|code| code.is_hashed());
        if self.parts(length).lead.contains(&depth) {
            self.timed_marks(Payload::new(0, length))
                .get(depth)
                .copied()
        } else if is_hashed || self.lattice.rows.len() == 1 {
            None
        } else {
            let steps = self.lattice.steps / self.lattice.rows.len();
            let start_s = self.lattice.first_step(depth) as f64 * self.step_s();
            Some(Interval::new(start_s, steps as f64 * self.step_s(), 0.0))
        }
    }

    /// The keyed intervals of one frame, in order of time.
    pub(crate) fn intervals(&self, payload: Payload) -> Vec<Interval> {
        if self.lattice.tones > 1 {
            let mut marks = self.timed_marks(payload);
            sort_rising(&mut marks, |mark| mark.start_s);
            return marks;
        }
        let step_s = self.step_s();
        (self.keyed_steps(payload).chunk_by(|a, b| a + 1 == *b))
            .map(|run| Interval::new(run[0] as f64 * step_s, run.len() as f64 * step_s, 0.0))
            .collect()
    }

    /// The steps in which a keyed carrier is on, in order and without repeats.
    pub(crate) fn keyed_steps(&self, payload: Payload) -> Vec<usize> {
        let mut is_on = vec![false; self.lattice.steps];
        for mark in self.marks(payload) {
            is_on[self.lattice.first_step(mark.row) + mark.choice] = true;
        }
        (0..is_on.len()).filter(|&step| is_on[step]).collect()
    }

    /// The time and tone of a mark.
    pub(crate) fn interval(&self, Mark { row, choice }: Mark) -> Interval {
        let first = self.lattice.first_step(row);
        let tones = self.lattice.tones;
        let (step, tone) = match self.code {
            Code::Wspr => (first, usize::from(wspr::SYNC[first]) + 2 * choice),
            _ if tones == 1 => (first + choice, 0),
            _ => (first, choice),
        };
        let step_s = self.step_s();
        let offset_hz = (tone as f64 - (tones - 1) as f64 / 2.0) * (1.0 / step_s);
        Interval::new(step as f64 * step_s, step_s, offset_hz)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::Mode;
    use crate::message::Message;

    #[test]
    fn the_marks_make_the_frame_and_only_the_lead_is_common_to_all_messages() {
        let [one, other] = ["K1ABC FN42 37", "ZL9XYZ RE78 0"].map(|text| text.parse::<Message>());
        let one = one.unwrap();
        let other = other.unwrap();
        let designs = [
            "{ kind = 'fsk', steps = 100, tones = 8, order = 'hashed' }",
            "{ kind = 'keyed', steps = 200, parts = 3 }",
        ];
        let designs = designs.map(|text| Mode::from_design("x", text).unwrap());
        for mode in [Mode::ALL, &designs].concat() {
            let design = mode.design();
            let marks = design.timed_marks(one.payload());
            let parts = design.parts(FrameLength::Short);
            assert_eq!(marks.len(), parts.tail.end);
            let schedule = mode.schedule(&one).unwrap();
            let covers = |keyed: &Interval, mark: &Interval| {
                (keyed.start_s..keyed.end_s()).contains(&(mark.start_s + mark.duration_s / 2.0))
            };
            let holds = |k: &Interval, m: &Interval| covers(k, m) && k.offset_hz == m.offset_hz;
            let keyed = schedule.intervals();
            assert!(marks.iter().all(|m| keyed.iter().any(|k| holds(k, m))));
            assert!(keyed.iter().all(|k| marks.iter().any(|m| holds(k, m))));
            assert!(
                keyed
                    .windows(2)
                    .all(|pair| pair[0].end_s() < pair[1].start_s + 1e-9)
            );
            for (depth, mark) in marks.iter().enumerate() {
                let span = design.public_span(FrameLength::Short, depth);
                assert!(span.is_none_or(|span| covers(&span, mark)));
            }
            let others = design.timed_marks(other.payload());
            assert_eq!(marks[parts.lead.clone()], others[parts.lead]);
            assert_ne!(marks[parts.tail.clone()], others[parts.tail]);
        }
        assert_eq!(Mode::Mfsk.design().parts(FrameLength::Short).tail, 106..128);
    }
}
