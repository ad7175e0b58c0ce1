//! Numbers, meshes and ranges as users type them.

use super::value::Value;
use crate::Formula;
use crate::grid::MAX_AXES;

/// The most cases in a study, and so the most values in a list.
pub(crate) const MAX_CASES: usize = 10_000;

/// The error says what to write instead.
pub(super) type Parsed<T> = Result<T, String>;

/// A number, or a text such as `2^20` or `2*pi`.
pub(super) fn number(value: &Value) -> Parsed<f64> {
    let of_text = |text: &str| {
        let of_formula = || Formula::parse(text, &[]).ok().map(|formula| formula.eval(&[]));
        text.trim().parse().ok().or_else(of_formula)
    };
    value.number().or_else(|| of_text(value.text()?)).ok_or("give one number".into())
}

pub(super) fn whole(value: &Value) -> Parsed<f64> {
    match number(value) {
        Ok(number) if number >= 2f64.powi(53) => {
            Err("that is past every limit; use a smaller number".into())
        }
        Ok(number) if number >= 0.0 && number.fract() == 0.0 => Ok(number),
        _ => Err("give a whole number, such as 1000 or 1e6".into()),
    }
}

/// Parses a whole number, also as `2^20+1` or `1e6`.
pub(crate) fn count(text: &str) -> Parsed<usize> {
    whole(&Value::Text(text.into())).map(|number| number as usize)
}

/// The items of a list, or the parts of a text between its commas.
pub(super) fn split(value: &Value) -> Vec<Value> {
    let Some(text) = value.text() else { return value.items().to_vec() };
    // A comma inside brackets belongs to a formula.
    let mut depth = 0;
    let separates = |c: char| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        c == ',' && depth == 0
    };
    text.split(separates).map(|part| Value::Text(part.into())).collect()
}

/// Checks the cells of one mesh or of several. A flat list stays flat, since it may be either.
pub(super) fn cells(value: &Value) -> Parsed<Value> {
    let as_list = |mesh: Vec<usize>| Value::list(mesh.into_iter().map(|cells| cells as f64));
    let item = |item: &Value| match item {
        Value::List(axes) if (1..=MAX_AXES).contains(&axes.len()) => {
            axes.iter().map(whole).collect::<Parsed<Vec<_>>>().map(Value::list)
        }
        Value::List(_) => Err("a mesh has one to three axes".into()),
        _ => whole(item).map(Value::Number),
    };
    match value {
        Value::Text(_) => {
            let ranges = split(value).into_iter().map(|part| doubling(part.text().unwrap_or("")));
            let meshes = ranges.collect::<Parsed<Vec<_>>>()?.into_iter().flatten();
            Ok(Value::List(meshes.map(as_list).collect()))
        }
        Value::List(items) if items.is_empty() => Err("give at least one number".into()),
        Value::List(items) => items.iter().map(item).collect::<Parsed<_>>().map(Value::List),
        _ => item(value),
    }
}

/// Parses `512`, `512x256` or `64x64x32`.
fn mesh(text: &str) -> Parsed<Vec<usize>> {
    let axes: Vec<&str> = text.split(['x', 'X', '×']).collect();
    match count(text) {
        Ok(count) => Ok(vec![count]),
        Err(_) if axes.len() > MAX_AXES => {
            Err("a mesh has at most three axes, as in 64x64x32".into())
        }
        Err(_) => axes.into_iter().map(count).collect(),
    }
}

/// Parses one mesh, or a range such as `64x32..512x256` that doubles from its start.
fn doubling(text: &str) -> Parsed<Vec<Vec<usize>>> {
    let Some((first, last)) = text.split_once("..") else { return Ok(vec![mesh(text)?]) };
    let (first, last) = (mesh(first)?, mesh(last)?);
    if first.contains(&0) || first[0] > last[0] {
        return Err(format!("`{text}` gives no size; write a range as 2^8..2^14"));
    }
    if lowest_terms(&first) != lowest_terms(&last) {
        return Err("both ends must have the same proportions, as in 64x32..512x256".into());
    }
    let doubled = |mesh: &Vec<usize>| Some(mesh.iter().map(|cells| 2 * cells).collect());
    Ok(std::iter::successors(Some(first), doubled).take_while(|mesh| mesh[0] <= last[0]).collect())
}

pub(super) fn lowest_terms(numbers: &[usize]) -> Vec<usize> {
    fn divisor(a: usize, b: usize) -> usize {
        if b == 0 { a } else { divisor(b, a % b) }
    }
    let common = numbers.iter().copied().fold(0, divisor).max(1);
    numbers.iter().map(|number| number / common).collect()
}

/// The two ends of all axes, or those of each, as one flat list.
pub(super) fn domain(value: &Value) -> Parsed<Value> {
    let mut ends = split(value);
    if ends.iter().all(|side| side.items().len() == 2) {
        ends = ends.iter().flat_map(Value::items).cloned().collect();
    }
    match ends.iter().map(number).collect::<Parsed<Vec<_>>>() {
        Ok(ends) if [2, 4, 6].contains(&ends.len()) => Ok(Value::list(ends)),
        _ => Err("give two ends, such as -1,1, or such a pair for each axis".into()),
    }
}

/// Parses a list such as `1.05,1.1..1.9:0.2`, in which a range has a step.
pub(super) fn stepped(value: &Value) -> Parsed<Vec<f64>> {
    let finite = |text: &str| {
        let number = number(&Value::Text(text.into())).ok().filter(|number| number.is_finite());
        number.ok_or_else(|| format!("`{text}` is not a number; write a range as 1.1..1.9:0.2"))
    };
    let mut all = Vec::new();
    for item in split(value) {
        let Some((first, rest)) = item.text().and_then(|text| text.split_once("..")) else {
            all.push(number(&item).or(Err("that is not a number; give one such as 1.5"))?);
            continue;
        };
        let (last, step) =
            rest.split_once(':').ok_or("the range has no step; write it as 1.1..1.9:0.2")?;
        let (first, last, step) = (finite(first)?, finite(last)?, finite(step)?);
        if step <= 0.0 || first > last {
            return Err("the range does not rise; write it as 1.1..1.9:0.2".into());
        }
        // The slack keeps a last value that rounding has pushed just past the end.
        let steps = ((last - first) / step + 1e-9).floor();
        if all.len() as f64 + steps >= MAX_CASES as f64 {
            return Err(format!("a study has at most {MAX_CASES} cases; use a longer step"));
        }
        for index in 0..=steps as usize {
            // Rounding to decimal digits makes 1.1 + 0.2 the same case as 1.3.
            all.push(finite(&format!("{:.12e}", first + index as f64 * step))?);
        }
    }
    Ok(all)
}
