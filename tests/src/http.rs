//! An HTTP/1.1 client that sends a target exactly as it is spelt, which no usual client does.

use std::{
    io::{self, BufRead, BufReader, Read, Write},
    net::TcpStream,
    time::Duration,
};

#[derive(Debug, Default)]
pub struct HttpResponse {
    pub status: u16,
    /// The names are in lower case.
    pub headers: Vec<(String, String)>,
    pub body: String,
}

impl HttpResponse {
    /// Empty when it is absent.
    pub fn header(&self, name: &str) -> &str {
        self.headers
            .iter()
            .find(|header| header.0 == name)
            .map_or("", |header| &header.1)
    }

    pub fn reason(&self) -> &str {
        self.header("bitcard-reason")
    }

    /// The card that it sets.
    pub fn card(&self) -> Option<String> {
        let mut cookies = self
            .headers
            .iter()
            .filter(|header| header.0 == "set-cookie");
        cookies
            .find_map(|header| Some(header.1.strip_prefix("bitcard=")?.split(';').next()?.into()))
    }

    pub fn read(input: &mut impl BufRead, has_body: bool) -> io::Result<Self> {
        let status = line(input)?
            .split(' ')
            .nth(1)
            .and_then(|code| code.parse().ok());
        let mut response = Self {
            status: status.ok_or(io::ErrorKind::InvalidData)?,
            ..Self::default()
        };
        while let Some((name, value)) = line(input)?.split_once(':') {
            response
                .headers
                .push((name.to_lowercase(), value.trim().into()));
        }
        let mut body = Vec::new();
        if !has_body || response.status == 204 {
            return Ok(response);
        } else if response.header("transfer-encoding") == "chunked" {
            while let Ok(size @ 1..) = u64::from_str_radix(&line(input)?, 16) {
                input.by_ref().take(size).read_to_end(&mut body)?;
                line(input)?;
            }
            line(input)?;
        } else {
            input
                .take(
                    response
                        .header("content-length")
                        .parse()
                        .unwrap_or(u64::MAX),
                )
                .read_to_end(&mut body)?;
        }
        Ok(Self {
            body: String::from_utf8_lossy(&body).into(),
            ..response
        })
    }
}

fn line(input: &mut impl BufRead) -> io::Result<String> {
    let mut line = Vec::new();
    match input.read_until(b'\n', &mut line)? {
        0 => Err(io::ErrorKind::UnexpectedEof.into()),
        _ => Ok(String::from_utf8_lossy(&line).trim_end().into()),
    }
}

/// It keeps its connection, and makes another only after an error or a `Connection: close`.
pub struct HttpClient {
    port: u16,
    connection: Option<BufReader<TcpStream>>,
    pub timeout: Duration,
}

impl HttpClient {
    pub fn new(port: u16) -> Self {
        Self {
            port,
            connection: None,
            timeout: Duration::from_secs(60),
        }
    }

    pub fn send(
        &mut self,
        method: &str,
        target: &[u8],
        headers: &[(&str, &str)],
        body: &str,
    ) -> io::Result<HttpResponse> {
        let mut lines: String = headers
            .iter()
            .map(|(name, value)| format!("{name}: {value}\r\n"))
            .collect();
        if !headers.iter().any(|header| header.0 == "Host") {
            lines += &format!("Host: 127.0.0.1:{}\r\n", self.port);
        }
        if !body.is_empty() {
            lines += &format!("Content-Length: {}\r\n", body.len());
        }
        let request = [
            method.as_bytes(),
            b" ",
            target,
            b" HTTP/1.1\r\n",
            lines.as_bytes(),
            b"\r\n",
            body.as_bytes(),
        ];
        self.exchange(&request.concat(), method != "HEAD")
    }

    pub fn exchange(&mut self, request: &[u8], has_body: bool) -> io::Result<HttpResponse> {
        let mut connection = match self.connection.take() {
            Some(connection) => connection,
            None => {
                let socket = TcpStream::connect(("127.0.0.1", self.port))?;
                socket
                    .set_nodelay(true)
                    .and_then(|()| socket.set_read_timeout(Some(self.timeout)))?;
                BufReader::new(socket)
            }
        };
        // A server that refuses early still answers.
        _ = connection.get_mut().write_all(request);
        let response = HttpResponse::read(&mut connection, has_body)?;
        self.connection = (response.header("connection") != "close").then_some(connection);
        Ok(response)
    }

    #[track_caller]
    pub fn get(&mut self, target: &str, headers: &[(&str, &str)]) -> HttpResponse {
        self.send("GET", target.as_bytes(), headers, "").unwrap()
    }

    /// As a browser that has the card.
    #[track_caller]
    pub fn browse(&mut self, card: &str, target: &str) -> HttpResponse {
        self.get(target, &[("Cookie", &format!("bitcard={card}"))])
    }

    /// As a proxy that asks an enforcer.
    pub fn check(&mut self, card: &str, target: &str) -> io::Result<HttpResponse> {
        self.send(
            "GET",
            b"/check",
            &[
                ("X-Forwarded-Uri", target),
                ("Cookie", &format!("bitcard={card}")),
            ],
            "",
        )
    }

    /// The value of one series on `/metrics`.
    #[track_caller]
    pub fn metric(&mut self, series: &str) -> f64 {
        let page = self.get("/metrics", &[]).body;
        let value = page
            .lines()
            .find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok());
        value.unwrap_or_else(|| panic!("there is no {series} in {page}"))
    }
}
