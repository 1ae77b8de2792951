//! Results in memory as bytes, which carry them to another process of the same version.
//!
//! Only the Python package calls this. Its entry points are `#[inline]`, so that only that package compiles them: they
//! would be a seventh of the command's code.

use std::io::Write;
use std::sync::Arc;
use std::time::Duration;

use ndarray::{ArrayD, IxDyn, ShapeBuilder};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::HeldResults;
use crate::analysis::RunResult;
use crate::io::given::{Given, Value};
use crate::io::held_scan::{HeldHeader, HeldScan};
use crate::io::mask::MaskImage;
use crate::io::table::HeldTable;
use crate::math::tensor::{ArrayVolumes, Volumes};
use crate::output::results::Record;
use crate::plan::Plan;
use crate::settings::Settings;
use crate::system::{Error, Result, Warnings};

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The settings as text, and the value of each of their places that holds one.
#[derive(Serialize, Deserialize)]
struct SettingsWithValues {
    text: String,
    scans: Vec<Option<Value<ScanValues>>>,
    tables: Vec<Option<Value<HeldTable>>>,
    masks: Vec<Option<Value<MaskImage>>>,
}

#[derive(Serialize, Deserialize)]
struct ScanValues {
    /// Time comes last, and the first axis is the fastest.
    shape: Vec<usize>,
    values: Numbers,
    header: Option<HeldHeader>,
}

#[derive(Serialize, Deserialize)]
enum Numbers {
    Single(Vec<f32>),
    Double(Vec<f64>),
}

impl HeldResults {
    /// The `warnings` of the call that made the results go with them.
    #[inline]
    pub fn write_snapshot(&self, out: &mut dyn Write, warnings: &Warnings) -> Result<()> {
        let settings = SettingsWithValues::of(self.plan.settings.clone())?;
        let parts = (settings, &self.records, &self.results, &self.regions, self.elapsed, warnings);
        let failed = |cause| Error::data(format!("the results cannot be turned into bytes: {cause}"));
        rmp_serde::encode::write_named(out, VERSION).map_err(failed)?;
        rmp_serde::encode::write_named(out, &parts).map_err(failed)
    }

    #[inline]
    pub fn from_snapshot(mut bytes: &[u8]) -> Result<(Self, Warnings)> {
        let version: String = read_part(&mut bytes)?;
        if version != VERSION {
            return Err(Error::data(format!("these results were pickled by voxsep {version}, and this is {VERSION}"))
                .help("open them with that version and save them; every later version loads a saved folder"));
        }
        let (settings, records, results, regions, elapsed, warnings) =
            read_part::<(SettingsWithValues, Vec<Record>, Vec<Option<RunResult>>, _, Duration, Warnings)>(&mut bytes)?;
        Ok((Self { plan: Plan::new(settings.into_settings()?)?, records, results, regions, elapsed }, warnings))
    }
}

fn read_part<T: DeserializeOwned>(bytes: &mut &[u8]) -> Result<T> {
    rmp_serde::from_read(bytes).map_err(|cause| Error::data(format!("the pickled results are damaged: {cause}")))
}

impl SettingsWithValues {
    fn of(mut settings: Settings) -> Result<Self> {
        let text = settings.to_toml()?;
        let places = settings.places_mut();
        let with_values = |scan: &Value<HeldScan>| {
            Ok(Value { name: scan.name.clone(), content: Arc::new(ScanValues::of(&scan.content)?) })
        };
        Ok(Self {
            text,
            scans: places.scans.iter().map(|scan| scan.held().map(with_values).transpose()).collect::<Result<_>>()?,
            tables: places.tables.iter().map(|table| table.held().cloned()).collect(),
            masks: places.masks.iter().map(|mask| mask.held().cloned()).collect(),
        })
    }

    fn into_settings(self) -> Result<Settings> {
        let mut settings = Settings::parse(&self.text)?;
        let places = settings.places_mut();
        let as_scan = |Value { name, content }: Value<ScanValues>| Value {
            name,
            content: Arc::new(Arc::into_inner(content).expect("the only owner").into_scan()),
        };
        put_back(places.scans, self.scans.into_iter().map(|scan| scan.map(as_scan)));
        put_back(places.tables, self.tables);
        put_back(places.masks, self.masks);
        Ok(settings)
    }
}

fn put_back<T>(places: Vec<&mut Given<T>>, values: impl IntoIterator<Item = Option<Value<T>>>) {
    for (place, value) in places.into_iter().zip(values) {
        if let Some(value) = value {
            *place = Given::Value(value);
        }
    }
}

impl ScanValues {
    fn of(scan: &HeldScan) -> Result<Self> {
        let length = scan.voxels() * scan.count();
        let mut values = if scan.fits_single_precision()? {
            Numbers::Single(Vec::with_capacity(length))
        } else {
            Numbers::Double(Vec::with_capacity(length))
        };
        for t in 0..scan.count() {
            match &mut values {
                Numbers::Single(values) => values.extend(scan.volume(t)?.into_iter().map(|value| value as f32)),
                Numbers::Double(values) => values.extend(scan.volume(t)?),
            }
        }
        Ok(Self { shape: [scan.shape(), &[scan.count()]].concat(), values, header: scan.header.clone() })
    }

    fn into_scan(self) -> HeldScan {
        fn volumes<T: Copy + Default + Into<f64> + Send + Sync + 'static>(
            shape: &[usize],
            values: Vec<T>,
        ) -> Arc<dyn Volumes> {
            Arc::new(ArrayVolumes::new(ArrayD::from_shape_vec(IxDyn(shape).f(), values).expect("whole volumes")))
        }
        let volumes = match self.values {
            Numbers::Single(values) => volumes(&self.shape, values),
            Numbers::Double(values) => volumes(&self.shape, values),
        };
        HeldScan { volumes, header: self.header }
    }
}
