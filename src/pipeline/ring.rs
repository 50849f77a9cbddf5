//! A lock-free queue of recycled blocks between two threads.
//!
//! Each end swaps the block in its hand for one from the ring, so nothing is copied or allocated.
//! An end that cannot go on parks its thread; only then is a lock touched.

use std::sync::atomic::{AtomicBool, Ordering, fence};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use ringbuf::traits::{Consumer as _, Observer as _, Producer as _, Split as _};
use ringbuf::{HeapCons, HeapProd, HeapRb};

use super::Stop;

/// A ring that holds as many blocks as it is given. Dropping either end closes it.
pub fn ring<T>(blocks: impl IntoIterator<Item = T>) -> (Producer<T>, Consumer<T>) {
    let blocks: Vec<T> = blocks.into_iter().collect();
    let (give_filled, take_filled) = HeapRb::new(blocks.len()).split();
    let (mut give_spent, take_spent) = HeapRb::new(blocks.len()).split();
    give_spent.push_iter(blocks.into_iter());
    let shared = Arc::new(Shared::default());
    let end = |take, give, side| End {
        take,
        give,
        side,
        shared: Arc::clone(&shared),
    };
    (
        Producer(end(take_spent, give_filled, 0)),
        Consumer(end(take_filled, give_spent, 1)),
    )
}

/// The end that fills blocks.
pub struct Producer<T>(End<T>);

impl<T> Producer<T> {
    /// Sends `block`, and leaves a spent one in its place. Waits while the ring is full. Returns
    /// `false` if the consumer is gone.
    pub fn send(&mut self, block: &mut T) -> bool {
        self.0.wait(None);
        self.try_send(block)
    }

    /// As [`send`](Self::send), but also gives up waiting once `stop` is requested.
    pub fn send_unless(&mut self, block: &mut T, stop: &Stop) -> bool {
        const STOP_CHECK: Duration = Duration::from_millis(100);
        while !self.0.wait(Some(STOP_CHECK)) && !stop.is_requested() {}
        self.try_send(block)
    }

    /// As [`send`](Self::send), but also gives up waiting after `limit`.
    pub fn send_within(&mut self, block: &mut T, limit: Duration) -> bool {
        self.0.wait(Some(limit));
        self.try_send(block)
    }

    /// Whether the consumer is gone.
    pub fn is_closed(&self) -> bool {
        self.0.is_closed()
    }

    /// As [`send`](Self::send), but returns `false` at once if the ring is full.
    pub fn try_send(&mut self, block: &mut T) -> bool {
        !self.0.is_closed() && self.0.swap(block)
    }
}

/// The end that uses blocks.
pub struct Consumer<T>(End<T>);

impl<T> Consumer<T> {
    /// Swaps the spent `block` for the next one. Waits while the ring is empty. Returns `false`
    /// once the producer is gone and all its blocks have been received.
    pub fn receive(&mut self, block: &mut T) -> bool {
        self.0.wait(None);
        self.0.swap(block)
    }
}

#[derive(Default)]
struct Shared {
    closed: AtomicBool,
    /// Whether each side is parked, or about to be.
    parked: [AtomicBool; 2],
    lock: Mutex<()>,
    changed: Condvar,
}

/// The two ends are mirror images: each takes from one queue and gives to the other.
struct End<T> {
    take: HeapCons<T>,
    give: HeapProd<T>,
    side: usize,
    shared: Arc<Shared>,
}

impl<T> End<T> {
    fn is_closed(&self) -> bool {
        self.shared.closed.load(Ordering::Acquire)
    }

    fn is_stuck(&self) -> bool {
        self.take.is_empty() && !self.is_closed()
    }

    /// Waits for a block to take, or for the ring to close. Returns `false` if time ran out.
    fn wait(&self, limit: Option<Duration>) -> bool {
        if self.is_stuck() {
            let Shared {
                parked,
                lock,
                changed,
                ..
            } = &*self.shared;
            let guard = lock.lock().unwrap_or_else(PoisonError::into_inner);
            parked[self.side].store(true, Ordering::Relaxed);
            // With the fence in `wake_other`: either that side sees the flag, or this its block.
            fence(Ordering::SeqCst);
            match limit {
                Some(limit) => drop(changed.wait_timeout_while(guard, limit, |()| self.is_stuck())),
                None => drop(changed.wait_while(guard, |()| self.is_stuck())),
            }
            parked[self.side].store(false, Ordering::Relaxed);
        }
        !self.is_stuck()
    }

    fn swap(&mut self, block: &mut T) -> bool {
        let Some(taken) = self.take.try_pop() else {
            return false;
        };
        // Each queue has room for every block, so this cannot fail.
        let given = self.give.try_push(std::mem::replace(block, taken)).is_ok();
        self.wake_other();
        given
    }

    fn wake_other(&self) {
        fence(Ordering::SeqCst);
        if self.shared.parked[1 - self.side].load(Ordering::Relaxed) {
            // Once the lock is free, the other side is waiting and will hear the call.
            drop(self.shared.lock.lock());
            self.shared.changed.notify_all();
        }
    }
}

impl<T> Drop for End<T> {
    fn drop(&mut self) {
        self.shared.closed.store(true, Ordering::Release);
        self.wake_other();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_block_arrives_in_order_even_after_the_producer_is_gone() {
        for depth in [1, 3] {
            let (mut producer, mut consumer) = ring(vec![0; depth]);
            std::thread::spawn(move || (0..5_000).all(|mut block| producer.send(&mut block)));
            let mut block = 0;
            let received = std::iter::from_fn(|| consumer.receive(&mut block).then_some(block));
            assert!(received.eq(0..5_000));
        }
    }

    #[test]
    fn blocks_come_back_for_reuse() {
        let (mut producer, mut consumer) = ring(["first"]);
        let (mut sent, mut received) = ("second", "third");
        assert!(producer.send(&mut sent) && consumer.receive(&mut received));
        assert_eq!((sent, received), ("first", "second"));
        assert!(producer.send(&mut sent));
        assert_eq!(sent, "third");
    }

    #[test]
    fn a_producer_at_a_full_ring_is_freed_by_a_stop_or_by_the_consumers_end() {
        let (mut producer, consumer) = ring([0]);
        assert!(producer.try_send(&mut 1));
        assert!(!producer.try_send(&mut 2));
        let stop = Stop::default();
        stop.request();
        assert!(!producer.send_unless(&mut 2, &stop));
        let waiting = std::thread::spawn(move || producer.send(&mut 2));
        drop(consumer);
        assert!(!waiting.join().unwrap());
    }
}
