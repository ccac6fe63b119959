//! Draws the demo's video: a mouse from above, which walks while awake and freezes during a discharge.

use tracemark_core::track::built_in;
use tracemark_core::{Result, Span, Spans};
use tracemark_files::clock;
use tracemark_project::OpenRecording;
use tracemark_simulate::Settings;

use crate::video;

const SIZE: [usize; 2] = [256, 144];
const RATE_HZ: f64 = 10.0;
const LENGTH_S: f64 = 240.0;
/// The video begins this long before the first discharge, where the review does.
const LEAD_S: f64 = 60.0;
const FUR: [u8; 3] = [62, 56, 54];
const SKIN: [u8; 3] = [214, 150, 146];

fn bedding() -> Vec<u8> {
    let mut random = tracemark_core::Random::new(1);
    let pixel = |place: usize| {
        let (x, y) = (place % SIZE[0], place / SIZE[0]);
        let is_wall = x.min(SIZE[0] - 1 - x).min(y).min(SIZE[1] - 1 - y) < 5;
        if is_wall { [120, 126, 132] } else { [200, 182, 148].map(|level| level + random.index(6) as u8) }
    };
    (0..SIZE[0] * SIZE[1]).flat_map(pixel).collect()
}

/// Draws the mouse after it has walked for so long. It is a chain of discs along its own path.
fn draw_mouse(frame: &mut [u8], walked_s: f64) {
    let place = |time_s: f64| {
        [128.0 + 85.0 * (0.31 * time_s).sin(), 72.0 + 38.0 * (0.31 * time_s).cos() + 6.0 * (0.9 * time_s).sin()]
    };
    let ([x, y], [ahead_x, ahead_y]) = (place(walked_s), place(walked_s + 0.1));
    let (across, along) = (ahead_y - y).atan2(ahead_x - x).sin_cos();
    let tail = (0..26).map(|joint| {
        (
            -16.0 - f64::from(joint),
            0.15 * f64::from(joint) * (2.0 * walked_s + 0.15 * f64::from(joint)).sin(),
            1.3,
            SKIN,
        )
    });
    let body = [
        (-8.0, 0.0, 10.0, FUR),
        (-2.0, 0.0, 9.5, FUR),
        (4.0, 0.0, 8.0, FUR),
        (11.0, -6.5, 3.5, SKIN),
        (11.0, 6.5, 3.5, SKIN),
        (13.0, 0.0, 5.5, FUR),
        (18.0, 0.0, 3.2, FUR),
        (21.0, 0.0, 1.4, SKIN),
    ];
    for (forward, sideways, radius, colour) in tail.chain(body) {
        let centre = [x + forward * along - sideways * across, y + forward * across + sideways * along];
        let [columns, rows] =
            [0, 1].map(|axis| (centre[axis] - radius) as usize..((centre[axis] + radius) as usize + 1).min(SIZE[axis]));
        for (row, column) in itertools::iproduct!(rows, columns) {
            if (column as f64 - centre[0]).hypot(row as f64 - centre[1]) <= radius {
                frame[3 * (row * SIZE[0] + column)..][..3].copy_from_slice(&colour);
            }
        }
    }
}

/// Makes the video of a simulated rodent and links it, unless that was done before.
pub fn add(open_recording: &mut OpenRecording, settings: Settings) -> Result<()> {
    let (recording, scene) = (open_recording.recording()?.clone(), settings.scene()?);
    let discharges: Spans =
        scene.truth().filter(|event| event.track == built_in::default_events().id).map(|event| event.span).collect();
    let start_s = discharges.iter().next().map_or(0.0, |first| (first.start_s - LEAD_S).max(0.0).floor());
    let Some(start) = recording.start.and_then(|start| clock::after(start, start_s)) else { return Ok(()) };
    let path = recording.path.with_file_name(format!("simulated_video_{}.mp4", start.strftime("%Y%m%d%H%M%S")));
    if path.exists() {
        return Ok(());
    }
    let asleep: Spans = scene
        .truth()
        .filter(|event| event.track == built_in::STAGE.id && &*event.class != "wake")
        .map(|event| event.span)
        .collect();
    let (still, floor, mut walked_s) = (discharges.union(&asleep), bedding(), 0.0);
    let frames = (0..(LENGTH_S * RATE_HZ) as usize).map(|number| {
        walked_s += f64::from(!still.overlaps(Span::at(start_s + number as f64 / RATE_HZ, 0.01))) / RATE_HZ;
        let mut frame = floor.clone();
        draw_mouse(&mut frame, walked_s);
        frame
    });
    video::write_video(&path, SIZE, RATE_HZ, frames)?;
    video::set_links(open_recording, &[video::link(&path, recording.start, None, recording.duration_s(), &[])?])
}
