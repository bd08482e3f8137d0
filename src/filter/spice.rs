//! SPICE's text form of a netlist.

use super::netlist::{GROUND, Kind, Netlist, Part};
use crate::base::{
    error::{Error, Result},
    si,
    text::one_line,
};
use std::collections::BTreeMap;

/// A twenty-resonator filter with every loss has under a hundred.
const MAX_PARTS: usize = 256;
/// Longer suffixes come first. `m` is milli in either case, and `f` is femto, not farad.
const SUFFIXES: [(&str, i32); 11] = [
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
/// These would change the circuit, so they cannot be passed over as analysis commands are.
const UNREAD_COMMANDS: [&str; 6] = [".subckt", ".include", ".inc", ".step", ".if", ".func"];

type Parameters = BTreeMap<String, f64>;

fn number(word: &str, parameters: &Parameters) -> std::result::Result<f64, String> {
    let lower = word.to_lowercase();
    let read = || {
        let (number, rest) = si::leading_number(&lower)?;
        let (exponent, rest) = SUFFIXES
            .iter()
            .find_map(|(suffix, exponent)| Some((*exponent, rest.strip_prefix(suffix)?)))
            .unwrap_or((0, rest));
        // ngspice reads 4k7 as 4k and LTspice as 4.7k, so it is refused.
        rest.chars().all(char::is_alphabetic).then(|| {
            si::shifted(number, exponent) * if rest.starts_with("il") && exponent == -3 { 0.0254 } else { 1.0 }
        })
    };
    let named = || parameters.get(lower.trim_matches(['{', '}', '\''])).copied();
    read()
        .or_else(named)
        .filter(|value| value.is_finite())
        .ok_or_else(|| format!("'{word:.30}' is not a value; write it as 88m, 0.068u or 4.7k, with a decimal point"))
}

/// Each statement's words, with the number of its first line.
fn statements(text: &str) -> Vec<(usize, Vec<String>)> {
    let mut joined: Vec<(usize, String)> = Vec::new();
    for (number, line) in (1..).zip(text.lines()).skip(1) {
        let line = [";", "$ ", "//"].iter().fold(line, |line, mark| line.split(mark).next().unwrap_or_default()).trim();
        match (line.strip_prefix('+'), joined.last_mut()) {
            (Some(more), Some(last)) => last.1 += &format!(" {more}"),
            _ if line.is_empty() || line.starts_with('*') => {}
            _ => joined.push((number, line.into())),
        }
    }
    joined.iter().map(|(number, line)| (*number, words(line))).filter(|statement| !statement.1.is_empty()).collect()
}

fn words(line: &str) -> Vec<String> {
    line.split(|c: char| c.is_whitespace() || "=()".contains(c))
        .filter(|word| !word.is_empty())
        .map(String::from)
        .collect()
}

pub(super) fn parse(text: &str) -> Result<Netlist> {
    let first = text.lines().next().unwrap_or_default();
    let mut netlist = Netlist::titled(first.trim_start_matches('*').trim());
    let mut parameters = Parameters::new();
    if add_part(&mut netlist.clone(), 1, &words(first), &parameters).is_ok() {
        return Err(Error::input(
            "line 1: this is a part, but SPICE takes the first line as the title; put a title above it",
        ));
    }
    let at = |line: usize| move |problem: String| Error::input(format!("line {line}: {problem}"));
    let (mut parts, mut in_control) = (Vec::new(), false);
    for (line, words) in statements(text) {
        match words[0].to_lowercase().as_str() {
            ".control" => in_control = true,
            ".endc" => in_control = false,
            _ if in_control => {}
            ".end" => break,
            ".param" | ".params" => {
                for pair in words[1..].chunks(2) {
                    parameters.insert(
                        pair[0].to_lowercase(),
                        number(pair.get(1).map_or("", String::as_str), &parameters).map_err(at(line))?,
                    );
                }
            }
            command if UNREAD_COMMANDS.contains(&command) => {
                return Err(at(line)(format!("{command} is not read; write the parts out in full")));
            }
            command if command.starts_with('.') => {}
            _ => parts.push((line, words)),
        }
    }
    for (line, words) in parts {
        add_part(&mut netlist, line, &words, &parameters).map_err(at(line))?;
        if netlist.parts.len() > MAX_PARTS {
            return Err(at(line)(format!("a netlist may have at most {MAX_PARTS} parts; split it")));
        }
    }
    Ok(netlist)
}

fn add_part(
    netlist: &mut Netlist,
    line: usize,
    words: &[String],
    parameters: &Parameters,
) -> std::result::Result<(), String> {
    let name = words.first().map_or("", String::as_str);
    let kind = match name.chars().next().map(|letter| letter.to_ascii_lowercase()) {
        Some('r') => Kind::Resistor,
        Some('l') => Kind::Inductor,
        Some('c') => Kind::Capacitor,
        Some('k') => Kind::Coupling,
        Some('v') => Kind::Voltage,
        Some('i') => Kind::Current,
        _ => {
            return Err(format!(
                "'{name:.30}' is an unknown element; only R, L, C, K and one AC source (V or I) are read"
            ));
        }
    };
    let [_, a, b, rest @ ..] = words else { return Err(format!("{name:.30} needs two nodes and a value")) };
    let node = |word: &String| if word.eq_ignore_ascii_case("gnd") { GROUND.into() } else { word.to_lowercase() };
    let mut push =
        |name: String, kind, ends: [String; 2], value| netlist.parts.push(Part { name, kind, ends, value, line });
    let after = |key: &str| {
        rest.iter()
            .position(|word| word.eq_ignore_ascii_case(key))
            .map(|at| rest.get(at + 1).map_or("", String::as_str))
    };
    let value = match kind {
        Kind::Coupling => {
            let coefficient = number(&words[words.len() - 1], parameters)
                .and_then(|k| if k.abs() <= 1.0 { Ok(k) } else { Err("a coupling must be from -1 to 1".into()) })?;
            // LTspice couples any number of inductors on one line.
            let coils = &words[1..(words.len() - 1).clamp(3, 12)];
            for (i, j) in (0..coils.len()).flat_map(|i| (0..i).map(move |j| (i, j))) {
                push(
                    if coils.len() == 2 { name.into() } else { format!("{name}_{j}_{i}") },
                    kind,
                    [coils[j].to_lowercase(), coils[i].to_lowercase()],
                    coefficient,
                );
            }
            return Ok(());
        }
        Kind::Voltage | Kind::Current => {
            after("ac").map_or(0.0, |amplitude| number(amplitude, parameters).unwrap_or(1.0))
        }
        _ => {
            let named = usize::from(rest.first().is_some_and(|word| name[..1].eq_ignore_ascii_case(word)));
            let value = number(rest.get(named).ok_or(format!("{name:.30} needs a value"))?, parameters)?;
            if !(1e-18..=1e15).contains(&value) {
                return Err(format!("{name:.30} must have a value above zero, from 1e-18 to 1e15"));
            }
            let harmless = [
                "rser", "rpar", "cpar", "ic", "tol", "pwr", "v", "irms", "ipk", "mfg", "pn", "type", "tc", "tc1",
                "tc2", "temp",
            ];
            let changes = |pair: &&[String]| {
                !harmless.contains(&&*pair[0].to_lowercase())
                    && pair.get(1).is_none_or(|value| number(value, parameters) != Ok(0.0))
            };
            if let Some(pair) = rest[named + 1..].chunks(2).find(changes) {
                return Err(format!(
                    "'{:.30}' after {name:.30}'s value is not read; remove it, and leave no space inside a value",
                    pair[0]
                ));
            }
            value
        }
    };
    // LTspice's parasitics become parts of their own.
    let extra = |key: &str| {
        after(key).map(|word| number(word, parameters)).transpose().map(|value| value.filter(|&value| value > 0.0))
    };
    let mut inner = node(b);
    if let Some(ohms) = extra("rser")? {
        inner = format!("{}_ser", name.to_lowercase());
        push(format!("R{name}_ser"), Kind::Resistor, [inner.clone(), node(b)], ohms);
    }
    for (key, letter, kind) in [("rpar", "R", Kind::Resistor), ("cpar", "C", Kind::Capacitor)] {
        extra(key)?.into_iter().for_each(|value| push(format!("{letter}{name}_par"), kind, [node(a), node(b)], value));
    }
    push(name.into(), kind, [node(a), inner], value);
    Ok(())
}

fn spice_value(value: f64) -> String {
    let value: f64 = format!("{value:.7e}").parse().unwrap_or(value);
    let exponent = (((value.abs().log10() + 1e-9) / 3.0).floor() as i32 * 3).clamp(-12, 6);
    let suffix = SUFFIXES
        .iter()
        .find(|suffix| suffix.1 == exponent)
        .map_or("", |suffix| if suffix.1 == 6 { "Meg" } else { suffix.0 });
    format!("{}{suffix}", si::shifted(value, -exponent))
}

pub(super) fn write(netlist: &Netlist) -> String {
    let line = |part: &Part| {
        let value = match part.kind {
            Kind::Voltage | Kind::Current => format!("DC 0 AC {}", part.value),
            Kind::Coupling => part.value.to_string(),
            _ => spice_value(part.value),
        };
        format!("{} {} {} {value}\n", part.name, part.ends[0], part.ends[1])
    };
    format!(
        "* {}\n{}.ac lin 400 10 4000\n.print ac vdb(out)\n.end\n",
        one_line(&netlist.title),
        netlist.parts.iter().map(line).collect::<String>()
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    const PLAIN: &str = "Tank\nV1 in 0 AC 1\nR1 in out 1Meg\nL1 out x 88m\nR2 x 0 12\nC1 out 0 68n\n.end\n";

    #[test]
    fn every_way_of_writing_a_netlist_gives_the_same_response() {
        let gain_db = |text: &str| Netlist::parse(text).unwrap().response(2000.0).unwrap().gain_db;
        for text in [
            "* Tank\r\nv1 IN gnd dc 0 ac 2 SIN(0 1 1k)\r\n* note\r\nr1 in OUT 1000K ; source\r\nl1 out x\r\n+ 88MH\r\nr2 x 0 12ohm\r\nc1 out 0 0.068µF\r\n",
            "Tank\n.param coil = 88m\nV1 in 0 AC\nR1 in out 1e6\nL1 out 0 {coil} Rser=12\nC1 out 0 68000p\n.control\nrun\n.endc\n.ac dec 10 1 10k\n.end\nQ1 a b c",
            &Netlist::parse(PLAIN).unwrap().to_string(),
        ] {
            assert!((gain_db(text) - gain_db(PLAIN)).abs() < 1e-9, "{text}");
        }
    }

    #[test]
    fn each_mistake_is_named_with_its_line() {
        for (from, to, expected) in [
            ("R2 x 0 12", "Q1 x 0 0 npn", "line 5: 'Q1' is an unknown element"),
            ("R2 x 0 12", "R2 y 0 12", "line 4: node 'x' is floating"),
            (".end", "C2 p q 1n\nR9 p q 1", "line 7: node 'p' is floating"),
            ("68n", "0,068u", "line 6: '0,068u' is not a value"),
            ("68n", "68 n", "line 6: 'n' after C1's value"),
            ("1Meg", "4k7", "line 3: '4k7' is not a value"),
            (".end", "K1 L1 L2 0.5", "line 7: K1 must name two"),
            ("Tank\n", "", "line 1: this is a part"),
        ] {
            let message = Netlist::parse(&PLAIN.replace(from, to)).unwrap_err().to_string();
            assert!(message.starts_with(expected), "{message}");
        }
    }
}
