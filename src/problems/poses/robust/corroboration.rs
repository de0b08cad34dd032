//! The measurements that agree with a neighbour, which are the first to be kept.
//!
//! Two closures between the same two stretches of the path form a short cycle with the odometry, and
//! so do two sightings of one landmark. That cycle closes if both are true, however far the odometry
//! has drifted between the stretches.

use super::{Class, LEAST_RESIDUALS, Search};
use crate::problems::measurement::Pose;
use crate::problems::network::quantile;
use crate::problems::poses::chi_squared::Residual;

/// Closures are neighbours if both their ends are within this many poses.
const WINDOW: usize = 10;

/// Each edge is compared with so many neighbours, among so many of the edges that follow it in the
/// order of their ends. That keeps the work linear.
const COMPARED: usize = 4;
const SCANNED: usize = 64;

/// An edge is corroborated if its best cycle has at most this multiple of the median error. A true
/// edge above that is admitted later.
const OVER_MEDIAN: f64 = 10.0;

impl<const B: usize> Search<'_, B> {
    /// The weight 1 for each edge that is trusted or corroborated, or that holds the graph together.
    /// For each class, also its variance over the stated one as its cycles show it, or else 1.
    pub(super) fn corroborated(&self) -> (Vec<f64>, [f64; 2]) {
        let mut weights = Vec::from_iter(self.classes.iter().map(|it| f64::from(it.is_none())));
        let (edges, odometry) = (&self.network.edges, self.odometry());
        let mut errors = vec![f64::INFINITY; edges.len()];
        let steps = self
            .graph
            .measurements()
            .iter()
            .filter(|it| it.is_odometry());
        let has_cycles = 2 * steps.count() >= self.network.poses;
        let variances = [Class::Closure, Class::Sighting].map(|class| {
            let members = self.compare_neighbours(class, &odometry, &mut errors);
            let finite = members
                .iter()
                .map(|&k| errors[k])
                .filter(|it| it.is_finite());
            let is_known = has_cycles && finite.clone().count() >= LEAST_RESIDUALS;
            let median = quantile(finite, 0.5).unwrap_or(0.0);
            let limit = OVER_MEDIAN * median;
            members
                .iter()
                .for_each(|&k| weights[k] = f64::from(errors[k] <= limit));
            if is_known { median } else { 1.0 }
        });
        // A landmark that has no sighting yet is placed by its best one.
        let mut sets = self.joined_by(&weights);
        let is_sighting = |&k: &usize| edges[k].ends.1 >= self.network.rotating;
        let mut sightings = Vec::from_iter((0..edges.len()).filter(is_sighting));
        sightings.sort_by(|&a, &b| errors[a].total_cmp(&errors[b]));
        for k in sightings {
            let (pose, landmark) = edges[k].ends;
            if sets.find(landmark) == landmark && sets.join(pose, landmark) {
                weights[k] = 1.0;
            }
        }
        // No fit of the kept edges can judge an edge between two of their components.
        for (edge, weight) in edges.iter().zip(&mut weights) {
            if sets.find(edge.ends.0) != sets.find(edge.ends.1) {
                *weight = 1.0;
            }
        }
        (weights, variances)
    }

    /// The poses from composing the odometry, and the identity for the other nodes.
    fn odometry(&self) -> Vec<Pose> {
        let mut poses = vec![Pose::IDENTITY; self.network.nodes];
        for each in self
            .graph
            .measurements()
            .iter()
            .filter(|it| it.is_odometry())
        {
            let (i, j) = each.ends;
            poses[i.max(j)] = if i < j {
                each.pose
            } else {
                each.pose.inverse()
            };
        }
        for node in 1..self.network.poses {
            poses[node] = poses[node - 1].then(poses[node]);
        }
        poses
    }

    /// Lowers the error of each edge of `class` to the least χ² of a cycle through it. Returns those
    /// edges, except the ones that end at the world.
    fn compare_neighbours(
        &self,
        class: Class,
        odometry: &[Pose],
        errors: &mut [f64],
    ) -> Vec<usize> {
        let (edges, world) = (
            &self.network.edges,
            self.network.poses..self.network.rotating,
        );
        let key = |k: usize| {
            (
                edges[k].ends.0.max(edges[k].ends.1),
                edges[k].ends.0.min(edges[k].ends.1),
            )
        };
        let is_member = |&k: &usize| {
            self.classes[k] == Some(class)
                && !world.contains(&key(k).0)
                && !world.contains(&key(k).1)
        };
        let mut members = Vec::from_iter((0..edges.len()).filter(is_member));
        members.sort_by_key(|&k| key(k));
        let is_forward = |k: usize| edges[k].ends.0 < edges[k].ends.1;
        // The χ² of edge k, if the stretch of the path at its end of this index is moved.
        let error = |k: usize, end: usize, motion: Pose| {
            let mut poses = [edges[k].ends.0, edges[k].ends.1].map(|node| odometry[node]);
            poses[end] = motion.then(poses[end]);
            Residual::<B>::new(self.graph, &edges[k], poses).term()
        };
        for (place, &k) in members.iter().enumerate() {
            let ((i, j), (high, low)) = (edges[k].ends, key(k));
            if class == Class::Closure && high - low <= WINDOW {
                errors[k] = errors[k].min(error(k, 1, Pose::IDENTITY));
            }
            let is_neighbour = |&&other: &&usize| match class {
                Class::Closure => {
                    key(other).0 - high <= WINDOW && key(other).1.abs_diff(low) <= WINDOW
                }
                Class::Sighting => key(other).0 == high,
            };
            let motion = odometry[i].then(edges[k].pose).then(odometry[j].inverse());
            let later = members[place + 1..].iter().take(SCANNED);
            for &other in later.filter(is_neighbour).take(COMPARED) {
                let cycle = error(
                    other,
                    usize::from(is_forward(other) == is_forward(k)),
                    motion,
                );
                (errors[k], errors[other]) = (errors[k].min(cycle), errors[other].min(cycle));
            }
        }
        members
    }
}
