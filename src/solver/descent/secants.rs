//! The memory of L-BFGS, and the two-loop recursion on it.

use std::borrow::Cow;
use std::collections::VecDeque;

use crate::linalg::kernels::elementwise;
use crate::linalg::parallel::{Items, Loop};
use crate::linalg::{Communicator, Real, Vector};

/// The scalars of one vector in a piece of a fused pass, so that the shared vectors stay in the cache.
const PIECE: usize = 2048;
/// The secants that one fused pass takes, which is all of them by default.
const GROUP: usize = 6;

/// A step s and the change y of the gradient over it.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Secant<T> {
    pub step: T,
    pub change: T,
    /// ⟨s, y⟩ before any transport, which is positive and so keeps the model definite.
    pub product: f64,
    /// ⟨sᵢ, y⟩ and ⟨yᵢ, y⟩ for this secant and the older ones, newest first, once they are needed.
    #[cfg_attr(feature = "serde", serde(skip))]
    overlaps: Vec<[f64; 2]>,
}

/// Applies the inverse Hessian of L-BFGS to `vector`. Each of the `secants` is a step s, the change y of
/// the gradient and ⟨s, y⟩, and the oldest comes first.
pub(in crate::solver) fn two_loop<T: Vector>(
    secants: &[(&T, &T, f64)],
    vector: &mut T,
    inner: impl Fn(&T, &T) -> f64,
) {
    let mut weights = Vec::new();
    for &(step, change, product) in secants.iter().rev() {
        let weight = inner(step, vector) / product;
        vector.axpy(Real::of(-weight), change);
        weights.push(weight);
    }
    if let Some(&(_, change, product)) = secants.last() {
        vector.scale(Real::of(product / inner(change, change)));
    }
    for (&(step, change, product), weight) in secants.iter().zip(weights.into_iter().rev()) {
        vector.axpy(Real::of(weight - inner(change, vector) / product), step);
    }
}

/// Oldest first.
#[derive(Clone, Debug)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(transparent)
)]
pub(super) struct Secants<T>(pub VecDeque<Secant<T>>);

impl<F: Real, T: Vector<Scalar = F>> Secants<T> {
    /// Adds a secant with this `product` for the caller to fill, in the storage of the oldest if there
    /// are `history` of them.
    pub(super) fn push(&mut self, history: usize, like: &T, product: f64) -> &mut Secant<T> {
        let oldest = (self.0.len() >= history).then(|| self.0.pop_front());
        let mut secant = oldest.flatten().unwrap_or_else(|| Secant {
            step: like.zeros_like(),
            change: like.zeros_like(),
            product,
            overlaps: Vec::new(),
        });
        secant.product = product;
        secant.overlaps.clear();
        self.0.push_back(secant);
        let newest = self.0.len() - 1;
        &mut self.0[newest]
    }

    /// Applies the model's inverse Hessian to `vector`.
    pub(super) fn apply(&self, vector: &mut T, inner: impl Fn(&T, &T) -> f64) {
        let secants = Vec::from_iter(self.0.iter().map(|it| (&it.step, &it.change, it.product)));
        two_loop(&secants, vector, inner);
    }

    /// `out ←` minus the inverse Hessian applied to `gradient`, for the Euclidean inner product and
    /// secants that are never transported. There must be a secant.
    ///
    /// The recursion runs on the inner products of the vectors, so each is read twice in all, in two
    /// passes. [`apply`](Self::apply) makes four passes for every secant, but it rounds less.
    pub(super) fn descend(&mut self, space: &dyn Communicator, gradient: &T, out: &mut T) {
        let (count, mut slopes) = (self.0.len(), Vec::new());
        // Only the newest lacks its overlaps, except after a checkpoint.
        for j in 0..count {
            if self.0[j].overlaps.is_empty() || j + 1 == count {
                let products = self.products(space, j, gradient);
                self.0[j].overlaps = products.iter().rev().map(|p| [p[0], p[1]]).collect();
                slopes = products.iter().map(|p| [p[2], p[3]]).collect();
            }
        }
        let secants = &self.0;
        let overlap = |i: usize, j: usize| secants[i.max(j)].overlaps[i.abs_diff(j)];
        let scale = secants[count - 1].product / overlap(count - 1, count - 1)[1];
        let mut alphas = vec![0.0; count];
        for i in (0..count).rev() {
            let later: f64 = (i + 1..count).map(|j| alphas[j] * overlap(i, j)[0]).sum();
            alphas[i] = (slopes[i][0] - later) / secants[i].product;
        }
        let mut weights = vec![0.0; count];
        for i in 0..count {
            let changes: f64 = (0..count).map(|j| alphas[j] * overlap(i, j)[1]).sum();
            let earlier: f64 = (0..i).map(|j| weights[j] * overlap(j, i)[0]).sum();
            weights[i] =
                alphas[i] - (scale * (slopes[i][1] - changes) + earlier) / secants[i].product;
        }

        for segment in 0..gradient.segments() {
            let (gradient, vectors) = (gradient.segment(segment), self.segments(segment, 0..count));
            let pieces = Loop::new(gradient.len(), 1, 4 * count).in_pieces_of(PIECE);
            pieces.run(
                Items(out.segment_mut(segment), 1),
                |range, Items(out, _)| {
                    out.copy_from_slice(&gradient[range.clone()]);
                    for (i, [s, y]) in vectors.iter().enumerate() {
                        let kept = F::of(if i == 0 { -scale } else { 1.0 });
                        let factors = [-weights[i], scale * alphas[i]].map(F::of);
                        let inputs = [&s[range.clone()], &y[range.clone()]];
                        elementwise::combine(out, inputs, range.len(), |_| (kept, factors));
                    }
                },
            );
        }
    }

    fn segments(&self, segment: usize, secants: std::ops::Range<usize>) -> Vec<[Cow<'_, [F]>; 2]> {
        let secants = self.0.range(secants);
        Vec::from_iter(secants.map(|it| [it.step.segment(segment), it.change.segment(segment)]))
    }

    /// ⟨sᵢ, y⟩, ⟨yᵢ, y⟩, ⟨sᵢ, g⟩ and ⟨yᵢ, g⟩ for i ≤ `last`, where y is the change of that secant.
    fn products(&self, space: &dyn Communicator, last: usize, gradient: &T) -> Vec<[f64; 4]> {
        let mut products = vec![[0.0; 4]; last + 1];
        for segment in 0..gradient.segments() {
            let (y, g) = (
                self.0[last].change.segment(segment),
                gradient.segment(segment),
            );
            let vectors = self.segments(segment, 0..last + 1);
            for (group, totals) in vectors.chunks(GROUP).zip(products.chunks_mut(GROUP)) {
                let pieces = Loop::new(g.len(), 1, 8 * GROUP).in_pieces_of(PIECE);
                let sums = pieces.sum((), |range, ()| {
                    let dot = |a: &[F], b: &[F]| {
                        elementwise::dot(&a[range.clone()], &b[range.clone()]).widen()
                    };
                    let mut sums = [0.0; 4 * GROUP];
                    for ([s, change], out) in group.iter().zip(sums.as_chunks_mut::<4>().0) {
                        *out = [dot(s, &y), dot(change, &y), dot(s, &g), dot(change, &g)];
                    }
                    sums
                });
                (totals.as_flattened_mut().iter_mut().zip(sums))
                    .for_each(|(total, sum)| *total += sum);
            }
        }
        space.sum(products.as_flattened_mut());
        products
    }
}
