//! The width that a large order would need.

use bitcard_common::bits::{Depth, Width};

/// The smallest power of two above `width` at which a card for `order` of `documents` can be expected to open no more
/// than `share` of the rest. `None` when no card is that wide.
pub fn width_for(
    order: usize,
    documents: usize,
    width: Width,
    depth: Option<Depth>,
    share: f64,
) -> Option<Width> {
    // Half the share leaves room for chance, and below a twentieth of a document a card rarely leaks at all.
    let target = f64::max(share / 2.0, 0.05 / documents.max(1) as f64);
    let suffices = |bits: u32| {
        let opened = |depth: usize| {
            (1.0 - (-((order * depth) as f64) / f64::from(bits)).exp()).powi(depth as i32)
        };
        let mut depths = Depth::all().filter(|&tried| depth.is_none_or(|wanted| wanted == tried));
        depths.any(|tried| {
            opened(tried.get()) <= target || tried == Depth::ONE && bits as usize >= documents
        })
    };
    let wider = std::iter::successors(Some((width.get() + 1).next_power_of_two()), |bits| {
        Some(bits * 2)
    });
    wider
        .map_while(|bits| Width::new(bits).ok())
        .find(|wider| suffices(wider.get()))
}
