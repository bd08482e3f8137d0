//! Results that go to pipes, logs and files that are there already.

use crate::support::*;
use std::process::Stdio;

/// Runs a command whose standard output nobody reads.
fn unread(bench: &Bench, arguments: &str) -> Ran {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    bench.command(PROGRAM, arguments).stdout(writer).stderr(Stdio::piped()).output().unwrap().into()
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    for arguments in ["generate fox --seconds 600 -o -", "filter response st6 --points 50000 --format csv"] {
        let ran = unread(&Bench::new(), arguments);
        assert_eq!((ran.code, ran.err.as_str()), (0, ""));
    }
}

#[cfg(unix)]
#[test]
fn a_verdict_stands_when_its_reader_has_gone() {
    let bench = Bench::new();
    bench.ok("generate fox --rate 8000 -o a.wav");
    bench.write("s.toml", "[[recording]]\nfile = 'a.wav'\ntext = 'THE QUICK BROWN FOX'");
    bench.ok("regress s.toml --update --external 'x=echo THE QUICK BROWN FOX'");
    for (arguments, code) in [
        ("check a.wav --shift 170", 0),
        ("check a.wav --shift 850", 1),
        ("measure a.wav missing.wav --edges -", 2),
        ("decode a.wav missing.wav", 2),
        ("regress s.toml --external x=echo", 1),
        ("regress s.toml --external x=echo --junit /dev/stdout --html page.html", 1),
    ] {
        assert_eq!(unread(&bench, arguments).code, code, "{arguments}");
    }
    assert!(bench.text("page.html").contains("worse"));
}

#[cfg(unix)]
#[test]
fn a_log_that_the_shell_opened_is_added_to() {
    let bench = Bench::new();
    bench.ok("generate fox --rate 8000 -o a.wav");
    for redirected in ["/dev/stdout >>log", "/dev/stderr 2>>log", "/dev/fd/3 3>>log"] {
        bench.write("log", "yesterday\n");
        let line = format!("-c '\"$0\" measure a.wav --edges {redirected}' '{PROGRAM}'");
        assert!(bench.command("sh", &line).output().unwrap().status.success());
        let log = bench.text("log");
        assert!(log.starts_with("yesterday\n") && log.contains("file,time_s,"), "{redirected}");
    }
}

/// Each command that writes a file, with a name that suits it. `a.wav` and the suite `s.toml` are its inputs.
const WRITERS: [(&str, &str); 15] = [
    ("generate ry --seconds 1 --rate 8000 -o", "sent.wav"),
    ("generate ry --seconds 1 --rate 8000 -o /dev/null --truth", "truth.json"),
    ("measure a.wav --edges", "edges.csv"),
    ("report a.wav -o", "report.html"),
    ("scan a.wav --labels", "labels.txt"),
    ("scan a.wav --sigmf", "notes.sigmf-meta"),
    ("calibrate tone.wav --reference-tone 2125 -o", "card.toml"),
    ("plot spectrum a.wav -o", "chart.png"),
    ("filter schematic st6 -o", "chart.svg"),
    ("filter design tank -o", "tank.cir"),
    ("regress s.toml --update --junit", "results.xml"),
    ("regress s.toml --update --errors", "errors.csv"),
    // These write the same kinds as some above.
    ("regress s.toml --update --html", "report.html"),
    ("compare --set set --demod matched --errors", "errors.csv"),
    ("impair a.wav --snr 10 -o", "sent.wav"),
];

