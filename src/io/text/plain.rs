//! The fast path: a line of two indices and perhaps a value, parsed in one pass over its bytes.
//!
//! It takes only what [`Fields`](super::Fields) would read the same way, and leaves the rest to it.

use super::number::Decimals;
use crate::Result;

/// Two whole numbers and perhaps a value: an edge, or an entry of a matrix.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Record {
    pub(crate) i: u64,
    pub(crate) j: u64,
    pub(crate) value: Option<f64>,
    pub(crate) line: u64,
}

/// Every whole number of this many digits is exact in an `f64`.
const MAX_DIGITS: usize = 15;

/// Visits the records at the start of `lines`, counting them in `line`, and returns their length.
#[inline(always)]
pub(super) fn visit(
    lines: &[u8],
    line: &mut u64,
    decimals: &Decimals,
    mut visit: impl FnMut(Record) -> Result<()>,
) -> Result<usize> {
    let (mut rest, mut next) = (lines, *line + 1);
    loop {
        while let Some((record, length)) = rest.first_chunk().and_then(|start| short(start, next)) {
            visit(record)?;
            (rest, next) = (&rest[length..], next + 1);
        }
        let Some((record, length)) = padded_or_real(rest, next, decimals) else {
            *line = next - 1;
            return Ok(lines.len() - rest.len());
        };
        visit(record)?;
        (rest, next) = (&rest[length..], next + 1);
    }
}

/// The commonest line, and its length with its end: whole numbers of up to eight digits with one
/// separator between them. It fits the window, so there are no checks of bounds, and no branch
/// depends on the length of an index or on a sign.
#[inline(always)]
fn short(window: &[u8; 32], line: u64) -> Option<(Record, usize)> {
    let (i, end) = eight_digits(window, 0)?;
    let separator = window[end];
    let (j, mut end) = eight_digits(window, end + 1)?;
    let mut value = None;
    if window[end] == separator {
        let negative = window[end + 1] == b'-';
        let start = end + 1 + usize::from(negative);
        let (size, after) = match (window[start], window[start + 1]) {
            (digit @ b'0'..=b'9', ..b'0') => (u64::from(digit - b'0'), start + 1),
            _ => eight_digits(window, start)?,
        };
        (value, end) = (Some(signed(size, negative)), after);
    }
    let length = match (window[end], window[end + 1]) {
        (b'\n', _) => end + 1,
        (b'\r', b'\n') => end + 2,
        _ => return None,
    };
    matches!(separator, b' ' | b'\t' | b',').then_some((Record { i, j, value, line }, length))
}

/// The number in the digits from `start`, eight at most and with no leading zero, and their end.
#[inline(always)]
fn eight_digits(window: &[u8; 32], start: usize) -> Option<(u64, usize)> {
    const EACH_BYTE: u64 = u64::MAX / 0xFF;
    let word = u64::from_le_bytes(*window[start..].first_chunk()?) ^ (0x30 * EACH_BYTE);
    // A byte above 9 has its top bit set, before or after adding 118.
    let others = (word | word.wrapping_add(118 * EACH_BYTE)) & (0x80 * EACH_BYTE);
    let count = others.trailing_zeros() as usize / 8;
    if count == 0 || (word as u8 == 0 && count > 1) {
        return None;
    }
    // Neighbours are joined three times over: digits into pairs, those into fours, and into eight.
    let digits = word << (64 - 8 * count);
    let pairs = (digits.wrapping_mul(1 + (10 << 8)) >> 8) & 0x00FF_00FF_00FF_00FF;
    let fours = (pairs.wrapping_mul(1 + (100 << 16)) >> 16) & 0x0000_FFFF_0000_FFFF;
    Some((fours.wrapping_mul(1 + (10_000 << 32)) >> 32, start + count))
}

/// Signs are often random, so a branch on them would be mispredicted.
#[inline(always)]
fn signed(size: u64, negative: bool) -> f64 {
    f64::from_bits((size as i64 as f64).to_bits() | (u64::from(negative) << 63))
}

/// Any other plain line.
#[inline]
fn padded_or_real(lines: &[u8], line: u64, decimals: &Decimals) -> Option<(Record, usize)> {
    let (i, rest) = whole(skip_blanks(lines))?;
    let (separator, rest) = gap(rest)?;
    let (j, mut rest) = whole(rest)?;
    let mut value = None;
    if let Some((second, after)) = gap(rest)
        && !matches!(after, [b'\n' | b'\r', ..])
    {
        if second != separator {
            return None;
        }
        let (number, after) = real(after, line, decimals)?;
        (value, rest) = (Some(number), after);
    }
    match skip_blanks(rest) {
        [b'\r', b'\n', rest @ ..] | [b'\n' | b'\r', rest @ ..] => {
            Some((Record { i, j, value, line }, lines.len() - rest.len()))
        }
        _ => None,
    }
}

#[inline(always)]
fn skip_blanks(mut bytes: &[u8]) -> &[u8] {
    while let [b' ' | b'\t', rest @ ..] = bytes {
        bytes = rest;
    }
    bytes
}

/// The kind of the separator at the start, and what follows it.
#[inline(always)]
fn gap(bytes: &[u8]) -> Option<(u8, &[u8])> {
    match bytes {
        [b' ' | b'\t' | b';', rest @ ..] => Some((b' ', skip_blanks(rest))),
        [b',', rest @ ..] => Some((b',', skip_blanks(rest))),
        _ => None,
    }
}

/// Digits with no leading zero, which would make them a name.
#[inline(always)]
fn whole(bytes: &[u8]) -> Option<(u64, &[u8])> {
    let (mut value, mut rest) = (0_u64, bytes);
    while let [digit @ b'0'..=b'9', after @ ..] = rest {
        value = value.wrapping_mul(10).wrapping_add(u64::from(digit - b'0'));
        rest = after;
    }
    let digits = bytes.len() - rest.len();
    let plain = digits == 1 || ((2..=MAX_DIGITS).contains(&digits) && bytes[0] != b'0');
    plain.then_some((value, rest))
}

#[inline(always)]
fn real<'a>(bytes: &'a [u8], line: u64, decimals: &Decimals) -> Option<(f64, &'a [u8])> {
    let negative = bytes.first() == Some(&b'-');
    if let Some((size, rest @ [b'\n' | b'\r' | b' ', ..])) = whole(&bytes[usize::from(negative)..])
    {
        return Some((signed(size, negative), rest));
    }
    let (value, length) = fast_float2::parse_partial::<f64, _>(bytes).ok()?;
    decimals.note_point(&bytes[..length], line);
    value.is_finite().then_some((value, &bytes[length..]))
}
