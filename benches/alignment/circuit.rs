//! A filter on the bench, solved without the library so that the two cannot share an error.

use num_complex::Complex64;
use std::f64::consts::TAU;

/// A resistor, coil or capacitor, by the first letter of its name.
#[derive(Clone)]
pub struct Part {
    pub name: String,
    pub value: f64,
    ends: [usize; 2],
}

/// One of our own netlists, in which a volt drives node `in`.
#[derive(Clone)]
pub struct Circuit {
    pub parts: Vec<Part>,
    /// Ground and `in` come first.
    nodes: Vec<String>,
}

fn value(word: &str) -> f64 {
    let prefixes = [("Meg", 1e6), ("k", 1e3), ("m", 1e-3), ("u", 1e-6), ("n", 1e-9), ("p", 1e-12), ("", 1.0)];
    prefixes.iter().find_map(|(prefix, scale)| Some(word.strip_suffix(prefix)?.parse::<f64>().ok()? * scale)).unwrap()
}

impl Circuit {
    pub fn parse(netlist: &str) -> Self {
        let mut circuit = Self { parts: Vec::new(), nodes: vec!["0".into(), "in".into()] };
        for line in netlist.lines().filter(|line| line.starts_with(['R', 'L', 'C'])) {
            let words: Vec<&str> = line.split_whitespace().collect();
            let ends = [words[1], words[2]].map(|node| {
                circuit.node(node).unwrap_or_else(|| {
                    circuit.nodes.push(node.into());
                    circuit.nodes.len() - 1
                })
            });
            circuit.parts.push(Part { name: words[0].into(), value: value(words[3]), ends });
        }
        circuit
    }

    pub fn node(&self, name: &str) -> Option<usize> {
        self.nodes.iter().position(|node| node == name)
    }

    fn part(&self, name: &str) -> &Part {
        self.parts.iter().find(|part| part.name == name).unwrap()
    }

    pub fn value(&self, name: &str) -> f64 {
        self.part(name).value
    }

    pub fn set(&mut self, name: &str, value: f64) {
        self.parts.iter_mut().find(|part| part.name == name).unwrap().value = value;
    }

    /// The filter's own input, after the source's resistance.
    pub fn terminal(&self) -> usize {
        self.part("RSOURCE").ends[1]
    }

    /// At every node, by Gauss–Jordan elimination.
    pub fn volts(&self, hz: f64) -> Vec<Complex64> {
        let (count, s) = (self.nodes.len(), Complex64::new(0.0, TAU * hz));
        let mut rows = vec![vec![Complex64::ZERO; count + 1]; count];
        for Part { name, value, ends: [a, b] } in &self.parts {
            let siemens = match name.as_bytes()[0] {
                b'R' => Complex64::from(value.recip()),
                b'L' => (s * value).inv(),
                _ => s * value,
            };
            for (own, other) in [(*a, *b), (*b, *a)].into_iter().filter(|(own, _)| *own > 1) {
                rows[own][own] += siemens;
                rows[own][other] -= siemens;
            }
        }
        (rows[0][0], rows[1][1], rows[1][count]) = (Complex64::ONE, Complex64::ONE, Complex64::ONE);
        for node in 0..count {
            let pivot: Vec<Complex64> = rows[node].iter().map(|entry| entry / rows[node][node]).collect();
            for row in &mut rows {
                let factor = row[node];
                row.iter_mut().zip(&pivot).for_each(|(entry, pivot)| *entry -= factor * pivot);
            }
            rows[node] = pivot;
        }
        rows.iter().map(|row| row[count]).collect()
    }

    pub fn gain_db(&self, node: usize, hz: f64) -> f64 {
        20.0 * self.volts(hz)[node].norm().log10()
    }
}
