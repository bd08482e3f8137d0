//! What a response amounts to: its passband, its curve, and the frequencies at which to check it with a meter.

mod curve;
mod passband;
mod spots;

pub(crate) use curve::Curve;
pub(crate) use passband::Passband;
pub(crate) use spots::{Spot, spot_readings};
