//! An SDP with general linear constraints, and its builder.

use std::sync::Arc;

use super::constraints::{Cone, Constraint, LinearConstraints, Minorant, Relation, Statement};
use super::control::Control;
use super::problem::{Problem, Structure};
use super::settings::Settings;
use super::solution::Solution;
use crate::linalg::LinearForm;
use crate::linalg::linear_form::MAX_COEFFICIENT;
use crate::{Error, Result, memory};

/// About the most that presolve and the smallest solve hold for each row of X, each constraint and
/// each entry.
const BYTES_PER_ROW: f64 = 600.0;
const BYTES_PER_CONSTRAINT: f64 = 500.0;
const BYTES_PER_ENTRY: f64 = 200.0;

/// Minimise or maximise ⟨C, X⟩ over the X ⪰ 0 that satisfy linear equalities and inequalities.
/// X may have several diagonal blocks, each in its own [`Cone`].
///
/// If the constraints only fix the diagonal, every [`Method`](super::Method) applies, and the default
/// is as fast as for a [`Problem`]. Other constraints need an augmented Lagrangian with L-BFGS.
///
/// The bound of a solution is rigorous. Its factor satisfies the constraints only to within
/// [`Solution::infeasibility`], so its objective can be slightly beyond the optimum and the bound.
/// There is a bound if the constraints bound the trace or the dual has an interior point. Otherwise a
/// run ends as [`Converged`](super::Status::Converged).
///
/// ```
/// use manifold_admm::linalg::LinearForm;
/// use manifold_admm::sdp::{Program, Settings, Status};
///
/// // The largest X₀₁ with a trace of 1 and X₀₀ ≤ 0.1 is √(0.1 · 0.9).
/// let program = Program::maximize(2, LinearForm::new([(0, 1, 1.0)]))
///     .equal(LinearForm::trace(2), 1.0)
///     .at_most(LinearForm::new([(0, 0, 1.0)]), 0.1)
///     .build()?;
/// let solution = program.solve(&Settings::default())?;
/// assert_eq!(solution.status, Status::Optimal);
/// assert!((0.3..0.300001).contains(&solution.bound().unwrap()));
/// # Ok::<(), manifold_admm::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Program(Arc<Statement>);

/// Builds a [`Program`]. The constraints are numbered in the order in which they are added.
#[derive(Clone, Debug)]
#[must_use]
pub struct ProgramBuilder(Statement);

impl Program {
    /// Begins a program that minimises `cost` over matrices of `size` rows.
    pub fn minimize(size: usize, cost: LinearForm) -> ProgramBuilder {
        ProgramBuilder(Statement {
            size,
            cones: vec![Cone::Semidefinite(size)],
            cost,
            ..Statement::default()
        })
    }

    /// Begins a program that maximises `cost` over matrices of `size` rows.
    pub fn maximize(size: usize, cost: LinearForm) -> ProgramBuilder {
        ProgramBuilder(Statement {
            maximize: true,
            ..Self::minimize(size, cost).0
        })
    }

    /// n, the rows of X.
    pub fn size(&self) -> usize {
        self.0.size
    }

    /// m, the number of constraints.
    pub fn constraint_count(&self) -> usize {
        self.0.constraints.len()
    }

    /// Solves until the gap and the infeasibility are both within the tolerance of `settings`, or
    /// as far as its limits allow. The status says if the program is infeasible or unbounded.
    ///
    /// # Errors
    /// If the method does not suit the constraints, or the factor does not fit in memory.
    /// [`Error::Stopped`] if the time runs out during the presolve.
    pub fn solve(&self, settings: &Settings) -> Result<Solution> {
        self.solve_with(settings, Control::new())
    }

    /// [`solve`](Self::solve), with a start, cancellation or progress reports.
    ///
    /// # Errors
    /// Also if the start has the wrong shape or is not finite.
    pub fn solve_with(&self, settings: &Settings, mut control: Control<'_>) -> Result<Solution> {
        let problem = self.clone().presolved(settings, &mut control)?;
        problem.solve_with(settings, control)
    }

    /// A program that is derived from one that has been checked.
    pub(super) fn from_statement(statement: Statement) -> Self {
        Self(Arc::new(statement))
    }

    /// Refuses a program of this size, before any memory is taken for it, if it cannot be solved.
    pub(crate) fn check_room(rows: usize, constraints: usize, entries: usize) -> Result<()> {
        let bytes = BYTES_PER_ROW * rows as f64
            + BYTES_PER_CONSTRAINT * constraints as f64
            + BYTES_PER_ENTRY * entries as f64;
        if i32::try_from(rows).is_ok() && memory::system_has(bytes) {
            return Ok(());
        }
        Err(Error::too_large(format!(
            "a program of {rows} rows and {constraints} constraints needs at least {:.0} MB, and \
             {:.0} MB may be used",
            bytes / 1e6,
            memory::system_limit() / 1e6,
        )))
    }

