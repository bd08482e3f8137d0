#!/bin/sh
# Remakes the recordings here with the rttylab on PATH. The files in formats/ are kept as they are.
set -eu
cd "$(dirname "$0")"
send() { rttylab generate "$@" --rate 8000 -o -; }

# 6.3 Hz wide with 12 % marking bias, on a recorder that runs 120 ppm fast; and a crystal tone on the same recorder.
send fox --space 2301.3 --bias 12 --end-distortion -4 --seconds 20 |
    rttylab impair - --clock-ppm 120 --snr 20 -o distorted.wav
send tone --seconds 5 | rttylab impair - --clock-ppm 120 --snr 30 -o reference.wav

# Two stations in turn, 15 Hz and 8 points of bias apart.
{
    send text --text 'W1AW DE K2XYZ GM OM UR RST 599 IN ALBANY K' | tail -c +45
    send text --text 'K2XYZ DE W1AW TNX FER THE CALL 73 SK' --mark 2140 --bias 8 --level -9 | tail -c +45
} | rttylab impair - --raw s16le --rate 8000 --snr 12 -o contact.wav

# The ST-6 input filter with two coils too large, as its output alone; and a tank that resonates at 2057 Hz.
rttylab filter presets st6 | sed -e '/^L1 /s/22m/22.9m/' -e '/^L2 /s/22m/22.7m/' >detuned.cir
send sweep --from 1500 --to 3000 --seconds 6 | rttylab filter apply detuned.cir - -o - | rttylab impair - --snr 50 -o st6-sweep.wav
rttylab filter design tank --centre 2057.4 --bandwidth 51 --ideal -o detuned.cir >/dev/null
rttylab filter response detuned.cir --from 1950 --to 2170 --points 23 --format csv |
    awk -F, 'NR == 1 { print "Frequency (Hz),Volts" } NR > 1 { printf "%d,%.2f\n", $1, 4 * exp($2 / 8.6859) }' >tank-readings.csv
rm detuned.cir

# One message as other people's encoders write it. The tests make the same message to compare with.
send text --text 'RYRY THE QUICK BROWN FOX 1234567890' >plain.wav
encode() { name=$1 && shift && ffmpeg -v error -y -i plain.wav "$@" -map_metadata -1 "coded/$name"; }
mkdir -p coded
encode constant.mp3 -b:a 24k
encode no-length.mp3 -ar 11025 -q:a 5 -write_xing 0
encode bare.aac -b:a 20k
encode primed.m4a -b:a 20k -movflags faststart
encode fragments.m4a -t 4 -b:a 12k -movflags empty_moov -frag_duration 1000000
encode vorbis.ogg -q:a 4
encode phone.opus -ar 48000 -b:a 32k
encode browser.webm -ar 48000 -b:a 32k -frame_duration 60 -live 1 -cluster_time_limit 1000
encode lossless.flac
encode layer-2.mp2 -ar 16000 -b:a 32k
for codec in pcm_s16le pcm_s24be pcm_s24le pcm_s32be pcm_f32be pcm_f64be alac; do encode $codec.mov -t 0.05 -c:a $codec; done
encode long-alac.m4a -t 3 -c:a alac
encode mu-law.mov -t 0.05 -c:a pcm_mulaw
encode dolby.ac3 -t 0.1 -ar 32000 -b:a 32k
encode stream.ts -t 0.8 -ar 16000 -b:a 32k
# The picture's reordered frames make the sound start late.
video() { name=$1 && shift && encode "$name" -f lavfi -i color=s=16x16:r=5:d=2 -t 2 -g 5 -b:a 12k "$@"; }
video fragments.mp4 -movflags frag_keyframe+empty_moov
video unplaced.mp4 -t 0.5 -movflags frag_keyframe+empty_moov+omit_tfhd_offset
video mute.mp4 -t 0.5 -an
rm plain.wav

rttylab generate text --input suite/contest.txt --stop 1.5 --rate 8000 -o suite/contest.wav
rttylab generate text --input suite/typed.txt --gaps 2 --bias -15 --keying two-oscillator --rate 8000 -o suite/typed.wav
