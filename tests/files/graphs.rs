//! Gset, DIMACS, METIS, GML and Pajek, and what all formats of graphs share.

use manifold_admm::io::{Format, Reader};

use crate::samples::{GRAPH, GRAPHS};
use crate::support::*;

#[test]
fn every_format_is_told_by_its_content_and_gives_the_same_graph() {
    for (format, text) in GRAPHS {
        let parsed = graph(text);
        assert_eq!((parsed.format, &*outline(&parsed.value)), (format, GRAPH));
        assert_eq!(parsed.warnings, [""; 0]);
        let named = reader(text).format(format).graph().unwrap();
        assert_eq!(named.value, parsed.value);
    }
}

#[test]
fn content_outranks_a_wrong_extension() {
    for (format, text) in GRAPHS {
        for name in ["g.csv", "g.txt", "g.net", "g.col.gz"] {
            let parsed = Reader::new(name, text.as_bytes()).graph().unwrap();
            assert_eq!((parsed.format, &*outline(&parsed.value)), (format, GRAPH));
        }
    }
}

#[test]
fn a_format_parses_from_its_own_name() {
    for format in Format::ALL {
        assert_eq!(format.to_string().parse::<Format>().unwrap(), *format);
    }
    let error = "xlsx".parse::<Format>().unwrap_err();
    assert!(error.to_string().contains("gset, edge-list"));
}

#[test]
fn data_short_of_a_declared_count_is_a_truncated_file() {
    let uncounted = [Format::EdgeList, Format::Pajek];
    for (_, text) in GRAPHS.iter().filter(|each| !uncounted.contains(&each.0)) {
        let last_line = text.trim_end().rfind('\n').unwrap();
        assert_refused(reader(&text[..=last_line]).graph(), &["truncated"]);
    }
    assert_refused(reader("4 3\n1 2 1\n2 3 1\n3 4").graph(), &["line 4"]);
}

#[test]
fn data_past_a_declared_count_or_range_is_refused() {
    let outcome = reader("3 1\n1 2 1\n2 3 1\n").graph();
    assert_refused(outcome, &["line 3", "past the 1 edge"]);
    assert_refused(reader("3 1\n1 4 1\n").graph(), &["line 2", "index 4"]);
    assert_refused(reader("p edge 3 1\ne 0 1\n").graph(), &["index 0"]);
}

#[test]
fn a_graph_may_have_no_edges_or_isolated_nodes() {
    assert_graph("1 0\n", "1 |");
    assert_graph("3 0\n", "1 2 3 |");
    assert_graph("p edge 2 0\n", "1 2 |");
    assert_graph("4 1\n2 3 -1\n", "1 2 3 4 | 2-3:-1");
}

#[test]
fn gset_may_count_from_zero_but_not_both_ways() {
    assert_graph("3 2\n0 1 5\n1 2 6\n", "0 1 2 | 0-1:5 1-2:6");
    assert_refused(reader("3 2\n0 1 5\n1 3 6\n").graph(), &["both 0 and 3"]);
}

#[test]
fn a_word_after_the_gset_header_is_ignored_with_a_warning() {
    assert_warns(&graph("2 1 J\n1 2 1\n"), "\"J\" after the header");
}

#[test]
fn unweighted_repeats_are_one_edge() {
    let parsed = graph("1 2\n2 1\n1 2\n2 3\n");
    assert_eq!(outline(&parsed.value), "1 2 3 | 1-2:1 2-3:1");
    assert_eq!(parsed.warnings, ["2 repeated pairs counted once"]);
}

