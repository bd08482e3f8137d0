//! SPICE's numbers, and arithmetic on them and on `.param` names.

use crate::base::si;
use std::collections::BTreeMap;

/// Longer suffixes come first. `m` is milli in either case, and `f` is femto, not farad.
pub(super) const SUFFIXES: [(&str, i32); 11] = [
    ("meg", 6),
    ("t", 12),
    ("g", 9),
    ("k", 3),
    ("m", -3),
    ("u", -6),
    ("µ", -6),
    ("μ", -6),
    ("n", -9),
    ("p", -12),
    ("f", -15),
];
/// Brackets and names may nest this deep, which also ends a name that is defined by itself.
const DEEPEST: usize = 40;
/// No value takes more terms than this, however its names multiply.
const MOST_TERMS: usize = 10_000;

/// Each name, with the text of its value. They may be defined in any order.
#[derive(Default)]
pub(super) struct Parameters(pub BTreeMap<String, String>);

impl Parameters {
    /// A word's value: a number, a name, or arithmetic in braces or single quotes.
    pub(super) fn value(&self, word: &str) -> Result<f64, String> {
        let mut terms = 0;
        self.evaluate(&word.to_lowercase(), 0, &mut terms).filter(|value| value.is_finite()).ok_or_else(|| {
            if word.starts_with(['{', '\'']) {
                format!(
                    "'{word:.40}' cannot be worked out; define each name with .param, and use only + - * / ** and sqrt"
                )
            } else {
                format!("'{word:.30}' is not a value; write it as 88m, 0.068u or 4.7k, with a decimal point")
            }
        })
    }

    fn evaluate(&self, text: &str, depth: usize, terms: &mut usize) -> Option<f64> {
        let text = text.replace('\'', " ").replace('{', "(").replace('}', ")").replace("**", "^");
        let mut parser = Parser { rest: &text, parameters: self, depth, terms };
        parser.sum().filter(|_| parser.rest.trim().is_empty())
    }
}

/// Recursive descent, with the usual precedence.
struct Parser<'a> {
    rest: &'a str,
    parameters: &'a Parameters,
    depth: usize,
    terms: &'a mut usize,
}

impl Parser<'_> {
    fn take(&mut self, signs: &str) -> Option<char> {
        self.rest = self.rest.trim_start();
        let sign = self.rest.chars().next().filter(|&sign| signs.contains(sign))?;
        self.rest = &self.rest[1..];
        Some(sign)
    }

    fn sum(&mut self) -> Option<f64> {
        let mut value = self.product()?;
        while let Some(sign) = self.take("+-") {
            value += if sign == '+' { self.product()? } else { -self.product()? };
        }
        Some(value)
    }

    fn product(&mut self) -> Option<f64> {
        let mut value = self.power()?;
        while let Some(sign) = self.take("*/") {
            value = if sign == '*' { value * self.power()? } else { value / self.power()? };
        }
        Some(value)
    }

    fn power(&mut self) -> Option<f64> {
        (self.depth, *self.terms) = (self.depth + 1, *self.terms + 1);
        if self.depth > DEEPEST || *self.terms > MOST_TERMS {
            return None;
        }
        let value = match self.take("+-") {
            Some(sign) => self.power()? * if sign == '+' { 1.0 } else { -1.0 },
            None => {
                let base = self.term()?;
                // A chain of powers is left unread, and so refused, since simulators group it differently.
                match self.take("^").map(|_| self.take("-")) {
                    Some(Some(_)) => base.powf(-self.term()?),
                    Some(None) => base.powf(self.term()?),
                    None => base,
                }
            }
        };
        self.depth -= 1;
        Some(value)
    }

    fn term(&mut self) -> Option<f64> {
        if self.take("(").is_some() {
            return self.sum().filter(|_| self.take(")").is_some());
        }
        if self.rest.starts_with(|first: char| first.is_ascii_digit() || first == '.') {
            return self.number();
        }
        let (name, rest) = split_word(self.rest);
        self.rest = rest;
        if self.take("(").is_none() {
            let text = self.parameters.0.get(name);
            return text.map_or((name == "pi").then_some(std::f64::consts::PI), |text| {
                self.parameters.evaluate(text, self.depth, self.terms)
            });
        }
        let first = self.sum()?;
        let value = match name {
            "sqrt" => first.sqrt(),
            "abs" => first.abs(),
            "exp" => first.exp(),
            "ln" => first.ln(),
            "log10" => first.log10(),
            "pow" => first.powf(self.take(",").and_then(|_| self.sum())?),
            _ => return None,
        };
        self.take(")").map(|_| value)
    }

    /// With its suffix, and any unit after that.
    fn number(&mut self) -> Option<f64> {
        let (number, rest) = si::leading_number(self.rest)?;
        let (letters, rest) = split_word(rest);
        self.rest = rest;
        let exponent = SUFFIXES.iter().find(|(suffix, _)| letters.starts_with(suffix)).map_or(0, |suffix| suffix.1);
        let metres_a_mil = if letters.starts_with("mil") { 0.0254 } else { 1.0 };
        // ngspice reads 4k7 as 4k and LTspice as 4.7k, so it is refused.
        letters.chars().all(char::is_alphabetic).then(|| si::shifted(number, exponent) * metres_a_mil)
    }
}

fn split_word(text: &str) -> (&str, &str) {
    text.split_at(text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arithmetic_has_the_usual_precedence_and_loops_end() {
        let names = [("a", "b * 2"), ("b", "5k"), ("own", "own + 1")];
        let parameters = Parameters(names.map(|(name, text)| (name.into(), text.into())).into());
        for (word, value) in [
            ("{a}", 1e4),
            ("'1+2*3**2'", 19.0),
            ("{-2^2 + 1e-3k}", -3.0),
            ("{sqrt(A/4) / pow(5, 2)}", 2.0),
            ("3MegOhm", 3e6),
        ] {
            assert_eq!(parameters.value(word), Ok(value), "{word}");
        }
        for word in ["{own}", "{c}", "4k7", "{1/0}", "{(1}", "{1 2}", "", &"(".repeat(9999)] {
            assert!(parameters.value(word).is_err(), "{word}");
        }
    }
}
