//! Random pose graphs.

use std::f64::consts::PI;

use glam::DVec3;
use ndarray::{Array2, aview1, s};
use rand::{Rng, SeedableRng};

use super::rotations::{LEAST_NOISE, gaussians, perturbation, uniform};
use super::{Generator, check_at_least, check_within, room_for};
use crate::Result;
use crate::problems::information::Information;
use crate::problems::measurement::Pose;
use crate::problems::{NodeNames, PoseGraph, Trajectory, so3};

/// The deviation of the turn between two steps about each axis, in radians. The path then keeps its
/// direction for some twenty steps.
const TURNING: f64 = 0.3;

/// The noise in a translation is at most this many steps.
const MOST_TRANSLATION_NOISE: f64 = 1e6;

/// Each landmark is sighted from this many poses.
const SIGHTINGS: usize = 5;

/// The deviation along each axis of a landmark from the path, and of a false measurement from zero.
const RANGE: f64 = 3.0;

/// A robot's path, with noisy odometry and local loop closures, and perhaps landmarks and outliers.
///
/// The robot takes steps of length 1 along its own x axis, and turns at random between them. Each
/// pose is measured against the next, and each loop closure joins two random poses that are 2 to
/// [`span`](Self::span) steps apart. The noise is Gaussian, and its information matrix is the one
/// that g2o's χ² calls for.
///
/// ```
/// use manifold_admm::problems::generate::PosePath;
///
/// let (graph, truth) = PosePath::new(3, 100).loop_closures(20).generate(1)?;
/// assert_eq!((graph.measurements().len(), truth.translations.dim()), (119, (100, 3)));
/// # Ok::<(), manifold_admm::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct PosePath {
    dimension: usize,
    nodes: usize,
    loop_closures: usize,
    landmarks: usize,
    outliers: usize,
    span: usize,
    rotation_noise: f64,
    translation_noise: f64,
}

impl PosePath {
    /// A path of `nodes` poses in the plane or in space.
    pub fn new(dimension: usize, nodes: usize) -> Self {
        Self {
            dimension,
            nodes,
            loop_closures: nodes,
            landmarks: 0,
            outliers: 0,
            span: 10,
            rotation_noise: 0.05,
            translation_noise: 0.1,
        }
    }

    /// The measurements beyond those between consecutive poses. Default: as many as poses.
    pub fn loop_closures(mut self, count: usize) -> Self {
        self.loop_closures = count;
        self
    }

    /// The landmarks beside the path, each sighted from five poses within the span. Default: 0.
    pub fn landmarks(mut self, count: usize) -> Self {
        self.landmarks = count;
        self
    }

    /// The false measurements, which come last. Each joins a random pose to a random other pose or
    /// landmark, by a random motion. Default: 0.
    pub fn outliers(mut self, count: usize) -> Self {
        self.outliers = count;
        self
    }

    /// The most steps between the ends of a loop closure. Default: 10.
    pub fn span(mut self, steps: usize) -> Self {
        self.span = steps;
        self
    }

    /// The deviation of a measured rotation about each axis, in radians. Default: 0.05.
    pub fn rotation_noise(mut self, radians: f64) -> Self {
        self.rotation_noise = radians;
        self
    }

    /// The deviation of a measured translation along each axis. Default: 0.1.
    pub fn translation_noise(mut self, length: f64) -> Self {
        self.translation_noise = length;
        self
    }

