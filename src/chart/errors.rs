//! Demodulators' error rates against SNR, or against another swept setting.

use super::{Chart, GREY, INK, Panel, Point, SERIES, Shape, axis::Axis};
use crate::trial::{
    comparison::{Comparison, ComparisonRow, noncoherent_limit},
    sweep::{SignalSetting, Swept},
};

/// More panels than this would not fit on a page, nor longer names in the legend.
const MOST_PANELS: usize = 8;
const LONGEST_NAME: usize = 40;

struct Layout<'a> {
    comparison: &'a Comparison,
    /// The setting that runs along the panels, if it has more values than the SNR has.
    along: Option<&'a Swept>,
    /// Where a point with no errors is drawn.
    floor_pct: f64,
}

pub(crate) fn error_rates(comparison: &Comparison) -> Chart {
    let rows = &comparison.rows;
    let values = distinct(rows.iter().filter_map(|row| row.swept_value)).len();
    let snrs = distinct(rows.iter().filter_map(|row| row.snr_db)).len();
    let counts = distinct(rows.iter().filter(|row| row.cer.is_some()).map(|row| row.characters));
    let [fewest, most] = [counts.iter().min(), counts.iter().max()].map(|count| count.copied().unwrap_or(0));
    let along = rows.iter().find_map(|row| row.swept.as_ref()).filter(|_| values > snrs);
    let layout = Layout { comparison, along, floor_pct: 50.0 / most.max(100) as f64 };
    // A demodulator that has no such key is drawn in the panels of those that have.
    let leaders = rows.iter().filter(|row| values == 0 || row.swept.is_some());
    let conditions = distinct(leaders.map(|row| layout.condition(row)));
    let height = if conditions.len() > 1 { 300.0 } else { 440.0 };
    let about = format!(
        "{} characters a point of {}, at {:.2} Bd. Bars are 95 % intervals; points on the floor had no errors.",
        if fewest == most { most.to_string() } else { format!("{fewest} to {most}") },
        comparison.about.source,
        comparison.about.format.baud
    );
    let cut = (conditions.len() > MOST_PANELS)
        .then(|| format!("The first {MOST_PANELS} of {} conditions are shown.", conditions.len()));
    let panels = conditions.iter().take(MOST_PANELS).map(|condition| layout.panel(condition, height));
    Chart::stacked("Demodulators compared", vec![about, cut.unwrap_or_default()], panels)
}

/// In the order first met.
fn distinct<T: PartialEq>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut kept = Vec::new();
    items.for_each(|item| kept.extend((!kept.contains(&item)).then_some(item)));
    kept
}

/// What one panel holds fixed.
#[derive(PartialEq)]
struct Condition<'a> {
    channel: &'a str,
    /// The SNR or the swept value, whichever does not run along it.
    fixed: Option<f64>,
}

impl<'a> Layout<'a> {
    fn condition(&self, row: &'a ComparisonRow) -> Condition<'a> {
        Condition { channel: &row.channel, fixed: if self.along.is_some() { row.snr_db } else { row.swept_value } }
    }

    fn x(&self, row: &ComparisonRow) -> Option<f64> {
        if self.along.is_some() { row.swept_value } else { row.snr_db }
    }

    fn axis_label(&self, Condition { channel, fixed }: &Condition) -> String {
        let swept = self.comparison.rows.iter().find_map(|row| row.swept.as_ref());
        match (self.along, swept.zip(*fixed)) {
            (Some(swept), Some((_, snr_db))) => format!("{}: {channel}, SNR {snr_db} dB", label(swept)),
            (Some(swept), None) => format!("{}: {channel}, with no noise added", label(swept)),
            (None, Some((swept, value))) => format!("SNR in 3 kHz (dB): {channel}, {} = {value}", label(swept)),
            (None, None) => format!("SNR in 3 kHz (dB): {channel}"),
        }
    }

    fn panel(&self, condition: &Condition, height: f64) -> Panel {
        let (rows, format) = (&self.comparison.rows, self.comparison.about.format);
        let least_width = if matches!(self.along, Some(Swept::Key(_))) { 0.0 } else { 2.0 };
        let x = Axis::around(self.axis_label(condition), rows.iter().filter_map(|row| self.x(row)), least_width);
        let (from, to) = (x.range.start, x.range.end);
        let mut panel =
            Panel::new(x, Axis::logarithmic("Character error rate (%)", 0.8 * self.floor_pct..150.0), height);
        if self.along.is_none() {
            let snrs_db = (0..=100).map(|step| from + (to - from) * f64::from(step) / 100.0);
            let limit = snrs_db.map(|snr_db| (snr_db, 100.0 * noncoherent_limit(snr_db, format.baud, format.elements)));
            panel.add(Shape::Dashed(limit.collect()), INK, "noncoherent limit in white noise");
        }
        panel.add(Shape::Level(1.0), GREY, "");
        let is_here = |row: &&'a ComparisonRow| {
            self.condition(row) == *condition
                || self.along.is_none() && row.swept.is_none() && row.channel == condition.channel
        };
        for (index, own) in rows.chunk_by(|a, b| a.demod == b.demod).enumerate() {
            self.add_curve(&mut panel, &own.iter().filter(is_here).collect::<Vec<_>>(), index);
        }
        panel
    }

    fn add_curve(&self, panel: &mut Panel, rows: &[&ComparisonRow], index: usize) {
        let Some(first) = rows.first() else { return };
        let (colour, name): (_, String) =
            (SERIES[index % SERIES.len()], first.demod.chars().take(LONGEST_NAME).collect());
        let y = |row: &ComparisonRow| row.cer.map_or(f64::NAN, |cer| (100.0 * cer).max(self.floor_pct));
        if self.along.is_some() && first.swept.is_none() {
            return panel.add(
                Shape::Dashed(vec![(panel.x.range.start, y(first)), (panel.x.range.end, y(first))]),
                colour,
                name,
            );
        }
        let points: Vec<Point> = rows.iter().filter_map(|row| Some((self.x(row)?, y(row)))).collect();
        // Along the floor there is nothing to show.
        let is_idle = |at: usize| at > 0 && points[at - 1..].iter().take(3).all(|point| point.1 == self.floor_pct);
        let points: Vec<Point> =
            points.iter().enumerate().map(|(at, &(x, y))| (x, if is_idle(at) { f64::NAN } else { y })).collect();
        let with_errors = rows.iter().filter(|row| row.cer > Some(0.0));
        let bars = with_errors.filter_map(|row| Some((self.x(row)?, 100.0 * row.cer_low?, 100.0 * row.cer_high?)));
        panel.add(Shape::Bars(bars.collect()), colour, "");
        panel.add(Shape::Dots(points.clone()), colour, "");
        panel.add(
            if (index / SERIES.len()).is_multiple_of(2) { Shape::Line(points) } else { Shape::Dashed(points) },
            colour,
            name,
        );
    }
}

fn label(swept: &Swept) -> &str {
    match swept {
        Swept::Signal(SignalSetting::Bias) => "Bias (%)",
        Swept::Signal(SignalSetting::EndDistortion) => "End distortion (%)",
        Swept::Signal(SignalSetting::Jitter) => "Jitter (% rms)",
        Swept::Signal(SignalSetting::SpeedError) => "Speed error (%)",
        Swept::Signal(SignalSetting::Mistune) => "Mistuning (Hz)",
        Swept::Key(key) => key,
    }
}
