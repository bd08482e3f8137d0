//! A test bench for radioteletype (RTTY): it measures recordings, generates test signals, simulates HF channels,
//! scores demodulators and solves filter networks.
//!
//! Every measured figure is a [`Quantity`], with its 95 % interval, or `None` where the recording cannot tell.
//! Options are plain structs: take the default and set the fields that you need.
//!
//! ```
//! use rttylab::{Generator, Impairments, Recording, TestSignal};
//!
//! let mut signal = TestSignal::default();
//! signal.distortion.bias_pct = -20.0;
//! let mut channel = Impairments::default();
//! channel.snr_db = Some(10.0);
//! let noisy = rttylab::impair(&Generator::new(&signal)?.samples(), 48000.0, &channel)?;
//!
//! let measured = rttylab::measure(&mut Recording::from_samples(noisy, 48000.0)?, &Default::default())?;
//! assert!((measured.bias_pct.unwrap().value + 20.0).abs() < 0.3);
//! assert!((measured.shift_hz.unwrap().value - 170.0).abs() < 0.1);
//! # Ok::<(), rttylab::Error>(())
//! ```
//!
//! The default feature `cli` holds the program. Without it, the library needs no processes or temporary files, and
//! builds for WebAssembly; a suite then cannot run outside programs.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports, reason = "much is called only by the program"))]

mod audio;
mod base;
mod channel;
mod chart;
#[cfg(feature = "cli")]
mod cli;
mod dsp;
mod filter;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzzing;
mod jobs;
mod measure;
mod receive;
mod report;
mod telegraph;
mod transmit;
mod trial;
mod view;
#[cfg(feature = "web")]
mod web;
mod workshop;

pub use audio::{options::InputOptions, pcm::RawFormat, recording::Recording};
pub use base::{
    error::{Error, ErrorKind, Result},
    quantity::Quantity,
    warning::{Warning, WarningCode},
};
pub use channel::{
    impairments::{Fading, Impairments, Neighbour, NeighbourKind, ReceiverFilter, Room, SpliceKind},
    simulator::impair,
};
pub use dsp::baseband::Baseband;
pub use filter::{netlist::Netlist, solver::ResponsePoint};
pub use measure::{
    finding::{Finding, FindingCode, FindingSource},
    machine::contact::{Contact, ContactFault},
    measurement::{Clocks, EdgeMethod, EdgePosition, KeyingShape, Measurement, ReferenceUsed, Status, Stretch},
    meter::Meter,
    options::MeasureOptions,
    reference::{
        calibrate,
        calibration::{Calibration, ReferenceKind},
        request::ReferenceTones,
    },
    run::{measure, scan},
};
pub use receive::{
    chain::{
        Variant,
        demodulator::{Best, Demodulator, Excerpt},
    },
    hints::Hints,
    text::decode::{DecodeOptions, Decoded, decode, decode_all, decode_with},
};
pub use telegraph::{
    alphabet::{Code, Parity},
    format::{Character, SignalFormat},
    reader::Unshift,
    selector::{PrinterRange, Selector},
};
pub use transmit::{
    faults::{KeyerFaults, OscillatorFaults, OutputFaults},
    modulator::Generator,
    pattern::{MarginKind, Pattern},
    signal::{Distortion, Keying, TestSignal, Waveform},
};
pub use trial::{
    compare::{CompareOptions, compare},
    comparison::{Comparison, ComparisonRow, Standing},
    contender::Contender,
    marking::Scoring,
    regress::{RegressOptions, regress},
    regression::{Outcome, Regression, RegressionRow},
    score::{Score, score},
};

/// The binary's entry point, and no part of the library's promise.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main as run_command_line;
