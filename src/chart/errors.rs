//! Demodulators' error rates against SNR, or against another swept setting.

use super::{Chart, GREY, INK, Panel, Point, SERIES, Shape, axis::Axis};
use crate::trial::compare::{Row, Source, Swept, Trial, noncoherent_limit};

/// More panels than this would not fit on a page.
const MOST_PANELS: usize = 8;

pub(crate) fn error_rates(trial: &Trial, rows: &[Row]) -> Chart {
    let (baud, elements, source) = match &trial.source {
        Source::Generated(signal) => (
            signal.baud,
            signal.elements(),
            format!("five-letter groups on {:.0} and {:.0} Hz", signal.mark_hz, signal.space_hz),
        ),
        Source::Recorded(sample) => (sample.format.baud, sample.format.elements, "a recording with noise added".into()),
    };
    let along = trial.sweep.as_ref().filter(|sweep| sweep.1.len() > trial.snrs_db.len()).map(|sweep| sweep.0);
    let x = |row: &Row| along.and(row.swept_value).unwrap_or(row.snr_db);
    let condition = |row: &Row| match (along, row.swept.zip(row.swept_value)) {
        (Some(_), _) => format!("{}, SNR {} dB", row.channel, row.snr_db),
        (None, Some((swept, value))) => format!("{}, {} = {value}", row.channel, label(swept)),
        (None, None) => row.channel.clone(),
    };
    let mut conditions: Vec<String> = Vec::new();
    rows.iter().map(condition).for_each(|name| conditions.extend((!conditions.contains(&name)).then_some(name)));
    let floor_pct = 50.0 / rows.iter().map(|row| row.characters).max().unwrap_or(0).max(100) as f64;
    let panel = |name: &String| {
        let x_label = format!("{}: {name}", along.map_or("SNR in 3 kHz (dB)", label));
        let mut panel = Panel::new(
            Axis::around(x_label, rows.iter().map(x), 2.0),
            Axis::logarithmic("Character error rate (%)", 0.8 * floor_pct..150.0),
            if conditions.len() > 1 { 300.0 } else { 440.0 },
        );
        if along.is_none() {
            let range = panel.x.range.clone();
            let snrs_db = (0..=100).map(|step| range.start + (range.end - range.start) * f64::from(step) / 100.0);
            panel.add(
                Shape::Dashed(
                    snrs_db.map(|snr_db| (snr_db, 100.0 * noncoherent_limit(snr_db, baud, elements))).collect(),
                ),
                INK,
                "noncoherent limit in white noise",
            );
        }
        panel.add(Shape::Level(1.0), GREY, "");
        for (index, contender) in trial.contenders.iter().enumerate() {
            let (own, colour) = (
                || rows.iter().filter(|row| row.demod == contender.name() && condition(row) == *name),
                SERIES[index % SERIES.len()],
            );
            let mut points: Vec<Point> =
                own().map(|row| (x(row), row.cer.map_or(f64::NAN, |cer| (100.0 * cer).max(floor_pct)))).collect();
            // Along the floor there is nothing to show.
            let is_idle = |at: usize, points: &[Point]| {
                points[at.saturating_sub(1)..(at + 2).min(points.len())].iter().all(|point| point.1 == floor_pct)
                    && points.len() > 1
            };
            points = (0..points.len())
                .map(|at| (points[at].0, if is_idle(at, &points) && at > 0 { f64::NAN } else { points[at].1 }))
                .collect();
            panel.add(
                Shape::Bars(
                    own()
                        .filter(|row| row.cer > Some(0.0))
                        .filter_map(|row| Some((x(row), 100.0 * row.cer_low?, 100.0 * row.cer_high?)))
                        .collect(),
                ),
                colour,
                "",
            );
            panel.add(Shape::Dots(points.clone()), colour, "");
            panel.add(
                if (index / SERIES.len()).is_multiple_of(2) { Shape::Line(points) } else { Shape::Dashed(points) },
                colour,
                contender.name().chars().take(40).collect::<String>(),
            );
        }
        panel
    };
    let about = format!(
        "{} characters a point of {source}, at {baud:.2} Bd. Bars are 95 % intervals; points on the floor had no errors.",
        trial.characters
    );
    let cut = if conditions.len() > MOST_PANELS {
        format!("The first {MOST_PANELS} of {} conditions are shown.", conditions.len())
    } else {
        String::new()
    };
    Chart::stacked("Demodulators compared", vec![about, cut], conditions.iter().take(MOST_PANELS).map(panel))
}

fn label(swept: Swept) -> &'static str {
    match swept {
        Swept::Bias => "Bias (%)",
        Swept::EndDistortion => "End distortion (%)",
        Swept::Jitter => "Jitter (% rms)",
        Swept::SpeedError => "Speed error (%)",
        Swept::Mistune => "Mistuning (Hz)",
    }
}
