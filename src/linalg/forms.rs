//! Several linear forms at once, evaluated at X = σσᵀ without forming X.

use ndarray::{Array1, Array2};

use super::kernels::elementwise::{add_outer, add_weighted_rows};
use super::kernels::row_groups::pair_dots;
use super::kernels::rows::SparseRows;
use super::linear_form::COEFFICIENT_ROUNDINGS;
use super::{LinearForm, SparseMatrix, SparsePlusLowRank, Vector};
use crate::{Error, Result, Stop};

/// The map X ↦ (⟨Aₖ, X⟩)ₖ of several forms, and its adjoint y ↦ Σ yₖAₖ.
#[derive(Clone, Debug)]
pub(crate) struct Forms {
    count: usize,
    /// The distinct (i, j) with i ≤ j at which some form has an entry.
    positions: Vec<(u32, u32)>,
    /// The form, the position and the value of each entry.
    entries: Vec<(u32, u32, f64)>,
    /// The form, the weight and the vector of each term.
    terms: Vec<(usize, f64, Array1<f64>)>,
    /// Both triangles of the positions, and the position of each stored entry with its share.
    pattern: SparseRows<f64>,
    sources: Vec<(u32, f64)>,
}

impl Forms {
    /// The `forms` must have their indices below `size`, and vectors of that length.
    pub(crate) fn new<'a>(size: usize, forms: impl IntoIterator<Item = &'a LinearForm>) -> Self {
        let places = Vec::from_iter((0..size).map(|row| (0, row)));
        Self::by_blocks(&places, &[size], forms).remove(0)
    }

    /// The parts of the `forms` on each diagonal block of X. The blocks have these `sizes`, and `places`
    /// gives the block of each row and its place there. No entry or term may join two blocks.
    pub(crate) fn by_blocks<'a>(
        places: &[(usize, usize)],
        sizes: &[usize],
        forms: impl IntoIterator<Item = &'a LinearForm>,
    ) -> Vec<Self> {
        let (mut parts, mut count) = (vec![(Vec::new(), Vec::new()); sizes.len()], 0);
        for form in forms {
            for &(i, j, value) in &form.entries {
                let (block, i, j) = (places[i].0, places[i].1 as u32, places[j].1 as u32);
                (parts[block].0).push(((i.min(j), i.max(j)), count as u32, value));
            }
            for (weight, vector) in &form.terms {
                if let Some((block, part)) = in_block(vector, places, sizes) {
                    parts[block].1.push((count, *weight, part));
                }
            }
            count += 1;
        }
        let build = |((listed, terms), &size)| Self::of_block(size, count, listed, terms);
        parts.into_iter().zip(sizes).map(build).collect()
    }

    /// From the position, the form and the value of each entry.
    fn of_block(
        size: usize,
        count: usize,
        mut listed: Vec<((u32, u32), u32, f64)>,
        terms: Vec<(usize, f64, Array1<f64>)>,
    ) -> Self {
        listed.sort_by_key(|entry| entry.0);
        let (mut positions, mut entries) = (Vec::new(), Vec::with_capacity(listed.len()));
        let mut rows = vec![Vec::new(); size];
        for shared in listed.chunk_by(|a, b| a.0 == b.0) {
            let ((i, j), position) = (shared[0].0, positions.len() as u32);
            positions.push((i, j));
            entries.extend(shared.iter().map(|&(_, k, value)| (k, position, value)));
            if i == j {
                rows[i as usize].push((j, position, 1.0));
            } else {
                rows[i as usize].push((j, position, 0.5));
                rows[j as usize].push((i, position, 0.5));
            }
        }
        let mut pattern = SparseRows::with_capacity(size, 2 * positions.len());
        for row in &rows {
            pattern.push(row.iter().map(|entry| (entry.0 as usize, 0.0)));
        }
        let sources = rows.iter().flatten().map(|entry| (entry.1, entry.2));
        Self {
            count,
            positions,
            entries,
            terms,
            pattern,
            sources: sources.collect(),
        }
    }

    /// ⟨Aₖ, σσᵀ⟩ for each form, where σ is `factor`.
    pub(crate) fn values(&self, factor: &Array2<f64>) -> Vec<f64> {
        let mut values = vec![0.0; self.count];
        self.add_values(factor, &mut values);
        values
    }

    /// Adds the [`values`](Self::values) to `out`.
    pub(crate) fn add_values(&self, factor: &Array2<f64>, out: &mut [f64]) {
        let (x, width) = (factor.segment(0), factor.ncols());
        let mut products = vec![0.0; self.positions.len()];
        pair_dots(&x, width, &self.positions, &mut products);
        self.add_sparse_values(&products, out);
        for (form, weight, vector) in &self.terms {
            let overlap = row_combination(vector, factor);
            out[*form] += weight * overlap.local_dot(&overlap);
        }
    }

    /// Adds ‖D Aₖ D‖²_F to `out` for each form, where D² is the matrix with this `diagonal`. The entries
    /// and the terms of a form are taken to be orthogonal to each other.
    pub(crate) fn add_squared_norms(&self, diagonal: &[f64], out: &mut [f64]) {
        for same in self.entries.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let (form, position, _) = same[0];
            let value: f64 = same.iter().map(|entry| entry.2).sum();
            let (i, j) = self.positions[position as usize];
            let share = if i == j { 1.0 } else { 0.5 };
            out[form as usize] +=
                share * value * value * diagonal[i as usize] * diagonal[j as usize];
        }
        for (form, weight, vector) in &self.terms {
            let square: f64 = vector.iter().zip(diagonal).map(|(u, s)| u * u * s).sum();
            out[*form] += (weight * square).powi(2);
        }
    }

    /// Adds the values of the sparse parts to `out`, from the entries of X at the positions.
    fn add_sparse_values(&self, at_positions: &[f64], out: &mut [f64]) {
        for &(form, position, value) in &self.entries {
            out[form as usize] += value * at_positions[position as usize];
        }
    }

    /// The coefficient of each position in the combination with these `weights`.
    fn coefficients(&self, weights: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.positions.len()];
        for &(form, position, value) in &self.entries {
            sums[position as usize] += weights[form as usize] * value;
        }
        sums
    }

    /// Σ weightsₖ Aₖ, with every position and every term, so that it can be [refilled](Self::fill).
    pub(crate) fn matrix(&self, weights: &[f64]) -> SparsePlusLowRank<f64> {
        let mut matrix = SparsePlusLowRank {
            sparse: SparseMatrix::from_rows(self.pattern.clone()),
            terms: Vec::from_iter(self.terms.iter().map(|term| (0.0, term.2.clone()))),
        };
        self.fill(weights, &mut matrix);
        matrix
    }

    /// Gives other `weights` to a [`matrix`](Self::matrix). Terms that were appended to it stay.
    pub(crate) fn fill(&self, weights: &[f64], matrix: &mut SparsePlusLowRank<f64>) {
        let sums = self.coefficients(weights);
        for (value, &(position, share)) in matrix.sparse.values_mut().iter_mut().zip(&self.sources)
        {
            *value = share * sums[position as usize];
        }
        for (term, (form, weight, _)) in matrix.terms.iter_mut().zip(&self.terms) {
            term.0 = weights[*form] * weight;
        }
    }

    /// Σ weightsₖ Aₖ ∘ Aₖ, without the products of different entries and terms of one form.
    pub(crate) fn squares(&self, weights: &[f64]) -> SparsePlusLowRank<f64> {
        let (mut sums, mut rows) = (vec![0.0; self.positions.len()], self.pattern.clone());
        for &(form, position, value) in &self.entries {
            sums[position as usize] += weights[form as usize] * value * value;
        }
        for (value, &(position, share)) in rows.values_mut().iter_mut().zip(&self.sources) {
            *value = share * share * sums[position as usize];
        }
        let square = |(k, w, u): &(usize, f64, Array1<f64>)| (weights[*k] * w * w, u * u);
        SparsePlusLowRank {
            sparse: SparseMatrix::from_rows(rows),
            terms: self.terms.iter().map(square).collect(),
        }
    }

    /// Σ weightsₖ Aₖ, plus the symmetric part of the matrix with the `other` entries.
    pub(crate) fn combination(
        &self,
        weights: &[f64],
        other: &[(usize, usize, f64)],
    ) -> Result<SparsePlusLowRank<f64>> {
        let sums = self.coefficients(weights);
        let entries = self.positions.iter().zip(&sums);
        let entries = entries.map(|(&(i, j), &sum)| (i as usize, j as usize, sum));
        let entries = entries.chain(other.iter().copied());
        let sparse = SparseMatrix::from_repeatable(self.pattern.len(), entries)?;
        let used = self.terms.iter().filter(|term| weights[term.0] != 0.0);
        SparsePlusLowRank::new(sparse, used.map(|(k, w, u)| (weights[*k] * w, u.clone())))
    }

    /// For each row of the [`combination`](Self::combination), a bound on the sum of the distances
    /// of its entries from the entries that the user's data define, barring underflow.
    pub(crate) fn combination_errors(&self, weights: &[f64]) -> Vec<f64> {
        let mut errors = vec![0.0; self.pattern.len()];
        for shared in self.entries.chunk_by(|a, b| a.1 == b.1) {
            let products = shared.iter().map(|e| (weights[e.0 as usize] * e.2).abs());
            let roundings = COEFFICIENT_ROUNDINGS + shared.len() as f64;
            let error = roundings * f64::EPSILON * products.sum::<f64>();
            let (i, j) = self.positions[shared[0].1 as usize];
            errors[i as usize] += error / 2.0;
            errors[j as usize] += error / 2.0;
        }
        for (form, weight, vector) in &self.terms {
            let l1_norm: f64 = vector.iter().map(|entry| entry.abs()).sum();
            let scale = COEFFICIENT_ROUNDINGS * f64::EPSILON * (weights[*form] * weight).abs();
            for (error, entry) in errors.iter_mut().zip(vector) {
                *error += scale * l1_norm * entry.abs();
            }
        }
        errors
    }

    /// Weights w with Σ wₖAₖ = diag(`wanted`) to ten digits, if conjugate gradients on the normal
    /// equations find them. Each wanted diagonal entry must occur in some form. `scales` precondition the forms. A scale of zero leaves a form out, as
    /// is needed for forms with low-rank terms. It is an error if `stop` fires.
    pub(crate) fn identity_weights(
        &self,
        wanted: &[bool],
        scales: &[f64],
        stop: &Stop,
    ) -> Result<Option<Vec<f64>>> {
        const MAX_STEPS: usize = 2000;
        const ACCEPTED: f64 = 1e-10;
        let target = |&(i, j): &(u32, u32)| f64::from(i == j && wanted[i as usize]);
        let mut residual = Vec::from_iter(self.positions.iter().map(target));
        let scaled = |mut values: Vec<f64>| {
            values.iter_mut().zip(scales).for_each(|(v, s)| *v *= s);
            values
        };
        let scaled_values = |at_positions: &[f64]| {
            let mut values = vec![0.0; self.count];
            self.add_sparse_values(at_positions, &mut values);
            scaled(values)
        };
        let mut direction = scaled_values(&residual);
        let (mut weights, mut square) = (vec![0.0; self.count], direction.local_dot(&direction));
        let negligible = square * f64::EPSILON.powi(2);
        for _ in 0..MAX_STEPS {
            // A residual that is orthogonal to the forms falls no further.
            if square <= negligible.max(ACCEPTED * residual.local_dot(&residual)) {
                break;
            }
            if let Some(reason) = stop.reason() {
                return Err(Error::Stopped(reason));
            }
            let change = self.coefficients(&scaled(direction.clone()));
            let step = square / change.local_dot(&change);
            weights.axpy(step, &direction);
            residual.axpy(-step, &change);
            let gradient = scaled_values(&residual);
            let before = std::mem::replace(&mut square, gradient.local_dot(&gradient));
            direction.axpby(1.0, &gradient, square / before);
        }
        // What rounding leaves of a weight of zero would keep its constraint from being compressed.
        let noise = 64.0 * f64::EPSILON * weights.local_dot(&weights).sqrt();
        for weight in weights.iter_mut().filter(|weight| weight.abs() < noise) {
            *weight = 0.0;
        }
        Ok((residual.iter().all(|entry| entry.abs() <= ACCEPTED)).then(|| scaled(weights)))
    }
}

