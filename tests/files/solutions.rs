//! The solution file.

use manifold_admm::io::SolutionFile;
use ndarray::{Array3, array};

use crate::samples::{BISECTION_SOLUTION, PROGRAM_SOLUTION, SOLUTION, THETA_SOLUTION};
use crate::support::*;

fn example() -> SolutionFile {
    let mut file = SolutionFile::new(array![[1.0, 0.0], [0.6, -0.8], [0.0, 1.0]]);
    file.dual = Some(array![[[-0.5]], [[0.25]], [[1e-300]]]);
    file.assignment = Some(array![1, -1, 1]);
    file.rotations = Some(array![[[0.0, -1.0], [1.0, 0.0]]]);
    file
}

fn saved(file: &SolutionFile) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("solution.npz");
    file.write(&path).unwrap();
    std::fs::read(path).unwrap()
}

fn factor(shape: &str, values: &[f64]) -> Vec<u8> {
    let bytes: Vec<_> = values.iter().flat_map(|x| x.to_le_bytes()).collect();
    npy(&npy_header("<f8", shape), &bytes)
}

#[test]
fn a_file_of_version_1_still_opens() {
    assert_eq!(solution(SOLUTION).unwrap(), example());
}

/// `poses.npz` is the solution of `plane.g2o`, and is never to be written again.
#[test]
fn a_stored_file_of_poses_opens_whole() {
    let file = solution(include_bytes!("samples/poses.npz")).unwrap();
    let (sin, cos) = 0.5_f64.sin_cos();
    let translations = array![[0.0, 0.0], [1.0, 0.0], [1.0 - sin, cos]];
    assert!(file.translations.unwrap().abs_diff_eq(&translations, 1e-12));
    assert!((file.rotations.unwrap()[[1, 1, 0]] - sin).abs() < 1e-12);
    assert_eq!(file.factor.dim(), (6, 2));
    assert_eq!(file.dual.unwrap().dim(), (3, 2, 2));
}

#[test]
fn the_files_of_general_constraints_open_whole() {
    // Each has the right-hand sides of its constraints, and the bound that they give.
    let files: [(_, &[f64], _, _); 3] = [
        (PROGRAM_SOLUTION, &[1.0, 0.1], 0.6, None),
        (
            THETA_SOLUTION,
            &[1.0, 0.0, 0.0, 0.0, 0.0, 0.0],
            5.0_f64.sqrt(),
            Some(array![0, 0, 1, 0, 1]),
        ),
        (
            BISECTION_SOLUTION,
            &[1.0, 1.0, 1.0, 1.0, 0.0],
            -1.0,
            Some(array![1, 1, -1, -1]),
        ),
    ];
    for (bytes, sides, bound, assignment) in files {
        let mut arrays = ndarray_npy::NpzReader::new(std::io::Cursor::new(bytes)).unwrap();
        assert_eq!(arrays.len(), 3 + usize::from(assignment.is_some()));
        let multipliers: ndarray::Array1<f64> = arrays.by_name("multipliers").unwrap();
        assert!((multipliers.dot(&ndarray::aview1(sides)) - bound).abs() < 1e-5);
        let mut expected = SolutionFile::new(arrays.by_name("factor").unwrap());
        (expected.multipliers, expected.assignment) = (Some(multipliers), assignment);
        assert_eq!(solution(bytes).unwrap(), expected);
    }
}

/// The sample is of `communities --parts any` on three triangles in a ring and a separate edge, and is
/// never to be written again.
#[test]
fn a_file_of_version_2_opens_whole() {
    let bytes = include_bytes!("samples/version2-communities.npz");
    let mut arrays = ndarray_npy::NpzReader::new(std::io::Cursor::new(bytes)).unwrap();
    let version: ndarray::Array0<i64> = arrays.by_name("format_version").unwrap();
    assert_eq!((version.into_scalar(), arrays.len()), (2, 6));
    let entries: ndarray::Array1<f64> = arrays.by_name("entry_multipliers").unwrap();
    let mut expected = SolutionFile::new(arrays.by_name("factor").unwrap());
    expected.assignment = Some(array![0, 0, 0, 1, 1, 1, 2, 2, 2, 3, 3]);
    expected.multipliers = Some(arrays.by_name("multipliers").unwrap());
    let of_ring = entries.into_shape_with_order((9, 9)).unwrap();
    expected.entry_multipliers = vec![of_ring, ndarray::Array2::zeros((0, 0))];
    assert_eq!(solution(bytes).unwrap(), expected);
    assert_eq!(solution(&saved(&expected)).unwrap(), expected);
}

/// `cones.npz` minimises X₀₀ + X₀₁ + X₁₁ + s with X₀₀ = 1, X₁₁ = 4, X₀₁ ≥ 0 and a free s = −3. It is
/// never to be written again.
#[test]
fn a_stored_file_of_several_cones_opens_whole() {
    let file = solution(include_bytes!("samples/cones.npz")).unwrap();
    assert!(file.scalars.unwrap().abs_diff_eq(&array![-3.0], 1e-4));
    assert!(file.entry_multipliers[0].abs_diff_eq(&array![[0.0, 0.5], [0.5, 0.0]], 1e-4));
    assert!(
        file.multipliers
            .unwrap()
            .abs_diff_eq(&array![-1.0, -1.0, -1.0], 1e-4)
    );
    assert_eq!(file.factor.nrows(), 3);
}

