//! The chordal cost of a pose graph, as a function of the rotations alone.
//!
//! It is linear least squares in the translations, whose normal equations are a graph Laplacian.
//! Everything is summed from residuals: as a quadratic form the cost would lose its digits to the
//! size of the translations.

use std::any::Any;
use std::sync::{Arc, Mutex};

use glam::{DMat3, DVec3};

use crate::linalg::cholesky::blocks::{BlockFactor, BlockPattern, Square, factor_accurately};
use crate::linalg::rounding::Sum;
use crate::memory;
use crate::problems::information::WEIGHT_SHARE;
use crate::problems::network::Network;
use crate::problems::so3;
use crate::sdp::Settings;
use crate::{Error, Result, Stop};

/// Factors of under this many bytes are made without asking the system for its limit.
const ALWAYS_FITS: f64 = 64e6;

/// A Laplacian of up to this many multiply-adds, about a second's work, is factored even after a
/// stop. Without its factor there would be no answer at all.
const ALWAYS_FACTORED: f64 = 3e8;

/// The largest τ over the smallest. At 1e23 the best translations are no longer found.
const MAX_WEIGHT_RATIO: f64 = 1e18;

/// The share of the tolerance that a proof spends on the errors in the measurements.
const WEIGHT_SLACK: f64 = 0.01;

/// The same if the world is a node. Map coordinates have errors of a nanometre.
const WEIGHT_SLACK_IN_MAPS: f64 = 0.05;

/// Σ κ‖Rⱼ − Rᵢ Rᵢⱼ‖² + τ‖tⱼ − tᵢ − Rᵢ tᵢⱼ‖², minimised over the tᵢ.
pub(super) struct PoseCost {
    /// The measurements, with their weights as they enter the relaxation.
    pub(super) network: Network,
    pub(super) pattern: Arc<BlockPattern>,
    /// Σ|Mᵢⱼ| over the rotation rows and columns of the whole quadratic form M.
    pub(super) l1_norm: f64,
    /// The share of each weight that a proof gives up to allow for the errors in the measurements.
    pub(super) weight_slack: f64,
    /// The factor of the Laplacian with the weights τ.
    laplacian: BlockFactor<1>,
    /// The last factor of Newton's method, if there is room to keep it beside the certificate's.
    kept_factor: Option<Mutex<Option<Box<dyn Any + Send>>>>,
}

/// The cost of some rotations.
pub(super) struct Evaluation {
    pub(super) cost: f64,
    /// The translations that suit them best.
    pub(super) translations: Vec<DVec3>,
    /// Half the Euclidean gradient with respect to each rotation.
    pub(super) gradient: Vec<DMat3>,
}

impl PoseCost {
    /// Orders the nodes and factors the Laplacian.
    pub(super) fn new(mut network: Network, settings: &Settings, stop: &Stop) -> Result<Self> {
        let taus = network.bridged(|edge| edge.tau);
        for (edge, tau) in network.edges.iter_mut().zip(taus) {
            (edge.kappa, edge.tau) = (WEIGHT_SHARE * edge.kappa, WEIGHT_SHARE * tau);
        }
        let edges = &network.edges;
        let pattern = Arc::new(analyze(&network, settings.memory_limit)?);
        let differences = edges.iter().map(|edge| Square {
            ends: edge.ends,
            weights: [edge.tau],
            first: [[-1.0]],
            second: [[1.0]],
        });
        let is_quick = pattern.operation_count(1).operations <= ALWAYS_FACTORED;
        let stop = if is_quick { &Stop::new() } else { stop };
        let weights = (edges.iter().map(|edge| edge.tau / edge.weight)).filter(|&tau| tau > 0.0);
        let lightest = weights.clone().fold(f64::INFINITY, f64::min);
        let laplacian = (weights.fold(0.0, f64::max) <= MAX_WEIGHT_RATIO * lightest)
            .then(|| factor_accurately(&pattern, differences, stop));
        let Some(laplacian) = laplacian.flatten() else {
            let reason = "the weights of its translations are too far apart, or out of range";
            return Err(stop
                .reason()
                .map_or(Error::invalid("pose graph", reason), Error::Stopped));
        };
        let slack = match network.rotating > network.poses {
            true => WEIGHT_SLACK_IN_MAPS,
            false => WEIGHT_SLACK,
        };
        let bytes = 8.0 * pattern.operation_count(3 * (network.dimension - 1)).entries;
        let has_room = bytes <= ALWAYS_FITS && settings.memory_limit.is_none();
        Ok(Self {
            kept_factor: has_room.then(Mutex::default),
            l1_norm: l1_norm(&network),
            weight_slack: (slack * settings.tolerance).clamp(128.0 * f64::EPSILON, 1e-6),
            network,
            pattern,
            laplacian,
        })
    }

