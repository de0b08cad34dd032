//! GraphML.

use manifold_admm::io::Format;

use crate::samples::{GRAPH, GRAPHML};
use crate::support::*;

const KEYS: &str = r#"<key id="d0" for="edge" attr.name="Weight"><default>7</default></key>
    <key id="d1" for="edge" attr.name="flow"/>
    <key id="d2" for="node" attr.name="weight"><default>9</default></key>
    <key id="d3" for="node" attr.name="name"/>"#;

/// A file whose `body` begins on line 6.
fn document(body: &str) -> String {
    format!("<graphml>\n{KEYS}<graph>\n{body}\n</graph></graphml>")
}

#[test]
fn it_is_told_by_its_root_element_however_it_is_laid_out() {
    let licence = format!("?>\n<!--\n{}-->", "a line of a licence\n".repeat(40));
    for text in [
        GRAPHML.to_owned(),
        GRAPHML.replace('\n', ""),
        GRAPHML.replace("?>", &licence),
    ] {
        let parsed = graph(&text);
        assert_eq!(
            (parsed.format, &*outline(&parsed.value)),
            (Format::GraphMl, GRAPH)
        );
        assert_eq!(parsed.warnings, [""; 0]);
    }
}

#[test]
fn the_weight_is_that_of_the_edge_or_else_the_default_of_its_key() {
    let text = document(
        r#"<edge source="a" target="b"><data key="d1">4</data><data key="d0"> 2 </data></edge>
        <edge source="b" target="c"><data key="d1"><![CDATA[5]]></data></edge>
        <node id="a"/><node id="b"/><node id="c"/>"#,
    );
    assert_graph(&text, "a b c | a-b:2 b-c:7");
    assert_read(reader(&text).weight("flow"), "a b c | a-b:4 b-c:5");
    assert_refused(
        reader(&text).weight("cost").graph(),
        &["\"cost\"", "\"flow\""],
    );
}

#[test]
fn a_key_of_nodes_may_have_the_id_of_a_key_of_edges() {
    let text = r#"<graphml><key id="0" for="edge" attr.name="weight"/>
        <key id="0" for="node" attr.name="age"/><graph>
        <node id="a"><data key="0">40</data></node><node id="b"/>
        <edge source="a" target="b"><data key="0">3</data></edge></graph></graphml>"#;
    assert_graph(text, "a b | a-b:3");
}

#[test]
fn a_name_stands_for_a_generated_id_only() {
    let named = |id: &str| {
        document(&format!(
            r#"<node id="{id}"><data key="d3">R&amp;&#68;</data></node>"#
        ))
    };
    assert_graph(&named("n0"), "R&D |");
    assert_graph(&named("a&lt;b"), "a<b |");
}

#[test]
fn the_nodes_of_a_group_belong_to_the_graph() {
    let text = document(
        r#"<node id="g"><data key="d9"><y:Shape><y:node/></y:Shape></data>
        <graph><node id="g::a"/></graph></node><edge source="g" target="g::a"/>"#,
    );
    assert_graph(&text, "g g::a | g-g::a:7");
}

#[test]
fn damage_is_refused_with_its_line() {
    for (body, cause) in [
        (
            r#"<node id="a"/><edge source="a" target="b"/>"#,
            "no node has the id \"b\"",
        ),
        (r#"<node id="a"/><node id="a"/>"#, "second node"),
        (r#"<node id="a"/><edge source="a"/>"#, "\"target\""),
        (
            r#"<edge source="a" target="b"><data key="d0">NaN</data></edge>"#,
            "not finite",
        ),
        (r#"<node id="a" id="b"/>"#, "\"id\" is given twice"),
        (
            r#"<node id="a"/><edge source="a" target="a"><data key="d0">1</data><data key="d0">2</data></edge>"#,
            "\"Weight\" is given twice",
        ),
        (
            r#"<node id="n0"><data key="d3">a</data><data key="d3">b</data></node>"#,
            "\"name\" is given twice",
        ),
        (
            r#"</graph><key id="d1" for="edge" attr.name="weight"/>"#,
            "second key",
        ),
        (
            r#"</graph><key id="d7" attr.name="weight"/>"#,
            "follows the graph",
        ),
        (r#"<node id="a"></edge>"#, "not well formed"),
        ("<hyperedge/>", "hyperedges"),
        ("</graph><graph>", "second graph"),
    ] {
        assert_refused(reader(&document(body)).graph(), &["line 6", cause]);
    }
}

#[test]
fn a_file_cut_anywhere_is_refused() {
    for end in GRAPHML.find("<key").unwrap()..GRAPHML.trim_end().len() {
        assert_refused(reader(&GRAPHML[..end]).graph(), &["truncated"]);
    }
}
