//! Whatever happens to a project, in whatever order, no finished result is lost and no stale one is served.

use std::fs;
use std::process::Stdio;

use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use crate::support::*;

const SCANS: [&str; 3] = ["s0", "s1", "s2"];
const EXPERIMENT: &str =
    "input.bold = ['s0.nii', 's1.nii', 's2.nii']\nreduce.dims = [2, 2, 2]\nseparate.methods = ['tsobi']";
const FILES: [&str; 4] = ["tsobi/components.csv", "tsobi/metrics.csv", "tsobi/model.json", "eigenvalues.csv"];

fn scan(version: usize) -> Vec<u8> {
    nifti([6, 6, 4, 40], &normal(version as u64, 5760))
}

#[derive(Default)]
struct Input {
    /// Which of the two scans it is.
    version: usize,
    is_hidden: bool,
    /// Whether it has had whole results since they were last damaged.
    has_results: bool,
}

struct Project<'a> {
    lab: Lab,
    folder: String,
    inputs: [Input; 3],
    /// Per version, the right content of [`FILES`].
    truth: &'a [Vec<Vec<u8>>],
}

impl Project<'_> {
    fn at(&self, name: &str) -> String {
        format!("{}/{name}", self.folder)
    }

    fn stored_version(&self, index: usize) -> Option<usize> {
        let read = |file: &&str| fs::read(self.lab.path(&self.at(&format!("results/{}/{file}", SCANS[index])))).ok();
        let files: Vec<Vec<u8>> = FILES.iter().map(read).collect::<Option<_>>()?;
        self.truth.iter().position(|truth| *truth == files)
    }

    fn step(&mut self, random: &mut Xoshiro256PlusPlus) {
        let (index, experiment) = (random.random_range(0..3), self.at("x.toml"));
        let (name, hidden) = (self.at(&format!("{}.nii", SCANS[index])), self.at(&format!("{}.away", SCANS[index])));
        match random.random_range(0..9) {
            0 | 1 => self.check(&["run", &experiment], true),
            2 => self.check(&["run", &experiment, "--shard", &format!("{}/3", index + 1)], false),
            3 => self.check(&["merge", &self.at("results")], true),
            4 => {
                let mut child = self
                    .lab
                    .command(&["run", &experiment])
                    .stdout(Stdio::null())
                    .stderr(Stdio::null())
                    .spawn()
                    .unwrap();
                std::thread::sleep(std::time::Duration::from_micros(random.random_range(0..25_000)));
                child.kill().unwrap();
                child.wait().unwrap();
            }
            5 => {
                let moved = format!("{}x", self.folder);
                self.lab.rename(&self.folder, &moved);
                self.folder = moved;
            }
            6 => {
                let input = &mut self.inputs[index];
                if input.is_hidden {
                    self.lab.rename(&hidden, &name)
                } else {
                    self.lab.rename(&name, &hidden)
                }
                input.is_hidden = !input.is_hidden;
            }
            7 if !self.inputs[index].is_hidden => {
                self.inputs[index].version ^= 1;
                self.lab.write(&name, scan(self.inputs[index].version));
            }
            _ => self.damage(index, random),
        }
    }

    fn damage(&mut self, index: usize, random: &mut Xoshiro256PlusPlus) {
        let file = match FILES.get(random.random_range(0..=FILES.len())) {
            Some(file) => self.at(&format!("results/{}/{file}", SCANS[index])),
            None => self.at(&format!("results/.voxsep/units/{}.json", SCANS[index])),
        };
        if let Ok(mut bytes) = fs::read(self.lab.path(&file)) {
            // The size stays, so that only the content tells.
            bytes[0] = b'?';
            self.lab.write(&file, bytes);
            self.inputs[index].has_results = false;
        }
    }

    fn check(&mut self, arguments: &[&str], writes_tables: bool) {
        let ran = self.lab.voxsep(arguments);
        let any_hidden = self.inputs.iter().any(|input| input.is_hidden);
        assert!(ran.status == 0 || any_hidden || arguments[0] == "merge", "{}", ran.stderr);
        // Until a process has claimed the folder, the last moves of a killed one may be pending.
        if ran.status == 2 {
            return;
        }
        let has_tables = writes_tables && !ran.stderr.contains("missing, unfinished or outdated");
        let rows = if has_tables { self.lab.rows(&self.at("results/runs.csv")) } else { Vec::new() };
        for index in 0..3 {
            let (stored, input) = (self.stored_version(index), &mut self.inputs[index]);
            assert!(stored.is_some() || !input.has_results, "the results of s{index} are lost");
            input.has_results = stored.is_some();
            if let Some(row) = rows.get(index) {
                assert!(
                    row["status"] != "ok" || (stored == Some(input.version) && !input.is_hidden),
                    "s{index} is stale"
                );
                assert!(row["status"] == "ok" || input.is_hidden, "s{index} is left undone");
            }
        }
    }
}

fn project(truth: &[Vec<Vec<u8>>]) -> Project<'_> {
    let lab = Lab::new();
    lab.write("p/x.toml", EXPERIMENT);
    SCANS.iter().for_each(|name| lab.write(&format!("p/{name}.nii"), scan(0)));
    Project { lab, folder: "p".into(), inputs: Default::default(), truth }
}

#[test]
fn random_sequences_lose_nothing_and_serve_nothing_stale() {
    let lab = project(&[]).lab;
    lab.write("p/s1.nii", scan(1));
    lab.voxsep(&["run", "p/x.toml"]).ok();
    let truth = ["s0", "s1"].map(|name| FILES.map(|file| lab.bytes(&format!("p/results/{name}/{file}"))).to_vec());
    for seed in 0..12 {
        println!("seed {seed}");
        let (mut project, mut random) = (project(&truth), Xoshiro256PlusPlus::seed_from_u64(seed));
        for _ in 0..50 {
            project.step(&mut random);
        }
    }
}
