//! Every colour and size that the window uses, by name.

use egui::{Color32, CornerRadius, FontId, Stroke, TextStyle, Theme, Visuals, vec2};
use tracemark_core::track;

pub const SMALL: FontId = FontId::proportional(12.0);
pub const BODY: FontId = FontId::proportional(14.0);
/// The nominal size of a millimetre, on which sensitivities in µV/mm rest.
pub const POINTS_PER_MM: f32 = 96.0 / 25.4;

pub struct Tokens {
    /// Behind the traces.
    pub paper: Color32,
    pub panel: Color32,
    pub control: Color32,
    pub control_hovered: Color32,
    pub outline: Color32,
    pub grid: Color32,
    pub gap: Color32,
    pub trace: Color32,
    pub text: Color32,
    pub weak_text: Color32,
    pub accent: Color32,
    pub on_accent: Color32,
    pub good: Color32,
    pub warning: Color32,
    pub danger: Color32,
    /// After Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
    orange: Color32,
    blue: Color32,
    yellow: Color32,
    green: Color32,
    purple: Color32,
    sky: Color32,
}

const fn hex(rgb: u32) -> Color32 {
    Color32::from_rgb((rgb >> 16) as u8, (rgb >> 8) as u8, rgb as u8)
}

const DARK: Tokens = Tokens {
    paper: hex(0x10141b),
    panel: hex(0x1a202a),
    control: hex(0x2a3240),
    control_hovered: hex(0x374254),
    outline: hex(0x303a4a),
    grid: hex(0x2b3444),
    gap: hex(0x222833),
    trace: hex(0xe6ebf2),
    text: hex(0xe6ebf2),
    weak_text: hex(0xa0abbc),
    accent: hex(0x2f6fc4),
    on_accent: hex(0xffffff),
    good: hex(0x4cc79f),
    warning: hex(0xf0c04a),
    danger: hex(0xff8672),
    orange: hex(0xf08a3c),
    blue: hex(0x4f94e0),
    yellow: hex(0xe6d44a),
    green: hex(0x26a884),
    purple: hex(0xd68cba),
    sky: hex(0x6cc2f0),
};

const LIGHT: Tokens = Tokens {
    paper: hex(0xffffff),
    panel: hex(0xf2f4f7),
    control: hex(0xe0e5ec),
    control_hovered: hex(0xd0d7e2),
    outline: hex(0xd3d9e2),
    grid: hex(0xd8dde6),
    gap: hex(0xe8ebf0),
    trace: hex(0x121821),
    text: hex(0x0b1018),
    weak_text: hex(0x4a5567),
    accent: hex(0x1f66c1),
    on_accent: hex(0xffffff),
    good: hex(0x00785a),
    warning: hex(0x8f6000),
    danger: hex(0xb82c18),
    orange: hex(0xd55e00),
    blue: hex(0x0072b2),
    yellow: hex(0xb89a00),
    green: hex(0x009e73),
    purple: hex(0xbc5f96),
    sky: hex(0x3aa3dd),
};

impl Tokens {
    pub fn of(ui: &egui::Ui) -> &'static Self {
        if ui.visuals().dark_mode { &DARK } else { &LIGHT }
    }

    pub fn class(&self, class: &str) -> Color32 {
        match class {
            track::SWD | "pathological" => self.orange,
            track::SLEEP => self.blue,
            track::NOISE | "powerline" => self.yellow,
            track::IEEG | "physiological" => self.green,
            "artifact" => self.sky,
            other => [self.purple, self.green, self.sky][other.bytes().map(usize::from).sum::<usize>() % 3],
        }
    }

    /// Physiological epochs are nearly all there is, so they stay in the background.
    pub fn ieeg_class(&self, class: usize) -> Color32 {
        let colour = self.class(track::IEEG_CLASSES[class]);
        if class == track::PHYSIOLOGICAL { self.paper.lerp_to_gamma(colour, 0.5) } else { colour }
    }

    /// From 0 to 1, rising evenly in contrast to the paper.
    pub fn heat(&self, level: f32) -> Color32 {
        let stops = [self.paper, self.paper.lerp_to_gamma(self.blue, 0.35), self.blue, self.trace];
        let position = level.clamp(0.0, 0.999) * 3.0;
        stops[position as usize].lerp_to_gamma(stops[position as usize + 1], position.fract())
    }

    fn visuals(&self, mut visuals: Visuals) -> Visuals {
        (visuals.panel_fill, visuals.window_fill, visuals.extreme_bg_color, visuals.faint_bg_color) =
            (self.panel, self.panel, self.paper, self.gap);
        (visuals.weak_text_color, visuals.warn_fg_color, visuals.error_fg_color) =
            (Some(self.weak_text), self.warning, self.danger);
        (visuals.selection.bg_fill, visuals.selection.stroke) =
            (self.panel.lerp_to_gamma(self.accent, 0.38), Stroke::new(1.0, self.text));
        (visuals.window_stroke, visuals.window_corner_radius) = (Stroke::new(1.0, self.outline), CornerRadius::same(8));
        (visuals.hyperlink_color, visuals.slider_trailing_fill) = (self.blue, true);
        let widgets = &mut visuals.widgets;
        let states = [
            (&mut widgets.noninteractive, self.panel),
            (&mut widgets.inactive, self.control),
            (&mut widgets.hovered, self.control_hovered),
            (&mut widgets.active, self.control_hovered),
            (&mut widgets.open, self.control),
        ];
        for (state, fill) in states {
            (state.bg_fill, state.weak_bg_fill, state.fg_stroke.color, state.corner_radius) =
                (fill, fill, self.text, CornerRadius::same(4));
        }
        (widgets.noninteractive.bg_stroke.color, widgets.hovered.bg_stroke.color) = (self.outline, self.outline);
        visuals
    }
}

pub fn install(context: &egui::Context) {
    context.set_visuals_of(Theme::Dark, DARK.visuals(Visuals::dark()));
    context.set_visuals_of(Theme::Light, LIGHT.visuals(Visuals::light()));
    context.all_styles_mut(|style| {
        style.text_styles.extend([
            (TextStyle::Small, SMALL),
            (TextStyle::Body, BODY),
            (TextStyle::Button, BODY),
            (TextStyle::Heading, FontId::proportional(19.0)),
        ]);
        (style.spacing.item_spacing, style.spacing.button_padding, style.spacing.interact_size.y) =
            (vec2(7.0, 5.0), vec2(8.0, 3.0), 22.0);
        style.interaction.selectable_labels = false;
    });
}
