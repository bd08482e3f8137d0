//! Feeds any bytes to every parser that we wrote. The property tests here and the fuzzer in `fuzz/` share it.

use crate::{
    audio::{self, recording::Recording},
    base::{si, text, toml_file},
    filter::{fit, ladder, netlist::Netlist, readings, resonator::resonators},
    measure::{limits::Limits, reference::calibration::Calibration},
    receive::chain::Variant,
    telegraph::{
        alphabet::{Code, Parity},
        codes_file, sender,
    },
    trial::{
        self,
        marking::{Marked, Scoring},
        score::Score,
        transcript::Transcript,
    },
};

use std::path::Path;

/// A gap in a few bytes can stand for minutes of silence, which shows nothing new.
const MOST_BLOCKS: usize = 200;
/// Scoring takes the square of a text's length, and would leave the parsers few turns.
const MOST_SCORED_BYTES: usize = 120;

/// Whether a panic on this thread is one of an audio decoder's own assertions, which we catch and report as damage.
pub fn is_caught() -> bool {
    audio::is_decoding()
}

/// Returns, or panics: an error is a fine answer to junk.
pub fn feed(bytes: &[u8]) {
    if let Ok(mut recording) = Recording::from_reader(std::io::Cursor::new(bytes.to_vec())) {
        let mut block = Vec::new();
        let _ = ((0..MOST_BLOCKS).all(|_| recording.read(&mut block).unwrap_or(false)), recording.warnings());
        return;
    }
    audio::sigmf::parse_any(bytes);
    let text = text::decode(bytes);
    if let Ok(netlist) = Netlist::parse(&text) {
        let _ = (netlist.response(2125.0), resonators(&netlist, None), netlist.to_string(), ladder::chains(&netlist));
    }
    for extension in ["", "frd", "s2p"] {
        let _ = readings::parse(&text, extension, &Default::default()).map(|measured| fit::fit(&measured.readings));
    }
    let _ = (
        codes_file::parse(&text),
        si::parse(&text, &["Hz"]),
        sender::encode(&sender::wrap(&text, 8), Code::Mtk2, Parity::None),
    );
    audio::parse_name(&text);
    trial::parse_any(&text);
    let _ = (
        toml_file::parse::<Limits>(&text, 1),
        toml_file::parse::<Calibration>(&text, 2),
        Variant::parse("", &text, Path::new("")),
    );
    if let Ok(transcript) = Transcript::parse(&text)
        && text.len() <= MOST_SCORED_BYTES
    {
        let copy: String = text.chars().step_by(2).collect();
        let _ = [Scoring::Text, Scoring::Codes]
            .map(|scoring| Score::of(&Marked::new(&transcript, &copy, scoring, Code::Mtk2)).interval());
    }
}

#[cfg(test)]
mod tests {
    use super::feed;
    use proptest::{prelude::*, test_runner::RngSeed};

    const SOUND: [&[u8]; 6] = [
        b"[from 1:02.5 s to 90]\n[draft]\nCQ TEST [...] 599 CT\n\n[...]\nTU\nK\n",
        b"Tank\n.param a=1\nV1 in 0 AC 1\nR1 in out 47k\nL1 out 0 88m Rser={a}\n+ Cpar=1p\nL2 out 0 1\nK1 L1 L2 .1\nC1 out 0 68n\n",
        b"Tank;\nFrequency (kHz);Level (dB)\n1,95;-5\n2,0;0\n2,05;7\n2,1;2\n2,15;-3\n2,2;-6\n",
        b"# rttylab codes, version 1, elements 5\n10 0x15, 0b11111\n",
        br#"{"global":{"core:datatype":"ci16_le","core:sample_rate":12001.1,"core:num_channels":1},"captures":[{"core:frequency":1e7}]}"#,
        b"RF64\xff\xff\xff\xffWAVEds64\x10\0\0\0\0\0\0\0\0\0\0\0\x08\0\0\0\0\0\0\0fmt \x10\0\0\0\x01\0\x02\0\x40\x1f\0\0\0\x7d\0\0\x04\0\x10\0kiwi\x0a\0\0\0\0\0\x01\0\0\0\x02\0\0\0data\xff\xff\xff\xff12345678",
    ];

    const CODED: [&[u8]; 5] = [
        include_bytes!("../testdata/coded/constant.mp3"),
        include_bytes!("../testdata/coded/bare.aac"),
        include_bytes!("../testdata/coded/primed.m4a"),
        include_bytes!("../testdata/coded/browser.webm"),
        include_bytes!("../testdata/coded/lossless.flac"),
    ];

    proptest! {
        #![proptest_config(ProptestConfig { cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn damaged_files_never_panic_a_parser(which in 0..=SOUND.len(), changes in prop::collection::vec((0..160usize, any::<u8>()), 1..6), cut in 0..400usize) {
            let own = &include_bytes!("../testdata/reference.wav")[..200];
            let mut bytes = SOUND.get(which).copied().unwrap_or(own).to_vec();
            for (at, byte) in changes {
                let at = at % bytes.len();
                bytes[at] = if byte % 2 == 0 { byte } else { b"\0\xff\n,.;-e09 "[usize::from(byte) % 11] };
            }
            bytes.truncate(cut);
            feed(&bytes);
        }

        #[test]
        fn damaged_recordings_never_panic_a_reader(which in 0..CODED.len(), changes in prop::collection::vec((0..1500usize, any::<u8>()), 1..6)) {
            let mut bytes = CODED[which][..4500].to_vec();
            changes.into_iter().for_each(|(at, byte)| bytes[at] = byte);
            feed(&bytes);
        }

        #[test]
        fn junk_never_panics_a_parser(bytes in prop::collection::vec(any::<u8>(), 0..200), text in "\\PC{0,60}") {
            feed(&bytes);
            feed(text.as_bytes());
        }
    }
}