#[test]
fn writing_then_reading_changes_nothing() {
    let transposed = SolutionFile::new(example().factor.reversed_axes());
    for file in [example(), transposed] {
        assert_eq!(solution(&saved(&file)).unwrap(), file);
    }
}

#[test]
fn another_reader_of_npz_finds_the_documented_arrays() {
    let bytes = std::io::Cursor::new(saved(&example()));
    let mut arrays = ndarray_npy::NpzReader::new(bytes).unwrap();
    let version: ndarray::Array0<i64> = arrays.by_name("format_version").unwrap();
    let factor: ndarray::Array2<f64> = arrays.by_name("factor").unwrap();
    let dual: Array3<f64> = arrays.by_name("dual").unwrap();
    let sides: ndarray::Array1<i64> = arrays.by_name("assignment").unwrap();
    assert_eq!((version.into_scalar(), sides), (1, array![1, -1, 1]));
    assert_eq!((factor, Some(dual)), (example().factor, example().dual));
}

#[test]
fn translations_and_multipliers_are_written_and_read() {
    let mut file = example();
    file.translations = Some(array![[0.5, -2.0]]);
    file.unscaled_factor = Some(&file.factor * 2.0);
    file.multipliers = Some(array![3.0, -1e-9]);
    assert_eq!(solution(&saved(&file)).unwrap(), file);
}

#[test]
fn a_reader_that_cannot_seek_finds_every_array() {
    let bytes = saved(&example());
    let (mut stream, mut arrays) = (&bytes[..], 0);
    // Like Java's, this reader needs the size and the checksum in the header of each member.
    while let Some(mut member) = zip::read::read_zipfile_from_stream(&mut stream).unwrap() {
        let length = std::io::copy(&mut member, &mut std::io::sink()).unwrap();
        assert_eq!(length, member.size());
        arrays += 1;
    }
    assert_eq!(arrays, 5);
}

#[test]
fn a_newer_version_is_refused() {
    let version = npy(&npy_header("<i8", "()"), &3_i64.to_le_bytes());
    let bytes = npz(&[("format_version", &version)]);
    assert_refused(solution(&bytes), &["version 3", "newer manifold-admm"]);
}

#[test]
fn a_factor_may_be_bare_compressed_single_precision_or_column_major() {
    let values = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
    let plain = factor("(2, 3)", &values);
    let columns = [1_f32, 4.0, 2.0, 5.0, 3.0, 6.0].map(f32::to_be_bytes);
    let header = npy_header(">f4", "(2, 3)").replace("False", "True");
    let foreign = npy(&header, columns.as_flattened());
    for bytes in [npz(&[("factor", &plain)]), plain, foreign] {
        let found = solution(&bytes).unwrap();
        assert_eq!(found, SolutionFile::new(array![[1., 2., 3.], [4., 5., 6.]]));
        assert!(found.factor.is_standard_layout());
    }
}

#[test]
fn a_bad_factor_is_refused() {
    for (bytes, cause) in [
        (factor("(1, 2)", &[1.0, f64::NAN]), "NaN"),
        (factor("(2,)", &[1.0, 0.0]), "needs 2 axes"),
        (factor("(2, 2)", &[1.0, 0.0, 1.0]), "truncated"),
        (factor("(1, 1)", &[1.0, 0.0]), "more data"),
        (npz(&[("arr_0", &factor("(1, 1)", &[1.0]))]), "`factor`"),
        (b"1 0\n0 1\n".to_vec(), "neither .npz nor .npy"),
    ] {
        assert_refused(solution(&bytes), &[cause]);
    }
}

#[test]
fn a_cut_or_a_flipped_bit_in_the_numbers_is_noticed() {
    assert_refused(solution(&SOLUTION[..SOLUTION.len() / 2]), &["damaged"]);
    let number = 0.6_f64.to_le_bytes();
    let at = SOLUTION.windows(8).position(|bytes| bytes == number);
    let mut flipped = SOLUTION.to_vec();
    flipped[at.unwrap()] ^= 1;
    assert_refused(solution(&flipped), &["damaged"]);
}

#[test]
fn what_could_not_be_read_back_is_not_written() {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut files) = (folder.path().join("s.npz"), [example(), example()]);
    files[0].factor[[1, 1]] = f64::NAN;
    files[1].assignment = Some(array![1, -2, 1]);
    assert!(files.iter().all(|file| file.write(&path).is_err()));
    assert!(!path.exists());
}

/// Four poses along x, three sightings of (2, 3), and then one false closure.
#[test]
fn a_saved_solution_with_landmarks_and_outliers_opens_whole() {
    let file = solution(include_bytes!("samples/landmarks.npz")).unwrap();
    let landmark = file.landmarks.unwrap();
    assert!((landmark[[0, 0]] - 2.0).hypot(landmark[[0, 1]] - 3.0) < 1e-9);
    assert_eq!(file.outliers.unwrap().to_vec(), [6]);
}