#[test]
fn a_weighted_list_has_one_reading_for_the_whole_file() {
    let parsed = graph("4 5\n1 2 5\n2 1 5\n2 3 1\n2 3 1\n3 4 1\n");
    assert_eq!(outline(&parsed.value), "1 2 3 4 | 1-2:5 2-3:2 3-4:1");
    assert_warns(&parsed, "1 pair listed in both directions with equal");
    assert_warns(&parsed, "1 repeated pair summed");
    let parsed = graph("4 4\n1 2 5\n2 1 5\n3 4 1\n4 3 2\n");
    assert_eq!(outline(&parsed.value), "1 2 3 4 | 1-2:10 3-4:3");
    assert_warns(&parsed, "2 pairs listed in both directions summed");
    let overflow = reader("2 2\n1 2 1e308\n1 2 1e308\n").graph();
    assert_refused(overflow, &["repeated pair", "not finite"]);
}

#[test]
fn mirror_images_that_agree_to_rounding_are_one_edge() {
    let weight = |text: &str| graph(text).value.edges().next().unwrap().2;
    assert!((weight("2 2\n1 2 0.3\n2 1 0.30000000000000004\n") - 0.3).abs() < 1e-16);
    assert!((weight("2 3\n1 2 0.4\n2 1 0.1\n2 1 0.30000001\n") - 0.4).abs() < 1e-8);
    // Whole numbers were not rounded, so they differ.
    assert_eq!(weight("2 2\n1 2 10000000\n2 1 10000001\n"), 20_000_001.0);
}

#[test]
fn the_entries_above_and_below_the_diagonal_of_a_matrix_give_their_mean() {
    let banner = "%%MatrixMarket matrix coordinate real general";
    let parsed = graph(&format!("{banner}\n3 3 4\n1 2 1\n2 1 2\n2 1 1\n2 3 5\n"));
    assert_eq!(outline(&parsed.value), "1 2 3 | 1-2:2 2-3:5");
    assert_warns(&parsed, "given their mean");
}

#[test]
fn a_self_loop_is_kept_apart_from_the_edges() {
    let parsed = graph("1 2\n9 9\n");
    assert_eq!(outline(&parsed.value), "1 2 9 | 1-2:1");
    assert!(parsed.value.loops().eq([(2, 1.0)]));
    assert_eq!(
        parsed.warnings,
        ["1 self-loop ignored, except by modularity"]
    );
}

#[test]
fn dimacs_skips_node_lines_and_refuses_other_records() {
    let parsed = graph("p col 2 1\nx seed 7\nc note\ne 1 2\n");
    assert_warns(&parsed, "1 line of node data ignored");
    assert_refused(reader("p edge 2 1\nq 1 2\n").graph(), &["line 2"]);
    assert_refused(reader("p cnf 2 1\n1 -2 0\n").graph(), &["not a graph"]);
    let preface = "c a long preface of remarks\n".repeat(300);
    assert_graph(&format!("{preface}p edge 2 1\ne 1 2\n"), "1 2 | 1-2:1");
}

#[test]
fn a_blank_metis_row_is_an_isolated_node() {
    assert_graph("4 2\n3\n\n1 4\n3\n", "1 2 3 4 | 1-3:1 3-4:1");
}

#[test]
fn metis_node_weights_are_not_neighbours() {
    let parsed = graph("3 2 011 2\n9 9 2 5\n9 9 1 5 3 6\n9 9 2 6\n");
    assert_eq!(outline(&parsed.value), "1 2 3 | 1-2:5 2-3:6");
}

#[test]
fn regular_metis_graphs_are_not_taken_for_edge_lists() {
    assert_graph("3 3\n2 3\n1 3\n1 2\n", "1 2 3 | 1-2:1 1-3:1 2-3:1");
    let complete = graph("4 6\n2 3 4\n1 3 4\n1 2 4\n1 2 3\n");
    assert_eq!(complete.format, Format::Metis);
}

#[test]
fn metis_rows_must_agree() {
    let outcome = reader("3 2\n2\n1 3\n1\n").format(Format::Metis).graph();
    assert_refused(outcome, &["nodes 1 and 3 disagree"]);
}

