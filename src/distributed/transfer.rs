//! Moving data in bulk: between all pairs of processes, and from each in turn to the first.

use std::io::{self, BufWriter, Write};

use mpi::datatype::{Partition, PartitionMut};
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Equivalence, Source};
use mpi::{Count, Rank, Tag};

use super::Cluster;
use crate::{Error, Result};

/// The bytes in one message of a stream: enough to hide its latency.
const CHUNK: usize = 1 << 20;

// The messages of a stream.
const BEGIN: Tag = 0;
const DATA: Tag = 1;
const END: Tag = 2;
const FAILED: Tag = 3;

/// A buffer that is divided into a run for each process.
pub(super) struct Parcels<T> {
    pub data: Vec<T>,
    counts: Vec<Count>,
    offsets: Vec<Count>,
}

impl<T: Copy + Default> Parcels<T> {
    pub(super) fn new() -> Self {
        Self {
            // Two empty vectors have one address, which MPI takes for an exchange in place.
            data: Vec::with_capacity(1),
            counts: Vec::new(),
            offsets: Vec::new(),
        }
    }

    /// Makes room for the `items` of each process, which are `width` values each. It allocates only
    /// to grow past every earlier size.
    pub(super) fn arrange(&mut self, items: &[usize], width: usize) -> Result<()> {
        let len = items.iter().sum::<usize>() * width;
        if Count::try_from(len).is_err() {
            return Err(Error::too_large(format!(
                "a process would exchange {len} numbers at once, and MPI counts under 2^31; use \
                 more processes"
            )));
        }
        self.counts.clear();
        self.offsets.clear();
        let mut offset = 0;
        for count in items.iter().map(|items| (items * width) as Count) {
            self.counts.push(count);
            self.offsets.push(offset);
            offset += count;
        }
        self.data.reserve_exact(len.saturating_sub(self.data.len()));
        self.data.resize(len, T::default());
        Ok(())
    }
}

impl Cluster {
    /// Sends each process its run of `sent`, and receives the runs of `received`. Meanwhile it
    /// drives `work` to its end. Collective.
    pub(super) fn exchange<T: Equivalence>(
        &self,
        sent: &Parcels<T>,
        received: &mut Parcels<T>,
        work: impl Iterator<Item = ()>,
    ) {
        let mut link = self.link();
        link.bytes_sent += size_of_val(&sent.data[..]) as u64;
        let sent = Partition::new(&sent.data[..], &sent.counts[..], &sent.offsets[..]);
        let (counts, offsets) = (&received.counts[..], &received.offsets[..]);
        let mut received = PartitionMut::new(&mut received.data[..], counts, offsets);
        mpi::request::scope(|scope| {
            let all = &link.communicator;
            let mut pending =
                Some(all.immediate_all_to_all_varcount_into(scope, &sent, &mut received));
            // Most MPI libraries move a long message only while they are being called.
            for () in work {
                pending = pending.and_then(|request| request.test().err());
            }
            if let Some(request) = pending {
                request.wait_without_status();
            }
        });
    }

    /// Takes each record to the process that it is paired with. Returns those that arrive, in the
    /// order of their senders and then as they were given. Collective.
    pub(super) fn deliver<const N: usize>(
        &self,
        records: impl Iterator<Item = (usize, [u64; N])> + Clone,
    ) -> Result<Vec<u64>> {
        let (mut leaving, mut arriving) = (vec![0; self.processes()], vec![0; self.processes()]);
        records.clone().for_each(|(to, _)| leaving[to] += 1_usize);
        (self.link().communicator).all_to_all_into(&leaving[..], &mut arriving[..]);
        let (mut sent, mut received) = (Parcels::new(), Parcels::new());
        self.agree(
            sent.arrange(&leaving, N)
                .and(received.arrange(&arriving, N)),
        )?;
        let mut next = Vec::from_iter(sent.offsets.iter().map(|&offset| offset as usize));
        for (to, record) in records {
            sent.data[next[to]..][..N].copy_from_slice(&record);
            next[to] += N;
        }
        self.exchange(&sent, &mut received, std::iter::empty());
        Ok(received.data)
    }

    /// Writes what `part` produces on each process in turn to `out` on the first, a megabyte at a
    /// time. The others do not use their `out`, and `part` must not use the cluster. Collective.
    ///
    /// # Errors
    /// On the first process alone, if its `out` or any `part` fails. No process is left waiting.
    #[doc(hidden)]
    pub fn concatenate(
        &self,
        out: &mut dyn Write,
        part: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        let (link, nothing) = (self.link(), &[0_u8; 0][..]);
        if !self.is_first() {
            let first = link.communicator.process_at_rank(0);
            first.receive_vec_with_tag::<u8>(BEGIN);
            let mut stream = BufWriter::with_capacity(CHUNK, Stream(&first));
            match part(&mut stream).and(stream.flush()) {
                Ok(()) => first.send_with_tag(nothing, END),
                Err(error) => first.send_with_tag(error.to_string().as_bytes(), FAILED),
            }
            return Ok(());
        }
        let mut outcome = part(out);
        for process in 1..self.processes() {
            let source = link.communicator.process_at_rank(process as Rank);
            source.send_with_tag(nothing, BEGIN);
            let mut tag = DATA;
            // After a failure the rest is still received, so that its sender can go on.
            while tag == DATA {
                let (bytes, status) = source.receive_vec::<u8>();
                tag = status.tag();
                outcome = outcome.and_then(|()| match tag {
                    FAILED => Err(io::Error::other(String::from_utf8_lossy(&bytes))),
                    _ => out.write_all(&bytes),
                });
            }
        }
        outcome
    }
}

/// Bytes on their way to another process.
struct Stream<'a, D>(&'a D);

impl<D: Destination> Write for Stream<'_, D> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let chunk = &bytes[..bytes.len().min(CHUNK)];
        self.0.send_with_tag(chunk, DATA);
        Ok(chunk.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
