//! Delimited text: edge lists, triplets, square tables, adjacency lists and partitions.

pub(super) mod adjacency;
mod columns;
mod counts;
pub(super) mod edges;
mod header;
mod layout;
pub(super) mod partition;
mod split;
pub(super) mod square;

pub(super) use counts::Declared;
pub(super) use header::is_header;
pub(super) use layout::Layout;
