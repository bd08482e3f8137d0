//! `rttylab decode`.

use super::{
    batch,
    console::{self, Exit},
    options::{InputArgs, SignalArgs},
};
use crate::{
    base::{error::Result, text::one_line},
    receive::{
        chain::Variant,
        decode::{DecodeOptions, Decoded, decode, decode_with},
    },
    report::{Format, decoded},
    telegraph::{codes_file, page::StuntBox, reader::Unshift},
};
use std::path::PathBuf;

/// Print the text of a recording
///
/// It finds the signal by itself. Control characters print as their pictures, such as ␇ for the bell.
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
    /// Whether a space returns to letters
    #[arg(long, value_enum, default_value_t)]
    usos: Unshift,
    /// The station to take, as `rttylab scan` numbers them [default: the strongest, and any in contact with it]
    #[arg(long = "signal", value_name = "N")]
    station: Option<usize>,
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

impl Decode {
    pub(super) fn run(self) -> Result<Exit> {
        let (input, options) = (
            self.input.options()?,
            DecodeOptions { hints: self.signal.hints()?, unshift: self.usos, signal: self.station },
        );
        options.hints.validate()?;
        let variant = (self.demod != "best").then(|| Variant::load(&self.demod)).transpose()?;
        let work = |recording: &mut _| match &variant {
            Some(variant) => decode_with(recording, &options, variant),
            None => decode(recording, &options),
        };
        let outcomes = batch::each(&batch::expand(&self.files, &input)?, &input, work);
        let mut exit = Exit::Done;
        for (file, outcome) in &outcomes {
            match outcome {
                Ok(decoded) => console::warn(file, &decoded.warnings),
                Err(error) => exit = exit.max(console::complain(error)),
            }
        }
        let as_text = |(file, outcome): &decoded::Outcome| {
            let heading = if outcomes.len() > 1 { format!("# {}\n", one_line(file)) } else { String::new() };
            heading + &outcome.as_ref().map(|decoded| self.text(decoded)).unwrap_or_default()
        };
        console::print(&match self.format {
            Format::Json => decoded::as_json(&outcomes),
            Format::Csv => decoded::as_csv(&outcomes),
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
        } else if page.page || page.non_overline || page.auto_crlf || page.bell || page.selcal.is_some() {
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
