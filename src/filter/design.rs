//! Filters from what they must do, on the coils that the user has.

use super::{
    netlist::{GROUND, Kind, Netlist, OUTPUT, SECOND_OUTPUT},
    prototype::{self, Shape},
    response::Passband,
    solver::Solver,
    toroid::{LOADING_COIL_H, capacitance_f},
};
use crate::base::error::{Error, Result, require, require_if};
use std::f64::consts::TAU;

/// Nearer than this to a coil's own bandwidth, nearly all the signal would be lost in it.
const LEAST_LOADING: f64 = 1.25;
/// A sound card's output and a meter's input, where the user names no others.
const SOURCE_OHMS: f64 = 600.0;
const LOAD_OHMS: f64 = 1e6;

#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum FilterKind {
    /// One tuned circuit
    Tank,
    /// A tank for each tone, with equal peaks
    Discriminator,
    /// Resonators coupled by capacitors
    Bandpass,
    /// A ladder
    Lowpass,
    /// A ladder
    Highpass,
    /// A notch
    Trap,
    /// A peak on each tone, and a null between
    Comb,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Request {
    pub kind: FilterKind,
    /// The centre or the cut-off; by default it follows from the tones.
    pub frequency_hz: Option<f64>,
    /// Between the 3 dB points.
    pub bandwidth_hz: Option<f64>,
    pub mark_hz: f64,
    pub space_hz: f64,
    pub poles: usize,
    pub shape: Shape,
    pub ripple_db: f64,
    pub coil_h: f64,
    /// The coils' unloaded Q; infinite for none of their loss.
    pub q: f64,
    pub source_ohms: Option<f64>,
    pub load_ohms: Option<f64>,
}

impl Request {
    pub(crate) fn new(kind: FilterKind) -> Self {
        Self {
            kind,
            frequency_hz: None,
            bandwidth_hz: None,
            mark_hz: 2125.0,
            space_hz: 2295.0,
            poles: 3,
            shape: Shape::Butterworth,
            ripple_db: 0.5,
            coil_h: LOADING_COIL_H,
            q: 100.0,
            source_ohms: None,
            load_ohms: None,
        }
    }

    fn validate(&self) -> Result<()> {
        require_if("the frequency", self.frequency_hz, 1.0..=1e6, "Hz")?;
        require_if("--bandwidth", self.bandwidth_hz, 0.01..=1e6, "Hz")?;
        require("--mark", self.mark_hz, 10.0..=1e6, "Hz")?;
        require("--space", self.space_hz, 10.0..=1e6, "Hz")?;
        require("the shift", self.shift_hz(), 10.0..=1e6, "Hz")?;
        require("--poles", self.poles as f64, 2.0..=9.0, "")?;
        require("--ripple", self.ripple_db, 0.001..=2.9, "dB")?;
        require("--inductance", self.coil_h, 1e-6..=20.0, "H")?;
        require("--q", self.q.min(1e6), 5.0..=1e6, "")?;
        require_if("--source", self.source_ohms, 0.1..=1e9, "Ω")?;
        require_if("--load", self.load_ohms, 0.1..=1e12, "Ω")
    }

    fn shift_hz(&self) -> f64 {
        (self.space_hz - self.mark_hz).abs()
    }

    fn middle_hz(&self) -> f64 {
        self.frequency_hz.unwrap_or((self.mark_hz * self.space_hz).sqrt())
    }

    /// The design with exact values.
    pub(crate) fn design(&self) -> Result<Netlist> {
        self.validate()?;
        let (usual_hz, make): (f64, fn(&Self, f64) -> _) = match self.kind {
            FilterKind::Lowpass | FilterKind::Highpass => return self.ladder(),
            FilterKind::Trap => return self.trap(),
            FilterKind::Tank => (100.0, Self::tank),
            FilterKind::Discriminator => (0.21 * self.shift_hz() + 35.0, Self::discriminator),
            FilterKind::Comb => (0.21 * self.shift_hz() + 35.0, Self::comb),
            FilterKind::Bandpass => (self.shift_hz() + 90.0, Self::bandpass),
        };
        let width_hz = self.bandwidth_hz.unwrap_or(usual_hz);
        make(self, width_hz).ok_or_else(|| {
            let tidy = |hz: f64| format!("{hz:.2e}").parse().unwrap_or(hz);
            let mut widths_hz = (1..600).flat_map(|step| [step, -step]).map(|step| tidy(width_hz * 1.02f64.powi(step)));
            Error::usage(match widths_hz.find(|&other_hz| make(self, other_hz).is_some()) {
                Some(other_hz) if other_hz > width_hz => {
                    format!("{width_hz} Hz is too narrow for coils of Q {} and this load; the nearest that works is --bandwidth {other_hz}", self.q)
                }
                Some(other_hz) => format!("{width_hz} Hz is too wide for these coils, tones and source; the nearest that works is --bandwidth {other_hz}"),
                None => "no bandwidth can be built from these coils, source and load; raise --q or --load, or lower --source".into(),
            })
        })
    }

