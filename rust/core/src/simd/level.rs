//! Choosing an instruction set at run time.

use super::lanes::{Registers, Transpose};
use super::{Kernel, OneLane};

const ENVIRONMENT_VARIABLE: &str = "CLADEWEAVE_SIMD";

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub enum SimdLevel {
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
    Scalar,
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("{ENVIRONMENT_VARIABLE} is {asked:?}, but this processor offers {offered}")]
pub struct UnknownSimdLevel {
    asked: String,
    offered: String,
}

impl SimdLevel {
    /// Fastest first.
    pub fn available() -> Vec<Self> {
        let levels = [
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(Self::Avx512),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Self::Avx2),
            #[cfg(target_arch = "aarch64")]
            pulp::aarch64::Neon::try_new().map(Self::Neon),
            Some(Self::Scalar),
        ];
        levels.into_iter().flatten().collect()
    }

    /// The level that `CLADEWEAVE_SIMD` names, or else the fastest.
    pub fn from_environment() -> Result<Self, UnknownSimdLevel> {
        let asked = std::env::var(ENVIRONMENT_VARIABLE).unwrap_or_default();
        let levels = Self::available();
        let chosen = levels.iter().find(|level| asked.is_empty() || level.name().eq_ignore_ascii_case(&asked));
        chosen.copied().ok_or_else(|| UnknownSimdLevel {
            asked,
            offered: levels.iter().map(|level| level.name()).collect::<Vec<_>>().join(", "),
        })
    }

    pub fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => "neon",
            Self::Scalar => "scalar",
        }
    }

    pub(super) fn dispatch<K: Kernel<f64>>(self, kernel: K) -> K::Output {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(simd) => vectorized(simd, kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(simd) => vectorized(simd, kernel),
            #[cfg(target_arch = "aarch64")]
            Self::Neon(simd) => vectorized(simd, kernel),
            Self::Scalar => kernel.run(OneLane::default()),
        }
    }
}

fn vectorized<S: Transpose, K: Kernel<f64>>(simd: S, kernel: K) -> K::Output {
    simd.vectorize(
        #[inline(always)]
        || kernel.run(Registers(simd)),
    )
}

#[cfg(test)]
mod tests {
    use super::super::{Lanes, MAX_LANES};
    use super::*;

    struct TransposeCounting;

    impl Kernel<f64> for TransposeCounting {
        type Output = ();

        #[inline(always)]
        fn run<L: Lanes<Num = f64>>(self, lanes: L) {
            let mut tile = [lanes.zero(); MAX_LANES];
            for (row, vector) in tile.iter_mut().enumerate() {
                for (column, number) in L::numbers_mut(vector).iter_mut().enumerate() {
                    *number = (10 * row + column) as f64;
                }
            }
            for (row, vector) in lanes.transpose(tile)[..L::WIDTH].iter().enumerate() {
                let expected: Vec<f64> = (0..L::WIDTH).map(|column| (10 * column + row) as f64).collect();
                assert_eq!(L::numbers(vector), expected);
            }
        }
    }

    #[test]
    fn every_level_transposes() {
        for level in SimdLevel::available() {
            level.dispatch(TransposeCounting);
        }
    }
}
