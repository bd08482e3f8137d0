//! The alignment sheet, which prints on one page; and a schematic by itself.

use super::{
    Block, Chart, GREEN, INK, Panel, SERIES, Shape, VERMILION,
    axis::Axis,
    filters::{FREQUENCY, gain_panel, measured},
    schematic,
};
use crate::{
    base::si,
    dsp::{power_ratio, stats::extent},
    filter::{
        align::Fitted,
        ladder,
        netlist::{GROUND, Kind, Netlist, Part},
        parts::{capacitors_f, in_parallel},
        readings::Readings,
        resonator::{Resonator, Winding},
        response::{Curve, Spot},
    },
};

const PLOT_HEIGHT: f64 = 220.0;
const DEPTH_DB: f64 = 45.0;
/// The turns chart goes this far below each target.
const LOWEST_SHARE: f64 = 0.06;

/// Everything on an alignment sheet.
pub(crate) struct Sheet<'a> {
    pub title: String,
    pub subtitles: Vec<String>,
    pub netlist: &'a Netlist,
    pub target: Curve,
    pub band: String,
    pub tones_hz: [f64; 2],
    pub resonators: &'a [Resonator],
    pub resonator_rows: Vec<Vec<String>>,
    pub spots: &'a [Spot],
    pub measured: Option<(&'a Readings, &'a Fitted)>,
    pub advice: Vec<String>,
}

pub(crate) fn sheet(sheet: Sheet) -> Chart {
    let frequencies_hz: Vec<f64> = sheet.target.points.iter().map(|point| point.frequency_hz).collect();
    let mut response = Panel { breadth: 2.0, ..gain_panel(&[sheet.target], DEPTH_DB, &sheet.band, PLOT_HEIGHT) };
    response.x.label = FREQUENCY.into();
    let spots = sheet.spots.iter().flat_map(|spot| spot.gains_db.iter().map(|&gain_db| (spot.frequency_hz, gain_db)));
    response.add(Shape::Dots(spots.collect()), INK, "spot readings");
    response.add_tones(Some(sheet.tones_hz[0]), Some(sheet.tones_hz[1]));
    if let Some((readings, fitted)) = sheet.measured {
        let curve = frequencies_hz.iter().map(|&hz| (hz, fitted.solver.gain_db(hz) - fitted.peak_db));
        response.add(Shape::Dashed(curve.collect()), GREEN, "fitted");
        let levelled = readings.iter().map(|&(hz, db)| (hz, db - fitted.readings_db - fitted.peak_db));
        response.add(measured(levelled.collect()), VERMILION, "measured");
    }
    let mut rows =
        Vec::from_iter((!sheet.advice.is_empty()).then(|| vec![Block::Notes("What to change".into(), sheet.advice)]));
    rows.push(vec![circuit(sheet.netlist)]);
    rows.push([response.into()].into_iter().chain(turns_panel(sheet.resonators).map(Block::from)).collect());
    rows.push(vec![Block::Table("Each resonator alone, driven through 100 kΩ or more".into(), sheet.resonator_rows)]);
    rows.push(vec![parts_list(sheet.netlist), spot_table(sheet.netlist, sheet.spots)]);
    Chart { title: sheet.title, subtitles: sheet.subtitles, rows }
}

pub(crate) fn schematic(title: String, netlist: &Netlist) -> Chart {
    Chart { title, subtitles: Vec::new(), rows: vec![vec![circuit(netlist)], vec![parts_list(netlist)]] }
}

/// The schematic, or else the parts on each node.
fn circuit(netlist: &Netlist) -> Block {
    let drawing = ladder::chains(netlist).and_then(|chains| schematic::draw(netlist, &chains));
    drawing.map_or_else(|| Block::Table("Parts on each node".into(), parts_by_node(netlist)), Block::Drawing)
}

/// Headings first.
pub(crate) fn parts_by_node(netlist: &Netlist) -> Vec<Vec<String>> {
    let row = |node: &str| {
        let names: Vec<&str> =
            netlist.parts.iter().filter(|part| part.touches(node)).map(|part| part.name.as_str()).collect();
        vec![if node == GROUND { "0 (ground)".into() } else { node.into() }, names.join(", ")]
    };
    [vec!["Node".into(), "Parts".into()]].into_iter().chain(netlist.nodes().into_iter().map(row)).collect()
}

