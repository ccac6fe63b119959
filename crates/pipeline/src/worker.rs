//! A thread that answers questions for the window. A new question replaces one that is still waiting.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tracemark_core::Result;

use super::background::contained;

pub trait Answerer: Send + 'static {
    type Question: Clone + PartialEq + Send + 'static;
    type Answer: Send + Sync + 'static;

    fn answer(&mut self, question: &Self::Question) -> Result<Self::Answer>;

    /// Does a little work that can wait, while nothing is being asked.
    fn work_ahead(&mut self, _question: &Self::Question) -> Ahead {
        Ahead::Done
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Ahead {
    Done,
    More,
    /// The question now has a better answer.
    AnswerAgain,
}

type Outcome<T> = Result<Arc<T>>;

struct Desk<A: Answerer> {
    waiting: Option<A::Question>,
    answered: Option<(A::Question, Outcome<A::Answer>)>,
    is_closed: bool,
}

struct Shared<A: Answerer>(Mutex<Desk<A>>, Condvar);

impl<A: Answerer> Shared<A> {
    fn desk(&self) -> MutexGuard<'_, Desk<A>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub struct Worker<A: Answerer> {
    shared: Arc<Shared<A>>,
    asked: Option<A::Question>,
    /// How long its owner has been kept waiting in all.
    pub waited: Duration,
}

impl<A: Answerer> Worker<A> {
    /// `wake` is called whenever there is a new answer.
    pub fn spawn(name: &str, answerer: A, wake: impl Fn() + Send + 'static) -> Result<Self> {
        let shared =
            Arc::new(Shared(Mutex::new(Desk { waiting: None, answered: None, is_closed: false }), Condvar::new()));
        let own = shared.clone();
        std::thread::Builder::new().name(name.into()).spawn(move || serve(answerer, &own, wake))?;
        Ok(Self { shared, asked: None, waited: Duration::ZERO })
    }

    /// Waits up to `patience` for the answer, which spares the window a frame of stale picture.
    pub fn ask(&mut self, question: A::Question, patience: Duration) {
        if self.asked.as_ref() == Some(&question) {
            return;
        }
        let mut desk = self.shared.desk();
        desk.waiting = Some(question.clone());
        self.shared.1.notify_all();
        let is_open = |desk: &mut Desk<A>| desk.answered.as_ref().is_none_or(|(answered, _)| *answered != question);
        let began = std::time::Instant::now();
        drop(self.shared.1.wait_timeout_while(desk, patience, is_open));
        self.waited += began.elapsed();
        self.asked = Some(question);
    }

    pub fn asked(&self) -> Option<&A::Question> {
        self.asked.as_ref()
    }

    /// Which may be to an earlier question.
    pub fn latest(&self) -> Option<Result<Arc<A::Answer>>> {
        self.shared.desk().answered.as_ref().map(|(_, answer)| answer.clone())
    }

    /// The answer to the last question, once it is there.
    pub fn current(&self) -> Option<Result<Arc<A::Answer>>> {
        self.shared
            .desk()
            .answered
            .as_ref()
            .filter(|(question, _)| Some(question) == self.asked.as_ref())
            .map(|(_, answer)| answer.clone())
    }
}

impl<A: Answerer> Drop for Worker<A> {
    fn drop(&mut self) {
        self.shared.desk().is_closed = true;
        self.shared.1.notify_all();
    }
}

fn serve<A: Answerer>(mut answerer: A, shared: &Shared<A>, wake: impl Fn()) {
    let (mut question, mut ahead) = (None, Ahead::Done);
    loop {
        let is_idle = |desk: &mut Desk<A>| ahead == Ahead::Done && desk.waiting.is_none() && !desk.is_closed;
        let mut desk = shared.1.wait_while(shared.desk(), is_idle).unwrap_or_else(PoisonError::into_inner);
        if desk.is_closed {
            return;
        }
        if let Some(new) = desk.waiting.take() {
            (question, ahead) = (Some(new), Ahead::AnswerAgain);
        }
        drop(desk);
        let Some(question) = &question else { continue };
        if ahead == Ahead::AnswerAgain {
            let answer = contained(|| answerer.answer(question)).map(Arc::new);
            ahead = if answer.is_ok() { Ahead::More } else { Ahead::Done };
            shared.desk().answered = Some((question.clone(), answer));
            shared.1.notify_all();
            wake();
        } else {
            ahead = contained(|| Ok(answerer.work_ahead(question))).unwrap_or(Ahead::Done);
        }
    }
}
