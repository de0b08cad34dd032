//! Working storage that is no part of a solver's state.

use std::fmt;

/// A value that is rebuilt when it is missing, as it is in a clone and after a checkpoint.
pub(super) struct Scratch<T>(pub Option<T>);

impl<T> Default for Scratch<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T> Clone for Scratch<T> {
    fn clone(&self) -> Self {
        Self(None)
    }
}

impl<T> fmt::Debug for Scratch<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}
