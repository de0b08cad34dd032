//! The files that a run writes, and what happens when it cannot.

use std::f64::consts::TAU;

use approx::{assert_abs_diff_eq, assert_relative_eq};
use manifold_admm::ndarray::array;

use crate::support::{Folder, POSES, Run, number};

/// The cells under `heading` in a table with no quoted commas.
fn column<T: std::str::FromStr<Err: std::fmt::Debug>>(table: &str, heading: &str) -> Vec<T> {
    let mut rows = table.lines().map(|line| line.split(','));
    let at = rows
        .next()
        .unwrap()
        .position(|cell| cell == heading)
        .unwrap();
    rows.map(|mut row| row.nth(at).unwrap().parse().unwrap())
        .collect()
}

#[test]
fn the_solution_the_table_and_the_trace_agree_with_the_report() {
    let folder = Folder::new();
    let report = folder.report("maxcut pentagon --solution s.npz --output c.csv --trace t.csv");
    let (solution, trace) = (folder.solution("s.npz"), folder.text("t.csv"));
    assert_eq!(report["rank"], solution.factor.ncols());
    assert_relative_eq!(
        -solution.dual.unwrap().sum(),
        number(&report["bound"]),
        epsilon = 1e-12
    );
    let sides = column::<i64>(&folder.text("c.csv"), "side");
    assert_eq!(solution.assignment.unwrap().to_vec(), sides);
    assert_eq!(
        (0..5).filter(|&i| sides[i] != sides[(i + 1) % 5]).count(),
        4
    );

    let iterations = column::<u64>(&trace, "iteration");
    assert!(
        iterations
            .into_iter()
            .eq(0..=report["iterations"].as_u64().unwrap())
    );
    assert!(column::<f64>(&trace, "seconds").is_sorted());
    let last = column::<f64>(&trace, "objective").pop().unwrap();
    assert_relative_eq!(last, number(&report["objective"]), max_relative = 1e-6);
}

#[test]
fn node_names_stay_text_in_a_table_on_standard_output() {
    let edges = "from,to\n=1+2,\"Smith, J\"\n\"Smith, J\",red\u{1b}[31m\n";
    let run = Folder::new()
        .with("names.csv", edges)
        .run("maxcut names.csv --output -")
        .exits(0);
    assert_eq!(
        run.stdout,
        "node,side\n\"'=1+2\",1\n\"Smith, J\",-1\n\"red\\u{1b}[31m\",1\n"
    );
    assert!(run.stderr.contains("3 nodes"));
}

#[test]
fn rotations_keep_their_ids() {
    let folder = Folder::new().with("poses.g2o", POSES);
    folder.report("rotations poses.g2o --output r.csv --residuals e.csv --solution s.npz");
    let (table, ids) = (folder.text("r.csv"), [1, 7, 1_000_000_000_000]);
    assert_eq!(column::<u64>(&table, "node"), ids);
    let angles = [0.0, TAU / 3.0, -TAU / 3.0];
    assert_abs_diff_eq!(
        column::<f64>(&table, "angle")[..],
        angles[..],
        epsilon = 1e-3
    );
    let mut ends = column::<u64>(&folder.text("e.csv"), "from");
    ends.sort_unstable();
    assert_eq!(ends, ids);
    assert!(
        column::<f64>(&folder.text("e.csv"), "degrees")
            .iter()
            .rev()
            .is_sorted()
    );
    assert_eq!(folder.solution("s.npz").rotations.unwrap().dim(), (3, 2, 2));
}

#[test]
fn the_table_of_a_program_has_its_factor_in_the_scale_of_the_file() {
    let folder = Folder::new().with("p.dat-s", "2\n1\n2\n4 9\n0 1 1 2 1\n1 1 1 1 1\n2 1 2 2 1\n");
    folder.report("sdp p.dat-s --output f.csv --solution s.npz");
    let saved = folder.solution("s.npz");
    let expected = &saved.factor.column(0) * &array![2.0, 3.0];
    assert_eq!(saved.unscaled_factor.unwrap().column(0), expected);
    assert_eq!(
        column::<f64>(&folder.text("f.csv"), "v1"),
        expected.to_vec()
    );
}

#[test]
fn communities_match_the_labels_that_were_planted() {
    let folder = Folder::new().with_generated("g", "planted --nodes 60 --between 1 --labels t.csv");
    folder.report("communities g --output c.csv");
    let [truth, found] =
        ["t.csv", "c.csv"].map(|file| column::<i8>(&folder.text(file), "community"));
    assert_eq!(
        Vec::from_iter(truth.iter().map(|side| side * truth[0])),
        found
    );
}

