//! The one type of set that the solvers run on: a product of [`Factor`]s, whose points lie end to end.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use pyo3::prelude::*;
use rand::RngCore;

use super::boundary::{Function, Reals, guarded};
use super::factor::{Custom, Factor, Lengths};
use super::geometry::Geometry;
use crate::linalg::{Local, random};
use crate::manifold::{Manifold, Projection, Set, TangentSpace};
use crate::{Error, Result};

/// A factor, and its place in the points and vectors of the product.
struct Part {
    factor: Arc<Factor>,
    starts: Lengths,
}

impl Part {
    fn point(&self) -> Range<usize> {
        self.starts.point..self.starts.point + self.factor.lengths.point
    }

    fn tangent(&self) -> Range<usize> {
        self.starts.tangent..self.starts.tangent + self.factor.lengths.tangent
    }

    fn ambient(&self) -> Range<usize> {
        self.starts.ambient..self.starts.ambient + self.factor.lengths.ambient
    }

    fn geometry(&self) -> &dyn Geometry {
        let geometry = self.factor.geometry.as_deref();
        geometry.expect("only manifolds are given to the Riemannian solvers")
    }
}

/// It has the traits of every set, so callers first ask [`is_manifold`](Self::is_manifold) or
/// [`has_projection`](Self::has_projection). Python sees points and tangent vectors only as vectors
/// of the ambient space.
#[pyclass(frozen, from_py_object, name = "Set", module = "manifold_admm._native")]
#[derive(Clone)]
pub(super) struct AnySet {
    parts: Arc<[Part]>,
    lengths: Lengths,
}

impl AnySet {
    fn of(factors: impl IntoIterator<Item = Arc<Factor>>) -> Self {
        let (mut parts, mut lengths) = (Vec::new(), Lengths::default());
        for factor in factors {
            let starts = lengths;
            lengths.point += factor.lengths.point;
            lengths.tangent += factor.lengths.tangent;
            lengths.ambient += factor.lengths.ambient;
            parts.push(Part { factor, starts });
        }
        let parts = parts.into();
        Self { parts, lengths }
    }

    fn single(make: impl FnOnce() -> Result<Factor>) -> PyResult<Self> {
        guarded(|| Ok(Self::of([Arc::new(make()?)])))
    }

    /// The point of the set that Python gives as `ambient`, perhaps in single precision.
    pub(super) fn import(&self, ambient: &Reals) -> Result<Vec<f64>> {
        let mut point = self.import_unchecked(ambient)?;
        for part in &*self.parts {
            (part.factor.admit)(&mut point[part.point()])?;
        }
        Ok(point)
    }

    fn import_unchecked(&self, Reals(ambient): &Reals) -> Result<Vec<f64>> {
        Error::check_finite("the point", ambient)?;
        let mut point = vec![0.0; self.lengths.point];
        for part in &*self.parts {
            let (given, out) = (&ambient[part.ambient()], &mut point[part.point()]);
            match &part.factor.from_ambient {
                Some(convert) => convert(given, out)?,
                None => out.copy_from_slice(given),
            }
        }
        Ok(point)
    }

