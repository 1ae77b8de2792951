//! Planted activity that resembles an artefact and has no component, under the rules of 0.3 and the present ones.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2, Axis, stack};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use rand_distr::StandardNormal;

use super::bands::Bands;
use super::{LocalRemoval, Locality, Rules};
use crate::denoise::{Band, Manner, Nuisance, Removal};
use crate::math::statistics::unit_rows;
use crate::math::tensor::{Survey, SurveyOptions, VoxelMatrix, unravel};
use crate::preprocess::MeanImage;

const SHAPE: [usize; 3] = [20, 20, 16];
const VOXELS: usize = 20 * 20 * 16;
const COUNT: usize = 120;

struct Source {
    map: Array1<f64>,
    /// It has unit length.
    course: Array1<f64>,
}

fn normal(seed: u64, size: (usize, usize)) -> Array2<f64> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    Array2::from_shape_fn(size, |_| random.sample(StandardNormal))
}

/// Two unrelated slow courses of unit length.
fn slow_courses() -> [Array1<f64>; 2] {
    let bands = Bands::new(COUNT, 2.0);
    let slow = unit_rows(bands.part_in(&bands.slow, normal(1, (2, COUNT)).view()).view());
    let other = &slow.row(1) - slow.row(0).dot(&slow.row(1)) * &slow.row(0);
    [slow.row(0).to_owned(), &other / other.dot(&other).sqrt()]
}

/// A ball with a radius of so many voxels.
fn ball(centre: [usize; 3], radius: f64, height: f64) -> Array1<f64> {
    let squared_distance =
        |voxel| unravel(voxel, &SHAPE).zip(centre).map(|(index, middle)| index.abs_diff(middle).pow(2)).sum::<usize>();
    Array1::from_shape_fn(VOXELS, |voxel| height * f64::from(squared_distance(voxel) as f64 <= radius * radius))
}

fn blind(rules: Rules) -> LocalRemoval {
    LocalRemoval { voxel_mm: [3.0; 3], rules, protected: BTreeMap::new() }
}

/// Removes the first of the `components` from a scan of these `sources`. Returns the share of each source that is left.
fn shares_left(
    sources: &[Source],
    components: &[&Array1<f64>],
    removal: &LocalRemoval,
    band: Option<Band>,
) -> Vec<f64> {
    let mut values = 1000.0 + 10.0 * normal(2, (COUNT, VOXELS));
    for Source { map, course } in sources {
        values += &course.view().insert_axis(Axis(1)).dot(&map.view().insert_axis(Axis(0)));
    }
    let scan = VoxelMatrix { shape: SHAPE.into(), columns: (0..VOXELS).collect(), data: values.mapv(|x| x as f32) };
    let image = MeanImage::new(Survey::of(&scan, SurveyOptions::default()).unwrap(), &SHAPE, None);
    let manner = Manner::Local(Locality::new(removal, &image, SHAPE, 2.0, COUNT, &[]).unwrap().into());
    let courses = stack(Axis(0), &Vec::from_iter(components.iter().map(|course| course.view()))).unwrap();
    let nuisance = band.map(|band| Nuisance::new(band, Array2::zeros((0, COUNT)), &[]).unwrap());
    let noise = Removal::new(courses.view(), &[0], manner, nuisance).unwrap().fit(image.survey.centre(&scan)).unwrap();

    let mut cleaned = values.clone();
    for (t, volume) in cleaned.rows_mut().into_iter().enumerate() {
        let volume = volume.into_slice().unwrap();
        noise.apply_filter(t, volume);
        noise.add_components(t, -1.0, volume);
    }
    let size_in = |scan: &Array2<f64>, source: &Source| scan.dot(&source.map).dot(&source.course);
    sources.iter().map(|source| size_in(&cleaned, source) / size_in(&values, source)).collect()
}

#[test]
fn a_small_source_that_resembles_an_artefact_is_kept_also_with_a_band_pass() {
    let [moving, independent] = slow_courses();
    let sources = [
        Source { map: ball([4, 4, 8], 2.5, 400.0), course: moving.clone() },
        Source { map: ball([14, 13, 8], 2.3, 80.0), course: 0.45 * &moving + 0.893 * independent },
    ];
    let before = shares_left(&sources, &[&moving], &blind(Rules::Version03), None);
    assert!(before[1] < 0.85, "{before:?}");
    for band in [None, Some(Band { high_pass: Some(64.0), low_pass: Some(5.0) })] {
        let now = shares_left(&sources, &[&moving], &blind(Rules::Version04), band);
        assert!(now[0].abs() < 0.05 && now[1] > 0.95, "{now:?}");
    }
}

#[test]
fn a_slow_response_of_the_whole_head_is_kept_and_a_fast_change_is_not() {
    let [slow, _] = slow_courses();
    let fast = unit_rows(normal(3, (2, COUNT)).view());
    let (pulse, flicker) = (fast.row(0).to_owned(), fast.row(1).to_owned());
    let everywhere = |course: &Array1<f64>| Source { map: Array1::from_elem(VOXELS, 60.0), course: course.clone() };
    // As ICA does, the components spread the response between them.
    let (noise, kept) = (&slow + &pulse, &slow - &pulse);
    let before = shares_left(&[everywhere(&slow)], &[&noise, &kept], &blind(Rules::Version03), None);
    let now = shares_left(&[everywhere(&slow)], &[&noise, &kept], &blind(Rules::Version04), None);
    assert!(before[0] < 0.6 && now[0] > 0.95, "{before:?} and {now:?}");
    assert!(shares_left(&[everywhere(&flicker)], &[&flicker], &blind(Rules::Version04), None)[0] < 0.1);
}

#[test]
fn a_protected_response_is_kept_inside_an_artefact_that_it_resembles() {
    let [moving, independent] = slow_courses();
    let task = 0.7 * &moving + 0.714 * independent;
    let sources = [
        Source { map: ball([10, 10, 8], 6.0, 200.0), course: moving.clone() },
        Source { map: ball([10, 10, 8], 3.0, 30.0), course: task.clone() },
    ];
    let protected = BTreeMap::from([("task".into(), task.to_vec())]);
    let size_left = |removal| {
        // Before, the artefact adds its own share to the response's size of 30.
        shares_left(&sources, &[&moving], &removal, None)[1] * (30.0 + 0.7 * 200.0) / 30.0
    };
    let (without, with) =
        (size_left(blind(Rules::Version04)), size_left(LocalRemoval { protected, ..blind(Rules::Version04) }));
    assert!(without < 0.8 && (with - 1.0).abs() < 0.1, "{without} and {with}");
}
