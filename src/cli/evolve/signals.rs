//! Asking a run to save and stop on SIGINT, SIGTERM or SIGHUP.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::cli::Exit;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// A signal that the process was told to ignore, as SIGHUP is under `nohup`, stays ignored.
pub(super) fn listen() {
    keeping_ignored(|| {
        // A second Ctrl-C does not wait for the step. Without a handler, the folder is still whole.
        let _ = ctrlc::set_handler(|| {
            if INTERRUPTED.swap(true, Ordering::Relaxed) {
                std::process::exit(Exit::Interrupted as i32);
            }
        });
    });
}

pub(super) fn is_interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

#[cfg(unix)]
#[allow(unsafe_code)]
fn keeping_ignored(install_handler: impl FnOnce()) {
    // SAFETY: a `sigaction` of zeros is valid, and with no new action the call only writes to it.
    let is_ignored = |signal| unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    };
    let mut ignored = vec![libc::SIGHUP, libc::SIGINT, libc::SIGTERM];
    ignored.retain(|&signal| is_ignored(signal));
    install_handler();
    for signal in ignored {
        // SAFETY: ignoring a signal runs no code.
        unsafe { libc::signal(signal, libc::SIG_IGN) };
    }
}

#[cfg(not(unix))]
fn keeping_ignored(install_handler: impl FnOnce()) {
    install_handler();
}
