//! Printing what was measured, one figure to a line.

use bitcard_common::words::number;

/// The bound that a figure should meet. A miss is printed, and fails nothing.
#[derive(Clone, Copy)]
pub(crate) enum Goal {
    None,
    AtLeast(f64),
    AtMost(f64),
}

/// Prints a figure that has no goal.
pub(crate) fn show(what: &str, value: f64, unit: &str) {
    show_against(what, value, unit, Goal::None);
}

/// Prints a figure, and whether it meets its goal.
pub(crate) fn show_against(what: &str, value: f64, unit: &str, goal: Goal) {
    let verdict = match goal {
        Goal::None => String::new(),
        Goal::AtLeast(limit) if value >= limit => format!("met: at least {}", number(limit)),
        Goal::AtLeast(limit) => format!("MISSED: at least {}", number(limit)),
        Goal::AtMost(limit) if value <= limit => format!("met: at most {}", number(limit)),
        Goal::AtMost(limit) => format!("MISSED: at most {}", number(limit)),
    };
    println!("  {what:<68} {:>11} {unit:<9} {verdict}", number(value));
}
