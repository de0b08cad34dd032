//! Runs over several MPI processes, on this machine alone. They need Open MPI's `mpirun`.

mod answers;
mod endings;
mod launch;
mod operator;
#[allow(dead_code)]
#[path = "../cli/support.rs"]
mod support;
mod verify;
