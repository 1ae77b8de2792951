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
        let band =
            Band::of_seconds(self.high_pass_period(), self.low_pass_period(), Setting::LOW_PASS, preparation.tr)?;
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
}
