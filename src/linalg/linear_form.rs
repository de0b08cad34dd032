//! A linear function X ↦ ⟨A, X⟩ of a symmetric matrix.

use ndarray::Array1;

use super::rounding::is_exact;

/// No coefficient may be larger, so that no product overflows.
pub(crate) const MAX_COEFFICIENT: f64 = 1e50;

/// The roundings that a coefficient may have had, with room to spare: in reading, in scaling, in
/// being recognised as part of a rank-one matrix, and in its product with a weight.
pub(super) const COEFFICIENT_ROUNDINGS: f64 = 16.0;

/// The rounding error of a larger product does not underflow.
const SMALLEST_PRODUCT: f64 = 1e-250;

/// A linear function Σ v Xᵢⱼ + Σ w uᵀXu of a symmetric matrix X. It is ⟨A, X⟩ for a symmetric A
/// that is sparse plus low rank.
///
/// ```
/// use manifold_admm::{linalg::LinearForm, ndarray::Array1};
///
/// let difference = LinearForm::new([(0, 0, 1.0), (0, 1, -1.0)]); // X₀₀ − X₀₁
/// let sum_of_entries = LinearForm::default().plus_outer(1.0, Array1::ones(3));
/// # assert_ne!(difference, sum_of_entries);
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LinearForm {
    /// With i ≤ j. Repeats are kept apart, so that the bounds on rounding see each of them.
    pub(crate) entries: Vec<(usize, usize, f64)>,
    pub(crate) terms: Vec<(f64, Array1<f64>)>,
}

impl LinearForm {
    /// Σ v Xᵢⱼ over the `(i, j, v)` given, counted from zero. Repeats are summed, and Xⱼᵢ is Xᵢⱼ.
    pub fn new(entries: impl IntoIterator<Item = (usize, usize, f64)>) -> Self {
        let nonzero = entries.into_iter().filter(|entry| entry.2 != 0.0);
        let mut entries = Vec::from_iter(nonzero.map(|(i, j, v)| (i.min(j), i.max(j), v)));
        entries.sort_by_key(|&(i, j, _)| (i, j));
        let terms = Vec::new();
        Self { entries, terms }
    }

    /// The trace of a matrix of `size` rows.
    pub fn trace(size: usize) -> Self {
        Self::new((0..size).map(|i| (i, i, 1.0)))
    }

    /// Adds `weight` · uᵀXu, where u is `vector`. The matrix uuᵀ is never formed.
    #[must_use]
    pub fn plus_outer(mut self, weight: f64, vector: Array1<f64>) -> Self {
        if weight != 0.0 {
            self.terms.push((weight, vector));
        }
        self
    }

    /// Multiplies the form by `factor`.
    pub(crate) fn scale(&mut self, factor: f64) {
        self.entries.iter_mut().for_each(|entry| entry.2 *= factor);
        self.terms.iter_mut().for_each(|term| term.0 *= factor);
    }

