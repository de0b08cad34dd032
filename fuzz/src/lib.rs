//! What must hold of any input: it is refused with a printable message, or it gives a valid
//! problem that can be written and read back.

use std::io::{Cursor, Write};

use manifold_admm::io::{self, Format, Parsed, Reader, SolutionFile};
use manifold_admm::problems::{CooMatrix, PoseMeasurement};
use manifold_admm::{Error, Result};

fn reader(data: &[u8], format: Option<Format>) -> Reader<'_> {
    // The length picks what the user says of the header and the weight, so that seeds stay plain files.
    let header = [None, None, None, Some(true), Some(false)][data.len() % 5];
    let reader = Reader::new("input", data).format(format).header(header);
    match data.len() % 7 {
        0 => reader.weight("value"),
        1 => reader.weight("3"),
        _ => reader,
    }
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

fn assert_round_trip(matrix: &CooMatrix) {
    let mut text = Vec::new();
    io::write_matrix_market(matrix, &mut text).unwrap();
    let again = Reader::new("copy", &text[..]).qubo().unwrap().value.matrix;
    assert!(again.size() == matrix.size() && again.iter().eq(matrix.iter()));
}

/// Reads `data` as a graph.
pub fn graph(data: &[u8], format: Option<Format>) {
    if let Some(graph) = accepted(reader(data, format).graph()) {
        let mut text = Vec::new();
        io::write_gset(&graph, &mut text).unwrap();
        let again = Reader::new("copy", &text[..]).graph().unwrap();
        assert_eq!(again.value.node_count(), graph.node_count());
        assert!(again.value.edges().eq(graph.edges()) && again.value.loops().eq(graph.loops()));
    }
}

/// Reads `data` as a partition of the nodes a, b and c.
pub fn partition(data: &[u8]) {
    let graph = Reader::new("path", &b"a b\nb c\n"[..]).graph().unwrap();
    if let Some(labels) = accepted(reader(data, None).partition(graph.value.names())) {
        assert_eq!(labels.len(), 3);
    }
}

/// Reads `data` as a matrix.
pub fn matrix(data: &[u8], format: Option<Format>) {
    if let Some(file) = accepted(reader(data, format).qubo()) {
        assert_eq!(file.names.len(), file.matrix.size());
        assert_round_trip(&file.matrix);
    }
}

/// Reads `data` as a NumPy file. The checksums of an archive would reject nearly every mutation, so
/// it is also cut into the arrays that it holds, which are archived as those of a sparse matrix.
pub fn npz(data: &[u8]) {
    const MEMBERS: [&[&str]; 5] = [
        &["format"],
        &["shape"],
        &["data"],
        &["indices", "row", "offsets"],
        &["indptr", "col"],
    ];
    graph(data, Some(Format::Npz));
    let starts = (0..data.len()).filter(|&at| data[at..].starts_with(b"\x93NUMPY"));
    let bounds: Vec<_> = starts.chain([data.len()]).collect();
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let options = zip::write::SimpleFileOptions::default();
    let options = options.compression_method(zip::CompressionMethod::Stored);
    for (names, array) in MEMBERS.iter().zip(bounds.windows(2)) {
        for name in *names {
            archive.start_file(format!("{name}.npy"), options).unwrap();
            archive.write_all(&data[array[0]..array[1]]).unwrap();
        }
    }
    matrix(&archive.finish().unwrap().into_inner(), Some(Format::Npz));
}

/// Reads `data` as a semidefinite program.
pub fn sdp(data: &[u8], format: Option<Format>) {
    if let Some(program) = accepted(reader(data, format).sdp()) {
        assert_eq!(program.cost.size() % program.block_size.unwrap_or(1), 0);
        assert_round_trip(&program.cost);
    }
    accepted(reader(data, format).program());
}

/// Reads `data` as a pose graph.
pub fn poses(data: &[u8], format: Option<Format>) {
    if let Some(file) = accepted(reader(data, format).g2o()) {
        let (graph, mut text) = (file.graph(), Vec::new());
        io::write_pose_graph(graph, None, &mut text).unwrap();
        // Composing measurements of the largest sizes may overflow.
        if let Ok(again) = Reader::new("copy", &text[..]).poses() {
            assert_eq!(again.value.names(), graph.names());
            assert_eq!(again.value.landmark_count(), graph.landmark_count());
            let outline = |each: &PoseMeasurement| (each.kind(), each.ends());
            let [copy, original] = [&again.value, graph].map(|it| it.measurements().iter());
            assert!(copy.map(outline).eq(original.map(outline)));
        }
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
