//! Both sides of the pipe agree with the golden bytes, and bad bytes are refused.

mod invariants;
mod sample;

use std::fs::{self, File};
use std::io::Write;

use lfcpa_protocol::exchange::{Options, ReplyWriter, Request};
use lfcpa_protocol::{DecodeError, Snapshot};
use lfcpa_testsuite::{Run, Scratch, testsuite_path};

fn golden(name: &str) -> Vec<u8> {
    fs::read(testsuite_path("fixtures").join(name)).unwrap()
}

fn reply_of_version(version: u32) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut writer = ReplyWriter::new(&mut bytes, version);
    if writer.takes_text() {
        ["te", "xt"].iter().for_each(|text| writer.write_all(text.as_bytes()).unwrap());
    }
    writer.finish(&sample::reply()).unwrap();
    bytes
}

#[test]
fn rust_reads_and_writes_the_golden_bytes() {
    for bytes in ["request-2.bin", "request-3.bin"].map(golden) {
        let request = Request::decode(&bytes).unwrap();
        assert_eq!(
            (&request.options, &request.snapshot),
            (&sample::options(), &sample::snapshot())
        );
        assert_eq!(request.snapshot_file(), request.snapshot.encode());
        assert_eq!(Request::encode(&request.options, &request.snapshot), golden("request-3.bin"));
    }
    for version in 1..=3 {
        assert_eq!(reply_of_version(version), golden(&format!("reply-{version}.bin")));
    }
}

#[test]
fn cxx_reads_and_writes_the_golden_bytes() {
    let scratch = Scratch::new();
    let plugin = testsuite_path("../gcc-plugin/plugin/wire");
    let sources = [testsuite_path("tests/suite/wire/golden.cc"), plugin.join("wire.cc")];
    scratch.command("g++").args(["-std=c++17", "-I"]).arg(plugin).args(sources).succeed();
    let program = || scratch.command(scratch.join("a.out"));
    assert_eq!(program().arg("request").output().unwrap().stdout, golden("request-3.bin"));

    let read = |bytes: &[u8]| {
        program().arg("reply").stdin(File::open(scratch.write("in", bytes)).unwrap()).finish()
    };
    let reply = golden("reply-3.bin");
    let expected = "text 1 18446744073709551615 failure summary allocator 0 8 1";
    assert_eq!(read(&reply).stdout, expected);
    for at in 0..reply.len() {
        let mut changed = reply.clone();
        changed[at] ^= 0x80;
        assert_eq!((read(&reply[..at]).code, read(&changed).code), (Some(1), Some(1)), "byte {at}");
    }
}

#[test]
fn a_snapshot_of_version_1_keeps_its_meaning_and_its_build_id() {
    let snapshot = Snapshot::decode(&golden("sample-1.lfcpa")).unwrap();
    assert_eq!(snapshot, sample::snapshot_of_version_1());
    assert_eq!(snapshot.build.to_string(), "a28cc8c78e41bb65f412cc0626192362");
}

#[test]
fn a_snapshot_of_version_2_keeps_its_meaning() {
    assert_eq!(Snapshot::decode(&golden("sample-2.lfcpa")).unwrap(), sample::snapshot());
}

#[test]
fn a_request_gets_a_reply_of_its_own_version() {
    let bytes = golden("request-1.bin");
    let request = Request::decode(&bytes).unwrap();
    let options = Options { types: "auto".into(), wants_allocators: false, ..sample::options() };
    assert_eq!((request.options, request.snapshot), (options, sample::snapshot_of_version_1()));

    for version in 1..=3 {
        let scratch = Scratch::new();
        let request = scratch.write("request", golden(&format!("request-{version}.bin")));
        let reply =
            scratch.lfcpa().arg("serve").stdin(File::open(request).unwrap()).output().unwrap();
        assert_eq!(reply.stdout[..12], golden(&format!("reply-{version}.bin"))[..12]);
    }
}

#[test]
fn the_build_id_depends_on_the_ir_alone() {
    let Snapshot { mut program, build, .. } = sample::snapshot();
    assert_eq!(Snapshot::new(program.clone(), Default::default()).unwrap().build, build);
    program.names.push("q".into());
    assert_ne!(Snapshot::new(program, Default::default()).unwrap().build, build);
}

#[test]
fn every_cut_and_every_changed_byte_is_noticed() {
    let bytes = sample::snapshot().encode();
    for at in 0..bytes.len() {
        assert_eq!(Snapshot::decode(&bytes[..at]), Err(DecodeError::Truncated));
        let mut changed = bytes.clone();
        changed[at] ^= 4;
        let error = Snapshot::decode(&changed).unwrap_err();
        match at {
            0..8 => assert_eq!(error, DecodeError::Foreign("snapshot")),
            8..12 => assert!(matches!(error, DecodeError::Version { supported: 2, .. })),
            _ => assert!(matches!(error, DecodeError::Checksum | DecodeError::Truncated)),
        }
    }
}

/// Allocating for any of these lengths would abort the test.
#[test]
fn a_huge_length_behind_a_correct_checksum_allocates_nothing() {
    const FRAME: usize = 12;
    const PAYLOAD: usize = FRAME + 12;
    let bytes = sample::snapshot().encode();
    let end =
        PAYLOAD + u64::from_le_bytes(bytes[PAYLOAD - 8..PAYLOAD].try_into().unwrap()) as usize;
    let refused = (PAYLOAD..end - 8).filter(|&at| {
        let mut changed = bytes.clone();
        changed[at..at + 8].copy_from_slice(&(1u64 << 60).to_le_bytes());
        let checksum = crc32fast::hash(&changed[FRAME..end]);
        changed[end..end + 4].copy_from_slice(&checksum.to_le_bytes());
        matches!(Snapshot::decode(&changed), Err(DecodeError::Malformed(_)))
    });
    assert!(refused.count() > (end - PAYLOAD) / 2);
}

#[test]
fn a_failed_write_leaves_nothing_behind() {
    let scratch = Scratch::new();
    let missing = scratch.join("missing/p.lfcpa");
    let error = sample::snapshot().write(&missing).unwrap_err().to_string();
    assert!(error.starts_with(&format!("cannot write {}: ", missing.display())), "{error}");

    let path = scratch.join("p.lfcpa");
    sample::snapshot().write(&path).unwrap();
    assert_eq!(Snapshot::read(&path).unwrap(), sample::snapshot());
    assert_eq!(scratch.list(""), [path]);
}
