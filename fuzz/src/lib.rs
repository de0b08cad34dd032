//! What must hold of any input: it is refused with a printable message, or it gives a valid
//! problem that can be written and read back.

use manifold_admm::io::{self, Format, Parsed, Reader, SolutionFile};
use manifold_admm::problems::Entries;
use manifold_admm::{Error, Result};

fn reader(data: &[u8], format: Option<Format>) -> Reader<'_> {
    Reader::new("input", data).format(format)
}

fn assert_printable(message: &str) {
    assert!(!message.contains(char::is_control), "{message:?}");
}

fn accepted<T>(outcome: Result<Parsed<T>>) -> Option<T> {
    match outcome {
        Ok(parsed) => {
            parsed.warnings.iter().for_each(|w| assert_printable(w));
            Some(parsed.value)
        }
        Err(error) => {
            assert!(matches!(error, Error::Input { .. }), "{error:?}");
            assert_printable(&error.to_string());
            None
        }
    }
}

fn assert_round_trip(matrix: &Entries) {
    let mut text = Vec::new();
    io::write_matrix_market(matrix, &mut text).unwrap();
    assert_eq!(&reader(&text, None).matrix().unwrap().value, matrix);
}

/// Reads `data` as a graph.
pub fn graph(data: &[u8], format: Option<Format>) {
    if let Some(graph) = accepted(reader(data, format).graph()) {
        let mut text = Vec::new();
        io::write_gset(&graph, &mut text).unwrap();
        let again = reader(&text, None).graph().unwrap();
        assert_eq!(again.value.node_count(), graph.node_count());
        assert!(again.value.edges().eq(graph.edges()) && again.warnings.is_empty());
    }
}

/// Reads `data` as a matrix.
pub fn matrix(data: &[u8], format: Option<Format>) {
    if let Some(matrix) = accepted(reader(data, format).matrix()) {
        assert_round_trip(&matrix);
    }
}

/// Reads `data` as a semidefinite program.
pub fn sdp(data: &[u8], format: Option<Format>) {
    if let Some(program) = accepted(reader(data, format).sdp()) {
        assert_eq!(program.cost.size() % program.block_size.unwrap_or(1), 0);
        assert_round_trip(&program.cost);
    }
}

/// Reads `data` as a pose graph.
pub fn rotations(data: &[u8], format: Option<Format>) {
    if let Some(graph) = accepted(reader(data, format).rotations()) {
        let mut text = Vec::new();
        io::write_g2o(&graph, &mut text).unwrap();
        let again = reader(&text, None).rotations().unwrap().value;
        assert_eq!(again.names(), graph.names());
        assert_eq!(again.measurements().len(), graph.measurements().len());
    }
}

/// Reads `data` as a solution file.
pub fn solution(data: &[u8]) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, data).unwrap();
    match SolutionFile::read(&file) {
        Ok(solution) => assert!(solution.factor.iter().all(|value| value.is_finite())),
        Err(error) => assert_printable(&error.to_string()),
    }
}