#[cfg(unix)]
#[test]
fn an_output_replaces_only_its_own_kind_and_takes_no_other_formats_name() {
    let bench = Bench::new();
    bench.ok("generate text --text 'THE QUICK' --rate 8000 -o a.wav");
    bench.ok("generate tone --seconds 3 --rate 8000 -o tone.wav");
    bench.write("s.toml", "demods = ['matched']\n[[recording]]\nfile = 'a.wav'\ntext = 'THE QUICK'");
    bench.ok("compare --snr 0 --characters 20 --write-set set");
    WRITERS.iter().for_each(|(command, name)| drop(bench.ok(&format!("{command} {name}"))));
    let stored = [
        "formats/limits-1.toml",
        "formats/suite-2.toml",
        "suite/contest.txt",
        "tank-readings.csv",
        "coded/lossless.flac",
    ];
    let theirs = stored.map(|name| ("", std::fs::read(project("testdata").join(name)).unwrap()));
    let ours = WRITERS[..12].iter().map(|(_, name)| (*name, bench.read(name)));
    let files = Vec::from_iter(ours.chain(theirs).chain([("", br#"{"global": {"core:datatype": "cu8"}}"#.into())]));
    for (command, name) in WRITERS {
        bench.ok(&format!("{command} {name}"));
        for (_, bytes) in files.iter().filter(|(own_name, _)| *own_name != name) {
            bench.write(name, bytes);
            bench.refused(&format!("{command} {name}"), 2, "is there already, and is not");
            assert!(bench.read(name) == *bytes, "{command}");
        }
        bench.write(name, "");
        bench.ok(&format!("{command} {name}"));
        bench.refused(&format!("{command} new.FLAC"), 2, &format!(".{}", name.rsplit('.').next().unwrap()));
    }
    bench.write("notes.sigmf-data", [0; 8]);
    bench.refused("scan a.wav --sigmf notes.sigmf-meta", 2, "is there already, and is not");
    bench.refused("regress s.toml --update --baseline new.FLAC", 2, ".toml");
    assert!(!bench.path("new.FLAC").exists());
    bench.ok("measure a.wav --edges run.2026-03-01");
}

#[test]
fn a_wildcard_after_an_output_flag_costs_no_recording() {
    let bench = Bench::new();
    bench.ok("generate ry --seconds 3 --rate 8000 -o a.wav");
    bench.copy_in(&bench.path("a.wav"), "b.wav");
    for command in ["report -o a.wav b.wav", "measure --edges a.wav b.wav", "generate ry -o c.wav --truth a.wav"] {
        bench.refused(command, 2, "a.wav ends in .wav, but the output is");
        assert!(bench.read("a.wav") == bench.read("b.wav") && !bench.path("c.wav").exists());
    }
}

#[test]
fn a_scan_that_finds_nothing_keeps_the_labels_that_were_there() {
    let bench = Bench::new();
    bench.save("a.wav", &noise(3.0, 10.0, 1), RATE_HZ, 1);
    bench.write("a.txt", "1.0\t2.5\tmy own note\n");
    assert!(bench.run("scan a.wav --labels a.txt").code == 3 && bench.text("a.txt").contains("my own note"));
}

#[test]
fn a_read_only_file_is_kept() {
    let bench = Bench::new();
    bench.write("kept.wav", "precious");
    let mut permissions = bench.path("kept.wav").metadata().unwrap().permissions();
    permissions.set_readonly(true);
    std::fs::set_permissions(bench.path("kept.wav"), permissions).unwrap();
    bench.refused("generate ry -o kept.wav", 2, "kept.wav is read-only");
    assert_eq!(bench.text("kept.wav"), "precious");
}

#[test]
fn a_file_on_standard_output_has_it_to_itself() {
    let (bench, compare) = (Bench::new(), "compare --demod matched --snr 0 --characters 20 -o");
    bench.ok(&format!("{compare} a.png"));
    assert!(bench.run(&format!("{compare} -")).bytes == bench.read("a.png"));
    bench.write("s.toml", "demods = ['Matched']\n[[recording]]\ntraffic = 'GROUPS'\ncharacters\u{a0}= 50");
    let junit = bench.ok("regress s.toml --update --junit -");
    let document = roxmltree::Document::parse(&junit).unwrap();
    let cases = document.descendants().filter(|node| node.has_tag_name("testcase"));
    let times_s: Vec<f64> = cases.map(|case| case.attribute("time").unwrap().parse().unwrap()).collect();
    assert!(times_s[0] > 0.0, "{junit}");
}

#[test]
fn bare_binary_in_a_codes_file_is_pointed_out() {
    let bench = Bench::new();
    let ran = bench.pipe("generate codes --input - -o a.wav", b"3 10\n00011");
    assert!(
        ran.code == 0 && ran.err.contains("line 2: 00011 was read as the decimal number 11; for binary, write 0b00011")
    );
    let ran = bench.pipe("generate codes --input - -o a.wav", b"10101");
    assert!(ran.code == 2 && ran.err.contains("write 0b10101"), "{}", ran.err);
    assert_eq!(bench.pipe("generate codes --input - -o a.wav", b"0b00011 10 11 1").err, "");
}

#[cfg(unix)]
#[test]
fn a_link_is_written_through_even_before_its_target_is_there() {
    let bench = Bench::new();
    std::os::unix::fs::symlink("new.wav", bench.path("link.wav")).unwrap();
    bench.ok("generate ry -o link.wav");
    assert!(bench.path("link.wav").is_symlink() && bench.read("new.wav").starts_with(b"RIFF"));
}
