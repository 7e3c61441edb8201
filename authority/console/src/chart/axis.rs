//! One axis of a chart: the range that it covers, its ticks, and where a value lies on it.
//!
//! A value is first *projected*: a logarithmic scale takes its logarithm, and the others leave it
//! as it is. Projected values are then spread evenly between the two ends of the axis.

use bitcard_common::words::{number, time};

/// An even axis has at most this many steps between its ticks.
const MAX_EVEN_STEPS: f64 = 5.0;
/// A logarithmic axis has at most this many steps between its ticks.
const MAX_LOGARITHMIC_STEPS: f64 = 8.0;
/// A time axis spans at least this, so that its three ticks name different minutes.
const MIN_SECONDS: f64 = 120.0;

/// How values are spread along an axis.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scale {
    /// Values are spread evenly, from 0.
    Even,
    /// Values are seconds since 1970. They are spread evenly, and labelled as times in UTC.
    Time,
    /// Each doubling takes the same room. Values of 0 lie at the start of the axis.
    Doubling,
    /// Each factor of ten takes the same room. Values of 0 lie at the start of the axis.
    Tenfold,
}

impl Scale {
    fn project(self, value: f64) -> f64 {
        match self {
            Self::Even | Self::Time => value,
            Self::Doubling => value.log2(),
            Self::Tenfold => value.log10(),
        }
    }

    fn unproject(self, projected: f64) -> f64 {
        match self {
            Self::Even | Self::Time => projected,
            Self::Doubling => projected.exp2(),
            Self::Tenfold => 10_f64.powf(projected),
        }
    }
}

/// A labelled place on an axis.
pub(super) struct AxisTick {
    pub(super) position: f64,
    pub(super) label: String,
}

/// The projected values that an axis covers, and the distance between its ticks.
struct AxisRange {
    low: f64,
    high: f64,
    step: f64,
}

impl AxisRange {
    /// Covers at least `span` from `low`, and ends on a tick.
    fn covering(low: f64, span: f64, step: f64) -> Self {
        Self {
            low,
            high: low + (span / step).ceil() * step,
            step,
        }
    }

    /// Runs from 0, in steps of 1, 2 or 5 times a power of ten.
    fn even(most: f64) -> Self {
        let span = if most > 0.0 { most } else { 1.0 };
        let unit = 10_f64.powf((span / MAX_EVEN_STEPS).log10().floor());
        let step = [unit, 2.0 * unit, 5.0 * unit]
            .into_iter()
            .find(|step| span / step <= MAX_EVEN_STEPS)
            .unwrap_or(10.0 * unit);
        Self::covering(0.0, span, step)
    }

    /// Ends at the latest time, and has one tick in the middle.
    fn time(earliest: f64, latest: f64) -> Self {
        let span = (latest - earliest).max(MIN_SECONDS);
        Self::covering(latest - span, span, span / 2.0)
    }

    /// Runs from the whole power `low`, in steps of whole powers.
    fn logarithmic(low: f64, most: f64) -> Self {
        let span = most - low;
        let step = (span / MAX_LOGARITHMIC_STEPS).ceil().max(1.0);
        Self::covering(low, span.max(1.0), step)
    }
}

/// An axis that has been fitted to some values.
pub(super) struct Axis {
    scale: Scale,
    range: AxisRange,
    /// The position in the picture of the low end.
    start: f64,
    /// The position in the picture of the high end.
    end: f64,
    /// Whether some value has no finite projection, as 0 has no logarithm. The first tick then
    /// stands for 0.
    has_zero: bool,
}

impl Axis {
    /// Fits an axis to the values, between two positions in the picture.
    pub(super) fn new(
        scale: Scale,
        values: impl Iterator<Item = f64>,
        start: f64,
        end: f64,
    ) -> Self {
        let projected: Vec<_> = values.map(|value| scale.project(value)).collect();
        let has_zero = projected.iter().any(|value| !value.is_finite());
        let finite = projected.into_iter().filter(|value| value.is_finite());
        let least = finite.clone().reduce(f64::min).unwrap_or(0.0);
        let most = finite.reduce(f64::max).unwrap_or(0.0);

        let range = match scale {
            Scale::Even => AxisRange::even(most),
            Scale::Time => AxisRange::time(least, most),
            Scale::Doubling | Scale::Tenfold => {
                let room_for_zero = if has_zero { 1.0 } else { 0.0 };
                AxisRange::logarithmic(least.floor() - room_for_zero, most)
            }
        };
        Self {
            scale,
            range,
            start,
            end,
            has_zero,
        }
    }

    /// Where a value lies in the picture.
    pub(super) fn position(&self, value: f64) -> f64 {
        self.position_of_projected(self.scale.project(value).max(self.range.low))
    }

    fn position_of_projected(&self, projected: f64) -> f64 {
        let AxisRange { low, high, .. } = self.range;
        round_to_tenths(self.start + (self.end - self.start) * (projected - low) / (high - low))
    }

    /// Writes a value briefly: a time as `01-31 12:00`, and millions as `2.5M`.
    pub(super) fn label(&self, value: f64) -> String {
        if self.scale == Scale::Time {
            let rfc_3339 = time(Some(value as u64));
            let month_to_minute = rfc_3339.get(5..16).unwrap_or_default();
            month_to_minute.replace('T', " ")
        } else if value >= 1e6 {
            number(value / 1e6) + "M"
        } else {
            number(value)
        }
    }

    /// The ticks, from the low end to the high end.
    pub(super) fn ticks(&self) -> Vec<AxisTick> {
        let AxisRange { low, high, step } = self.range;
        let steps = ((high - low) / step).round() as u32;

        let mut ticks = Vec::new();
        for index in 0..=steps {
            let projected = low + f64::from(index) * step;
            let value = if index == 0 && self.has_zero {
                0.0
            } else {
                self.scale.unproject(projected)
            };
            ticks.push(AxisTick {
                position: self.position_of_projected(projected),
                label: self.label(value),
            });
        }
        ticks
    }
}

/// Rounds a position to what the eye can tell apart, which keeps the SVG short.
pub(super) fn round_to_tenths(position: f64) -> f64 {
    (position * 10.0).round() / 10.0
}
