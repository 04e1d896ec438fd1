//! Vectors of numbers, with the few operations that the recursions need.

use std::marker::PhantomData;

use bytemuck::{Pod, Zeroable};
use pulp::Simd;

use super::Number;

pub const MAX_LANES: usize = 8;

/// A square of numbers. Only the first [`Lanes::WIDTH`] vectors count.
pub type Tile<V> = [V; MAX_LANES];

/// Work that can be done on any lanes of `N`.
///
/// `run` and everything that it calls with the lanes must be `#[inline(always)]`, closures avoided: only code
/// that is inlined into the dispatcher is compiled for the chosen instruction set.
pub trait Kernel<N> {
    type Output;
    fn run<L: Lanes<Num = N>>(self, lanes: L) -> Self::Output;
}

pub trait Lanes: Copy {
    type Num: Number;
    /// `WIDTH` numbers.
    type V: Pod;
    const WIDTH: usize = size_of::<Self::V>() / size_of::<Self::Num>();

    fn splat(self, value: Self::Num) -> Self::V;
    fn add(self, a: Self::V, b: Self::V) -> Self::V;
    fn mul(self, a: Self::V, b: Self::V) -> Self::V;
    /// a × b + c
    fn mul_add(self, a: Self::V, b: Self::V, c: Self::V) -> Self::V;
    fn min(self, a: Self::V, b: Self::V) -> Self::V;
    fn sum(self, vector: Self::V) -> Self::Num;
    fn transpose(self, tile: Tile<Self::V>) -> Tile<Self::V>;

    #[inline(always)]
    fn zero(self) -> Self::V {
        Self::V::zeroed()
    }

    #[inline(always)]
    fn constant(self, value: f64) -> Self::V {
        self.splat(Self::Num::from_f64(value))
    }

    /// factor × a
    #[inline(always)]
    fn scale(self, factor: f64, a: Self::V) -> Self::V {
        self.mul(self.constant(factor), a)
    }

    /// factor × a + b
    #[inline(always)]
    fn scale_add(self, factor: f64, a: Self::V, b: Self::V) -> Self::V {
        self.mul_add(self.constant(factor), a, b)
    }

    #[inline(always)]
    fn numbers(vector: &Self::V) -> &[Self::Num] {
        bytemuck::cast_slice(std::slice::from_ref(vector))
    }

    #[inline(always)]
    fn numbers_mut(vector: &mut Self::V) -> &mut [Self::Num] {
        bytemuck::cast_slice_mut(std::slice::from_mut(vector))
    }
}

/// Plain arithmetic on one number.
#[derive(Clone, Copy, Debug)]
pub struct OneLane<N>(PhantomData<N>);

impl<N> Default for OneLane<N> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

impl<N: Number> Lanes for OneLane<N> {
    type Num = N;
    type V = N;

    #[inline(always)]
    fn splat(self, value: N) -> N {
        value
    }

    #[inline(always)]
    fn add(self, a: N, b: N) -> N {
        a + b
    }

    #[inline(always)]
    fn mul(self, a: N, b: N) -> N {
        a * b
    }

    #[inline(always)]
    fn mul_add(self, a: N, b: N, c: N) -> N {
        a * b + c
    }

    #[inline(always)]
    fn min(self, a: N, b: N) -> N {
        if a < b { a } else { b }
    }

    #[inline(always)]
    fn sum(self, vector: N) -> N {
        vector
    }

    #[inline(always)]
    fn transpose(self, tile: Tile<N>) -> Tile<N> {
        tile
    }
}

/// The one operation that pulp does not offer for every instruction set.
pub(super) trait Transpose: Simd {
    fn transpose(self, tile: Tile<Self::f64s>) -> Tile<Self::f64s>;
}

/// The vector registers of one instruction set.
#[derive(Clone, Copy, Debug)]
pub(super) struct Registers<S>(pub S);

impl<S: Transpose> Lanes for Registers<S> {
    type Num = f64;
    type V = S::f64s;

    #[inline(always)]
    fn splat(self, value: f64) -> Self::V {
        self.0.splat_f64s(value)
    }

    #[inline(always)]
    fn add(self, a: Self::V, b: Self::V) -> Self::V {
        self.0.add_f64s(a, b)
    }

    #[inline(always)]
    fn mul(self, a: Self::V, b: Self::V) -> Self::V {
        self.0.mul_f64s(a, b)
    }

    #[inline(always)]
    fn mul_add(self, a: Self::V, b: Self::V, c: Self::V) -> Self::V {
        self.0.mul_add_e_f64s(a, b, c)
    }

    #[inline(always)]
    fn min(self, a: Self::V, b: Self::V) -> Self::V {
        self.0.min_f64s(a, b)
    }

    #[inline(always)]
    fn sum(self, vector: Self::V) -> f64 {
        self.0.reduce_sum_f64s(vector)
    }

    #[inline(always)]
    fn transpose(self, tile: Tile<Self::V>) -> Tile<Self::V> {
        self.0.transpose(tile)
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{__m256d, __m512d};

    use bytemuck::cast;
    use pulp::x86::{V3, V4};

    use super::{Tile, Transpose};

    impl Transpose for V4 {
        #[inline(always)]
        fn transpose(self, tile: Tile<Self::f64s>) -> Tile<Self::f64s> {
            const EVEN: i32 = 0b10_00_10_00;
            const ODD: i32 = 0b11_01_11_01;
            let avx = self.avx512f;
            let mut rows: Tile<__m512d> = cast(tile);
            for row in [0, 2, 4, 6] {
                let (a, b) = (rows[row], rows[row + 1]);
                (rows[row], rows[row + 1]) = (avx._mm512_unpacklo_pd(a, b), avx._mm512_unpackhi_pd(a, b));
            }
            for (first, second) in [(0, 2), (1, 3), (4, 6), (5, 7), (0, 4), (1, 5), (2, 6), (3, 7)] {
                let (a, b) = (rows[first], rows[second]);
                rows[first] = avx._mm512_shuffle_f64x2::<EVEN>(a, b);
                rows[second] = avx._mm512_shuffle_f64x2::<ODD>(a, b);
            }
            cast(rows)
        }
    }

    impl Transpose for V3 {
        #[inline(always)]
        fn transpose(self, tile: Tile<Self::f64s>) -> Tile<Self::f64s> {
            let avx = self.avx;
            let mut rows: Tile<__m256d> = cast(tile);
            for row in [0, 2] {
                let (a, b) = (rows[row], rows[row + 1]);
                (rows[row], rows[row + 1]) = (avx._mm256_unpacklo_pd(a, b), avx._mm256_unpackhi_pd(a, b));
            }
            for row in [0, 1] {
                let (a, b) = (rows[row], rows[row + 2]);
                rows[row] = avx._mm256_permute2f128_pd::<0x20>(a, b);
                rows[row + 2] = avx._mm256_permute2f128_pd::<0x31>(a, b);
            }
            cast(rows)
        }
    }
}

#[cfg(target_arch = "aarch64")]
impl Transpose for pulp::aarch64::Neon {
    #[inline(always)]
    fn transpose(self, mut tile: Tile<Self::f64s>) -> Tile<Self::f64s> {
        (tile[0].1, tile[1].0) = (tile[1].0, tile[0].1);
        tile
    }
}
