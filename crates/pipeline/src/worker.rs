//! A thread that answers questions for the window. A new question replaces one that is still waiting.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tracemark_core::Result;

use super::background::catch_panic;

/// The work that a [`Worker`] does on its thread.
pub trait QueryHandler: Send + 'static {
    type Question: Clone + PartialEq + Send + 'static;
    type Answer: Send + Sync + 'static;

    fn answer(&mut self, question: &Self::Question) -> Result<Self::Answer>;

    /// Does a little work that can wait, while nothing is being asked.
    fn work_ahead(&mut self, _question: &Self::Question) -> IdleWork {
        IdleWork::Done
    }
}

/// What a handler has left to do after a call to [`QueryHandler::work_ahead`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum IdleWork {
    Done,
    More,
    /// The question now has a better answer.
    AnswerAgain,
}

type Outcome<T> = Result<Arc<T>>;

struct Mailbox<A: QueryHandler> {
    waiting: Option<A::Question>,
    answered: Option<(A::Question, Outcome<A::Answer>)>,
    is_closed: bool,
}

struct Shared<A: QueryHandler>(Mutex<Mailbox<A>>, Condvar);

impl<A: QueryHandler> Shared<A> {
    fn mailbox(&self) -> MutexGuard<'_, Mailbox<A>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The owner's handle on a thread that answers questions. Dropping it ends the thread.
pub struct Worker<A: QueryHandler> {
    shared: Arc<Shared<A>>,
    asked: Option<A::Question>,
    /// The total time that the owner has spent waiting for answers.
    pub waited: Duration,
}

impl<A: QueryHandler> Worker<A> {
    /// Starts the thread. `wake` is called whenever there is a new answer.
    pub fn spawn(name: &str, handler: A, wake: impl Fn() + Send + 'static) -> Result<Self> {
        let shared =
            Arc::new(Shared(Mutex::new(Mailbox { waiting: None, answered: None, is_closed: false }), Condvar::new()));
        let own = shared.clone();
        std::thread::Builder::new().name(name.into()).spawn(move || serve(handler, &own, wake))?;
        Ok(Self { shared, asked: None, waited: Duration::ZERO })
    }

    /// Asks a question, unless it is the same as the last one.
    /// It waits up to `patience` for the answer, which spares the window a frame of stale picture.
    pub fn ask(&mut self, question: A::Question, patience: Duration) {
        if self.asked.as_ref() == Some(&question) {
            return;
        }
        let mut mailbox = self.shared.mailbox();
        mailbox.waiting = Some(question.clone());
        self.shared.1.notify_all();
        let is_open =
            |mailbox: &mut Mailbox<A>| mailbox.answered.as_ref().is_none_or(|(answered, _)| *answered != question);
        let began = std::time::Instant::now();
        drop(self.shared.1.wait_timeout_while(mailbox, patience, is_open));
        self.waited += began.elapsed();
        self.asked = Some(question);
    }

    /// The question that was asked last.
    pub fn asked(&self) -> Option<&A::Question> {
        self.asked.as_ref()
    }

    /// The most recent answer, which may be to an earlier question.
    pub fn latest(&self) -> Option<Result<Arc<A::Answer>>> {
        self.shared.mailbox().answered.as_ref().map(|(_, answer)| answer.clone())
    }

    /// The answer to the last question, once it is there.
    pub fn current(&self) -> Option<Result<Arc<A::Answer>>> {
        self.shared
            .mailbox()
            .answered
            .as_ref()
            .filter(|(question, _)| Some(question) == self.asked.as_ref())
            .map(|(_, answer)| answer.clone())
    }
}

impl<A: QueryHandler> Drop for Worker<A> {
    fn drop(&mut self) {
        self.shared.mailbox().is_closed = true;
        self.shared.1.notify_all();
    }
}

fn serve<A: QueryHandler>(mut handler: A, shared: &Shared<A>, wake: impl Fn()) {
    let (mut question, mut ahead) = (None, IdleWork::Done);
    loop {
        let is_idle =
            |mailbox: &mut Mailbox<A>| ahead == IdleWork::Done && mailbox.waiting.is_none() && !mailbox.is_closed;
        let mut mailbox = shared.1.wait_while(shared.mailbox(), is_idle).unwrap_or_else(PoisonError::into_inner);
        if mailbox.is_closed {
            return;
        }
        if let Some(new) = mailbox.waiting.take() {
            (question, ahead) = (Some(new), IdleWork::AnswerAgain);
        }
        drop(mailbox);
        let Some(question) = &question else { continue };
        if ahead == IdleWork::AnswerAgain {
            let answer = catch_panic(|| handler.answer(question)).map(Arc::new);
            ahead = if answer.is_ok() { IdleWork::More } else { IdleWork::Done };
            shared.mailbox().answered = Some((question.clone(), answer));
            shared.1.notify_all();
            wake();
        } else {
            ahead = catch_panic(|| Ok(handler.work_ahead(question))).unwrap_or(IdleWork::Done);
        }
    }
}
