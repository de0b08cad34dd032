//! The rank of each block. After every outer iteration its slack is searched for negative eigenvalues,
//! and X takes a step along their eigenvectors. The factor then moves to its principal axes, and keeps
//! those that matter and one more.

use ndarray::{Array1, Array2, ArrayView2, Axis, Ix2, s};
use rand::Rng;

use super::errors::{Errors, PanelSlack};
use super::iterate::Iterate;
use super::subproblem::group_sums;
use crate::linalg::random::Generator;
use crate::linalg::spectrum::Spectrum;
use crate::linalg::subspace::{self, DIRECTIONS, Eigenpairs};
use crate::linalg::{Local, SymmetricOperator, Vector, aligned_zeros, dense};
use crate::sdp::constraints::{Kind, LinearConstraints, Panel};
use crate::sdp::context::Context;
use crate::sdp::{Method, rank, tuning};
use crate::{Error, Result, Stop};

/// The rank of a start. Searches for negative curvature raise it within a few outer iterations.
const FIRST_RANK: usize = 8;
/// Up to this order, all the eigenvalues of a block cost less than a search by products.
pub(super) const DENSE_ORDER: usize = 64;
/// An eigenvalue gets a step if it costs this share of the estimated gap. Most of that gap comes from
/// violations, so with a share above 2, `theta` never leaves its first saddle point on a torus.
const NOISE_SHARE: f64 = 0.1;
/// A step adds at most this share of the trace. The subproblem lengthens it.
const LONGEST_STEP: f64 = 0.0025;
/// An axis whose eigenvalue is under this share of the tolerance times the mean is dropped.
const NEGLIGIBLE_SHARE: f64 = 1e-3;

/// The factor of each panel to begin with: from the user's `start`, or at random.
pub(super) fn first_factors(
    context: &Context<'_>,
    constraints: &LinearConstraints,
    start: Option<&Array2<f64>>,
    rng: &mut Generator,
) -> Result<Vec<Array2<f64>>> {
    let default = || rank::within_limits(context, Method::Lbfgs, 1, FIRST_RANK);
    let rank = rank::initial(context, Method::Lbfgs, default)?;
    let most = context.settings.max_rank.unwrap_or(usize::MAX);
    let panels = &constraints.panels;
    let random = |panel: &Panel| {
        let width = panel
            .fixed_rank()
            .unwrap_or(rank.min(panel.order))
            .min(most);
        let (mut factor, size) = (
            aligned_zeros(Ix2(panel.rows.len(), width)),
            (3.0 / width as f64).sqrt(),
        );
        factor.mapv_inplace(|_| rng.random_range(-size..size));
        factor
    };
    let mut factors = Vec::from_iter(panels.list.iter().map(random));
    let Some(start) = start else {
        return Ok(factors);
    };
    Error::check_finite("the start", start)?;
    if start.ncols() > most {
        let reason = format!(
            "its {} columns are more than the maximum rank",
            start.ncols()
        );
        return Err(Error::invalid("start", reason));
    }
    rank::check_memory(context, Method::Lbfgs, start.ncols())?;
    // A group whose rows are all zero keeps its random rows.
    let mut given = panels.split(start);
    let squares = group_sums(constraints, &given, &given);
    for ((panel, factor), given) in panels.list.iter().zip(&mut factors).zip(&mut given) {
        for (row, &group) in panel.groups.iter().enumerate() {
            if group < constraints.groups.len() && !squares[group].is_normal() {
                given[[row, 0]] = factor[[row, 0]];
            }
        }
        *factor = match panel.fixed_rank() {
            Some(_) => {
                let blocks = given.axis_chunks_iter(Axis(0), panel.order);
                stacked(blocks.map(|block| principal_axes(block).0), factor.dim())
            }
            None => rank::padded(given, given.ncols()),
        };
    }
    Ok(factors)
}

/// A factor of the same X with orthogonal columns, and their squared norms, which descend.
fn principal_axes(factor: ArrayView2<'_, f64>) -> (Array2<f64>, Array1<f64>) {
    let (squares, axes) = dense::symmetric_eigen(dense::product(factor.t(), factor).view());
    let axes = axes.slice(s![.., ..;-1]).to_owned();
    (
        dense::product(factor, axes.view()),
        squares.slice(s![..;-1]).to_owned(),
    )
}

