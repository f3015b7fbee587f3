// Package proc holds what differs between systems in starting, ending and looking for other processes.
package proc
