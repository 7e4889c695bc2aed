//! A shader's source, with the entry point and the receipt that all have in common.

/// Of most shaders.
pub(crate) const WORKGROUP_SIZE: usize = 64;

#[derive(Clone, PartialEq)]
pub(crate) struct Shader {
    pub source: String,
    pub workgroup_size: usize,
}

impl Shader {
    /// `body` has the function `work`. With `shuffles`, it may use subgroup operations.
    pub fn new(body: &str, workgroup_size: usize, shuffles: bool) -> Self {
        let entry = match shuffles {
            true => include_str!("../../shaders/entry/subgroup.wgsl"),
            false => include_str!("../../shaders/entry/plain.wgsl"),
        };
        let common = include_str!("../../shaders/entry/common.wgsl");
        Self {
            source: format!("const WORKGROUP_SIZE = {workgroup_size}u;\n{common}{entry}{body}"),
            workgroup_size,
        }
    }
}
