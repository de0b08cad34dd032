//! The report for programs.

use manifold_admm::sdp::Evidence;
use serde_json::{Value, json};

use crate::report::{Kind, Misfit, Report};

pub fn render(report: &Report) -> Value {
    let (evidence, failure_probability) = match report.evidence {
        Some(Evidence::Dominance) => (Some("dominance"), None),
        Some(Evidence::Cholesky) => (Some("cholesky"), None),
        Some(Evidence::Lanczos {
            failure_probability,
            ..
        }) => (Some("lanczos"), Some(failure_probability)),
        _ => (None, None),
    };
    let mut object = json!({
        "status": report.status.to_string(),
        "objective": report.objective,
        "bound": report.bound,
        "certificate": match report.evidence.map(Evidence::is_proof) {
            Some(true) => "proved",
            Some(false) => "probabilistic",
            None => "none",
        },
        "evidence": evidence,
        "failure_probability": failure_probability,
        "gap": report.gap,
        "relative_gap": report.relative_gap,
    });
    let rounded = report.rounded.as_ref();
    if report.subject.kind != Kind::Sdp {
        object["rounded"] = json!(rounded.map(|found| found.value));
        object["rounded_bound"] = json!(rounded.and_then(|found| found.bound));
        object["rounded_optimal"] = json!(rounded.map(|found| found.optimality.is_some()));
    }
    if let Some(fit) = rounded.and_then(|found| found.fit.as_ref()) {
        let edge =
            |edge: &Misfit| json!({"from": edge.from, "to": edge.to, "degrees": edge.degrees});
        object["components"] = json!(fit.components);
        object["residuals"] = json!({
            "median_degrees": fit.median,
            "mean_degrees": fit.mean,
            "worst": Vec::from_iter(fit.worst.iter().map(edge)),
        });
    }
    object["rank"] = json!(report.rank);
    object["iterations"] = json!(report.iterations);
    object["method"] = json!(report.method.name());
    object["nodes"] = json!(report.subject.nodes);
    object["edges"] = json!(report.subject.edges);
    object["warnings"] = json!(report.warnings);
    object["seconds"] = json!({
        "read": report.read_time.as_secs_f64(),
        "solve": report.solve_time.as_secs_f64(),
        "certify": report.certify_time.as_secs_f64(),
        "round": report.round_time.as_secs_f64(),
    });
    object
}
