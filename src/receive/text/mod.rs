//! Characters to text. For `decode`, the `copier` gathers them, `turns` picks among them, and `transcript` reads them by
//! each `sender`'s habits. `live` does the same as they come.

pub(crate) mod copier;
pub(crate) mod decode;
pub(crate) mod live;
pub(crate) mod sender;
pub(crate) mod transcript;
pub(crate) mod turns;
