//! An fMRI scene: spheres that respond to stimuli, in noise. `docs/simulation.md` has the formulas.

use std::collections::{BTreeMap, HashSet};

use ndarray::{Array2, ArrayView1, aview1};
use serde::Deserialize;

use super::Random;
use super::noise::Noise;
use crate::math::geometry::Geometry;
use crate::math::hrf::Hrf;
use crate::math::tensor::unravel;
use crate::system::{Error, Result, nearest_name};

/// Responses are computed on a grid of about this many seconds.
const FINE_STEP: f64 = 0.1;
/// Every HRF has fallen below 1e-20 of its peak by now.
const HRF_SECONDS: f64 = 80.0;
/// No axis of a NIfTI-1 image can be longer than this.
const MAX_SIZE: usize = 32_767;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Scene {
    pub grid: [usize; 3],
    pub volumes: usize,
    pub tr: f64,
    pub voxel_size: f64,
    pub baseline: f64,
    pub snr: f64,
    pub hrf: Hrf,
    /// Convolve circularly, as neuRosim does, so that the end of the run wraps to its start.
    pub wrap: bool,
    /// False leaves the effects out of the image but keeps the signals: a control.
    pub active: bool,
    pub stimuli: Vec<Stimulus>,
    pub regions: Vec<Region>,
    pub noise: Noise,
}

