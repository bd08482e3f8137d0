//! A design's parts list.

use crate::{
    base::si,
    filter::build::Listed,
    report::table::{csv, headed},
};

pub(crate) fn parts_text(parts: &[Listed]) -> String {
    headed(
        "<>><",
        &["Part", "Ideal", "Standard", "Build from"],
        parts.iter().map(|part| {
            vec![
                part.name.clone(),
                si::format(part.ideal, part.unit),
                si::format(part.standard, part.unit),
                part.build_from.clone(),
            ]
        }),
    )
}

pub(crate) fn parts_csv(parts: &[Listed]) -> String {
    csv(
        ["name", "unit", "ideal", "standard", "build_from"],
        parts.iter().map(|part| {
            vec![
                part.name.clone(),
                part.unit.into(),
                part.ideal.to_string(),
                part.standard.to_string(),
                part.build_from.clone(),
            ]
        }),
    )
}
