//! Order statistics and decibels.

/// The value that `share` (0 to 1) of `values` lie below, or 0 if there are none.
/// Reorders `values`.
pub(crate) fn quantile(values: &mut [f32], share: f32) -> f32 {
    if values.is_empty() {
        return 0.0;
    }
    let rank = ((values.len() as f32 * share) as usize).min(values.len() - 1);
    *values.select_nth_unstable_by(rank, f32::total_cmp).1
}

/// The quantile at `share` of the values within `reach` of each, on a coarse grid.
pub(crate) fn running_quantile(values: &[f32], reach: usize, share: f32) -> Vec<f32> {
    let stride = (reach / 16).max(1);
    let mut quantiles = Vec::with_capacity(values.len() + stride);
    for middle in (stride / 2..values.len() + stride).step_by(stride) {
        let near =
            middle.saturating_sub(reach).min(values.len())..(middle + reach + 1).min(values.len());
        quantiles.resize(
            quantiles.len() + stride,
            quantile(&mut values[near].to_vec(), share),
        );
    }
    quantiles.truncate(values.len());
    quantiles
}

/// The mean of the values within `reach` of each.
pub(crate) fn running_means(values: &[f32], reach: usize) -> Vec<f32> {
    let mut sums = vec![0.0_f64];
    sums.extend(values.iter().scan(0.0, |sum, &value| {
        *sum += f64::from(value);
        Some(*sum)
    }));
    let mean = |n: usize| {
        let near = n.saturating_sub(reach)..values.len().min(n + reach + 1);
        (sums[near.end] - sums[near.start]) as f32 / near.len() as f32
    };
    (0..values.len()).map(mean).collect()
}

/// Sorts by a number, lowest first, and keeps the order of ties.
///
/// The standard sort is compiled anew for each type and closure, and is large. This one is not.
pub(crate) fn sort_rising<T, K: Into<f64>>(items: &mut [T], key: impl Fn(&T) -> K) {
    let mut keys = Vec::with_capacity(items.len());
    for (index, item) in items.iter().enumerate() {
        keys.push((key(item).into(), index));
    }
    for (place, source) in swaps(keys).into_iter().enumerate() {
        items.swap(place, source);
    }
}

/// As [`sort_rising`], highest first.
pub(crate) fn sort_falling<T, K: Into<f64>>(items: &mut [T], key: impl Fn(&T) -> K) {
    sort_rising(items, |item| -key(item).into());
}

/// For each place in turn, the place to swap it with so that the keys end in order.
#[inline(never)]
fn swaps(mut keys: Vec<(f64, usize)>) -> Vec<usize> {
    keys.sort_by(|a, b| a.0.total_cmp(&b.0));
    // The item that is now at each place, and the place of each item.
    let mut items = Vec::from_iter(0..keys.len());
    let mut places = items.clone();
    let swap = |(place, &(_, wanted)): (usize, &(f64, usize))| {
        let source = places[wanted];
        items[source] = items[place];
        places[items[source]] = source;
        source
    };
    keys.iter().enumerate().map(swap).collect()
}

/// The bins that the middle `share` of a spectrum's power spans.
#[cfg(feature = "cli")]
pub(crate) fn middle_width(powers: &[f32], share: f64) -> usize {
    let below = powers.iter().scan(0.0, |sum, &power| {
        *sum += f64::from(power);
        Some(*sum)
    });
    let below: Vec<f64> = below.collect();
    let total = below.last().copied().unwrap_or(0.0);
    let bin_at = |share: f64| below.partition_point(|&sum| sum < share * total);
    bin_at(0.5 + share / 2.0) - bin_at(0.5 - share / 2.0)
}

/// `value` to so many decimal places, and never negative zero.
#[cfg(feature = "cli")]
pub(crate) fn rounded(value: f64, places: i32) -> f64 {
    let scale = 10f64.powi(places);
    (value * scale).round() / scale + 0.0
}

/// A power ratio in decibels.
pub(crate) fn to_db(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sorting_by_a_number_equals_the_standard_sort() {
        let mut items: Vec<(u32, u32)> = (0..200).map(|n| (n * n * n % 23, n)).collect();
        let mut expected = items.clone();
        expected.sort_by_key(|item| std::cmp::Reverse(item.0));
        sort_falling(&mut items, |item| item.0);
        assert_eq!(items, expected);
    }

    #[test]
    fn a_running_quantile_ignores_a_spike_and_follows_a_step() {
        let mut values = [[1.0; 20], [5.0; 20]].concat();
        values[8] = 99.0;
        assert_eq!(
            running_quantile(&values, 3, 0.5),
            [[1.0; 20], [5.0; 20]].concat()
        );
    }

    #[test]
    fn quantiles_of_a_short_list() {
        let mut values = [5.0, 1.0, 4.0, 2.0, 3.0];
        assert_eq!(
            [0.0, 0.5, 1.0].map(|share| quantile(&mut values, share)),
            [1.0, 3.0, 5.0]
        );
        assert_eq!(quantile(&mut [], 0.5), 0.0);
    }
}
