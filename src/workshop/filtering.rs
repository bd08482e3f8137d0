//! A recording through a filter.

use crate::{
    audio::{recording::Recording, spool::Spool},
    base::error::{Error, Result},
    dsp::{Complex32, fir::Fir},
    filter::{netlist::Netlist, solver::Solver},
};

/// Long enough for a tank 10 Hz wide to ring down by 80 dB.
const RINGING_S: f64 = 1.0;
/// A filter of this many taps either side costs little. A longer one is made only if the network rings for so long.
const CHEAP_TAPS: f64 = 200_000.0;

/// Of several channels, the loudest is taken.
pub(crate) fn filtered(recording: &mut Recording, netlist: &Netlist) -> Result<Spool> {
    netlist.check_solvable()?;
    if recording.is_iq() {
        let problem = "a netlist filters audio, and this is IQ; give --channel 1 to filter I alone";
        return Err(Error::usage(problem).about(recording.name()));
    }
    let rate_hz = recording.rate_hz();
    let response = Solver::new(netlist).tabulated(0, rate_hz / 2.0, RINGING_S);
    let reach_s = response.ringing_s().max(CHEAP_TAPS / rate_hz).min(RINGING_S);
    let mut fir = Fir::new(rate_hz, reach_s, |hz| response.gain(hz));
    Spool::loudest_channel(recording)?.transformed(|block, last| {
        let mut out = Vec::new();
        fir.process(&block.iter().map(Complex32::from).collect::<Vec<_>>(), last, &mut out);
        out.iter().map(|z| z.re).collect()
    })
}
