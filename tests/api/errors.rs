use ndarray::{Array2, ArrayD, array, s};
use rand::{SeedableRng, rngs::Xoshiro256PlusPlus as Random};
use voxsep::{ErrorKind, Method, Separation, correlations, minimum_distance_index};

fn series(shape: &[usize], length: usize) -> ArrayD<f64> {
    crate::properties::sources(shape, length, &mut Random::seed_from_u64(1))
}

fn refusal(options: Separation, series: &ArrayD<f64>) -> String {
    options.fit(series).unwrap_err().to_string()
}

#[test]
fn options_that_do_not_suit_the_series_are_refused() {
    let (short, tsobi) = (series(&[3, 4], 10), || Separation::new(Method::Tsobi).lags([1]));
    assert!(refusal(tsobi().dims([4, 4]), &short).contains("use dims = [3, 4] or less"));
    assert!(refusal(tsobi().dims([2]), &short).contains("give 2 entries"));
    assert!(refusal(tsobi().lags([9]), &short).contains("at most 8"));
    assert!(refusal(tsobi().lags([0]), &short).contains("can separate nothing"));
    assert!(refusal(tsobi().variance(80.0), &short).contains("at most 1"));
    assert!(refusal(Separation::new(Method::Jade).lags([1]), &short).contains("takes no lags"));
    assert!(refusal(Separation::new(Method::Fobi), &short).contains("components = 9"));
    assert!(refusal(Separation::new(Method::Fobi).components(10), &short).contains("rank of the series, which is 9"));
}

#[test]
fn a_singular_mode_is_named_with_dims_that_work() {
    let mut series = series(&[3, 4], 100);
    series.slice_mut(s![.., 1, ..]).fill(7.0);
    let message = refusal(Separation::new(Method::Tsobi), &series);
    assert!(message.contains("mode 2") && message.contains("dims = [3, 3]"), "{message}");
    assert!(Separation::new(Method::Tsobi).dims([3, 3]).fit(&series).is_ok());
}

#[test]
fn a_request_too_big_for_memory_is_refused() {
    assert_eq!(Separation::new(Method::Gjade).fit(&series(&[2000], 20)).unwrap_err().kind(), ErrorKind::Memory);
}

#[test]
fn stopping_at_the_limit_is_reported() {
    let model = Separation::new(Method::Sobi).max_sweeps(1).fit(&series(&[8], 100)).unwrap();
    assert!(!model.converged() && model.sweeps() == 1);
}

#[test]
fn malformed_arrays_are_refused() {
    let mut series = series(&[3], 50);
    let model = Separation::new(Method::Sobi).fit(&series).unwrap();
    assert!(model.transform(&series.t()).is_err() && model.inverse_transform(&array![1.0]).is_err());
    assert!(
        correlations(&series, &Array2::ones((1, 50))).is_err() && correlations(&series, &array![[1.0, 2.0]]).is_err()
    );
    assert!(minimum_distance_index(&Array2::zeros((2, 2)), &Array2::eye(2)).is_err());
    series[[1, 7]] = f64::NAN;
    assert!(refusal(Separation::new(Method::Sobi), &series).contains("NaN"));
}
