//! The record of which signal a model and its ancestors have learnt from. It goes by content, so that a file is known
//! again after it was moved, renamed or copied.

use serde::{Deserialize, Serialize};
use tracemark_core::Span;

/// Everything that a model has learnt from, through its whole lineage.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Learnt {
    pub signals: Vec<LearntSignal>,
    /// Whether an ancestor learnt from real signal that is not listed.
    pub lacks_real: bool,
    /// Whether an ancestor learnt from simulated signal that is not listed.
    pub lacks_simulated: bool,
}

/// One recording or clip set.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct LearntSignal {
    /// Digests of some excerpts of a recording, or of clips, in hexadecimal with spaces between them.
    pub digests: String,
    /// The subjects that the user or the clip set named.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub subjects: Vec<String>,
    /// The part of a recording that was learnt from. A clip set has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<Vec<Span>>,
}
