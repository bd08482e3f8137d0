//! One sender, its path and its recorder: the plan that traits fill in, the signal that it gives, and the truth of that.

use crate::{
    case::{Case, Causes, Copying, Metering, Nominal},
    signals::{
        RATE_HZ, Random,
        dirt::{self, Dirt},
        keyer::{AMATEUR, Keyer, Line, Moment},
        loop_current::Loop,
        machine::Machine,
        text::{Habit, ascii, five_level},
    },
};
use rand::RngExt;
use rand_distr::{Exp1, StandardNormal};
use rttylab::{Impairments, ReceiverFilter};
use std::f64::consts::TAU;

/// A cause must be named from this SNR, on this much varied text.
const NAMING_SNR_DB: f64 = 20.0;
const NAMING_S: f64 = 20.0;
/// DE W1AW, with the key down on space.
const MORSE_DOTS: &str = "111010100010000000101110111000101110111011101110001011100010111011100000000000000";

/// Displacements are in units, and positive is marking, or else late.
#[derive(Clone, Copy, Debug, Default)]
pub struct Timing {
    pub bias: f64,
    pub end_distortion: f64,
    /// A position in the character, and how late its edges are.
    pub worn: (u32, f64),
    pub jitter: f64,
    /// The longest stall. One comes every three seconds.
    pub stall: f64,
    pub tick_s: Option<f64>,
}

/// Each is a peak in hertz, with a period or a time constant in seconds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Oscillator {
    pub sine: Option<(f64, f64)>,
    pub hum: Option<(f64, f64)>,
    pub warm_up: Option<(f64, f64)>,
    pub chirp: Option<(f64, f64)>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Rhythm {
    #[default]
    BackToBack,
    /// The recording starts this share of the way into the first character.
    Cut(f64),
    /// The least and the mean pause, in units.
    Typed(f64, f64),
    /// A Morse identification with dots this long comes first.
    AfterMorse(f64),
}

pub struct Plan {
    pub seed: u64,
    /// The names of the kinds that were drawn.
    pub kinds: Vec<&'static str>,
    pub keyer: Keyer,
    pub nominal: Nominal,
    /// The data bits, and the check element as `text::ascii` takes it.
    pub code: (u32, char),
    pub line_of_text: fn(&mut Random) -> String,
    pub is_pattern: bool,
    pub characters: usize,
    pub rhythm: Rhythm,
    pub timing: Timing,
    pub machine: Machine,
    pub oscillator: Oscillator,
    /// The width of a filter in the transmitter, which the noise does not pass through.
    pub sent_through_hz: Option<f64>,
    pub dirt: Option<Dirt>,
    /// How long the transmitter is off, before and after.
    pub off_s: f64,
    /// How long a silence the recorder puts in, every few seconds.
    pub dropout_s: Option<f64>,
    /// The rate in the file's header, over the true one.
    pub label_ratio: f64,
    /// In place of tones.
    pub on_loop: Option<Loop>,
    pub channel: Impairments,
    /// Findings that are there to be named; and others that would not be wrong.
    pub causes: Causes,
    /// Figures whose true value the plan does not settle.
    pub unknown: Vec<&'static str>,
    /// The share of the characters that a good receiver may lose.
    pub loss: f64,
}

impl Plan {
    pub fn new(seed: u64) -> Self {
        let mut channel = Impairments::default();
        channel.seed = seed;
        Self {
            seed,
            kinds: Vec::new(),
            keyer: AMATEUR,
            nominal: Nominal { shift_hz: None, baud: AMATEUR.baud },
            code: (5, 'N'),
            line_of_text: crate::signals::text::prose,
            is_pattern: false,
            characters: 0,
            rhythm: Rhythm::default(),
            timing: Timing::default(),
            machine: Machine::default(),
            oscillator: Oscillator::default(),
            sent_through_hz: None,
            dirt: None,
            off_s: 0.0,
            dropout_s: None,
            label_ratio: 1.0,
            on_loop: None,
            channel,
            causes: Causes::default(),
            unknown: Vec::new(),
            loss: 0.0,
        }
    }

    /// Numbers for one purpose, which no other purpose's disturb.
    pub fn random(&self, purpose: &str) -> Random {
        crate::signals::seeded(crate::stored::fingerprint(&format!("{purpose} {}", self.seed)))
    }

    pub fn shift_hz(&self) -> f64 {
        (self.keyer.mark_hz - self.keyer.space_hz).abs()
    }

    pub fn period_s(&self) -> f64 {
        (f64::from(self.keyer.elements) + 1.0 + self.keyer.stop_units) / self.keyer.baud
    }

    pub fn snr_db(&self) -> f64 {
        self.channel.snr_db.expect("the noise is drawn first")
    }

