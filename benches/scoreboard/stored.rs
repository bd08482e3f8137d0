//! Each draw's marks as they are stored, and whether a new run's are worse.

use std::collections::BTreeMap;

/// The figures whose margins are counted, with their headings.
pub const FIGURES: [(&str, &str); 17] = [
    ("mark_hz", "Mark"),
    ("shift_hz", "Shift"),
    ("baud", "Rate"),
    ("stop_units", "Stop"),
    ("bias_pct", "Bias"),
    ("end_distortion_pct", "End"),
    ("jitter_rms_pct", "Jitter"),
    ("start_stop_distortion_pct", "Peak"),
    ("cyclic_pct", "Cyclic"),
    ("mean_snr_db", "SNR"),
    ("worst_spur_dbc", "Spur"),
    ("am_hum_pct", "Hum"),
    ("clock_ppm", "Clock"),
    ("tuning_offset_hz", "Tuning"),
    ("mark_rf_hz", "Radio"),
    ("hunting_pct", "Hunting"),
    ("hunting_hz", "Its frequency"),
];
/// A change that is no worse still tips draws both ways. The losses may exceed the gains by this many standard deviations.
const MOST_SIGMAS: f64 = 2.0;
/// Margins may grow by this ratio, as a geometric mean over the draws.
const MOST_WIDENING: f64 = 1.05;
/// Margins may hold the truth less often only as far as they promise to.
const PROMISED_COVERAGE: f64 = 0.95;
/// A smaller margin is stored as this.
const LEAST_U95: f64 = 1e-6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Aspect {
    Text,
    Figures,
    Findings,
    Verdict,
}

pub const ASPECTS: [Aspect; 4] = [Aspect::Text, Aspect::Figures, Aspect::Findings, Aspect::Verdict];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grade {
    Right,
    /// Warned of, refused or inconclusive.
    OwnedUp,
    SilentlyWrong,
}

