//! Numbers with SI prefixes, as people write them: `88mH`, `0.068uF`, `2.125k`, `4k7`.

const PREFIXES: [(char, i32); 10] =
    [('p', -12), ('n', -9), ('µ', -6), ('u', -6), ('μ', -6), ('m', -3), ('k', 3), ('K', 3), ('M', 6), ('G', 9)];

/// Splits off the longest leading decimal number.
pub(crate) fn leading_number(text: &str) -> Option<(f64, &str)> {
    let numeric = text.find(|c: char| !(c.is_ascii_digit() || "+-.eE".contains(c))).unwrap_or(text.len());
    (1..=numeric.min(64)).rev().find_map(|end| Some((text[..end].parse().ok()?, &text[end..])))
}

/// `value` times ten to the `exponent`, rounded as if it had been typed in full.
pub(crate) fn shifted(value: f64, exponent: i32) -> f64 {
    format!("{value}e{exponent}").parse().unwrap_or(f64::NAN)
}

/// Reads a number with an optional prefix and, after it, optionally one of `units`.
pub(crate) fn parse(text: &str, units: &[&str]) -> Result<f64, String> {
    let is_unit = |rest: &str| rest.is_empty() || units.iter().any(|unit| unit.eq_ignore_ascii_case(rest));
    let read = || {
        let (number, rest) = leading_number(text.trim())?;
        let rest = rest.trim_start();
        if is_unit(rest) {
            return Some(number);
        }
        let &(prefix, exponent) = PREFIXES.iter().find(|(prefix, _)| rest.starts_with(*prefix))?;
        let rest = &rest[prefix.len_utf8()..];
        let (decimals, rest) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit()).unwrap_or(rest.len()));
        let number = if decimals.is_empty() { number } else { format!("{number}.{decimals}").parse().ok()? };
        is_unit(rest).then(|| shifted(number, exponent))
    };
    read().filter(|value| value.is_finite()).ok_or_else(|| {
        let unit = units.first().map(|unit| format!(" in {unit}")).unwrap_or_default();
        format!("expected a number{unit}, such as 170, 2.125k or 88m")
    })
}

/// Writes a value to four digits with the prefix that suits it: `63.74 nF`.
pub(crate) fn format(value: f64, unit: &str) -> String {
    let value: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    let exponent = if value == 0.0 { 0 } else { ((value.abs().log10() / 3.0 + 1e-9).floor() as i32 * 3).clamp(-12, 9) };
    let prefix = PREFIXES.iter().find(|prefix| prefix.1 == exponent).map(|prefix| prefix.0.to_string());
    format!("{} {}{unit}", shifted(value, -exponent), prefix.unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prefixes_and_units_are_read_as_people_write_them() {
        for (text, unit, value) in [
            ("88m", "H", 0.088),
            ("88 mH", "H", 0.088),
            ("0.068uF", "F", 68e-9),
            ("2.125k", "Hz", 2125.0),
            ("14.08MHz", "Hz", 14.08e6),
            ("4k7", "ohm", 4700.0),
            ("-35%", "%", -35.0),
            ("1e-3", "s", 0.001),
        ] {
            assert_eq!(parse(text, &[unit]), Ok(value), "{text}");
        }
        for text in ["", "k", "88mF", "NaN", "inf", "1e999", "1,5", "1.5k5"] {
            assert!(parse(text, &["H"]).is_err(), "{text}");
        }
    }

    #[test]
    fn values_print_with_the_prefix_that_suits_them() {
        assert_eq!(format(63.744e-9, "F"), "63.74 nF");
        assert_eq!(format(999.99e-9, "F"), "1 µF");
        assert_eq!(format(470.0, "Ω"), "470 Ω");
    }
}