fn parts_list(netlist: &Netlist) -> Block {
    /// A capacitor this near to one standard value needs no recipe.
    const STANDARD_SHARE: f64 = 0.001;
    let row = |part: &Part| {
        let remark = match part.kind {
            _ if part.is_source_resistance() => "the source's own".into(),
            _ if part.is_load_resistance() => "the load's own".into(),
            Kind::Capacitor => Some(capacitors_f(part.value))
                .filter(|own| (own[0] / part.value - 1.0).abs() > STANDARD_SHARE)
                .map_or(String::new(), |own| in_parallel(&own)),
            Kind::Coupling => format!("couples {}", part.ends.join(" and ").to_uppercase()),
            Kind::Amplifier => {
                format!("gain from {} to {}", part.inputs.clone().unwrap_or_default().join(" less "), part.ends[0])
            }
            _ => String::new(),
        };
        vec![
            part.name.clone(),
            part.kind.unit().map_or(part.value.to_string(), |unit| si::format(part.value, unit)),
            remark,
        ]
    };
    let listed =
        netlist.parts.iter().filter(|part| !part.is_parasitic() && !matches!(part.kind, Kind::Voltage | Kind::Current));
    Block::Table(
        "Parts".into(),
        [["Part", "Value", ""].map(String::from).into()].into_iter().chain(listed.map(row)).collect(),
    )
}

fn spot_table(netlist: &Netlist, spots: &[Spot]) -> Block {
    let outputs = netlist.outputs();
    let mut headings = vec!["Hz".to_owned()];
    for output in &outputs {
        headings.extend((outputs.len() == 1).then(|| "dB".into()));
        headings.extend([format!("{output}, V"), "Your reading".into()]);
    }
    let row = |spot: &Spot| {
        let mut cells = vec![spot.frequency_hz.to_string()];
        for gain_db in &spot.gains_db {
            cells.extend((outputs.len() == 1).then(|| format!("{gain_db:.1}")));
            cells.extend([format!("{:.3}", power_ratio(*gain_db).sqrt()), String::new()]);
        }
        cells
    };
    Block::Table(
        "Meter readings for 1 V from the source".into(),
        [headings].into_iter().chain(spots.iter().map(row)).collect(),
    )
}

/// `None` if there are only chokes.
fn turns_panel(resonators: &[Resonator]) -> Option<Panel> {
    let mut alike: Vec<Vec<&Resonator>> = Vec::new();
    for one in resonators.iter().filter(|one| one.winding != Winding::Choke) {
        // Lines within a fiftieth of each other would be drawn as one.
        match alike.iter_mut().find(|group| (group[0].hz_per_turn() / one.hz_per_turn() - 1.0).abs() < 0.02) {
            Some(group) => group.push(one),
            None => alike.push(vec![one]),
        }
    }
    let widest_hz = LOWEST_SHARE * alike.iter().map(|group| group[0].tune_to_hz).reduce(f64::max)?;
    let most_turns = extent(alike.iter().map(|group| group[0].turns_for(1.0 + LOWEST_SHARE))).1;
    let turns = Axis::new("Turns to take off", 0.0..most_turns).in_whole_numbers();
    let mut panel = Panel::new(Axis::new("Found below its target (Hz)", 0.0..widest_hz), turns, PLOT_HEIGHT);
    for (group, colour) in alike.iter().zip(SERIES.into_iter().cycle()) {
        let (one, names) = (group[0], group.iter().map(|one| one.coil.as_str()).collect::<Vec<_>>().join(", "));
        let below_hz = (0..=10).map(|step| widest_hz.min(0.2 * one.tune_to_hz) * f64::from(step) / 10.0);
        panel.add(
            Shape::Line(below_hz.map(|hz| (hz, one.turns_for(one.tune_to_hz / (one.tune_to_hz - hz)))).collect()),
            colour,
            names,
        );
    }
    Some(panel)
}
