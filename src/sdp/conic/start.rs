//! A start by sweeps, for a large program that only fixes its diagonal and states a face, as a bisection does.
//!
//! With the face as a penalty, that program has a unit diagonal. A sweep costs a fraction of an iteration of
//! L-BFGS and gains more, so on a random graph the augmented Lagrangian is left only the certificate.

use ndarray::{Array2, s};

use crate::linalg::spectrum::Spectrum;
use crate::linalg::{Local, random, tall};
use crate::sdp::constraints::{LinearConstraints, Minorant};
use crate::sdp::context::Context;
use crate::sdp::formulation::{BlockDiagonal, Formulation};
use crate::sdp::local_solver::Choice;
use crate::sdp::{Method, Problem, tuning};

/// With fewer rows, the augmented Lagrangian takes a few hundredths of a second by itself.
const LEAST_ROWS: usize = 1000;
/// The eigenvalue that the penalty adds, over the scale of the cost's spectrum. It must exceed the
/// multipliers of the diagonal, or the sweeps would leave the face.
const FACE_PENALTY: f64 = 2.0;
/// The sweeps have converged once one of them gains this share of the allowed gap, or of the gap at
/// [`TIGHTEST_TOLERANCE`] if that is larger.
const LAST_GAIN: f64 = 1e-4;
const TIGHTEST_TOLERANCE: f64 = 1e-4;
/// Sweeps that have not converged after this many are discarded, as on a mesh. Their factor still has a
/// far higher rank than the optimum, which would slow every later iteration.
const MOST_SWEEPS: usize = 300;

/// The factor at which the sweeps converge, if they apply and do converge.
pub(super) fn by_sweeps(outer: &Context<'_>, of: &LinearConstraints) -> Option<Array2<f64>> {
    let (rows, settings) = (outer.problem.total_rows as usize, outer.settings);
    let is_unit_diagonal =
        of.groups.len() == rows && of.penalised.is_empty() && of.panels.list.len() == 1;
    let applies = is_unit_diagonal && of.has_cost && of.row_map.doubly_nonnegative.is_empty();
    if !applies || rows < LEAST_ROWS || settings.method != Method::Auto {
        return None;
    }
    let weight = FACE_PENALTY * outer.problem.norm_estimate;
    let terms = of.face.basis.iter().map(|q| (weight, q.clone())).collect();
    let penalty = Minorant { terms, error: 0.0 };
    let problem = Problem::relaxation(of, &of.no_multipliers(1.0), penalty).ok()?;
    let formulation = BlockDiagonal {
        context: &Context::new(&problem, settings, outer.stop),
        preconditioner: None.into(),
    };
    let start = formulation.start(&mut random::generator(settings.seed, &Local));
    let choice = Choice {
        method: Method::CoordinateDescent,
        single_precision: true,
        over_relaxation: 0.0,
    };
    let mut sweeps = formulation.local_solver(choice, start.ok()?.factor).ok()?;
    let share = LAST_GAIN * settings.tolerance.max(TIGHTEST_TOLERANCE);
    for _ in 0..MOST_SWEEPS {
        let before = sweeps.cost();
        let has_ended = sweeps.step().ok()?.ended;
        if has_ended || before - sweeps.cost() <= share * problem.reported(before).abs() {
            let factor = sweeps.factor().ok()?;
            let spectrum = Spectrum::new(&factor, &factor, &Local)?;
            let rank = spectrum.numerical_rank(tuning::SMALL_EIGENVALUE);
            let rank = rank
                .next_multiple_of(tuning::RANK_MULTIPLE)
                .min(factor.ncols());
            let axes = spectrum.axes.slice(s![.., ..rank]).to_owned();
            let mut factor = tall::times(&factor, &axes);
            // Each projection undoes about one part in `rank` of the other.
            for _ in 0..2 {
                problem.project(&mut factor).ok()?;
                of.face.project(&mut factor);
            }
            return Some(factor);
        }
        outer.stopped().is_none().then_some(())?;
    }
    None
}
