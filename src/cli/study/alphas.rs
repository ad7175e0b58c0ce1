//! Lists and ranges of α.

use crate::analysis::study::MAX_CASES;

#[derive(Clone)]
pub(super) struct Alphas(pub Vec<f64>);

/// Parses a list such as `1.05,1.1..1.9:0.2`.
pub(super) fn parse(text: &str) -> Result<Alphas, String> {
    let mut all = Vec::new();
    for item in text.split(',') {
        let Some((first, rest)) = item.split_once("..") else {
            all.push(number(item)?);
            continue;
        };
        let (last, step) = rest
            .split_once(':')
            .ok_or_else(|| format!("`{item}` has no step; write a range as 1.1..1.9:0.2"))?;
        let (first, last, step) = (number(first)?, number(last)?, number(step)?);
        if step <= 0.0 || first > last {
            return Err(format!("`{item}` does not rise; write a range as 1.1..1.9:0.2"));
        }
        // The slack keeps a last value that rounding has pushed just past the end.
        let steps = ((last - first) / step + 1e-9).floor();
        if all.len() as f64 + steps >= MAX_CASES as f64 {
            return Err(format!("a study has at most {MAX_CASES} cases; use a longer step"));
        }
        for index in 0..=steps as usize {
            // Through decimal, so that 1.1 + 0.2 is the same case as 1.3.
            all.push(number(&format!("{:.12e}", first + index as f64 * step))?);
        }
    }
    Ok(Alphas(all))
}

fn number(text: &str) -> Result<f64, String> {
    let value = text.trim().parse().ok().filter(|value: &f64| value.is_finite());
    value.ok_or_else(|| format!("`{text}` is not a number; write 1.3,1.7 or 1.1..1.9:0.2"))
}
