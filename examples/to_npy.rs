//! Converts an image to a NumPy array with the axes x, y, z and time.
//!
//! Run it with `cargo run --release --example to_npy scan.nii.gz scan.npy`.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, image, array] = &std::env::args_os().collect::<Vec<_>>()[..] else {
        return Err("usage: to_npy IMAGE ARRAY".into());
    };
    Ok(ndarray_npy::write_npy(array, &voxsep::read_series(image)?)?)
}
