//! g2o and TORO pose graphs, and trajectories as g2o and TUM files.

mod read;
mod records;
mod write;

use super::opened::Opened;
use super::text::{is_data, number, split_numbers, starts_with_keyword};
use crate::Result;
pub use read::G2oFile;
pub use write::{write_pose_graph, write_tum};

pub(super) fn is_record(text: &str) -> bool {
    let prefixes = ["VERTEX_SE", "EDGE_SE", "PARAMS_SE"].into_iter();
    let mut tags = prefixes.chain(records::RECORDS.iter().map(|record| record.tag));
    tags.any(|tag| starts_with_keyword(text, tag)) && split_numbers(text).count() > 3
}

/// Reads a file. Its lines are kept only if `keep_lines` is true.
pub(super) fn read(file: &mut Opened<'_>, keep_lines: bool) -> Result<G2oFile> {
    // Every record has a number after its name, so lines above the first that have none are a title.
    let has_id = |line: &str| split_numbers(line).nth(1).is_some_and(number::is_number);
    let above = (1..).zip(&file.sample.lines);
    let above = above.filter(|(_, line)| is_data(line));
    let (lines, title): (Vec<u64>, Vec<_>) = above.take_while(|(_, line)| !has_id(line)).unzip();
    file.text.warn_of_title(&title);
    file.text.skip_through(lines.last().copied().unwrap_or(0))?;
    read::read(&mut file.text, &file.options.ignored, keep_lines)
}
