//! The probability curve, the spectrogram and the EMG's power, under the traces.

use std::sync::Arc;

use egui::{Align2, Color32, ColorImage, Mesh, Rect, Shape, Stroke, TextureHandle, TextureOptions, Ui, pos2, vec2};
use tracemark_core::{Span, wording};
use tracemark_labels::ProbabilityChunk;
use tracemark_review::page::Page;

use super::layout::{Layout, spectrogram_channel};
use crate::session::Session;
use crate::theme::{self, Tokens};

fn caption(ui: &Ui, rect: Rect, text: &str, top: &str, tokens: &Tokens) {
    ui.painter().text(rect.left_center() - vec2(10.0, 0.0), Align2::RIGHT_CENTER, text, theme::SMALL, tokens.weak_text);
    for (corner, align, end) in
        [(rect.left_top(), Align2::RIGHT_TOP, top), (rect.left_bottom(), Align2::RIGHT_BOTTOM, "0")]
            .into_iter()
            .filter(|_| rect.height() > 46.0)
    {
        ui.painter().text(corner - vec2(10.0, 0.0), align, end, egui::FontId::proportional(10.0), tokens.weak_text);
    }
}

pub fn probability(ui: &Ui, layout: &Layout, session: &Session, tokens: &Tokens) {
    let (Some(rect), Some(channel), review, time) =
        (layout.probability, &session.review.channel, &session.review, layout.time)
    else {
        return;
    };
    let (painter, colour) = (ui.painter_at(rect.expand2(vec2(0.0, 2.0))), tokens.colour(review.track.colour));
    let y_of = |probability: f32| rect.bottom() - probability * rect.height();
    let (mut fill, mut outline) = (Mesh::default(), Vec::new());
    for column in 0..rect.width() as usize {
        let x = rect.left() + column as f32;
        let span = Span::new(time.time_s(x), time.time_s(x + 1.0));
        // Each column shows its highest probability, so that no event vanishes when zoomed out.
        let highest = |chunk: &ProbabilityChunk| {
            let steps = span.samples(chunk.start_s, chunk.rate_hz, chunk.steps());
            let first = steps.start.min(chunk.steps().saturating_sub(1));
            chunk
                .levels
                .get(first * chunk.classes..steps.end.max(first + 1) * chunk.classes)?
                .iter()
                .step_by(chunk.classes)
                .copied()
                .max()
        };
        let level = review
            .open_recording
            .label_set
            .probabilities
            .within(&review.track.id, &channel.id, span)
            .iter()
            .filter_map(highest)
            .max();
        let y = level.map_or(f32::NAN, |level| y_of(ProbabilityChunk::probability(level)));
        outline.push(pos2(x + 0.5, y));
        if level > Some(0) {
            fill.add_colored_rect(Rect::from_x_y_ranges(x..=x + 1.0, y..=rect.bottom()), colour.gamma_multiply(0.22));
        }
    }
    painter.add(fill);
    if let Some(rule) = review.rule {
        let ends = [rect.left(), rect.right()].map(|x| pos2(x, y_of(rule.threshold)));
        painter.extend(Shape::dashed_line(&ends, Stroke::new(1.0, tokens.weak_text.gamma_multiply(0.5)), 3.0, 5.0));
    }
    painter.extend(
        outline
            .split(|point| !point.is_finite())
            .filter(|stretch| stretch.len() > 1)
            .map(|stretch| Shape::line(stretch.to_vec(), Stroke::new(1.2, colour))),
    );
    caption(ui, rect, "Probability", "1", tokens);
}

pub fn spectrogram(ui: &Ui, layout: &Layout, session: &Session, page: &Arc<Page>, tokens: &Tokens) {
    let (Some(rect), Some(spectrogram), Some(channel)) =
        (layout.spectrogram, &page.spectrogram, spectrogram_channel(session))
    else {
        return;
    };
    let size = [spectrogram.columns.len().max(1), spectrogram.columns.iter().map(Vec::len).max().unwrap_or(0).max(1)];
    let (id, is_dark) = (egui::Id::unique("spectrogram"), ui.visuals().dark_mode);
    let cached = ui
        .data(|data| data.get_temp::<(Arc<Page>, bool, TextureHandle)>(id))
        .filter(|(painted, was_dark, _)| Arc::ptr_eq(painted, page) && *was_dark == is_dark);
    let texture = cached.map(|(.., texture)| texture).unwrap_or_else(|| {
        let pixel = |(row, column): (usize, usize)| {
            spectrogram
                .columns
                .get(column)
                .and_then(|powers| powers.get(row))
                .map_or(Color32::TRANSPARENT, |&level| tokens.heat(level))
        };
        let pixels = itertools::iproduct!((0..size[1]).rev(), 0..size[0]).map(pixel).collect();
        ui.ctx().load_texture("spectrogram", ColorImage::new(size, pixels), TextureOptions::LINEAR)
    });
    let place = Rect::from_x_y_ranges(
        layout.time.x(spectrogram.span.start_s)..=layout.time.x(spectrogram.span.end_s),
        rect.y_range(),
    );
    ui.painter_at(rect).image(texture.id(), place, Rect::from_min_max(pos2(0.0, 0.0), pos2(1.0, 1.0)), Color32::WHITE);
    ui.data_mut(|data| data.insert_temp(id, (page.clone(), is_dark, texture)));
    let name: String = channel.id.trim_start_matches("EEG ").chars().take(12).collect();
    caption(ui, rect, &name, &format!("{} Hz", wording::decimal(spectrogram.top_hz, 1)), tokens);
}

pub fn muscle_tone(ui: &Ui, layout: &Layout, page: &Page, tokens: &Tokens) {
    let (Some(rect), Some(tone)) = (layout.muscle_tone, &page.muscle_tone) else { return };
    let mut bars = Mesh::default();
    for (step, level) in tone.values.iter().enumerate().filter(|(_, level)| level.is_finite()) {
        let x = layout.time.range(Span::new(tone.time_s(step), tone.time_s(step + 1)), 0.0);
        let y = rect.bottom() - level * rect.height()..=rect.bottom();
        bars.add_colored_rect(Rect::from_x_y_ranges(x, y), tokens.weak_text.gamma_multiply(0.55));
    }
    ui.painter_at(rect).add(bars);
    ui.painter().text(
        rect.left_center() - vec2(10.0, 0.0),
        Align2::RIGHT_CENTER,
        "EMG power",
        theme::SMALL,
        tokens.weak_text,
    );
}
