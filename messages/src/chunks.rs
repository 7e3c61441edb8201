//! Cuts long lists into messages of a modest size.

/// Senders cut what could be large into messages of about this many bytes.
///
/// That is far under gRPC's 4 MiB because each open stream keeps a buffer as large as its largest
/// message.
pub const CHUNK_BYTES: usize = 32 * 1024;

/// The bytes allowed for the tag and the length before each item.
const FRAMING_BYTES: usize = 4;

/// Cuts `items` into chunks of about [`CHUNK_BYTES`], lazily. A chunk ends with the item that takes
/// it to that size, and no items give no chunks.
pub fn chunks<T>(
    items: impl IntoIterator<Item = T>,
    size: impl Fn(&T) -> usize,
) -> impl Iterator<Item = Vec<T>> {
    let mut items = items.into_iter().fuse();
    std::iter::from_fn(move || {
        let mut chunk = Vec::new();
        let mut bytes = 0;
        for item in items.by_ref() {
            bytes += size(&item) + FRAMING_BYTES;
            chunk.push(item);
            if bytes >= CHUNK_BYTES {
                break;
            }
        }

        if chunk.is_empty() { None } else { Some(chunk) }
    })
}
