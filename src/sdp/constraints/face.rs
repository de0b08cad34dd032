//! Facial reduction: a semidefinite A with ⟨A, X⟩ = 0 confines X to the face of the cone on which
//! AX = 0. Such a program has no strictly feasible point, and no finite multiplier of A is optimal.
//!
//! Let the orthonormal columns of Q span the ranges of all such A, and let P = I − QQᵀ. On the face,
//! any matrix WQᵀ + QWᵀ adds nothing to the cost, so W serves as the multiplier of XQ = 0. The slack S
//! then has to be semidefinite only on the complement of Q.
//!
//! A multiplier of σᵀQ = 0 would not do. It fixes a frame for the columns of σ, so the local solver
//! can rotate σ until that term rewards a violation.

use ndarray::{Array1, Array2, Axis};

use super::Constraint;
use crate::linalg::forms::{add_outer_product, row_combination};
use crate::linalg::{Vector, dense};

/// Each vector is dense in every product, so constraints beyond this number are penalised instead.
const MAX_VECTORS: usize = 100;

/// The relative error of a term whose vector is made from the user's, with room to spare.
const TERM_ERROR: f64 = 16.0 * f64::EPSILON;

/// Terms w uuᵀ of a symmetric matrix.
pub(in crate::sdp) type Terms = Vec<(f64, Array1<f64>)>;

/// A lower bound on the part of the dual slack that the constraints of a face contribute: that part
/// is at least the sum of the `terms`, less `error` times the identity.
#[derive(Default)]
pub(in crate::sdp) struct Minorant {
    pub terms: Terms,
    pub error: f64,
}

/// The face of the cone that the constraints state.
#[derive(Debug, Default)]
pub(in crate::sdp) struct Face {
    /// The columns of Q.
    pub basis: Vec<Array1<f64>>,
    /// The number of each constraint, with the multiplier that gives its matrix a trace of 1.
    constraints: Vec<(usize, f64)>,
    /// Vectors v for which Σ vvᵀ is the sum of those matrices.
    vectors: Vec<Array1<f64>>,
    /// A bound on the norm of the rest of that sum. There is a rest only where rounded entries stand
    /// for a matrix of rank one.
    defect: f64,
}

impl Face {
    /// Adds the `constraint` numbered `index` if it states a face, and returns whether it did. The
    /// `row_map` leads to the scaled variable, of `size` rows.
    pub(super) fn take(
        &mut self,
        index: usize,
        constraint: &Constraint,
        row_map: &[Option<(usize, f64)>],
        size: usize,
    ) -> bool {
        let (form, room) = (&constraint.form, MAX_VECTORS - self.vectors.len());
        let diagonal = form.entries.iter().filter(|entry| entry.0 == entry.1);
        let mut weights = diagonal
            .map(|entry| entry.2)
            .chain(form.terms.iter().map(|term| term.0));
        let sign = weights.next().unwrap_or(0.0).signum();
        let has_one_sign = constraint.relation.allows(sign) && weights.all(|w| w.signum() == sign);
        if constraint.value != 0.0 || room == 0 || !has_one_sign {
            return false;
        }
        let Some(split) = form.as_outer_products(row_map.len(), room) else {
            return false;
        };
        let mut rest = split.substituted(row_map, size);
        let terms = std::mem::take(&mut rest.terms);
        let trace: f64 = terms.iter().map(|(weight, u)| weight * u.dot(u)).sum();
        if !trace.is_normal() {
            return false;
        }
        self.constraints.push((index, trace.recip()));
        // Dividing first keeps the squares in the norm from underflowing.
        rest.entries.iter_mut().for_each(|entry| entry.2 /= trace);
        self.defect += rest.norm();
        for (weight, u) in terms {
            let mut rest = u.clone();
            // Gram–Schmidt needs two passes to leave no more than rounding errors.
            for known in self.basis.iter().chain(&self.basis) {
                let along = known.dot(&rest);
                rest.scaled_add(-along, known);
            }
            let square = rest.dot(&rest);
            if square > f64::EPSILON * u.dot(&u) {
                self.basis.push(rest / square.sqrt());
            }
            self.vectors.push(u * (weight / trace).sqrt());
        }
        true
    }

    /// `x ← Px`.
    pub(in crate::sdp) fn project(&self, x: &mut Array2<f64>) {
        for q in &self.basis {
            let mut overlap = row_combination(q, x);
            overlap.scale(-1.0);
            add_outer_product(x, q, &overlap);
        }
    }

