use ndarray::{Array1, Array2, ArrayD, Axis, Dimension, IxDyn};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus as Random};
use rand_distr::StandardNormal;
use voxsep::{Method, Separation, Standardization, TgjadeForm, minimum_distance_index};

const TENSOR_METHODS: [Method; 5] = [Method::Tsobi, Method::Tgfobi, Method::Tgjade, Method::Tfobi, Method::Tjade];
const VECTOR_METHODS: [Method; 5] = [Method::Sobi, Method::Gfobi, Method::Gjade, Method::Fobi, Method::Jade];

/// Independent autoregressive series with heavy tails, both distinct along every mode.
pub fn sources(shape: &[usize], length: usize, random: &mut Random) -> ArrayD<f64> {
    let mut series = ArrayD::zeros(IxDyn(&[shape, &[length]].concat()));
    let most: usize = shape.iter().sum();
    for (index, mut course) in ndarray::indices(shape).into_iter().zip(series.rows_mut()) {
        let level = index.slice().iter().sum::<usize>() as f64 / most as f64;
        let mut value = 0.0;
        for out in &mut course {
            let shock: f64 = random.sample(StandardNormal);
            value = (0.7 - 1.2 * level) * value + shock * shock.abs().powf(0.5 + 1.5 * level);
            *out = value;
        }
        course /= course.std(0.0);
    }
    series
}

fn orthogonal(size: usize, random: &mut Random) -> Array2<f64> {
    (0..size).fold(Array2::eye(size), |product, _| {
        let normal = Array2::from_shape_fn((size, 1), |_| random.sample::<f64, _>(StandardNormal));
        product.dot(&(Array2::eye(size) - 2.0 * normal.dot(&normal.t()) / normal.pow2().sum()))
    })
}

fn non_singular(size: usize, random: &mut Random) -> Array2<f64> {
    let stretch = Array1::from_shape_fn(size, |_| random.random_range(0.2..5.0));
    (orthogonal(size, random) * stretch).dot(&orthogonal(size, random))
}

/// The series mixed in every mode, and the same mixing as one matrix.
pub fn mix(series: &ArrayD<f64>, mut matrix: impl FnMut(usize) -> Array2<f64>) -> (ArrayD<f64>, Array2<f64>) {
    let (mut mixed, mut whole) = (series.clone(), Array2::eye(1));
    for mode in 0..series.ndim() - 1 {
        let matrix = matrix(series.shape()[mode]);
        mixed.lanes_mut(Axis(mode)).into_iter().for_each(|mut fibre| matrix.dot(&fibre).assign_to(&mut fibre));
        whole = ndarray::linalg::kron(&matrix, &whole);
    }
    (mixed, whole)
}

/// The distance of the fit to the mixed series, times the mixing, from the fit to the original.
fn equivariance_error(
    options: Separation,
    shape: &[usize],
    seed: u64,
    matrix: fn(usize, &mut Random) -> Array2<f64>,
) -> f64 {
    let mut random = Random::seed_from_u64(seed);
    let original = sources(shape, 1500, &mut random);
    let (mixed, _) = mix(&original, |size| matrix(size, &mut random));
    let components = |series| options.clone().tolerance(1e-10).fit(series).unwrap().transform(series).unwrap();
    let rows = |array: ArrayD<f64>| array.to_shape((shape.iter().product(), 1500)).unwrap().into_owned();
    let r = voxsep::correlations(&components(&mixed), &rows(components(&original))).unwrap();
    r.rows().into_iter().map(|row| 1.0 - row.fold(0.0, |best: f64, r| best.max(r.abs()))).fold(0.0, f64::max)
}

fn shapes() -> impl Strategy<Value = Vec<usize>> {
    prop::collection::vec(1..=3_usize, 1..=4)
        .prop_filter("small", |shape| (2..=18).contains(&shape.iter().product::<usize>()))
}

proptest! {
    #![proptest_config(Config { cases: 40, rng_seed: RngSeed::Fixed(2017), failure_persistence: None, ..Config::default() })]

    #[test]
    fn tensor_methods_are_orthogonally_equivariant(shape in shapes(), method in 0..5_usize, seed: u64) {
        prop_assert!(equivariance_error(Separation::new(TENSOR_METHODS[method]).tgjade_form(TgjadeForm::Tensorbss), &shape, seed, orthogonal) < 1e-9);
    }

    #[test]
    fn iterated_standardization_is_equivariant_in_every_mode(shape in shapes(), method in 0..5_usize, seed: u64) {
        let options = Separation::new(TENSOR_METHODS[method]).standardization(Standardization::Iterated);
        prop_assert!(equivariance_error(options, &shape, seed, non_singular) < 1e-9);
    }

    #[test]
    fn vector_methods_are_affine_equivariant(size in 2..5_usize, method in 0..5_usize, seed: u64) {
        prop_assert!(equivariance_error(Separation::new(VECTOR_METHODS[method]), &[size], seed, non_singular) < 1e-9);
    }

    #[test]
    fn inverse_transform_undoes_transform(shape in shapes(), method in 0..12_usize, reduce: bool, seed: u64) {
        let mut random = Random::seed_from_u64(seed);
        let series = mix(&sources(&shape, 200, &mut random), |size| non_singular(size, &mut random)).0 + 1000.0;
        let method = [&TENSOR_METHODS[..], &VECTOR_METHODS, &[Method::Tpca, Method::Pca]].concat()[method];
        let options = if reduce { Separation::new(method).dims(shape.clone()) } else { Separation::new(method) };
        let model = options.fit(&series).unwrap();
        let restored = model.inverse_transform(&model.transform(&series).unwrap()).unwrap();
        prop_assert!((restored - &series).iter().all(|error| error.abs() < 1e-7));
    }

    #[test]
    fn a_reduced_model_restores_what_it_kept(method in 0..5_usize, vector: bool, seed: u64) {
        let series = sources(&[4, 3, 2], 200, &mut Random::seed_from_u64(seed));
        let method = if vector { VECTOR_METHODS[method] } else { TENSOR_METHODS[method] };
        let model = Separation::new(method).dims([2, 2, 1]).fit(&series).unwrap();
        let components = model.transform(&series).unwrap();
        let again = model.transform(&model.inverse_transform(&components).unwrap()).unwrap();
        prop_assert!((again - &components).iter().all(|error| error.abs() < 1e-9));
    }
}

