//! The modularity matrix of a graph, with bounds on the errors of its entries.

use ndarray::Array1;

use super::network::{Network, Volume, label_count};
use crate::linalg::compensated_sum;
use crate::linalg::rounding::{Sum, is_exact, rounding_error};
use crate::problems::Graph;
use crate::{Error, Result};

/// The highest resolution. Far below it, every node of an unweighted graph is best left alone.
const MAX_RESOLUTION: f64 = 1e15;

/// B = A/2m − γuuᵀ + γvvᵀ. The modularity of a partition is the sum of Bᵢⱼ over the i and j that are
/// together.
pub(super) struct Modularity<'a> {
    graph: &'a Graph,
    /// γ.
    pub resolution: f64,
    /// m, the total weight.
    total: f64,
    /// The degrees over 2m.
    pub u: Array1<f64>,
    /// The out-degrees less the in-degrees, over 2m. It is empty if they are all zero.
    v: Array1<f64>,
    /// For each row, a bound on the sum of the errors of its entries.
    pub row_errors: Vec<f64>,
}

impl<'a> Modularity<'a> {
    pub(super) fn new(graph: &'a Graph, resolution: f64) -> Result<Self> {
        check_resolution(resolution)?;
        let mut degrees = graph.degrees();
        for (node, weight) in graph.loops() {
            degrees[node].add(2.0 * weight, rounding_error(2.0 * weight));
        }
        let (total, relative_error) = total_weight(graph, &degrees)?;
        let u = Shares::of(&degrees, total, relative_error);
        let v = Shares::of(graph.imbalances(), total, relative_error);
        // A row of A/2m sums to uᵢ, so its entries are within the error of uᵢ in all.
        let mut row_errors = u.errors.clone();
        u.add_errors_of_outer(resolution, &mut row_errors);
        v.add_errors_of_outer(resolution, &mut row_errors);
        let is_balanced = v.values.iter().all(|&share| share == 0.0);
        Ok(Self {
            graph,
            resolution,
            total,
            u: u.values,
            v: if is_balanced {
                Array1::zeros(0)
            } else {
                v.values
            },
            row_errors,
        })
    }

    /// The edges and then the self-loops, with their weights over m. Each is the coefficient of Xᵢⱼ
    /// in ⟨A/2m, X⟩.
    pub(super) fn edges(&self) -> impl Iterator<Item = (usize, usize, f64)> + Clone {
        let loops = self.graph.loops().map(|(i, weight)| (i, i, weight));
        (self.graph.edges().chain(loops)).map(|(i, j, weight)| (i, j, weight / self.total))
    }

    /// The weight and the vector of each outer product in B.
    pub(super) fn terms(&self) -> impl Iterator<Item = (f64, &Array1<f64>)> + Clone {
        let terms = [(-self.resolution, &self.u), (self.resolution, &self.v)].into_iter();
        terms.filter(|(weight, vector)| *weight != 0.0 && !vector.is_empty())
    }

    /// The modularity of the partition with these `labels`.
    pub(super) fn of(&self, labels: &[u32]) -> f64 {
        let inside = self.edges().filter(|&(i, j, _)| labels[i] == labels[j]);
        let mut value = Sum::default();
        inside.for_each(|edge| value.add(edge.2, 0.0));
        if label_count(labels) == 1 && value.value() > 0.0 {
            return 1.0 - self.resolution;
        }
        for (weight, vector) in self.terms() {
            let mut totals = vec![Sum::default(); label_count(labels)];
            for (&label, &share) in labels.iter().zip(vector) {
                totals[label as usize].add(share, 0.0);
            }
            let squares = totals.iter().map(|total| total.value().powi(2));
            value.add(weight * compensated_sum(squares), 0.0);
        }
        value.value() + 0.0
    }

    pub(super) fn volume(&self, node: usize) -> Volume {
        let (root, imbalance) = (self.resolution.sqrt(), self.v.get(node));
        Volume(root * self.u[node], root * imbalance.unwrap_or(&0.0))
    }

    pub(super) fn network(&self) -> Network {
        let volumes = (0..self.u.len()).map(|node| self.volume(node));
        Network::new(volumes.collect(), self.edges())
    }
}

pub(crate) fn check_resolution(resolution: f64) -> Result<()> {
    if (0.0..=MAX_RESOLUTION).contains(&resolution) {
        return Ok(());
    }
    let reason = format!("it must be a number from 0 to {MAX_RESOLUTION:e}");
    Err(Error::invalid("resolution", reason))
}

/// The total weight m, and a bound on the relative error of dividing by it. For a graph with no
/// weight, where every partition has a modularity of zero, m is taken to be 1.
fn total_weight(graph: &Graph, degrees: &[Sum]) -> Result<(f64, f64)> {
    if let Some((i, j, weight)) = graph.negative_edge() {
        let [i, j] = [i, j].map(|node| graph.names().name(node).to_string());
        let reason = format!(
            "the edge between {i:?} and {j:?} weighs {weight}, and modularity needs weights of 0 \
             or more"
        );
        return Err(Error::invalid("graph", reason));
    }
    let mut sum = Sum::default();
    for degree in degrees {
        sum.add(degree.value() / 2.0, degree.error() / 2.0);
    }
    let (total, error) = (sum.value(), sum.error());
    if !total.is_finite() {
        let name = "the sum of the weights";
        return Err(Error::NotFinite { name });
    }
    if total == 0.0 && error == 0.0 {
        return Ok((1.0, 0.0));
    }
    if 2.0 * error >= total {
        let reason = "its total weight is zero to rounding, so modularity is not defined";
        return Err(Error::invalid("graph", reason));
    }
    Ok((total, error / (total - error)))
}

/// Degrees as shares of 2m, with a bound on the error of each.
struct Shares {
    values: Array1<f64>,
    errors: Vec<f64>,
}

impl Shares {
    fn of(degrees: &[Sum], total: f64, relative_error: f64) -> Self {
        let share = |degree: &Sum| degree.value() / total / 2.0;
        let error = |degree: &Sum| {
            let of_degree = degree.error() / total / 2.0 * (1.0 + relative_error);
            of_degree + share(degree).abs() * relative_error + rounding_error(share(degree))
        };
        Self {
            values: degrees.iter().map(share).collect(),
            errors: degrees.iter().map(error).collect(),
        }
    }

    /// Adds to each of `rows` a bound on the errors in that row of γuuᵀ. If uᵢ is within ηᵢ of the
    /// truth and H = Σηⱼ, the row of uuᵀ is within ηᵢ(‖u‖₁ + H) + |uᵢ|H. The `weight` γ may have been
    /// read from decimal digits.
    fn add_errors_of_outer(&self, weight: f64, rows: &mut [f64]) {
        let of_weight = if is_exact(weight) {
            0.0
        } else {
            rounding_error(weight)
        };
        let all: f64 = self.errors.iter().sum();
        let norm = compensated_sum(self.values.iter().map(|share| share.abs()));
        for ((row, share), error) in rows.iter_mut().zip(&self.values).zip(&self.errors) {
            let of_outer = error * (norm + all) + share.abs() * all;
            *row += (weight + of_weight) * of_outer + of_weight * share.abs() * norm;
        }
    }
}
