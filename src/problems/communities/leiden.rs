//! The Leiden algorithm (Traag, Waltman and van Eck): local moves, refinement and aggregation.

use std::collections::VecDeque;

use rand::seq::SliceRandom;

use super::network::{
    Labels, Links, Network, Volume, label_count, of_groups, of_members, renumbered,
};
use crate::Stop;
use crate::linalg::random::Generator;

/// A move must gain this share of the terms of its gain, so that rounding errors cannot cycle.
const LEAST_GAIN: f64 = 1e-10;

/// One iteration from the partition `labels`, whose modularity it never lowers. After a `stop`, it
/// ends at the level that it has reached.
pub(super) fn iterate(
    network: &Network,
    mut labels: Labels,
    rng: &mut Generator,
    stop: &Stop,
) -> Labels {
    let mut order = network.singletons();
    order.shuffle(rng);
    move_nodes(network, &mut labels, &order);
    if stop.reason().is_some() {
        return labels;
    }
    let groups = refine(network, &labels, &order);
    if label_count(&groups) == network.len() {
        return labels;
    }
    let start = of_groups(&labels, &groups);
    of_members(
        &iterate(&network.aggregated(&groups), start, rng, stop),
        &groups,
    )
}

/// Moves each node to the community that gains most, which may be a new one. The neighbours that
/// a node leaves behind are visited again.
fn move_nodes(network: &Network, labels: &mut [u32], order: &[u32]) {
    let n = network.len();
    let (mut totals, mut sizes) = (network.volumes_of(labels), vec![0_u32; n]);
    labels.iter().for_each(|&label| sizes[label as usize] += 1);
    let mut unused = Vec::from_iter((0..n as u32).filter(|&label| sizes[label as usize] == 0));
    let (mut queue, mut is_queued) = (VecDeque::from(order.to_vec()), vec![true; n]);
    let mut links = Links::new(n);
    while let Some(node) = queue.pop_front() {
        let node = node as usize;
        let (own, volume) = (labels[node], network.volumes[node]);
        is_queued[node] = false;
        for &(other, weight) in network.neighbours(node) {
            links.add(labels[other as usize], weight);
        }
        let mut rest = totals[own as usize];
        let margin = LEAST_GAIN * (links.get(own) + volume.0 * rest.0);
        rest.add(-1.0, volume);
        let mut best = (own, links.get(own) - volume.expected_with(rest) + margin);
        if best.1 < 0.0 && sizes[own as usize] > 1 {
            best = (unused[unused.len() - 1], 0.0);
        }
        for (label, weight) in links.drain() {
            let gain = weight - volume.expected_with(totals[label as usize]);
            if gain > best.1 && label != own {
                best = (label, gain);
            }
        }
        let new = best.0;
        if new == own {
            continue;
        }
        unused.pop_if(|label| *label == new);
        labels[node] = new;
        sizes[new as usize] += 1;
        sizes[own as usize] -= 1;
        totals[new as usize].add(1.0, volume);
        totals[own as usize] = rest;
        if sizes[own as usize] == 0 {
            totals[own as usize] = Volume::default();
            unused.push(own);
        }
        for &(other, _) in network.neighbours(node) {
            if !is_queued[other as usize] && labels[other as usize] != new {
                is_queued[other as usize] = true;
                queue.push_back(other);
            }
        }
    }
}

/// Divides each community into connected groups: a node that is still alone joins the group of its
/// community that gains most.
fn refine(network: &Network, labels: &[u32], order: &[u32]) -> Labels {
    let (mut groups, mut totals) = (network.singletons(), network.volumes.clone());
    let (mut is_alone, mut links) = (vec![true; network.len()], Links::new(network.len()));
    for node in order.iter().map(|&node| node as usize) {
        if !is_alone[node] {
            continue;
        }
        for &(other, weight) in network.neighbours(node) {
            if labels[other as usize] == labels[node] {
                links.add(groups[other as usize], weight);
            }
        }
        let (volume, mut best) = (network.volumes[node], (None, 0.0));
        for (group, weight) in links.drain() {
            let gain = weight - volume.expected_with(totals[group as usize]);
            if gain > best.1 {
                best = (Some(group), gain);
            }
        }
        if let Some(group) = best.0 {
            groups[node] = group;
            totals[group as usize].add(1.0, volume);
            is_alone[group as usize] = false;
        }
    }
    renumbered(groups)
}