    /// ‖σᵀQ‖_F, where σ is `factor`.
    pub(in crate::sdp) fn violation(&self, factor: &Array2<f64>) -> f64 {
        let overlaps = self.basis.iter().flat_map(|q| row_combination(q, factor));
        overlaps.map(|entry| entry * entry).sum::<f64>().sqrt()
    }

    /// The columns of the W for which S + WQᵀ + QWᵀ = PSP, where `slack` multiplies by S. It is the
    /// best W for the present multipliers of the other constraints.
    fn multiplier(&self, slack: impl Fn(&Array2<f64>) -> Array2<f64>) -> Vec<Array1<f64>> {
        let column = |q: &Array1<f64>| {
            let whole = slack(&q.clone().insert_axis(Axis(1)));
            let mut projected = whole.clone();
            self.project(&mut projected);
            ((whole + projected) / -2.0).remove_axis(Axis(1))
        };
        self.basis.iter().map(column).collect()
    }

    /// WQᵀ + QWᵀ + tQQᵀ, for a `penalty` t.
    pub(in crate::sdp) fn terms(
        &self,
        slack: impl Fn(&Array2<f64>) -> Array2<f64>,
        penalty: f64,
    ) -> Terms {
        let pairs = self.basis.iter().zip(self.multiplier(slack));
        let terms = pairs.map(|(q, w)| [(penalty, q + &w / penalty), (-penalty.recip(), w)]);
        terms.flatten().collect()
    }

    /// Sets the `multipliers` of the face's constraints, so that they add tVVᵀ to the slack S for a
    /// large t. A finite t costs the bound about `loss`.
    ///
    /// Factoring S + tVVᵀ would make rounding errors in proportion to t. But tVVᵀ ⪰ VZᵀ + ZVᵀ − ZZᵀ/t
    /// for every Z, and with VZᵀ = QWᵀ that bound has no large term.
    pub(in crate::sdp) fn minorant(
        &self,
        slack: impl Fn(&Array2<f64>) -> Array2<f64>,
        loss: f64,
        multipliers: &mut [f64],
    ) -> Minorant {
        if self.basis.is_empty() {
            return Minorant::default();
        }
        let (w, size) = (self.multiplier(slack), self.basis[0].len());
        let shape = (self.basis.len(), self.vectors.len());
        let overlaps = Array2::from_shape_fn(shape, |(i, j)| self.basis[i].dot(&self.vectors[j]));
        let (values, axes) = dense::symmetric_eigen(overlaps.dot(&overlaps.t()).view());
        let w = Array2::from_shape_fn((size, shape.0), |(i, j)| w[j][i]);
        let z = w.dot(&(&axes / &values).dot(&axes.t()).dot(&overlaps));
        let z = Vec::from_iter(z.columns().into_iter().map(|column| column.to_owned()));

        // Each of the n rows loses ‖Z‖²/t, and t times the defect.
        let (square, loss) = (z.iter().map(|z| z.dot(z)).sum::<f64>(), loss / size as f64);
        let t = (square / loss).min((square / self.defect).sqrt());
        let t = t.max(4.0 * square.sqrt()).max(loss);
        // The excess covers the rounding of the weights, which leaves each matrix semidefinite.
        for &(constraint, unit) in &self.constraints {
            multipliers[constraint] = 1.01 * t * unit;
        }
        let (mut terms, mut error) = (Vec::new(), 1.02 * t * self.defect);
        // A sparse factorisation can hold one term, so tvvᵀ itself is kept if its errors are small.
        if let [v] = &self.vectors[..]
            && t * (TERM_ERROR + f64::EPSILON * size as f64 / 4.0) <= loss
        {
            let (terms, error) = (vec![(t, v.clone())], error + TERM_ERROR * t);
            return Minorant { terms, error };
        }
        for (v, z) in self.vectors.iter().zip(z).filter(|(_, z)| z.dot(z) > 0.0) {
            let balance = (z.dot(&z) / v.dot(v)).powf(0.25);
            let (v, z) = (v * balance, z / balance);
            error += 4.0 * TERM_ERROR * z.dot(&z);
            terms.extend([(0.5, &v + &z), (-0.5, v - z)]);
        }
        error += 1.01 * square / t;
        Minorant { terms, error }
    }
}
