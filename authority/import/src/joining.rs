//! Once every file is read: joins usage, title lists and prices to each other and to the catalogue, by DOI, ISBN or
//! ISSN, and gives each title an id.

use std::mem::take;

use bitcard_common::path::default_path;
use bitcard_common::words::quoted;
use bitcard_planner::{Field, check_name};
use compact_str::CompactString;
use foldhash::HashMap;

use crate::{
    ImportError, Template,
    builder::Builder,
    error::Fault,
    formats::access_log,
    identifiers::{Identifier, Identifiers, Kind},
    titles::{Title, folded},
};

/// An identifier that more titles than this share is that of their journal, and joins nothing.
const MAX_SHARERS: usize = 16;

/// Indexes by the keys of identifiers.
#[derive(Default)]
struct Index(HashMap<CompactString, Vec<u32>>);

impl Index {
    fn add(&mut self, ids: &Identifiers, at: u32) {
        ids.shared_keys()
            .for_each(|key| self.0.entry(key.clone()).or_default().push(at));
    }

    fn find<'a>(&'a self, ids: &'a Identifiers) -> impl Iterator<Item = u32> + 'a {
        ids.shared_keys()
            .filter_map(|key| self.0.get(key))
            .filter(|found| found.len() <= MAX_SHARERS)
            .flatten()
            .copied()
    }
}

pub(crate) fn join(builder: &mut Builder, template: Option<&Template>) -> Result<(), ImportError> {
    let titles = with_lists(
        take(&mut builder.used).all,
        take(&mut builder.listed_titles).all,
        builder,
    );
    let prices = take(&mut builder.prices);
    if !titles.is_empty() || !prices.is_empty() || template.is_some() {
        for (document, at) in builder.documents.iter().zip(0..) {
            Identifier::guess(&document.id)
                .into_iter()
                .for_each(|own| builder.aliases.entry(at).or_default().extend([own]));
        }
    }
    if !titles.is_empty() {
        add_titles(builder, titles)?;
    }
    if !prices.is_empty() {
        add_prices(builder, prices)?;
    }
    template
        .into_iter()
        .try_for_each(|template| add_paths(builder, template))?;
    access_log::join(builder)
}

fn index(builder: &Builder) -> Index {
    let mut index = Index::default();
    (0..builder.documents.len() as u32).for_each(|at| {
        builder
            .aliases
            .get(&at)
            .into_iter()
            .for_each(|ids| index.add(ids, at))
    });
    index
}

fn matches(builder: &Builder, index: &Index, title: &Title) -> Vec<u32> {
    let other_doi = |at: &u32| {
        builder
            .aliases
            .get(at)
            .is_some_and(|ids| ids.conflict(&title.ids, |kind| kind == Kind::Doi))
    };
    index.find(&title.ids).filter(|at| !other_doi(at)).collect()
}

/// A listed title that was not used is a document all the same.
fn with_lists(mut used: Vec<Title>, listed: Vec<Title>, builder: &mut Builder) -> Vec<Title> {
    if used.is_empty() || listed.is_empty() {
        used.extend(listed);
        return used;
    }
    let (mut index, mut joined) = (Index::default(), vec![false; used.len()]);
    used.iter()
        .zip(0..)
        .for_each(|(title, at)| index.add(&title.ids, at));
    for title in listed {
        let free = index
            .find(&title.ids)
            .map(|at| at as usize)
            .filter(|&at| !joined[at]);
        match free.min_by_key(|&at| folded(&used[at].name) != folded(&title.name)) {
            Some(at) => {
                used[at].ids.extend(title.ids.0);
                used[at].path = title.path;
                joined[at] = true;
            }
            None => {
                builder.unmatched(&title);
                used.push(title);
            }
        }
    }
    used.iter()
        .zip(joined)
        .filter(|(_, joined)| !joined)
        .for_each(|(title, _)| builder.unmatched(title));
    used
}

fn add_titles(builder: &mut Builder, titles: Vec<Title>) -> Result<(), ImportError> {
    let (index, has_catalog, mut sharers) = (
        index(builder),
        builder.has_catalog(),
        HashMap::<_, u32>::default(),
    );
    for title in &titles {
        let mut keys: Vec<_> = title.ids.0.iter().map(|id| id.key.clone()).collect();
        keys.dedup();
        keys.into_iter()
            .for_each(|key| *sharers.entry(key).or_default() += 1);
    }
    for title in titles {
        let mut found = matches(builder, &index, &title);
        found.retain(|at| !builder.twins.contains_key(at));
        let known = found
            .iter()
            .copied()
            .min_by_key(|&at| !builder.listed[at as usize]);
        let twins = found
            .into_iter()
            .filter(|&at| Some(at) != known && !builder.listed[at as usize]);
        builder.twins.extend(twins.zip(known.into_iter().cycle()));
        if known.is_none() && has_catalog {
            builder.unmatched(&title);
        }
        let own = title
            .ids
            .0
            .iter()
            .find(|id| sharers.get(&id.key) == Some(&1));
        describe(builder, known, own, &title, Field::Count)
            .map_err(|fault| builder.blame(fault, title.origin))?;
    }
    Ok(())
}

