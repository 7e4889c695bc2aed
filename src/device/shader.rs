//! A shader: its source, with the entry point and the receipt that all shaders share, its pipeline, and a dispatch.

/// The invocations in a workgroup of most shaders.
pub(crate) const WORKGROUP_SIZE: usize = 64;
/// Mesa's lavapipe silently ends all loops after 65,535 iterations in one invocation.
pub(crate) const MOST_ITERATIONS: usize = 60_000;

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
        let source = format!("const WORKGROUP_SIZE = {workgroup_size}u;\n{common}{entry}{body}");
        Self { source, workgroup_size }
    }
}

/// The functions by which a team's invocations exchange values: by shuffles, or else through memory.
pub(crate) fn team_exchange(shuffles: bool) -> &'static str {
    match shuffles {
        true => include_str!("../../shaders/team/subgroup.wgsl"),
        false => include_str!("../../shaders/team/workgroup.wgsl"),
    }
}

/// A function of WGSL with these statements.
pub(crate) fn function(signature: &str, statements: impl IntoIterator<Item = String>) -> String {
    let body = String::from_iter(statements.into_iter().map(|statement| format!("    {statement}\n")));
    format!("\nfn {signature} {{\n{body}}}\n")
}

#[derive(Clone)]
pub(crate) struct Pipeline {
    pub(super) handle: wgpu::ComputePipeline,
    pub(super) workgroup_size: usize,
}

/// One chunk's work.
pub(crate) struct Dispatch<'a> {
    pub pipeline: &'a Pipeline,
    /// The number of members, and of rows in each.
    pub shape: [u32; 2],
    pub input_bytes: usize,
    pub output_bytes: usize,
    pub invocations: usize,
    /// Roughly the operations on `f32`, from which the time of a submission is foreseen.
    pub work: f64,
}

impl Dispatch<'_> {
    pub(super) fn workgroups(&self) -> usize {
        self.invocations.div_ceil(self.pipeline.workgroup_size)
    }

    /// Each workgroup writes the submission's serial number as its receipt.
    pub(super) fn receipt_bytes(&self) -> usize {
        size_of::<u32>() * self.workgroups()
    }
}
