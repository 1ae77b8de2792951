//! The volumes of a scan less its noise, with their slices at the moment that written scans have.
//!
//! The noise may have been fitted at the other moment. It is then interpolated, so that each slice loses the noise of
//! its own time.

use super::AnalysedScan;
use crate::denoise::Noise;
use crate::math::tensor::{Sink, Volumes};
use crate::preprocess::slice_timing::SliceMoment;
use crate::system::{Result, memory};

/// All stored volumes. Nothing is removed from the skipped and the censored ones.
pub(crate) struct DenoisedVolumes<'a> {
    scan: &'a AnalysedScan<'a>,
    noise: &'a Noise,
    noisy: Box<dyn Volumes + 'a>,
    /// What the components add to the volumes, if that has to be shifted in time.
    shifted_components: Option<Box<dyn Volumes + 'a>>,
}

impl<'a> DenoisedVolumes<'a> {
    /// The components of the `noise` have been fitted to the `scan` with its slices at the moment `fitted_at`.
    pub fn new(scan: &'a AnalysedScan<'a>, noise: &'a Noise, fitted_at: SliceMoment) -> Result<Self> {
        let written_at = scan.run.corrections.moment_of_written_slices();
        let shift =
            || scan.run.corrections.shift_slices(Box::new(Components { scan, noise }), &scan.run.facts, written_at);
        let shifted_components = (fitted_at != written_at).then(shift).transpose()?;
        Ok(Self { scan, noise, noisy: scan.volumes_at(written_at)?, shifted_components })
    }
}

impl Volumes for DenoisedVolumes<'_> {
    fn size(&self) -> (&[usize], usize) {
        self.noisy.size()
    }

    fn read(&self, t: usize, _scratch: &mut Vec<u8>, sink: Sink) -> Result<()> {
        let mut values = self.noisy.volume(t)?;
        match (analysed_index(self.scan, t), &self.shifted_components) {
            (None, _) => {}
            (Some(kept), None) => {
                self.noise.apply_filter(kept, &mut values);
                self.noise.add_components(kept, -1.0, &mut values);
            }
            // The filter has been fitted to what the shifted components leave.
            (Some(kept), Some(components)) => {
                values.iter_mut().zip(components.volume(t)?).for_each(|(value, noise)| *value -= noise);
                self.noise.apply_filter(kept, &mut values);
            }
        }
        sink.fill(values.into_iter());
        Ok(())
    }
}

/// What the removed components add to each stored volume.
struct Components<'a> {
    scan: &'a AnalysedScan<'a>,
    noise: &'a Noise,
}

impl Volumes for Components<'_> {
    fn size(&self) -> (&[usize], usize) {
        self.scan.run.volumes.source.size()
    }

    fn read(&self, t: usize, _scratch: &mut Vec<u8>, sink: Sink) -> Result<()> {
        let mut values = memory::zeroed(self.voxels());
        if let Some(kept) = analysed_index(self.scan, t) {
            self.noise.add_components(kept, 1.0, &mut values);
        }
        sink.fill(values.into_iter());
        Ok(())
    }
}

/// The index of a `stored` volume among the kept ones, unless it is skipped or censored.
fn analysed_index(scan: &AnalysedScan, stored: usize) -> Option<usize> {
    scan.run.corrections.skip.to_kept(stored).filter(|kept| !scan.censored.contains(kept))
}
