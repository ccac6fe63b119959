//! Scores predicted classes against true ones.

use serde::Serialize;

use super::{kappa, mean, ratio};
use crate::Name;
use crate::track::{ClassSpec, TrackSpec};

/// The index of the largest value; the first of equals.
pub fn most_likely<T: PartialOrd>(probabilities: &[T]) -> usize {
    (0..probabilities.len())
        .fold(0, |best, class| if probabilities[class] > probabilities[best] { class } else { best })
}

/// The macro F1 of a confusion matrix whose rows, one for each true class, lie end to end.
pub fn macro_f1(confusion: &[f64]) -> Option<f64> {
    let count = confusion.len().isqrt().max(1);
    let f1 = |(class, row): (usize, &[f64])| {
        let (labelled, predicted): (f64, f64) = (row.iter().sum(), confusion.iter().skip(class).step_by(count).sum());
        (labelled > 0.0).then(|| 2.0 * row[class] / (labelled + predicted))
    };
    mean(confusion.chunks(count).enumerate().filter_map(f1))
}

/// The true class and the model's probabilities for each clip.
#[derive(Debug, Clone, PartialEq)]
pub struct ClassScore {
    classes: Vec<ClassSpec>,
    truths: Vec<usize>,
    /// One value for each clip and class.
    probabilities: Vec<f32>,
    /// False once a bare class has been pushed, from which no AUC follows.
    is_ranked: bool,
}

/// The figures of one class against all the others.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct OneClass {
    pub class: Name,
    #[serde(skip)]
    pub title: Name,
    pub clips: usize,
    pub precision: Option<f64>,
    pub recall: Option<f64>,
    pub f1: Option<f64>,

    pub auc: Option<f64>,
}

impl OneClass {
    pub const HEADINGS: [&str; 6] = ["Class", "Clips", "Precision", "Recall", "F1", "AUC"];

    pub fn cells(&self) -> Vec<String> {
        [self.class.to_string(), self.clips.to_string()]
            .into_iter()
            .chain([self.precision, self.recall, self.f1, self.auc].map(crate::wording::figure))
            .collect()
    }
}

/// How well classes were told apart. The macro figures are means over the classes that the true labels have.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct ClassMetrics {
    pub clips: usize,
    /// Whether messages call them clips rather than epochs.
    #[serde(skip)]
    pub are_clips: bool,
    pub accuracy: Option<f64>,
    pub macro_precision: Option<f64>,
    pub macro_recall: Option<f64>,
    pub macro_f1: Option<f64>,
    pub auc: Option<f64>,
    pub kappa: Option<f64>,
    /// Counts of clips, with a row for each true class and a column for each predicted one.
    pub confusion: Vec<Vec<usize>>,
    pub classes: Vec<OneClass>,
}

impl ClassScore {
    pub fn new(track: &TrackSpec) -> Self {
        Self { classes: track.classes.clone(), truths: Vec::new(), probabilities: Vec::new(), is_ranked: true }
    }

    /// Adds a clip. Classes that a model was trained without have a probability of 0.
    pub fn push(&mut self, truth: usize, probabilities: &[f32]) {
        self.truths.push(truth.min(self.classes.len() - 1));
        self.probabilities.extend(probabilities.iter().copied().chain(std::iter::repeat(0.0)).take(self.classes.len()));
    }

    /// Adds a clip or event for which there is only a predicted class, as when two scorers are compared.
    pub fn push_class(&mut self, truth: usize, predicted: usize) {
        self.is_ranked = false;
        self.push(truth, &(0..self.classes.len()).map(|class| f32::from(class == predicted)).collect::<Vec<_>>());
    }

    /// Pools the clips of another score of the same track.
    pub fn add(&mut self, other: &Self) {
        other.clips().for_each(|(truth, probabilities)| self.push(truth, probabilities));
        self.is_ranked &= other.is_ranked;
    }

    fn clips(&self) -> impl Iterator<Item = (usize, &[f32])> {
        self.truths.iter().copied().zip(self.probabilities.chunks(self.classes.len()))
    }

