//! The integration tests, as one program so that they link once.

mod aligning;
mod charts;
mod comparing;
mod corpus;
mod decoding;
mod demodulators;
mod diagnosing;
mod docs;
mod faulty_signals;
mod filters;
mod generating;
mod impairing;
mod inferring;
mod inputs;
mod instrument;
mod keying;
mod measuring;
mod peers;
mod reference_intervals;
mod references;
mod regressing;
mod scanning;
mod scene;
mod stored;
mod support;
mod traffic;
