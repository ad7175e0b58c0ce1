//! A factorisation on the host as the preconditioner.

use super::Preconditioner;
use crate::Result;
use crate::runtime::memory;
use crate::solver::direct::Factorisation;
use crate::solver::workspace::Workspace;

impl Preconditioner for Box<dyn Factorisation> {
    fn apply(&mut self, workspace: &mut Workspace) -> Result<()> {
        let mut values = memory::zeros(self.order() * workspace.columns());
        workspace.executor.download(workspace.vectors().r, &mut values)?;
        self.solve(&mut values);
        workspace.executor.upload(workspace.vectors().z, &values)
    }
}
