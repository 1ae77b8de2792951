//! Damaged files end in a result or a clear error: no panic, hang or runaway allocation.

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};

use crate::support::*;

const EXPERIMENT: &str = "seed = 1\n[input]\nbold = 'scan.nii'\n[signals]\nevents = 'events.tsv'\ndelay = 1.5\n[preprocess]\nmask = 'auto'\nsmoothing = 4.0\nhigh_pass = 60\nconfounds = 'table.csv'\nskip_volumes = 1\n[reduce]\ndims = [2, 2, 1]\n[separate]\nmethods = ['tsobi', 'fobi']\nlags = [1, 2]\n";
const TROUBLE: [&[u8]; 12] = [
    b"\0",
    b"\xff\xff\xff\x7f",
    b"\xff",
    b"\x7f",
    b"\x80\x7f",
    b"\n",
    b",",
    b"\"",
    b"9e99",
    b"-",
    b"99999999999",
    b"\t",
];

/// Overwrites or inserts bytes within the first `reach`, and may cut the file short.
#[derive(Clone, Debug)]
struct Damage(Vec<(Index, Vec<u8>, bool)>, Option<Index>);

impl Damage {
    fn applied(&self, original: &[u8], reach: usize, may_insert: bool) -> Vec<u8> {
        let mut bytes = original.to_vec();
        for (place, new, insert) in &self.0 {
            let start = place.index(reach.min(bytes.len()));
            let end = if *insert && may_insert { start } else { bytes.len().min(start + new.len()) };
            bytes.splice(start..end, new.iter().copied());
        }
        bytes.truncate(self.1.map_or(usize::MAX, |cut| cut.index(bytes.len())));
        bytes
    }
}

fn damage() -> impl Strategy<Value = Damage> {
    let new = prop_oneof![
        prop::sample::select(&TROUBLE[..]).prop_map(<[u8]>::to_vec),
        prop::collection::vec(any::<u8>(), 1..4)
    ];
    (prop::collection::vec((any::<Index>(), new, any::<bool>()), 1..4), prop::option::weighted(0.15, any::<Index>()))
        .prop_map(|(edits, cut)| Damage(edits, cut))
}

fn survives(file: &str, change: impl FnOnce(&Lab) -> Vec<u8>, experiment: &str) -> Result<(), TestCaseError> {
    let lab = Lab::new();
    lab.write("scan.nii", nifti([3, 3, 2, 16], &normal(1, 288)));
    lab.write("events.tsv", "onset\tduration\ttrial_type\n2\t4.5\ta\n12\t0\tb\n");
    lab.write(
        "table.csv",
        normal(2, 32).chunks(2).fold("a,b\n".to_owned(), |text, row| format!("{text}{:.2},{:.2}\n", row[0], row[1])),
    );
    lab.write("experiment.toml", experiment);
    lab.write(file, change(&lab));
    let ran = lab.voxsep(&["run", "experiment.toml", "--threads", "1"]);
    prop_assert!(
        ran.status == 0 || ([1, 2].contains(&ran.status) && ran.stderr.contains("error: ")),
        "{}: {}",
        ran.status,
        ran.stderr
    );
    Ok(())
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(4), failure_persistence: None, max_shrink_iters: 50, ..Config::default() })]

    #[test]
    fn headers(damage in damage(), reach in prop::sample::select(&[128_usize, 352][..]), packed: bool) {
        let stored = |bytes: Vec<u8>| if packed { gzip(&bytes) } else { bytes };
        survives("scan.nii", |lab| stored(damage.applied(&lab.bytes("scan.nii"), reach, false)), EXPERIMENT)?;
    }

    #[test]
    fn nifti2_headers(damage in damage(), reach in prop::sample::select(&[200_usize, 540][..])) {
        let mut header = [&540_i32.to_le_bytes()[..], b"n+2\0\r\n\x1a\n\x40\0\x40\0", &[0; 528]].concat();
        put(&mut header, 16, &[4_i64, 3, 3, 2, 16].map(i64::to_le_bytes).concat());
        put(&mut header, 104, &[1.0_f64, 3.0, 3.0, 3.0, 2.0].map(f64::to_le_bytes).concat());
        survives("scan.nii", |lab| damage.applied(&[&header, &lab.bytes("scan.nii")[352..]].concat(), reach, false), EXPERIMENT)?;
    }

    #[test]
    fn gzip_streams(damage in damage()) {
        survives("scan.nii", |lab| damage.applied(&gzip(&lab.bytes("scan.nii")), usize::MAX, true), EXPERIMENT)?;
    }

    #[test]
    fn arrays(damage in damage()) {
        let array = npy(&[3, 2, 30], &normal(1, 180));
        survives("scan.npy", |_| damage.applied(&array, 80, true), "[input]\nbold = 'scan.npy'\ntime_axis = -1")?;
    }

    #[test]
    fn text_files(damage in damage(), file in prop::sample::select(&["events.tsv", "table.csv", "experiment.toml"][..])) {
        survives(file, |lab| damage.applied(&lab.bytes(file), usize::MAX, true), EXPERIMENT)?;
    }

    #[test]
    fn signal_tables(damage in damage()) {
        let experiment = "[input]\nbold = 'scan.nii'\n[signals]\ntable = 'table.csv'";
        survives("table.csv", |lab| damage.applied(&lab.bytes("table.csv"), usize::MAX, true), experiment)?;
    }
}
