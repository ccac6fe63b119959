//! The form that sets what the next training run learns from, and how.

use egui::emath::Numeric;
use egui::{DragValue, Grid, RichText, Ui};
use tracemark_nn::device::{self, Gpu};
use tracemark_nn::train::{Base, Recipe, SplitBy};
use tracemark_nn::{DeviceChoice, Family};
use tracemark_project::study::input_name;

use super::widgets::{choice, hint, pick};
use crate::App;
use crate::message::{FileMessage, FilePurpose, Messages};

pub fn form(ui: &mut Ui, app: &mut App, messages: &mut Messages) {
    ui.columns_const(|[left, middle, right]| {
        let Some(plan) = left.vertical(|ui| starting_point(ui, app)).inner else { return };
        middle.vertical(|ui| inputs(ui, app, messages));
        advanced(right, app, plan);
    });
}

/// Draws the choice of model, and returns the family to train and whether that is by fine-tuning.
fn starting_point(ui: &mut Ui, app: &mut App) -> Option<(Family, bool)> {
    let (session, form) = (app.session.as_ref()?, &mut app.training.form);
    let in_use = app.in_use.as_ref().and_then(|in_use| in_use.model.as_ref());
    let plan = form.plan(in_use.map(|(_, card)| card), &session.review.track);
    let label = |scratch: Option<Family>| {
        scratch.map_or(format!("Fine-tune {}", in_use.map_or("", |(name, _)| name)), |family| {
            format!("Train a new {}", family.title())
        })
    };
    let families = [Family::Stager, Family::WaveNet, Family::Tcn, Family::AugUNet1D];
    let families = families.into_iter().filter(|family| family.suits(&session.review.track));
    let starts = in_use.map(|_| None).into_iter().chain(families.map(Some)).map(|start| (start, label(start)));
    let current = (!plan.1).then_some(plan.0);
    form.from_scratch = choice(ui, "Starting point", label(current), &current, starts).unwrap_or(form.from_scratch);
    hint(
        ui,
        "Retrain learns from reviewed time and from each event that you have decided. \
         You can go on working meanwhile, and the new model is only used when you say so.",
    );
    Some(plan)
}

fn inputs(ui: &mut Ui, app: &mut App, messages: &mut Messages) {
    let (Some(session), form) = (&app.session, &mut app.training.form) else { return };
    hint(ui, "Learn from");
    ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Truncate);
    ui.add_enabled(false, egui::Checkbox::new(&mut true, input_name(session.path())));
    let others = form.others(&app.study, session.path());
    for (path, is_chosen) in &others {
        let mut is_chosen = *is_chosen;
        let review_progress =
            app.study.progress_by_path.get(path).and_then(|review_progress| review_progress.as_ref().ok());
        let tip = review_progress.map_or(path.display().to_string(), |review_progress| {
            format!("Subject {}, {} decided", review_progress.subject, review_progress.decided)
        });
        if ui.checkbox(&mut is_chosen, input_name(path)).on_hover_text(tip).changed() {
            form.choices.insert(path.clone(), is_chosen);
        }
    }
    ui.horizontal(|ui| {
        if others.len() > 1 && ui.small_button("All").clicked() {
            form.choices.extend(others.into_iter().map(|(path, _)| (path, true)));
        }
        for (label, purpose) in
            [("Add a file…", FilePurpose::TrainingInput), ("Add a folder…", FilePurpose::TrainingFolder)]
        {
            if ui.small_button(label).clicked() {
                messages.send(FileMessage::Browse(purpose));
            }
        }
    });
}

fn advanced(ui: &mut Ui, app: &mut App, plan: (Family, bool)) {
    let form = &mut app.training.form;
    ui.collapsing("Advanced", |ui| {
        ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Extend);
        Grid::new("advanced").num_columns(2).show(ui, |ui| {
            form.base = row(ui, "Recipe", |ui| {
                pick(ui, "Recipe", form.base, &[(Base::Default, "Default"), (Base::Paper, "The paper's")])
            })
            .unwrap_or(form.base);
            let splits = [(SplitBy::Subject, "Subjects"), (SplitBy::Clip, "Time or clips"), (SplitBy::Site, "A site")];
            form.split = row(ui, "Hold out", |ui| pick(ui, "Hold out", form.split, &splits)).unwrap_or(form.split);
            if let Some(device) = row(ui, "Device", |ui| device_choice(ui, app.workspace.device)) {
                (app.workspace.device, app.settings.device, app.save_due) =
                    (device, device, Some(std::time::Instant::now()));
            }
            number(ui, "Seed", &mut form.seed, 0..=u32::MAX.into(), 0.1);
            options(ui, form.recipe(plan), plan);
        });
    });
}

