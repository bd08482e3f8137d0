//! What the pictures and the report hold, and that users' text stays text in them.

use crate::support::*;
use rttylab::{Code, Pattern};

const KINDS: [&str; 9] =
    ["eye", "spectrum", "waterfall", "cross", "distortion", "worst-edge", "range", "trend", "frequency"];
const MOST_BYTES: usize = 5_000_000;

/// Each piece of text in an SVG file, with its place across the page.
fn texts(svg: &str) -> Vec<(String, f64)> {
    let document = roxmltree::Document::parse(svg).unwrap();
    assert!(!document.descendants().any(|node| node.has_tag_name("script")));
    let texts = document.descendants().filter(|node| node.has_tag_name("text"));
    texts
        .map(|node| {
            (
                node.text().unwrap_or_default().trim().replace('\u{a0}', " "),
                node.attribute("x").unwrap().parse().unwrap(),
            )
        })
        .collect()
}

#[test]
fn every_chart_has_units_and_figures_in_both_formats() {
    let bench = Bench::new();
    bench.copy_in(&project("testdata/distorted.wav"), "a.wav");
    for kind in KINDS {
        bench.ok(&format!("plot {kind} a.wav -o a.svg"));
        let texts = texts(&bench.text("a.svg"));
        assert!(
            texts.iter().filter(|text| text.0.contains('(') && text.0.contains(')')).count() >= 2
                && texts.iter().any(|text| text.0.contains(" ± ")),
            "{kind}"
        );
        bench.ok(&format!("plot {kind} a.wav -o a.png --pixels 500"));
        assert_eq!(png::Decoder::new(std::io::Cursor::new(bench.read("a.png"))).read_info().unwrap().info().width, 500);
    }
    bench.refused("plot eye a.wav -o a.jpg", 2, ".png or .svg");
    bench.refused("plot eye a.wav -o a.png --pixels 90000", 2, "400..=3000");
}

#[test]
fn the_histograms_ink_lies_at_the_bias() {
    let bench = Bench::new();
    bench.save("a.wav", &noisy(&signal(|signal| signal.distortion.bias_pct = -20.0), 10.0), RATE_HZ, 1);
    bench.ok("plot distortion a.wav -o a.svg");
    bench.ok("plot distortion a.wav -o a.png --pixels 1000");
    // The SVG's coordinates are five times the pixels, and its tick label marks the place.
    let tick = texts(&bench.text("a.svg")).into_iter().find(|text| text.0 == "−20").unwrap().1 / 5.0;
    let mut reader = png::Decoder::new(std::io::Cursor::new(bench.read("a.png"))).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    reader.next_frame(&mut pixels).unwrap();
    let blue: Vec<f64> = pixels
        .chunks(3)
        .enumerate()
        .skip(120 * 1000)
        .filter(|(_, rgb)| rgb[2] > rgb[0].saturating_add(100))
        .map(|(index, _)| (index % 1000) as f64)
        .collect();
    assert!(blue.len() > 200 && (blue.iter().sum::<f64>() / blue.len() as f64 - tick).abs() < 6.0);
}

#[test]
fn silence_and_one_sample_each_give_a_chart_or_a_clear_message() {
    let bench = Bench::new();
    for samples in [vec![0.0; 40_000], vec![0.5]] {
        bench.save("a.wav", &samples, RATE_HZ, 1);
        for kind in KINDS {
            if ["spectrum", "waterfall"].contains(&kind) {
                bench.ok(&format!("plot {kind} a.wav -o a.svg"));
                assert!(texts(&bench.text("a.svg")).len() > 8);
            } else {
                bench.refused(&format!("plot {kind} a.wav -o none.png"), 3, "noise or silence");
            }
        }
    }
    assert!(!bench.path("none.png").exists());
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn an_hour_gives_every_chart_in_a_small_file() {
    let bench = Bench::new();
    bench.save(
        "hour.wav",
        &noisy(&signal(|signal| (signal.pattern, signal.seconds) = (Pattern::Random, Some(3600.0))), 0.0),
        RATE_HZ,
        1,
    );
    bench.ok("report hour.wav -o hour.html");
    assert!(
        bench.read("hour.html").len() < MOST_BYTES && bench.text("hour.html").matches("<img").count() == KINDS.len()
    );
    bench.ok("plot waterfall hour.wav --pixels 3000 -o hour.png");
    assert!(bench.read("hour.png").len() < MOST_BYTES);
}

#[cfg(unix)]
#[test]
fn hostile_text_and_file_names_stay_text() {
    let (bench, name) = (Bench::new(), "<script>\x1b[2J\x07&.wav");
    let message = "=cmd() <script>alert(1)</script> \x07\x1b[31m red \u{9b} and more text";
    bench.save(
        name,
        &clean(&signal(|signal| {
            (signal.pattern, signal.code, signal.baud) = (Pattern::Text(message.into()), Code::Ascii8, 110.0)
        })),
        RATE_HZ,
        1,
    );
    let is_inert = |text: &str| !text.contains(|c: char| c.is_control() && c != '\n');
    for command in [
        "measure",
        "scan",
        "decode",
        "decode --page --bell",
        "scan --format csv",
        "decode --format csv",
        "decode --format json",
        "check --shift 1000",
    ] {
        let ran = bench.run(&format!("{command} '{name}' 'missing{name}'"));
        assert!(ran.out.len() > 40 && is_inert(&ran.out) && is_inert(&ran.err), "{command}");
    }
    assert!(bench.ok(&format!("scan '{name}' --format csv")).contains(",'=cmd() <script>"));
    bench.ok(&format!("plot frequency '{name}' -o a.svg"));
    assert!(texts(&bench.text("a.svg"))[0].0.ends_with("<script>␛[2J␇&.wav"));
    bench.ok(&format!("report '{name}' -o a.html"));
    let page = bench.text("a.html");
    assert!(is_inert(&page) && !page.contains("<script") && page.contains("&lt;script&gt;alert(1)"));
}

#[test]
fn a_report_leads_with_its_verdict_and_needs_no_network() {
    let bench = Bench::new();
    bench.copy_in(&project("testdata/distorted.wav"), "a.wav");
    bench.copy_in(&project("testdata/reference.wav"), "b.wav");
    assert_eq!(bench.run("report a.wav b.wav --shift 170 -o a.html").code, 1);
    let page = bench.text("a.html");
    let at = |words: &str| page.find(words).unwrap_or_else(|| panic!("no {words}"));
    let order = [
        "href=\"#file-2\"",
        "It fails. Shift is 6.3 Hz wide",
        "Figures",
        "Limits",
        "<img",
        "THE QUICK BROWN FOX",
        "id=\"file-2\"",
        env!("CARGO_PKG_VERSION"),
        "--shift 170",
    ];
    assert!(order.map(at).is_sorted() && !page.contains("http://") && !page.contains("https://"));
}
