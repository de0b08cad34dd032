//! Convergence against time as an SVG picture, and what all pictures share.

use std::error::Error;
use std::io::{self, Write};

use plotters::chart::MeshStyle;
use plotters::coord::{Shift, types::RangedCoordf64};
use plotters::prelude::*;
use plotters::series::DashedLineSeries;

use super::trace::Trace;
use crate::io::printable;
use crate::report::{Report, number};

const SIZE: (u32, u32) = (800, 480);
pub const FONT: &str = "sans-serif";

/// From Okabe and Ito's palette, which colour-blind readers can tell apart.
pub const BLUE: RGBColor = RGBColor(0, 114, 178);
pub const ORANGE: RGBColor = RGBColor(230, 159, 0);
pub const GREEN: RGBColor = RGBColor(0, 158, 115);
pub const RED: RGBColor = RGBColor(213, 94, 0);
pub const PURPLE: RGBColor = RGBColor(204, 121, 167);
pub const GREY: RGBColor = RGBColor(110, 110, 110);

/// The most points on a curve: about two to a pixel.
const POINTS: usize = 1500;

/// The characters of a file's name that fit in the title.
const NAME_LENGTH: usize = 48;

/// Relative gaps are drawn within this range, so that zero has a place on a logarithmic axis.
const GAPS: (f64, f64) = (1e-16, 1e16);

pub type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub type Drawn = Result<(), Box<dyn Error>>;
type Axis = RangedCoordf64;
type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<Axis, Axis>>;

/// Writes a picture of `width` by `height` pixels, which `draw` fills in units of 1/`zoom` pixels.
pub fn write_svg(
    (width, height): (u32, u32),
    zoom: u32,
    out: &mut dyn Write,
    draw: impl FnOnce(&Canvas<'_>) -> Drawn,
) -> io::Result<()> {
    let (mut svg, size) = (String::new(), (zoom * width, zoom * height));
    let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
    let drawn = (root.fill(&WHITE).map_err(Box::from)).and_then(|()| draw(&root));
    drop(root);
    drawn.map_err(|error| io::Error::other(error.to_string()))?;
    // The root element comes first, and its `viewBox` keeps the units.
    let attributes = |(width, height)| format!(r#"width="{width}" height="{height}""#);
    let svg = svg.replacen(&attributes(size), &attributes((width, height)), 1);
    out.write_all(svg.as_bytes())
}

/// The axes and the grid.
pub fn mesh<'a, 'b, 'c>(
    chart: &'c mut Chart<'a, 'b>,
    zoom: u32,
) -> MeshStyle<'a, 'c, Axis, Axis, SVGBackend<'b>> {
    let mut mesh = chart.configure_mesh();
    mesh.max_light_lines(0)
        .bold_line_style(BLACK.mix(0.08).stroke_width(zoom))
        .axis_style(GREY.stroke_width(zoom))
        .set_all_tick_mark_size(5 * zoom)
        .label_style((FONT, 16 * zoom))
        .x_label_formatter(&|value| number(*value))
        .y_label_formatter(&|value| number(*value));
    mesh
}

pub fn legend<'a, 'b: 'a>(
    chart: &mut Chart<'a, 'b>,
    corner: SeriesLabelPosition,
    zoom: u32,
) -> Drawn {
    let mut legend = chart.configure_series_labels();
    legend.position(corner).label_font((FONT, 16 * zoom));
    legend.margin(10 * zoom).legend_area_size(30 * zoom);
    let legend = legend.background_style(WHITE.mix(0.8));
    Ok(legend.border_style(BLACK.mix(0.15)).draw()?)
}

/// At most about [`POINTS`] of the items, the last among them.
fn thinned<T>(items: &[T]) -> impl Iterator<Item = &T> {
    let stride = items.len().div_ceil(POINTS).max(1);
    items.iter().step_by(stride).chain(items.last())
}

/// The name of the input without its folder, as it can stand in a title.
pub fn file_name(report: &Report) -> String {
    let file = report.name.rsplit(std::path::is_separator).next();
    // XML forbids these two as well as the control characters.
    let file = printable(file.unwrap_or_default()).replace(['\u{fffe}', '\u{ffff}'], "?");
    String::from_iter(file.chars().take(NAME_LENGTH))
}

