//! Codes to elements on a line, and those to tones. A fault of timing is made by moving the elements between the two.

use super::{RATE_HZ, dirt};
use num_complex::Complex64;
use std::f64::consts::{PI, TAU};

#[derive(Clone, Copy, Debug)]
pub struct Element {
    pub start_s: f64,
    pub is_mark: bool,
    /// Units after its character's start edge; none for idling and for Morse.
    pub position: Option<u32>,
}

/// The state of a line. It opens on mark, at time zero.
pub struct Line {
    pub elements: Vec<Element>,
    pub end_s: f64,
}

impl Line {
    pub fn idling(seconds: f64) -> Self {
        Self { elements: vec![Element { start_s: 0.0, is_mark: true, position: None }], end_s: seconds }
    }

    pub fn hold(&mut self, is_mark: bool, position: Option<u32>, seconds: f64) {
        self.elements.push(Element { start_s: self.end_s, is_mark, position });
        self.end_s += seconds;
    }

    /// The elements that change the line's state.
    pub fn edges(&self) -> impl Iterator<Item = Element> {
        self.elements.array_windows().filter(|[a, b]| a.is_mark != b.is_mark).map(|[_, edge]| *edge)
    }

    /// Gives each edge a new time. They stay in order.
    pub fn move_edges(&mut self, mut time_s: impl FnMut(&Element) -> f64) {
        for index in 1..self.elements.len() {
            let (before, own) = (self.elements[index - 1], &mut self.elements[index]);
            own.start_s = if own.is_mark == before.is_mark { own.start_s } else { time_s(own) }.max(before.start_s);
        }
    }

    /// For each sample, the element that it lies in and the one that began that run of mark or space.
    pub fn sampled(&self, rate_hz: f64) -> impl Iterator<Item = Moment> {
        let (mut index, mut edge, mut mark_before_s) = (0, self.elements[0], 0.0);
        (0..(self.end_s * rate_hz).ceil() as usize).map(move |sample| {
            let time_s = sample as f64 / rate_hz;
            while let Some(&next) = self.elements.get(index + 1).filter(|next| next.start_s <= time_s) {
                if next.is_mark != edge.is_mark {
                    mark_before_s += f64::from(edge.is_mark) * (next.start_s - edge.start_s);
                    edge = next;
                }
                index += 1;
            }
            let (run_s, element_s) = (time_s - edge.start_s, time_s - self.elements[index].start_s);
            let mark_s = mark_before_s + f64::from(edge.is_mark) * run_s;
            Moment { time_s, is_mark: edge.is_mark, run_s, element_s, mark_s }
        })
    }
}

pub struct Moment {
    pub time_s: f64,
    pub is_mark: bool,
    /// The time since the last edge, and since the last element began.
    pub run_s: f64,
    pub element_s: f64,
    /// The time spent on mark so far.
    pub mark_s: f64,
}

/// How the tone changes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Keying {
    /// One oscillator, with no jump in phase.
    Continuous,
    /// It starts its phase again in each element, as simple programs do.
    Restarting,
    /// It glides along a raised cosine of this length.
    Gliding { seconds: f64 },
    /// One free oscillator fades in as another fades out. If that is quick, they are switched.
    Fading { seconds: f64 },
}

#[derive(Clone, Copy, Debug)]
pub struct Keyer {
    pub mark_hz: f64,
    pub space_hz: f64,
    pub baud: f64,
    pub elements: u32,
    pub stop_units: f64,
    /// Steady mark before and after.
    pub idle_s: f64,
    pub keying: Keying,
}

pub const AMATEUR: Keyer = Keyer {
    mark_hz: 2125.0,
    space_hz: 2295.0,
    baud: 45.45,
    elements: 5,
    stop_units: 1.5,
    idle_s: 0.5,
    keying: Keying::Continuous,
};
pub const BELL_103: Keyer =
    Keyer { mark_hz: 2225.0, space_hz: 2025.0, baud: 300.0, elements: 8, stop_units: 1.0, ..AMATEUR };

