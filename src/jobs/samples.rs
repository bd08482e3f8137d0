//! The built-in sample files, for those who have the program and not its source.

pub(crate) struct SampleFile {
    pub name: &'static str,
    pub about: &'static str,
    pub bytes: &'static [u8],
}

macro_rules! sample {
    ($name:literal, $about:literal) => {
        SampleFile { name: $name, about: $about, bytes: include_bytes!(concat!("../../testdata/", $name)) }
    };
}

pub(crate) static SAMPLES: [SampleFile; 5] = [
    sample!("distorted.wav", "A transmitter that is 6.3 Hz wide, with 12 % of bias"),
    sample!("reference.wav", "A crystal's 2125 Hz, on the same recorder"),
    sample!("st6-sweep.wav", "A sweep through an ST-6 input filter with two coils too large"),
    sample!("tank-readings.csv", "Meter readings across one tuned circuit"),
    sample!("narrow.toml", "The ST-6 demodulator, with too narrow a low-pass"),
];