    /// `point` as Python sees it.
    pub(super) fn export<'a>(&self, point: &'a [f64]) -> Cow<'a, [f64]> {
        if self
            .parts
            .iter()
            .all(|part| part.factor.from_ambient.is_none())
        {
            return Cow::Borrowed(point);
        }
        let mut ambient = vec![0.0; self.lengths.ambient];
        for part in &*self.parts {
            let (own, out) = (&point[part.point()], &mut ambient[part.ambient()]);
            if part.factor.from_ambient.is_some() {
                part.geometry().embed_point(own, out);
            } else {
                out.copy_from_slice(own);
            }
        }
        Cow::Owned(ambient)
    }

    pub(super) fn require_manifold(&self) -> Result<()> {
        if self.is_manifold() {
            return Ok(());
        }
        let reason = "it has no tangent spaces, so it is for method=\"admm\" alone";
        Err(Error::invalid("set", reason))
    }

    fn has_projection(&self) -> bool {
        self.parts.iter().all(|part| part.factor.project.is_some())
    }

    pub(super) fn require_projection(&self) -> Result<()> {
        if self.has_projection() {
            return Ok(());
        }
        let reason = "ADMM and regularizers need a closed set with a projection, and it is not one";
        Err(Error::invalid("set", reason))
    }

    fn import_on_manifold(&self, x: &Reals) -> Result<Vec<f64>> {
        self.require_manifold()?;
        self.import(x)
    }

    /// The point `x`, and the tangent part of `v` there.
    fn import_tangent(&self, x: &Reals, v: &Reals) -> Result<(Vec<f64>, Vec<f64>)> {
        let point = self.import_on_manifold(x)?;
        Error::check_finite("the vector", &v.0)?;
        let tangent = TangentSpace::new(self, &point).project(&v.0);
        Ok((point, tangent))
    }

    fn export_tangent(&self, point: &Vec<f64>, tangent: &Vec<f64>) -> Reals {
        Reals(TangentSpace::new(self, point).embed(tangent))
    }
}

fn no_closed_form(map: &str) -> Error {
    Error::invalid("set", format!("it has no {map} map in closed form"))
}

#[pymethods]
impl AnySet {
    #[staticmethod]
    fn named(name: &str, sizes: Vec<usize>, is_complex: bool) -> PyResult<Self> {
        Self::single(|| Factor::named(name, &sizes, is_complex))
    }

    #[staticmethod]
    fn generalized_stiefel(
        shape: (usize, usize),
        values: Reals,
        positions: Option<(Reals, Reals)>,
    ) -> PyResult<Self> {
        let positions = positions.map(|(rows, columns)| [rows.0, columns.0]);
        Self::single(|| Factor::generalized_stiefel(shape, values.0, positions))
    }

    #[staticmethod]
    fn ball(length: usize, radius: f64) -> PyResult<Self> {
        Self::single(|| Factor::ball(length, radius))
    }

    #[staticmethod]
    fn bounds(lower: Reals, upper: Reals) -> PyResult<Self> {
        Self::single(|| Factor::bounds(lower.0, upper.0))
    }

    #[staticmethod]
    fn custom(
        length: usize,
        codimension: usize,
        project: Function,
        project_tangent: Option<Function>,
    ) -> PyResult<Self> {
        let set = Custom {
            length,
            codimension,
            project,
            project_tangent,
        };
        Self::single(|| Ok(Factor::custom(set)))
    }

    #[staticmethod]
    fn product(sets: Vec<Self>) -> Self {
        let parts = sets.iter().flat_map(|set| &*set.parts);
        Self::of(parts.map(|part| Arc::clone(&part.factor)))
    }

    pub(super) fn is_manifold(&self) -> bool {
        self.parts.iter().all(|part| part.factor.geometry.is_some())
    }

    #[pyo3(name = "dimension")]
    fn checked_dimension(&self) -> PyResult<usize> {
        guarded(|| self.require_manifold().map(|()| self.dimension()))
    }

    #[pyo3(name = "random_point")]
    fn seeded_point(&self, seed: u64) -> PyResult<Reals> {
        let mut rng = random::generator(seed, &Local);
        guarded(|| Ok(Reals(self.export(&self.random_point(&mut rng)).into())))
    }

    #[pyo3(name = "project")]
    fn nearest(&self, x: Reals) -> PyResult<Reals> {
        guarded(|| {
            let mut point = self.import_unchecked(&x)?;
            for part in &*self.parts {
                let (factor, own) = (&part.factor, &mut point[part.point()]);
                match (&factor.project, &factor.normalize) {
                    (Some(project), _) => project(own),
                    (None, Some(normalize)) => normalize(own)?,
                    (None, None) if factor.from_ambient.is_some() => {}
                    (None, None) => return Err(no_closed_form("projection")),
                }
            }
            Ok(Reals(self.export(&point).into()))
        })
    }

