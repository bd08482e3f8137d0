//! The codes that were copied against the text that was sent, element by element.
//!
//! The text may be sent over and over, from any place, and with any shifts and line ends. So the two are aligned by edit
//! distance, in which a wrong element costs less than a character that is lost or extra.

use super::closings::MOST_CONTACTS;
use crate::{
    telegraph::{
        alphabet::{CARRIAGE_RETURN, FIGS, LINE_FEED, LTRS},
        reader::Reader,
        sender::encode,
    },
    transmit::pattern::{ARMY_FOX, COMMON_FOX},
};

/// The costs of a wrong element, of an extra shift or line end, and of any other code that is extra or lost.
const WRONG_COST: u32 = 2;
const SERVICE_COST: u32 = 1;
const SLIP_COST: u32 = 7;
/// No more of a text is looked at than this.
const MOST_CODES: usize = 2000;

/// For one contact: how often space and mark were due, and how often each came wrong.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Errors {
    pub due: [u16; 2],
    pub wrong: [u16; 2],
}

#[derive(Clone, Copy, Default)]
pub(super) struct Alignment {
    cost: u32,
    /// By contact.
    pub errors: [Errors; MOST_CONTACTS],
}

impl Alignment {
    fn after(self, cost: u32) -> Self {
        Self { cost: self.cost + cost, ..self }
    }

    fn matching(self, sent: u16, copied: u16, elements: u8) -> Self {
        let mut next = self.after(WRONG_COST * (sent ^ copied).count_ones());
        for (bit, errors) in (0..elements).zip(&mut next.errors[1..]) {
            let level = usize::from(sent >> bit & 1);
            errors.due[level] += 1;
            errors.wrong[level] += (sent ^ copied) >> bit & 1;
        }
        next
    }
}

fn is_service(code: u16, elements: u8) -> bool {
    elements == 5 && [LTRS, FIGS, CARRIAGE_RETURN, LINE_FEED].contains(&code)
}

/// The codes that are neither shifts nor line ends.
pub(super) fn printing(codes: &[u16], elements: u8) -> impl Iterator<Item = u16> {
    codes.iter().copied().filter(move |&code| !is_service(code, elements))
}

/// `sent` is the text, or `fox` for either wording of the test message. `None` if it has nothing to hold the copy against.
pub(super) fn align(sent: &str, copied: &[u16], reader: &Reader, elements: u8) -> Option<Alignment> {
    let with = |text: &str| {
        let codes =
            Vec::from_iter(printing(&encode(text, reader.code, reader.parity).codes, elements).take(MOST_CODES));
        // For each place in the text, the best way to have it next.
        let mut ways = vec![Alignment::default(); codes.len()];
        for &code in copied {
            let extra = if is_service(code, elements) { SERVICE_COST } else { SLIP_COST };
            let best = |next: usize| {
                let back = |places: usize| (next + 2 * codes.len() - places) % codes.len();
                let matched = |from: usize| ways[from].matching(codes[back(1)], code, elements);
                let all = [matched(back(1)), ways[next].after(extra), matched(back(2)).after(SLIP_COST)];
                all.into_iter().min_by_key(|way| way.cost).unwrap_or_default()
            };
            ways = (0..codes.len()).map(best).collect();
        }
        ways.into_iter().min_by_key(|way| way.cost)
    };
    let texts = if sent.eq_ignore_ascii_case("fox") { &[ARMY_FOX, COMMON_FOX][..] } else { &[sent] };
    texts.iter().filter_map(|text| with(text)).min_by_key(|way| way.cost)
}
