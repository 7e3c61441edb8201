//! Pages and their sections.

use bitcard_common::words::printable;

use super::{
    block::Block,
    cell::{Cell, Tone},
};

/// A titled list of sections. A handler returns one as its response.
pub(crate) struct Page {
    pub(super) title: String,
    pub(super) tab: &'static str,
    pub(super) sections: Vec<Section>,
}

impl Page {
    /// Starts a page. `tab` is the path of the tab that it belongs to, or is empty for none.
    pub(crate) fn new(tab: &'static str, title: impl AsRef<str>) -> Self {
        Self {
            title: printable(title.as_ref()),
            tab,
            sections: Vec::new(),
        }
    }

    /// Adds a section at the end.
    pub(crate) fn with(mut self, section: Section) -> Self {
        self.sections.push(section);
        self
    }
}

/// A panel of a page: a heading and the blocks under it.
#[derive(Default)]
pub(crate) struct Section {
    pub(super) heading: &'static str,
    pub(super) blocks: Vec<Block>,
    pub(super) is_half_width: bool,
    pub(super) is_live: bool,
}

impl Section {
    /// Starts a section with nothing under its heading.
    pub(crate) fn new(heading: &'static str) -> Self {
        Self {
            heading,
            ..Self::default()
        }
    }

    /// Makes a section with no heading, which shows each cell as a banner.
    pub(crate) fn notices(notices: impl IntoIterator<Item = Cell>) -> Self {
        Self {
            blocks: notices.into_iter().map(Block::Notice).collect(),
            ..Self::default()
        }
    }

    /// Makes a section of notices from the warnings that a service gave.
    pub(crate) fn warnings(warnings: &[String]) -> Self {
        let notices = warnings
            .iter()
            .map(|warning| Cell::from(warning).tone(Tone::Warn));
        Self::notices(notices)
    }

    /// Lets the section stand beside another where there is room.
    pub(crate) fn half_width(mut self) -> Self {
        self.is_half_width = true;
        self
    }

    /// Makes the section refresh by itself. It must hold no form, or what was typed would be lost.
    pub(crate) fn live(mut self) -> Self {
        self.is_live = true;
        self
    }

    /// Adds a block at the end.
    pub(crate) fn with(mut self, block: impl Into<Block>) -> Self {
        self.blocks.push(block.into());
        self
    }

    /// Adds a row of links at the end, unless there are none.
    pub(crate) fn with_actions(self, links: Vec<Cell>) -> Self {
        if links.is_empty() {
            return self;
        }
        self.with(Block::Actions(links))
    }

    /// The section's HTML element. A `section` element should have a heading.
    pub(super) fn tag(&self) -> &'static str {
        if self.heading.is_empty() {
            "div"
        } else {
            "section"
        }
    }
}