    #[pyo3(name = "project_tangent")]
    fn tangent_part(&self, x: Reals, v: Reals) -> PyResult<Reals> {
        guarded(|| {
            let (point, tangent) = self.import_tangent(&x, &v)?;
            Ok(self.export_tangent(&point, &tangent))
        })
    }

    #[pyo3(name = "inner")]
    fn metric(&self, x: Reals, u: Reals, v: Reals) -> PyResult<f64> {
        guarded(|| {
            let ((point, u), (_, v)) = (self.import_tangent(&x, &u)?, self.import_tangent(&x, &v)?);
            Ok(self.inner(&point, &u, &v))
        })
    }

    #[pyo3(name = "retract")]
    fn retraction(&self, x: Reals, v: Reals) -> PyResult<Reals> {
        guarded(|| {
            let (point, tangent) = self.import_tangent(&x, &v)?;
            let mut end = point.clone();
            self.retract(&point, &tangent, 1.0, &mut end);
            Ok(Reals(self.export(&end).into()))
        })
    }

    fn exp(&self, x: Reals, v: Reals) -> PyResult<Reals> {
        guarded(|| {
            let (point, tangent) = self.import_tangent(&x, &v)?;
            let mut end = point.clone();
            for p in &*self.parts {
                let exp = p
                    .factor
                    .exp
                    .as_ref()
                    .ok_or_else(|| no_closed_form("exponential"))?;
                exp(
                    &point[p.point()],
                    &tangent[p.tangent()],
                    &mut end[p.point()],
                );
            }
            Ok(Reals(self.export(&end).into()))
        })
    }

    fn log(&self, x: Reals, y: Reals) -> PyResult<Reals> {
        guarded(|| {
            let (from, to) = (self.import_on_manifold(&x)?, self.import_on_manifold(&y)?);
            let mut tangent = self.zero_tangent(&from);
            for p in &*self.parts {
                let log = p
                    .factor
                    .log
                    .as_ref()
                    .ok_or_else(|| no_closed_form("logarithmic"))?;
                log(&from[p.point()], &to[p.point()], &mut tangent[p.tangent()]);
            }
            Ok(self.export_tangent(&from, &tangent))
        })
    }

    fn distance(&self, x: Reals, y: Reals) -> PyResult<f64> {
        guarded(|| {
            let (from, to) = (self.import_on_manifold(&x)?, self.import_on_manifold(&y)?);
            self.parts.iter().try_fold(0.0_f64, |total, p| {
                let distance = p.factor.distance.as_ref();
                let distance = distance.ok_or_else(|| no_closed_form("logarithmic"))?;
                Ok(total.hypot(distance(&from[p.point()], &to[p.point()])))
            })
        })
    }
}

impl Set for AnySet {
    type Scalar = f64;
    type Point = Vec<f64>;
}

impl Projection for AnySet {
    fn project(&self, x: &mut Vec<f64>) {
        for part in &*self.parts {
            let project = part.factor.project.as_ref();
            project.expect("only sets with a projection are given to ADMM")(&mut x[part.point()]);
        }
    }
}

impl Manifold for AnySet {
    type Tangent = Vec<f64>;
    type Ambient = Vec<f64>;

    fn dimension(&self) -> usize {
        self.parts.iter().map(|p| p.geometry().dimension()).sum()
    }

    fn check_point(&self, x: &Vec<f64>) -> Result<()> {
        (self.parts.iter()).try_for_each(|p| p.geometry().check_point(&x[p.point()]))
    }

    fn random_point(&self, rng: &mut dyn RngCore) -> Vec<f64> {
        let mut point = vec![0.0; self.lengths.point];
        for p in &*self.parts {
            (p.factor.random_point)(rng, &mut point[p.point()]);
        }
        point
    }

