//! `.mat` and `.npz` files, built here from their formats' descriptions, and formats that are refused by name.
//! The interop tests read files that SciPy and NumPy wrote.

use std::io::{Cursor, Write};

use flate2::write::ZlibEncoder;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use zip::write::SimpleFileOptions;

use crate::common::oracle::{self, Matrix};
use crate::common::{Scratch, assert_refused, json, read_target, run};

/// Writes `.mat` files in one byte order.
#[derive(Clone, Copy)]
struct Mat {
    big_endian: bool,
}

const MAT: Mat = Mat { big_endian: false };

impl Mat {
    fn ordered<const N: usize>(self, little: impl IntoIterator<Item = [u8; N]>) -> Vec<u8> {
        let order = |bytes: [u8; N]| {
            std::array::from_fn::<_, N, _>(|k| bytes[if self.big_endian { N - 1 - k } else { k }])
        };
        little.into_iter().flat_map(order).collect()
    }

    fn words(self, words: [u32; 2]) -> Vec<u8> {
        self.ordered(words.map(u32::to_le_bytes))
    }

    fn element(self, kind: u32, data: &[u8]) -> Vec<u8> {
        [&self.words([kind, data.len() as u32]), data, &[0; 8][..(8 - data.len() % 8) % 8]].concat()
    }

    fn variable(self, name: &str, flags: u32, shape: [u32; 2], parts: &[Vec<u8>]) -> Vec<u8> {
        let head = [
            self.element(6, &self.words([flags, 0])),
            self.element(5, &self.words(shape)),
            self.element(1, name.as_bytes()),
        ];
        self.element(14, &[head.concat(), parts.concat()].concat())
    }

    fn complex(self, name: &str, u: &Matrix) -> Vec<u8> {
        let parts = [u.map(|z| z.re), u.map(|z| z.im)];
        self.variable(
            name,
            0x806,
            [8, 8],
            &parts.map(|part| self.element(9, &self.ordered(part.iter().map(|x| x.to_le_bytes())))),
        )
    }

    fn compressed(self, element: &[u8]) -> Vec<u8> {
        let mut encoder = ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(element).unwrap();
        let packed = encoder.finish().unwrap();
        [self.words([15, packed.len() as u32]), packed].concat()
    }

    fn file(self, variables: &[Vec<u8>]) -> Vec<u8> {
        let header = format!("{:124}", "MATLAB 5.0 MAT-file").into_bytes();
        [header, self.ordered([[0, 1], *b"IM"]), variables.concat()].concat()
    }
}

fn npy(u: &Matrix) -> Vec<u8> {
    let header = "{'descr': '<c16', 'fortran_order': True, 'shape': (8, 8), }\n";
    let entries: Vec<_> = u.iter().flat_map(|z| [z.re, z.im]).flat_map(f64::to_le_bytes).collect();
    [b"\x93NUMPY\x01\x00", &[header.len() as u8, 0][..], header.as_bytes(), &entries].concat()
}

