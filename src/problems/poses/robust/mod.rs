//! Rejects false loop closures and sightings.
//!
//! False measurements join random nodes, and would fill any Cholesky factor that holds them. So the
//! search begins with the measurements that a neighbour corroborates, and then alternates two steps.
//! Graduated non-convexity removes those of the kept measurements that conflict. A test against the
//! uncertainty of the fitted poses admits those of the other measurements that agree.

mod corroboration;
mod starts;
mod studentized;

use std::f64::consts::{PI, TAU};

use super::chi_squared::{ChiSquared, Residual};
use super::chordal::{self, Chordal};
use super::cost::PoseCost;
use super::newton::Point;
use crate::linalg::{Local, random};
use crate::problems::network::{DisjointSets, Edge, Network, quantile};
use crate::problems::{MeasurementKind, PoseGraph};
use crate::sdp::Settings;
use crate::{Error, Result, Stop};
use studentized::{Studentized, studentize};

/// The chance that a clean graph with Gaussian noise loses a measurement is far under this.
const FALSE_ALARM: f64 = 0.01;

/// The information matrices are believed if they state between 1 and this many times the variance that
/// the median residual shows. Otherwise the nearer multiple is used. parking-garage states 10,000
/// times its variance, and would absorb false closures.
const BELIEVED: f64 = 100.0;

/// The threshold allows for this multiple of the variance, since real errors have heavy tails.
const VARIANCE_MARGIN: f64 = 1.5;

/// The degrees of freedom of the t distribution that stands for those tails in a likelihood.
const TAILS: f64 = 4.0;

/// The variance is taken from the residuals only if there are this many, and is at least this share
/// of the stated variance.
const LEAST_RESIDUALS: usize = 10;
const LEAST_VARIANCE: f64 = 1e-4;

/// The variance is also at least this share of that of the trusted edges. Exact closures on biased
/// odometry agree with each other, and only the first and the last of a stretch have a residual.
const ODOMETRY_SHARE: f64 = 0.1;

/// A measurement is admitted if a false one is this many times less likely to fit as well, over all
/// the false ones. With 10, MIT loses four true closures to two false ones, and with 1 it admits one.
const ADMISSION_ODDS: f64 = 2.0;

/// A measurement that has been removed this often is not admitted again.
const MOST_REMOVALS: u8 = 2;

/// The control parameter μ of graduated non-convexity grows by this factor in each step.
const GRADUATION: f64 = 2.0;

/// μ begins at this share of the value at which the largest term is just convex, since the fit that it
/// starts from has bent towards the false edges.
const FIRST_MU: f64 = 0.01;

/// Above this μ, each weight is rounded to 0 or 1.
const LAST_MU: f64 = 10.0;

/// The limits on the rounds of removal or admission, and on Newton's steps in each.
const ROUNDS: usize = 60;
const NEWTON_STEPS: u64 = 30;

/// A fit ends when its next step would gain less than this share of the cost.
const LEAST_GAIN: f64 = 1e-6;

/// The measurements that may be false. Each class has its own scale of noise.
#[derive(Clone, Copy, PartialEq)]
enum Class {
    Closure,
    Sighting,
}

/// The ascending indices of the measurements to reject. After a stop they are those found so far.
pub(super) fn outliers<const B: usize>(
    graph: &PoseGraph,
    settings: &Settings,
    stop: &Stop,
) -> Result<Vec<usize>> {
    let (network, _) = Network::new(graph, true, &[])?;
    let class = |edge: &Edge| match &graph.measurements()[edge.measurement] {
        each if each.kind == MeasurementKind::Sighting => Some(Class::Sighting),
        each => (!each.is_prior() && !each.is_odometry()).then_some(Class::Closure),
    };
    let search = Search::<B> {
        graph,
        classes: network.edges.iter().map(class).collect(),
        network,
        settings,
        stop,
    };
    let (mut weights, variances) = search.corroborated();
    match search.choose(&mut weights, variances) {
        Ok(()) | Err(Error::Stopped(_)) => {}
        Err(error) => return Err(error),
    }
    let edges = search.network.edges.iter().zip(weights);
    Ok(Vec::from_iter(
        edges.filter(|it| it.1 == 0.0).map(|it| it.0.measurement),
    ))
}