fn device_choice(ui: &mut Ui, current: DeviceChoice) -> Option<DeviceChoice> {
    let options = device_options(device::gpus_found_so_far(), current);
    pick(ui, "Device", current, &Vec::from_iter(options.iter().map(|(option, label)| (*option, label.as_str()))))
}

/// The GPUs have the numbers that `--device` gives them. The choice in use is listed even if its GPU is not.
fn device_options(gpus: &[Gpu], current: DeviceChoice) -> Vec<(DeviceChoice, String)> {
    let mut options = vec![(DeviceChoice::Auto, "Automatic".into()), (DeviceChoice::Cpu, "CPU".into())];
    let described = |(number, gpu): (usize, &Gpu)| {
        (DeviceChoice::GpuNumber(number), format!("GPU {number}: {} ({})", gpu.name, gpu.kind.title()))
    };
    options.extend(gpus.iter().enumerate().map(described));
    match current {
        DeviceChoice::Gpu => options.push((current, "The best GPU".into())),
        DeviceChoice::GpuNumber(number) if number >= gpus.len() => options.push((current, format!("GPU {number}"))),
        _ => {}
    }
    options
}

fn row<T>(ui: &mut Ui, name: &str, control: impl FnOnce(&mut Ui) -> T) -> T {
    ui.label(RichText::new(name).small());
    let result = control(ui);
    ui.end_row();
    result
}

fn number<T: Numeric>(ui: &mut Ui, name: &str, value: &mut T, range: std::ops::RangeInclusive<T>, speed: f64) {
    row(ui, name, |ui| ui.add(DragValue::new(value).range(range).speed(speed)).accessible_name(name));
}

fn flag(ui: &mut Ui, name: &str, value: &mut bool) {
    row(ui, name, |ui| ui.checkbox(value, "").accessible_name(name));
}

fn options(ui: &mut Ui, recipe: &mut Recipe, (family, fine_tuning): (Family, bool)) {
    number(ui, "Fraction of the data", &mut recipe.data_fraction, 0.01..=1.0, 0.01);
    if family == Family::Stager {
        return;
    }
    number(ui, "Epochs", &mut recipe.epochs, 1..=1000, 0.1);
    number(ui, "Repeats over seeds", &mut recipe.repeats, 1..=20, 0.05);
    if fine_tuning {
        number(ui, "Share replayed", &mut recipe.replay_share, 0.0..=0.95, 0.01);
    } else {
        number(ui, "Width", &mut recipe.width, 1..=128, 0.1);
    }
    if let Some(rate_hz) = recipe.rate_hz.as_mut().filter(|_| !fine_tuning) {
        number(ui, "Input rate (Hz)", rate_hz, 10.0..=5000.0, 1.0);
        number(ui, "Window (s)", &mut recipe.window_s, 0.2..=120.0, 0.1);
        flag(ui, "Residual (off: plain U-Net)", &mut recipe.residual);
    }
    number(ui, "Chance of scaling", &mut recipe.scale_probability, 0.0..=1.0, 0.01);
    number(ui, "Chance of added noise", &mut recipe.noise_probability, 0.0..=1.0, 0.01);
    number(ui, "Chance of inversion", &mut recipe.invert_probability, 0.0..=1.0, 0.01);
    if !family.finds_events() {
        number(ui, "Dropout rate", &mut recipe.dropout, 0.0..=0.9, 0.005);
        flag(ui, "Adaptive dropout", &mut recipe.adaptive_dropout);
    }
}

#[cfg(test)]
mod tests {
    use tracemark_nn::device::GpuKind;

    use super::*;

    #[test]
    fn each_gpu_can_be_chosen_and_one_that_is_gone_still_shows() {
        let gpus = [Gpu { name: "RTX".into(), kind: GpuKind::Discrete, number_in_kind: 0 }];
        let options = device_options(&gpus, DeviceChoice::GpuNumber(1));
        let listed = Vec::from_iter(options.iter().map(|(option, label)| format!("{option} {label}")));
        assert_eq!(listed, ["auto Automatic", "cpu CPU", "gpu:0 GPU 0: RTX (discrete)", "gpu:1 GPU 1"]);
    }
}
