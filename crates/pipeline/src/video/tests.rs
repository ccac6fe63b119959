use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use jiff::civil::date;
use jiff::tz::offset;
use tracemark_core::Result;

use super::ffmpeg::{Ffmpeg, file_url};
use super::names::{Start, start_in};
use super::*;

const BITS: usize = 8;
const BLOCK_PX: usize = 16;
const SIZE: [usize; 2] = [BITS * BLOCK_PX, 2 * BLOCK_PX];
const FRAMES: usize = 200;
const RATE_HZ: f64 = 25.0;

/// Writes a video whose frames show their own number, as one stripe for each bit.
fn numbered_video(folder: &Path, name: &str) -> PathBuf {
    let pixel = |number: usize, index: usize| [255 * ((number >> (index % SIZE[0] / BLOCK_PX)) & 1) as u8; 3];
    let frames = (0..FRAMES).map(|number| (0..SIZE[0] * SIZE[1]).flat_map(|index| pixel(number, index)).collect());
    write_video(&folder.join(name), SIZE, RATE_HZ, frames).unwrap();
    folder.join(name)
}

fn number_shown(frame: &Frame) -> usize {
    (0..BITS).map(|bit| usize::from(frame.rgb[3 * ((2 * bit + 1) * frame.width / (2 * BITS))] > 127) << bit).sum()
}

fn converted(source: &Path, name: &str, options: &str) -> PathBuf {
    let path = source.with_file_name(name);
    let mut command = Ffmpeg::from_environment().command();
    command.arg("-i").arg(file_url(source)).args(options.split(' ')).arg(file_url(&path));
    assert!(command.status().unwrap().success(), "{name}");
    path
}

struct Viewer(Player, mpsc::Receiver<()>);

impl Viewer {
    fn new(ffmpeg: Ffmpeg) -> Self {
        let (sender, woken) = mpsc::channel();
        Self(Player::with_ffmpeg(ffmpeg, move || sender.send(()).unwrap_or(())).unwrap(), woken)
    }

    fn frame(&self, path: &Path, video_s: f64, speed: f64) -> Result<Arc<Frame>> {
        self.0.show(path, video_s, speed);
        while !self.0.is_settled() {
            self.1.recv_timeout(Duration::from_secs(120)).unwrap();
        }
        self.0.current().unwrap()
    }
}

/// Jumps, steps and plays through a video whose frame `n` is at `time_s(n)`.
fn check_frames(name: &str, options: &str, time_s: fn(usize) -> f64) {
    let folder = tempfile::tempdir().unwrap();
    let path = converted(&numbered_video(folder.path(), "source.mp4"), name, options);
    let viewer = Viewer::new(Ffmpeg::from_environment());
    let check = |video_s: f64, speed: f64, number: usize| {
        let frame = viewer.frame(&path, video_s, speed).unwrap();
        assert_eq!(number_shown(&frame), number, "{name} at {video_s} s");
        assert!((frame.video_s - time_s(number)).abs() < 1e-3, "{name}: {frame:?} is not frame {number}");
        frame
    };
    assert_eq!(check(time_s(FRAMES) + 0.5, 0.0, FRAMES - 1).next_s, None);
    check(time_s(100) - 0.005, 0.0, 99);
    assert_eq!(check(0.0, 0.0, 0).previous_s, None);
    let mut frame = check(time_s(152) + 0.005, 0.0, 152);
    for number in (143..152).rev() {
        frame = check(frame.previous_s.unwrap(), 0.0, number);
    }
    for number in 144..FRAMES {
        frame = check(frame.next_s.unwrap(), 1.0, number);
    }
    for number in (10..190).step_by(3) {
        let shown = number_shown(&viewer.frame(&path, time_s(number) + 0.005, 8.0).unwrap());
        assert!((number - 7..=number).contains(&shown), "{name} shows {shown} for {number}");
    }
    check(time_s(186), 0.0, 186);
    let frames_s = probe::frame_times_s(&Ffmpeg::from_environment(), &path).unwrap();
    assert_eq!(frames_s.len(), FRAMES);
    assert!((frames_s[150] - time_s(150)).abs() < 1e-3, "{name}: {}", frames_s[150]);
}

fn fixed_rate_s(number: usize) -> f64 {
    number as f64 / RATE_HZ
}

