//! A parallel fold whose result does not depend on the number of threads.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Condvar, Mutex, PoisonError};

use crate::error::{Error, Result};

struct Turn<F> {
    next: usize,
    fold: F,
    stopped: bool,
    error: Option<Error>,
}

/// Runs `work` on items `0..count` in parallel, and `fold` on their results strictly in order.
///
/// Each thread reuses one workspace, which also carries the result from `work` to `fold`. Items
/// start in order, so a stream is read almost sequentially. Neither closure may call rayon: a
/// thread that stole another job while holding an item would stall the ones waiting for it.
pub(crate) fn ordered_fold<W>(
    count: usize,
    workspace: impl Fn() -> W + Sync,
    work: impl Fn(&mut W, usize) -> Result<()> + Sync,
    fold: impl FnMut(&mut W, usize) + Send,
) -> Result<()> {
    let claimed = AtomicUsize::new(0);
    let turn = Mutex::new(Turn { next: 0, fold, stopped: false, error: None });
    let advanced = Condvar::new();
    let worker = || {
        let _wake_others = OnDrop(|| {
            if std::thread::panicking() {
                turn.lock().unwrap_or_else(PoisonError::into_inner).stopped = true;
                advanced.notify_all();
            }
        });
        let mut space = None;
        loop {
            let item = claimed.fetch_add(1, Ordering::Relaxed);
            if item >= count {
                return;
            }
            let space = space.get_or_insert_with(&workspace);
            let outcome = work(space, item);
            let waiting = |turn: &mut Turn<_>| turn.next != item && !turn.stopped;
            let Some(mut turn) =
                turn.lock().and_then(|turn| advanced.wait_while(turn, waiting)).ok().filter(|turn| !turn.stopped)
            else {
                return;
            };
            match outcome {
                Ok(()) => (turn.fold)(space, item),
                Err(error) => (turn.stopped, turn.error) = (true, Some(error)),
            }
            turn.next += 1;
            advanced.notify_all();
        }
    };
    rayon::in_place_scope(|scope| {
        for _ in 1..rayon::current_num_threads().min(count) {
            scope.spawn(|_| worker());
        }
        worker();
    });
    turn.into_inner().unwrap_or_else(PoisonError::into_inner).error.map_or(Ok(()), Err)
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
}
