//! The side file that says exactly what a test signal holds.

use crate::transmit::{keyer::Edge, modulator::Generator, signal::TestSignal};
use serde::Serialize;

#[derive(Serialize)]
struct Sent {
    start_s: f64,
    code: u16,
}

#[derive(Serialize)]
struct Truth<'a> {
    settings: &'a TestSignal,
    duration_s: f64,
    text: String,
    characters: Vec<Sent>,
    edges: &'a [Edge],
}

pub(crate) fn as_json(settings: &TestSignal, generator: &Generator) -> String {
    let (edges, duration_s) = (&generator.keyed.edges, generator.keyed.duration_s);
    let characters = generator
        .characters()
        .iter()
        .map(|character| Sent { start_s: character.start_s, code: character.code })
        .collect();
    let edges = &edges[..edges.partition_point(|edge| edge.time_s < duration_s)];
    super::json(&Truth { settings, duration_s, text: generator.text(), characters, edges })
}
