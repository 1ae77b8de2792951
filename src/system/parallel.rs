//! A parallel fold whose result does not depend on the number of threads.

use std::collections::BTreeMap;
use std::sync::{Condvar, Mutex, MutexGuard, OnceLock, PoisonError};

use super::error::{Error, Result};

/// Runs `work` on items `0..count` in parallel, and `fold` on their results strictly in order.
///
/// A workspace carries the result from `work` to `fold`, and is then used again. There are a few more than threads,
/// so that a thread whose item is done early can leave it for another to fold. Items start in order, so a stream is
/// read almost sequentially. Neither closure may call rayon: a thread that stole another job while holding an item
/// would stall the ones waiting for it.
pub(crate) fn ordered_fold<W: Send>(
    count: usize,
    workspace: impl Fn() -> W + Sync,
    work: impl Fn(&mut W, usize) -> Result<()> + Sync,
    fold: impl FnMut(&mut W, usize) + Send,
) -> Result<()> {
    let threads = rayon::current_num_threads().min(count);
    let (queue, fold) = (Queue::new(count, threads + threads.div_ceil(4)), Mutex::new(fold));
    let worker = || {
        let _wake_others = OnDrop(|| {
            if std::thread::panicking() {
                queue.stop(None);
            }
        });
        while let Some((item, spare)) = queue.start_next() {
            let mut space = spare.unwrap_or_else(&workspace);
            let outcome = work(&mut space, item);
            let mut due = queue.hand_in(Finished { item, space, outcome });
            while let Some(Finished { item, mut space, outcome }) = due {
                if let Err(error) = outcome {
                    return queue.stop(Some(error));
                }
                lock(&fold)(&mut space, item);
                due = queue.note_folded(space);
            }
        }
    };
    rayon::in_place_scope(|scope| {
        for _ in 1..threads {
            scope.spawn(|_| worker());
        }
        worker();
    });
    lock(&queue.state).error.take().map_or(Ok(()), Err)
}

/// As `OnceLock::get_or_init`, for work that is itself parallel. Inside that lock, a thread could take up a job that
/// waits for the same lock.
pub(crate) fn computed_once<T>(cell: &OnceLock<T>, compute: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let value = compute();
        cell.get_or_init(|| value)
    })
}

struct Finished<W> {
    item: usize,
    space: W,
    outcome: Result<()>,
}

struct Queue<W> {
    count: usize,
    max_workspaces: usize,
    state: Mutex<State<W>>,
    advanced: Condvar,
}

struct State<W> {
    started: usize,
    folded: usize,
    /// The items that were finished before their turn.
    early: BTreeMap<usize, Finished<W>>,
    spare: Vec<W>,
    stopped: bool,
    error: Option<Error>,
}

impl<W> Queue<W> {
    fn new(count: usize, max_workspaces: usize) -> Self {
        let state =
            State { started: 0, folded: 0, early: BTreeMap::new(), spare: Vec::new(), stopped: false, error: None };
        Self { count, max_workspaces, state: Mutex::new(state), advanced: Condvar::new() }
    }

    /// The next item, and a workspace if one is spare. It waits while all of them are in use.
    fn start_next(&self) -> Option<(usize, Option<W>)> {
        let mut state = lock(&self.state);
        while !state.stopped && state.started < self.count {
            if state.started - state.folded < self.max_workspaces {
                state.started += 1;
                return Some((state.started - 1, state.spare.pop()));
            }
            state = self.advanced.wait(state).unwrap_or_else(PoisonError::into_inner);
        }
        None
    }

    /// Gives it back if it is its turn to be folded.
    fn hand_in(&self, finished: Finished<W>) -> Option<Finished<W>> {
        let mut state = lock(&self.state);
        if finished.item == state.folded {
            return Some(finished);
        }
        state.early.insert(finished.item, finished);
        None
    }

    /// Returns the item whose turn it is now, if that is finished.
    fn note_folded(&self, space: W) -> Option<Finished<W>> {
        let mut state = lock(&self.state);
        state.spare.push(space);
        state.folded += 1;
        self.advanced.notify_all();
        let next = state.folded;
        state.early.remove(&next)
    }

    fn stop(&self, error: Option<Error>) {
        let mut state = lock(&self.state);
        (state.stopped, state.error) = (true, error);
        self.advanced.notify_all();
    }
}

/// A panic in another thread is reported where that thread is joined, so it need not spread from here.
pub(crate) fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

struct OnDrop<F: Fn()>(F);

impl<F: Fn()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        (self.0)();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn folds_in_order_up_to_the_first_error() {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(8).build().unwrap();
        let mut seen = Vec::new();
        let work = |_: &mut (), item| if item >= 500 { Err(Error::data(format!("item {item}"))) } else { Ok(()) };
        let outcome = pool.install(|| ordered_fold(1000, || (), work, |_, item| seen.push(item)));
        assert_eq!(outcome.unwrap_err().to_string(), "item 500");
        assert_eq!(seen, (0..500).collect::<Vec<_>>());
    }

    #[test]
    fn a_slow_item_keeps_its_place_and_the_workspaces_stay_few() {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(4).build().unwrap();
        let (made, mut seen) = (Mutex::new(0), Vec::new());
        let workspace = || {
            *lock(&made) += 1;
            0
        };
        let work = |space: &mut usize, item| {
            std::thread::sleep(std::time::Duration::from_millis(if item % 50 == 3 { 10 } else { 0 }));
            *space = item;
            Ok(())
        };
        pool.install(|| ordered_fold(200, workspace, work, |space, _| seen.push(*space))).unwrap();
        assert_eq!(seen, (0..200).collect::<Vec<_>>());
        assert!(*lock(&made) <= 5);
    }
}