#[test]
fn gml_names_nodes_by_label_and_skips_what_is_nested() {
    let text = r#"Creator "someone"
        graph
        [ comment "over [two
          lines]" directed 1
          edge [ source 7 target 3 value 2.5 graphics [ weight 9 ] ]
          node [ id 7 label "R&amp;D" graphics [ id 1 ] ]
          node [ id 3 label "Caf&#233;" ] ]"#;
    assert_graph(text, "Café R&D | Café-R&D:2.5");
}

#[test]
fn gml_refuses_unknown_and_repeated_ids() {
    let unknown = "graph [\nnode [ id 1 ]\nedge [ source 1 target 2 ]\n]";
    assert_refused(reader(unknown).graph(), &["line 3", "id \"2\""]);
    let repeated = "graph [\nnode [ id 1 ]\nnode [ id 1 ]\n]";
    assert_refused(reader(repeated).graph(), &["line 3", "second node"]);
}

#[test]
fn gml_refuses_two_values_for_a_key_that_is_used() {
    let file = |item: &str| format!("graph [ directed 0 node [ id 1 ] node [ id 2 ]\n{item}\n]");
    for (item, cause) in [
        ("edge [ source 1 target 2 weight 3 weight 4 ]", "\"weight\""),
        ("edge [ source 1 target 2 value 3 VALUE 4 ]", "\"value\""),
        ("edge [ source 1 target 2 weight [ mean 3 ] ]", "weight"),
        ("edge [ source 1 target 2 target 1 ]", "\"target\""),
        ("node [ id 3 id 4 ]", "\"id\""),
        ("node [ id 3 label \"a\" label \"b\" ]", "\"label\""),
        ("directed 1", "\"directed\""),
    ] {
        assert_refused(reader(&file(item)).graph(), &["line 2", cause]);
    }
    // NetworkX writes a list as a repeated key.
    let lists = file("edge [ source 1 target 2 value 5 value 6 at 1 at 2 weight 3 weight 3.0 ]");
    assert_graph(&lists, "1 2 | 1-2:3");
    assert_refused(reader(&lists).weight("at").graph(), &["\"at\"", "twice"]);
}

#[test]
fn a_table_or_a_dictionary_with_two_weights_is_refused() {
    for text in [
        "source,target,weight,weight\na,b,1,2\nb,c,3,3\n",
        "source,target,target\na,b,c\nb,c,a\n",
        "a b {'weight': 1, 'weight': 2}\n",
    ] {
        assert_refused(reader(text).graph(), &["line 1", "twice"]);
    }
}

#[test]
fn pajek_reads_labels_arcs_lists_and_matrices() {
    let nodes = "*Network n\n*Vertices 3\n1 \"a b\" 0.1 0.2\n2 \"#c\"\n3 d\n";
    for edges in [
        "*Arcs\n1 2 1 c Blue\n*Edges\n1 3\n",
        "*Edgeslist\n1 2 3\n",
        "*Matrix\n0 1 1\n1 0 0\n1 0 0\n",
    ] {
        let expected = "a b #c d | a b-#c:1 a b-d:1";
        assert_graph(&format!("{nodes}{edges}"), expected);
    }
    let short = format!("{nodes}*Matrix\n0 1 1\n");
    assert_refused(reader(&short).graph(), &["truncated"]);
}

#[test]
fn repeated_labels_give_way_to_ids() {
    let parsed = graph("*Vertices 2\n1 \"x\"\n2 \"x\"\n*Edges\n1 2\n");
    assert_eq!(outline(&parsed.value), "1 2 | 1-2:1");
    assert_warns(&parsed, "labels are missing or repeated");
}

