//! Checks that what is on screen can be used without a mouse, with a screen reader and with weak eyes.

use std::collections::HashSet;

use egui::accesskit::{Action, Role};
use egui::epaint::{ClippedShape, Shape};
use egui::{Color32, Theme};
use egui_kittest::Node;
use egui_kittest::kittest::NodeT;

use super::*;
use crate::theme::{LEAST_CONTRAST, Tokens, contrast};

/// The painted areas that take no focus, because keys do all that a click on them does: those of the Go and Edit menus,
/// the arrows in the gallery, and a channel's menu at the left.
const OPERATED_BY_KEYS: [&str; 8] =
    ["Traces from", "Overview", "Map of channels", "Hypnogram", "Timeline", "Lane ", "Scroll through", "Card "];

const CONTROLS: [Role; 9] = [
    Role::Button,
    Role::CheckBox,
    Role::RadioButton,
    Role::ComboBox,
    Role::Slider,
    Role::SpinButton,
    Role::TextInput,
    Role::MultilineTextInput,
    Role::Link,
];

fn flattened(shape: &Shape) -> Vec<&Shape> {
    if let Shape::Vec(shapes) = shape { shapes.iter().flat_map(flattened).collect() } else { vec![shape] }
}

impl Window {
    fn controls(&self) -> impl Iterator<Item = Node<'_>> {
        self.harness.root().children_recursive().filter(|node| CONTROLS.contains(&node.accesskit_node().role()))
    }

    fn focusable_controls(&self) -> impl Iterator<Item = Node<'_>> {
        self.controls().filter(|node| {
            let name = node.accesskit_node().label().unwrap_or_default();
            !node.accesskit_node().is_disabled() && !OPERATED_BY_KEYS.iter().any(|start| name.starts_with(start))
        })
    }

    /// Each text whose contrast to the boxes behind it is too low. Disabled controls, which are translucent, are exempt.
    fn faint_texts(&self) -> Vec<String> {
        let (mut boxes, mut faint) = (Vec::<(Rect, Color32)>::new(), Vec::new());
        for ClippedShape { clip_rect, shape, .. } in &self.harness.output().shapes {
            for shape in flattened(shape) {
                match shape {
                    Shape::Rect(own) if own.blur_width == 0.0 => boxes.push((own.rect.intersect(*clip_rect), own.fill)),
                    Shape::Text(text) if !text.galley.text().trim().is_empty() => {
                        let middle = text.visual_bounding_rect().center();
                        let behind = boxes
                            .iter()
                            .filter(|(rect, _)| rect.contains(middle))
                            .fold(Color32::TRANSPARENT, |below, (_, fill)| below.blend(*fill));
                        let glyphs = text
                            .galley
                            .rows
                            .iter()
                            .flat_map(|row| row.visuals.mesh.vertices.get(row.visuals.glyph_vertex_range.start));
                        let colours = glyphs.map(|vertex| {
                            text.override_text_color.unwrap_or(if vertex.color == Color32::PLACEHOLDER {
                                text.fallback_color
                            } else {
                                vertex.color
                            })
                        });
                        let least = colours
                            .filter(Color32::is_opaque)
                            .map(|colour| contrast(colour, behind))
                            .fold(f32::MAX, f32::min);
                        if least < LEAST_CONTRAST && clip_rect.contains(middle) {
                            faint.push(format!("“{}” has a contrast of {least:.2}", text.galley.text()));
                        }
                    }
                    _ => {}
                }
            }
        }
        faint
    }

    /// What stands in anyone's way on the present screen, in both themes.
    pub fn access_faults(&mut self) -> Vec<String> {
        let describe = |node: Node| {
            format!("{:?} {:?} at {:?}", node.accesskit_node().role(), node.accesskit_node().label(), node.rect())
        };
        let is_nameless =
            |node: &Node| !node.accesskit_node().label().unwrap_or_default().chars().any(char::is_alphanumeric);
        let mut faults: Vec<String> =
            self.controls().filter(is_nameless).map(|node| describe(node) + " has no name").collect();
        let unreachable =
            self.focusable_controls().filter(|node| !node.accesskit_node().data().supports_action(Action::Focus));
        faults.extend(unreachable.map(|node| describe(node) + " takes no focus"));
        for theme in [Theme::Dark, Theme::Light] {
            self.app().context.set_theme(theme);
            self.harness.run_steps(3);
            faults.extend(self.faint_texts().into_iter().map(|fault| format!("{fault} in the theme {theme:?}")));
        }
        self.app().apply_appearance();
        self.harness.run_steps(3);
        faults
    }
}

#[test]
fn tab_reaches_every_control_and_enter_presses_it() {
    let folder = TestFolder::new();
    let mut window = Window::detected(&folder, &rodent(&folder, "m1.edf"));
    window.press(Key::Space);
    window.command("training panel");
    window.settle();
    let mut unreached: HashSet<_> = window.focusable_controls().map(|node| node.accesskit_node().id()).collect();
    assert!(unreached.len() > 40);
    for _ in 0..2 * unreached.len() {
        window.press(Key::Tab);
        window.controls().filter(Node::is_focused).for_each(|node| _ = unreached.remove(&node.accesskit_node().id()));
    }
    let left: Vec<_> = window
        .controls()
        .filter(|node| unreached.contains(&node.accesskit_node().id()))
        .map(|node| node.accesskit_node().label())
        .collect();
    assert_eq!(left, []);
    while !window.harness.get_by_label("Gallery").is_focused() {
        window.press(Key::Tab);
    }
    window.press(Key::Enter);
    assert!(window.session().gallery.is_some() && window.decisions().is_empty());
}

#[test]
fn every_class_colour_can_be_read_as_text_and_the_measure_is_that_of_wcag() {
    assert!((contrast(Color32::from_gray(0x76), Color32::WHITE) - 4.54).abs() < 0.01);
    let classes = (0..10).map(|number| format!("class{number}")).collect();
    let track = tracemark_core::track::NewTrack { name: "many".into(), classes, epochs: None, background: None }
        .spec()
        .unwrap();
    for tokens in [true, false].map(Tokens::of_theme) {
        for ink in track.class_ids().map(|class| tokens.ink(tokens.class(&track, class))) {
            assert!(
                [tokens.paper, tokens.panel].into_iter().all(|behind| contrast(ink, behind) >= LEAST_CONTRAST)
                    && ink != tokens.text
            );
        }
    }
}
