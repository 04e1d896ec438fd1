//! Reading the usual branch length without a branch per digit, which is most of the cost of a general parser.

const ONES: u128 = u128::MAX / 0xff;
/// With one digit before the point, this many after it still make an integer that a double holds exactly.
const MOST_DECIMALS: usize = 14;

/// The correctly rounded value and the size of a number like `0.0123` at the start of `bytes`. An exponent
/// that follows is not looked at. None for any other form, and near the end of `bytes`.
#[inline(always)]
pub fn short_decimal(bytes: &[u8]) -> Option<(f64, usize)> {
    let [units @ b'0'..=b'9', b'.', decimals @ ..] = bytes else { return None };
    let values = u128::from_le_bytes(*decimals.first_chunk()?) ^ (ONES * u128::from(b'0'));
    // The top bit of each byte above 9. A carry can only disturb the bytes after the first such one.
    let others = (values | values.wrapping_add(ONES * (0x80 - 10))) & (ONES * 0x80);
    let count = others.trailing_zeros() as usize / 8;
    if count > MOST_DECIMALS {
        return None;
    }
    let digits = values & ((1 << (8 * count)) - 1);
    let fraction = eight_digits(digits as u64) * 1_000_000 + eight_digits(((digits >> 64) as u64) << 16);
    let scaled = u64::from(units - b'0') * 100_000_000_000_000 + fraction;
    Some((scaled as i64 as f64 / 1e14, 2 + count))
}

/// One digit to a byte, the most significant in the lowest.
#[inline(always)]
fn eight_digits(digits: u64) -> u64 {
    let twos = (digits * 10 + (digits >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (twos * 100 + (twos >> 16)) & 0x0000_ffff_0000_ffff;
    (fours.wrapping_mul(10_000) + (fours >> 32)) & 0xffff_ffff
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::random::stream;

    #[test]
    fn agrees_with_the_standard_library_to_the_bit() {
        let mut random = stream(1, "decimals");
        for round in 0..30_000 {
            let mut digit = || char::from(random.random_range(b'0'..=b'9'));
            let units = digit();
            let decimals: String = (0..round % 17).map(|_| digit()).collect();
            let number = format!("{units}.{decimals}");
            let text = format!("{number}{}9999999999999999", [",", ":", "/", "é", "e"][round % 5]);
            let expected = (decimals.len() <= MOST_DECIMALS).then(|| (number.parse().unwrap(), number.len()));
            assert_eq!(short_decimal(text.as_bytes()), expected, "{text}");
        }
    }
}
