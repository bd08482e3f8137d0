//! A recording to its chapter of a report: figures, verdict, charts and text.

use crate::{
    audio::recording::Recording,
    base::error::Result,
    chart::{kind::Kind, render},
    measure::{limits::Limits, measurement::Status, options::MeasureOptions},
    receive::chain::Variant,
    report::page::Chapter,
    view::gather::{EyeSpan, Viewed, Viewing, view},
};

const CHART_PIXELS: u32 = 1100;

pub(crate) struct Inspection {
    viewed: Viewed,
    limits: Limits,
}

impl Inspection {
    /// The limits' nominal tones and rate say where to look, where the hints do not.
    pub(crate) fn of(recording: &mut Recording, options: &MeasureOptions, limits: Limits) -> Result<Self> {
        let options =
            MeasureOptions { hints: limits.fill_in(options.hints), is_checked: !limits.is_empty(), ..options.clone() };
        let viewing = Viewing { variant: Variant::load("matched-atc")?, from_hz: None, to_hz: None };
        Ok(Self { viewed: view(recording, &options, &viewing)?, limits })
    }

    /// All but the charts, which take longer.
    pub(crate) fn figures(&self) -> Chapter {
        let mut result = self.viewed.result.clone().without_edges();
        if result.status == Status::Ok {
            self.limits.apply(&mut result);
        }
        Chapter { result, hints: self.viewed.hints, text: self.viewed.text(), charts: Vec::new() }
    }

    /// With every chart that the recording can give.
    pub(crate) fn chapter(&self) -> Result<Chapter> {
        let charts = Kind::ALL
            .into_iter()
            .filter(|kind| !(self.viewed.result.is_loop() && kind.is_of_tones()))
            .filter_map(|kind| kind.draw(&self.viewed, EyeSpan::default()).ok());
        let drawn = charts.map(|chart| Ok((chart.title.clone(), render::png(&chart, CHART_PIXELS)?)));
        Ok(Chapter { charts: drawn.collect::<Result<_>>()?, ..self.figures() })
    }
}
