//! SPICE's text form of a netlist. Whatever could change the response is either read or refused.

mod element;
mod value;
mod write;

use super::netlist::Netlist;
use crate::base::error::{Error, Result};
use element::{Context, ROOM_CELSIUS};
use value::Parameters;

/// A twenty-resonator filter with every loss has under a hundred.
const MAX_PARTS: usize = 256;
/// Commands that name what is to be shown.
const PRINTING: [&str; 8] = [".print", ".plot", ".probe", ".save", "print", "plot", "wrdata", "write"];
/// Analyses and the like, which leave the circuit as it is. A part that names a `.model` is refused by itself.
const HARMLESS: [&str; 24] = [
    ".ac",
    ".dc",
    ".op",
    ".tran",
    ".noise",
    ".tf",
    ".pz",
    ".sens",
    ".disto",
    ".sp",
    ".net",
    ".four",
    ".meas",
    ".measure",
    ".ic",
    ".nodeset",
    ".width",
    ".title",
    ".backanno",
    ".wave",
    ".global",
    ".model",
    ".csparam",
    ".savebias",
];
/// Options that add parts, and commands of a control block that change them.
const CHANGING_OPTIONS: [&str; 4] = ["rshunt", "cshunt", "gshunt", "rseries"];
const CHANGING_CONTROLS: [&str; 4] = ["alter", "alterparam", "altermod", "source"];
/// How each kind of drawing begins, what it is, and how to get its netlist.
const DRAWINGS: [(&str, &str, &str); 4] = [
    ("Version 4", "an LTspice drawing", "open View > SPICE Netlist, and save that text"),
    ("<Qucs Schematic", "a Qucs drawing", "in Qucs-S, choose Simulation > Save netlist, with ngspice as the simulator"),
    (
        "# Qucs",
        "in Qucs's own netlist language",
        "in Qucs-S, choose Simulation > Save netlist, with ngspice as the simulator",
    ),
    ("(kicad_sch", "a KiCad drawing", "choose File > Export > Netlist, and then SPICE"),
];

pub(super) struct Read {
    pub netlist: Netlist,
    /// The nodes whose voltages it shows.
    pub printed: Vec<String>,
}

/// A line and its continuations, without comments.
struct Statement {
    line: usize,
    text: String,
}

fn at(line: usize) -> impl Fn(String) -> Error {
    move |problem| Error::input(format!("line {line}: {problem}"))
}

fn statements(text: &str) -> Vec<Statement> {
    let mut joined: Vec<Statement> = Vec::new();
    for (line, text) in (1..).zip(text.lines()).skip(1) {
        let is_outside_quotes = |at: &usize| text[..*at].matches('"').count().is_multiple_of(2);
        let comment = [";", "$ ", "//"]
            .iter()
            .filter_map(|mark| text.match_indices(mark).map(|found| found.0).find(is_outside_quotes))
            .min();
        let text = text[..comment.unwrap_or(text.len())].trim();
        match (text.strip_prefix('+'), joined.last_mut()) {
            (Some(more), Some(last)) => last.text += &format!(" {more}"),
            _ if text.is_empty() || text.starts_with('*') => {}
            _ => joined.push(Statement { line, text: text.into() }),
        }
    }
    joined
}

/// Braces and quotes keep their contents together.
fn words(text: &str) -> Vec<String> {
    let (mut words, mut closers) = (vec![String::new()], Vec::new());
    for symbol in text.chars() {
        match symbol {
            _ if closers.last() == Some(&symbol) => drop(closers.pop()),
            '{' => closers.push('}'),
            '"' | '\'' if closers.is_empty() => closers.push(symbol),
            _ => {}
        }
        match words.last_mut() {
            Some(word) if !closers.is_empty() || !(symbol.is_whitespace() || "=()".contains(symbol)) => {
                word.push(symbol)
            }
            _ => words.push(String::new()),
        }
    }
    words.retain(|word| !word.is_empty());
    words
}

/// The names and values in `a = 5k * 2 b=3`, or in `a 5k`.
fn assignments(text: &str) -> Vec<(String, String)> {
    let pieces: Vec<&str> = text.split('=').map(str::trim).collect();
    if let [only] = pieces[..] {
        return words(only).chunks(2).map(|pair| (pair[0].clone(), pair.get(1).cloned().unwrap_or_default())).collect();
    }
    // Every piece but the last ends in the next name.
    let split = |index: usize| match pieces[index].rsplit_once([' ', '\t', ',']) {
        _ if index + 1 == pieces.len() => (pieces[index], ""),
        found => found.unwrap_or(("", pieces[index])),
    };
    (1..pieces.len())
        .map(|index| (split(index - 1).1.into(), split(index).0.trim_end_matches([' ', ',']).into()))
        .collect()
}

/// The nodes in such words as `v(2)` and `db(v(out))`. A difference between two nodes names neither.
fn printed_nodes(text: &str) -> impl Iterator<Item = String> {
    let openings =
        ["v(", "vdb(", "vm(", "vp(", "vr(", "vi("].into_iter().flat_map(|opening| text.split(opening).skip(1));
    openings.filter_map(|rest| Some(element::node(rest.split_once(')')?.0.trim().trim_matches('"'))))
}

