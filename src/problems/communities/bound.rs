//! The bound on every partition: which relaxation each component gets, and the sum of their results.

use std::time::{Duration, Instant};

use ndarray::{Array1, Array2, Axis, s};

use super::component::{Component, certificate};
use crate::error::counted;
use crate::linalg::compensated_sum;
use crate::memory::{Memory, amount};
use crate::sdp::DENSE_BYTES;
use crate::sdp::{
    Certificate, Certifier, Control, Evidence, Method, Progress, Settings, Solution, Status,
};
use crate::{Error, Result};

/// The tolerance of the relaxation without X ≥ 0, whose own optimum is some 50% too high.
const SPARSE_TOLERANCE: f64 = 1e-2;

/// The predicted seconds that the relaxations with X ≥ 0 may take, unless the time limit is longer.
const DEFAULT_SECONDS: f64 = 35.0;

/// Unless the user sets a tolerance or a limit, they end after the work of this many seconds. A ring
/// takes twice its prediction.
const LONGEST_SECONDS: f64 = 60.0;

/// The bytes for each entry of X that the result of such a relaxation keeps.
const KEPT_BYTES: f64 = 16.0;

/// Where the values of the components cancel, their tolerance falls at most to this share.
const LEAST_TOLERANCE_SHARE: f64 = 0.01;

/// The copies of the factor of the whole graph that must fit in memory.
const FACTOR_COPIES: f64 = 3.0;

/// The result for one component so far. Its point is the partition, with a factor of ones, until the
/// relaxation with X ≥ 0 gives one.
#[derive(Clone)]
struct Part {
    /// [`Status::SizeLimit`] until a relaxation is found that suits the component.
    status: Status,
    objective: f64,
    factor: Array2<f64>,
    certificate: Certificate,
    /// Present if `factor` is that of the relaxation with X ≥ 0.
    infeasibility: Option<f64>,
}

/// The relaxation of a graph, while its components are solved in turn.
pub(super) struct Relaxation<'a> {
    components: &'a [Component<'a>],
    /// The nodes of all of them.
    nodes: usize,
    settings: &'a Settings,
    /// The tolerance of each component, such that the gaps add up to that of the settings.
    tolerance: f64,
    memory: Memory,
    began: Instant,
    parts: Vec<Part>,
    iterations: u64,
    method: Method,
    certify_time: Duration,
    warnings: Vec<String>,
    /// How much lower the bound would be with the probabilistic certificates that were set aside.
    unproved_gain: f64,
}