    /// About the multiply-adds of a factorisation for Newton's method, and those of the rest of a step.
    pub(super) fn step_operations(&self) -> (f64, f64) {
        let factor = self
            .pattern
            .operation_count(3 * (self.network.dimension - 1));
        (
            factor.operations,
            2.0 * factor.entries + 2000.0 * self.network.edges.len() as f64,
        )
    }

    /// Whether a factorisation for Newton's method costs over three other steps.
    pub(super) fn is_costly_to_factor(&self) -> bool {
        let (factoring, rest) = self.step_operations();
        factoring > 3.0 * rest
    }

    /// Keeps a costly `factor` of Newton's method for the refinement, if there is room.
    pub(super) fn keep_factor<const B: usize>(&self, factor: BlockFactor<B>) {
        let slot = self
            .kept_factor
            .as_ref()
            .filter(|_| self.is_costly_to_factor());
        if let Some(mut slot) = slot.and_then(|it| it.lock().ok()) {
            *slot = Some(Box::new(factor));
        }
    }

    pub(super) fn take_kept_factor<const B: usize>(&self) -> Option<BlockFactor<B>> {
        let kept = self.kept_factor.as_ref()?.lock().ok()?.take()?;
        Some(*kept.downcast().ok()?)
    }

    /// The translations that minimise Σ τ‖tⱼ − tᵢ − d‖² for a difference d on each edge, and the
    /// residuals tⱼ − tᵢ − d.
    pub(super) fn fit(&self, differences: impl Iterator<Item = DVec3>) -> (Vec<DVec3>, Vec<DVec3>) {
        let mut residuals = Vec::from_iter(differences.map(|difference| -difference));
        let mut translations = vec![DVec3::ZERO; self.network.nodes];
        if residuals.iter().all(|&residual| residual == DVec3::ZERO) {
            return (translations, residuals);
        }
        // The second pass is iterative refinement. It makes the residuals accurate even where they
        // are far smaller than the translations.
        for _ in 0..2 {
            let mut step = vec![[[0.0; 3]]; self.network.nodes];
            for (edge, &residual) in self.network.edges.iter().zip(&residuals) {
                let ((i, j), weighted) = (edge.ends, residual * edge.tau);
                step[i][0] = (DVec3::from(step[i][0]) + weighted).into();
                step[j][0] = (DVec3::from(step[j][0]) - weighted).into();
            }
            self.laplacian.solve(&mut step);
            for (edge, residual) in self.network.edges.iter().zip(&mut residuals) {
                let (i, j) = edge.ends;
                *residual += DVec3::from(step[j][0]) - DVec3::from(step[i][0]);
            }
            for (translation, [step]) in translations.iter_mut().zip(step) {
                *translation += DVec3::from(step);
            }
        }
        (translations, residuals)
    }

