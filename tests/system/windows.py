"""What Python lacks on Windows. The names are from `dir` of each module in CPython 3.11 for Windows."""

POSIX_MODULES = {
    "curses",
    "fcntl",
    "grp",
    "posix",
    "pty",
    "pwd",
    "readline",
    "resource",
    "syslog",
    "termios",
    "tty",
}
_SHARED = {
    "os": """
        DirEntry EX_OK F_OK O_APPEND O_CREAT O_EXCL O_RDONLY O_RDWR O_TRUNC O_WRONLY PathLike R_OK SEEK_CUR SEEK_END
        SEEK_SET W_OK X_OK abort access altsep chdir chmod close closerange cpu_count curdir defpath device_encoding
        devnull dup dup2 environ error extsep fdopen fsdecode fsencode fspath fstat fsync ftruncate get_exec_path
        get_inheritable get_terminal_size getcwd getcwdb getenv getlogin getpid getppid isatty linesep link listdir
        lseek lstat makedirs mkdir name open pardir path pathsep pipe popen putenv read readlink remove removedirs
        rename renames replace rmdir scandir sep set_inheritable stat stat_result strerror symlink system
        terminal_size times truncate umask unlink unsetenv urandom utime waitpid walk write
    """,
    "signal": """
        Handlers NSIG SIGABRT SIGFPE SIGILL SIGINT SIGSEGV SIGTERM SIG_DFL SIG_IGN Signals default_int_handler
        getsignal raise_signal set_wakeup_fd signal strsignal valid_signals
    """,
    "time": """
        altzone asctime ctime daylight get_clock_info gmtime localtime mktime monotonic monotonic_ns perf_counter
        perf_counter_ns process_time process_time_ns sleep strftime strptime struct_time thread_time thread_time_ns
        time time_ns timezone tzname
    """,
}


def is_posix_only(module, name):
    """`os.kill` counts: Windows has it, but there `os.kill(pid, 0)` signals the process instead of looking for it."""
    if module == "socket":
        return name in ("AF_UNIX", "SCM_RIGHTS", "send_fds", "recv_fds")
    return module in _SHARED and not name.startswith("_") and name not in _SHARED[module].split()
