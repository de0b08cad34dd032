//! The `poses` command and its files.

use approx::{assert_abs_diff_eq, assert_relative_eq};

use crate::support::{Folder, number};

/// Steps of 1 and 1 against one of 2.3. The optimum has the positions 0, 1.1 and 2.2 along x, and
/// costs 0.03.
const LINE: &str = "\
# three poses
VERTEX_SE2 7 5 5 1
EDGE_SE2 3 7 1 0 0 1 0 0 1 0 1
VERTEX_XY 50 1 1
EDGE_SE2 7 9 1 0 0 1 0 0 1 0 1
EDGE_SE2 3 9 2.3 0 0 1 0 0 1 0 1
";

#[track_caller]
fn assert_numbers(line: &str, expected: &[f64]) {
    let found = Vec::from_iter(
        line.split([' ', ','])
            .filter_map(|field| field.parse::<f64>().ok()),
    );
    assert_abs_diff_eq!(&found[..], expected, epsilon = 1e-9);
}

#[test]
fn the_report_has_the_cost_and_the_worst_measurements_of_both_kinds() {
    let folder = Folder::new().with("line.g2o", LINE);
    let report =
        folder.report("poses line.g2o --ignore landmarks --solution run.npz --residuals edges.csv");
    assert_relative_eq!(number(&report["rounded"]), 0.03, max_relative = 1e-9);
    assert!(report["rounded_optimal"] == true && report["certificate"] == "proved");
    assert!(
        report["warnings"][0]
            .as_str()
            .unwrap()
            .contains("landmarks")
    );
    assert_relative_eq!(number(&report["chi_squared"]), 0.03, max_relative = 1e-9);
    assert_abs_diff_eq!(
        number(&report["residuals"]["worst"][0]["degrees"]),
        0.0,
        epsilon = 1e-9
    );
    let worst = &report["translation_residuals"]["worst"][0];
    assert_relative_eq!(number(&worst["distance"]), 0.1, max_relative = 1e-9);
    assert!(
        folder
            .text("edges.csv")
            .starts_with("from,to,degrees,distance\n3,7,")
    );
    let translations = folder.solution("run.npz").translations.unwrap();
    assert_abs_diff_eq!(translations[[2, 0]], 2.2, epsilon = 1e-9);
    assert_eq!(
        folder.report("poses line.g2o --ignore landmarks --start run.npz")["iterations"],
        0
    );
    let summary = folder.run("poses line.g2o --ignore landmarks").exits(0);
    summary.prints(&[
        "3 poses",
        "global optimum",
        "Translations median 0.1",
        "Refined χ²",
    ]);
}

#[test]
fn the_extension_of_the_output_chooses_its_format() {
    let folder = Folder::new().with("line.g2o", LINE);
    let lines = |name: &str| {
        folder
            .run(&format!("poses line.g2o --ignore landmarks -o {name}"))
            .exits(0);
        Vec::from_iter(folder.text(name).lines().map(str::to_owned))
    };
    let table = lines("out.csv");
    assert_eq!(table[0], "node,x,y,angle,component");
    assert_numbers(&table[2], &[7.0, 1.1, 0.0, 0.0, 0.0]);
    assert_numbers(
        &lines("out.TUM")[2],
        &[9.0, 2.2, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0],
    );

    // The two vertices that were missing come first, and the one that was there stays in place.
    let (graph, input) = (lines("out.g2o"), Vec::from_iter(LINE.lines()));
    for (row, id, x) in [(0, 3.0, 0.0), (1, 9.0, 2.2), (3, 7.0, 1.1)] {
        assert!(graph[row].starts_with("VERTEX_SE2 "));
        assert_numbers(&graph[row], &[id, x, 0.0, 0.0]);
    }
    assert!(graph[2] == input[0] && graph[4..] == input[2..]);
}

