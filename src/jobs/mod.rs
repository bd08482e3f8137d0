//! The steps of each job that the command line and the page share, so that the two cannot decide differently.

pub(crate) mod alignment;
pub(crate) mod filter;
pub(crate) mod inspection;
pub(crate) mod readings;
pub(crate) mod samples;
