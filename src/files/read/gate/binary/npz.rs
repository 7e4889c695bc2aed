//! NumPy's `.npz` files, which are ZIP archives of `.npy` files.

use std::io::Cursor;

use zip::ZipArchive;

use super::{FROM_PYTHON, FROM_SHEET, UNPACK, Unpacker, npy, unread};
use crate::files::read::gate::variables::{self, Variable};
use crate::files::read::gate::{Content, Refusal, Source, Wanted};

/// Other formats that are ZIP archives: how the name of a member ends, the format, and the way to convert.
const UNREAD: [(&str, &str, &str); 6] = [
    ("xl/workbook.xml", "an Excel workbook", FROM_SHEET),
    ("xl/workbook.bin", "an Excel workbook", FROM_SHEET),
    ("META-INF/manifest.xml", "an OpenDocument file", FROM_SHEET),
    ("word/document.xml", "a Word document", super::COPY),
    ("/data.pkl", "a PyTorch file", FROM_PYTHON),
    ("indptr.npy", "a sparse matrix of SciPy", "save its .toarray() with numpy.save"),
];

pub(super) fn is_archive(bytes: &[u8]) -> bool {
    // An empty archive starts with its last record.
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"PK\x05\x06")
}

fn damaged() -> Refusal {
    Refusal::new("the archive is truncated, damaged or encrypted; save it again with numpy.savez")
}

pub(super) fn parse(bytes: &[u8], wanted: Wanted) -> Result<Content, Refusal> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(|_| damaged())?;
    let members: Result<Vec<String>, _> = archive.file_names().map(|name| name.map(Into::into)).collect();
    let members = members.map_err(|_| damaged())?;
    for (end, format, advice) in UNREAD {
        if members.iter().any(|name| name.ends_with(end)) {
            return Err(unread(format, advice));
        }
    }
    let (mut unpacker, mut all, mut contents) = (Unpacker::default(), Vec::new(), Vec::new());
    for (index, member) in members.iter().enumerate() {
        let name = member
            .strip_suffix(".npy")
            .ok_or_else(|| unread("a ZIP archive of other files than .npy", UNPACK))?;
        let content = unpacker.unpack(archive.by_index(index).map_err(|_| damaged())?, damaged)?;
        all.push(match npy::open(&content) {
            Ok(file) => Variable::array(name, &Vec::from_iter(file.shape().iter().map(|&n| n as usize))),
            Err(_) => Variable::other(name, "no plain array"),
        });
        contents.push(content);
    }
    let (chosen, note) = variables::choose(&all, wanted)?;
    Ok(Content::new(npy::parse(&contents[chosen])?, Source::Variable, Vec::from_iter(note)))
}
