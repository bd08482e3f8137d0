//! What a filter must do, and what it is to be built from.

use crate::{
    base::error::{Result, require, require_if},
    filter::{prototype::Shape, toroid::LOADING_COIL_H},
};

#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum FilterKind {
    /// One tuned circuit
    Tank,
    /// A tuned circuit for each tone, with equal peaks
    Discriminator,
    /// Resonators coupled by capacitors
    Bandpass,
    /// A ladder that passes what is below the cut-off
    Lowpass,
    /// A ladder that passes what is above the cut-off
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
    /// The coils' unloaded Q; infinite for lossless coils.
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

    pub(super) fn validate(&self) -> Result<()> {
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

    pub(super) fn shift_hz(&self) -> f64 {
        (self.space_hz - self.mark_hz).abs()
    }
}