pub(super) fn parse(text: &str) -> Result<Read> {
    let first = text.lines().next().unwrap_or_default().trim();
    let is_drawing =
        |opening: &str| first.starts_with(opening) && (!opening.starts_with('V') || text.contains("\nSHEET "));
    if let Some((_, what, remedy)) = DRAWINGS.iter().find(|drawing| is_drawing(drawing.0)) {
        return Err(Error::input(format!("is {what}, not a SPICE netlist; {remedy}")));
    }
    let title = first.strip_prefix(".title").unwrap_or(first).trim_start_matches('*').trim();
    let mut read = Read { netlist: Netlist::titled(title), printed: Vec::new() };
    let mut context =
        Context { parameters: Parameters::default(), celsius: ROOM_CELSIUS, nominal_celsius: ROOM_CELSIUS };
    for Statement { line, text } in obey_commands(statements(text), &mut context, &mut read.printed)? {
        read.netlist.parts.extend(element::parts(line, &words(&text), &context).map_err(at(line))?);
        if read.netlist.parts.len() > MAX_PARTS {
            return Err(at(line)(format!("a netlist may have at most {MAX_PARTS} parts; split it")));
        }
    }
    // A title can look like a part, but not like one that joins this netlist's own nodes.
    let nodes = read.netlist.nodes();
    let as_part = element::parts(1, &words(first), &context).ok().and_then(|mut parts| parts.pop());
    if as_part.is_some_and(|part| part.nodes().count() > 0 && part.nodes().all(|node| nodes.contains(&node))) {
        return Err(Error::input(
            "line 1: this is a part, but SPICE takes the first line as the title; put a title above it",
        ));
    }
    Ok(read)
}

/// Returns the statements that are elements.
fn obey_commands(
    statements: Vec<Statement>,
    context: &mut Context,
    printed: &mut Vec<String>,
) -> Result<Vec<Statement>> {
    let (mut elements, mut settings, mut in_control) = (Vec::new(), Vec::new(), false);
    for statement in statements {
        let (line, lower) = (statement.line, statement.text.to_lowercase());
        let (command, rest) = lower.split_once(char::is_whitespace).unwrap_or((&lower, ""));
        let unread = |what: &str| {
            Err(at(line)(format!("{what:.30} is not read; write the parts out in full, with their values")))
        };
        match command {
            ".control" | ".endc" => in_control = command == ".control",
            _ if PRINTING.contains(&command) && in_control != command.starts_with('.') => {
                printed.extend(printed_nodes(rest))
            }
            ".option" | ".options" | ".opt" => settings.push((line, words(rest))),
            "option" | "options" | "set" if in_control => settings.push((line, words(rest))),
            _ if in_control && CHANGING_CONTROLS.contains(&command) => return unread(command),
            _ if in_control || HARMLESS.contains(&command) => {}
            ".end" => break,
            ".param" | ".params" => context.parameters.0.extend(assignments(rest)),
            ".temp" if words(rest).len() == 1 => settings.push((line, [vec!["temp".into()], words(rest)].concat())),
            _ if command.starts_with('.') => return unread(command),
            _ => elements.push(statement),
        }
    }
    for (line, words) in settings {
        for [key, value] in words.array_windows() {
            match key.as_str() {
                "temp" => context.celsius = context.parameters.value(value).map_err(at(line))?,
                "tnom" => context.nominal_celsius = context.parameters.value(value).map_err(at(line))?,
                key if CHANGING_OPTIONS.contains(&key) => {
                    return Err(at(line)(format!(
                        "the option {key} is not read; add the parts that it stands for to the netlist"
                    )));
                }
                _ => {}
            }
        }
    }
    Ok(elements)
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
            "RTTY mark filter 2125Hz\nV1 1 0 AC 1\nR1 1 2 {a}\n.param a = b * 2, b='250k + 250k'\nL1 2 0 88m Rser=12\nC1 2 0 68n Lser=0 type=\"a; b\"\n.print ac v(1) db(v(2))",
            ".title KiCad\nV1 /in GND AC 1\nR1 /in /out 500k tc=0.01 dtemp=50\n.temp 77\nL1 /out GND 88m Rser=12\nC1 /out GND 68n tc1=0",
            "Port\nV1 a 0 ac 1 portnum 1 z0 1Meg\nL1 a 0 88m Rser=12\nC1 a 0 68n\nE1 out 0 a out 1e12\n",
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
            (".end", ".lib parts.lib", "line 7: .lib is not read"),
            (".end", ".options rshunt=1k", "line 7: the option rshunt"),
            (".end", ".control\nalter c1=1n\n.endc", "line 8: alter is not read"),
            (".end", "E1 y 0 value={v(out)}", "line 7: E1 is read only as"),
            ("68n", "68n m=2", "line 6: 'm' after C1's value"),
            ("out", "y", "there is no node called out; give the output that name, or choose from in, y, x with"),
            ("Tank", "Version 4\nSHEET 1 880 680", "is an LTspice drawing"),
        ] {
            let message = Netlist::parse(&PLAIN.replace(from, to)).unwrap_err().to_string();
            assert!(message.starts_with(expected), "{message}");
        }
    }
}
