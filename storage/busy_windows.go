package storage

import "golang.org/x/sys/windows"

// busyErrors are those of a file that another process has open, such as a reader or a virus scanner.
var busyErrors = []error{windows.ERROR_SHARING_VIOLATION, windows.ERROR_LOCK_VIOLATION, windows.ERROR_ACCESS_DENIED}
