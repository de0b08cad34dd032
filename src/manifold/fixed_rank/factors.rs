//! How points and tangent vectors of a fixed rank are stored.

use std::borrow::Cow;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, concatenate, s};

use crate::linalg::{Real, Vector, dense};

/// A matrix of rank k, as its singular value decomposition U diag(s) Vᵀ.
///
/// [`FixedRank::truncate`](super::FixedRank::truncate) and
/// [`FixedRank::from_factors`](super::FixedRank::from_factors) make one.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct FixedRankPoint<F = f64> {
    pub(super) u: Array2<F>,
    pub(super) s: Array1<F>,
    pub(super) v: Array2<F>,
}

impl<F: Real> FixedRankPoint<F> {
    /// The left singular vectors, m × k.
    pub fn u(&self) -> ArrayView2<'_, F> {
        self.u.view()
    }

    /// The singular values, descending.
    pub fn singular_values(&self) -> ArrayView1<'_, F> {
        self.s.view()
    }

    /// The right singular vectors, n × k.
    pub fn v(&self) -> ArrayView2<'_, F> {
        self.v.view()
    }

    /// The matrix itself.
    pub fn to_dense(&self) -> Array2<F> {
        (&self.u * &self.s).dot(&self.v.t())
    }

    /// The `rank` leading terms of `matrix`.
    pub(super) fn leading(matrix: ArrayView2<'_, F>, rank: usize) -> Self {
        let (u, values, v) = dense::svd(matrix);
        Self {
            u: u.slice(s![.., ..rank]).to_owned(),
            s: values.slice(s![..rank]).to_owned(),
            v: v.slice(s![.., ..rank]).to_owned(),
        }
    }

    /// The `rank` leading terms of `left · rightᵀ`, which is never formed.
    pub(super) fn of_product(
        left: ArrayView2<'_, F>,
        right: ArrayView2<'_, F>,
        rank: usize,
    ) -> Self {
        let (left, right) = (dense::qr(left), dense::qr(right));
        let core = Self::leading(left.1.dot(&right.1.t()).view(), rank);
        Self {
            u: left.0.dot(&core.u),
            s: core.s,
            v: right.0.dot(&core.v),
        }
    }
}

/// The tangent vector UMVᵀ + PVᵀ + UQᵀ at U diag(s) Vᵀ, stored as M, P and Q with UᵀP = VᵀQ = 0.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct FixedRankTangent<F = f64> {
    pub(super) parts: [Array2<F>; 3],
}

impl<F: Real> FixedRankTangent<F> {
    /// The projection at `point` of a matrix Z, given as ZV and ZᵀU.
    pub(super) fn of_products(point: &FixedRankPoint<F>, zv: Array2<F>, ztu: Array2<F>) -> Self {
        let middle = point.u.t().dot(&zv);
        let left = zv - point.u.dot(&middle);
        let right = &ztu - point.v.dot(&point.v.t().dot(&ztu));
        let parts = [middle, left, right];
        Self { parts }
    }

    /// A and B, with 2k columns, such that ABᵀ is this vector at `point`. B begins with V.
    pub(super) fn factors(&self, point: &FixedRankPoint<F>) -> (Array2<F>, Array2<F>) {
        let [middle, left, right] = &self.parts;
        let beside = |a: &Array2<F>, b: &Array2<F>| {
            concatenate(Axis(1), &[a.view(), b.view()]).expect("equal heights")
        };
        let first = point.u.dot(middle) + left;
        (beside(&first, &point.u), beside(&point.v, right))
    }
}

impl<F: Real> Vector for FixedRankTangent<F> {
    type Scalar = F;

    fn segments(&self) -> usize {
        self.parts.len()
    }

    fn segment(&self, index: usize) -> Cow<'_, [F]> {
        self.parts[index].segment(0)
    }

    fn segment_mut(&mut self, index: usize) -> &mut [F] {
        self.parts[index].segment_mut(0)
    }
}
