//! What the report says of communities.

use serde::Serialize;

use super::Report;
use super::numbers::number;
use super::summary::Row;
use crate::problems::{Application, Communities};

#[derive(Serialize)]
pub(crate) struct Division {
    /// The number of communities that were found, where any number was allowed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parts: Option<usize>,
    /// The modularity of the user's own partition.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub given: Option<f64>,
    #[serde(skip)]
    pub resolution: f64,
}

impl Report {
    pub(super) fn division_rows(&self) -> Vec<Row> {
        let Some(division) = &self.division else {
            return Vec::new();
        };
        let mut rows = Vec::new();
        if let Some(value) = division.given {
            let bound = self
                .rounded
                .as_ref()
                .and_then(|found| found.bound)
                .or(self.bound);
            let claim = bound.map(|bound| format!(": {}", self.shortfall(value, bound)));
            rows.push((
                "Given",
                number(value),
                format!("your own{}", claim.unwrap_or_default()),
            ));
        }
        let is_two_way = self.subject.description.answer == Communities::DESCRIPTION.answer;
        let (parts, remark) = match division.parts {
            _ if is_two_way => (
                "2".to_owned(),
                "two-way only; --parts any allows more communities",
            ),
            Some(parts) => (parts.to_string(), "of any number; each is connected"),
            None => ("any".to_owned(), ""),
        };
        rows.push(("Communities", parts, remark.to_owned()));
        if division.resolution != 1.0 {
            rows.push(("Resolution", number(division.resolution), String::new()));
        }
        rows
    }
}
