//! Value change dumps. Each wire is a channel, in the order of their definitions.

use super::{Capture, Levels, stated_rate_hz};
use crate::base::error::{Error, Result};
use vcd::{Command, IdCode, Parser, ScopeItem, Value};

fn wires(items: &[ScopeItem]) -> Vec<IdCode> {
    let of_item = |item: &ScopeItem| match item {
        ScopeItem::Scope(scope) => wires(&scope.items),
        ScopeItem::Var(wire) if wire.size == 1 => vec![wire.code],
        _ => Vec::new(),
    };
    items.iter().flat_map(of_item).collect()
}

pub(super) fn read(text: &str) -> Result<Capture> {
    let damaged =
        |cause: std::io::Error| Error::input(format!("is a damaged value change dump ({cause}); export it again"));
    // sigrok-cli may put a line of its own first.
    let mut parser = Parser::new(&text.as_bytes()[text.find('$').unwrap_or(0)..]);
    let header = parser.parse_header().map_err(damaged)?;
    let (count, unit) = header.timescale.ok_or_else(|| Error::input("has no $timescale; export it again, with one"))?;
    let (tick_s, codes) = (f64::from(count) * unit.fraction(), wires(&header.items));
    if codes.is_empty() {
        return Err(Error::input("is a value change dump with no single wire; export the loop's channel by itself"));
    }
    let (mut channels, mut time_s): (Vec<Levels>, _) = (vec![Vec::new(); codes.len()], 0.0);
    for command in parser {
        match command.map_err(damaged)? {
            Command::Timestamp(ticks) => time_s = (ticks as f64 * tick_s).max(time_s),
            Command::ChangeScalar(code, value @ (Value::V0 | Value::V1)) => {
                let own = channels.iter_mut().zip(&codes).filter(|(_, own)| **own == code);
                own.for_each(|(levels, _)| levels.push((time_s, f64::from(value == Value::V1))));
            }
            _ => {}
        }
    }
    let step_s = stated_rate_hz(text, " channels at ").map_or(tick_s, f64::recip);
    Ok(Capture { channels, step_s, is_sparse: true })
}
