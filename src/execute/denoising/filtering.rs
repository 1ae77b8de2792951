//! The confounds and the frequencies that the user wants removed with the components.

use ndarray::Array2;

use crate::analysis::Preparation;
use crate::denoise::{Band, Nuisance};
use crate::io::confounds::ConfoundTable;
use crate::io::table::{Columns, GivenTable};
use crate::preprocess::MIN_DEGREES_OF_FREEDOM;
use crate::system::{Error, Result, Setting, Warnings, message};

#[derive(Clone, Default)]
pub(crate) struct Filtering {
    pub confounds: Option<GivenTable>,
    /// Names or patterns. The default is as in an analysis.
    pub confound_columns: Option<Vec<String>>,
    /// The cut-off periods in seconds, where 0 is none.
    pub high_pass: Option<f64>,
    pub low_pass: Option<f64>,
}

impl Filtering {
    pub(super) fn high_pass_period(&self) -> Option<f64> {
        self.high_pass.filter(|&period| period != 0.0)
    }

    pub(super) fn low_pass_period(&self) -> Option<f64> {
        self.low_pass.filter(|&period| period != 0.0)
    }

    /// The confounds of the `count` volumes that were analysed.
    pub(super) fn read_confounds(
        &self,
        preparation: &Preparation,
        count: usize,
        warnings: &mut Warnings,
    ) -> Result<Option<Columns>> {
        let Some(given) = &self.confounds else {
            let problem = message!(Setting::CONFOUND_COLUMNS, " has no table to choose from");
            let error = Error::settings(problem).help(message!("add ", Setting::CONFOUNDS));
            return if self.confound_columns.is_some() { Err(error) } else { Ok(None) };
        };
        let skip = preparation.corrections.skip;
        let (table, mut notes) = (ConfoundTable::read(given, skip.to_stored(count), skip)?, Warnings::default());
        let columns = table.chosen(self.confound_columns.as_deref(), warnings, &mut notes)?;
        warnings.extend(notes);
        Ok(Some(columns))
    }

    /// The `confounds` with the band, unless there is neither.
    pub(super) fn nuisance(
        &self,
        confounds: Option<&Columns>,
        preparation: &Preparation,
        count: usize,
    ) -> Result<Option<Nuisance>> {
        let band = self.band(preparation.tr)?;
        if confounds.is_none() && band.high_pass.is_none() && band.low_pass.is_none() {
            return Ok(None);
        }
        let rows = confounds.map_or_else(|| Array2::zeros((0, count)), |columns| columns.values.clone());
        let nuisance = Nuisance::new(band, rows, &preparation.corrections.censored())?;
        if nuisance.freedom() < MIN_DEGREES_OF_FREEDOM {
            let problem =
                format!("the band and the confounds leave {} of {count} dimensions in time", nuisance.freedom());
            return Err(Error::settings(problem).help("widen the band, or use fewer confounds"));
        }
        Ok(Some(nuisance))
    }

    fn band(&self, tr: Option<f64>) -> Result<Band> {
        if let Some((high_pass, low_pass)) = self.high_pass_period().zip(self.low_pass_period())
            && low_pass >= high_pass
            && low_pass > 1.0
        {
            let problem = format!("no period is both shorter than {high_pass} s and longer than {low_pass} s");
            let (high, low) = (Setting::HIGH_PASS, Setting::LOW_PASS);
            return Err(Error::settings(problem).help(message!(
                "for 0.01 to 0.1 Hz, give ",
                high,
                " 100 and ",
                low,
                " 10"
            )));
        }
        Ok(Band {
            high_pass: self.high_pass_period().map(|period| in_volumes(period, Setting::HIGH_PASS, tr)).transpose()?,
            low_pass: self.low_pass_period().map(|period| in_volumes(period, Setting::LOW_PASS, tr)).transpose()?,
        })
    }
}

/// A cut-off `period` in seconds as one in volumes.
fn in_volumes(period: f64, setting: Setting, tr: Option<f64>) -> Result<f64> {
    let Some(tr) = tr else {
        let problem = message!(setting, " needs the TR, which the analysis did not know");
        return Err(Error::settings(problem).help("analyse the scan again, and give its TR"));
    };
    if period > 2.0 * tr && period.is_finite() {
        return Ok(period / tr);
    }
    let problem = format!(" is {period} s, but at a TR of {tr} s a cut-off period has to exceed {} s", 2.0 * tr);
    Err(Error::settings(message!(setting, problem))
        .help("give a period in seconds and not a frequency: 0.1 Hz is 10 s"))
}
