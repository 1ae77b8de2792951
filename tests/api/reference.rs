use ndarray::{Array2, Axis, Order, linalg::kron};
use serde_json::Value;
use voxsep::{
    Method, Reduction, Separation, Standardization, TgjadeForm, correlations, minimum_distance_index, read_series,
};

fn json(name: &str) -> Value {
    serde_json::from_str(&std::fs::read_to_string(format!("tests/reference/{name}.json")).unwrap()).unwrap()
}

fn matrices(value: &Value) -> Vec<Array2<f64>> {
    let lists: Vec<Vec<Vec<f64>>> = serde_json::from_value(value.clone()).unwrap();
    lists.iter().map(|rows| Array2::from_shape_vec((rows.len(), rows[0].len()), rows.concat()).unwrap()).collect()
}

fn kronecker(value: &Value) -> Array2<f64> {
    matrices(value).iter().fold(Array2::eye(1), |faster, slower| kron(slower, &faster))
}

fn inverse(matrix: &Array2<f64>) -> Array2<f64> {
    use faer::linalg::solvers::DenseSolveCore;
    let inverse = faer::Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[[i, j]]).partial_piv_lu().inverse();
    Array2::from_shape_fn(matrix.dim(), |at| inverse[at])
}

fn options(key: &str) -> Separation {
    let (name, variant) = key.split_once('/').unwrap_or((key, ""));
    let options = Separation::new(name.parse().unwrap()).tolerance(1e-10).max_sweeps(10_000);
    match variant {
        "tensorbss" => options.tgjade_form(TgjadeForm::Tensorbss),
        "iterated" => options.standardization(Standardization::Iterated),
        _ => options,
    }
}

fn check_unmixing(case: &str, expected_methods: usize) {
    let (reference, series) = (json(case), read_series(format!("tests/reference/{case}.nii")).unwrap());
    let mut checked = 0;
    for (key, expected) in reference["methods"].as_object().unwrap() {
        let model = options(key).fit(&series).unwrap();
        let ours = model.vectorized_unmixing();
        let distance = minimum_distance_index(&ours, &inverse(&kronecker(&expected["unmixing"]))).unwrap();
        let index = minimum_distance_index(&ours, &kronecker(&reference["mixing"])).unwrap();
        println!("{case} {key}: {distance:.1e} from the reference");
        assert!(model.converged() && distance < 1e-4, "{case} {key}: {distance} from the reference");
        assert!((index - expected["mdi"].as_f64().unwrap()).abs() < 1e-4, "{case} {key}: MDI {index}");
        checked += 1;
    }
    assert_eq!(checked, expected_methods);
}

#[test]
fn arma_unmixing() {
    check_unmixing("arma", 13);
}

#[test]
fn volatility_unmixing() {
    check_unmixing("volatility", 13);
}

#[test]
fn fmri_best_correlations() {
    let scan = read_series("tests/reference/fmri.nii.gz").unwrap();
    let rows: Vec<[f64; 2]> =
        csv::Reader::from_path("tests/reference/fmri_signals.csv").unwrap().deserialize().map(Result::unwrap).collect();
    let signals = Array2::from(rows).reversed_axes();
    for (key, expected) in json("fmri")["best_abs_correlation"].as_object().unwrap() {
        let components = if key == "tgjade" {
            // The paper's form depends on the signs of the bases, which eigensolvers choose freely.
            // The reference value used LAPACK's: the stored ones, with one vector turned round.
            let mut bases = matrices(&json("fmri")["bases"]);
            bases[1].row_mut(1).mapv_inplace(|weight| -weight);
            let whole = bases.iter().fold(Array2::eye(1), |faster, slower| kron(slower, &faster));
            let reduced = whole.dot(&scan.to_shape(((3200, 100), Order::F)).unwrap());
            let reduced = reduced.to_shape(((4, 4, 3, 100), Order::F)).unwrap();
            options(key).fit(&reduced).unwrap().transform(&reduced).unwrap()
        } else {
            options(key).dims([4, 4, 3]).fit(&scan).unwrap().transform(&scan).unwrap()
        };
        let best =
            correlations(&components, &signals).unwrap().fold_axis(Axis(0), 0.0, |best: &f64, r| best.max(r.abs()));
        for signal in 0..2 {
            assert!((best[signal] - expected[signal].as_f64().unwrap()).abs() < 1e-4, "{key}: {best}");
        }
    }
}

#[test]
fn fmri_bases_and_kept_variance() {
    let (reference, scan) = (json("fmri"), read_series("tests/reference/fmri.nii.gz").unwrap());
    let model = Separation::new(Method::Tpca).dims([4, 4, 3]).fit(&scan).unwrap();
    for (ours, expected) in model.bases().iter().zip(matrices(&reference["bases"])) {
        assert!(ours.dot(&expected.t()).diag().iter().all(|cosine| (cosine.abs() - 1.0).abs() < 1e-9));
    }
    let kept = model.transform(&scan).unwrap().var_axis(Axis(3), 0.0).sum() / scan.var_axis(Axis(3), 0.0).sum();
    assert!((kept - reference["tpca_kept_variance"].as_f64().unwrap()).abs() < 1e-8);
}

#[test]
fn a_variance_fraction_keeps_the_fewest_eigenvalues_that_reach_it() {
    let eigenvalues: Vec<Vec<f64>> = serde_json::from_value(json("fmri")["eigenvalues"].clone()).unwrap();
    let scan = read_series("tests/reference/fmri.nii.gz").unwrap();
    for fraction in [0.1, 0.35, 0.8, 1.0] {
        let model = Separation::new(Method::Tpca).variance(fraction).fit(&scan).unwrap();
        for (basis, values) in model.bases().iter().zip(&eigenvalues) {
            let share = |count: usize| values[..count].iter().sum::<f64>() / values.iter().sum::<f64>();
            assert!(share(basis.nrows()) >= fraction && share(basis.nrows() - 1) < fraction);
        }
    }
}

#[test]
fn nonstationary_unmixing() {
    check_unmixing("nonstationary", 3);
}

#[test]
fn tucker_kept_variance() {
    let scan = read_series("tests/reference/fmri.nii.gz").unwrap();
    let model = Separation::new(Method::Tpca).dims([4, 4, 3]).reduction(Reduction::Tucker).fit(&scan).unwrap();
    let kept = model.transform(&scan).unwrap().var_axis(Axis(3), 0.0).sum() / scan.var_axis(Axis(3), 0.0).sum();
    assert!(
        model.converged() && (kept - json("fmri")["tucker_kept_variance"].as_f64().unwrap()).abs() < 1e-6,
        "{kept}"
    );
}