#[test]
fn single_pass_standardization_is_not_equivariant_in_general() {
    assert!(equivariance_error(Separation::new(Method::Tgfobi), &[3, 2, 2], 1, non_singular) > 1e-6);
}

#[test]
fn planted_sources_of_order_four_are_recovered() {
    let mut random = Random::seed_from_u64(4);
    let (mixed, mixing) = mix(&sources(&[3, 2, 2, 2], 5000, &mut random), |size| non_singular(size, &mut random));
    for method in [Method::Tsobi, Method::Tgjade] {
        let model = Separation::new(method).standardization(Standardization::Iterated).fit(&mixed).unwrap();
        assert!(minimum_distance_index(&model.vectorized_unmixing(), &mixing).unwrap() < 0.1, "{method}");
    }
}

#[test]
fn the_scale_and_memory_order_of_the_data_do_not_matter() {
    let series = sources(&[3, 2, 2], 300, &mut Random::seed_from_u64(5));
    let components =
        |series: &ArrayD<f64>| Separation::new(Method::Tgjade).fit(series).unwrap().transform(series).unwrap();
    let fortran = series.t().as_standard_layout().into_owned().reversed_axes();
    for other in [&series * 1e20, &series * 1e-20, fortran] {
        assert!((components(&other) - components(&series)).iter().all(|error| error.abs() < 1e-6));
    }
}

/// Its term S K S' with K = I is the same for every (i, j), so it does not turn with the data unless S is white.
#[test]
fn the_papers_tgjade_is_orthogonally_equivariant_only_when_iterated() {
    let error = |options| equivariance_error(options, &[3, 2, 2], 1, orthogonal);
    assert!(error(Separation::new(Method::Tgjade)) > 1e-8);
    assert!(error(Separation::new(Method::Tgjade).standardization(Standardization::Iterated)) < 1e-9);
}

#[test]
fn auto_dims_finds_planted_ranks() {
    let cases: [(&[usize], &[usize]); 4] =
        [(&[20, 16, 10], &[3, 4, 2]), (&[40, 30], &[8, 5]), (&[8, 9, 10, 7], &[2, 2, 3, 1]), (&[25], &[4])];
    for (seed, (shape, ranks)) in (0..).zip(cases) {
        for noise in [0.01, 0.2, 0.6] {
            let mut random = Random::seed_from_u64(seed);
            let mut padded = ArrayD::zeros(IxDyn(&[shape, &[300]].concat()));
            padded.slice_each_axis_mut(|axis| (0..*ranks.get(axis.axis.0).unwrap_or(&300)).into()).assign(&sources(
                ranks,
                300,
                &mut random,
            ));
            let series = mix(&padded, |size| orthogonal(size, &mut random))
                .0
                .mapv(|value| value + noise * random.sample::<f64, _>(StandardNormal));
            let model = Separation::new(Method::Tpca).auto_dims().fit(&series).unwrap();
            assert_eq!(model.bases().iter().map(Array2::nrows).collect::<Vec<_>>(), ranks, "noise {noise}");
        }
    }
}

#[test]
fn k_tjade_spans_from_an_untouched_mode_to_tjade() {
    let mut random = Random::seed_from_u64(6);
    let series = mix(&sources(&[3, 2, 2], 2000, &mut random), |size| non_singular(size, &mut random)).0;
    let fit = |options: Separation| options.tolerance(1e-10).fit(&series).unwrap();
    assert_eq!(fit(Separation::new(Method::KTjade).k([1, 0, 2])).unmixing()[1], Array2::<f64>::eye(2));
    let difference = fit(Separation::new(Method::KTjade).k([3])).vectorized_unmixing()
        - fit(Separation::new(Method::Tjade)).vectorized_unmixing();
    assert!(difference.iter().all(|error| error.abs() < 1e-7));
}

#[test]
fn windows_find_a_small_source_and_their_model_keeps_its_promises() {
    let mut random = Random::seed_from_u64(1);
    let mut series = ndarray::Array3::from_shape_fn((30, 30, 200), |_| random.sample::<f64, _>(StandardNormal));
    let wave = Array2::from_shape_fn((1, 200), |(_, t)| (t as f64 / 4.0).sin());
    series.slice_mut(ndarray::s![4..7, 20..23, ..]).zip_mut_with(&wave, |value, wave| *value += 2.0 * wave);
    let model = Separation::new(Method::Tsobi).window([7, 7]).keep(10).fit(&series).unwrap();
    let components = model.transform(&series).unwrap();
    assert_eq!(components.shape(), [10, 200]);
    assert!(voxsep::correlations(&components, &wave).unwrap().iter().any(|r| r.abs() > 0.9));

    let again = model.transform(&model.inverse_transform(&components).unwrap()).unwrap();
    assert!((again - components).iter().all(|error| error.abs() < 1e-4));
    assert!(Separation::new(Method::Tsobi).window([7]).fit(&series).is_err());
    assert!(Separation::new(Method::Tsobi).keep(3).fit(&series).is_err());
}
