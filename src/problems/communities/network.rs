//! A graph in the form that local moves need, and operations on partitions of its nodes.

/// The community of each node. Every label is below the number of nodes.
pub(super) type Labels = Vec<u32>;

/// The sums of √γ·u and of √γ·v over a set of nodes, with u and v as in
/// [`Modularity`](super::modularity::Modularity).
#[derive(Clone, Copy, Default)]
pub(super) struct Volume(pub f64, pub f64);

impl Volume {
    /// The share of the weight that the null model expects between two disjoint sets.
    pub(super) fn expected_with(self, other: Self) -> f64 {
        2.0 * (self.0 * other.0 - self.1 * other.1)
    }

    pub(super) fn add(&mut self, sign: f64, other: Self) {
        *self = Self(self.0 + sign * other.0, self.1 + sign * other.1);
    }
}

/// Adjacency lists with positive weights, as shares of the total weight. A node may stand for a set
/// of the user's nodes. Self-loops are left out, since they add the same to every partition.
pub(super) struct Network {
    starts: Vec<usize>,
    neighbours: Vec<(u32, f64)>,
    pub volumes: Vec<Volume>,
}

impl Network {
    pub(super) fn new(
        volumes: Vec<Volume>,
        edges: impl Iterator<Item = (usize, usize, f64)> + Clone,
    ) -> Self {
        let edges = edges.filter(|&(i, j, weight)| i != j && weight > 0.0);
        let arcs = edges.flat_map(|(i, j, w)| [(i, (j as u32, w)), (j, (i as u32, w))]);
        let (starts, neighbours) = grouped(volumes.len(), arcs);
        Self {
            starts,
            neighbours,
            volumes,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.volumes.len()
    }

    /// The nodes and the entries of their lists, which one pass visits.
    pub(super) fn size(&self) -> usize {
        self.len() + self.neighbours.len()
    }

    pub(super) fn neighbours(&self, node: usize) -> &[(u32, f64)] {
        &self.neighbours[self.starts[node]..self.starts[node + 1]]
    }

    pub(super) fn singletons(&self) -> Labels {
        (0..self.len() as u32).collect()
    }

    /// The volume of the community with each possible label.
    pub(super) fn volumes_of(&self, labels: &[u32]) -> Vec<Volume> {
        let mut totals = vec![Volume::default(); self.len()];
        for (&label, &volume) in labels.iter().zip(&self.volumes) {
            totals[label as usize].add(1.0, volume);
        }
        totals
    }

    /// The modularity of a partition, less a constant: the weight that lies inside the nodes.
    pub(super) fn quality(&self, labels: &[u32]) -> f64 {
        let inside = |node: usize| {
            let lists = self.neighbours(node).iter();
            let together = lists.filter(|edge| labels[edge.0 as usize] == labels[node]);
            together.map(|edge| edge.1).sum::<f64>()
        };
        let totals = self.volumes_of(labels).into_iter();
        let expected: f64 = totals.map(|total| total.expected_with(total)).sum();
        ((0..self.len()).map(inside).sum::<f64>() - expected) / 2.0
    }

    /// The network with a node for each of the `groups`, whose labels must have no gaps.
    pub(super) fn aggregated(&self, groups: &[u32]) -> Self {
        let count = label_count(groups);
        let (firsts, members) = members(groups);
        let (mut starts, mut neighbours) = (vec![0], Vec::new());
        let mut links = Links::new(count);
        for (group, range) in firsts.windows(2).enumerate() {
            for &node in &members[range[0]..range[1]] {
                for &(other, weight) in self.neighbours(node) {
                    links.add(groups[other as usize], weight);
                }
            }
            neighbours.extend(links.drain().filter(|link| link.0 as usize != group));
            starts.push(neighbours.len());
        }
        let mut volumes = self.volumes_of(groups);
        volumes.truncate(count);
        Self {
            starts,
            neighbours,
            volumes,
        }
    }

    /// The connected components under the edges whose ends are `together`, numbered in the order of
    /// their first nodes.
    pub(super) fn components(&self, together: impl Fn(usize, usize) -> bool) -> Labels {
        const UNSEEN: u32 = u32::MAX;
        let (mut labels, mut count, mut stack) = (vec![UNSEEN; self.len()], 0, Vec::new());
        for first in 0..self.len() {
            if labels[first] != UNSEEN {
                continue;
            }
            labels[first] = count;
            stack.push(first);
            while let Some(node) = stack.pop() {
                for other in self.neighbours(node).iter().map(|edge| edge.0 as usize) {
                    if labels[other] == UNSEEN && together(node, other) {
                        labels[other] = count;
                        stack.push(other);
                    }
                }
            }
            count += 1;
        }
        labels
    }

    /// Splits each community into its connected parts, which never lowers the modularity.
    pub(super) fn connected(&self, labels: &[impl PartialEq]) -> Labels {
        self.components(|i, j| labels[i] == labels[j])
    }
}

/// Sums of positive weights by label, which are read and cleared in time linear in their number.
pub(super) struct Links {
    sums: Vec<f64>,
    /// The first `count` are the labels with a sum. One spare place lets `add` write without a branch.
    labels: Vec<u32>,
    count: usize,
}

impl Links {
    pub(super) fn new(labels: usize) -> Self {
        Self {
            sums: vec![0.0; labels],
            labels: vec![0; labels + 1],
            count: 0,
        }
    }

