//! Arrays in files: what is read, what is refused, and what is written.

mod stored;

use std::fs;

use nlmg::io::{Array, read_array, read_columns, read_vector, write_array};
use nlmg::{Error, Result};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use tempfile::{NamedTempFile, tempdir};

fn file(content: impl AsRef<[u8]>) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, content).unwrap();
    file
}

fn shape_and_values(array: Array) -> (usize, usize, Vec<f64>) {
    (array.rows(), array.columns(), array.into_values())
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(outcome: Result<T>, cause: &str) {
    let message = outcome.expect_err(cause).to_string();
    assert!(message.contains(cause), "`{message}` lacks `{cause}`");
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

/// A version 1 file, by the description of the format in `numpy.lib.format`.
fn npy(descr: &str, fortran_order: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header =
        format!("{{'descr': {descr}, 'fortran_order': {fortran_order}, 'shape': {shape}, }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data]
        .concat()
}

#[test]
fn a_vector_reads_the_same_however_it_was_saved() {
    let texts = [
        "1.5\n-2\n1250.25\n",
        "1.5,-2,1250.25",
        "1.5, -2,\t1250.25,\n",
        "1.5\t-2\t1250.25\t\n",
        "1,5;-2;1250,25;\r\n",
        "1,5 -2 1250,25",
        "1,5\r-2\r1250,25\r",
        "\"1,5\",\"-2\",\"1250,25\"",
        "1,5\n-2,0\n1250,25\n",
        "1,5\n-2\n1.250,25\n",
        "1.5\n-2\n\"1,250.25\"\n",
        "1.5\n-2\n1,250.25\n",
        "1,5\n\u{2212}2\u{a0}\n1\u{202f}250,25\n",
        "1.5\n-2\n1’250.25\n",
        "  0.15D+01 -0.2d1  1.25025Q+003\n",
        "  1.50000     -2.00000\n  1.25025+003\n",
        "# 3 values, from NumPy\n1.500e+00\n-2.000e+00 # second\n1.25025e+03\n",
        "% MATLAB\n+1.5; % first\n-2.;\n1250.25;\n",
        "# Created by Octave 9.2.0\n# name: b\n# type: matrix\n# rows: 3\n 1.5\n -2\n 1250.25\n\n",
        "1D run of 2024-05-01, alpha = 1.5\n\nload [kN]\n-----\n1.5\n\n-2\n1250.25\n\x1a",
        "Results,,\n,,\n,b,\n,1.5,\n,-2,\n,1250.25,\n,,\n",
        ",b\n0,1.5\n1,-2\n2,1250.25\n",
        "Table 1\n\"\"\nb\n[-]\n1.5\n-2\n1250.25\n",
        ",0\n0,1.5\n1,-2\n2,1250.25\n",
        "\"\";\"x\"\n\"1\";1,5\n\"2\";-2\n\"3\";1250,25\n",
        "\"x\"\n\"1\" 1.5\n\"2\" -2\n\"3\" 1250.25\n",
        "x\n1 1.5\n2 -2\n3 1250.25\n",
        "load\n1,1.5\n2,-2\n3,1250.25\n",
        "x\r\n1\t1,5\r\n2\t-2\r\n3\t1250,25\r\n",
        "\"1\" 1.5\n\"2\" -2\n\"3\" 1250.25\n",
        "         b\n0     1.50\n1    -2.00\n2  1250.25\n",
        "\u{feff}sep=;\r\n1,5;-2;1250,25\r\n",
    ];
    let encoded = [
        b"Temp\xe9rature \xb0C\n1.5\n-2\n1250.25\n".to_vec(),
        utf16("\u{feff}α\r\n1.5\r\n-2\r\n1250.25\r\n", u16::to_le_bytes),
        utf16("\u{feff}1.5\t-2\t1250.25", u16::to_be_bytes),
        utf16("1.5\n-2\n1250.25\n", u16::to_le_bytes),
        utf16("1.5\n-2\n1250.25\n", u16::to_be_bytes),
    ];
    for content in texts.map(Vec::from).into_iter().chain(encoded) {
        let values = read_vector(file(&content)).map_err(|error| error.to_string());
        assert_eq!(values, Ok(vec![1.5, -2.0, 1250.25]), "{:?}", String::from_utf8_lossy(&content));
    }
}

#[test]
fn a_matrix_comes_column_after_column() {
    for text in [
        "1,2.5\n3,4\n5,6\n",
        "left;right\n1;2,5\n3;4\n5;6\n",
        "1\t\t2,5\n3\t\t4\n5\t\t6\n",
        "left right\n1 1 2.5\n2 3 4\n3 5 6\n",
        "V1;V2\n1;1;2,5\n2;3;4\n3;5;6\n",
        "Results\n\n1 2.5\n3 4\n5 6\n",
        " 1   2.5\n 3   4\n 5   6\n",
        "\t0\t1\n0\t1\t2.5\n1\t3\t4\n2\t5\t6\n",
    ] {
        let array = read_array(file(text)).unwrap();
        assert_eq!(shape_and_values(array), (3, 2, vec![1.0, 3.0, 5.0, 2.5, 4.0, 6.0]), "{text:?}");
    }
}

#[test]
fn fortran_repeats_and_wraps_vectors() {
    let repeats = file(" 1.0-100, 3*0.5,\n 2., 2*-1.\n 7.\n");
    assert_eq!(read_vector(&repeats).unwrap(), [1e-100, 0.5, 0.5, 0.5, 2.0, -1.0, -1.0, 7.0]);
    let unindented = file("1 2 3\n4 5\n");
    assert_eq!(read_columns(&unindented, 5).unwrap().values(), [1.0, 2.0, 3.0, 4.0, 5.0]);
    // The same shapes are what truncation leaves of a matrix.
    assert_refused(read_vector(&unindented), "line 2");
    assert_refused(read_array(file(" 1 2 3\n 4 5\n")), "line 2");
    assert_refused(read_columns(file(" 1 2 3\n 4 5\n"), 2), "line 2");
    assert_refused(read_vector(file(" 1 2 3\n 4 5\n 6 7 8\n")), "line 2");
}

#[test]
fn a_comma_is_never_guessed_at() {
    let (decimals, columns) = (vec![1.5, 2.5], vec![1.0, 2.0, 5.0, 5.0]);
    let values = |text: &str| read_array(file(text)).unwrap().into_values();
    assert_refused(read_array(file("1,5\n2,5\n")), "line 1: `1,5` is ambiguous");
    assert_refused(read_columns(file("My data\n1,5\n2,5\n"), 2), "line 2: `1,5` is ambiguous");
    assert_eq!(read_vector(file("1,5\n2,5\n")).unwrap(), decimals);
    assert_eq!(values("sep=;\n1,5\n2,5\n"), decimals);
    assert_eq!(read_vector(file("b\n1,5\n2,5\n")).unwrap(), decimals);
    assert_eq!(values("Results,\n1,5\n2,5\n"), columns);
    assert_eq!(values("sep=,\n1,5\n2,5\n"), columns);
    assert_eq!(values("a,b\n1,5\n2,5\n"), columns);
    assert_eq!(values("1, 5\n2, 5\n"), columns);
    assert_eq!(values("1,5\n2,05\n"), [1.5, 2.05]);
    assert_refused(read_vector(file("i,b\n1,5\n2,5\n")), "2 rows of 2 columns");
    assert_refused(read_vector(file("i, b\n1,5\n2,5\n")), "ambiguous");

    assert_refused(read_vector(file("x\n1,5\n2,5\n")), "ambiguous");
    assert_eq!(values("My data\n1 2 3\n"), [1.0, 2.0, 3.0]);

    assert_refused(read_vector(file("4,1")), "ambiguous");
    assert_eq!(read_columns(file("4,1"), 2).unwrap().values(), [4.0, 1.0]);
    assert_refused(read_vector(file("1,234\n567\n")), "line 1: `1,234` is ambiguous");
    assert_refused(read_vector(file("1,234\n5,678\n")), "ambiguous");
    assert_eq!(values("sep=;\n1,234\n567\n"), [1.234, 567.0]);
    assert_refused(read_vector(file("1.234\n2,5\n")), "ambiguous");
    for grouped in ["1.234,5\n7,5\n", "1 234,5\n7,5\n"] {
        assert_refused(read_array(file(grouped)), "ambiguous");
        assert_eq!(read_vector(file(grouped)).unwrap(), [1234.5, 7.5]);
    }
    assert_eq!(values("1.234,1e-7"), [1.234, 1e-7]);
    assert_eq!(values("1,234;567"), [1.234, 567.0]);
    assert_eq!(values("1,234\n0,567\n8\n"), [1.234, 0.567, 8.0]);
    assert_eq!(values("1,234.5"), [1.0, 234.5]);
}

#[test]
fn a_bad_first_line_is_not_taken_for_a_heading() {
    let missing = ["NaN", "-inf", "NA", "#N/A", "#DIV/0!", "#WERT!", "Err:502", "nan(ind)", "\"\""];
    let mistyped = [
        "1.O", "l.5", "O,5", "1..5", "x1.5", "1.5 m", "about 4", "5 %", "1/2", "*****", "-",
        "1e999",
    ];
    for first in missing.into_iter().chain(mistyped) {
        assert_refused(read_vector(file(format!("b\n{first}\n2\n3\n"))), "line 2");
        assert_refused(read_vector(file(format!("{first}\n2\n3\n"))), "line 1");
    }
    assert_refused(read_array(file("a,b\nabout 4,1.5\n-1.5,2\n")), "line 2: `about 4`");
    assert_eq!(read_columns(file("case 4\n2\n3\n"), 2).unwrap().values(), [2.0, 3.0]);
    assert_refused(read_array(file("oops,1.5\n2.5,3.5\n")), "line 1: `oops` is not a number");
}

#[test]
fn a_refusal_names_file_line_and_cause() {
    for (text, cause) in [
        ("1\n\nnan\n", ", line 3: `nan` is not a finite number"),
        ("1\r\n2\r\n3.1e", ", line 3: `3.1e` is not a number"),
        ("1,5\n2,5\n3\n4,x\n", ", line 4: `4,x` is not a number"),
        ("1.5,,3\n", ", line 1: a cell is empty"),
        ("1,2,3\n4,,6\n", ", line 2: column 2 is empty"),
        ("1\t\t3\n4\t5\t6\n", ", line 1: column 2 is empty"),
        (",2.5\n3,4\n", ", line 1: column 1 is empty"),
        ("a;b\n;2\n;3\n4;5\n", ", line 2: column 1 is empty"),
        ("\t2\n3\t4\n", ", line 1: column 1 is empty"),
        (",b\n1,", ", line 2: column 2 is empty"),
        ("1;\n3;4\n", ", line 1: column 2 is empty"),
        ("x\n7 1.5\n4 2.5\n", ", line 1: there is one name fewer than columns"),
        ("a b\n4 1.5 2\n7 2.5 3\n", ", line 1: there is one name fewer than columns"),
        ("\"x\"\n\"4\" 1.5\n\"7\" 2.5\n", ", line 2: the first column has no name"),
        ("1.0,2.0\n3.0\n", ", line 2: the number of values is 1, but 2 on line 1"),
        ("1,5;2,5\n3.5;4\n", ", line 2: `3.5` has another decimal mark"),
        ("1\n2\nTotal\n", ", line 3: `Total` is not a number"),
        ("1\n\x1b[2J\n", ", line 2: `�[2J` is not a number"),
        (",b\n0.5,1.5\n", ", line 2: the first column has no name"),
        (",b\n0,1.5\n2,1.5\n", ", line 3: the first column has no name"),
        ("", ": the file holds no numbers"),
        ("# name: a\n# type: scalar\n1\n# name: b\n# type: scalar\n2\n", ": this Octave file"),
        ("%%MatrixMarket matrix coordinate real general\n1 1 1\n1 1 2\n", ": this is a Matrix"),
        ("PK\x03\x04", ": this file is a zip archive"),
        ("\0\0\0\0\x01", ": this file is neither text nor a NumPy array"),
    ] {
        let file = file(text);
        assert_refused(read_array(&file), &format!("{}{cause}", file.path().display()));
    }
    assert!(matches!(read_array(tempdir().unwrap()), Err(Error::File { .. })));
}

#[test]
fn right_hand_sides_must_have_the_right_length() {
    let row = file("1 2 3\n");
    assert_eq!(shape_and_values(read_columns(&row, 3).unwrap()), (3, 1, vec![1.0, 2.0, 3.0]));
    assert_eq!(read_columns(&row, 1).unwrap().columns(), 3);
    assert_refused(read_columns(&row, 4), "expected 4 values but found 3");
    assert_refused(read_columns(file("1 2 3\n4 5 6\n"), 3), "transpose");
    assert_refused(read_columns(file("1 2 3\n4 5 6\n"), 6), "found 2 rows of 3 columns");
}

#[test]
fn npy_of_any_type_and_byte_order_is_read() {
    macro_rules! check {
        ($code:literal, $values:expr) => {
            let little = $values.map(|value| value.to_le_bytes()).concat();
            let big = $values.map(|value| value.to_be_bytes()).concat();
            for (descr, data) in
                [(concat!("'<", $code, "'"), little), (concat!("'>", $code, "'"), big)]
            {
                let values = read_vector(file(npy(descr, "False", "(2,)", &data))).unwrap();
                assert_eq!(values, $values.map(|value| value as f64), "{descr}");
            }
        };
    }
    check!("f8", [0.1_f64, -3e300]);
    check!("f4", [0.1_f32, -3e30]);
    check!("i8", [-5_i64, 1 << 40]);
    check!("i4", [-5_i32, 1 << 20]);
    check!("i2", [-5_i16, 300]);
    check!("i1", [-5_i8, 100]);
    check!("u8", [5_u64, 1 << 63]);
    check!("u4", [5_u32, 1 << 31]);
    check!("u2", [5_u16, 40_000]);
    check!("u1", [5_u8, 200]);
}

#[test]
fn npy_in_c_order_is_transposed_across_blocks() {
    let (rows, columns) = (100_003, 3);
    let data: Vec<u8> = (0..rows * columns).flat_map(u32::to_le_bytes).collect();
    let read = |order| read_array(file(npy("'<u4'", order, "(100003, 3)", &data))).unwrap();
    let by_columns =
        (0..columns).flat_map(|column| (0..rows).map(move |row| row * columns + column));
    assert!(read("False").into_values().into_iter().eq(by_columns.map(f64::from)));
    assert!(read("True").into_values().into_iter().eq((0..rows * columns).map(f64::from)));
}

#[test]
fn a_bad_npy_is_refused() {
    let two = [1.0, f64::NAN].map(f64::to_le_bytes).concat();
    for (descr, shape, cause) in [
        ("'<f8'", "(2,)", "entry 2 of"),
        ("'<f8'", "(3,)", "truncated"),
        ("'<f8'", "(1,)", "more data follows"),
        ("'<f8'", "(0,)", "empty"),
        ("'<f8'", "(1, 2, 1)", "shape [1, 2, 1]"),
        ("'<f8'", "(1000000000000,)", "truncated"),
        ("'<f8'", "(4294967296, 4294967296)", "damaged"),
        ("'<c16'", "(1,)", "column_stack([array.real, array.imag])"),
        ("'|O'", "(2,)", "astype(float)"),
        ("[('a', '<f8')]", "(2,)", "named fields"),
    ] {
        assert_refused(read_array(file(npy(descr, "False", shape, &two))), cause);
    }
    assert_refused(read_array(file(b"\x93NUMPY\x02\x00\xff\xff\xff\xff")), "damaged");
}

#[test]
fn sizes_past_the_limits_are_refused() {
    let repeats = file("99999999999*1.0\n");
    assert!(matches!(read_vector(&repeats), Err(Error::Limit(_))));
    // Only Unix makes a long file without filling the disk.
    if cfg!(unix) {
        let long = file("1\n".repeat(4096));
        long.as_file().set_len(5 << 30).unwrap();
        assert_refused(read_vector(&long), "limited to 4.0 GiB");
    }
}

#[test]
fn written_files_have_the_documented_bytes() {
    let folder = tempdir().unwrap();
    let values = [1.0, 0.1, -3e-20, 4.0];
    let written = |name: &str, columns| {
        write_array(folder.path().join(name), &values, columns).unwrap();
        fs::read(folder.path().join(name)).unwrap()
    };
    assert_eq!(written("u.CSV", 2), b"1.0,-3e-20\n0.1,4.0\n");
    assert_eq!(written("u.txt", 2), b"1.0 -3e-20\n0.1 4.0\n");
    let bytes = written("u.npy", 1);
    let reader = npyz::NpyFile::new(bytes.as_slice()).unwrap();
    assert_eq!(reader.shape(), [4]);
    assert_eq!(reader.into_vec::<f64>().unwrap(), values);

    assert_refused(write_array(folder.path().join("u.mat"), &values, 1), ".npy, .csv, .txt");
    for columns in [0, 3] {
        assert_refused(write_array(folder.path().join("u.npy"), &values, columns), "do not fill");
    }
    assert_eq!(fs::read(folder.path().join("u.npy")).unwrap(), bytes);
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 3);
}

#[cfg(unix)]
#[test]
fn writing_follows_links_and_keeps_permissions() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = tempdir().unwrap();
    let [link, target, plain] =
        ["link.csv", "target.csv", "plain"].map(|name| folder.path().join(name));
    let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    fs::write(&plain, "").unwrap();
    symlink("target.csv", &link).unwrap();
    write_array(&link, &[1.0], 1).unwrap();
    assert_eq!(mode(&target), mode(&plain));

    fs::set_permissions(&target, PermissionsExt::from_mode(0o640)).unwrap();
    write_array(&link, &[2.0], 1).unwrap();
    assert!(link.is_symlink());
    assert_eq!(mode(&target), 0o640);

    fs::set_permissions(&target, PermissionsExt::from_mode(0o440)).unwrap();
    assert!(matches!(write_array(&link, &[3.0], 1), Err(Error::File { .. })));
    assert_eq!(fs::read_to_string(&target).unwrap(), "2.0\n");
}

#[cfg(unix)]
#[test]
fn a_pipe_is_read_like_a_file() {
    use std::io::Write;
    use std::os::fd::AsRawFd;
    let through_pipe = |content: Vec<u8>| {
        let (reader, mut writer) = std::io::pipe().unwrap();
        std::thread::spawn(move || writer.write_all(&content));
        read_vector(format!("/dev/fd/{}", reader.as_raw_fd()))
    };
    assert_eq!(through_pipe("0.5\n".repeat(100_000).into()).unwrap(), vec![0.5; 100_000]);
    assert_eq!(through_pipe(npy("'|u1'", "False", "(2,)", &[3, 4])).unwrap(), [3.0, 4.0]);
    assert_refused(through_pipe(npy("'|u1'", "False", "(3,)", &[3, 4])), "truncated");
    assert_refused(through_pipe(npy("'|u1'", "False", "(1000000000000,)", &[])), "past the limit");
}

fn finite() -> impl Strategy<Value = f64> {
    use proptest::num::f64::{NEGATIVE, NORMAL, POSITIVE, SUBNORMAL, ZERO};
    prop_oneof![
        POSITIVE | NEGATIVE | NORMAL | SUBNORMAL | ZERO,
        (-2000..2000).prop_map(f64::from),
        (-9999..9999).prop_map(|thousandths| f64::from(thousandths) / 1000.0),
    ]
}

/// The number of columns, and values that fill them.
fn matrix() -> impl Strategy<Value = (usize, Vec<f64>)> {
    (1..5_usize, 1..4_usize)
        .prop_flat_map(|(rows, columns)| (Just(columns), vec(finite(), rows * columns)))
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 500,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn written_arrays_come_back_bit_for_bit(
        (columns, values) in matrix(),
        name in select(&["u.npy", "u.csv", "u.txt"]),
    ) {
        let folder = tempdir()?;
        write_array(folder.path().join(name), &values, columns)?;
        let array = read_array(folder.path().join(name))?;
        let bits = |values: &[f64]| values.iter().map(|value| value.to_bits()).collect::<Vec<_>>();
        prop_assert_eq!((array.columns(), bits(array.values())), (columns, bits(&values)));
    }

    #[test]
    fn every_dialect_is_read_rightly_or_called_ambiguous(
        (columns, values) in matrix(),
        (separator, mark) in select(&[
            (",", "."), (", ", "."), (";", "."), ("\t", "."), ("  ", "."),
            (";", ","), ("\t", ","), (" ", ","),
        ]),
        exponent in select(&["e", "E", "D"]),
        preamble in select(&["", "\u{feff}", "# 1,2\n", "Run 7 of 12\n\n", "Results\n"]),
        line_end in select(&["\n", "\r\n", "\r", "\n\n"]),
    ) {
        let rows = values.len() / columns;
        let spell = |value: &f64| {
            let plain = if (1e-5..1e5).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") };
            plain.replace('.', mark).replace('e', exponent)
        };
        let line = |row| values.iter().skip(row).step_by(rows).map(spell).collect::<Vec<_>>().join(separator);
        let text = preamble.to_owned() + &(0..rows).map(line).collect::<Vec<_>>().join(line_end);
        match read_array(file(&text)) {
            Ok(array) => prop_assert_eq!(shape_and_values(array), (rows, columns, values), "{:?}", text),
            Err(error) => prop_assert!(
                error.to_string().contains("ambiguous") && (mark == "," || separator == ","),
                "{text:?}: {error}"
            ),
        }
    }

    #[test]
    fn any_text_gives_finite_numbers_or_an_error(
        text in "(sep=.\n)?([-0-9]{1,4}|[.,;\t \n\"]|[eDx#%*'|−\u{a0}\r]|nan|\n){0,12}",
    ) {
        let file = file(text);
        for array in [read_array(&file), read_columns(&file, 2)].into_iter().flatten() {
            prop_assert_eq!(array.values().len(), array.rows() * array.columns());
            prop_assert!(array.values().iter().all(|value| value.is_finite()));
        }
    }

    #[test]
    fn a_damaged_npy_is_refused_or_keeps_its_size(at in 6..70_usize, byte: u8, kept in 6..70_usize) {
        let mut bytes = npy("'<i2'", "False", "(2, 3)", &[1; 12]);
        prop_assert!(read_array(file(&bytes[..kept])).is_err());
        bytes[at] = byte;
        if let Ok(array) = read_array(file(&bytes)) {
            prop_assert_eq!(array.values().len(), 6);
        }
    }
}

#[test]
fn a_mask_of_words_reads_the_same_however_it_was_saved() {
    let texts = [
        "True,False\nTrue,True\nFalse,True\n",
        "0,1\nTrue,False\nTrue,True\nFalse,True\n",
        ",0,1\n0,True,False\n1,True,True\n2,False,True\n",
        "x,0.5,1.0\n0.25,True,False\n0.5,True,True\n0.75,False,True\n",
        ",0.5,1.0\n0.25,True,False\n0.5,True,True\n0.75,False,True\n",
        "       0      1\n0   True  False\n1   True   True\n2  False   True\n",
        "\"\",\"V1\",\"V2\"\n\"1\",TRUE,FALSE\n\"2\",TRUE,TRUE\n\"3\",FALSE,TRUE\n",
        "\"V1\" \"V2\"\n\"a b\" TRUE FALSE\n\"c\" TRUE TRUE\n\"d\" FALSE TRUE\n",
        "      [,1]  [,2]\n[1,]  TRUE FALSE\n[2,]  TRUE  TRUE\n[3,] FALSE  TRUE\n",
        "[[ True False]\n [ True  True]\n [False  True]]\n",
        " T F\n T T\n F T\n",
        "V1\tV2\nT\tF\nT\tT\nF\tT\n",
        ",E,F\nF,true,false\nG,true,true\nT,false,true\n",
        ",A,B\nE,T,F\nF,T,T\nG,F,T\n",
        "\u{feff}sep=;\r\nThe plate;;\r\n;;\r\n;WAHR;FALSCH;\r\n;WAHR;WAHR;\r\n;FALSCH;WAHR;\r\n",
        "# inside\n\"TRUE\", \"FALSE\"\n\"TRUE\", \"TRUE\"\n\n\"FALSE\", \"TRUE\"",
    ];
    for text in texts {
        let mask =
            nlmg::io::read_grid(file(text), &[3, 2]).unwrap_or_else(|e| panic!("{text}: {e}"));
        assert_eq!(mask, [1.0, 0.0, 1.0, 1.0, 0.0, 1.0], "{text}");
    }
    for text in ["0\nTrue\nFalse\n", "T\nTRUE\nFALSE\n", "T\n1\n0\n", "inside\nT\nF\n"] {
        assert_eq!(read_vector(file(text)).unwrap(), [1.0, 0.0], "{text}");
    }
    for (text, cause) in [
        ("True,False\nTrue,NA\n", "line 2: `NA` is neither true nor false"),
        ("Ture,False\nTrue,True\n", "line 1: `Ture` is neither"),
        ("True,Flase\nTrue,True\n", "line 1: `Flase` is neither"),
        ("True,False\nTrue,0\n", "line 2: `0` is neither"),
        ("True,False,True\nTrue,,True\n", "line 2: column 2 is empty"),
        ("True,False\nTrue\n", "line 2: the number of values is 1"),
        // The first line may as well be a row that is named E.
        (",E,F\nE,T,F\n", "line 2: `E` is neither"),
        ("2\n3\nT\n", "line 3: `T` is not a number"),
    ] {
        assert_refused(read_array(file(text)), cause);
    }
}
