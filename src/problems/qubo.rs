//! Quadratic unconstrained binary optimization.

use ndarray::Array1;

use super::Entries;
use super::answer::{Answer, Assignment, Effort};
use super::application::application_methods;
use super::signs::{self, Spacing};
use crate::Result;
use crate::linalg::{SparseMatrix, compensated_sum};
use crate::sdp::{Control, Problem, Settings};

/// Minimises or maximises xᵀQx over vectors x of zeros and ones.
///
/// The relaxation has one more row than Q, the last: with signs s, xᵢ = (1 + sᵢsₙ)/2. The rounding
/// is that of [`MaxCut`](super::MaxCut).
///
/// ```
/// use manifold_admm::problems::{Entries, Qubo};
/// use manifold_admm::sdp::Settings;
///
/// // −x₀ − 2x₁ + 4x₀x₁
/// let matrix = Entries::new(2, [(0, 0, -1.0), (1, 1, -2.0), (0, 1, 4.0)])?;
/// let best = Qubo::new(&matrix).solve(&Settings::default())?.rounded.unwrap();
/// assert_eq!((best.labels.to_vec(), best.value), (vec![0, 1], -2.0));
/// # Ok::<(), manifold_admm::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Qubo<'a> {
    matrix: &'a Entries,
    maximize: bool,
    effort: Effort,
}

impl<'a> Qubo<'a> {
    /// The problem of minimising with Q = `matrix`.
    pub fn new(matrix: &'a Entries) -> Self {
        Self {
            matrix,
            maximize: false,
            effort: Effort::default(),
        }
    }

    /// Maximises instead.
    pub fn maximize(mut self) -> Self {
        self.maximize = true;
        self
    }

    application_methods!(Assignment);

    fn run(&self, settings: &Settings, control: Control<'_>) -> Result<Answer<Assignment>> {
        let size = self.matrix.size();
        let matrix = self.matrix.symmetric_part()?;
        // The coefficient of each xᵢxⱼ with i ≤ j.
        let upper = matrix.entries().filter(|&(i, j, _)| i <= j);
        let terms = upper.map(|(i, j, q)| (i, j, if i == j { q } else { 2.0 * q }));
        let problem = self.relaxation(terms.clone())?;
        let spacing = || Spacing::of(terms.clone().map(|term| term.2));
        signs::solve(&problem, settings, control, self.effort, spacing, |signs| {
            let x = Array1::from_shape_fn(size, |i| i8::from(signs[i] == signs[size]));
            let active = terms.clone().filter(|&(i, j, _)| x[i] * x[j] == 1);
            let value = compensated_sum(active.map(|term| term.2));
            (x, value)
        })
    }

    /// Expands each q·xᵢxⱼ as q(sᵢsⱼ + sᵢsₙ + sⱼsₙ + 1)/4.
    fn relaxation(
        &self,
        terms: impl Iterator<Item = (usize, usize, f64)> + Clone,
    ) -> Result<Problem> {
        let last = self.matrix.size();
        let quarters = terms.map(|(i, j, q)| (i, j, q / 4.0));
        let mut border = vec![0.0; last];
        for (i, j, quarter) in quarters.clone() {
            border[i] += quarter;
            border[j] += quarter;
        }
        border.push(compensated_sum(quarters.clone().map(|term| term.2)));
        let border = border.iter().enumerate().map(|(i, &sum)| (i, last, sum));
        let cost = SparseMatrix::from_repeatable(last + 1, quarters.chain(border))?;
        match self.maximize {
            true => Problem::maximize(cost, 1),
            false => Problem::minimize(cost, 1),
        }
    }
}
