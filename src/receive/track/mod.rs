//! Follows a reading through a window, and says whose each burst is.
//!
//! `overs` finds where tones like it are on, and `follow` copies those into `found`. `irregular` and `lone_tones` take a
//! second look at what copied badly. `carriers`, `images` and `twins` are what is no station, and `stations` are the rest.

pub(crate) mod carriers;
pub(crate) mod follow;
pub(crate) mod found;
pub(crate) mod images;
pub(crate) mod irregular;
pub(crate) mod lone_tones;
pub(crate) mod morse_id;
pub(crate) mod overs;
pub(crate) mod stations;
pub(crate) mod twins;