/// The block of a `vector` that is not zero, and its entries there. See [`Forms::by_blocks`].
pub(crate) fn in_block(
    vector: &Array1<f64>,
    places: &[(usize, usize)],
    sizes: &[usize],
) -> Option<(usize, Array1<f64>)> {
    let mut nonzero = vector
        .iter()
        .zip(places)
        .filter(|pair| *pair.0 != 0.0)
        .peekable();
    let block = nonzero.peek()?.1.0;
    let mut part = Array1::zeros(sizes[block]);
    nonzero.for_each(|(&entry, place)| part[place.1] = entry);
    Some((block, part))
}

/// xᵀu: the rows of `x`, combined with the entries of `u`.
pub(crate) fn row_combination(u: &Array1<f64>, x: &Array2<f64>) -> Vec<f64> {
    let mut sum = vec![0.0; x.ncols()];
    add_weighted_rows(&mut sum, &u.segment(0), &x.segment(0), x.ncols());
    sum
}

/// `out ← out + u rowᵀ`.
pub(crate) fn add_outer_product(out: &mut Array2<f64>, u: &Array1<f64>, row: &[f64]) {
    add_outer(out.segment_mut(0), row.len(), &u.segment(0), row);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_error_of_a_combination_covers_what_cancels() {
        // The decimal sum is zero.
        let forms = [0.1, 0.2, -0.3].map(|value| LinearForm::new([(0, 0, value)]));
        let forms = Forms::new(1, &forms);
        let sum = forms.coefficients(&[1.0; 3])[0];
        assert!(sum > 0.0 && sum < forms.combination_errors(&[1.0; 3])[0]);
    }
}
