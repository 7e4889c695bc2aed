//! MATLAB's `.mat` files of versions 5 to 7, which share one layout.
//!
//! `matfile` decodes the numbers. Given a whole file it would inflate without limit, print, drop sparse
//! matrices without a word, and fail on one function handle. So the variables are unpacked and listed
//! here, and `matfile` is given only the chosen variable.

use flate2::read::ZlibDecoder;
use matfile::{MatFile, NumericData};
use num_complex::Complex64;

use super::Unpacker;
use crate::files::read::gate::variables::{self, Variable};
use crate::files::read::gate::{Content, Grid, Refusal, Source, Wanted};
use crate::files::source::excerpt;

const HEADER_BYTES: usize = 128;
/// The version, 0x0100, and the letters that tell the byte order, with which the header ends.
const LITTLE_ENDIAN: &[u8] = b"\x00\x01IM";
const BIG_ENDIAN: &[u8] = b"\x01\x00MI";
const TAG_BYTES: usize = 8;

// The types of an element, and the classes of a variable.
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const SPARSE: u8 = 5;
const DOUBLE: u8 = 6;
const INT32: u8 = 12;
const UINT64: u8 = 15;
const OPAQUE: u8 = 17;

pub(super) fn is_version_5(bytes: &[u8]) -> bool {
    let is_whole = |header: &[u8]| header.ends_with(LITTLE_ENDIAN) || header.ends_with(BIG_ENDIAN);
    bytes.starts_with(b"MATLAB 5.0 MAT-file") || bytes.get(..HEADER_BYTES).is_some_and(is_whole)
}

/// Version 4 has no signature, but starts with five small numbers, the fourth of them 0 or 1.
pub(super) fn is_version_4(bytes: &[u8]) -> bool {
    let Some(words) = bytes.as_chunks::<4>().0.first_chunk::<5>() else { return false };
    [u32::from_le_bytes, u32::from_be_bytes].into_iter().any(|word| {
        let [format, _, _, is_complex, name_length] = words.map(word);
        format < 2000 && is_complex <= 1 && (2..=64).contains(&name_length)
    })
}

fn damaged() -> Refusal {
    Refusal::new("the .mat file is truncated or damaged; save it again")
}

pub(super) fn parse(bytes: &[u8], wanted: Wanted) -> Result<Content, Refusal> {
    let (header, rest) = bytes.split_at_checked(HEADER_BYTES).ok_or_else(damaged)?;
    let mut file = Elements { rest, big_endian: header.ends_with(BIG_ENDIAN) };
    let (mut unpacker, mut all, mut contents) = (Unpacker::default(), Vec::new(), Vec::new());
    while !file.rest.is_empty() {
        let start = file.rest;
        let content = match file.next().ok_or_else(damaged)? {
            (COMPRESSED, packed) => unpacker.unpack(ZlibDecoder::new(packed), damaged)?,
            _ => unpacker.unpack(&start[..start.len() - file.rest.len()], damaged)?,
        };
        let (variable, class) = Elements { rest: &content, ..file }.variable().ok_or_else(damaged)?;
        // MATLAB keeps the data of objects in a variable with no name.
        if !variable.name.is_empty() {
            all.push(variable);
            contents.push((content, class));
        }
    }
    let (chosen, note) = variables::choose(&all, wanted)?;
    let (mut content, class) = contents.swap_remove(chosen);
    match class {
        SPARSE => {
            let name = excerpt(&all[chosen].name);
            return Err(Refusal::new(format!(
                "the matrix {name} is sparse; convert it with full(), and save it again"
            )));
        }
        // matfile refuses this class, but converts the same bytes when they are called doubles.
        INT32 => content[2 * TAG_BYTES + if file.big_endian { 3 } else { 0 }] = DOUBLE,
        _ => {}
    }
    let decoded = MatFile::parse([header, &content].concat().as_slice()).map_err(|_| damaged())?;
    let array = decoded.arrays().first().ok_or_else(damaged)?;
    let grid = Grid::from_vec(array.size()[0], array.size()[1], entries(array.data()));
    Ok(Content::new(grid, Source::Variable, Vec::from_iter(note)))
}

