//! The processes and temporary folders of a trial. None outlives its use, even if the run is interrupted.

use signal_hook::{consts, flag, low_level};
use std::{
    collections::BTreeSet,
    io,
    path::{Path, PathBuf},
    process::{Child, Command},
    sync::{
        Arc, LazyLock, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicUsize, Ordering},
    },
    time::Duration,
};

#[cfg(unix)]
const ENDING_SIGNALS: &[i32] = &[consts::SIGINT, consts::SIGTERM, consts::SIGHUP, consts::SIGQUIT];
#[cfg(not(unix))]
const ENDING_SIGNALS: &[i32] = &[consts::SIGINT, consts::SIGTERM];
/// Soon enough for a person who has pressed Ctrl-C.
const WATCH_PERIOD: Duration = Duration::from_millis(20);

/// The signal that is ending the program, or zero.
static RECEIVED: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

struct Live {
    is_watched: bool,
    processes: BTreeSet<u32>,
    folders: BTreeSet<PathBuf>,
}

fn live() -> MutexGuard<'static, Live> {
    static LIVE: Mutex<Live> =
        Mutex::new(Live { is_watched: false, processes: BTreeSet::new(), folders: BTreeSet::new() });
    LIVE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// From now on, a signal that would end this program clears up first. Only a program may ask, since a library must
/// leave its host's signals alone.
pub(crate) fn clear_on_interrupt() {
    for &signal in ENDING_SIGNALS.iter().filter(|&&signal| !is_ignored(signal)) {
        let _ = flag::register_usize(signal, Arc::clone(&RECEIVED), signal as usize);
    }
    live().is_watched = true;
    std::thread::spawn(|| {
        while RECEIVED.load(Ordering::Relaxed) == 0 {
            std::thread::sleep(WATCH_PERIOD);
        }
        // The lock is held to the end, so that nothing new is started.
        let live = live();
        live.processes.iter().for_each(|&id| end_tree(id));
        // A file that is being written just now can keep its folder from going at the first try.
        for folder in &live.folders {
            let _ = std::fs::remove_dir_all(folder).or_else(|_| std::fs::remove_dir_all(folder));
        }
        let _ = low_level::emulate_default_handler(RECEIVED.load(Ordering::Relaxed) as i32);
    });
}

/// Whether we were started with a signal ignored, as under `nohup`.
fn is_ignored(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    // Where the system does not say, a hang-up is taken to be ignored unless we are on a terminal.
    #[cfg(unix)]
    let is_hang_up = signal == consts::SIGHUP;
    #[cfg(not(unix))]
    let is_hang_up = false;
    mask.map_or(is_hang_up && !io::IsTerminal::is_terminal(&io::stderr()), |mask| mask >> (signal - 1) & 1 == 1)
}

/// A temporary folder.
pub(super) struct Folder(tempfile::TempDir);

impl Folder {
    pub(super) fn new_in(parent: &Path) -> io::Result<Self> {
        let mut live = live();
        let folder = tempfile::Builder::new().prefix(".rttylab").tempdir_in(parent)?;
        live.folders.insert(folder.path().into());
        Ok(Self(folder))
    }

    pub(super) fn path(&self) -> &Path {
        self.0.path()
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        let mut live = live();
        let _ = std::fs::remove_dir_all(self.path());
        live.folders.remove(self.path());
    }
}

/// A program, and all that it starts. They end when this is dropped.
pub(super) struct ProcessTree {
    pub root: Child,
}

impl ProcessTree {
    pub(super) fn start(command: &mut Command) -> io::Result<Self> {
        let mut live = live();
        // A group of its own can be ended whole. It no longer hears Ctrl-C, so someone must be there to pass that on.
        #[cfg(unix)]
        if live.is_watched {
            std::os::unix::process::CommandExt::process_group(command, 0);
        }
        let child = command.spawn()?;
        live.processes.insert(child.id());
        Ok(Self { root: child })
    }
}

impl Drop for ProcessTree {
    fn drop(&mut self) {
        // A program that the same signal ended must not be reported as crashed. The watcher is about to end us.
        while RECEIVED.load(Ordering::Relaxed) != 0 {
            std::thread::sleep(WATCH_PERIOD);
        }
        let (mut live, id) = (live(), self.root.id());
        if self.root.try_wait().is_ok_and(|status| status.is_none()) {
            end_tree(id);
        } else if live.is_watched {
            end_group(id);
        }
        let _ = self.root.kill().and_then(|()| self.root.wait());
        live.processes.remove(&id);
    }
}

#[cfg(unix)]
fn end_group(leader: u32) {
    use rustix::process::{Pid, Signal, kill_process_group};
    let _ = Pid::from_raw(leader as i32).map(|group| kill_process_group(group, Signal::KILL));
}

/// Some programs, such as `timeout`, start a group of their own. Where the system lists children, those are ended too.
#[cfg(unix)]
fn end_tree(id: u32) {
    use rustix::process::{Pid, Signal, kill_process};
    let Some(process) = Pid::from_raw(id as i32) else { return };
    // Once stopped it starts no more, and its children stay its own.
    let _ = kill_process(process, Signal::STOP);
    children_of(id).into_iter().for_each(end_tree);
    end_group(id);
    let _ = kill_process(process, Signal::KILL);
}

#[cfg(unix)]
fn children_of(parent: u32) -> Vec<u32> {
    let parent_of = |id: u32| {
        let status = std::fs::read_to_string(format!("/proc/{id}/status")).ok()?;
        status.lines().find_map(|line| line.strip_prefix("PPid:")?.trim().parse::<u32>().ok())
    };
    let entries = std::fs::read_dir("/proc").into_iter().flatten().flatten();
    let ids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    ids.filter(|&id| parent_of(id) == Some(parent)).collect()
}

/// Windows has no groups, and forgets a program's children once it has ended.
#[cfg(not(unix))]
fn end_group(_: u32) {}

#[cfg(not(unix))]
fn end_tree(id: u32) {
    let _ = Command::new("taskkill").args(["/F", "/T", "/PID", &id.to_string()]).output();
}
