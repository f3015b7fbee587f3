package workspace

import (
	"io/fs"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// This file reads and sets the times that Linux keeps for each file. From the access time a workspace learns what its
// simulator has used (placeholder.go), and from the change time what it has written (sharing.go and restore.go).

// wasAccessed reports whether a file has been read, or a link followed, since its access time was set to unread. unread
// is a fixed time in 1970, so any real access is later.
func wasAccessed(info fs.FileInfo) bool {
	return time.Unix(info.Sys().(*syscall.Stat_t).Atim.Unix()).After(unread)
}

// hasChangeTimes tells that changeTime works on this system.
const hasChangeTimes = true

// changeTime returns when a file's content, times or links last changed. No program can set that time back.
func changeTime(info fs.FileInfo) time.Time {
	return time.Unix(info.Sys().(*syscall.Stat_t).Ctim.Unix())
}

// markUnread sets the access time of a folder, or of a symbolic link itself, to unread. The modification time stays.
func markUnread(link string) error {
	times := []unix.Timespec{unix.NsecToTimespec(unread.UnixNano()), {Nsec: unix.UTIME_OMIT}}
	return unix.UtimesNanoAt(unix.AT_FDCWD, link, times, unix.AT_SYMLINK_NOFOLLOW)
}
