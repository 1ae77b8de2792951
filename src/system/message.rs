//! The text of errors and warnings. It holds the settings that it mentions as values, for each caller to name.

use std::fmt::{self, Display};
use std::ops::Deref;

use serde::{Deserialize, Serialize};

use super::setting::Setting;

/// Joins texts, settings and other messages into one [`Message`].
macro_rules! message {
    ($($part:expr),+ $(,)?) => {
        $crate::system::Message::default()$(.then($part))+
    };
}
pub(crate) use message;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(from = "StoredMessage", into = "StoredMessage")]
pub(crate) struct Message(Vec<Part>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(untagged)]
enum Part {
    Text(String),
    Setting(Setting),
}

/// The records of versions 0.1 and 0.2 hold every message as plain text.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum StoredMessage {
    Plain(String),
    Parts(Vec<Part>),
}

impl Message {
    /// This message followed by `more`.
    pub fn then(mut self, more: impl Into<Self>) -> Self {
        for part in more.into().0 {
            match (self.0.last_mut(), part) {
                (Some(Part::Text(text)), Part::Text(next)) => text.push_str(&next),
                (_, part) => self.0.push(part),
            }
        }
        self
    }

    /// Starts the message with the `place` that it is about, such as a file or a method.
    pub fn at(self, place: impl Display) -> Self {
        Self::from(format!("{place}: ")).then(self)
    }

    /// The text, with each setting called what `name` calls it.
    pub fn naming_settings(&self, name: impl Fn(&Setting) -> String) -> String {
        let text_of = |part: &Part| match part {
            Part::Text(text) => text.clone(),
            Part::Setting(setting) => name(setting),
        };
        self.0.iter().map(text_of).collect()
    }

    /// Splits a message that [`Self::at`] made into its place and the rest.
    pub fn split_place(&self) -> Option<(&str, Self)> {
        let (Part::Text(start), others) = self.0.split_first()? else { return None };
        let (place, rest) = start.split_once(": ")?;
        Some((place, Self::from(rest).then(Self(others.to_vec()))))
    }
}

impl Display for Message {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.naming_settings(Setting::to_string))
    }
}

impl From<String> for Message {
    fn from(text: String) -> Self {
        Self(vec![Part::Text(text)])
    }
}

impl From<&str> for Message {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<&Message> for Message {
    fn from(message: &Message) -> Self {
        message.clone()
    }
}

impl From<Setting> for Message {
    fn from(setting: Setting) -> Self {
        Self(vec![Part::Setting(setting)])
    }
}

impl From<StoredMessage> for Message {
    fn from(stored: StoredMessage) -> Self {
        match stored {
            StoredMessage::Plain(text) => text.into(),
            StoredMessage::Parts(parts) => Self(parts),
        }
    }
}

impl From<Message> for StoredMessage {
    fn from(message: Message) -> Self {
        match &message.0[..] {
            [Part::Text(text)] => Self::Plain(text.clone()),
            _ => Self::Parts(message.0),
        }
    }
}

/// A list of warnings, to which plain texts can be added as well as messages.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Warnings(Vec<Message>);

impl Warnings {
    pub fn push(&mut self, warning: impl Into<Message>) {
        self.0.push(warning.into());
    }

    pub fn extend(&mut self, warnings: impl IntoIterator<Item = impl Into<Message>>) {
        self.0.extend(warnings.into_iter().map(Into::into));
    }

    /// Each warning, starting with the `place` that it is about.
    pub fn at(&self, place: impl Display) -> Self {
        self.iter().map(|warning| warning.clone().at(&place)).collect()
    }

    /// The warnings as files and pages show them.
    pub fn texts(&self) -> Vec<String> {
        self.iter().map(Message::to_string).collect()
    }
}

impl Deref for Warnings {
    type Target = [Message];

    fn deref(&self) -> &[Message] {
        &self.0
    }
}

impl<T: Into<Message>> FromIterator<T> for Warnings {
    fn from_iter<Items: IntoIterator<Item = T>>(items: Items) -> Self {
        Self(items.into_iter().map(Into::into).collect())
    }
}

impl IntoIterator for Warnings {
    type Item = Message;
    type IntoIter = std::vec::IntoIter<Message>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_setting_survives_storage_and_text_that_looks_like_one_is_left_alone() {
        let message = message!("the column `tr` under [input] is odd; set ", Setting::TR).at("a.tsv");
        let stored: Message = serde_json::from_str(&serde_json::to_string(&message).unwrap()).unwrap();
        let as_flag = stored.naming_settings(|setting| format!("--{}", setting.name()));
        assert_eq!(as_flag, "a.tsv: the column `tr` under [input] is odd; set --tr");
        assert_eq!(serde_json::from_str::<Message>("\"as in 0.2\"").unwrap(), "as in 0.2".into());
    }
}
