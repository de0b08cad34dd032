//! Tables of nodes and their communities.

use manifold_admm::io::{Reader, write_csv};
use manifold_admm::problems::NodeNames;
use ndarray::Array2;

use crate::support::*;

fn read(names: &NodeNames, text: impl AsRef<[u8]>) -> manifold_admm::Result<Vec<usize>> {
    Ok(Reader::new("p.csv", text.as_ref()).partition(names)?.value)
}

#[test]
fn a_partition_is_the_same_however_it_was_saved() {
    for text in [
        "node,community\n1,7\n2,-1\n3,7\n",
        "1,a\n2,b\n3,a",
        "\u{feff}Node;Community\r\n1;0,5\r\n\r\n2;1,5\r\n3;0,5\r\n;\r\n",
        "# from Leiden\n1\t0\n3\t0\n2\t1\n",
        "1 0\n2 1\n3 0\n3 0\n",
        "Our partition\n\nwho,where\n1,x\n2,y\n3,x\n",
        "cluster,node\n5,1\n6,2\n5,3\n",
        ",node,community\n0,1,4\n1,2,5\n2,3,4\n",
        ",0\n1,4\n2,5\n3,4\n",
        "\"\",\"x\"\n\"1\",4\n\"2\",5\n\"3\",4\n",
        "Id,Label,modularity_class\n1,a,0\n2,b,1\n3,c,0\n",
        "1.000000000000000000e+00 4.0\n2.000000000000000000e+00 5.0\n3.000000000000000000e+00 4\n",
    ] {
        assert_eq!(
            read(&NodeNames::range(1, 3), text).expect(text),
            [0, 1, 0],
            "{text}"
        );
    }
}

#[test]
fn the_names_that_output_writes_are_read_back() {
    let names = [
        "node",
        "=1+1",
        "-x",
        "a, \"b\"",
        "tab\there",
        "#rust",
        "# c",
        " d ",
        "007",
        "7",
        "e\u{301}",
        "",
    ];
    let (names, mut table) = (NodeNames::text(names).unwrap(), Vec::new());
    let labels = Array2::from_shape_fn((names.len(), 1), |(node, _)| node as f64);
    write_csv(&names, &["community"], labels.view(), &mut table).unwrap();
    assert_eq!(read(&names, table).unwrap(), Vec::from_iter(0..names.len()));
    let names = NodeNames::text(["#rust", "e\u{301}"]).unwrap();
    assert_eq!(read(&names, "#rust,1\n\u{e9},2\n").unwrap(), [0, 1]);
}

#[test]
fn a_node_that_is_missing_unknown_or_repeated_is_named() {
    for (text, cause) in [
        ("1,0\n3,0\n", "node \"2\" is missing"),
        (
            "node,community\n",
            "3 nodes are missing, the first being \"1\"",
        ),
        (
            "1,0\n2,0\n9,1\n3,1\n",
            "line 3: the graph has no node \"9\"",
        ),
        (
            "0,5\n1,0\n2,0\n3,1\n",
            "line 1: the graph has no node \"0\"",
        ),
        ("zed,a\n1,a\n2,b\n3,a\n", "no node \"zed\""),
        ("1,0\n2,0\n3,1\n1,1\n", "node \"1\" is in two communities"),
        ("1,0\n2,\n3,1\n", "node \"2\" has no community"),
        ("1,0\n2,NaN\n3,1\n", "node \"2\" has no community"),
        ("1,0\n2,#N/A\n3,1\n", "node \"2\" has no community"),
        ("1,a\n2,null\n3,b\n", "node \"2\" has no community"),
        ("1,0,5\n2,0,6\n3,1,7\n", "3 fields"),
    ] {
        assert_refused(read(&NodeNames::range(1, 3), text), &["p.csv", cause]);
    }
}

#[test]
fn labels_that_differ_only_in_case_are_kept_apart_with_a_warning() {
    let reader = Reader::new("p.csv", "1,left\n2,Left\n3,right\n".as_bytes());
    let parsed = reader.partition(&NodeNames::range(1, 3)).unwrap();
    assert_eq!(parsed.value, [0, 1, 2]);
    assert!(parsed.warnings[0].starts_with("1 label kept apart"));
}