#[test]
fn refining_changes_the_output_and_not_the_certified_cost() {
    // Two measurements of one step, each sure of another axis: χ² takes x from one and y from the other.
    let pair = "EDGE_SE2 0 1 1 0 0 9 0 0 1 0 1\nEDGE_SE2 0 1 2 1 0 1 0 0 9 0 1\n";
    let folder = Folder::new().with("pair.g2o", pair);
    let report = folder.report("poses pair.g2o -o out.csv --solution run.npz");
    assert_relative_eq!(number(&report["rounded"]), 1.8, max_relative = 1e-9);
    assert_relative_eq!(
        number(&report["initial_chi_squared"]),
        5.0,
        max_relative = 1e-9
    );
    assert_relative_eq!(number(&report["chi_squared"]), 1.8, max_relative = 1e-9);
    assert_numbers(
        folder.text("out.csv").lines().nth(2).unwrap(),
        &[1.0, 1.1, 0.9, 0.0, 0.0],
    );
    let translations = folder.solution("run.npz").translations.unwrap();
    assert_abs_diff_eq!(translations[[1, 0]], 1.5, epsilon = 1e-9);

    let report = folder.report("poses pair.g2o --no-refine -o out.csv");
    assert!(report.get("chi_squared").is_none());
    let table = folder.text("out.csv");
    assert_numbers(table.lines().nth(2).unwrap(), &[1.0, 1.5, 0.5, 0.0, 0.0]);
}

#[test]
fn an_indefinite_information_matrix_is_a_warning_until_it_is_refined() {
    let folder = Folder::new().with("bad.g2o", &LINE.replace("2.3 0 0 1 0 0", "2.3 0 0 1 0 5"));
    assert!(
        folder.report("poses bad.g2o --ignore landmarks")["warnings"]
            .to_string()
            .contains("line 6")
    );
    folder
        .run("poses bad.g2o --ignore landmarks --refine -q")
        .fails(1, "line 6");
}

#[test]
fn what_needs_poses_is_refused_without_rounding() {
    let folder = Folder::new().with("line.g2o", LINE);
    for flag in ["--refine", "--robust", "--draw map.svg", "-o out.g2o"] {
        folder
            .run(&format!(
                "poses line.g2o --ignore landmarks --rounds 0 {flag}"
            ))
            .fails(2, "--rounds 0");
    }
    folder.run("poses line.g2o --draw map.png").fails(2, "SVG");
}

#[test]
fn the_picture_has_the_path_its_loop_closure_and_an_escaped_name() {
    let folder = Folder::new().with("a&b.g2o", LINE);
    folder
        .run("poses a&b.g2o --ignore landmarks --draw map.svg")
        .exits(0);
    let picture = folder.text("map.svg");
    assert!(picture.contains("a&amp;b.g2o") && picture.contains("loop closures: 1"));
    // The first line of each colour is data, and the second its key in the legend.
    let points = |colour: &str| -> Vec<[i32; 2]> {
        let line = picture.lines().find(|line| line.contains(colour)).unwrap();
        let listed = line.split("points=\"").nth(1).unwrap().split('"').next();
        let numbers = listed.unwrap().split([' ', ',']).flat_map(str::parse);
        Vec::from_iter(numbers).as_chunks().0.to_vec()
    };
    // Two equal steps along a level line, and a loop closure between its ends.
    let (path, closure) = (points("#0072B2"), points("#E69F00"));
    assert!(path.len() == 3 && path.iter().all(|point| point[1] == path[0][1]));
    assert!(
        path[2][0] - path[0][0] > 2000 && (path[0][0] + path[2][0] - 2 * path[1][0]).abs() <= 2
    );
    assert_eq!(closure, [path[0], path[2]]);
}

#[test]
fn a_generated_path_without_noise_is_solved_to_its_truth() {
    let arguments = "poses --nodes 50 --noise 0 --truth truth.tum";
    let folder = Folder::new().with_generated("path.g2o", arguments);
    assert_eq!(folder.report("poses path.g2o -o found.tum")["nodes"], 50);
    let (truth, found) = (folder.text("truth.tum"), folder.text("found.tum"));
    assert_eq!((truth.lines().count(), found.lines().count()), (50, 50));
    for (expected, line) in truth.lines().zip(found.lines()) {
        assert_numbers(
            line,
            &Vec::from_iter(expected.split(' ').map(|field| field.parse().unwrap())),
        );
    }
}

