//! `rttylab decode`.

use super::{
    batch,
    console::{self, Exit},
    options::{InputArgs, SignalArgs},
};
use crate::{
    audio::recording::Recording,
    base::{
        error::{Error, Result},
        text::one_line,
    },
    receive::{
        chain::{Variant, demodulator::Demodulator},
        text::{
            copier::Scope,
            decode::{DecodeOptions, Decoded, decode, decode_all, decode_with},
            live::{self, Printed},
        },
    },
    report::{Format, decoded},
    telegraph::{codes_file, page::StuntBox, reader::Unshift},
};
use std::path::PathBuf;

#[derive(Clone, Copy, PartialEq)]
enum Station {
    Number(usize),
    All,
}

fn station(text: &str) -> std::result::Result<Station, &'static str> {
    let all = text.eq_ignore_ascii_case("all").then_some(Station::All);
    all.or(text.parse().ok().map(Station::Number)).ok_or("expected a station's number, or all")
}

/// Print the text of a recording
///
/// It finds the signal by itself. Control characters print as symbols, such as ␇ for the bell. From a
/// pipe, plain text comes out as it arrives.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab decode weather.wav --code ita2")]
pub(super) struct Decode {
    /// Recordings or folders of them; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The form of the results; json and csv give each character's time and confidence
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// The demodulator: a name from `rttylab demod list`, or a file
    #[arg(long, value_name = "NAME|FILE.toml", default_value = "best")]
    demod: String,
    /// Unshift on space: whether a space returns to letters case
    #[arg(long, value_enum, default_value_t)]
    usos: Unshift,
    /// The station to decode, as `rttylab scan` numbers them, or all [default: the strongest or nearest, and any that take turns with it]
    #[arg(long = "signal", value_name = "N|all", value_parser = station)]
    station: Option<Station>,
    /// Print raw codes, for `rttylab generate codes`
    #[arg(long, conflicts_with_all = ["format", "printer"])]
    codes: bool,
    #[command(flatten)]
    page: PageArgs,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    signal: SignalArgs,
}

#[derive(clap::Args)]
#[group(id = "printer", conflicts_with = "format")]
#[command(next_help_heading = "Model 28 page printer")]
struct PageArgs {
    /// Lay the text out in 72 columns; overprinted characters show as █
    #[arg(long)]
    page: bool,
    /// Return the carriage on line feed, and not on return alone
    #[arg(long)]
    non_overline: bool,
    /// Start a new line at the margin
    #[arg(long)]
    auto_crlf: bool,
    /// Show where the bell rang
    #[arg(long)]
    bell: bool,
    /// Print only from this call to the next NNNN
    #[arg(long, value_name = "CALL")]
    selcal: Option<String>,
}

impl PageArgs {
    fn is_wanted(&self) -> bool {
        self.page || self.non_overline || self.auto_crlf || self.bell || self.selcal.is_some()
    }
}

impl Decode {
    pub(super) fn run(self) -> Result<Exit> {
        let signal = if let Some(Station::Number(number)) = self.station { Some(number) } else { None };
        let (input, is_all) = (self.input.options()?, self.station == Some(Station::All));
        let options = DecodeOptions { hints: self.signal.hints()?, unshift: self.usos, signal };
        options.hints.validate()?;
        if is_all && self.codes {
            return Err(Error::usage("--codes gives one station's codes; choose it by its number with --signal"));
        }
        let variant = (!self.demod.eq_ignore_ascii_case("best")).then(|| Variant::load(&self.demod)).transpose()?;
        let demodulator = variant.as_ref().map(|variant| variant as &dyn Demodulator);
        let files = batch::expand(&self.files, &input)?;
        if let Some(only) = batch::stream(&files)
            && self.format == Format::Text
            && !(self.codes || self.page.is_wanted())
        {
            let mut recording = Recording::open(only, &input)?;
            let print = |printed: Printed| {
                let heading = printed.heading.map(|(signal, format)| decoded::heading(signal, &format));
                console::print_live(&(heading.unwrap_or_default() + printed.text))
            };
            let scope = if is_all { Scope::All } else { Scope::Chosen };
            let warnings = live::decode(&mut recording, &options, demodulator, scope, print)
                .map_err(|error| recording.with_damage(error))?;
            console::warn(recording.name(), &warnings);
            return Ok(Exit::Done);
        }
        let work = |recording: &mut _| match demodulator {
            _ if is_all => decode_all(recording, &options, demodulator),
            Some(demodulator) => decode_with(recording, &options, demodulator).map(|one| vec![one]),
            None => decode(recording, &options).map(|one| vec![one]),
        };
        self.print(&batch::each(&files, &input, work))
    }

    fn print(&self, outcomes: &[decoded::Outcome]) -> Result<Exit> {
        let mut exit = Exit::Done;
        for (file, outcome) in outcomes {
            match outcome {
                Ok(stations) => {
                    let mut warnings: Vec<_> = Vec::new();
                    for warning in stations.iter().flat_map(|one| &one.warnings) {
                        if !warnings.contains(warning) {
                            warnings.push(warning.clone());
                        }
                    }
                    console::warn(file, &warnings);
                }
                Err(error) => exit = exit.max(console::complain(error)),
            }
        }
        let of_station = |one: &Decoded| {
            let heading = (self.station == Some(Station::All)).then(|| decoded::heading(one.signal, &one.format));
            heading.unwrap_or_default() + &self.text(one)
        };
        let as_text = |(file, outcome): &decoded::Outcome| {
            let heading = if outcomes.len() > 1 { format!("# {}\n", one_line(file)) } else { String::new() };
            heading + &outcome.iter().flatten().map(of_station).collect::<String>()
        };
        console::print(&match self.format {
            Format::Json => decoded::as_json(outcomes),
            Format::Csv => decoded::as_csv(outcomes, self.station == Some(Station::All)),
            Format::Text => outcomes.iter().map(as_text).collect(),
        })?;
        Ok(exit)
    }

    fn text(&self, decoded: &Decoded) -> String {
        let page = &self.page;
        let text = if self.codes {
            codes_file::write(
                &decoded.characters.iter().map(|character| character.code).collect::<Vec<_>>(),
                decoded.format.elements,
            )
        } else if page.is_wanted() {
            let stunts = StuntBox {
                non_overline: page.non_overline,
                auto_crlf: page.auto_crlf,
                show_bell: page.bell,
                selective_call: page.selcal.clone(),
            };
            let (text, bells) = stunts.print(decoded.symbols.iter().copied().flatten());
            if bells > 0 && !page.bell {
                console::remark("note", &format!("the bell rang {bells} times; --bell shows where"));
            }
            text
        } else {
            decoded.text.clone()
        };
        if text.is_empty() || text.ends_with('\n') { text } else { text + "\n" }
    }
}
