//! The rows of a study, gathered from runs and files.

use super::{Case, MAX_CASES, Row, Settings};

/// The rows of one study, sorted by α, method, back end and cells.
#[derive(Clone, Debug, Default)]
pub struct Results {
    rows: Vec<Row>,
    pub(crate) settings: Option<Settings>,
    pub(super) cases: usize,
    pub(super) resumed: usize,
}

impl Results {
    /// One row for each case that has run, whether or not it failed.
    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// How many cases of the study have no row here: those of other shards, or not yet run.
    pub fn missing(&self) -> usize {
        self.cases.saturating_sub(self.rows.len())
    }

    /// How many rows a run took from its results file instead of computing them.
    pub fn resumed(&self) -> usize {
        self.resumed
    }

    pub(super) fn new(settings: Settings) -> Self {
        Self { settings: Some(settings), ..Self::default() }
    }

    /// Adds a row from a file, or says why it does not belong.
    pub(super) fn add(
        &mut self,
        row: Row,
        cases: usize,
        settings: Settings,
    ) -> std::result::Result<(), String> {
        let differs = |ours: &Settings| ours.difference(&settings, &|_, _| false);
        if let Some(difference) = self.settings.as_ref().and_then(differs) {
            return Err(format!("this row is from {difference}"));
        }
        if self.rows.len() >= MAX_CASES && self.find(&row.case).is_none() {
            return Err(format!("a study has at most {MAX_CASES} cases; split the file"));
        }
        self.settings.get_or_insert(settings);
        self.cases = self.cases.max(cases);
        self.insert(row);
        Ok(())
    }

    /// Of two rows for one case the first stays, unless it failed.
    pub(super) fn insert(&mut self, row: Row) {
        match self.position(&row.case) {
            Ok(index) if self.rows[index].message.is_some() => self.rows[index] = row,
            Ok(_) => {}
            Err(index) => self.rows.insert(index, row),
        }
    }

    pub(super) fn find(&self, case: &Case) -> Option<&Row> {
        self.position(case).ok().map(|index| &self.rows[index])
    }

    pub(super) fn series(&self) -> impl Iterator<Item = &[Row]> {
        self.rows.chunk_by(|a, b| a.case.series() == b.case.series())
    }

    pub(super) fn with_orders(mut self) -> Self {
        for series in self.rows.chunk_by_mut(|a, b| a.case.series() == b.case.series()) {
            let mut coarser: Option<&Row> = None;
            for row in series.iter_mut().filter(|row| row.max_error.is_some()) {
                if let Some(coarser) = coarser.filter(|c| c.reference_cells == row.reference_cells)
                {
                    let refinement = row.case.cells as f64 / coarser.case.cells as f64;
                    row.max_order = order(coarser.max_error, row.max_error, refinement);
                    row.l2_order = order(coarser.l2_error, row.l2_error, refinement);
                }
                coarser = Some(row);
            }
        }
        self
    }

    fn position(&self, case: &Case) -> std::result::Result<usize, usize> {
        self.rows.binary_search_by_key(&case.key(), |row| row.case.key())
    }
}

fn order(coarse_error: Option<f64>, fine_error: Option<f64>, refinement: f64) -> Option<f64> {
    Some((coarse_error? / fine_error?).log(refinement)).filter(|order| order.is_finite())
}
