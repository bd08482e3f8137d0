//! A ladder's circuit diagram, with its parts' values and its nodes' names.

use super::{BLUE, Drawing, GREY, INK, Label, Point, canvas::Align, lettering::text_width};
use crate::{
    base::si,
    filter::{
        ladder::{Branch, Stage},
        netlist::{Kind, Netlist, Part},
    },
};
use std::f64::consts::PI;

/// Sizes, in thousandths of the chart's width.
const WIDEST: f64 = 950.0;
const LEFT: f64 = 16.0;
const TEXT: f64 = 12.0;
const LONGEST_NAME: usize = 16;
/// A part lying down and one standing up, with their leads; and the room between two that lie side by side.
const LYING: f64 = 66.0;
const STANDING: f64 = 62.0;
const LANE: f64 = 40.0;
/// The wire that leads to parts in parallel, and that for a node's name between parts in series.
const LEAD: f64 = 9.0;
const NODE: f64 = 24.0;
/// Below the ground rail, for its symbol.
const GROUND: f64 = 22.0;

/// Where a branch starts, and whether it runs down to ground or along the ladder. Parts in parallel go to its right, or
/// above it.
#[derive(Clone, Copy)]
struct Frame {
    origin: Point,
    is_upright: bool,
}

impl Frame {
    fn at(self, along: f64, across: f64) -> Point {
        let (x, y) = self.origin;
        if self.is_upright { (x + across, y + along) } else { (x + along, y - across) }
    }

    fn moved(self, along: f64, across: f64) -> Self {
        Self { origin: self.at(along, across), ..self }
    }
}

#[derive(Clone, Copy, Default)]
struct Size {
    length: f64,
    breadth: f64,
}

/// A part's symbol as lines of `(along, across)` about its middle, and half of its length.
fn symbol(kind: Kind) -> (Vec<Vec<Point>>, f64) {
    let curve =
        |point: &dyn Fn(f64) -> Point| (0..=48).map(|step| point(f64::from(step) / 48.0)).collect::<Vec<Point>>();
    match kind {
        Kind::Resistor => {
            let zigzag = (0..6).map(|step| (6.0 * f64::from(step) - 15.0, if step % 2 == 0 { 6.0 } else { -6.0 }));
            (vec![[(-18.0, 0.0)].into_iter().chain(zigzag).chain([(18.0, 0.0)]).collect()], 18.0)
        }
        Kind::Capacitor => ([-3.5, 3.5].map(|along| vec![(along, -10.0), (along, 10.0)]).into(), 3.5),
        Kind::Inductor => {
            let hump = |middle: f64| curve(&|share| (middle - 5.0 * (PI * share).cos(), 7.0 * (PI * share).sin()));
            ([-15.0, -5.0, 5.0, 15.0].map(hump).into(), 20.0)
        }
        _ => {
            let circle = curve(&|share| (11.0 * (2.0 * PI * share).cos(), 11.0 * (2.0 * PI * share).sin()));
            (vec![circle, curve(&|share| (-4.0 * (2.0 * PI * share).sin(), 13.0 * share - 6.5))], 11.0)
        }
    }
}

fn short(name: &str) -> String {
    name.chars().take(LONGEST_NAME).collect()
}

fn labels(part: &Part) -> [String; 2] {
    let of_source = if part.is_source() { "AC" } else { "0" };
    [short(&part.name), part.kind.unit().map_or(of_source.into(), |unit| si::format(part.value, unit))]
}

struct Draughtsman<'a> {
    netlist: &'a Netlist,
    drawing: Drawing,
}

