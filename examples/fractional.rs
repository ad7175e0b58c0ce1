//! Builds one solver for the fractional Laplacian on (−1, 1), and solves for two sources.

use nlmg::{Boundary, Kernel, Mesh, Model, Options, Result, Solver};

fn main() -> Result<()> {
    let mesh = Mesh::new(1 << 14, -1.0, 1.0)?;
    let model = Model::new(Kernel::fractional(1.0), Boundary::Exterior, mesh)?;
    let mut solver = Solver::new(&model.operator()?, &Options::default())?;

    // At α = 1 the source (k + 1) Uₖ(x), with Chebyshev's Uₖ, has the solution Uₖ(x) √(1 − x²).
    let polynomials: [fn(f64) -> f64; 2] = [|_| 1.0, |x| 2.0 * x];
    for (factor, polynomial) in [1.0, 2.0].into_iter().zip(polynomials) {
        let solution = solver.solve(&mesh.load(|x| factor * polynomial(x))?)?;
        let errors = mesh.errors(&solution.values, |x| polynomial(x) * (1.0 - x * x).sqrt())?;
        println!("{} iterations, L2 error {:.1e}", solution.report.iterations, errors.l2);
        assert!(errors.l2 < 1e-3);
    }
    Ok(())
}

#[test]
fn runs() -> Result<()> {
    main()
}