/// The graph whose edges are to be given the weights 1 and 0.
struct Search<'a, const B: usize> {
    graph: &'a PoseGraph,
    network: Network,
    /// The class of each edge, unless it is trusted.
    classes: Vec<Option<Class>>,
    settings: &'a Settings,
    stop: &'a Stop,
}

/// What the minimum of χ² over the kept edges shows.
struct Fit {
    /// The term of χ² and the studentized residual of every edge.
    terms: Vec<f64>,
    tests: Vec<Studentized>,
    /// As for [`Search::variances`].
    variances: [Option<f64>; 2],
}

/// The variance to assume, over the stated one, if the residuals have `shown` this one.
fn believed(shown: f64) -> f64 {
    shown.max((BELIEVED * shown).min(1.0)).max(LEAST_VARIANCE)
}

impl<const B: usize> Search<'_, B> {
    /// Removes and admits edges until the kept edges agree, and no other edge agrees with them.
    /// `cycle_variances` are those that the short cycles show, which no false edge distorts.
    fn select(
        &self,
        weights: &mut Vec<f64>,
        corroborated: &[f64],
        cycle_variances: [f64; 2],
    ) -> Result<Fit> {
        let mut rng = random::generator(self.settings.seed, &Local);
        let (first, mut removals) = (weights.clone(), vec![0; weights.len()]);
        let (mut previous, mut probed) = (None, [f64::INFINITY; 2]);
        let (mut rounds_left, mut is_near) = (ROUNDS, false);
        loop {
            let cost = self.cost(weights)?;
            let start = match previous.take() {
                Some(point) if is_near => point,
                other => self.start(&cost, other),
            };
            let mut newton = ChiSquared::newton(self.graph, &cost, start);
            newton.minimize(NEWTON_STEPS, LEAST_GAIN, self.stop);
            newton.take_factor();
            let mut point = newton.point;
            let Some(tests) = studentize(self, &cost, weights, &point, &mut rng) else {
                let failure =
                    Error::invalid("pose graph", "its weights are too far apart for --robust");
                return Err(self.stop.reason().map_or(failure, Error::Stopped));
            };
            let term = |edge| Residual::at(self.graph, edge, &point).term();
            let terms = self.network.edges.iter().map(term).collect();
            let shown = self.variances(&tests, &first, weights);
            let kept = || (0..tests.len()).filter(|&k| weights[k] > 0.0);
            let mut next = weights.clone();

            // False edges that agree with each other show only in the others that they distort, and
            // raise the variance. So each time that falls, a threshold with no margin probes for them.
            let least = [0, 1].map(|class| shown[class].unwrap_or(1.0).min(cycle_variances[class]));
            let least = least.map(|variance| variance.max(LEAST_VARIANCE));
            if (0..2).any(|class| least[class] < probed[class] / 2.0) {
                let thresholds = self.thresholds(least);
                let excess = kept().map(|k| tests[k].statistic / thresholds[self.class_of(k)]);
                let worst = excess.fold(0.0, f64::max);
                if worst > 1.0 {
                    (next, point) = self.graduate(weights, point, thresholds, worst)?;
                }
                probed = least;
            }
            let variances = shown.map(|it| it.map_or(1.0, believed));
            if next == *weights {
                let thresholds = self.thresholds(variances.map(|it| VARIANCE_MARGIN * it));
                let excess = |k: usize| tests[k].misfit / thresholds[self.class_of(k)];
                let suspects = || kept().filter(|&k| self.classes[k].is_some());
                let worst = suspects().map(excess).fold(0.0, f64::max);
                if worst > 1.0 {
                    (next, point) = self.graduate(weights, point, thresholds, worst)?;
                }
                if next == *weights {
                    // The fit has absorbed these edges, so their own residuals are small.
                    let absorbed = suspects().filter(|&k| excess(k) > (worst / 2.0).max(1.0));
                    absorbed.for_each(|k| next[k] = 0.0);
                    self.connect(&mut next, excess);
                }
                kept().for_each(|k| removals[k] += u8::from(next[k] == 0.0));
            }
            if next == *weights {
                let is_favoured = |k: usize| corroborated[k] > 0.0 && removals[k] == 0;
                for k in self.admitted(&tests, weights, is_favoured, variances, &point) {
                    next[k] = f64::from(removals[k] < MOST_REMOVALS);
                }
            }
            if next == *weights || rounds_left == 0 {
                return Ok(Fit {
                    terms,
                    tests,
                    variances: shown,
                });
            }
            // Admitting edges that the others predict well hardly moves the minimum.
            let is_slight = |k: usize| next[k] > weights[k] && tests[k].is_checked;
            is_near = (0..next.len()).all(|k| next[k] == weights[k] || is_slight(k));
            (*weights, previous, rounds_left) = (next, Some(point), rounds_left - 1);
        }
    }

    /// The index of the class of edge k. A trusted edge counts as a closure.
    fn class_of(&self, k: usize) -> usize {
        self.classes[k].unwrap_or(Class::Closure) as usize
    }

    /// The number of entries in the error of a measurement of the class with this index.
    fn freedoms(&self, class: usize) -> usize {
        [B, self.network.dimension][class]
    }

    fn cost(&self, weights: &[f64]) -> Result<PoseCost> {
        match self.stop.reason() {
            Some(reason) => Err(Error::Stopped(reason)),
            None => PoseCost::new(self.network.reweighted(weights), self.settings, self.stop),
        }
    }

    /// Poses of low chordal cost, from the chordal start or from the `previous` poses if those are better.
    fn start(&self, cost: &PoseCost, previous: Option<Point<B>>) -> Point<B> {
        let starts = [
            Some(chordal::start(cost, self.stop)),
            previous.map(|it| it.rotations),
        ];
        let methods = starts
            .into_iter()
            .flatten()
            .map(|it| Chordal::newton::<B>(cost, it));
        let best = methods.min_by(|a, b| a.point.cost.total_cmp(&b.point.cost));
        let mut newton = best.expect("there is a chordal start");
        newton.minimize(NEWTON_STEPS, LEAST_GAIN.sqrt(), self.stop);
        newton.point
    }

    /// For each class, the variance that its median residual shows over the stated variance, among
    /// the edges that have a weight `now` or had one at `first`.
    fn variances(&self, tests: &[Studentized], first: &[f64], now: &[f64]) -> [Option<f64>; 2] {
        let shown = |class: Option<Class>| {
            let counts = |&k: &usize| {
                self.classes[k] == class && first[k] + now[k] > 0.0 && tests[k].is_checked
            };
            let statistics = (0..tests.len()).filter(counts).map(|k| tests[k].statistic);
            let is_known = statistics.clone().count() >= LEAST_RESIDUALS;
            // The median of the χ² distribution is about its degrees of freedom less 2/3.
            let freedoms = self.freedoms(class.unwrap_or(Class::Closure) as usize);
            Some(quantile(statistics, 0.5).filter(|_| is_known)? / (freedoms as f64 - 2.0 / 3.0))
        };
        let least = ODOMETRY_SHARE * shown(None).unwrap_or(0.0);
        [Class::Closure, Class::Sighting].map(|class| Some(shown(Some(class))?.max(least)))
    }

    /// For each class, the largest term of χ² that a true measurement of this variance has.
    fn thresholds(&self, variances: [f64; 2]) -> [f64; 2] {
        // A χ² variable with n degrees of freedom exceeds n + 2√(nx) + 2x with a chance under exp(−x).
        let x = (self.classes.iter().flatten().count().max(1) as f64 / FALSE_ALARM).ln();
        [0, 1].map(|class| {
            let n = self.freedoms(class) as f64;
            variances[class] * (n + 2.0 * (n * x).sqrt() + 2.0 * x)
        })
    }

    /// Graduated non-convexity for the truncated quadratic loss, over the `kept` edges, as in Yang,
    /// Antonante, Tzoumas and Carlone (2020). `worst` is the largest term over its threshold.
    fn graduate(
        &self,
        kept: &[f64],
        mut point: Point<B>,
        thresholds: [f64; 2],
        worst: f64,
    ) -> Result<(Vec<f64>, Point<B>)> {
        let mut mu = FIRST_MU / (2.0 * worst - 1.0).min(1e12);
        loop {
            let ratio = |(k, edge): (usize, &Edge)| match self.classes[k] {
                _ if kept[k] == 0.0 => f64::INFINITY,
                None => 0.0,
                Some(class) => {
                    Residual::at(self.graph, edge, &point).term() / thresholds[class as usize]
                }
            };
            let ratios = Vec::from_iter(self.network.edges.iter().enumerate().map(ratio));
            let weight = |&ratio: &f64| match mu > LAST_MU {
                true => f64::from(u8::from(ratio <= 1.0)),
                false => ((mu * (mu + 1.0) / ratio).sqrt() - mu).clamp(0.0, 1.0),
            };
            let mut weights = Vec::from_iter(ratios.iter().map(weight));
            self.connect(&mut weights, |k| ratios[k]);
            if weights.iter().all(|&weight| weight == 0.0 || weight == 1.0) {
                return Ok((weights, point));
            }
            let cost = self.cost(&weights)?;
            let mut newton = ChiSquared::newton(self.graph, &cost, point);
            newton.minimize(2, LEAST_GAIN, self.stop);
            (point, mu) = (newton.point, GRADUATION * mu);
        }
    }

    /// Gives the weight 1 to edges of weight 0, the lowest `score` first, where the graph would
    /// otherwise fall apart. Nothing contradicts such an edge.
    fn connect(&self, weights: &mut [f64], score: impl Fn(usize) -> f64) {
        let mut sets = self.joined_by(weights);
        let mut others = Vec::from_iter((0..weights.len()).filter(|&k| weights[k] == 0.0));
        others.sort_by(|&a, &b| score(a).total_cmp(&score(b)));
        for k in others {
            let (i, j) = self.network.edges[k].ends;
            weights[k] = f64::from(u8::from(sets.join(i, j)));
        }
    }

    fn joined_by(&self, weights: &[f64]) -> DisjointSets {
        self.network.joined_by(|k, _| weights[k] > 0.0)
    }

    /// The edges of weight 0 that agree with the fit.
    ///
    /// Where the fit is uncertain, false edges pass the threshold too. So an edge needs a high
    /// likelihood ratio against a measurement of a random pose in the map, unless no edge is left
    /// that fails. If none has that ratio, the likeliest of the favoured edges that pass are admitted.
    fn admitted(
        &self,
        tests: &[Studentized],
        weights: &[f64],
        is_favoured: impl Fn(usize) -> bool,
        variances: [f64; 2],
        point: &Point<B>,
    ) -> Vec<usize> {
        let others = || (0..tests.len()).filter(|&k| weights[k] == 0.0);
        let thresholds = self.thresholds(variances.map(|it| VARIANCE_MARGIN * it));
        let extent = |axis: usize| {
            let values = || point.translations.iter().map(|position| position[axis]);
            let [low, high] = [0.0, 1.0].map(|share| quantile(values(), share).unwrap_or(0.0));
            high - low + 2.0 * self.network.squared_length.sqrt()
        };
        let area: f64 = (0..self.network.dimension).map(extent).product();
        // The volume of the rotations, at the density that their errors have near zero.
        let turns = match (B, self.graph.has_logarithmic_errors) {
            (3, _) => TAU,
            (_, false) => PI * PI,
            (_, true) => 8.0 * PI * PI,
        };
        let likelihood_ratio = |k: usize| {
            let (class, test) = (self.class_of(k), &tests[k]);
            let (n, variance) = (self.freedoms(class) as f64, variances[class]);
            let tail = (TAILS + n) * (test.statistic / (TAILS * variance)).ln_1p();
            let exponent = tail + n * (TAU * variance).ln() + test.log_determinant;
            [area * turns, area][class] * (-exponent / 2.0).exp()
        };
        let false_edges: f64 = others().map(|k| 1.0 / (1.0 + likelihood_ratio(k))).sum();
        let passes = |k: usize| tests[k].statistic <= thresholds[self.class_of(k)];
        let is_convincing = |&k: &usize| {
            let is_likely = likelihood_ratio(k) > ADMISSION_ODDS * false_edges;
            (tests[k].is_checked && passes(k))
                || (is_likely && tests[k].misfit <= thresholds[self.class_of(k)])
        };
        let convincing = Vec::from_iter(others().filter(is_convincing));
        if !convincing.is_empty() {
            return convincing;
        } else if others().all(passes) {
            return others().collect();
        }
        let favoured = || others().filter(|&k| is_favoured(k) && passes(k));
        let least = favoured().map(likelihood_ratio).fold(0.0, f64::max) / ADMISSION_ODDS;
        favoured()
            .filter(|&k| likelihood_ratio(k) >= least)
            .collect()
    }
}
