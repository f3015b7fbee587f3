// Package proc holds what differs between systems in starting, ending and finding processes, and in their limits.
package proc
