//! A panic is written to a file, since the window has no terminal to show it in.

use std::io::Write;

use crate::base::SOFTWARE;
use crate::files::Home;

const FILE: &str = "crashes.log";

pub fn install() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let (thread, now) = (std::thread::current(), jiff::Timestamp::now());
        let trace = std::backtrace::Backtrace::force_capture();
        let entry = format!("{now:.0} {SOFTWARE}, {}: {panic}\n{trace}\n", thread.name().unwrap_or("unnamed thread"));
        // There is nowhere to report a failure to write it.
        _ = Home::from_environment().and_then(|home| {
            let mut log = std::fs::File::options().create(true).append(true).open(home.folder("")?.join(FILE))?;
            Ok(log.write_all(entry.as_bytes())?)
        });
        usual(panic);
    }));
}