#[test]
fn frames_are_right_at_a_fixed_rate() {
    check_frames("fixed.mp4", "-c:v mpeg4 -g 75 -bf 2 -sc_threshold 1000000000", fixed_rate_s);
}

#[test]
fn frames_are_right_at_a_variable_rate_with_a_long_pause() {
    let options = "-vf setpts=(N+floor(N/3)+500*gte(N\\,100))/25/TB -vsync passthrough -c:v mpeg4 -g 60";
    check_frames("variable.mkv", options, |number| {
        fixed_rate_s(number + number / 3 + 500 * usize::from(number >= 100))
    });
}

#[test]
fn frames_are_right_when_timestamps_start_late() {
    check_frames("late.ts", "-c:v mpeg2video -g 50 -bf 2 -output_ts_offset 1000", fixed_rate_s);
}

#[test]
fn frames_are_right_with_b_frames_in_avi() {
    check_frames("b.avi", "-c:v mpeg4 -g 50 -bf 2", fixed_rate_s);
}

#[test]
fn a_wide_video_is_scaled_to_its_true_aspect() {
    let folder = tempfile::tempdir().unwrap();
    let path =
        converted(&numbered_video(folder.path(), "a.mp4"), "b.mp4", "-t 0.2 -vf scale=640:480,setsar=2 -c:v mpeg4");
    let frame = Viewer::new(Ffmpeg::from_environment()).frame(&path, 0.1, 0.0).unwrap();
    assert_eq!((frame.width, frame.height, frame.rgb.len()), (640, 240, 640 * 240 * 3));
}

#[cfg(unix)]
#[test]
fn a_name_is_never_an_option_or_a_protocol() {
    let folder = tempfile::tempdir().unwrap();
    let viewer = Viewer::new(Ffmpeg::from_environment());
    for name in ["-i.mp4", "concat:a.mp4", "a%03d.mp4"] {
        assert_eq!(file_url(Path::new(name)), format!("file:{name}").as_str());
        assert_eq!(number_shown(&viewer.frame(&numbered_video(folder.path(), name), 1.0, 0.0).unwrap()), 25);
    }
}

#[test]
fn bad_files_and_a_missing_ffmpeg_say_what_to_do() {
    let folder = tempfile::tempdir().unwrap();
    let good = converted(&numbered_video(folder.path(), "a.mp4"), "good.mp4", "-c copy -movflags faststart");
    let viewer = Viewer::new(Ffmpeg::from_environment());
    let message = |path: &Path, video_s| viewer.frame(path, video_s, 0.0).unwrap_err().to_string();
    let playlist = "#EXTM3U\n#EXT-X-TARGETDURATION:8\n#EXTINF:8,\ngood.mp4\n#EXT-X-ENDLIST\n";
    for (name, text) in [("empty.mp4", ""), ("a.m3u8", playlist), ("list.mp4", "ffconcat version 1.0\nfile good.mp4\n")]
    {
        fs::write(folder.path().join(name), text).unwrap();
        assert!(message(&folder.path().join(name), 0.0).contains("finds no video"), "{name}");
    }
    assert!(message(&folder.path().join("gone.mp4"), 0.0).contains("link the video again"));

    let (cut, bytes) = (folder.path().join("cut.mp4"), fs::read(&good).unwrap());
    fs::write(&cut, &bytes[..bytes.len() / 2]).unwrap();
    assert!(message(&cut, 7.5).contains("cut short"));
    assert_eq!(number_shown(&viewer.frame(&cut, 1.0, 0.0).unwrap()), 25);

    let without = Viewer::new(Ffmpeg(folder.path().join("no-ffmpeg").into()));
    assert!(without.frame(&good, 0.0, 0.0).unwrap_err().to_string().contains("install ffmpeg"));
}

#[test]
fn starts_are_read_from_names() {
    let local = |nanoseconds| Some(Start::Local(date(2013, 5, 3).at(14, 45, 49, nanoseconds)));
    let unix = Some(Start::Unix("2013-05-03T14:45:49Z".parse().unwrap()));
    for (stem, start) in [
        ("20130503144549", local(0)),
        ("rät7_2013-05-03 14.45.49_cam2", local(0)),
        ("VID_20130503_144549013", local(13_000_000)),
        ("ID_03-MAY-2013_14h45m49.013s_Video", local(13_000_000)),
        ("V1367592349", unix),
        ("20130503T144549Z", unix),
        ("subject1367592349", None),
        ("20131303144549", None),
        ("2013-05-03", None),
    ] {
        assert_eq!(start_in(stem), start, "{stem}");
    }
}

