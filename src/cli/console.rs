//! Fits one program to both of its uses on Windows: a command that a shell waits for, and a window with no console.
//!
//! It is a console program, since no shell waits for the other kind or shows what it prints. Its manifest asks Windows 11
//! not to give it a console of its own, and on older systems it closes that console at once.

use std::io::{IsTerminal, stderr, stdin, stdout};
use std::os::windows::io::AsRawHandle;

use windows_sys::Win32::System::Console::{
    FreeConsole, GetConsoleProcessList, STD_ERROR_HANDLE, STD_INPUT_HANDLE, STD_OUTPUT_HANDLE, SetStdHandle,
};

/// Closes the console if it was opened for this program alone, as by a double click.
#[expect(unsafe_code, reason = "the console has no safe interface")]
pub fn close_if_own() {
    let mut processes = [0; 2];
    let handles = [
        (STD_INPUT_HANDLE, stdin().is_terminal()),
        (STD_OUTPUT_HANDLE, stdout().is_terminal()),
        (STD_ERROR_HANDLE, stderr().is_terminal()),
    ];
    // SAFETY: the buffer is as long as it is said to be, and nothing else is using the standard handles yet.
    unsafe {
        if GetConsoleProcessList(processes.as_mut_ptr(), 2) == 1 {
            FreeConsole();
            // The closed handles' numbers will be given to other files, which must not be printed into.
            for (handle, _) in handles.into_iter().filter(|(_, was_console)| *was_console) {
                SetStdHandle(handle, std::ptr::null_mut());
            }
        }
    }
}

/// Shows an error in a box if there is nowhere to print it.
pub fn show_if_unseen(error: &str) {
    if stderr().as_raw_handle().is_null() {
        rfd::MessageDialog::new()
            .set_level(rfd::MessageLevel::Error)
            .set_title("Tracemark")
            .set_description(error)
            .show();
    }
}
