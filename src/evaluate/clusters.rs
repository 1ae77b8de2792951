//! The connected parts of a thresholded map.

use super::Z_THRESHOLD;
use crate::math::regions::flood;

pub(crate) struct Cluster {
    /// Flat indices of the grid.
    pub voxels: Vec<usize>,
    /// The one with the largest |z|.
    pub peak: usize,
}

/// The voxels beyond the threshold that have one sign and share a face, from the largest cluster down.
pub(crate) fn clusters(z: &[f32], shape: &[usize]) -> Vec<Cluster> {
    let (mut seen, mut found) = (vec![false; z.len()], Vec::new());
    for start in (0..z.len()).filter(|&voxel| z[voxel].abs() > Z_THRESHOLD) {
        let enter =
            |voxel: usize| z[voxel] * z[start].signum() > Z_THRESHOLD && !std::mem::replace(&mut seen[voxel], true);
        let Some(voxels) = flood(start, shape, enter) else { continue };
        let peak = voxels.iter().fold(start, |peak, &voxel| if z[voxel].abs() > z[peak].abs() { voxel } else { peak });
        found.push(Cluster { voxels, peak });
    }
    found.sort_by(|a, b| b.voxels.len().cmp(&a.voxels.len()).then(z[b.peak].abs().total_cmp(&z[a.peak].abs())));
    found
}

#[cfg(test)]
mod tests {
    #[test]
    fn clusters_stop_at_edges_and_at_a_change_of_sign() {
        let z = [4.0, 0.0, 5.0, 6.0, -4.0, 7.0, 0.0, 0.0, 4.0];
        let found: Vec<_> =
            super::clusters(&z, &[3, 3]).iter().map(|cluster| (cluster.voxels.len(), cluster.peak)).collect();
        assert_eq!(found, [(3, 5), (2, 3), (1, 4)]);
    }
}
