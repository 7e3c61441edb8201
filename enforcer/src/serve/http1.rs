//! HTTP/1 for requests that have no body, which is all that a proxy asks.
//!
//! httparse reads the head, as it does for hyper. The loop around it is ours because hyper's costs a quarter of the
//! rate of checks, and drops a request that is half read when it drains.

use std::{
    io,
    mem::MaybeUninit,
    pin::{Pin, pin},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use http::StatusCode;
use httparse::{ParserConfig, Status};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio_util::sync::CancellationToken;

use super::{
    headers::{Headers, named},
    listener::Socket,
    routes::{self, Answer, Response},
};
use crate::enforcer::Shared;

const MAX_HEADERS: usize = 512;
/// What a connection's buffers hold at rest.
const BUFFER: usize = 4096;
/// How long a closing connection takes what is still being sent. Unread bytes would reset it, and lose the answer.
const LINGER: Duration = Duration::from_millis(250);

/// How an answer is to be sent.
#[derive(Clone, Copy)]
struct Framing {
    /// Of the request.
    length: usize,
    with_body: bool,
    keep_alive: bool,
    /// HTTP/1.0 must be told that the connection stays.
    old: bool,
}

/// Answers requests until the peer leaves, or until `stop` finds no request under way. Each answer sets `busy`.
pub(super) async fn converse(
    shared: &Arc<Shared>,
    mut socket: Socket,
    busy: &AtomicBool,
    stop: &CancellationToken,
) -> io::Result<()> {
    let (mut input, mut output) = (Vec::with_capacity(BUFFER), Vec::new());
    let (mut stopped, mut stopping) = (pin!(stop.cancelled()), false);
    loop {
        let held = input.len();
        if !receive(&mut socket, &mut input, stopped.as_mut(), &mut stopping).await? {
            return Ok(());
        }
        // A head that trickles in is not parsed again until it may have ended.
        let mut taken = 0;
        while (held == 0
            || may_end(&input[held.saturating_sub(2)..])
            || input.len() > shared.rules.max_header_bytes)
            && let Some((answer, mut framing)) = answer(shared, &input[taken..])
        {
            taken += framing.length;
            framing.keep_alive &= !stopping;
            busy.store(true, Relaxed);
            match answer {
                Answer::Verdict(verdict) => {
                    begin(routes::status_code(verdict.status()), &mut output);
                    routes::verdict_headers(shared, &verdict, |name, value| {
                        put(&[name.as_bytes(), b": ", value, b"\r\n"], &mut output)
                    });
                    end(&[], framing, &mut output);
                }
                Answer::Response(response) => encode(&response, framing, &mut output),
                Answer::Later(renewing) => encode(&renewing.await, framing, &mut output),
            }
            if !framing.keep_alive {
                return close(socket, &output).await;
            }
            if output.len() >= BUFFER || taken == input.len() {
                socket.write_all(&output).await.map(|()| output.clear())?;
            }
        }
        socket.write_all(&output).await.map(|()| output.clear())?;
        input.drain(..taken);
        if input.is_empty() {
            [&mut input, &mut output]
                .into_iter()
                .for_each(|buffer| buffer.shrink_to(2 * BUFFER));
        }
    }
}

/// False when the conversation is over.
async fn receive(
    socket: &mut Socket,
    input: &mut Vec<u8>,
    stopped: Pin<&mut impl Future>,
    stopping: &mut bool,
) -> io::Result<bool> {
    input.reserve(BUFFER / 2);
    tokio::select! {
        biased;
        read = socket.read_buf(input) => return Ok(read? > 0),
        _ = stopped, if !*stopping => *stopping = true,
    }
    Ok(!input.is_empty() && socket.read_buf(input).await? > 0)
}

fn may_end(bytes: &[u8]) -> bool {
    memchr::memchr_iter(b'\n', bytes)
        .any(|at| matches!(bytes[at + 1..], [b'\n', ..] | [b'\r', b'\n', ..]))
}

/// `None` until the first request is whole.
fn answer(shared: &Arc<Shared>, input: &[u8]) -> Option<(Answer, Framing)> {
    if input.is_empty() {
        return None;
    }
    let refuse = |status: StatusCode| {
        let response = routes::text(status, status.canonical_reason().unwrap_or_default());
        Some((
            Answer::Response(response),
            Framing {
                length: input.len(),
                with_body: true,
                keep_alive: false,
                old: false,
            },
        ))
    };
    let (mut room, mut request) = (
        [const { MaybeUninit::uninit() }; MAX_HEADERS],
        httparse::Request::new(&mut []),
    );
    let head = &input[..input.len().min(shared.rules.max_header_bytes)];
    // Another application's odd header must not cost the reader the page.
    let length = match ParserConfig::default()
        .ignore_invalid_headers_in_requests(true)
        .parse_request_with_uninit_headers(&mut request, head, &mut room)
    {
        Ok(Status::Complete(length)) => length,
        Ok(Status::Partial) if head.len() == input.len() => return None,
        Ok(Status::Partial) | Err(httparse::Error::TooManyHeaders) => {
            return refuse(StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE);
        }
        Err(_) => return refuse(StatusCode::BAD_REQUEST),
    };
    let (method, old) = (
        request.method.unwrap_or_default(),
        request.version == Some(0),
    );
    let framing = Framing {
        length,
        with_body: method != "HEAD",
        keep_alive: keeps_alive(request.headers, old),
        old,
    };
    Some((
        routes::answer(
            shared,
            method,
            request.path.unwrap_or_default(),
            request.headers,
        ),
        framing,
    ))
}

/// A body is never read, so the connection ends with a request that has one, and none is taken for another request.
fn keeps_alive(headers: Headers<'_>, old: bool) -> bool {
    let says = |word: &[u8]| {
        let mut words =
            named(headers, "connection").flat_map(|value| value.split(|&byte| byte == b','));
        words.any(|said| said.trim_ascii().eq_ignore_ascii_case(word))
    };
    let has_body = named(headers, "content-length").any(|length| length != b"0")
        || named(headers, "transfer-encoding").next().is_some();
    !has_body && !says(b"close") && (!old || says(b"keep-alive"))
}

#[inline]
fn put(parts: &[&[u8]], output: &mut Vec<u8>) {
    parts.iter().for_each(|part| output.extend_from_slice(part));
}

fn begin(status: StatusCode, output: &mut Vec<u8>) {
    put(
        &[
            b"HTTP/1.1 ",
            status.as_str().as_bytes(),
            b" ",
            status.canonical_reason().unwrap_or_default().as_bytes(),
            b"\r\n",
        ],
        output,
    );
}

fn end(body: &[u8], framing: Framing, output: &mut Vec<u8>) {
    match (framing.keep_alive, framing.old) {
        (false, _) => put(&[b"connection: close\r\n"], output),
        (true, true) => put(&[b"connection: keep-alive\r\n"], output),
        (true, false) => {}
    }
    if body.is_empty() {
        return put(&[b"content-length: 0\r\n\r\n"], output);
    }
    put(
        &[
            b"content-length: ",
            body.len().to_string().as_bytes(),
            b"\r\n\r\n",
            if framing.with_body { body } else { b"" },
        ],
        output,
    );
}

fn encode(response: &Response, framing: Framing, output: &mut Vec<u8>) {
    begin(response.status(), output);
    response
        .headers()
        .iter()
        .for_each(|(name, value)| put(&[name.as_ref(), b": ", value.as_bytes(), b"\r\n"], output));
    end(response.body(), framing, output);
}

/// Answers a connection that there is no room for, without reading its request.
pub(super) async fn turn_away(socket: Socket, response: Response) -> io::Result<()> {
    let mut output = Vec::new();
    encode(
        &response,
        Framing {
            length: 0,
            with_body: false,
            keep_alive: false,
            old: false,
        },
        &mut output,
    );
    close(socket, &output).await
}

async fn close(mut socket: Socket, last: &[u8]) -> io::Result<()> {
    socket.write_all(last).await?;
    socket.shutdown().await?;
    tokio::time::timeout(LINGER, tokio::io::copy(&mut socket, &mut tokio::io::sink()))
        .await?
        .map(drop)
}