/// A matrix of this `shape` with the first columns of each of the `blocks`, one under another.
fn stacked(blocks: impl IntoIterator<Item = Array2<f64>>, shape: (usize, usize)) -> Array2<f64> {
    let (mut whole, mut first) = (aligned_zeros(Ix2(shape.0, shape.1)), 0);
    for block in blocks {
        let kept = block.slice(s![.., ..block.ncols().min(shape.1)]);
        whole
            .slice_mut(s![first..first + kept.nrows(), ..kept.ncols()])
            .assign(&kept);
        first += kept.nrows();
    }
    whole
}

/// The diagonal blocks of this `order` of an `operator` that has no other entries, one under another.
pub(super) fn dense_blocks(
    operator: &impl SymmetricOperator<Scalar = f64>,
    order: usize,
) -> Array2<f64> {
    let identity = |(i, j): (usize, usize)| f64::from(i % order == j);
    let identities = Array2::from_shape_fn((operator.size(), order), identity);
    let mut blocks = identities.zeros_like();
    operator.apply(identities.view(), blocks.view_mut());
    blocks
}

/// One search of all panels for negative curvature.
pub(super) struct Curvature<'a> {
    iterate: &'a Iterate<'a>,
    errors: Errors,
    rng: &'a mut Generator,
    stop: &'a Stop,
    /// ρ for each penalised constraint, and zero for the cost.
    penalties: Vec<f64>,
    /// Minus the lowest eigenvalue found, or zero; and the same without the directions outside the
    /// range of a large block, which the subproblem does not see.
    pub deficit: f64,
    pub deficit_in_range: f64,
    pub lacks_rank: bool,
}

impl<'a> Curvature<'a> {
    pub(super) fn new(
        iterate: &'a Iterate<'a>,
        errors: Errors,
        rng: &'a mut Generator,
        stop: &'a Stop,
    ) -> Self {
        let mut penalties = vec![iterate.absolute_penalty(); iterate.dual.penalised.len()];
        penalties.push(0.0);
        Self {
            iterate,
            errors,
            rng,
            stop,
            penalties,
            deficit: 0.0,
            deficit_in_range: 0.0,
            lacks_rank: false,
        }
    }

    /// The next factor of the panel numbered `at`, which has this `slack` S and this `gradient` Sσ.
    pub(super) fn adapt(
        &mut self,
        at: usize,
        slack: &PanelSlack<'_>,
        gradient: &Array2<f64>,
    ) -> Result<Array2<f64>> {
        let (panel, factor) = (
            &self.iterate.constraints.panels.list[at],
            &self.iterate.factors[at],
        );
        if panel.kind == Kind::Free {
            // The slack has only the reduced costs, in the row and the column of the unit row.
            self.record_in_range(gradient.local_dot(gradient).sqrt());
            return Ok(factor.clone());
        }
        let squares = panel.forms.squares(&self.penalties);
        let stiffness = squares.row_sums().expect("stored");
        if panel.order > DENSE_ORDER {
            let spectrum = Spectrum::new(factor, gradient, &Local);
            self.record_in_range(spectrum.map_or(0.0, |found| -found.values[0]));
            let found = self.search(slack)?;
            return Ok(self.stepped(panel, factor.view(), &found, &stiffness));
        }
        let (blocks, mut next) = (dense_blocks(slack, panel.order), Vec::new());
        for first in (0..factor.nrows()).step_by(panel.order) {
            let rows = first..first + panel.order;
            let (values, vectors) = dense::symmetric_eigen(blocks.slice(s![rows.clone(), ..]));
            self.record_in_range(-values[0]);
            let (own, values) = (factor.slice(s![rows.clone(), ..]), values.to_vec());
            next.push(self.stepped(
                panel,
                own,
                &Eigenpairs { values, vectors },
                &stiffness[rows],
            ));
        }
        let width = next[0].ncols();
        Ok(stacked(next, (factor.nrows(), width)))
    }

    fn record_in_range(&mut self, deficit: f64) {
        self.deficit = self.deficit.max(deficit);
        self.deficit_in_range = self.deficit_in_range.max(deficit);
    }

