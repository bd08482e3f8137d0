//! One element's line to its parts. LTspice's parasitics and a port's impedance become parts of their own.

use super::value::Parameters;
use crate::filter::netlist::{GROUND, IN_SERIES, Kind, Part};

/// SPICE's default, in degrees Celsius.
pub(super) const ROOM_CELSIUS: f64 = 27.0;
const USUAL_PORT_OHMS: f64 = 50.0;
/// LTspice couples up to this many inductors on one line.
const MOST_COUPLED: usize = 11;
/// The keys that are read, or that cannot change an AC response: ratings, catalogue fields and initial conditions.
const PASSIVE_KEYS: [&str; 20] = [
    "rser", "lser", "rpar", "cpar", "tc", "tc1", "tc2", "temp", "dtemp", "ic", "tol", "pwr", "v", "irms", "ipk", "mfg",
    "pn", "type", "mtbf", "ppperpkg",
];
const SOURCE_KEYS: [&str; 22] = [
    "dc", "ac", "rser", "rpar", "cpar", "portnum", "z0", "sin", "sine", "pulse", "pwl", "exp", "sffm", "am", "distof1",
    "distof2", "trnoise", "trrandom", "r", "td", "pwr", "freq",
];

type Parsed<T> = Result<T, String>;

/// What elements' values depend on.
pub(super) struct Context {
    pub parameters: Parameters,
    /// The circuit's temperature, and that at which values are stated.
    pub celsius: f64,
    pub nominal_celsius: f64,
}

pub(super) fn node(word: &str) -> String {
    if word.eq_ignore_ascii_case("gnd") { GROUND.into() } else { word.to_lowercase() }
}

struct Element<'a> {
    name: &'a str,
    /// The words after its first two nodes.
    rest: &'a [String],
    context: &'a Context,
}

pub(super) fn parts(line: usize, words: &[String], context: &Context) -> Parsed<Vec<Part>> {
    let name = words.first().map_or("", String::as_str);
    let kind = match name.chars().next().map(|letter| letter.to_ascii_lowercase()) {
        Some('r') => Kind::Resistor,
        Some('l') => Kind::Inductor,
        Some('c') => Kind::Capacitor,
        Some('k') => Kind::Coupling,
        Some('v') => Kind::Voltage,
        Some('i') => Kind::Current,
        Some('e') => Kind::Amplifier,
        _ => {
            return Err(format!(
                "'{name:.30}' is an unknown element; only R, L, C, K, E and one AC source (V or I) are read"
            ));
        }
    };
    let [_, a, b, rest @ ..] = words else { return Err(format!("{name:.30} needs two nodes and a value")) };
    let element = Element { name, rest, context };
    let part = |value: f64| Part { name: name.into(), kind, ends: [node(a), node(b)], inputs: None, value, line };
    match kind {
        Kind::Coupling => element.couplings(part(0.0), &words[1..]),
        Kind::Amplifier => match rest {
            [plus, minus, gain] => {
                Ok(vec![Part { inputs: Some([node(plus), node(minus)]), ..part(context.parameters.value(gain)?) }])
            }
            _ => Err(format!("{name:.30} is read only as an ideal amplifier; write it as E1 out 0 plus minus 100k")),
        },
        Kind::Voltage | Kind::Current => element.with_parasitics(part(element.amplitude()?)),
        _ => element.with_parasitics(part(element.value()?)),
    }
}

