//! Mixes six series into a 3 x 2 matrix series, and recovers them with TSOBI.
//!
//! Run it with `cargo run --release --example separate`.

use voxsep::ndarray::{Array3, ArrayView2, array, linalg::kron, s};
use voxsep::{Method, Separation, minimum_distance_index};

fn main() -> voxsep::Result<()> {
    // Time is the last axis. Each element oscillates at its own rate.
    let sources = Array3::from_shape_fn((3, 2, 1000), |(i, j, t)| (0.11 * (1 + i + 3 * j) as f64 * t as f64).sin());
    let (rows, columns) =
        (array![[1.0_f64, 0.5, 0.2], [0.3, 1.0, -0.4], [-0.6, 0.1, 1.0]], array![[1.0_f64, 0.7], [-0.2, 1.0]]);
    let mut mixed = sources.clone();
    for t in 0..1000 {
        let source: ArrayView2<f64> = sources.slice(s![.., .., t]);
        mixed.slice_mut(s![.., .., t]).assign(&rows.dot(&source).dot(&columns.t()));
    }

    let model = Separation::new(Method::Tsobi).lags(1..=12).fit(&mixed)?;
    let components = model.transform(&mixed)?;

    let index = minimum_distance_index(&model.vectorized_unmixing(), &kron(&columns, &rows))?;
    println!("components: {:?}, converged: {}", components.shape(), model.converged());
    println!("minimum distance index: {index:.4} (0 is perfect)");
    Ok(())
}