    fn begin(&self, title: String, source_ohms: f64, into: &str) -> Netlist {
        let mut netlist = Netlist::titled(title);
        netlist.add(Kind::Voltage, "V1", "in", GROUND, 1.0);
        netlist.add(Kind::Resistor, "RSOURCE", "in", into, source_ohms);
        netlist
    }

    /// A coil with the series resistance that gives it its Q at one frequency.
    pub(super) fn add_coil(&self, netlist: &mut Netlist, number: usize, [a, b]: [&str; 2], henries: f64, at_hz: f64) {
        let inner = if self.q.is_finite() { format!("q{number}") } else { b.into() };
        netlist.add(Kind::Inductor, format!("L{number}"), a, &inner, henries);
        if self.q.is_finite() {
            netlist.add(Kind::Resistor, format!("RQ{number}"), &inner, b, TAU * at_hz * henries / self.q);
        }
    }

    /// A coil with a capacitor across it that, with `other_f` from elsewhere, tunes it.
    pub(super) fn add_tank(&self, netlist: &mut Netlist, number: usize, ends: [&str; 2], tuned_hz: f64, other_f: f64) {
        self.add_coil(netlist, number, ends, self.coil_h, tuned_hz);
        netlist.add(
            Kind::Capacitor,
            format!("C{number}"),
            ends[0],
            ends[1],
            capacitance_f(self.coil_h, tuned_hz) - other_f,
        );
    }

    /// The conductance across a tank that makes it `width_hz` wide, beyond its coil's own, if the coil allows that.
    fn loading(&self, tuned_hz: f64, width_hz: f64) -> Option<f64> {
        let own_hz = tuned_hz / self.q;
        (width_hz >= LEAST_LOADING * own_hz && width_hz < 2.0 * tuned_hz)
            .then(|| TAU * capacitance_f(self.coil_h, tuned_hz) * (width_hz - own_hz))
    }

    fn load_siemens(&self) -> f64 {
        self.load_ohms.unwrap_or(LOAD_OHMS).recip()
    }

    /// A series resistor from `drive` that, with the source's own, makes a conductance.
    fn add_feed(&self, netlist: &mut Netlist, name: &str, into: &str, siemens: f64) -> Option<()> {
        let ohms = siemens.recip() - self.source_ohms.unwrap_or(SOURCE_OHMS);
        (ohms >= 1.0).then(|| netlist.add(Kind::Resistor, name, "drive", into, ohms))
    }

    fn fed(&self, title: String) -> Netlist {
        let mut netlist = self.begin(title, self.source_ohms.unwrap_or(SOURCE_OHMS), "drive");
        netlist.add(Kind::Resistor, "RLOAD", OUTPUT, GROUND, self.load_siemens().recip());
        netlist
    }

    fn tank(&self, width_hz: f64) -> Option<Netlist> {
        let tuned_hz = self.frequency_hz.unwrap_or(self.mark_hz);
        let mut netlist = self.fed(format!("Tank at {tuned_hz} Hz, {width_hz} Hz wide"));
        self.add_feed(&mut netlist, "R1", OUTPUT, self.loading(tuned_hz, width_hz)? - self.load_siemens())?;
        self.add_tank(&mut netlist, 1, [OUTPUT, GROUND], tuned_hz, 0.0);
        Some(netlist)
    }