fn archive(members: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in members {
        writer.start_file(*name, SimpleFileOptions::default().compression_level(Some(1))).unwrap();
        writer.write_all(content).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

#[test]
fn a_mat_file_is_read_in_either_byte_order_packed_or_not() {
    let u = oracle::random_unitary(1);
    let shift = Matrix::from_fn(|r, c| (-f64::from(r == (c + 1) % 8)).into());
    for mat in [MAT, Mat { big_endian: true }] {
        let (gate, handle) = (mat.complex("U", &u), mat.variable("f", 16, [1, 1], &[]));
        assert_eq!(read_target("plain", mat.file(&[handle.clone(), gate.clone()])), Ok(u));
        assert_eq!(read_target("packed", mat.file(&[mat.compressed(&gate), mat.compressed(&handle)])), Ok(u));
        // MATLAB stores whole numbers in fewer bytes than their class has.
        for class in [6, 10, 12] {
            let shorts = mat.element(3, &mat.ordered(shift.iter().map(|z| (z.re as i16).to_le_bytes())));
            assert_eq!(
                read_target("whole", mat.file(&[mat.variable("P", class, [8, 8], &[shorts])])),
                Ok(shift)
            );
        }
    }
}

#[test]
fn several_matrices_are_listed_and_taken_by_name() {
    let (scratch, u, v) = (Scratch::new(), oracle::random_unitary(2), oracle::random_unitary(3));
    let files = [
        scratch.file("two.mat", MAT.file(&[MAT.complex("first", &u), MAT.complex("second", &v)])),
        scratch.file("two.npz", archive(&[("first.npy", npy(&u)), ("second.npy", npy(&v))])),
    ];
    for file in &files {
        assert_refused(&["show", file], &["\"first\" (8×8), \"second\" (8×8)", "--variable"]);
        assert_refused(&["show", file, "--variable", "third"], &["no variable \"third\"", "second"]);
        for (name, expected) in [("first", u), ("second", v)] {
            assert_eq!(oracle::matrix(&json(&["show", file, "--variable", name], 0)["matrix"]), expected);
        }
    }
    let one =
        scratch.file("one.mat", MAT.file(&[MAT.variable("title", 4, [2, 2], &[]), MAT.complex("U", &u)]));
    assert!(run(&["show", &one], 0).1.contains("read \"U\" (8×8), the only variable"));
    assert_refused(&["show", &one, "--variable", "title"], &["\"title\" (text) is no gate"]);
    assert_refused(
        &["show", &scratch.file("one.npy", npy(&u)), "--variable", "U"],
        &["leave out --variable"],
    );
    assert_refused(&["show", "qft", "--variable", "U"], &["named gate"]);
}

#[test]
fn what_is_not_read_is_named_with_the_way_to_convert_it() {
    let u = oracle::random_unitary(4);
    let sparse = MAT.variable("S", 5, [8, 8], &[]);
    let half = vec![0; 9 << 20];
    let large = MAT.compressed(&MAT.variable("big", 9, [1, 9 << 20], &[MAT.element(2, &half)]));
    let cases: [(Vec<u8>, [&str; 2]); 17] = [
        (MAT.file(std::slice::from_ref(&sparse)), ["sparse", "full()"]),
        (MAT.file(&[sparse, MAT.complex("U", &u)]), ["several", "\"S\""]),
        (MAT.file(&[MAT.variable("huge", 6, [1 << 30, 1 << 30], &[])]), ["1073741824×", "8×8"]),
        (MAT.file(&[MAT.compressed(&MAT.compressed(&MAT.complex("U", &u)))]), ["damaged", "save it again"]),
        (MAT.file(&[large.clone(), large]), ["16 MiB", "the gate alone"]),
        (archive(&[("a.npy", half.clone()), ("b.npy", half)]), ["16 MiB", "the gate alone"]),
        ([npy(&u), npy(&u)].concat(), ["several arrays", "savez"]),
        (archive(&[]), ["no variables", "save"]),
        (archive(&[("xl/workbook.xml", vec![])]), ["Excel", "CSV"]),
        (archive(&[("gate.csv", vec![])]), ["ZIP", "unpack"]),
        (b"MATLAB 7.3 MAT-file\0".into(), ["version 7.3", "-v7"]),
        ([0_u32, 2, 2, 1, 2].map(u32::to_le_bytes).concat(), ["version 4", "-v7"]),
        (b"\x89HDF\r\n\x1a\n".into(), ["HDF5", "numpy.save"]),
        (b"\x80\x04\x95".into(), ["pickle", "numpy.save"]),
        (b"QISKIT\x0e\x02\0".into(), ["QPY", "qasm3.dump"]),
        (b"\x1f\x8b\x08".into(), ["gzip", "unpack"]),
        (u.iter().flat_map(|z| (z.re as f32 as f64).to_le_bytes()).collect(), ["binary data", ".npy"]),
    ];
    for (content, words) in cases {
        let message = read_target("gate", content).unwrap_err();
        assert!(words.iter().all(|word| message.contains(word)), "{words:?}: {message}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 500, rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_damaged_file_is_refused_or_gives_nearly_the_same_matrix(place: prop::sample::Index, byte: u8, cut: bool) {
        let u = oracle::random_unitary(5);
        let gate = MAT.complex("U", &u);
        for mut content in [MAT.file(&[MAT.compressed(&gate)]), MAT.file(&[gate]), archive(&[("U.npy", npy(&u))])] {
            let at = place.index(content.len());
            if cut { content.truncate(at) } else { content[at] = byte }
            prop_assert!(read_target("gate", content).map_or(true, |found| (found - u).norm() < 0.05));
        }
    }
}
