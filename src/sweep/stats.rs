//! Intervals for rates.

pub(crate) use crate::dsp::stats::rounded;

/// The standard normal quantile of a two-sided 95% interval.
const Z: f64 = 1.959_964;

/// Wilson's 95% interval for a `rate` p seen in `count` n independent tries:
/// (p + z²/2n ± √(z² p (1 − p) / n + z⁴/4n²)) / (1 + z²/n).
pub(crate) fn wilson(rate: f64, count: f64) -> [f64; 2] {
    let z2_over_n = Z * Z / count;
    let centre = (rate + z2_over_n / 2.0) / (1.0 + z2_over_n);
    let half = (z2_over_n * (rate * (1.0 - rate) + z2_over_n / 4.0)).sqrt() / (1.0 + z2_over_n);
    [(centre - half).max(0.0), (centre + half).min(1.0)]
}

/// The pooled rate and its 95% interval, from each scene's (successes, tries).
///
/// Frames of one scene succeed or fail together, so they count for fewer independent tries when
/// the scenes differ by more than chance allows (Kish's design effect).
pub(crate) fn pooled_rate(scenes: &[(u32, u32)]) -> Option<(f64, [f64; 2])> {
    let tries: f64 = scenes.iter().map(|scene| f64::from(scene.1)).sum();
    if tries == 0.0 {
        return None;
    }
    let rate = scenes.iter().map(|scene| f64::from(scene.0)).sum::<f64>() / tries;
    let count = scenes.len() as f64;
    let squared_residual =
        |&(won, tried): &(u32, u32)| (f64::from(won) - rate * f64::from(tried)).powi(2);
    let seen_variance = scenes.iter().map(squared_residual).sum::<f64>() * count / (count - 1.0);
    // With one scene, or no failures, the ratio is NaN and `max` takes 1.
    let effect = (seen_variance / (tries * rate * (1.0 - rate))).max(1.0);
    Some((rate, wilson(rate, (tries / effect).max(count))))
}

/// Garwood's 95% interval for the mean of a count.
pub(crate) fn poisson(count: f64) -> [f64; 2] {
    // Wilson and Hilferty's gamma quantile is within 8% from a shape of 2, and a shape of 1 is exact.
    let end = |shape: f64, z: f64, share: f64| match shape {
        ..0.5 => 0.0,
        ..1.5 => -(1.0 - share).ln(),
        _ => shape * (1.0 - 1.0 / (9.0 * shape) + z / (3.0 * shape.sqrt())).powi(3),
    };
    [end(count, -Z, 0.025), end(count + 1.0, Z, 0.975)]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn interval(scenes: &[(u32, u32)]) -> [f64; 2] {
        pooled_rate(scenes).unwrap().1.map(|end| rounded(end, 4))
    }

    #[test]
    fn single_frames_get_wilsons_interval() {
        let half: Vec<(u32, u32)> = (0..100).map(|index| (index % 2, 1)).collect();
        assert_eq!(interval(&half), [0.4038, 0.5962]);
        assert_eq!(interval(&[(0, 1); 10]), [0.0, 0.2775]);
        assert_eq!(pooled_rate(&[(0, 0)]), None);
    }

    #[test]
    fn a_count_gets_the_tabulated_interval() {
        assert_eq!(poisson(0.0).map(|end| rounded(end, 1)), [0.0, 3.7]);
        assert_eq!(poisson(1.0).map(|end| rounded(end, 1)), [0.0, 5.6]);
        assert_eq!(rounded(poisson(1.0)[0], 3), 0.025);
        assert_eq!(poisson(10.0).map(|end| rounded(end, 1)), [4.8, 18.4]);
    }

    #[test]
    fn scenes_that_fail_whole_count_as_one_try_each() {
        assert_eq!(interval(&[(50, 50), (0, 50)]), interval(&[(1, 1), (0, 1)]));
        assert_eq!(interval(&[(25, 50), (25, 50)]), [0.4038, 0.5962]);
    }
}
