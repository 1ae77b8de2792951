//! Sets of voxels on a grid, each given as a flag per voxel.

/// The voxels that share a face with `voxel`.
pub(crate) fn neighbours(voxel: usize, shape: &[usize]) -> impl Iterator<Item = usize> {
    let mut stride = 1;
    let along_each_axis = shape.iter().flat_map(move |&size| {
        let (step, index) = (stride, voxel / stride % size);
        stride *= size;
        [(index > 0).then(|| voxel - step), (index + 1 < size).then(|| voxel + step)]
    });
    along_each_axis.flatten()
}

/// The `region` and all voxels within `radius` of it. `spacing` is the size of a voxel in the unit of the radius.
pub(crate) fn dilate(region: &[bool], shape: [usize; 3], spacing: [f64; 3], radius: f64) -> Vec<bool> {
    // The squared distance to the region is a sum over the axes, so it can be minimised one axis at a time.
    let mut squares: Vec<f32> = region.iter().map(|&inside| if inside { 0.0 } else { f32::INFINITY }).collect();
    let mut stride = 1;
    for (size, step) in shape.into_iter().zip(spacing) {
        let before = squares.clone();
        for offset in 1..=((radius / step) as usize).min(size - 1) {
            let (cost, shift) = ((offset as f64 * step).powi(2) as f32, offset * stride);
            for (out, line) in squares.chunks_mut(stride * size).zip(before.chunks(stride * size)) {
                lower_to(&mut out[shift..], line, cost);
                lower_to(out, &line[shift..], cost);
            }
        }
        stride *= size;
    }
    squares.iter().map(|&square| square <= radius.powi(2) as f32).collect()
}

fn lower_to(squares: &mut [f32], others: &[f32], cost: f32) {
    for (square, other) in squares.iter_mut().zip(others) {
        *square = square.min(other + cost);
    }
}

/// The voxels of `region` that are further than `radius` from any voxel outside it. The grid's sides do not count.
pub(crate) fn erode(region: &[bool], shape: [usize; 3], spacing: [f64; 3], radius: f64) -> Vec<bool> {
    complement(&dilate(&complement(region), shape, spacing, radius))
}

/// The voxels of each part of `region` that is connected through faces.
pub(crate) fn connected_parts(region: &[bool], shape: [usize; 3]) -> Vec<Vec<usize>> {
    let mut unseen = region.to_vec();
    (0..region.len()).filter_map(|start| flood(start, &shape, |voxel| std::mem::take(&mut unseen[voxel]))).collect()
}

/// The voxels that can be reached from `start` through faces, nearest first, unless `enter` refuses `start` itself.
/// `enter` has to accept each voxel only once.
pub(crate) fn flood(start: usize, shape: &[usize], mut enter: impl FnMut(usize) -> bool) -> Option<Vec<usize>> {
    let (mut part, mut next) = (enter(start).then(|| vec![start])?, 0);
    while let Some(&voxel) = part.get(next) {
        part.extend(neighbours(voxel, shape).filter(|&other| enter(other)));
        next += 1;
    }
    Some(part)
}

/// The `region` and all that it encloses.
pub(crate) fn without_holes(region: &[bool], shape: [usize; 3]) -> Vec<bool> {
    let mut filled = region.to_vec();
    for part in connected_parts(&complement(region), shape) {
        if part.iter().all(|&voxel| neighbours(voxel, &shape).count() == 6) {
            part.into_iter().for_each(|voxel| filled[voxel] = true);
        }
    }
    filled
}

/// Whether much of the edge of `head` borders on voxels without data, as after skull stripping.
pub(crate) fn is_cut_to_a_mask(head: &[bool], has_data: &[bool], shape: [usize; 3]) -> bool {
    let around = intersection(&dilate(head, shape, [1.0; 3], 1.0), &complement(head));
    2 * count(&intersection(&around, has_data)) < count(&around)
}

pub(crate) fn complement(region: &[bool]) -> Vec<bool> {
    region.iter().map(|inside| !inside).collect()
}

pub(crate) fn intersection(a: &[bool], b: &[bool]) -> Vec<bool> {
    a.iter().zip(b).map(|(a, b)| a & b).collect()
}

pub(crate) fn count(region: &[bool]) -> usize {
    region.iter().filter(|&&inside| inside).count()
}

/// The flat indices of the voxels of `region`, in ascending order.
pub(crate) fn voxels_of(region: &[bool]) -> Vec<usize> {
    (0..region.len()).filter(|&voxel| region[voxel]).collect()
}

/// Puts each of the `values` of a map at its place among the `voxels` of a `volume`.
pub(crate) fn scatter(values: &[f32], voxels: &[usize], volume: &mut [f32]) {
    voxels.iter().zip(values).for_each(|(&voxel, &value)| volume[voxel] = value);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::tensor::unravel;

    #[test]
    fn a_voxel_dilates_to_a_ball_in_millimetres() {
        let (shape, spacing) = ([9, 7, 5], [1.0, 2.0, 3.0]);
        let region: Vec<bool> = (0..315).map(|voxel| unravel(voxel, &shape).eq([1, 3, 4])).collect();
        let is_near = |voxel: usize| {
            let offsets = unravel(voxel, &shape).zip([1, 3, 4]).map(|(index, centre)| index.abs_diff(centre) as f64);
            offsets.zip(spacing).map(|(offset, size)| (offset * size).powi(2)).sum::<f64>() <= 4.5 * 4.5
        };
        assert_eq!(dilate(&region, shape, spacing, 4.5), (0..315).map(is_near).collect::<Vec<_>>());
    }
}