/// A price that matches nothing is reported and left out, unless the price lists are the whole catalogue.
fn add_prices(builder: &mut Builder, prices: Vec<Title>) -> Result<(), ImportError> {
    let (mut index, has_catalog, mut seen) =
        (index(builder), builder.has_catalog(), HashMap::default());
    for row in prices {
        let mut add = || {
            let (Some(id), Some(price)) = (row.ids.0.first(), row.amount) else {
                return Ok(());
            };
            let before = seen.insert(id.key.clone(), price);
            if let Some(other) = before.filter(|&other| other != price) {
                return Err(Fault::new(format!(
                    "{} has two prices, {other} and {price}",
                    quoted(&id.shown)
                )));
            }
            match matches(builder, &index, &row)[..] {
                [] if has_catalog && before.is_some() => {}
                [] if has_catalog => builder.unmatched(&row),
                [] => index.add(
                    &row.ids,
                    describe(builder, None, Some(id), &row, Field::Price)?,
                ),
                ref found => found.iter().try_for_each(|&at| {
                    describe(builder, Some(at), None, &row, Field::Price).map(drop)
                })?,
            }
            Ok(())
        };
        add().map_err(|fault| builder.blame(fault.in_column("price"), row.origin))?;
    }
    Ok(())
}

/// Gives a document, or a new one, what the title says. `own` is an identifier that no other title has.
fn describe(
    builder: &mut Builder,
    known: Option<u32>,
    own: Option<&Identifier>,
    title: &Title,
    field: Field,
) -> Result<u32, Fault> {
    let id = match known {
        Some(at) => builder.documents[at as usize].id.to_string(),
        None => fresh_id(builder, own, title),
    };
    let at = builder.document(&id, title.origin, true)?;
    builder
        .aliases
        .entry(at)
        .or_default()
        .extend(title.ids.0.iter().cloned());
    if !title.name.is_empty() {
        builder.text(at, Field::Title, &title.name, title.origin)?;
    }
    title
        .path
        .iter()
        .try_for_each(|path| builder.text(at, Field::Path, path, title.origin))?;
    title
        .amount
        .into_iter()
        .try_for_each(|amount| builder.number(at, field, amount))
        .map(|()| at)
}

/// The title's own identifier, or else its name in lower case with hyphens, and with a number where that is taken.
fn fresh_id(builder: &mut Builder, own: Option<&Identifier>, title: &Title) -> String {
    let plain_path = |id: &&str| {
        check_name(id).is_ok()
            && !id.ends_with('/')
            && default_path(id).is_ok_and(|path| path[1..] == **id)
    };
    if let Some(id) = own.map(|id| id.shown.as_str()).filter(plain_path) {
        // Only an order can have named it, and that means this title.
        if builder
            .find(id)
            .is_none_or(|at| !builder.listed[at as usize])
        {
            return id.into();
        }
    }
    let words = title.label().to_lowercase();
    let words: Vec<_> = words
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect();
    let stem: String = if words.is_empty() {
        "untitled".into()
    } else {
        words.join("-").chars().take(120).collect()
    };
    let mut id = stem.clone();
    while builder
        .find(&id)
        .is_some_and(|at| builder.listed[at as usize])
    {
        let number = builder.namesakes.entry(stem.clone()).or_insert(1);
        *number += 1;
        id = format!("{stem}-{number}");
    }
    id
}

fn add_paths(builder: &mut Builder, template: &Template) -> Result<(), ImportError> {
    let (none, mut lacking) = (Identifiers::default(), 0);
    for at in 0..builder.documents.len() as u32 {
        let (document, origin) = (
            &builder.documents[at as usize],
            builder.origins[at as usize],
        );
        match template.fill(&document.id, builder.aliases.get(&at).unwrap_or(&none)) {
            _ if document.given_path().is_some() => {}
            Some(path) => builder
                .text(at, Field::Path, &path, origin)
                .map_err(|fault| builder.blame(fault, origin))?,
            None => lacking += 1,
        }
    }
    if lacking > 0 {
        builder.notes.push(format!(
            "{lacking} documents lack a field of the path template, and keep the path /<id>"
        ));
    }
    Ok(())
}
