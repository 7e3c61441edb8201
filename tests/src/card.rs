//! A card's text, as a browser sends it and as a forger changes it.

/// The value of a `Cookie` header that presents the card.
pub fn cookie(card: &str) -> String {
    format!("bitcard={card}")
}

/// The same card with one character of its signature changed.
pub fn tampered(card: &str) -> String {
    let (before, rest) = card.split_at(card.len() - 20);
    let (original, after) = rest.split_at(1);
    let replacement = if original == "A" { "B" } else { "A" };
    format!("{before}{replacement}{after}")
}