impl Keyer {
    pub fn send(&self, codes: &[u32]) -> Vec<f32> {
        self.typed(codes, || 0.0)
    }

    /// With a pause after each character.
    pub fn typed(&self, codes: &[u32], pause_s: impl FnMut() -> f64) -> Vec<f32> {
        let mut line = Line::idling(self.idle_s);
        self.key(&mut line, codes, pause_s);
        self.modulate(&line, |_| 0.0)
    }

    /// Adds the characters, and the idling after them.
    pub fn key(&self, line: &mut Line, codes: &[u32], mut pause_s: impl FnMut() -> f64) {
        for code in codes {
            (0..=self.elements)
                .for_each(|place| line.hold((code << 1) >> place & 1 == 1, Some(place), 1.0 / self.baud));
            line.hold(true, Some(self.elements + 1), self.stop_units / self.baud + pause_s());
        }
        line.hold(true, None, self.idle_s);
    }

    /// At an amplitude of 0.5, with both tones moved by the oscillator's faults.
    pub fn modulate(&self, line: &Line, offset_hz: impl Fn(&Moment) -> f64) -> Vec<f32> {
        dirt::audio(&self.analytic(line, offset_hz), None)
    }

    pub fn analytic(&self, line: &Line, offset_hz: impl Fn(&Moment) -> f64) -> Vec<Complex64> {
        /// Where a free space oscillator starts.
        const SPACE_CYCLES: f64 = 0.37;
        let (rounding, mut offset_cycles) = (self.rounding(line), 0.0);
        let sample = |(moment, rounding): (Moment, Rounding)| {
            let sine = move |cycles: f64| Complex64::from_polar(0.5, TAU * (cycles + offset_cycles).fract());
            offset_cycles += offset_hz(&moment) / RATE_HZ;
            let Moment { time_s, is_mark, element_s, mark_s, .. } = moment;
            let joined = |mark_s: f64| sine(self.mark_hz * mark_s + self.space_hz * (time_s - mark_s));
            match self.keying {
                Keying::Continuous => joined(mark_s),
                Keying::Gliding { .. } => joined(mark_s + rounding.mark_s),
                Keying::Restarting => sine(element_s * if is_mark { self.mark_hz } else { self.space_hz }),
                Keying::Fading { .. } => {
                    let gate = f64::from(is_mark) + rounding.gate;
                    gate * sine(self.mark_hz * time_s) + (1.0 - gate) * sine(self.space_hz * time_s + SPACE_CYCLES)
                }
            }
        };
        line.sampled(RATE_HZ).zip(rounding).map(sample).collect()
    }

    fn rounding(&self, line: &Line) -> Vec<Rounding> {
        let mut all = vec![Rounding::default(); (line.end_s * RATE_HZ).ceil() as usize];
        let (Keying::Gliding { seconds } | Keying::Fading { seconds }) = self.keying else { return all };
        for edge in line.edges() {
            let [first, end] = [-0.5, 0.5].map(|side| ((edge.start_s + side * seconds) * RATE_HZ).ceil() as usize);
            let sign = if edge.is_mark { 1.0 } else { -1.0 };
            for (index, rounding) in all.iter_mut().enumerate().take(end).skip(first) {
                let after_s = index as f64 / RATE_HZ - edge.start_s;
                let (sine, cosine) = (PI * after_s / seconds).sin_cos();
                rounding.gate += sign * (0.5 + 0.5 * sine - f64::from(after_s >= 0.0));
                rounding.mark_s += sign * (0.25 * seconds - 0.5 * after_s.abs() - seconds / TAU * cosine);
            }
        }
        all
    }
}

/// What raised-cosine edges add to the hard gate of mark, and to its integral.
#[derive(Clone, Copy, Default)]
struct Rounding {
    gate: f64,
    mark_s: f64,
}
