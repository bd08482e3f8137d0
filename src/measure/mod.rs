//! Characters to figures with intervals: observe → ledger → tones, timing and distortion; references and limits.

mod cyclic;
mod dating;
pub(crate) mod distortion;
mod figures;
pub(crate) mod filter_effect;
mod keying;
mod ledger;
pub(crate) mod limits;
pub(crate) mod measurement;
mod observe;
pub(crate) mod overview;
pub(crate) mod reference;
pub(crate) mod run;
pub(crate) mod scope;
mod stop;
pub(crate) mod sweep;
mod timing;
mod tone_figures;
mod tones;
pub(crate) mod view;
