//! The two starts of the search, and the choice between their results.
//!
//! False closures that agree with each other pass as corroborated. Enough of them fold the map, and
//! graduated non-convexity then keeps some and loses true ones. So a second search begins with no
//! closures, and grows from those that the odometry predicts best.

use std::collections::HashMap;

use super::{Class, Fit, Search, VARIANCE_MARGIN, believed};
use crate::Result;

/// A variance of more than this multiple of the stated one may come from false measurements.
const SUSPECT_VARIANCE: f64 = 2.0;

/// A closure that alone joins two parts of the graph is rejected if this many others contradict it.
const RIVALS: usize = 2;

impl<const B: usize> Search<'_, B> {
    /// Changes `weights` from those of the corroborated edges to those of the edges to keep.
    pub(super) fn choose(&self, weights: &mut Vec<f64>, cycle_variances: [f64; 2]) -> Result<()> {
        let corroborated = weights.clone();
        let mut fit = self.select(weights, &corroborated, cycle_variances)?;
        let has_conflict = self.closures().any(|k| corroborated[k] > weights[k])
            || fit.variances[0].is_some_and(|it| it > SUSPECT_VARIANCE);
        if has_conflict {
            let mut grown = corroborated.clone();
            self.closures().for_each(|k| grown[k] = 0.0);
            self.connect(&mut grown, |k| -2.0 * weights[k] - corroborated[k]);
            let other = self.select(&mut grown, &corroborated, cycle_variances)?;
            let variances = [0, 1].map(|class| {
                let shown =
                    [&fit, &other].map(|it| it.variances[class].or(it.variances[1 - class]));
                shown
                    .into_iter()
                    .flatten()
                    .reduce(f64::min)
                    .map_or(1.0, believed)
            });
            if self.loss(&other, &grown, variances) < self.loss(&fit, weights, variances) {
                (*weights, fit) = (grown, other);
            }
        }
        self.reject_contested_bridges(weights, &fit);
        Ok(())
    }

    fn closures(&self) -> impl Iterator<Item = usize> {
        (0..self.classes.len()).filter(|&k| self.classes[k] == Some(Class::Closure))
    }

    /// The truncated quadratic loss: the χ² of the kept edges, and the threshold for each other edge.
    fn loss(&self, fit: &Fit, weights: &[f64], variances: [f64; 2]) -> f64 {
        let thresholds = self.thresholds([VARIANCE_MARGIN; 2]);
        let term = |k: usize| match weights[k] > 0.0 {
            true => fit.terms[k] / variances[self.class_of(k)],
            false => thresholds[self.class_of(k)],
        };
        (0..weights.len()).map(term).sum()
    }

    /// If no two of the closures between two parts of the graph agree, the one that is kept is a
    /// guess. The parts are then left unrelated.
    fn reject_contested_bridges(&self, weights: &mut [f64], fit: &Fit) {
        let mut checked = weights.to_vec();
        (self.closures().filter(|&k| !fit.tests[k].is_checked)).for_each(|k| checked[k] = 0.0);
        let (mut parts, mut between) = (self.joined_by(&checked), HashMap::<_, Vec<_>>::new());
        for k in self.closures() {
            let (i, j) = self.network.edges[k].ends;
            let (a, b) = (parts.find(i), parts.find(j));
            if a != b {
                between.entry((a.min(b), a.max(b))).or_default().push(k);
            }
        }
        for closures in between.into_values().filter(|all| all.len() > RIVALS) {
            if closures.iter().map(|&k| weights[k]).sum::<f64>() == 1.0 {
                closures.into_iter().for_each(|k| weights[k] = 0.0);
            }
        }
    }
}
