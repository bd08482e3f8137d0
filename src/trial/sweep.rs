//! What a comparison can vary beside the SNR.

use crate::{channel::impairments::Impairments, transmit::signal::TestSignal};
use serde::{Deserialize, Serialize};

/// A setting of the signal or its path.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
pub(crate) enum SignalSetting {
    Bias,
    EndDistortion,
    Jitter,
    SpeedError,
    Mistune,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub(crate) enum Swept {
    Signal(SignalSetting),
    /// A key of a variant's file, such as `lowpass.cutoff.bauds`.
    Key(String),
}

#[derive(Clone, Debug)]
pub(crate) struct Sweep<T> {
    pub setting: T,
    /// Rising.
    pub values: Vec<f64>,
}

impl Sweep<Swept> {
    pub(crate) fn of_signal(&self) -> Option<Sweep<SignalSetting>> {
        let Swept::Signal(setting) = self.setting else { return None };
        Some(Sweep { setting, values: self.values.clone() })
    }

    pub(crate) fn of_key(&self) -> Option<Sweep<String>> {
        let Swept::Key(key) = &self.setting else { return None };
        Some(Sweep { setting: key.clone(), values: self.values.clone() })
    }
}

impl SignalSetting {
    pub(super) fn apply(self, value: f64, signal: &mut TestSignal, channel: &mut Impairments) {
        *match self {
            Self::Bias => &mut signal.distortion.bias_pct,
            Self::EndDistortion => &mut signal.distortion.end_pct,
            Self::Jitter => &mut signal.distortion.jitter_pct,
            Self::SpeedError => &mut signal.speed_error_pct,
            Self::Mistune => &mut channel.mistune_hz,
        } = value;
    }
}
