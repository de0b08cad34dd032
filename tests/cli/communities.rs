//! The flags of `communities`.

use approx::assert_abs_diff_eq;

use crate::support::{Folder, number};

/// Three triangles in a ring. They have a modularity of 5/12, and the best two-way split 5/18.
const RING: &str = "a b\nb c\nc a\nd e\ne f\nf d\ng h\nh i\ni g\nc d\nf g\ni a\n";

#[test]
fn the_summary_says_how_many_communities_the_bound_is_for() {
    let folder = Folder::new().with("ring", RING);
    folder
        .run("communities ring")
        .exits(0)
        .prints(&["two-way", "--parts any"]);
    let any = folder.run("communities ring --parts any").exits(0);
    assert!(!any.stdout.contains("two-way"));
    any.prints(&["0.416666667", "no partition is above", "tolerance of 1e-3"]);
    folder
        .run("communities ring --parts any --tol 1e-4")
        .exits(0)
        .prints(&["tolerance of 1e-4"]);
}

#[test]
fn an_output_is_read_back_as_the_given_partition() {
    let folder = Folder::new().with("ring", RING);
    for (flags, value) in [
        ("--parts 2", 5.0 / 18.0),
        ("--parts any --resolution 1.5", 0.25),
    ] {
        let first = folder.report(&format!(
            "communities ring {flags} -o p.csv --solution s.npz"
        ));
        let second = folder.report(&format!(
            "communities ring {flags} --partition p.csv --start s.npz"
        ));
        assert_abs_diff_eq!(number(&first["rounded"]), value, epsilon = 1e-15);
        assert_abs_diff_eq!(number(&second["given"]), value, epsilon = 1e-15);
        assert!(first.get("given").is_none());
        assert_eq!(
            first.get("parts").is_some_and(|parts| parts == 3),
            flags.contains("any")
        );
    }
    assert_eq!(
        folder.solution("s.npz").assignment.unwrap().to_vec(),
        [0, 0, 0, 1, 1, 1, 2, 2, 2]
    );
    folder
        .run("communities ring --partition p.csv")
        .fails(1, "--parts any");
    folder
        .run("communities ring --parts any --partition p.csv -o p.csv")
        .fails(2, "the same file as --partition");
    folder.run("communities ring --parts 3").fails(2, "any");
    folder
        .run("communities ring --resolution -1")
        .fails(2, "resolution");
}

#[test]
fn a_large_component_ends_with_a_bound_that_is_called_weak() {
    let path = String::from_iter((0..3000).map(|node| format!("{node} {}\n", node + 1)));
    let folder = Folder::new().with("path", &path);
    let command = "communities path --parts any --rounds 4";
    let run = folder.run(command).exits(3);
    assert!(run.stderr.contains("3001 nodes is too large") && run.stderr.contains("--time-limit"));
    run.prints(&["The bound is weak"]);
    let report = folder.run(&format!("{command} --json")).json();
    assert_eq!(
        [&report["status"], &report["certificate"]],
        ["size_limit", "proved"]
    );
    // A path of m edges in √m equal pieces has a modularity of about 1 − 2/√m.
    assert!((0.96..number(&report["rounded_bound"])).contains(&number(&report["rounded"])));
}
