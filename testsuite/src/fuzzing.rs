//! What the fuzzer and the seeded tests feed with arbitrary bytes. Nothing here may panic.
//!
//! Each function tells whether its input was accepted, and so reached the code behind the decoder.

use std::sync::LazyLock;

use lfcpa_protocol::Snapshot;
use lfcpa_protocol::trace::{Target, Trace};
use lfcpa_solver::library::Library;
use lfcpa_solver::{Analysis, Model, Options, Types};

static FIXTURE: LazyLock<Snapshot> = LazyLock::new(|| {
    Snapshot::decode(include_bytes!("../fixtures/format-2/program.lfcpa")).unwrap()
});

pub fn snapshot(bytes: &[u8]) -> bool {
    let decoded = Snapshot::decode(&with_valid_checksums(bytes));
    decoded.map(|snapshot| solve(&snapshot, &Library::standard())).is_ok()
}

pub fn trace(bytes: &[u8]) -> bool {
    let Ok(trace) = Trace::decode(&with_valid_checksums(bytes), &FIXTURE) else { return false };
    let model = Model::build(&FIXTURE.program, &Library::standard(), Types::Auto);
    for observation in &trace.observations {
        let objects = match &observation.target {
            Target::Foreign | Target::String => continue,
            Target::Symbol(symbol) => vec![model.symbol_object(*symbol)],
            Target::Local(body, local) => vec![model.local_object(*body, *local)],
            Target::Block(calls) => model.block_objects(calls),
            Target::Carved(allocator, calls) => model.carved_objects(*allocator, calls),
        };
        objects.into_iter().for_each(|object| _ = model.object_name(object));
    }
    true
}

pub fn models(bytes: &[u8]) -> bool {
    let mut library = Library::standard();
    library.add(&String::from_utf8_lossy(bytes)).map(|()| solve(&FIXTURE, &library)).is_ok()
}

fn solve(snapshot: &Snapshot, library: &Library) {
    let model = Model::build(&snapshot.program, library, Types::Auto);
    for analysis in Analysis::ALL {
        let solved = analysis.solve(&model, &Options::default(), &|_, _| {});
        for location in solved.solution.sets.locations() {
            model.object_name(location.object);
        }
    }
}

/// Mends each whole frame, since a checksum would otherwise turn away nearly every mutation.
/// The layout is that of `docs/protocol.md`.
pub fn with_valid_checksums(bytes: &[u8]) -> Vec<u8> {
    const FILE_HEADER: usize = 12;
    const TAG: usize = 4;

    fn mend_first(frames: &mut [u8]) -> Option<&mut [u8]> {
        let length = frames.get(TAG..)?.first_chunk::<8>()?;
        let size = usize::try_from(u64::from_le_bytes(*length)).ok()?.checked_add(TAG + 8)?;
        let (frame, rest) = frames.split_at_mut_checked(size)?;
        let (checksum, rest) = rest.split_first_chunk_mut()?;
        *checksum = crc32fast::hash(frame).to_le_bytes();
        Some(rest)
    }

    let mut bytes = bytes.to_vec();
    let mut rest = bytes.get_mut(FILE_HEADER..);
    while let Some(frames) = rest {
        rest = mend_first(frames);
    }
    bytes
}