impl<'a> Relaxation<'a> {
    /// Begins with the partition `labels`, and with bounds by diagonal dominance. Those are enough
    /// for a component with a small share of the weight, and at a resolution that is very low or high.
    pub(super) fn new(
        components: &'a [Component<'a>],
        labels: &[u32],
        settings: &'a Settings,
    ) -> Self {
        let began = Instant::now();
        let part = |component: &Component<'_>| Part {
            status: Status::SizeLimit,
            objective: component.value(labels),
            factor: Array2::ones((component.len(), 1)),
            certificate: component.by_dominance(),
            infeasibility: None,
        };
        let parts = Vec::from_iter(components.iter().map(part));
        let values = parts.iter().map(|part| part.objective);
        let (net, gross): (f64, f64) = (values.clone().sum(), values.map(f64::abs).sum());
        let share = if gross > 0.0 { net.abs() / gross } else { 1.0 };
        Self {
            components,
            nodes: labels.len(),
            settings,
            tolerance: settings.tolerance * share.max(LEAST_TOLERANCE_SHARE),
            memory: Memory::new(settings.memory_limit),
            began,
            parts,
            iterations: 0,
            method: Method::Lbfgs,
            certify_time: Duration::ZERO,
            warnings: Vec::new(),
            unproved_gain: 0.0,
        }
    }

    /// Gives every open component the sparse relaxation, so that a stop finds it with a bound, and
    /// then the dense one, from the smallest component up to the limits.
    pub(super) fn solve(&mut self, control: &mut Control<'_>) -> Result<()> {
        for index in self.still_open() {
            self.solve_sparse(index, control)?;
        }
        let open = self.still_open();
        let left = control.stop.remaining();
        let allowed = left.unwrap_or_default().as_secs_f64().max(DEFAULT_SECONDS);
        let (mut admitted, mut too_large, mut seconds, mut kept) =
            (Vec::new(), Vec::new(), 0.0, 0.0);
        for index in open {
            let size = self.components[index].len();
            let entries = (size as f64).powi(2);
            let (total, bytes) = (seconds + dense_seconds(size), kept + DENSE_BYTES * entries);
            if total <= allowed && self.memory.fits(bytes) {
                (seconds, kept) = (total, kept + KEPT_BYTES * entries);
                admitted.push(index);
            } else {
                let before = too_large.last().map_or(seconds, |&(_, seconds, _)| seconds);
                too_large.push((index, before + dense_seconds(size), bytes));
            }
        }
        let is_unlimited = left.is_none()
            && self.settings.max_iters.is_none()
            && !self.settings.is_tolerance_given;
        for index in admitted {
            let share = dense_seconds(self.components[index].len()) / seconds;
            self.solve_dense(
                index,
                is_unlimited.then_some(share * LONGEST_SECONDS),
                control,
            )?;
        }
        if is_unlimited
            && self
                .parts
                .iter()
                .any(|part| part.status == Status::IterationLimit)
        {
            let text = "the relaxation was ended after about a minute's work; give --tol or --time-limit to go on";
            self.warnings.push(text.to_owned());
        }
        let open = self.still_open();
        too_large.retain(|it| open.contains(&it.0));
        self.explain_weakness(&too_large);
        Ok(())
    }

    /// Marks as solved the components whose partition is within the tolerance of their bound, or all
    /// those that wait if the whole graph is within it. Returns the others, smallest first.
    fn still_open(&mut self) -> Vec<usize> {
        let objective = self.objective();
        let is_close = self.bound() - objective <= self.settings.tolerance * objective.abs();
        let mut open = Vec::from_iter(0..self.parts.len());
        open.retain(|&index| {
            let is_solved = is_close || self.is_near(index, self.parts[index].certificate.bound);
            let status = &mut self.parts[index].status;
            if is_solved && *status == Status::SizeLimit {
                *status = Status::Optimal;
            }
            *status == Status::SizeLimit
        });
        open.sort_by_key(|&index| self.components[index].len());
        open
    }

    /// Whether `bound` is within the tolerance of the objective of a component.
    fn is_near(&self, index: usize, bound: f64) -> bool {
        let (value, floor) = (
            self.parts[index].objective,
            self.components[index].rounding_floor(),
        );
        bound - value <= (self.tolerance * value.abs()).max(floor)
    }

    /// Warns of the components that are `too_large`. Each has its index, and the seconds and the bytes
    /// that it needs with all smaller components.
    fn explain_weakness(&mut self, too_large: &[(usize, f64, f64)]) {
        if let Some(&(index, seconds, bytes)) = too_large.last() {
            let size = self.components[index].len();
            let subject = match too_large.len() {
                1 => format!("a component of {} is", counted(size as u64, "node")),
                count => format!("{count} components of up to {size} nodes are"),
            };
            let remedy = match self.memory.fits(bytes) {
                true => format!(
                    "give --time-limit {:.0}m to allow that",
                    (1.1 * seconds / 60.0).ceil()
                ),
                false => format!("only {} may be used", amount(self.memory.limit())),
            };
            let time = match seconds / 60.0 {
                minutes @ ..120.0 => counted(minutes.ceil() as u64, "minute"),
                minutes => counted((minutes / 60.0).round() as u64, "hour"),
            };
            self.warnings.push(format!(
                "the bound is weak, and the partition may be much closer to the best than it shows: \
                 {subject} too large for the relaxation with X >= 0, which needs about {} and \
                 {time}; {remedy}",
                amount(bytes),
            ));
        }
        if !too_large.is_empty() && self.unproved_gain > 0.0 {
            self.warnings.push(format!(
                "a bound of about {:.3} holds almost surely, but is slow to prove; give \
                 --certificate cholesky to prove it, or lanczos to accept it",
                self.bound() - self.unproved_gain
            ));
        }
    }

    fn solve_sparse(&mut self, index: usize, control: &mut Control<'_>) -> Result<()> {
        let component = &self.components[index];
        for tolerance in [SPARSE_TOLERANCE.max(self.tolerance), self.tolerance] {
            let settings = Settings {
                tolerance,
                ..self.settings.clone()
            };
            let solve =
                |settings: &_, control: Control<'_>| component.solve_sparse(settings, control);
            let Some(found) = self.run(index, settings, control, false, solve)? else {
                break;
            };
            let (part, objective) = (&mut self.parts[index], found.objective);
            let Some(certificate) = found
                .certificate
                .filter(|it| it.bound < part.certificate.bound)
            else {
                break;
            };
            if !certificate.evidence.is_proof() && self.settings.certifier != Certifier::Lanczos {
                self.unproved_gain += part.certificate.bound - certificate.bound;
                break;
            }
            let bound = certificate.bound;
            part.certificate = certificate;
            // A closer solve is of use only if it may show that the partition is the best.
            if self.is_near(index, bound) || !self.is_near(index, objective) {
                break;
            }
        }
        Ok(())
    }

    fn solve_dense(
        &mut self,
        index: usize,
        seconds: Option<f64>,
        control: &mut Control<'_>,
    ) -> Result<()> {
        let (component, mut settings) = (&self.components[index], self.settings.clone());
        (settings.tolerance, settings.max_dense_seconds) = (self.tolerance, seconds);
        // Every node of the graph gets a row of this rank in the result.
        let columns = self.memory.limit() / (FACTOR_COPIES * 8.0 * self.nodes as f64);
        let most = (columns as usize).max(settings.rank.unwrap_or(1));
        settings.max_rank = Some(settings.max_rank.unwrap_or(most).min(most));
        if settings.certifier == Certifier::Auto {
            settings.certifier = Certifier::Cholesky;
        }
        let solve = |settings: &_, control: Control<'_>| component.solve_dense(settings, control);
        if let Some(found) = self.run(index, settings, control, true, solve)? {
            self.parts[index].take_dense(found);
        }
        Ok(())
    }

    /// Calls `solve` for one component, with what is left of the limits. The hooks of `control` see
    /// the whole graph. Returns nothing if a limit leaves no room for the solve.
    fn run(
        &mut self,
        index: usize,
        mut settings: Settings,
        control: &mut Control<'_>,
        is_dense: bool,
        solve: impl FnOnce(&Settings, Control<'_>) -> Result<Solution>,
    ) -> Result<Option<Solution>> {
        settings.max_iters = settings
            .max_iters
            .map(|most| most.saturating_sub(self.iterations));
        let limit = control.stop.reason().map(Status::from);
        if let Some(status) =
            limit.or((settings.max_iters == Some(0)).then_some(Status::IterationLimit))
        {
            self.parts[index].status = status;
            return Ok(None);
        }
        let (component, so_far) = (&self.components[index], &*self);
        let mut own = Control::new().stop_on(control.stop.clone());
        if let Some(hook) = &mut control.on_progress {
            let others = self.objective() - self.parts[index].objective;
            own = own.on_progress(move |at| {
                hook(&Progress {
                    iteration: so_far.iterations + at.iteration,
                    elapsed: so_far.began.elapsed(),
                    objective: others + at.objective,
                    bound: None,
                    ..*at
                });
            });
        }
        if is_dense {
            own.start = control
                .start
                .as_ref()
                .map(|factor| component.rows_of(factor))
                // Equal rows stand for a partition, and are a saddle point of the relaxation.
                .filter(|rows| rows.outer_iter().any(|row| row != rows.row(0)));
            own.multipliers = control
                .multipliers
                .as_ref()
                .map(|y| y.select(Axis(0), &component.nodes));
            let entries = control.entry_multipliers.get_mut(index);
            let entries = entries.filter(|z| z.nrows() == component.len());
            own.entry_multipliers = Vec::from_iter(entries.map(std::mem::take));
            if let Some((period, hook)) = &mut control.on_snapshot {
                own = own.on_snapshot(*period, move |found| {
                    let mut parts = so_far.parts.clone();
                    parts[index].take_dense(found.clone());
                    hook(&so_far.sum_of(parts));
                });
            }
        }
        match solve(&settings, own) {
            Ok(mut found) => {
                (self.iterations, self.method) = (self.iterations + found.iterations, found.method);
                self.certify_time += found.certify_time;
                found.warnings.retain(|text| !self.warnings.contains(text));
                self.warnings.append(&mut found.warnings);
                Ok(Some(found))
            }
            Err(Error::Stopped(reason)) => {
                self.parts[index].status = reason.into();
                Ok(None)
            }
            Err(error @ Error::TooLarge { .. }) => {
                if is_dense {
                    self.warnings
                        .push(format!("the bound is weak, since it lacks X >= 0: {error}"));
                }
                Ok(None)
            }
            Err(error) => Err(error),
        }
    }

    fn objective(&self) -> f64 {
        compensated_sum(self.parts.iter().map(|part| part.objective))
    }

    fn bound(&self) -> f64 {
        compensated_sum(self.parts.iter().map(|part| part.certificate.bound))
    }

    /// The components whose factors come from the relaxation with X ≥ 0.
    pub(super) fn dense_components(&self) -> Vec<&'a Component<'a>> {
        let all = self.components.iter().zip(&self.parts);
        all.filter_map(|(component, part)| part.infeasibility.map(|_| component))
            .collect()
    }

    pub(super) fn finish(mut self) -> Solution {
        let parts = std::mem::take(&mut self.parts);
        self.sum_of(parts)
    }

    /// The solution for the graph. Each component has its own rows of the factor, padded with zeros.
    fn sum_of(&self, mut parts: Vec<Part>) -> Solution {
        let nodes = self.nodes;
        let rank = parts.iter().map(|part| part.factor.ncols()).max();
        let (mut factor, mut multipliers) = (
            Array2::zeros((nodes, rank.unwrap_or(1))),
            Array1::zeros(nodes),
        );
        for (component, part) in self.components.iter().zip(&parts) {
            let own = part.certificate.multipliers.iter().flatten();
            for ((&node, row), &y) in component.nodes.iter().zip(part.factor.rows()).zip(own) {
                factor.slice_mut(s![node, ..row.len()]).assign(&row);
                multipliers[node] = y;
            }
        }
        let evidence = parts
            .iter()
            .map(|part| part.certificate.evidence)
            .fold(Evidence::Dominance, weaker);
        let mut certificate = certificate(multipliers, evidence);
        let entries =
            |part: &mut Part| part.certificate.entry_multipliers.pop().unwrap_or_default();
        certificate.entry_multipliers = parts.iter_mut().map(entries).collect();
        let objective = compensated_sum(parts.iter().map(|part| part.objective));
        let rounding_floor = self.components.iter().map(Component::rounding_floor).sum();
        let allowed_gap = (self.settings.tolerance * objective.abs()).max(rounding_floor);
        // The objectives of the components can cancel, and their gaps cannot.
        let is_close = (certificate.bound - objective).abs() <= allowed_gap + rounding_floor;
        let overall = if is_close {
            Status::Optimal
        } else {
            Status::Stalled
        };
        let status = parts
            .iter()
            .map(|part| part.status)
            .max_by_key(|&status| match status {
                Status::Optimal => 0,
                Status::SizeLimit => 1,
                Status::TimeLimit => 3,
                Status::Interrupted => 4,
                _ => 2,
            });
        Solution {
            status: status
                .filter(|&status| status != Status::Optimal)
                .unwrap_or(overall),
            objective,
            factor,
            infeasibility: parts
                .iter()
                .filter_map(|part| part.infeasibility)
                .reduce(f64::max),
            scalars: Array1::zeros(0),
            multipliers: certificate.multipliers.clone(),
            entry_multipliers: certificate.entry_multipliers.clone(),
            dual_infeasibility: None,
            certificate: Some(certificate),
            allowed_gap,
            iterations: self.iterations,
            method: self.method,
            solve_time: self.began.elapsed().saturating_sub(self.certify_time),
            certify_time: self.certify_time,
            warnings: self.warnings.clone(),
            rounding_floor,
        }
    }
}

