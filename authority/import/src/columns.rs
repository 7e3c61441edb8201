//! What a header row's names mean, and so what kind of table it heads.

use bitcard_common::words::quoted;
use bitcard_planner::Field;

use crate::{FileReport, Mapping, error::Fault, identifiers::Kind, table::Row};

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Column {
    Document,
    Customer,
    Package,
    Field(Field),
    Id(Kind),
    /// KBART's: an ISSN or an ISBN, of the online edition or not.
    Standard {
        online: bool,
    },
    Metric,
    Total,
    Currency,
}

/// Each meaning, its own name, and other names for it, the likeliest first.
const NAMES: &[(Column, &str, &str)] = &[
    (
        Column::Document,
        "document",
        "documentid docid doc documents id itemid bookid articleid paperid productid sku identifier item",
    ),
    (
        Column::Customer,
        "customer",
        "customerid userid user username readerid reader patronid patron subscriberid subscriber accountid account clientid client memberid member sessionid session",
    ),
    (Column::Package, "package", "packagename packageid bundle"),
    (Column::Field(Field::Path), "path", "urlpath url uri"),
    (Column::Field(Field::Host), "host", "hostname"),
    (
        Column::Field(Field::Title),
        "title",
        "publicationtitle journaltitle booktitle documenttitle journalname journal name",
    ),
    (
        Column::Field(Field::Topic),
        "topic",
        "subject category genre discipline",
    ),
    (Column::Field(Field::Probability), "probability", "prob p"),
    (
        Column::Field(Field::Count),
        "count",
        "downloads downloadcount ratingscount usage requests views hits uses loans sales purchases totalitemrequests popularity",
    ),
    (
        Column::Field(Field::Price),
        "price",
        "listprice unitprice cost rrp preis prix precio prezzo",
    ),
    (Column::Field(Field::Public), "public", "ispublic"),
    (Column::Id(Kind::Doi), "doi", "journaldoi bookdoi"),
    (
        Column::Id(Kind::Isbn),
        "isbn",
        "isbn13 onlineisbn eisbn electronicisbn ebookisbn isbnonline isbnelectronic isbn10",
    ),
    (Column::Id(Kind::PrintIsbn), "print_isbn", "pisbn isbnprint"),
    (
        Column::Id(Kind::OnlineIssn),
        "online_issn",
        "eissn electronicissn issnonline issnelectronic webissn",
    ),
    (
        Column::Id(Kind::PrintIssn),
        "issn",
        "printissn pissn issnprint issnl",
    ),
    (
        Column::Id(Kind::Proprietary),
        "proprietary_id",
        "proprietaryidentifier titleid",
    ),
    (Column::Standard { online: false }, "print_identifier", ""),
    (Column::Standard { online: true }, "online_identifier", ""),
    (Column::Currency, "currency", "currencycode"),
    (Column::Metric, "metric_type", ""),
    (Column::Total, "reporting_period_total", "ytdtotal"),
];

/// A name in lower case, without spaces and punctuation.
pub(crate) fn plain(name: &str) -> String {
    name.chars()
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

impl Column {
    pub(crate) fn named(name: &str) -> Option<Self> {
        NAMES
            .iter()
            .find(|known| plain(known.1) == plain(name))
            .map(|known| known.0)
    }

    pub(crate) fn names() -> String {
        NAMES
            .iter()
            .map(|known| known.1)
            .collect::<Vec<_>>()
            .join(", ")
    }

    fn name(self) -> &'static str {
        NAMES
            .iter()
            .find(|known| known.0 == self)
            .map_or("", |known| known.1)
    }

    fn is_identifier(self) -> bool {
        matches!(self, Self::Id(_) | Self::Standard { .. })
    }
}

