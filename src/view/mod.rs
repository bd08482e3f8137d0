//! The data behind pictures of a recording, gathered in the same pass that measures it.

pub(crate) mod current;
pub(crate) mod gather;
pub(crate) mod overview;
pub(crate) mod scope;