    fn zero_tangent(&self, _: &Vec<f64>) -> Vec<f64> {
        vec![0.0; self.lengths.tangent]
    }

    fn zero_ambient(&self, _: &Vec<f64>) -> Vec<f64> {
        vec![0.0; self.lengths.ambient]
    }

    fn project_tangent(&self, x: &Vec<f64>, ambient: &Vec<f64>, out: &mut Vec<f64>) {
        for p in &*self.parts {
            let (x, ambient) = (&x[p.point()], &ambient[p.ambient()]);
            p.geometry()
                .project_tangent(x, ambient, &mut out[p.tangent()]);
        }
    }

    fn embed_point(&self, x: &Vec<f64>, out: &mut Vec<f64>) {
        out.copy_from_slice(&self.export(x));
    }

    fn embed(&self, x: &Vec<f64>, v: &Vec<f64>, out: &mut Vec<f64>) {
        for p in &*self.parts {
            let (x, v) = (&x[p.point()], &v[p.tangent()]);
            p.geometry().embed(x, v, &mut out[p.ambient()]);
        }
    }

    fn retract(&self, x: &Vec<f64>, v: &Vec<f64>, step: f64, out: &mut Vec<f64>) {
        for p in &*self.parts {
            let (x, v) = (&x[p.point()], &v[p.tangent()]);
            p.geometry().retract(x, v, step, &mut out[p.point()]);
        }
    }

    fn inner(&self, x: &Vec<f64>, u: &Vec<f64>, v: &Vec<f64>) -> f64 {
        let inner = |p: &Part| {
            p.geometry()
                .inner(&x[p.point()], &u[p.tangent()], &v[p.tangent()])
        };
        self.parts.iter().map(inner).sum()
    }

    fn euclidean_to_riemannian_gradient(
        &self,
        x: &Vec<f64>,
        gradient: &Vec<f64>,
        out: &mut Vec<f64>,
    ) {
        for p in &*self.parts {
            let (x, gradient) = (&x[p.point()], &gradient[p.ambient()]);
            p.geometry().gradient(x, gradient, &mut out[p.tangent()]);
        }
    }

    fn euclidean_to_riemannian_hessian(
        &self,
        x: &Vec<f64>,
        gradient: &Vec<f64>,
        product: &Vec<f64>,
        v: &Vec<f64>,
        out: &mut Vec<f64>,
    ) -> bool {
        self.parts.iter().all(|p| {
            let (x, v) = (&x[p.point()], &v[p.tangent()]);
            let euclidean = [&gradient[p.ambient()], &product[p.ambient()]];
            p.geometry().hessian(x, euclidean, v, &mut out[p.tangent()])
        })
    }

    fn is_embedded(&self) -> bool {
        self.parts.iter().all(|p| p.geometry().is_embedded())
    }

    fn transport(&self, from: &Vec<f64>, to: &Vec<f64>, v: &mut Vec<f64>) {
        self.transport_all(from, to, &mut [v]);
    }

    fn transport_all(&self, from: &Vec<f64>, to: &Vec<f64>, vectors: &mut [&mut Vec<f64>]) {
        for p in &*self.parts {
            let own = vectors.iter_mut().map(|v| &mut v[p.tangent()]).collect();
            p.geometry()
                .transport_all(&from[p.point()], &to[p.point()], own);
        }
    }

    fn carry_all(&self, from: &Vec<f64>, to: &Vec<f64>, vectors: &mut [&mut Vec<f64>]) {
        for p in &*self.parts {
            let own = vectors.iter_mut().map(|v| &mut v[p.tangent()]).collect();
            (p.geometry()).carry_all(&from[p.point()], &to[p.point()], own);
        }
    }

    fn block_lengths(&self, x: &Vec<f64>, lengths: &mut Vec<usize>) {
        for p in &*self.parts {
            p.geometry().block_lengths(&x[p.point()], lengths);
        }
    }
}
