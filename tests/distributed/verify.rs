//! Checks a report and its solution file against a dense copy of the cost.

use manifold_admm::io::SolutionFile;
use manifold_admm::problems::Graph;
use ndarray::Array2;
use serde_json::Value;

use crate::certificate::Claim;
use crate::support::{Folder, number};

/// −L/4, for the graph in the file `name`.
pub fn cut_cost(folder: &Folder, name: &str) -> Array2<f64> {
    let graph = Graph::read(folder.path(name)).unwrap();
    let mut cost = Array2::zeros((graph.node_count(), graph.node_count()));
    for (i, j, weight) in graph.edges() {
        for (a, b) in [(i, j), (j, i)] {
            cost[[a, b]] += weight / 4.0;
            cost[[a, a]] -= weight / 4.0;
        }
    }
    cost
}

pub fn dense(size: usize, entries: impl Iterator<Item = (usize, usize, f64)>) -> Array2<f64> {
    let mut matrix = Array2::zeros((size, size));
    entries.for_each(|(i, j, value)| matrix[[i, j]] += value / 2.0);
    &matrix + &matrix.t()
}

pub fn matrix_cost(folder: &Folder, name: &str) -> Array2<f64> {
    let entries = manifold_admm::io::Reader::open(folder.path(name))
        .unwrap()
        .qubo()
        .unwrap()
        .value
        .matrix;
    dense(entries.size(), entries.iter())
}

/// `cost` is minimised, and the report gives `sign` times its values.
#[track_caller]
pub fn assert_certified(cost: &Array2<f64>, sign: f64, report: &Value, saved: &SolutionFile) {
    let claim = Claim {
        factor: &saved.factor,
        objective: sign * number(&report["objective"]),
        dual: saved.dual.as_ref().unwrap(),
        bound: sign * number(&report["bound"]),
    };
    claim.assert_holds_for(cost);
    if let Some(sides) = &saved.assignment {
        let sides = sides.mapv(|side| side as f64);
        assert!(sides[0] == 1.0 && sides.iter().all(|side| side.abs() == 1.0));
        let error = number(&report["rounded"]) - sign * sides.dot(&cost.dot(&sides));
        assert!(error.abs() <= 1e-12 * cost.abs().sum(), "{report}");
    }
}
