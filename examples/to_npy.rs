//! Converts an image to a NumPy array with the axes x, y, z and time.
//!
//! Run it with `cargo run --release --example to_npy scan.nii.gz scan.npy`.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, image, array] = &std::env::args_os().collect::<Vec<_>>()[..] else {
        return Err("usage: to_npy IMAGE ARRAY".into());
    };
    let series = voxsep::read_series(image)?;

    // The format's magic string and version, the length of the header, the header, and the values.
    let header = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': {:?}}}", series.shape());
    let header = format!("{:<117}\n", header.replace('[', "(").replace(']', ")"));
    let mut bytes = b"\x93NUMPY\x01\x00".to_vec();
    bytes.extend((header.len() as u16).to_le_bytes());
    bytes.extend(header.bytes());
    bytes.extend(series.iter().flat_map(|value| value.to_le_bytes()));
    Ok(std::fs::write(array, bytes)?)
}
