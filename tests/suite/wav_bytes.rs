//! WAV files built byte by byte, so that they can be made wrong.

pub fn chunk(name: &[u8], body: &[u8]) -> Vec<u8> {
    [name, &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
}

pub fn wav(channels: u16, rate_hz: u32, chunks: &[u8]) -> Vec<u8> {
    let format = [
        &1u16.to_le_bytes()[..],
        &channels.to_le_bytes(),
        &rate_hz.to_le_bytes(),
        &[0; 4],
        &(2 * channels).to_le_bytes(),
        &16u16.to_le_bytes(),
    ]
    .concat();
    chunk(b"RIFF", &[b"WAVE", &chunk(b"fmt ", &format)[..], chunks].concat())
}

pub fn s16(samples: &[f32]) -> Vec<u8> {
    samples.iter().flat_map(|x| ((x * 32767.0) as i16).to_le_bytes()).collect()
}

pub fn with_length(mut file: Vec<u8>, length: u32) -> Vec<u8> {
    file[40..44].copy_from_slice(&length.to_le_bytes());
    file
}
