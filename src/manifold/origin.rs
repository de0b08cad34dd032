//! The zero vector that fixes the shape of a set's points.

use ndarray::{Array, Dimension, IntoDimension};

use crate::linalg::{Entrywise, Real, Vector};
use crate::{Error, Result};

#[derive(Clone, Debug)]
pub(super) struct Origin<V>(V);

impl<F: Real, D: Dimension> Origin<Array<F, D>> {
    pub(super) fn new(shape: impl IntoDimension<Dim = D>) -> Result<Self> {
        let shape = shape.into_dimension();
        check_size(shape.slice())?;
        Ok(Self(Array::zeros(shape)))
    }
}

impl<V: Vector> Origin<V> {
    pub(super) fn like(point: &V) -> Result<Self> {
        check_size(&[point.entry_count()])?;
        Ok(Self(point.zeros_like()))
    }

    pub(super) fn check(&self, point: &V) -> Result<()> {
        self.0.check_like(point, "the point")
    }

    pub(super) fn zeros(&self) -> V {
        self.0.zeros_like()
    }
}

/// Checks that an array of this shape has entries, and few enough to address.
pub(super) fn check_size(shape: &[usize]) -> Result<()> {
    let bytes = |bytes: usize, &length: &usize| bytes.checked_mul(length);
    match shape.iter().try_fold(2 * size_of::<f64>(), bytes) {
        Some(0) => Err(Error::invalid("shape", format!("{shape:?} is empty"))),
        Some(_) => Ok(()),
        None => Err(Error::too_large(format!(
            "an array of shape {shape:?} cannot be addressed"
        ))),
    }
}

/// Gives `$set(Origin<V>)` its two constructors and its [`Set`](super::Set).
macro_rules! set_of_any_shape {
    ($set:ident) => {
        impl<F: $crate::linalg::Real, D: ndarray::Dimension> $set<ndarray::Array<F, D>> {
            /// With arrays for points: `shape` is `n` for vectors, or `(m, n)` for matrices.
            ///
            /// # Errors
            /// If the shape is empty, or too large to address.
            pub fn new(shape: impl ndarray::IntoDimension<Dim = D>) -> $crate::Result<Self> {
                Origin::new(shape).map(Self)
            }
        }

        impl<V: Vector> $set<V> {
            /// With points of the type and shape of `point`, such as a `Vec`.
            ///
            /// # Errors
            /// If it has no entries.
            pub fn like(point: &V) -> $crate::Result<Self> {
                Origin::like(point).map(Self)
            }
        }

        impl<V: Vector> $crate::manifold::Set for $set<V> {
            type Scalar = V::Scalar;
            type Point = V;

            fn check_shape(&self, point: &V) -> $crate::Result<()> {
                self.0.check(point)
            }
        }
    };
}
pub(super) use set_of_any_shape;
