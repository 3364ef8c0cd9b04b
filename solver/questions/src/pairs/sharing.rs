//! Stores sets that are much alike as a common *core*, and what each has beside it.

use std::cmp::Reverse;

use itertools::Itertools;

/// For each set, so many of the cores that its members were last seen with are tried.
const CANDIDATES: usize = 4;

pub struct Shared {
    /// Each is part of several sets.
    pub cores: Vec<Vec<u32>>,
    /// For each set, the index of its core, and its other members in their order.
    pub sets: Vec<(Option<u32>, Vec<u32>)>,
}

struct Cluster {
    core: Vec<u32>,
    sets: usize,
    /// The entries that the shrinking of its core has added so far.
    loss: usize,
}

/// `members` gives the set with an index: different numbers below `limit`. `sizes` has their counts.
///
/// From the largest down, each set joins the cluster where it costs least, or else starts one. A core is
/// what all sets of its cluster have, so it shrinks; once that has cost as much as a new one, it is closed.
pub fn share(sizes: &[usize], limit: usize, members: impl Fn(usize) -> Vec<u32>) -> Shared {
    let (mut clusters, mut cluster_of) = (Vec::<Cluster>::new(), vec![0; sizes.len()]);
    let (mut last_set, mut last_cluster) = (vec![usize::MAX; limit], vec![None; limit]);
    for index in (0..sizes.len()).sorted_by_key(|&index| Reverse(sizes[index])) {
        let set = members(index);
        set.iter().for_each(|&member| last_set[member as usize] = index);
        let has = |member: &u32| last_set[*member as usize] == index;
        let seen_with = set.iter().filter_map(|&member| last_cluster[member as usize]);
        let votes = seen_with.dedup_with_count().map(|(count, cluster)| (cluster, count));
        let votes = votes.into_grouping_map().sum().into_iter().map(|(it, count)| (count, it));
        let cost = |(_, at): (usize, usize)| {
            let Cluster { core, sets, loss } = &clusters[at];
            let common = core.iter().filter(|it| has(it)).count();
            let loss = loss + (core.len() - common) * (sets - 1);
            (1 + set.len() - common + loss, at, loss)
        };
        let best = votes.k_largest(CANDIDATES).map(cost).min().filter(|it| it.0 < set.len());
        cluster_of[index] = best.map_or(clusters.len(), |it| it.1);
        set.iter().for_each(|&member| last_cluster[member as usize] = Some(cluster_of[index]));
        match clusters.get_mut(cluster_of[index]) {
            Some(cluster) => {
                cluster.core.retain(has);
                (cluster.sets, cluster.loss) = (cluster.sets + 1, best.map_or(0, |it| it.2));
            }
            None => clusters.push(Cluster { core: set, sets: 1, loss: 0 }),
        }
    }

    let mut shared = Shared { cores: Vec::new(), sets: vec![(None, Vec::new()); sizes.len()] };
    let mut in_core = vec![None; limit];
    let by_cluster = (0..sizes.len()).sorted_by_key(|&index| cluster_of[index]).collect_vec();
    for (sets, cluster) in
        by_cluster.chunk_by(|&a, &b| cluster_of[a] == cluster_of[b]).zip(clusters)
    {
        if let &[only] = sets {
            shared.sets[only].1 = cluster.core;
            continue;
        }
        let core = Some(shared.cores.len() as u32);
        cluster.core.iter().for_each(|&member| in_core[member as usize] = core);
        shared.cores.push(cluster.core);
        for &index in sets {
            let mut others = members(index);
            others.retain(|&it| in_core[it as usize] != core);
            others.shrink_to_fit();
            shared.sets[index] = (core, others);
        }
    }
    shared
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entries(sets: &[Vec<u32>]) -> usize {
        let shared = share(&sets.iter().map(Vec::len).collect_vec(), 2000, |at| sets[at].clone());
        for (set, (core, others)) in sets.iter().zip(&shared.sets) {
            let core = core.iter().flat_map(|&core| &shared.cores[core as usize]);
            assert!(core.chain(others).sorted().eq(set.iter().sorted()));
        }
        shared.cores.iter().chain(shared.sets.iter().map(|it| &it.1)).map(Vec::len).sum()
    }

    #[test]
    fn no_member_is_lost_or_added_and_sharing_never_costs() {
        let mut random = fastrand::Rng::with_seed(4);
        for _ in 0..300 {
            let share = random.u8(..);
            let set = |_| (0..40).filter(|_| random.u8(..) < share).collect_vec();
            let sets = (0..30).map(set).collect_vec();
            assert!(entries(&sets) <= sets.iter().map(Vec::len).sum());
        }
    }

    #[test]
    fn sets_that_differ_little_are_stored_about_once() {
        let siblings = (1000..1500).map(|own| (0..1000).chain([own]).collect_vec());
        assert_eq!(entries(&siblings.collect_vec()), 1500);
        let chain = (0..1000).map(|size| (0..size).collect_vec()).collect_vec();
        assert!(entries(&chain) < 500_000 / 10);
    }
}
