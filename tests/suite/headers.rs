//! WAV, AIFF and AU files whose headers are unusual, or wrong.

use crate::{support::*, wav_bytes::*};

/// Numbers that 16 bits hold exactly.
fn ramp() -> Vec<i16> {
    (0..1000).map(|n| 31 * n - 15_000).collect()
}

fn scaled(numbers: &[i16]) -> Vec<f32> {
    numbers.iter().map(|&number| f32::from(number) / 32768.0).collect()
}

fn big_chunk(name: &[u8], body: &[u8]) -> Vec<u8> {
    [name, &(body.len() as u32).to_be_bytes(), body].concat()
}

#[test]
fn a_stale_length_is_read_past_silence_but_padding_and_tags_are_no_samples() {
    let data: Vec<u8> = ramp().iter().flat_map(|number| number.to_le_bytes()).collect();
    let (plain, due) = (wav(1, 8000, &chunk(b"data", &data)), scaled(&ramp()));
    let stale = [&plain[..], &[0; 50_000], &data].concat();
    assert_eq!(read_bytes(stale), ([due.clone(), vec![0.0; 25_000], due.clone()].concat(), true));
    assert_eq!(read_bytes([&plain[..], &[0; 500], b"TAG", &[b'x'; 125]].concat()), (due.clone(), false));
    assert_eq!(read_bytes([&plain[..], &plain].concat()), ([&due[..], &due].concat(), false));
    assert_eq!(read_bytes([plain.clone(), wav(1, 9000, &chunk(b"data", &data))].concat()), (due.clone(), true));
    assert_eq!(read_bytes([&plain[..], &chunk(b"LIST", b"INFO"), &data].concat()), (due, true));
}

#[test]
fn aiff_and_au_are_read_whole_or_cut() {
    let data: Vec<u8> = ramp().iter().flat_map(|number| number.to_be_bytes()).collect();
    // One channel, 1000 frames, 16 bits, and 8000 as an 80-bit float.
    let common = big_chunk(b"COMM", b"\0\x01\0\0\x03\xe8\0\x10\x40\x0b\xfa\0\0\0\0\0\0\0");
    let sound = big_chunk(b"SSND", &[&[0, 0, 0, 2, 0, 0, 0, 0, 9, 9], &data[..]].concat());
    let aiff = |first: &[u8], second: &[u8]| big_chunk(b"FORM", &[b"AIFF", first, second].concat());
    let au = [b".snd", &[28u32, 2000, 3, 8000, 1, 0].map(u32::to_be_bytes).concat()[..], &data].concat();
    assert_eq!(read_bytes(aiff(&sound, &common)), (scaled(&ramp()), false));
    let faster = [&au[..18], &[0x7d, 0], &au[20..]].concat();
    assert_eq!(read_bytes([&au[..], &au, &faster].concat()), (scaled(&ramp()).repeat(2), true));
    for file in [aiff(&common, &sound), au] {
        assert_eq!(read_bytes(file[..file.len() - 600].to_vec()), (scaled(&ramp()[..700]), true));
        assert_eq!(read_bytes(file), (scaled(&ramp()), false));
    }
}

#[test]
fn adpcm_may_have_a_padded_format_any_rate_and_a_short_last_block() {
    // Each block starts from its own sample. With the smallest step, a code of zero leaves that as it is.
    let block = |level: i16| [&level.to_le_bytes()[..], &[0; 2046]].concat();
    let format =
        [&[0x11, 1].map(u16::to_le_bytes).concat()[..], &96_000u32.to_le_bytes(), &[0; 4], &[0, 8, 4, 0], &[0; 468]];
    let data = [&block(8192)[..], &block(-4096)[..1004]].concat();
    let (samples, is_damaged) =
        read_bytes(chunk(b"RIFF", &[b"WAVE", &chunk(b"fmt ", &format.concat())[..], &chunk(b"data", &data)].concat()));
    assert_eq!((samples, is_damaged), ([vec![0.25; 4089], vec![-0.125; 2001]].concat(), false));
}
