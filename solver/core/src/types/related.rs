//! For each tag, the members that it is related to.
//!
//! All members at one place of a common header are related to each other, so tags share their lists.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use serde::{Deserialize, Serialize};

use super::Tag;

/// An index into [`RelatedMembers::lists`]. The first list is empty.
type ListId = usize;
type Lists = IndexSet<Vec<Tag>, FxBuildHasher>;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct RelatedMembers {
    /// Each is sorted.
    lists: Lists,
    /// By the tag of a member, and by loose tag.
    rows: [Vec<Row>; 2],
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Row {
    list: ListId,
    /// What the next [`RelatedMembers::settle`] joins to `list`.
    added: Vec<ListId>,
}

impl Default for RelatedMembers {
    fn default() -> Self {
        Self { lists: IndexSet::from_iter([Vec::new()]), rows: Default::default() }
    }
}

fn place_of(tag: Tag) -> Option<(usize, usize)> {
    let first = if tag.is_loose() { Tag::FIRST_LOOSE } else { Tag::FIRST_MEMBER };
    Some((tag.is_loose().into(), tag.0.checked_sub(first)? as usize))
}

fn intern(lists: &mut Lists, mut members: Vec<Tag>) -> ListId {
    members.sort_unstable();
    members.dedup();
    lists.insert_full(members).0
}

impl RelatedMembers {
    /// Sorted, and as of the last [`Self::settle`].
    pub fn of(&self, tag: Tag) -> &[Tag] {
        &self.lists[self.list_of(tag)]
    }

    fn list_of(&self, tag: Tag) -> ListId {
        place_of(tag).and_then(|(kind, index)| self.rows[kind].get(index)).map_or(0, |it| it.list)
    }

    fn row(&mut self, tag: Tag) -> &mut Row {
        let (kind, index) = place_of(tag).expect("only members and loose tags are related");
        let rows = &mut self.rows[kind];
        rows.resize_with(rows.len().max(index + 1), Row::default);
        &mut rows[index]
    }

    /// Relates each of the tags to each of the members, in that direction alone.
    pub fn add(&mut self, tags: &[Tag], members: Vec<Tag>) {
        if !tags.is_empty() && !members.is_empty() {
            let list = intern(&mut self.lists, members);
            tags.iter().for_each(|&tag| self.row(tag).added.push(list));
        }
    }

    /// Relates a tag to all that another is related to.
    pub fn add_those_of(&mut self, tag: Tag, other: Tag) {
        let list = self.list_of(other);
        self.row(tag).added.push(list);
    }

    /// Joins what was added, once for all tags that got the same lists.
    pub fn settle(&mut self) {
        let parts = std::mem::replace(&mut self.lists, Self::default().lists);
        let mut joined = FxHashMap::default();
        for row in self.rows.iter_mut().flatten() {
            let mut key = std::mem::take(&mut row.added);
            key.push(row.list);
            let longest = key.iter().copied().max_by_key(|&it| parts[it].len()).unwrap_or(0);
            let is_new = |tag| parts[longest].binary_search(tag).is_err();
            key.retain(|&it| it == longest || parts[it].iter().any(is_new));
            key.sort_unstable();
            key.dedup();
            row.list = *joined.entry(key).or_insert_with_key(|key| {
                intern(&mut self.lists, key.iter().flat_map(|&it| &parts[it]).copied().collect())
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_members_of_one_header_share_a_list() {
        let (mut related, tags) = (RelatedMembers::default(), Vec::from_iter((8..108).map(Tag)));
        related.add(&tags, tags.iter().rev().copied().collect());
        related.add(&tags[..1], vec![Tag(200), Tag(9)]);
        related.settle();
        related.add_those_of(Tag::VOID_POINTER, tags[1]);
        related.settle();
        assert_eq!(related.of(tags[0]), [&tags[..], &[Tag(200)]].concat());
        assert_eq!([tags[99], Tag::VOID_POINTER].map(|it| related.of(it)), [&tags, &tags]);
        assert_eq!([Tag::PLAIN, Tag(200)].map(|it| related.of(it).len()), [0, 0]);
        assert_eq!(related.lists.len(), 3);
    }
}
