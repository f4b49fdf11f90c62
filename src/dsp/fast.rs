//! Logarithms, exponentials and phasors that inline and vectorise, where the library's are calls.

use std::f32::consts::{LN_2, LOG2_E, PI};

use super::Complex32;

/// The natural logarithm of a positive, normal number, within 1e-6 of its size or of 1.
#[inline(always)]
pub(crate) fn ln(value: f32) -> f32 {
    /// The bits of the square root of a half, which centres the mantissa on 1.
    const LOWEST: i32 = 0x3F35_04F3;
    let octaves = (value.to_bits() as i32 - LOWEST) >> 23;
    let mantissa = f32::from_bits((value.to_bits() as i32 - (octaves << 23)) as u32);
    // Twice the series of the inverse hyperbolic tangent.
    let x = (mantissa - 1.0) / (mantissa + 1.0);
    let square = x * x;
    octaves as f32 * LN_2 + x * (2.0 + square * (2.0 / 3.0 + square * (0.4 + square * (2.0 / 7.0))))
}

/// The exponential of a number from -80 to 80, within 1e-5 of its size.
#[inline(always)]
pub(crate) fn exp(value: f32) -> f32 {
    /// Adding this rounds to a whole number, and leaves it in the low bits.
    const ROUNDER: f32 = 12_582_912.0;
    let rounded = value * LOG2_E + ROUNDER;
    let x = value - (rounded - ROUNDER) * LN_2;
    let series =
        1.0 + x + x * x * (0.5 + x * (1.0 / 6.0) + x * x * (1.0 / 24.0 + x * (1.0 / 120.0)));
    f32::from_bits(series.to_bits().wrapping_add(rounded.to_bits() << 23))
}

/// The unit phasor at `turns` whole cycles, within 1e-5. `turns` must be under 2^50.
#[inline(always)]
pub(crate) fn phasor(turns: f64) -> Complex32 {
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    near_phasor((turns - ((turns + ROUNDER) - ROUNDER)) as f32)
}

/// The same for `turns` within a half of zero.
#[inline(always)]
pub(crate) fn near_phasor(turns: f32) -> Complex32 {
    // Taylor series at half the angle, which is within a quarter turn, then doubled.
    let x = PI * turns;
    let square = (PI * turns) * (PI * turns);
    let term = |sum: f32, factor: f32| 1.0 - sum * (square * factor);
    let sin = term(term(term(1.0, 1.0 / 110.0), 1.0 / 72.0), 1.0 / 42.0);
    let cos = term(term(term(1.0, 1.0 / 90.0), 1.0 / 56.0), 1.0 / 30.0);
    let sin = x * term(term(sin, 0.05), 1.0 / 6.0);
    let cos = term(term(cos, 1.0 / 12.0), 0.5);
    Complex32::new(cos * cos - sin * sin, 2.0 * sin * cos)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_equal_the_library_functions() {
        for x in (-8000..=8000).map(|n| n as f32 / 100.0) {
            assert!((exp(x) / x.exp() - 1.0).abs() < 1e-5, "{x}");
            assert!((ln(x.exp()) - x).abs() < 1e-6 * x.abs().max(1.0), "{x}");
            let turns = f64::from(x) * 1234.567;
            assert!(
                (phasor(turns) - crate::dsp::phasor(turns)).norm() < 1e-5,
                "{x}"
            );
        }
    }
}
