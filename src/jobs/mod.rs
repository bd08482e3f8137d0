//! The steps and decisions of each job that belong to no one front end.

pub(crate) mod alignment;
pub(crate) mod filter;
pub(crate) mod inspection;
pub(crate) mod measuring;
pub(crate) mod patterns;
pub(crate) mod readings;
pub(crate) mod samples;