/// A header's meaning, with a rank that is lower for a surer one.
fn meaning(header: &str, mappings: &[Mapping]) -> Option<(Column, usize)> {
    let name = plain(header);
    if let Some(mapping) = mappings
        .iter()
        .find(|mapping| plain(&mapping.header) == name)
    {
        return mapping.column.map(|column| (column, 0));
    }
    let rank = |name: &str, &(column, own, others): &(Column, &str, &str)| {
        let mut spellings = [plain(own)]
            .into_iter()
            .chain(others.split_whitespace().map(Into::into));
        spellings
            .position(|spelling| spelling == name)
            .map(|rank| (column, rank + 1))
    };
    let without_unit = plain(header.split(['(', '[']).next().unwrap_or_default());
    let listed = NAMES
        .iter()
        .find_map(|known| rank(&name, known))
        .or_else(|| NAMES.iter().find_map(|known| rank(&without_unit, known)));
    // Price lists say `2027 Price`, `Price USD` or just `USD`.
    let has_word = |wanted: &[&str]| {
        header
            .split(|c: char| !c.is_alphabetic())
            .any(|word| wanted.contains(&word.to_lowercase().as_str()))
    };
    let priced = (has_word(&["price", "rrp", "usd", "eur", "gbp"])
        || ["$)", "€)", "£)"].iter().any(|unit| header.ends_with(unit)))
        && !has_word(&["type", "code", "currency", "note", "notes", "list", "date"])
        || name.contains("listprice");
    listed.or((priced && header.len() < 60).then_some((Column::Field(Field::Price), 99)))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    Catalog,
    Orders,
    Counter,
    Kbart,
    Prices,
}

/// A header row.
#[derive(Debug)]
pub(crate) struct Columns {
    names: Vec<String>,
    plain_names: Vec<String>,
    /// Each known column with its position.
    known: Vec<(Column, usize)>,
    /// Two positions that claim one meaning equally.
    rivals: Option<(usize, usize)>,
    pub(crate) shape: Shape,
    /// A report's or a list's URLs are the vendor's, and are paths only when `--column` says so.
    pub(crate) gives_paths: bool,
    /// In a catalogue or orders, a row's id is the first of these cells that is not blank.
    pub(crate) keys: Vec<usize>,
}

impl Columns {
    /// `None` when the row names no documents.
    pub(crate) fn recognise(row: &impl Row, mappings: &[Mapping]) -> Option<Self> {
        let names: Vec<String> = (0..row.width().min(1000))
            .map(|at| row.cell(at).into_owned())
            .collect();
        let mut claims: Vec<_> = (0..names.len())
            .filter_map(|at| meaning(&names[at], mappings).map(|(column, rank)| (column, rank, at)))
            .collect();
        claims.sort_by_key(|&(_, rank, at)| (rank, at));
        let claimed = |column| claims.iter().any(|claim| claim.0 == column);
        let named = |wanted: &str| names.iter().position(|name| plain(name) == wanted);
        let (mut known, mut rivals) = (Vec::<(Column, usize)>::new(), None);
        let platform = named("platform").is_some() || claimed(Column::Metric);
        let counter = platform
            && (claimed(Column::Total) || claimed(Column::Metric))
            && named("document").is_none();
        if counter {
            // Release 4 leaves the header of a book's title blank.
            let title = ["item", "title", "journal", "database"]
                .into_iter()
                .find_map(named);
            known.push((
                Column::Field(Field::Title),
                title.or(names.first().is_some_and(String::is_empty).then_some(0))?,
            ));
        }
        for &(column, rank, at) in &claims {
            match claims.iter().find(|claim| claim.0 == column) {
                Some(&(_, best, first)) if first != at => {
                    rivals = rivals.or((best == rank).then_some((first, at)))
                }
                _ if !known.iter().any(|held| held.0 == column || held.1 == at) => {
                    known.push((column, at))
                }
                _ => {}
            }
        }
        let gives_paths = claims
            .iter()
            .any(|claim| claim.0 == Column::Field(Field::Path) && claim.1 == 0);
        let mut columns = Self {
            gives_paths,
            plain_names: names.iter().map(|name| plain(name)).collect(),
            names: names.clone(),
            known,
            rivals,
            shape: Shape::Counter,
            keys: Vec::new(),
        };
        if !counter {
            columns.shape = columns.plain_shape();
        }
        columns.keep_what_the_shape_uses();
        (!columns.keys.is_empty() || !matches!(columns.shape, Shape::Catalog | Shape::Orders))
            .then_some(columns)
    }