#[test]
fn dimacs_takes_the_records_of_its_specification_and_its_common_forms() {
    for text in [
        "c----\np edge 3 2\ncomment\nd 2 L2\nv 0.5 0.5\nx seed 7\ne 1 2\ne 2 3\n",
        "p edge 3 2\ne 1 2\ne 2 1\ne 2 3\ne 3 2\n",
        "p tw 3 2\n1 2\n2 3\n",
    ] {
        assert_graph(text, "1 2 3 | 1-2:1 2-3:1");
    }
    let surplus = reader("p edge 3 1\ne 1 2\ne 2 3\n").graph();
    assert_refused(surplus, &["line 3", "past the 1 edge"]);
}

#[test]
fn metis_ignores_what_its_own_reader_ignores() {
    for text in [
        "3 2 10 0\n5 2\n5 1 3\n5 2\n",
        "3 2 a path\n2 first\n1 3\n2\n",
        "3 2\n2\n1 3\n2\nend of file\n",
    ] {
        assert_read(reader(text).format(Format::Metis), "1 2 3 | 1-2:1 2-3:1");
    }
    let shifted = reader("3 2\n\n3\n2 1\n3\n").format(Format::Metis).graph();
    assert_refused(shifted, &["line 5", "more rows"]);
}

#[test]
fn gml_ids_may_be_negative_or_text_and_igraph_names_are_labels() {
    let pair = |a: &str, b: &str, more: &str| {
        format!("graph [ node [ id {a} ] node [ id {b} ] edge [ source {a} target {b} {more} ] ]")
    };
    assert_graph(&pair("-1", "2", ""), "-1 2 | -1-2:1");
    assert_graph(
        &pair("\"x\"", "y", "weight NP.FLOAT64(2.5)"),
        "x y | x-y:2.5",
    );
    assert_graph("graph [ node [ id 0 name \"Caf&#xE9;\" ] ]", "Café |");
    let flow = pair("1", "2", "Flow 4");
    assert_warns(&graph(&flow), "--weight takes one of \"flow\"");
    assert_read(reader(&flow).weight("Flow"), "1 2 | 1-2:4");
}

#[test]
fn a_pajek_matrix_gives_the_mean_of_its_mirror_entries() {
    assert_graph("*Vertices 2\n*Matrix\n0 1\n3 0\n", "1 2 | 1-2:2");
    let rounded = graph("*Vertices 2\n*Matrix\n0 0.3\n0.30000000000000004 0\n");
    assert!(
        rounded
            .value
            .edges()
            .all(|edge| (edge.2 - 0.3).abs() < 1e-15)
    );
}

#[test]
fn a_pajek_matrix_of_two_modes_joins_the_first_to_the_second() {
    let text = "*Vertices 5 2\n*Matrix\n1 2 0\n0 3 4\n";
    assert_graph(text, "1 2 3 4 5 | 1-3:1 1-4:2 2-4:3 2-5:4");
    assert_refused(reader(&format!("{text}1\n")).graph(), &["line 5", "2 by 3"]);
}

#[test]
fn a_pajek_project_gives_its_first_network() {
    let parsed = graph(
        "*Network a\n*Vertices 2\n*Arcs :1 \"likes\"\n1 2 5 [1-3]\n\
         *Vector v\n*Vertices 2\n0.5\n0.7\n*Network b\n*Vertices 9\n*Edges\n8 9\n",
    );
    assert_eq!(outline(&parsed.value), "1 2 | 1-2:5");
    assert_warns(&parsed, "another begins on line 9");
    assert_warns(&parsed, "1 section of vertex data");
}

#[test]
fn a_pajek_project_may_begin_with_vertex_data() {
    let text = "*Partition p\n*Vertices 2\n1\n2\n*Network n\n*Vertices 3\n*Arcslist\n1 -2 3\n";
    assert_graph(text, "1 2 3 | 1-2:1 1-3:1");
}

#[test]
fn the_gml_graph_may_open_anywhere_on_its_line() {
    for start in [
        "Graph[",
        "Creator \"igraph\" name \"x\" graph [",
        "graph # one node\n[",
    ] {
        assert_graph(&format!("{start} node [ id 1 label \"a=b\" ] ]"), "a=b |");
    }
}
