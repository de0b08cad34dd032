//! Checks a report and its solution file against a dense copy of the cost.

use manifold_admm::io::SolutionFile;
use manifold_admm::problems::{Entries, Graph};
use ndarray::{Array2, s};
use serde_json::Value;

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
    let entries = Entries::read(folder.path(name)).unwrap();
    dense(entries.size(), entries.iter())
}

/// `cost` is minimised, and the report gives `sign` times its values.
#[track_caller]
pub fn assert_certified(cost: &Array2<f64>, sign: f64, report: &Value, saved: &SolutionFile) {
    let scale = cost.abs().sum();
    let assert_reports = |field: &str, value: f64| {
        let error = (number(&report[field]) - sign * value).abs();
        assert!(error <= 1e-12 * scale, "{field} is not {value}: {report}");
    };
    let gram = saved.factor.dot(&saved.factor.t());
    assert_reports("objective", (cost * &gram).sum());

    let (dual, mut slack, mut trace) = (saved.dual.as_ref().unwrap(), cost.clone(), 0.0);
    let d = dual.dim().1;
    assert_eq!(dual.dim().0 * d, cost.nrows());
    for (first, multiplier) in (0..).step_by(d).zip(dual.outer_iter()) {
        let block = s![first..first + d, first..first + d];
        assert!((&gram.slice(block) - Array2::<f64>::eye(d)).abs().sum() < 1e-12);
        slack.slice_mut(block).scaled_add(-1.0, &multiplier);
        trace += multiplier.diag().sum();
    }
    assert_reports("bound", trace);
    let slack = faer::Mat::from_fn(cost.nrows(), cost.nrows(), |i, j| slack[[i, j]]);
    let eigenvalues = slack.self_adjoint_eigenvalues(faer::Side::Lower).unwrap();
    assert!(eigenvalues[0] >= -1e-14 * scale, "{}", eigenvalues[0]);

    if let Some(sides) = &saved.assignment {
        let sides = sides.mapv(f64::from);
        assert!(sides[0] == 1.0 && sides.iter().all(|side| side.abs() == 1.0));
        assert_reports("rounded", sides.dot(&cost.dot(&sides)));
    }
}