    /// The problem in the scaled variable. The time limit begins here, and is added to `control`.
    pub(crate) fn presolved(
        self,
        settings: &Settings,
        control: &mut Control<'_>,
    ) -> Result<Problem> {
        control.stop = settings.limited(&control.stop);
        let constraints = Arc::new(LinearConstraints::new(self.0, &control.stop)?);
        let zeros = constraints.no_multipliers(1.0);
        let mut problem;
        if constraints.only_fix_diagonal() {
            problem = Problem::relaxation(&constraints, &zeros, Minorant::default())?;
            problem.structure = Structure::FixedDiagonal(constraints.clone());
        } else {
            let (cost, _) = constraints.relaxed_cost(&zeros, Minorant::default())?;
            let diagonal = vec![0.0; cost.sparse.rows().len()];
            problem = Problem::from_parts(cost.into(), diagonal, 1)?;
            problem.structure = Structure::Conic(constraints.clone());
        }
        if problem.l1_norm == 0.0 {
            // A search for a feasible point has no scale of its own.
            (problem.l1_norm, problem.norm_estimate) = (1.0, problem.total_rows.recip());
        }
        problem.sign = constraints.sign;
        Ok(problem)
    }
}

impl ProgramBuilder {
    /// Divides the rows of X, in order, into diagonal blocks that lie in these `cones`. By default X is
    /// one semidefinite block.
    pub fn cones(mut self, cones: impl IntoIterator<Item = Cone>) -> Self {
        self.0.cones = Vec::from_iter(cones.into_iter().filter(|cone| cone.rows() > 0));
        self
    }

    /// Adds the constraint `form` = `value`.
    pub fn equal(self, form: LinearForm, value: f64) -> Self {
        self.with(form, Relation::Equal, value)
    }

    /// Adds the constraint `form` ≤ `value`.
    pub fn at_most(self, form: LinearForm, value: f64) -> Self {
        self.with(form, Relation::AtMost, value)
    }

    /// Adds the constraint `form` ≥ `value`.
    pub fn at_least(self, form: LinearForm, value: f64) -> Self {
        self.with(form, Relation::AtLeast, value)
    }

    /// Adds the constraint tr X ≤ `bound`, with which a bound is proved even if the dual has no
    /// interior point. If some optimum satisfies it, the optimal value is unchanged.
    pub fn trace_at_most(self, bound: f64) -> Self {
        let trace = LinearForm::trace(self.0.size);
        self.at_most(trace, bound)
    }

    fn with(mut self, form: LinearForm, relation: Relation, value: f64) -> Self {
        self.0.constraints.push(Constraint {
            form,
            relation,
            value,
        });
        self
    }

    /// Allows for errors in the cost, as [`Problem::with_cost_error`] does.
    pub(crate) fn with_cost_error(mut self, row_sums: Vec<f64>) -> Self {
        self.0.cost_error = row_sums;
        self
    }

    /// Checks the program.
    ///
    /// # Errors
    /// If an index or a vector does not fit the size or the cones, a number is not finite or is above 1e50, or the
    /// program does not fit in memory.
    pub fn build(self) -> Result<Program> {
        let (size, cost, constraints) = (self.0.size, &self.0.cost, &self.0.constraints);
        let entries: usize = constraints.iter().map(|each| each.form.entries.len()).sum();
        Program::check_room(size, constraints.len(), entries + cost.entries.len())?;
        let refusal = |place: String, fault| Error::invalid("program", format!("{place} {fault}"));
        let rows = self
            .0
            .cones
            .iter()
            .fold(0, |sum, cone| cone.rows().saturating_add(sum));
        if size == 0 || rows != size {
            let fault =
                format!("have {rows} rows, and X has {size}; these must be equal, and 1 or more");
            return Err(refusal("its cones".into(), fault));
        }
        // Each scalar is a block of its own.
        let mut blocks = Vec::with_capacity(size);
        for (cone, rows) in self.0.blocks() {
            let first = rows.start;
            blocks.extend(rows.map(|row| (if cone.has_scalars() { row } else { first }, cone)));
        }
        check(cost, 0.0, &blocks).map_err(|fault| refusal("its cost".into(), fault))?;
        for (number, each) in (1..).zip(constraints) {
            check(&each.form, each.value, &blocks)
                .map_err(|fault| refusal(format!("constraint {number}"), fault))?;
        }
        Ok(Program::from_statement(self.0))
    }
}

/// What is wrong with a `form` and its right-hand side, if anything. `blocks` has the first row and the
/// cone of each row's block.
fn check(form: &LinearForm, value: f64, blocks: &[(usize, Cone)]) -> Result<(), String> {
    let size = blocks.len();
    if let Some((i, j, _)) = form.entries.iter().find(|entry| entry.1 >= size) {
        return Err(format!("has ({i}, {j}), outside a matrix of {size} rows"));
    }
    if let Some((_, u)) = form.terms.iter().find(|term| term.1.len() != size) {
        return Err(format!("has a vector of {} entries, not {size}", u.len()));
    }
    if let Some((i, j, _)) = form.entries.iter().find(|it| blocks[it.0] != blocks[it.1]) {
        return Err(format!("has ({i}, {j}), which is in no diagonal block"));
    }
    for (_, vector) in &form.terms {
        let mut used = blocks
            .iter()
            .zip(vector)
            .filter(|it| *it.1 != 0.0)
            .map(|it| it.0);
        let first = used.next();
        if first.is_some_and(|block| block.1.has_scalars()) || used.any(|it| Some(it) != first) {
            return Err("has a vector that is not within one semidefinite block".into());
        }
    }
    let in_terms = (form.terms.iter()).flat_map(|(weight, u)| u.iter().chain([weight]));
    let entries = form.entries.iter().map(|entry| &entry.2);
    let mut numbers = entries.chain(in_terms).chain([&value]);
    match numbers.find(|number| number.is_nan() || number.abs() > MAX_COEFFICIENT) {
        Some(number) => Err(format!(
            "has the number {number:e}; each must be finite and at most 1e50 in magnitude"
        )),
        None => Ok(()),
    }
}