impl Default for Scene {
    fn default() -> Self {
        Self {
            grid: [64; 3],
            volumes: 100,
            tr: 2.0,
            voxel_size: 3.0,
            baseline: 100.0,
            snr: 10.0,
            hrf: Hrf::DoubleGamma,
            wrap: false,
            active: true,
            stimuli: Vec::new(),
            regions: Vec::new(),
            noise: Noise::default(),
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Stimulus {
    pub name: String,
    pub onsets: Vec<f64>,
    pub duration: f64,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Region {
    pub name: String,
    /// The centre in voxels, counted from 1.
    pub centre: [f64; 3],
    pub radius: f64,
    /// The size of the response, by stimulus name.
    pub effects: BTreeMap<String, f64>,
}

impl Scene {
    pub fn check(&self) -> Result<()> {
        self.check_sizes()?;
        self.noise.check()?;
        if self.regions.is_empty() || self.stimuli.is_empty() {
            return Err(Error::settings("the scene has no [[regions]] or no [[stimuli]]")
                .help("for pure noise, keep them and set active = false"));
        }
        if has_repeats(self.stimulus_names()) || has_repeats(self.regions.iter().map(|region| region.name.as_str())) {
            return Err(Error::settings("two stimuli or two regions share a name").help("give each its own"));
        }
        for stimulus in &self.stimuli {
            if !self.response(stimulus).iter().all(|value| value.is_finite()) {
                return Err(Error::settings(format!("the stimulus `{}` never occurs during the run", stimulus.name))
                    .help("give onsets and duration in seconds"));
            }
        }
        for (region, signal) in self.regions.iter().zip(self.signals().rows()) {
            self.check_region(region, signal)?;
        }
        Ok(())
    }

    fn check_sizes(&self) -> Result<()> {
        let with_limits = [
            ("tr", self.tr, 100.0),
            ("voxel_size", self.voxel_size, 1e3),
            ("baseline", self.baseline, 1e9),
            ("snr", self.snr, 1e9),
        ];
        for (key, value, most) in with_limits {
            if !(1e-3..=most).contains(&value) {
                return Err(
                    Error::settings(format!("{key} is {value}")).help(format!("give a number from 0.001 to {most}"))
                );
            }
        }
        let fits_nifti = |size: usize, least: usize| (least..=MAX_SIZE).contains(&size);
        if !(self.grid.iter().all(|&size| fits_nifti(size, 1)) && fits_nifti(self.volumes, 3)) {
            return Err(Error::settings(format!("grid is {:?} and volumes {}", self.grid, self.volumes))
                .help(format!("give sizes from 1, and volumes from 3, to {MAX_SIZE}")));
        }
        let bytes = 4.0 * self.voxels() as f64 * (self.volumes + 8) as f64;
        crate::system::memory::require(bytes, "the scene", "choose a smaller grid or fewer volumes")
    }

    fn check_region(&self, region: &Region, signal: ArrayView1<f64>) -> Result<()> {
        let name = &region.name;
        for stimulus in region.effects.keys() {
            if !self.stimulus_names().any(|known| known == stimulus) {
                return Err(Error::settings(format!(
                    "the region `{name}` responds to the unknown stimulus `{stimulus}`"
                ))
                .help(nearest_name(stimulus, self.stimulus_names())));
            }
        }
        if self.members(region).is_empty() {
            return Err(Error::settings(format!("the region `{name}` lies outside the grid"))
                .help("centres are in voxels, counted from 1"));
        }
        if !signal.iter().all(|value| value.abs() < 1e9) || signal.iter().all(|&value| value == signal[0]) {
            return Err(Error::settings(format!("the signal of the region `{name}` is constant or not finite"))
                .help("give it an effect; for a control, set active = false"));
        }
        Ok(())
    }

    fn stimulus_names(&self) -> impl Iterator<Item = &str> + Clone {
        self.stimuli.iter().map(|stimulus| stimulus.name.as_str())
    }

    pub fn voxels(&self) -> usize {
        self.grid.iter().product()
    }

    /// The response at each volume, scaled so that its peak on the fine grid is 1.
    fn response(&self, stimulus: &Stimulus) -> Vec<f64> {
        let per_volume = ((self.tr / FINE_STEP).round() as usize).max(1);
        let (steps, step) = (per_volume * self.volumes, self.tr / per_volume as f64);
        let time = |k: usize| (k + 1) as f64 * step;
        let is_on = |k| {
            stimulus.onsets.iter().any(|onset| (onset - 1e-9..=onset + stimulus.duration + 1e-9).contains(&time(k)))
        };
        let kernel: Vec<f64> = match self.hrf.curve() {
            Some(curve) => (0..steps).map(time).take_while(|&t| t <= HRF_SECONDS).map(curve).collect(),
            None => vec![1.0],
        };
        let mut fine = vec![0.0; steps];
        for start in (0..steps).filter(|&k| is_on(k)) {
            for (k, weight) in (start + 1..).zip(&kernel) {
                if k < steps || self.wrap {
                    fine[k % steps] += weight;
                }
            }
        }
        let peak = fine.iter().copied().fold(0.0, f64::max);
        fine.iter().step_by(per_volume).map(|value| value / peak).collect()
    }

    pub fn geometry(&self) -> Geometry {
        Geometry::centred(self.grid, [self.voxel_size; 3])
    }

    /// Sets the voxels of each region in `volume` to its number from 1.
    pub fn label_regions(&self, volume: &mut [f32]) {
        for (label, region) in (1_u16..).zip(&self.regions) {
            self.members(region).into_iter().for_each(|voxel| volume[voxel] = label.into());
        }
    }

    /// The onset, the duration and the stimulus of each, in order of time.
    pub fn events(&self) -> Vec<(f64, f64, &str)> {
        let mut events = Vec::new();
        for stimulus in &self.stimuli {
            events.extend(stimulus.onsets.iter().map(|&onset| (onset, stimulus.duration, stimulus.name.as_str())));
        }
        events.sort_by(|a, b| a.0.total_cmp(&b.0));
        events
    }

    pub fn signal_names(&self) -> Vec<String> {
        self.regions.iter().map(|region| region.name.clone()).collect()
    }

    /// A row per region: the sum of effect times response.
    pub fn signals(&self) -> Array2<f64> {
        let mut signals = Array2::zeros((self.regions.len(), self.volumes));
        for stimulus in &self.stimuli {
            let response = self.response(stimulus);
            for (region, mut signal) in self.regions.iter().zip(signals.rows_mut()) {
                if let Some(&effect) = region.effects.get(&stimulus.name) {
                    signal.scaled_add(effect, &aview1(&response));
                }
            }
        }
        signals
    }

    /// The flat indices of the voxels within radius + 1 of the centre, which is neuRosim's rule.
    pub fn members(&self, region: &Region) -> Vec<usize> {
        let distance = |voxel: usize| {
            let offsets =
                unravel(voxel, &self.grid).zip(region.centre).map(|(index, centre)| (index + 1) as f64 - centre);
            offsets.map(|offset| offset * offset).sum::<f64>().sqrt()
        };
        (0..self.voxels()).filter(|&voxel| distance(voxel) <= region.radius + 1.0).collect()
    }

    /// Overwrites `series`, which has a row per volume.
    pub fn generate(&self, random: &mut Random, series: &mut Array2<f32>) {
        let signals = self.signals();
        let regions = if self.active { &self.regions[..] } else { &[] };
        let active: Vec<_> = regions.iter().map(|region| self.members(region)).zip(signals.rows()).collect();
        let activation: f64 = active.iter().map(|(members, signal)| members.len() as f64 * signal.sum()).sum();
        let sigma = (self.baseline + activation / series.len() as f64) / self.snr;
        let noise_mean = self.noise.generate(self.grid, self.tr, sigma, random, series);
        let offset = (self.baseline - noise_mean) as f32;
        for (t, mut volume) in series.rows_mut().into_iter().enumerate() {
            volume += offset;
            for (members, signal) in &active {
                members.iter().for_each(|&voxel| volume[voxel] += signal[t] as f32);
            }
        }
    }
}

fn has_repeats<'a>(mut names: impl Iterator<Item = &'a str>) -> bool {
    let mut seen = HashSet::new();
    names.any(|name| !seen.insert(name))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shipped(name: &str) -> Scene {
        toml::from_str(&std::fs::read_to_string(format!("data-sim/{name}.toml")).unwrap()).unwrap()
    }

    #[test]
    fn responses_match_neurosim() {
        let expected: Vec<[f64; 4]> = csv::Reader::from_path("tests/reference/hrf_responses.csv")
            .unwrap()
            .deserialize()
            .map(Result::unwrap)
            .collect();
        let scenes = ["separate-double-gamma", "separate-gamma"].map(shipped);
        let ours: Vec<_> =
            scenes.iter().flat_map(|scene| scene.stimuli.iter().map(|stimulus| scene.response(stimulus))).collect();
        assert_eq!((expected.len(), ours.len()), (100, 4));
        for (t, row) in expected.iter().enumerate() {
            assert!((0..4).all(|column| (ours[column][t] - row[column]).abs() < 1e-10), "volume {t}");
        }
    }

    #[test]
    fn without_wrapping_nothing_precedes_the_first_onset() {
        let scene = Scene { wrap: false, ..shipped("separate-double-gamma") };
        let response = scene.response(&scene.stimuli[1]);
        assert!(response[..8].iter().all(|&value| value == 0.0) && response[11] > 0.5);
    }

    #[test]
    fn a_sphere_reaches_one_voxel_beyond_its_radius() {
        let scene = shipped("separate-gamma");
        // The number of lattice points within a distance of 6 (OEIS A000605).
        assert_eq!(scene.members(&scene.regions[1]).len(), 925);
    }
}
