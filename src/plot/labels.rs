//! The labels of a waterfall's frames, placed so that none covers a frame.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::series::{Pixel, fitted_text};
use super::{Area, Drawn, THIN, font};

pub(super) const TEXT_SIZE: u32 = 30;
pub(super) const LINE_HEIGHT: i32 = 36;
/// The room that a leader line takes to reach its label.
pub(super) const LEADER_WIDTH: i32 = 90;

/// A rectangle by its top left and bottom right.
pub(super) type Bounds = [Pixel; 2];

pub(super) struct Label {
    pub(super) text: String,
    pub(super) colour: RGBColor,
    pub(super) frame: Bounds,
}

/// Lists the labels right of the plot in order of frequency, each on a line from its frame's end.
pub(super) fn beside<B: DrawingBackend>(
    area: &Area<B>,
    labels: &[Label],
    plot: Bounds,
) -> Drawn<B> {
    let middle = |label: &Label| label.frame[0].1.midpoint(label.frame[1].1);
    let mut labels: Vec<&Label> = labels.iter().collect();
    labels.sort_by_key(|label| middle(label));
    let wanted: Vec<i32> = labels.iter().map(|label| middle(label)).collect();
    let right = plot[1].0;
    let room = area.dim_in_pixel().0 as i32 - plot[1].0 - LEADER_WIDTH - 20;
    for (label, y) in labels.iter().zip(spread(&wanted, plot[0].1, plot[1].1)) {
        let end = (label.frame[1].0, middle(label));
        let leader = [
            end,
            (right + 8, end.1),
            (right + LEADER_WIDTH - 20, y),
            (right + LEADER_WIDTH - 6, y),
        ];
        area.draw(&PathElement::new(leader, label.colour.stroke_width(THIN)))?;
        area.draw(&Circle::new(end, 6, label.colour.filled()))?;
        fitted_text(
            area,
            &label.text,
            TEXT_SIZE,
            HPos::Left,
            (right + LEADER_WIDTH, y),
            room as u32,
        )?;
    }
    Ok(())
}

/// Heights a line apart, between `top` and `bottom`, as near as can be to those `wanted` in order.
fn spread(wanted: &[i32], top: i32, bottom: i32) -> Vec<i32> {
    // Less its own share of lines, each height must not be above the last. Runs that break that
    // rule share their mean.
    let mut runs: Vec<(i32, i32)> = Vec::new();
    for (y, index) in wanted.iter().zip(0..) {
        let mut sum = y - index * LINE_HEIGHT;
        let mut count = 1;
        while let Some(last) = runs.pop_if(|last| last.0 / last.1 > sum / count) {
            sum += last.0;
            count += last.1;
        }
        runs.push((sum, count));
    }
    let lowest = (bottom - (wanted.len() as i32 - 1) * LINE_HEIGHT).max(top);
    let bases = runs
        .iter()
        .flat_map(|&(sum, count)| vec![(sum / count).clamp(top, lowest); count as usize]);
    bases
        .zip(0..)
        .map(|(base, index)| base + index * LINE_HEIGHT)
        .collect()
}

/// Puts each label against the top or bottom of its frame, where it covers no frame or label.
/// One that has no such place is left out.
pub(super) fn against<B: DrawingBackend>(
    area: &Area<B>,
    labels: &[Label],
    plot: Bounds,
) -> Drawn<B> {
    let mut taken: Vec<Bounds> = labels.iter().map(|label| label.frame).collect();
    let style = font(TEXT_SIZE).color(&WHITE);
    for Label {
        text,
        colour,
        frame,
    } in labels
    {
        let width = area.estimate_text_size(text, &style)?.0 as i32 + 10;
        let lefts = (frame[0].0..=frame[1].0).step_by(8);
        let tops = [frame[0].1 - LINE_HEIGHT, frame[1].1 + 2];
        let mut places =
            lefts.flat_map(|x| tops.map(|y| [(x, y), (x + width, y + LINE_HEIGHT - 2)]));
        let is_free = |tag: &Bounds| {
            tag[0].1 >= plot[0].1
                && tag[1].1 <= plot[1].1
                && !taken.iter().any(|other| overlap(tag, other))
        };
        if let Some(tag) = places.find(is_free) {
            // A stem shows which of two neighbours it belongs to.
            let x = tag[0].0.midpoint(tag[1].0).min(frame[1].0);
            let root = (x, frame[0].1.midpoint(frame[1].1));
            area.draw(&PathElement::new(
                [root, (x, tag[0].1)],
                colour.stroke_width(THIN),
            ))?;
            area.draw(&Circle::new(root, 5, colour.filled()))?;
            area.draw(&Rectangle::new(tag, colour.filled()))?;
            area.draw_text(text, &style, (tag[0].0 + 5, tag[0].1 + 5))?;
            taken.push(tag);
        }
    }
    Ok(())
}

fn overlap([a_min, a_max]: &Bounds, [b_min, b_max]: &Bounds) -> bool {
    a_min.0 <= b_max.0 && b_min.0 <= a_max.0 && a_min.1 <= b_max.1 && b_min.1 <= a_max.1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_that_collide_part_evenly_and_stay_inside() {
        assert_eq!(spread(&[100, 500, 500, 900], 0, 1000), [100, 482, 518, 900]);
        assert_eq!(spread(&[0, 0, 990, 1000], 0, 1000), [0, 36, 964, 1000]);
    }
}
