use std::collections::BTreeMap;

use lfcpa_protocol::ir::{BodyId, DerefId};

use super::aliasing::disjoint_pairs;
use super::precision::Access;
use super::{ObjectSets, Sample, blame};
use crate::ObjectId;

fn random_case(seed: u64) -> (Sample, ObjectSets) {
    let mut random = fastrand::Rng::with_seed(seed);
    let (mut sample, mut answers) = (Sample::default(), ObjectSets::default());
    for deref in (0..random.u32(..60)).map(DerefId::from_u32) {
        let body = BodyId::from_u32(random.u32(..3));
        sample.accesses.push(Access { body, deref, is_store: random.bool() });
        let objects = (0..random.u32(1..4)).map(|_| ObjectId::from_u32(2 + 30 * random.u32(..6)));
        answers.insert(deref, objects.chain([ObjectId::NULL]));
    }
    sample.accesses.sort_unstable();
    (sample, answers)
}

#[test]
fn counting_by_groups_equals_counting_each_pair() {
    for (sample, answers) in (0..200).map(random_case) {
        let (mut pairs, mut disjoint) = (0, 0);
        let mut blamed = BTreeMap::<_, (u64, u64)>::new();
        for (index, a) in sample.accesses.iter().enumerate() {
            let is_pair = |b: &&Access| a.body == b.body && (a.is_store || b.is_store);
            for b in sample.accesses[..index].iter().filter(is_pair) {
                let (a, b) = (answers.objects(a.deref), answers.objects(b.deref));
                let shared: Vec<_> = a.iter().filter(|object| b.contains(object)).collect();
                pairs += 1;
                disjoint += u64::from(shared.is_empty());
                for &&object in &shared {
                    let counts = blamed.entry(object).or_default();
                    *counts = (counts.0 + 1, counts.1 + u64::from(shared.len() == 1));
                }
            }
        }
        assert_eq!((sample.pairs(), disjoint_pairs(&sample, &answers)), (pairs, disjoint));
        let found = blame(&sample, &answers).into_iter();
        assert_eq!(blamed, found.map(|row| (row.object, (row.pairs, row.alone))).collect());
    }
}