impl Part {
    /// Takes the point of the relaxation with X ≥ 0, and its certificate if that is the better one.
    fn take_dense(&mut self, found: Solution) {
        if let Some(certificate) = found
            .certificate
            .filter(|it| it.bound < self.certificate.bound)
        {
            self.certificate = certificate;
        }
        // An objective near zero ends as converged, and the gap of the whole graph then decides.
        self.status = match found.status {
            Status::Converged => Status::Optimal,
            status => status,
        };
        (self.objective, self.factor) = (found.objective, found.factor);
        self.infeasibility = Some(found.infeasibility.unwrap_or_default());
    }
}

/// The predicted time of the relaxation with X ≥ 0. Its rank grows with the `nodes` on a sparse graph.
/// The fit is to random graphs, trees and meshes of 225 and 1,000 nodes.
fn dense_seconds(nodes: usize) -> f64 {
    (nodes as f64).powi(2) * (5e-6 + 7e-9 * nodes as f64)
}

/// The evidence for the sum of two bounds.
fn weaker(first: Evidence, second: Evidence) -> Evidence {
    use Evidence::{Dominance, Lanczos};
    match (first, second) {
        (
            Lanczos {
                failure_probability: a,
            },
            Lanczos {
                failure_probability: b,
            },
        ) => Lanczos {
            failure_probability: a + b,
        },
        (Lanczos { .. }, _) | (_, Dominance) => first,
        _ => second,
    }
}
