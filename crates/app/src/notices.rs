//! The messages to the user: those that are on screen, and all that there have been.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use tracemark_core::wording;

const INFO_LASTS: Duration = Duration::from_secs(8);
const MOST_KEPT: usize = 500;

/// How serious a notice is.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Severity {
    Info,
    Warning,
    Error,
}

/// A message to the user.
#[derive(Clone)]
pub struct Notice {
    pub severity: Severity,
    pub text: String,
    pub time_of_day: jiff::civil::Time,
}

#[derive(Default)]
pub struct Notices {
    /// The warnings and errors that have not been dismissed.
    pub shown: Vec<Notice>,
    /// The latest notice that is neither, and when it goes away.
    pub passing: Option<(String, Instant)>,
    /// Every notice since the window opened, the latest first.
    pub history: VecDeque<Notice>,
    /// The text of the notice that the labels are not being saved, for as long as that is so.
    not_saving: Option<String>,
}

impl Notices {
    pub fn add(&mut self, severity: Severity, text: impl ToString) {
        let (text, time_of_day) = (
            wording::sentence(&text.to_string()),
            jiff::Timestamp::now().to_zoned_datetime(jiff::tz::TimeZone::system()).time(),
        );
        let notice = Notice { severity, text: text.clone(), time_of_day };
        self.history.retain(|other| other.text != text);
        self.history.push_front(notice.clone());
        // Hints come with every undo, and must not push a warning out of the history.
        if self.history.len() > MOST_KEPT {
            let oldest_hint = self.history.iter().rposition(|other| other.severity == Severity::Info);
            self.history.remove(oldest_hint.unwrap_or(MOST_KEPT));
        }
        if severity == Severity::Info {
            self.passing = Some((text, Instant::now() + INFO_LASTS));
        } else {
            self.shown.retain(|other| other.text != text);
            self.shown.push(notice);
        }
    }

    /// Shows one notice when the labels stop being saved, and removes it when they are saved again.
    pub fn follow_saving(&mut self, unsaved: Option<&str>) {
        match (unsaved, &self.not_saving) {
            (Some(cause), None) => {
                let text = format!("The labels are not being saved: {cause}. Choose another place for them below");
                self.add(Severity::Error, &text);
                self.not_saving = Some(text);
            }
            (None, Some(said)) => {
                self.shown.retain(|notice| notice.text != *said);
                self.not_saving = None;
            }
            _ => {}
        }
    }

    pub fn info(&mut self, text: impl ToString) {
        self.add(Severity::Info, text);
    }

    /// Takes every notice off the screen. They stay in the history.
    pub fn dismiss(&mut self) {
        self.shown.clear();
        self.passing = None;
    }
}
