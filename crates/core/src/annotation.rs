//! An annotation as a file gives it, before it becomes a label.

/// A mark in a recording or a label file, as the file gives it.
#[derive(Debug, Clone, PartialEq)]
pub struct Annotation {
    pub onset_s: f64,
    pub duration_s: Option<f64>,
    pub text: String,
    /// The other columns of the annotation's table row, such as `channel` and `status`.
    pub details: Vec<(&'static str, String)>,
}

impl Annotation {
    pub fn new(onset_s: f64, duration_s: Option<f64>, text: impl Into<String>) -> Self {
        Self { onset_s, duration_s, text: text.into(), details: Vec::new() }
    }

    /// The value in the column called `name`, or `None` if it is missing or empty.
    pub fn detail(&self, name: &str) -> Option<&str> {
        self.details.iter().find(|(own, text)| *own == name && !text.is_empty()).map(|(_, text)| text.as_str())
    }
}
