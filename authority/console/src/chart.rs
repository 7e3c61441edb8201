//! Charts as inline SVG, for the console and for `evaluate --report`. Their colours come from [`STYLE`].

use askama::Template;
use bitcard_common::words::{number, time};

/// The style sheet of the console and of the report.
pub const STYLE: &str = include_str!("../templates/style.css");

const LEFT: f64 = 76.0;
const RIGHT: f64 = 490.0;
const TOP: f64 = 14.0;
const BOTTOM: f64 = 226.0;

/// How values are spread along an axis.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scale {
    /// Evenly, from 0.
    Even,
    /// Seconds since 1970.
    Time,
    Doubling,
    /// Values of 0 lie on the axis.
    Tenfold,
}

/// One line.
pub struct Series {
    pub name: &'static str,
    pub points: Vec<(f64, f64)>,
}

/// A place in the picture, with its text.
struct Mark {
    x: f64,
    y: f64,
    text: String,
}

/// It displays as a `figure`.
#[derive(Template)]
#[template(path = "chart.html")]
pub struct Chart {
    title: &'static str,
    labels: [&'static str; 2],
    ticks: [Vec<(f64, String)>; 2],
    lines: Vec<(&'static str, Vec<Mark>)>,
    bars: Vec<Mark>,
    bar_width: f64,
}

impl Chart {
    pub fn lines(
        title: &'static str,
        x: (&'static str, Scale),
        y: (&'static str, Scale),
        series: Vec<Series>,
    ) -> Self {
        let points = || series.iter().flat_map(|one| &one.points);
        let across = Axis::new(x.1, points().map(|point| point.0), LEFT, RIGHT);
        let up = Axis::new(y.1, points().map(|point| point.1), BOTTOM, TOP);
        let line = |one: &Series| {
            let mark = |&(x, y): &(f64, f64)| Mark {
                x: across.place(x),
                y: up.place(y),
                text: format!("{} at {}: {}", one.name, across.label(x), number(y)),
            };
            (one.name, one.points.iter().map(mark).collect())
        };
        let (lines, ticks) = (
            series.iter().map(line).collect(),
            [across.ticks(), up.ticks()],
        );
        Self {
            title,
            labels: [x.0, y.0],
            ticks,
            lines,
            bars: Vec::new(),
            bar_width: 0.0,
        }
    }

    /// One bar for each label, in the order given.
    pub(crate) fn bars(
        title: &'static str,
        labels: [&'static str; 2],
        values: &[(String, f64)],
    ) -> Self {
        let up = Axis::new(Scale::Even, values.iter().map(|value| value.1), BOTTOM, TOP);
        let step = (RIGHT - LEFT) / values.len().max(1) as f64;
        let (middle, bar_width) = (
            |at: usize| tenths(LEFT + step * (at as f64 + 0.5)),
            tenths((step * 0.8).min(60.0)),
        );
        let bar = |(at, (label, value)): (usize, &(String, f64))| Mark {
            x: tenths(middle(at) - bar_width / 2.0),
            y: up.place(*value),
            text: format!("{label}: {}", number(*value)),
        };
        let named = values
            .iter()
            .enumerate()
            .step_by(values.len().div_ceil(6).max(1));
        let ticks = [
            named
                .map(|(at, value)| (middle(at), value.0.clone()))
                .collect(),
            up.ticks(),
        ];
        Self {
            title,
            labels,
            ticks,
            lines: Vec::new(),
            bars: values.iter().enumerate().map(bar).collect(),
            bar_width,
        }
    }
}

fn tenths(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}

/// `low`, `high` and `step` are logarithms on a scale that is not even.
struct Axis {
    scale: Scale,
    low: f64,
    high: f64,
    step: f64,
    ends: [f64; 2],
    has_zero: bool,
}

impl Axis {
    fn new(scale: Scale, values: impl Iterator<Item = f64>, start: f64, end: f64) -> Self {
        let values: Vec<_> = values.map(|value| project(scale, value)).collect();
        let finite = || values.iter().copied().filter(|value| value.is_finite());
        let (least, most) = (
            finite().reduce(f64::min).unwrap_or(0.0),
            finite().reduce(f64::max).unwrap_or(0.0),
        );
        let has_zero = finite().count() < values.len();
        let (low, span, step) = match scale {
            Scale::Even => {
                let most = if most > 0.0 { most } else { 1.0 };
                let unit = 10_f64.powf((most / 5.0).log10().floor());
                let step = [1.0, 2.0, 5.0]
                    .map(|times| times * unit)
                    .into_iter()
                    .find(|step| most / step <= 5.0);
                (0.0, most, step.unwrap_or(10.0 * unit))
            }
            Scale::Time => {
                let span = (most - least).max(120.0);
                (most - span, span, span / 2.0)
            }
            Scale::Doubling | Scale::Tenfold => {
                let low = least.floor() - f64::from(u8::from(has_zero));
                (
                    low,
                    (most - low).max(1.0),
                    ((most - low) / 8.0).ceil().max(1.0),
                )
            }
        };
        Self {
            scale,
            low,
            high: low + (span / step).ceil() * step,
            step,
            ends: [start, end],
            has_zero,
        }
    }

    fn place(&self, value: f64) -> f64 {
        self.at(project(self.scale, value).max(self.low))
    }

    fn at(&self, projected: f64) -> f64 {
        tenths(
            self.ends[0]
                + (self.ends[1] - self.ends[0]) * (projected - self.low) / (self.high - self.low),
        )
    }

    fn label(&self, value: f64) -> String {
        match self.scale {
            Scale::Time => time(Some(value as u64))
                .get(5..16)
                .unwrap_or_default()
                .replace('T', " "),
            _ if value >= 1e6 => number(value / 1e6) + "M",
            _ => number(value),
        }
    }

    fn ticks(&self) -> Vec<(f64, String)> {
        let tick = |nth: u32| {
            let projected = self.low + f64::from(nth) * self.step;
            let value = match self.scale {
                _ if nth == 0 && self.has_zero => 0.0,
                Scale::Even | Scale::Time => projected,
                Scale::Doubling => projected.exp2(),
                Scale::Tenfold => 10_f64.powf(projected),
            };
            (self.at(projected), self.label(value))
        };
        (0..=((self.high - self.low) / self.step).round() as u32)
            .map(tick)
            .collect()
    }
}

fn project(scale: Scale, value: f64) -> f64 {
    match scale {
        Scale::Even | Scale::Time => value,
        Scale::Doubling => value.log2(),
        Scale::Tenfold => value.log10(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_point_lies_inside_the_picture() {
        for scale in [Scale::Even, Scale::Time, Scale::Doubling, Scale::Tenfold] {
            for values in [
                &[0.0][..],
                &[0.0, 0.0],
                &[7.0],
                &[0.0, 0.003, 9e9],
                &[256.0, 1000.0, 4096.0],
            ] {
                let series = Series {
                    name: "leak",
                    points: values.iter().map(|&value| (value, value)).collect(),
                };
                let chart = Chart::lines("Leak", ("x", scale), ("y", scale), vec![series]);
                for mark in &chart.lines[0].1 {
                    assert!(
                        (LEFT..=RIGHT).contains(&mark.x) && (TOP..=BOTTOM).contains(&mark.y),
                        "{values:?}"
                    );
                }
                assert!((2..=10).contains(&chart.ticks[1].len()), "{values:?}");
            }
        }
    }
}
