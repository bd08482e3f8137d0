//! Checks against programs that we did not write. They need minimodem, sox and ngspice, so they are ignored by default.

use crate::support::*;

fn peer(bench: &Bench, program: &str, arguments: &str, input: &str) -> String {
    let output = assert_cmd::Command::from_std(bench.command(program, arguments)).write_stdin(input).output().unwrap();
    assert!(output.status.success(), "{program} {arguments}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into_owned()
}

#[test]
#[ignore = "needs minimodem"]
fn minimodem_and_rttylab_copy_each_other() {
    let (bench, text) = (Bench::new(), "THE QUICK BROWN FOX 1234567890 JUMPS 73 OVER THE LAZY DOG");
    for (ours, theirs) in [
        ("--stop 1.5", "-M 2125 -S 2295 rtty"),
        ("", "-M 2125 -S 2295 rtty"),
        ("--code ascii8 --baud 300 --mark 1270 --space 1070 --stop 1", "300"),
    ] {
        bench.ok(&format!("generate text --text '{text}' {ours} -o ours.wav"));
        assert_eq!(peer(&bench, "minimodem", &format!("--rx -q -f ours.wav {theirs}"), "").trim(), text);
        peer(&bench, "minimodem", &format!("--tx -f theirs.wav {theirs}"), text);
        assert_eq!(bench.ok("decode theirs.wav").trim(), text);
    }
}

#[test]
#[ignore = "needs minimodem"]
fn minimodem_scores_as_independent_trials_found_which_checks_our_noise() {
    let rows = Bench::new().json("compare --external 'minimodem=minimodem -q -f {wav} -M {mark} -S {space} rtty' --snr -10:-6:2 --characters 6000")["results"].take();
    [(0.45, 0.04), (0.11, 0.025), (0.01, 0.006)]
        .into_iter()
        .enumerate()
        .for_each(|(row, (cer, reach))| near(&rows[row], "cer", cer, reach));
}

#[test]
#[ignore = "needs sox"]
fn what_sox_writes_is_read_and_what_we_pipe_sox_reads() {
    let bench = Bench::new();
    for bits in ["16", "24", "float"] {
        bench.write("a.wav", bench.run(&format!("generate fox --bias 10 --bits {bits} -o -")).bytes);
        peer(&bench, "sox", "a.wav -b 16 -r 22050 b.wav", "");
        near(&bench.result("measure b.wav"), "bias_pct", 10.0, 0.05);
    }
    for form in ["c.flac", "c.ogg", "c.aiff", "-e a-law c.wav", "-e ms-adpcm c.wav", "-B c.wav", "-b 32 -c 3 c.wav"] {
        peer(&bench, "sox", &format!("b.wav {form}"), "");
        let ran = bench.pipe("decode -", &bench.read(form.rsplit(' ').next().unwrap()));
        assert!(ran.out.starts_with("THE QUICK BROWN FOX"), "{form}: {}", ran.err);
    }
}

#[test]
#[ignore = "needs ngspice"]
fn every_preset_and_design_agrees_with_ngspice() {
    let bench = Bench::new();
    let mut netlists: Vec<String> = bench
        .ok("filter presets")
        .lines()
        .map(|line| bench.ok(&format!("filter presets {}", line.split(' ').next().unwrap())))
        .collect();
    for design in [
        "tank",
        "discriminator",
        "bandpass --poles 5 --bandwidth 400",
        "lowpass --cutoff 900 --poles 7 --shape chebyshev",
        "highpass --cutoff 2k --poles 6 --shape bessel",
        "trap",
        "comb",
    ] {
        netlists.push(bench.ok(&format!("filter design {design} -o -")));
    }
    netlists.push("Transformer\nI1 0 a AC 1\nR1 a 0 1k\nL1 a 0 88m\nL2 out 0 22m\nK1 L1 L2 0.7\nC1 out 0 220n\nR2 out 0 5k\n.ac lin 400 10 4000\n.print ac vdb(out)\n.end\n".into());
    for netlist in netlists {
        bench.write("a.cir", &netlist);
        assert!(peer(&bench, "ngspice", "-b a.cir", "").contains("vdb(out)"), "{netlist}");
        bench.write(
            "b.cir",
            netlist.replace(".end\n", ".control\nset numdgt=12\nrun\nwrdata theirs.txt v(out)\n.endc\n.end\n"),
        );
        peer(&bench, "ngspice", "-b b.cir", "");
        let (ours, theirs) = (
            bench.result("filter response a.cir --from 10 --to 4000 --points 400")["points"].take(),
            bench.text("theirs.txt"),
        );
        assert_eq!(theirs.lines().count(), 400);
        for (index, line) in theirs.lines().enumerate() {
            let numbers: Vec<f64> = line.split_whitespace().map(|word| word.parse().unwrap()).collect();
            let gain = num_complex::Complex64::new(numbers[1], numbers[2]);
            if db(gain.norm_sqr()) > -80.0 {
                near(&ours[index], "gain_db", db(gain.norm_sqr()), 0.01);
                let apart_deg = (ours[index]["phase_deg"].as_f64().unwrap() - gain.arg().to_degrees() + 180.0)
                    .rem_euclid(360.0)
                    - 180.0;
                assert!(apart_deg.abs() < 0.1, "{netlist}");
            }
        }
    }
}

#[test]
#[ignore = "needs sox"]
fn files_as_sox_writes_them_hold_the_samples_that_sox_reads() {
    let bench = Bench::new();
    bench.ok("generate ry --seconds 2 -o a.wav");
    for output in [
        "-B -b 24 b.wav",
        "-r 96000 -e ima-adpcm b.wav",
        "-r 96000 -c 2 -e ms-adpcm b.wav",
        "-e u-law b.au",
        "-b 24 b.au",
        "-b 8 b.aiff",
        "-e float b.aifc",
    ] {
        let name = output.rsplit(' ').next().unwrap();
        for arguments in [format!("a.wav {output}"), format!("{name} -L -e float -b 32 c.wav")] {
            assert!(bench.command("sox", &arguments).output().unwrap().status.success());
        }
        let ((ours, is_damaged), theirs) = (read_bytes(bench.read(name)), bench.load("c.wav"));
        // IMA's decoders round in two ways.
        let worst = ours.iter().zip(&theirs).map(|(ours, theirs)| (ours - theirs).abs()).fold(0.0, f32::max);
        assert!(!is_damaged && ours.len() == theirs.len() && worst < 5e-3, "{output}: {worst}");
    }
}
