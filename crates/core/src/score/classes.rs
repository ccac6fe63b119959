use serde::Serialize;

use super::{kappa, mean, ratio};
use crate::track::IEEG_CLASSES;

const CLASSES: usize = IEEG_CLASSES.len();

/// The index of the largest value; the first of equals.
pub fn most_likely<T: PartialOrd>(probabilities: &[T]) -> usize {
    (0..probabilities.len())
        .fold(0, |best, class| if probabilities[class] > probabilities[best] { class } else { best })
}

/// The true class and the model's probabilities for each clip.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct ClassScore(Vec<(usize, [f32; CLASSES])>);

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct OneClass {
    pub class: &'static str,
    pub clips: usize,
    pub precision: Option<f64>,
    pub recall: Option<f64>,
    pub f1: Option<f64>,
    /// One against the rest.
    pub auc: Option<f64>,
}

impl OneClass {
    pub const HEADINGS: [&str; 6] = ["Class", "Clips", "Precision", "Recall", "F1", "AUC"];

    pub fn cells(&self) -> Vec<String> {
        [self.class.into(), self.clips.to_string()]
            .into_iter()
            .chain([self.precision, self.recall, self.f1, self.auc].map(crate::wording::figure))
            .collect()
    }
}

/// The macro figures are means over the classes that the true labels have.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct ClassMetrics {
    pub clips: usize,
    pub accuracy: Option<f64>,
    pub macro_precision: Option<f64>,
    pub macro_recall: Option<f64>,
    pub macro_f1: Option<f64>,
    pub auc: Option<f64>,
    pub kappa: Option<f64>,
    /// Rows are true classes.
    pub confusion: [[usize; CLASSES]; CLASSES],
    pub classes: Vec<OneClass>,
}

impl ClassScore {
    pub fn push(&mut self, truth: usize, probabilities: &[f32]) {
        self.0.push((
            truth.min(CLASSES - 1),
            std::array::from_fn(|class| probabilities.get(class).copied().unwrap_or(0.0)),
        ));
    }

    pub fn add(&mut self, other: &Self) {
        self.0.extend(&other.0);
    }

    pub fn metrics(&self) -> ClassMetrics {
        let mut confusion = [[0; CLASSES]; CLASSES];
        self.0.iter().for_each(|(truth, probabilities)| confusion[*truth][most_likely(probabilities)] += 1);
        let labelled = |class: usize| confusion[class].iter().sum::<usize>() as f64;
        let predicted = |class: usize| confusion.iter().map(|row| row[class]).sum::<usize>() as f64;
        let right = |class: usize| confusion[class][class] as f64;
        let one_class = |class: usize| OneClass {
            class: IEEG_CLASSES[class],
            clips: labelled(class) as usize,
            precision: ratio(right(class), predicted(class)),
            recall: ratio(right(class), labelled(class)),
            f1: ratio(2.0 * right(class), labelled(class) + predicted(class)),
            auc: self.auc(class),
        };
        let classes: Vec<OneClass> = (0..CLASSES).map(one_class).collect();
        let over_present = |figure: fn(&OneClass) -> Option<f64>| {
            mean(classes.iter().filter(|class| class.clips > 0).map(|class| figure(class).unwrap_or(0.0)))
        };
        let total = self.0.len() as f64;
        let accuracy = ratio((0..CLASSES).map(right).sum(), total);
        let by_chance = (0..CLASSES).map(|class| labelled(class) * predicted(class)).sum::<f64>() / (total * total);
        ClassMetrics {
            clips: self.0.len(),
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
            self.0.iter().map(|(truth, probabilities)| (probabilities[class], *truth == class)).collect();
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
        let mut score = ClassScore::default();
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
