//! NumPy's `.npy` files.

use std::io;

use npyz::{Deserialize, NpyFile, Order};
use num_complex::{Complex32, Complex64};

use crate::files::read::gate::{Grid, Refusal, SHAPES, check_shape, is_ket_shape};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";
/// The header of a plain array has about a hundred bytes and two levels of brackets.
const MAX_HEADER_BYTES: usize = 4096;
const MAX_BRACKETS: usize = 6;
/// With no more digits than this in a header, the product of its sizes cannot overflow.
const MAX_DIGITS: usize = 16;

fn damaged(cause: io::Error) -> Refusal {
    Refusal::new(format!("the .npy file is truncated or damaged ({}); save it again", cause.kind()))
}

pub(super) fn parse(bytes: &[u8]) -> Result<Grid, Refusal> {
    let file = open(bytes)?;
    if bytes.windows(MAGIC.len()).skip(1).any(|window| window == MAGIC) {
        return Err(Refusal::new(
            "the .npy file holds several arrays; save one, or name them with numpy.savez",
        ));
    }
    let (rows, columns) = match *file.shape() {
        [rows, columns] => (rows as usize, columns as usize),
        [length] if is_ket_shape(length as usize, 1) => (length as usize, 1),
        ref shape => {
            return Err(Refusal::new(format!(
                "the array has the shape {shape:?}; save one matrix, since {SHAPES}"
            )));
        }
    };
    let (order, dtype) = (file.order(), file.dtype().descr());
    check_shape(rows, columns)?;
    let values = read(bytes, |z: Complex64| z)
        .or_else(|| read(bytes, |z: Complex32| Complex64::new(z.re.into(), z.im.into())))
        .or_else(|| read(bytes, |x: f64| x.into()))
        .or_else(|| read(bytes, |x: f32| f64::from(x).into()))
        .or_else(|| read(bytes, |n: i64| (n as f64).into()))
        .or_else(|| read(bytes, |n: i32| f64::from(n).into()))
        .or_else(|| read(bytes, |n: i8| f64::from(n).into()))
        .or_else(|| read(bytes, |n: u8| f64::from(n).into()))
        .or_else(|| read(bytes, |on: bool| f64::from(on).into()))
        .ok_or_else(|| Refusal::new(format!("the array's type is {dtype}; save it with .astype(complex)")))?
        .map_err(damaged)?;
    Ok(match order {
        Order::C => Grid::from_row_slice(rows, columns, &values),
        Order::Fortran => Grid::from_vec(rows, columns, values),
    })
}

/// Reads the header. It guards `npyz`, which allocates whatever length a header claims, backtracks on nested brackets, and
/// multiplies the sizes unchecked.
pub(super) fn open(bytes: &[u8]) -> Result<NpyFile<&[u8]>, Refusal> {
    let header = match bytes.get(MAGIC.len()..) {
        Some([1, _, a, b, rest @ ..]) => rest.get(..u16::from_le_bytes([*a, *b]).into()),
        Some([_, _, a, b, c, d, rest @ ..]) => rest.get(..u32::from_le_bytes([*a, *b, *c, *d]) as usize),
        _ => None,
    };
    let header = header.ok_or_else(|| Refusal::new("the .npy file is truncated; save it again"))?;
    let count = |wanted: fn(&u8) -> bool| header.iter().filter(|byte| wanted(byte)).count();
    if header.len() > MAX_HEADER_BYTES
        || count(|byte| b"([{".contains(byte)) > MAX_BRACKETS
        || count(u8::is_ascii_digit) > MAX_DIGITS
    {
        return Err(Refusal::new(
            "the .npy header is not that of a small plain array; save one matrix, such as an 8×8 one",
        ));
    }
    NpyFile::new(bytes).map_err(damaged)
}

/// The entries, if they are of type `T`.
fn read<T: Deserialize>(bytes: &[u8], convert: fn(T) -> Complex64) -> Option<io::Result<Vec<Complex64>>> {
    Some(NpyFile::new(bytes).ok()?.data().ok()?.map(|entry| entry.map(convert)).collect())
}
