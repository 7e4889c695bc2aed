//! Files that are not text: the formats that are read, and advice for the formats that are not.

mod mat;
mod npy;
mod npz;

use std::io::Read;

use super::{Content, Refusal, Source, Wanted};
use crate::files::source::MAX_INPUT_MIB;

/// More than a workspace has. Each variable costs the start of a decompressor.
const MAX_VARIABLES: usize = 10_000;

const FROM_PYTHON: &str = "load it in Python, and save the matrix with numpy.save";
const FROM_MATLAB: &str = "load it, and save the matrix with save('gate.mat', 'U', '-v7')";
const FROM_JULIA: &str = "load it in Julia, and save the matrix with writedlm";
const FROM_MATHEMATICA: &str = "write the matrix with Export[\"gate.mat\", N[U]]";
const FROM_SHEET: &str = "save the sheet as CSV";
const UNPACK: &str = "unpack it first";
const COPY: &str = "copy the numbers into a text file";

/// How a file starts, what it then is, and the way to convert it.
const UNREAD: [(&[u8], &str, &str); 24] = [
    (b"MATLAB 7.3", "a .mat file of version 7.3, which is HDF5", FROM_MATLAB),
    (b"Octave-1-", "in Octave's binary format", FROM_MATLAB),
    (b"\x89HDF\r\n", "an HDF5 file", "read it with h5py, and save the matrix with numpy.save"),
    (b"HDF5-based Julia", "a JLD2 file", FROM_JULIA),
    (b"Julia data file", "a JLD file", FROM_JULIA),
    (b"7JL", "a value that Julia serialized", FROM_JULIA),
    (b"(*This is a Mathematica binary", "a Mathematica .mx file", FROM_MATHEMATICA),
    (b"(*This is a Wolfram Language binary", "a Mathematica .mx file", FROM_MATHEMATICA),
    (b"\x80\x02", "a Python pickle", FROM_PYTHON),
    (b"\x80\x03", "a Python pickle", FROM_PYTHON),
    (b"\x80\x04", "a Python pickle", FROM_PYTHON),
    (b"\x80\x05", "a Python pickle", FROM_PYTHON),
    (b"QISKIT", "a QPY file", "load it with qiskit.qpy, and write the circuit with qasm3.dump"),
    (b"PAR1", "a Parquet file", FROM_PYTHON),
    (b"ARROW1", "an Arrow file", FROM_PYTHON),
    (b"\xd0\xcf\x11\xe0", "an Office file, such as an .xls workbook", FROM_SHEET),
    (b"\x1f\x8b", "compressed with gzip", UNPACK),
    (b"BZh9", "compressed with bzip2", UNPACK),
    (b"\xfd7zXZ", "compressed with xz", UNPACK),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", UNPACK),
    (b"7z\xbc\xaf", "a 7-Zip archive", UNPACK),
    (b"%PDF-", "a PDF document", COPY),
    (b"\x89PNG", "a PNG image", COPY),
    (b"\xff\xd8\xff", "a JPEG image", COPY),
];

/// The matrix, or nothing if the bytes are of no known binary format.
pub(super) fn parse(bytes: &[u8], wanted: Wanted) -> Result<Option<Content>, Refusal> {
    if bytes.starts_with(npy::MAGIC) {
        Ok(Some(Content::new(npy::parse(bytes)?, Source::Matrix, Vec::new())))
    } else if npz::is_archive(bytes) {
        npz::parse(bytes, wanted).map(Some)
    } else if mat::is_version_5(bytes) {
        mat::parse(bytes, wanted).map(Some)
    } else if mat::is_version_4(bytes) {
        Err(unread("a .mat file of version 4", FROM_MATLAB))
    } else {
        // A title may start with the letters of a signature.
        let is_plain = |bytes: &[u8]| str::from_utf8(bytes).is_ok_and(|text| !text.contains('\0'));
        let known = UNREAD
            .iter()
            .find(|(start, ..)| bytes.starts_with(start) && (start[0] == b'%' || !is_plain(bytes)));
        known.map_or(Ok(None), |(_, what, advice)| Err(unread(what, advice)))
    }
}

/// `text` without the NULs that may pad its end. Any other NUL shows that the file is not text.
pub(super) fn check_is_text(text: &str) -> Result<&str, Refusal> {
    let text = text.trim_end_matches('\0');
    if text.contains('\0') {
        let advice = "save the matrix as .npy, .mat, or CSV in UTF-8";
        return Err(unread("binary data of an unknown format", advice));
    }
    Ok(text)
}

fn unread(what: &str, advice: &str) -> Refusal {
    Refusal::new(format!("it is {what}, and that is not read; {advice}"))
}

/// Unpacks the variables of one file, and refuses them once together they exceed the limit of a file's size.
#[derive(Default)]
struct Unpacker {
    bytes: u64,
    variables: usize,
}

impl Unpacker {
    fn unpack(&mut self, source: impl Read, damaged: fn() -> Refusal) -> Result<Vec<u8>, Refusal> {
        let (mut content, limit) = (Vec::new(), MAX_INPUT_MIB << 20);
        source.take(limit - self.bytes + 1).read_to_end(&mut content).map_err(|_| damaged())?;
        self.bytes += content.len() as u64;
        self.variables += 1;
        if self.bytes > limit || self.variables > MAX_VARIABLES {
            return Err(Refusal::new(format!(
                "it unpacks to more than the limit of {MAX_INPUT_MIB} MiB or {MAX_VARIABLES} variables; save the gate alone"
            )));
        }
        Ok(content)
    }
}
