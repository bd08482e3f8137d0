//! One draw: a recording, and what is true of it.

#[derive(Default)]
pub struct Case {
    /// Interleaved, if it is IQ.
    pub samples: Vec<f32>,
    pub is_iq: bool,
    /// The kinds that its traits took, and their sizes.
    pub kinds: Vec<&'static str>,
    pub recipe: String,
    pub copying: Option<Copying>,
    pub metering: Option<Metering>,
}

impl Case {
    /// It changes with what was drawn and how that is graded. The samples are left out, since processors round differently.
    pub fn fingerprint(&self) -> u32 {
        let copying = self.copying.as_ref().map(|own| (&own.overs, own.most_errors, own.most_junk, &own.told));
        let metering = self.metering.as_ref().map(|own| {
            (Vec::from_iter(own.truths.iter().map(|(figure, truth)| format!("{figure} {truth:.3}"))), &own.causes)
        });
        crate::stored::fingerprint(&format!("{:?} {} {copying:?} {metering:?}", self.kinds, self.samples.len())) as u32
    }
}

/// What `decode` should print.
#[derive(Default)]
pub struct Copying {
    /// None, for a sound that should be refused.
    pub overs: Vec<String>,
    pub most_errors: usize,
    /// Characters between the overs.
    pub most_junk: usize,
    /// Words that a copy must hold as well.
    pub must_print: String,
    /// There is one sender, so to list a second is wrong.
    pub is_alone: bool,
    /// It is also copied with these flags, and by minimodem with those.
    pub told: Option<String>,
    pub peer: Option<&'static str>,
}

/// What the meter should say.
#[derive(Default)]
pub struct Metering {
    /// In place of a plain `measure`.
    pub command: Option<String>,
    /// Each figure's field name and its true value.
    pub truths: Vec<(&'static str, f64)>,
    /// A wider margin tells nothing that was asked for.
    pub most_u95: Option<f64>,
    /// The `kind` of reference that is there.
    pub reference: Option<&'static str>,
    /// The recorder is so far off that it is right to doubt the reference.
    pub is_hard_to_believe: bool,
    pub causes: Option<Causes>,
    /// The names of a machine's faulty contacts.
    pub contacts: Option<Vec<String>>,
    /// What `check` holds it against.
    pub nominal: Option<Nominal>,
    /// Its sample rate is wrong, so shift and rate can neither pass nor fail.
    pub is_mislabelled: bool,
    /// The figures and findings are those of `check` too.
    pub is_only_checked: bool,
}

/// The codes of findings.
#[derive(Debug, Default)]
pub struct Causes {
    pub required: Vec<&'static str>,
    pub allowed: Vec<&'static str>,
}

#[derive(Clone, Copy)]
pub struct Nominal {
    /// A loop has none.
    pub shift_hz: Option<f64>,
    pub baud: f64,
}

impl Nominal {
    const SHIFT_SHARE: f64 = 0.02;
    const BAUD_PCT: f64 = 0.75;
    const BIAS_PCT: f64 = 5.0;
    const DISTORTION_PCT: f64 = 10.0;

    pub fn flags(self) -> String {
        let shift = self.shift_hz.map(|hz| format!("--shift {hz} --shift-tolerance {:.1} ", Self::SHIFT_SHARE * hz));
        format!(
            "{}--baud {:.4} --baud-tolerance {} --max-bias {} --max-distortion {}",
            shift.unwrap_or_default(),
            self.baud,
            Self::BAUD_PCT,
            Self::BIAS_PCT,
            Self::DISTORTION_PCT
        )
    }

    /// The largest of the true errors, each over its limit.
    pub fn severity(self, truths: &[(&str, f64)]) -> f64 {
        let over_limit = |&(figure, truth): &(&str, f64)| match (figure, self.shift_hz) {
            ("shift_hz", Some(hz)) => (truth / hz - 1.0) / Self::SHIFT_SHARE,
            ("baud", _) => 100.0 * (truth / self.baud - 1.0) / Self::BAUD_PCT,
            ("bias_pct", _) => truth / Self::BIAS_PCT,
            ("start_stop_distortion_pct", _) => truth / Self::DISTORTION_PCT,
            _ => 0.0,
        };
        truths.iter().map(over_limit).fold(0.0, |worst, share| share.abs().max(worst))
    }
}
