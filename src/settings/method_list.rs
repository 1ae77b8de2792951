//! The list of methods, which may also be the word `none`.

use std::fmt;

use serde::de::value::MapAccessDeserializer;
use serde::de::{self, IntoDeserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::method_entry::MethodEntry;
use super::values::ShortOrFull;
use crate::analysis::MethodName;
use crate::system::{Error, Result, nearest_name};

/// This word stands for no method at all. An empty list is more likely a slip, and is refused.
pub(crate) const NO_METHOD: &str = "none";
const NONE_STANDS_ALONE: &str = "`none` cannot stand beside a method";

#[derive(Clone, Debug, Default)]
pub(crate) struct MethodList(pub Vec<MethodEntry>);

impl MethodList {
    /// The entries that have this `name`, or else one without any options.
    pub fn named(&self, name: MethodName) -> Vec<MethodEntry> {
        let listed = Vec::from_iter(self.0.iter().filter(|entry| entry.name == name).cloned());
        if listed.is_empty() { vec![MethodEntry { name, ..MethodEntry::default() }] } else { listed }
    }

    /// The methods of these `names`, each with the options that it has here.
    pub fn narrowed_to(&self, names: &[MethodName]) -> Self {
        Self(names.iter().flat_map(|&name| self.named(name)).collect())
    }
}

/// The methods that a flag or an argument names by these `words`, each of them once.
pub(crate) fn parse_method_names(words: &[String]) -> Result<Vec<MethodName>> {
    if words.iter().any(|word| word.eq_ignore_ascii_case(NO_METHOD)) {
        let error = Error::settings(NONE_STANDS_ALONE).help("give either `none` or the methods");
        return if words.len() == 1 { Ok(Vec::new()) } else { Err(error) };
    }
    let mut names = Vec::new();
    for word in words {
        let Some(name) = MethodName::parse(word.trim()) else {
            let choices = Vec::from_iter(MethodName::all().map(|name| name.to_string()).chain([NO_METHOD.into()]));
            let help = nearest_name(word, choices.iter().map(String::as_str));
            return Err(Error::settings(format!("unknown method `{word}`")).help(help));
        };
        names.extend((!names.contains(&name)).then_some(name));
    }
    Ok(names)
}

impl Serialize for MethodList {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.0.is_empty() { serializer.serialize_str(NO_METHOD) } else { self.0.serialize(serializer) }
    }
}

impl<'de> Deserialize<'de> for MethodList {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ListVisitor)
    }
}

/// Reads a list, and also each item of one, as the methods that it stands for.
struct ListVisitor;

impl<'de> Visitor<'de> for ListVisitor {
    type Value = MethodList;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a list of names in quotes or of tables such as { name = \"...\", ... }, or \"none\"")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<MethodList, E> {
        if text.eq_ignore_ascii_case(NO_METHOD) {
            return Ok(MethodList::default());
        }
        ShortOrFull::deserialize(text.into_deserializer()).map(|ShortOrFull(entry)| MethodList(vec![entry]))
    }

    fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<MethodList, A::Error> {
        MethodEntry::deserialize(MapAccessDeserializer::new(table)).map(|entry| MethodList(vec![entry]))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<MethodList, A::Error> {
        let mut items: Vec<Vec<MethodEntry>> = Vec::new();
        while let Some(MethodList(item)) = list.next_element()? {
            items.push(item);
        }
        match items.len() {
            0 => Err(de::Error::custom("`methods` is empty; list some, such as [\"tsobi\"], or write \"none\"")),
            2.. if items.iter().any(Vec::is_empty) => Err(de::Error::custom(NONE_STANDS_ALONE)),
            _ => Ok(MethodList(items.concat())),
        }
    }
}