    /// The measurements, and the true poses, the first of which is the identity.
    ///
    /// # Errors
    /// [`Error::Invalid`](crate::Error::Invalid) unless the dimension is 2 or 3, the nodes and the
    /// span are 2 or more, and the noise is within [0, π] and [0, 10⁶].
    /// [`Error::TooLarge`](crate::Error::TooLarge) past the limits.
    pub fn generate(&self, seed: u64) -> Result<(PoseGraph, Trajectory)> {
        let (d, nodes) = (self.dimension, self.nodes);
        check_at_least("number of nodes", nodes, 2)?;
        check_at_least("span", self.span, 2)?;
        check_within("noise", self.rotation_noise, PI)?;
        check_within(
            "translation noise",
            self.translation_noise,
            MOST_TRANSLATION_NOISE,
        )?;
        let landmarks = NodeNames::range(nodes as u32, self.landmarks);
        let mut graph = PoseGraph::new(d, nodes)?.with_landmarks(landmarks)?;
        let _: Vec<Pose> = room_for((SIGHTINGS * self.landmarks) as f64 + self.outliers as f64)?;
        let mut rng = Generator::seed_from_u64(seed);
        let mut pairs = room_for(nodes as f64 + self.loop_closures as f64)?;
        pairs.extend((1..nodes).map(|next| (next - 1, next)));
        let longest = self.span.min(nodes - 1);
        for _ in 0..self.loop_closures {
            let steps = rng.random_range(longest.min(2)..=longest);
            let first = rng.random_range(0..nodes - steps);
            pairs.push((first, first + steps));
        }
        // A robot records each measurement when it reaches its later end.
        pairs.sort_by_key(|pair| pair.1);

        let mut poses = room_for(nodes as f64 + self.landmarks as f64)?;
        let mut pose = Pose::IDENTITY;
        for _ in 0..nodes {
            poses.push(pose);
            let (rotation, translation) = (perturbation(&mut rng, d, TURNING), DVec3::X);
            pose = pose.then(Pose {
                rotation,
                translation,
            });
        }
        let information = self.information();
        let mut add = |i,
                       j: usize,
                       Pose {
                           rotation,
                           translation,
                       }| {
            let step = aview1(&translation.as_ref()[..d]);
            match j.checked_sub(nodes) {
                Some(landmark) => {
                    graph.add_sighting(i, landmark, step, information.slice(s![..d, ..d]))
                }
                None => graph.add(i, j, so3::view(&rotation, d), step, information.view()),
            }
        };
        let offset = |rng: &mut Generator, deviation: f64| {
            DVec3::from_array(gaussians(rng)) * DVec3::new(1.0, 1.0, (d - 2) as f64) * deviation
        };
        for landmark in nodes..nodes + self.landmarks {
            let first = rng.random_range(0..nodes - longest);
            poses.push(Pose::at(
                poses[first + longest / 2].translation + offset(&mut rng, RANGE),
            ));
            pairs.extend((0..SIGHTINGS).map(|_| (first + rng.random_range(0..=longest), landmark)));
        }
        for (i, j) in pairs {
            let inverse = poses[i].rotation.transpose();
            let rotation =
                inverse * poses[j].rotation * perturbation(&mut rng, d, self.rotation_noise);
            let error = offset(&mut rng, self.translation_noise);
            let translation = inverse * (poses[j].translation - poses[i].translation) + error;
            add(
                i,
                j,
                Pose {
                    rotation,
                    translation,
                },
            )?;
        }
        if self.outliers > 0 {
            check_at_least("number of nodes", nodes, 3)?;
        }
        for _ in 0..self.outliers {
            let (i, j) = loop {
                let (i, j) = (rng.random_range(0..nodes), rng.random_range(0..poses.len()));
                if i.abs_diff(j) > 1 {
                    break (i, j);
                }
            };
            let (rotation, translation) = (uniform(&mut rng, d), offset(&mut rng, RANGE));
            add(
                i,
                j,
                Pose {
                    rotation,
                    translation,
                },
            )?;
        }
        let truth = Trajectory::new(&graph, &poses, true);
        Ok((graph, truth))
    }

    fn information(&self) -> Array2<f64> {
        let precision = |noise: f64| noise.max(LEAST_NOISE).powi(-2);
        // The vector part of a quaternion is half the rotation vector.
        let angle_per_error = (self.dimension - 1) as f64;
        let rotation = precision(self.rotation_noise) * angle_per_error.powi(2);
        Information::isotropic(self.dimension, precision(self.translation_noise), rotation)
            .to_array()
    }
}