    fn discriminator(&self, width_hz: f64) -> Option<Netlist> {
        let mut netlist = self
            .fed(format!("Discriminator for {} and {} Hz, peaks {width_hz:.0} Hz wide", self.mark_hz, self.space_hz));
        netlist.add(Kind::Resistor, "RLOAD2", SECOND_OUTPUT, GROUND, self.load_siemens().recip());
        let tones_hz = [self.mark_hz, self.space_hz];
        let spare = [self.loading(tones_hz[0], width_hz)?, self.loading(tones_hz[1], width_hz)?]
            .map(|siemens| siemens - self.load_siemens());
        let whole = tones_hz.map(|tone_hz| TAU * capacitance_f(self.coil_h, tone_hz) * width_hz);
        // A tank's peak is its feed's share of all its conductance. The better tank gives some of its share to a shunt.
        let peak = (spare[0] / whole[0]).min(spare[1] / whole[1]);
        for (index, node) in [OUTPUT, SECOND_OUTPUT].into_iter().enumerate() {
            self.add_feed(&mut netlist, &format!("R{}", index + 1), node, peak * whole[index])?;
            self.add_tank(&mut netlist, index + 1, [node, GROUND], tones_hz[index], 0.0);
            if spare[index] > 1.001 * peak * whole[index] {
                netlist.add(Kind::Resistor, "R3", node, GROUND, (spare[index] - peak * whole[index]).recip());
            }
        }
        Some(netlist)
    }

    fn comb(&self, width_hz: f64) -> Option<Netlist> {
        let mut netlist =
            self.fed(format!("Comb for {} and {} Hz, peaks about {width_hz:.0} Hz wide", self.mark_hz, self.space_hz));
        let siemens = (self.loading(self.mark_hz, width_hz)? * self.loading(self.space_hz, width_hz)?).sqrt();
        self.add_feed(&mut netlist, "R1", OUTPUT, siemens - self.load_siemens())?;
        self.add_tank(&mut netlist, 1, [OUTPUT, "mid"], self.mark_hz, 0.0);
        self.add_tank(&mut netlist, 2, ["mid", GROUND], self.space_hz, 0.0);
        (width_hz <= 0.6 * self.shift_hz()).then_some(netlist)
    }

    fn trap(&self) -> Result<Netlist> {
        let (tuned_hz, source_ohms) = (
            self.frequency_hz.unwrap_or(0.5 * (self.mark_hz + self.space_hz)),
            self.source_ohms.unwrap_or(SOURCE_OHMS),
        );
        let ohm_hz = 1.0 / (TAU * capacitance_f(self.coil_h, tuned_hz));
        // The notch must be at least 10 dB deep, and the load no less than the source.
        let widths_hz = (3.2 * tuned_hz / self.q).ceil()..=(ohm_hz / (2.0 * source_ohms)).floor();
        require_if("--bandwidth", self.bandwidth_hz, widths_hz, "Hz")
            .map_err(|error| error.about(format!("with coils of Q {} and this source", self.q)))?;
        let mut netlist = self.begin(format!("Trap at {tuned_hz} Hz"), source_ohms, "drive");
        self.add_tank(&mut netlist, 1, ["drive", OUTPUT], tuned_hz, 0.0);
        match (self.bandwidth_hz, self.load_ohms) {
            (Some(_), Some(_)) => {
                return Err(Error::usage("a trap's load sets its width; give --bandwidth or --load, not both"));
            }
            (Some(width_hz), None) => {
                netlist.add(Kind::Resistor, "R1", OUTPUT, GROUND, ohm_hz / width_hz - source_ohms)
            }
            (None, load_ohms) => netlist.add(Kind::Resistor, "RLOAD", OUTPUT, GROUND, load_ohms.unwrap_or(10e3)),
        }
        Ok(netlist)
    }