    pub fn case(mut self) -> Case {
        let text = self.text();
        let line = self.line(&text);
        let mut sent = match self.on_loop {
            Some(circuit) => circuit.current(&line),
            None => self.tones(&line),
        };
        sent.drain(..(self.first_s() * RATE_HZ) as usize);
        let off = vec![0.0; (self.off_s * RATE_HZ) as usize];
        let before = if matches!(self.rhythm, Rhythm::Cut(_)) { &[][..] } else { &off };
        let samples = self.recorded(&[before, &sent, &off].concat());
        let truths = self.truths(&line);
        if self.snr_db() < NAMING_SNR_DB || self.characters as f64 * self.period_s() < NAMING_S || self.is_pattern {
            self.causes.allowed.append(&mut self.causes.required);
        }
        // Only a timer's waits can be foreseen once an edge has passed the middle of the next unit.
        let is_far_out = truths.iter().any(|&(figure, pct)| figure == "start_stop_distortion_pct" && pct > 50.0);
        self.loss += if is_far_out && (self.timing.tick_s.is_none() || self.timing.stall > 0.0) { 0.03 } else { 0.0 };
        let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
        // One lost shift, or a character that is cut, costs several more.
        let by_luck = if self.loss > 0.0 || matches!(self.rhythm, Rhythm::Cut(_)) { 4 } else { 0 };
        let most_errors = (self.loss * text.len() as f64) as usize + by_luck;
        let is_alone = self.channel.neighbours.is_empty();
        Case {
            recipe: self.recipe(),
            samples,
            copying: Some(Copying {
                overs: vec![text],
                most_errors,
                most_junk: most_errors,
                is_alone,
                ..Copying::default()
            }),
            metering: Some(Metering {
                truths,
                causes: Some(self.causes),
                nominal: Some(self.nominal),
                is_mislabelled: self.label_ratio != 1.0,
                ..Metering::default()
            }),
            kinds: self.kinds,
            ..Case::default()
        }
    }

    fn tones(&self, line: &Line) -> Vec<f32> {
        let tones = dirt::audio(&self.keyer.analytic(line, |moment| self.offset_hz(moment)), self.dirt);
        let Some(width_hz) = self.sent_through_hz else { return tones };
        let mut stage = Impairments::default();
        stage.filter = Some(ReceiverFilter::new(self.keyer.mark_hz.midpoint(self.keyer.space_hz), width_hz));
        rttylab::impair(&tones, RATE_HZ, &stage).expect("a possible filter")
    }

    fn recorded(&self, sent: &[f32]) -> Vec<f32> {
        let mut samples = rttylab::impair(sent, RATE_HZ, &self.channel).expect("a possible path");
        let Some(dropout_s) = self.dropout_s else { return samples };
        let (random, mut at) = (&mut self.random("dropouts"), 0);
        loop {
            at += (RATE_HZ * random.random_range(1.0..5.0)) as usize;
            if at > samples.len() {
                return samples;
            }
            samples.splice(at..at, vec![0.0; (dropout_s * RATE_HZ) as usize]);
        }
    }

    /// Lets a cause go unnamed, where something else may hide it.
    pub fn excuse(&mut self, code: &'static str) {
        self.causes.allowed.extend(self.causes.required.extract_if(.., |required| *required == code));
    }

    /// When the recording starts.
    fn first_s(&self) -> f64 {
        if let Rhythm::Cut(share) = self.rhythm { self.keyer.idle_s + share * self.period_s() } else { 0.0 }
    }

    fn recipe(&self) -> String {
        let Self {
            keyer,
            code,
            characters,
            rhythm,
            timing,
            machine,
            oscillator,
            sent_through_hz,
            dirt,
            on_loop,
            channel,
            ..
        } = self;
        format!(
            "{keyer:.3?}\ncode {code:?}, {characters} characters, {rhythm:.3?}\n{timing:.4?}, {machine:.4?}\n{oscillator:.3?}\nsent through {sent_through_hz:.0?} Hz, {dirt:.3?}\nloop {on_loop:.4?}\n{channel:.3?}"
        )
    }

    fn text(&self) -> String {
        let (random, mut text) = (&mut self.random("words"), String::new());
        while text.len() < self.characters {
            text += &(self.line_of_text)(random);
        }
        text.truncate(self.characters);
        if self.code.0 == 5 { text.to_uppercase() } else { text }
    }