    #[inline]
    pub(super) fn add(&mut self, label: u32, weight: f64) {
        let sum = &mut self.sums[label as usize];
        self.labels[self.count] = label;
        self.count += usize::from(*sum == 0.0);
        *sum += weight;
    }

    pub(super) fn get(&self, label: u32) -> f64 {
        self.sums[label as usize]
    }

    /// Each label with its sum. The iterator must be run to its end.
    pub(super) fn drain(&mut self) -> impl Iterator<Item = (u32, f64)> {
        let labels = self.labels[..std::mem::take(&mut self.count)].iter();
        labels.map(|&label| (label, std::mem::take(&mut self.sums[label as usize])))
    }
}

/// One more than the highest label.
pub(super) fn label_count(labels: &[u32]) -> usize {
    labels.iter().max().map_or(0, |&last| last as usize + 1)
}

/// The same partition, labelled from 0 in the order of the first nodes.
pub(super) fn renumbered(mut labels: Labels) -> Labels {
    let (mut numbers, mut unused) = (vec![None; label_count(&labels)], 0..);
    for label in &mut labels {
        let number = &mut numbers[*label as usize];
        *number = number.or_else(|| unused.next());
        *label = number.unwrap_or_default();
    }
    labels
}

/// The partition of the `groups` that `labels` gives their members, which agree within each group.
pub(super) fn of_groups(labels: &[u32], groups: &[u32]) -> Labels {
    let mut coarse = vec![0; label_count(groups)];
    for (&group, &label) in groups.iter().zip(labels) {
        coarse[group as usize] = label;
    }
    renumbered(coarse)
}

/// Gives each node the label of its group.
pub(super) fn of_members(coarse: &[u32], groups: &[u32]) -> Labels {
    groups.iter().map(|&group| coarse[group as usize]).collect()
}

/// Where the nodes of each label start, and the nodes in the order of their labels.
pub(super) fn members(labels: &[u32]) -> (Vec<usize>, Vec<usize>) {
    let keyed = labels.iter().map(|&label| label as usize).zip(0..);
    grouped(label_count(labels), keyed)
}

/// A stable counting sort: where the items of each of the `keys` start, and the items.
fn grouped<T: Copy + Default>(
    keys: usize,
    items: impl Iterator<Item = (usize, T)> + Clone,
) -> (Vec<usize>, Vec<T>) {
    let mut starts = vec![0; keys + 1];
    items.clone().for_each(|(key, _)| starts[key + 1] += 1);
    (0..keys).for_each(|key| starts[key + 1] += starts[key]);
    let (mut next, mut sorted) = (starts.clone(), vec![T::default(); starts[keys]]);
    items.for_each(|(key, item)| {
        sorted[next[key]] = item;
        next[key] += 1;
    });
    (starts, sorted)
}
