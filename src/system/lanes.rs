//! Running units side by side, within the threads and the memory that there are.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Condvar, Mutex, PoisonError};

use super::error::Result;
use super::interrupt::{self, cannot_start, in_pool};
use super::{memory, parallel::lock};

#[derive(Clone, Copy)]
pub(crate) struct Resources {
    pub threads: usize,
    /// Bytes that all units together may use.
    pub memory: u64,
}

impl Resources {
    /// The threads that the caller is on, with `memory` or else what the system allows.
    pub fn of_this_pool(memory: Option<u64>) -> Self {
        Self { threads: rayon::current_num_threads(), memory: memory.unwrap_or_else(memory::available) }
    }

    /// A warning if the budget is less than the bytes that may be `needed`. Estimates are generous, so work goes on.
    pub fn warning_about_shortage(self, needed: f64) -> Option<String> {
        let (estimate, budget) = (memory::describe(needed), memory::describe(self.memory as f64));
        let warning =
            format!("this may need up to {estimate} of memory, and the budget is {budget}; going on regardless");
        (needed > self.memory as f64).then_some(warning)
    }
}

/// Each lane runs one unit at a time on its own share of the threads. In one shared pool, a thread
/// that waits inside one unit would start another, and memory would grow without bound.
pub(crate) struct Lanes {
    pub count: usize,
    threads: usize,
    /// The bytes that a unit may spend on keeping what it has read.
    pub budget: u64,
}

impl Lanes {
    /// Makes as many lanes as fit, for `units` that need `unit_memory` bytes each.
    pub fn new(resources: Resources, units: usize, unit_memory: f64) -> Self {
        let fitting = (resources.memory as f64 / unit_memory.max(1.0)) as usize;
        let count = resources.threads.min(units).min(fitting).max(1);
        let budget = (resources.memory / count as u64).saturating_sub(unit_memory as u64);
        Self { count, threads: resources.threads, budget }
    }

    /// What `work` gives for each of the `items`, in their order, or an error that has stopped it. Each lane carries a
    /// `State` from one item to the next.
    pub fn map<Item: Sync, State: Default, T: Send>(
        &self,
        items: &[Item],
        work: impl Fn(&Item, &mut State) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let next = AtomicUsize::new(0);
        let take_items = || {
            let (mut state, mut done) = (State::default(), Vec::new());
            loop {
                let index = next.fetch_add(1, Ordering::Relaxed);
                let Some(item) = items.get(index) else { return Ok(done) };
                let value = work(item, &mut state).inspect_err(|_| next.store(items.len(), Ordering::Relaxed))?;
                done.push((index, value));
            }
        };
        std::thread::scope(|scope| {
            let mut running = Vec::new();
            for lane in 0..self.count {
                let (threads, flag) = ((self.threads + lane) / self.count, interrupt::flag());
                let started =
                    std::thread::Builder::new().spawn_scoped(scope, move || in_pool(threads, flag, take_items));
                running.push(started.map_err(cannot_start)?);
            }
            let mut done = BTreeMap::new();
            for lane in running {
                done.extend(lane.join().unwrap_or_else(|panic| resume_unwind(panic))?);
            }
            Ok(done.into_values().collect())
        })
    }

    /// Hands what `work` gives for each of the `items` to `fold`, in their order, up to the first error. A lane waits
    /// for its turn to fold before it takes another item, so it never holds more than one value.
    pub fn fold<'i, Item: Sync, T>(
        &self,
        items: &'i [Item],
        work: impl Fn(&Item) -> T + Sync,
        fold: impl FnMut(&'i Item, T) -> Result<()> + Send,
    ) -> Result<()> {
        let (folding, turn_passed) = (Mutex::new((0, fold, Ok(()))), Condvar::new());
        let work_and_fold = |&index: &usize, (): &mut ()| {
            // A lane that panics must still pass the turn on.
            let value = catch_unwind(AssertUnwindSafe(|| work(&items[index])));
            let waited = turn_passed.wait_while(lock(&folding), |(due, ..)| *due < index);
            let (due, fold, outcome) = &mut *waited.unwrap_or_else(PoisonError::into_inner);
            *due += 1;
            turn_passed.notify_all();
            let value = value.unwrap_or_else(|panic| resume_unwind(panic));
            *outcome = outcome.clone().and_then(|()| fold(&items[index], value));
            outcome.clone()
        };
        self.map(&Vec::from_iter(0..items.len()), work_and_fold).map(drop)
    }
}

/// As many as Slurm grants, or else as the machine has.
pub(crate) fn default_threads() -> usize {
    let granted = std::env::var("SLURM_CPUS_PER_TASK").ok().and_then(|cpus| cpus.parse().ok()).filter(|&cpus| cpus > 0);
    granted.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lanes_fold_in_order_and_stop_at_the_first_error() {
        let (lanes, mut folded) = (Lanes::new(Resources { threads: 3, memory: 3 }, 9, 1.0), Vec::new());
        // Earlier items take longer, so they are finished out of order.
        let work = |&item: &u64| std::thread::sleep(std::time::Duration::from_millis(30 - 3 * item));
        let outcome = lanes.fold(&Vec::from_iter(0..9), work, |&item, ()| {
            folded.push(item);
            if item < 4 { Ok(()) } else { Err(crate::Error::data(format!("item {item}"))) }
        });
        assert_eq!((folded, outcome.unwrap_err().to_string()), (vec![0, 1, 2, 3, 4], "item 4".into()));
    }
}
