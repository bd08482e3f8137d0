//! The classic terminal units' filters. Each follows a published description, not a schematic.

use super::{
    design::{FilterKind, Request},
    netlist::{GROUND, Kind, Netlist, OUTPUT},
    prototype::Shape,
    toroid::capacitance_f,
};
use crate::base::error::{Error, Result};
use std::path::Path;

/// The mark tone of them all, and the space tones at shifts of 170 and 850 Hz.
const MARK_HZ: f64 = 2125.0;
const NARROW_SPACE_HZ: f64 = 2295.0;
const WIDE_SPACE_HZ: f64 = 2975.0;

pub(crate) struct Preset {
    pub name: &'static str,
    pub about: &'static str,
    /// The space tone that it is meant for, with mark at 2125 Hz.
    pub space_hz: f64,
    make: fn() -> Result<Netlist>,
}

pub(crate) const PRESETS: [Preset; 12] = [
    Preset {
        name: "mark3",
        about: "Mark III band-pass: two coupled tanks and a 3400 Hz trap",
        space_hz: WIDE_SPACE_HZ,
        make: || Ok(mark3(&[3400.0])),
    },
    Preset {
        name: "mark3-comb",
        about: "Mark III band-pass with a 2550 Hz trap as well",
        space_hz: WIDE_SPACE_HZ,
        make: || Ok(mark3(&[3400.0, 2550.0])),
    },
    Preset {
        name: "mark3-discriminator",
        about: "Mark III discriminator, 250 Hz peaks",
        space_hz: WIDE_SPACE_HZ,
        make: || discriminator(WIDE_SPACE_HZ, 250.0),
    },
    Preset {
        name: "zuh2",
        about: "ZUH II band-pass, 2000 to 3100 Hz",
        space_hz: WIDE_SPACE_HZ,
        make: || bandpass((2000.0f64 * 3100.0).sqrt(), 1100.0, 0.088),
    },
    Preset {
        name: "zuh2-discriminator",
        about: "ZUH II tuned amplifiers, 150 Hz wide",
        space_hz: WIDE_SPACE_HZ,
        make: || discriminator(WIDE_SPACE_HZ, 150.0),
    },
    Preset {
        name: "st6",
        about: "ST-6 input filter: three 22 mH coils, 260 Hz wide",
        space_hz: NARROW_SPACE_HZ,
        make: || bandpass(2208.0, 260.0, 0.022),
    },
    Preset {
        name: "st6-discriminator",
        about: "ST-6 discriminator, 70 Hz peaks",
        space_hz: NARROW_SPACE_HZ,
        make: || discriminator(NARROW_SPACE_HZ, 70.0),
    },
    Preset {
        name: "st6-lowpass",
        about: "ST-6 low-pass: three-pole Butterworth, 27 Hz",
        space_hz: NARROW_SPACE_HZ,
        make: || keying_lowpass(27.0),
    },
    Preset {
        name: "ttl2",
        about: "TT/L-2 three-pole low-pass for 60 wpm",
        space_hz: NARROW_SPACE_HZ,
        make: || keying_lowpass(28.0),
    },
    Preset {
        name: "ttl2-75",
        about: "TT/L-2 three-pole low-pass for 75 wpm",
        space_hz: NARROW_SPACE_HZ,
        make: || keying_lowpass(35.0),
    },
    Preset {
        name: "ttl2-100",
        about: "TT/L-2 three-pole low-pass for 100 wpm",
        space_hz: NARROW_SPACE_HZ,
        make: || keying_lowpass(46.0),
    },
    Preset {
        name: "xlg2",
        about: "XLG-2 low-pass, which turns its square wave into a sine",
        space_hz: WIDE_SPACE_HZ,
        make: xlg2,
    },
];

fn discriminator(space_hz: f64, width_hz: f64) -> Result<Netlist> {
    Request { space_hz, bandwidth_hz: Some(width_hz), ..Request::new(FilterKind::Discriminator) }.design()
}

