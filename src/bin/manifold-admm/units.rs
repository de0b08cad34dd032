//! Numbers, times and sizes as people read and type them.

use std::time::Duration;

/// The significant digits shown: enough to see a gap of 1e-8.
const DIGITS: i32 = 9;

/// A value to nine digits, without trailing zeros. Whole numbers are shown in full.
pub fn number(value: f64) -> String {
    let rounded = match is_whole(value) {
        true => value,
        false => to_digits(value),
    };
    match rounded == 0.0 || (1e-4..1e15).contains(&rounded.abs()) {
        true => format!("{rounded}"),
        false => format!("{rounded:e}"),
    }
}

/// Like [`number`], but rounded away from the optimum, so that what is shown is a bound too.
pub fn bound(value: f64, is_upper: bool) -> String {
    let (shown, outward) = (to_digits(value), if is_upper { 1.0 } else { -1.0 });
    if is_whole(value) || outward * (shown - value) >= 0.0 {
        return number(value);
    }
    let last_place = 10f64.powi(value.abs().log10().floor() as i32 + 1 - DIGITS);
    number(to_digits(shown + outward * last_place))
}

/// A distance to two digits, rounded up.
pub fn margin(distance: f64) -> String {
    if distance <= 0.0 {
        return "0".to_owned();
    }
    let last_place = 10f64.powi(distance.log10().floor() as i32 - 1);
    format!("{:.1e}", (distance / last_place).ceil() * last_place)
}

fn is_whole(value: f64) -> bool {
    value.fract() == 0.0 && value.abs() < 1e15
}

fn to_digits(value: f64) -> f64 {
    let text = format!("{value:.*e}", DIGITS as usize - 1);
    text.parse().unwrap_or(value)
}

/// A time to about three digits.
pub fn time(duration: Duration) -> String {
    let (seconds, whole) = (duration.as_secs_f64(), duration.as_secs());
    match seconds {
        ..0.01 => format!("{:.1} ms", seconds * 1e3),
        ..1.0 => format!("{:.0} ms", seconds * 1e3),
        ..100.0 => format!("{seconds:.1} s"),
        ..3600.0 => format!("{} min {} s", whole / 60, whole % 60),
        _ => format!("{} h {} min", whole / 3600, whole / 60 % 60),
    }
}

/// "1 node", "2 nodes".
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Reads seconds, or a time such as `500ms`, `10m` or `2h`.
pub fn parse_time(text: &str) -> Result<Duration, String> {
    let (amount, unit) = split_unit(text);
    let seconds = match &*unit {
        "ms" => Some(1e-3),
        "" | "s" => Some(1.0),
        "m" | "min" => Some(60.0),
        "h" => Some(3600.0),
        _ => None,
    };
    let seconds = amount.zip(seconds).map(|(amount, unit)| amount * unit);
    let seconds = seconds.ok_or("give seconds, or a time such as 500ms, 10m or 2h")?;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}

/// Reads bytes, or a size such as `500M` or `8GiB`. The multiples are powers of 1024.
pub fn parse_bytes(text: &str) -> Result<u64, String> {
    let (amount, unit) = split_unit(text);
    let prefix = unit.strip_suffix("ib").or(unit.strip_suffix('b'));
    let prefixes = ["", "k", "m", "g", "t"];
    let power = prefixes.iter().position(|&p| p == prefix.unwrap_or(&unit));
    let bytes = amount.zip(power).map(|(n, p)| n * 1024f64.powi(p as i32));
    Ok(bytes.ok_or("give bytes, or a size such as 500M or 8G")? as u64)
}

/// A number that is not negative, and the letters after it in lower case.
fn split_unit(text: &str) -> (Option<f64>, String) {
    let digits = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let amount = digits.trim().parse().ok().filter(|&amount| amount >= 0.0);
    (amount, text[digits.len()..].to_ascii_lowercase())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bound_is_never_shown_tighter_than_it_is() {
        assert_eq!(number(2.250_000_001), "2.25");
        assert_eq!(bound(2.250_000_001, true), "2.25000001");
        assert_eq!(bound(2.250_000_001, false), "2.25");
        assert_eq!(bound(-9.999_999_999_9e-12, true), "-9.99999999e-12");
        assert_eq!(bound(12_345_678_901.0, true), "12345678901");
        assert_eq!(
            [1.01e-7, 9.95, -1e-20].map(margin),
            ["1.1e-7", "1.0e1", "0"]
        );
    }

    #[test]
    fn times_and_sizes_are_read_with_their_units() {
        assert_eq!(parse_time("1e-1"), Ok(Duration::from_millis(100)));
        assert_eq!(parse_time("1.5h"), Ok(Duration::from_secs(5400)));
        assert_eq!(parse_bytes("2GiB"), Ok(1 << 31));
        assert_eq!(parse_bytes("0.5m"), Ok(1 << 19));
        for wrong in ["", "-1", "nan", "inf", "3 weeks"] {
            assert!(parse_time(wrong).is_err() && parse_bytes(wrong).is_err());
        }
    }
}