    fn ladder(&self) -> Result<Netlist> {
        let cutoff_hz = self
            .frequency_hz
            .ok_or_else(|| Error::usage("a ladder needs a cut-off; give --cutoff, as in --cutoff 3000"))?;
        let ohms = self.source_ohms.or(self.load_ohms).unwrap_or(SOURCE_OHMS);
        let (values, load) = prototype::elements(self.shape, self.poles, self.ripple_db);
        // The ladder starts with a shunt part, so an even one ends in series, where the prototype's load is a conductance.
        let load_ohms = ohms / load;
        if self.load_ohms.is_some_and(|given| given < 0.999 * load_ohms) {
            return Err(Error::usage(format!(
                "this ladder needs a load of at least {load_ohms:.0} Ω for its source; the nearest that works is --load {load_ohms:.0}"
            )));
        }
        let (low, meaning) = (
            self.kind == FilterKind::Lowpass,
            if self.shape == Shape::Chebyshev {
                format!("{} dB ripple ends", self.ripple_db)
            } else {
                "3 dB down".into()
            },
        );
        let node = |number: usize| if number == self.poles / 2 { OUTPUT.into() } else { format!("n{}", number + 1) };
        let title = format!(
            "{:?} {}-pass, {} poles, {meaning} at {cutoff_hz} Hz",
            self.shape,
            if low { "low" } else { "high" },
            self.poles
        );
        let (mut netlist, radians) = (self.begin(title, ohms, &node(0)), TAU * cutoff_hz);
        for (index, value) in values.into_iter().enumerate() {
            let (in_series, value) = (index % 2 == 1, if low { value } else { value.recip() });
            let (a, b) = (node(index / 2), if in_series { node(index / 2 + 1) } else { GROUND.into() });
            if in_series == low {
                self.add_coil(&mut netlist, index + 1, [&a, &b], value * ohms / radians, cutoff_hz);
            } else {
                netlist.add(Kind::Capacitor, format!("C{}", index + 1), &a, &b, value / ohms / radians);
            }
        }
        if let Some(given) = self.load_ohms.filter(|&given| given > 1.001 * load_ohms) {
            netlist.add(Kind::Resistor, "R1", OUTPUT, GROUND, (load_ohms.recip() - given.recip()).recip());
            netlist.add(Kind::Resistor, "RLOAD", OUTPUT, GROUND, given);
        } else {
            netlist.add(Kind::Resistor, "RLOAD", OUTPUT, GROUND, load_ohms);
        }
        Ok(netlist)
    }

    /// The narrow-band formulas, corrected until the solved 3 dB points are the ones asked for.
    fn bandpass(&self, width_hz: f64) -> Option<Netlist> {
        let centre_hz = self.middle_hz();
        let (mut tuned_hz, mut nominal_hz) = (centre_hz, width_hz);
        for _ in 0..12 {
            let netlist = self.coupled(
                tuned_hz,
                nominal_hz,
                format!(
                    "{:?} band-pass at {centre_hz:.0} Hz, {} poles, {width_hz} Hz wide at 3 dB",
                    self.shape, self.poles
                ),
            )?;
            let found = Passband::within(
                &Solver::new(&netlist),
                (centre_hz - 3.0 * width_hz).max(0.1 * centre_hz)..centre_hz + 4.0 * width_hz,
            );
            let (low_hz, high_hz) = (found.low_hz?, found.high_hz?);
            let (off_centre, off_width) = ((low_hz * high_hz).sqrt() / centre_hz, (high_hz - low_hz) / width_hz);
            if (off_centre - 1.0).abs() < 1e-3 * width_hz / centre_hz && (off_width - 1.0).abs() < 1e-3 {
                return (found.peak_db > -26.0).then_some(netlist);
            }
            (tuned_hz, nominal_hz) = (tuned_hz / off_centre, nominal_hz / off_width);
        }
        None
    }

