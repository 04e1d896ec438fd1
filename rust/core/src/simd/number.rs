//! The number types that tables hold.

use std::fmt::Debug;
use std::ops::{Add, Mul};

use bytemuck::Pod;

use super::{Kernel, SimdLevel};

/// A number whose zero is all zero bits.
pub trait Number: Pod + Debug + PartialOrd + Add<Output = Self> + Mul<Output = Self> + Send + Sync {
    /// Whether small values underflow, so that kernels have to watch for them.
    const UNDERFLOWS: bool;

    fn from_f64(value: f64) -> Self;
    fn to_f64(self) -> f64;
    /// The number times 2^`bits`.
    fn shifted(self, bits: i64) -> Self;
    /// floor(log2) of a number above zero.
    fn exponent(self) -> i64;
    fn recip(self) -> Self;
    fn ln(self) -> f64;
    /// Runs `kernel` on the widest lanes that `level` has for this type.
    fn dispatch<K: Kernel<Self>>(level: SimdLevel, kernel: K) -> K::Output;

    #[inline(always)]
    fn is_positive(self) -> bool {
        self > Self::zeroed()
    }
}

pub(super) const EXPONENT_BIAS: i64 = 1023;
pub(super) const MANTISSA_BITS: u32 = 52;

impl Number for f64 {
    const UNDERFLOWS: bool = true;

    #[inline(always)]
    fn from_f64(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn to_f64(self) -> f64 {
        self
    }

    /// A shift beyond the normal range multiplies by zero or by infinity.
    #[inline(always)]
    fn shifted(self, bits: i64) -> Self {
        let biased = (bits + EXPONENT_BIAS).clamp(0, 2 * EXPONENT_BIAS + 1);
        self * f64::from_bits((biased as u64) << MANTISSA_BITS)
    }

    #[inline(always)]
    fn exponent(self) -> i64 {
        (self.abs().to_bits() >> MANTISSA_BITS) as i64 - EXPONENT_BIAS
    }

    #[inline(always)]
    fn recip(self) -> Self {
        1.0 / self
    }

    fn ln(self) -> f64 {
        f64::ln(self)
    }

    fn dispatch<K: Kernel<Self>>(level: SimdLevel, kernel: K) -> K::Output {
        level.dispatch(kernel)
    }
}
