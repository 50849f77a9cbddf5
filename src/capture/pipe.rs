//! A pipe read on a thread of its own, so that a silent writer cannot keep a run from stopping.

use std::io::{self, ErrorKind, Read};
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};

const BUFFERS: usize = 4;
const BUFFER_BYTES: usize = 1 << 16;
const READ_TIMEOUT: Duration = Duration::from_millis(50);

/// A buffer, and how much of it was filled.
type Delivery = (Vec<u8>, usize);

/// A reader that fails with [`ErrorKind::WouldBlock`] instead of waiting long.
pub(super) struct Pipe {
    filled: Receiver<io::Result<Delivery>>,
    emptied: Sender<Vec<u8>>,
    current: Delivery,
    consumed: usize,
}

impl Pipe {
    pub(super) fn new(mut input: Box<dyn Read + Send>) -> io::Result<Self> {
        let (deliver, filled) = bounded(BUFFERS);
        let (emptied, buffers) = bounded::<Vec<u8>>(BUFFERS);
        // Never joined: it may be stuck in `read`, and ends once that returns.
        std::thread::Builder::new()
            .name("pipe".into())
            .spawn(move || {
                let fresh = (1..BUFFERS).map(|_| vec![0; BUFFER_BYTES]);
                for mut buffer in fresh.chain(buffers) {
                    let read = loop {
                        match input.read(&mut buffer) {
                            Err(error) if error.kind() == ErrorKind::Interrupted => {}
                            read => break read,
                        }
                    };
                    if matches!(read, Ok(0))
                        || deliver.send(read.map(|count| (buffer, count))).is_err()
                    {
                        return;
                    }
                }
            })?;
        Ok(Self {
            filled,
            emptied,
            current: (vec![0; BUFFER_BYTES], 0),
            consumed: 0,
        })
    }
}

impl Read for Pipe {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.consumed == self.current.1 {
            let next = match self.filled.recv_timeout(READ_TIMEOUT) {
                Ok(delivery) => delivery?,
                Err(RecvTimeoutError::Timeout) => return Err(ErrorKind::WouldBlock.into()),
                Err(RecvTimeoutError::Disconnected) => return Ok(0),
            };
            let (spent, _) = std::mem::replace(&mut self.current, next);
            self.consumed = 0;
            // The thread is gone once the pipe has ended, and needs no buffer.
            self.emptied.send(spent).ok();
        }
        let count = (&self.current.0[self.consumed..self.current.1]).read(out)?;
        self.consumed += count;
        Ok(count)
    }
}
