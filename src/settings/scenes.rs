//! The files that describe a simulated scan or video.

use std::path::Path;

use super::parse::{parse_toml, read_toml};
use crate::simulate::{Clip, Scene};
use crate::system::Result;

pub(crate) fn read_scene(path: &Path) -> Result<Scene> {
    let scene: Scene = read_toml(path)?;
    scene.check().map_err(|error| error.in_file(path))?;
    Ok(scene)
}

pub(crate) fn parse_scene(text: &str) -> Result<Scene> {
    let scene: Scene = parse_toml(text, "the scene")?;
    scene.check().map(|()| scene)
}

/// The clip that a file describes, if it has a `[clip]` table.
pub(crate) fn read_clip(path: &Path) -> Result<Option<Clip>> {
    #[derive(serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    struct ClipFile {
        clip: Clip,
    }
    if !read_toml::<toml::Table>(path)?.contains_key("clip") {
        return Ok(None);
    }
    Ok(Some(read_toml::<ClipFile>(path)?.clip))
}