impl Element<'_> {
    /// The word after a key, if the key is there.
    fn after(&self, key: &str) -> Option<&str> {
        let at = self.rest.iter().position(|word| word.eq_ignore_ascii_case(key))?;
        Some(self.rest.get(at + 1).map_or("", String::as_str))
    }

    fn number(&self, key: &str) -> Parsed<Option<f64>> {
        self.after(key).map(|word| self.context.parameters.value(word)).transpose()
    }

    fn couplings(&self, part: Part, words: &[String]) -> Parsed<Vec<Part>> {
        let (coils, last) = words.split_at(words.len() - 1);
        let value = self.context.parameters.value(&last[0])?;
        if value.abs() > 1.0 || !(2..=MOST_COUPLED).contains(&coils.len()) {
            return Err(format!("{:.30} needs 2 to {MOST_COUPLED} inductors, and a coupling from -1 to 1", self.name));
        }
        let pairs = (0..coils.len()).flat_map(|i| (0..i).map(move |j| [j, i]));
        let coupling = |[j, i]: [usize; 2]| {
            let name = if coils.len() == 2 { self.name.into() } else { format!("{}_{j}_{i}", self.name) };
            Part { name, ends: [j, i].map(|coil| coils[coil].to_lowercase()), value, ..part.clone() }
        };
        Ok(pairs.map(coupling).collect())
    }

    fn amplitude(&self) -> Parsed<f64> {
        let is_unknown = |word: &&String| {
            let is_key = word.starts_with(char::is_alphabetic) && self.context.parameters.value(word).is_err();
            is_key && !SOURCE_KEYS.contains(&&*word.to_lowercase())
        };
        if let Some(word) = self.rest.iter().find(is_unknown) {
            return Err(format!("'{word:.30}' is not read in a source; write it as V1 in 0 AC 1"));
        }
        // With no number after it, AC stands for 1.
        Ok(self.after("ac").map_or(0.0, |word| self.context.parameters.value(word).unwrap_or(1.0)))
    }

    /// A resistor's, coil's or capacitor's, at its temperature.
    fn value(&self) -> Parsed<f64> {
        let (name, parameters) = (self.name, &self.context.parameters);
        let named = usize::from(self.rest.first().is_some_and(|word| name[..1].eq_ignore_ascii_case(word)));
        let stated = parameters.value(self.rest.get(named).ok_or(format!("{name:.30} needs a value"))?)?;
        let changes = |pair: &&[String]| {
            let (key, value) = (pair[0].to_lowercase(), pair.get(1).map(|word| parameters.value(word)));
            !PASSIVE_KEYS.contains(&&*key) && value != Some(Ok(if key == "m" || key == "scale" { 1.0 } else { 0.0 }))
        };
        if let Some(pair) = self.rest[named + 1..].chunks(2).find(changes) {
            return Err(format!(
                "'{:.30}' after {name:.30}'s value is not read; remove it, and leave no space inside a value",
                pair[0]
            ));
        }
        let value = stated * self.warming()?;
        if (1e-18..=1e15).contains(&value) {
            Ok(value)
        } else {
            Err(format!("{name:.30} must have a value above zero, from 1e-18 to 1e15"))
        }
    }

    /// 1 + tc1·ΔT + tc2·ΔT², as ngspice has it.
    fn warming(&self) -> Parsed<f64> {
        let listed = self.after("tc").into_iter().flat_map(|word| word.split(','));
        let mut coefficients = listed.map(|word| self.context.parameters.value(word)).collect::<Parsed<Vec<f64>>>()?;
        if coefficients.is_empty() {
            coefficients = vec![self.number("tc1")?.unwrap_or(0.0), self.number("tc2")?.unwrap_or(0.0)];
        }
        let celsius = self.number("temp")?.unwrap_or(self.context.celsius + self.number("dtemp")?.unwrap_or(0.0));
        let rise = celsius - self.context.nominal_celsius;
        Ok(1.0 + (1..).zip(coefficients).map(|(power, coefficient)| coefficient * rise.powi(power)).sum::<f64>())
    }

    fn with_parasitics(&self, mut part: Part) -> Parsed<Vec<Part>> {
        let (name, outer, mut parts) = (self.name, part.ends.clone(), Vec::new());
        let port_ohms =
            self.after("portnum").map(|_| self.number("z0").map(|ohms| ohms.unwrap_or(USUAL_PORT_OHMS))).transpose()?;
        let in_series =
            [("R", Kind::Resistor, self.number("rser")?.or(port_ohms)), ("L", Kind::Inductor, self.number("lser")?)];
        // A source keeps its grounded end.
        let end = usize::from(!matches!(part.kind, Kind::Voltage | Kind::Current));
        for (letter, kind, value) in in_series
            .into_iter()
            .filter_map(|(letter, kind, value)| Some((letter, kind, value.filter(|&value| value > 0.0)?)))
        {
            let inner = format!("{}{IN_SERIES}{}", name.to_lowercase(), if parts.is_empty() { "" } else { "2" });
            let ends = [inner.clone(), std::mem::replace(&mut part.ends[end], inner)];
            parts.push(Part { name: format!("{letter}{name}{IN_SERIES}"), kind, ends, value, ..part.clone() });
        }
        for (key, letter, kind) in [("rpar", "R", Kind::Resistor), ("cpar", "C", Kind::Capacitor)] {
            let across = |value: f64| Part {
                name: format!("{letter}{name}_par"),
                kind,
                ends: outer.clone(),
                value,
                ..part.clone()
            };
            parts.extend(self.number(key)?.filter(|&value| value > 0.0).map(across));
        }
        parts.push(part);
        Ok(parts)
    }
}