    /// The lowest directions of a large block. The search costs about as much as a subproblem, and more
    /// after each failed certificate.
    fn search(&mut self, slack: &PanelSlack<'_>) -> Result<Eigenpairs> {
        let (iterate, usual) = (self.iterate, tuning::SEARCH_PRODUCTS);
        let mean_work = iterate.work as f64 / iterate.iterations.max(1) as f64;
        let products = match iterate.failures {
            0 => (2.0 * mean_work).clamp(usual / 5.0, usual),
            failures => (usual * 4.0_f64.powf(failures.into()))
                .min(iterate.work as f64 + usual * f64::from(failures)),
        };
        let found =
            subspace::by_chebyshev_filter(slack, self.noise(), products, self.rng, self.stop)?;
        Ok(found.unwrap_or_else(|| Eigenpairs {
            values: Vec::new(),
            vectors: Array2::zeros((slack.size(), 0)),
        }))
    }

    /// An eigenvalue of the slack above minus this may vanish as the method goes on.
    fn noise(&self) -> f64 {
        let (errors, tolerance) = (self.errors, self.iterate.context.settings.tolerance);
        let in_gap = errors.gap(0.0) + self.deficit_in_range * errors.trace;
        let error = in_gap.max(errors.allowed * (errors.infeasibility / tolerance).max(1.0));
        NOISE_SHARE * error / errors.trace
    }

    /// The factor of one block after a step along the negative curvature in `found`. The `stiffness` of
    /// a row is the curvature that the penalties give to its entries of X.
    fn stepped(
        &mut self,
        panel: &Panel,
        factor: ArrayView2<'_, f64>,
        found: &Eigenpairs,
        stiffness: &[f64],
    ) -> Array2<f64> {
        let (context, (order, rank)) = (self.iterate.context, factor.dim());
        self.deficit = self
            .deficit
            .max(-found.values.first().copied().unwrap_or(0.0));
        let noise = self.noise();
        let count = found
            .values
            .partition_point(|&value| value < -noise)
            .min(DIRECTIONS);
        let longest = LONGEST_STEP * self.errors.trace;
        let (mut directions, mut shortest) = (
            found.vectors.slice(s![.., ..count]).to_owned(),
            f64::INFINITY,
        );
        for (mut direction, value) in directions.columns_mut().into_iter().zip(&found.values) {
            let curvature: f64 = direction
                .iter()
                .zip(stiffness)
                .map(|(v, k)| v * v * k)
                .sum();
            // A sum of no terms is −0.
            let by_penalties = -value / curvature.abs();
            let by_scale = -value / self.iterate.slack_scale() * self.errors.trace;
            let step = by_penalties.min(0.25 * by_scale).min(longest);
            direction *= step.sqrt();
            shortest = shortest.min(step);
        }
        let (next, squares) =
            principal_axes(dense::side_by_side(&factor.to_owned(), &directions).view());
        if panel.fixed_rank().is_some() {
            self.lacks_rank |= count > 0 && rank < order;
            return stacked([next], (order, rank));
        }

        let mean = squares.sum() / rank as f64;
        let above = |least: f64| squares.iter().filter(|&&square| square > least).count();
        let mut needed = above((tuning::NEGLIGIBLE_EIGENVALUE * mean).min(0.5 * shortest));
        // If nearly all the directions that were sought are negative and new, there are many more.
        if needed + 1 >= rank + DIRECTIONS {
            needed = needed.max(rank + rank / 2);
        }
        let kept = above(NEGLIGIBLE_SHARE * context.settings.tolerance * mean).min(rank);
        let wanted = needed
            .max(kept)
            .max(1)
            .next_multiple_of(tuning::RANK_MULTIPLE)
            .min(order);
        let wanted = if count == 0 { wanted.min(rank) } else { wanted };
        let width = rank::within_limits(context, Method::Lbfgs, rank.min(wanted), wanted);
        self.lacks_rank |= width < needed.min(order) && count > 0;
        let mut next = stacked([next], (order, width));
        if count > 0 {
            let size = tuning::RANDOM_COLUMN_SIZE * (shortest / order as f64).sqrt();
            let spare = next
                .slice_mut(s![.., width.min(rank + count)..])
                .into_iter();
            spare.for_each(|entry| *entry = size * self.rng.random_range(-1.0..1.0));
        }
        next
    }
}
