//! Several numbers that go through the same arithmetic, which the compiler turns into vectors.

use std::ops::{Add, Div, Mul, Sub};

use super::Complex32;

/// One number in each lane.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Lanes<const N: usize>(pub(crate) [f32; N]);

impl<const N: usize> Lanes<N> {
    #[inline(always)]
    pub(crate) const fn all(value: f32) -> Self {
        Self([value; N])
    }

    /// Unlike `array::from_fn`, this is always inlined.
    #[inline(always)]
    pub(crate) fn each(value: impl Fn(usize) -> f32) -> Self {
        let mut lanes = [0.0; N];
        let mut lane = 0;
        while lane < N {
            lanes[lane] = value(lane);
            lane += 1;
        }
        Self(lanes)
    }

    #[inline(always)]
    pub(crate) fn map(self, change: impl Fn(f32) -> f32) -> Self {
        Self::each(|lane| change(self.0[lane]))
    }

    #[inline(always)]
    pub(crate) fn with(self, other: Self, join: impl Fn(f32, f32) -> f32) -> Self {
        Self::each(|lane| join(self.0[lane], other.0[lane]))
    }

    #[inline(always)]
    pub(crate) fn recip(self) -> Self {
        Self::all(1.0) / self
    }

    /// The larger in each lane, and `self` where either is NaN.
    #[inline(always)]
    pub(crate) fn max(self, other: Self) -> Self {
        self.with(other, |own, other| if other > own { other } else { own })
    }
}

macro_rules! operators {
    ($($name:ident $method:ident $sign:tt,)*) => {$(
        impl<const N: usize> $name for Lanes<N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.with(other, |own, other| own $sign other)
            }
        }

        impl<const N: usize> $name<f32> for Lanes<N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f32) -> Self {
                self $sign Self::all(other)
            }
        }
    )*};
}

operators!(Add add +, Sub sub -, Mul mul *, Div div /,);

/// One complex number in each lane.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ComplexLanes<const N: usize> {
    pub(crate) re: Lanes<N>,
    pub(crate) im: Lanes<N>,
}

impl<const N: usize> ComplexLanes<N> {
    pub(crate) const ZERO: Self = Self {
        re: Lanes::all(0.0),
        im: Lanes::all(0.0),
    };

    #[inline(always)]
    pub(crate) fn each(value: impl Fn(usize) -> Complex32) -> Self {
        Self {
            re: Lanes::each(|lane| value(lane).re),
            im: Lanes::each(|lane| value(lane).im),
        }
    }

    #[inline(always)]
    pub(crate) fn lane(&self, lane: usize) -> Complex32 {
        Complex32::new(self.re.0[lane], self.im.0[lane])
    }

    /// The real part of `self` times the conjugate of `other`.
    #[inline(always)]
    pub(crate) fn dot(self, other: Self) -> Lanes<N> {
        self.re * other.re + self.im * other.im
    }

    #[inline(always)]
    pub(crate) fn turned(self, by: Complex32) -> Self {
        Self {
            re: self.re * by.re - self.im * by.im,
            im: self.re * by.im + self.im * by.re,
        }
    }
}

impl<const N: usize> Add for ComplexLanes<N> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let re = self.re + other.re;
        let im = self.im + other.im;
        Self { re, im }
    }
}

impl<const N: usize> Sub for ComplexLanes<N> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        let re = self.re - other.re;
        let im = self.im - other.im;
        Self { re, im }
    }
}

impl<const N: usize> Mul<Lanes<N>> for ComplexLanes<N> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, scale: Lanes<N>) -> Self {
        let re = self.re * scale;
        let im = self.im * scale;
        Self { re, im }
    }
}
