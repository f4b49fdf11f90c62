//! Hill climbing, for objectives that are dear to evaluate and smooth near their summit.

/// How hard to try.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Effort {
    /// Passes over the coordinates, each with steps 0.4 times the last.
    pub(crate) sweeps: usize,
    /// The most whole steps for which a coordinate is followed uphill in one sweep.
    pub(crate) strides: usize,
}

/// Climbs `objective` along each of `N` coordinates in turn, from the origin, to the top of a
/// parabola through points one step either side. A step of zero leaves its coordinate alone.
pub(crate) fn climb<const N: usize>(
    mut steps: [f64; N],
    effort: Effort,
    objective: &dyn Fn([f64; N]) -> f32,
) -> [f64; N] {
    let mut point = [0.0; N];
    let mut height = objective(point);
    for _ in 0..effort.sweeps {
        for axis in (0..N).filter(|&axis| steps[axis] != 0.0) {
            let along = |count: f64| {
                let mut moved = point;
                moved[axis] += count * steps[axis];
                moved
            };
            let count;
            (count, height) = summit(height, effort.strides, &|count| objective(along(count)));
            point = along(count);
        }
        steps = steps.map(|step| step * 0.4);
    }
    point
}

/// The best count of steps that was tried along one line, and its height.
fn summit(mut height: f32, strides: usize, objective: &dyn Fn(f64) -> f32) -> (f64, f32) {
    /// A parabola is not trusted further than this many steps.
    const REACH: f32 = 2.0;
    let mut at = 0.0;
    let mut below = objective(-1.0);
    let mut above = objective(1.0);
    for _ in 0..strides {
        if above > height && above >= below {
            at += 1.0;
            below = height;
            height = above;
            above = objective(at + 1.0);
        } else if below > height {
            at -= 1.0;
            (below, height, above) = (objective(at - 1.0), below, height);
        }
    }
    let bend = (2.0 * height - below - above).max(f32::MIN_POSITIVE);
    let by = Some(0.5 * (above - below) / bend).filter(|by| !by.is_nan());
    let vertex = at + f64::from(by.unwrap_or(0.0).clamp(-REACH, REACH));
    let tried = [
        (at - 1.0, below),
        (at + 1.0, above),
        (vertex, objective(vertex)),
    ];
    let better = |best: (f64, f32), next: (f64, f32)| if next.1 > best.1 { next } else { best };
    tried.into_iter().fold((at, height), better)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn climbing_reaches_a_summit_and_leaves_a_fixed_coordinate() {
        let hill =
            |[x, y, z]: [f64; 3]| -((x - 2.7).powi(2) + (y + 0.3).abs() + (z - 1.0).powi(2)) as f32;
        let effort = |sweeps, strides| Effort { sweeps, strides };
        let [x, y, z] = climb([1.0, 1.0, 0.0], effort(4, 4), &hill);
        assert!((x - 2.7).abs() < 0.01 && (y + 0.3).abs() < 0.03 && z == 0.0);
        assert_eq!(climb([1.0, 0.0, 0.0], effort(1, 0), &hill)[0], 2.0);
    }
}
