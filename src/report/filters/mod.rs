//! The filter workshop's results as text and CSV.

mod curve;
mod parts;
mod summary;
mod tuning;

pub(crate) use curve::{curve_text, curves_csv, extra_columns};
pub(crate) use parts::{parts_csv, parts_text};
pub(crate) use summary::{Summary, summaries};
pub(crate) use tuning::{
    advice_line, alignment_csv, resonance_csv, resonance_text, resonator_rows, tuning_csv, tuning_text,
};
