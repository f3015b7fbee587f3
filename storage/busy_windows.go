package storage

import "golang.org/x/sys/windows"

// busyErrors are the errors after which a store in a folder tries a file operation again, because they soon pass.
// Windows gives them while another process has the file open, such as a reader or a virus scanner.
var busyErrors = []error{windows.ERROR_SHARING_VIOLATION, windows.ERROR_LOCK_VIOLATION, windows.ERROR_ACCESS_DENIED}
