//! Characters to figures with intervals: observe → ledger → tones, timing and distortion; references and limits.

mod cyclic;
mod dating;
pub(crate) mod distortion;
mod figures;
mod keying;
mod ledger;
pub(crate) mod limits;
pub(crate) mod measurement;
mod observe;
pub(crate) mod reference;
pub(crate) mod run;
mod stop;
mod timing;
mod tone_figures;
mod tones;