    /// ‖A‖_F, if its entries and its terms are orthogonal to each other.
    pub(crate) fn norm(&self) -> f64 {
        let repeats = self.entries.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1));
        let entries = repeats.map(|same| {
            let sum: f64 = same.iter().map(|entry| entry.2).sum();
            sum * sum * if same[0].0 == same[0].1 { 1.0 } else { 0.5 }
        });
        let terms = self.terms.iter().map(|(w, u)| (w * u.dot(u)).powi(2));
        entries.chain(terms).sum::<f64>().sqrt()
    }

    /// The w and the u of `size` entries for which A is w uuᵀ to rounding, if there are any.
    fn as_outer(&self, size: usize) -> Option<(f64, Array1<f64>)> {
        let (first, weight) = match (&self.entries[..], &self.terms[..]) {
            ([], [term]) => return Some(term.clone()),
            (&[(i, j, weight), ..], []) if i == j => (i, weight),
            _ => return None,
        };
        let support = self.entries.partition_point(|entry| entry.0 == first);
        // Distinct nonzero entries, as many as the support has places, fill it.
        let are_distinct = self.entries.is_sorted_by(|a, b| (a.0, a.1) < (b.0, b.1));
        if !are_distinct || self.entries.len() != support * (support + 1) / 2 {
            return None;
        }
        let multiplicity = |i, j| if i == j { 1.0 } else { 2.0 };
        let mut u = Array1::zeros(size);
        for &(i, j, value) in &self.entries[..support] {
            u[j] = value / (multiplicity(i, j) * weight);
        }
        let agrees = |&(i, j, value): &(usize, usize, f64)| {
            let product = multiplicity(i, j) * weight * u[i] * u[j];
            (product - value).abs() <= 4.0 * f64::EPSILON * value.abs()
        };
        // A first entry that is tiny beside the others would give a weight that underflows.
        let is_in_range = u.iter().all(|entry| entry.abs() <= MAX_COEFFICIENT);
        (is_in_range && self.entries.iter().all(agrees)).then_some((weight, u))
    }

    /// A as a sum of at most `most` terms w uuᵀ, if it has rank one to rounding, or has no entry
    /// off its diagonal besides its low-rank terms. The terms of the result are rounded from exact
    /// terms, and its entries bound the magnitudes of the entries of A less those exact terms.
    pub(crate) fn as_outer_products(&self, size: usize, most: usize) -> Option<Self> {
        let is_diagonal = self.entries.iter().all(|entry| entry.0 == entry.1);
        if is_diagonal && self.entries.len() + self.terms.len() <= most {
            let axis = |i| Array1::from_shape_fn(size, |row| f64::from(row == i));
            let axes = self.entries.iter().map(|&(i, _, value)| (value, axis(i)));
            let (entries, terms) = (Vec::new(), axes.chain(self.terms.iter().cloned()).collect());
            return Some(Self { entries, terms });
        }
        let (weight, u) = self.as_outer(size)?;
        let halved =
            |&(i, j, value): &(usize, usize, f64)| if i == j { value } else { value / 2.0 };
        let first_row = self
            .entries
            .iter()
            .take_while(|entry| entry.0 == self.entries[0].0);
        let mut first = vec![0.0; size];
        first_row.for_each(|entry| first[entry.1] = halved(entry));
        // What is left is a 2 × 2 minor over the weight. Fused products give that to a few roundings.
        let left = |entry @ &(i, j, value): &(usize, usize, f64)| {
            let (own, product) = (halved(entry), first[i] * first[j]);
            let minor = weight.mul_add(own, -product) - first[i].mul_add(first[j], -product);
            let share = match product.abs() > SMALLEST_PRODUCT {
                true => {
                    1.01 * (minor / product).abs() + 0.51 * f64::EPSILON * f64::from(!is_exact(own))
                }
                false => COEFFICIENT_ROUNDINGS * f64::EPSILON,
            };
            (i, j, share * value.abs())
        };
        Some(Self::new(self.entries.iter().map(left)).plus_outer(weight, u))
    }

    /// Replaces the entries by one term, if they form a rank-one matrix to rounding, and a
    /// vector of `size` is the cheaper to multiply by.
    pub(crate) fn compress(&mut self, size: usize) {
        if self.entries.len() >= 2 * size
            && let Some(term) = self.as_outer(size)
        {
            (self.entries, self.terms) = (Vec::new(), vec![term]);
        }
    }

    /// This form as a function of Y, where Xᵢⱼ = sᵢ sⱼ Y(pᵢ, pⱼ) for `row_map[i]` = (pᵢ, sᵢ), and Y
    /// has `size` rows. Rows that have no image are left out.
    pub(crate) fn substituted(&self, row_map: &[Option<(usize, f64)>], size: usize) -> Self {
        let entry = |&(i, j, value): &(usize, usize, f64)| {
            let ((i, left), (j, right)) = row_map[i].zip(row_map[j])?;
            Some((i, j, value * left * right))
        };
        let mut form = Self::new(self.entries.iter().filter_map(entry));
        for (weight, vector) in &self.terms {
            let mut moved = Array1::zeros(size);
            for (entry, image) in vector.iter().zip(row_map) {
                if let Some((row, scale)) = *image {
                    moved[row] = entry * scale;
                }
            }
            form.terms.push((*weight, moved));
        }
        form
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn only_the_entries_of_a_rank_one_matrix_become_a_term() {
        let u = array![1.0, -2.0, 0.5, 3.0];
        let pairs = (0..4).flat_map(|i| (i..4).map(move |j| (i, j)));
        let entry = |(i, j): (usize, usize)| (i, j, 3.0 * u[i] * u[j] * (1.0 + f64::from(i != j)));
        let mut form = LinearForm::new(pairs.map(entry));
        let mut other = form.clone();
        form.compress(4);
        assert_eq!(form, LinearForm::default().plus_outer(3.0, u));
        other.entries[8].2 *= 1.0 + 1e-13;
        other.compress(4);
        assert!(other.terms.is_empty());
    }
}