    fn coupled(&self, tuned_hz: f64, width_hz: f64, title: String) -> Option<Netlist> {
        let ((values, load), last) = (prototype::elements(self.shape, self.poles, self.ripple_db), self.poles - 1);
        let whole_f = capacitance_f(self.coil_h, tuned_hz);
        let couplings_f: Vec<f64> =
            values.windows(2).map(|pair| whole_f * width_hz / tuned_hz / (pair[0] * pair[1]).sqrt()).collect();
        let node = |index: usize| if index == last { OUTPUT.into() } else { format!("n{}", index + 1) };
        let mut netlist = self.fed(title);
        self.add_feed(&mut netlist, "R1", &node(0), self.loading(tuned_hz, width_hz / values[0])?)?;
        for index in 0..=last {
            self.add_tank(
                &mut netlist,
                index + 1,
                [&node(index), GROUND],
                tuned_hz,
                couplings_f[index.saturating_sub(1)..(index + 1).min(last)].iter().sum(),
            );
            if let Some(&farads) = couplings_f.get(index) {
                netlist.add(
                    Kind::Capacitor,
                    format!("C{}{}", index + 1, index + 2),
                    &node(index),
                    &node(index + 1),
                    farads,
                );
            }
        }
        netlist.add(
            Kind::Resistor,
            "R2",
            OUTPUT,
            GROUND,
            (self.loading(tuned_hz, width_hz / (values[last] * load))? - self.load_siemens()).recip(),
        );
        netlist.parts.iter().all(|part| part.value > 0.0 && part.value.is_finite()).then_some(netlist)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{Complex64, power_db};

    fn loss_db(shape: Shape, poles: usize, x: f64) -> f64 {
        let factorial = |n: usize| (1..=n).product::<usize>() as f64;
        let bessel = |w: f64| {
            let term = |k: usize| {
                (Complex64::I * w).powi(k as i32) * factorial(2 * poles - k)
                    / (2f64.powi((poles - k) as i32) * factorial(k) * factorial(poles - k))
            };
            ((0..=poles).map(term).sum::<Complex64>() / term(0)).norm_sqr()
        };
        let half_power = (0..50)
            .fold(0.0, |w, bit| if bessel(w + 4.0 / 2f64.powi(bit)) < 2.0 { w + 4.0 / 2f64.powi(bit) } else { w });
        power_db(match shape {
            Shape::Butterworth => 1.0 + x.powi(2 * poles as i32),
            Shape::Chebyshev => {
                1.0 + (10f64.powf(0.05) - 1.0) * (Complex64::from(x).acos() * poles as f64).cos().norm_sqr()
            }
            Shape::Bessel => bessel(x * half_power),
        })
    }

    #[test]
    fn lossless_ladders_match_their_closed_forms() {
        for (shape, poles) in [Shape::Butterworth, Shape::Chebyshev, Shape::Bessel]
            .into_iter()
            .flat_map(|shape| (2..=9).map(move |poles| (shape, poles)))
        {
            for kind in [FilterKind::Lowpass, FilterKind::Highpass] {
                let netlist =
                    Request { frequency_hz: Some(1234.0), shape, poles, q: f64::INFINITY, ..Request::new(kind) }
                        .design()
                        .unwrap();
                let (solver, load_ohms) = (Solver::new(&netlist), netlist.parts.last().unwrap().value);
                for x in [0.1, 0.6, 0.97, 1.0, 1.3, 2.7] {
                    let gain_db = solver.gain_db(1234.0 * if kind == FilterKind::Lowpass { x } else { 1.0 / x })
                        - power_db(load_ohms / 600.0 / 4.0);
                    assert!(
                        (gain_db + loss_db(shape, poles, x)).abs() < 1e-4,
                        "{kind:?} {shape:?} {poles} at {x}: {gain_db}"
                    );
                }
            }
        }
    }

    #[test]
    fn tuned_filters_have_the_centre_and_width_asked_for() {
        for (kind, poles, width_hz) in
            [(FilterKind::Tank, 2, 63.0), (FilterKind::Bandpass, 2, 150.0), (FilterKind::Bandpass, 5, 410.0)]
        {
            let netlist =
                Request { frequency_hz: Some(2210.0), bandwidth_hz: Some(width_hz), poles, ..Request::new(kind) }
                    .design()
                    .unwrap();
            let found = Passband::of(&Solver::new(&netlist));
            let (low_hz, high_hz) = (found.low_hz.unwrap(), found.high_hz.unwrap());
            assert!(
                ((low_hz * high_hz).sqrt() - 2210.0).abs() < 0.5 && (high_hz - low_hz - width_hz).abs() < 0.5,
                "{kind:?}"
            );
        }
    }

    #[test]
    fn a_discriminators_peaks_are_equal() {
        let solver = Solver::new(
            &Request { space_hz: 2975.0, bandwidth_hz: Some(100.0), ..Request::new(FilterKind::Discriminator) }
                .design()
                .unwrap(),
        );
        assert!(
            power_db(solver.solve(2125.0).unwrap()[0].norm_sqr() / solver.solve(2975.0).unwrap()[1].norm_sqr()).abs()
                < 0.1
        );
    }

    #[test]
    fn the_nearest_width_that_a_refusal_names_does_work() {
        for (kind, width_hz) in [
            (FilterKind::Tank, 5.0),
            (FilterKind::Bandpass, 20.0),
            (FilterKind::Bandpass, 5000.0),
            (FilterKind::Comb, 400.0),
        ] {
            let request = Request { bandwidth_hz: Some(width_hz), ..Request::new(kind) };
            let message = request.design().unwrap_err().to_string();
            assert!(
                Request { bandwidth_hz: Some(message.rsplit(' ').next().unwrap().parse().unwrap()), ..request }
                    .design()
                    .is_ok(),
                "{message}"
            );
        }
    }
}