    fn line(&self, text: &str) -> Line {
        let (random, unit_s) = (&mut self.random("edges"), 1.0 / self.keyer.baud);
        let codes = match self.code {
            // A test set sends its patterns with no shifts.
            (5, _) => five_level(text, Habit::Careful).split_off(usize::from(self.is_pattern)),
            (data_bits, parity) => ascii(text.as_bytes(), data_bits, parity),
        };
        let mut line = Line::idling(self.keyer.idle_s);
        if let Rhythm::AfterMorse(dot_s) = self.rhythm {
            MORSE_DOTS.chars().for_each(|dot| line.hold(dot == '0', None, dot_s));
        }
        self.keyer.key(&mut line, &codes, || match self.rhythm {
            Rhythm::Typed(least, mean) => unit_s * (least + (mean - least) * random.sample::<f64, _>(Exp1)),
            _ => 0.0,
        });
        let Timing { jitter, stall, tick_s, .. } = self.timing;
        let (tick_phase, mut next_stall_s) = (random.random::<f64>(), 3.0 * random.sample::<f64, _>(Exp1));
        line.move_edges(|edge| {
            let Some(position) = edge.position else { return edge.start_s };
            let mut late = self.steady_units(position, edge.is_mark) + jitter * random.sample::<f64, _>(StandardNormal);
            if edge.start_s >= next_stall_s {
                next_stall_s = edge.start_s + 3.0 * random.sample::<f64, _>(Exp1);
                late += stall * random.random_range(0.5..1.0);
            }
            let due_s = edge.start_s + late * unit_s + self.machine.lag_s(edge.start_s);
            tick_s.map_or(due_s, |tick_s| ((due_s / tick_s - tick_phase).ceil() + tick_phase) * tick_s)
        });
        self.machine.open(&mut line, unit_s, random);
        line
    }

    /// How late an edge comes in every character.
    fn steady_units(&self, position: u32, to_mark: bool) -> f64 {
        let Timing { bias, end_distortion, worn, .. } = self.timing;
        match position {
            0 => 0.0,
            _ => {
                f64::from(position == worn.0) * worn.1
                    + self.machine.late_units(position, to_mark)
                    + if to_mark { -bias } else { end_distortion }
            }
        }
    }

    fn offset_hz(&self, &Moment { time_s, run_s, is_mark, .. }: &Moment) -> f64 {
        let Oscillator { sine, hum, warm_up, chirp } = self.oscillator;
        let outwards = if is_mark == (self.keyer.mark_hz > self.keyer.space_hz) { 1.0 } else { -1.0 };
        let swaying = |(peak_hz, period_s): (f64, f64)| peak_hz * (TAU * time_s / period_s).sin();
        sine.map_or(0.0, swaying)
            + hum.map_or(0.0, swaying)
            + warm_up.map_or(0.0, |(peak_hz, constant_s)| peak_hz * (1.0 - (-time_s / constant_s).exp()))
            + chirp.map_or(0.0, |(peak_hz, constant_s)| outwards * peak_hz * (-run_s / constant_s).exp())
    }

    /// On the recorder's clock. Jitter and the peak are those of the edges that were sent.
    fn truths(&self, line: &Line) -> Vec<(&'static str, f64)> {
        let Keyer { mark_hz, baud, stop_units, .. } = self.keyer;
        let mark_delay = self.on_loop.map_or(0.0, |circuit| circuit.mark_delay_s() * baud);
        let (mut start_s, mut peak, mut squares) = (0.0, 0.0, Vec::new());
        for edge in
            line.edges().skip_while(|edge| edge.position != Some(0) || edge.start_s < self.first_s() - 0.5 / baud)
        {
            match edge.position {
                None => {}
                Some(0) => start_s = edge.start_s,
                Some(position) => {
                    let late = (edge.start_s - start_s) * baud - f64::from(position);
                    peak = (late + f64::from(edge.is_mark) * mark_delay).abs().max(peak);
                    squares.push((late - self.steady_units(position, edge.is_mark)).powi(2));
                }
            }
        }
        let slowing = 1.0 + 1e-6 * self.channel.clock_ppm;
        let mut truths = vec![
            ("baud", baud / slowing),
            // A check element that is always mark is one more unit of stop.
            ("stop_units", stop_units + f64::from(self.code.1 == 'M')),
            ("bias_pct", 100.0 * (self.timing.bias - mark_delay)),
            ("end_distortion_pct", 100.0 * self.timing.end_distortion),
            ("jitter_rms_pct", 100.0 * (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()),
            ("start_stop_distortion_pct", 100.0 * peak),
            ("cyclic_pct", 0.0),
        ];
        let of_tones =
            [("mark_hz", mark_hz / slowing), ("shift_hz", self.shift_hz() / slowing), ("mean_snr_db", self.snr_db())];
        truths.extend(of_tones.into_iter().filter(|_| self.on_loop.is_none()));
        truths.extend(
            self.machine
                .hunting
                .into_iter()
                .flat_map(|(depth, hz)| [("hunting_pct", 100.0 * depth), ("hunting_hz", hz)]),
        );
        match self.dirt {
            Some(Dirt::Spur { dbc, .. } | Dirt::Harmonic { dbc } | Dirt::Image { dbc, .. }) => {
                truths.push(("worst_spur_dbc", dbc))
            }
            Some(Dirt::Hum { depth, .. }) => truths.push(("am_hum_pct", 100.0 * depth)),
            _ => {}
        }
        truths.retain(|(figure, _)| !self.unknown.contains(figure));
        truths
    }
}
