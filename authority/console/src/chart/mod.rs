//! Charts as inline SVG, for the console and for `evaluate --report`. Their colours come from
//! [`STYLE`].

mod axis;

use askama::Template;
use bitcard_common::words::number;

pub use self::axis::Scale;
use self::axis::{Axis, AxisTick, round_to_tenths};

/// The style sheet of the console and of the report.
pub const STYLE: &str = include_str!("../../templates/style.css");

// The edges of the plot within the picture. In SVG, y grows downwards.
const LEFT: f64 = 76.0;
const RIGHT: f64 = 490.0;
const TOP: f64 = 14.0;
const BOTTOM: f64 = 226.0;

/// A line of more points than this is drawn without a dot on each.
const MAX_DOTS: usize = 60;
/// How many bars have their label written under them, at most.
const MAX_BAR_LABELS: usize = 6;
const MAX_BAR_WIDTH: f64 = 60.0;

/// What one axis of a line chart shows.
pub struct AxisSpec {
    pub label: &'static str,
    pub scale: Scale,
}

/// The data of one line.
pub struct Series {
    /// What the legend calls the line.
    pub name: &'static str,
    /// The x and y of each point, in the order in which they are joined.
    pub points: Vec<(f64, f64)>,
}

/// The data of one bar.
pub(crate) struct BarValue {
    pub(crate) label: String,
    pub(crate) value: f64,
}

impl BarValue {
    pub(crate) fn new(label: impl Into<String>, value: f64) -> Self {
        Self {
            label: label.into(),
            value,
        }
    }
}

/// A place in the picture: a point of a line, or the top left corner of a bar.
struct PlottedPoint {
    x: f64,
    y: f64,
    tooltip: String,
}

/// A series, placed in the picture.
struct PlottedLine {
    name: &'static str,
    points: Vec<PlottedPoint>,
}

/// A chart of lines or of bars. It displays as an HTML `figure`.
#[derive(Template)]
#[template(path = "chart.html")]
pub struct Chart {
    title: &'static str,
    x_label: &'static str,
    y_label: &'static str,
    x_ticks: Vec<AxisTick>,
    y_ticks: Vec<AxisTick>,
    lines: Vec<PlottedLine>,
    bars: Vec<PlottedPoint>,
    bar_width: f64,
}

impl Chart {
    /// Draws one line for each series.
    pub fn lines(title: &'static str, across: AxisSpec, up: AxisSpec, series: Vec<Series>) -> Self {
        let points = series.iter().flat_map(|series| &series.points);
        let x_axis = Axis::new(across.scale, points.clone().map(|&(x, _)| x), LEFT, RIGHT);
        let y_axis = Axis::new(up.scale, points.map(|&(_, y)| y), BOTTOM, TOP);

        let lines = series
            .iter()
            .map(|series| plot_line(series, &x_axis, &y_axis))
            .collect();
        Self {
            title,
            x_label: across.label,
            y_label: up.label,
            x_ticks: x_axis.ticks(),
            y_ticks: y_axis.ticks(),
            lines,
            bars: Vec::new(),
            bar_width: 0.0,
        }
    }

    /// Draws one bar for each value, in the order given.
    pub(crate) fn bars(
        title: &'static str,
        x_label: &'static str,
        y_label: &'static str,
        values: &[BarValue],
    ) -> Self {
        let y_axis = Axis::new(Scale::Even, values.iter().map(|bar| bar.value), BOTTOM, TOP);
        let slot_width = (RIGHT - LEFT) / values.len().max(1) as f64;
        let bar_width = round_to_tenths((slot_width * 0.8).min(MAX_BAR_WIDTH));
        let bars_per_label = values.len().div_ceil(MAX_BAR_LABELS).max(1);

        let mut bars = Vec::new();
        let mut x_ticks = Vec::new();
        for (index, bar) in values.iter().enumerate() {
            let middle = round_to_tenths(LEFT + slot_width * (index as f64 + 0.5));
            bars.push(PlottedPoint {
                x: round_to_tenths(middle - bar_width / 2.0),
                y: y_axis.position(bar.value),
                tooltip: format!("{}: {}", bar.label, number(bar.value)),
            });
            if index % bars_per_label == 0 {
                x_ticks.push(AxisTick {
                    position: middle,
                    label: bar.label.clone(),
                });
            }
        }

        Self {
            title,
            x_label,
            y_label,
            x_ticks,
            y_ticks: y_axis.ticks(),
            lines: Vec::new(),
            bars,
            bar_width,
        }
    }
}

fn plot_line(series: &Series, x_axis: &Axis, y_axis: &Axis) -> PlottedLine {
    let points = series.points.iter().map(|&(x, y)| PlottedPoint {
        x: x_axis.position(x),
        y: y_axis.position(y),
        tooltip: format!("{} at {}: {}", series.name, x_axis.label(x), number(y)),
    });
    PlottedLine {
        name: series.name,
        points: points.collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_point_lies_inside_the_picture() {
        let cases: [&[f64]; 5] = [
            &[0.0],
            &[0.0, 0.0],
            &[7.0],
            &[0.0, 0.003, 9e9],
            &[256.0, 1000.0, 4096.0],
        ];
        for scale in [Scale::Even, Scale::Time, Scale::Doubling, Scale::Tenfold] {
            for values in cases {
                let series = Series {
                    name: "leak",
                    points: values.iter().map(|&value| (value, value)).collect(),
                };
                let chart = Chart::lines(
                    "Leak",
                    AxisSpec { label: "x", scale },
                    AxisSpec { label: "y", scale },
                    vec![series],
                );

                for point in &chart.lines[0].points {
                    assert!((LEFT..=RIGHT).contains(&point.x), "{values:?}");
                    assert!((TOP..=BOTTOM).contains(&point.y), "{values:?}");
                }
                assert!((2..=10).contains(&chart.y_ticks.len()), "{values:?}");
            }
        }
    }
}
