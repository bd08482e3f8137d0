//! A demodulator of your own, in a comparison and in a regression suite. Run it with
//! `cargo run --release --example own_demodulator`.

use rttylab::{Character, CompareOptions, Contender, Demodulator, Excerpt, RegressOptions};

/// Averages the instantaneous frequency over a share of a unit, and samples its sign once as a printer does.
struct Slope {
    share: f64,
}

impl Demodulator for Slope {
    fn name(&self) -> &str {
        "slope"
    }

    fn demodulate(&self, excerpt: &Excerpt) -> Vec<Character> {
        let (format, baseband) = (excerpt.format(), excerpt.baseband(0.0));
        let samples_in = |units: f64| (units * baseband.rate_hz / format.baud).round() as usize;
        let side = (format.mark_hz - baseband.centre_hz).signum() as f32;
        let turns: Vec<f32> = baseband.samples.windows(2).map(|pair| side * (pair[1] * pair[0].conj()).im).collect();
        let length = samples_in(self.share).max(1);
        let is_mark: Vec<bool> = turns.windows(length).map(|run| run.iter().sum::<f32>() > 0.0).collect();
        let middle = |position: u8| samples_in(f64::from(position) + 0.5);
        let (mut characters, mut at) = (Vec::new(), 1);
        while at + middle(format.elements + 1) < is_mark.len() {
            if is_mark[at - 1] && !is_mark[at] && !is_mark[at + middle(0)] {
                let code = (0..format.elements).map(|bit| u16::from(is_mark[at + middle(bit + 1)]) << bit).sum();
                characters.push(Character::new(baseband.time_s(at + length / 2), code, 1.0));
                at += middle(format.elements + 1);
            }
            at += 1;
        }
        characters
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut sweep = CompareOptions::default();
    sweep.snrs_db = vec![-6.0, -3.0, 0.0];
    println!("{}", rttylab::compare(&[Contender::new(Slope { share: 0.5 }), Contender::load("st6")?], &sweep)?);

    // Save a baseline, and then see whether a change makes things worse.
    let (suite, folder) = (concat!(env!("CARGO_MANIFEST_DIR"), "/testdata/suite/suite.toml"), tempfile::tempdir()?);
    let mut options = RegressOptions::default();
    (options.baseline, options.update) = (Some(folder.path().join("baseline.toml")), true);
    rttylab::regress(suite, &[Contender::new(Slope { share: 0.5 })], &options)?;
    options.update = false;
    let regression = rttylab::regress(suite, &[Contender::new(Slope { share: 0.9 })], &options)?;
    println!("{regression}");
    assert!(!regression.passed(), "a longer average runs into the next element");
    Ok(())
}

#[test]
fn it_copies_a_clean_signal() -> rttylab::Result<()> {
    let generator = rttylab::Generator::new(&Default::default())?;
    let codes = |characters: &[Character]| characters.iter().map(|character| character.code).collect::<Vec<_>>();
    let (sent, format) = (codes(generator.characters()), rttylab::SignalFormat::new(2125.0, 2295.0, 45.45, 5, 1.42));
    let excerpt = Excerpt::from_samples(&generator.samples(), 48000.0, format)?;
    assert_eq!(codes(&Slope { share: 0.5 }.demodulate(&excerpt)), sent);
    Ok(())
}

#[test]
fn the_example_runs() {
    main().unwrap();
}
