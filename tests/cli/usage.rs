//! Help, and the errors for wrong flags and wrong input.

use manifold_admm::io::{Format, SolutionFile};
use manifold_admm::ndarray::Array2;

use crate::support::Folder;

const COMMANDS: [&str; 5] = ["maxcut", "communities", "qubo", "rotations", "sdp"];

#[test]
fn every_command_has_help_with_an_example_and_every_flag_is_in_the_manual() {
    let (folder, manual) = (
        Folder::new(),
        concat!(
            include_str!("../../docs/cli.md"),
            include_str!("../../docs/outputs.md")
        ),
    );
    folder
        .run("--help")
        .exits(0)
        .prints(&["Examples:", "Exit codes:"]);
    let kinds =
        ["torus", "random", "planted", "rotations", "block"].map(|k| format!("generate {k}"));
    for command in COMMANDS.into_iter().chain(kinds.iter().map(String::as_str)) {
        let help = folder.run(&format!("{command} --help")).exits(0);
        let words = help.stdout.split(|c: char| c != '-' && !c.is_alphabetic());
        for flag in words.filter(|word| word.starts_with("--")) {
            assert!(
                manual.contains(flag),
                "{flag} of {command} is not in the manual"
            );
        }
        if COMMANDS.contains(&command) {
            assert!(
                Format::ALL
                    .iter()
                    .all(|format| help.stdout.contains(&format.to_string()))
            );
            help.prints(&[&format!("\n  manifold-admm {command} ")]);
        }
    }
}

#[test]
fn completions_know_the_commands_and_their_flags() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Folder::new().run(&format!("completions {shell}"));
        script
            .exits(0)
            .prints(&["communities", "time-limit", "density"]);
    }
}

#[test]
fn bad_usage_exits_2_and_names_the_cause() {
    let folder = Folder::new().with("p.dat-s", "1\n1\n1\n1\n0 1 1 1 1\n1 1 1 1 1\n");
    let flags = [
        ("--tol -1", "tolerance"),
        ("--tol nan", "tolerance"),
        ("--method newton", "trust-region"),
        ("--method lbfgs --rho 1", "ADMM only"),
        ("--rank 5 --max-rank 2", "above the maximum"),
        ("--threads 0", "thread count"),
        ("--time-limit -1", "give seconds"),
        ("--memory-limit lots", "8G"),
        ("--format xml", "matrix-market"),
        ("--save-every 1", "--solution"),
        ("--quiet --verbose", "cannot be used with"),
        ("--rounds 0 --output a", "needs a rounded answer"),
        ("--output - --json", "standard output"),
        ("--plot -", "needs a file"),
        ("--output ./pentagon", "same file as the input"),
        ("--output a --trace ./a", "same file as --output"),
    ];
    for (flags, cause) in flags {
        folder
            .run(&format!("maxcut pentagon {flags}"))
            .fails(2, cause);
    }
    folder.run("").fails(2, "Usage:");
    folder.run("maxcut").fails(2, "<FILE>");
    folder
        .run("sdp p.dat-s --block 2")
        .fails(2, "fix blocks of 1");
    folder
        .run("generate torus --rows 2")
        .fails(2, "less than 3");
}

#[test]
#[cfg(not(feature = "mpi"))]
fn a_build_without_mpi_says_how_to_get_it() {
    Folder::new()
        .run("maxcut pentagon --distributed")
        .fails(2, "--features mpi");
}

#[test]
fn bad_input_exits_1_and_names_the_cause() {
    let folder = Folder::new()
        .with("nan", "3 2\n1 2 1\n2 3 nan\n")
        .with("signed", "2 1\n1 2 -1\n");
    SolutionFile::new(Array2::ones((4, 2)))
        .write(folder.path("short.npz"))
        .unwrap();
    let runs = [
        ("maxcut missing --json", "cannot read missing"),
        ("maxcut .", "cannot read ."),
        ("maxcut nan", "nan, line 3"),
        ("maxcut pentagon --format gml", "pentagon"),
        ("rotations pentagon", "a pose graph is needed"),
        ("maxcut pentagon --format g2o", "--format names a g2o"),
        ("communities signed", "weighs -1"),
        ("maxcut pentagon --start nan", "neither .npz nor .npy"),
        ("maxcut pentagon --start short.npz", "[4, 2]"),
        ("maxcut pentagon --memory-limit 10", "too large"),
    ];
    for (arguments, cause) in runs {
        folder.run(arguments).fails(1, cause);
    }
}
