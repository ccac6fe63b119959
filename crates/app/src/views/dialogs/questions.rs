//! The dialogs that ask about what a file doesn't state, with a preview of its signal.

use std::path::Path;

use egui::Ui;
use egui_plot::{Line, Plot};
use tracemark_core::{Candidate, Question, wording};
use tracemark_recording::Answers;

use super::{buttons, field};
use crate::message::{FileMessage, Messages};
use crate::state::PendingQuestion;
use crate::theme::Tokens;
use crate::views::widgets::hint;

pub fn ask(ui: &mut Ui, pending: &mut PendingQuestion, messages: &mut Messages) -> bool {
    let PendingQuestion { path, question, answered, text, selected } = pending;
    let mut send = |answers: Answers| messages.send(FileMessage::Answer(path.clone(), answers.or(answered.clone())));
    match question {
        Question::NoiseFolder => noise_folder(ui, send),
        Question::Rate(signal) => {
            ui.heading("What is the sampling rate?");
            ui.label(format!("{} doesn't say. The answer is kept with its labels.", signal.name));
            field(ui, "Sampling rate in Hz", text, "Hz");
            let typed = text.to_lowercase().replace("hz", "").replace(',', ".");
            let rate_hz = typed.trim().parse().ok().filter(|rate_hz: &f64| *rate_hz > 0.0 && rate_hz.is_finite());
            preview(ui, signal, rate_hz);
            buttons(ui, "Open", rate_hz.map(|_| || send(Answers { rate_hz, ..Answers::default() })))
        }
        Question::Variable { candidates, .. } => {
            let chosen = variable(ui, path, candidates, selected);
            buttons(ui, "Open", chosen.map(|name| || send(Answers { variable: Some(name), ..Answers::default() })))
        }
    }
}

fn noise_folder(ui: &mut Ui, mut send: impl FnMut(Answers)) -> bool {
    ui.heading("What is in the folder called noise?");
    ui.label("The WaveNet paper means power-line noise by it, and segments.csv means artifacts.");
    let answer = |(label, class): (&str, &str)| {
        let class_map = [("noise".into(), class.into())].into();
        ui.button(label).clicked().then(|| send(Answers { class_map, ..Answers::default() })).is_some()
    };
    [("Power-line noise", "powerline"), ("Artifacts", "artifact")].map(answer).contains(&true)
}

fn variable(ui: &mut Ui, path: &Path, candidates: &[Candidate], selected: &mut usize) -> Option<String> {
    ui.heading("Which variable is the signal?");
    ui.label(format!("{} has several. The answer is kept with its labels.", wording::file_name(path)));
    egui::ScrollArea::vertical().max_height(150.0).auto_shrink([false, true]).show(ui, |ui| {
        ui.spacing_mut().item_spacing.y = 2.0;
        for (index, candidate) in candidates.iter().enumerate() {
            ui.radio_value(selected, index, &candidate.name);
        }
    });
    let candidate = candidates.get(*selected)?;
    preview(ui, candidate, None);
    Some(candidate.name.clone())
}

fn preview(ui: &mut Ui, signal: &Candidate, rate_hz: Option<f64>) {
    let samples = signal.first_samples.iter().enumerate().filter(|(_, value)| value.is_finite());
    let points: Vec<[f64; 2]> =
        samples.map(|(index, &value)| [index as f64 / rate_hz.unwrap_or(1.0), value.into()]).collect();
    let line = Line::new("First channel", points).color(Tokens::of(ui).trace).width(1.0_f32);
    Plot::new("preview")
        .height(130.0)
        .x_axis_label(if rate_hz.is_some() { "Seconds" } else { "Samples" })
        .show_axes([true, false])
        .show_grid(false)
        .sense(egui::Sense::hover())
        .reset()
        .show(ui, |plot| plot.line(line));
    let length = rate_hz.map(|rate_hz| format!(", which is {}", wording::duration(signal.samples as f64 / rate_hz)));
    let (channels, samples) =
        (wording::count(signal.channels, "channel"), wording::count(signal.samples as usize, "sample"));
    hint(ui, format!("{channels} of {samples}{}", length.unwrap_or_default()));
}
