use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use rand_distr::StandardNormal;

pub const BASIC: &str = "[input]\nbold = 'scan.nii.gz'\n[signals]\ntable = 'signals.csv'\n[reduce]\ndims = [4, 4, 3]\n";

/// A scratch folder with the reference scan and its signals in it.
pub struct Lab(tempfile::TempDir);

pub struct Ran {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.status, 0, "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, status: i32, phrases: &[&str]) -> Self {
        assert_eq!(self.status, status, "{}", self.stderr);
        for phrase in phrases {
            assert!(!phrase.is_empty(), "every text contains the empty phrase");
            assert!(self.stderr.contains(phrase), "no {phrase:?} in: {}", self.stderr);
        }
        self
    }
}

/// The content of CSV files, by their paths.
pub type Tables = BTreeMap<PathBuf, Vec<u8>>;

pub type Row = BTreeMap<String, String>;

pub fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

impl Lab {
    pub fn new() -> Self {
        let lab = Self(tempfile::tempdir().unwrap());
        lab.write("scan.nii.gz", fs::read(repository("tests/reference/fmri.nii.gz")).unwrap());
        lab.write("signals.csv", fs::read(repository("tests/reference/fmri_signals.csv")).unwrap());
        lab
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|cause| panic!("{name}: {cause}"))
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    pub fn rows(&self, name: &str) -> Vec<Row> {
        csv::Reader::from_reader(&self.bytes(name)[..]).deserialize().map(Result::unwrap).collect()
    }

    pub fn column(&self, name: &str, column: &str) -> Vec<f64> {
        self.rows(name).iter().map(|row| number(row, column)).collect()
    }

    pub fn command(&self, arguments: &[&str]) -> std::process::Command {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_voxsep"));
        command.args(arguments).current_dir(self.path(""));
        command
    }

    pub fn voxsep(&self, arguments: &[&str]) -> Ran {
        let output = self.command(arguments).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Ran { status: output.status.code().unwrap_or(-1), stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    /// Runs an experiment, by default into `results`.
    pub fn run(&self, experiment: &str, flags: &[&str]) -> Ran {
        self.write("experiment.toml", experiment);
        self.voxsep(&[&["run", "experiment.toml"], flags].concat())
    }

    pub fn rename(&self, from: &str, to: &str) {
        fs::rename(self.path(from), self.path(to)).unwrap();
    }

    /// Copies a folder as a file manager would, with new times.
    pub fn copy(&self, from: &Path, to: &str) {
        let files = glob::glob(&format!("{}/**/*", from.display())).unwrap().map(Result::unwrap);
        for file in files.filter(|file| file.is_file()) {
            self.write(&format!("{to}/{}", file.strip_prefix(from).unwrap().display()), fs::read(&file).unwrap());
        }
    }

    /// Every CSV file below `folder`, by its relative path.
    pub fn tables(&self, folder: &str) -> Tables {
        let root = self.path(folder);
        let files = glob::glob(&format!("{}/**/*.csv", root.display())).unwrap().map(Result::unwrap);
        let tables: BTreeMap<_, _> =
            files.map(|file| (file.strip_prefix(&root).unwrap().to_owned(), fs::read(file).unwrap())).collect();
        assert!(!tables.is_empty());
        tables
    }
}

pub fn normal(seed: u64, count: usize) -> Vec<f64> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..count).map(|_| random.sample(StandardNormal)).collect()
}

/// A table with this tab-separated `header`. Its first column counts the rows, and the others are noise.
pub fn table_of_noise(header: &str, rows: usize) -> String {
    let width = header.matches('\t').count();
    let line = |(row, values): (usize, &[f64])| {
        format!("{row}{}\n", values.iter().fold(String::new(), |line, value| format!("{line}\t{value}")))
    };
    format!("{header}\n{}", normal(7, width * rows).chunks(width).enumerate().map(line).collect::<String>())
}

pub fn put(bytes: &mut [u8], offset: usize, value: &[u8]) {
    bytes[offset..offset + value.len()].copy_from_slice(value);
}

/// A float64 NIfTI-1 file with 3 mm voxels in RAS and a TR of 2 s, written without the code under test.
pub fn nifti(dims: [usize; 4], values: &[f64]) -> Vec<u8> {
    let mut bytes = vec![0; 352];
    put(&mut bytes, 0, &348_i32.to_le_bytes());
    for (offset, value) in
        [(40, 4), (42, dims[0]), (44, dims[1]), (46, dims[2]), (48, dims[3]), (70, 64), (72, 64), (254, 2)]
    {
        put(&mut bytes, offset, &(value as i16).to_le_bytes());
    }
    for (offset, value) in
        [(80, 3.0_f32), (84, 3.0), (88, 3.0), (92, 2.0), (108, 352.0), (280, 3.0), (300, 3.0), (320, 3.0)]
    {
        put(&mut bytes, offset, &value.to_le_bytes());
    }
    bytes[123] = 10;
    put(&mut bytes, 344, b"n+1\0");
    bytes.extend(values.iter().flat_map(|value| value.to_le_bytes()));
    bytes
}

/// A float64 NumPy file with its values in row-major order.
pub fn npy<'a>(shape: &[usize], values: impl IntoIterator<Item = &'a f64>) -> Vec<u8> {
    let shape = format!("{shape:?}").replace('[', "(").replace(']', ")");
    let header = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': {shape}}}");
    let mut bytes = b"\x93NUMPY\x01\x00\x76\x00".to_vec();
    bytes.extend(format!("{header:<117}\n").bytes());
    bytes.extend(values.into_iter().flat_map(|value| value.to_le_bytes()));
    bytes
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, bytes).unwrap();
    encoder.finish().unwrap()
}

#[track_caller]
pub fn assert_close(ours: &[f64], expected: &[f64], tolerance: f64) {
    assert!(ours.len() == expected.len() && !ours.is_empty(), "{} values for {}", ours.len(), expected.len());
    for (index, (a, b)) in ours.iter().zip(expected).enumerate() {
        assert!((a - b).abs() <= tolerance, "value {index}: {a} for {b}");
    }
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