pub fn write(trace: &Trace, report: &Report, out: &mut dyn Write) -> io::Result<()> {
    write_svg(SIZE, 1, out, |root| draw(trace, report, root))
}

/// Draws times against the base-10 logarithms of relative gaps.
fn draw(trace: &Trace, report: &Report, root: &Canvas<'_>) -> Drawn {
    let last = trace.rows.last().map(|row| row.elapsed).unwrap_or_default();
    let end = (report.seconds.solve + report.seconds.certify).max(last.as_secs_f64());
    let (unit, per_second) = match end {
        ..1.0 => ("milliseconds", 1e3),
        _ => ("seconds", 1.0),
    };
    let height = |gap: f64| gap.clamp(GAPS.0, GAPS.1).log10();
    let point = |seconds: f64, gap| (seconds * per_second, height(gap));
    let target = report.bound.unwrap_or(report.objective);
    // Where the optimum is zero, distances are relative to the first objective.
    let first = trace.rows.first().map_or(0.0, |row| row.objective);
    let scale = report.relative_gap.map_or(first, |_| report.objective);
    let relative = |value: f64| (value - target).abs() / scale.abs().max(f64::MIN_POSITIVE);
    let rows = thinned(&trace.rows).map(|row| (row.elapsed, relative(row.objective)));
    let distances = Vec::from_iter(rows.map(|(time, gap)| point(time.as_secs_f64(), gap)));
    let estimates = thinned(&trace.estimates).map(|&(time, gap)| point(time.as_secs_f64(), gap));
    let estimates = Vec::from_iter(estimates);
    let certified = (report.bound).map(|_| point(end, relative(report.objective)));

    // The whole powers of ten that hold everything.
    let (tolerance, width) = (
        height(report.tolerance),
        1.03 * (end * per_second).max(1e-3),
    );
    let heights = (distances.iter().chain(&estimates).chain(&certified)).map(|point| point.1);
    let low = (heights.clone().fold(tolerance, f64::min) - 0.5).floor();
    let high = (heights.fold(tolerance, f64::max) + 0.1).ceil();
    let status = report.relaxation_status.to_string().replace('_', " ");
    let (name, iterations) = (file_name(report), report.iterations);
    let title = format!("{name}: {status} at iteration {iterations}");
    let mut chart = ChartBuilder::on(root)
        .caption(title, (FONT, 22))
        .margin(16)
        .x_label_area_size(48)
        .y_label_area_size(72)
        .build_cartesian_2d(0.0..width, low..high)?;
    (mesh(&mut chart, 1).x_desc(unit).y_desc("relative gap"))
        .y_labels(((high - low) as usize).min(12) + 1)
        .y_label_formatter(&|height| format!("1e{}", height.round() + 0.0))
        .draw()?;

    let key = |colour: RGBColor| {
        move |(x, y)| PathElement::new([(x, y), (x + 20, y)], colour.stroke_width(2))
    };
    let label = match report.bound {
        Some(_) => "objective to the final bound",
        None => "objective to its last value",
    };
    let series = LineSeries::new(distances, BLUE.stroke_width(2));
    chart.draw_series(series)?.label(label).legend(key(BLUE));
    let level = [(0.0, tolerance), (width, tolerance)];
    let dashes = DashedLineSeries::new(level, 6, 5, GREY.stroke_width(1));
    (chart.draw_series(dashes)?.label("tolerance")).legend(key(GREY));
    let dots = [
        (&estimates[..], 3, ORANGE, "estimated gap"),
        (certified.as_slice(), 5, GREEN, "certified gap"),
    ];
    for (points, radius, colour, label) in dots.into_iter().filter(|dots| !dots.0.is_empty()) {
        let series = (points.iter()).map(|&at| Circle::new(at, radius, colour.filled()));
        let key = move |(x, y)| Circle::new((x + 10, y), radius, colour.filled());
        chart.draw_series(series)?.label(label).legend(key);
    }
    let corner = match certified {
        Some((_, height)) if height > low.midpoint(high) => SeriesLabelPosition::LowerLeft,
        _ => SeriesLabelPosition::UpperRight,
    };
    legend(&mut chart, corner, 1)
}