fn bandpass(centre_hz: f64, width_hz: f64, coil_h: f64) -> Result<Netlist> {
    Request {
        frequency_hz: Some(centre_hz),
        bandwidth_hz: Some(width_hz),
        coil_h,
        ..Request::new(FilterKind::Bandpass)
    }
    .design()
}

/// A low-pass for the keying itself, after the detector.
fn keying_lowpass(cutoff_hz: f64) -> Result<Netlist> {
    Request { frequency_hz: Some(cutoff_hz), source_ohms: Some(10e3), q: 30.0, ..Request::new(FilterKind::Lowpass) }
        .design()
}

fn xlg2() -> Result<Netlist> {
    Request {
        frequency_hz: Some(3100.0),
        poles: 5,
        shape: Shape::Chebyshev,
        source_ohms: Some(1200.0),
        ..Request::new(FilterKind::Lowpass)
    }
    .design()
}

/// Two top-coupled tanks with a peak on each tone, and then traps in series with the load.
///
/// In the even mode the coupling capacitor carries no current, so the tanks resonate as tuned, on space. In the odd mode
/// each has twice that capacitor across it, which brings it down to mark.
fn mark3(traps_hz: &[f64]) -> Netlist {
    const TERMINATION_OHMS: f64 = 10e3;
    // Only its default coils are used.
    let coils = Request::new(FilterKind::Bandpass);
    let coupling_f = 0.5 * (capacitance_f(coils.coil_h, MARK_HZ) - capacitance_f(coils.coil_h, WIDE_SPACE_HZ));
    let node = |traps_passed: usize| {
        if traps_passed == traps_hz.len() { OUTPUT.into() } else { format!("n{}", traps_passed + 2) }
    };
    let mut netlist = Netlist::titled("");
    netlist.add(Kind::Voltage, "V1", "in", GROUND, 1.0);
    netlist.add(Kind::Resistor, "RSOURCE", "in", "n1", TERMINATION_OHMS);
    coils.add_tank(&mut netlist, 1, ["n1", GROUND], WIDE_SPACE_HZ, 0.0);
    netlist.add(Kind::Capacitor, "C12", "n1", &node(0), coupling_f);
    coils.add_tank(&mut netlist, 2, [&node(0), GROUND], WIDE_SPACE_HZ, 0.0);
    for (index, &trap_hz) in traps_hz.iter().enumerate() {
        coils.add_tank(&mut netlist, index + 3, [&node(index), &node(index + 1)], trap_hz, 0.0);
    }
    netlist.add(Kind::Resistor, "RLOAD", OUTPUT, GROUND, TERMINATION_OHMS);
    netlist
}

pub(crate) fn find(name: &str) -> Option<&'static Preset> {
    PRESETS.iter().find(|preset| preset.name.eq_ignore_ascii_case(name))
}

impl Netlist {
    /// A classic filter by name, as `rttylab filter presets` lists them.
    pub fn preset(name: &str) -> Result<Self> {
        let names = || PRESETS.each_ref().map(|preset| preset.name).join(", ");
        let preset = find(name).ok_or_else(|| {
            Error::usage(format!("there is no netlist or preset '{name}'; give a file, or choose from {}", names()))
        })?;
        Ok(Self { title: preset.about.into(), ..(preset.make)()? })
    }

    /// A preset, or else a file whose relative path starts from `folder`; with the output node, if one is given.
    pub(crate) fn named(name: &str, folder: &Path, output: Option<&str>) -> Result<Self> {
        let path = folder.join(name);
        if find(name).is_none() && (path.extension().is_some() || path.exists() || name == "-") {
            return Self::load_for(&path, output);
        }
        let preset = Self::preset(name)?;
        let output = output.map_or(Ok(OUTPUT), |node| preset.given_node("--output-node", node))?.into();
        Ok(Self { output, ..preset })
    }
}