    pub fn metrics(&self) -> ClassMetrics {
        let count = self.classes.len();
        let mut confusion = vec![vec![0; count]; count];
        self.clips().for_each(|(truth, probabilities)| confusion[truth][most_likely(probabilities)] += 1);
        let labelled = |class: usize| confusion[class].iter().sum::<usize>() as f64;
        let predicted = |class: usize| confusion.iter().map(|row| row[class]).sum::<usize>() as f64;
        let right = |class: usize| confusion[class][class] as f64;
        let one_class = |class: usize| OneClass {
            class: self.classes[class].id.clone(),
            title: self.classes[class].title.clone(),
            clips: labelled(class) as usize,
            precision: ratio(right(class), predicted(class)),
            recall: ratio(right(class), labelled(class)),
            f1: ratio(2.0 * right(class), labelled(class) + predicted(class)),
            auc: self.auc(class).filter(|_| self.is_ranked),
        };
        let classes: Vec<OneClass> = (0..count).map(one_class).collect();
        let over_present = |figure: fn(&OneClass) -> Option<f64>| {
            mean(classes.iter().filter(|class| class.clips > 0).map(|class| figure(class).unwrap_or(0.0)))
        };
        let total = self.truths.len() as f64;
        let accuracy = ratio((0..count).map(right).sum(), total);
        let by_chance = (0..count).map(|class| labelled(class) * predicted(class)).sum::<f64>() / (total * total);
        ClassMetrics {
            clips: self.truths.len(),
            are_clips: false,
            accuracy,
            macro_precision: over_present(|class| class.precision),
            macro_recall: over_present(|class| class.recall),
            macro_f1: over_present(|class| class.f1),
            auc: mean(classes.iter().filter_map(|class| class.auc)),
            kappa: accuracy.and_then(|accuracy| kappa(accuracy, by_chance)),
            confusion,
            classes,
        }
    }

    /// The chance that a clip of the class is ranked above one of another class. A tie counts half.
    fn auc(&self, class: usize) -> Option<f64> {
        let mut ranked: Vec<(f32, bool)> =
            self.clips().map(|(truth, probabilities)| (probabilities[class], truth == class)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut wins, mut others_below) = (0.0, 0.0);
        for tied in ranked.chunk_by(|a, b| a.0 == b.0) {
            let own = tied.iter().filter(|(_, is_own)| *is_own).count() as f64;
            let others = tied.len() as f64 - own;
            wins += own * (others_below + others / 2.0);
            others_below += others;
        }
        ratio(wins, (ranked.len() as f64 - others_below) * others_below)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn metrics_of(confusion: [[usize; 4]; 4]) -> ClassMetrics {
        let mut score = ClassScore::new(crate::track::built_in::default_epochs());
        for (truth, row) in confusion.iter().enumerate() {
            for (predicted, &count) in row.iter().enumerate() {
                (0..count).for_each(|_| score.push(truth, &[0, 1, 2, 3].map(|class| f32::from(class == predicted))));
            }
        }
        score.metrics()
    }

    #[test]
    fn the_published_confusion_matrices_give_the_published_macro_f1() {
        let wavenet = metrics_of([[3561, 1, 0, 1], [10, 3372, 371, 47], [0, 45, 10866, 175], [0, 9, 272, 2166]]);
        let tcn = metrics_of([[3542, 43, 5, 0], [1, 3833, 31, 3], [0, 657, 9817, 596], [0, 47, 205, 2132]]);
        assert_eq!(format!("{:.4} {:.4}", wavenet.macro_f1.unwrap(), tcn.macro_f1.unwrap()), "0.9473 0.9159");
    }

    #[test]
    fn absent_classes_stay_out_of_the_means() {
        let metrics = metrics_of([[0; 4], [0; 4], [0, 0, 20, 5], [0, 0, 10, 15]]);
        assert!((metrics.macro_f1.unwrap() - (40.0 / 55.0 + 30.0 / 45.0) / 2.0).abs() < 1e-12);
        assert!((metrics.kappa.unwrap() - 0.4).abs() < 1e-12);
        assert!((metrics.auc.unwrap() - 0.7).abs() < 1e-12);
    }
}
