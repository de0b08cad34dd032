//! Sparse SDPA files: maximise ⟨F₀, X⟩ over X ⪰ 0 with ⟨Fₖ, X⟩ = cₖ.

mod diagonal;
mod file;
mod syntax;

use super::opened::Opened;
use super::text::Text;
use crate::Result;
use crate::linalg::LinearForm;
use crate::problems::{CooMatrix, Pairs, Repeats, Rule};
use crate::sdp::{Cone, Program};
pub use file::SdpFile;
use syntax::Listed;
pub(super) use syntax::{is_comment, is_start};

/// Reads a program. One that does more than fix its diagonal blocks is refused unless
/// `allows_general`.
pub(super) fn read(opened: &mut Opened<'_>, allows_general: bool) -> Result<SdpFile> {
    let (text, mut repeats) = (&mut opened.text, Repeats::default());
    let mut listed = Listed::read(text, &opened.options.ignored)?;
    let size = listed.size;
    let mut file = match diagonal::classify(&listed) {
        Ok((block_size, diagonal)) => {
            let diagonal = Some(diagonal).filter(|it| it.iter().any(|&entry| entry != 1.0));
            if let Some(diagonal) = &diagonal {
                diagonal::scale_away(diagonal, &mut listed.cost);
            }
            let cost = listed.cost.into_symmetric(size, &mut repeats, &text.stop)?;
            SdpFile {
                block_size: Some(block_size),
                diagonal,
                ..SdpFile::new(cost)
            }
        }
        Err(_) if allows_general => general(listed, &mut repeats, text)?,
        Err(refusal) => return Err(refusal),
    };
    file.maximize = true;
    text.warnings.extend(repeats.warnings());
    Ok(file)
}

fn general(listed: Listed, repeats: &mut Repeats, text: &Text<'_>) -> Result<SdpFile> {
    let positions = listed.terms.iter().map(|term| term.entry);
    let positions = positions.chain(listed.cost.triplets.iter().copied());
    let edges = CooMatrix::from_triplets(listed.size, positions.collect()).edge_count(1);

    let mut forms = vec![LinearForm::default(); listed.right_sides.len()];
    for (index, terms) in listed.constraints() {
        let entries = Pairs::weighted(Rule::Matrix, terms.iter().map(|it| it.entry).collect());
        forms[index] = LinearForm::new(entries.sorted(&text.stop)?.coefficients(repeats));
    }
    let cost = listed.cost.sorted(&text.stop)?.coefficients(repeats);
    let mut builder = Program::maximize(listed.size, LinearForm::new(cost.iter().copied()));
    builder = builder.cones(listed.blocks.iter().map(|block| match block.is_diagonal {
        true => Cone::Nonnegative(block.size.get()),
        false => Cone::Semidefinite(block.size.get()),
    }));
    for (form, right_side) in forms.into_iter().zip(listed.right_sides) {
        builder = builder.equal(form, right_side);
    }
    Ok(SdpFile {
        program: Some(builder.build()?),
        edges,
        ..SdpFile::new(CooMatrix::new(listed.size, cost)?)
    })
}