#[test]
fn a_video_is_timed_by_its_table_or_its_name_or_a_guess() {
    let folder = tempfile::tempdir().unwrap();
    let path = numbered_video(folder.path(), "V1367592349.mp4");
    let start = Some(date(2013, 5, 3).at(16, 45, 0, 0));
    let named = link(&path, start, Some(offset(2)), 600.0, &[]).unwrap();
    assert_eq!((named.span().start_s, named.span().end_s), (49.0, 57.0));
    assert_eq!(named.source, TimingSource::FileName { zone_assumed: false });

    let earlier = VideoLink::new("earlier.mp4".into(), 100.0, 0.0, TimingSource::User);
    let outside = link(&path, start, Some(offset(0)), 600.0, std::slice::from_ref(&earlier)).unwrap();
    assert_eq!(outside.source, TimingSource::Guessed(GuessReason::NameOutsideRecording));
    let links = [earlier, outside];
    assert_eq!([99.0, 100.0, 108.0].map(|time_s| at(&links, time_s)), [links.first(), links.last(), None]);

    let table = folder.path().join("V1367592349_timestamps.csv");
    let row = |number| format!("{number},{}\n", 20.0 + fixed_rate_s(number) + if number < 100 { 0.0 } else { 3.0 });
    fs::write(&table, format!("frame,time_s\n{}", String::from_iter((0..FRAMES).map(row)))).unwrap();
    let tabled = link(&path, None, None, 600.0, &[]).unwrap();
    assert!((tabled.recording_s(2.0) - 22.0).abs() < 1e-6 && (tabled.video_s(28.0) - 5.0).abs() < 1e-6);
    fs::write(&table, String::from_iter((0..FRAMES).map(|number| format!("{}\n", 2.0 * fixed_rate_s(number)))))
        .unwrap();
    let from_zero = link(&path, start, Some(offset(2)), 600.0, &[]).unwrap();
    assert!((from_zero.recording_s(2.0) - 53.0).abs() < 1e-6);
    fs::write(&table, String::from_iter((0..FRAMES).map(|number| format!("{},{number}\n", fixed_rate_s(number)))))
        .unwrap();
    assert!(link(&path, None, None, 600.0, &[]).unwrap_err().to_string().contains("counts the frames"));
    fs::write(&table, "1\n2\n").unwrap();
    assert!(link(&path, None, None, 600.0, &[]).unwrap_err().to_string().contains("200 frames"));
}

#[test]
fn anchors_set_the_offset_and_then_the_drift() {
    let mut link = VideoLink::new("a.mp4".into(), 20_000.0, 0.0, TimingSource::Guessed(GuessReason::NoStartGiven));
    link.add_anchor(100.0, 110.0).unwrap();
    assert_eq!((link.recording_s(0.0), link.source), (10.0, TimingSource::User));
    let before = link.clone();
    assert!(link.add_anchor(120.0, 130.0).is_err() && link.add_anchor(1100.0, 1200.0).is_err());
    assert_eq!(link, before);
    link.add_anchor(10_100.0, 10_111.0).unwrap();
    assert!((link.recording_s(5100.0) - 5110.5).abs() < 1e-6);
    link.add_anchor(9000.0, 9012.0).unwrap();
    assert!((link.video_s(110.0) - 100.0).abs() < 1e-6 && (link.video_s(9012.0) - 9000.0).abs() < 1e-6);
    link.set_offset(5.0);
    assert_eq!(link.recording_s(9000.0), 9005.0);
}

#[test]
fn a_days_table_stays_small_and_close() {
    let frames_s = Vec::from_iter((0..24 * 3600 * 25).map(fixed_rate_s));
    let real_s = |&video_s: &f64| video_s * 1.0001 + (video_s / 600.0).floor() * 0.2 + 0.003 * (video_s * 977.0).sin();
    let points = frame_table::pair(&frames_s, &Vec::from_iter(frames_s.iter().map(real_s))).unwrap().points;
    assert!(points.len() <= 1000);
    let link = VideoLink::new("a.mp4".into(), 86_400.0, 0.0, TimingSource::User).with_table(points);
    assert!(frames_s.iter().step_by(7).all(|video_s| (link.recording_s(*video_s) - real_s(video_s)).abs() < 0.01));
}