    /// The cost at any matrices Rᵢ, which need not be rotations.
    pub(super) fn evaluate(&self, rotations: &[DMat3]) -> Evaluation {
        let steps = self.network.edges.iter().map(|edge| {
            let step = rotations[edge.ends.0] * edge.pose.translation;
            (edge.head.iter()).fold(step, |step, head| {
                step - rotations[edge.ends.1] * head.translation
            })
        });
        let (translations, residuals) = self.fit(steps);
        let (mut cost, mut gradient) = (Sum::default(), vec![DMat3::ZERO; self.network.nodes]);
        for (edge, &offset) in self.network.edges.iter().zip(&residuals) {
            let (i, j) = edge.ends;
            let residual = edge.rotation_residual(rotations);
            cost.add(
                edge.kappa * so3::squared_norm(residual) + edge.tau * offset.length_squared(),
                0.0,
            );
            gradient[j] += residual * edge.kappa;
            gradient[i] += residual * edge.pose.rotation.transpose() * -edge.kappa
                - so3::outer(offset, edge.pose.translation) * edge.tau;
            if let Some(head) = &edge.head {
                gradient[j] += so3::outer(offset, head.translation) * edge.tau;
            }
        }
        Evaluation {
            cost: cost.value(),
            translations,
            gradient,
        }
    }
}

/// The symbolic factorisation, if the largest factor of a solve fits in memory.
fn analyze(network: &Network, memory_limit: Option<u64>) -> Result<BlockPattern> {
    // In the plane that is the certificate's, and in space that of Newton's method.
    let block_bytes = if network.dimension == 2 {
        3 * 3 * 16
    } else {
        6 * 6 * 8
    };
    let mut reason = "the pose graph has too many measurements to be factored".to_owned();
    let fits = |blocks: f64| {
        let bytes = blocks * f64::from(block_bytes);
        let limit = match memory_limit {
            Some(limit) => limit as f64,
            None if bytes <= ALWAYS_FITS => return true,
            None => memory::system_limit(),
        };
        let [needed, allowed] = [bytes, limit].map(|bytes| bytes / 1e6);
        reason = format!(
            "the Cholesky factor of the pose graph needs {needed:.1} MB, and {allowed:.1} MB may be used"
        );
        bytes <= limit
    };
    let ends = network.edges.iter().map(|edge| edge.ends);
    let pattern = BlockPattern::new((network.nodes, network.poses), ends, fits);
    pattern.ok_or_else(|| Error::too_large(reason))
}

/// Σ|Mᵢⱼ| over the rotation rows and columns, without the products of the offsets at the two ends of
/// an edge. An edge between two fixed vertices counts with the diagonal blocks that it would have, so
/// that the sum gives a scale even if every vertex is fixed.
fn l1_norm(network: &Network) -> f64 {
    let (edges, d, nodes) = (&network.edges, network.dimension, network.nodes);
    let norm = |block: DMat3| so3::view(&block, d).fold(0.0, |sum, entry| sum + entry.abs());
    let mut diagonal = vec![DMat3::ZERO; nodes];
    let mut pairs = Vec::with_capacity(edges.len());
    for (index, edge) in edges.iter().enumerate() {
        let ((i, j), own) = (edge.ends, DMat3::IDENTITY * edge.kappa);
        diagonal[i] += own + so3::outer(edge.pose.translation, edge.pose.translation) * edge.tau;
        diagonal[j] += own + so3::outer(edge.head_offset(), edge.head_offset()) * edge.tau;
        pairs.extend((i != j).then_some(((i.max(j) as u64) << 32 | i.min(j) as u64, index)));
    }
    // The measurements of one pair share a block, in which they may cancel.
    pairs.sort_unstable();
    let mut total: f64 = diagonal.into_iter().map(norm).sum();
    for repeats in pairs.chunk_by(|a, b| a.0 == b.0) {
        let mut block = DMat3::ZERO;
        for edge in repeats.iter().map(|pair| &edges[pair.1]) {
            let (i, j) = edge.ends;
            block += if i < j {
                edge.pose.rotation
            } else {
                edge.pose.rotation.transpose()
            } * edge.kappa;
        }
        total += 2.0 * norm(block);
    }
    total
}
