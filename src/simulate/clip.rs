//! A generated stand-in for the paper's video: a figure walks into a noisy seaside scene and stays.

use std::sync::OnceLock;

use rand::RngExt;
use rand_distr::StandardNormal;
use serde::Deserialize;

use crate::math::tensor::{Sink, Volumes};
use crate::system::{Error, Result};

const KEPT_BYTES: usize = 64 << 20;
const SAND: [f64; 3] = [205.0, 185.0, 140.0];

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Clip {
    pub height: usize,
    pub width: usize,
    pub frames: usize,
    /// The first and last frame, counted from 1, in which the figure moves.
    pub enters: [usize; 2],
    /// The standard deviation of the camera's noise, on the scale 0 to 255.
    pub noise: f64,
}

impl Clip {
    pub fn film(self, seed: u64) -> Result<ClipFrames> {
        let [first, last] = self.enters;
        let sized = [self.height, self.width].iter().all(|size| (8..=4096).contains(size)) && self.frames <= 1_000_000;
        if !(sized && 1 <= first && first < last && last <= self.frames && (0.0..=255.0).contains(&self.noise)) {
            return Err(Error::settings("the clip's settings are out of range").help(
                "height and width go from 8 to 4096, noise from 0 to 255, and `enters` is two rising frame numbers",
            ));
        }
        let kept = vec![OnceLock::new(); self.frames.min(KEPT_BYTES / (self.height * self.width * 3))];
        Ok(ClipFrames { shape: [self.height, self.width, 3], clip: self, seed, kept })
    }

    /// The figure's place in frame `t`. Places run from 0 to 1, from the top left.
    fn figure_x(&self, t: usize) -> f64 {
        let [first, last] = self.enters.map(|frame| frame as f64);
        let walked = (((t + 2) as f64 - first) / (last - first + 1.0)).clamp(0.0, 1.0);
        -0.06 + 0.6 * walked
    }

    fn colour(x: f64, y: f64, figure_x: f64, t: usize) -> [f64; 3] {
        let is_figure = ((x - figure_x) / 0.05).powi(2) + ((y - 0.62) / 0.25).powi(2) < 1.0;
        let is_tree = (0.72..0.77).contains(&x) && y < 0.9;
        let (is_sky, is_water) = (y < 0.3, (0.3..0.7).contains(&y));
        if is_figure {
            [110.0, 30.0, 35.0]
        } else if is_tree {
            [70.0, 50.0, 30.0]
        } else if is_sky {
            [150.0 + 100.0 * y, 190.0 + 60.0 * y, 230.0]
        } else if is_water {
            let t = t as f64;
            let wave = 9.0 * (60.0 * y + 4.0 * x - 0.31 * t).sin() + 6.0 * (37.0 * y - 11.0 * x - 0.17 * t).sin();
            [45.0 + wave, 105.0 + wave, 150.0 + 1.3 * wave]
        } else {
            SAND
        }
    }
}

/// Frames of height x width x 3, in whole numbers from 0 to 255.
pub(crate) struct ClipFrames {
    clip: Clip,
    shape: [usize; 3],
    seed: u64,
    /// The first frames, which later passes then need not draw again.
    kept: Vec<OnceLock<Vec<u8>>>,
}

impl ClipFrames {
    fn draw(&self, t: usize) -> Vec<u8> {
        let (mut random, [height, width, _]) = (super::stream(self.seed, "clip", t), self.shape);
        let (mut frame, figure_x) = (vec![0; self.voxels()], self.clip.figure_x(t));
        for column in 0..width {
            for row in 0..height {
                let colour = Clip::colour(column as f64 / width as f64, row as f64 / height as f64, figure_x, t);
                for (channel, value) in colour.into_iter().enumerate() {
                    let noise = self.clip.noise * random.sample::<f64, _>(StandardNormal);
                    frame[row + height * (column + width * channel)] = (value + noise + 0.5) as u8;
                }
            }
        }
        frame
    }
}

impl Volumes for ClipFrames {
    fn size(&self) -> (&[usize], usize) {
        (&self.shape, self.clip.frames)
    }

    fn read(&self, t: usize, _: &mut Vec<u8>, sink: Sink) -> Result<()> {
        let frame = match self.kept.get(t) {
            Some(kept) => kept.get_or_init(|| self.draw(t)),
            None => &self.draw(t),
        };
        sink.fill(frame.iter().map(|&value| value.into()));
        Ok(())
    }
}
