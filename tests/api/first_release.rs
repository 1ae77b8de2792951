//! A program against version 0.1, which must compile and run unchanged.

use std::process::ExitCode;

use voxsep::ndarray::{Array2, ArrayD};
use voxsep::{Error, ErrorKind, Method, Model, Reduction, Separation, Standardization, TgjadeForm};

fn is_shareable<T: Clone + std::fmt::Debug + Send + Sync + 'static>() {}

#[test]
fn every_item_keeps_its_signature() -> voxsep::Result<()> {
    let _: fn() -> ExitCode = voxsep::command_line;
    is_shareable::<(Separation, Model, Error)>();
    let _ = [ErrorKind::Settings, ErrorKind::Data, ErrorKind::Memory, ErrorKind::Io];
    let _ = (Reduction::Tpca, Standardization::SinglePass, TgjadeForm::Paper);

    let scan: ArrayD<f64> = voxsep::read_series(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/format1/bold.nii.gz"))?;
    let model: Model = Separation::new(Method::Tgjade)
        .dims([2, 2, 2])
        .reduction(Reduction::Tucker)
        .lags(0..3)
        .tolerance(1e-5)
        .max_sweeps(500)
        .standardization(Standardization::Iterated)
        .tgjade_form(TgjadeForm::Tensorbss)
        .fit(&scan)?;
    let [bases, unmixing]: [&[Array2<f64>]; 2] = [model.bases(), model.unmixing()];
    assert!(bases.len() == 3 && unmixing.len() == 3 && model.converged() && model.sweeps() > 0_usize);

    let components: ArrayD<f64> = model.transform(&scan)?;
    assert_eq!(model.inverse_transform(&components)?.shape(), scan.shape());
    let whole: Array2<f64> = model.vectorized_unmixing();
    assert_eq!(whole.nrows(), 8);
    assert!(voxsep::minimum_distance_index(&Array2::eye(2), &Array2::eye(2))? < 1e-12);
    let ramp = Array2::from_shape_fn((1, scan.shape()[3]), |(_, t)| t as f64);
    assert_eq!(voxsep::correlations(&components, &ramp)?.dim(), (8, 1));

    Separation::new(Method::KTjade).variance(0.3).k([1]).fit(&scan)?;
    Separation::new(Method::TnssJd).auto_dims().blocks(2).fit(&scan)?;
    let error: Error = Separation::new(Method::Sobi).components(0).fit(&scan).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Settings);
    let _: Box<dyn std::error::Error> = error.into();
    Ok(())
}

#[test]
fn every_method_keeps_its_name() {
    use Method::*;
    let methods = [
        Tsobi, Tgfobi, Tgjade, Tfobi, Tjade, Sobi, Gfobi, Gjade, Fobi, Jade, KTjade, TnssSd, TnssJd, TnssTdJd, Tpca,
        Pca,
    ];
    let names =
        "tsobi tgfobi tgjade tfobi tjade sobi gfobi gjade fobi jade k-tjade tnss-sd tnss-jd tnss-td-jd tpca pca";
    for (method, name) in methods.into_iter().zip(names.split(' ')) {
        assert_eq!((method.to_string(), name.parse::<Method>().unwrap()), (name.to_owned(), method));
    }
}
