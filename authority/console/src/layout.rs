//! What a page is made of. Pages hold plain text, and one template turns it into markup, so nothing escapes escaping.

use askama::Template;
use bitcard_common::words::{self, printable};

use crate::chart::Chart;

const TABS: &[(&str, &str)] = &[
    ("/", "Overview"),
    ("/fleet", "Fleet"),
    ("/epochs", "Epochs"),
    ("/desk", "Help desk"),
    ("/audit", "Audit log"),
];

#[derive(Template)]
#[template(path = "page.html")]
pub(super) struct Frame<'a> {
    pub(super) page: &'a Page,
    /// `None` before signing in.
    pub(super) who: Option<String>,
    pub(super) csrf: &'a str,
}

pub(super) struct Page {
    title: String,
    tab: &'static str,
    sections: Vec<Section>,
}

impl Page {
    pub(super) fn new(tab: &'static str, title: impl AsRef<str>) -> Self {
        Self {
            title: printable(title.as_ref()),
            tab,
            sections: Vec::new(),
        }
    }

    pub(super) fn with(mut self, section: impl Into<Option<Section>>) -> Self {
        self.sections.extend(section.into());
        self
    }
}

#[derive(Default)]
pub(super) struct Section {
    heading: &'static str,
    blocks: Vec<Block>,
    half: bool,
    live: bool,
}

impl Section {
    pub(super) fn new(heading: &'static str) -> Self {
        Self {
            heading,
            ..Self::default()
        }
    }

    pub(super) fn notices(notices: impl IntoIterator<Item = Cell>) -> Self {
        Self {
            blocks: notices.into_iter().map(Block::Notice).collect(),
            ..Self::default()
        }
    }

    /// It stands beside another where there is room.
    pub(super) fn half(self) -> Self {
        Self { half: true, ..self }
    }

    /// It refreshes by itself, so it holds no form.
    pub(super) fn live(self) -> Self {
        Self { live: true, ..self }
    }

    pub(super) fn with(mut self, block: impl Into<Option<Block>>) -> Self {
        self.blocks.extend(block.into());
        self
    }

    fn tag(&self) -> &'static str {
        if self.heading.is_empty() {
            "div"
        } else {
            "section"
        }
    }
}

pub(super) enum Block {
    Text(Cell),
    Notice(Cell),
    Facts {
        facts: Vec<(&'static str, Cell)>,
        tiles: bool,
    },
    Table {
        header: Vec<&'static str>,
        rows: Vec<Vec<Cell>>,
    },
    Chart(Chart),
    Actions(Vec<Cell>),
    Secret(String),
    Form(Form),
}

pub(super) fn text(text: impl Into<Cell>) -> Block {
    Block::Text(text.into())
}

/// Those without a value are left out.
pub(super) fn facts(facts: impl IntoIterator<Item = (&'static str, Cell)>) -> Block {
    Block::Facts {
        facts: facts
            .into_iter()
            .filter(|fact| !fact.1.text.is_empty())
            .collect(),
        tiles: false,
    }
}

/// `empty` stands in for a table without rows, and says what to do next.
pub(super) fn table<const N: usize>(
    header: [&'static str; N],
    rows: impl IntoIterator<Item = [Cell; N]>,
    empty: &str,
) -> Block {
    let rows: Vec<_> = rows.into_iter().map(Vec::from).collect();
    if rows.is_empty() {
        text(Cell::from(empty).tone(Tone::Quiet))
    } else {
        Block::Table {
            header: header.into(),
            rows,
        }
    }
}

pub(super) fn actions(links: impl IntoIterator<Item = Option<Cell>>) -> Option<Block> {
    let links: Vec<_> = links.into_iter().flatten().collect();
    (!links.is_empty()).then_some(Block::Actions(links))
}

#[derive(Clone, Copy, Default)]
pub(super) enum Tone {
    #[default]
    Plain,
    Quiet,
    Good,
    Warn,
    Bad,
}

impl Tone {
    fn class(self) -> &'static str {
        ["", "quiet", "good", "warn", "bad"][self as usize]
    }
}

/// A piece of text, which may be a link.
#[derive(Default)]
pub(super) struct Cell {
    text: String,
    link: Option<String>,
    tone: Tone,
}

impl Cell {
    pub(super) fn tone(self, tone: Tone) -> Self {
        Self { tone, ..self }
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        Self {
            text: printable(text),
            ..Self::default()
        }
    }
}

impl From<String> for Cell {
    fn from(text: String) -> Self {
        text.as_str().into()
    }
}

impl From<f64> for Cell {
    fn from(value: f64) -> Self {
        words::number(value).into()
    }
}

impl From<u64> for Cell {
    fn from(count: u64) -> Self {
        (count as f64).into()
    }
}

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map_or_else(Self::default, Into::into)
    }
}

pub(super) fn when(seconds: impl Into<Option<u64>>) -> Cell {
    words::time(seconds.into())
        .replace('T', " ")
        .replace('Z', " UTC")
        .into()
}

/// The path is ours, so whatever users wrote stays in the query.
pub(super) fn address(path: &'static str, query: &[(&str, &str)]) -> String {
    let query = form_urlencoded::Serializer::new(String::new())
        .extend_pairs(query)
        .finish();
    if query.is_empty() {
        path.into()
    } else {
        format!("{path}?{query}")
    }
}

pub(super) fn link(text: impl Into<Cell>, path: &'static str, query: &[(&str, &str)]) -> Cell {
    Cell {
        link: Some(address(path, query)),
        ..text.into()
    }
}

pub(super) struct Form {
    action: &'static str,
    post: bool,
    button: String,
    fields: Vec<Field>,
}

struct Field {
    name: &'static str,
    label: &'static str,
    value: String,
    input: Input,
}

pub(super) enum Input {
    Hidden,
    Line,
    Lines,
    Password,
    Tick,
    Choice(Vec<String>),
}

impl Form {
    pub(super) fn get(action: &'static str, button: impl Into<String>) -> Self {
        Self {
            action,
            post: false,
            button: button.into(),
            fields: Vec::new(),
        }
    }

    pub(super) fn post(action: &'static str, button: impl Into<String>) -> Self {
        Self {
            post: true,
            ..Self::get(action, button)
        }
    }

    pub(super) fn field(
        mut self,
        input: Input,
        name: &'static str,
        label: &'static str,
        value: impl ToString,
    ) -> Self {
        self.fields.push(Field {
            name,
            label,
            value: value.to_string(),
            input,
        });
        self
    }

    pub(super) fn hidden(self, name: &'static str, value: impl ToString) -> Self {
        self.field(Input::Hidden, name, "", value)
    }
}

impl From<Form> for Option<Block> {
    fn from(form: Form) -> Self {
        Some(Block::Form(form))
    }
}