/// A run of elements, each a tag with a type and a length, and then its data.
#[derive(Clone, Copy)]
struct Elements<'a> {
    rest: &'a [u8],
    big_endian: bool,
}

impl<'a> Elements<'a> {
    fn word(&self, bytes: &[u8]) -> Option<u32> {
        let word = *bytes.first_chunk()?;
        Some(if self.big_endian { u32::from_be_bytes(word) } else { u32::from_le_bytes(word) })
    }

    fn next(&mut self) -> Option<(u32, &'a [u8])> {
        let (tag, after) = self.rest.split_at_checked(TAG_BYTES)?;
        let (kind, length) = (self.word(tag)?, self.word(&tag[4..])? as usize);
        // Up to four bytes of data fit into the tag, with their length in the upper half of the type.
        if kind >> 16 != 0 {
            self.rest = after;
            return Some((kind & 0xffff, tag[4..].get(..(kind >> 16) as usize)?));
        }
        let data = after.get(..length)?;
        let padded = if kind == COMPRESSED { length } else { length.next_multiple_of(TAG_BYTES) };
        self.rest = after.get(padded..).unwrap_or_default();
        Some((kind, data))
    }

    /// The variable that is the only element here, and its class.
    fn variable(mut self) -> Option<(Variable, u8)> {
        let (_, body) = self.next().filter(|&(kind, _)| kind == MATRIX && self.rest.is_empty())?;
        let mut parts = Self { rest: body, ..self };
        let (_, flags) = parts.next().filter(|(_, flags)| flags.len() == 8)?;
        let class = self.word(flags)?.to_le_bytes()[0];
        let sizes = if class == OPAQUE { &[] } else { parts.next()?.1 };
        let name = String::from_utf8_lossy(parts.next()?.1);
        if !(SPARSE..=UINT64).contains(&class) {
            let what =
                ["a cell array", "a struct", "an object", "text"].get(usize::from(class).wrapping_sub(1));
            return Some((Variable::other(&name, what.unwrap_or(&"an object")), class));
        }
        // matfile trusts the lengths of the real and the imaginary part.
        while !parts.rest.is_empty() {
            parts.next()?;
        }
        let shape = sizes.chunks(4).map(|size| self.word(size).map(|size| size as usize));
        Some((Variable::array(&name, &shape.collect::<Option<Vec<_>>>()?), class))
    }
}

/// The entries, column by column.
fn entries(data: &NumericData) -> Vec<Complex64> {
    fn join<T: Copy>(real: &[T], imaginary: &Option<Vec<T>>, convert: fn(T) -> f64) -> Vec<Complex64> {
        let imaginary = imaginary.iter().flatten().map(|&part| convert(part)).chain(std::iter::repeat(0.0));
        real.iter().zip(imaginary).map(|(&re, im)| Complex64::new(convert(re), im)).collect()
    }
    match data {
        NumericData::Double { real, imag } => join(real, imag, f64::from),
        NumericData::Single { real, imag } => join(real, imag, f64::from),
        NumericData::Int8 { real, imag } => join(real, imag, f64::from),
        NumericData::UInt8 { real, imag } => join(real, imag, f64::from),
        NumericData::Int16 { real, imag } => join(real, imag, f64::from),
        NumericData::UInt16 { real, imag } => join(real, imag, f64::from),
        NumericData::Int32 { real, imag } => join(real, imag, f64::from),
        NumericData::UInt32 { real, imag } => join(real, imag, f64::from),
        NumericData::Int64 { real, imag } => join(real, imag, |n| n as f64),
        NumericData::UInt64 { real, imag } => join(real, imag, |n| n as f64),
    }
}