#[test]
fn landmarks_move_with_the_poses_in_the_frame_of_the_input() {
    let text = "VERTEX_SE2 0 10 20 0\nVERTEX_XY 5 0 0\nEDGE2 0 1 2 0 0 1 0 1 3 0 0\n\
                EDGE_SE2_XY 1 5 1 1 1 0 1\n";
    let folder = Folder::new().with("park.g2o", text);
    (folder.run("poses park.g2o -o out.g2o --draw map.svg --solution run.npz"))
        .exits(0)
        .prints(&["2 poses, 1 landmark, 2 edges", "from 1 to landmark 5"]);
    let written = folder.text("out.g2o");
    let lines = Vec::from_iter(written.lines());
    assert!(lines[2].starts_with("VERTEX_XY"));
    assert_numbers(lines[2], &[5.0, 13.0, 21.0]);
    assert_eq!(lines[3], "EDGE_SE2 0 1 2 0 0 1 0 0 1 0 3");
    let landmarks = folder.solution("run.npz").landmarks.unwrap();
    assert_abs_diff_eq!(landmarks[[0, 0]], 13.0, epsilon = 1e-9);
    assert!(folder.text("map.svg").contains("landmarks: 1"));
}

#[test]
fn outliers_are_listed_by_their_places_in_the_file_and_are_drawn() {
    // The self-loop and the ignored prior have the places 0 and 1.
    let edges = [
        "3 3 0", "0 1 1", "1 2 1", "2 3 1", "0 2 2", "3 0 40", "1 3 2",
    ];
    let mut lines = edges.map(|edge| format!("EDGE_SE2 {edge} 0 0 100 0 0 100 0 100\n"));
    lines[0] += "EDGE_PRIOR_SE2_XY 0 5 5 1 0 1\n";
    let folder = Folder::new().with("false.g2o", &lines.concat());
    let command = "poses false.g2o --robust --ignore priors";
    let report = folder.report(&format!(
        "{command} --solution run.npz --residuals all.csv --draw map.svg"
    ));
    assert!(report["outliers"] == 1 && report["rounded_optimal"] == true);
    assert!(report["rejected"][0]["from"] == 3 && report["rejected"][0]["index"] == 6);
    assert_eq!(folder.solution("run.npz").outliers.unwrap().to_vec(), [6]);
    let table = folder.text("all.csv");
    let rejected = Vec::from_iter(table.lines().filter(|row| row.ends_with(",1")));
    assert_numbers(&rejected.concat(), &[3.0, 0.0, 0.0, 43.0, 1.0]);
    assert!(folder.text("map.svg").contains("rejected: 1"));
    (folder.run(command).exits(0)).prints(&["for the measurements kept", "from 3 to 0"]);
}

#[test]
fn timestamps_stay_distinct_for_the_symbol_keys_of_gtsam() {
    let key = |letter: u8, index: u64| u64::from(letter) << 56 | index;
    for (keys, expected) in [
        ([key(b'x', 4), key(b'x', 5), key(b'x', 9)], ["4", "5", "9"]),
        ([key(b'a', 0), key(b'a', 1), key(b'b', 0)], ["0", "1", "2"]),
        ([1 << 60, (1 << 60) + 1, (1 << 60) + 2], ["0", "1", "2"]),
    ] {
        let edge = |k: usize| format!("EDGE_SE2 {} {} 1 0 0\n", keys[k], keys[k + 1]);
        let folder = Folder::new().with("keys.g2o", &(edge(0) + &edge(1)));
        folder.run("poses keys.g2o -o out.tum").exits(0);
        let text = folder.text("out.tum");
        assert!(
            text.lines()
                .map(|line| line.split(' ').next().unwrap())
                .eq(expected)
        );
    }
}