impl Draughtsman<'_> {
    fn size(&self, branch: &Branch, is_upright: bool) -> Size {
        let fold = |members: &[Branch], join: fn(Size, Size) -> Size| {
            members.iter().map(|one| self.size(one, is_upright)).reduce(join).unwrap_or_default()
        };
        match branch {
            Branch::Part(place) => {
                let [name, value] = labels(&self.netlist.parts[*place]).map(|label| text_width(&label, TEXT));
                if is_upright {
                    Size { length: STANDING, breadth: name.max(value) + 31.0 }
                } else {
                    Size { length: LYING.max(name + value + 16.0), breadth: LANE }
                }
            }
            Branch::Series(members, _) => {
                fold(members, |a, b| Size { length: a.length + NODE + b.length, breadth: a.breadth.max(b.breadth) })
            }
            Branch::Parallel(members) => {
                let size =
                    fold(members, |a, b| Size { length: a.length.max(b.length), breadth: a.breadth + b.breadth });
                Size { length: size.length + 2.0 * LEAD, ..size }
            }
        }
    }

    fn wire(&mut self, from: Point, to: Point) {
        self.drawing.lines.push(vec![from, to]);
    }

    fn name_node(&mut self, node: &str, at: Point, is_upright: bool) {
        let (place, align) =
            if is_upright { ((at.0 + 7.0, at.1), Align::Left) } else { ((at.0, at.1 - 12.0), Align::Centre) };
        self.drawing.dots.push((at, BLUE));
        self.drawing.labels.push(Label { text: short(node), at: place, size: TEXT, colour: BLUE, align });
    }

    fn part(&mut self, part: &Part, frame: Frame, length: f64) {
        let ((lines, half), middle, [name, value]) = (symbol(part.kind), frame.moved(0.5 * length, 0.0), labels(part));
        self.wire(frame.origin, middle.at(-half, 0.0));
        self.wire(middle.at(half, 0.0), frame.at(length, 0.0));
        self.drawing
            .lines
            .extend(lines.iter().map(|line| line.iter().map(|&(along, across)| middle.at(along, across)).collect()));
        // The user's own equipment is in grey.
        let colour =
            if part.is_source() || part.is_source_resistance() || part.is_load_resistance() { GREY } else { INK };
        let texts = match frame.is_upright {
            true => vec![(name, middle.at(-7.0, 15.0), Align::Left), (value, middle.at(8.0, 15.0), Align::Left)],
            false => vec![(format!("{name} {value}"), middle.at(0.0, 20.0), Align::Centre)],
        };
        self.drawing.labels.extend(texts.into_iter().map(|(text, at, align)| Label {
            text,
            at,
            size: TEXT,
            colour,
            align,
        }));
    }

    /// `length` is at least its own.
    fn branch(&mut self, branch: &Branch, frame: Frame, length: f64) {
        match branch {
            Branch::Part(place) => self.part(&self.netlist.parts[*place], frame, length),
            Branch::Series(members, nodes) => {
                let (spare, mut along) =
                    ((length - self.size(branch, frame.is_upright).length) / members.len() as f64, 0.0);
                for (index, member) in members.iter().enumerate() {
                    let own = self.size(member, frame.is_upright).length + spare;
                    self.branch(member, frame.moved(along, 0.0), own);
                    if let Some(node) = nodes.get(index) {
                        self.wire(frame.at(along + own, 0.0), frame.at(along + own + NODE, 0.0));
                        self.name_node(node, frame.at(along + own + 0.5 * NODE, 0.0), frame.is_upright);
                    }
                    along += own + NODE;
                }
            }
            Branch::Parallel(members) => {
                let (mut across, mut last) = (0.0, 0.0);
                for member in members {
                    self.branch(member, frame.moved(LEAD, across), length - 2.0 * LEAD);
                    (last, across) = (across, across + self.size(member, frame.is_upright).breadth);
                }
                for (end, rail) in [(0.0, LEAD), (length, length - LEAD)] {
                    self.drawing.lines.push(vec![frame.at(end, 0.0), frame.at(rail, 0.0), frame.at(rail, last)]);
                    self.drawing.dots.push((frame.at(rail, 0.0), INK));
                }
            }
        }
    }

    /// The room before a stage's node, and after it.
    fn widths(&self, Stage { arm, node, shunts }: &Stage) -> (f64, f64) {
        let half_name = 0.5 * text_width(&short(node), TEXT) + 2.0;
        let before = arm.as_ref().map_or(0.0, |arm| self.size(arm, false).length) + half_name;
        // The next arm may start above the last shunt's label, but the next shunt must clear that.
        let breadths: Vec<f64> = shunts.iter().map(|shunt| self.size(shunt, true).breadth).collect();
        (before, half_name.max(breadths.iter().sum::<f64>() - breadths.last().map_or(0.0, |last| last.min(LYING))))
    }

    /// Draws stages under what is there.
    fn row(&mut self, stages: &[Stage]) {
        let highest =
            stages.iter().filter_map(|stage| Some(self.size(stage.arm.as_ref()?, false).breadth)).fold(LANE, f64::max);
        let depth = stages
            .iter()
            .flat_map(|stage| &stage.shunts)
            .map(|shunt| self.size(shunt, true).length)
            .fold(0.0, f64::max);
        let (y, mut x, mut end, mut feet) = (self.drawing.height + highest - 10.0, LEFT, None, Vec::new());
        for stage in stages {
            let (before, after) = self.widths(stage);
            if let Some((arm, end)) = stage.arm.as_ref().zip(end) {
                let length = self.size(arm, false).length;
                self.wire((end, y), (x, y));
                self.branch(arm, Frame { origin: (x, y), is_upright: false }, length);
                self.wire((x + length, y), (x + before, y));
            }
            let (node_x, mut shunt_x) = (x + before, x + before);
            for shunt in &stage.shunts {
                self.wire((node_x, y), (shunt_x, y));
                self.branch(shunt, Frame { origin: (shunt_x, y), is_upright: true }, depth);
                self.drawing.dots.extend([((shunt_x, y), INK), ((shunt_x, y + depth), INK)]);
                feet.push(shunt_x);
                shunt_x += self.size(shunt, true).breadth;
            }
            self.name_node(&stage.node, (node_x, y), false);
            (x, end) = (node_x + after, Some(node_x));
        }
        if let Some((&first, &last)) = feet.first().zip(feet.last()) {
            let rail = y + depth;
            self.drawing.lines.push(vec![(last, rail), (first, rail), (first, rail + 7.0)]);
            [(7.0, 8.0), (11.0, 5.0), (15.0, 2.0)]
                .into_iter()
                .for_each(|(down, half)| self.wire((first - half, rail + down), (first + half, rail + down)));
        }
        self.drawing.height = y + depth + GROUND;
    }
}

/// `None` if some stage is too wide for the page. A row that is too long goes on below, from the same node's name.
pub(super) fn draw(netlist: &Netlist, chains: &[Vec<Stage>]) -> Option<Drawing> {
    let mut draughtsman = Draughtsman { netlist, drawing: Drawing::default() };
    for chain in chains {
        let (mut row, mut x): (Vec<Stage>, f64) = (Vec::new(), LEFT);
        for stage in chain {
            let (before, after) = draughtsman.widths(stage);
            let whole = before + after + if stage.shunts.is_empty() { 0.0 } else { LYING };
            if let Some(last) = row.last().filter(|_| x + whole > WIDEST) {
                let again = Stage { arm: None, node: last.node.clone(), shunts: Vec::new() };
                draughtsman.row(&row);
                x = LEFT + 2.0 * draughtsman.widths(&again).0;
                row = vec![again];
            }
            if x + whole > WIDEST {
                return None;
            }
            x += before + after;
            row.push(stage.clone());
        }
        draughtsman.row(&row);
    }
    Some(draughtsman.drawing)
}