    fn plain_shape(&self) -> Shape {
        let has = |column| self.position(column).is_some();
        let field = |field| has(Column::Field(field));
        let is_named = |column, name: &str| {
            self.position(column)
                .is_some_and(|at| plain(&self.names[at]) == name)
        };
        let numbered = self.known.iter().any(|known| {
            known.0.is_identifier() && !matches!(known.0, Column::Id(Kind::Doi | Kind::Proprietary))
        });
        let only_prices = self.known.iter().all(|known| {
            matches!(
                known.0,
                Column::Id(_) | Column::Currency | Column::Field(Field::Title | Field::Price)
            )
        });
        let own = has(Column::Document)
            || is_named(Column::Field(Field::Path), "path")
            || field(Field::Count)
            || field(Field::Probability);
        if has(Column::Customer) {
            Shape::Orders
        } else if !own
            && is_named(Column::Field(Field::Title), "publicationtitle")
            && !field(Field::Price)
        {
            Shape::Kbart
        } else if !own
            && field(Field::Price)
            && (numbered || only_prices && has(Column::Id(Kind::Doi)))
        {
            Shape::Prices
        } else {
            Shape::Catalog
        }
    }

    fn keep_what_the_shape_uses(&mut self) {
        let shape = self.shape;
        self.known.retain(|&(column, _)| match (shape, column) {
            (_, Column::Field(Field::Title)) => true,
            (Shape::Counter, Column::Metric | Column::Total | Column::Field(Field::Path)) => true,
            (Shape::Prices, Column::Field(Field::Price) | Column::Currency) => true,
            (_, Column::Field(Field::Path)) if self.gives_paths => true,
            (Shape::Catalog | Shape::Orders, column) => {
                !matches!(column, Column::Metric | Column::Total)
            }
            (_, column) => column.is_identifier(),
        });
        self.rivals
            .take_if(|rivals| !self.known.iter().any(|known| known.1 == rivals.0));
        if matches!(shape, Shape::Catalog | Shape::Orders) {
            let identifiers = NAMES
                .iter()
                .filter(|known| known.0.is_identifier())
                .filter_map(|known| self.position(known.0));
            let choices = [
                Vec::from_iter(self.position(Column::Document)),
                identifiers.collect(),
                Vec::from_iter(self.position(Column::Field(Field::Path))),
            ];
            self.keys = choices
                .into_iter()
                .find(|keys| !keys.is_empty())
                .unwrap_or_default();
        }
    }

    /// Refuses a header in which two columns could be the same thing.
    pub(crate) fn check(&self) -> Result<(), Fault> {
        let Some((first, second)) = self.rivals else {
            return Ok(());
        };
        let meaning = self
            .known
            .iter()
            .find(|known| known.1 == first)
            .map_or("", |known| known.0.name());
        let cause = match plain(self.name(first)) == plain(self.name(second)) {
            true => "the header has this column twice".into(),
            false => format!(
                "this or {} could be the {meaning}; say which with --column {meaning}=HEADER",
                quoted(self.name(first))
            ),
        };
        Err(Fault::new(cause).in_column(self.name(second)))
    }

    pub(crate) fn describe(&self, report: &mut FileReport) {
        let meaning = |at: usize| {
            self.known
                .iter()
                .find(|known| known.1 == at)
                .map(|known| known.0.name())
        };
        let all = || self.names.iter().enumerate();
        report.columns = all()
            .filter_map(|(at, name)| Some((name.clone(), meaning(at)?)))
            .collect();
        report.ignored_columns = all()
            .filter(|&(at, name)| meaning(at).is_none() && !name.is_empty())
            .map(|one| one.1.clone())
            .collect();
    }

    /// Higher for a row that is more likely the header.
    pub(crate) fn rank(&self) -> (usize, usize) {
        (
            self.known.len(),
            self.names.iter().filter(|name| !name.is_empty()).count(),
        )
    }

    pub(crate) fn position(&self, column: Column) -> Option<usize> {
        self.known
            .iter()
            .find(|known| known.0 == column)
            .map(|known| known.1)
    }

    /// The name is as [`plain`] gives it.
    pub(crate) fn has(&self, name: &str) -> bool {
        self.plain_names.iter().any(|held| held == name)
    }

    pub(crate) fn known(&self) -> &[(Column, usize)] {
        &self.known
    }

    pub(crate) fn name(&self, at: usize) -> &str {
        self.names.get(at).map_or("", String::as_str)
    }

    pub(crate) fn width(&self) -> usize {
        self.names.len()
    }

    /// Whether a row repeats the header, as in files that were joined end to end.
    pub(crate) fn is_repeated_by(&self, row: &impl Row) -> bool {
        self.names.len() > 1
            && self
                .names
                .iter()
                .enumerate()
                .all(|(at, name)| row.cell(at).eq_ignore_ascii_case(name))
    }
}