pub const GRADES: [(Grade, &str); 3] =
    [(Grade::Right, "right"), (Grade::OwnedUp, "owned"), (Grade::SilentlyWrong, "wrong")];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Margin {
    pub u95: f64,
    pub holds: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Marks {
    /// Of what was drawn, so that other draws are never compared.
    pub fingerprint: u32,
    /// For each aspect that is judged.
    pub grades: [Option<Grade>; 4],
    /// It was right, and warned that it might not be. Warning of everything must not win.
    pub is_doubted_in_vain: bool,
    /// Characters that were wrong, lost or extra.
    pub errors: usize,
    /// For each figure whose truth is known; `None` if it was null.
    pub margins: BTreeMap<String, Option<Margin>>,
}

/// By the draw's name, such as `mixed/17`.
pub type Sheet = Vec<(String, Marks)>;

/// FNV-1a, since the standard hasher may change between releases.
pub fn fingerprint(text: &str) -> u64 {
    text.bytes().fold(0xcbf2_9ce4_8422_2325, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
}

fn word(grade: Option<Grade>) -> &'static str {
    GRADES.iter().find(|(own, _)| Some(*own) == grade).map_or("", |(_, word)| word)
}

/// A margin that misses the truth is marked `!`.
pub fn to_csv(sheet: &Sheet) -> Vec<u8> {
    let mut csv = csv::Writer::from_writer(Vec::new());
    let headings = ["draw", "fingerprint", "text", "figures", "findings", "verdict", "doubted_in_vain", "errors"];
    csv.write_record(headings.into_iter().chain(FIGURES.map(|figure| figure.0))).unwrap();
    for (draw, marks) in sheet {
        let margins = FIGURES.map(|(figure, _)| match marks.margins.get(figure) {
            None => String::new(),
            Some(None) => "null".into(),
            Some(Some(Margin { u95, holds })) => format!("{:.2e}{}", u95.max(LEAST_U95), if *holds { "" } else { "!" }),
        });
        let (name, grades) =
            ([draw.clone(), format!("{:x}", marks.fingerprint)], marks.grades.map(|grade| word(grade).into()));
        let counts = [usize::from(marks.is_doubted_in_vain), marks.errors].map(|count| count.to_string());
        csv.write_record([&name[..], &grades, &counts, &margins].concat()).unwrap();
    }
    csv.into_inner().unwrap()
}

pub fn from_csv(bytes: &[u8]) -> Result<Sheet, Box<dyn std::error::Error>> {
    let mut csv = csv::Reader::from_reader(bytes);
    let (headings, mut sheet) = (csv.headers()?.clone(), Sheet::new());
    for record in csv.records() {
        let record = record?;
        let cells = Vec::from_iter(&record);
        let [draw, fingerprint, text, figures, findings, verdict, doubted, errors, ..] = cells[..] else {
            return Err("a row is too short".into());
        };
        let grade = |cell: &str| GRADES.iter().find(|(_, word)| *word == cell).map(|(grade, _)| *grade);
        let margin =
            |cell: &str| cell.trim_end_matches('!').parse().ok().map(|u95| Margin { u95, holds: !cell.ends_with('!') });
        let margins = headings.iter().zip(&record).skip(8).filter(|(_, cell)| !cell.is_empty());
        let marks = Marks {
            fingerprint: u32::from_str_radix(fingerprint, 16)?,
            grades: [text, figures, findings, verdict].map(grade),
            is_doubted_in_vain: doubted == "1",
            errors: errors.parse()?,
            margins: margins.map(|(figure, cell)| (figure.into(), margin(cell))).collect(),
        };
        sheet.push((draw.into(), marks));
    }
    Ok(sheet)
}

#[derive(Default)]
pub struct Comparison {
    /// A line for each draw and aspect whose grade changed.
    pub changes: Vec<String>,
    /// A line for each way in which the whole is worse.
    pub worse: Vec<String>,
    /// The draws that are not in the stored sheet as they were drawn.
    pub redrawn: usize,
}

impl Comparison {
    pub fn of(stored: &Sheet, new: &Sheet) -> Self {
        let stored = BTreeMap::from_iter(stored.iter().map(|(draw, marks)| ((draw, marks.fingerprint), marks)));
        let pairs = Vec::from_iter(
            new.iter().filter_map(|(draw, new)| Some((draw, *stored.get(&(draw, new.fingerprint))?, new))),
        );
        let mut comparison = Self { redrawn: new.len() - pairs.len(), ..Self::default() };
        for (draw, old, new) in &pairs {
            for aspect in
                ASPECTS.into_iter().filter(|&aspect| old.grades[aspect as usize] != new.grades[aspect as usize])
            {
                let [before, now] = [old, new].map(|marks| word(marks.grades[aspect as usize]));
                comparison.changes.push(format!("{draw}: {aspect:?} went from {before} to {now}"));
            }
        }
        let pairs = Vec::from_iter(pairs.into_iter().map(|(_, old, new)| [old, new]));
        for aspect in ASPECTS {
            let is_at_least = |grade| move |marks: &Marks| usize::from(marks.grades[aspect as usize] >= Some(grade));
            comparison.count(&pairs, &format!("{aspect:?} silently wrong"), is_at_least(Grade::SilentlyWrong));
            comparison.count(&pairs, &format!("{aspect:?} not right"), is_at_least(Grade::OwnedUp));
        }
        comparison.count(&pairs, "Errors in the text", |marks| marks.errors);
        comparison.count(&pairs, "Needless doubt", |marks| marks.is_doubted_in_vain.into());
        FIGURES.iter().for_each(|(figure, _)| comparison.margins(&pairs, figure));
        comparison
    }

    /// It is worse if `badness` rose in more draws than it fell in, by more than chance would give: a sign test.
    fn count(&mut self, pairs: &[[&Marks; 2]], what: &str, badness: impl Fn(&Marks) -> usize) {
        let rose = pairs.iter().filter(|[old, new]| badness(new) > badness(old)).count() as f64;
        let fell = pairs.iter().filter(|[old, new]| badness(new) < badness(old)).count() as f64;
        if rose - fell > MOST_SIGMAS * (rose + fell).sqrt() {
            self.worse.push(format!("{what}: worse in {rose} draws, and better in {fell}"));
        }
    }

    fn margins(&mut self, pairs: &[[&Marks; 2]], figure: &str) {
        let margin = |marks: &Marks| marks.margins.get(figure).copied().flatten();
        // It is no loss to withhold or to widen a figure that missed.
        let held =
            Vec::from_iter(pairs.iter().copied().filter(|[old, _]| margin(old).is_none_or(|margin| margin.holds)));
        self.count(&held, &format!("`{figure}` null"), |marks| usize::from(margin(marks).is_none()));
        let both = held.iter().filter_map(|&[old, new]| margin(old).zip(margin(new)));
        let logs = Vec::from_iter(both.map(|(old, new)| (new.u95.max(LEAST_U95) / old.u95.max(LEAST_U95)).ln()));
        let widening = (logs.iter().sum::<f64>() / logs.len() as f64).exp();
        if widening > MOST_WIDENING {
            self.worse.push(format!("`{figure}`: its margins are {widening:.2} times as wide"));
        }
        let given = Vec::from_iter(pairs.iter().filter_map(|[_, new]| margin(new)));
        if (given.iter().filter(|new| new.holds).count() as f64) < PROMISED_COVERAGE * given.len() as f64 {
            let misses = |marks: &Marks| usize::from(margin(marks).is_some_and(|margin| !margin.holds));
            self.count(pairs, &format!("`{figure}` outside its margin"), misses);
        }
    }
}
