//! Numbers and times as people read them, the same on the command line and in the console.

use bitcard_common::Timestamp;

/// With thousands separators, and about three significant digits when it is small.
pub fn number(value: f64) -> String {
    let size = value.abs();
    if size > 0.0 && size < 1e-4 {
        return format!("{value:.2e}");
    }
    let decimals = if size == 0.0 {
        0
    } else {
        (2.0 - size.log10().floor()).max(0.0) as usize
    };
    let text = format!("{value:.decimals$}");
    if decimals > 0 {
        return text.trim_end_matches('0').trim_end_matches('.').into();
    }
    let comma = |at: usize| at > usize::from(value < 0.0) && (text.len() - at).is_multiple_of(3);
    text.char_indices()
        .flat_map(|(at, digit)| comma(at).then_some(',').into_iter().chain([digit]))
        .collect()
}

pub fn percent(share: f64) -> String {
    number(share * 100.0) + "%"
}

/// `1 card`, `2 cards`.
pub fn counted(count: u64, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        number(count as f64),
        if count == 1 { "" } else { "s" }
    )
}

/// Empty when there is none.
pub fn time(seconds: Option<u64>) -> String {
    seconds
        .map(|seconds| crate::date(Timestamp(seconds)))
        .unwrap_or_default()
}

/// A plan's leak, with what is proved of it.
pub fn quality(objective: &str, leak: f64, bound: f64, optimal: bool) -> String {
    let of = match objective {
        "history" => "over all known orders",
        "expected" | "single" => "expected for an order",
        _ => "for the worst order",
    };
    let proved = if optimal {
        ", proved optimal".into()
    } else {
        format!("; no plan leaks less than {}", number(bound))
    };
    format!("{} {of}{proved}", number(leak))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_their_whole_part_and_about_three_digits() {
        let cases = [
            (0.0, "0"),
            (0.012_34, "0.0123"),
            (7.0, "7"),
            (45.26, "45.3"),
            (100.0, "100"),
            (-123_456.7, "-123,457"),
            (2e-7, "2.00e-7"),
        ];
        cases
            .into_iter()
            .for_each(|(value, text)| assert_eq!(number(value), text));
    }
}
