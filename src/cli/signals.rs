//! Signals become requests to stop, so that none ends the program with the key down.

use crate::rig::keying::StopFlag;

/// Call this before starting any thread: threads inherit which signals are blocked.
#[cfg(unix)]
pub(super) fn catch() -> anyhow::Result<StopFlag> {
    use nix::sys::signal::Signal::*;

    // Ctrl-Z ends the run too, because a stopped program cannot lift the key.
    let signals = SIGINT | SIGTERM | SIGHUP | SIGQUIT | SIGTSTP | SIGUSR1 | SIGUSR2 | SIGXCPU;
    // With SIGTTOU blocked, printing cannot stop a background job, and with SIGXFSZ a file that
    // outgrows its limit is an error like any other.
    (signals | SIGTTOU | SIGXFSZ).thread_block()?;
    let stop = StopFlag::default();
    let requester = stop.clone();
    std::thread::spawn(move || requester.request(signals.wait().unwrap_or(SIGTERM) as i32));
    Ok(stop)
}

#[cfg(windows)]
#[expect(unsafe_code, reason = "no crate of ours can hold the console open")]
pub(super) fn catch() -> anyhow::Result<StopFlag> {
    use std::sync::LazyLock;

    const SIGINT: i32 = 2;
    /// This and the higher events: the console closes, the user logs off, or Windows shuts down.
    const CTRL_CLOSE_EVENT: u32 = 2;
    static STOP: LazyLock<StopFlag> = LazyLock::new(StopFlag::default);

    unsafe extern "system" {
        fn SetConsoleCtrlHandler(handler: extern "system" fn(u32) -> i32, adds: i32) -> i32;
    }

    extern "system" fn handle(event: u32) -> i32 {
        STOP.request(SIGINT);
        // Windows ends the process when this returns. The main thread does so once the key is up.
        if event >= CTRL_CLOSE_EVENT {
            std::thread::sleep(std::time::Duration::MAX);
        }
        1
    }

    // SAFETY: the handler has the documented signature, and lasts as long as the process.
    let is_set = unsafe { SetConsoleCtrlHandler(handle, 1) } != 0;
    anyhow::ensure!(is_set, "cannot catch Ctrl-C, and so could not lift the key");
    Ok(STOP.clone())
}
