//! The solving commands that can be spread over processes.

use std::num::NonZeroUsize;

use manifold_admm::distributed::{Cluster, MaxCut, Reader};
use manifold_admm::problems::NodeNames;

use super::team::{Shared, Team};
use crate::arguments::{GraphArgs, SdpArgs, with_given};
use crate::failure::{Exit, Failure};
use crate::report::{Kind, Rounded, Subject};
use crate::tables;

pub fn maxcut(cluster: &Cluster, mut args: GraphArgs) -> Result<Exit, Failure> {
    let shared = Shared::take(cluster, &mut args.run, args.rounding)?;
    let mut team = Team::begin(cluster, &args.run, shared)?;
    let input = team.read(Reader::graph)?;
    let rows = input.matrix.rows();
    let names = NodeNames::range(input.first_id + rows.start as u32, rows.len());
    let subject = Subject {
        kind: Kind::MaxCut,
        maximize: true,
        nodes: input.matrix.total_rows(),
        edges: input.edges,
    };
    let problem = with_given!(MaxCut::new(input.matrix)?, rounds: args.rounding.rounds);
    let answer = team.solve(|settings, control| problem.solve_with(settings, control))?;
    let mut report = team.session.report(subject, &answer.relaxation);
    report.add_rounding(&answer, Rounded::of_labels);
    let labels = answer.rounded.as_ref().map(|found| &found.labels);
    team.save(&answer.relaxation, labels);
    if let Some(labels) = labels {
        team.write_table(|out| tables::labels(&names, subject.kind.label(), labels, out));
    }
    team.finish(&report)
}

pub fn sdp(cluster: &Cluster, mut args: SdpArgs) -> Result<Exit, Failure> {
    let shared = Shared::take(cluster, &mut args.run, Default::default())?;
    let mut team = Team::begin(cluster, &args.run, shared)?;
    let block = args.block.unwrap_or(NonZeroUsize::MIN);
    let input = team.read(|reader| reader.matrix(block.get()))?;
    let first_id = input.first_id + input.matrix.rows().start as u32;
    let subject = Subject {
        kind: Kind::Sdp,
        maximize: args.maximize,
        nodes: input.matrix.total_rows() / block,
        edges: input.edges,
    };
    let problem = match args.maximize {
        true => input.matrix.maximize(block.get())?,
        false => input.matrix.minimize(block.get())?,
    };
    let solution = team.solve(|settings, control| problem.solve_with(settings, control))?;
    let report = team.session.report(subject, &solution);
    team.save(&solution, None);
    team.write_table(|out| tables::factor(first_id, solution.factor.view(), out));
    team.finish(&report)
}
