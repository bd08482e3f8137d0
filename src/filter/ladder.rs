//! A netlist as a ladder: arms from node to node, with shunts from each node to ground. Most filters can be drawn so.

use super::netlist::{GROUND, Kind, Netlist};

/// With more rows than this, a drawing is no clearer than a table.
const MOST_CHAINS: usize = 4;

/// Whatever lies between two nodes.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Branch {
    /// Its place in the netlist.
    Part(usize),
    /// With the nodes between them.
    Series(Vec<Branch>, Vec<String>),
    Parallel(Vec<Branch>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Stage {
    /// From the node before; the first stage of a chain has none.
    pub arm: Option<Branch>,
    pub node: String,
    pub shunts: Vec<Branch>,
}

struct Edge {
    ends: [String; 2],
    branch: Branch,
}

impl Branch {
    fn reversed(self) -> Self {
        match self {
            Self::Part(_) => self,
            Self::Series(members, nodes) => {
                Self::Series(members.into_iter().rev().map(Self::reversed).collect(), nodes.into_iter().rev().collect())
            }
            Self::Parallel(members) => Self::Parallel(members.into_iter().map(Self::reversed).collect()),
        }
    }

    fn in_series(self) -> (Vec<Self>, Vec<String>) {
        if let Self::Series(members, nodes) = self { (members, nodes) } else { (vec![self], Vec::new()) }
    }

    fn in_parallel(self) -> Vec<Self> {
        if let Self::Parallel(members) = self { members } else { vec![self] }
    }
}

impl Edge {
    fn touches(&self, node: &str) -> bool {
        self.ends.iter().any(|end| end == node)
    }

    /// Its branch as seen from one end, and its other end.
    fn leaving(self, node: &str) -> (Branch, String) {
        let [first, second] = self.ends;
        if first == node { (self.branch, second) } else { (self.branch.reversed(), first) }
    }
}

/// Joins branches in series and in parallel until no more can be. A coil's loss and the like are not drawn.
fn reduced(netlist: &Netlist) -> Vec<Edge> {
    let wired = netlist
        .parts
        .iter()
        .enumerate()
        .filter(|(_, part)| part.kind != Kind::Coupling && part.ends[0] != part.ends[1]);
    let mut edges: Vec<Edge> =
        wired.map(|(place, part)| Edge { ends: part.ends.clone(), branch: Branch::Part(place) }).collect();
    let is_hidden = |branch: &Branch| matches!(branch, Branch::Part(place) if netlist.parts[*place].is_parasitic());
    let kept: Vec<&str> = [GROUND, netlist.driven_node()].into_iter().chain(netlist.outputs()).collect();
    loop {
        let pairs = || (0..edges.len()).flat_map(|second| (0..second).map(move |first| (first, second)));
        let is_private = |node: &&String| {
            !kept.contains(&node.as_str()) && edges.iter().filter(|edge| edge.touches(node)).count() == 2
        };
        let shared = |(first, second): (usize, usize)| {
            edges[first].ends.iter().filter(|end| edges[second].touches(end)).collect::<Vec<_>>()
        };
        let in_parallel = pairs().find(|&pair| shared(pair).len() == 2).map(|pair| (pair, None));
        let in_series =
            || pairs().find_map(|pair| Some((pair, Some(shared(pair).into_iter().find(is_private)?.clone()))));
        let Some(((first, second), middle)) = in_parallel.or_else(in_series) else { return edges };
        let (other, own) = (edges.remove(second), edges.remove(first));
        let node = middle.clone().unwrap_or(own.ends[0].clone());
        let ((own, own_end), (other, other_end)) = (own.leaving(&node), other.leaving(&node));
        let (own, ends) =
            if middle.is_some() { (own.reversed(), [own_end, other_end]) } else { (own, [node, own_end]) };
        let branch = match middle {
            _ if is_hidden(&own) => other,
            _ if is_hidden(&other) => own,
            Some(middle) => {
                let ((before, earlier), (after, later)) = (own.in_series(), other.in_series());
                Branch::Series([before, after].concat(), [earlier, vec![middle], later].concat())
            }
            None => Branch::Parallel([own.in_parallel(), other.in_parallel()].concat()),
        };
        edges.insert(first, Edge { ends, branch });
    }
}

/// Rows of stages, the source's first. A later row starts at a node of an earlier one, or at a transformer's secondary.
/// `None` if the netlist has a loop, such as a bridge or feedback.
pub(crate) fn chains(netlist: &Netlist) -> Option<Vec<Vec<Stage>>> {
    if netlist.parts.iter().any(|part| part.kind == Kind::Amplifier) {
        return None;
    }
    let (mut edges, mut chains, mut seen) = (reduced(netlist), Vec::new(), Vec::<String>::new());
    while let Some(first) = edges.first() {
        let open = seen
            .iter()
            .map(String::as_str)
            .chain([netlist.driven_node()])
            .find(|node| edges.iter().any(|edge| edge.touches(node)));
        let mut node =
            open.filter(|node| *node != GROUND).unwrap_or(&first.ends[usize::from(first.ends[0] == GROUND)]).to_owned();
        let (mut chain, mut arm) = (Vec::new(), None);
        loop {
            let shunts = edges.extract_if(.., |edge| edge.touches(&node) && edge.touches(GROUND));
            chain.push(Stage {
                arm,
                shunts: shunts.flat_map(|edge| edge.leaving(&node).0.in_parallel()).collect(),
                node: node.clone(),
            });
            seen.push(node.clone());
            let Some(next) = edges.iter().position(|edge| edge.touches(&node)) else { break };
            let (branch, far) = edges.remove(next).leaving(&node);
            if seen.contains(&far) {
                return None;
            }
            let (mut members, nodes) = branch.in_series();
            (arm, node) = (members.pop(), far);
            chain.extend(members.into_iter().zip(nodes).map(|(member, node)| Stage {
                arm: Some(member),
                node,
                shunts: Vec::new(),
            }));
        }
        chains.push(chain);
    }
    (chains.len() <= MOST_CHAINS).then_some(chains)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn nodes(netlist: &Netlist) -> Option<Vec<String>> {
        let row = |chain: &Vec<Stage>| {
            chain
                .iter()
                .map(|stage| format!("{}{}", stage.node, "|".repeat(stage.shunts.len())))
                .collect::<Vec<_>>()
                .join(" ")
        };
        Some(chains(netlist)?.iter().map(row).collect())
    }

    #[test]
    fn a_discriminator_has_two_rows_and_a_bridge_has_none() {
        assert_eq!(nodes(&Netlist::preset("mark3-comb").unwrap()).unwrap(), ["in| n1|| n2|| n3 out|"]);
        assert_eq!(
            nodes(&Netlist::preset("st6-discriminator").unwrap()).unwrap(),
            ["in| drive out||||", "drive out2|||"]
        );
        let bridged = "T\nV1 in 0 AC 1\nR1 in a 1k\nR2 a out 1k\nC1 a 0 1u\nC2 in out 1u\nR3 out 0 1k";
        assert_eq!(nodes(&Netlist::parse(bridged).unwrap()), None);
    }
}