#[test]
#[cfg(unix)]
fn a_file_name_stays_text_in_the_plot_and_the_summary() {
    let name = "<script>&\u{1b}[2J";
    let folder = Folder::new().with(name, "2 1\n1 2 1\n");
    let run = folder.run(&format!("maxcut {name} --plot p.svg")).exits(0);
    let svg = folder.text("p.svg");
    assert!(svg.starts_with("<svg") && svg.contains("&lt;script&gt;&amp;"));
    assert!(!svg.contains('\u{1b}') && !run.stdout.contains('\u{1b}'));
}

#[test]
fn a_run_with_no_iterations_can_be_plotted() {
    let folder = Folder::new().with("empty", "2 0\n");
    folder.report("maxcut empty --plot p.svg");
    assert!(folder.text("p.svg").contains("optimal at iteration 0"));
}

#[test]
fn an_unwritable_path_is_reported_before_the_input_is_even_read() {
    for flag in ["--solution", "--output", "--residuals", "--trace", "--plot"] {
        for path in ["no/such/file", "."] {
            let run = Folder::new().run(&format!("rotations missing {flag} {path}"));
            run.fails(1, &format!("cannot write {path}"));
        }
    }
}

#[test]
#[cfg(unix)]
fn a_file_size_limit_keeps_the_old_file_and_loses_neither_the_report_nor_other_files() {
    let folder = Folder::new()
        .with_generated("g", "torus --rows 10")
        .with("s.npz", "old");
    // The limit fails a write part of the way through, as a full disk does.
    let arguments = "maxcut g --json -o c.csv --solution s.npz --save-every 0 --max-iters 3";
    let run = folder.run_in_shell("ulimit -f 2", arguments).exits(1);
    assert_eq!(run.stderr.lines().count(), 2, "{run:?}");
    assert!(run.stderr.contains("error: cannot write s.npz"), "{run:?}");
    assert_eq!(run.stderr.matches("a periodic save failed").count(), 1);
    assert_eq!(run.json()["iterations"], 3);
    assert_eq!(
        (&*folder.text("s.npz"), folder.text("c.csv").lines().count()),
        ("old", 101)
    );
    assert_eq!(
        std::fs::read_dir(folder.path("")).unwrap().count(),
        4,
        "a partial file is left"
    );
}

#[test]
#[cfg(unix)]
fn a_replaced_file_keeps_its_owner_whoever_replaces_it() {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
    use std::os::unix::process::CommandExt;

    let folder = Folder::new().with("c.csv", "old");
    let path = folder.path("c.csv");
    if chown(&path, Some(1234), Some(4321)).is_err() {
        return eprintln!("not run: only root can give a file to another user");
    }
    let allow = |path, mode| std::fs::set_permissions(path, PermissionsExt::from_mode(mode));
    allow(folder.path(""), 0o777).unwrap();
    allow(path.clone(), 0o666).unwrap();
    // Another user may be unable to reach the binary where it was built.
    folder
        .run_in_shell("cp \"$0\" binary", "--version")
        .exits(0);
    for user in [0, 5678] {
        std::fs::write(&path, "old ".repeat(100)).unwrap();
        let mut command = folder.shell("./binary maxcut pentagon -o c.csv");
        Run::from(command.uid(user).gid(user).output().unwrap()).exits(0);
        let file = path.metadata().unwrap();
        assert_eq!((file.uid(), file.gid()), (1234, 4321));
        assert_eq!(file.mode() & 0o777, 0o666);
        assert_eq!(column::<i64>(&folder.text("c.csv"), "side").len(), 5);
        assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 3);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_standard_output_is_an_error() {
    let full = std::fs::File::create("/dev/full").unwrap();
    let folder = Folder::new();
    let output = folder
        .command("maxcut pentagon")
        .stdout(full)
        .output()
        .unwrap();
    Run::from(output).fails(1, "cannot write to standard output");
}

#[test]
fn a_closed_pipe_is_not_a_panic() {
    let folder = Folder::new();
    let runs = [
        "generate torus --rows 100",
        "maxcut pentagon -v",
        "maxcut pentagon -o -",
        "completions zsh",
        "--help",
    ];
    for arguments in runs {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = folder.command(arguments);
        let status = command
            .stdout(writer.try_clone().unwrap())
            .stderr(writer)
            .status();
        assert_eq!(status.unwrap().code(), Some(0), "{arguments}");
    }
}
