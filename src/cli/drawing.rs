//! A trajectory from above, as an SVG picture.

use std::collections::HashSet;
use std::io::{self, Write};

use plotters::prelude::*;

use super::plot::{self, BLUE, Canvas, Drawn, FONT, GREEN, GREY, ORANGE, PURPLE, RED};
use crate::problems::pose_graph::Vertex;
use crate::problems::{MeasurementKind, PoseEstimate, PoseGraph};
use crate::report::{Report, number};

const SIZE: (u32, u32) = (900, 800);

/// plotters rounds every point to a whole unit, so a pixel is given this many.
const ZOOM: u32 = 4;

/// The space around the chart, and that for the labels of each axis.
const MARGIN: u32 = 20 * ZOOM;
const LABELS: u32 = 60 * ZOOM;

type Point = (i32, i32);

pub fn write(
    graph: &PoseGraph,
    found: &PoseEstimate,
    report: &Report,
    out: &mut dyn Write,
) -> io::Result<()> {
    plot::write_svg(SIZE, ZOOM, out, |root| draw(graph, found, report, root))
}

/// Measurements between consecutive nodes make the trajectory, and the others are loop closures.
fn draw(graph: &PoseGraph, found: &PoseEstimate, report: &Report, root: &Canvas<'_>) -> Drawn {
    let poses = found.final_trajectory();
    let position = |vertex| {
        let at = poses.pose(vertex).translation;
        (at.x, at.y)
    };
    let [mut rejected, mut closures, mut steps] = [const { Vec::new() }; 3];
    let mut priors = Vec::new();
    for (index, each) in graph.measurements().iter().enumerate() {
        match each
            .tail()
            .map(|tail| (position(tail), position(each.head())))
        {
            None => priors.push((each.translation()[0], each.translation()[1])),
            Some(ends) if found.is_outlier(index) => rejected.push(ends),
            Some(ends) if each.is_odometry() => steps.push(ends),
            Some(ends) if each.kind() == MeasurementKind::Relative => closures.push(ends),
            Some(_) => {}
        }
    }
    let quality = match (&found.refinement, found.optimality) {
        (Some(refined), _) => format!("refined to χ² = {}", number(refined.chi_squared)),
        (None, Some(_)) => format!("cost: {}, the global optimum", number(found.value)),
        (None, None) => format!("cost: {}, not shown to be optimal", number(found.value)),
    };
    let (nodes, landmarks) = (graph.node_count(), graph.landmark_count());
    let mut facts = format!("poses: {nodes}, loop closures: {}, ", closures.len());
    for (name, count) in [("landmarks", landmarks), ("rejected", rejected.len())] {
        facts.extend((count > 0).then(|| format!("{name}: {count}, ")));
    }
    facts += &quality;
    let area =
        (root.margin(MARGIN, 0, 0, 0)).titled(&plot::file_name(report), (FONT, 26 * ZOOM))?;
    let area = area.titled(&facts, (FONT, 18 * ZOOM).into_font().color(&GREY))?;

    // Both axes have the same scale.
    let room =
        <[u32; 2]>::from(area.dim_in_pixel()).map(|all| f64::from(all - 2 * MARGIN - LABELS));
    let [(x, x_scale), (y, y_scale)] = [0, 1].map(|axis| {
        let all = poses.translations.column(axis).into_iter();
        let values = all.chain(poses.landmarks.column(axis)).copied();
        let low = values.clone().reduce(f64::min).unwrap_or_default();
        let high = values.reduce(f64::max).unwrap_or_default();
        let span = (high - low).max(1e-6 * high.abs());
        (low.midpoint(high), 1.05 * span / room[axis])
    });
    // If all the poses are at the origin, any scale will do.
    let scale = Some(x_scale.max(y_scale)).filter(|scale| scale.is_normal());
    let [width, height] = room.map(|units| scale.unwrap_or(1e-3) * units / 2.0);
    let mut chart = ChartBuilder::on(&area)
        .margin(MARGIN)
        .set_left_and_bottom_label_area_size(LABELS)
        .build_cartesian_2d(x - width..x + width, y - height..y + height)?;
    plot::mesh(&mut chart, ZOOM).draw()?;

    let lines = [
        (rejected, GREY.mix(0.5), "rejected"),
        (closures, ORANGE.into(), "loop closure"),
        (steps, BLUE.into(), "trajectory"),
    ];
    for (edges, colour, label) in lines.into_iter().filter(|line| !line.0.is_empty()) {
        let (style, place) = (colour.stroke_width(ZOOM), |at| chart.backend_coord(&at));
        for line in polylines(edges.into_iter().map(|(from, to)| (place(from), place(to)))) {
            root.draw(&PathElement::new(line, style))?;
        }
        let key = move |(x, y)| PathElement::new([(x, y), (x + MARGIN as i32, y)], style);
        let nothing = LineSeries::new([], style);
        chart.draw_series(nothing)?.label(label).legend(key);
    }
    let end = |node: usize| Vec::from_iter((node < nodes).then(|| position(Vertex::Pose(node))));
    let dots = [
        (priors, BLACK, 2, "prior"),
        (
            (0..landmarks).map(Vertex::Landmark).map(position).collect(),
            PURPLE,
            3,
            "landmark",
        ),
        (end(nodes.wrapping_sub(1)), RED, 5, "last pose"),
        (end(0), GREEN, 5, "first pose"),
    ];
    for (mut points, colour, radius, label) in dots.into_iter().filter(|dots| !dots.0.is_empty()) {
        // One dot to a pixel is enough.
        let (mut drawn, zoom) = (HashSet::new(), ZOOM as i32);
        let pixel = |(x, y): Point| (x / zoom, y / zoom);
        points.retain(|at| (at.0 - x).abs() <= width && (at.1 - y).abs() <= height);
        points.retain(|at| drawn.insert(pixel(chart.backend_coord(at))));
        let (size, style) = (radius * ZOOM, colour.filled());
        let key = move |(x, y)| Circle::new((x + MARGIN as i32 / 2, y), size, style);
        let series = points.into_iter().map(|at| Circle::new(at, size, style));
        chart.draw_series(series)?.label(label).legend(key);
    }
    plot::legend(&mut chart, SeriesLabelPosition::UpperRight, ZOOM)
}

/// Joins the segments that follow each other. Segments that coincide once they are rounded are
/// drawn once, which keeps the picture of a million poses small.
fn polylines(segments: impl Iterator<Item = (Point, Point)>) -> Vec<Vec<Point>> {
    // XML parsers limit the length of an attribute.
    const MOST_POINTS: usize = 2000;
    let (mut drawn, mut lines) = (HashSet::new(), Vec::<Vec<Point>>::new());
    for (from, to) in segments.filter(|&(from, to)| from != to && drawn.insert((from, to))) {
        match lines.last_mut() {
            Some(line) if line.ends_with(&[from]) && line.len() < MOST_POINTS => line.push(to),
            _ => lines.push(vec![from, to]),
        }
    }
    lines
}
