//! Saves the page, as a figure or as it looks on screen.

use std::path::PathBuf;
use std::time::Duration;

use tracemark_core::{Error, Result};
use tracemark_files::atomic;
use tracemark_review::figure::{self, FigureOptions};

use crate::App;

impl App {
    pub(super) fn save_figure(&mut self, path: PathBuf) -> Result<()> {
        let session = self.session()?;
        let options = FigureOptions {
            span: session.page,
            channels: session.lanes[session.shown_lanes()].into(),
            filters: session.display.filters,
            negative_up: session.display.negative_up,
            title: None,
            scorer: session.review.open_recording.scorer.clone(),
            shows_proposals: !session.review.options.blind,
        };
        self.write_with("Drawing the figure", move |open_recording, progress| {
            figure::write(open_recording, &options, &path, progress).map(|()| format!("Saved {}", path.display()))
        })
    }

    pub(super) fn save_picture(&mut self, path: PathBuf) -> Result<()> {
        if tracemark_files::extension(&path) != "png" {
            return Err(Error::Usage(format!("{} doesn't end in .png", path.display())));
        }
        let (context, rect) = (self.context.clone(), self.page_rect);
        self.write_with("Saving the page", move |_, _| {
            // The dialog that asked for the name takes a moment to fade.
            std::thread::sleep(Duration::from_millis(300));
            let (sender, receiver) = std::sync::mpsc::sync_channel(1);
            context.request_screenshot(move |picture| _ = sender.send(picture));
            context.request_repaint();
            let wait = |_| {
                context.request_repaint();
                receiver.recv_timeout(Duration::from_millis(100)).ok()
            };
            let window = (0..50).find_map(wait).ok_or(Error::Failed("the screenshot could not be taken".into()))?;
            let page = window.region(&rect, Some(context.pixels_per_point()));
            atomic::write(&path, atomic::Existing::Replace, |temporary| {
                let saved = image::save_buffer_with_format(
                    temporary,
                    page.as_raw(),
                    page.width() as u32,
                    page.height() as u32,
                    image::ColorType::Rgba8,
                    image::ImageFormat::Png,
                );
                saved.map_err(|error| Error::Failed(error.to_string()))
            })?;
            Ok(format!("Saved {}", path.display()))
        })
    }
}
