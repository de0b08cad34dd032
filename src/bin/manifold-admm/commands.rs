//! The solving commands: each reads its kind of problem, solves it, and writes its kind of answer.

use std::io;
use std::num::NonZeroUsize;

use manifold_admm::io::{Reader, SolutionFile};
use manifold_admm::problems::{
    Answer, Assignment, Communities, Graph, MaxCut, NodeNames, Qubo, Rotations,
};
use manifold_admm::sdp::Solution;

use crate::arguments::{GraphArgs, QuboArgs, RotationsArgs, SdpArgs, with_given};
use crate::failure::{Exit, Failure};
use crate::report::{Kind, Rounded, Subject};
use crate::session::Session;
use crate::tables;

/// Solves `$application` with the rounding that `$args` asks for.
macro_rules! solve {
    ($session:ident, $application:expr, $args:ident) => {{
        let given = $args.rounding;
        let application = with_given!($application, rounds: given.rounds, polish: given.polish);
        $session.solve(|settings, control| application.solve_with(settings, control))?
    }};
}

pub fn maxcut(args: &GraphArgs) -> Result<Exit, Failure> {
    let mut session = Session::begin(&args.run, args.rounding, None)?;
    let graph = session.read(Reader::graph)?;
    let answer = solve!(session, MaxCut::new(&graph), args);
    finish_labels(
        session,
        of_graph(Kind::MaxCut, &graph),
        graph.names(),
        answer,
    )
}

pub fn communities(args: &GraphArgs) -> Result<Exit, Failure> {
    let mut session = Session::begin(&args.run, args.rounding, None)?;
    let graph = session.read(Reader::graph)?;
    let answer = solve!(session, Communities::new(&graph), args);
    finish_labels(
        session,
        of_graph(Kind::Communities, &graph),
        graph.names(),
        answer,
    )
}

pub fn qubo(args: &QuboArgs) -> Result<Exit, Failure> {
    let mut session = Session::begin(&args.run, args.rounding, None)?;
    let matrix = session.read(Reader::matrix)?;
    let qubo = Qubo::new(&matrix);
    let qubo = if args.maximize { qubo.maximize() } else { qubo };
    let answer = solve!(session, qubo, args);
    let subject = Subject {
        kind: Kind::Qubo,
        maximize: args.maximize,
        nodes: matrix.size(),
        edges: matrix.edge_count(NonZeroUsize::MIN),
    };
    finish_labels(
        session,
        subject,
        &NodeNames::range(1, matrix.size()),
        answer,
    )
}

pub fn rotations(args: &RotationsArgs) -> Result<Exit, Failure> {
    let mut session = Session::begin(&args.run, args.rounding, args.residuals.as_deref())?;
    let graph = session.read(Reader::rotations)?;
    let answer = solve!(session, Rotations::new(&graph), args);
    let subject = Subject {
        kind: Kind::Rotations,
        maximize: false,
        nodes: graph.node_count(),
        edges: graph.edge_count(),
    };
    let mut report = session.report(subject, &answer.relaxation);
    report.add_rounding(&answer, |found| Rounded::of_rotations(found, &graph));
    let turns = answer.rounded.as_ref().map(|found| found.rotations.clone());
    save(&mut session, answer.relaxation, |arrays| {
        arrays.rotations = turns
    });
    if let Some(found) = &answer.rounded {
        let (files, output) = (&mut session.files, &args.run.output.output);
        files.write(output, |out| tables::rotations(graph.names(), found, out));
        files.write(&args.residuals, |out| tables::residuals(&graph, found, out));
    }
    session.finish(&report)
}

pub fn sdp(args: &SdpArgs) -> Result<Exit, Failure> {
    let mut session = Session::begin(&args.run, Default::default(), None)?;
    let mut file = session.read(Reader::sdp)?;
    let fixed = file.block_size.and_then(NonZeroUsize::new);
    if let Some((fixed, given)) = fixed.zip(args.block).filter(|sizes| sizes.0 != sizes.1) {
        return Err(Failure::usage(format!(
            "--block is {given}, but the constraints of the file fix blocks of {fixed}"
        )));
    }
    let block = fixed.or(args.block).unwrap_or(NonZeroUsize::MIN);
    file.block_size = Some(block.get());
    file.maximize |= args.maximize;
    if file.diagonal.is_some() && args.run.output.solution.is_some() {
        let text = "the solution file is scaled to a unit diagonal; --output has the factor in the \
                    scale of the input";
        session.warn(text.to_owned());
    }
    let problem = file.problem()?;
    let solution = session.solve(|settings, control| problem.solve_with(settings, control))?;
    let subject = Subject {
        kind: Kind::Sdp,
        maximize: file.maximize,
        nodes: problem.size() / block,
        edges: file.cost.edge_count(block),
    };
    let report = session.report(subject, &solution);
    session.files.write(&args.run.output.output, |out| {
        let factor = file
            .unscaled(solution.factor.view())
            .map_err(io::Error::other)?;
        tables::factor(1, factor.view(), out)
    });
    save(&mut session, solution, |_| {});
    session.finish(&report)
}

fn of_graph(kind: Kind, graph: &Graph) -> Subject {
    Subject {
        kind,
        maximize: true,
        nodes: graph.node_count(),
        edges: graph.edge_count(),
    }
}

/// Ends a command whose answer is a label for each of `names`.
fn finish_labels(
    mut session: Session<'_>,
    subject: Subject,
    names: &NodeNames,
    answer: Answer<Assignment>,
) -> Result<Exit, Failure> {
    let mut report = session.report(subject, &answer.relaxation);
    report.add_rounding(&answer, Rounded::of_labels);
    let labels = answer.rounded.map(|found| found.labels);
    save(&mut session, answer.relaxation, |arrays| {
        arrays.assignment = labels.clone()
    });
    if let Some(labels) = labels {
        let (path, heading) = (&session.args.output.output, subject.kind.label());
        session
            .files
            .write(path, |out| tables::labels(names, heading, &labels, out));
    }
    session.finish(&report)
}

/// Writes the solution file, if it was asked for, with what `add` puts in it.
fn save(session: &mut Session<'_>, relaxation: Solution, add: impl FnOnce(&mut SolutionFile)) {
    if let Some(path) = &session.args.output.solution {
        let mut arrays = SolutionFile::from(relaxation);
        add(&mut arrays);
        session.files.attempt(arrays.write(path));
    }
}
