//! Every colour and size that the window uses, by name.

use egui::{Color32, CornerRadius, FontId, Stroke, TextStyle, Theme, Visuals, vec2};
use tracemark_core::track::{Colour, EpochTrack, TrackSpec};

pub const SMALL: FontId = FontId::proportional(12.0);
pub const BODY: FontId = FontId::proportional(14.0);
/// The size of a millimetre on a screen that has not been calibrated.
pub const NOMINAL_POINTS_PER_MM: f32 = 96.0 / 25.4;

/// The contrast that WCAG asks of text.
pub const LEAST_CONTRAST: f32 = 4.5;

/// The colours of one theme.
pub struct Tokens {
    /// The background of the traces.
    pub paper: Color32,
    pub panel: Color32,
    pub control: Color32,
    pub control_hovered: Color32,
    pub outline: Color32,
    pub grid: Color32,
    pub strong_grid: Color32,
    pub gap: Color32,
    pub trace: Color32,
    pub text: Color32,
    pub weak_text: Color32,
    pub accent: Color32,
    pub on_accent: Color32,
    pub good: Color32,
    pub warning: Color32,
    pub danger: Color32,
    /// The next six follow Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
    orange: Color32,
    blue: Color32,
    yellow: Color32,
    green: Color32,
    purple: Color32,
    sky: Color32,
    /// These are for tracks with more than six classes.
    red: Color32,
    violet: Color32,
    brown: Color32,
    grey: Color32,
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
    grid: hex(0x252d3b),
    strong_grid: hex(0x414d61),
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
    red: hex(0xf0565c),
    violet: hex(0x9a82f5),
    brown: hex(0xb08a62),
    grey: hex(0x98a2b3),
};

const LIGHT: Tokens = Tokens {
    paper: hex(0xffffff),
    panel: hex(0xf2f4f7),
    control: hex(0xe0e5ec),
    control_hovered: hex(0xd0d7e2),
    outline: hex(0xd3d9e2),
    grid: hex(0xe2e6ed),
    strong_grid: hex(0xb4bdcb),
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
    red: hex(0xc2202f),
    violet: hex(0x6a4bd1),
    brown: hex(0x7d5630),
    grey: hex(0x6b7585),
};

/// The contrast of two colours as WCAG defines it, from 1 to 21.
pub fn contrast(one: Color32, other: Color32) -> f32 {
    let [one, other] =
        [one, other].map(egui::Rgba::from).map(|own| 0.2126 * own.r() + 0.7152 * own.g() + 0.0722 * own.b());
    (one.max(other) + 0.05) / (one.min(other) + 0.05)
}

impl Tokens {
    pub fn of(ui: &egui::Ui) -> &'static Self {
        Self::of_theme(ui.visuals().dark_mode)
    }

    pub fn of_theme(is_dark: bool) -> &'static Self {
        if is_dark { &DARK } else { &LIGHT }
    }

    /// This theme's shade of a colour.
    pub fn colour(&self, colour: Colour) -> Color32 {
        match colour {
            Colour::Blue => self.blue,
            Colour::Orange => self.orange,
            Colour::Green => self.green,
            Colour::Purple => self.purple,
            Colour::Yellow => self.yellow,
            Colour::Sky => self.sky,
            Colour::Red => self.red,
            Colour::Violet => self.violet,
            Colour::Brown => self.brown,
            Colour::Grey => self.grey,
        }
    }

    pub fn class(&self, track: &TrackSpec, class: &str) -> Color32 {
        self.colour(track.class_colour(class))
    }

    /// A colour for text and traces. It is `colour`, moved towards that of text until it can be read on any background.
    pub fn ink(&self, colour: Color32) -> Color32 {
        let shades = (0..10_u8).map(|step| colour.lerp_to_gamma(self.text, f32::from(step) / 10.0));
        shades.into_iter().find(|&shade| contrast(shade, self.gap) >= LEAST_CONTRAST).unwrap_or(self.text)
    }

    /// The colour of a class's epochs. Nearly all epochs have the background class, so its colour is pale.
    pub fn epoch_class(&self, track: &EpochTrack, class: usize) -> Color32 {
        let colour = self.class(track, track.class_id(Some(class)));
        if track.is_background(class) { self.paper.lerp_to_gamma(colour, 0.5) } else { colour }
    }

    /// The colour of a level from 0 to 1, rising evenly in contrast to the paper.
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
        (visuals.selection.bg_fill, visuals.selection.stroke) = (
            self.panel.lerp_to_gamma(self.accent, if visuals.dark_mode { 0.38 } else { 0.26 }),
            Stroke::new(1.0, self.text),
        );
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

/// Gives egui the light and dark themes, the fonts and the spacing.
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
